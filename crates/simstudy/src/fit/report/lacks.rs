//! What a fit's method does not give, so that no reader takes an absence for a finding.

use itertools::join;

use crate::base::message::option_with;
use crate::estimator::Target;
use crate::fit::Results;
use crate::fit::read::Origins;

/// Each thing that the fit lacks, with what follows from that.
fn all(analysis: &Results, words: &Origins) -> Vec<(&'static str, String)> {
    let is_divided = analysis.target == Target::Networks;
    let (has_shared, has_whole) = (analysis.places.contains(&0), !analysis.whole.edges.is_empty());
    let has_specific = is_divided && analysis.places.iter().any(|&place| place > 0);
    let undivided = match has_whole {
        true => "The networks on this page are each study's whole partial correlations.",
        false => "There is no network to draw.",
    };
    let intervals = match analysis.bootstrap.is_some() || analysis.edges.is_empty() {
        true => String::new(),
        false => format!(
            " {} gives each edge an interval.",
            words.render(&option_with("bootstrap", 1000))
        ),
    };
    let untested = match analysis.whole.edges.iter().any(|edges| edges.uncertainty.is_some()) {
        true => "Only the whole networks and their differences are tested.",
        false => "No edge of a whole network is tested, nor any difference between two studies.",
    };
    let each = [
        (!is_divided, "shared or specific networks", undivided.to_owned()),
        (is_divided && !has_shared, "shared network", String::new()),
        (
            is_divided && !has_specific && analysis.data.rows.len() > 1,
            "specific networks",
            String::new(),
        ),
        (!has_whole, "whole networks", "Those need covariances that can be inverted.".to_owned()),
        (analysis.loadings.is_none(), "loadings", "So there are no factor scores.".to_owned()),
        (analysis.inference().is_none(), "standard errors", format!("{untested}{intervals}")),
        (analysis.model.is_none(), "fit indices", String::new()),
    ];
    each.into_iter().filter(|(lacks, ..)| *lacks).map(|(_, what, note)| (what, note)).collect()
}

/// The names of what the fit lacks, for `fit.json`.
pub(super) fn names(analysis: &Results, words: &Origins) -> Vec<&'static str> {
    all(analysis, words).into_iter().map(|(what, _)| what).collect()
}

/// One sentence for the terminal, unless nothing is lacking.
pub(super) fn summary(analysis: &Results, words: &Origins) -> Option<String> {
    let names = names(analysis, words);
    let subject = if analysis.model.is_some() { "This fit" } else { &analysis.method };
    (!names.is_empty()).then(|| format!("{subject} gives no {}.", join(names, ", no ")))
}

/// A line of the page for each thing that is lacking.
pub(super) fn explained(analysis: &Results, words: &Origins) -> Vec<String> {
    all(analysis, words).into_iter().map(|(what, note)| format!("No {what}. {note}")).collect()
}
