//! The CSV files of a setting's results. Their columns are a promise: only ever append to them.

use std::collections::{BTreeMap, BTreeSet};

use itertools::join;

use super::gather::Column;
use super::{CellSummary, Pair, Place};
use crate::base::error::Result;
use crate::base::outputs::OutputFolder;
use crate::base::sheet::Field::{self, Count, Figure, Number, Text};
use crate::base::sheet::Sheet;
use crate::base::text::compact;
use crate::estimator::FIT_COLUMNS;
use crate::simulation::setting::Level;
use crate::simulation::store::{CellEntry, Manifest, Record, Store};

pub(crate) struct Tables {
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

impl Tables {
    pub(crate) fn new(store: &Store, manifest: &Manifest, folder: &OutputFolder) -> Result<Self> {
        // A bar stands for the swept keys. They were once last, so later columns follow them.
        let open_with = |name: &str, columns: &str, last: &[String]| {
            let (before, after) = columns.split_once('|').unwrap_or((columns, ""));
            let swept = manifest.sweep.keys.iter().map(String::as_str);
            let header = before.split_whitespace().chain(swept).chain(after.split_whitespace());
            let header = header.chain(last.iter().map(String::as_str));
            Sheet::new(&folder.claim(name), header).map(Sheet::keeping_points)
        };
        let open = |name: &str, columns: &str| open_with(name, columns, &[]);
        let extras = extra_names(store, manifest)?;
        let unlike_swept = |name: &String| match manifest.sweep.keys.contains(name) {
            true => format!("{name} (of the method)"),
            false => name.clone(),
        };
        Ok(Self {
            replicates: open("replicates.csv", "setting replicate method network metric value")?,
            summary: open(
                "summary.csv",
                "setting method network metric median q025 q975 mcse n_ok n_failed reason | mean sd mean_mcse rule",
            )?,
            fits: open_with(
                "fits.csv",
                FIT_COLUMNS,
                &Vec::from_iter(extras.iter().map(unlike_swept)),
            )?,
            paired: open("paired.csv", "setting method reference network metric mean low high n")?,
            timings: open("timings.csv", "setting replicate method seconds")?,
            curves: open("curves.csv", "setting method network metric curve along x y")?,
            packages: open("packages.csv", "setting method package version")?,
            bias: open(
                "bias.csv",
                "setting method network metric squared_bias variance mse squared_bias_mcse variance_mcse mse_mcse n reason",
            )?,
            extras,
        })
    }

    /// The rows of one fit.
    pub(super) fn add_fit(
        &mut self,
        lines: &Lines<'_>,
        replicate: usize,
        label: &str,
        record: &Record,
    ) -> Result<()> {
        let (replicate, label) = (Field::count(replicate), Text(label));
        let specific = join(record.counts.iter().skip(1), ";");
        let lambda = join(record.lambda.iter().map(|lambda| compact(*lambda)), ";");
        let fit = [
            replicate,
            label,
            Text(record.status.name()),
            Count(record.counts.first().copied()),
            Figure(&specific),
            Number(record.loglik),
            Count(record.iterations),
            Text(&record.message),
            Figure(&lambda),
            Number(record.lambda2),
        ];
        let text = |name: &String| {
            let numbers = record.extras.get(name).into_iter().flatten();
            join(numbers.map(|own| own.map(compact).unwrap_or_default()), ";")
        };
        let extras = Vec::from_iter(self.extras.iter().map(text));
        lines.around(
            &mut self.fits,
            &fit,
            &Vec::from_iter(extras.iter().map(|own| Figure(own))),
        )?;
        lines.write(&mut self.timings, &[replicate, label, Field::number(record.seconds)])
    }

