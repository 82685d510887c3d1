//! From stored records to medians, paired differences and facts about each method.

mod contest;
mod gather;
mod grouping;
pub(crate) mod ranking;
mod statistics;
mod tables;

use std::collections::{BTreeMap, BTreeSet};

use faer::Mat;
use rayon::prelude::*;

pub(crate) use contest::{Contest, Entrant, Outcome, Scope};
pub(crate) use statistics::{Difference, ScoreStatistics, mcse_freedom, mean, t_quantile};
pub(crate) use tables::{Lines, Tables};

use crate::base::error::Result;
use crate::estimator::{EdgeRule, Target};
use crate::simulation::score::MeanCurve;
use crate::simulation::score::bias::Decomposition;
use crate::simulation::setting::Design;
use crate::simulation::store::{CellEntry, Manifest, Record, Status, Store};
use gather::{Column, Gathered};
use grouping::{Group, LongTable};

/// With more methods than this, each is compared only with the first, unless the data are real.
const ALL_PAIRS_UP_TO: usize = 8;
/// The values that are aggregated at a time, unless one group has more.
const BATCH_VALUES: usize = 20_000;

pub(crate) struct Summary {
    pub(crate) manifest: Manifest,
    pub(crate) cells: Vec<CellSummary>,
    /// Where the results are.
    pub(crate) store: Store,
}

pub(crate) struct CellSummary {
    pub(crate) networks: Vec<String>,
    /// By method, then network, then metric. A method has none for a target that it does not estimate.
    pub(crate) rows: Vec<Row>,
    pub(crate) pairs: Vec<Pair>,
    /// By metric and scope.
    pub(crate) contests: BTreeMap<(usize, Scope), Contest>,
    pub(crate) methods: Vec<MethodFacts>,
    /// By method, then network, then bias. A place's metric is an index into the manifest's biases.
    pub(crate) biases: BTreeMap<Place, Decomposition>,
    /// How many replicates have the very data of an earlier one, from the user's generator.
    pub(crate) repeated_data: usize,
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
    /// The least and the greatest score, each with its replicate.
    pub(crate) extremes: Option<[(f64, usize); 2]>,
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
    /// The sum of the fits' times, and of their squares.
    pub(crate) seconds: f64,
    squared_seconds: f64,
    /// The first failure's replicate and message.
    pub(crate) failure: Option<(usize, String)>,
    /// How many fits that did not fail came with a warning, and the first warning.
    pub(crate) warned: Option<(usize, String)>,
    /// How often each K followed by each Jₛ was used.
    pub(crate) counts: BTreeMap<Vec<usize>, usize>,
    /// How often each λ₂ was used, by its bits, which sort as the numbers do.
    pub(crate) lambda2: BTreeMap<u64, usize>,
    /// Each package that a function's interpreter loaded, with its version.
    pub(crate) packages: BTreeSet<String>,
    /// The rules for edges that its estimates chose.
    chosen_rules: BTreeMap<Target, BTreeSet<EdgeRule>>,
    /// The number of stored fits, and their mean networks. Not kept in a sweep.
    pub(crate) means: (usize, Vec<Mat<f64>>),
}

impl Summary {
    /// Reads a cell at a time in each thread, or in order if there are `tables` to hand each to. Unless it must
    /// `keep_values`, a sweep keeps only the statistics of the cells that it has read.
    pub(crate) fn load(
        store: &Store,
        manifest: Manifest,
        tables: Option<&mut Tables>,
        keep_values: bool,
    ) -> Result<Self> {
        let read = |entry: &CellEntry, mut tables: Option<&mut Tables>| {
            let mut gathered = Gathered::read(store, &manifest, entry, tables.as_deref_mut())?;
            let entry = gathered.complete(entry);
            let mut cell = CellSummary::new(&manifest, &entry, &mut gathered)?;
            if let Some(tables) = tables {
                tables.add(&manifest, &entry, &gathered.columns, &cell)?;
            }
            if !manifest.sweep.keys.is_empty() && !keep_values {
                cell.rows.iter_mut().for_each(|row| row.values = Vec::new());
            }
            Ok((entry, cell))
        };
        let (entries, cells) = match tables {
            Some(tables) => manifest
                .cells
                .iter()
                .map(|entry| read(entry, Some(tables)))
                .collect::<Result<_>>()?,
            // A thread that waits for polars takes up another job on the same stack, so the jobs must be few.
            None => manifest
                .cells
                .par_iter()
                .with_min_len(manifest.cells.len().div_ceil(16))
                .map(|entry| read(entry, None))
                .collect::<Result<_>>()?,
        };
        Ok(Self { manifest: Manifest { cells: entries, ..manifest }, cells, store: store.clone() })
    }

    /// Each cell's entry in the manifest, with its summary.
    pub(crate) fn each_cell(&self) -> impl Iterator<Item = (&CellEntry, &CellSummary)> {
        self.manifest.cells.iter().zip(&self.cells)
    }
}

