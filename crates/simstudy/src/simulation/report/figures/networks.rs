//! Heat maps of the true networks, and of each method's mean networks. They need a run with one truth.

use faer::Mat;
use itertools::{Itertools, chain};
use maud::{Markup, html};

use super::{MOST_NETWORKS, PageFigure, Section};
use crate::base::error::{Result, failure};
use crate::estimator::Target;
use crate::render::figure::heatmap::{self, Run};
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::report::view::Report;
use crate::simulation::report::words::left_out;
use crate::simulation::store::Manifest;

pub(super) const FIGURE: PageFigure =
    PageFigure { section: Section::Networks, names: &["networks"], write };

const MOST_METHODS: usize = 12;
/// With more squares across than this, they would be too small.
const MOST_ACROSS: usize = 6;

fn true_networks(run: &Manifest) -> Result<Vec<Mat<f64>>> {
    let design = &run.cells[0].design;
    if let (Some(Target::Networks), Some(truth)) = (run.cells[0].pictured, &run.truth) {
        let shown = (0..=design.study.len()).take(MOST_NETWORKS);
        let networks: Result<_, _> = shown.map(|network| truth.network(network)).collect();
        return networks.map_err(|error| failure!("{}: {error}", run.setting));
    }
    let shown = run.whole_networks.iter().take(MOST_NETWORKS);
    Ok(shown.map(|packed| packed.network(design.truth.variables)).collect())
}

fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let Report { run, style, .. } = report;
    let truth = true_networks(run)?;
    if truth.is_empty() {
        return Ok(html! {});
    }
    let cell = &report.summary.cells[0];
    let is_whole = run.cells[0].pictured == Some(Target::Whole);
    let names = &cell.networks[usize::from(is_whole)..];
    let columns = names.iter().take(MOST_NETWORKS).map(|name| style.name(name)).collect_vec();
    let row = |label: String, networks: &[Mat<f64>]| heatmap::MatrixRow {
        label,
        matrices: (0..columns.len()).map(|column| networks.get(column).cloned()).collect(),
    };
    // A method whose fits all fail gets a row that says so. One that has no such networks gets none.
    let mut methods =
        style.order.iter().map(|&method| (method, &cell.methods[method])).collect_vec();
    methods.retain(|(_, facts)| facts.means.0 > 0 || facts.have_all_failed());
    let estimated =
        methods.iter().map(|(method, facts)| row(style.method(*method), &facts.means.1));
    let rows = chain([row("truth".to_owned(), &truth)], estimated.take(MOST_METHODS)).collect_vec();
    let kind = if is_whole { "whole networks" } else { "networks" };
    let title = format!("True and mean estimated {kind}: {}", run.setting);
    // The longer side goes across.
    let runs_down = (columns.len()..=MOST_ACROSS).contains(&rows.len());
    let direction = if runs_down { Run::Down } else { Run::Across };
    let frame = style.wide_frame();
    let svg = heatmap::grid(frame, &title, "Partial correlation", &columns, &rows, direction);

    let mut fits = methods.iter().map(|(_, facts)| facts.means.0).collect_vec();
    if fits.iter().all_equal() {
        fits.truncate(1);
    }
    let caption = format!(
        "The true {kind}, and each method's mean over all its stored fits ({}).{}{}",
        fits.iter().join(", "),
        left_out(names.len(), MOST_NETWORKS, "networks"),
        left_out(methods.len(), MOST_METHODS, "methods")
    );
    folder.figure(Figure::new("networks", caption, svg))
}
