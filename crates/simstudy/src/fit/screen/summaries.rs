//! Rows and variables that describe the others: totals, means, standard deviations, limits of detection.

use super::check::{AsGiven, Check, Examines, folded};
use crate::base::message::{InData, Message, message, option_with};
use crate::fit::moments::{Moments, moments};
use crate::fit::{Blame, Data, Effect, Warning, advice};

pub(super) const CHECKS: &[Check] = &[
    Check { kind: "summary-rows", examines: Examines::AsGiven(of_rows) },
    Check { kind: "summary-variable", examines: Examines::AsGiven(of_variables) },
];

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

fn of_rows(table: &AsGiven<'_>) -> Vec<Warning> {
    let data = table.data;
    let mut found = outside_the_studies(table);
    for rows in table.studies {
        let tail = rows.len().saturating_sub(END);
        let ends = rows.iter().take(END).chain(&rows[tail..]);
        found.extend(
            ends.filter(|&&row| data.ids.as_ref().is_some_and(|ids| names_a_summary(&ids[row]))),
        );
        for first in tail.max(LEAST)..rows.len() {
            found.extend(summarising(data, &rows[..first], &rows[first..]));
        }
    }
    if found.is_empty() || table.has_wrong_layout() {
        return Vec::new();
    }
    found.sort_unstable();
    found.dedup();
    let cause = message!(
        "some rows look like summaries of the others, or limits of detection: {}",
        advice::rows(&found)
    );
    let leave_out = Message::from(InData::LeavingOut(found.clone()));
    let finding =
        Warning::new(cause).with_remedy(message!("If they are not observations, {}", leave_out));
    vec![finding.that(Effect::Refuses).blaming(found.into_iter().map(Blame::Row))]
}

fn names_a_summary(name: &str) -> bool {
    let name = folded(name);
    CERTAIN.iter().chain(&LIKELY).any(|word| name == *word)
}

/// The summaries among the rows that have no group, or a group of their own such as `Total`.
fn outside_the_studies(&AsGiven { data, studies, with_ungrouped, .. }: &AsGiven<'_>) -> Vec<usize> {
    let is_stray =
        |&&row: &&usize| data.studies.codes[row].is_none_or(|code| studies[code].len() == 1);
    let (strays, body): (Vec<usize>, Vec<usize>) = with_ungrouped.iter().partition(is_stray);
    let is_named = |&row: &usize| {
        let id = data.ids.as_ref().map(|ids| &ids[row]);
        let group = data.studies.codes[row].map(|code| &data.studies.levels[code]);
        id.into_iter().chain(group).any(|name| names_a_summary(name))
    };
    let mut found = Vec::from_iter(strays.iter().copied().filter(is_named));
    for rows in std::iter::once(&body).chain(studies) {
        if rows.len() >= LEAST && !strays.is_empty() {
            found.extend(summarising(data, rows, &strays));
        }
    }
    found
}

fn of_variables(table: &AsGiven<'_>) -> Vec<Warning> {
    let names = table.data.variables.iter().map(|column| column.name.as_str());
    let finding = |name: &str| {
        let cause = message!("`{name}` is named like a summary of the other variables");
        Warning::new(cause)
            .with_remedy(message!("If it is one, add {}", option_with("exclude", vec![name])))
    };
    names.filter(|name| CERTAIN.contains(&folded(name).as_str())).map(finding).collect()
}

/// Those of the `last` rows that are the sum, mean or standard deviation of the `body` in nine
/// variables out of ten.
fn summarising(data: &Data, body: &[usize], last: &[usize]) -> Vec<usize> {
    let mut misses = vec![[0; 3]; last.len()];
    let allowed = data.variables.len() / 10;
    let open = |misses: &[usize; 3]| misses.iter().any(|&count| count <= allowed);
    for column in &data.variables {
        let Moments { count, mean, variance } = moments(body.iter().map(|&row| column.values[row]));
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