impl CellSummary {
    fn new(run: &Manifest, entry: &CellEntry, gathered: &mut Gathered) -> Result<Self> {
        let columns = &gathered.columns;
        let (mut scores, mut groups) =
            (LongTable::new(["method", "network", "metric"]), Vec::new());
        let mut gaps = LongTable::new(["method", "network", "metric", "reference"]);
        let mut pairs = Vec::new();
        let has_all_pairs =
            entry.methods.len() <= ALL_PAIRS_UP_TO || entry.design.dataset.is_some();
        let references = if has_all_pairs { entry.methods.len() } else { 1 };
        for (index, (&place, column)) in columns.iter().enumerate() {
            let Place { method, network, metric } = place;
            column.values().for_each(|value| scores.push([method, network, metric], value));
            let is_last = index + 1 == columns.len();
            if is_last || scores.len() >= BATCH_VALUES {
                groups.extend(scores.aggregate(&ScoreStatistics::PROBABILITIES)?);
            }
            for reference in 0..method.min(references) {
                let Some(theirs) = columns.get(&Place { method: reference, ..place }) else {
                    continue;
                };
                let each =
                    column.values().zip(theirs.values()).map(|(own, theirs)| Some(own? - theirs?));
                each.for_each(|gap| gaps.push([method, network, metric, reference], gap));
            }
            if is_last || gaps.len() >= BATCH_VALUES {
                pairs.extend(gaps.aggregate(&[])?.iter().map(|own| Pair::new(own, &entry.design)));
            }
        }
        let rows = groups
            .into_iter()
            .zip(columns.values())
            .map(|(group, own)| Row::new(group, own, run, &entry.design));
        Ok(Self {
            rows: rows.collect(),
            pairs,
            contests: Contest::all_of(run, entry, columns),
            networks: entry.design.network_names(),
            methods: std::mem::take(&mut gathered.methods),
            biases: std::mem::take(&mut gathered.biases),
            repeated_data: gathered.repeated_data,
        })
    }

    pub(crate) fn row(&self, method: usize, network: usize, metric: usize) -> Option<&Row> {
        let place = Place { method, network, metric };
        self.rows.binary_search_by_key(&place, |row| row.place).ok().map(|index| &self.rows[index])
    }
}

impl Pair {
    fn new(gaps: &Group<4>, design: &Design) -> Self {
        let [method, network, metric, reference] = gaps.key;
        Self {
            place: Place { method, network, metric },
            reference,
            difference: Difference::of(gaps, design.overlap(network)),
        }
    }
}

impl Row {
    fn new(group: Group<3>, column: &Column, run: &Manifest, design: &Design) -> Self {
        let [method, network, metric] = group.key;
        let first_with = |value: Option<&f64>| {
            let mut each = column.values().zip(run.wanted());
            Some((*value?, each.find(|(own, _)| own.as_ref() == value)?.1))
        };
        let extremes = first_with(group.values.first()).zip(first_with(group.values.last()));
        Self {
            spread: ScoreStatistics::of(&group, design.overlap(network)),
            n_ok: group.values.len(),
            n_failed: column.values().count() - group.values.len(),
            curve: column.curves.mean(),
            extremes: extremes.map(Into::into),
            place: Place { method, network, metric },
            reason: column.reason(),
            values: group.values,
        }
    }
}

impl MethodFacts {
    /// The mean time of a fit in milliseconds, with its Monte Carlo standard error; `None` if every fit failed.
    pub(crate) fn milliseconds(&self) -> Option<(f64, Option<f64>)> {
        let (count, mean) = (self.fits as f64, self.seconds / self.fits as f64);
        let variance = (self.squared_seconds / count - mean.powi(2)).max(0.0) / (count - 1.0);
        (self.failed < self.fits)
            .then(|| (1e3 * mean, (self.fits > 1).then(|| 1e3 * variance.sqrt())))
    }

    fn add(&mut self, replicate: usize, record: &Record) {
        self.fits += 1;
        self.seconds += record.seconds;
        self.squared_seconds += record.seconds.powi(2);
        if !record.packages.iter().all(|package| self.packages.contains(package)) {
            self.packages.extend(record.packages.iter().cloned());
        }
        self.unconverged += usize::from(record.status == Status::NotConverged);
        if record.has_failed() {
            self.failed += 1;
            self.failure.get_or_insert_with(|| (replicate, record.message.clone()));
        } else if !record.message.is_empty() {
            self.warned.get_or_insert_with(|| (0, record.message.clone())).0 += 1;
        }
        if !record.counts.is_empty() {
            *self.counts.entry(record.counts.clone()).or_default() += 1;
        }
        if let Some(lambda2) = record.lambda2 {
            *self.lambda2.entry(lambda2.to_bits()).or_default() += 1;
        }
    }
}
