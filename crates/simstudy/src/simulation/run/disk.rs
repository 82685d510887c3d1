//! How much disk a run will take, and whether there is that much.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::Plan;
use super::job::{Job, Need};
use crate::base::console;
use crate::base::error::{Error, Result};
use crate::base::message::{Message, message, option};
use crate::base::text::significant;
use crate::estimator::Target;
use crate::simulation::store::{Shard, Store};

/// Bytes of a fit's record and its rows in the tables, and of each of its scores there.
const FIT_BYTES: f64 = 400.0;
const SCORE_BYTES: f64 = 100.0;
/// The columns that loadings are taken to have, until some are stored.
const USUAL_FACTORS: f64 = 4.0;
/// A run that stores no estimates says how much it takes only from this size on.
const NOTABLE_BYTES: f64 = 100e6;

pub(super) struct Forecast {
    name: String,
    is_shard: bool,
    /// The records and the tables, and the errors of the cell that has the most, which go once it is done.
    scores: f64,
    errors: HashMap<usize, f64>,
    estimates: Mutex<Estimates>,
}

#[derive(Default)]
struct Estimates {
    /// By key: the method's place, how many are to be stored, and the bytes that each is expected to take.
    logs: HashMap<String, (usize, f64, f64)>,
    /// By the method's place, how many times larger than expected its first estimate was.
    factors: HashMap<usize, f64>,
    told: f64,
}

impl Estimates {
    fn bytes(&self) -> f64 {
        let factor = |method: &usize| self.factors.get(method).copied().unwrap_or(1.0);
        self.logs.values().map(|(method, count, each)| count * each * factor(method)).sum()
    }
}

impl Plan {
    /// Says how much disk the shards of a first run and their merge will take in `out`, or refuses them.
    pub(crate) fn check_disk_for_shards(&self, out: &Path) -> Result<()> {
        let mut forecast = Forecast { is_shard: true, ..Forecast::new(self) };
        // The merge copies what the shards hold.
        let needs = vec![Need::Fit; 2 * self.manifest.replicates];
        self.jobs().for_each(|job| forecast.add(job, &needs));
        forecast.check(&Store::new(out, &self.setting.name))
    }
}

impl Forecast {
    pub(super) fn new(plan: &Plan) -> Self {
        let (name, is_shard) = (plan.setting.name.clone(), plan.manifest.shard != Shard::WHOLE);
        Self { name, is_shard, scores: 0.0, errors: HashMap::new(), estimates: Mutex::default() }
    }

    pub(super) fn add(&mut self, job: Job<'_>, needs: &[Need]) {
        let count =
            |wanted: &[Need]| needs.iter().filter(|need| wanted.contains(need)).count() as f64;
        let (fits, scored) =
            (count(&[Need::Fit, Need::Estimate]), needs.len() as f64 - count(&[Need::Nothing]));
        let (p, studies) = (job.cell.design.truth.variables as f64, job.cell.design.study.len());
        let networks = |target: Target| target.networks(studies).count() as f64;
        let triangles = |target: Target| networks(target) * 4.0 * p * (p + 1.0);
        self.scores += count(&[Need::Fit]) * FIT_BYTES;
        for (metric, _) in job.metrics() {
            if metric.is_bias() {
                *self.errors.entry(job.place.0).or_default() += scored * triangles(metric.target);
            } else {
                self.scores += scored * networks(metric.target) * SCORE_BYTES;
            }
        }
        // The least that gives the scored targets: one of the three that follow from each other is enough.
        let has = |targets: &[Target]| {
            f64::from(targets.iter().any(|own| job.entry.targets.contains(own)))
        };
        let is_factored = job.contender.abilities.targets.is_some()
            && !job.contender.abilities.needs_full_matrices;
        let loadings = networks(Target::Loadings) * 8.0 * p * USUAL_FACTORS;
        let each = has(&[Target::Networks]) * triangles(Target::Networks)
            + has(&[Target::Loadings]) * loadings
            + has(Target::OF_COVARIANCES)
                * if is_factored { loadings } else { triangles(Target::Whole) };
        if job.contender.keeps_estimates && fits > 0.0 {
            let logs = &mut self.estimates.get_mut().unwrap_or_else(PoisonError::into_inner).logs;
            logs.insert(job.entry.key.clone(), (job.place.1, fits, each.max(1.0)));
        }
    }

    /// Says how much the run will take, or refuses it.
    pub(super) fn check(&self, store: &Store) -> Result<()> {
        self.judge(&mut self.estimates.lock().unwrap_or_else(PoisonError::into_inner), store)
            .map_err(Error::Input)
    }

    /// Corrects the forecast by the first estimate of each method, since only that shows what it gives.
    pub(super) fn correct(&self, job: Job<'_>, bytes: u64, store: &Store) -> Result<()> {
        let mut estimates = self.estimates.lock().unwrap_or_else(PoisonError::into_inner);
        let Some((method, count, each)) = estimates.logs.get_mut(&job.entry.key) else {
            return Ok(());
        };
        *count = (*count - 1.0).max(0.0);
        let (method, factor) = (*method, bytes as f64 / *each);
        if estimates.factors.contains_key(&method) {
            return Ok(());
        }
        estimates.factors.insert(method, factor);
        self.judge(&mut estimates, store).map_err(Error::Failure)
    }

    fn judge(&self, estimates: &mut Estimates, store: &Store) -> Result<(), Message> {
        let errors = self.errors.values().copied();
        // A shard keeps the errors of all its cells for the merge.
        let errors = if self.is_shard { errors.sum() } else { errors.fold(0.0, f64::max) };
        let (name, kept) = (&self.name, estimates.bytes());
        let (total, free) = (self.scores + errors + kept, free_bytes(&store.folder));
        if let Some(free) = free.filter(|free| total > *free) {
            let (total, free, folder) = (size(total), size(free), store.folder.display());
            let keep = if kept > 0.0 { "set `keep_estimates = false`, " } else { "" };
            return Err(message!(
                "{name} would take about {total} of disk, and only {free} is free at {folder}. Make room, {keep}use fewer replicates, or choose another folder with {}",
                option("out")
            ));
        } else if (kept > 0.0 || total >= NOTABLE_BYTES) && total > 1.5 * estimates.told {
            let share = if kept > 0.0 {
                format!(", {} of it for the estimates", size(kept))
            } else {
                String::new()
            };
            let text = format!("{name}: the run will take about {} of disk{share}", size(total));
            if total >= NOTABLE_BYTES {
                console::notify(&text)
            } else {
                console::tell(&text)
            }
            estimates.told = total;
        }
        Ok(())
    }
}

fn size(bytes: f64) -> String {
    let (unit, name) = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")]
        .into_iter()
        .find(|(unit, _)| bytes >= *unit)
        .unwrap_or((1e3, "kB"));
    format!("{} {name}", significant(bytes / unit))
}

/// The bytes that can still be written in a folder; `None` if its file system does not say.
#[cfg(unix)]
fn free_bytes(folder: &Path) -> Option<f64> {
    let mut nearest = folder.ancestors().map(|own| Path::new(".").join(own));
    let facts = nearest.find_map(|own| nix::sys::statvfs::statvfs(&own).ok());
    let facts = facts.filter(|facts| facts.blocks() > 0)?;
    Some(facts.blocks_available() as f64 * facts.fragment_size() as f64)
}

#[cfg(not(unix))]
fn free_bytes(_: &Path) -> Option<f64> {
    None
}
