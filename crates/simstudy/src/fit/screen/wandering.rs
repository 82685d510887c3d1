//! Rows that wander as a random walk's do.

use super::check::{AsFitted, Check, Examines};
use crate::base::message::message;
use crate::fit::{Effect, Grade, Warning, advice};

pub(super) const CHECKS: &[Check] =
    &[Check { kind: "few-rows", examines: Examines::AsFitted(find) }];

fn find(table: &AsFitted<'_>) -> Vec<Warning> {
    let Some(serial) = table.serial.filter(|serial| serial.wanders) else { return Vec::new() };
    let cause = message!(
        "neighbouring rows correlate by {:.2} and stay alike for long, as a random walk's do, so they are worth too few independent rows",
        serial.correlation
    );
    let remedy = message!(
        "Fit the changes from each row to the next; or if the order means nothing, add {}",
        advice::switch("independent-rows")
    );
    vec![
        Warning::of_tests(cause)
            .with_remedy(remedy)
            .graded(Grade::Unreliable)
            .that(Effect::Refuses),
    ]
}
