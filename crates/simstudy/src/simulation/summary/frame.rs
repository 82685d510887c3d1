//! One cell's part of the frame of results, and who beats whom in it.

use std::collections::{BTreeMap, BTreeSet};

use faer::Mat;
use itertools::Itertools;

use super::column::Column;
use super::difference::{Difference, Outcome};
use super::statistics::ScoreStatistics;
use crate::estimator;
use crate::simulation::score::MeanCurve;
use crate::simulation::score::bias::Decomposition;
use crate::simulation::score::measure::Better;
use crate::simulation::store::{CellEntry, Manifest, Record, Status};

/// The number of a network that stands for the mean over the studies, taken within each replicate.
pub(crate) const ALL_STUDIES: usize = usize::MAX;
/// With more methods than this, `paired.csv` compares each only with the first, unless the data are real.
const ALL_PAIRS_UP_TO: usize = 8;

/// Indices into the labels, the networks and the metrics. Network 0 is the shared one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) method: usize,
    pub(crate) network: usize,
    pub(crate) metric: usize,
}

/// One method's scores by one metric, in one network of one cell.
pub(crate) struct ScoreRow {
    pub(crate) cell: usize,
    pub(crate) place: Place,
    /// `None` if no replicate has a value.
    pub(crate) spread: Option<ScoreStatistics>,
    pub(crate) n_ok: usize,
    /// Replicates without a value: the fit failed, or the metric is undefined.
    pub(crate) n_failed: usize,
    /// One reason why values are missing.
    pub(crate) reason: String,
    /// The scores in rising order, if they are kept.
    pub(crate) values: Vec<f64>,
    /// The mean curve, if the metric is a measure of a curve.
    pub(crate) curve: Option<MeanCurve>,
    /// 1 if a higher score is better, −1 if a lower one is, and 0 if neither is.
    pub(crate) direction: f64,
    /// The worst score, and its position among the run's replicates.
    pub(crate) worst: Option<(f64, usize)>,
    /// These scores less those of each earlier method.
    differences: Vec<Difference>,
}

#[derive(Default)]
pub(crate) struct CellSummary {
    pub(crate) networks: Vec<String>,
    /// The rows of the single networks, by place. A method has none for a target that it does not estimate.
    pub(crate) rows: Vec<ScoreRow>,
    /// The rows of [`ALL_STUDIES`], by place.
    averages: Vec<ScoreRow>,
    pub(crate) methods: Vec<MethodFacts>,
    /// A place's metric is an index into the manifest's biases.
    pub(crate) biases: BTreeMap<Place, Decomposition>,
    /// How many replicates have the very data of an earlier one, from the user's generator.
    pub(crate) repeated_data: usize,
}

/// How one method's fits went in one cell.
#[derive(Default)]
pub(crate) struct MethodFacts {
    pub(crate) fits: usize,
    pub(crate) failed: usize,
    pub(crate) unconverged: usize,
    /// How many fits did not fail but came with a warning.
    pub(crate) warned: usize,
    /// The sum of the fits' times, and of their squares.
    pub(crate) seconds: f64,
    squared_seconds: f64,
    /// The replicate and the message of the first failure, and of the first warning.
    pub(crate) failure: Option<(usize, String)>,
    pub(crate) warning: Option<(usize, String)>,
    /// How often each K followed by each Jₛ was used.
    pub(crate) counts: BTreeMap<Vec<usize>, usize>,
    /// How often each λ₂ was used, by its bits, which sort as the numbers do.
    pub(crate) lambda2: BTreeMap<u64, usize>,
    /// Each package that a function's interpreter loaded, with its version.
    pub(crate) packages: BTreeSet<String>,
    /// The number of stored fits, and their mean networks. Not kept in a sweep.
    pub(crate) means: (usize, Vec<Mat<f64>>),
}

/// `shared`, `study-1`, …, or `studies` for their mean.
pub(crate) fn network_name(network: usize) -> String {
    if network == ALL_STUDIES { "studies".to_owned() } else { estimator::network_name(network) }
}

/// Whether a report's answers and grids compare the methods in this network. They average the studies, unless those
/// are real groups or the sweep changes just one of them.
pub(crate) fn is_compared(run: &Manifest, network: usize) -> bool {
    let are_apart =
        run.is_of_dataset() || run.sweep.keys.iter().any(|key| key.starts_with("study."));
    network == 0 || are_apart != (network == ALL_STUDIES)
}

/// How many of the first methods are references in `paired.csv`.
pub(crate) fn references(entry: &CellEntry) -> usize {
    let methods = entry.methods.len();
    if methods <= ALL_PAIRS_UP_TO || entry.design.dataset.is_some() { methods } else { 1 }
}

