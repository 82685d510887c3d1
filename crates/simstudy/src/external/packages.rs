//! Where an interpreter finds its installed packages, and fingerprints of their code.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::io::{files, paths};

/// The endings of the files that hold a package's code.
const CODE_ENDINGS: [&str; 6] = ["py", "rdb", "so", "dylib", "pyd", "dll"];
/// A larger file of a package is known by its size.
const HASHED_BYTES: u64 = 4 << 20;

#[derive(Default)]
pub(super) struct Packages {
    /// The folders in which the interpreter looks for a package, in order.
    pub(super) libraries: Vec<PathBuf>,
    /// The packages that were loaded before any call, by name. They are used wherever they are.
    loaded: BTreeMap<String, PathBuf>,
}

impl Packages {
    /// What to call a package that a worker reported: its name if that finds it, so that another copy under that
    /// name is noticed later, or else its path.
    pub(super) fn identify(&mut self, reported: &str, is_before_calls: bool) -> String {
        let path = Path::new(reported);
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        if path.is_absolute() && is_before_calls {
            self.loaded.entry(name.clone()).or_insert_with(|| path.to_owned());
        }
        let is_found = self.find(&name).is_some_and(|own| paths::real(&own) == paths::real(path));
        if is_found { name } else { reported.to_owned() }
    }

    fn find(&self, package: &str) -> Option<PathBuf> {
        let path = Path::new(package);
        let known = self.loaded.get(package).cloned().or(path.is_absolute().then(|| path.into()));
        let in_library = |own: &PathBuf| [own.join(package), own.join(format!("{package}.py"))];
        known.into_iter().chain(self.libraries.iter().flat_map(in_library)).find(|own| own.exists())
    }

    /// A fingerprint of a package's code; `None` if the interpreter has no such package.
    pub(super) fn fingerprint(&self, package: &str) -> Option<String> {
        let root = self.find(package)?;
        let mut waiting = vec![(root.clone(), root.metadata().ok()?)];
        let mut found = BTreeMap::new();
        while let Some((path, facts)) = waiting.pop() {
            let is_code =
                path.extension().is_some_and(|own| CODE_ENDINGS.iter().any(|code| own == *code));
            if facts.is_dir()
                && !["tests", "help", "__pycache__"].iter().any(|name| path.ends_with(name))
            {
                let inside = std::fs::read_dir(&path).into_iter().flatten().flatten();
                waiting.extend(
                    inside.filter_map(|entry| Some((entry.path(), entry.metadata().ok()?))),
                );
            } else if is_code {
                let contents =
                    (facts.len() <= HASHED_BYTES).then(|| files::fingerprint(&path).ok());
                found.insert(paths::relative(&root, &path), (facts.len(), contents));
            }
        }
        Some(files::fingerprint_text(&format!("{found:?}")))
    }
}
