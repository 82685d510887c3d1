//! The numerical core: a start, the ECM step, and its quasi-Newton acceleration.

mod ascent;
mod ecm;
mod iterate;
mod layout;
mod leading;
mod maximise;
mod quasi_newton;
mod scores;
pub(crate) mod start;

use rayon::prelude::*;

pub use ascent::Stop;
pub(crate) use ascent::{Ascent, ascend, loglik};
pub(crate) use leading::falling_eigen;

use crate::sizes::PARALLEL_VARIABLES;
use crate::{Error, Study};

/// Applies `work` to each study and its index, in parallel if the studies are large.
pub(crate) fn map_studies<T: Send>(
    studies: &[Study],
    work: impl Fn(usize, &Study) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    if studies.iter().any(|study| study.variables() >= PARALLEL_VARIABLES) {
        let results: Vec<_> =
            studies.par_iter().enumerate().map(|(s, study)| work(s, study)).collect();
        results.into_iter().collect()
    } else {
        studies.iter().enumerate().map(|(s, study)| work(s, study)).collect()
    }
}
