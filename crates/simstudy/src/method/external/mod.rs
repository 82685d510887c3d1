//! A user's method in any language: a command that reads CSV files and writes matrices.

mod output;
mod process;
mod watched;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Estimate, Known, Method, MethodError};
use crate::Sample;
use crate::checked::Positive;
use crate::error::Result;
use crate::io::files;
use crate::io::sheet::Sheet;
use crate::setting::format::Rule;
use crate::setting::{MethodSpec, variable_names};
use process::Scratch;
use watched::Watched;

const USUAL_TIMEOUT: f64 = 600.0;
/// Unless the user sets them. The replicates already fill the cores; and Python would trust its cached
/// bytecode after an edit that keeps a file's size and its second.
const ENVIRONMENT: [&str; 3] =
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PYTHONDONTWRITEBYTECODE"];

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
    /// Files that the command names but that have no effect on its results, such as its own log.
    #[serde(default)]
    unwatched: Vec<String>,
    /// Anything else, handed over as options.json.
    #[serde(default)]
    options: Map<String, Value>,
}

pub(crate) struct External {
    options: Options,
    folder: PathBuf,
    /// The files that its results depend on.
    pub(crate) watched: Watched,
}

impl External {
    pub(super) fn new(options: Options, spec: &MethodSpec) -> Result<Self> {
        if options.command.first().is_none_or(String::is_empty) {
            return Err(
                spec.error("command", r#"no program. Give one, such as ["python3", "mine.py"]"#)
            );
        }
        let folder = Path::new(".").join(&spec.options.nearest("command").source.folder);
        let folder = std::path::absolute(&folder).unwrap_or(folder);
        let watched =
            Watched::find(&options, &folder).map_err(|(key, error)| spec.error(key, error))?;
        Ok(Self { options, folder, watched })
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

    fn write_input(&self, sample: &Sample<'_>, input: &Path) -> Result<(), MethodError> {
        files::write(&input.join("options.json"), serde_json::to_string(&self.options.options)?)?;
        let names = variable_names(sample.variables());
        for s in 0..sample.studies().len() {
            let mut sheet = Sheet::new(
                &input.join(format!("study-{}.csv", s + 1)),
                names.iter().map(String::as_str),
            )?;
            sheet.numbers(sample.rows(s)?.as_ref())?;
            sheet.finish()?;
        }
        Ok(())
    }

    fn run(&self, sample: &Sample<'_>, scratch: &Scratch) -> Result<Estimate, MethodError> {
        let (input, output) = (scratch.path().join("input"), scratch.path().join("output"));
        process::uninterrupted(|| {
            files::create_folder(&output)?;
            self.write_input(sample, &input)
        })?;
        let mut command = Command::new(self.program()?);
        command
            .args(&self.options.command[1..])
            .args([&input, &output])
            .arg(sample.seed().to_string());
        for variable in ENVIRONMENT.into_iter().filter(|name| std::env::var_os(name).is_none()) {
            command.env(variable, "1");
        }
        let timeout = Duration::from_secs_f64(
            self.options.timeout.map_or(USUAL_TIMEOUT, |seconds| seconds.0),
        );
        let finished = process::run(command.current_dir(&self.folder), timeout, scratch)?;
        match (
            finished.outcome.and_then(|()| output::read(&output, sample)),
            output::ending(&finished.stderr),
        ) {
            (Ok(estimate), _) => {
                Ok(Estimate { warning: output::warning(&finished.stderr), ..estimate })
            }
            (Err(problem), None) => Err(problem.into()),
            (Err(problem), Some(stderr)) => {
                Err(format!("{problem}; its standard error ends: {stderr}").into())
            }
        }
    }
}

impl Method for External {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let scratch = Scratch::new()?;
        // The folder's name is random, and fits.csv must come out the same every time.
        Ok(self.run(sample, &scratch).map_err(|error| scratch.disguise(&error.to_string()))?)
    }
}

impl Known for External {
    fn usual_rule(&self) -> Option<Rule> {
        Some(Rule::Nonzero)
    }
}
