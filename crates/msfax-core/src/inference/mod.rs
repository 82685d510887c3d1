//! Standard errors of edges and loadings, Wald tests, and a guard against factors that do not exist.
//!
//! Let I be the information about the parameters. The estimates have covariance I⁻ in normal theory, and
//! I⁻MI⁻ by the sandwich, where M sums the outer products of the rows' scores. Either is a sum of outer
//! products of moves of the parameters, so a quantity's variance is the sum of its squared changes along
//! those moves: the delta method, which then needs no matrix of parameters by parameters.
//!
//! Complete rows take the expected information, which is solved in time linear in the variables. Rows
//! with gaps take the observed information, since the expected one is wrong when the gaps depend on
//! observed values; that one is dense.

mod expected;
mod guard;
mod observed;
mod parameters;
mod scores;
mod spread;
mod tangent;
mod wald;

use faer::{Mat, MatRef};
use rayon::prelude::*;

pub use guard::{Verdict, real_factors};
pub use wald::{Wald, margin};

use crate::{Error, FactorCounts, Model, NoiseSplit, Observations};
use expected::Expected;
use parameters::Parameters;
use scores::Scores;
use spread::Spread;

/// The moves that are held at once.
const BATCH: usize = 256;

/// What the standard errors assume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Theory {
    /// Only independent rows, with fourth moments (Huber and White).
    Sandwich,
    /// Normal rows, and a model that is true.
    Normal,
}

/// A matrix that follows from a model. Studies count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// The shared network.
    Shared,
    /// A study's specific network.
    Specific(usize),
    /// A study's whole network.
    Whole(usize),
    /// The first study's whole network, less the second's.
    Difference(usize, usize),
    /// Φ and then each Λₛ, side by side, each after [`varimax`](crate::interpret::varimax).
    Loadings,
}

/// How to compute standard errors.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    theory: Theory,
    split: &'a NoiseSplit,
    cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Request<'a> {
    /// The split is taken as known.
    pub fn new(theory: Theory, split: &'a NoiseSplit) -> Self {
        Self { theory, split, cancelled: &|| false }
    }

    /// Asks `cancelled` every few hundred rows, and ends with [`Error::Cancelled`] once it says yes.
    #[must_use]
    pub fn with_cancelling(self, cancelled: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { cancelled, ..self }
    }
}

/// The standard error of every entry of each quantity, for a model that was fitted to `data`.
///
/// # Errors
/// If the sandwich has no rows, a quantity names a study that is not there, or the data do not
/// determine the parameters.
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
    } else if counts.shared > 0 && matches!(counts.specific[..], [own] if own > 0) {
        return Err(Error::SingularInformation);
    }
    let parameters = Parameters::new(model)?;
    let spread =
        |quantity: &Quantity| Ok(Spread::new(tangent::of(*quantity, &parameters, request.split)?));
    let mut spreads = quantities.iter().map(spread).collect::<Result<Vec<_>, Error>>()?;
    let inverse = if data.has_gaps {
        Inverse::Dense(observed::inverse(&parameters, data, request.cancelled)?)
    } else {
        Inverse::Structured(Expected::new(&parameters, data.studies)?)
    };
    let mut add = |left: MatRef<'_, f64>, right: Option<MatRef<'_, f64>>| {
        spreads.par_iter_mut().for_each(|spread| spread.add(left, right));
        if (request.cancelled)() { Err(Error::Cancelled) } else { Ok(()) }
    };
    match (request.theory, &inverse) {
        (Theory::Sandwich, _) => {
            for (study, table) in data.tables.iter().enumerate() {
                let places = parameters.places(study, data.has_gaps);
                let scores = Scores { parameters: &parameters, data, study };
                let sum = scores.visit(|rows| add(inverse.moves(rows, &places).as_ref(), None))?;
                let sum = inverse.moves(sum.as_ref(), &places);
                // This centres the study's scores.
                add(sum.as_ref(), Some((&sum * (-1.0 / table.nrows() as f64)).as_ref()))?;
            }
        }
        (Theory::Normal, Inverse::Dense(covariance)) => {
            let size = parameters.count();
            for (first, count) in batches(size) {
                let axes = Mat::from_fn(count, size, |row, j| f64::from(first + row == j));
                add(axes.as_ref(), Some(covariance.subrows(first, count)))?;
            }
        }
        (Theory::Normal, Inverse::Structured(expected)) => {
            add(expected.basis.transpose(), Some(expected.correction.transpose()))?;
            spreads.par_iter_mut().for_each(|spread| spread.add_blocks(&expected.blocks));
        }
    }
    spreads.into_par_iter().map(Spread::standard_errors).collect()
}

/// Roughly the bytes that [`standard_errors`] needs for that many quantities.
pub fn working_bytes(
    variables: usize,
    counts: &FactorCounts,
    has_gaps: bool,
    quantities: usize,
) -> f64 {
    let (p, studies) = (variables as f64, counts.specific.len() as f64);
    let totals = || counts.specific.iter().map(|own| (counts.shared + own) as f64);
    let (width, most) = (counts.total() as f64 + studies, totals().fold(0.0, f64::max));
    let (size, rank) = (p * width, totals().map(|q| 2.0 * q * (q + 1.0)).sum::<f64>());
    let inverse = if has_gaps {
        4.0 * (size + p * studies).powi(2)
    } else {
        size * (4.0 * rank + 2.0 * width)
    };
    let each = 2.0 * p * p + size * most * (most + 3.0);
    8.0 * (inverse + quantities as f64 * each + 4.0 * BATCH as f64 * size)
}

/// A generalised inverse of the information.
enum Inverse {
    Structured(Expected),
    /// With rows for the means too, after the parameters', but no columns for them.
    Dense(Mat<f64>),
}

impl Inverse {
    /// How each row of scores, whose columns are for these places, moves the estimates.
    fn moves(&self, scores: MatRef<'_, f64>, places: &[usize]) -> Mat<f64> {
        let size = match self {
            Self::Structured(expected) => expected.basis.nrows(),
            Self::Dense(covariance) => covariance.nrows(),
        };
        let mut all = Mat::zeros(scores.nrows(), size);
        places
            .iter()
            .zip(scores.col_iter())
            .for_each(|(&place, column)| all.col_mut(place).copy_from(column));
        match self {
            Self::Structured(expected) => expected.solve(all.as_ref()),
            Self::Dense(covariance) => all * covariance,
        }
    }
}

/// The first index and the length of each batch.
fn batches(total: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..total).step_by(BATCH).map(move |first| (first, BATCH.min(total - first)))
}
