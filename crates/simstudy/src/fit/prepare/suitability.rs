//! Whether a method can fit data of some size: by its options, by the limits and by the memory.

use msfax_core::Study;

use super::usable::Usable;
use crate::base::checked::Mismatch;
use crate::base::limits;
use crate::base::message::{Message, message, option, option_with};
use crate::base::text::{counted, some_of};
use crate::estimator::{DataShape, Unsuited};
use crate::fit::error::refusal;
use crate::fit::{Context, Error, Method, Missing, Prepared, Warning};

/// Needs only the names and sizes of the `data`. `usable` is `None` if they are matrices.
pub(super) fn check(
    data: &Prepared,
    usable: Option<&Usable>,
    method: Method<'_>,
    context: &mut Context<'_>,
) -> Result<(), Error> {
    let options = context.options;
    let variables = data.variables.len();
    let too_wide = |cause: Message| {
        refusal!(
            "{} takes matrices of variables by variables, and so at most {} variables, not {variables}. Do without it, or choose some with {}",
            cause,
            limits::SQUARE_VARIABLES,
            option("variables")
        )
    };
    let has_rows = usable.is_some();
    let shape = DataShape { variables, study_names: &data.study_names, rows: &data.rows, has_rows };
    let caution = method.estimator.check(&shape).map_err(|unsuited| match unsuited {
        Unsuited::PerStudy(key, Mismatch::Count { given, .. }) => refusal!(
            "{} has {}, but the studies are {}. Give one for each, in that order",
            option(key),
            counted(given, "count"),
            some_of(&data.study_names)
        ),
        Unsuited::PerStudy(key, mismatch) => refusal!("{}: {mismatch}", option(key)),
        Unsuited::Counts(_, cause) => cause.into(),
        Unsuited::TooWide(key, value) => too_wide(option_with(key, value)),
        Unsuited::NoSandwich => refusal!(
            "the sandwich needs the rows, which a covariance matrix lacks. Choose {}",
            option_with("standard-errors", "normal")
        ),
    })?;
    context.warn(caution.map(|caution| Warning::aside(message!("{caution}"))));

    let has_gaps =
        options.missing == Some(Missing::Fiml) && usable.is_some_and(|usable| usable.gaps() > 0);
    let needing_squares = [
        (context.abilities.needs_full_matrices, option_with("method", method.label)),
        (has_gaps, option_with("missing", "fiml")),
        (options.downsample > 0, option("downsample")),
        (!has_rows, option("sample-sizes")),
    ];
    let cause = needing_squares.into_iter().find_map(|(needs, cause)| needs.then_some(cause));
    let needs_squares = cause.is_some();
    if let Some(cause) = cause.filter(|_| variables > limits::SQUARE_VARIABLES) {
        return Err(too_wide(cause));
    }
    let fitting = fitting_bytes(data, needs_squares, context);
    options.check_memory(match usable {
        // The input is in memory already, and is freed before the fit.
        Some(usable) => {
            usable.preparing_bytes().max(fitting + rows_bytes(data, has_gaps) - usable.data.bytes())
        }
        None => fitting,
    })
}

/// The bytes of the copies of the rows that a fit holds.
fn rows_bytes(data: &Prepared, has_gaps: bool) -> f64 {
    let threads = rayon::current_num_threads() as f64;
    // Each climb on rows with gaps holds several completed copies of them.
    let copies = if has_gaps { 6.0 + 7.0 * threads } else { 2.0 + threads };
    8.0 * copies * (data.variables.len() * data.rows.iter().sum::<usize>()) as f64
}

/// The bytes of a fit's solver, networks and draws.
fn fitting_bytes(data: &Prepared, needs_squares: bool, context: &Context<'_>) -> f64 {
    /// The numbers that a fit holds for each variable and study, at usual counts.
    const SOLVER: usize = 500;
    let options = context.options;
    let variables = data.variables.len();
    let square = 8.0 * (variables as f64).powi(2);
    let networks = (data.rows.len() + 1) as f64;
    let of_networks = match options.top_edges_for(variables) {
        Some(top) if !needs_squares => {
            let covariances = data.rows.iter().filter(|&&rows| !Study::keeps_rows(rows, variables));
            let edges = networks * (top as f64).min(square / 16.0);
            8.0 * square * covariances.count() as f64 + edges * (400 + 4 * options.bootstrap) as f64
        }
        _ => {
            let null_draws = options.null_draws_for(variables, &context.abilities);
            let kept_draws = 0.5 * null_draws as f64 + 0.25 * options.bootstrap as f64;
            square * networks * (10.0 + 6.0 * rayon::current_num_threads() as f64 + kept_draws)
        }
    };
    of_networks + 8.0 * (SOLVER * variables * data.rows.len()) as f64
}
