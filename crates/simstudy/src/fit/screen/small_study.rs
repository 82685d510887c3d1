//! Studies that have too few rows for any test.

use super::check::{Check, Examines};
use crate::base::message::{message, option_with};
use crate::base::text::some_names;
use crate::fit::{Effect, Prepared, Warning};

pub(super) const CHECKS: &[Check] = &[
    Check { kind: "small-study", examines: Examines::AsFitted(|table| find(table.prepared)) },
    Check { kind: "small-study", examines: Examines::Matrices(|given| find(given.prepared)) },
];

/// The fewest rows of a study. The error rates of the tests of edges are measured down to this many.
pub(super) const LEAST_ROWS: usize = 8;

fn find(data: &Prepared) -> Vec<Warning> {
    let Some(small) = data.studies_where(|study| data.rows[study] < LEAST_ROWS) else {
        return Vec::new();
    };
    let others = data.studies_where(|study| data.rows[study] >= LEAST_ROWS);
    let remedy = match others.filter(|_| !data.tables.is_empty()) {
        Some(others) => message!("Fit the other studies with {}", option_with("groups", others)),
        None => message!("Give only studies with more rows"),
    };
    let cause = message!(
        "there are fewer than {LEAST_ROWS} rows in {}, too few for any test of edges",
        some_names(small)
    );
    vec![Warning::new(cause).with_remedy(remedy).that(Effect::Refuses)]
}
