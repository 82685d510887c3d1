//! The figures of a setting without a sweep.

use faer::Mat;
use maud::{Markup, html};

use crate::error::{Result, failure};
use crate::generate::Truth;
use crate::io::files::{OutputFolder, safe_name};
use crate::metric;
use crate::report::figure::{heatmap, violin};
use crate::report::page::{Figure, save_each};
use crate::summary::Summary;
use crate::text::{counted, join};

/// Figures show at most this many networks and methods; the tables have them all.
pub(super) const MOST_NETWORKS: usize = 9;
const MOST_METHODS: usize = 12;

/// Says so if a figure leaves some out.
pub(super) fn left_out(count: usize, most: usize, what: &str) -> String {
    if count > most {
        format!(" Only the first {most} of {count} {what} are drawn.")
    } else {
        String::new()
    }
}

pub(super) fn violins(summary: &Summary, folder: &OutputFolder) -> Result<Markup> {
    let (run, cell, labels) = (&summary.manifest, &summary.cells[0], summary.manifest.labels());
    let metrics: Vec<(usize, &String)> = run.metrics.iter().enumerate().collect();
    save_each(folder, &metrics, |&(k, name)| {
        let panel = |(n, network): (usize, &String)| {
            let violins = (0..labels.len()).map(|m| (m, &cell.row(m, n, k).values[..])).collect();
            violin::Panel {
                title: network.clone(),
                groups: vec![violin::Group { label: String::new(), violins }],
            }
        };
        let panels: Vec<_> =
            cell.networks.iter().enumerate().take(MOST_NETWORKS).map(panel).collect();
        let columns = match labels.len() {
            ..=8 if panels.len() != 4 => panels.len().min(3),
            ..=14 => 2,
            _ => 1,
        };
        let title = metric::title(name);
        let scene =
            violin::draw(&format!("{title}: {}", run.setting), title, &labels, &panels, columns);
        let omitted = left_out(cell.networks.len(), MOST_NETWORKS, "networks");
        Figure::new(
            safe_name(name),
            format!("{title} over {}.{omitted}", counted(run.wanted().count(), "replicate")),
            scene,
        )
    })
}

pub(super) fn heat_maps(summary: &Summary, folder: &OutputFolder) -> Result<Markup> {
    let Some(truth) = &summary.manifest.truth else { return Ok(html! {}) };
    let (networks, decomposition) = rayon::join(
        || mean_networks(summary, truth)?.save(folder),
        || decomposition(&summary.manifest.setting, truth).save(folder),
    );
    Ok(html! { (networks?) (decomposition?) })
}

fn mean_networks(summary: &Summary, truth: &Truth) -> Result<Figure> {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let columns = &cell.networks[..cell.networks.len().min(MOST_NETWORKS)];
    let row = |label: &str, networks: Vec<&Mat<f64>>| heatmap::Row {
        label: label.to_owned(),
        matrices: (0..columns.len())
            .map(|n| networks.get(n).map(|&network| network.clone()))
            .collect(),
    };
    let actual = truth.networks().map_err(|error| failure!("{}: {error}", run.setting))?;
    let estimated = run
        .labels()
        .into_iter()
        .zip(&cell.methods)
        .map(|(label, facts)| row(label, facts.means.1.iter().collect()));
    let rows: Vec<_> = std::iter::once(row("truth", actual.iter().collect()))
        .chain(estimated.take(MOST_METHODS))
        .collect();
    let scene = heatmap::grid(
        &format!("True and mean estimated networks: {}", run.setting),
        "Partial correlation",
        columns,
        &rows,
    );

    let mut fits: Vec<usize> = cell.methods.iter().map(|facts| facts.means.0).collect();
    if fits.iter().all(|count| *count == fits[0]) {
        fits.truncate(1);
    }
    let omitted = left_out(cell.networks.len(), MOST_NETWORKS, "networks")
        + &left_out(cell.methods.len(), MOST_METHODS, "methods");
    Ok(Figure::new(
        "networks",
        format!(
            "The true networks, and each method's mean over all its stored fits ({}).{omitted}",
            join(fits, ", ")
        ),
        scene,
    ))
}

fn decomposition(setting: &str, truth: &Truth) -> Figure {
    let square = |loadings: Mat<f64>| &loadings * loadings.transpose();
    let diagonal = |noise: &[f64]| {
        Mat::from_fn(noise.len(), noise.len(), |i, j| if i == j { noise[i] } else { 0.0 })
    };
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
    let scene = heatmap::grid(
        &format!("The true covariance and its parts: {setting}"),
        "Covariance",
        &columns,
        &rows.collect::<Vec<_>>(),
    );
    let omitted = left_out(truth.studies.len(), MOST_NETWORKS - 1, "studies");
    Figure::new(
        "decomposition",
        format!(
            "Each study's covariance is the sum of the shared factors, its own factors, the shared noise and its own noise.{omitted}"
        ),
        scene,
    )
}
