//! What is known of a command or a function without calling it again: its table in the setting, the files
//! that the table names, and the code and the packages that its interpreter has loaded.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use serde_json::Value;

use super::dependency::{Dependencies, Dependency};
use super::file_set::{self, FileSet, WatchedFile};
use super::keys::CodeKeys;
use super::process::{is_time_out, timed_out};
use super::scan::is_script;
use crate::base::document::Node;
use crate::base::error::{Error, Result};
use crate::base::message::{Wording, message, option};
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
    /// Whether the user vouches for the results by a `version`.
    pub(crate) has_version: bool,
    pub(crate) keys: Arc<CodeKeys>,
    /// The table that has the keys.
    pub(super) table: Node,
    /// The table's name in messages.
    prefix: String,
    folder: PathBuf,
    /// The files that the keys name.
    pub(super) named: FileSet,
    /// A time before the first call.
    started: SystemTime,
    loaded: Arc<Mutex<Loaded>>,
}

/// What a function's interpreters have loaded so far.
#[derive(Default)]
struct Loaded {
    code: FileSet,
    versions: BTreeMap<String, String>,
}

/// A file that is not as it was when the run began.
pub(crate) struct Change {
    pub(crate) name: String,
    /// False for a file that the code itself may be writing.
    pub(crate) is_input: bool,
}

impl Inputs {
    /// Finds and fingerprints the files that the `keys` of this `table` name.
    pub(crate) fn new(keys: CodeKeys, table: &Node, prefix: &str, home: Home) -> Result<Self> {
        // A folder starts from the setting that gives it, which may be one that another extends.
        let folder_key = if keys.folder.is_some() { "folder" } else { keys.naming_key() };
        let base = &table.nearest(folder_key).source.folder;
        let mut inputs = Self {
            home,
            has_version: keys.version.is_some(),
            folder: paths::real(&base.join(keys.folder.as_deref().unwrap_or_default())),
            keys: Arc::new(keys),
            table: table.clone(),
            prefix: prefix.to_owned(),
            named: FileSet::new(),
            started: SystemTime::now(),
            loaded: Arc::default(),
        };
        let script = inputs.keys.file_and_name().map(|(file, _)| inputs.folder.join(file));
        if let Some(missing) = script.filter(|path| !path.is_file()) {
            return Err(inputs.error(format!(
                "there is no file {}. Give its path from the folder of the setting that names it, or else from the working folder",
                missing.display()
            )));
        }
        if home != Home::EndedSession {
            // A function's interpreter says what it loads, so only a command's scripts are scanned.
            inputs.named =
                file_set::find(&inputs.keys, &inputs.folder, !inputs.keys.command.is_empty())
                    .map_err(|(key, error)| error_in(table, prefix, key, error))?;
        }
        Ok(inputs)
    }

    /// An error about the key that names the code.
    pub(crate) fn error(&self, problem: impl Wording) -> Error {
        error_in(&self.table, &self.prefix, self.keys.naming_key(), problem)
    }

    /// Refuses code in files unless the user has `allowed` it to run.
    pub(crate) fn check_allowed(&self, allowed: bool) -> Result<()> {
        if allowed || !self.is_in_files() {
            return Ok(());
        }
        let command = self.keys.command.join(" ");
        let code = if command.is_empty() { self.keys.reference().unwrap_or("") } else { &command };
        let flag = option("allow-external");
        Err(self.error(message!("this would run `{code}`. If you trust the setting, add {}", flag)))
    }

    /// The folder in which the code runs.
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Whether the code is in files, and so can be archived.
    pub(crate) fn is_in_files(&self) -> bool {
        self.home == Home::Files
    }

    /// A file's path from the code's folder.
    fn relative(&self, path: impl AsRef<Path>) -> String {
        paths::relative(&self.folder, path.as_ref())
    }

    fn loaded(&self) -> MutexGuard<'_, Loaded> {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes in what an interpreter reports: the absolute paths of its code, and lines such as "numpy 2.4.6".
    pub(super) fn note_loaded(&self, code: &[String], packages: &[String]) {
        let script = self.keys.file_and_name().map(|(file, _)| self.folder.join(file));
        let beside_script = script.and_then(|path| path.parent().map(paths::real));
        let mut loaded = self.loaded();
        if let Some(beside_script) = beside_script {
            // Only the code in the setting's folder or beside the function's file is the user's.
            for path in code.iter().map(Path::new) {
                if path.starts_with(&beside_script) || path.starts_with(&self.folder) {
                    let entry = loaded.code.entry(self.relative(path));
                    entry.or_insert_with(|| WatchedFile::loaded(path, self.started));
                }
            }
        }
        for (name, version) in packages.iter().filter_map(|line| line.split_once(' ')) {
            // A session has our own package loaded, and an upgrade of that keeps the user's fits.
            if !["simstudy", "msfax"].contains(&name) {
                loaded.versions.insert(name.to_owned(), version.to_owned());
            }
        }
    }

    /// The path and the fingerprint of each of these files, unless `unwatched` names it.
    fn fingerprints(&self, files: &FileSet) -> impl Iterator<Item = (String, String)> {
        let watched = files.iter().filter(|(name, _)| !self.keys.unwatched.contains(name));
        watched.map(|(name, file)| (name.clone(), file.fingerprint.clone()))
    }

