//! Standard errors of edges and loadings, Wald tests, and a guard against factors that do not exist.
//!
//! Let I be the information matrix. The estimates have covariance I⁻ in normal theory, and I⁻MI⁻ by
//! the sandwich, where M sums the outer products of the rows' scores. Both are sums of outer
//! products of parameter vectors. So by the delta method a quantity's variance is the sum of its
//! squared derivatives along those vectors, and no matrix of parameters by parameters is needed.
//!
//! With clusters, M sums the outer products of each cluster's total score, times G/(G − 1) for a study of
//! G clusters. Covariates raise a study's part of the variance by (n − 1)/(n − 1 − its leverages).
//!
//! Complete rows use the expected information, which is inverted in time linear in the variables.
//! Rows with missing values use the observed information, a dense matrix, since the expected
//! information is wrong when missingness depends on observed values.

mod expected;
mod guard;
mod listed;
mod observed;
mod parameters;
mod sandwich;
mod scores;
mod slotted;
mod tangent;
mod variance;
mod wald;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use rayon::prelude::*;

pub use guard::{Verdict, real_factors};
pub use wald::{Wald, margin};

use crate::error::{expect_size, expect_value};
use crate::interrupt::check_cancelled;
use crate::{Error, FactorCounts, Model, NoiseSplit, Observations};
use expected::ExpectedInverse;
use parameters::Parameters;
use slotted::Moves;
use variance::QuantityVariance;

/// A list of edges of a network, each given as the indices of its two variables.
pub type Pairs<'a> = &'a [(usize, usize)];

/// What the standard errors assume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Theory {
    /// Assume only independent rows, or clusters, with finite fourth moments: Huber and White's sandwich.
    Sandwich,
    /// Assume that the rows are normal and that the model is true.
    Normal,
}

/// A matrix derived from a model, whose standard errors can be asked for. Studies count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// The shared network.
    Shared,
    /// A study's specific network.
    Specific(usize),
    /// A study's whole network: the partial correlations of its covariance Σₛ.
    Whole(usize),
    /// The first study's whole network, less the second's.
    Difference(usize, usize),
    /// The loadings Φ and each Λₛ side by side, each after [`varimax`](crate::interpret::varimax).
    Loadings,
}

/// How to compute standard errors.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    theory: Theory,
    split: &'a NoiseSplit,
    cancelled: &'a (dyn Fn() -> bool + Sync),
    pairs: Option<&'a [Pairs<'a>]>,
}

impl<'a> Request<'a> {
    /// A request for standard errors under `theory`. The noise split is treated as known.
    pub fn new(theory: Theory, split: &'a NoiseSplit) -> Self {
        Self { theory, split, cancelled: &|| false, pairs: None }
    }

    /// Calls `cancelled` every few hundred rows, and ends with [`Error::Cancelled`] if it is true.
    #[must_use]
    pub fn with_cancelling(self, cancelled: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { cancelled, ..self }
    }

    /// Restricts each quantity to its own list of edges; loadings ignore their list. A network's
    /// standard errors are then a single column, and for complete rows no p×p matrix is held.
    #[must_use]
    pub fn with_pairs(self, pairs: &'a [Pairs<'a>]) -> Self {
        Self { pairs: Some(pairs), ..self }
    }
}

/// The standard error of every entry of each quantity, for a model that was fitted to `data`.
///
/// # Errors
/// If the sandwich is asked for without the rows, a quantity names a study or a variable that does
/// not exist, or the data do not determine the parameters.
pub fn standard_errors(
    model: &Model,
    data: &Observations<'_>,
    quantities: &[Quantity],
    request: &Request<'_>,
) -> Result<Vec<Mat<f64>>, Error> {
    data.check(model)?;
    let counts = model.counts();
    if request.theory == Theory::Sandwich && data.tables.is_empty() {
        return Err(Error::NeedsRows("sandwich standard errors"));
    } else if counts.shared > 0 && matches!(counts.specific[..], [specific] if specific > 0) {
        return Err(Error::SingularInformation);
    } else if !data.has_gaps {
        expected::check_cost(&counts)?;
    }
    let parameters = &Parameters::new(model)?;
    let invert = || match data.has_gaps {
        true => observed::inverse(parameters, data, request.cancelled).map(Inverse::Dense),
        false => ExpectedInverse::new(parameters, data.studies).map(Inverse::Structured),
    };
    let (by_quantity, inverse) = rayon::join(|| variances(parameters, quantities, request), invert);
    let by_quantity = by_quantity?;
    let inverse = inverse?;
    let lengths: Vec<usize> = by_quantity.iter().map(Vec::len).collect();
    let mut variances: Vec<QuantityVariance> = by_quantity.into_iter().flatten().collect();
    match (request.theory, &inverse) {
        (Theory::Sandwich, _) => {
            sandwich::sum(parameters, data, &inverse, &mut |moves, weight| {
                variances.par_iter_mut().for_each(|variance| variance.add(moves, weight));
                check_cancelled(request.cancelled)
            })?
        }
        (Theory::Normal, Inverse::Dense(covariance)) => {
            for (first, count) in parameters.batches(parameters.count()) {
                let [mut axes, mut rows] = [(); 2].map(|()| Moves::zeros(count, parameters));
                axes.all_mut().subcols_mut(first, count).diagonal_mut().fill(1.0);
                rows.all_mut().copy_from(covariance.subrows(first, count));
                variances.par_iter_mut().for_each(|variance| variance.add_product(&axes, &rows));
                check_cancelled(request.cancelled)?;
            }
        }
        (Theory::Normal, Inverse::Structured(expected)) => {
            add_expected(&mut variances, expected, parameters, request)?;
        }
    }
    let parts: Result<Vec<_>, Error> =
        variances.into_par_iter().map(QuantityVariance::standard_errors).collect();
    let mut parts = parts?;
    if request.theory == Theory::Normal {
        parts.iter_mut().for_each(|errors| *errors *= data.greatest_inflation().sqrt());
    }
    let mut parts = parts.into_iter();
    let beside = |joined: Mat<f64>, part: Mat<f64>| faer::concat![[joined, part]];
    Ok(lengths
        .into_iter()
        .filter_map(|length| parts.by_ref().take(length).reduce(beside))
        .collect())
}

