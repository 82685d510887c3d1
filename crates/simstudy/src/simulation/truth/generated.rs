//! The user's function as the truth. It gives a replicate's rows, and whichever true targets it has.

use std::collections::BTreeMap;

use faer::Mat;
use itertools::Itertools;
use msfax_core::FactorCounts;

use super::{Checksum, generator_seed, rounding};
use crate::estimator::user::labels::{self, Names};
use crate::estimator::user::returned::{Returned, TARGET_KEYS};
use crate::estimator::user::{Expected, Function, Value};
use crate::estimator::{Target, network_name, symmetric};
use crate::simulation::setting::Design;

/// The asymmetry that rounding can leave, on the scale of a correlation.
const ROUNDING: f64 = 1e-6;

pub(crate) struct Generated {
    /// Each study's rows.
    pub(super) tables: Vec<Mat<f64>>,
    /// The true matrices that it gave, by target and network.
    targets: BTreeMap<(Target, usize), Mat<f64>>,
    pub(super) counts: Option<FactorCounts>,
    pub(super) warning: Option<String>,
}

impl Generated {
    pub(super) fn new(
        function: &Function,
        design: &Design,
        seed: u64,
        replicate: usize,
    ) -> Result<Self, String> {
        let seed = generator_seed(design, seed, replicate);
        let sizes = design.rows();
        let p = design.truth.variables;
        let whole = |value: usize| Value::Whole(value as i64);
        let rows = Value::List(sizes.iter().copied().map(whole).collect());
        let arguments = vec![rows, whole(p), function.options_with([]), whole(seed as usize)];
        let expected = Expected { variables: p, rows: sizes.iter().copied().max().unwrap_or(0) };
        let reply = function.call(arguments, seed, expected)?;
        let value = reply.value?;
        let variables = variable_names(&value);
        let studies = study_names(&value, sizes.len());
        let names = Names { variables: &variables, studies: &studies, are_its_own: true };
        let mut returned = Returned::new(value, &[&["data"], &TARGET_KEYS])?;
        let tables = returned.by_study("data", &names, |value| names.table(value))?;
        if !tables.iter().map(Mat::shape).eq(sizes.iter().map(|&n| (n, p))) {
            let found: Vec<_> = tables.iter().map(Mat::shape).collect();
            return Err(format!(
                "`data` has matrices of {found:?}. Give one for each study, of {sizes:?} rows and {p} columns"
            ));
        }

        let mut targets = BTreeMap::new();
        let studies = sizes.len();
        for (key, target, networks) in [
            ("shared", Target::Networks, 0..=0),
            ("studies", Target::Networks, 1..=studies),
            ("shared_loadings", Target::Loadings, 0..=0),
            ("specific_loadings", Target::Loadings, 1..=studies),
            ("covariances", Target::Covariance, 1..=studies),
            ("precisions", Target::Precision, 1..=studies),
            ("whole", Target::Whole, 1..=studies),
        ] {
            let given = returned.by_study(key, &names, |value| match target {
                Target::Loadings => checked(names.loadings(value)?, target, p),
                _ => checked(names.square(value)?, target, p),
            })?;
            let expected = networks.clone().count();
            if !given.is_empty() && given.len() != expected {
                return Err(format!("`{key}` has {} matrices, not {expected}", given.len()));
            }
            targets.extend(networks.map(|network| (target, network)).zip(given));
        }
        let specific: Vec<_> =
            (1..=studies).filter_map(|s| targets.get(&(Target::Loadings, s)).cloned()).collect();
        let counts = returned.counts(targets.get(&(Target::Loadings, 0)), &specific, &names)?;
        Ok(Self { tables, targets, counts, warning: reply.warning })
    }

    /// A matrix that the function gave, or that follows from one that it gave.
    pub(super) fn target(&self, target: Target, network: usize) -> Result<Mat<f64>, String> {
        let given = |target: Target| self.targets.get(&(target, network));
        let derived = || match target {
            Target::Covariance => symmetric::inverse(given(Target::Precision)?.as_ref()),
            Target::Precision => symmetric::inverse(given(Target::Covariance)?.as_ref()),
            Target::Whole => {
                let precision = self.target(Target::Precision, network).ok()?;
                Some(symmetric::partial_correlations(precision.as_ref()))
            }
            Target::Networks | Target::Loadings => None,
        };
        let matrix = given(target).cloned().or_else(derived);
        matrix.ok_or_else(|| "the generator did not give this truth".to_owned())
    }

