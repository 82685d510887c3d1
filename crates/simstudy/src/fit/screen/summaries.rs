//! Rows and variables that describe the others: totals, means, standard deviations, limits of detection.

use super::{folded, moments};
use crate::base::message::{message, option_with};
use crate::fit::{Data, Effect, Kind, Warning, advice};

/// Names that leave no doubt.
const CERTAIN: [&str; 6] = ["total", "totals", "grandtotal", "sum", "mean", "average"];
/// Names that a variable could have too. Either kind counts for a row only at the ends of a study.
const LIKELY: [&str; 24] = [
    "sd",
    "std",
    "stdev",
    "stddev",
    "standarddeviation",
    "sem",
    "cv",
    "rsd",
    "variance",
    "median",
    "minimum",
    "maximum",
    "avg",
    "count",
    "subtotal",
    "lod",
    "llod",
    "loq",
    "lloq",
    "uloq",
    "limitofdetection",
    "detectionlimit",
    "limitofquantification",
    "missingdatafreq",
];
/// The ends of a study are this many rows.
const END: usize = 10;
/// A summary as printed is within this many standard deviations of the exact one.
const ROUNDING: f64 = 0.02;
/// With fewer variables, or fewer rows to summarise, a row could match by chance.
const LEAST: usize = 5;

/// The rows that look like summaries, in rising order. `wanted` also has the rows with no study.
pub(super) fn rows(data: &Data, wanted: &[usize], studies: &[Vec<usize>]) -> Vec<usize> {
    let name = |row: usize| folded(data.ids.as_ref().map_or("", |ids| &ids[row]));
    let mut found = outside_the_studies(data, wanted, studies);
    for rows in studies {
        let tail = rows.len().saturating_sub(END);
        for (_, &row) in rows.iter().enumerate().filter(|(i, _)| *i < END || *i >= tail) {
            let name = name(row);
            found.extend(CERTAIN.iter().chain(&LIKELY).any(|word| name == *word).then_some(row));
        }
        for first in tail.max(LEAST)..rows.len() {
            found.extend(summarising(data, &rows[..first], &rows[first..]));
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

/// The summaries among the rows that have no group, or a group of their own such as `Total`.
fn outside_the_studies(data: &Data, wanted: &[usize], studies: &[Vec<usize>]) -> Vec<usize> {
    let is_stray =
        |&row: &usize| data.studies.codes[row].is_none_or(|code| studies[code].len() == 1);
    let (strays, body): (Vec<usize>, Vec<usize>) = wanted.iter().partition(|row| is_stray(row));
    let is_named = |&&row: &&usize| {
        let id = data.ids.as_ref().map(|ids| &ids[row]);
        let mut names =
            id.into_iter().chain(data.studies.codes[row].map(|code| &data.studies.levels[code]));
        names.any(|name| CERTAIN.iter().chain(&LIKELY).any(|word| folded(name) == *word))
    };
    let mut found = Vec::from_iter(strays.iter().filter(is_named).copied());
    for rows in std::iter::once(&body)
        .chain(studies)
        .filter(|rows| rows.len() >= LEAST && !strays.is_empty())
    {
        found.extend(summarising(data, rows, &strays));
    }
    found
}

/// The findings about the summary `rows`, and about any variable that is named as a summary of the others.
pub(super) fn findings(data: &Data, rows: &[usize]) -> impl Iterator<Item = Warning> {
    let of_rows = (!rows.is_empty()).then(|| {
        let cause = message!(
            "some rows look like summaries of the others, or limits of detection: {}",
            advice::rows(rows)
        );
        let remedy = message!("If they are not observations, {}", advice::leave_out_rows(rows));
        Warning::new(Kind::SummaryRows, cause).with_remedy(remedy).that(Effect::Refuses)
    });
    let names = data.variables.iter().map(|column| &column.name[..]);
    let of_variables = names.filter(|name| CERTAIN.contains(&folded(name).as_str())).map(|name| {
        let cause = message!("`{name}` is named like a summary of the other variables");
        let remedy = message!("If it is one, add {}", option_with("exclude", vec![name]));
        Warning::new(Kind::SummaryVariable, cause).with_remedy(remedy)
    });
    of_rows.into_iter().chain(of_variables)
}

/// Those of the `last` rows that are the sum, mean or standard deviation of the `body` in nine
/// variables out of ten.
fn summarising(data: &Data, body: &[usize], last: &[usize]) -> Vec<usize> {
    let mut misses = vec![[0; 3]; last.len()];
    let allowed = data.variables.len() / 10;
    let open = |misses: &[usize; 3]| misses.iter().any(|&count| count <= allowed);
    for column in &data.variables {
        let (count, mean, variance) = moments(body.iter().map(|&row| column.values[row]));
        for (misses, &row) in misses.iter_mut().zip(last) {
            for (missed, summary) in misses.iter_mut().zip([count * mean, mean, variance.sqrt()]) {
                let matches = (column.values[row] - summary).abs() < ROUNDING * variance.sqrt();
                *missed += usize::from(!matches);
            }
        }
        if !misses.iter().any(open) {
            break;
        }
    }
    let is_enough = data.variables.len() >= LEAST;
    let matched = last.iter().zip(&misses).filter(|(_, misses)| is_enough && open(misses));
    matched.map(|(&row, _)| row).collect()
}
