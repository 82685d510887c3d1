//! Finding a command's files in its words and in its scripts' text. Paths start from the command's `folder`.

use std::path::{Path, PathBuf};

use crate::base::paths;

const SCRIPT_ENDINGS: [&str; 6] = ["py", "R", "r", "jl", "sh", "m"];

pub(super) fn is_script(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| SCRIPT_ENDINGS.contains(&ending))
}

/// The files that a command's words name, run as Python modules, or use in code of their own.
pub(super) fn in_command(folder: &Path, command: &[String]) -> Vec<String> {
    let mut found = Vec::new();
    for (i, word) in command.iter().enumerate() {
        if i > 0 && is_script(word) && !word.starts_with('-') && !word.contains([' ', '=']) {
            // A script counts even if it is missing, so that it is refused before any replicate.
            found.push(word.clone());
        } else {
            // A word may have a file as its value, as in `--config=w.txt`, `key=w.txt` or `-cw.txt`.
            let after_equals = word.split_once('=').map(|(_, value)| value);
            let after_flag = word.strip_prefix('-').and_then(|rest| rest.get(1..));
            let names = [Some(&word[..]), after_equals, after_flag].into_iter().flatten();
            found.extend(names.filter(|name| folder.join(name).is_file()).map(str::to_owned));
        }
        let attached = word.strip_prefix("-m").filter(|rest| !rest.is_empty());
        if let Some(module) = attached.or((i > 0 && command[i - 1] == "-m").then_some(word)) {
            found.extend(existing(folder, of_module(folder, Path::new(""), module)));
        }
        // A word may be code, as in `python3 -c "import mine"` or `Rscript -e "source('mine.R')"`.
        if word.contains([' ', '(']) {
            found.extend(in_code(folder, word, Path::new("")));
        }
    }
    found
}

/// The scripts that some code names by their paths, or imports as Python modules. They are looked for in the
/// command's folder, and in the folder `beside` that holds the code.
pub(super) fn in_code(folder: &Path, code: &str, beside: &Path) -> Vec<String> {
    let roots = [Path::new(""), beside];
    let words = code.split(|c: char| c.is_whitespace() || "\"'`(),;=".contains(c));
    let quoted = code.split(['"', '\'']).filter(|text| !text.contains('\n'));
    let scripts = words.chain(quoted).filter(|word| is_script(word));
    let mut paths: Vec<_> = scripts.flat_map(|name| roots.map(|root| root.join(name))).collect();
    for statement in code.split(['\n', ';']).map(str::trim) {
        let (package, names) = statement
            .strip_prefix("from ")
            .and_then(|rest| rest.split_once(" import"))
            .unwrap_or(("", statement.strip_prefix("import ").unwrap_or_default()));
        let names = names.split(',').map(|name| name.trim_matches([' ', '(', ')']));
        for name in names.filter_map(|name| name.split(' ').next()) {
            let module = format!("{}.{name}", package.trim());
            paths.extend(roots.iter().flat_map(|root| of_module(folder, root, &module)));
        }
    }
    existing(folder, paths).collect()
}

/// The files that a dotted module under `root` may have: one for each part, and all of a package's.
fn of_module(folder: &Path, root: &Path, module: &str) -> Vec<PathBuf> {
    let mut path = root.to_owned();
    let mut paths = Vec::new();
    for part in module.split('.').filter(|part| !part.is_empty()) {
        path.push(part);
        paths.push(path.with_added_extension("py"));
        let entries = std::fs::read_dir(folder.join(&path)).into_iter().flatten().flatten();
        let inside = entries.map(|entry| path.join(entry.file_name()));
        paths.extend(inside.filter(|file| file.extension().is_some_and(|ending| ending == "py")));
    }
    paths
}

/// Each file has one name however it was reached, so that scripts that use each other are read once.
fn existing(folder: &Path, paths: Vec<PathBuf>) -> impl Iterator<Item = String> {
    let files = paths.into_iter().filter(|path| folder.join(path).is_file());
    files.filter_map(|path| paths::tidy(&path).to_str().map(str::to_owned))
}
