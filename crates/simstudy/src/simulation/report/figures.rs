//! The figures of a setting without a sweep.

use faer::Mat;
use itertools::join;
use maud::{Markup, html};

use super::rules;
use super::style::Style;
use crate::base::error::{Result, failure};
use crate::base::files::safe_name;
use crate::base::text::counted;
use crate::estimator::Target;
use crate::render::figure::heatmap::{self, Run};
use crate::render::figure::violin;
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::setting::Statistic;
use crate::simulation::store::PackedNetwork;
use crate::simulation::summary::{CellSummary, Summary};
use crate::simulation::truth::FactorModel;

/// Figures show at most this many networks and methods; the tables have them all.
pub(super) const MOST_NETWORKS: usize = 9;
const MOST_METHODS: usize = 12;
const MOST_ACROSS: usize = 6;
/// The most printed pages of a figure of curves or of biases.
pub(super) const MOST_PAGES: usize = 12;
/// The variables that are drawn of a truth that has too many.
const CORNER: usize = 200;

/// A sentence for the caption of a figure that draws only `most` of `count`; empty if it draws all.
pub(super) fn left_out(count: usize, most: usize, what: &str) -> String {
    if count > most {
        format!(" Only the first {most} of {count} {what} are drawn.")
    } else {
        String::new()
    }
}

/// The networks in which any method has a row for the metric.
pub(super) fn networks_with(cell: &CellSummary, metric: usize) -> Vec<usize> {
    let has_row = |&network: &usize| {
        (0..cell.methods.len()).any(|method| cell.row(method, network, metric).is_some())
    };
    (0..cell.networks.len()).filter(has_row).collect()
}

/// The indices of the metrics that have any row in the first cell.
pub(super) fn scored_metrics(summary: &Summary) -> impl Iterator<Item = usize> {
    (0..summary.manifest.metrics.len()).filter(|&k| !networks_with(&summary.cells[0], k).is_empty())
}

pub(super) fn violins(
    summary: &Summary,
    style: &Style<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    folder.figures(&Vec::from_iter(scored_metrics(summary)), |&k| {
        let name = &run.metrics[k];
        let labels = Vec::from_iter(
            style.order.iter().map(|&m| style.series(m, &rules::for_metric(run, m, name))),
        );
        let (networks, frame) = (networks_with(cell, k), style.wide_frame());
        let panel = |&n: &usize| {
            let violin = |at: usize| Some((at, &cell.row(style.order[at], n, k)?.values[..]));
            let violins = (0..labels.len()).filter_map(violin).collect();
            let groups = vec![violin::Group { label: String::new(), violins }];
            violin::Panel { title: style.name(&cell.networks[n]), groups }
        };
        let panels: Vec<_> = networks.iter().take(MOST_NETWORKS).map(panel).collect();
        let columns = match labels.len() {
            ..=8 if panels.len() != 4 => panels.len().min(3),
            ..=14 => 2,
            _ => 1,
        };
        let title = &style.metric(name);
        let svg = violin::draw(
            frame,
            &format!("{title}: {}", run.setting),
            title,
            &labels,
            &panels,
            columns.min(frame.panels_across()),
            centre(style.statistic(name)),
        );
        let omitted = left_out(networks.len(), MOST_NETWORKS, "networks");
        let replicates = counted(run.wanted().count(), "replicate");
        Figure::new(safe_name(name), format!("{title} over {replicates}.{omitted}"), svg)
    })
}

/// Heat maps of the true and mean networks, and of the covariance; none unless the run has one truth.
pub(super) fn heat_maps(
    summary: &Summary,
    style: &Style<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let (run, design) = (&summary.manifest, &summary.manifest.cells[0].design);
    let actual = match (run.cells[0].pictured, &run.truth) {
        (Some(Target::Networks), Some(truth)) => {
            let shown = (0..=design.study.len()).take(MOST_NETWORKS);
            let networks: Result<Vec<_>, _> = shown.map(|network| truth.network(network)).collect();
            networks.map_err(|error| failure!("{}: {error}", run.setting))?
        }
        _ => {
            let shown = run.whole_networks.iter().take(MOST_NETWORKS);
            shown.map(|packed| packed.network(design.truth.variables)).collect()
        }
    };
    let networks =
        || (!actual.is_empty()).then(|| folder.figure(mean_networks(summary, style, &actual)));
    let parts = || Some(folder.figure(decomposition(style, run.truth.as_ref()?)));
    let (networks, parts) = rayon::join(networks, parts);
    Ok(html! { @for figure in networks.into_iter().chain(parts) { (figure?) } })
}

