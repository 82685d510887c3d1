//! The file that gives each variable a class, to colour its node.

use std::collections::HashMap;
use std::path::Path;

use crate::base::error::Result;
use crate::base::text::{composed, restore, some_of};
use crate::base::{limits, paths, sheet};

pub(crate) struct Classes {
    /// What a warning calls the file or the argument, and how it says to give more classes.
    origin: String,
    remedy: &'static str,
    by_variable: HashMap<String, String>,
}

impl Classes {
    /// A variable and its class on each row; a header is allowed.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let mut by_variable = HashMap::new();
        for (_, cells) in
            sheet::read_cells(&composed(&sheet::read_text(path, limits::SETTING_BYTES)?))
        {
            if let [variable, class, ..] = &cells[..]
                && !class.is_empty()
            {
                by_variable.insert(restore(variable).to_owned(), class.clone());
            }
        }
        let remedy = "Put a variable and its class on each row";
        Ok(Self { origin: paths::file_name(path), remedy, by_variable })
    }

    pub(crate) fn given(by_variable: HashMap<String, String>) -> Self {
        let remedy = "Map each variable's name to its class";
        Self { origin: "`classes`".to_owned(), remedy, by_variable }
    }

    /// Each variable's class, and a warning if some have none.
    pub(crate) fn of(&self, variables: &[String]) -> (Vec<Option<String>>, Option<String>) {
        let Self { origin, remedy, by_variable } = self;
        let unclassed =
            Vec::from_iter(variables.iter().filter(|name| !by_variable.contains_key(*name)));
        let warning = format!("{origin} gives no class to {}. {remedy}", some_of(&unclassed));
        let classes = variables.iter().map(|name| by_variable.get(name).cloned());
        (classes.collect(), (!unclassed.is_empty()).then_some(warning))
    }
}
