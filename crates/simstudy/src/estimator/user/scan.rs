//! Finding a command's files in its words and in its scripts' text.

use std::path::{Path, PathBuf};

use super::file_set::{FileSet, is_script};
use crate::base::paths;

impl FileSet {
    /// The files that a command's words name, run as Python modules, or use in code of their own.
    pub(super) fn in_command(&self, command: &[String]) -> Vec<String> {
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
    pub(super) fn used_by(&self, code: &str, beside: &Path) -> Vec<String> {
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

/// One name for a file however it was reached, so that scripts that use each other are read once.
fn tidy(path: &Path) -> Option<String> {
    paths::tidy(path).to_str().map(str::to_owned)
}
