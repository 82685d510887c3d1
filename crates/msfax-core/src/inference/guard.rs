//! Whether a fit's factors are real. The theory of the standard errors fails for one that is not.
//!
//! A factor that does not exist takes the largest eigenvalue λ of the noise, and gains
//! 2Δℓ = n(λ − 1 − log λ). That is near 2p, twice what a χ² test expects. So the bar is that gain at the
//! 99.9% point of λ's Tracy-Widom law. The law is taken given each row's size, since with heavy tails a
//! few large rows make a factor of their own.
//!
//! With no more rows than variables, two small terms outgrow that law's spread. The noise has only the m
//! degrees of freedom that the mean and the other factors leave. And a variable whose squared correlation
//! with the factor is r² gains −log(1 − r²), whose mean is ψ(m/2) − ψ((m − 1)/2) and not 1/m.

use faer::{Mat, Side};
use statrs::function::gamma::digamma;

use super::Quantity;
use crate::fiml::{self, Incomplete};
use crate::solver::{self, Ascent, start};
use crate::{Error, FactorCounts, FitOptions, Model, Observations};

/// The 99.9% point of the Tracy-Widom law for real matrices.
const TRACY_WIDOM: f64 = 3.2724;
const BISECTIONS: usize = 20;
/// Per-row tolerance of the smaller fits.
const TOLERANCE: f64 = 1e-6;

/// Which of a fit's factors the data support.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// For Φ and then for each Λₛ, whether all of its factors are shown to be real.
    pub real: Vec<bool>,
    /// Whether the division into shared and specific factors is supported. It is not if one more
    /// shared factor fits as well as one specific factor in every study.
    pub divided: bool,
    /// The factor counts left once unsupported factors are dropped, or merged into shared ones.
    pub supported: FactorCounts,
}

impl Verdict {
    /// Whether the factors behind `quantity` are supported, so that its standard errors are valid.
    pub fn upholds(&self, quantity: Quantity) -> bool {
        let real = |block: usize| self.real.get(block) == Some(&true);
        let whole = |study: usize| real(0) && real(study.saturating_add(1));
        match quantity {
            Quantity::Shared => self.divided && real(0),
            Quantity::Specific(study) => self.divided && real(study.saturating_add(1)),
            Quantity::Whole(study) => whole(study),
            Quantity::Difference(first, second) => whole(first) && whole(second),
            Quantity::Loadings => self.divided && !self.real.contains(&false),
        }
    }
}

/// Tests the weakest factor of each block of loadings (Φ and each Λₛ) of a model fitted to `data`.
///
/// Factors are removed one at a time, specific ones first, while the refit loses no more likelihood
/// than chance would. A block is real if it keeps every factor, and if dropping its weakest with no
/// refit also loses more than chance would.
///
/// # Errors
/// If the model and the data differ in their variables or studies, or a refit breaks down.
pub fn real_factors(
    model: &Model,
    data: &Observations<'_>,
    options: &FitOptions,
) -> Result<Verdict, Error> {
    data.check(model)?;
    let test = FactorTest {
        data,
        incomplete: data.has_gaps.then(|| Incomplete::new(data.tables)).transpose()?,
        options: options.loosened_to(TOLERANCE),
    };
    let blocks = model.specific.len() + 1;
    let fitted = test.loglik(model)?;
    let mut real = vec![true; blocks];
    let mut divided = true;
    let mut current = model.clone();
    let mut loglik = fitted;
    for block in (1..blocks).chain([0]) {
        // A refit can hand a block's real factor to another, and so hide that the fit's own is not.
        let Some(smaller) = without_weakest(model, block)? else { continue };
        let bar = test.chance_gain(&smaller, block);
        real[block] = fitted - test.loglik(&smaller)? > bar;
        while let Some(smaller) = without_weakest(&current, block)? {
            let goal = loglik - bar;
            let Some(rival) = test.reach(goal, &smaller.counts(), Some(&smaller))? else { break };
            current = rival.model;
            loglik = rival.loglik;
            real[block] = false;
        }
    }
    while let Some(rival) = test.sharing_one_more(&current, loglik)? {
        current = rival.model;
        loglik = rival.loglik;
        divided = false;
    }
    Ok(Verdict { real, divided, supported: current.counts() })
}

/// The refits and thresholds by which [`real_factors`] tests a model's factors.
struct FactorTest<'a> {
    data: &'a Observations<'a>,
    incomplete: Option<Incomplete>,
    options: FitOptions,
}

