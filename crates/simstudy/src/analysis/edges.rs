//! Testing the edges: empirical p-values or Wald's test for MSFA-X, and Fisher's threshold for the lassos.

use msfax_core::FitOptions;
use msfax_core::significance::{
    benjamini_hochberg_among, fisher_threshold, null_edges, null_p_values,
};
use msfax_core::stats::pair_count;

use super::{Context, Edges, Error, FactorResults, Prepared, Selection, Stage, Warning};
use crate::text::compact;

/// The test of the edges. Networks count from the shared one, and edges as in [`Edges`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum EdgeTests {
    /// MSFA-X's test against fits to null data.
    #[non_exhaustive]
    Empirical {
        /// The p-values by network, then edge.
        p: Vec<Vec<f64>>,
        /// Their Benjamini-Hochberg values within each network.
        bh: Vec<Vec<f64>>,
        /// The level.
        alpha: f64,
        /// Whether the level applies to `bh`.
        by_bh: bool,
        /// The number of null data sets.
        draws: usize,
    },
    /// The lassos' test.
    #[non_exhaustive]
    Fisher {
        /// The magnitude that an edge must exceed.
        threshold: f64,
    },
    /// None was asked for, or none exists.
    None,
    /// MSFA-X's test by its standard errors.
    #[non_exhaustive]
    Wald {
        /// Whether each edge's Benjamini-Hochberg value is below `alpha`, by network. Empty if there are no
        /// standard errors.
        selected: Vec<Vec<bool>>,
        /// The level.
        alpha: f64,
        /// The empirical test, which then selects nothing.
        empirical: Box<EdgeTests>,
    },
}

impl EdgeTests {
    pub(super) fn new(
        data: &Prepared,
        networks: &[Edges],
        factors: Option<&FactorResults>,
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let (variables, options) = (data.variables.len(), context.options);
        let Some(factors) = factors else {
            return Ok(match fisher_threshold(data.rows.iter().sum(), variables, options.alpha) {
                Ok(threshold) => Self::Fisher { threshold },
                Err(cause) => {
                    context.warn([Warning::Untested { cause }]);
                    Self::None
                }
            });
        };
        let empirical = Self::against_null(networks, factors, context)?;
        if options.edge_test == Selection::Empirical {
            let pairs = pair_count(variables);
            let is_few = options
                .top_edges_for(variables)
                .is_some_and(|count| count as f64 <= options.alpha * pairs as f64);
            let is_plain = matches!(empirical, Self::Empirical { by_bh: false, .. });
            context.warn((is_few && is_plain).then_some(Warning::Uncorrected { pairs }));
            return Ok(empirical);
        }
        let tested = factors.inference.iter().flat_map(|inference| &inference.networks);
        let selected = tested.map(|own| own.wald.bh.iter().map(|bh| *bh < options.alpha).collect());
        Ok(Self::Wald {
            selected: selected.collect(),
            alpha: options.alpha,
            empirical: Box::new(empirical),
        })
    }

    fn against_null(
        networks: &[Edges],
        factors: &FactorResults,
        context: &Context<'_>,
    ) -> Result<Self, Error> {
        let (variables, options) = (factors.fit.model.variables(), context.options);
        let rows: Vec<usize> = factors.paired_rows.iter().map(|rows| *rows.max(&3)).collect();
        let (counts, split) = (factors.fit.model.counts(), options.noise_split()?);
        let (stage, draws) = (Stage::NullDistribution, options.null_draws_for(variables));
        let (weights, solver): (Vec<&[f64]>, _) =
            (networks.iter().map(|edges| &edges.weights[..]).collect(), FitOptions::default());
        let p = context.draw(stage, draws, |draws| {
            if options.top_edges_for(variables).is_some() {
                return null_p_values(
                    &weights,
                    (variables, &rows),
                    &counts,
                    &split,
                    &solver,
                    draws,
                );
            }
            let each = null_edges(variables, &rows, &counts, &split, &solver, draws)?
                .into_iter()
                .zip(&weights);
            Ok(each
                .map(|(null, own)| own.iter().map(|weight| null.p_value(*weight)).collect())
                .collect())
        });
        let Some(p) = p.map_err(|error| Error::from(error).during(stage))? else {
            return Ok(Self::None);
        };
        Ok(Self::Empirical {
            bh: p.iter().map(|p| benjamini_hochberg_among(p, pair_count(variables))).collect(),
            p,
            alpha: options.alpha,
            by_bh: options.select_by_bh,
            draws,
        })
    }

    /// This test, or the empirical one beside Wald's.
    pub(crate) fn without_wald(&self) -> &Self {
        if let Self::Wald { empirical, .. } = self { empirical } else { self }
    }

    /// An edge's empirical p-value and Benjamini-Hochberg value.
    pub fn values(&self, network: usize, edge: usize) -> Option<(f64, f64)> {
        let Self::Empirical { p, bh, .. } = self.without_wald() else { return None };
        Some((*p.get(network)?.get(edge)?, *bh.get(network)?.get(edge)?))
    }

    /// Whether an edge of that weight is selected; `None` without a test.
    pub fn selects(&self, network: usize, edge: usize, weight: f64) -> Option<bool> {
        match self {
            Self::Empirical { alpha, by_bh, .. } => {
                self.values(network, edge).map(|(p, bh)| if *by_bh { bh } else { p } < *alpha)
            }
            Self::Fisher { threshold } => Some(weight.abs() > *threshold),
            Self::Wald { selected, .. } => selected.get(network)?.get(edge).copied(),
            Self::None => None,
        }
    }

    /// What the selected edges have in common.
    pub fn describe(&self) -> String {
        match self {
            Self::Empirical { alpha, by_bh, .. } => {
                let value =
                    if *by_bh { "a Benjamini-Hochberg value" } else { "an empirical p-value" };
                format!("with {value} below {}", compact(*alpha))
            }
            Self::Fisher { threshold } => format!("past Fisher's threshold of {threshold:.3}"),
            Self::Wald { selected, alpha, .. } if !selected.is_empty() => {
                format!("that a Wald test selects at a false-discovery rate of {}", compact(*alpha))
            }
            Self::Wald { .. } | Self::None => "that are not zero (untested)".to_owned(),
        }
    }
}
