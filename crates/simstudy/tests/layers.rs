//! The order of the modules, in which each may import only from those before it.

use std::path::Path;

use itertools::Itertools;
use walkdir::WalkDir;

/// From the lowest layer to the highest. A file belongs to the longest of these paths that its own starts with.
const LAYERS: &[&str] = &[
    "base",
    "render",
    "estimator/user",
    "estimator",
    "fit",
    "fit/screen",
    "fit/prepare",
    "fit/infer",
    "fit/read",
    "fit/report",
    "fit/library",
    "simulation/setting",
    "simulation/truth",
    "simulation/score",
    "simulation/store",
    "simulation/run",
    "simulation/summary",
    "simulation/check",
    "simulation/report",
    "cli",
];

fn layer(module: &[&str]) -> Option<usize> {
    let holds_module = |layer: &&str| module.starts_with(&layer.split('/').collect_vec());
    LAYERS.iter().positions(holds_module).max_by_key(|&place| LAYERS[place].len())
}

/// The paths from the crate's root of what a module's source names with `crate::` or `super::`.
fn imports<'a>(module: &[&'a str], source: &'a str) -> Vec<Vec<&'a str>> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let paths =
        lines.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)));
    paths
        .filter_map(|path| {
            let parts = path.split("::").collect_vec();
            match parts.iter().take_while(|&&part| part == "super").count() {
                0 if parts[0] == "crate" => Some(parts[1..].to_vec()),
                0 => None,
                steps_up => Some([&module[..module.len() - steps_up], &parts[steps_up..]].concat()),
            }
        })
        .collect()
}

#[test]
fn no_module_imports_from_a_later_layer() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut upward = Vec::new();
    for entry in WalkDir::new(&root) {
        let path = entry.unwrap().into_path();
        let Some(name) = path.strip_prefix(&root).unwrap().to_str().unwrap().strip_suffix(".rs")
        else {
            continue;
        };
        let module = name.split('/').filter(|&part| part != "mod").collect_vec();
        if ["lib", "main", "simulation/mod"].contains(&name) || name.ends_with("/tests") {
            continue;
        }
        let importer = layer(&module).unwrap_or_else(|| panic!("{name} is in no layer"));
        let source = std::fs::read_to_string(&path).unwrap();
        let later =
            imports(&module, &source).into_iter().filter(|path| layer(path) > Some(importer));
        upward.extend(later.map(|path| format!("{name} imports {}", path.join("::"))));
    }
    assert!(upward.is_empty(), "{upward:#?}");
}
