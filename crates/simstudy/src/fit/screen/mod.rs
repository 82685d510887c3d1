//! The screen of the data: all that can be fitted as it is, but would give a wrong answer.
//!
//! It looks twice. The table as given shows its layout, its labels and its codes for missing values;
//! the scale that is fitted shows far-out cells, skew and studies with little variance. Each rule
//! that rests on chance has a bar that normal data pass about once in [`FALSE_ALARM`]⁻¹ data sets.

mod codes;
pub(super) mod dependence;
mod far_out;
mod labels;
pub(crate) mod layout;
pub(super) mod repeats;
mod skew;
mod summaries;
mod variance;

use std::collections::HashSet;

use rayon::prelude::*;

use super::prepared::Source;
use super::{
    Cell, Context, Data, Effect, Error, Kind, Numbers, Prepared, Scaling, Transform, Warning,
};
use crate::base::message::{Message, message, option_with};
use crate::base::text::some_names;
use far_out::FarCell;

/// The chance of a false finding of one kind, over all of a data set's cells.
const FALSE_ALARM: f64 = 1e-4;
/// The fewest rows of a study. The error rates of the tests of edges are measured down to this many.
const LEAST_ROWS: usize = 8;

/// What the first look found, so that the second does not blame the same cells for something else.
pub(super) struct Screen {
    summary_rows: Vec<usize>,
    /// Each code for a missing value, with its column.
    codes: Vec<(String, f64)>,
    /// By measured column, the rows with no value, rising.
    gaps: Vec<Vec<usize>>,
    /// The measured columns that take only two or three values.
    binary: HashSet<String>,
}

/// One variable, covariate or outcome on the scale that is fitted.
struct Column<'a> {
    name: &'a str,
    /// By study. NaN stands for a cell that is missing or already reported.
    values: Vec<Vec<f64>>,
}

impl Screen {
    /// The first look, at the table as given. `studies` has each study's rows, and `wanted` those with no study too.
    pub(super) fn as_given(
        data: &Data,
        wanted: &[usize],
        studies: &[Vec<usize>],
        context: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let mut rows = studies.concat();
        rows.sort_unstable();
        let layout = layout::find(data, studies);
        // The rows of a table that is laid out wrongly are not observations, whatever they are called.
        let summary_rows =
            if layout.is_some() { Vec::new() } else { summaries::rows(data, wanted, studies) };
        let (codes, coded) = codes::find(data, &rows);
        let binary = repeats::binary_variables(data, &rows);
        let findings = (layout.into_iter())
            .chain(summaries::findings(data, &summary_rows))
            .chain(codes)
            .chain(labels::find(data, &rows))
            .chain(repeats::of_binary(&binary))
            .chain(repeats::of_copies(data, &rows));
        context.screen(findings)?;
        let gaps = data.variables.iter().map(|column| column.gaps(&rows).collect()).collect();
        Ok(Self { summary_rows, codes: coded, gaps, binary: binary.into_iter().collect() })
    }

    /// The second look: after the gaps are filled, the logarithms taken and the covariates regressed out.
    /// Returns the findings that normal scores would mend, of which it does not warn.
    pub(super) fn as_fitted(
        &self,
        data: &Data,
        sources: &[Source],
        studies: &[Vec<usize>],
        prepared: &Prepared,
        context: &mut Context<'_>,
    ) -> Result<Vec<Warning>, Error> {
        let options = context.options;
        let untransformed = options.transform == Transform::None;
        let cells = (prepared.rows.iter().sum::<usize>()
            * (sources.len() + data.other_numbers().count())) as f64;
        let inspect = |(j, source): (usize, &Source)| {
            let measured: Vec<&Numbers> =
                source.columns.iter().map(|&column| &data.variables[column]).collect();
            let mut column =
                self.column(&source.name, &measured, studies, |s, i| prepared.tables[s][(i, j)]);
            let far = far_out::take(&mut column, untransformed && is_whole(measured[0]), cells);
            let named = far.into_iter().map(|(s, i, distance)| {
                let row = studies[s][i];
                let culprit = odder(&measured, &studies[s], row);
                let filled = self.gaps[source.columns[culprit]].binary_search(&row).is_ok();
                let value = (!filled).then_some(measured[culprit].values[row]);
                FarCell { cell: Cell::new(row, &measured[culprit].name), value, distance }
            });
            let raw = if untransformed { &measured[0].values[..] } else { &[] };
            let shape = skew::Shape::of(&column, raw, studies);
            (named.collect::<Vec<_>>(), (shape, variance::of(&column)))
        };
        let mut findings =
            Vec::from_iter(small_studies(prepared).or_else(|| dependence::of_rows(prepared)));
        let mut not_normal = Vec::new();
        // Normal scores keep only the ranks, which none of these can harm.
        if options.scaling != Scaling::NormalScores {
            let (far, (mut shapes, variances)): (Vec<_>, (Vec<_>, Vec<_>)) =
                sources.par_iter().enumerate().map(inspect).unzip();
            // No transform mends the skew of a binary variable, which has a finding of its own.
            shapes.retain(|shape: &skew::Shape| !self.binary.contains(&shape.name));
            not_normal.extend(skew::find(&shapes, context));
            not_normal.extend(far_out::of_variables(far.concat(), sources.len(), context));
            let is_unscaled = options.scaling != Scaling::UnitVariance;
            findings.extend(variance::find(&variances, prepared, context).filter(|_| is_unscaled));
        }

        let mut far = Vec::new();
        for other in data.other_numbers() {
            let logged = options.log_outcome
                && data.outcome.as_ref().is_some_and(|outcome| std::ptr::eq(outcome, other));
            let value = |s: usize, i: usize| other.values[studies[s][i]];
            let mut column = self.column(&other.name, &[other], studies, |s, i| {
                if logged { value(s, i).ln() } else { value(s, i) }
            });
            for (s, i, distance) in far_out::take(&mut column, !logged && is_whole(other), cells) {
                let cell = Cell::new(studies[s][i], &other.name);
                far.push(FarCell { cell, value: Some(value(s, i)), distance });
            }
        }
        findings.extend(far_out::of_other_columns(far));
        context.screen(findings)?;
        Ok(not_normal)
    }

