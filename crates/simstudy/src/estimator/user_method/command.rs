//! A user's method in any language: a command that reads CSV files and writes matrices.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::command_output;
use crate::base::files;
use crate::base::sheet::Sheet;
use crate::estimator::user::process::Supervisor;
use crate::estimator::user::{CallFacts, Inputs, stderr};
use crate::estimator::{Estimate, MethodError, Sample, variable_names};

/// The command's program on the PATH, or from the command's folder if it has a path.
pub(super) fn program(inputs: &Inputs) -> Result<PathBuf, String> {
    let name = &inputs.keys.command[0];
    which::which_in(name, std::env::var_os("PATH"), inputs.folder())
        .map_err(|_| format!("cannot find a program `{name}` to run. Install it, or give its path and make it executable"))
}

pub(super) fn estimate(
    inputs: &Inputs,
    sample: &Sample<'_>,
    facts: &mut CallFacts,
) -> Result<Estimate, MethodError> {
    let mut supervisor = Supervisor::new()?;
    let outcome = run(inputs, sample, &mut supervisor);
    facts.trace = supervisor.stderr()?;
    let estimate = outcome.map_err(|error| supervisor.explain(error))?;
    Ok(Estimate { warning: stderr::command_warning(&facts.trace), ..estimate })
}

fn run(
    inputs: &Inputs,
    sample: &Sample<'_>,
    supervisor: &mut Supervisor,
) -> Result<Estimate, MethodError> {
    let input = supervisor.folder().join("input");
    let output = supervisor.folder().join("output");
    files::create_folder(&output)?;
    files::write(&input.join("options.json"), serde_json::to_string(&inputs.keys.options)?)?;
    let names = variable_names(sample.studies()[0].variables());
    for study in 0..sample.studies().len() {
        let path = input.join(format!("study-{}.csv", study + 1));
        let mut sheet = Sheet::new(&path, names.iter().map(String::as_str))?;
        sheet.numbers(sample.rows(study)?.as_ref())?;
        sheet.finish()?;
    }
    let mut command = Command::new(program(inputs)?);
    command.args(&inputs.keys.command[1..]).args([&input, &output]).arg(sample.seed().to_string());
    command.current_dir(inputs.folder()).env("TMPDIR", supervisor.folder());
    supervisor.spawn(&mut command, Stdio::null)?;
    supervisor.wait(inputs.keys.time_limit(), None)?;
    Ok(command_output::read(&output, sample)?)
}
