//! Finding one replicate's stored fit again, to look at it.

use super::likeness::Fit;
use super::probe::{self, Probe};
use super::replicate::Replicate;
use super::{Plan, Workbench};
use crate::base::error::Result;
use crate::simulation::store::{Manifest, Store};

/// What the results hold of one method's fit.
pub(crate) enum Replay {
    /// The record, and the estimate unless the fit failed.
    Stored(Box<Fit>),
    /// The method must be fitted. If it is the user's, this is why.
    Missing(Option<&'static str>),
}

impl Plan {
    /// If this plan is of the store's archive, `archived` is the stored run. Its fits are then shown as they were.
    pub(crate) fn replay(
        &self,
        (cell, method): (usize, usize),
        replicate: &Replicate<'_>,
        store: &Store,
        archived: Option<&Manifest>,
    ) -> Result<Replay> {
        let job = self.job(cell, method);
        let is_users = job.contender.inputs().is_some();
        let missing = |reason| Ok(Replay::Missing(is_users.then_some(reason)));
        // A key has the files that the options name, and an archive lacks those. So the stored key is taken.
        let stored_cell = archived.and_then(|run| run.cells.get(cell));
        let stored_entry = stored_cell
            .filter(|stored| is_users && stored.seed == job.cell.seed)
            .and_then(|stored| stored.methods.iter().find(|entry| entry.label == job.entry.label));
        let mut log = store.log(&stored_entry.unwrap_or(job.entry).key)?;
        let Some(record) = log.record(replicate.number)? else {
            return missing("its current version has no stored fit of this replicate");
        };
        let data = replicate.generator().ok().and_then(|drawn| drawn.truth.checksum());
        if record.data.zip(data).is_some_and(|(then, now)| !then.agrees_with(now)) {
            return missing("the generator gives other data than it did in the run");
        }
        if archived.is_none() {
            let mut objection = probe::by_key(job, &mut log)?;
            if objection.is_none() && job.check_allowed().is_ok() {
                let bench = Workbench::new(self, cell);
                objection = Probe::new(&bench, 0).check_fits(job, &mut log)?;
            }
            if objection.is_some_and(|(_, cause)| cause.voids_results()) {
                return missing("its code, or something that it reads, has changed since the run");
            }
        }
        match log.estimate(&record)? {
            None if !record.has_failed() => missing("its estimate is not stored"),
            estimate => Ok(Replay::Stored(Box::new((record, estimate)))),
        }
    }
}