impl ScoreRow {
    /// The row of the column at `place`, with its differences from the first `rivals` methods.
    fn new(
        cell: usize,
        place: Place,
        columns: &BTreeMap<Place, Column>,
        rivals: usize,
        direction: f64,
        overlap: f64,
    ) -> Self {
        let column = &columns[&place];
        let scores = column.values.iter().copied().zip(0..).filter(|(score, _)| !score.is_nan());
        let mut values = Vec::with_capacity(column.values.len());
        values.extend(scores.clone().map(|(score, _)| score));
        values.sort_by(f64::total_cmp);
        let differences = (0..rivals).map(|method| match columns.get(&Place { method, ..place }) {
            Some(rival) => Difference::between(&column.values, &rival.values, overlap),
            None => Difference::default(),
        });
        Self {
            cell,
            place,
            spread: ScoreStatistics::of(&values, overlap),
            n_ok: values.len(),
            n_failed: column.values.len() - values.len(),
            reason: column.reason.clone(),
            values,
            curve: column.curves.mean(),
            direction,
            worst: scores.min_by(|a, b| (direction * a.0).total_cmp(&(direction * b.0))),
            differences: differences.collect(),
        }
    }

    /// This method's scores less those of another method in the same network.
    pub(crate) fn less(&self, rival: &Self) -> Difference {
        let forward = self.differences.get(rival.place.method).copied();
        forward
            .or_else(|| Some(rival.differences.get(self.place.method)?.reversed()))
            .unwrap_or_default()
    }
}

impl CellSummary {
    /// Turns the columns into rows, a metric at a time, so that the scores are never all in memory twice.
    pub(super) fn add_rows(
        &mut self,
        run: &Manifest,
        cell: usize,
        mut all_columns: BTreeMap<Place, Column>,
        keep_values: bool,
    ) {
        let entry = &run.cells[cell];
        let is_swept = !run.sweep.keys.is_empty();
        for (metric, name) in run.metrics.iter().enumerate() {
            let mut columns =
                all_columns.extract_if(.., |place, _| place.metric == metric).collect();
            add_averages(&mut columns, entry.methods.len(), metric);
            let direction = match run.better(name) {
                Better::Higher => 1.0,
                Better::Lower => -1.0,
                Better::Neither => 0.0,
            };
            for &place in columns.keys() {
                let mut rivals = place.method;
                if is_swept && !is_compared(run, place.network) {
                    rivals = rivals.min(references(entry));
                }
                let overlap = entry.design.overlap(place.network);
                let mut row = ScoreRow::new(cell, place, &columns, rivals, direction, overlap);
                let is_average = place.network == ALL_STUDIES;
                if is_average || is_swept && !keep_values {
                    row.values = Vec::new();
                }
                if is_average { self.averages.push(row) } else { self.rows.push(row) }
            }
        }
        for rows in [&mut self.rows, &mut self.averages] {
            rows.sort_by_key(|row| row.place);
            rows.shrink_to_fit();
        }
    }

    pub(crate) fn row(&self, method: usize, network: usize, metric: usize) -> Option<&ScoreRow> {
        let rows = if network == ALL_STUDIES { &self.averages } else { &self.rows };
        let found = rows.binary_search_by_key(&Place { method, network, metric }, |row| row.place);
        found.ok().map(|index| &rows[index])
    }

    /// Every method's row for one metric in one network.
    pub(crate) fn rows_in(&self, network: usize, metric: usize) -> impl Iterator<Item = &ScoreRow> {
        (0..self.methods.len()).filter_map(move |method| self.row(method, network, metric))
    }

    /// The single networks in which any method has a row for the metric.
    pub(crate) fn networks_with(&self, metric: usize) -> Vec<usize> {
        let has_rows = |&network: &usize| self.rows_in(network, metric).next().is_some();
        (0..self.networks.len()).filter(has_rows).collect()
    }

    /// The other methods' rows, in the same network and by the same metric.
    fn rivals(&self, row: &ScoreRow) -> impl Iterator<Item = &ScoreRow> {
        let Place { method, network, metric } = row.place;
        self.rows_in(network, metric).filter(move |rival| rival.place.method != method)
    }

    /// Whether the row's metric has a better direction, and there are rivals to rank by it.
    pub(crate) fn is_ranked(&self, row: &ScoreRow) -> bool {
        row.direction != 0.0 && self.rivals(row).next().is_some()
    }

