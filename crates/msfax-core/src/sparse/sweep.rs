//! One sweep of the variational ascent, on strips of eight variables.
//!
//! With j a variable, s a study and k a factor, and the letters of [`Posterior`] and [`Slab`]:
//!
//! 1. **Scores.** Over a study's own factors, U = diag(τ)L and W = (I + LᵀU + diag(Vᵀτ))⁻¹. The scores have
//!    covariance C = SUW with the variables, and second moments A = W + WUᵀC.
//! 2. **Scale.** Each factor is rescaled so that its Aₖₖ average 1 over its studies' rows.
//! 3. **Loadings**, a factor at a time. The data give a loading the precision P = Σₛ nτAₖₖ and the pull
//!    r = Σₛ nτ(Cₖ − Σ_{l≠k} LₗAₗₖ). If it is not 0 it has variance v = 1/(P + 1/σ²) and mean μ = v(r + c/σ²),
//!    where c = L·β. Then logit α = logit π + ½[log(v/σ²) + μ²/v − (c² + V·β²)/σ²].
//! 4. **Priors.** π and σ² follow from α, L and V. β is a ridge regression on the shared loadings, and is kept
//!    only if it gains more than its price.
//! 5. **Noise.** With h = n/2 and R = h·(the expected squared residual), τ = (a + h)/(am + R).

#[cfg(test)]
mod plain;

use pulp::{Simd, WithSimd};
use statrs::function::gamma::ln_gamma;

use super::data::ScaledStudies;
use super::is_shared;
use super::posterior::{Posterior, Slab, count, pattern_cost};
use crate::kernel::lane::{Lane, combine_many, symmetric_cross_in_blocks};
use crate::kernel::small;

/// The log odds of inclusion stay within this, so that no probability is 0 or 1.
const MOST_LOG_ODDS: f64 = 30.0;
const MOST_SHARE: f64 = 1.0 - 1e-9;
/// The prior precision of each β. Without it, factors that do not exist appear among the shared ones.
const RIDGE: f64 = 4.0;
/// The least typical noise, as a share of a variable's pooled variance.
const LEAST_NOISE: f64 = 1e-4;
/// A sweep may multiply or divide the gamma shape by this, within the range.
const SHAPE_STEP: f64 = 1.5;
const SHAPE_RANGE: [f64; 2] = [0.5, 1e5];

const ONE: Lane = Lane([1.0; _]);

/// Updates all of the posterior once, and sets its ELBO. That is NaN if the sweep broke down.
pub(super) fn sweep(posterior: &mut Posterior, data: &ScaledStudies<'_>) {
    data.arch.dispatch(Sweep(posterior, data));
}

struct Sweep<'a>(&'a mut Posterior, &'a ScaledStudies<'a>);

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(posterior, data) = self;
        let mut scores = Vec::with_capacity(data.studies.len());
        let mut elbo = 0.0;
        for (study, n) in data.freedom.iter().enumerate() {
            let (study_scores, log_determinant) = Scores::new(simd, posterior, data, study);
            elbo -= 0.5 * n * log_determinant;
            scores.push(study_scores);
        }
        elbo -= rescale(posterior, &mut scores, data);
        let mut sums = Vec::with_capacity(posterior.slabs.len());
        for factor in 0..posterior.slabs.len() {
            sums.push(update_loadings(simd, posterior, &scores, data, factor));
        }
        for (factor, sums) in sums.iter().enumerate() {
            posterior.slabs[factor] = fit_slab(simd, posterior, factor, sums, data.variables());
            elbo -= posterior.slabs[factor].cost
                + pattern_cost(count(&posterior.pattern[factor]), scores.len());
        }
        posterior.elbo = elbo + update_noise(simd, posterior, &scores, data);
    }
}

/// The moments of one study's factor scores.
struct Scores {
    /// The study's factors. The matrices are over these alone.
    factors: Vec<usize>,
    /// C, in strips.
    with_variables: Vec<Lane>,
    /// A.
    moments: Vec<f64>,
}

