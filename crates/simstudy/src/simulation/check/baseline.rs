//! The baseline file: a row for each median, with what it was computed from.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::{Value, json};

use crate::base::columns::{other_columns, read_columns};
use crate::base::error::{Result, input};
use crate::base::limits;
use crate::base::message::option_with;
use crate::base::sheet::Field::{self, Number, Text};
use crate::base::sheet::Sheet;
use crate::base::text::some_names;
use crate::base::{decode, files};
use crate::simulation::run::Plan;
use crate::simulation::score::measure::Better;
use crate::simulation::store::{CellEntry, Manifest, Outline};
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
pub(crate) struct Key {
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
pub(crate) struct Entry {
    pub(crate) key: Key,
    pub(super) median: Estimated,
    pub(super) mean: Estimated,
    /// A baseline keeps neither the edge rule, nor the direction, nor the values, which are in rising order.
    pub(super) rule: &'static str,
    pub(super) better: Better,
    pub(super) values: Vec<f64>,
    pub(super) n_ok: usize,
    pub(super) n_failed: usize,
    pub(super) seed: u64,
    /// A fingerprint of the resolved design. It leaves out the build and any script, since changes
    /// to those are what a check is there to judge.
    pub(super) design: String,
    pub(super) options: String,
}

impl Entry {
    pub(crate) fn all_of(summary: &Summary) -> Vec<Self> {
        let run = &summary.manifest;
        let mut entries = Vec::new();
        for (entry, cell) in summary.each_cell() {
            let design = design_fingerprint(entry, None);
            entries.extend(cell.rows.iter().map(|row| {
                let method = &entry.methods[row.place.method];
                let renamed = (method.name != method.label).then_some(&method.name);
                let mut options = method.options.clone();
                options["name"] = json!(renamed);
                if method.harness.is_some() {
                    options["version"] = Value::Null;
                }
                let metric = &run.metrics[row.place.metric];
                // Two runs split the same dataset, so they differ only by the luck of the splits.
                let estimated = |value: f64, error: Option<f64>, widening: f64| Estimated {
                    value: Some(value),
                    mcse: error.map(|own| own / widening),
                };
                let median = row.spread.map(|s| estimated(s.median, s.mcse, s.widening));
                let mean = row.spread.map(|s| estimated(s.mean, s.mean_mcse, s.widening));
                Self {
                    key: Key {
                        setting: run.setting.clone(),
                        cell: run.sweep.describe(&entry.values),
                        method: method.label.clone(),
                        network: cell.networks[row.place.network].clone(),
                        metric: metric.clone(),
                    },
                    median: median.unwrap_or_default(),
                    mean: mean.unwrap_or_default(),
                    rule: method.rule_for(metric),
                    better: run.better(metric),
                    values: row.values.clone(),
                    n_ok: row.n_ok,
                    n_failed: row.n_failed,
                    seed: entry.seed,
                    design: design.clone(),
                    options: Outline::of(&options).text(),
                }
            }));
        }
        entries
    }

    /// For each cell with a generator, the fingerprint that an earlier release gave its design, and the present one.
    pub(crate) fn scanned_designs(plan: &Plan) -> Vec<[String; 2]> {
        let cells = plan.setting.cells.iter().zip(&plan.manifest.cells);
        let each = cells.filter_map(|(cell, entry)| {
            let scanned = cell.design.generating_function()?.scanned_description();
            Some([design_fingerprint(entry, Some(scanned)), design_fingerprint(entry, None)])
        });
        each.collect()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.median.value.is_none()
    }

