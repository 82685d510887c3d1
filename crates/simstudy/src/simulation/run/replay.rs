//! Finding one replicate's stored fit again, to look at it.

use super::Plan;
use super::replicate::Replicate;
use crate::error::Result;
use crate::estimator::Estimate;
use crate::simulation::store::{Record, Store, estimate};

/// What the results hold of one method's fit.
pub(crate) enum Replay {
    /// The record, and the estimate unless the fit failed.
    Stored(Box<(Record, Option<Estimate>)>),
    /// The method must be fitted. If it is the user's, this is why.
    Missing(Option<&'static str>),
}

impl Plan {
    /// With `is_archived`, this plan is the store's own account of its run, so nothing there can be stale.
    pub(crate) fn replay(
        &self,
        (cell, method): (usize, usize),
        replicate: &Replicate<'_>,
        store: &Store,
        is_archived: bool,
    ) -> Result<Replay> {
        let job = self.job(cell, method);
        let missing = |reason| Ok(Replay::Missing(job.contender.inputs().map(|_| reason)));
        let mut log = store.log(&job.entry.key)?;
        let Some(record) = log.record(replicate.number)? else {
            return missing("its current version has no stored fit of this replicate");
        };
        let now = replicate.generator().ok().and_then(|own| own.truth.checksum());
        if record.data.zip(now).is_some_and(|(stored, now)| !stored.agrees_with(now)) {
            return missing("the generator gives other data than it did in the run");
        } else if !is_archived && (record.provisional || job.why_stale(&log).is_some()) {
            return missing("something that it uses has changed since the run");
        }
        record.estimate.map_or(Ok(()), |pointer| pointer.check_room())?;
        let bytes = record.estimate.and_then(|pointer| log.estimates.read(pointer));
        match bytes.and_then(|bytes| estimate::decode(&bytes, &record)) {
            None if !record.has_failed() => missing("its estimate is not stored"),
            estimate => Ok(Replay::Stored(Box::new((record, estimate)))),
        }
    }
}