    /// The rest of one cell's rows.
    pub(super) fn add(
        &mut self,
        run: &Manifest,
        entry: &CellEntry,
        columns: &BTreeMap<Place, Column>,
        cell: &CellSummary,
    ) -> Result<()> {
        let lines = Lines::new(run, entry);
        let write = |table: &mut Sheet, fields: &[Field<'_>]| lines.write(table, fields);
        let label = |method: usize| Text(&entry.methods[method].label);
        let names = |Place { method, network, metric }| {
            [label(method), Text(&cell.networks[network]), Text(&run.metrics[metric])]
        };
        for (position, replicate) in run.wanted().map(Field::count).enumerate() {
            for (&place, column) in columns {
                let [method, network, metric] = names(place);
                let value = Number(column.value(position));
                write(&mut self.replicates, &[replicate, method, network, metric, value])?;
            }
        }
        for (place, own) in &cell.biases {
            let names = [
                label(place.method),
                Text(&cell.networks[place.network]),
                Text(&run.biases[place.metric]),
            ];
            let parts = [own.squared_bias, own.variance, own.mse];
            let (values, errors) = (
                parts.map(|part| Number(part.map(|own| own.0))),
                parts.map(|part| Number(part.and_then(|own| own.1))),
            );
            write(
                &mut self.bias,
                &[&names[..], &values, &errors, &[Field::count(own.count), Text(&own.reason)]]
                    .concat(),
            )?;
        }
        for row in &cell.rows {
            let place = names(row.place);
            let medians = row.spread.map(|s| [Some(s.median), Some(s.q025), Some(s.q975), s.mcse]);
            let means = row.spread.map(|s| [Some(s.mean), s.sd, s.mean_mcse]);
            let counts = [Field::count(row.n_ok), Field::count(row.n_failed), Text(&row.reason)];
            let rule = entry.methods[row.place.method].rule_for(&run.metrics[row.place.metric]);
            let before = [&place[..], &medians.unwrap_or_default().map(Number), &counts].concat();
            let after = [&means.unwrap_or_default().map(Number)[..], &[Text(rule)]].concat();
            lines.around(&mut self.summary, &before, &after)?;
            let Some(curve) = &row.curve else { continue };
            let along = Text(if curve.along_path { "path" } else { "rank" });
            let kinds = [("roc", &curve.roc), ("precision-recall", &curve.precision_recall)];
            for (kind, points) in kinds {
                for &(x, y) in points {
                    let point = [Text(kind), along, Field::number(x), Field::number(y)];
                    write(&mut self.curves, &[&place[..], &point].concat())?;
                }
            }
        }
        for (method, facts) in cell.methods.iter().enumerate() {
            for (package, version) in facts.packages.iter().filter_map(|text| text.split_once(' '))
            {
                write(&mut self.packages, &[label(method), Text(package), Text(version)])?;
            }
        }
        for &Pair { place, reference, difference } in &cell.pairs {
            let [method, network, metric] = names(place);
            let place = [method, label(reference), network, metric];
            let (low, high) = difference.interval.unzip();
            let count = Field::count(difference.count);
            let values = [Number(difference.mean), Number(low), Number(high), count];
            write(&mut self.paired, &[place, values].concat())?;
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<()> {
        let Self { replicates, summary, fits, paired, timings, curves, packages, bias, .. } = self;
        let sheets = [replicates, summary, fits, paired, timings, curves, packages, bias];
        sheets.into_iter().try_for_each(Sheet::finish)
    }
}

/// Writes rows that start with the setting's name, and have a cell's swept values.
pub(crate) struct Lines<'a> {
    setting: &'a str,
    swept: Vec<(&'a Level, String)>,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(run: &'a Manifest, entry: &'a CellEntry) -> Self {
        Self {
            setting: &run.setting,
            swept: entry.values.iter().map(|own| (own, own.to_string())).collect(),
        }
    }

    fn around(&self, table: &mut Sheet, before: &[Field<'_>], after: &[Field<'_>]) -> Result<()> {
        let swept = self
            .swept
            .iter()
            .map(|(level, text)| level.number().map_or(Text(text), |_| Figure(text)));
        let first = std::iter::once(Text(self.setting)).chain(before.iter().copied());
        table.row(first.chain(swept).chain(after.iter().copied()))
    }

    pub(crate) fn write(&self, table: &mut Sheet, fields: &[Field<'_>]) -> Result<()> {
        self.around(table, fields, &[])
    }
}

/// The names of the numbers of their own that the run's fits gave, in alphabetical order.
fn extra_names(store: &Store, run: &Manifest) -> Result<Vec<String>> {
    let (mut names, mut seen) = (BTreeSet::new(), BTreeSet::new());
    for cell in &run.cells {
        for method in cell.methods.iter().filter(|own| own.may_give_extras && seen.insert(&own.key))
        {
            let mut log = store.load(run, cell, &method.key)?;
            for replicate in run.wanted() {
                let record = log.record(replicate)?.map(|own| own.into_reported(method));
                names.extend(record.into_iter().flat_map(|own| own.extras.into_keys()));
            }
        }
    }
    Ok(names.into_iter().collect())
}
