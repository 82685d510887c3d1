//! Testing the edges: empirical p-values for MSFA-X, and Fisher's threshold for the lassos.

use msfax_core::significance::{benjamini_hochberg, fisher_threshold, null_edges};
use msfax_core::stats::edges;
use msfax_core::{FitOptions, Study};

use super::{Options, with_draws};
use crate::error::Result;
use crate::io::text::compact;
use crate::method::Estimate;

pub(crate) enum EdgeTests {
    /// By network, then edge: the p-values and their Benjamini-Hochberg values.
    Empirical {
        p: Vec<Vec<f64>>,
        bh: Vec<Vec<f64>>,
        alpha: f64,
        by_bh: bool,
        draws: usize,
    },
    Fisher {
        threshold: f64,
    },
    None,
}

impl EdgeTests {
    pub(super) fn new(
        studies: &[Study],
        estimate: &Estimate,
        options: &Options,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (variables, rows): (usize, Vec<usize>) =
            (studies[0].variables(), studies.iter().map(Study::rows).collect());
        let Some(counts) = &estimate.counts else {
            return Ok(match fisher_threshold(rows.iter().sum(), variables, options.alpha()) {
                Ok(threshold) => Self::Fisher { threshold },
                Err(error) => {
                    warnings.push(format!(
                        "the edges are not tested, as Fisher's threshold does not exist: {error}"
                    ));
                    Self::None
                }
            });
        };
        let draws = options.null_draws(variables);
        let null = with_draws("null distribution", Some(draws), options, |draws| {
            null_edges(
                variables,
                &rows,
                counts,
                &options.noise_split(),
                &FitOptions::default(),
                draws,
            )
        })?;
        let Some(null) = null else { return Ok(Self::None) };
        let networks = estimate.networks.iter().zip(null);
        let p: Vec<Vec<f64>> = networks
            .map(|(network, null)| {
                edges(network.as_ref()).map(|weight| null.p_value(weight)).collect()
            })
            .collect();
        Ok(Self::Empirical {
            bh: p.iter().map(|p| benjamini_hochberg(p)).collect(),
            p,
            alpha: options.alpha(),
            by_bh: options.select_by_bh,
            draws,
        })
    }

    /// An edge's p-value and Benjamini-Hochberg value.
    pub(crate) fn values(&self, network: usize, edge: usize) -> Option<(f64, f64)> {
        if let Self::Empirical { p, bh, .. } = self {
            Some((p[network][edge], bh[network][edge]))
        } else {
            None
        }
    }

    /// `None` without a test.
    pub(crate) fn selects(&self, network: usize, edge: usize, weight: f64) -> Option<bool> {
        match self {
            Self::Empirical { p, bh, alpha, by_bh, .. } => {
                Some(if *by_bh { bh } else { p }[network][edge] < *alpha)
            }
            Self::Fisher { threshold } => Some(weight.abs() > *threshold),
            Self::None => None,
        }
    }

    /// What the selected edges have in common.
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Empirical { alpha, by_bh, .. } => {
                let value =
                    if *by_bh { "a Benjamini-Hochberg value" } else { "an empirical p-value" };
                format!("with {value} below {}", compact(*alpha))
            }
            Self::Fisher { threshold } => format!("past Fisher's threshold of {threshold:.3}"),
            Self::None => "that are not zero (untested)".to_owned(),
        }
    }
}
