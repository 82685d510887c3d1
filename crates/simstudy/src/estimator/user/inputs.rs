//! What is known of a command or a function without calling it again: the files that the setting names, and
//! the code and the packages that its interpreter has loaded.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use serde_json::Value;

use super::dependency::{Dependencies, Dependency};
use super::file_set::{Change, FileSet, is_script};
use super::process::{TIMED_OUT, timed_out};
use crate::base::document::Node;
use crate::base::{files, paths};

/// Where the user's code lives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Home {
    Files,
    /// The Python or R session that started this run.
    Session,
    /// A session that has ended. Only the stored results are left.
    EndedSession,
}

#[derive(Clone)]
pub(crate) struct Inputs {
    pub(crate) home: Home,
    /// The files that the setting names. Their folder is the one in which the code runs.
    pub(super) named: FileSet,
    /// Whether the user vouches for the results by a `version`.
    pub(crate) has_version: bool,
    /// The time allowed for each call.
    pub(crate) timeout: Duration,
    /// The text of a session's function.
    pub(super) text: Option<String>,
    loaded: Arc<Mutex<Loaded>>,
}

/// What a function's interpreters have loaded so far.
struct Loaded {
    /// A time before the first call.
    since: SystemTime,
    code: FileSet,
    versions: BTreeMap<String, String>,
}

impl Inputs {
    /// The folder in which some code runs: that of the file which names it at `key`, and from there its `folder`.
    pub(crate) fn folder_of(table: &Node, key: &str, folder: Option<&str>) -> PathBuf {
        let base = &table.nearest(if folder.is_some() { "folder" } else { key }).source.folder;
        paths::real(&base.join(folder.unwrap_or_default()))
    }

    pub(crate) fn new(home: Home, named: FileSet, has_version: bool, timeout: Duration) -> Self {
        let code = FileSet::empty(&named.folder, &named.unwatched);
        let loaded = Loaded { since: SystemTime::now(), code, versions: BTreeMap::new() };
        Self { home, named, has_version, timeout, text: None, loaded: Arc::new(Mutex::new(loaded)) }
    }

    fn loaded(&self) -> MutexGuard<'_, Loaded> {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes in what an interpreter reports: the absolute paths of its code, and lines such as "numpy 2.4.6".
    /// Only the code in the setting's folder or beside the function's `script` is the user's.
    pub(super) fn note_loaded(&self, code: &[String], packages: &[String], script: Option<&str>) {
        let beside = script.and_then(|file| Some(paths::real(self.folder().join(file).parent()?)));
        let is_users = |path: &&Path| {
            beside
                .as_ref()
                .is_some_and(|beside| path.starts_with(beside) || path.starts_with(self.folder()))
        };
        let mut loaded = self.loaded();
        let since = loaded.since;
        for path in code.iter().map(Path::new).filter(is_users) {
            loaded.code.add_loaded(paths::relative(self.folder(), path), since);
        }
        for (name, version) in packages.iter().filter_map(|line| line.split_once(' ')) {
            // A session has our own package loaded, and an upgrade of that keeps the user's fits.
            if !["simstudy", "msfax"].contains(&name) {
                loaded.versions.insert(name.to_owned(), version.to_owned());
            }
        }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.named.folder
    }

    /// The fingerprints of the named files, by their paths as the setting has them.
    pub(crate) fn named_fingerprints(&self) -> BTreeMap<String, String> {
        self.named.fingerprints()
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
            Value::Object(entries) => {
                entries.values_mut().for_each(|item| self.make_portable(item))
            }
            _ => {}
        }
    }

    /// The absolute paths of the files to archive: the code, with any that `stored` results loaded, and what
    /// `files` lists. A session's function is archived as its text alone.
    pub(crate) fn archived(&self, stored: Option<&Dependencies>) -> Vec<PathBuf> {
        let loaded = self.loaded();
        let earlier = stored.into_iter().flatten().filter_map(|(dependency, _)| match dependency {
            Dependency::File(name) if is_script(name) => Some(name),
            _ => None,
        });
        let names = self.named.inputs().chain(loaded.code.names()).chain(earlier);
        names.filter(|_| self.is_in_files()).map(|name| self.folder().join(name)).collect()
    }

    /// Whether the code is in files, and so can be archived.
    pub(crate) fn is_in_files(&self) -> bool {
        self.home == Home::Files
    }

    /// A file's path from the code's folder.
    pub(crate) fn relative(&self, name: &str) -> String {
        paths::relative(self.folder(), Path::new(name))
    }

    fn is_watched(&self, dependency: &Dependency) -> bool {
        let is_listed = |entry: &str| self.named.unwatched.iter().any(|listed| listed == entry);
        !self.has_version
            && match dependency {
                Dependency::File(name) => self.named.is_watched(name),
                Dependency::Package(name) => {
                    !is_listed("package:*") && !is_listed(&format!("package:{name}"))
                }
                _ => true,
            }
    }

    /// What the code is known to depend on so far, beyond what [`Self::for_key`] gives. A file that is not
    /// watched is there for the archive, and has no fingerprint.
    pub(crate) fn dependencies(&self) -> Dependencies {
        let loaded = self.loaded();
        let of_session = self.named.fingerprints().into_iter().filter(|_| !self.is_in_files());
        let files = loaded.code.all_fingerprints().into_iter().chain(of_session);
        let files = files.map(|(name, hash)| (Dependency::File(self.relative(&name)), hash));
        let versions = loaded.versions.clone().into_iter();
        let packages = versions.map(|(name, version)| (Dependency::Package(name), version));
        let text = self.text.iter().map(|text| (Dependency::Text, files::fingerprint_text(text)));
        let mut all: Dependencies = files.chain(packages).chain(text).collect();
        all.iter_mut()
            .filter(|(dependency, _)| !self.is_watched(dependency))
            .for_each(|(_, value)| value.clear());
        all
    }

    /// Something that has changed since results were `stored`. A package counts once a call has loaded it.
    pub(crate) fn changed_since<'a>(&self, stored: &'a Dependencies) -> Option<&'a Dependency> {
        let known = self.dependencies();
        let present = |dependency: &Dependency| match dependency {
            // A file of data may be absent where the code cannot run, but a script is part of the code.
            Dependency::File(name) if self.home != Home::EndedSession => {
                let fingerprint = files::fingerprint(&self.folder().join(name)).ok();
                fingerprint.or(is_script(name).then(String::new))
            }
            _ => known.get(dependency).cloned(),
        };
        let has_changed = |(dependency, then): &(&Dependency, &String)| {
            self.is_watched(dependency)
                && !then.is_empty()
                && present(dependency).is_some_and(|now| now != **then)
        };
        stored.iter().find(has_changed).map(|(dependency, _)| dependency)
    }

    /// Whether a stored failure was a time-out under another limit than the code has now.
    pub(crate) fn had_other_time_limit(&self, message: &str) -> bool {
        self.home != Home::EndedSession
            && is_time_out(message)
            && !message.contains(&timed_out(self.timeout))
    }

    /// A file that is no longer as it was when this run began, an input if there is one.
    pub(crate) fn change(&self) -> Option<Change> {
        let changes = self.named.changes().into_iter().chain(self.loaded().code.changes());
        changes.filter(|_| !self.has_version).max_by_key(|change| change.is_input)
    }
}

/// Whether a fit failed for running out of time.
pub(crate) fn is_time_out(message: &str) -> bool {
    let account = message.strip_prefix("it ").or(message.strip_prefix("the command "));
    account.is_some_and(|account| account.starts_with(TIMED_OUT))
}
