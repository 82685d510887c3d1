//! The metrics. To add one, write its function and add a line to [`ALL`].

use faer::MatRef;
use msfax_core::metrics::{self, Undefined};

pub(crate) type Score = fn(MatRef<'_, f64>, MatRef<'_, f64>) -> Result<f64, Undefined>;

#[derive(Debug)]
pub(crate) struct Metric {
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) better: Better,
    pub(crate) input: Input,
    /// Of the estimate and the truth.
    pub(crate) score: Score,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Better {
    Higher,
    Lower,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Input {
    /// The network as estimated.
    Weights,
    /// The network with all but the method's selected edges set to 0.
    Selection,
}

const fn metric(
    name: &'static str,
    title: &'static str,
    better: Better,
    input: Input,
    score: Score,
) -> Metric {
    Metric { name, title, better, input, score }
}

pub(crate) static ALL: &[Metric] = &[
    metric("modified_rv", "Modified RV", Better::Higher, Input::Weights, metrics::modified_rv),
    metric("cosine", "Cosine similarity", Better::Higher, Input::Weights, metrics::cosine),
    metric(
        "relative_euclidean",
        "Relative Euclidean distance",
        Better::Lower,
        Input::Weights,
        metrics::relative_euclidean,
    ),
    metric(
        "tpr",
        "True-positive rate",
        Better::Higher,
        Input::Selection,
        metrics::true_positive_rate,
    ),
    metric(
        "fpr",
        "False-positive rate",
        Better::Lower,
        Input::Selection,
        metrics::false_positive_rate,
    ),
    metric(
        "fdr",
        "False-discovery rate",
        Better::Lower,
        Input::Selection,
        metrics::false_discovery_rate,
    ),
];

/// The paper's three. Any other is opt-in, so that adding one changes no user's tables.
pub(crate) const DEFAULTS: [&str; 3] = ["modified_rv", "cosine", "relative_euclidean"];

pub(crate) fn find(name: &str) -> Option<&'static Metric> {
    ALL.iter().find(|metric| metric.name == name)
}

/// The title, or the name of a metric that another build stored.
pub(crate) fn title(name: &str) -> &str {
    find(name).map_or(name, |metric| metric.title)
}
