//! The files that the results of a command or a function depend on, and whether they have changed.
//!
//! These are the files that the code names in its words or its options, those that the setting lists,
//! and the scripts beside them that any of these import or source.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::{Map, Value};

use crate::error::Error;
use crate::io::files;
use crate::limits;

const SCRIPT_ENDINGS: [&str; 6] = ["py", "R", "r", "jl", "sh", "m"];
/// A larger script is not searched for the others that it uses.
const SEARCHED_BYTES: u64 = 1 << 20;

/// What a setting says of some code.
pub(crate) struct Sources<'a> {
    /// Empty for a function, whose own file is among `files`.
    pub(crate) command: &'a [String],
    pub(crate) files: &'a [String],
    pub(crate) unwatched: &'a [String],
    pub(crate) options: &'a Map<String, Value>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Watched {
    folder: PathBuf,
    files: BTreeMap<String, File>,
}

#[derive(Debug, Clone)]
struct File {
    fingerprint: String,
    stamp: Option<(u64, SystemTime)>,
    /// Whether the file is code, or the setting lists it. Any other could be one that the command writes.
    is_input: bool,
}

/// A file that is not as it was when the run began.
#[derive(Debug)]
pub(crate) struct Change {
    pub(crate) name: String,
    pub(crate) is_input: bool,
}

impl Watched {
    /// Finds and fingerprints the files. An error comes with the key that is at fault.
    pub(crate) fn find(code: &Sources<'_>, folder: &Path) -> Result<Self, (&'static str, Error)> {
        let mut watched = Self { folder: folder.to_owned(), files: BTreeMap::new() };
        let mut named: Vec<_> = code.files.iter().map(|name| ("files", name.clone())).collect();
        named.extend(watched.in_command(code.command).into_iter().map(|name| ("command", name)));
        let texts = code.options.values().flat_map(strings).filter(|text| watched.is_file(text));
        named.extend(texts.map(|text| ("options", text.to_owned())));
        named.reverse();
        while let Some((key, name)) = named.pop() {
            if watched.files.contains_key(&name) || code.unwatched.contains(&name) {
                continue;
            }
            let path = folder.join(&name);
            let with_key = |error| (key, error);
            let size = files::size(&path, limits::DATA_BYTES).map_err(with_key)?;
            let stamp = stamp(&path);
            let fingerprint = files::fingerprint(&path).map_err(with_key)?;
            if is_script(&name) && size <= SEARCHED_BYTES {
                let script = files::read(&path, SEARCHED_BYTES).map_err(with_key)?;
                let beside = Path::new(&name).parent().unwrap_or(Path::new(""));
                let used = watched.used_by(&String::from_utf8_lossy(&script), beside);
                named.extend(used.into_iter().map(|used| (key, used)));
            }
            let is_input =
                key == "files" || is_script(&name) || code.command.first() == Some(&name);
            watched.files.insert(name, File { fingerprint, stamp, is_input });
        }
        Ok(watched)
    }

    pub(crate) fn fingerprints(&self) -> BTreeMap<String, String> {
        self.files.iter().map(|(name, file)| (name.clone(), file.fingerprint.clone())).collect()
    }

    /// A changed file, an input if there is one. A large file is read only if its size or time differs.
    pub(crate) fn change(&self) -> Option<Change> {
        let changed = self.files.iter().filter(|(name, file)| {
            let path = self.folder.join(name);
            let is_small = file.stamp.is_none_or(|(size, _)| size <= SEARCHED_BYTES);
            (file.stamp != stamp(&path) || is_small)
                && files::fingerprint(&path).ok().as_ref() != Some(&file.fingerprint)
        });
        let (name, file) = changed.max_by_key(|(_, file)| file.is_input)?;
        Some(Change { name: name.clone(), is_input: file.is_input })
    }

    fn is_file(&self, name: impl AsRef<Path>) -> bool {
        self.folder.join(name).is_file()
    }

