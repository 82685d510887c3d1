//! Variables that are strongly skewed, as raw concentrations and counts are.

use super::{Column, moments};
use crate::base::message::message;
use crate::base::text::worst_names;
use crate::fit::{Context, Kind, Warning, advice};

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

pub(super) struct Shape {
    pub(super) name: String,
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
    /// `raw` has all the values as measured, or none if their logarithms are fitted.
    pub(super) fn of(column: &Column<'_>, raw: &[f64], studies: &[Vec<usize>]) -> Self {
        let (count, skewness) = skewness(&column.values);
        let has_logarithm = !raw.is_empty() && studies.iter().flatten().all(|&row| raw[row] >= 0.0);
        let is_wide = |rows: &Vec<usize>| {
            let (_, mean, variance) = moments(rows.iter().map(|&row| raw[row]));
            variance.sqrt() > WIDE_SPREAD * mean
        };
        let logs = |rows: &Vec<usize>| {
            rows.iter().map(|&row| if raw[row] > 0.0 { raw[row].ln() } else { f64::NAN }).collect()
        };
        let eased = || {
            self::skewness(&studies.iter().map(logs).collect::<Vec<_>>()).1.abs()
                < SKEWED.min(skewness / 2.0)
        };
        Self {
            eased_by_log: has_logarithm && skewness > SKEWED && eased(),
            name: column.name.to_owned(),
            skewness,
            beyond_chance: skewness.abs() > STANDARD_ERRORS * (6.0 / count).sqrt(),
            has_logarithm,
            widely_spread: has_logarithm && studies.iter().all(is_wide),
        }
    }
}

/// The number of values that are not NaN, and their skewness once standardised within each study.
fn skewness(studies: &[Vec<f64>]) -> (f64, f64) {
    let (mut count, mut cubes) = (0.0, 0.0);
    for values in studies {
        let (n, mean, variance) = moments(values.iter().copied());
        if variance > 0.0 && n > 2.0 {
            let standardised = values.iter().map(|value| (value - mean) / variance.sqrt());
            cubes += standardised.filter(|z| !z.is_nan()).map(|z| z.powi(3)).sum::<f64>() * n * n
                / ((n - 1.0) * (n - 2.0));
            count += n;
        }
    }
    (count, if count > 0.0 { cubes / count } else { 0.0 })
}

pub(super) fn find(shapes: &[Shape], context: &Context<'_>) -> Option<Warning> {
    let is_skewed = |shape: &&Shape| {
        shape.skewness.abs() > SKEWED && (shape.beyond_chance || shape.widely_spread)
    };
    let mut skewed: Vec<&Shape> = shapes.iter().filter(is_skewed).collect();
    skewed.sort_by(|a, b| b.skewness.abs().total_cmp(&a.skewness.abs()));
    let greatest = skewed.first()?.skewness.abs();
    let many = skewed.len() > 1 && 4 * skewed.len() >= shapes.len();
    let extreme = skewed.iter().any(|own| own.beyond_chance && own.skewness.abs() > VERY_SKEWED);
    let eased = skewed.iter().filter(|shape| shape.eased_by_log).count();
    let log_mends = shapes.iter().all(|shape| shape.has_logarithm) && 2 * eased > skewed.len();
    let names = worst_names(skewed.iter().map(|shape| &shape.name));
    let cause = message!("there is strong skew, of up to {greatest:.1}, in {names}");
    let by_logarithms = log_mends.then(|| message!("add {}, or ", advice::switch("log")));
    let remedy = (!context.chooses_scaling()).then(|| {
        let by_scores = advice::take_scores(context);
        message!(
            "Skew can hide or invent factors, so {}{}",
            by_logarithms.unwrap_or_default(),
            by_scores
        )
    });
    (many || extreme).then(|| Warning::new(Kind::Skew, cause).with_remedy(remedy))
}