    /// A column with the cells already reported as NaN. `value` takes a study and a place in it.
    fn column<'a>(
        &self,
        name: &'a str,
        measured: &[&Numbers],
        studies: &[Vec<usize>],
        value: impl Fn(usize, usize) -> f64,
    ) -> Column<'a> {
        let mut codes: Vec<(&Numbers, f64)> = Vec::new();
        for &column in measured {
            let own = self.codes.iter().filter(|(name, _)| *name == column.name);
            codes.extend(own.map(|(_, code)| (column, *code)));
        }
        let reported = |row: usize| {
            self.summary_rows.contains(&row)
                || codes.iter().any(|(column, code)| column.values[row] == *code)
        };
        let study = |(s, rows): (usize, &Vec<usize>)| {
            let shown = |(i, &row)| if reported(row) { f64::NAN } else { value(s, i) };
            rows.iter().enumerate().map(shown).collect()
        };
        Column { name, values: studies.iter().enumerate().map(study).collect() }
    }
}

/// Refuses the studies that have too few rows for any test.
pub(super) fn small_studies(data: &Prepared) -> Option<Warning> {
    let small = data.studies_where(|study| data.rows[study] < LEAST_ROWS)?;
    let others = data.studies_where(|study| data.rows[study] >= LEAST_ROWS);
    let remedy: Message = match others.filter(|_| !data.tables.is_empty()) {
        Some(others) => message!("Fit the other studies with {}", option_with("groups", others)),
        None => message!("Give only studies with more rows"),
    };
    let cause = message!(
        "there are fewer than {LEAST_ROWS} rows in {}, too few for any test of edges",
        some_names(small)
    );
    Some(Warning::new(Kind::SmallStudy, cause).with_remedy(remedy).that(Effect::Refuses))
}

/// A name's letters and digits, in lower case.
fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_lowercase()
}

fn is_whole(column: &Numbers) -> bool {
    // A few values may have been filled in.
    2 * column.values.iter().filter(|value| value.fract() == 0.0).count() > column.values.len()
}

/// Which of a pair of columns is further, in logarithm, from its own mean in the study.
fn odder(measured: &[&Numbers], rows: &[usize], row: usize) -> usize {
    let distance = |column: &Numbers| {
        let mean = moments(rows.iter().map(|&row| column.values[row].ln())).1;
        (column.values[row].ln() - mean).abs()
    };
    usize::from(matches!(measured, [before, after] if distance(after) > distance(before)))
}

/// The count, mean and variance of the values that are not NaN.
pub(super) fn moments(values: impl Iterator<Item = f64> + Clone) -> (f64, f64, f64) {
    let present = values.filter(|value| !value.is_nan());
    let count = present.clone().count() as f64;
    let mean = present.clone().sum::<f64>() / count;
    (count, mean, present.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0))
}

/// The middle value, or the upper of the two. NaN if there is none.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut present: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    match present.len() {
        0 => f64::NAN,
        count => *present.select_nth_unstable_by(count / 2, f64::total_cmp).1,
    }
}
