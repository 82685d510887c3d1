//! How much disk a run will take, and whether there is that much.

use std::path::Path;

use bytesize::ByteSize;

use super::Plan;
use super::job::Job;
use super::needs::Need;
use crate::base::console;
use crate::base::error::{Error, Result};
use crate::base::message::{Message, message, option};
use crate::estimator::Target;
use crate::simulation::store::{Shard, Store};

/// Bytes of a fit's record and its rows in the tables, and of each of its scores there.
const FIT_BYTES: f64 = 400.0;
const SCORE_BYTES: f64 = 100.0;
/// The columns that loadings are taken to have, until some are stored.
const USUAL_FACTORS: f64 = 4.0;
/// From this size on, a run's size is announced even if it stores no estimates, and in Python and R too.
const NOTABLE_BYTES: f64 = 100e6;

/// The bytes that a run has yet to write.
pub(super) struct Forecast {
    name: String,
    is_shard: bool,
    records: f64,
    /// By cell, the errors that wait for its biases to be worked out.
    errors: Vec<f64>,
    /// By method, its estimates, and whether one of them has been measured.
    estimates: Vec<(f64, bool)>,
    announced: f64,
}

impl Plan {
    /// Says how much disk the shards of a first run and their merge will take in `out`, or refuses them.
    pub(crate) fn check_disk_for_shards(&self, out: &Path) -> Result<()> {
        let mut forecast = Forecast { is_shard: true, ..Forecast::new(self) };
        // The merge copies what the shards hold.
        let needs = vec![Need::Fit; 2 * self.manifest.replicates];
        self.distinct_jobs().for_each(|job| forecast.add(job, &needs));
        forecast.check(&Store::new(out, &self.setting.name)).map_err(Error::Input)
    }
}

impl Forecast {
    pub(super) fn new(plan: &Plan) -> Self {
        Self {
            name: plan.setting.name.clone(),
            is_shard: plan.manifest.shard != Shard::WHOLE,
            records: 0.0,
            errors: vec![0.0; plan.methods.len()],
            estimates: vec![(0.0, false); plan.methods[0].len()],
            announced: 0.0,
        }
    }

    pub(super) fn add(&mut self, job: Job<'_>, needs: &[Need]) {
        let fits = needs.iter().filter(|need| need.calls_method()).count() as f64;
        let scored = needs.iter().filter(|need| **need != Need::Nothing).count() as f64;
        self.records += fits * FIT_BYTES;
        for metric in &job.plan.metrics {
            if metric.is_bias() {
                self.errors[job.cell_index] += scored * symmetric_bytes(job, metric.target);
            } else {
                self.records += scored * matrices(job, metric.target) * SCORE_BYTES;
            }
        }
        if job.contender.keeps_estimates {
            self.estimates[job.method_index].0 += fits * estimate_bytes(job);
        }
    }

    /// Takes off an estimate that has been stored. A method's first also corrects the forecast for its others.
    pub(super) fn note_stored(&mut self, job: Job<'_>, bytes: usize, store: &Store) -> Result<()> {
        let (left, is_measured) = &mut self.estimates[job.method_index];
        if std::mem::replace(is_measured, true) {
            *left = (*left - bytes as f64).max(0.0);
            return Ok(());
        }
        *left *= bytes as f64 / estimate_bytes(job);
        self.check(store).map_err(Error::Failure)
    }

    /// Refuses a run that the disk cannot hold. Otherwise announces its size, unless that is small or known.
    pub(super) fn check(&mut self, store: &Store) -> Result<(), Message> {
        let name = &self.name;
        let errors = self.errors.iter().copied();
        // A shard keeps the errors of all its cells for the merge.
        let errors = if self.is_shard { errors.sum() } else { errors.fold(0.0, f64::max) };
        let estimates: f64 = self.estimates.iter().map(|(bytes, _)| bytes).sum();
        let total = self.records + errors + estimates;
        let size = |bytes: f64| ByteSize(bytes as u64).display().si().to_string();
        if let Some(free) = free_bytes(&store.folder).filter(|free| total > *free) {
            let keep_none = if estimates > 0.0 { "set `keep_estimates = false`, " } else { "" };
            return Err(message!(
                "{name} would take about {} of disk, and only {} is free at {}. Make room, {keep_none}use fewer replicates, or choose another folder with {}",
                size(total),
                size(free),
                store.folder.display(),
                option("out")
            ));
        }
        let is_notable = total >= NOTABLE_BYTES;
        if (estimates > 0.0 || is_notable) && total > 1.5 * self.announced {
            let mut text = format!("{name}: the run will take about {} of disk", size(total));
            if estimates > 0.0 {
                text += &format!(", {} of it for the estimates", size(estimates));
            }
            if is_notable {
                console::notify(&text)
            } else {
                console::tell(&text)
            }
            self.announced = total;
        }
        Ok(())
    }
}

fn matrices(job: Job<'_>, target: Target) -> f64 {
    target.networks(job.cell.design.study.len()).count() as f64
}

fn symmetric_bytes(job: Job<'_>, target: Target) -> f64 {
    let variables = job.cell.design.truth.variables as f64;
    matrices(job, target) * 4.0 * variables * (variables + 1.0)
}

/// The least that an estimate of the scored targets takes. Covariances, precisions and whole networks follow from
/// one another, so only one of them is counted.
fn estimate_bytes(job: Job<'_>) -> f64 {
    let scores = |targets: &[Target]| {
        f64::from(targets.iter().any(|target| job.entry.targets.contains(target)))
    };
    let variables = job.cell.design.truth.variables as f64;
    let loadings = matrices(job, Target::Loadings) * 8.0 * variables * USUAL_FACTORS;
    let abilities = &job.contender.abilities;
    let is_factored = abilities.targets.is_some() && !abilities.needs_full_matrices;
    let covariances = if is_factored { loadings } else { symmetric_bytes(job, Target::Whole) };
    let bytes = scores(&[Target::Networks]) * symmetric_bytes(job, Target::Networks)
        + scores(&[Target::Loadings]) * loadings
        + scores(Target::OF_COVARIANCES) * covariances;
    bytes.max(1.0)
}

/// The bytes that can still be written in a folder; `None` if its file system does not say.
#[cfg(unix)]
fn free_bytes(folder: &Path) -> Option<f64> {
    let mut ancestors = folder.ancestors().map(|ancestor| Path::new(".").join(ancestor));
    let facts = ancestors.find_map(|ancestor| nix::sys::statvfs::statvfs(&ancestor).ok())?;
    (facts.blocks() > 0).then(|| facts.blocks_available() as f64 * facts.fragment_size() as f64)
}

#[cfg(not(unix))]
fn free_bytes(_: &Path) -> Option<f64> {
    None
}
