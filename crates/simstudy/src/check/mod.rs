//! Comparing medians with a baseline.

mod baseline;

use std::collections::BTreeMap;

pub(crate) use baseline::{Baseline, Entry, Key};

use crate::metric::{self, Better};
use crate::summary::{mcse_freedom, t_quantile};

/// What other vector instructions can do to a median. That is about 1e-12, but now and then they
/// change the step at which a solver stops.
const ROUNDING: f64 = 1e-6;
/// The chance that a sound run with other seeds fails the check, over all its medians.
const FALSE_ALARM: f64 = 0.01;

/// A median that moved, or a row that fails for another reason.
pub(crate) struct Finding {
    pub(crate) key: Key,
    pub(crate) old: Option<f64>,
    pub(crate) new: Option<f64>,
    pub(crate) tolerance: Option<f64>,
    /// Empty if the row passes.
    pub(crate) problems: Vec<String>,
}

impl Finding {
    /// "better" or "worse".
    pub(crate) fn direction(&self) -> &'static str {
        match (self.old, self.new, metric::find(&self.key.metric)) {
            (Some(old), Some(new), Some(metric)) if (new - old).abs() > ROUNDING => {
                if (new > old) == (metric.better == Better::Higher) { "better" } else { "worse" }
            }
            _ => "",
        }
    }
}

pub(crate) struct Comparison {
    pub(crate) compared: usize,
    pub(crate) findings: Vec<Finding>,
}

impl Comparison {
    /// `old` holds the baseline's rows for the settings and methods that were run.
    pub(crate) fn new(old: &[&Entry], new: &[Entry]) -> Self {
        let mut unmatched: BTreeMap<&Key, &Entry> =
            old.iter().map(|entry| (&entry.key, *entry)).collect();
        let absent = |entry: &Entry, from: &str| Finding {
            key: entry.key.clone(),
            old: None,
            new: None,
            tolerance: None,
            problems: vec![format!("missing from the {from}")],
        };
        let mut findings = Vec::new();
        for entry in new {
            findings.push(match unmatched.remove(&entry.key) {
                Some(before) => judge(before, entry, new.len()),
                None => Finding { new: entry.median, ..absent(entry, "baseline") },
            });
        }
        findings.extend(
            unmatched
                .values()
                .map(|entry| Finding { old: entry.median, ..absent(entry, "results") }),
        );
        let compared = findings.len();
        findings.retain(|finding| !finding.problems.is_empty() || !finding.direction().is_empty());
        findings.sort_by_key(|finding| finding.problems.is_empty());
        Self { compared, findings }
    }

    pub(crate) fn failures(&self) -> usize {
        self.findings.iter().filter(|finding| !finding.problems.is_empty()).count()
    }
}

fn judge(old: &Entry, new: &Entry, medians: usize) -> Finding {
    let mut problems = Vec::new();
    if old.design != new.design {
        problems.push("the setting changed since the baseline".to_owned());
    }
    if old.options != new.options {
        problems.push(format!(
            "the method changed since the baseline, from {{{}}} to {{{}}}",
            old.options, new.options
        ));
    }
    let (old_total, new_total) = (old.n_ok + old.n_failed, new.n_ok + new.n_failed);
    if new.n_failed as f64 * old_total as f64 > old.n_failed as f64 * new_total as f64 {
        problems.push(format!(
            "more failed: {} of {new_total}, from {} of {old_total}",
            new.n_failed, old.n_failed
        ));
    }
    let same_data = old.seed == new.seed && old_total == new_total;
    let tolerance =
        if same_data { Some(ROUNDING) } else { monte_carlo_tolerance(old, new, medians) };
    match (old.median, new.median, tolerance) {
        (None, _, _) => problems.push("the baseline's value is empty".to_owned()),
        (_, None, _) => problems.push("the value is empty".to_owned()),
        (_, _, None) => problems.push("too few replicates to compare across seeds".to_owned()),
        (Some(old), Some(new), Some(tolerance)) if (new - old).abs() > tolerance => {
            problems.push("beyond its tolerance".to_owned())
        }
        _ => {}
    }
    Finding { key: new.key.clone(), old: old.median, new: new.median, tolerance, problems }
}

/// A pooled t test of two medians, with Bonferroni's correction. Pooling keeps a short run, whose
/// own error is barely known, from widening the tolerance until nothing can fail.
fn monte_carlo_tolerance(old: &Entry, new: &Entry, medians: usize) -> Option<f64> {
    let (mut squares, mut freedom) = (0.0, 0.0);
    for (entry, mcse) in [old, new].into_iter().filter_map(|entry| Some((entry, entry.mcse?))) {
        squares += mcse_freedom(entry.n_ok) * mcse * mcse * entry.n_ok as f64;
        freedom += mcse_freedom(entry.n_ok);
    }
    let error = (squares / freedom * (1.0 / old.n_ok as f64 + 1.0 / new.n_ok as f64)).sqrt();
    let critical = t_quantile(1.0 - FALSE_ALARM / 2.0 / medians as f64, freedom)
        .filter(|_| freedom >= 4.0 && error.is_finite())?;
    Some(ROUNDING + critical * error)
}
