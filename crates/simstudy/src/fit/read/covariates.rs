//! Reading the outcome and the covariates, each of which gets one slope or is a set of categories.

use itertools::Itertools;

use super::columns::Columns;
use super::frame::Kind;
use crate::base::decimal::looks_numeric;
use crate::base::error::Result;
use crate::base::message::{Message, message, option, option_with};
use crate::base::text::{counted, number_as_name};
use crate::fit::{Categories, Data, Numbers};

/// A covariate with more values than this is likelier to be a measurement than a set of sites or batches.
pub(super) const FEW_LEVELS: usize = 12;

/// A covariate with one of these words in its name is a category, if its values have two rows each on average.
const CATEGORY_WORDS: [&str; 7] = ["batch", "plate", "site", "centre", "center", "chip", "slide"];

pub(super) fn read(
    columns: &Columns<'_>,
    variables: &[String],
    data: &mut Data,
    notes: &mut Vec<Message>,
) -> Result<()> {
    let (numeric, categorical): (Vec<_>, Vec<_>) =
        columns.request.all_covariates().partition(|name| holds_numbers(columns, name));
    data.categorical_covariates =
        categorical.iter().map(|name| columns.categories(name)).try_collect()?;
    let remedy = message!("If the column holds categories, name it with {}", option("categorical"));
    for name in numeric {
        let column = columns.numbers(name, variables, &remedy)?;
        let Some(categories) = as_codes(columns, &column) else {
            data.numeric_covariates.push(column);
            continue;
        };
        notes.push(message!(
            "took the covariate `{name}` as {}, since its values look like codes. For one slope, add {}",
            counted(categories.levels.len(), "level"),
            option_with("numeric", vec![&name[..]])
        ));
        data.categorical_covariates.push(categories);
    }
    if let Some(name) = &columns.request.outcome {
        data.outcome =
            Some(columns.numbers(name, variables, &message!("An outcome must be numeric"))?);
    }
    Ok(())
}

fn holds_numbers(columns: &Columns<'_>, name: &String) -> bool {
    let is_declared_numeric = columns.request.numeric.contains(name);
    if is_declared_numeric || columns.request.categorical.contains(name) {
        return is_declared_numeric;
    }
    let mut has_numbers = false;
    // A study's column that is all gaps has whatever type its language gives to nothing.
    for table in columns.holders(name).iter().filter(|table| !table.column(name).all(str::is_empty))
    {
        match table.type_of(name).kind {
            Kind::Text | Kind::Category | Kind::Labelled => return false,
            // One number among words is as likely a slip as one word among numbers, so both are refused later.
            Kind::Mixed => has_numbers |= table.column(name).any(looks_numeric),
            _ => has_numbers = true,
        }
    }
    has_numbers
}

/// The categories that a covariate's few whole numbers or dates stand for, unless it is to get one slope. With two
/// values, a slope is the same thing.
fn as_codes(columns: &Columns<'_>, Numbers { name, values }: &Numbers) -> Option<Categories> {
    let present = values.iter().filter(|value| !value.is_nan());
    let are_codes =
        columns.is_of_kind(name, Kind::Date) || present.clone().all(|value| value.fract() == 0.0);
    if columns.request.numeric.contains(name) || !are_codes {
        return None;
    }
    let levels = present.unique_by(|value| (*value + 0.0).to_bits()).count();
    let lower = name.to_lowercase();
    let is_named = lower
        .split(|letter: char| !letter.is_alphabetic())
        .any(|word| CATEGORY_WORDS.contains(&word));
    let most = if is_named { FEW_LEVELS.max(values.len() / 2) } else { FEW_LEVELS };
    (3..=most).contains(&levels).then(|| {
        let labels = values.iter().map(|&value| (!value.is_nan()).then(|| number_as_name(value)));
        Categories::new(name, labels.collect_vec().iter().map(Option::as_deref))
    })
}
