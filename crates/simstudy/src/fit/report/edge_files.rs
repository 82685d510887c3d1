//! The files with a row for each edge. Their columns are a promise: only ever add to them.

use msfax_core::inference::margin;
use msfax_core::stats::pair_count;

use crate::base::error::Result;
use crate::base::sheet::Field::{self, Number, Text, Truth};
use crate::base::tables::Destination;
use crate::estimator::{Abilities, Target};
use crate::fit::{Edges, Options, Prepared, Results, Uncertainty, contrasts};

const WALD_COLUMNS: [&str; 5] = ["standard_error", "low", "high", "wald_p", "wald_bh"];

/// A whole network, or the difference of two.
pub(super) struct Whole<'a> {
    /// The network's study, or the two of a difference.
    pub(super) studies: Vec<&'a str>,
    pub(super) edges: &'a Edges,
}

impl<'a> Whole<'a> {
    pub(super) fn networks(analysis: &'a Results) -> impl Iterator<Item = Self> {
        analysis
            .whole
            .edges
            .iter()
            .enumerate()
            .map(|(s, edges)| Self { studies: vec![&analysis.data.study_names[s]], edges })
    }

    pub(super) fn differences(analysis: &'a Results) -> impl Iterator<Item = Self> {
        let names = &analysis.data.study_names;
        analysis
            .whole
            .differences
            .iter()
            .map(move |((a, b), edges)| Self { studies: vec![&names[*a], &names[*b]], edges })
    }
}

/// Roughly the size of these files and of the square ones, if they will have every pair; or else 0.
pub(crate) fn bytes_of_edges(data: &Prepared, options: &Options, abilities: &Abilities) -> f64 {
    /// The bytes of a number with its comma, and of a row's other cells beside its variables.
    const NUMBER: f64 = 22.0;
    const REST: f64 = 16.0;
    let (p, studies) = (data.variables.len(), data.rows.len() as f64);
    let names =
        REST + 2.0 * data.variables.iter().map(String::len).sum::<usize>() as f64 / p as f64;
    let errors = f64::from(abilities.has_standard_errors);
    let whole = studies + contrasts(data.rows.len()).len() as f64;
    let divided = match abilities.possible_targets().contains(&Target::Networks) {
        true if abilities.has_null_test() => {
            (studies + 1.0) * (names + NUMBER * (6.0 + 7.0 * errors))
        }
        true => (studies + 1.0) * (names + NUMBER),
        false => 0.0,
    };
    let each = divided + whole * (names + NUMBER * (1.0 + 5.0 * errors)) + studies * 4.0 * NUMBER;
    if options.top_edges_for(p).is_some() { 0.0 } else { each * pair_count(p) as f64 }
}

pub(super) fn write(analysis: &Results, out: Destination<'_>) -> Result<()> {
    if analysis.target == Target::Networks {
        write_edges(analysis, out)?;
    }
    if !analysis.residual.is_empty() {
        write_residual(analysis, out)?;
    }
    if analysis.whole.edges.is_empty() {
        return Ok(());
    }
    let columns = ["study", "from", "to", "weight"];
    write_whole(analysis, "whole-edges.csv", &columns, Whole::networks(analysis), out)?;
    let columns = ["study", "reference", "from", "to", "difference"];
    write_whole(analysis, "differences.csv", &columns, Whole::differences(analysis), out)
}

/// The columns that the bootstrap and downsampling add to the main networks' file.
fn resampled_columns(analysis: &Results) -> impl Iterator<Item = &str> {
    let bootstrap = analysis.bootstrap.iter().flat_map(|_| ["bootstrap_low", "bootstrap_high"]);
    bootstrap.chain(analysis.balanced.as_ref().map(|_| "balanced"))
}

/// The values of [`resampled_columns`] for one edge of a main network.
fn resampled_fields(
    analysis: &Results,
    (network, edge): (usize, usize),
    ends: (usize, usize),
) -> impl Iterator<Item = Field<'_>> {
    let bootstrap = analysis.bootstrap.iter().flat_map(move |all| all[network][edge]);
    bootstrap.chain(analysis.balanced_weight(network, ends)).map(Field::number)
}

