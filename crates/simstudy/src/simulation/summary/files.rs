//! The CSV files of a setting's results. Their columns are a promise: only ever append to them.

use std::collections::{BTreeMap, BTreeSet};

use itertools::{Itertools, chain, join};

use super::column::Column;
use super::frame::{CellSummary, Place, references};
use crate::base::error::Result;
use crate::base::outputs::OutputFolder;
use crate::base::sheet::Field::{self, Count, Figure, Number, Text};
use crate::base::sheet::Sheet;
use crate::base::text::compact;
use crate::estimator::FIT_COLUMNS;
use crate::simulation::store::{CellEntry, Manifest, Record, Store};

const SUMMARY_COLUMNS: &str =
    "setting method network metric median q025 q975 mcse n_ok n_failed reason";
const BIAS_COLUMNS: &str = "setting method network metric squared_bias variance mse \
    squared_bias_mcse variance_mcse mse_mcse n reason";

pub(super) struct ResultFiles {
    replicates: Sheet,
    summary: Sheet,
    fits: Sheet,
    paired: Sheet,
    timings: Sheet,
    curves: Sheet,
    packages: Sheet,
    bias: Sheet,
    /// The names of the methods' own numbers, which are the last columns of `fits`.
    extras: Vec<String>,
}

impl ResultFiles {
    pub(super) fn new(store: &Store, run: &Manifest, folder: &OutputFolder) -> Result<Self> {
        let swept = &run.sweep.keys;
        // The swept keys stand between the first columns and those that were appended later.
        let open_with = |name: &str, first: &str, later: &[String]| {
            let header = chain(first.split(' '), chain(swept, later).map(String::as_str));
            Sheet::new(&folder.claim(name), header).map(Sheet::keeping_points)
        };
        let open = |name: &str, columns: &str| open_with(name, columns, &[]);
        let extras = extra_names(store, run)?;
        let extra_headers = extras.iter().map(|name| {
            if swept.contains(name) { format!("{name} (of the method)") } else { name.clone() }
        });
        let mean_headers = ["mean", "sd", "mean_mcse", "rule"].map(String::from);
        Ok(Self {
            replicates: open("replicates.csv", "setting replicate method network metric value")?,
            summary: open_with("summary.csv", SUMMARY_COLUMNS, &mean_headers)?,
            fits: open_with("fits.csv", FIT_COLUMNS, &extra_headers.collect_vec())?,
            paired: open("paired.csv", "setting method reference network metric mean low high n")?,
            timings: open("timings.csv", "setting replicate method seconds")?,
            curves: open("curves.csv", "setting method network metric curve along x y")?,
            packages: open("packages.csv", "setting method package version")?,
            bias: open("bias.csv", BIAS_COLUMNS)?,
            extras,
        })
    }

    /// Writes one fit to `fits.csv` and `timings.csv`.
    pub(super) fn add_fit(
        &mut self,
        writer: &CellWriter<'_>,
        replicate: usize,
        label: &str,
        record: &Record,
    ) -> Result<()> {
        let names = [Field::count(replicate), Text(label)];
        let specific = join(record.counts.iter().skip(1), ";");
        let lambda = join(record.lambda.iter().copied().map(compact), ";");
        let fit = [
            Text(record.status.name()),
            Count(record.counts.first().copied()),
            Figure(&specific),
            Number(record.loglik),
            Count(record.iterations),
            Text(&record.message),
            Figure(&lambda),
            Number(record.lambda2),
        ];
        let extras = Vec::from_iter(self.extras.iter().map(|name| {
            let numbers = record.extras.get(name).into_iter().flatten();
            numbers.map(|number| number.map(compact).unwrap_or_default()).join(";")
        }));
        let extras = extras.iter().map(|text| Figure(text));
        writer.write_around(&mut self.fits, chain(names, fit), extras)?;
        writer.write(&mut self.timings, chain(names, [Field::number(record.seconds)]))
    }

    /// Writes one cell to `replicates.csv`.
    pub(super) fn add_scores(
        &mut self,
        writer: &CellWriter<'_>,
        columns: &BTreeMap<Place, Column>,
        networks: &[String],
    ) -> Result<()> {
        for (position, replicate) in writer.run.wanted().map(Field::count).enumerate() {
            for (&place, column) in columns {
                let [method, network, metric] = writer.names(place, networks, &writer.run.metrics);
                let value = Number(Some(column.values[position]).filter(|value| !value.is_nan()));
                writer.write(&mut self.replicates, [replicate, method, network, metric, value])?;
            }
        }
        Ok(())
    }

