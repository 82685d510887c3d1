//! From the input to the data that are fitted, with a record of every step. The screen looks at the data on
//! the way.

mod covariates;
mod holdout;
mod matrices;
mod measure;
mod missing;
mod rows;
mod scaling;
mod suitability;
mod usable;

pub(crate) use holdout::{Split, Splittable};
use msfax_core::Study;
use usable::Usable;

use super::{Context, Error, Input, Method, Prepared};

/// Returns the data, with their scaling chosen but not yet applied; and the studies, if they came as matrices.
pub(super) fn run(
    input: Input,
    method: Method<'_>,
    context: &mut Context<'_>,
) -> Result<(Prepared, Vec<Study>), Error> {
    let data = match input {
        Input::Rows(data) => data,
        Input::Matrices(given) => return matrices::prepare(given, method, context),
    };
    let usable = Usable::choose(*data, context)?;
    let names = usable.names()?;
    suitability::check(&names, Some(&usable), method, context)?;
    Ok((rows::prepare(names, usable, context)?, Vec::new()))
}