fn write_edges(analysis: &Results, out: Destination<'_>) -> Result<()> {
    let (model, variables) = (analysis.model.as_ref(), &analysis.data.variables);
    let header = ["network", "from", "to", "weight", "p_value", "bh_value", "selected"]
        .into_iter()
        .chain(model.into_iter().flat_map(|_| ["split_low", "split_high"]))
        .chain(resampled_columns(analysis))
        .chain(WALD_COLUMNS)
        .chain(["widened_low", "widened_high", "direct"]);
    out.table("edges.csv", header, |sheet| {
        for (n, (name, edges)) in analysis.network_names.iter().zip(&analysis.edges).enumerate() {
            let uncertainty = edges.uncertainty.as_ref();
            for (edge, ((from, to), &weight)) in edges.pairs().zip(&edges.weights).enumerate() {
                let (p, bh) = edges.empirical.as_ref().map(|values| values[edge]).unzip();
                let names = [name, &variables[from], &variables[to]].map(|name| Text(name));
                let selected = Truth(edges.selects(edge));
                let range = model.map(|own| own.split_ranges[n].of(from, to));
                let widened = range.zip(uncertainty).map(|([low, high], own)| {
                    (low - margin(own.errors[edge]), high + margin(own.errors[edge]))
                });
                let given =
                    analysis.given_interval((Target::Networks, analysis.places[n]), (from, to));
                sheet.row(
                    (names.into_iter().chain([
                        Field::number(weight),
                        Number(p),
                        Number(bh),
                        selected,
                    ]))
                    .chain(range.into_iter().flatten().map(Field::number))
                    .chain(resampled_fields(analysis, (n, edge), (from, to)))
                    .chain(wald_fields(uncertainty, edge, weight, given))
                    .chain(<[_; 2]>::from(widened.unzip()).map(Number))
                    .chain([Truth(edges.direct.as_ref().map(|direct| direct[edge]))]),
                )?;
            }
        }
        Ok(())
    })
}

fn write_residual(analysis: &Results, out: Destination<'_>) -> Result<()> {
    let bootstrap = analysis.bootstrap.iter().flat_map(|_| ["bootstrap_low", "bootstrap_high"]);
    let header = ["study", "from", "to", "weight", "selected"].into_iter().chain(bootstrap);
    let Prepared { study_names, variables, .. } = &analysis.data;
    out.table("residual-edges.csv", header, |sheet| {
        for (study, own) in study_names.iter().zip(&analysis.residual) {
            for (edge, ((from, to), &weight)) in
                own.edges.pairs().zip(&own.edges.weights).enumerate()
            {
                let names = [study, &variables[from], &variables[to]].map(|name| Text(name));
                let values = [Field::number(weight), Truth(own.edges.selects(edge))];
                let interval = own.bootstrap.iter().flat_map(|all| all[edge]).map(Field::number);
                sheet.row(names.into_iter().chain(values).chain(interval))?;
            }
        }
        Ok(())
    })
}

fn write_whole<'a>(
    analysis: &Results,
    file: &str,
    columns: &[&str],
    all: impl Iterator<Item = Whole<'a>>,
    out: Destination<'_>,
) -> Result<()> {
    let is_difference = columns.contains(&"difference");
    let is_main = analysis.target == Target::Whole && !is_difference;
    let header = columns.iter().copied().chain(WALD_COLUMNS).chain(["selected"]);
    let variables = &analysis.data.variables;
    let header = header.chain(resampled_columns(analysis).filter(|_| is_main)).chain(["basis"]);
    out.table(file, header, |sheet| {
        for (n, Whole { studies, edges }) in all.enumerate() {
            for (edge, (ends, &weight)) in edges.pairs().zip(&edges.weights).enumerate() {
                let pair =
                    [Text(&variables[ends.0]), Text(&variables[ends.1]), Field::number(weight)];
                let given = analysis
                    .given_interval((Target::Whole, n + 1), ends)
                    .filter(|_| !is_difference);
                let resampled = is_main.then(|| resampled_fields(analysis, (n, edge), ends));
                sheet.row(
                    (studies.iter().map(|study| Text(study)).chain(pair))
                        .chain(wald_fields(edges.uncertainty.as_ref(), edge, weight, given))
                        .chain([Truth(edges.selects(edge))])
                        .chain(resampled.into_iter().flatten())
                        .chain([Text(edges.basis(edge))]),
                )?;
            }
        }
        Ok(())
    })
}

/// The values of [`WALD_COLUMNS`]. Without standard errors, only an interval that the method has `given`.
fn wald_fields(
    uncertainty: Option<&Uncertainty>,
    edge: usize,
    weight: f64,
    given: Option<[f64; 2]>,
) -> [Field<'static>; 5] {
    let Some(Uncertainty { errors, wald, .. }) = uncertainty else {
        return [None, given.map(|own| own[0]), given.map(|own| own[1]), None, None].map(Number);
    };
    let reach = margin(errors[edge]);
    [errors[edge], weight - reach, weight + reach, wald.p[edge], wald.bh[edge]].map(Field::number)
}
