//! A user's method in any language: a command that reads CSV files and writes matrices.

mod output;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{CallFacts, UserCode};
use crate::base::checked::Positive;
use crate::base::error::Result;
use crate::base::files;
use crate::base::sheet::Sheet;
use crate::estimator::user::process::{self, Scratch};
use crate::estimator::user::{FileSet, Home, Inputs, Sources, needs_leave, with_ending};
use crate::estimator::{
    Abilities, EdgeRule, Estimate, Estimator, MethodError, MethodSpec, Sample, variable_names,
};

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    /// The program and its arguments, run with no shell in the setting's folder. The input folder,
    /// the output folder and a seed are appended.
    command: Vec<String>,
    /// Seconds allowed for each replicate. Default 600.
    timeout: Option<Positive>,
    /// Files that the command reads. A change in one costs new fits, and the archive has them.
    #[serde(default)]
    files: Vec<String>,
    /// Files that the command names and whose change alone costs no new fit, such as its own log.
    #[serde(default)]
    unwatched: Vec<String>,
    /// Anything else, handed over as options.json.
    #[serde(default)]
    options: Map<String, Value>,
    /// Your word that its stored results hold until this changes, whatever happens to its files.
    #[schemars(with = "Option<String>")]
    version: Option<Value>,
    /// The folder that it runs in and that its paths start from. Default: the setting's.
    folder: Option<String>,
}

pub(in crate::estimator) struct Command {
    options: Options,
    inputs: Inputs,
}

impl Command {
    pub(in crate::estimator) fn new(spec: &MethodSpec) -> Result<Self> {
        let options: Options = spec.read()?;
        if options.command.first().is_none_or(String::is_empty) {
            return Err(
                spec.error("command", r#"no program. Give one, such as ["python3", "mine.py"]"#)
            );
        }
        let folder = Inputs::folder_of(&spec.options, "command", options.folder.as_deref());
        let Options { command, files, unwatched, options: handed, version, .. } = &options;
        let sources = Sources { command, files, unwatched, options: handed, is_scanned: true };
        let named =
            FileSet::find(&sources, &folder).map_err(|(key, error)| spec.error(key, error))?;
        let timeout = process::time_limit(options.timeout);
        Ok(Self { inputs: Inputs::new(Home::Files, named, version.is_some(), timeout), options })
    }

    /// The program on the PATH, or from the setting's folder if it has a path.
    fn program(&self) -> Result<PathBuf, String> {
        let name = &self.options.command[0];
        which::which_in(name, std::env::var_os("PATH"), self.inputs.folder())
            .map_err(|_| format!("cannot find a program `{name}` to run. Install it, or give its path and make it executable"))
    }

    fn write_input(&self, sample: &Sample<'_>, input: &Path) -> Result<(), MethodError> {
        files::write(&input.join("options.json"), serde_json::to_string(&self.options.options)?)?;
        let names = variable_names(sample.studies()[0].variables());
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

    fn run(
        &self,
        sample: &Sample<'_>,
        scratch: &Scratch,
        facts: &mut CallFacts,
    ) -> Result<Estimate, MethodError> {
        let (input, output) = (scratch.path().join("input"), scratch.path().join("output"));
        process::uninterrupted(|| {
            files::create_folder(&output)?;
            self.write_input(sample, &input)
        })?;
        let mut command = std::process::Command::new(self.program()?);
        command
            .args(&self.options.command[1..])
            .env("TMPDIR", scratch.path())
            .args([&input, &output])
            .arg(sample.seed().to_string());
        let timeout = self.inputs.timeout;
        let finished = process::run(command.current_dir(self.inputs.folder()), timeout, scratch)?;
        let estimate = finished.outcome.and_then(|()| output::read(&output, sample));
        facts.trace.clone_from(&finished.stderr);
        let estimate = estimate.map_err(|problem| with_ending(&problem, &finished.stderr))?;
        Ok(Estimate { warning: output::warning(&finished.stderr), ..estimate })
    }
}

impl UserCode for Command {
    fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    fn scanned_files(&self) -> BTreeMap<String, String> {
        self.inputs.named_fingerprints()
    }

    fn estimate_with_facts(
        &self,
        sample: &Sample<'_>,
        facts: &mut CallFacts,
    ) -> Result<Estimate, MethodError> {
        let scratch = Scratch::new()?;
        // The folder's name is random, and fits.csv must come out the same every time.
        Ok(self
            .run(sample, &scratch, facts)
            .map_err(|error| scratch.disguise(&error.to_string()))?)
    }

    fn check_allowed(&self, spec: &MethodSpec, allowed: bool) -> Result<()> {
        let refusal = || spec.error("command", needs_leave(&self.options.command.join(" ")));
        if allowed { Ok(()) } else { Err(refusal()) }
    }

    fn check_runnable(&self, spec: &MethodSpec) -> Result<()> {
        self.program().map(drop).map_err(|problem| spec.error("command", problem))
    }
}

impl Estimator for Command {
    fn abilities(&self) -> Abilities {
        Abilities { edge_rule: Some(EdgeRule::Nonzero), needs_rows: true, ..Abilities::default() }
    }

    fn user_code(&self) -> Option<&dyn UserCode> {
        Some(self)
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let estimate = self.estimate_with_facts(sample, &mut CallFacts::default())?;
        match estimate.flaws.iter().find(|(target, _)| sample.wants(&[**target])) {
            Some((_, problem)) => Err(problem.as_str().into()),
            None => Ok(estimate),
        }
    }
}
