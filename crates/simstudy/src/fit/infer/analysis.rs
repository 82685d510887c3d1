//! The results of an analysis.

use msfax_core::Networks;

use super::loadings::Loadings;
use super::model::ModelResults;
use super::network::Network;
use super::selection::EdgeRule;
use super::standard_errors::Inference;
use crate::base::message::Message;
use crate::estimator::{Estimate, Target};
use crate::fit::{Part, Prepared, Warning};

/// All that an analysis found.
pub struct Analysis {
    /// The data as they were fitted.
    pub data: Prepared,
    /// The shared and specific partial correlations. They have no rows if the method gives none, or if
    /// MSFA-X reports only its `top_edges`.
    pub networks: Networks,
    /// The rest of the method's result: its loadings, numbers of factors, penalties and convergence.
    pub estimate: Estimate,
    /// The method's label.
    pub(in crate::fit) method: String,
    /// The shared and specific networks, the whole ones, their differences and the residual ones, in that order.
    pub reported: Vec<Network>,
    /// The most edges that a network reports; `None` if it reports all its pairs.
    pub(in crate::fit) top_edges: Option<usize>,
    pub(in crate::fit) rule: EdgeRule,
    pub(in crate::fit) alpha: f64,
    pub(in crate::fit) loadings: Option<Loadings>,
    /// What follows from a likelihood fit of the multi-study factor model, if the method makes one.
    pub(in crate::fit) model: Option<ModelResults>,
    /// Every doubt, in the order found.
    pub(in crate::fit) doubts: Vec<Warning>,
    /// What the analysis chose to do by itself, each as a clause with its reason.
    pub(crate) decisions: Vec<Message>,
}

impl Analysis {
    /// The warnings in the order found, so those about the data come first.
    pub fn warnings(&self) -> impl Iterator<Item = &Warning> {
        self.doubts.iter().filter(|doubt| doubt.is_told())
    }

    /// What the standard errors of the shared and specific networks rest on, if they have any.
    pub(in crate::fit) fn inference(&self) -> Option<&Inference> {
        self.model.as_ref()?.inference.as_ref()
    }

    /// The reported networks of some parts of the results.
    pub(in crate::fit) fn networks_of(&self, parts: &[Part]) -> Vec<&Network> {
        self.reported.iter().filter(|network| parts.contains(&network.part)).collect()
    }

    /// Whether the method gave a shared network or specific ones.
    pub(in crate::fit) fn is_divided(&self) -> bool {
        !self.networks_of(Part::OF_FACTORS).is_empty()
    }

    /// The parts whose networks are ranked by hubs, resampled and written as GraphML: the shared and specific
    /// networks, or the whole ones of a method that does not divide them.
    pub(in crate::fit) fn main_parts(&self) -> &'static [Part] {
        if self.is_divided() { Part::OF_FACTORS } else { &[Part::Whole] }
    }

    pub(super) fn main_target(&self) -> Target {
        if self.is_divided() { Target::Networks } else { Target::Whole }
    }

    pub(in crate::fit) fn main_networks(&self) -> Vec<&Network> {
        self.networks_of(self.main_parts())
    }

    /// Whether there is one study, and a lasso has given it one network. That is filed as the shared one.
    pub(in crate::fit) fn is_one_network(&self) -> bool {
        self.data.rows.len() == 1
            && self.is_divided()
            && self.networks_of(&[Part::Specific]).is_empty()
    }
}