impl Scores {
    /// Step 1 for one study. Also returns −log|W|.
    #[inline(always)]
    fn new<S: Simd>(
        simd: S,
        posterior: &Posterior,
        data: &ScaledStudies<'_>,
        study: usize,
    ) -> (Self, f64) {
        let factors = posterior.factors_of(study);
        let width = posterior.slabs.len();
        let q = factors.len();
        let precisions = &posterior.precisions[study];
        let mut loadings = Vec::with_capacity(precisions.len() * q);
        let mut weighted = Vec::with_capacity(loadings.capacity());
        let mut spreads = vec![Lane::ZERO; q];
        for (strip, &tau) in precisions.iter().enumerate() {
            for (spread, &k) in spreads.iter_mut().zip(&factors) {
                let mean = posterior.means.lanes[strip * width + k];
                loadings.push(mean);
                weighted.push(mean * tau);
                *spread =
                    spread.add_product(simd, posterior.variances.lanes[strip * width + k], tau);
            }
        }
        let mut moments = vec![0.0; q * q];
        let mut inverse = vec![0.0; q * q];
        symmetric_cross_in_blocks(simd, &loadings, &weighted, q, &mut moments);
        for a in 0..q {
            moments[a * q + a] += 1.0 + spreads[a].sum();
        }
        small::cholesky(&mut moments, q);
        let log_determinant = (0..q).map(|a| 2.0 * moments[a * q + a].ln()).sum();
        small::inverse(&moments, q, &mut inverse);

        // UW, the weights that give the scores.
        let mut weights = loadings;
        for strip in 0..precisions.len() {
            for a in 0..q {
                weights[strip * q + a] =
                    combine_many(simd, &weighted[strip * q..][..q], &inverse[a * q..]);
            }
        }
        let with_variables = data.times(study, &weights, q);
        symmetric_cross_in_blocks(simd, &weights, &with_variables, q, &mut moments);
        moments.iter_mut().zip(&inverse).for_each(|(sum, term)| *sum += term);
        (Self { factors, with_variables, moments }, log_determinant)
    }

    /// A's row for the study's factor number `factor`, among all `width` factors, with 0 for those it lacks.
    fn row(&self, factor: usize, width: usize) -> Vec<f64> {
        let mut row = vec![0.0; width];
        let values = &self.moments[factor * self.factors.len()..];
        self.factors.iter().zip(values).for_each(|(&k, value)| row[k] = *value);
        row
    }
}

/// Gives each factor's scores a mean square of 1. Returns what that takes from the ELBO.
#[inline(always)]
fn rescale(posterior: &mut Posterior, scores: &mut [Scores], data: &ScaledStudies<'_>) -> f64 {
    let mut scales = vec![0.0; posterior.slabs.len()];
    let mut cost = 0.0;
    for (study, n) in scores.iter().zip(&data.freedom) {
        for (a, &k) in study.factors.iter().enumerate() {
            scales[k] += n * study.moments[a * study.factors.len() + a];
        }
    }
    for (scale, holders) in scales.iter_mut().zip(&posterior.pattern) {
        *scale = (*scale / data.freedom_of(holders)).sqrt();
        cost += data.freedom_of(holders) * scale.ln();
    }
    for study in scores {
        let shrink = Vec::from_iter(study.factors.iter().map(|&k| scales[k].recip()));
        scale_columns(&mut study.with_variables, &shrink);
        for (row, row_shrink) in study.moments.chunks_exact_mut(shrink.len().max(1)).zip(&shrink) {
            row.iter_mut().zip(&shrink).for_each(|(moment, other)| *moment *= row_shrink * other);
        }
    }
    scale_columns(&mut posterior.means.lanes, &scales);
    scale_columns(&mut posterior.variances.lanes, &Vec::from_iter(scales.iter().map(|d| d * d)));
    for (slab, scale) in posterior.slabs.iter_mut().zip(&scales) {
        slab.variance *= scale * scale;
        slab.centre.iter_mut().zip(&scales).for_each(|(weight, other)| *weight *= scale / other);
    }
    cost
}

#[inline(always)]
fn scale_columns(matrix: &mut [Lane], scales: &[f64]) {
    for strip in matrix.chunks_exact_mut(scales.len().max(1)) {
        for (lane, &scale) in strip.iter_mut().zip(scales) {
            *lane = *lane * scale;
        }
    }
}

/// Sums over the variables, for one factor.
struct LoadingSums {
    /// Σ α.
    included: f64,
    /// Σ (L² + V).
    squares: f64,
    /// Σ [α log α + (1 − α) log(1 − α) − ½α log v].
    concentration: f64,
}

