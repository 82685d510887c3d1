//! Judging a run's rows against the baseline's, and saying what moved.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use itertools::{Itertools, chain};

use super::baseline::{BaselineRow, NewRow, RowKey};
use super::chance;
use crate::base::error::{Error, Result};
use crate::base::text::counted;
use crate::base::{console, files};
use crate::render::{Table, TableCell};
use crate::simulation::score::measure::Better;
use crate::simulation::setting::Statistic;

/// The share of its size by which rounding may always move a value.
const ROUNDING: f64 = 1e-9;
/// A value that passes is listed as moved only beyond this share of its Monte Carlo error.
const NOTABLE: f64 = 1e-3;
/// The chance that a sound run with other seeds fails the check, over all its tests.
const FALSE_ALARM: f64 = 0.01;
/// The most rows that are appended to a CI job's summary.
const MARKDOWN_ROWS: usize = 500;

/// A statistic that moved or could not be compared, or a row that fails for another reason.
struct Finding<'a> {
    key: &'a RowKey,
    old: Option<&'a BaselineRow>,
    new: Option<&'a NewRow>,
    statistic: Statistic,
    /// `None` if there were too few values to compare.
    tolerance: Option<f64>,
    /// Empty if the row passes.
    problems: Vec<String>,
}

pub(crate) struct Comparison<'a> {
    rows: usize,
    has_means: bool,
    /// The failures come first.
    findings: Vec<Finding<'a>>,
}

impl<'a> Comparison<'a> {
    /// `old` holds the baseline's rows for the settings and methods that were run. On the same data, a value may move
    /// by the `share` of its Monte Carlo error, since another processor can change the step at which a solver stops.
    pub(crate) fn new(
        old: &'a [BaselineRow],
        new: &'a [NewRow],
        has_means: bool,
        share: f64,
    ) -> Self {
        let mut statistics = vec![Statistic::Median];
        statistics.extend(has_means.then_some(Statistic::Mean));
        // Bonferroni's correction. Each row has a test of each statistic, and one of its failures.
        let level = FALSE_ALARM / (new.len() * (statistics.len() + 1)) as f64;
        let missing = |key, old, new, from: &str| {
            let problems = vec![format!("missing from the {from}")];
            Finding { key, old, new, statistic: Statistic::Median, tolerance: None, problems }
        };
        let mut unmatched = BTreeMap::from_iter(old.iter().map(|row| (&row.key, row)));
        let mut findings = Vec::new();
        for new in new {
            match unmatched.remove(&new.row.key) {
                Some(old) => findings
                    .extend(statistics.iter().filter_map(|&of| judge(old, new, of, level, share))),
                None => findings.push(missing(&new.row.key, None, Some(new), "baseline")),
            }
        }
        findings
            .extend(unmatched.values().map(|&old| missing(&old.key, Some(old), None, "results")));
        findings.sort_by_key(|finding| finding.problems.is_empty());
        Self { rows: new.len() + unmatched.len(), has_means, findings }
    }

    pub(crate) fn failures(&self) -> usize {
        self.findings.iter().filter(|finding| !finding.problems.is_empty()).count()
    }

    /// Prints the findings and the verdict, and appends them to any file of `markdown`.
    pub(crate) fn announce(&self, markdown: Option<&Path>) -> Result<()> {
        let mut medians = counted(self.rows, "median");
        if self.has_means {
            medians += &format!(" and {}", counted(self.rows, "mean"));
        }
        let rare = self.findings.iter().filter(|finding| finding.tolerance.is_none()).count();
        let moved = self.findings.len();
        let verdict = match self.failures() {
            0 if rare == 0 => format!("check passed: {medians} within tolerance, {moved} moved"),
            0 => format!(
                "check passed: of {medians}, {rare} had too few values to compare, and the rest are within tolerance"
            ),
            failures if self.has_means => format!("check failed: {failures} among {medians}"),
            failures => format!("check failed: {failures} of {medians}"),
        };
        let tables = self.tables();
        console::print(&chain(tables.iter().map(Table::text), [verdict.clone()]).join("\n"))?;
        let Some(path) = markdown else { return Ok(()) };
        let mut text = format!("### simstudy {verdict}\n\n");
        let mut room = MARKDOWN_ROWS;
        for table in tables {
            if room == 0 {
                text += "The job's log has further tables.\n";
                break;
            }
            let table = table.first(room, "the job's log");
            room -= table.rows.len();
            text += &(table.markdown() + "\n");
        }
        // The text is appended, since a CI job's steps share their summary file.
        let file = std::fs::File::options().create(true).append(true).open(path);
        file.and_then(|mut file| file.write_all(text.as_bytes()).and_then(|()| files::close(file)))
            .map_err(Error::writing(path))
    }