    /// Whether no rival beats the row's method. One that could be tested against none must be the only one with values.
    pub(crate) fn is_best(&self, row: &ScoreRow) -> bool {
        let outcomes = self.rivals(row).map(|rival| row.less(rival).outcome(row.direction));
        let is_unbeaten = match outcomes.filter(|&outcome| outcome != Outcome::Untested).max() {
            Some(worst) => worst != Outcome::Loss,
            None => row.n_ok > 0 && self.rivals(row).all(|rival| rival.n_ok == 0),
        };
        is_unbeaten && self.is_ranked(row)
    }

    /// The row whose mean is behind the fewest rivals' means. Of several, it is the one that lacks the fewest values.
    pub(crate) fn leader(&self, network: usize, metric: usize) -> Option<&ScoreRow> {
        let ranked =
            self.rows_in(network, metric).filter(|row| row.n_ok > 0 && self.is_ranked(row));
        ranked.min_by_key(|row| {
            let gaps = self.rivals(row).filter_map(|rival| row.less(rival).mean);
            (gaps.filter(|gap| gap * row.direction < 0.0).count(), row.n_failed)
        })
    }
}

/// Adds each method's mean over the studies to the columns of one metric. A study in which the metric is never
/// defined, as with no true edge to find, is in no mean.
fn add_averages(columns: &mut BTreeMap<Place, Column>, methods: usize, metric: usize) {
    let defined = columns.iter().filter(|(place, column)| {
        place.network > 0 && column.values.iter().any(|score| !score.is_nan())
    });
    let mut studies = defined.map(|(place, _)| place.network).sorted().dedup().collect_vec();
    if studies.is_empty() {
        studies.push(1);
    }
    for method in 0..methods {
        let parts = studies.iter().map(|&network| columns.get(&Place { method, network, metric }));
        if let Some(average) = Column::mean_of(&parts.collect_vec()) {
            columns.insert(Place { method, network: ALL_STUDIES, metric }, average);
        }
    }
}

impl MethodFacts {
    /// The mean time of a fit in milliseconds, with its Monte Carlo standard error; `None` if every fit failed.
    pub(crate) fn milliseconds(&self) -> Option<(f64, Option<f64>)> {
        let count = self.fits as f64;
        let mean = self.seconds / count;
        let variance = (self.squared_seconds / count - mean.powi(2)).max(0.0) / (count - 1.0);
        let error = (self.fits > 1).then(|| 1e3 * variance.sqrt());
        (!self.have_all_failed()).then_some((1e3 * mean, error))
    }

    pub(crate) fn have_all_failed(&self) -> bool {
        self.failed == self.fits
    }

    pub(super) fn add(&mut self, replicate: usize, record: &Record) {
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
            self.warned += 1;
            self.warning.get_or_insert_with(|| (replicate, record.message.clone()));
        }
        if !record.counts.is_empty() {
            *self.counts.entry(record.counts.clone()).or_default() += 1;
        }
        if let Some(lambda2) = record.lambda2 {
            *self.lambda2.entry(lambda2.to_bits()).or_default() += 1;
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A cell in which each method has these mean errors over the studies, three times over.
    pub(crate) fn cell_of(errors: &[[f64; 4]]) -> CellSummary {
        let place = |method| Place { method, network: ALL_STUDIES, metric: 0 };
        let column = |values: &[f64; 4]| Column { values: values.repeat(3), ..Column::default() };
        let columns = (0..).map(place).zip(errors.iter().map(column)).collect();
        let row = |method| ScoreRow::new(0, place(method), &columns, method, -1.0, 0.0);
        CellSummary {
            averages: (0..errors.len()).map(row).collect(),
            methods: errors.iter().map(|_| MethodFacts::default()).collect(),
            ..CellSummary::default()
        }
    }

    #[test]
    fn a_method_that_gives_up_on_hard_replicates_is_only_level() {
        let quitter = [1.0, 2.0, f64::NAN, f64::NAN];
        let steady = [1.0, 2.0, 9.0, 8.0];
        let close = [1.5, 1.7, 9.2, 7.8];
        let behind = [1.5, 2.6, 9.4, 8.5];
        let cell = cell_of(&[quitter, steady, close, behind, [f64::NAN; 4]]);
        let rows = &cell.averages;
        let outcomes = [0, 2, 3, 4].map(|rival| rows[1].less(&rows[rival]).outcome(-1.0));
        assert_eq!(outcomes, [Outcome::Tie, Outcome::Tie, Outcome::Win, Outcome::Untested]);
        assert_eq!(rows[3].less(&rows[0]).outcome(-1.0), Outcome::Loss);
        assert!(rows.iter().map(|row| cell.is_best(row)).eq([true, true, true, false, false]));
        assert_eq!(cell.leader(ALL_STUDIES, 0).unwrap().place.method, 1);
    }
}
