//! From stored records to medians, paired differences and facts about each method.

mod grouping;
mod statistics;
mod tables;

use std::collections::{BTreeMap, BTreeSet};

use faer::Mat;

pub(crate) use statistics::{Difference, ScoreStatistics, mcse_freedom, t_quantile};
pub(crate) use tables::Tables;

use crate::error::{Result, input};
use crate::simulation::score::{self, MeanCurve};
use crate::simulation::store::{Batch, CellEntry, Manifest, Record, Status, Store};
use grouping::{Group, LongTable};

/// With more methods than this, each is compared only with the first.
const ALL_PAIRS_UP_TO: usize = 8;

pub(crate) struct Summary {
    pub(crate) manifest: Manifest,
    pub(crate) cells: Vec<CellSummary>,
}

pub(crate) struct CellSummary {
    pub(crate) networks: Vec<String>,
    /// By method, then network, then metric. A method has none for a target that it does not estimate.
    pub(crate) rows: Vec<Row>,
    pub(crate) pairs: Vec<Pair>,
    pub(crate) methods: Vec<MethodFacts>,
}

/// Indices into the labels, the networks and the metrics.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) method: usize,
    pub(crate) network: usize,
    pub(crate) metric: usize,
}

pub(crate) struct Row {
    pub(crate) place: Place,
    /// The key that the row's scores are stored under.
    key: String,
    /// `None` if no replicate has a value.
    pub(crate) spread: Option<ScoreStatistics>,
    pub(crate) n_ok: usize,
    /// Replicates without a value: the fit failed, or the metric is undefined.
    pub(crate) n_failed: usize,
    /// One reason: that a metric is undefined if any is, or else that a fit failed.
    pub(crate) reason: String,
    /// The scores, in rising order. A sweep draws no violins, so it keeps them only if asked.
    pub(crate) values: Vec<f64>,
    /// The mean curve, if the metric is a measure of a curve.
    pub(crate) curve: Option<MeanCurve>,
}

/// A method less an earlier one, over the replicates where both have a value.
pub(crate) struct Pair {
    pub(crate) place: Place,
    pub(crate) reference: usize,
    pub(crate) difference: Difference,
}

#[derive(Default)]
pub(crate) struct MethodFacts {
    pub(crate) fits: usize,
    pub(crate) failed: usize,
    pub(crate) unconverged: usize,
    pub(crate) seconds: f64,
    /// The first failure's message.
    pub(crate) failure: Option<String>,
    /// How many fits that did not fail came with a warning, and the first warning.
    pub(crate) warned: Option<(usize, String)>,
    /// How often each K followed by each Jₛ was used.
    pub(crate) counts: BTreeMap<Vec<usize>, usize>,
    /// How often each λ₂ was used, by its bits, which sort as the numbers do.
    pub(crate) lambda2: BTreeMap<u64, usize>,
    /// Each package that a function's interpreter loaded, with its version.
    pub(crate) packages: BTreeSet<String>,
    /// The number of stored fits, and their mean networks. Not kept in a sweep.
    pub(crate) means: (usize, Vec<Mat<f64>>),
}

impl Summary {
    /// Reads a cell at a time, handing each to `tables` if there are any. Unless it must
    /// `keep_values`, a sweep then needs no more memory than one of its cells.
    pub(crate) fn load(
        store: &Store,
        manifest: Manifest,
        mut tables: Option<&mut Tables>,
        keep_values: bool,
    ) -> Result<Self> {
        let mut cells = Vec::new();
        for entry in &manifest.cells {
            let logs = entry.methods.iter().map(|method| store.load(&manifest, entry, &method.key));
            let batches = logs.map(|log| Ok(log?.batch)).collect::<Result<Vec<_>>>()?;
            let records = batches.iter().map(|batch| wanted_records(store, &manifest, batch));
            let records = records.collect::<Result<Vec<_>>>()?;
            let mut cell = CellSummary::new(entry, &records, &manifest.metrics)?;
            if manifest.sweep.keys.is_empty() {
                for (facts, batch) in cell.methods.iter_mut().zip(&batches) {
                    facts.means = batch.mean_networks(entry.design.truth.variables);
                }
            } else if !keep_values {
                cell.rows.iter_mut().for_each(|row| row.values = Vec::new());
            }
            if let Some(tables) = &mut tables {
                tables.add(&manifest, entry, &records, &cell)?;
            }
            cells.push(cell);
        }
        Ok(Self { manifest, cells })
    }

    /// Each cell's entry in the manifest, with its summary.
    pub(crate) fn each_cell(&self) -> impl Iterator<Item = (&CellEntry, &CellSummary)> {
        self.manifest.cells.iter().zip(&self.cells)
    }
}

