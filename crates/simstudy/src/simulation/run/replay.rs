//! Finding one replicate's stored fit again, to look at it.

use super::replicate::Replicate;
use super::verify::{self, Probe, Varying, Verdict};
use super::{NullCache, Plan, Workbench};
use crate::base::error::Result;
use crate::estimator::Estimate;
use crate::simulation::store::{Manifest, Record, Store};

/// What the results hold of one method's fit.
pub(crate) enum Replay {
    /// The record, and the estimate unless the fit failed.
    Stored(Box<(Record, Option<Estimate>)>),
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
        let missing = |reason| Ok(Replay::Missing(job.contender.inputs().map(|_| reason)));
        // A key has the files that the options name, and an archive lacks those.
        let entries = archived
            .and_then(|run| run.cells.get(cell))
            .filter(|stored| stored.seed == job.cell.seed);
        let entry = entries
            .and_then(|stored| stored.methods.iter().find(|entry| entry.label == job.entry.label));
        let mut log = store
            .log(&entry.filter(|_| job.contender.inputs().is_some()).unwrap_or(job.entry).key)?;
        let Some(record) = log.record(replicate.number)? else {
            return missing("its current version has no stored fit of this replicate");
        };
        let now = replicate.generator().ok().and_then(|own| own.truth.checksum());
        if record.data.zip(now).is_some_and(|(stored, now)| !stored.agrees_with(now)) {
            return missing("the generator gives other data than it did in the run");
        } else if archived.is_none() {
            let (nulls, mut varying) = (NullCache::default(), Varying::new());
            let bench = Workbench::new(self, cell, &nulls);
            let mut probe = Probe::new(&bench, &mut [], replicate.number - 1, &mut varying)?;
            let may_run = self.check_method_allowed((cell, method)).is_ok();
            let verdict = verify::verdict(job, &mut log, may_run.then_some(&mut probe))?;
            if matches!(verdict, Verdict::Changed(..)) {
                return missing("its code, or something that it reads, has changed since the run");
            }
        }
        match log.estimate(&record)? {
            None if !record.has_failed() => missing("its estimate is not stored"),
            estimate => Ok(Replay::Stored(Box::new((record, estimate)))),
        }
    }
}