    pub(super) fn without_rounding(
        &self,
        target: Target,
        network: usize,
    ) -> Result<Mat<f64>, String> {
        let given = |target: Target| self.targets.get(&(target, network));
        let is_inverted =
            target == Target::Whole && given(target).or(given(Target::Precision)).is_none();
        let covariance = given(Target::Covariance).filter(|_| is_inverted);
        rounding::edges_of(self.target(target, network)?, covariance)
    }

    pub(super) fn checksum(&self) -> Checksum {
        Checksum::of(self.tables.iter().chain(self.targets.values()))
    }

    pub(super) fn truth_checksum(&self) -> Checksum {
        Checksum::of(self.targets.values())
    }

    pub(super) fn has(&self, target: Target) -> bool {
        let is_given = |target: Target| self.targets.keys().any(|(given, _)| *given == target);
        is_given(target)
            || Target::OF_COVARIANCES.contains(&target)
                && (is_given(Target::Covariance) || is_given(Target::Precision))
    }
}

fn entry<'a>(result: &'a Value<'static>, key: &str) -> Option<&'a Value<'static>> {
    let Value::Named(entries) = result else { return None };
    entries.iter().find(|(name, _)| name == key).map(|(_, value)| value)
}

/// The labels of the first study's columns, or else the first labels of a true matrix that are not numbers.
fn variable_names(result: &Value<'static>) -> Vec<String> {
    let first = |key: &str| {
        let first = match entry(result, key)? {
            Value::List(items) => items.first()?,
            Value::Named(entries) => &entries.first()?.1,
            only => only,
        };
        if let Value::Labelled(matrix) = first { Some(matrix) } else { None }
    };
    let mut candidates = Vec::from_iter(first("data").map(|table| &table.columns));
    for key in TARGET_KEYS {
        let Some(matrix) = first(key) else { continue };
        // The columns of loadings are factors.
        let sides = if key.ends_with("loadings") { 1 } else { 2 };
        let labels = [&matrix.rows, &matrix.columns].into_iter().take(sides);
        candidates.extend(labels.filter(|labels| !labels::are_numbers(labels)));
    }
    candidates.into_iter().find(|labels| !labels.is_empty()).cloned().unwrap_or_default()
}

/// The names of the studies' data, if those have names and not just numbers.
fn study_names(result: &Value<'static>, count: usize) -> Vec<String> {
    let numbered = (1..=count).map(network_name).collect_vec();
    let Some(Value::Named(entries)) = entry(result, "data") else { return numbered };
    let given = entries.iter().map(|(name, _)| name.clone()).collect_vec();
    let is_named = given.len() == count && given.iter().any(|name| !numbered.contains(name));
    if is_named { given } else { numbered }
}

/// Checks a true matrix. All but loadings are made exactly symmetric, and a network gets a zero diagonal.
fn checked(mut matrix: Mat<f64>, target: Target, p: usize) -> Result<Mat<f64>, String> {
    let (rows, columns) = matrix.shape();
    if rows != p || target != Target::Loadings && columns != p {
        return Err(format!("a matrix is {rows}×{columns}, for {p} variables"));
    } else if !matrix.is_all_finite() {
        return Err("a value is not finite".to_owned());
    } else if target == Target::Loadings {
        return Ok(matrix);
    }
    let scales = if target.is_network() {
        if matrix.norm_max() > 1.0 + ROUNDING {
            return Err("a value is beyond ±1, so these are not partial correlations".to_owned());
        }
        matrix.diagonal_mut().fill(0.0);
        vec![1.0; p]
    } else {
        symmetric::root(matrix.as_ref()).ok_or("a matrix is not positive definite")?;
        symmetric::deviations(matrix.as_ref())
    };
    symmetric::symmetrise(&mut matrix, &scales, ROUNDING)
        .map_err(|asymmetry| format!("a matrix is {asymmetry}"))?;
    Ok(matrix)
}