/// Takes the inverse of the expected information as the parameters' covariance.
fn add_expected(
    variances: &mut [QuantityVariance],
    expected: &ExpectedInverse,
    parameters: &Parameters,
    request: &Request<'_>,
) -> Result<(), Error> {
    variances.par_iter_mut().for_each(|variance| variance.set_listed(expected));
    check_cancelled(request.cancelled)?;
    let mut rest = Vec::from_iter(variances.iter_mut().filter(|variance| !variance.is_listed()));
    if rest.is_empty() {
        return Ok(());
    }
    let rank = expected.correction.nrows();
    for (first, count) in parameters.batches(rank) {
        let axes = Mat::from_fn(count, rank, |row, j| f64::from(first + row == j));
        let [left, right] = [axes.as_ref(), expected.correction.subrows(first, count)]
            .map(|weights| expected.combine(weights, parameters));
        rest.par_iter_mut().for_each(|variance| variance.add_product(&left, &right));
        check_cancelled(request.cancelled)?;
    }
    rest.par_iter_mut().for_each(|variance| variance.add_blocks(&expected.blocks, parameters));
    Ok(())
}

/// The sums of each quantity, all still 0: one for a network, or one for each block of loadings.
fn variances(
    parameters: &Parameters,
    quantities: &[Quantity],
    request: &Request<'_>,
) -> Result<Vec<Vec<QuantityVariance>>, Error> {
    let lists = request.pairs.map_or(quantities.len(), <[_]>::len);
    expect_size("lists of pairs", quantities.len(), lists)?;
    let of = |(index, quantity): (usize, &Quantity)| {
        let pairs = request.pairs.map(|lists| lists[index]);
        let p = parameters.variables();
        let mut variables: Vec<usize> = pairs.map_or_else(
            || (0..p).collect(),
            |listed| listed.iter().flat_map(|&(a, b)| [a, b]).collect(),
        );
        variables.sort_unstable();
        variables.dedup();
        let last = variables.last().copied().unwrap_or(0);
        expect_value(last < p, "a pair's variable", "one of the model's", last as f64)?;
        let tangents = tangent::of(*quantity, parameters, request.split, &variables)?;
        Ok(tangents.into_iter().map(|tangent| QuantityVariance::new(tangent, pairs)).collect())
    };
    quantities.par_iter().enumerate().map(of).collect::<Vec<_>>().into_iter().collect()
}

/// Roughly the bytes of memory that [`standard_errors`] needs for this many `quantities`, with all
/// their edges or with this many `pairs` of each.
#[doc(hidden)]
pub fn working_bytes(
    variables: usize,
    counts: &FactorCounts,
    has_gaps: bool,
    (quantities, pairs): (usize, Option<usize>),
) -> f64 {
    let p = variables as f64;
    let studies = counts.specific.len() as f64;
    let totals = || counts.specific.iter().map(|specific| (counts.shared + specific) as f64);
    let width = counts.total() as f64 + studies;
    let most = totals().fold(0.0, f64::max);
    let size = p * width;
    let rank = totals().map(|q| 2.0 * q * (q + 1.0)).sum::<f64>();
    let inverse = if has_gaps {
        4.0 * (size + p * studies).powi(2)
    } else {
        size * (width + 8.0) + 0.5 * p * rank + 4.0 * rank * rank
    };
    let (wanted, edges) =
        pairs.map_or((p, 2.0 * p * p), |pairs| (p.min(2.0 * pairs as f64), 4.0 * pairs as f64));
    let per_quantity = edges + (0.5 * p * studies * most + wanted * (width + most * most)) * most;
    let blocks = counts.specific.iter().chain([&counts.shared]);
    let loadings = p * blocks.map(|&q| (q as f64).powi(2) * (q as f64 + 2.0)).sum::<f64>();
    let moves = 4.0 * parameters::batch(size as usize) as f64 * size;
    8.0 * (inverse + quantities as f64 * per_quantity + loadings + moves)
}

/// A generalised inverse of the information.
enum Inverse {
    Structured(ExpectedInverse),
    /// The whole matrix, with rows for the means too, after the parameters', but no columns for them.
    Dense(Mat<f64>),
}

impl Inverse {
    /// How each row of scores, times `scale`, moves the estimates. The scores' columns are for these places.
    fn moves(
        &self,
        scores: MatRef<'_, f64>,
        scale: f64,
        places: &[usize],
        parameters: &Parameters,
    ) -> Moves {
        let mut moves = Moves::zeros(scores.nrows(), parameters);
        let scatter = |mut spread: faer::MatMut<'_, f64>| {
            let columns = places.iter().zip(scores.col_iter());
            for (&place, column) in columns {
                faer::zip!(spread.as_mut().col_mut(place), column)
                    .for_each(|faer::unzip!(to, from)| *to = scale * *from);
            }
        };
        match self {
            Self::Structured(expected) => {
                scatter(moves.all_mut());
                expected.solve(moves)
            }
            Self::Dense(covariance) => {
                let mut spread = Mat::zeros(scores.nrows(), covariance.nrows());
                scatter(spread.as_mut());
                matmul(moves.all_mut(), Accum::Replace, spread, covariance, 1.0, Par::Seq);
                moves
            }
        }
    }
}
