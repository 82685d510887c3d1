//! From a setting's keys to its design, with a check that they describe one whole truth.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::blocks::{BlockReader, missing};
use super::files::TruthFiles;
use super::{Design, GivenMatrix, Partial, StudyDesign, TruthDesign, UserGenerator, given_data};
use crate::base::document::Node;
use crate::base::error::Result;
use crate::base::limits;
use crate::estimator::user::Function;
use crate::simulation::setting::format::{Graph, SettingFile, SharedKeys, StudyKeys};
use crate::simulation::setting::truth_kinds;

/// `file` is the typed form of `document`, which knows where each key was written.
pub(crate) fn resolve(
    file: &SettingFile,
    document: &Node,
    files: &mut TruthFiles,
) -> Result<Design> {
    if let Some(table) = document.get("dataset") {
        return given_data::design(table, document, &mut files.datasets);
    }
    let count = file.studies.count.map_or(file.study.len(), |count| count.0);
    let mut variables = file.truth.variables.map(|variables| variables.0);
    let matrices: Vec<_> = (1..=count.min(limits::STUDIES))
        .map(|number| matrix(file, document, number, &mut variables, files))
        .try_collect()?;
    let variables =
        variables.ok_or_else(|| missing(document, "truth.variables", "variables = 60"))?;
    if !(1..=limits::STUDIES).contains(&count) {
        let most = limits::STUDIES;
        let remedy = format!("Give 1 to {most} [[study]] tables, or `count` under [studies]");
        return Err(document.blame("study", format!("there are {count} studies. {remedy}")));
    }
    let has_matrix = matrices.iter().map(Option::is_some).collect_vec();
    let has_factors = truth_kinds::has_factors(document, &has_matrix)?;
    let mut design = Design {
        truth: TruthDesign {
            variables,
            seed: file.truth.seed.unwrap_or(1),
            zero_loadings: file.truth.zero_loadings.clone().filter(|_| has_factors),
            redraw: file.truth.redraw || file.generator.is_some(),
        },
        graph: file.graph.clone().map(|graph| Graph { with_factors: None, ..graph }),
        data: file.data.clone(),
        ..Design::default()
    };

    let names = if has_matrix.contains(&true) { files.names.clone() } else { Vec::new() };
    let mut reader = BlockReader { document, variables, names, files };
    if has_factors {
        let SharedKeys { loadings, noise } = &file.shared;
        let key = |name: &str| format!("shared.{name}");
        design.shared = Some(reader.block(key, loadings.as_ref(), noise.as_ref())?);
    }
    let common = &file.studies;
    let no_keys = StudyKeys::default();
    for (matrix, number) in matrices.into_iter().zip(1..) {
        let keys = file.study.get(number - 1).unwrap_or(&no_keys);
        let key = |name: &str| study_key(document, number, name);
        let example = "n = 500` there or under `[studies]";
        let n = keys.n.or(common.n).ok_or_else(|| missing(document, &key("n"), example))?.0;
        let loadings = keys.loadings.as_ref().or(common.loadings.as_ref());
        let noise = keys.noise.as_ref().or(common.noise.as_ref());
        let block = (has_factors && matrix.is_none()).then(|| reader.block(key, loadings, noise));
        design.study.push(StudyDesign { n, block: block.transpose()?, matrix });
    }
    if let Some(values) = &design.truth.zero_loadings {
        reader.check_values("truth.zero_loadings", values, |loading| loading.0)?;
    }
    if has_factors {
        design.partial = partial_factors(file, &design.study, &mut reader)?;
    }
    if let Some(table) = document.get("generator") {
        let function = Function::new(table, "generator", &[], None)?;
        let description = function.description();
        design.generator =
            Some(UserGenerator { description, function: Some(function), has_one_truth: false });
    }
    check_sampling(&design, document)?;
    Ok(design)
}

/// The dotted key from which a study gets the value `name`: its own, unless only `[studies]` has one.
fn study_key(document: &Node, number: usize, name: &str) -> String {
    let specific = format!("study.{number}.{name}");
    let common = format!("studies.{name}");
    let is_common = document.find(&specific).is_none() && document.find(&common).is_some();
    if is_common { common } else { specific }
}