    /// The fingerprints that belong in a key, by the files' paths from the code's folder.
    pub(crate) fn for_key(&self) -> BTreeMap<String, String> {
        let named =
            self.fingerprints(&self.named).filter(|_| self.is_in_files() && !self.has_version);
        named.map(|(name, fingerprint)| (self.relative(name), fingerprint)).collect()
    }

    /// The fingerprints that format 2 had in a key. It scanned the text of functions too.
    pub(crate) fn scanned_files(&self) -> BTreeMap<String, String> {
        let scanned = file_set::find(&self.keys, &self.folder, true).unwrap_or_default();
        self.fingerprints(&scanned).collect()
    }

    /// The named files, but for a command's program if that is installed elsewhere or in a hidden folder.
    fn users_files(&self) -> impl Iterator<Item = (&String, &WatchedFile)> {
        let is_installed = |name: &&String| Path::new(name).is_absolute() || paths::is_hidden(name);
        let installed = self.keys.command.first().filter(is_installed);
        self.named.iter().filter(move |(name, _)| installed != Some(name))
    }

    /// Makes the absolute paths of named files relative, so that the table means the same in a copy.
    pub(crate) fn make_portable(&self, table: &mut Value) {
        match table {
            Value::String(text) => {
                for (name, _) in
                    self.users_files().filter(|(name, _)| Path::new(name).is_absolute())
                {
                    *text = text.replacen(name, &self.relative(name), 1);
                }
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.make_portable(item)),
            Value::Object(keys) => keys.values_mut().for_each(|item| self.make_portable(item)),
            _ => {}
        }
    }

    /// The absolute paths of the files to archive: the code, with any that `stored` results loaded, and what
    /// `files` lists. A session's function is archived as its text alone.
    pub(crate) fn archived(&self, stored: Option<&Dependencies>) -> Vec<PathBuf> {
        let loaded = self.loaded();
        let named = self.users_files().filter(|(_, file)| file.is_input).map(|(name, _)| name);
        let earlier = stored.into_iter().flatten().filter_map(|(dependency, _)| match dependency {
            Dependency::File(name) if is_script(name) => Some(name),
            _ => None,
        });
        let names = named.chain(loaded.code.keys()).chain(earlier);
        names.filter(|_| self.is_in_files()).map(|name| self.folder.join(name)).collect()
    }

    /// Whether a change in this costs new fits. `unwatched` may list a folder for the files in it.
    fn is_watched(&self, dependency: &Dependency) -> bool {
        let path = |name: &str| paths::tidy(&self.folder.join(name));
        let covers = |listed: &String| match dependency {
            Dependency::File(name) => path(name).starts_with(path(listed)),
            Dependency::Package(name) => {
                listed == "package:*" || *listed == format!("package:{name}")
            }
            _ => false,
        };
        !self.has_version && !self.keys.unwatched.iter().any(covers)
    }

    /// What the code is known to depend on so far, beyond what [`Self::for_key`] gives. A file that is not
    /// watched is there for the archive, and has no fingerprint.
    pub(crate) fn dependencies(&self) -> Dependencies {
        let loaded = self.loaded();
        let mut found = Dependencies::new();
        let mut add = |dependency: Dependency, value: &str| {
            let value = if self.is_watched(&dependency) { value } else { "" };
            found.insert(dependency, value.to_owned());
        };
        for (name, file) in &loaded.code {
            add(Dependency::File(name.clone()), &file.fingerprint);
        }
        for (name, fingerprint) in self.fingerprints(&self.named).filter(|_| !self.is_in_files()) {
            add(Dependency::File(self.relative(name)), &fingerprint);
        }
        for (name, version) in &loaded.versions {
            add(Dependency::Package(name.clone()), version);
        }
        if let Some(text) = &self.keys.session {
            add(Dependency::Text, &files::fingerprint_text(text));
        }
        found
    }

    /// Something that has changed since results were `stored`. A package counts once a call has loaded it.
    pub(crate) fn changed_since<'a>(&self, stored: &'a Dependencies) -> Option<&'a Dependency> {
        let known = self.dependencies();
        let present = |dependency: &Dependency| match dependency {
            // A file of data may be absent where the code cannot run, but a script is part of the code.
            Dependency::File(name) if self.home != Home::EndedSession => {
                let fingerprint = files::fingerprint(&self.folder.join(name)).ok();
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
            && !message.contains(&timed_out(self.keys.time_limit()))
    }

    /// A file that is no longer as it was when this run began, an input if there is one.
    pub(crate) fn change(&self) -> Option<Change> {
        let loaded = self.loaded().code.clone();
        let changed = self.named.iter().chain(&loaded).filter(|&(name, file)| {
            self.is_watched(&Dependency::File(name.clone()))
                && file.has_changed(&self.folder.join(name))
        });
        let (name, file) = changed.max_by_key(|(_, file)| file.is_input)?;
        Some(Change { name: name.clone(), is_input: file.is_input })
    }
}

/// An error about a `key` of the table that is known as `prefix`, or about the table if the key is empty.
pub(crate) fn error_in(table: &Node, prefix: &str, key: &str, problem: impl Wording) -> Error {
    table.nearest(key).error(format!("{prefix}.{key}").trim_matches('.'), problem)
}
