//! The files that the results of a command or a function depend on, and whether they have changed.
//!
//! They are those that it names in its words or its options, those that the setting lists, and the
//! scripts beside them that any of these import or source.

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
    /// It is code, or the setting lists it. Any other could be something that the command writes.
    is_input: bool,
}

/// A file that is not as it was when the run began.
#[derive(Debug)]
pub(crate) struct Change {
    pub(crate) name: String,
    pub(crate) is_input: bool,
}

impl Watched {
    /// An error comes with the key that is at fault.
    pub(crate) fn find(
        options: &Sources<'_>,
        folder: &Path,
    ) -> Result<Self, (&'static str, Error)> {
        let mut watched = Self { folder: folder.to_owned(), files: BTreeMap::new() };
        let mut named: Vec<(&'static str, String)> =
            options.files.iter().map(|name| ("files", name.clone())).collect();
        for (i, word) in options.command.iter().enumerate() {
            // A script that is missing is caught here, not once for every replicate.
            let must_exist =
                i > 0 && is_script(word) && !word.starts_with('-') && !word.contains([' ', '=']);
            let found = if must_exist { vec![word.clone()] } else { watched.named_in(word) };
            let module = word
                .strip_prefix("-m")
                .filter(|rest| !rest.is_empty())
                .or((i > 0 && options.command[i - 1] == "-m").then_some(word));
            let modules =
                module.map(|module| watched.module(Path::new(""), module)).unwrap_or_default();
            // As in `python3 -c "import mine"` or `Rscript -e "source('mine.R')"`.
            let used = if word.contains([' ', '(']) {
                watched.used_by(word, Path::new(""))
            } else {
                Vec::new()
            };
            named.extend([found, modules, used].concat().into_iter().map(|name| ("command", name)));
        }
        let texts = options.options.values().flat_map(strings);
        named.extend(
            texts.filter(|text| watched.is_file(text)).map(|text| ("options", text.to_owned())),
        );
        named.reverse();
        while let Some((key, name)) = named.pop() {
            if watched.files.contains_key(&name) || options.unwatched.contains(&name) {
                continue;
            }
            let path = folder.join(&name);
            let (size, stamp) = (
                files::size(&path, limits::DATA_BYTES).map_err(|error| (key, error))?,
                stamp(&path),
            );
            let fingerprint = files::fingerprint(&path).map_err(|error| (key, error))?;
            if is_script(&name) && size <= SEARCHED_BYTES {
                let code = String::from_utf8_lossy(
                    &files::read(&path, SEARCHED_BYTES).map_err(|error| (key, error))?,
                )
                .into_owned();
                let beside = Path::new(&name).parent().unwrap_or(Path::new(""));
                named.extend(watched.used_by(&code, beside).into_iter().map(|used| (key, used)));
            }
            let is_input =
                key == "files" || is_script(&name) || options.command.first() == Some(&name);
            watched.files.insert(name, File { fingerprint, stamp, is_input });
        }
        Ok(watched)
    }

    pub(crate) fn fingerprints(&self) -> BTreeMap<String, String> {
        self.files.iter().map(|(name, file)| (name.clone(), file.fingerprint.clone())).collect()
    }

    /// An input if any has changed, and else any other file. A large one is read only if its size or time differs.
    pub(crate) fn change(&self) -> Option<Change> {
        let changed = self.files.iter().filter(|(name, file)| {
            let path = self.folder.join(name);
            (file.stamp != stamp(&path)
                || file.stamp.is_none_or(|(size, _)| size <= SEARCHED_BYTES))
                && files::fingerprint(&path).ok().as_ref() != Some(&file.fingerprint)
        });
        changed
            .max_by_key(|(_, file)| file.is_input)
            .map(|(name, file)| Change { name: name.clone(), is_input: file.is_input })
    }

    fn is_file(&self, name: impl AsRef<Path>) -> bool {
        self.folder.join(name).is_file()
    }

    /// The word itself, or the value in `--config=w.txt`, `key=w.txt` or `-cw.txt`.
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
        let paths = words
            .chain(quoted)
            .filter(|word| is_script(word))
            .flat_map(|word| [PathBuf::from(word), beside.join(word)]);
        let mut found: Vec<String> =
            paths.filter(|path| self.is_file(path)).filter_map(|path| tidy(&path)).collect();
        for statement in code.split(['\n', ';']).map(str::trim) {
            let (package, names) =
                match statement.strip_prefix("from ").and_then(|rest| rest.split_once(" import")) {
                    Some((package, names)) => (package.trim(), names),
                    None => ("", statement.strip_prefix("import ").unwrap_or_default()),
                };
            let names = names
                .split(',')
                .filter_map(|name| name.trim_matches([' ', '(', ')']).split(' ').next());
            for module in names.map(|name| format!("{package}.{name}")) {
                found.extend(
                    [Path::new(""), beside].into_iter().flat_map(|root| self.module(root, &module)),
                );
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
            found.extend(
                inside
                    .map(|entry| path.join(entry.file_name()))
                    .filter(|file| file.extension().is_some_and(|e| e == "py")),
            );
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