fn wanted_records<'a>(
    store: &Store,
    manifest: &Manifest,
    batch: &'a Batch,
) -> Result<Vec<&'a Record>> {
    let lacks = |replicate: usize| {
        input!(
            "{} lacks replicate {replicate}: its store is damaged, or a run was cut short. Run the setting again",
            store.folder.display()
        )
    };
    let record = |replicate| batch.records.get(&replicate).ok_or_else(|| lacks(replicate));
    manifest.wanted().map(record).collect()
}

impl CellSummary {
    /// `records` is by method, then replicate.
    pub(crate) fn new(
        entry: &CellEntry,
        records: &[Vec<&Record>],
        metrics: &[String],
    ) -> Result<Self> {
        let networks = entry.design.network_names();
        let methods: Vec<MethodFacts> = records.iter().map(|own| MethodFacts::of(own)).collect();
        let key = |network: usize, metric: usize| score::key(&metrics[metric], &networks[network]);
        let mut scores = LongTable::new(["method", "network", "metric"]);
        let mut gaps = LongTable::new(["method", "network", "metric", "reference"]);
        let places = (0..networks.len()).flat_map(|n| (0..metrics.len()).map(move |k| (n, k)));
        for (network, metric) in places {
            // Failures cannot show what a method estimates, so they count against all that it could.
            let could = score::Metric::find(&metrics[metric])
                .is_none_or(|metric| metric.target.networks(usize::MAX).contains(&network));
            let key = key(network, metric);
            let mut earlier: Vec<(usize, Vec<Option<f64>>)> = Vec::new();
            for (method, own) in records.iter().enumerate() {
                let all_failed = methods[method].failed == own.len();
                let is_scored = own.iter().any(|record| record.scores.contains_key(&key));
                if !(all_failed && could || is_scored) {
                    continue;
                }
                let values: Vec<_> = own.iter().map(|record| record.score(&key).ok()).collect();
                values.iter().for_each(|&value| scores.push([method, network, metric], value));
                for (reference, theirs) in &earlier {
                    let each =
                        values.iter().zip(theirs).map(|(own, theirs)| Some((*own)? - (*theirs)?));
                    each.for_each(|gap| gaps.push([method, network, metric, *reference], gap));
                }
                if method == 0 || records.len() <= ALL_PAIRS_UP_TO {
                    earlier.push((method, values));
                }
            }
        }
        let rows = scores.aggregate(&ScoreStatistics::PROBABILITIES)?.into_iter().map(|group| {
            let [method, network, metric] = group.key;
            Row::new(group, key(network, metric), &records[method])
        });
        let pairs = gaps.aggregate(&[])?.into_iter().map(|group| {
            let [method, network, metric, reference] = group.key;
            let place = Place { method, network, metric };
            Pair { place, reference, difference: Difference::of(&group) }
        });
        Ok(Self { rows: rows.collect(), pairs: pairs.collect(), networks, methods })
    }

    pub(crate) fn row(&self, method: usize, network: usize, metric: usize) -> Option<&Row> {
        let place = Place { method, network, metric };
        self.rows.binary_search_by_key(&place, |row| row.place).ok().map(|index| &self.rows[index])
    }
}

impl Row {
    fn new(group: Group<3>, key: String, records: &[&Record]) -> Self {
        let [method, network, metric] = group.key;
        let reasons = records.iter().filter_map(|record| {
            Some((record.status == Status::Failed, record.score(&key).err()?))
        });
        // `false` sorts first, so an undefined metric is preferred to a failed fit.
        let reason = reasons.min().map(|(_, reason)| reason.to_owned()).unwrap_or_default();
        let curves: Vec<_> = records.iter().filter_map(|record| record.curves.get(&key)).collect();
        Self {
            spread: ScoreStatistics::of(&group),
            n_ok: group.values.len(),
            n_failed: records.len() - group.values.len(),
            curve: MeanCurve::of(&curves),
            place: Place { method, network, metric },
            key,
            reason,
            values: group.values,
        }
    }
}

impl MethodFacts {
    fn of(records: &[&Record]) -> Self {
        let mut facts = Self { fits: records.len(), ..Self::default() };
        for record in records {
            facts.seconds += record.seconds;
            if !record.packages.iter().all(|package| facts.packages.contains(package)) {
                facts.packages.extend(record.packages.iter().cloned());
            }
            facts.unconverged += usize::from(record.status == Status::NotConverged);
            if record.status == Status::Failed {
                facts.failed += 1;
                facts.failure.get_or_insert_with(|| record.message.clone());
            } else if !record.message.is_empty() {
                facts.warned.get_or_insert_with(|| (0, record.message.clone())).0 += 1;
            }
            if !record.counts.is_empty() {
                *facts.counts.entry(record.counts.clone()).or_default() += 1;
            }
            if let Some(lambda2) = record.lambda2 {
                *facts.lambda2.entry(lambda2.to_bits()).or_default() += 1;
            }
        }
        facts
    }
}
