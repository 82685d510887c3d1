//! Format 3, whose logs have the present layout and are corrected as they are read.

use crate::estimator::user::{Dependencies, Dependency};
use crate::simulation::score::{Metric, Score};
use crate::simulation::setting::Design;
use crate::simulation::store::Record;

/// Drops the kinds that only format 3 watched. It also had a word in place of an unwatched file's fingerprint.
pub(crate) fn upgrade_dependencies(dependencies: &mut Dependencies) {
    dependencies.retain(|kind, _| {
        matches!(kind, Dependency::File(_) | Dependency::Package(_) | Dependency::Text)
    });
    dependencies.values_mut().filter(|value| *value == "unwatched").for_each(String::clear);
}

/// An empty estimate had no similarity to the truth, where it now has one of 0.
pub(crate) fn upgrade_scores(record: &mut Record) {
    const REASONS: [&str; 2] = ["the estimated network is empty", "the estimated matrix is 0"];
    for score in record.scores.values_mut().flat_map(|scored| scored.values.values_mut()) {
        if matches!(score, Score::Undefined(reason) if REASONS.contains(&reason.as_str())) {
            *score = Score::Value(0.0);
        }
    }
}

/// Whether format 3 defined a metric in another way. It had no `fdr` or `mcc` for an empty selection, and took the
/// rounding in a given truth for edges.
pub(crate) fn is_redefined(metric: Metric, design: &Design) -> bool {
    let is_truth_given = design.generator.is_some() || design.has_matrices();
    ["fdr", "mcc"].contains(&metric.measure.name) || is_truth_given && metric.counts_edges()
}
