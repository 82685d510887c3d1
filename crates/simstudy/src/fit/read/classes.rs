//! The file that gives each variable a class, to colour its node.

use std::collections::HashMap;
use std::path::Path;

use crate::base::error::Result;
use crate::base::limits;
use crate::base::text::{composed, restore, some_of};
use crate::base::{paths, sheet};

pub(crate) struct Classes {
    /// Where the classes came from, and how to give more.
    origin: (String, &'static str),
    by_variable: HashMap<String, String>,
}

impl Classes {
    /// A variable and its class on each row; a header is allowed.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let rows = sheet::read_cells(&composed(&sheet::read_text(path, limits::SETTING_BYTES)?));
        let pairs = rows.iter().filter_map(|(_, cells)| {
            Some((
                restore(&cells[0]).to_owned(),
                cells.get(1).filter(|class| !class.is_empty())?.clone(),
            ))
        });
        let origin = (paths::file_name(path), "Put a variable and its class on each row");
        Ok(Self { origin, by_variable: pairs.collect() })
    }

    pub(crate) fn given(by_variable: HashMap<String, String>) -> Self {
        Self {
            origin: ("`classes`".to_owned(), "Map each variable's name to its class"),
            by_variable,
        }
    }

    /// Each variable's class, and a warning if some have none.
    pub(crate) fn of(&self, variables: &[String]) -> (Vec<Option<String>>, Option<String>) {
        let unclassed: Vec<&String> =
            variables.iter().filter(|name| !self.by_variable.contains_key(*name)).collect();
        let warning = (!unclassed.is_empty()).then(|| {
            format!(
                "{} gives no class to {}. {}",
                self.origin.0,
                some_of(&unclassed),
                self.origin.1
            )
        });
        (variables.iter().map(|name| self.by_variable.get(name).cloned()).collect(), warning)
    }
}
