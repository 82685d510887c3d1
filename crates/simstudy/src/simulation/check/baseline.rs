//! The baseline file: a row for each median, with what it was computed from.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use itertools::Itertools;
use serde_json::json;

use crate::base::columns::{other_columns, read_columns};
use crate::base::error::{Result, input};
use crate::base::message::option_with;
use crate::base::sheet::Field::{self, Number, Text};
use crate::base::sheet::Sheet;
use crate::base::text::some_names;
use crate::base::{decode, files, limits};
use crate::simulation::score::measure::Better;
use crate::simulation::setting::Statistic;
use crate::simulation::store::{Manifest, Outline};
use crate::simulation::summary::Summary;

const FORMAT: usize = 1;
const COLUMNS: [&str; 15] = [
    "setting",
    "method",
    "network",
    "metric",
    "median",
    "mcse",
    "n_ok",
    "n_failed",
    "cell",
    "seed",
    "design",
    "options",
    "format",
    "mean",
    "mean_mcse",
];
/// The means were added later, and a baseline may lack them.
const REQUIRED_COLUMNS: usize = 13;
/// The bytes of memory that each row and each cell take while the file is read, beyond their text.
const ROW_BYTES: f64 = 1200.0;
const CELL_BYTES: f64 = 32.0;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RowKey {
    pub(crate) setting: String,
    /// The swept values, if any.
    pub(crate) cell: String,
    pub(crate) method: String,
    pub(crate) network: String,
    pub(crate) metric: String,
}

/// A statistic, and its Monte Carlo standard error.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Estimated {
    pub(super) value: Option<f64>,
    pub(super) mcse: Option<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct BaselineRow {
    pub(crate) key: RowKey,
    pub(super) median: Estimated,
    pub(super) mean: Estimated,
    pub(super) n_ok: usize,
    pub(super) n_failed: usize,
    pub(super) seed: u64,
    /// A fingerprint of the resolved design.
    pub(super) design: String,
    pub(super) options: String,
}

/// A row of a new run, with what a baseline does not keep.
pub(crate) struct NewRow {
    pub(crate) row: BaselineRow,
    pub(super) edge_rule: &'static str,
    pub(super) better: Better,
    /// The replicates' values, in rising order.
    pub(super) values: Vec<f64>,
}

impl NewRow {
    pub(crate) fn all_of(summary: &Summary) -> Vec<Self> {
        let run = &summary.manifest;
        let mut rows = Vec::new();
        for (entry, cell) in summary.each_cell() {
            let design = entry.design_fingerprint();
            for row in &cell.rows {
                let method = &entry.methods[row.place.method];
                let metric = &run.metrics[row.place.metric];
                let mut options = method.options.clone();
                options["name"] = json!((method.name != method.label).then_some(&method.name));
                if method.harness.is_some() {
                    options["version"].take();
                }
                // A dataset's errors are widened for its sampling. Two runs of it differ only in their splits.
                let widening = row.spread.map_or(1.0, |spread| spread.widening);
                let estimated = |(value, error): (f64, Option<f64>)| Estimated {
                    value: Some(value),
                    mcse: error.map(|error| error / widening),
                };
                let median = row.spread.map(|spread| (spread.median, spread.mcse));
                let mean = row.spread.map(|spread| (spread.mean, spread.mean_mcse));
                rows.push(Self {
                    row: BaselineRow {
                        key: RowKey {
                            setting: run.setting.clone(),
                            cell: run.sweep.describe(&entry.values),
                            method: method.label.clone(),
                            network: cell.networks[row.place.network].clone(),
                            metric: metric.clone(),
                        },
                        median: median.map(estimated).unwrap_or_default(),
                        mean: mean.map(estimated).unwrap_or_default(),
                        n_ok: row.n_ok,
                        n_failed: row.n_failed,
                        seed: entry.seed,
                        design: design.clone(),
                        options: Outline::of(&options).text(),
                    },
                    edge_rule: method.rule_for(metric),
                    better: run.better(metric),
                    values: row.values.clone(),
                });
            }
        }
        rows
    }
}

impl BaselineRow {
    pub(crate) fn is_empty(&self) -> bool {
        self.median.value.is_none()
    }

    pub(super) fn estimate_of(&self, statistic: Statistic) -> Estimated {
        if statistic == Statistic::Median { self.median } else { self.mean }
    }

    pub(super) fn replicates(&self) -> usize {
        self.n_ok + self.n_failed
    }

    fn parse(cells: &[String]) -> Result<Self, String> {
        let raw = |column: &str| {
            let found = COLUMNS.iter().zip(cells).find(|(name, _)| **name == column);
            found.map_or("", |(_, cell)| cell)
        };
        // Saving the file again can pad its cells, and put a point in its whole numbers.
        let text = |column: &str| {
            let cell = raw(column).trim();
            cell.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok()).unwrap_or(cell)
        };
        if text("format") != FORMAT.to_string() {
            return Err(format!(
                "its format is `{}`, and this version reads {FORMAT}",
                text("format")
            ));
        }
        let bad = |column: &str| format!("`{}` is no value for {column}", text(column));
        // A spreadsheet that parts cells by semicolons writes decimal commas.
        let number = |column: &str| match text(column).replacen(',', ".", 1).parse::<f64>() {
            _ if ["", "NA", "NaN"].contains(&text(column)) => Ok(None),
            Ok(value) if value.is_finite() => Ok(Some(value)),
            _ => Err(bad(column)),
        };
        let count = |column: &str| match whole_number(text(column)) {
            Some(count) if count <= limits::REPLICATES as u64 => Ok(count as usize),
            _ => Err(bad(column)),
        };
        Ok(Self {
            // A name or a swept value may have spaces of its own.
            key: RowKey {
                setting: raw("setting").to_owned(),
                cell: raw("cell").to_owned(),
                method: raw("method").to_owned(),
                network: text("network").to_owned(),
                metric: text("metric").to_owned(),
            },
            median: Estimated { value: number("median")?, mcse: number("mcse")? },
            mean: Estimated { value: number("mean")?, mcse: number("mean_mcse")? },
            n_ok: count("n_ok")?,
            n_failed: count("n_failed")?,
            seed: whole_number(text("seed")).ok_or_else(|| bad("seed"))?,
            design: text("design").to_owned(),
            options: text("options").to_owned(),
        })
    }
}

