//! The part of a fit's key that is stored beside its results, since it is known only once the code has run.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// These are stored by their position, so add new kinds at the end.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Dependency {
    /// A file, by its path from the code's folder, with a fingerprint of its contents.
    File(String),
    /// Format 3 had three more kinds. They are dropped as a log is read.
    InstalledCode(String),
    Variable(String),
    SessionObject(String),
    /// An installed package, with its version.
    Package(String),
    /// A function of a session, with a fingerprint of its text.
    Text,
}

pub(crate) type Dependencies = BTreeMap<Dependency, String>;

impl std::fmt::Display for Dependency {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Text => formatter.write_str("its text"),
            Self::Package(name) => write!(formatter, "the version of {name}"),
            Self::File(name)
            | Self::InstalledCode(name)
            | Self::Variable(name)
            | Self::SessionObject(name) => formatter.write_str(name),
        }
    }
}
