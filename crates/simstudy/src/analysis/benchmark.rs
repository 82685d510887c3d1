//! The lassos, with an analysis's options.

use glasso_baseline::joint::Criterion;
use msfax_core::Study;

use super::{Lambda, Method, Options};
use crate::lasso::{self, Choice, Lassos, Path, Tuning};

/// What a lasso was fitted with.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Penalties {
    /// The penalty behind each network, the shared one first.
    pub lambda: Vec<f64>,
    /// The penalty that ties the studies, in the joint lasso.
    pub lambda2: Option<f64>,
    /// The iterations of the slowest fit.
    pub iterations: usize,
}

impl Penalties {
    pub(super) fn of(lassos: &Lassos) -> Self {
        Self {
            lambda: lassos.penalties(),
            lambda2: lassos.lambda2,
            iterations: lassos.iterations(),
        }
    }
}

/// A refit of the joint lasso keeps the `earlier` fit's penalties, since its search is slow.
pub(super) fn fit(
    studies: &[Study],
    options: &Options,
    earlier: Option<&Penalties>,
) -> Result<Lassos, glasso_baseline::Error> {
    let solver = glasso_baseline::Options::default();
    if options.method == Method::Glasso {
        let choice = match options.lambda.unwrap_or(Lambda::Fixed(lasso::USUAL_PENALTY)) {
            Lambda::Fixed(penalty) => Choice::Fixed(penalty),
            Lambda::Bic => Choice::Best { gamma: 0.0, path: Path::USUAL },
            Lambda::Ebic => Choice::Best { gamma: lasso::USUAL_GAMMA, path: Path::USUAL },
        };
        return Lassos::separate(studies, choice, &solver);
    }
    let (lambda1, lambda2) = match (earlier, options.lambda) {
        (Some(earlier), _) => (earlier.lambda.first().copied(), earlier.lambda2),
        (None, Some(Lambda::Fixed(penalty))) => (Some(penalty), options.lambda2),
        (None, _) => (None, options.lambda2),
    };
    let grid = |given: Option<f64>| given.map_or(lasso::PAPER_GRID.to_vec(), |only| vec![only]);
    let tuning = Tuning {
        coupling: options.coupling,
        lambda1: grid(lambda1),
        lambda2: grid(lambda2),
        criterion: Criterion::Bic,
        first_stage: None,
    };
    Lassos::joint(studies, &tuning, &solver)
}
