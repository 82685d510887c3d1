//! The user's function as the truth. It gives a replicate's rows, and whichever true targets it has.

use std::collections::BTreeMap;

use faer::{Mat, MatMut};
use msfax_core::FactorCounts;

use super::{
    Checksum, Drawn, Flaw, GeneratorFacts, Rng, Shape, Streams, Truth, TruthFacts, rounding,
};
use crate::estimator::user::labels::{self, Names};
use crate::estimator::user::returned::{Returned, TARGET_KEYS};
use crate::estimator::user::{Expected, Function, Value};
use crate::estimator::{Target, network_name, symmetric};
use crate::simulation::setting::Design;

/// The asymmetry that rounding can leave, on the scale of a correlation.
const ROUNDING: f64 = 1e-6;

pub(super) struct Generated {
    tables: Vec<Mat<f64>>,
    targets: BTreeMap<(Target, usize), Mat<f64>>,
    counts: Option<FactorCounts>,
    warning: Option<String>,
}

pub(super) fn draw(design: &Design, streams: &Streams) -> Option<Drawn> {
    Some(match Generated::new(design.generating_function()?, design, streams.generator_seed()) {
        Ok(truth) => Ok(Box::new(truth)),
        Err(problem) => Err(Flaw::new("generator", problem)),
    })
}

impl Generated {
    pub(super) fn new(function: &Function, design: &Design, seed: u32) -> Result<Self, String> {
        let (sizes, p) = (design.rows(), design.truth.variables);
        let whole = |value: usize| Value::Whole(value as i64);
        let rows = Value::List(sizes.iter().copied().map(whole).collect());
        let arguments = vec![rows, whole(p), function.options_with([]), whole(seed as usize)];
        let expected = Expected { variables: p, rows: sizes.iter().copied().max().unwrap_or(0) };
        let reply = function.call(arguments, seed, expected)?;
        let value = reply.value?;
        let (variables, studies) = (variable_names(&value), study_names(&value, sizes.len()));
        let names = Names { variables: &variables, studies: &studies, are_its_own: true };
        let mut returned = Returned::new(value, &[&["data"], &TARGET_KEYS])?;
        let tables = returned.by_study("data", &names, |value| names.table(value))?;
        if !tables.iter().map(Mat::shape).eq(sizes.iter().map(|&n| (n, p))) {
            let found: Vec<_> = tables.iter().map(Mat::shape).collect();
            return Err(format!(
                "`data` has matrices of {found:?}. Give one for each study, of {sizes:?} rows and {p} columns"
            ));
        }

        let (mut targets, studies) = (BTreeMap::new(), sizes.len());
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
            let (found, expected) = (given.len(), networks.clone().count());
            if found != 0 && found != expected {
                return Err(format!("`{key}` has {found} matrices, not {expected}"));
            }
            targets.extend(networks.map(|network| (target, network)).zip(given));
        }
        let specific: Vec<_> =
            (1..=studies).filter_map(|s| targets.get(&(Target::Loadings, s)).cloned()).collect();
        let counts = returned.counts(targets.get(&(Target::Loadings, 0)), &specific, &names)?;
        Ok(Self { tables, targets, counts, warning: reply.warning })
    }

    /// What this one replicate shows of its generator.
    pub(super) fn generator_facts(&self) -> GeneratorFacts {
        let counts =
            self.counts.as_ref().ok_or("the generator gives no counts and no loadings".to_owned());
        let counts = counts.and_then(|counts| {
            counts.check(self.tables[0].ncols()).map_err(|error| error.to_string())?;
            Ok([&[counts.shared], &counts.specific[..]].concat())
        });
        GeneratorFacts {
            targets: Target::ALL.into_iter().filter(|target| self.has(*target)).collect(),
            counts,
            warning: self.warning.clone(),
            has_gaps: self.tables.iter().any(|table| table.has_nan()),
            is_repeatable: true,
            constant_truth: self.truth_checksum(),
        }
    }

    fn has(&self, target: Target) -> bool {
        let is_given = |target: Target| self.targets.keys().any(|(given, _)| *given == target);
        is_given(target)
            || Target::OF_COVARIANCES.contains(&target)
                && (is_given(Target::Covariance) || is_given(Target::Precision))
    }
}

