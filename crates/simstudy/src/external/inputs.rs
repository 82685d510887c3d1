//! All that the results of a command or a function depend on besides its arguments, and whether any of
//! it has changed.
//!
//! The files that the setting names are part of a fit's key. What a function uses is found only as it
//! runs, so that is stored beside its results, and compared before they are used again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::process::{TIMED_OUT, timed_out};
use super::used::{Dependencies, Dependency, UNKNOWN, UNWATCHED, package_name};
use super::watched::{Change, Watched};
use super::worker::Workers;
use crate::io::document::Node;
use crate::io::paths;

/// Where the user's code lives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Home {
    Files,
    /// The R session that started this program.
    RSession,
    /// The Python process that embeds this program, where nothing can be watched.
    PythonSession,
    /// A session that has ended. Only the stored results are left.
    EndedSession,
}

#[derive(Clone)]
pub(crate) struct Inputs {
    pub(crate) home: Home,
    /// The files that the setting names. Their folder is the one in which the code runs.
    pub(crate) named: Watched,
    pub(super) unwatched: Vec<String>,
    /// Whether the user vouches for the results by a `version`.
    pub(crate) has_version: bool,
    /// The time allowed for each call.
    pub(crate) timeout: Duration,
    pub(super) workers: Option<Arc<Workers>>,
}

impl Inputs {
    /// The folder in which some code runs: that of the file which names it at `key`, and from there its `folder`.
    pub(crate) fn folder_of(table: &Node, key: &str, folder: Option<&str>) -> PathBuf {
        let base = &table.nearest(if folder.is_some() { "folder" } else { key }).source.folder;
        paths::real(&base.join(folder.unwrap_or_default()))
    }

    pub(crate) fn of_command(named: Watched, has_version: bool, timeout: Duration) -> Self {
        Self {
            home: Home::Files,
            named,
            unwatched: Vec::new(),
            has_version,
            timeout,
            workers: None,
        }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.named.folder
    }

    /// The fingerprints that belong in a key, by the files' paths from the code's folder.
    pub(crate) fn for_key(&self) -> BTreeMap<String, String> {
        let named = self.named.fingerprints().into_iter();
        let named = named.filter(|_| self.is_in_files() && !self.has_version);
        named.map(|(name, fingerprint)| (self.relative(&name), fingerprint)).collect()
    }

    /// Makes the absolute paths of named files relative, so that the table means the same in a copy.
    pub(crate) fn make_portable(&self, table: &mut Value) {
        match table {
            Value::String(text) => {
                for name in self.named.names().filter(|name| Path::new(name).is_absolute()) {
                    *text = text.replacen(name, &self.relative(name), 1);
                }
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.make_portable(item)),
            Value::Object(entries) => entries.values_mut().for_each(|own| self.make_portable(own)),
            _ => {}
        }
    }

    /// The files that the setting names, without a command's interpreter, by their paths from the folder.
    pub(crate) fn named_files(&self) -> impl Iterator<Item = String> {
        self.named.names().map(|name| self.relative(name))
    }

    /// Whether the code is in files, and so can be archived.
    pub(crate) fn is_in_files(&self) -> bool {
        self.home == Home::Files
    }

    /// Whether the code is a function whose results depend on what it is seen to use.
    pub(crate) fn is_watched_in_use(&self) -> bool {
        self.watched_workers().is_some()
    }

    /// The function's workers, unless a `version` stands for all that they use.
    fn watched_workers(&self) -> Option<&Workers> {
        self.workers.as_deref().filter(|_| !self.has_version)
    }

    /// A file's path from the code's folder.
    pub(crate) fn relative(&self, name: &str) -> String {
        paths::relative(self.folder(), Path::new(name))
    }