#[inline(always)]
fn update_loadings<S: Simd>(
    simd: S,
    posterior: &mut Posterior,
    scores: &[Scores],
    data: &ScaledStudies<'_>,
    k: usize,
) -> LoadingSums {
    let Posterior { means, variances, inclusion, unshrunk, slabs, precisions, .. } = posterior;
    let width = slabs.len();
    let slab = &slabs[k];
    let mut precision = vec![Lane::ZERO; data.mask.len()];
    let mut pull = vec![Lane::ZERO; data.mask.len()];
    for (s, study) in scores.iter().enumerate() {
        let Some(a) = study.factors.iter().position(|&factor| factor == k) else { continue };
        let mut others = study.row(a, width);
        let square = Lane::splat(std::mem::take(&mut others[k]));
        for strip in 0..pull.len() {
            let weight = precisions[s][strip] * data.freedom[s];
            let explained = combine_many(simd, &means.lanes[strip * width..][..width], &others);
            let left = study.with_variables[strip * study.factors.len() + a] - explained;
            precision[strip] = precision[strip].add_product(simd, weight, square);
            pull[strip] = pull[strip].add_product(simd, weight, left);
        }
    }
    for strip in 0..pull.len() {
        unshrunk.lanes[strip * width + k] = pull[strip] / precision[strip];
    }
    // The slabs that are centred on this factor's loadings pull on them too.
    for (l, other) in slabs.iter().enumerate() {
        let Some(&weight) = other.centre.get(k).filter(|weight| **weight != 0.0) else { continue };
        for strip in 0..pull.len() {
            let row = &means.lanes[strip * width..][..width];
            let alpha = inclusion.lanes[strip * width + l];
            let rest = combine_many(simd, row, &other.centre) - row[k] * weight;
            precision[strip] += alpha * (weight * weight / other.variance);
            pull[strip] += (row[l] - alpha * rest) * (weight / other.variance);
        }
    }

    let squared_centre = Vec::from_iter(slab.centre.iter().map(|weight| weight * weight));
    let prior = Lane::splat((slab.share / (1.0 - slab.share)).ln() - 0.5 * slab.variance.ln());
    let narrowness = slab.variance.recip();
    let mut sums = [Lane::ZERO; 3];
    for (strip, &mask) in data.mask.iter().enumerate() {
        let centre = combine_many(simd, &means.lanes[strip * width..], &slab.centre);
        let centre_variance =
            combine_many(simd, &variances.lanes[strip * width..], &squared_centre);
        let variance = ONE / (precision[strip] + Lane::splat(narrowness));
        let total_pull = pull[strip] + centre * narrowness;
        let mean = variance * total_pull;
        let log_variance = variance.ln(simd);
        let evidence =
            log_variance + mean * total_pull - (centre * centre + centre_variance) * narrowness;
        let log_odds = (prior + evidence * 0.5).within(-MOST_LOG_ODDS, MOST_LOG_ODDS);
        let against = (log_odds * -1.0).exp(simd);
        let alpha = mask / (ONE + against);
        let loading = alpha * mean;
        let excluded = alpha * against;
        let spread = alpha * (variance + excluded * mean * mean);
        let index = strip * width + k;
        (means.lanes[index], variances.lanes[index], inclusion.lanes[index]) =
            (loading, spread, alpha);
        sums[0] += alpha;
        sums[1] += spread.add_product(simd, loading, loading);
        sums[2] -=
            mask * (ONE + against).ln(simd) + excluded * log_odds + alpha * log_variance * 0.5;
    }
    LoadingSums { included: sums[0].sum(), squares: sums[1].sum(), concentration: sums[2].sum() }
}

/// The prior that suits a factor's loadings best.
#[inline(always)]
fn fit_slab<S: Simd>(
    simd: S,
    posterior: &Posterior,
    k: usize,
    sums: &LoadingSums,
    variables: usize,
) -> Slab {
    let size = sums.included;
    let p = variables as f64;
    let share = ((size + 1.0) / (p + 1.0)).min(MOST_SHARE);
    let mut slab = Slab { share, variance: sums.squares / size, centre: Vec::new(), cost: 0.0 };
    if !is_shared(&posterior.pattern[k]) {
        let (centre, explained) = regress_on_shared(simd, posterior, k);
        let shared = posterior.pattern.iter().filter(|holders| is_shared(holders)).count() as f64;
        let price = 0.5
            * (shared * p.ln() + RIDGE * centre.iter().map(|weight| weight * weight).sum::<f64>());
        let variance = slab.variance - explained / size;
        if 0.5 * size * (slab.variance / variance).ln() > price {
            slab = Slab { share, variance, centre, cost: price };
        }
    }
    slab.cost += sums.concentration - (size + 1.0) * share.ln() - (p - size) * (-share).ln_1p()
        + 0.5 * size * slab.variance.ln();
    slab
}

