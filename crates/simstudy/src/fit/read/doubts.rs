//! Warnings about columns that were read, but perhaps not as the user meant them.

use super::columns::{FEW_LEVELS, Reader, other_roles};
use super::frame::Kind;
use super::number::is_missing_category;
use super::roles::{Roles, holders};
use super::table::Table;
use crate::base::message::{Message, message, option, option_with};
use crate::base::text::{counted, some_names};
use crate::fit::{Categories, Data};

/// `--na` is doubted if it empties more than this share of a column that is not a variable.
const DOUBTFUL_SHARE: f64 = 0.1;

impl Reader<'_> {
    pub(super) fn doubts(&self, roles: &Roles, data: &Data) -> Vec<Message> {
        let mut doubts = Vec::from_iter(self.categories_as_variables(roles));
        doubts
            .extend(data.categorical_covariates.iter().filter_map(|own| self.text_in_figures(own)));
        let categories = data
            .categorical_covariates
            .iter()
            .chain(self.request.group.as_ref().map(|_| &data.studies));
        doubts.extend(categories.filter_map(word_for_missing));
        let others = self.request.group.iter().chain(&roles.numeric).chain(&roles.categorical);
        for name in others.chain(&self.request.outcome) {
            doubts.extend(self.request.na.iter().filter_map(|code| self.emptied_by_na(name, code)));
        }
        doubts
    }

    /// Whether a column is of this kind in any of the frames that hold it.
    pub(super) fn is_of_kind(&self, name: &str, kind: Kind) -> bool {
        let is_so = |table: &Table| table.typed(name).is_some_and(|(own, _)| own.kind == kind);
        holders(self.tables, self.sheets, name).iter().any(is_so)
    }

    fn categories_as_variables(&self, roles: &Roles) -> Option<Message> {
        let names =
            some_names(roles.variables.iter().filter(|own| self.is_of_kind(own, Kind::Category)));
        let problem = "are fitted as numbers. If a column is not a variable";
        (!names.is_empty())
            .then(|| message!("the categories of {names} {problem}, {}", other_roles()))
    }

    fn text_in_figures(&self, Categories { name, levels, .. }: &Categories) -> Option<Message> {
        let is_figures = |level: &&String| {
            level.contains(char::is_numeric) && !level.contains(char::is_alphabetic)
        };
        let is_declared = self.request.categorical.contains(name)
            || [Kind::Category, Kind::Labelled].iter().any(|kind| self.is_of_kind(name, *kind));
        let count = levels.len();
        (!is_declared && levels.iter().filter(is_figures).count() > FEW_LEVELS).then(|| {
            message!("the covariate `{name}` is text, so it is taken as {count} categories. If it is a measurement or a date, give it as numbers for one slope; if not, name it with {}", option("categorical"))
        })
    }

    /// A number under `--na` that is likely a real value of the group, a covariate or the outcome.
    fn emptied_by_na(&self, name: &str, text: &str) -> Option<Message> {
        let code: f64 = text.parse().ok()?;
        let cells = holders(self.tables, self.sheets, name).iter().flat_map(|own| own.column(name));
        let count = cells.clone().filter(|cell| cell.parse() == Ok(code)).count();
        let is_many = count as f64 > DOUBTFUL_SHARE * cells.count() as f64;
        let [na, in_variables] = ["na", "na-variables"].map(|key| option_with(key, vec![text]));
        (is_many || code == 0.0 && count > 0).then(|| {
            let cells = counted(count, "cell");
            message!("{} also empties {cells} of `{name}`. If {text} is a real value there, use {} instead", na, in_variables)
        })
    }
}

/// A frame's category that a file would have taken as missing. "NA" is often a real one, such as a region.
fn word_for_missing(Categories { name, levels, .. }: &Categories) -> Option<Message> {
    let word = levels.iter().find(|level| *level != "NA" && is_missing_category(level, &[]))?;
    let remedy = option_with("na", vec![&**word]);
    Some(message!("`{name}` has the category `{word}`. If that means missing, add {}", remedy))
}
