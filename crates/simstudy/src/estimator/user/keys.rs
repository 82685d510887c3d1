//! The keys by which a setting names a function or a command, and says how to run it.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::base::checked::Positive;

pub(super) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(600);

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CodeKeys {
    /// A Python file beside the setting, and a function in it, such as "mine.py:estimate".
    pub(super) python: Option<String>,
    /// The same in R, such as "mine.R:estimate".
    pub(super) r: Option<String>,
    /// Empty for a function. Only a method can be a command, so the method reads this key.
    #[serde(skip)]
    pub(crate) command: Vec<String>,
    /// Seconds allowed for each call. Default 600.
    pub(super) timeout: Option<Positive>,
    /// Files that the code reads. A change in one costs new fits, and the archive has them.
    pub(super) files: Vec<String>,
    /// Files, and a function's packages as "package:NAME" or "package:*", whose change alone costs no new fit.
    pub(super) unwatched: Vec<String>,
    /// Handed to a function as an argument, or to a command as options.json.
    pub(crate) options: Map<String, Value>,
    /// Your word that its stored results hold until this changes, whatever happens to its files.
    #[schemars(with = "Option<String>")]
    pub(super) version: Option<Value>,
    /// The folder that it runs in and that its paths start from. Default: the setting's.
    pub(super) folder: Option<String>,
    /// The text of a function that was defined in a Python or R session.
    pub(super) session: Option<String>,
}

impl CodeKeys {
    /// The key that names the code.
    pub(super) fn naming_key(&self) -> &'static str {
        match self {
            _ if !self.command.is_empty() => "command",
            Self { r: Some(_), .. } => "r",
            Self { python: None, session: Some(_), .. } => "session",
            _ => "python",
        }
    }

    /// The value of `python` or `r`, such as "mine.py:estimate".
    pub(super) fn reference(&self) -> Option<&str> {
        self.python.as_deref().or(self.r.as_deref())
    }

    /// The file and the name of a function in a file.
    pub(super) fn file_and_name(&self) -> Option<(&str, &str)> {
        let (file, name) = self.reference()?.rsplit_once(':')?;
        let is_valid = !file.is_empty() && !name.is_empty() && !name.contains(['/', '\\']);
        is_valid.then_some((file, name))
    }

    pub(crate) fn time_limit(&self) -> Duration {
        self.timeout.map_or(DEFAULT_TIMEOUT, |seconds| Duration::from_secs_f64(seconds.0))
    }
}