    /// The files that a command's words name, run as Python modules, or use in code of their own.
    fn in_command(&self, command: &[String]) -> Vec<String> {
        let mut found = Vec::new();
        for (i, word) in command.iter().enumerate() {
            // A script that is missing is caught here, not once for every replicate.
            let must_exist =
                i > 0 && is_script(word) && !word.starts_with('-') && !word.contains([' ', '=']);
            found.extend(if must_exist { vec![word.clone()] } else { self.named_in(word) });
            let attached = word.strip_prefix("-m").filter(|rest| !rest.is_empty());
            if let Some(module) = attached.or((i > 0 && command[i - 1] == "-m").then_some(word)) {
                found.extend(self.module(Path::new(""), module));
            }
            // A word may be code, as in `python3 -c "import mine"` or `Rscript -e "source('mine.R')"`.
            if word.contains([' ', '(']) {
                found.extend(self.used_by(word, Path::new("")));
            }
        }
        found
    }

    /// The files that a word names: by itself, or by its value in `--config=w.txt`, `key=w.txt` or `-cw.txt`.
    fn named_in(&self, word: &str) -> Vec<String> {
        let short = word.strip_prefix('-').and_then(|rest| rest.get(1..));
        let candidates =
            [Some(word), word.split_once('=').map(|(_, value)| value), short].into_iter().flatten();
        candidates.filter(|name| self.is_file(name)).map(str::to_owned).collect()
    }

    /// The scripts that some code names by their paths, or imports as Python modules.
    fn used_by(&self, code: &str, beside: &Path) -> Vec<String> {
        let words = code.split(|c: char| c.is_whitespace() || "\"'`(),;=".contains(c));
        let quoted = code.split(['"', '\'']).filter(|text| !text.contains('\n'));
        let scripts = words.chain(quoted).filter(|word| is_script(word));
        let paths = scripts.flat_map(|word| [PathBuf::from(word), beside.join(word)]);
        let mut found: Vec<String> =
            paths.filter(|path| self.is_file(path)).filter_map(|path| tidy(&path)).collect();
        for statement in code.split(['\n', ';']).map(str::trim) {
            let from = statement.strip_prefix("from ").and_then(|rest| rest.split_once(" import"));
            let (package, names) = match from {
                Some((package, names)) => (package.trim(), names),
                None => ("", statement.strip_prefix("import ").unwrap_or_default()),
            };
            let names = names.split(',').map(|name| name.trim_matches([' ', '(', ')']));
            for name in names.filter_map(|name| name.split(' ').next()) {
                let module = format!("{package}.{name}");
                found.extend(self.module(Path::new(""), &module));
                found.extend(self.module(beside, &module));
            }
        }
        found
    }

    /// The files of a dotted module under `root`: each part's own, and all of a package's.
    fn module(&self, root: &Path, module: &str) -> Vec<String> {
        let (mut path, mut found) = (root.to_owned(), Vec::new());
        for part in module.split('.').filter(|part| !part.is_empty()) {
            path.push(part);
            found.push(path.with_added_extension("py"));
            let inside = std::fs::read_dir(self.folder.join(&path)).into_iter().flatten().flatten();
            let inside = inside.map(|entry| path.join(entry.file_name()));
            found.extend(inside.filter(|file| file.extension().is_some_and(|e| e == "py")));
        }
        found.iter().filter(|file| self.is_file(file)).filter_map(|file| tidy(file)).collect()
    }
}

fn is_script(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| SCRIPT_ENDINGS.contains(&ending))
}

/// One name for a file however it was reached, so that scripts that use each other are read once.
fn tidy(path: &Path) -> Option<String> {
    use std::path::Component::{CurDir, Normal, ParentDir};
    let mut tidy = PathBuf::new();
    for part in path.components().filter(|part| *part != CurDir) {
        match (part, tidy.components().next_back()) {
            (ParentDir, Some(Normal(_))) => drop(tidy.pop()),
            _ => tidy.push(part),
        }
    }
    tidy.to_str().map(str::to_owned)
}

fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok()
}

fn strings(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        Value::Object(entries) => entries.values().flat_map(strings).collect(),
        _ => Vec::new(),
    }
}
