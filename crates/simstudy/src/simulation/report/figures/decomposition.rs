//! For a truth of factors, heat maps of each study's covariance and of its four parts.

use faer::Mat;
use itertools::{Itertools, chain};
use maud::{Markup, html};

use super::{MOST_NETWORKS, PageFigure, Section};
use crate::base::error::Result;
use crate::render::figure::heatmap::{self, Run};
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::report::view::Report;
use crate::simulation::report::words::left_out;
use crate::simulation::store::PackedNetwork;
use crate::simulation::summary::network_name;

pub(super) const FIGURE: PageFigure =
    PageFigure { section: Section::Networks, names: &["decomposition"], write };

/// The variables that are drawn of a truth that has too many.
const CORNER: usize = 200;

fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let Some(truth) = &report.run.truth else { return Ok(html! {}) };
    let variables = truth.shared.noise.len();
    let shown = if variables > PackedNetwork::MOST_VARIABLES { CORNER } else { variables };
    let square =
        |loadings: Mat<f64>| loadings.subrows(0, shown) * loadings.subrows(0, shown).transpose();
    let diagonal =
        |noise: &[f64]| Mat::from_fn(shown, shown, |i, j| if i == j { noise[i] } else { 0.0 });
    let rows = truth.studies.iter().zip(1..MOST_NETWORKS).map(|(study, network)| {
        let parts = [
            square(truth.shared.loadings()),
            square(study.loadings()),
            diagonal(&truth.shared.noise),
            diagonal(&study.noise),
        ];
        let whole = &parts[0] + &parts[1] + &parts[2] + &parts[3];
        let matrices = chain([whole], parts).map(Some).collect();
        heatmap::MatrixRow { label: report.style.name(&network_name(network)), matrices }
    });
    let columns = ["Σ", "= ΦΦᵀ", "+ ΛΛᵀ", "+ Γ", "+ H"].map(str::to_owned);
    let title = format!("The true covariance and its parts: {}", report.run.setting);
    let frame = report.style.wide_frame();
    let svg =
        heatmap::grid(frame, &title, "Covariance", &columns, &rows.collect_vec(), Run::Across);
    let omitted = left_out(truth.studies.len(), MOST_NETWORKS - 1, "studies")
        + &left_out(variables, shown, "variables");
    let caption = "Each study's covariance is the sum of the shared factors, its own factors, the shared noise and its own noise.";
    folder.figure(Figure::new("decomposition", format!("{caption}{omitted}"), svg))
}
