//! Warnings about columns that were read, but perhaps not as the user meant them.

use super::columns::{Columns, give_other_role};
use super::covariates::FEW_LEVELS;
use super::frame::Kind;
use super::number::is_missing_category;
use crate::base::message::{Message, message, option, option_with};
use crate::base::text::{counted, some_names};
use crate::fit::{Categories, Data};

/// `--na` is doubted if it empties more than this share of a column that is not a variable.
const DOUBTFUL_SHARE: f64 = 0.1;

pub(super) fn about(columns: &Columns<'_>, data: &Data) -> Vec<Message> {
    let mut doubts = Vec::from_iter(categories_as_variables(columns, data));
    let covariates = data.categorical_covariates.iter();
    doubts.extend(covariates.clone().filter_map(|covariate| figures_as_text(columns, covariate)));
    let group = columns.request.group.as_ref().map(|_| &data.studies);
    doubts.extend(covariates.chain(group).filter_map(word_for_missing));
    for (_, name) in columns.request.roles() {
        doubts.extend(
            columns.request.na.iter().filter_map(|code| emptied_by_na(columns, name, code)),
        );
    }
    doubts
}

fn categories_as_variables(columns: &Columns<'_>, data: &Data) -> Option<Message> {
    let names = data.variables.iter().map(|variable| &variable.name);
    let names = some_names(names.filter(|name| columns.is_of_kind(name, Kind::Category)));
    (!names.is_empty()).then(|| {
        message!(
            "the categories of {names} are fitted as numbers. If a column is not a variable, {}",
            give_other_role()
        )
    })
}

/// A covariate of text whose many values look like measurements or dates.
fn figures_as_text(
    columns: &Columns<'_>,
    Categories { name, levels, .. }: &Categories,
) -> Option<Message> {
    let is_figures =
        |level: &&String| level.contains(char::is_numeric) && !level.contains(char::is_alphabetic);
    let is_declared = columns.request.categorical.contains(name)
        || columns.is_of_kind(name, Kind::Category)
        || columns.is_of_kind(name, Kind::Labelled);
    let count = levels.len();
    (!is_declared && levels.iter().filter(is_figures).count() > FEW_LEVELS).then(|| {
        message!("the covariate `{name}` is text, so it is taken as {count} categories. If it is a measurement or a date, give it as numbers for one slope; if not, name it with {}", option("categorical"))
    })
}

/// A number under `--na` that is likely a real value of the group, a covariate or the outcome.
fn emptied_by_na(columns: &Columns<'_>, name: &str, text: &str) -> Option<Message> {
    let code: f64 = text.parse().ok()?;
    let cells = columns.holders(name).iter().flat_map(|table| table.column(name));
    let count = cells.clone().filter(|cell| cell.parse() == Ok(code)).count();
    let is_many = count as f64 > DOUBTFUL_SHARE * cells.count() as f64;
    let [na, in_variables] = ["na", "na-variables"].map(|key| option_with(key, vec![text]));
    (is_many || code == 0.0 && count > 0).then(|| {
        let cells = counted(count, "cell");
        message!(
            "{} also empties {cells} of `{name}`. If {text} is a real value there, use {} instead",
            na,
            in_variables
        )
    })
}

/// A frame's category that a file would have taken as missing. "NA" is often a real one, such as a region.
fn word_for_missing(Categories { name, levels, .. }: &Categories) -> Option<Message> {
    let word = levels.iter().find(|level| *level != "NA" && is_missing_category(level, &[]))?;
    let remedy = option_with("na", vec![&**word]);
    Some(message!("`{name}` has the category `{word}`. If that means missing, add {}", remedy))
}
