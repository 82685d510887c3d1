//! The files with a row for every pair of variables. Their columns are a promise: only ever add to them.

use faer::Mat;
use msfax_core::Networks;
use msfax_core::inference::margin;
use msfax_core::stats::pairs;

use crate::analysis::{Analysis, FactorResults, Uncertainty, contrasts};
use crate::error::Result;
use crate::io::sheet::Field::{self, Number, Text, Truth};
use crate::io::tables::Destination;

const WALD_COLUMNS: [&str; 5] = ["standard_error", "low", "high", "wald_p", "wald_bh"];

/// A whole network, or the difference of two.
pub(super) struct Whole<'a> {
    /// Its study, or the two of a difference.
    pub(super) studies: Vec<&'a str>,
    pub(super) weights: Mat<f64>,
    pub(super) uncertainty: Option<&'a Uncertainty>,
}

impl<'a> Whole<'a> {
    pub(super) fn networks(
        analysis: &'a Analysis,
        factors: &'a FactorResults,
    ) -> impl Iterator<Item = Self> {
        factors.whole_networks.iter().enumerate().map(|(s, weights)| Self {
            studies: vec![&analysis.data.study_names[s]],
            weights: weights.clone(),
            uncertainty: factors.inference.as_ref().map(|inference| &inference.whole[s]),
        })
    }

    pub(super) fn differences(
        analysis: &'a Analysis,
        factors: &'a FactorResults,
    ) -> impl Iterator<Item = Self> {
        let (names, whole) = (&analysis.data.study_names, &factors.whole_networks);
        contrasts(names.len()).into_iter().enumerate().map(move |(index, (a, b))| Self {
            studies: vec![&names[a], &names[b]],
            weights: &whole[a] - &whole[b],
            uncertainty: factors
                .inference
                .as_ref()
                .map(|inference| &inference.differences[index].1),
        })
    }
}

pub(super) fn write(analysis: &Analysis, out: Destination<'_>) -> Result<()> {
    write_edges(analysis, out)?;
    let Some(factors) = &analysis.factors else { return Ok(()) };
    let (networks, differences) =
        (Whole::networks(analysis, factors), Whole::differences(analysis, factors));
    write_whole(analysis, "whole-edges.csv", &["study", "from", "to", "weight"], networks, out)?;
    let columns = ["study", "reference", "from", "to", "difference"];
    write_whole(analysis, "differences.csv", &columns, differences, out)
}

fn write_edges(analysis: &Analysis, out: Destination<'_>) -> Result<()> {
    let factors = analysis.factors.as_ref();
    let mut extras: Vec<(&str, &Networks)> = Vec::new();
    extras.extend(
        factors
            .iter()
            .flat_map(|f| [("split_low", &f.split_range.0), ("split_high", &f.split_range.1)]),
    );
    extras.extend(
        analysis
            .bootstrap
            .iter()
            .flat_map(|b| [("bootstrap_low", &b.low), ("bootstrap_high", &b.high)]),
    );
    extras.extend(analysis.balanced.iter().map(|(balanced, _)| ("balanced", &balanced.mean)));
    let header = ["network", "from", "to", "weight", "p_value", "bh_value", "selected"]
        .into_iter()
        .chain(extras.iter().map(|(name, _)| *name))
        .chain(WALD_COLUMNS)
        .chain(["widened_low", "widened_high"]);
    let variables = &analysis.data.variables;
    out.table("edges.csv", header, |sheet| {
        for (n, (name, network)) in
            analysis.network_names.iter().zip(analysis.networks.iter()).enumerate()
        {
            let others: Vec<&Mat<f64>> =
                extras.iter().filter_map(|(_, networks)| networks.iter().nth(n)).collect();
            let uncertainty =
                factors.and_then(|factors| Some(&factors.inference.as_ref()?.networks[n]));
            for (edge, (from, to)) in pairs(variables.len()).enumerate() {
                let (weight, (p, bh)) =
                    (network[(to, from)], analysis.tests.values(n, edge).unzip());
                let selected = Truth(analysis.tests.selects(n, edge, weight));
                let fields = [
                    Text(name),
                    Text(&variables[from]),
                    Text(&variables[to]),
                    Field::number(weight),
                    Number(p),
                    Number(bh),
                    selected,
                ];
                // Only MSFA-X has errors, and its first two extras are the split's range.
                let widened =
                    [(0, -1.0), (1, 1.0)].map(|(end, sign)| {
                        Number(uncertainty.map(|own| {
                            others[end][(to, from)] + sign * margin(own.errors[(to, from)])
                        }))
                    });
                let others = others.iter().map(|other| Field::number(other[(to, from)]));
                let wald = wald_fields(uncertainty, edge, (to, from), weight);
                sheet.row(fields.into_iter().chain(others).chain(wald).chain(widened))?;
            }
        }
        Ok(())
    })
}

fn write_whole<'a>(
    analysis: &Analysis,
    file: &str,
    columns: &[&str],
    all: impl Iterator<Item = Whole<'a>>,
    out: Destination<'_>,
) -> Result<()> {
    let header = columns.iter().copied().chain(WALD_COLUMNS).chain(["selected"]);
    let variables = &analysis.data.variables;
    out.table(file, header, |sheet| {
        for Whole { studies, weights, uncertainty } in all {
            for (edge, (from, to)) in pairs(variables.len()).enumerate() {
                let weight = weights[(to, from)];
                let pair = [Text(&variables[from]), Text(&variables[to]), Field::number(weight)];
                let selected = uncertainty.map(|own| own.wald.bh[edge] < analysis.alpha);
                let wald = wald_fields(uncertainty, edge, (to, from), weight);
                sheet.row(
                    studies
                        .iter()
                        .map(|study| Text(study))
                        .chain(pair)
                        .chain(wald)
                        .chain([Truth(selected)]),
                )?;
            }
        }
        Ok(())
    })
}

/// Those of [`WALD_COLUMNS`].
fn wald_fields(
    uncertainty: Option<&Uncertainty>,
    edge: usize,
    at: (usize, usize),
    weight: f64,
) -> [Field<'static>; 5] {
    uncertainty.map_or([Number(None); 5], |Uncertainty { errors, wald }| {
        let reach = margin(errors[at]);
        [errors[at], weight - reach, weight + reach, wald.p[edge], wald.bh[edge]].map(Field::number)
    })
}
