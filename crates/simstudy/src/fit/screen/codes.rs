//! Numbers that stand for a missing value, such as 99 on a scale of 1 to 5.

use itertools::Itertools;

use super::check::{AsGiven, Check, Examines};
use crate::base::message::message;
use crate::base::text::{compact, counted, some_names};
use crate::fit::{Blame, Distortion, Effect, Numbers, Warning, advice};

pub(super) const CHECKS: &[Check] =
    &[Check { kind: "missing-code", examines: Examines::AsGiven(find) }];

/// The values that are codes wherever they occur.
const CERTAIN: [f64; 2] = [-999.0, -9999.0];
/// A code lies outside the other values by at least this share of their range.
const LEAST_GAP: f64 = 0.5;
/// A value that occurs only once must lie this many ranges outside.
const LONE_GAP: f64 = 3.0;
/// Fewer other values than this show too little of their range.
const LEAST_OTHERS: usize = 8;

fn find(&AsGiven { data, rows, .. }: &AsGiven<'_>) -> Vec<Warning> {
    let columns: Vec<&Numbers> = data.variables.iter().chain(data.other_numbers()).collect();
    let apart: Vec<Vec<(f64, f64)>> = columns.iter().map(|column| apart(column, rows)).collect();
    let suspects = apart.iter().flatten().map(|(value, _)| *value);
    let mut findings = Vec::new();
    for value in suspects.sorted_by(f64::total_cmp).dedup() {
        let cells = |j: usize| {
            rows.iter().copied().filter(|&row| columns[j].values[row] == value).collect::<Vec<_>>()
        };
        let gap = |j: usize| apart[j].iter().find(|(code, _)| *code == value).map(|(_, gap)| *gap);
        let (coded, ordinary): (Vec<usize>, Vec<usize>) =
            (0..columns.len()).filter(|&j| !cells(j).is_empty()).partition(|&j| gap(j).is_some());
        let count: usize = coded.iter().map(|&j| cells(j).len()).sum();
        let is_variable = |j: &usize| *j < data.variables.len();
        // A 9 or a −1 that other variables take in the ordinary way is most likely real here too.
        let doubtful = value.abs() < 10.0 && ordinary.iter().any(is_variable);
        if doubtful || (count == 1 && gap(coded[0]) < Some(LONE_GAP)) {
            continue;
        }
        let mut levels = data.categories().flat_map(|column| &column.levels);
        let as_category = levels.any(|level| level.parse() == Ok(value));
        let is_real_elsewhere =
            coded.iter().all(is_variable) && (as_category || !ordinary.iter().all(is_variable));
        let code = compact(value);
        let cause = message!(
            "{code} looks like a code for a missing value, in {} of {} (first at {})",
            counted(count, "cell"),
            some_names(coded.iter().map(|&j| &columns[j].name)),
            advice::cell(cells(coded[0])[0], &columns[coded[0]].name)
        );
        let remedy =
            message!("If {code} means missing, {}", advice::mark_missing(value, is_real_elsewhere));
        let effect = if CERTAIN.contains(&value) { Effect::Refuses } else { Effect::Warns };
        let finding = Warning::new(cause).with_remedy(remedy).that(effect);
        let blames = coded.iter().map(|&j| Blame::Value(columns[j].name.clone(), value));
        findings.push(finding.causing(Distortion::LongTails).blaming(blames));
    }
    findings
}

/// The customary codes that stand apart from a column's other values, each with its gap in ranges.
fn apart(column: &Numbers, rows: &[usize]) -> Vec<(f64, f64)> {
    let mut suspects = Vec::new();
    let mut others = 0;
    let mut low = f64::INFINITY;
    let mut high = f64::NEG_INFINITY;
    for value in rows.iter().map(|&row| column.values[row]).filter(|value| !value.is_nan()) {
        if !is_customary(value) {
            low = low.min(value);
            high = high.max(value);
            others += 1;
        } else if !suspects.contains(&value) {
            suspects.push(value);
        }
    }
    let outside = |value: f64, low: f64, high: f64| (low - value).max(value - high);
    suspects.sort_by(|a, b| outside(*a, low, high).total_cmp(&outside(*b, low, high)));
    let mut found = Vec::new();
    for value in suspects {
        let gap = outside(value, low, high);
        let range = high - low;
        if CERTAIN.contains(&value) {
            found.push((value, f64::INFINITY));
        } else if others >= LEAST_OTHERS && range > 0.0 && gap > 1.0 && gap >= LEAST_GAP * range {
            found.push((value, gap / range));
        } else {
            // It continues the scale, as −1, −2 and −3 do on one from −3 to 3.
            low = low.min(value);
            high = high.max(value);
        }
    }
    found
}

/// The customary codes: −1 to −9; 9; and, with either sign, 66 to 99, 97, 98, 99.9 and their longer forms.
fn is_customary(value: f64) -> bool {
    let size = value.abs();
    if size.fract() != 0.0 {
        return [99.9, 99.99, 999.9, 999.99, 9999.9].contains(&size);
    } else if size < 10.0 {
        return value < 0.0 || value == 9.0;
    }
    let nines = 10_f64.powf(size.log10().floor() + 1.0) - 1.0;
    size < 1e15
        && (nines - size <= 2.0 || [6.0, 7.0, 8.0].iter().any(|digit| size == nines / 9.0 * digit))
}
