//! Selecting the edges of the shared and specific networks: by Wald's test, the paper's, or a threshold.

use msfax_core::significance::{
    benjamini_hochberg_among, fisher_threshold, null_edges, null_p_values,
};
use msfax_core::stats::pair_count;

use super::{Context, Edges, Error, Kind, Part, Prepared, Stage, Warning, advice};
use crate::base::message::{message, option};
use crate::base::text::compact;
use crate::estimator::{EdgeRule, EdgeTest, Estimate, ModelFit, guarded};

/// The test that selected the edges of the shared and specific networks.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum EdgeTests {
    /// MSFA-X's test by its standard errors.
    Wald,
    /// MSFA-X's test against fits to null data.
    #[non_exhaustive]
    Empirical {
        /// Whether the level applies to the Benjamini-Hochberg values, and not to the p-values.
        by_bh: bool,
    },
    /// The lassos' test, by Fisher's threshold.
    #[non_exhaustive]
    Fisher {
        /// The magnitude that an edge must exceed.
        threshold: f64,
    },
    /// The test of a method that has thresholds of its own.
    Thresholds,
    /// No test was asked for, or none exists.
    None,
}

impl EdgeTests {
    /// Selects the edges of an estimator that has no null model, by its own rule. `places` has each network's.
    pub(super) fn by_thresholds(
        estimate: &Estimate,
        (places, networks): (&[usize], &mut [Edges]),
        data: &Prepared,
        context: &mut Context<'_>,
    ) -> Self {
        let (alpha, variables, rows) =
            (context.options.alpha, data.variables.len(), &data.independent_rows());
        let outcome = match context.abilities.edge_rule {
            Some(EdgeRule::Fisher) => fisher_threshold(rows.iter().sum(), variables, alpha)
                .map(|threshold| (Self::Fisher { threshold }, vec![threshold; places.len()]))
                .map_err(|cause| {
                    message!(
                        "the edges are not tested, as Fisher's threshold does not exist: {cause}"
                    )
                }),
            Some(_) => return Self::None,
            None => {
                let test = EdgeTest { alpha, variables, rows, null_thresholds: None };
                let thresholds = guarded(|| {
                    let all = context.estimator.edge_thresholds(estimate, &test)?;
                    let each = places.iter().map(|&place| all.get(place).copied());
                    Ok(each.collect::<Option<_>>().ok_or("the method gave too few thresholds")?)
                });
                (thresholds.map(|thresholds| (Self::Thresholds, thresholds)))
                    .map_err(|cause| message!("the edges are not tested: {cause}"))
            }
        };
        let warn = |cause| context.warn([Warning::aside(Kind::Unchecked, cause)]);
        let Ok((test, thresholds)) = outcome.map_err(warn) else { return Self::None };
        networks
            .iter_mut()
            .zip(thresholds)
            .for_each(|(edges, threshold)| edges.select_above(threshold));
        test
    }

    /// Selects the edges of a factor model's shared and specific networks. Any null data have these `rows`.
    pub(super) fn of_model(
        fitted: &ModelFit,
        networks: &mut [Edges],
        rows: &[usize],
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let (variables, options) = (fitted.fit().model.variables(), context.options);
        let draws = options.null_draws_for(variables, &context.abilities);
        if draws > 0 {
            add_empirical_p_values(fitted, networks, rows, draws, context)?;
        }
        if !options.selects_empirically(&context.abilities) {
            networks.iter_mut().for_each(|edges| edges.select_by_wald(options.alpha));
            return Ok(Self::Wald);
        } else if draws == 0 {
            return Ok(Self::None);
        }
        let by_bh = options.select_by_bh;
        for edges in networks {
            let passes = |&(p, bh): &(f64, f64)| if by_bh { bh } else { p } < options.alpha;
            edges.selected =
                edges.empirical.as_ref().map(|values| values.iter().map(passes).collect());
        }
        let pairs = pair_count(variables);
        let top = options.top_edges_for(variables);
        if !by_bh && top.is_some_and(|count| count as f64 <= options.alpha * pairs as f64) {
            let cause = message!(
                "the empirical test is not corrected, and the strongest of {pairs} pairs could all pass it by chance"
            );
            let remedy = message!(
                "Leave out {}, or add {}",
                option("edge-test"),
                advice::switch("select-by-bh")
            );
            context.warn([Warning::new(Kind::Unchecked, cause)
                .with_remedy(remedy)
                .touching(Part::OF_FACTORS)]);
        }
        Ok(Self::Empirical { by_bh })
    }

    /// What the edges that are selected at the level `alpha` have in common.
    pub fn describe(self, alpha: f64) -> String {
        let alpha = compact(alpha);
        match self {
            Self::Wald => format!("that a Wald test selects at a false-discovery rate of {alpha}"),
            Self::Empirical { by_bh: true } => {
                format!("with a Benjamini-Hochberg value below {alpha}")
            }
            Self::Empirical { by_bh: false } => format!("with an empirical p-value below {alpha}"),
            Self::Fisher { threshold } => format!("past Fisher's threshold of {threshold:.3}"),
            Self::Thresholds => "past the method's own thresholds".to_owned(),
            Self::None => "that are not zero (untested)".to_owned(),
        }
    }
}

fn add_empirical_p_values(
    fitted: &ModelFit,
    networks: &mut [Edges],
    rows: &[usize],
    draws: usize,
    context: &Context<'_>,
) -> Result<(), Error> {
    let (model, ModelFit { split, solver, .. }) = (&fitted.fit().model, fitted);
    let (variables, counts) = (model.variables(), model.counts());
    let rows: Vec<usize> = rows.iter().map(|rows| *rows.max(&3)).collect();
    let weights: Vec<&[f64]> = networks.iter().map(|edges| &edges.weights[..]).collect();
    let p_values = context.draw(Stage::NullDistribution, draws, |draws| {
        if context.options.top_edges_for(variables).is_some() {
            return null_p_values(&weights, (variables, &rows), &counts, split, solver, draws);
        }
        let nulls = null_edges(variables, &rows, &counts, split, solver, draws)?;
        let each = nulls.iter().zip(&weights);
        Ok(each.map(|(null, weights)| weights.iter().map(|w| null.p_value(*w)).collect()).collect())
    });
    let p_values = p_values.map_err(|error| Error::from(error).during(Stage::NullDistribution))?;
    for (edges, p) in networks.iter_mut().zip(p_values) {
        let bh = benjamini_hochberg_among(&p, pair_count(variables));
        edges.empirical = Some(p.into_iter().zip(bh).collect());
    }
    Ok(())
}