fn entry<'a>(result: &'a Value<'static>, key: &str) -> Option<&'a Value<'static>> {
    let Value::Named(entries) = result else { return None };
    entries.iter().find(|(own, _)| own == key).map(|(_, value)| value)
}

/// The labels of the first study's columns, or else the first labels of a true matrix that are not numbers.
fn variable_names(result: &Value<'static>) -> Vec<String> {
    let first = |key: &str| {
        let first = match entry(result, key)? {
            Value::List(items) => items.first()?,
            Value::Named(entries) => &entries.first()?.1,
            only => only,
        };
        if let Value::Labelled(own) = first { Some(own) } else { None }
    };
    let of_truths =
        TARGET_KEYS.iter().filter_map(|key| Some((key.ends_with("loadings"), first(key)?)));
    let of_truths = of_truths.flat_map(|(are_loadings, own)| {
        [&own.rows, if are_loadings { &own.rows } else { &own.columns }]
    });
    let of_data = first("data").map(|own| &own.columns);
    let mut all = of_data.into_iter().chain(of_truths.filter(|own| !labels::are_numbers(own)));
    all.find(|own| !own.is_empty()).cloned().unwrap_or_default()
}

/// The names of the studies' data, if those have names and not just numbers.
fn study_names(result: &Value<'static>, count: usize) -> Vec<String> {
    let ours = Vec::from_iter((1..=count).map(network_name));
    let Some(Value::Named(entries)) = entry(result, "data") else { return ours };
    let own = Vec::from_iter(entries.iter().map(|(name, _)| name.clone()));
    if own.len() != count || own.iter().all(|name| ours.contains(name)) { ours } else { own }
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

impl Truth for Generated {
    fn fill(&self, _: usize, _: MatMut<'_, f64>, _: Shape, _: &mut Rng) {}

    fn given_rows(&self, study: usize) -> Option<&Mat<f64>> {
        self.tables.get(study)
    }

    fn target(&self, target: Target, network: usize) -> Result<Mat<f64>, String> {
        let given = |target: Target| self.targets.get(&(target, network));
        let inverse =
            |other: Target| given(other).and_then(|matrix| symmetric::inverse(matrix.as_ref()));
        let derived = || match target {
            Target::Covariance => inverse(Target::Precision),
            Target::Precision => inverse(Target::Covariance),
            Target::Whole => Some(symmetric::partial_correlations(
                self.target(Target::Precision, network).ok()?.as_ref(),
            )),
            Target::Networks | Target::Loadings => None,
        };
        let matrix = given(target).cloned().or_else(derived);
        matrix.ok_or_else(|| "the generator did not give this truth".to_owned())
    }

    fn checksum(&self) -> Option<Checksum> {
        Some(Checksum::of(self.tables.iter().chain(self.targets.values())))
    }

    fn counts(&self) -> Option<FactorCounts> {
        self.counts.clone()
    }

    fn truth_checksum(&self) -> Option<Checksum> {
        Some(Checksum::of(self.targets.values()))
    }

    fn without_rounding(&self, target: Target, network: usize) -> Option<Result<Mat<f64>, String>> {
        let given = |target: Target| self.targets.get(&(target, network));
        let is_inverted =
            target == Target::Whole && given(target).or(given(Target::Precision)).is_none();
        let covariance = given(Target::Covariance).filter(|_| is_inverted);
        Some(
            self.target(target, network)
                .and_then(|weights| rounding::edges_of(weights, covariance)),
        )
    }

    fn facts(&self) -> TruthFacts {
        self.generator_facts().truth_facts()
    }
}
