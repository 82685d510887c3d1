//! Comparing medians, and means if asked, with a baseline.

mod baseline;
mod chance;

use std::collections::BTreeMap;

pub(crate) use baseline::{Baseline, Entry, Key};

use crate::simulation::score::measure::Better;
pub(crate) use crate::simulation::setting::Statistic;
use baseline::Estimated;

/// The share of its size by which rounding may always move a value.
const ROUNDING: f64 = 1e-9;
/// A value that passes is listed as moved only beyond this share of its Monte Carlo error.
const NOTABLE: f64 = 1e-3;
/// The chance that a sound run with other seeds fails the check, over all its tests.
const FALSE_ALARM: f64 = 0.01;

impl Statistic {
    fn of(self, entry: &Entry) -> Estimated {
        if self == Self::Median { entry.median } else { entry.mean }
    }
}

/// A statistic that moved or could not be compared, or a row that fails for another reason.
pub(crate) struct Finding {
    pub(crate) key: Key,
    pub(crate) statistic: Statistic,
    pub(crate) rule: &'static str,
    better: Better,
    pub(crate) old: Option<f64>,
    pub(crate) new: Option<f64>,
    /// `None` if there were too few values to compare.
    pub(crate) tolerance: Option<f64>,
    /// Whether the value moved by enough to be listed although it passes.
    is_notable: bool,
    /// Empty if the row passes.
    pub(crate) problems: Vec<String>,
}

impl Finding {
    /// "better" or "worse", or which way it went if neither is better. Empty if it did not move.
    pub(crate) fn direction(&self) -> &'static str {
        let moved =
            self.old.zip(self.new).filter(|(old, new)| (new - old).abs() > ROUNDING * old.abs());
        let Some((old, new)) = moved else { return "" };
        match (self.better, new > old) {
            (Better::Higher, true) | (Better::Lower, false) => "better",
            (Better::Higher, false) | (Better::Lower, true) => "worse",
            (Better::Neither, true) => "higher",
            (Better::Neither, false) => "lower",
        }
    }
}

pub(crate) struct Comparison {
    /// The number of rows.
    pub(crate) compared: usize,
    pub(crate) findings: Vec<Finding>,
}

impl Comparison {
    /// `old` holds the baseline's rows for the settings and methods that were run. On the same data, a value may move
    /// by the `share` of its Monte Carlo error, since another processor can change the step at which a solver stops.
    pub(crate) fn new(old: &[&Entry], new: &[Entry], statistics: &[Statistic], share: f64) -> Self {
        let mut unmatched: BTreeMap<&Key, &Entry> =
            old.iter().map(|entry| (&entry.key, *entry)).collect();
        let absent = |entry: &Entry, from: &str| Finding {
            key: entry.key.clone(),
            statistic: Statistic::Median,
            rule: entry.rule,
            better: entry.better,
            old: None,
            new: None,
            tolerance: None,
            is_notable: true,
            problems: vec![format!("missing from the {from}")],
        };
        // Bonferroni's correction. Each row has a test of each statistic, and one of its failures.
        let level = FALSE_ALARM / (new.len() * (statistics.len() + 1)) as f64;
        let mut findings = Vec::new();
        for entry in new {
            let Some(before) = unmatched.remove(&entry.key) else {
                findings.push(Finding { new: entry.median.value, ..absent(entry, "baseline") });
                continue;
            };
            for &statistic in statistics {
                findings.push(judge(before, entry, statistic, level, share));
            }
        }
        for entry in unmatched.values() {
            findings.push(Finding { old: entry.median.value, ..absent(entry, "results") });
        }
        findings.retain(|finding| {
            !finding.problems.is_empty() || finding.is_notable || finding.tolerance.is_none()
        });
        findings.sort_by_key(|finding| finding.problems.is_empty());
        Self { compared: new.len() + unmatched.len(), findings }
    }

    pub(crate) fn failures(&self) -> usize {
        self.findings.iter().filter(|finding| !finding.problems.is_empty()).count()
    }
}

fn judge(old: &Entry, new: &Entry, statistic: Statistic, level: f64, share: f64) -> Finding {
    let totals = [old, new].map(|entry| entry.n_ok + entry.n_failed);
    let same_data = old.seed == new.seed && totals[0] == totals[1];
    let mut problems = match statistic {
        Statistic::Median => changes(old, new, same_data, level),
        Statistic::Mean => Vec::new(),
    };
    let (before, after) = (statistic.of(old).value, statistic.of(new).value);
    let margin = if same_data {
        Some(share * statistic.of(old).mcse.unwrap_or(0.0))
    } else {
        chance::tolerance(old, new, statistic, level)
    };
    let tolerance = margin.map(|margin| margin + ROUNDING * before.map_or(0.0, f64::abs));
    // A metric that is seldom defined can lack values by chance, which the test of failures has judged.
    let is_rare = !same_data && old.n_failed > 0 && chance::are_enough(totals, statistic);
    let problem = match (before, after, tolerance) {
        (None, ..) if old.median.value.is_some() => "the baseline has no mean: bless it again",
        (None, ..) => "the baseline's value is empty",
        (_, None, _) | (.., None) if is_rare => "",
        (_, None, _) => "the value is empty",
        (.., None) => "too few replicates to compare across seeds",
        (Some(before), Some(after), Some(tolerance)) if (after - before).abs() > tolerance => {
            "beyond its tolerance"
        }
        _ => "",
    };
    problems.extend((!problem.is_empty()).then(|| problem.to_owned()));
    let is_notable = before.zip(after).is_some_and(|(before, after)| {
        let error = statistic.of(old).mcse.unwrap_or(0.0);
        (after - before).abs() > NOTABLE * error + ROUNDING * before.abs()
    });
    Finding {
        key: new.key.clone(),
        statistic,
        rule: new.rule,
        better: new.better,
        old: before,
        new: after,
        tolerance,
        is_notable,
        problems,
    }
}

/// What is wrong with a row, whatever its statistics.
fn changes(old: &Entry, new: &Entry, same_data: bool, level: f64) -> Vec<String> {
    let more_failed = if same_data {
        new.n_failed > old.n_failed
    } else {
        chance::of_as_many_failures(old, new) < level
    };
    let share = |entry: &Entry| format!("{} of {}", entry.n_failed, entry.n_ok + entry.n_failed);
    let found = [
        (old.design != new.design).then(|| "the setting changed since the baseline".to_owned()),
        (old.options != new.options).then(|| {
            let (old, new) = (&old.options, &new.options);
            format!("the method changed since the baseline, from {{{old}}} to {{{new}}}")
        }),
        more_failed.then(|| format!("more failed: {}, from {}", share(new), share(old))),
    ];
    found.into_iter().flatten().collect()
}
