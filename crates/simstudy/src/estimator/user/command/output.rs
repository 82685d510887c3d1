//! What a command gives back: its files, and what it wrote to standard error.

use std::path::Path;

use faer::Mat;
use msfax_core::Networks;

use crate::estimator::{Estimate, Sample, Target, variable_names};
use crate::external::{KEPT, ending, is_alarm};
use crate::io::decode;
use crate::io::numbers::{self, Shape, is_reordered};
use crate::io::text::{join, shorten};

/// The targets that will be scored or that those follow from, and the steps of any path.
pub(super) fn read(folder: &Path, sample: &Sample<'_>) -> Result<Estimate, String> {
    let mut estimate = read_targets(folder, sample)?;
    let steps =
        (1..).map(|step| format!("path-{step}")).take_while(|name| folder.join(name).is_dir());
    let path = steps.map(|name| {
        read_targets(&folder.join(&name), sample).map_err(|problem| format!("{name}/{problem}"))
    });
    estimate.path = path.collect::<Result<_, _>>()?;
    Ok(estimate)
}

fn read_targets(folder: &Path, sample: &Sample<'_>) -> Result<Estimate, String> {
    let (names, studies) =
        (variable_names(sample.studies()[0].variables()), sample.studies().len());
    let is_there = |target: Target, network: usize| folder.join(target.file_name(network)).exists();
    // A set of matrices is written whole, or not at all.
    let set = |target: Target, networks: std::ops::RangeInclusive<usize>, needed_for: &[Target]| {
        let given =
            sample.wants(needed_for) && networks.clone().any(|network| is_there(target, network));
        let each = networks.filter(|_| given).map(|network| {
            let name = target.file_name(network);
            read_matrix(&folder.join(&name), target, &names)
                .map_err(|problem| format!("{name}: {problem}"))
        });
        each.collect::<Result<Vec<_>, _>>()
    };
    let mut estimate = Estimate {
        shared_loadings: set(Target::Loadings, 0..=0, &[Target::Loadings])?.pop(),
        specific_loadings: set(Target::Loadings, 1..=studies, &[Target::Loadings])?,
        covariances: set(Target::Covariance, 1..=studies, Target::OF_COVARIANCES)?,
        precisions: set(Target::Precision, 1..=studies, Target::OF_COVARIANCES)?,
        whole_networks: set(Target::Whole, 1..=studies, &[Target::Whole])?,
        ..Estimate::default()
    };
    let mut networks = set(Target::Networks, 0..=studies, &[Target::Networks])?.into_iter();
    if let Some(shared) = networks.next() {
        estimate.networks = Networks { shared, studies: networks.collect() };
    }
    let lists = [
        &estimate.networks.studies,
        &estimate.specific_loadings,
        &estimate.covariances,
        &estimate.precisions,
        &estimate.whole_networks,
    ];
    if estimate.shared_loadings.is_some() || lists.iter().any(|list| !list.is_empty()) {
        return Ok(estimate);
    }
    let wanted = Target::ALL.into_iter().filter(|target| sample.wants(&[*target]));
    let mut files = wanted.map(|target| target.file_name(*target.networks(studies).start()));
    let first = files.next().unwrap_or_default();
    Err(format!(
        "{first}: the command did not write it{}",
        files.map(|name| format!(", nor {name}")).collect::<String>()
    ))
}

fn read_matrix(path: &Path, target: Target, names: &[String]) -> Result<Mat<f64>, String> {
    let p = names.len();
    if !path.exists() {
        return Err("the command did not write it".to_owned());
    }
    let text =
        decode::read(path, 100 * (p as u64 + 200).pow(2)).map_err(|error| error.to_string())?;
    let read = numbers::parse(
        &text,
        if target == Target::Loadings { Shape::Rows(p) } else { Shape::Network(p) },
    )?;
    match read.values.shape() {
        (0, _) if target == Target::Loadings => Ok(Mat::zeros(p, 0)),
        (rows, columns) if rows != p || (columns != p && target != Target::Loadings) => {
            let width =
                if target == Target::Loadings { String::new() } else { format!(" of {p} numbers") };
            Err(format!("expected {p} rows{width}, found {rows} rows of {columns}"))
        }
        _ if is_reordered(&read.labels, names)
            || (target != Target::Loadings && is_reordered(&read.header, names)) =>
        {
            Err("the variables are not in the order of the input".to_owned())
        }
        _ => Ok(read.values),
    }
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
