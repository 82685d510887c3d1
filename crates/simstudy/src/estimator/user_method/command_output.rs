//! Reading the files that a command has written.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use faer::Mat;
use itertools::Itertools;

use crate::base::numbers::{self, Shape};
use crate::base::{decode, limits, sheet};
use crate::estimator::user::wire::{Labelled, Value};
use crate::estimator::{Estimate, Sample, Target, accept};

/// The file of a command's own numbers: a header, and one row or more.
const EXTRAS: &str = "extras.csv";

/// Each set of matrices that the command wrote, the steps of any path, and its own numbers.
pub(super) fn read(folder: &Path, sample: &Sample<'_>) -> Result<Estimate, String> {
    let steps =
        || (1..).map(|step| format!("path-{step}")).take_while(|name| folder.join(name).is_dir());
    if steps().nth(limits::PATH_STEPS).is_some() {
        return Err(format!("its path has over {} steps. Write fewer", limits::PATH_STEPS));
    }
    let mut estimate = read_targets(folder, sample)?;
    for name in steps() {
        let step = read_targets(&folder.join(&name), sample);
        let step = step.map_err(|problem| format!("{name}/{problem}"))?;
        for (target, problem) in &step.flaws {
            estimate.flaws.entry(*target).or_insert_with(|| format!("{name}/{problem}"));
        }
        estimate.path.push(step);
    }
    if folder.join(EXTRAS).exists() {
        estimate.extras =
            read_extras(&folder.join(EXTRAS)).map_err(|problem| format!("{EXTRAS}: {problem}"))?;
    }
    Ok(estimate)
}

/// A set of matrices is written whole, or not at all. One that cannot be used is a flaw of the targets that
/// follow from it, which fails the fit only if one of those is scored.
fn read_targets(folder: &Path, sample: &Sample<'_>) -> Result<Estimate, String> {
    let studies = sample.studies().len();
    let sets = [
        (Target::Networks, 0..=studies),
        (Target::Loadings, 0..=0),
        (Target::Loadings, 1..=studies),
        (Target::Covariance, 1..=studies),
        (Target::Precision, 1..=studies),
        (Target::Whole, 1..=studies),
    ];
    let mut estimate = Estimate::default();
    for (target, networks) in sets {
        if networks.clone().any(|network| folder.join(target.file_name(network)).exists())
            && let Err(problem) = add_set(&mut estimate, folder, target, networks, sample)
        {
            let gives_others = [Target::Covariance, Target::Precision].contains(&target);
            let spoilt = if gives_others { Target::OF_COVARIANCES } else { &[target] };
            estimate.flaws.extend(spoilt.iter().map(|&target| (target, problem.clone())));
        }
    }
    if Target::ALL.into_iter().any(|target| estimate.gives(target)) {
        return Ok(estimate);
    }
    let files = Target::ALL.map(|target| target.file_name(*target.networks(studies).start()));
    let nothing =
        format!("{}: the command did not write it, nor {}", files[0], files[1..].join(", "));
    Err(estimate.flaws.into_values().next().unwrap_or(nothing))
}

/// Adds the matrices of these networks to the estimate, if all of them can be read and are accepted.
fn add_set(
    estimate: &mut Estimate,
    folder: &Path,
    target: Target,
    networks: RangeInclusive<usize>,
    sample: &Sample<'_>,
) -> Result<(), String> {
    let read = |name: String| {
        read_matrix(&folder.join(&name), target, sample)
            .map_err(|problem| format!("{name}: {problem}"))
    };
    let matrices: Vec<_> =
        networks.clone().map(|network| read(target.file_name(network))).try_collect()?;
    let put_in = |estimate: &mut Estimate, matrices: Vec<Mat<f64>>| {
        for (network, matrix) in networks.clone().zip(matrices) {
            match (target, network) {
                (Target::Networks, 0) => estimate.networks.shared = matrix,
                (Target::Networks, _) => estimate.networks.studies.push(matrix),
                (Target::Loadings, 0) => estimate.shared_loadings = Some(matrix),
                (Target::Loadings, _) => estimate.specific_loadings.push(matrix),
                (Target::Covariance, _) => estimate.covariances.push(matrix),
                (Target::Precision, _) => estimate.precisions.push(matrix),
                (Target::Whole, _) => estimate.whole_networks.push(matrix),
            }
        }
    };
    let mut alone = Estimate::default();
    put_in(&mut alone, matrices.clone());
    accept(&mut alone, sample.studies()[0].variables(), sample.studies().len())?;
    put_in(estimate, matrices);
    Ok(())
}

fn read_matrix(path: &Path, target: Target, sample: &Sample<'_>) -> Result<Mat<f64>, String> {
    let p = sample.studies()[0].variables();
    let are_loadings = target == Target::Loadings;
    if !path.exists() {
        return Err("the command did not write it".to_owned());
    }
    // The limits leave room for labels, long numbers and decimal commas.
    let most = (p + limits::FACTORS).pow(2);
    let text = decode::read(path, 100 * most as u64).map_err(|error| error.to_string())?;
    let cells = sheet::count_cells(&text);
    if cells > 3 * most {
        return Err(format!(
            "it has about {cells} cells, far too many for {p} variables. Write one matrix, with a row for each variable"
        ));
    }
    sheet::check_room(path, &text, cells).map_err(|error| error.to_string())?;
    let read =
        numbers::parse(&text, if are_loadings { Shape::Rows(p) } else { Shape::Network(p) })?;
    let (rows, columns) = read.values.shape();
    if rows == 0 && are_loadings {
        return Ok(Mat::zeros(p, 0));
    } else if rows != p || (columns != p && !are_loadings) {
        let width = if are_loadings { String::new() } else { format!(" of {p} numbers") };
        return Err(format!("expected {p} rows{width}, found {rows} rows of {columns}"));
    }
    let header = if read.header.len() == columns { read.header } else { Vec::new() };
    let value =
        Value::Labelled(Labelled { values: read.values, rows: read.labels, columns: header });
    if are_loadings { sample.names().loadings(value) } else { sample.names().square(value) }
}

fn read_extras(path: &Path) -> Result<BTreeMap<String, Vec<f64>>, String> {
    let text = sheet::read_text(path, 1 << 20).map_err(|error| error.to_string())?;
    let read = numbers::parse(&text, Shape::Any)?;
    if read.header.len() != read.values.ncols() {
        return Err("it has no header. Name each number in a first row".to_owned());
    }
    let columns = read.values.col_iter().map(|column| column.iter().copied().collect());
    Ok(read.header.into_iter().zip(columns).collect())
}
