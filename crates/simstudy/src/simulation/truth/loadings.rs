//! Drawing the loadings and the noise that a design describes.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::random::{Rng, Streams};
use crate::simulation::setting::format::{Pattern, Values};
use crate::simulation::setting::{Design, Factor};

/// One matrix of loadings, as columns. `prefix` and `index` name its streams.
pub(super) fn columns(
    factors: &[Factor],
    design: &Design,
    streams: &Streams,
    prefix: &str,
    index: usize,
) -> Vec<Vec<f64>> {
    let variables = design.truth.variables;
    let mut rng = streams.get(&format!("{prefix}loadings"), index);
    let mut columns =
        Vec::from_iter(factors.iter().map(|factor| column(factor, variables, &mut rng)));
    if let Some(in_place_of_zero) = &design.truth.zero_loadings {
        let mut rng = streams.get(&format!("{prefix}zero loadings"), index);
        for column in &mut columns {
            let replacements = values(in_place_of_zero, variables, |loading| loading.0, &mut rng);
            for (loading, replacement) in column.iter_mut().zip(replacements) {
                if *loading == 0.0 {
                    *loading = replacement;
                }
            }
        }
    }
    columns
}

fn column(factor: &Factor, variables: usize, rng: &mut Rng) -> Vec<f64> {
    match factor {
        Factor::Given(Pattern::Signs(signs)) => {
            let loading = |sign: char| f64::from(sign == '+') - f64::from(sign == '-');
            signs.chars().cycle().take(variables).map(loading).collect()
        }
        Factor::Given(Pattern::Numbers(loadings)) => {
            loadings.iter().cycle().take(variables).map(|loading| loading.0).collect()
        }
        Factor::Random { density, magnitude: [low, high] } => {
            sparse(variables, *density, rng, |rng| {
                between(*low, *high, rng) * if rng.random() { 1.0 } else { -1.0 }
            })
        }
        Factor::Normal { density, normal } => {
            sparse(variables, *density, rng, |rng| normal * rng.sample::<f64, _>(StandardNormal))
        }
    }
}

/// Every variable makes the same draws at any density, so a sweep of the density only adds loadings.
fn sparse(
    variables: usize,
    density: f64,
    rng: &mut Rng,
    loading: impl Fn(&mut Rng) -> f64,
) -> Vec<f64> {
    let mut draws: Vec<(f64, usize, f64)> =
        (0..variables).map(|variable| (rng.random(), variable, loading(rng))).collect();
    draws.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut column = vec![0.0; variables];
    for &(_, variable, loading) in draws.iter().take((density * variables as f64).round() as usize)
    {
        column[variable] = loading;
    }
    column
}

/// A number for each of `count` variables.
pub(super) fn values<T>(
    values: &Values<T>,
    count: usize,
    number: fn(&T) -> f64,
    rng: &mut Rng,
) -> Vec<f64> {
    match values {
        Values::Same(value) => vec![number(value); count],
        Values::Listed(listed) => listed.iter().cycle().take(count).map(number).collect(),
        Values::Drawn(range) => (0..count)
            .map(|_| between(number(&range.uniform[0]), number(&range.uniform[1]), rng))
            .collect(),
    }
}

/// Unlike `random_range`, this allows a range of one value.
fn between(low: f64, high: f64, rng: &mut Rng) -> f64 {
    low + (high - low) * rng.random::<f64>()
}
