//! The files with a row for each edge. Their columns are a promise: only ever add to them.

use crate::base::error::Result;
use crate::base::sheet::Field::{self, Number, Text, Truth};
use crate::base::tables::Destination;
use crate::fit::infer::Edge;
use crate::fit::{Analysis, Part};

/// A column's name, and its value for an edge.
type Column = (&'static str, fn(&Edge) -> Field<'static>);

const WEIGHT: Column = ("weight", |edge| Field::number(edge.weight));
const SELECTED: Column = ("selected", |edge| Truth(edge.selected));
const BASIS: Column = ("basis", |edge| Text(edge.basis));
const EMPIRICAL: [Column; 2] =
    [("p_value", |edge| first(edge.empirical)), ("bh_value", |edge| second(edge.empirical))];
const SPLIT: [Column; 2] =
    [("split_low", |edge| first(edge.split)), ("split_high", |edge| second(edge.split))];
const BOOTSTRAP: [Column; 2] = [
    ("bootstrap_low", |edge| first(edge.bootstrap)),
    ("bootstrap_high", |edge| second(edge.bootstrap)),
];
const BALANCED: Column = ("balanced", |edge| Number(edge.balanced));
const WALD: [Column; 5] = [
    ("standard_error", |edge| Number(edge.standard_error)),
    ("low", |edge| first(edge.interval)),
    ("high", |edge| second(edge.interval)),
    ("wald_p", |edge| first(edge.wald)),
    ("wald_bh", |edge| second(edge.wald)),
];
const WIDENED: [Column; 2] = [
    ("widened_low", |edge| first(edge.widened())),
    ("widened_high", |edge| second(edge.widened())),
];
const DIRECT: Column = ("direct", |edge| Truth(edge.direct));

fn first(values: Option<[f64; 2]>) -> Field<'static> {
    Number(values.map(|[first, _]| first))
}

fn second(values: Option<[f64; 2]>) -> Field<'static> {
    Number(values.map(|[_, second]| second))
}

/// The file of a part's edges.
pub(super) fn name(part: Part) -> &'static str {
    match part {
        Part::Shared | Part::Specific => "edges.csv",
        Part::Whole => "whole-edges.csv",
        Part::Differences => "differences.csv",
        Part::Residual => "residual-edges.csv",
    }
}

pub(super) fn write(analysis: &Analysis, out: Destination<'_>) -> Result<()> {
    let resampled = |parts: &[Part]| {
        let networks = analysis.networks_of(parts);
        let bootstrap = networks.iter().any(|network| network.bootstrap.is_some());
        let balanced = networks.iter().any(|network| network.balanced.is_some());
        Vec::from_iter(
            BOOTSTRAP.into_iter().filter(|_| bootstrap).chain(balanced.then_some(BALANCED)),
        )
    };
    if analysis.is_divided() {
        let split = if analysis.model.is_some() { &SPLIT[..] } else { &[] };
        let resampled = resampled(Part::OF_FACTORS);
        let columns =
            [&[WEIGHT][..], &EMPIRICAL, &[SELECTED], split, &resampled, &WALD, &WIDENED, &[DIRECT]];
        write_file(analysis, Part::OF_FACTORS, &["network"], &columns.concat(), out)?;
    }
    if !analysis.networks_of(&[Part::Residual]).is_empty() {
        let columns = [vec![WEIGHT, SELECTED], resampled(&[Part::Residual])];
        write_file(analysis, &[Part::Residual], &["study"], &columns.concat(), out)?;
    }
    if !analysis.networks_of(&[Part::Whole]).is_empty() {
        let columns = [&[WEIGHT][..], &WALD, &[SELECTED], &resampled(&[Part::Whole]), &[BASIS]];
        write_file(analysis, &[Part::Whole], &["study"], &columns.concat(), out)?;
        let columns = [&[("difference", WEIGHT.1)][..], &WALD, &[SELECTED, BASIS]];
        write_file(
            analysis,
            &[Part::Differences],
            &["study", "reference"],
            &columns.concat(),
            out,
        )?;
    }
    Ok(())
}

/// Writes the edges of some `parts`. The `id_columns` identify the network, and come first.
fn write_file(
    analysis: &Analysis,
    parts: &[Part],
    id_columns: &[&str],
    columns: &[Column],
    out: Destination<'_>,
) -> Result<()> {
    let variables = &analysis.data.variables;
    let header = id_columns
        .iter()
        .copied()
        .chain(["from", "to"])
        .chain(columns.iter().map(|(name, _)| *name));
    out.table(name(parts[0]), header, |sheet| {
        for network in analysis.networks_of(parts) {
            let name = analysis.name_of(network);
            let names = if parts == Part::OF_FACTORS {
                vec![name.as_str()]
            } else {
                analysis.studies_of(network)
            };
            for edge in network.edges() {
                let ends = [edge.ends.0, edge.ends.1].map(|variable| variables[variable].as_str());
                let values = columns.iter().map(|(_, value)| -> Field<'_> { value(&edge) });
                sheet.row(names.iter().copied().chain(ends).map(Text).chain(values))?;
            }
        }
        Ok(())
    })
}