/// β for factor `k`, with a 0 for each factor that is not shared, and the sum of squares that it explains.
#[inline(always)]
fn regress_on_shared<S: Simd>(simd: S, posterior: &Posterior, k: usize) -> (Vec<f64>, f64) {
    let width = posterior.slabs.len();
    let shared = Vec::from_iter((0..width).filter(|&l| is_shared(&posterior.pattern[l])));
    let q = shared.len();
    let ridge = RIDGE * posterior.slabs[k].variance;
    let mut squares = vec![Lane::ZERO; q * q];
    let mut products = vec![Lane::ZERO; q];
    for (strip, means) in posterior.means.lanes.chunks_exact(width).enumerate() {
        let alpha = posterior.inclusion.lanes[strip * width + k];
        for (a, &l) in shared.iter().enumerate() {
            let weighted = alpha * means[l];
            let row = &mut squares[a * q..][..=a];
            for (sum, &other) in row.iter_mut().zip(&shared) {
                *sum = sum.add_product(simd, weighted, means[other]);
            }
            row[a] = row[a].add_product(simd, alpha, posterior.variances.lanes[strip * width + l]);
            products[a] = products[a].add_product(simd, means[l], means[k]);
        }
    }
    let mut system = Vec::from_iter(squares.iter().map(|lane| lane.sum()));
    let products = Vec::from_iter(products.iter().map(|lane| lane.sum()));
    let mut inverse = vec![0.0; q * q];
    (0..q).for_each(|a| system[a * q + a] += ridge);
    small::cholesky(&mut system, q);
    small::inverse(&system, q, &mut inverse);
    let mut centre = vec![0.0; width];
    let mut explained = 0.0;
    for (a, &l) in shared.iter().enumerate() {
        centre[l] = inverse[a * q..].iter().zip(&products).map(|(entry, y)| entry * y).sum();
        explained += centre[l] * (products[a] + ridge * centre[l]);
    }
    (centre, explained)
}

/// Updates m, a and τ. Returns the noise's part of the ELBO.
#[inline(always)]
fn update_noise<S: Simd>(
    simd: S,
    posterior: &mut Posterior,
    scores: &[Scores],
    data: &ScaledStudies<'_>,
) -> f64 {
    let width = posterior.slabs.len();
    let a = posterior.shape;
    let shapes = [a, (a / SHAPE_STEP).max(SHAPE_RANGE[0]), (a * SHAPE_STEP).min(SHAPE_RANGE[1])];
    let mut evidences = [Lane::ZERO; 3];
    let mut loadings = vec![Lane::ZERO; width];
    let mut log_noise = Lane::ZERO;
    // Until the shape is chosen, each τ holds its R.
    let residuals = &mut posterior.precisions;
    for (strip, typical) in posterior.typical_noise.iter_mut().enumerate() {
        let mut above = Lane::ZERO;
        let mut below = Lane::ZERO;
        for (s, study) in scores.iter().enumerate() {
            let q = study.factors.len();
            let mut square = data.variances[s][strip];
            for (loading, &k) in loadings.iter_mut().zip(&study.factors) {
                *loading = posterior.means.lanes[strip * width + k];
            }
            for (b, &k) in study.factors.iter().enumerate() {
                let fitted = combine_many(simd, &loadings[..q], &study.moments[b * q..]);
                square = square.add_product(
                    simd,
                    loadings[b],
                    fitted - study.with_variables[strip * q + b] * 2.0,
                );
                square += posterior.variances.lanes[strip * width + k] * study.moments[b * q + b];
            }
            let half = 0.5 * data.freedom[s];
            residuals[s][strip] = square.within(0.0, f64::INFINITY) * half;
            let weight = ONE / (*typical * a + residuals[s][strip]);
            above += weight * residuals[s][strip];
            below += weight * half;
        }
        *typical = (above / below).at_least(Lane::splat(LEAST_NOISE));
        log_noise += data.mask[strip] * typical.ln(simd);
        for (of_study, n) in residuals.iter().zip(&data.freedom) {
            for (evidence, shape) in evidences.iter_mut().zip(shapes) {
                let rate = *typical * shape + of_study[strip];
                *evidence -= data.mask[strip] * rate.ln(simd) * (shape + 0.5 * n);
            }
        }
    }
    let p = data.variables() as f64;
    let studies = scores.len() as f64;
    let evidence = |(varying, shape): (Lane, f64)| {
        let gammas: f64 = data.freedom.iter().map(|n| ln_gamma(shape + 0.5 * n)).sum();
        let prior = shape * (p * shape.ln() + log_noise.sum()) - p * ln_gamma(shape);
        (varying.sum() + p * gammas + studies * prior, shape)
    };
    let by_shape = evidences.into_iter().zip(shapes).map(evidence);
    let (best, shape) =
        by_shape.reduce(|best, rival| if rival > best { rival } else { best }).unwrap_or_default();
    posterior.shape = shape;
    for (of_study, n) in posterior.precisions.iter_mut().zip(&data.freedom) {
        for (lane, typical) in of_study.iter_mut().zip(&posterior.typical_noise) {
            *lane = Lane::splat(shape + 0.5 * n) / (*typical * shape + *lane);
        }
    }
    best
}
