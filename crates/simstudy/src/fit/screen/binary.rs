//! Variables that take only two or three values.

use itertools::Itertools;

use super::check::{AsGiven, Check, Examines};
use crate::base::message::{message, option};
use crate::base::text::some_names;
use crate::fit::{Blame, Distortion, Numbers, Part, Warning};

pub(super) const CHECKS: &[Check] =
    &[Check { kind: "binary-variables", examines: Examines::AsGiven(find) }];

/// A variable is taken to have no other values once each of its own has this many rows on average.
const ROWS_A_VALUE: usize = 7;

fn find(&AsGiven { data, rows, .. }: &AsGiven<'_>) -> Vec<Warning> {
    let is_coarse = |column: &&Numbers| {
        let present = rows.iter().filter(|&&row| !column.values[row].is_nan());
        let values = present.clone().map(|&row| column.bits(row)).unique().take(4).count();
        (2..=3).contains(&values) && present.count() >= ROWS_A_VALUE * values
    };
    let names =
        Vec::from_iter(data.variables.iter().filter(is_coarse).map(|column| column.name.clone()));
    if names.is_empty() {
        return Vec::new();
    }
    let cause = message!(
        "variables of only two or three values can make false factors, as {} may",
        some_names(&names)
    );
    let remedy = message!(
        "Sum such items into scores, or leave them out with {}; one such as sex belongs among {}",
        option("exclude"),
        option("covariates")
    );
    let finding = Warning::new(cause).with_remedy(remedy).touching(Part::OF_FACTORS);
    vec![finding.causing(Distortion::LongTails).blaming(names.into_iter().map(Blame::Column))]
}
