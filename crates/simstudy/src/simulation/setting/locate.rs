//! Finding a setting: a path, a name in `settings/`, or a built-in name.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::base::document::{self, Node, Source};
use crate::base::error::{Error, Result, input};
use crate::base::text::suggest;
use crate::base::{files, paths};

const FOLDER: &str = "settings";

macro_rules! embedded {
    ($folder:literal: $($name:literal)*) => { &[$(($name, include_str!(concat!("../../../assets/settings/", $folder, $name, ".toml")))),*] };
}
/// The paper's settings, which `all` includes.
const PAPER: &[(&str, &str)] = embedded!("":
    "setting-01" "setting-02" "setting-03" "setting-04" "setting-05"
    "setting-06" "setting-07" "setting-08" "setting-09" "setting-10"
);
/// Other authors' designs, which run only by name.
const PUBLISHED: &[(&str, &str)] = embedded!("published/":
    "blast" "blast-5000" "de-vito-1" "huge-graphs" "liang-msfa" "liang-partial" "lingjaerde"
);
/// Our own studies of the edge tests and of missing data, which also run only by name.
const INFERENCE: &[(&str, &str)] =
    embedded!("inference/": "edge-tests" "edge-tests-t5" "false-factor" "missing-data");

/// The name of the group of the benchmark's designs.
pub(crate) const BENCHMARK: &str = "benchmark";

macro_rules! benchmark {
    ($($name:literal)*) => { &[$((concat!("benchmark-", $name), concat!(
        include_str!("../../../assets/benchmark/common.toml"),
        include_str!(concat!("../../../assets/benchmark/", $name, ".toml"))
    ))),*] };
}
/// The benchmark's designs, from factors to graphs.
const DESIGNS: &[(&str, &str)] = benchmark!(
    "paper-1" "paper-5" "liang" "partial" "de-vito" "dense"
    "weak" "heavy-tails" "band-noise" "scale-free" "small-world" "cluster-100"
);

#[derive(Debug, Clone)]
pub(crate) struct Located {
    pub(crate) name: String,
    /// The setting's file, unless it is built in.
    path: Option<PathBuf>,
}

impl Located {
    fn file(path: PathBuf) -> Self {
        let mut name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        // Every fit writes a `compare.toml`, so its results are named after the fit's folder.
        if name == "compare" && path.with_file_name("fit.json").is_file() {
            let folder = paths::real(path.parent().unwrap_or(&path));
            name = format!("{}-compare", paths::file_name(folder));
        }
        Self { name, path: Some(path) }
    }

    pub(super) fn parse(&self) -> Result<Node> {
        let Some(path) = &self.path else {
            let source = Source { label: self.label(), folder: PathBuf::new() };
            return Node::parse(source, built_in_text(&self.name).unwrap_or_default());
        };
        let text = document::read_text(path)?;
        let document = Node::parse(Source::of_file(path), &text)?;
        let Some(folder) = document.get("folder").and_then(Node::text) else { return Ok(document) };
        let mut source = Source::of_file(path);
        source.folder.push(folder);
        Node::parse(source, &text)
    }

    pub(super) fn is_in_benchmark(&self) -> bool {
        self.path.is_none() && is_benchmark_design(&self.name)
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The path, or the name of a built-in setting.
    pub(crate) fn label(&self) -> String {
        self.path().map_or(format!("{} (built in)", self.name), |path| path.display().to_string())
    }

    /// The command-line argument that finds this setting again from the same folder.
    pub(crate) fn argument(&self) -> PathBuf {
        self.path().map_or(PathBuf::from(&self.name), |path| Path::new(".").join(path))
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        match (self.path(), other.path()) {
            (Some(a), Some(b)) => {
                a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
            }
            (a, b) => a == b && self.name == other.name,
        }
    }

    /// The setting that this one extends: beside it, in `settings/`, or built in. A copy of a
    /// built-in setting may extend the original under the same name.
    pub(super) fn parent(&self, name: &str, folder: &Path) -> Result<Self> {
        let candidates = candidates(Path::new(name), folder);
        let chosen = candidates.iter().find(|found| !found.is(self)).or(candidates.first());
        chosen.cloned().ok_or_else(|| unknown(name))
    }
}

/// The settings that `name` could mean, the preferred one first.
fn candidates(name: &Path, folder: &Path) -> Vec<Located> {
    let with_extension = name.with_added_extension("toml");
    let settings = Path::new(FOLDER);
    let paths = [
        folder.join(name),
        folder.join(&with_extension),
        settings.join(&with_extension),
        settings.join(name),
        settings.join("published").join(&with_extension),
        settings.join("inference").join(with_extension),
    ];
    let files = paths.into_iter().filter(|path| path.exists() && !path.is_dir());
    let mut found =
        Vec::from_iter(files.map(Located::file).chain(name.to_str().and_then(built_in)));
    // A file in the working folder that only shares a bare name, such as a program, is the last choice.
    if folder.as_os_str().is_empty() && name.components().count() == 1 && !is_toml(name) {
        found.sort_by_key(|found| found.path().is_some_and(|path| !path.starts_with(FOLDER)));
    }
    found
}

fn is_toml(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "toml")
}

