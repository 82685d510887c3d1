//! What a command gives back: its files, and what it wrote to standard error.

use std::collections::BTreeMap;
use std::path::Path;

use faer::Mat;
use itertools::join;
use msfax_core::Networks;

use crate::base::limits;
use crate::base::numbers::{self, Shape};
use crate::base::text::shorten;
use crate::base::{decode, sheet};
use crate::estimator::user::labels::Labelled;
use crate::estimator::user::{KEPT, Value, ending, is_alarm};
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
    type Place = fn(&mut Estimate, Vec<Mat<f64>>);
    let (variables, studies) = (sample.studies()[0].variables(), sample.studies().len());
    let sets: [(Target, _, Place); 6] = [
        (Target::Networks, 0..=studies, |own, mut all| {
            own.networks = Networks { shared: all.remove(0), studies: all };
        }),
        (Target::Loadings, 0..=0, |own, mut all| own.shared_loadings = all.pop()),
        (Target::Loadings, 1..=studies, |own, all| own.specific_loadings = all),
        (Target::Covariance, 1..=studies, |own, all| own.covariances = all),
        (Target::Precision, 1..=studies, |own, all| own.precisions = all),
        (Target::Whole, 1..=studies, |own, all| own.whole_networks = all),
    ];
    let (mut estimate, mut has_any) = (Estimate::default(), false);
    for (target, networks, place) in sets {
        let names = Vec::from_iter(networks.map(|network| target.file_name(network)));
        if !names.iter().any(|name| folder.join(name).exists()) {
            continue;
        }
        let each = names.iter().map(|name| {
            read_matrix(&folder.join(name), target, sample)
                .map_err(|problem| format!("{name}: {problem}"))
        });
        let checked = each.collect::<Result<Vec<_>, _>>().and_then(|matrices| {
            let mut alone = Estimate::default();
            place(&mut alone, matrices.clone());
            accept(&mut alone, variables, studies).map(|()| matrices)
        });
        match checked {
            Ok(matrices) => {
                place(&mut estimate, matrices);
                has_any = true;
            }
            Err(problem) => {
                let is_moment = [Target::Covariance, Target::Precision].contains(&target);
                let spoilt = if is_moment { Target::OF_COVARIANCES } else { &[target] };
                estimate.flaws.extend(spoilt.iter().map(|&own| (own, problem.clone())));
            }
        }
    }
    if has_any {
        return Ok(estimate);
    }
    let files = Target::ALL.map(|target| target.file_name(*target.networks(studies).start()));
    let nothing =
        || format!("{}: the command did not write it, nor {}", files[0], files[1..].join(", "));
    Err(estimate.flaws.into_values().next().unwrap_or_else(nothing))
}

fn read_matrix(path: &Path, target: Target, sample: &Sample<'_>) -> Result<Mat<f64>, String> {
    let (p, are_loadings) = (sample.studies()[0].variables(), target == Target::Loadings);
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

/// Standard error as the warning of a fit that succeeded. If it is long, it is kept from the first
/// line that sounds like a warning, so that chatter cannot crowd that out.
pub(super) fn warning(stderr: &str) -> Option<String> {
    let mut lines =
        stderr.lines().skip_while(|line| stderr.len() > KEPT && !is_alarm(line)).peekable();
    match lines.peek() {
        Some(_) => {
            Some(shorten(&join(lines.flat_map(str::split_whitespace).take(KEPT), " "), KEPT))
                .filter(|text| !text.is_empty())
        }
        None => Some(ending(&join(stderr.split_whitespace(), " ")).to_owned())
            .filter(|text| !text.is_empty()),
    }
}
