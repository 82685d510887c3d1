//! The figures of a setting without a sweep.

use faer::Mat;
use maud::{Markup, html};

use super::rules;
use crate::error::{Result, failure};
use crate::estimator::Target;
use crate::io::files::safe_name;
use crate::io::text::{counted, join};
use crate::report::figure::heatmap::{self, Run};
use crate::report::figure::violin;
use crate::report::page::{Figure, ReportFolder};
use crate::simulation::score;
use crate::simulation::store::PackedNetwork;
use crate::simulation::summary::{CellSummary, Summary};
use crate::simulation::truth::FactorModel;

/// Figures show at most this many networks and methods; the tables have them all.
pub(super) const MOST_NETWORKS: usize = 9;
const MOST_METHODS: usize = 12;
const MOST_ACROSS: usize = 6;
/// The variables that are drawn of a truth that has too many.
const CORNER: usize = 200;

/// Says so if a figure leaves some out.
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

pub(super) fn violins(summary: &Summary, folder: &ReportFolder<'_>) -> Result<Markup> {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let metrics: Vec<(usize, &String)> = run
        .metrics
        .iter()
        .enumerate()
        .filter(|(k, _)| !networks_with(cell, *k).is_empty())
        .collect();
    folder.figures(&metrics, |&(k, name)| {
        let (labels, networks) = (rules::series(run, name), networks_with(cell, k));
        let panel = |&n: &usize| {
            let violins = (0..labels.len())
                .filter_map(|m| Some((m, &cell.row(m, n, k)?.values[..])))
                .collect();
            violin::Panel {
                title: cell.networks[n].clone(),
                groups: vec![violin::Group { label: String::new(), violins }],
            }
        };
        let panels: Vec<_> = networks.iter().take(MOST_NETWORKS).map(panel).collect();
        let columns = match labels.len() {
            ..=8 if panels.len() != 4 => panels.len().min(3),
            ..=14 => 2,
            _ => 1,
        };
        let title = &score::title(name);
        let svg =
            violin::draw(&format!("{title}: {}", run.setting), title, &labels, &panels, columns);
        let omitted = left_out(networks.len(), MOST_NETWORKS, "networks");
        Figure::new(
            safe_name(name),
            format!("{title} over {}.{omitted}", counted(run.wanted().count(), "replicate")),
            svg,
        )
    })
}

/// Nothing unless the run has one truth.
pub(super) fn heat_maps(summary: &Summary, folder: &ReportFolder<'_>) -> Result<Markup> {
    let (run, design) = (&summary.manifest, &summary.manifest.cells[0].design);
    let actual = match (run.cells[0].pictured, &run.truth) {
        (Some(Target::Networks), Some(truth)) => {
            let networks =
                (0..=design.study.len()).take(MOST_NETWORKS).map(|network| truth.network(network));
            networks
                .collect::<Result<_, _>>()
                .map_err(|error| failure!("{}: {error}", run.setting))?
        }
        _ => run
            .whole_networks
            .iter()
            .take(MOST_NETWORKS)
            .map(|portrait| portrait.network(design.truth.variables))
            .collect::<Vec<_>>(),
    };
    let (networks, decomposition) = rayon::join(
        || (!actual.is_empty()).then(|| folder.figure(mean_networks(summary, &actual))).transpose(),
        || {
            run.truth
                .as_ref()
                .map(|truth| folder.figure(decomposition(&run.setting, truth)))
                .transpose()
        },
    );
    let figures: Vec<Markup> = networks?.into_iter().chain(decomposition?).collect();
    Ok(html! { @for figure in figures { (figure) } })
}

fn mean_networks(summary: &Summary, actual: &[Mat<f64>]) -> Figure {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let is_whole = run.cells[0].pictured == Some(Target::Whole);
    let names = &cell.networks[usize::from(is_whole)..];
    let columns = &names[..names.len().min(MOST_NETWORKS)];
    let row = |label: &str, networks: &[Mat<f64>]| heatmap::Row {
        label: label.to_owned(),
        matrices: (0..columns.len()).map(|n| networks.get(n).cloned()).collect(),
    };
    // A method that fails is shown as that, but not one that has no such networks.
    let methods = run
        .labels()
        .into_iter()
        .zip(&cell.methods)
        .filter(|(_, facts)| facts.means.0 > 0 || facts.failed == facts.fits);
    let methods: Vec<_> = methods.collect();
    let estimated =
        methods.iter().take(MOST_METHODS).map(|(label, facts)| row(label, &facts.means.1));
    let rows: Vec<_> = std::iter::once(row("truth", actual)).chain(estimated).collect();
    let kind = if is_whole { "whole networks" } else { "networks" };
    let svg = heatmap::grid(
        &format!("True and mean estimated {kind}: {}", run.setting),
        "Partial correlation",
        columns,
        &rows,
        // The longer side goes across, unless the squares would be too small.
        if (columns.len()..=MOST_ACROSS).contains(&rows.len()) { Run::Down } else { Run::Across },
    );

    let mut fits: Vec<usize> = methods.iter().map(|(_, facts)| facts.means.0).collect();
    if fits.iter().all(|count| *count == fits[0]) {
        fits.truncate(1);
    }
    let omitted = left_out(names.len(), MOST_NETWORKS, "networks")
        + &left_out(methods.len(), MOST_METHODS, "methods");
    Figure::new(
        "networks",
        format!(
            "The true {kind}, and each method's mean over all its stored fits ({}).{omitted}",
            join(fits, ", ")
        ),
        svg,
    )
}

fn decomposition(setting: &str, truth: &FactorModel) -> Figure {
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
        heatmap::Row {
            label: format!("study-{s}"),
            matrices: std::iter::once(whole).chain(parts).map(Some).collect(),
        }
    });
    let columns = ["Σ", "= ΦΦᵀ", "+ ΛΛᵀ", "+ Γ", "+ H"].map(str::to_owned);
    let svg = heatmap::grid(
        &format!("The true covariance and its parts: {setting}"),
        "Covariance",
        &columns,
        &rows.collect::<Vec<_>>(),
        Run::Across,
    );
    let omitted = left_out(truth.studies.len(), MOST_NETWORKS - 1, "studies")
        + &left_out(variables, shown, "variables");
    Figure::new(
        "decomposition",
        format!(
            "Each study's covariance is the sum of the shared factors, its own factors, the shared noise and its own noise.{omitted}"
        ),
        svg,
    )
}