    fn parse(cells: [String; 15]) -> Result<Self, String> {
        // A label or a swept value may have spaces of its own.
        let (cell, [setting, method, rest @ ..]) = (cells[8].clone(), cells);
        // Saving the file again can pad its cells, and put a point in its whole numbers.
        let [network, metric, rest @ ..] = rest.map(|cell| {
            let whole = cell.trim().strip_suffix(".0").filter(|own| own.parse::<u64>().is_ok());
            whole.unwrap_or(cell.trim()).to_owned()
        });
        let [median, mcse, n_ok, n_failed, rest @ ..] = rest;
        let [_, seed, design, options, format, mean, mean_mcse] = rest;
        if format != FORMAT.to_string() {
            return Err(format!("its format is `{format}`, and this version reads {FORMAT}"));
        }
        let bad = |column: &str, text: &str| format!("`{text}` is no value for {column}");
        // A spreadsheet that parts cells by semicolons writes decimal commas.
        let number = |column: &str, text: &str| match text.replacen(',', ".", 1).parse::<f64>() {
            _ if ["", "NA", "NaN"].contains(&text) => Ok(None),
            Ok(value) if value.is_finite() => Ok(Some(value)),
            _ => Err(bad(column, text)),
        };
        let count = |column: &str, text: &str| {
            let count = whole_number(text).filter(|&count| count <= limits::REPLICATES as u64);
            count.map(|count| count as usize).ok_or_else(|| bad(column, text))
        };
        Ok(Self {
            key: Key { setting, cell, method, network, metric },
            median: Estimated { value: number("median", &median)?, mcse: number("mcse", &mcse)? },
            mean: Estimated {
                value: number("mean", &mean)?,
                mcse: number("mean_mcse", &mean_mcse)?,
            },
            rule: "",
            better: Better::Neither,
            values: Vec::new(),
            n_ok: count("n_ok", &n_ok)?,
            n_failed: count("n_failed", &n_failed)?,
            seed: whole_number(&seed).ok_or_else(|| bad("seed", &seed))?,
            design,
            options,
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

/// A generator is known by its keys alone, unless another description of it is given.
fn design_fingerprint(entry: &CellEntry, generator: Option<Value>) -> String {
    let mut design = json!(entry.design);
    if entry.design.generator.is_some() {
        ["file", "version"].iter().for_each(|key| design["generator"][key] = Value::Null);
        generator.into_iter().for_each(|own| design["generator"] = own);
    }
    Outline::of(&json!([design, entry.edges])).fingerprint()
}

#[derive(Default)]
pub(crate) struct Baseline {
    pub(crate) entries: Vec<Entry>,
}

impl Baseline {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        const REMEDY: &str = "Restore the file, or delete it and use --bless";
        let (name, text) =
            (path.display().to_string(), decode::read(path, limits::BASELINE_BYTES)?);
        let (lines, cells) = (text.lines().count(), text.matches([',', ';', '\t', '|']).count());
        let for_cells = ROW_BYTES * lines as f64 + CELL_BYTES * cells as f64;
        files::check_room(path, 5.0 * text.len() as f64 + for_cells)?;
        let rows = read_columns(&name, &text, COLUMNS, REQUIRED_COLUMNS)
            .map_err(|error| input!("{error}. {REMEDY}"))?;
        let mut seen = BTreeSet::new();
        let mut entries = Vec::new();
        let numbered = rows.into_iter().zip(2..);
        for (cells, row) in
            numbered.filter(|(cells, _)| !cells.iter().all(|own| own.trim().is_empty()))
        {
            let refuse = |problem: &str| input!("{name}, row {row}: {problem}. {REMEDY}");
            let entry = Entry::parse(cells).map_err(|problem| refuse(&problem))?;
            if !seen.insert(entry.key.clone()) {
                return Err(refuse("it repeats a row"));
            }
            entries.push(entry);
        }
        Ok(Self { entries })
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

    /// Trims the spaces around a setting's or a method's name, unless one of these `runs` has them too.
    pub(crate) fn trim_names<'a>(&mut self, runs: impl Iterator<Item = &'a Manifest>) {
        let known = BTreeSet::from_iter(
            runs.flat_map(|run| run.labels().into_iter().chain([&*run.setting])),
        );
        let keys = self.entries.iter_mut().map(|entry| &mut entry.key);
        for name in keys.flat_map(|key| [&mut key.setting, &mut key.method]) {
            if !known.contains(name.as_str()) && known.contains(name.trim()) {
                *name = name.trim().to_owned();
            }
        }
    }

    /// Replaces the first of each pair of designs' fingerprints by the second.
    pub(crate) fn rename_designs(&mut self, pairs: &[[String; 2]]) {
        for entry in &mut self.entries {
            if let Some([_, new]) = pairs.iter().find(|[old, _]| *old == entry.design) {
                entry.design.clone_from(new);
            }
        }
    }

    /// The seed of each setting and cell.
    pub(crate) fn seeds(&self) -> BTreeMap<(String, String), u64> {
        let seeds = self
            .entries
            .iter()
            .map(|Entry { key, seed, .. }| ((key.setting.clone(), key.cell.clone()), *seed));
        seeds.collect()
    }

    pub(crate) fn write(mut self, path: &Path) -> Result<()> {
        self.entries.sort_by(|a, b| a.key.setting.cmp(&b.key.setting));
        let mut table = Sheet::new(path, COLUMNS)?.keeping_points();
        for entry in &self.entries {
            let Entry { key, median, mean, seed, design, options, .. } = entry;
            let place =
                [&key.setting, &key.method, &key.network, &key.metric].map(|text| Text(text));
            let medians = [median.value, median.mcse].map(Number);
            let counts = [entry.n_ok, entry.n_failed].map(Field::count);
            let seed = seed.to_string();
            let origin = [&key.cell, &seed, design, options].map(|text| Text(text));
            let means = [mean.value, mean.mcse].map(Number);
            let format = [Field::count(FORMAT)];
            table.row([&place[..], &medians, &counts, &origin, &format, &means].concat())?;
        }
        table.into_draft().sync()?.commit()
    }
}
