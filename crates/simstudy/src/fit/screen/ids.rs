//! An id, or a count of the rows, among the variables.

use itertools::Itertools;

use super::check::{AsGiven, Check, Examines};
use crate::base::message::{message, option_with};
use crate::base::text::some_names;
use crate::fit::{Effect, Numbers, Warning};

pub(super) const CHECKS: &[Check] =
    &[Check { kind: "id-as-variable", examines: Examines::AsGiven(find) }];

/// A column that counts up through this many rows, or through all, is an id.
const COUNTING_ROWS: usize = 20;

fn find(&AsGiven { data, rows, .. }: &AsGiven<'_>) -> Vec<Warning> {
    let is_named_id = |name: &str| name.eq_ignore_ascii_case("id");
    let counts_up = |column: &Numbers| {
        let values = rows.iter().take(COUNTING_ROWS).map(|&row| column.values[row]);
        rows.len() > 2 && values.tuple_windows().all(|(value, next)| next == value + 1.0)
    };
    let ids = data.variables.iter().filter(|column| is_named_id(&column.name) || counts_up(column));
    let names = Vec::from_iter(ids.map(|column| column.name.as_str()));
    // A counter may start again in each study, and as an id it would then pair their rows.
    let option = match names[..] {
        [] => return Vec::new(),
        [only] if is_named_id(only) && data.id_name.is_empty() => option_with("id", only),
        _ => option_with("exclude", names.clone()),
    };
    let cause = message!(
        "{} looks like an id or a count of the rows, and not a variable",
        some_names(names)
    );
    let remedy = message!("If it is one, add {}", option);
    vec![Warning::new(cause).with_remedy(remedy).that(Effect::Refuses)]
}
