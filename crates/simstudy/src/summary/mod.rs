//! From stored records to medians, paired differences and facts about each method.

mod statistics;
mod tables;

use std::collections::BTreeMap;

use faer::Mat;

pub(crate) use statistics::{Difference, Spread, mcse_freedom, t_quantile};
pub(crate) use tables::Tables;

use crate::error::{Result, input};
use crate::store::{Batch, CellEntry, Manifest, Record, Status, Store};

/// With more methods than this, each is compared only with the first.
const ALL_PAIRS_UP_TO: usize = 8;

pub(crate) struct Summary {
    pub(crate) manifest: Manifest,
    pub(crate) cells: Vec<CellSummary>,
}

pub(crate) struct CellSummary {
    pub(crate) networks: Vec<String>,
    /// By method, then network, then metric.
    pub(crate) rows: Vec<Row>,
    pub(crate) pairs: Vec<Pair>,
    pub(crate) methods: Vec<MethodFacts>,
}

/// Indices into the labels, the networks and the metrics.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Place {
    pub(crate) method: usize,
    pub(crate) network: usize,
    pub(crate) metric: usize,
}

pub(crate) struct Row {
    pub(crate) place: Place,
    /// `None` if no replicate has a value.
    pub(crate) spread: Option<Spread>,
    pub(crate) n_ok: usize,
    /// Replicates without a value: the fit failed, or the metric is undefined.
    pub(crate) n_failed: usize,
    /// One reason: that a metric is undefined if any is, or else that a fit failed.
    pub(crate) reason: String,
    /// In rising order. Not kept in a sweep, which draws no violins.
    pub(crate) values: Vec<f64>,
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
    /// The number of stored fits, and their mean networks. Not kept in a sweep.
    pub(crate) means: (usize, Vec<Mat<f64>>),
}

impl Summary {
    /// Reads a cell at a time, handing each to `tables` if there are any.
    pub(crate) fn load(
        store: &Store,
        manifest: Manifest,
        mut tables: Option<&mut Tables>,
    ) -> Result<Self> {
        let mut cells = Vec::new();
        for entry in &manifest.cells {
            let batches = entry
                .methods
                .iter()
                .map(|method| Ok(store.log(&method.key).load()?.batch))
                .collect::<Result<Vec<_>>>()?;
            let records = batches
                .iter()
                .map(|batch| wanted_records(store, &manifest, batch))
                .collect::<Result<Vec<_>>>()?;
            let mut cell = CellSummary::new(entry, &records, manifest.metrics.len());
            if manifest.sweep.keys.is_empty() {
                for (facts, batch) in cell.methods.iter_mut().zip(&batches) {
                    facts.means = batch.mean_networks(entry.design.truth.variables);
                }
            } else {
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
    manifest
        .wanted()
        .map(|replicate| batch.records.get(&replicate).ok_or_else(|| lacks(replicate)))
        .collect()
}

impl CellSummary {
    /// `records` is by method, then replicate.
    pub(crate) fn new(entry: &CellEntry, records: &[Vec<&Record>], metrics: usize) -> Self {
        let networks = entry.design.network_names();
        let (mut rows, mut pairs) = (Vec::new(), Vec::new());
        for (method, own) in records.iter().enumerate() {
            for index in 0..networks.len() * metrics {
                let place = Place { method, network: index / metrics, metric: index % metrics };
                let mut values: Vec<f64> =
                    own.iter().filter_map(|record| record.score(index).ok()).collect();
                values.sort_by(f64::total_cmp);
                let reason = own
                    .iter()
                    .filter_map(|record| {
                        Some((record.status == Status::Failed, record.score(index).err()?))
                    })
                    .min()
                    .unwrap_or_default()
                    .1
                    .to_owned();
                let (n_ok, n_failed) = (values.len(), own.len() - values.len());
                rows.push(Row {
                    place,
                    spread: Spread::of(&values),
                    n_ok,
                    n_failed,
                    reason,
                    values,
                });

                for reference in
                    0..if records.len() > ALL_PAIRS_UP_TO { method.min(1) } else { method }
                {
                    let both = own.iter().zip(&records[reference]);
                    let gaps: Vec<f64> = both
                        .filter_map(|(a, b)| Some(a.score(index).ok()? - b.score(index).ok()?))
                        .collect();
                    pairs.push(Pair { place, reference, difference: Difference::of(&gaps) });
                }
            }
        }
        Self {
            networks,
            rows,
            pairs,
            methods: records.iter().map(|own| MethodFacts::of(own)).collect(),
        }
    }

    pub(crate) fn row(&self, method: usize, network: usize, metric: usize) -> &Row {
        let metrics = self.rows.len() / self.methods.len() / self.networks.len();
        &self.rows[(method * self.networks.len() + network) * metrics + metric]
    }
}

impl MethodFacts {
    fn of(records: &[&Record]) -> Self {
        let mut facts = Self { fits: records.len(), ..Self::default() };
        for record in records {
            facts.seconds += record.seconds;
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
