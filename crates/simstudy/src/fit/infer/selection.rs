//! Selecting the edges of the shared and specific networks: by Wald's test, the paper's, or a threshold.

use msfax_core::significance::{benjamini_hochberg_among, null_edges, null_p_values};
use msfax_core::stats::pair_count;

use super::fitting::Fitting;
use super::network::Network;
use crate::base::message::{message, option};
use crate::base::text::compact;
use crate::estimator::{self, EdgeTest, Estimate, ModelFit, guarded};
use crate::fit::{Context, Error, Part, Warning, advice};

/// What selected the edges of the shared and specific networks.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::fit) enum EdgeRule {
    Wald,
    /// The paper's test against fits to null data, by its p-values or their Benjamini-Hochberg values.
    Empirical {
        by_bh: bool,
    },
    /// The lassos' threshold for the magnitude of an edge.
    Fisher {
        threshold: f64,
    },
    /// A method's thresholds of its own.
    Thresholds,
    None,
}

impl EdgeRule {
    /// What the edges that are selected at the level `alpha` have in common.
    pub(in crate::fit) fn describe(self, alpha: f64) -> String {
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

/// Selects the edges of an estimator that has no null model, by its own thresholds.
pub(super) fn by_thresholds(
    estimate: &Estimate,
    networks: &mut [Network],
    fitting: &Fitting<'_>,
    context: &mut Context<'_>,
) -> EdgeRule {
    let is_fisher = context.abilities.edge_rule == Some(estimator::EdgeRule::Fisher);
    if !is_fisher && context.abilities.edge_rule.is_some() {
        return EdgeRule::None;
    }
    let rows = &fitting.data.independent_rows();
    let variables = fitting.data.variables.len();
    let test = EdgeTest { alpha: context.options.alpha, variables, rows, null_thresholds: None };
    let outcome = guarded(|| {
        let thresholds = fitting.method.estimator.edge_thresholds(estimate, &test)?;
        let by_network = networks.iter().map(|network| thresholds.get(network.place).copied());
        Ok(by_network.collect::<Option<Vec<f64>>>().ok_or("the method gave too few thresholds")?)
    });
    match outcome {
        Ok(thresholds) => {
            networks
                .iter_mut()
                .zip(&thresholds)
                .for_each(|(network, &threshold)| network.select_above(threshold));
            if is_fisher {
                EdgeRule::Fisher { threshold: thresholds[0] }
            } else {
                EdgeRule::Thresholds
            }
        }
        Err(cause) => {
            context.warn([Warning::aside(message!("the edges are not tested: {cause}"))]);
            EdgeRule::None
        }
    }
}

/// Selects the edges of a factor model's shared and specific networks. Any null data have these `rows`.
pub(super) fn of_model(
    fitted: &ModelFit,
    networks: &mut [Network],
    rows: &[usize],
    null_draws: usize,
    context: &mut Context<'_>,
) -> Result<EdgeRule, Error> {
    let options = context.options;
    if null_draws > 0 {
        add_empirical_p_values(fitted, networks, rows, null_draws, context)?;
    }
    if !options.selects_empirically(&context.abilities) {
        networks.iter_mut().for_each(|network| network.select_by_wald(options.alpha));
        return Ok(EdgeRule::Wald);
    } else if null_draws == 0 {
        return Ok(EdgeRule::None);
    }
    let by_bh = options.select_by_bh;
    let passes = |&[p, bh]: &[f64; 2]| if by_bh { bh } else { p } < options.alpha;
    for network in networks {
        network.selected =
            network.empirical.as_ref().map(|values| values.iter().map(passes).collect());
    }
    let variables = fitted.fit().model.variables();
    let pairs = pair_count(variables);
    if !by_bh
        && options
            .top_edges_for(variables)
            .is_some_and(|count| count as f64 <= options.alpha * pairs as f64)
    {
        let cause = message!(
            "the empirical test is not corrected, and the strongest of {pairs} pairs could all pass it by chance"
        );
        let remedy = message!(
            "Leave out {}, or add {}",
            option("edge-test"),
            advice::switch("select-by-bh")
        );
        context.warn([Warning::of_tests(cause).with_remedy(remedy).touching(Part::OF_FACTORS)]);
    }
    Ok(EdgeRule::Empirical { by_bh })
}

fn add_empirical_p_values(
    fitted: &ModelFit,
    networks: &mut [Network],
    rows: &[usize],
    draws: usize,
    context: &Context<'_>,
) -> Result<(), Error> {
    const STAGE: &str = "null distribution";
    let ModelFit { split, solver, .. } = fitted;
    let variables = fitted.fit().model.variables();
    let counts = fitted.fit().model.counts();
    let rows: Vec<usize> = rows.iter().map(|rows| *rows.max(&3)).collect();
    let weights: Vec<&[f64]> = networks.iter().map(|network| &network.weights[..]).collect();
    let p_values = context.draw(STAGE, draws, |draws| {
        if context.options.top_edges_for(variables).is_some() {
            return null_p_values(&weights, (variables, &rows), &counts, split, solver, draws);
        }
        let nulls = null_edges(variables, &rows, &counts, split, solver, draws)?;
        let by_network = nulls.iter().zip(&weights);
        Ok(by_network
            .map(|(null, weights)| weights.iter().map(|weight| null.p_value(*weight)).collect())
            .collect())
    });
    let p_values = p_values.map_err(|error| Error::from(error).during(STAGE))?;
    for (network, p) in networks.iter_mut().zip(p_values) {
        let bh = benjamini_hochberg_among(&p, pair_count(variables));
        network.empirical = Some(p.into_iter().zip(bh).map(Into::into).collect());
    }
    Ok(())
}