/// A whole number, whose thousands a spreadsheet may have marked. `1,000` could as well be 1, and is not read.
fn whole_number(text: &str) -> Option<u64> {
    let groups = Vec::from_iter(text.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']));
    let is_clear = match groups[..] {
        [_] => true,
        [_, "000"] if text.contains([',', '.']) => false,
        _ => groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3),
    };
    groups.concat().parse().ok().filter(|_| is_clear)
}

#[derive(Default)]
pub(crate) struct Baseline {
    pub(crate) rows: Vec<BaselineRow>,
}

impl Baseline {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        const REMEDY: &str = "Restore the file, or delete it and use --bless";
        let name = path.display().to_string();
        let text = decode::read(path, limits::BASELINE_BYTES)?;
        let row_bytes = ROW_BYTES * text.lines().count() as f64;
        let cell_bytes = CELL_BYTES * text.matches([',', ';', '\t', '|']).count() as f64;
        files::check_room(path, 5.0 * text.len() as f64 + row_bytes + cell_bytes)?;
        let lines = read_columns(&name, &text, COLUMNS, REQUIRED_COLUMNS)
            .map_err(|error| input!("{error}. {REMEDY}"))?;
        let mut seen = BTreeSet::new();
        let mut rows = Vec::new();
        for (cells, number) in lines.into_iter().zip(2..) {
            if cells.iter().all(|cell| cell.trim().is_empty()) {
                continue;
            }
            let refuse = |problem: &str| input!("{name}, row {number}: {problem}. {REMEDY}");
            let row = BaselineRow::parse(&cells).map_err(|problem| refuse(&problem))?;
            if !seen.insert(row.key.clone()) {
                return Err(refuse("it repeats a row"));
            }
            rows.push(row);
        }
        Ok(Self { rows })
    }

    /// Refuses to write over a baseline to which the user has added columns.
    pub(crate) fn check_replaceable(path: &Path) -> Result<()> {
        let others = other_columns(&decode::read(path, limits::BASELINE_BYTES)?, &COLUMNS);
        if others.is_empty() {
            return Ok(());
        }
        Err(input!(
            "{} has columns that simstudy did not write, and they would be lost: {}. Move them to another file, or add {}",
            path.display(),
            some_names(others),
            option_with("overwrite", true)
        ))
    }

    /// Takes out the rows that some runs stand for: those of their settings, or just those of their methods.
    pub(crate) fn take_rows_of(
        &mut self,
        runs: &[&Manifest],
        has_all_methods: bool,
    ) -> Vec<BaselineRow> {
        // A spreadsheet may have padded a name. Its spaces are its own only if a run has them too.
        let known = BTreeSet::from_iter(
            runs.iter().flat_map(|run| run.labels().into_iter().chain([&*run.setting])),
        );
        for name in self.rows.iter_mut().flat_map(|row| [&mut row.key.setting, &mut row.key.method])
        {
            if !known.contains(name.as_str()) && known.contains(name.trim()) {
                *name = name.trim().to_owned();
            }
        }
        let is_covered = |BaselineRow { key, .. }: &mut BaselineRow| {
            let run = runs.iter().find(|run| run.setting == key.setting);
            run.is_some_and(|run| has_all_methods || run.labels().contains(&&*key.method))
        };
        self.rows.extract_if(.., is_covered).collect()
    }

    /// Replaces the fingerprints of designs that are keys of `renamed` by their values.
    pub(crate) fn rename_designs(&mut self, renamed: &BTreeMap<String, String>) {
        for row in &mut self.rows {
            row.design = renamed.get(&row.design).unwrap_or(&row.design).clone();
        }
    }

    /// The seed of each setting and cell.
    pub(crate) fn seeds(&self) -> BTreeMap<(String, String), u64> {
        let rows = self.rows.iter();
        rows.map(|row| ((row.key.setting.clone(), row.key.cell.clone()), row.seed)).collect()
    }

    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        let mut table = Sheet::new(path, COLUMNS)?.keeping_points();
        for row in self.rows.iter().sorted_by_key(|row| &row.key.setting) {
            let BaselineRow { key, median, mean, seed, design, options, .. } = row;
            let place =
                [&key.setting, &key.method, &key.network, &key.metric].map(|text| Text(text));
            let medians = [median.value, median.mcse].map(Number);
            let counts = [row.n_ok, row.n_failed].map(Field::count);
            let seed = seed.to_string();
            let origin = [&key.cell, &seed, design, options].map(|text| Text(text));
            let means = [mean.value, mean.mcse].map(Number);
            let format = [Field::count(FORMAT)];
            table.row([&place[..], &medians, &counts, &origin, &format, &means].concat())?;
        }
        table.into_draft().sync()?.commit()
    }
}
