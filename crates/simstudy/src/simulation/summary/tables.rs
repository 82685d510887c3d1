//! The CSV files of a setting's results. Their columns are a promise: only ever append to them.

use super::{CellSummary, Pair, Place};
use crate::error::Result;
use crate::io::files::Ready;
use crate::io::sheet::Field::{self, Count, Figure, Number, Text};
use crate::io::sheet::Sheet;
use crate::io::text::{compact, join};
use crate::simulation::store::{CellEntry, Manifest, Record, Store};

pub(crate) struct Tables {
    replicates: Sheet,
    summary: Sheet,
    fits: Sheet,
    paired: Sheet,
    timings: Sheet,
    curves: Sheet,
    packages: Sheet,
}

impl Tables {
    pub(crate) fn new(store: &Store, manifest: &Manifest) -> Result<Self> {
        // A bar stands for the swept keys. They were once last, so later columns follow them.
        let open = |name: &str, columns: &str| {
            let (before, after) = columns.split_once('|').unwrap_or((columns, ""));
            let swept = manifest.sweep.keys.iter().map(String::as_str);
            let header = before.split_whitespace().chain(swept).chain(after.split_whitespace());
            Sheet::new(&store.folder.join(name), header).map(Sheet::keeping_points)
        };
        Ok(Self {
            replicates: open("replicates.csv", "setting replicate method network metric value")?,
            summary: open(
                "summary.csv",
                "setting method network metric median q025 q975 mcse n_ok n_failed reason | mean sd mean_mcse rule",
            )?,
            fits: open(
                "fits.csv",
                "setting replicate method status shared_factors specific_factors loglik iterations message lambda lambda2",
            )?,
            paired: open("paired.csv", "setting method reference network metric mean low high n")?,
            timings: open("timings.csv", "setting replicate method seconds")?,
            curves: open("curves.csv", "setting method network metric curve along x y")?,
            packages: open("packages.csv", "setting method package version")?,
        })
    }

    /// One cell's rows. `records` is by method, then replicate.
    pub(super) fn add(
        &mut self,
        run: &Manifest,
        entry: &CellEntry,
        records: &[Vec<&Record>],
        cell: &CellSummary,
    ) -> Result<()> {
        let levels: Vec<String> = entry.values.iter().map(ToString::to_string).collect();
        let swept = entry.values.iter().zip(&levels).map(|(level, text)| match level.number() {
            Some(_) => Figure(text),
            None => Text(text),
        });
        let swept: Vec<Field<'_>> = swept.collect();
        let write_around = |table: &mut Sheet, before: &[Field<'_>], after: &[Field<'_>]| {
            table.row([Text(&run.setting)].iter().chain(before).chain(&swept).chain(after).copied())
        };
        let write = |table: &mut Sheet, fields: &[Field<'_>]| write_around(table, fields, &[]);
        let label = |method: usize| Text(&entry.methods[method].label);
        let names = |Place { method, network, metric }| {
            [label(method), Text(&cell.networks[network]), Text(&run.metrics[metric])]
        };
        let rows_of: Vec<Vec<_>> = (0..records.len())
            .map(|m| cell.rows.iter().filter(|row| row.place.method == m).collect())
            .collect();

        for (position, replicate) in run.wanted().map(Field::count).enumerate() {
            for (method, record) in records.iter().map(|own| own[position]).enumerate() {
                for row in &rows_of[method] {
                    let [method, network, metric] = names(row.place);
                    let value = Number(record.score(&row.key).ok());
                    write(&mut self.replicates, &[replicate, method, network, metric, value])?;
                }
                let specific = join(record.counts.iter().skip(1), ";");
                let lambda = join(record.lambda.iter().map(|lambda| compact(*lambda)), ";");
                let fit = [
                    replicate,
                    label(method),
                    Text(record.status.name()),
                    Count(record.counts.first().copied()),
                    Figure(&specific),
                    Number(record.loglik),
                    Count(record.iterations),
                    Text(&record.message),
                    Figure(&lambda),
                    Number(record.lambda2),
                ];
                write(&mut self.fits, &fit)?;
                let seconds = Field::number(record.seconds);
                write(&mut self.timings, &[replicate, label(method), seconds])?;
            }
        }
        for row in &cell.rows {
            let place = names(row.place);
            let medians = row.spread.map(|s| [Some(s.median), Some(s.q025), Some(s.q975), s.mcse]);
            let means = row.spread.map(|s| [Some(s.mean), s.sd, s.mean_mcse]);
            let counts = [Field::count(row.n_ok), Field::count(row.n_failed), Text(&row.reason)];
            let rule = entry.methods[row.place.method].rule_for(&run.metrics[row.place.metric]);
            let before = [&place[..], &medians.unwrap_or_default().map(Number), &counts].concat();
            let after = [&means.unwrap_or_default().map(Number)[..], &[Text(rule)]].concat();
            write_around(&mut self.summary, &before, &after)?;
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

    /// Replaces the old tables only once all the new ones are whole.
    pub(crate) fn commit(self) -> Result<()> {
        let Self { replicates, summary, fits, paired, timings, curves, packages } = self;
        let sheets = [replicates, summary, fits, paired, timings, curves, packages];
        let drafts = sheets.into_iter().map(|sheet| sheet.into_draft().close());
        let drafts = drafts.collect::<Result<Vec<_>>>()?;
        drafts.into_iter().try_for_each(Ready::commit)
    }
}