    fn is_watched(&self, dependency: &Dependency) -> bool {
        self.unwatched.iter().all(|name| match dependency {
            Dependency::File(own) => !Path::new(own).starts_with(self.relative(name)),
            Dependency::Variable(own) => name.strip_prefix('$') != Some(own),
            Dependency::Package(own) => name
                .strip_prefix("package:")
                .is_none_or(|name| name != "*" && name != package_name(own)),
            Dependency::Object(_) => true,
        })
    }

    /// What the function has used so far. Under a `version` only the files matter, to the archive, and they
    /// have no fingerprints.
    pub(crate) fn used(&self) -> Dependencies {
        let Some(workers) = &self.workers else { return Dependencies::new() };
        let mut all = workers.used(!self.has_version);
        if self.home == Home::RSession {
            let named = self.named.fingerprints().into_iter();
            all.extend(named.map(|(name, own)| (Dependency::File(self.relative(&name)), own)));
        }
        all.values_mut().filter(|_| self.has_version).for_each(String::clear);
        all.extend(self.newly_unwatched(&all));
        all
    }

    /// Those of some dependencies that the setting lists as `unwatched`, marked so. If they are ever watched
    /// again, they then count as changed.
    pub(crate) fn newly_unwatched(&self, all: &Dependencies) -> Dependencies {
        let unmarked = all.iter().filter(|(own, now)| *now != UNWATCHED && !self.is_watched(own));
        unmarked.map(|(own, _)| (own.clone(), UNWATCHED.to_owned())).collect()
    }

    /// Whether a stored failure was a time-out under another limit than the code has now.
    pub(crate) fn had_other_time_limit(&self, message: &str) -> bool {
        let account = message.strip_prefix("it ").or(message.strip_prefix("the command "));
        self.home != Home::EndedSession
            && account.is_some_and(|own| {
                own.starts_with(TIMED_OUT) && !own.starts_with(&timed_out(self.timeout))
            })
    }

    /// Why results that depend on `stored` cannot be used now; `None` if they can.
    pub(crate) fn why_stale(&self, stored: &Dependencies) -> Option<String> {
        let workers = self.watched_workers()?;
        let watched = Vec::from_iter(stored.keys().filter(|own| self.is_watched(own)).cloned());
        for (dependency, now) in watched.iter().zip(workers.fingerprints(&watched)) {
            if stored[dependency] == UNKNOWN {
                return Some(format!(
                    "nothing can show that {dependency} is unchanged, so give a `version` to keep its results"
                ));
            } else if stored[dependency] == UNWATCHED {
                return Some(format!("{dependency} was not watched"));
            } else if now.is_some_and(|now| now != stored[dependency]) {
                return Some(format!("{dependency} has changed"));
            }
        }
        let named = self.named_files().filter(|_| self.home == Home::RSession);
        let mut loaded = workers.at_load().into_iter().chain(named).map(Dependency::File);
        let new = loaded.find(|file| self.is_watched(file) && !stored.contains_key(file))?;
        Some(format!("it now uses {new}"))
    }

    /// A package that stored results used and that the interpreter now lacks. They are kept, since no fit with
    /// that package could be made here.
    pub(crate) fn lost_package(&self, stored: &Dependencies) -> Option<Dependency> {
        let workers = self.watched_workers()?;
        let is_lost = |(own, then): &(&Dependency, &String)| {
            matches!(own, Dependency::Package(_))
                && !then.is_empty()
                && self.is_watched(own)
                && workers.fingerprints(std::slice::from_ref(own)) == [None]
        };
        stored.iter().find(is_lost).map(|(own, _)| own.clone())
    }

    /// A file that is no longer as it was when this run began, an input if there is one.
    pub(crate) fn change(&self) -> Option<Change> {
        if self.has_version {
            return None;
        }
        let mut changes = self.named.changes();
        changes.extend(self.workers.iter().flat_map(|workers| workers.changes()));
        changes.retain(|change| self.is_watched(&Dependency::File(self.relative(&change.name))));
        changes.into_iter().max_by_key(|change| change.is_input)
    }
}