    /// A table for each setting, cell and statistic that has findings. Those with failures come first.
    fn tables(&self) -> Vec<Table> {
        let headers = ["Method", "Network", "Metric", "Old", "New", "Tolerance", "Verdict"];
        let mut tables: Vec<Table> = Vec::new();
        let mut place_of_title = BTreeMap::new();
        for &Finding { key, old, new, statistic, tolerance, ref problems } in &self.findings {
            let RowKey { setting, cell, method, network, metric } = key;
            let cell = if cell.is_empty() { "" } else { &format!(" ({cell})") };
            let title = format!("{setting}{cell}: {}s that moved or failed", statistic.name());
            let place = *place_of_title.entry(title).or_insert_with_key(|title| {
                tables.push(Table::new(title, headers).named_by(3));
                tables.len() - 1
            });
            let metric = match new.map_or("", |new| new.edge_rule) {
                "" => metric,
                rule => &format!("{metric} ({rule})"),
            };
            let before = old.and_then(|old| old.estimate_of(statistic).value);
            let after = new.and_then(|new| new.row.estimate_of(statistic).value);
            let change = before.zip(after).map_or(0.0, |(before, after)| after - before);
            // The values have a digit more than it takes to show a move of the tolerance, and show their own move.
            let gap = if change == 0.0 { f64::INFINITY } else { change.abs() };
            let last_digit = tolerance.map(|tolerance| gap.min(tolerance / 10.0));
            let values = [(before, last_digit), (after, last_digit), (tolerance, None)];
            let values = values.map(|(value, error)| TableCell::supported(value, error));
            let has_moved = change.abs() > ROUNDING * before.map_or(0.0, f64::abs);
            let direction = match (new.filter(|_| has_moved).map(|new| new.better), change > 0.0) {
                (None, _) => "",
                (Some(Better::Higher), true) | (Some(Better::Lower), false) => "better",
                (Some(Better::Higher), false) | (Some(Better::Lower), true) => "worse",
                (Some(Better::Neither), true) => "higher",
                (Some(Better::Neither), false) => "lower",
            };
            let verdict = match tolerance {
                _ if !problems.is_empty() => &format!("FAIL: {}", problems.join("; ")),
                Some(_) => "ok",
                None => "too few values to compare",
            };
            let verdict =
                [verdict, direction].into_iter().filter(|part| !part.is_empty()).join(", ");
            let names = [method, network, metric].map(TableCell::text);
            tables[place].push(chain!(names, values, [TableCell::text(verdict)]));
        }
        tables
    }
}

/// `None` if the statistic passes, and has hardly moved.
fn judge<'a>(
    old: &'a BaselineRow,
    new: &'a NewRow,
    statistic: Statistic,
    level: f64,
    share: f64,
) -> Option<Finding<'a>> {
    let replicates = [old.replicates(), new.row.replicates()];
    let has_same_data = old.seed == new.row.seed && replicates[0] == replicates[1];
    let before = old.estimate_of(statistic).value;
    let after = new.row.estimate_of(statistic).value;
    let error = old.estimate_of(statistic).mcse.unwrap_or(0.0);
    let rounding = ROUNDING * before.map_or(0.0, f64::abs);
    let margin = if has_same_data {
        Some(share * error)
    } else {
        chance::tolerance(old, new, statistic, level)
    };
    let tolerance = margin.map(|margin| margin + rounding);
    let gap = before.zip(after).map_or(0.0, |(before, after)| (after - before).abs());
    // A metric that is seldom defined can lack values by chance, which the test of failures has judged.
    let is_rare = !has_same_data && old.n_failed > 0 && chance::are_enough(replicates, statistic);
    let problem = match (before, after, tolerance) {
        (None, ..) if !old.is_empty() => Some("the baseline has no mean: bless it again"),
        (None, ..) => Some("the baseline's value is empty"),
        (_, None, _) | (.., None) if is_rare => None,
        (_, None, _) => Some("the value is empty"),
        (.., None) => Some("too few replicates to compare across seeds"),
        (.., Some(tolerance)) => (gap > tolerance).then_some("beyond its tolerance"),
    };
    let mut problems = match statistic {
        Statistic::Median => changes(old, &new.row, has_same_data, level),
        Statistic::Mean => Vec::new(),
    };
    problems.extend(problem.map(str::to_owned));
    let is_listed = !problems.is_empty() || tolerance.is_none() || gap > NOTABLE * error + rounding;
    is_listed.then_some(Finding {
        key: &old.key,
        old: Some(old),
        new: Some(new),
        statistic,
        tolerance,
        problems,
    })
}

/// What is wrong with a row, whatever its statistics.
fn changes(old: &BaselineRow, new: &BaselineRow, has_same_data: bool, level: f64) -> Vec<String> {
    let mut problems = Vec::new();
    if old.design != new.design {
        problems.push("the setting changed since the baseline".to_owned());
    }
    if old.options != new.options {
        let [old, new] = [&old.options, &new.options];
        problems
            .push(format!("the method changed since the baseline, from {{{old}}} to {{{new}}}"));
    }
    let more_failed = if has_same_data {
        new.n_failed > old.n_failed
    } else {
        chance::of_as_many_failures(old, new) < level
    };
    if more_failed {
        let [old, new] = [old, new].map(|row| format!("{} of {}", row.n_failed, row.replicates()));
        problems.push(format!("more failed: {new}, from {old}"));
    }
    problems
}