fn mean_networks(summary: &Summary, style: &Style<'_>, actual: &[Mat<f64>]) -> Figure {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let is_whole = run.cells[0].pictured == Some(Target::Whole);
    let names = &cell.networks[usize::from(is_whole)..];
    let columns = &Vec::from_iter(names.iter().take(MOST_NETWORKS).map(|own| style.name(own)));
    let row = |label: &str, networks: &[Mat<f64>]| heatmap::Row {
        label: label.to_owned(),
        matrices: (0..columns.len()).map(|n| networks.get(n).cloned()).collect(),
    };
    // A method whose fits all fail gets a row that says so. One that has no such networks gets none.
    let methods = style.order.iter().map(|&m| (style.method(m), &cell.methods[m]));
    let methods: Vec<_> =
        methods.filter(|(_, facts)| facts.means.0 > 0 || facts.failed == facts.fits).collect();
    let estimated =
        methods.iter().take(MOST_METHODS).map(|(label, facts)| row(label, &facts.means.1));
    let rows: Vec<_> = std::iter::once(row("truth", actual)).chain(estimated).collect();
    let kind = if is_whole { "whole networks" } else { "networks" };
    let title = format!("True and mean estimated {kind}: {}", run.setting);
    // The longer side goes across, unless the squares would be too small.
    let runs_down = (columns.len()..=MOST_ACROSS).contains(&rows.len());
    let direction = if runs_down { Run::Down } else { Run::Across };
    let svg =
        heatmap::grid(style.wide_frame(), &title, "Partial correlation", columns, &rows, direction);

    let mut fits: Vec<usize> = methods.iter().map(|(_, facts)| facts.means.0).collect();
    if fits.iter().all(|count| *count == fits[0]) {
        fits.truncate(1);
    }
    let omitted = left_out(names.len(), MOST_NETWORKS, "networks")
        + &left_out(methods.len(), MOST_METHODS, "methods");
    let fits = join(fits, ", ");
    let caption =
        format!("The true {kind}, and each method's mean over all its stored fits ({fits}).");
    Figure::new("networks", caption + &omitted, svg)
}

fn decomposition(style: &Style<'_>, truth: &FactorModel) -> Figure {
    let variables = truth.shared.noise.len();
    let shown = if variables > PackedNetwork::MOST_VARIABLES { CORNER } else { variables };
    let square =
        |loadings: Mat<f64>| loadings.subrows(0, shown) * loadings.subrows(0, shown).transpose();
    let diagonal =
        |noise: &[f64]| Mat::from_fn(shown, shown, |i, j| if i == j { noise[i] } else { 0.0 });
    let rows = truth.studies.iter().zip(1..MOST_NETWORKS).map(|(study, s)| {
        let parts = [
            square(truth.shared.loadings()),
            square(study.loadings()),
            diagonal(&truth.shared.noise),
            diagonal(&study.noise),
        ];
        let whole = &parts[0] + &parts[1] + &parts[2] + &parts[3];
        let matrices = std::iter::once(whole).chain(parts).map(Some).collect();
        heatmap::Row { label: style.name(&format!("study-{s}")), matrices }
    });
    let columns = ["Σ", "= ΦΦᵀ", "+ ΛΛᵀ", "+ Γ", "+ H"].map(str::to_owned);
    let title = format!("The true covariance and its parts: {}", style.run.setting);
    let svg = heatmap::grid(
        style.wide_frame(),
        &title,
        "Covariance",
        &columns,
        &Vec::from_iter(rows),
        Run::Across,
    );
    let omitted = left_out(truth.studies.len(), MOST_NETWORKS - 1, "studies")
        + &left_out(variables, shown, "variables");
    let caption = "Each study's covariance is the sum of the shared factors, its own factors, the shared noise and its own noise.";
    Figure::new("decomposition", format!("{caption}{omitted}"), svg)
}

pub(super) fn centre(statistic: Statistic) -> violin::Centre {
    let of: fn(&[f64]) -> Option<f64> = match statistic {
        Statistic::Median => |values| msfax_core::stats::quantile(values, 0.5),
        Statistic::Mean => |values| crate::simulation::summary::mean(values.iter().copied()),
    };
    violin::Centre { name: statistic.name(), of }
}
