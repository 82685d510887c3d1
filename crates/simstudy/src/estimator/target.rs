//! The things that a method can estimate.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Target {
    /// The paper's networks: a shared network, and a specific one for each study.
    Networks,
    /// Φ and each Λₛ. They are compared as ΦΦᵀ and ΛₛΛₛᵀ, which no rotation changes.
    Loadings,
    Covariance,
    Precision,
    /// The partial correlations of each study's covariance.
    Whole,
}

impl Target {
    pub(crate) const ALL: [Self; 5] =
        [Self::Networks, Self::Loadings, Self::Covariance, Self::Precision, Self::Whole];

    /// The targets that follow from a study's covariance matrix, or from its inverse.
    pub(crate) const OF_COVARIANCES: &[Self] = &[Self::Covariance, Self::Precision, Self::Whole];

    /// What comes before the dot in a metric's name. The paper's networks have nothing there.
    pub(crate) fn prefix(self) -> &'static str {
        match self {
            Self::Networks => "",
            Self::Loadings => "loadings",
            Self::Covariance => "covariance",
            Self::Precision => "precision",
            Self::Whole => "whole",
        }
    }

    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Networks => "Shared and specific networks",
            Self::Loadings => "Loadings",
            Self::Covariance => "Covariance",
            Self::Precision => "Precision",
            Self::Whole => "Whole network",
        }
    }

    pub(crate) fn meaning(self) -> &'static str {
        match self {
            Self::Networks => {
                "The partial correlations of the shared part of the covariance, and of each study's own part"
            }
            Self::Loadings => {
                "The shared loadings times their transpose, and likewise each study's other loadings"
            }
            Self::Covariance => "Each study's covariance matrix",
            Self::Precision => "The inverse of each study's covariance matrix",
            Self::Whole => "The partial correlations of each study's covariance matrix",
        }
    }

    pub(crate) fn is_network(self) -> bool {
        matches!(self, Self::Networks | Self::Whole)
    }

    /// The networks that it has a matrix for: 0 is the shared one.
    pub(crate) fn networks(self, studies: usize) -> RangeInclusive<usize> {
        usize::from(!matches!(self, Self::Networks | Self::Loadings))..=studies
    }

    /// The file of one of the target's matrices, as `export` and the user's commands write it.
    pub(crate) fn file_name(self, network: usize) -> String {
        format!("{}-{}.csv", self.prefix(), network_name(network))
            .trim_start_matches('-')
            .to_owned()
    }
}

/// Networks are numbered from the shared one, so a study's number is that of its network.
pub(crate) fn network_name(network: usize) -> String {
    if network == 0 { "shared".to_owned() } else { format!("study-{network}") }
}

/// `v1`, `v2`, …
pub(crate) fn variable_names(variables: usize) -> Vec<String> {
    (1..=variables).map(|i| format!("v{i}")).collect()
}