impl FactorTest<'_> {
    fn loglik(&self, model: &Model) -> Result<f64, Error> {
        if self.data.has_gaps {
            let tables = self.data.tables.iter().enumerate();
            return Ok(tables.map(|(s, table)| fiml::loglik(model, s, table.as_ref())).sum());
        }
        solver::loglik(self.data.studies, model, &self.options)
    }

    /// A fit with these counts whose log-likelihood is at least `goal`, if either start leads to one.
    fn reach(
        &self,
        goal: f64,
        counts: &FactorCounts,
        warm: Option<&Model>,
    ) -> Result<Option<Ascent>, Error> {
        let fresh = start::default(self.data.studies, counts, &self.options)?;
        let mut best = None::<Ascent>;
        for start in warm.into_iter().chain([&fresh]) {
            let goal = best.as_ref().map_or(goal, |best| best.loglik);
            let ascent = match &self.incomplete {
                Some(incomplete) => incomplete.climb(start, &self.options, Some(goal))?.ascent,
                None => solver::ascend(self.data.studies, start, &self.options, Some(goal))?,
            };
            if ascent.loglik >= goal {
                best = Some(ascent);
            }
        }
        Ok(best)
    }

    /// The most log-likelihood that one more factor in a block of `model` gains by chance.
    fn chance_gain(&self, model: &Model, block: usize) -> f64 {
        let studies = if block == 0 { 0..self.data.studies.len() } else { block - 1..block };
        let n = studies.clone().map(|s| self.data.paired_rows(s)).sum::<usize>().max(3) as f64;
        let left =
            studies.clone().map(|s| self.data.rows_less_leverages(s)).sum::<usize>().max(3) as f64;
        let spent = studies.clone().map(|s| 1 + model.shared.ncols() + model.specific[s].ncols());
        let p = model.variables() as f64;
        let (freedom, inflation) = if left > p {
            (left - 1.0, 1.0)
        } else {
            let freedom = (left - spent.sum::<usize>() as f64).max(2.0);
            let per_study = (freedom / studies.len() as f64).max(2.0);
            (freedom, per_study * (digamma(per_study / 2.0) - digamma((per_study - 1.0) / 2.0)))
        };
        let sizes: Vec<f64> = studies.flat_map(|study| self.data.row_sizes(model, study)).collect();
        let largest = largest_eigenvalue(freedom, p, &sizes);
        0.5 * n * (largest - 1.0 - largest.ln()) * inflation
    }

    /// A fit with one more shared factor and one fewer in every study, if it is as good. This is a
    /// regular hypothesis, so χ² serves.
    fn sharing_one_more(&self, model: &Model, loglik: f64) -> Result<Option<Ascent>, Error> {
        let counts = model.counts();
        let p = model.variables();
        let fewer: Option<Vec<usize>> =
            counts.specific.iter().map(|count| count.checked_sub(1)).collect();
        let Some(fewer) = fewer.filter(|fewer| fewer.len() > 1) else { return Ok(None) };
        let shared = FactorCounts::new(counts.shared + 1, fewer);
        let freedom = counts.parameters(p).saturating_sub(shared.parameters(p));
        let Some(loss) = self.data.loss_by_chance(model, freedom)? else { return Ok(None) };
        self.reach(loglik - loss, &shared, None)
    }
}

/// The high point of the largest eigenvalue of the covariance of n rows of p unrelated variables, whose
/// rows have the relative variances `sizes`.
///
/// By El Karoui (2007), nλ has its centre at the least of p/c + Σ wᵢ/(1 − wᵢc), and the scale
/// (p + Σ (wᵢc/(1 − wᵢc))³)^⅓/c there. With equal rows the centre is (√n + √p)².
fn largest_eigenvalue(n: f64, p: f64, sizes: &[f64]) -> f64 {
    let sum = |c: f64, power: i32| {
        n / sizes.len() as f64
            * sizes.iter().map(|w| (w * c / (1.0 - w * c)).powi(power)).sum::<f64>()
    };
    let mut low = 0.0;
    let mut high = sizes.iter().copied().fold(0.0, f64::max).recip();
    for _ in 0..BISECTIONS {
        let middle = f64::midpoint(low, high);
        if sum(middle, 2) < p {
            low = middle;
        } else {
            high = middle;
        }
    }
    (p + sum(low, 1) + TRACY_WIDOM * (p + sum(low, 3)).cbrt()) / (low * n)
}

/// The model without a block's weakest principal axis, whose variance goes to the noise.
/// `None` if the block has no factors.
fn without_weakest(model: &Model, block: usize) -> Result<Option<Model>, Error> {
    let Some(loadings) = model.blocks().nth(block).filter(|loadings| loadings.ncols() > 0) else {
        return Ok(None);
    };
    let (p, q) = loadings.shape();
    let studies = if block == 0 { 0..model.specific.len() } else { block - 1..block };
    // In units of the variables, and not of the noise, which a factor of one variable takes to 0.
    let mut strength = Mat::<f64>::zeros(q, q);
    for study in studies.clone() {
        let deviations = model.deviations(study);
        let scaled = Mat::from_fn(p, q, |i, k| loadings[(i, k)] / deviations[i]);
        strength += scaled.transpose() * &scaled;
    }
    let eigen = strength
        .self_adjoint_eigen(Side::Lower)
        .map_err(|_| Error::Numerical("the test of the factors"))?;
    let rotated = loadings * eigen.U();
    let mut smaller = model.clone();
    for study in studies {
        smaller.uniquenesses[study]
            .iter_mut()
            .zip(rotated.col(0).iter())
            .for_each(|(psi, loading)| *psi += loading * loading);
    }
    let kept = rotated.subcols(1, q - 1).to_owned();
    match block {
        0 => smaller.shared = kept,
        _ => smaller.specific[block - 1] = kept,
    }
    Ok(Some(smaller))
}
