//! The numerical core: a start, the ECM step, and its quasi-Newton acceleration.

mod ascent;
mod blocks;
mod ecm;
pub(crate) mod lane;
mod layout;
mod leading;
mod maximise;
mod product;
mod quasi_newton;
mod root;
mod scores;
pub(crate) mod small;
pub(crate) mod start;

use rayon::prelude::*;

pub(crate) use ascent::{Ascent, ascend};
pub(crate) use product::Packed;
pub(crate) use root::Root;

use crate::{Error, Study};

/// Below this many variables, handing work to another thread costs more than it saves.
pub(crate) const PARALLEL_VARIABLES: usize = 200;

/// Above this many, one fit keeps every core busy, and several at once would only take more memory. Fits
/// that are only compared then stop sooner, too.
pub(crate) const MANY_VARIABLES: usize = 5_000;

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
