//! What a function's interpreters really used: the files that they read, the packages that they loaded,
//! the environment variables that they asked for, and the objects of an R session.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::watched::{Watched, is_script};
use crate::io::{files, paths};

/// The fingerprint of something whose contents cannot be seen.
pub(crate) const UNKNOWN: &str = "unknown";
/// Files under these belong to the system, and not to the user's work.
const SYSTEM_FOLDERS: [&str; 11] = [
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
/// The endings of the files that hold a package's code.
const CODE_ENDINGS: [&str; 6] = ["py", "rdb", "so", "dylib", "pyd", "dll"];
/// A larger file of a package is known by its size.
const HASHED_BYTES: u64 = 4 << 20;

/// Something that a function's results depend on. These are stored, so add new kinds at the end.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Dependency {
    /// A file, by its path from the function's folder.
    File(String),
    /// An installed package, by the absolute path of its folder.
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
            Self::Package(folder) => {
                let name = Path::new(folder).file_stem().unwrap_or_default();
                write!(formatter, "the package {}", name.display())
            }
            Self::Variable(name) => write!(formatter, "the environment variable {name}"),
        }
    }
}

/// All that the interpreters of one script have used so far. They keep what they load, so each later
/// call is taken to depend on all of it.
pub(super) struct Used {
    folder: PathBuf,
    /// A time before any interpreter started.
    started: SystemTime,
    /// The files that were read, and not yet looked at.
    unseen: Vec<PathBuf>,
    pub(super) files: Watched,
    /// The files that the code writes. They are its output, even if it reads them too.
    written: BTreeSet<String>,
    /// The dependencies that are not files.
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
            "read" => self.unseen.push(paths::tidy(Path::new(name))),
            "wrote" => {
                let name = paths::relative(&self.folder, Path::new(name));
                self.files.forget(&name);
                self.written.insert(name);
            }
            "package" => drop(self.others.insert(Dependency::Package(name.to_owned()))),
            "variable" => drop(self.others.insert(Dependency::Variable(name.to_owned()))),
            _ => drop(self.others.insert(Dependency::Object(name.to_owned()))),
        }
    }

    /// Fingerprints the files that have been read since this was last done.
    pub(super) fn look(&mut self) {
        for path in std::mem::take(&mut self.unseen) {
            let name = paths::relative(&self.folder, &path);
            let Some(facts) = path.metadata().ok().filter(|facts| facts.is_file()) else {
                continue;
            };
            let run = self.started..=SystemTime::now();
            let is_new = facts.modified().is_ok_and(|time| run.contains(&time));
            // Elsewhere, a new file is a temporary one, and a hidden one is a cache or holds settings.
            let is_incidental = !path.starts_with(&self.folder)
                && (facts.created().map_or(is_new, |time| run.contains(&time))
                    || paths::is_hidden(&name) && !is_script(&name)
                    || SYSTEM_FOLDERS.iter().any(|system| path.starts_with(system)));
            if !is_incidental && !self.written.contains(&name) {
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
            Dependency::Package(folder) => package_fingerprint(Path::new(folder)),
            Dependency::Variable(name) => {
                let value = format!("{:?}", std::env::var_os(name));
                Some(blake3::hash(value.as_bytes()).to_hex()[..16].to_owned())
            }
            Dependency::Object(_) => Some(UNKNOWN.to_owned()),
        };
        self.present.entry(dependency.clone()).or_insert_with(compute).clone()
    }
}

/// A fingerprint of an installed package's code; `None` if it is not on this machine.
fn package_fingerprint(root: &Path) -> Option<String> {
    let mut waiting = vec![(root.to_owned(), root.metadata().ok()?)];
    let mut found = BTreeMap::new();
    while let Some((path, facts)) = waiting.pop() {
        let is_code =
            path.extension().is_some_and(|own| CODE_ENDINGS.iter().any(|code| own == *code));
        if facts.is_dir()
            && !["tests", "help", "__pycache__"].iter().any(|name| path.ends_with(name))
        {
            let inside = std::fs::read_dir(&path).into_iter().flatten().flatten();
            waiting.extend(inside.filter_map(|entry| Some((entry.path(), entry.metadata().ok()?))));
        } else if is_code {
            let contents = (facts.len() <= HASHED_BYTES).then(|| files::fingerprint(&path).ok());
            found.insert(paths::relative(root, &path), (facts.len(), contents));
        }
    }
    Some(blake3::hash(format!("{found:?}").as_bytes()).to_hex()[..16].to_owned())
}
