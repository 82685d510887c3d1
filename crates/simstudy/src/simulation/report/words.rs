//! The phrases that several tables, figures and pages share.

use itertools::Itertools;

use crate::base::text::distinct;
use crate::simulation::score::measure::Better;
use crate::simulation::setting::Statistic;

/// What makes a method the best.
pub(super) const BEST_RULE: &str =
    "no other method is better by a paired t test at 5%, on the replicates that both have";
pub(super) const ERROR_NOTE: &str = "±: Monte Carlo standard error.";

/// The sentences whose conditions hold, as one text.
pub(super) fn notes(sentences: &[(bool, &str)]) -> String {
    let said = sentences.iter().filter(|(holds, sentence)| *holds && !sentence.is_empty());
    said.map(|(_, sentence)| sentence).join(" ")
}

/// The parts that are not empty, with the `separator` between them.
pub(super) fn joined(parts: &[&str], separator: &str) -> String {
    parts.iter().filter(|part| !part.is_empty()).join(separator)
}

/// A sentence for the caption of a figure that draws only `most` of `count`; empty if it draws all.
pub(super) fn left_out(count: usize, most: usize, what: &str) -> String {
    if count <= most {
        return String::new();
    }
    format!(" Only the first {most} of {count} {what} are drawn.")
}

/// A name, with a remark in brackets if there is one.
pub(super) fn labelled(name: &str, remark: &str) -> String {
    if remark.is_empty() || remark == name { name.to_owned() } else { format!("{name} ({remark})") }
}

/// The mark of a result that lacks some replicates.
pub(super) fn dagger(lacks_values: bool) -> &'static str {
    if lacks_values { "†" } else { "" }
}

pub(super) fn direction(better: Better) -> &'static str {
    match better {
        Better::Higher => "higher is better",
        Better::Lower => "lower is better",
        Better::Neither => "",
    }
}

/// "Median" or "Mean", or both if some of the metrics are shown by each.
pub(super) fn name_statistics(statistics: impl Iterator<Item = Statistic>) -> &'static str {
    match distinct(statistics.map(Statistic::title))[..] {
        [] => Statistic::Median.title(),
        [only] => only,
        _ => "Median, or for selected edges the mean,",
    }
}
