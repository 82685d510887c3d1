//! What a function's interpreters really used: the files that they read, the packages that they loaded,
//! the environment variables that they asked for, and the objects of an R session.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::packages::Packages;
use super::watched::{Watched, is_script};
use crate::io::{files, paths};

/// The fingerprint of something whose contents cannot be seen.
pub(crate) const UNKNOWN: &str = "unknown";
/// The fingerprint of something that the setting lists as `unwatched`.
pub(crate) const UNWATCHED: &str = "unwatched";
/// Files under these belong to the system, and not to the user's work.
const SYSTEM_FOLDERS: [&str; 12] = [
    "/bin",
    "/dev",
    "/etc",
    "/lib",
    "/lib64",
    "/proc",
    "/sys",
    "/usr/bin",
    "/usr/lib",
    "/usr/lib64",
    "/usr/local/lib",
    "/usr/share",
];
/// Environment variables with these in their names differ from job to job, and change no result.
const JOB_VARIABLES: [&str; 3] = ["SLURM_", "_NUM_THREADS", "TMPDIR"];

/// Something that a function's results depend on. These are stored, so add new kinds at the end.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Dependency {
    /// A file, by its path from the function's folder.
    File(String),
    /// An installed package, by its name, or by its path if the name does not find it.
    Package(String),
    Variable(String),
    /// An object or an option of an R session, as `assets/session.R` names it.
    Object(String),
}

/// Each dependency with the fingerprint that it had.
pub(crate) type Dependencies = BTreeMap<Dependency, String>;

impl std::fmt::Display for Dependency {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::File(name) | Self::Object(name) => formatter.write_str(name),
            Self::Package(own) => write!(formatter, "the package {}", package_name(own)),
            Self::Variable(name) => write!(formatter, "the environment variable {name}"),
        }
    }
}

pub(super) fn package_name(package: &str) -> &str {
    package.rsplit(['/', '\\']).next().unwrap_or(package).trim_end_matches(".py")
}

/// All that the interpreters of one script have used so far. They keep what they load, so each later
/// call is taken to depend on all of it.
pub(super) struct Used {
    folder: PathBuf,
    /// A time before any interpreter started.
    started: SystemTime,
    /// The files that were read and not yet looked at, each with whether it was open for writing too.
    unseen: Vec<(PathBuf, bool)>,
    packages: Packages,
    pub(super) files: Watched,
    /// The files that the code writes. They are its output, even if it reads them too.
    written: BTreeSet<String>,
    /// All other dependencies, with the files that the code tried to read and did not find.
    pub(super) others: BTreeSet<Dependency>,
    /// The files that were read by loading the script, before any call.
    pub(super) at_load: Option<Vec<String>>,
    /// The fingerprint that each dependency has now; `None` for a package that is not here.
    pub(super) present: BTreeMap<Dependency, Option<String>>,
}

impl Used {
    pub(super) fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            started: SystemTime::now(),
            unseen: Vec::new(),
            packages: Packages::default(),
            files: Watched::none(folder),
            written: BTreeSet::new(),
            others: BTreeSet::new(),
            at_load: None,
            present: BTreeMap::new(),
        }
    }

    /// Takes one line of a worker's report, such as `read /data/w.txt`.
    pub(super) fn note(&mut self, line: &str) {
        let Some((verb, name)) = line.split_once(' ') else { return };
        match verb {
            "read" | "opened" => self.unseen.push((paths::tidy(Path::new(name)), verb == "opened")),
            "wrote" => {
                let name = paths::relative(&self.folder, Path::new(name));
                self.files.forget(&name);
                self.others.remove(&Dependency::File(name.clone()));
                self.written.insert(name);
            }
            "library" => self.packages.libraries.push(name.into()),
            "package" => {
                let package = self.packages.identify(name, self.at_load.is_none());
                self.others.insert(Dependency::Package(package));
            }
            "variable" if JOB_VARIABLES.iter().any(|own| name.contains(own)) => {}
            "variable" => drop(self.others.insert(Dependency::Variable(name.to_owned()))),
            _ => drop(self.others.insert(Dependency::Object(name.to_owned()))),
        }
    }

    /// Fingerprints the files that have been read since this was last done.
    pub(super) fn look(&mut self) {
        for (path, is_writable) in std::mem::take(&mut self.unseen) {
            let name = paths::relative(&self.folder, &path);
            let Ok(facts) = path.metadata() else {
                if path.starts_with(&self.folder) && !self.written.contains(&name) {
                    self.others.insert(Dependency::File(name));
                }
                continue;
            };
            let run = self.started..=SystemTime::now();
            let is_new = facts.modified().is_ok_and(|time| run.contains(&time));
            // Elsewhere, a new file is a temporary one, and a hidden one is a cache or holds settings.
            let is_incidental = !path.starts_with(&self.folder)
                && (facts.created().map_or(is_new, |time| run.contains(&time))
                    || paths::is_hidden(&name) && !is_script(&name)
                    || SYSTEM_FOLDERS.iter().any(|system| path.starts_with(system)));
            let is_output = self.written.contains(&name) || is_writable && is_new;
            if facts.is_file() && !is_incidental && !is_output {
                self.files.add_read(name, is_new);
            }
        }
    }

    /// The present fingerprint of anything but an object, which only its session can give.
    pub(super) fn fingerprint(&mut self, dependency: &Dependency) -> Option<String> {
        let compute = || match dependency {
            Dependency::File(name) => {
                Some(files::fingerprint(&self.folder.join(name)).unwrap_or_default())
            }
            Dependency::Package(package) => self.packages.fingerprint(package),
            Dependency::Variable(name) => {
                Some(files::fingerprint_text(&format!("{:?}", std::env::var_os(name))))
            }
            Dependency::Object(_) => Some(UNKNOWN.to_owned()),
        };
        self.present.entry(dependency.clone()).or_insert_with(compute).clone()
    }
}
