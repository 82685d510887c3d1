//! The CSV files of a setting's results. Their columns are a promise: only ever append to them.

use super::CellSummary;
use crate::error::Result;
use crate::io::files::Ready;
use crate::io::sheet::Field::{self, Count, Number, Text};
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
            Sheet::new(
                &store.folder.join(name),
                before.split_whitespace().chain(swept).chain(after.split_whitespace()),
            )
            .map(Sheet::keeping_points)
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
        let swept = entry.values.iter().zip(&levels).map(|(level, text)| {
            if level.number().is_some() { Field::Figure(text) } else { Text(text) }
        });
        let swept: Vec<Field<'_>> = swept.collect();
        let write_around = |table: &mut Sheet, before: &[Field<'_>], after: &[Field<'_>]| {
            table.row([Text(&run.setting)].iter().chain(before).chain(&swept).chain(after).copied())
        };
        let write = |table: &mut Sheet, fields: &[Field<'_>]| write_around(table, fields, &[]);
        let label = |method: usize| Text(&entry.methods[method].label);
        let (network, metric) =
            (|n: usize| Text(&cell.networks[n]), |m: usize| Text(&run.metrics[m]));
        let rows_of: Vec<Vec<_>> = (0..records.len())
            .map(|m| cell.rows.iter().filter(|row| row.place.method == m).collect())
            .collect();

        for (position, replicate) in run.wanted().map(Field::count).enumerate() {
            for (method, record) in records.iter().map(|own| own[position]).enumerate() {
                for row in &rows_of[method] {
                    let (place, value) = (row.place, Number(record.score(&row.key).ok()));
                    write(
                        &mut self.replicates,
                        &[
                            replicate,
                            label(method),
                            network(place.network),
                            metric(place.metric),
                            value,
                        ],
                    )?;
                }
                let specific = join(record.counts.iter().skip(1), ";");
                let lambda = join(record.lambda.iter().map(|lambda| compact(*lambda)), ";");
                let outcome = [
                    Text(record.status.name()),
                    Count(record.counts.first().copied()),
                    Field::Figure(&specific),
                    Number(record.loglik),
                ];
                let details = [
                    Count(record.iterations),
                    Text(&record.message),
                    Field::Figure(&lambda),
                    Number(record.lambda2),
                ];
                write(
                    &mut self.fits,
                    &[&[replicate, label(method)][..], &outcome, &details].concat(),
                )?;
                write(
                    &mut self.timings,
                    &[replicate, label(method), Field::number(record.seconds)],
                )?;
            }
        }
        for row in &cell.rows {
            let place =
                [label(row.place.method), network(row.place.network), metric(row.place.metric)];
            let spread = row
                .spread
                .map_or([None; 4], |s| [Some(s.median), Some(s.q025), Some(s.q975), s.mcse])
                .map(Number);
            let counts = [Field::count(row.n_ok), Field::count(row.n_failed), Text(&row.reason)];
            let means =
                row.spread.map_or([None; 3], |s| [Some(s.mean), s.sd, s.mean_mcse]).map(Number);
            let rule =
                Text(entry.methods[row.place.method].rule_for(&run.metrics[row.place.metric]));
            write_around(
                &mut self.summary,
                &[&place[..], &spread, &counts].concat(),
                &[&means[..], &[rule]].concat(),
            )?;
            let Some(curve) = &row.curve else { continue };
            let along = Text(if curve.along_path { "path" } else { "rank" });
            for (kind, points) in
                [("roc", &curve.roc), ("precision-recall", &curve.precision_recall)]
            {
                for &(x, y) in points {
                    write(
                        &mut self.curves,
                        &[&place[..], &[Text(kind), along, Field::number(x), Field::number(y)]]
                            .concat(),
                    )?;
                }
            }
        }
        for (method, facts) in cell.methods.iter().enumerate() {
            for (package, version) in facts.packages.iter().filter_map(|text| text.split_once(' '))
            {
                write(&mut self.packages, &[label(method), Text(package), Text(version)])?;
            }
        }
        for pair in &cell.pairs {
            let place = [
                label(pair.place.method),
                label(pair.reference),
                network(pair.place.network),
                metric(pair.place.metric),
            ];
            let (low, high) = pair.difference.interval.unzip();
            let values = [
                Number(pair.difference.mean),
                Number(low),
                Number(high),
                Field::count(pair.difference.count),
            ];
            write(&mut self.paired, &[place, values].concat())?;
        }
        Ok(())
    }

    /// Replaces the old tables only once all the new ones are whole.
    pub(crate) fn commit(self) -> Result<()> {
        let writers = [
            self.replicates,
            self.summary,
            self.fits,
            self.paired,
            self.timings,
            self.curves,
            self.packages,
        ];
        let drafts = writers
            .into_iter()
            .map(|writer| writer.into_draft().close())
            .collect::<Result<Vec<_>>>()?;
        drafts.into_iter().try_for_each(Ready::commit)
    }
}