fn unknown(name: &str) -> Error {
    if name == BENCHMARK {
        let example = DESIGNS[0].0;
        return input!("`{name}` is a group of settings. Name one of them, such as {example}");
    }
    let known: Vec<String> = names().into_iter().chain(other_names()).collect();
    let remedy = suggest(name, known.iter().map(String::as_str).chain([BENCHMARK]));
    input!("no setting `{name}`: it is not a file, a name in {FOLDER}/ or built in. {remedy}")
}

fn built_in_text(name: &str) -> Option<&'static str> {
    let mut settings = [PAPER, PUBLISHED, INFERENCE, DESIGNS].into_iter().flatten();
    settings.find(|(known, _)| *known == name).map(|(_, text)| *text)
}

pub(crate) fn built_in(name: &str) -> Option<Located> {
    built_in_text(name).map(|_| Located { name: name.to_owned(), path: None })
}

/// The settings directly in `settings/`.
pub(crate) fn local_names() -> BTreeSet<String> {
    let paths = std::fs::read_dir(FOLDER).into_iter().flatten().flatten().map(|entry| entry.path());
    let settings = paths.filter(|path| is_toml(path) && path.is_file());
    settings.map(|path| Located::file(path).name).filter(|name| !name.starts_with('.')).collect()
}

/// The built-in settings that `all` leaves out.
pub(crate) fn other_names() -> impl Iterator<Item = String> {
    PUBLISHED.iter().chain(INFERENCE).chain(DESIGNS).map(|(name, _)| (*name).to_owned())
}

pub(crate) fn benchmark_names() -> impl Iterator<Item = String> {
    DESIGNS.iter().map(|(name, _)| (*name).to_owned())
}

/// Whether one of the benchmark's designs has this name.
pub(crate) fn is_benchmark_design(name: &str) -> bool {
    DESIGNS.iter().any(|(design, _)| *design == name)
}

/// Whether an argument stands for the benchmark's designs. A setting of the user's keeps that name.
pub(crate) fn is_benchmark(argument: &Path) -> bool {
    argument == Path::new(BENCHMARK)
        && !candidates(argument, Path::new("")).iter().filter_map(Located::path).any(is_toml)
}

/// The paper's settings, and those in `settings/`.
pub(crate) fn names() -> BTreeSet<String> {
    local_names().into_iter().chain(PAPER.iter().map(|(name, _)| (*name).to_owned())).collect()
}

pub(crate) fn locate(name: &Path) -> Result<Located> {
    let first = candidates(name, Path::new("")).into_iter().next();
    first.ok_or_else(|| unknown(&name.to_string_lossy()))
}

/// The named settings without repeats. `all` stands for the paper's ten and those in `settings/`, and
/// `benchmark` for its built-in designs.
pub(crate) fn locate_all(arguments: &[PathBuf]) -> Result<Vec<Located>> {
    let expand = |name: &PathBuf| match name.to_str() {
        Some("all") => names().iter().map(|name| locate(Path::new(name))).collect(),
        _ if is_benchmark(name) => {
            DESIGNS.iter().filter_map(|(name, _)| built_in(name)).map(Ok).collect()
        }
        _ => vec![locate(name)],
    };
    let folder = |located: &Located| files::safe_name(&located.name).to_lowercase();
    let mut found: Vec<Located> = Vec::new();
    for located in arguments.iter().flat_map(expand) {
        let located = located?;
        match found.iter().find(|earlier| folder(earlier) == folder(&located)) {
            None => found.push(located),
            Some(earlier) if earlier.is(&located) => {}
            Some(earlier) => {
                let both = format!("{} and {}", earlier.label(), located.label());
                return Err(input!("{both} would share a results folder. Rename one"));
            }
        }
    }
    Ok(found)
}
