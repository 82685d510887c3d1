//! A user's method in any language: a command that reads CSV files and writes networks.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use faer::Mat;
use msfax_core::Networks;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Estimate, Method, MethodError, process};
use crate::Sample;
use crate::checked::Positive;
use crate::error::Result;
use crate::io::sheet::{Sheet, read_cells};
use crate::io::{decode, files};
use crate::setting::MethodSpec;
use crate::text;

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    /// The program and its arguments, run with no shell in the setting's folder. The input folder,
    /// the output folder and a seed are appended.
    command: Vec<String>,
    /// Seconds allowed for each replicate. Default 600.
    timeout: Option<Positive>,
    /// Files that the command reads without naming them. Editing one invalidates stored results.
    #[serde(default)]
    files: Vec<String>,
    /// Anything else, handed over as options.json.
    #[serde(default)]
    options: Map<String, Value>,
}

pub(crate) struct External {
    options: Options,
    folder: PathBuf,
    /// The fingerprint of each file that the command names or lists.
    pub(crate) files: BTreeMap<String, String>,
}

impl External {
    pub(super) fn new(options: Options, spec: &MethodSpec) -> Result<Self> {
        let refuse = |key: &str, problem: String| {
            spec.options.nearest(key).error(&format!("method.{}.{key}", spec.label), problem)
        };
        if options.command.first().is_none_or(String::is_empty) {
            return Err(refuse(
                "command",
                r#"no program. Give one, such as ["python3", "mine.py"]"#.into(),
            ));
        }
        let folder = Path::new(".").join(&spec.options.nearest("command").source.folder);
        let folder = std::path::absolute(&folder).unwrap_or(folder);
        let is_script = |name: &&String| {
            !name.contains(' ')
                && [".py", ".R", ".r", ".jl", ".sh"].iter().any(|end| name.ends_with(end))
        };
        // A script that is missing is caught here, not once for every replicate.
        let named = options.command.iter().enumerate().filter(|(i, name)| {
            folder.join(name).is_file() || (*i > 0 && !name.starts_with('-') && is_script(name))
        });
        let mut files = BTreeMap::new();
        for (key, name) in named
            .map(|(_, name)| ("command", name))
            .chain(options.files.iter().map(|name| ("files", name)))
        {
            let path = folder.join(name);
            let digest = files::size(&path, crate::limits::DATA_BYTES)
                .and_then(|_| files::fingerprint(&path));
            files.insert(name.clone(), digest.map_err(|error| refuse(key, error.to_string()))?);
        }
        Ok(Self { options, folder, files })
    }

    /// The command, for messages.
    pub(crate) fn describe(&self) -> String {
        self.options.command.join(" ")
    }

    /// The program on the PATH, or from the setting's folder if it has a path.
    pub(crate) fn program(&self) -> Result<PathBuf, String> {
        let name = &self.options.command[0];
        which::which_in(name, std::env::var_os("PATH"), &self.folder)
            .map_err(|_| format!("cannot find a program `{name}` to run. Install it, or give its path and make it executable"))
    }

    fn run(&self, sample: &Sample<'_>, scratch: &Path) -> Result<Networks, MethodError> {
        let (input, output) = (scratch.join("input"), scratch.join("output"));
        files::create_folder(&output)?;
        files::write(&input.join("options.json"), serde_json::to_string(&self.options.options)?)?;
        let names: Vec<String> =
            (1..=sample.studies()[0].variables()).map(|i| format!("v{i}")).collect();
        for s in 0..sample.studies().len() {
            let mut sheet = Sheet::new(
                &input.join(format!("study-{}.csv", s + 1)),
                names.iter().map(String::as_str),
            )?;
            sheet.numbers(sample.rows(s)?.as_ref())?;
            sheet.finish()?;
        }
        let mut command = Command::new(self.program()?);
        command
            .args(&self.options.command[1..])
            .args([&input, &output])
            .arg(sample.seed().to_string());
        // The replicates already fill the cores.
        for variable in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"]
            .into_iter()
            .filter(|v| std::env::var_os(v).is_none())
        {
            command.env(variable, "1");
        }
        let timeout =
            Duration::from_secs_f64(self.options.timeout.map_or(600.0, |seconds| seconds.0));
        let finished = process::run(command.current_dir(&self.folder), timeout, scratch)?;
        let read = |name: String| {
            read_network(&output.join(&name), &names)
                .map_err(|problem| format!("{name}: {problem}"))
        };
        let networks = finished.outcome.and_then(|()| {
            let shared = read("shared.csv".to_owned())?;
            let studies = (1..=sample.studies().len()).map(|s| read(format!("study-{s}.csv")));
            Ok(Networks { shared, studies: studies.collect::<Result<_, _>>()? })
        });
        networks.map_err(|problem| match finished.stderr.as_str() {
            "" => problem.into(),
            stderr => format!("{problem}; its standard error ends: {stderr}").into(),
        })
    }
}

impl Method for External {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let scratch = tempfile::Builder::new().prefix("simstudy-").tempdir()?;
        let path = std::path::absolute(scratch.path())?;
        // The folder's name is random, and fits.csv must come out the same every time.
        let networks = self
            .run(sample, &path)
            .map_err(|error| error.to_string().replace(&*path.to_string_lossy(), "…"))?;
        Ok(Estimate::new(networks))
    }
}

/// A square of numbers, with or without a header row and a first column of names.
fn read_network(path: &Path, names: &[String]) -> Result<Mat<f64>, String> {
    let p = names.len();
    if !path.exists() {
        return Err("the command did not write it".to_owned());
    }
    let text =
        decode::read(path, 100 * (p as u64 + 100).pow(2)).map_err(|error| error.to_string())?;
    let rows: Vec<Vec<String>> = read_cells(&text).into_iter().map(|(_, cells)| cells).collect();
    let width = rows.last().map_or(0, Vec::len);
    let (top, left) = (rows.len().wrapping_sub(p), width.wrapping_sub(p));
    if top > 1 || left > top || rows[top..].iter().any(|row| row.len() != width) {
        return Err(format!(
            "expected {p} rows of {p} numbers, found {} rows, the last with {width} cells",
            rows.len()
        ));
    }
    let header = rows[0].get(rows[0].len().saturating_sub(p)..).filter(|_| top == 1);
    if header
        .is_some_and(|header| header != names && header.iter().all(|name| names.contains(name)))
    {
        return Err("the variables are not in the order of the input".to_owned());
    }
    let mut network = Mat::zeros(p, p);
    for (i, row) in rows[top..].iter().enumerate() {
        for (j, cell) in row[left..].iter().enumerate().filter(|(j, _)| *j != i) {
            let not_a_number = |_| {
                format!(
                    "row {}, column {} is `{}`, not a number",
                    i + 1,
                    j + 1,
                    text::shorten(cell, 20)
                )
            };
            network[(i, j)] = cell.parse().map_err(not_a_number)?;
        }
    }
    Ok(network)
}
