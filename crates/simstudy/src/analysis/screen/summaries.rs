//! Rows and variables that describe the others: totals, means, standard deviations, limits of detection.

use super::{Finding, folded, moments};
use crate::analysis::{Data, Error};

/// Names that leave no doubt.
const CERTAIN: [&str; 6] = ["total", "totals", "grandtotal", "sum", "mean", "average"];
/// Names that an observation could have too, so that they count only at the ends of a study.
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

/// The rows that look like summaries, in rising order.
///
/// # Errors
/// If a study's last rows include one whose name leaves no doubt; or if a `wanted` row that has no study,
/// or is the only row of its own, is a summary by its name or its values.
pub(super) fn find(
    data: &Data,
    wanted: &[usize],
    studies: &[Vec<usize>],
) -> Result<Vec<usize>, Error> {
    let strays = outside_the_studies(data, wanted, studies);
    if !strays.is_empty() {
        return Err(Error::SummaryRows { rows: strays });
    }
    let name = |row: usize| folded(data.ids.as_ref().map_or("", |ids| &ids[row]));
    let (mut found, mut certain) = (Vec::new(), false);
    for rows in studies {
        let tail = rows.len().saturating_sub(END);
        for (i, &row) in rows.iter().enumerate().filter(|(i, _)| *i < END || *i >= tail) {
            let name = name(row);
            let is_certain = CERTAIN.contains(&name.as_str());
            certain |= i >= tail && is_certain;
            found.extend((is_certain || LIKELY.contains(&name.as_str())).then_some(row));
        }
        for first in tail.max(LEAST)..rows.len() {
            found.extend(summarising(data, &rows[..first], &rows[first..]));
        }
    }
    found.sort_unstable();
    found.dedup();
    if certain { Err(Error::SummaryRows { rows: found }) } else { Ok(found) }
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
    found.sort_unstable();
    found.dedup();
    found
}

/// The variables that are named as a summary of the others.
pub(super) fn variables(data: &Data) -> impl Iterator<Item = Finding> {
    let named =
        data.variables.iter().filter(|column| CERTAIN.contains(&folded(&column.name).as_str()));
    named.map(|column| Finding::SummaryVariable { column: column.name.clone() })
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
