//! What each block of the page is made from.

use crate::base::text::significant;
use crate::fit::Analysis;
use crate::fit::report::contents::FitReport;
use crate::fit::report::network_map::NetworkMap;
use crate::render::page::ReportFolder;

/// The most edges or hubs that a table has of one network.
pub(super) const PER_NETWORK: usize = 10;

pub(super) struct Page<'a> {
    pub(super) report: &'a FitReport,
    pub(super) analysis: &'a Analysis,
    /// `None` if the fit has no networks.
    pub(super) map: Option<&'a NetworkMap<'a>>,
    pub(super) folder: &'a ReportFolder<'a>,
}

impl Page<'_> {
    pub(super) fn names(&self, variables: &[usize]) -> Vec<&str> {
        variables.iter().map(|&variable| self.analysis.data.variables[variable].as_str()).collect()
    }
}

/// Far in its tail, the normal approximation has no digits to give.
pub(super) fn p_value(value: f64) -> String {
    if value < 1e-6 { "< 1e-6".to_owned() } else { significant(value) }
}
