//! The files with a row for each edge. Their columns are a promise: only ever add to them.

use msfax_core::inference::margin;
use msfax_core::stats::pair_count;

use crate::analysis::{
    Analysis, Edges, FactorResults, Method, Options, Prepared, StandardErrors, Uncertainty,
    contrasts,
};
use crate::error::Result;
use crate::io::sheet::Field::{self, Number, Text, Truth};
use crate::io::tables::Destination;

const WALD_COLUMNS: [&str; 5] = ["standard_error", "low", "high", "wald_p", "wald_bh"];

/// A whole network, or the difference of two.
pub(super) struct Whole<'a> {
    /// Its study, or the two of a difference.
    pub(super) studies: Vec<&'a str>,
    pub(super) edges: &'a Edges,
    pub(super) uncertainty: Option<&'a Uncertainty>,
}

impl<'a> Whole<'a> {
    pub(super) fn networks(
        analysis: &'a Analysis,
        factors: &'a FactorResults,
    ) -> impl Iterator<Item = Self> {
        factors.whole_edges.iter().enumerate().map(|(s, edges)| Self {
            studies: vec![&analysis.data.study_names[s]],
            edges,
            uncertainty: factors.inference.as_ref().map(|inference| &inference.whole[s]),
        })
    }

    pub(super) fn differences(
        analysis: &'a Analysis,
        factors: &'a FactorResults,
    ) -> impl Iterator<Item = Self> {
        let names = &analysis.data.study_names;
        factors.differences.iter().enumerate().map(move |(index, ((a, b), edges))| Self {
            studies: vec![&names[*a], &names[*b]],
            edges,
            uncertainty: factors.inference.as_ref().map(|inference| &inference.differences[index]),
        })
    }
}

/// Roughly the size of these files and of the square ones, if they will have every pair; or else 0.
pub(crate) fn bytes_of_edges(data: &Prepared, options: &Options) -> f64 {
    /// Those of a number with its comma, and of a row's other cells beside its variables.
    const NUMBER: f64 = 22.0;
    const REST: f64 = 16.0;
    let (p, studies) = (data.variables.len(), data.rows.len() as f64);
    let names =
        REST + 2.0 * data.variables.iter().map(String::len).sum::<usize>() as f64 / p as f64;
    let errors = f64::from(options.standard_errors != Some(StandardErrors::None));
    let each = match options.method {
        _ if options.top_edges_for(p).is_some() => 0.0,
        // Most of a lasso's weights are 0.
        Method::Glasso | Method::Jgl => (studies + 1.0) * (names + NUMBER),
        Method::Msfax => {
            let whole = studies + contrasts(data.rows.len()).len() as f64;
            (studies + 1.0) * (names + NUMBER * (6.0 + 7.0 * errors))
                + whole * (names + NUMBER * (1.0 + 5.0 * errors))
                + studies * 2.0 * NUMBER
        }
    };
    each * pair_count(p) as f64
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
    let extras = [
        (factors.is_some(), &["split_low", "split_high"][..]),
        (analysis.bootstrap.is_some(), &["bootstrap_low", "bootstrap_high"]),
        (analysis.balanced.is_some(), &["balanced"]),
    ];
    let header = ["network", "from", "to", "weight", "p_value", "bh_value", "selected"]
        .into_iter()
        .chain(
            extras.into_iter().filter(|(has, _)| *has).flat_map(|(_, names)| names.iter().copied()),
        )
        .chain(WALD_COLUMNS)
        .chain(["widened_low", "widened_high"]);
    let variables = &analysis.data.variables;
    out.table("edges.csv", header, |sheet| {
        for (n, (name, edges)) in analysis.network_names.iter().zip(&analysis.edges).enumerate() {
            let balanced = analysis.balanced.as_ref().and_then(|(own, _)| own.mean.iter().nth(n));
            let uncertainty =
                factors.and_then(|factors| Some(&factors.inference.as_ref()?.networks[n]));
            for (edge, ((from, to), &weight)) in edges.pairs().zip(&edges.weights).enumerate() {
                let (p, bh) = analysis.tests.values(n, edge).unzip();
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
                let range = factors.map(|own| own.split_ranges[n].of(from, to));
                let widened = range.zip(uncertainty).map(|([low, high], own)| {
                    (low - margin(own.errors[edge]), high + margin(own.errors[edge]))
                });
                let bootstrap = analysis.bootstrap.as_ref().map(|all| all[n][edge]);
                let others = range
                    .into_iter()
                    .chain(bootstrap)
                    .flatten()
                    .chain(balanced.map(|mean| mean[(to, from)]));
                let (wald, widened) =
                    (wald_fields(uncertainty, edge, weight), <[_; 2]>::from(widened.unzip()));
                sheet.row(
                    fields
                        .into_iter()
                        .chain(others.map(Field::number))
                        .chain(wald)
                        .chain(widened.map(Number)),
                )?;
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
        for Whole { studies, edges, uncertainty } in all {
            for (edge, ((from, to), &weight)) in edges.pairs().zip(&edges.weights).enumerate() {
                let pair = [Text(&variables[from]), Text(&variables[to]), Field::number(weight)];
                let selected = uncertainty.map(|own| own.wald.bh[edge] < analysis.alpha);
                let wald = wald_fields(uncertainty, edge, weight);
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
fn wald_fields(uncertainty: Option<&Uncertainty>, edge: usize, weight: f64) -> [Field<'static>; 5] {
    uncertainty.map_or([Number(None); 5], |Uncertainty { errors, wald }| {
        let reach = margin(errors[edge]);
        [errors[edge], weight - reach, weight + reach, wald.p[edge], wald.bh[edge]]
            .map(Field::number)
    })
}
