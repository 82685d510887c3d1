//! The numerical core: a start, the ECM step, and its quasi-Newton acceleration.

mod ascent;
mod ecm;
mod lane;
mod layout;
mod leading;
mod product;
mod quasi_newton;
pub(crate) mod small;
pub(crate) mod start;

use rayon::prelude::*;

pub(crate) use ascent::{Ascent, ascend};
pub(crate) use product::Packed;

use crate::{Error, Study};

/// Below this many variables, handing work to another thread costs more than it saves.
pub(crate) const PARALLEL_VARIABLES: usize = 200;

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
