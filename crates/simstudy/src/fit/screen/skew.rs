//! Variables that are strongly skewed, as raw concentrations and counts are.

use std::collections::HashSet;

use super::check::{AsFitted, Check, Examines};
use crate::base::message::message;
use crate::base::text::worst_names;
use crate::fit::moments::{Moments, moments};
use crate::fit::{Blame, Distortion, Effect, Scaling, Transform, Warning, advice};

pub(super) const CHECKS: &[Check] =
    &[Check { kind: "skew", examines: Examines::AsFitted(|table| Vec::from_iter(find(table))) }];

/// A variable is skewed beyond this, and is reported if a quarter of them are …
const SKEWED: f64 = 1.0;
/// … or if any is beyond this.
const VERY_SKEWED: f64 = 2.0;
/// The standard errors that a skewness must be from 0. It is generous, as there are many variables
/// and the statistic has long tails.
const STANDARD_ERRORS: f64 = 6.0;
/// Normal values that are all positive seldom have a standard deviation above this share of their
/// mean, which shows skew where the rows are too few for the statistic.
const WIDE_SPREAD: f64 = 0.6;

struct Shape {
    variable: usize,
    /// The skewness of the values standardised within each study, without the far-out ones.
    skewness: f64,
    /// The skewness is too far from 0 to be chance.
    beyond_chance: bool,
    /// The values as measured are fitted, and none is negative.
    has_logarithm: bool,
    eased_by_log: bool,
    widely_spread: bool,
}

impl Shape {
    fn of(variable: usize, values: &[Vec<f64>], table: &AsFitted<'_>) -> Self {
        let studies = &table.prepared.input_rows;
        let raw = &table.measured(variable)[0].values;
        let is_as_measured = table.context.options.transform == Transform::None;
        let (count, skewness) = skewness(values);
        let has_logarithm = is_as_measured && studies.iter().flatten().all(|&row| raw[row] >= 0.0);
        let is_wide = |rows: &Vec<usize>| {
            let Moments { mean, variance, .. } = moments(rows.iter().map(|&row| raw[row]));
            variance.sqrt() > WIDE_SPREAD * mean
        };
        let is_eased = || {
            let logarithm = |&row: &usize| if raw[row] > 0.0 { raw[row].ln() } else { f64::NAN };
            let logs =
                Vec::from_iter(studies.iter().map(|rows| rows.iter().map(logarithm).collect()));
            self::skewness(&logs).1.abs() < SKEWED.min(skewness / 2.0)
        };
        Self {
            variable,
            eased_by_log: has_logarithm && skewness > SKEWED && is_eased(),
            skewness,
            beyond_chance: skewness.abs() > STANDARD_ERRORS * (6.0 / count).sqrt(),
            has_logarithm,
            widely_spread: has_logarithm && studies.iter().all(is_wide),
        }
    }
}

/// The number of values that are not NaN, and their skewness once standardised within each study.
fn skewness(studies: &[Vec<f64>]) -> (f64, f64) {
    let mut count = 0.0;
    let mut cubes = 0.0;
    for values in studies {
        let Moments { count: n, mean, variance } = moments(values.iter().copied());
        if variance > 0.0 && n > 2.0 {
            let standardised = values.iter().map(|value| (value - mean) / variance.sqrt());
            cubes += standardised.filter(|z| !z.is_nan()).map(|z| z.powi(3)).sum::<f64>() * n * n
                / ((n - 1.0) * (n - 2.0));
            count += n;
        }
    }
    (count, if count > 0.0 { cubes / count } else { 0.0 })
}

fn find(table: &AsFitted<'_>) -> Option<Warning> {
    let AsFitted { context, prepared, .. } = *table;
    if context.options.scaling == Scaling::NormalScores {
        return None;
    }
    let mut shapes = table.of_each_bulk(|variable, values| Shape::of(variable, values, table));
    // No transform mends the skew of a binary variable, which has a finding of its own.
    let blamed = table
        .blames()
        .filter_map(|blame| if let Blame::Column(name) = blame { Some(name) } else { None });
    let blamed: HashSet<&String> = blamed.collect();
    shapes.retain(|shape| !blamed.contains(&prepared.variables[shape.variable]));
    let is_skewed = |shape: &&Shape| {
        shape.skewness.abs() > SKEWED && (shape.beyond_chance || shape.widely_spread)
    };
    let mut skewed: Vec<&Shape> = shapes.iter().filter(is_skewed).collect();
    skewed.sort_by(|a, b| b.skewness.abs().total_cmp(&a.skewness.abs()));
    let greatest = skewed.first()?.skewness.abs();
    let many = skewed.len() > 1 && 4 * skewed.len() >= shapes.len();
    let extreme =
        skewed.iter().any(|shape| shape.beyond_chance && shape.skewness.abs() > VERY_SKEWED);
    let eased = skewed.iter().filter(|shape| shape.eased_by_log).count();
    let log_mends = shapes.iter().all(|shape| shape.has_logarithm) && 2 * eased > skewed.len();
    let names = worst_names(skewed.iter().map(|shape| &prepared.variables[shape.variable]));
    let cause = message!("there is strong skew, of up to {greatest:.1}, in {names}");
    let by_logarithms =
        if log_mends { message!("add {}, or ", advice::switch("log")) } else { message!("") };
    let remedy = message!(
        "Skew can hide or invent factors, so {}{}",
        by_logarithms,
        context.advise_normal_scores()
    );
    let finding = Warning::new(cause).with_remedy((!context.chooses_scaling()).then_some(remedy));
    (many || extreme).then(|| finding.causing(Distortion::LongTails).that(Effect::Rescales))
}