/// A study's matrix, if it has one. The first that is read sets `variables`, unless they are given.
fn matrix(
    file: &SettingFile,
    document: &Node,
    number: usize,
    variables: &mut Option<usize>,
    files: &mut TruthFiles,
) -> Result<Option<GivenMatrix>> {
    // What a study says of its own truth outranks all that `[studies]` says.
    let (table, precision, covariance) = match file.study.get(number - 1) {
        Some(StudyKeys { precision, covariance, loadings, .. })
            if precision.is_some() || covariance.is_some() || loadings.is_some() =>
        {
            (format!("study.{number}"), precision, covariance)
        }
        _ => ("studies".to_owned(), &file.studies.precision, &file.studies.covariance),
    };
    let Some(given) = precision.as_ref().or(covariance.as_ref()) else { return Ok(None) };
    let kind = if precision.is_some() { "precision" } else { "covariance" };
    let key = format!("{table}.{kind}.file");
    let truth_keys = ["precision", "covariance", "loadings", "noise"];
    if truth_keys.iter().filter_map(|name| document.nearest(&table).get(name)).count() > 1 {
        let problem =
            "the study has two truths. Give a precision, a covariance, or loadings and noise";
        return Err(document.blame(&key, problem));
    }
    let path = files.path(document.nearest(&key), &given.file);
    let matrix = files.matrix(&path, precision.is_some(), variables);
    matrix.map(Some).map_err(|problem| document.blame(&key, problem))
}

fn partial_factors(
    file: &SettingFile,
    studies: &[StudyDesign],
    reader: &mut BlockReader<'_>,
) -> Result<Vec<Partial>> {
    let document = reader.document;
    if file.partial.len() > limits::FACTORS {
        let problem = format!("there are too many. Give at most {}", limits::FACTORS);
        return Err(document.blame("partial", problem));
    }
    let has_factors =
        |number: usize| studies.get(number - 1).is_some_and(|study| study.block.is_some());
    let mut partial = Vec::new();
    for (keys, number) in file.partial.iter().zip(1..) {
        let key = format!("partial.{number}.studies");
        let members: BTreeSet<usize> = keys.studies.iter().map(|study| study.0).collect();
        if members.is_empty() || members.len() < keys.studies.len() {
            let problem = "list each study that has these factors once, such as `studies = [1, 2]`";
            return Err(document.blame(&key, problem));
        } else if let Some(absent) = members.iter().find(|&&member| !has_factors(member)) {
            let problem =
                format!("there is no study {absent} with factors. Count the studies from 1");
            return Err(document.blame(&key, problem));
        }
        let loadings =
            reader.factors(&format!("partial.{number}.loadings"), keys.loadings.as_ref())?;
        partial.push(Partial { studies: members.into_iter().collect(), loadings });
    }
    Ok(partial)
}

/// Refuses keys of `[data]` and `[graph]` that do not suit the rest of the design.
fn check_sampling(design: &Design, document: &Node) -> Result<()> {
    let Design { data, graph, .. } = design;
    let variables = design.truth.variables;
    let refuse = |key: &str, problem: &str| Err(document.blame(key, problem));
    let too_few = |remedy: &str| format!("there are only {variables} variables. {remedy}");
    let shaping = ["data.df", "data.skewness", "data.residual_correlation"];
    if design.generator.is_some()
        && let Some(key) = shaping.into_iter().find(|key| document.find(key).is_some())
    {
        refuse(key, "the generator draws the rows, so this would have no effect. Remove it")
    } else if data.residual_correlation.is_some() && !design.is_of_factors() {
        let problem = match graph {
            Some(_) => "the graph gives the correlations. Remove one of them",
            None => "only a factor model has residuals. Remove it",
        };
        refuse("data.residual_correlation", problem)
    } else if data.missing_depends_on.is_some() && data.missing.is_none() {
        Err(missing(document, "data.missing", "missing = 0.2"))
    } else if data.missing_depends_on.is_some_and(|variable| variable.0 > variables) {
        refuse("data.missing_depends_on", &too_few("Name one of them"))
    } else if graph.iter().flat_map(|graph| graph.groups).any(|groups| groups.0 > variables) {
        refuse("graph.groups", &too_few("Give fewer groups"))
    } else {
        Ok(())
    }
}