    /// Writes one cell to the other files.
    pub(super) fn add_summary(
        &mut self,
        writer: &CellWriter<'_>,
        cell: &CellSummary,
    ) -> Result<()> {
        let CellWriter { run, entry, .. } = writer;
        for row in &cell.rows {
            let Place { method, network, metric } = row.place;
            let names = writer.names(row.place, &cell.networks, &run.metrics);
            let medians = row.spread.map(|s| [Some(s.median), Some(s.q025), Some(s.q975), s.mcse]);
            let means = row.spread.map(|s| [Some(s.mean), s.sd, s.mean_mcse]);
            let counts = [Field::count(row.n_ok), Field::count(row.n_failed), Text(&row.reason)];
            let rule = Text(entry.methods[method].rule_for(&run.metrics[metric]));
            let first = chain!(names, medians.unwrap_or_default().map(Number), counts);
            let later = chain(means.unwrap_or_default().map(Number), [rule]);
            writer.write_around(&mut self.summary, first, later)?;

            let earlier = 0..method.min(references(entry));
            for reference in earlier.filter_map(|rival| cell.row(rival, network, metric)) {
                let label = Text(&entry.methods[reference.place.method].label);
                let difference = row.less(reference);
                let (low, high) = difference.interval().unzip();
                let values = [difference.mean, low, high].map(Number);
                let names = [names[0], label, names[1], names[2]];
                let fields = chain!(names, values, [Field::count(difference.count)]);
                writer.write(&mut self.paired, fields)?;
            }

            let Some(curve) = &row.curve else { continue };
            let along = Text(if curve.along_path { "path" } else { "rank" });
            for (kind, points) in
                [("roc", &curve.roc), ("precision-recall", &curve.precision_recall)]
            {
                for &(x, y) in points {
                    let point = [Text(kind), along, Field::number(x), Field::number(y)];
                    writer.write(&mut self.curves, chain(names, point))?;
                }
            }
        }
        for (&place, bias) in &cell.biases {
            let names = writer.names(place, &cell.networks, &run.biases);
            let parts = [bias.squared_bias, bias.variance, bias.mse];
            let values = parts.map(|part| Number(part.map(|(value, _)| value)));
            let errors = parts.map(|part| Number(part.and_then(|(_, error)| error)));
            let last = [Field::count(bias.count), Text(&bias.reason)];
            writer.write(&mut self.bias, chain!(names, values, errors, last))?;
        }
        for (method, facts) in entry.methods.iter().zip(&cell.methods) {
            for (name, version) in facts.packages.iter().filter_map(|text| text.split_once(' ')) {
                writer.write(&mut self.packages, [&method.label, name, version].map(Text))?;
            }
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<()> {
        let Self { replicates, summary, fits, paired, timings, curves, packages, bias, .. } = self;
        let sheets = [replicates, summary, fits, paired, timings, curves, packages, bias];
        sheets.into_iter().try_for_each(Sheet::finish)
    }
}

/// Writes rows that start with the setting's name, and have a cell's swept values.
pub(crate) struct CellWriter<'a> {
    run: &'a Manifest,
    entry: &'a CellEntry,
    levels: Vec<String>,
}

impl<'a> CellWriter<'a> {
    pub(crate) fn new(run: &'a Manifest, entry: &'a CellEntry) -> Self {
        Self { run, entry, levels: entry.values.iter().map(ToString::to_string).collect() }
    }

    fn names(&self, place: Place, networks: &'a [String], metrics: &'a [String]) -> [Field<'a>; 3] {
        let label = &self.entry.methods[place.method].label;
        [Text(label), Text(&networks[place.network]), Text(&metrics[place.metric])]
    }

    fn write_around<'f>(
        &'f self,
        sheet: &mut Sheet,
        before: impl IntoIterator<Item = Field<'f>>,
        after: impl IntoIterator<Item = Field<'f>>,
    ) -> Result<()> {
        let levels = self.entry.values.iter().zip(&self.levels);
        let swept = levels.map(|(level, text)| level.number().map_or(Text(text), |_| Figure(text)));
        sheet.row(chain!([Text(&self.run.setting)], before, swept, after))
    }

    pub(crate) fn write<'f>(
        &'f self,
        sheet: &mut Sheet,
        fields: impl IntoIterator<Item = Field<'f>>,
    ) -> Result<()> {
        self.write_around(sheet, fields, [])
    }
}

/// The names of the numbers of their own that the run's fits gave, in alphabetical order.
fn extra_names(store: &Store, run: &Manifest) -> Result<Vec<String>> {
    let fitted =
        run.cells.iter().flat_map(|cell| cell.methods.iter().map(move |method| (cell, method)));
    let givers = fitted.filter(|(_, method)| method.may_give_extras);
    let mut names = BTreeSet::new();
    for (cell, method) in givers.unique_by(|&(_, method)| &method.key) {
        let mut log = store.load(run, cell, &method.key)?;
        for replicate in run.wanted() {
            if let Some(record) = log.record(replicate)? {
                names.extend(record.into_reported(method).extras.into_keys());
            }
        }
    }
    Ok(names.into_iter().collect())
}
