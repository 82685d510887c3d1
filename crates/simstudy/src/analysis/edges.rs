//! Testing the edges: by empirical p-values, by Wald's test, or by a threshold.

use msfax_core::significance::{
    benjamini_hochberg_among, fisher_threshold, null_edges, null_p_values,
};
use msfax_core::stats::pair_count;

use super::{
    Context, Edges, Error, Inference, ModelResults, Prepared, Selection, Stage, Uncertainty,
    Warning,
};
use crate::estimator::{EdgeRule, EdgeTest, Estimate, ModelFit, guarded};
use crate::io::text::compact;

/// The test of the edges. Networks count from the shared one, and edges as in [`Edges`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum EdgeTests {
    /// MSFA-X's test against fits to null data.
    #[non_exhaustive]
    Empirical {
        /// The p-values by network, then edge.
        p: Vec<Vec<f64>>,
        /// The p-values' Benjamini-Hochberg values within each network.
        bh: Vec<Vec<f64>>,
        /// The significance level.
        alpha: f64,
        /// Whether the level applies to `bh`.
        by_bh: bool,
        /// The number of null data sets.
        draws: usize,
        /// The networks of which no edge is selected, because a small study may have made them.
        withheld: Vec<usize>,
    },
    /// The lassos' test, by Fisher's threshold.
    #[non_exhaustive]
    Fisher {
        /// The magnitude that an edge must exceed.
        threshold: f64,
    },
    /// No test was asked for, or none exists.
    None,
    /// MSFA-X's test by its standard errors.
    #[non_exhaustive]
    Wald {
        /// Whether each edge's Benjamini-Hochberg value is below `alpha`, and no negative control withholds it,
        /// by network. Empty if there are no standard errors.
        selected: Vec<Vec<bool>>,
        /// The significance level.
        alpha: f64,
        /// The empirical test, which then selects nothing.
        empirical: Box<EdgeTests>,
    },
    /// The test of a method that has thresholds of its own.
    #[non_exhaustive]
    Thresholds {
        /// For each network, the magnitude that an edge must exceed.
        thresholds: Vec<f64>,
    },
}

impl EdgeTests {
    /// The test of an estimator that has no null model: by its own rule, for the networks at `places`.
    pub(super) fn by_thresholds(
        estimate: &Estimate,
        places: &[usize],
        data: &Prepared,
        context: &mut Context<'_>,
    ) -> Self {
        let (alpha, variables, rows) =
            (context.options.alpha, data.variables.len(), &data.independent_rows());
        let outcome = match context.abilities.edge_rule {
            Some(EdgeRule::Fisher) => fisher_threshold(rows.iter().sum(), variables, alpha)
                .map(|threshold| Self::Fisher { threshold })
                .map_err(|cause| Warning::Untested { cause }),
            Some(_) => Ok(Self::None),
            None => {
                let test = EdgeTest { alpha, variables, rows, null_thresholds: None };
                let own = guarded(|| {
                    let all = context.estimator.edge_thresholds(estimate, &test)?;
                    let each = places.iter().map(|&place| all.get(place).copied());
                    Ok(each.collect::<Option<_>>().ok_or("the method gave too few thresholds")?)
                });
                own.map(|thresholds| Self::Thresholds { thresholds }).map_err(|cause| {
                    Warning::Method { message: format!("the edges are not tested: {cause}") }
                })
            }
        };
        outcome.map_err(|warning| context.warn([warning])).unwrap_or(Self::None)
    }

    /// The paper's empirical test of a factor model's edges, and Wald's if that is to select them.
    pub(super) fn of_model(
        model: &ModelResults,
        networks: &[Edges],
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let (variables, options) = (model.fit().model.variables(), context.options);
        let empirical = Self::against_null(networks, model, context)?;
        if options.edge_test == Selection::Empirical {
            let pairs = pair_count(variables);
            let is_few = options
                .top_edges_for(variables)
                .is_some_and(|count| count as f64 <= options.alpha * pairs as f64);
            let is_plain = matches!(empirical, Self::Empirical { by_bh: false, .. });
            context.warn((is_few && is_plain).then_some(Warning::Uncorrected { pairs }));
            return Ok(empirical);
        }
        let mut tests = Self::Wald {
            selected: Vec::new(),
            alpha: options.alpha,
            empirical: Box::new(empirical),
        };
        model.inference.iter().for_each(|inference| tests.follow(inference));
        Ok(tests)
    }

    /// Makes Wald's test select what these standard errors and their negative controls allow.
    pub(super) fn follow(&mut self, inference: &Inference) {
        let Self::Wald { selected, alpha, .. } = self else { return };
        let each = |own: &Uncertainty| {
            (0..own.errors.len()).map(|edge| own.selects(edge, *alpha)).collect()
        };
        *selected = inference.networks.iter().map(each).collect();
    }

    /// Makes the paper's test select no edge of a network.
    pub(super) fn withhold(&mut self, network: usize) {
        if let Self::Empirical { withheld, .. } = self {
            withheld.push(network);
        }
    }

    fn against_null(
        networks: &[Edges],
        model: &ModelResults,
        context: &Context<'_>,
    ) -> Result<Self, Error> {
        let (variables, options) = (model.fit().model.variables(), context.options);
        let rows: Vec<usize> = model.independent_rows.iter().map(|rows| *rows.max(&3)).collect();
        let (counts, ModelFit { split, solver, .. }) = (model.fit().model.counts(), &*model.fitted);
        let (stage, draws) = (Stage::NullDistribution, options.null_draws_for(variables));
        let weights: Vec<&[f64]> = networks.iter().map(|edges| &edges.weights[..]).collect();
        let p = context.draw(stage, draws, |draws| {
            if options.top_edges_for(variables).is_some() {
                return null_p_values(&weights, (variables, &rows), &counts, split, solver, draws);
            }
            let nulls = null_edges(variables, &rows, &counts, split, solver, draws)?;
            let each = nulls.iter().zip(&weights);
            Ok(each.map(|(null, own)| own.iter().map(|w| null.p_value(*w)).collect()).collect())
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
            withheld: Vec::new(),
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
            Self::Empirical { alpha, by_bh, withheld, .. } => {
                let value =
                    self.values(network, edge).map(|(p, bh)| if *by_bh { bh } else { p })?;
                Some(value < *alpha && !withheld.contains(&network))
            }
            Self::Fisher { threshold } => Some(weight.abs() > *threshold),
            Self::Wald { selected, .. } => selected.get(network)?.get(edge).copied(),
            Self::Thresholds { thresholds } => Some(weight.abs() > *thresholds.get(network)?),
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
            Self::Thresholds { .. } => "past the method's own thresholds".to_owned(),
            Self::Wald { selected, alpha, .. } if !selected.is_empty() => {
                format!("that a Wald test selects at a false-discovery rate of {}", compact(*alpha))
            }
            Self::Wald { .. } | Self::None => "that are not zero (untested)".to_owned(),
        }
    }
}
