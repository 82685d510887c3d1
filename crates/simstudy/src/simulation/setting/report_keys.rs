//! `[report]`: the keys that style a report.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::checked::{Inches, Points};
use crate::base::formats::Format;
use crate::render::Colour;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ReportKeys {
    /// The swept key along the horizontal axis. By default it is chosen for you.
    pub(crate) x: Option<String>,
    /// The swept key down the rows of panels.
    pub(crate) rows: Option<String>,
    /// The swept key across the columns of panels.
    pub(crate) columns: Option<String>,
    /// The method that the others are compared with. By default your own, or else the first.
    pub(crate) reference: Option<String>,
    /// The methods that come first in figures and tables.
    pub(crate) order: Option<Vec<String>>,
    /// From a method, a metric, a network, a swept key or "KEY=VALUE" to its printed name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) labels: BTreeMap<String, String>,
    /// From a method to its colour, as "#rrggbb".
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) colours: BTreeMap<String, Colour>,
    /// The width of the figures, in inches.
    pub(crate) width: Option<Inches>,
    /// The size of the figures' text, in points. Default 8.
    pub(crate) font_size: Option<Points>,
    /// Whether a figure has its title and its note. Use false if a caption will give them.
    pub(crate) titles: Option<bool>,
    /// The metrics that have a logarithmic axis. By default, errors that vary more than tenfold.
    pub(crate) log: Option<Vec<String>>,
    /// What the leading figure and table show. Default "median", or "mean" for a [dataset].
    pub(crate) statistic: Option<Statistic>,
    /// The formats of the figures. Default ["svg", "png"].
    pub(crate) formats: Option<Vec<Format>>,
}

impl ReportKeys {
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// What stands for a method's scores over the replicates.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Statistic {
    Median,
    Mean,
}

impl Statistic {
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Median { "median" } else { "mean" }
    }

    pub(crate) fn title(self) -> &'static str {
        if self == Self::Median { "Median" } else { "Mean" }
    }
}
