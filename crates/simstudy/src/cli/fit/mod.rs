//! `simstudy fit`: flags → files → [`analyse`] → files.

mod flags;
mod saved;
mod translate;

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use indicatif::ProgressBar;

use crate::analysis::{self, Observer, Stage, Warning, analyse};
use crate::dataset::{Classes, Dataset, Origins};
use crate::error::{Error, Result};
use crate::io::console;
use crate::report::application::{self, Fitted};
use flags::Flags;

#[derive(clap::Args)]
pub(super) struct Fit {
    /// A TOML file of options, named as the flags are; flags outrank it
    #[arg(long = "options", value_name = "FILE")]
    saved: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

impl Fit {
    pub(super) fn execute(self) -> Result<()> {
        let flags = match &self.saved {
            Some(path) => self.flags.over_file(path)?,
            None => self.flags,
        };
        let out = flags.check()?;
        let inputs = flags.files.iter().chain(&flags.samples).chain(&flags.classes);
        application::check_inputs_are_safe(inputs, self.saved.as_deref(), out)?;
        let classes = flags.classes.as_deref().map(Classes::read).transpose()?;
        let Dataset { input, origins, groups, remarks } = Dataset::read(&flags.request())?;
        remarks.notes.iter().for_each(|note| console::tell(note));
        remarks.warnings.iter().for_each(|warning| console::warn(warning));

        let terminal = Terminal { origins: &origins, bar: Mutex::new(ProgressBar::hidden()) };
        let analysis =
            analyse(input, &flags.options(groups), &terminal).map_err(|error| match error {
                analysis::Error::Draws { .. } => Error::Failure(error.describe(&origins)),
                _ => Error::Input(error.describe(&origins)),
            })?;
        drop(terminal);
        analysis.data.steps.iter().for_each(|step| console::tell(step));
        let variables = &analysis.data.variables;
        let (classes, unclassed) =
            classes.map_or((vec![None; variables.len()], None), |classes| classes.of(variables));
        unclassed.iter().for_each(|warning| console::warn(warning));

        let found = analysis.warnings.iter().map(|warning| warning.describe(&origins));
        let fitted = Fitted {
            steps: [&remarks.notes[..], &analysis.data.steps].concat(),
            warnings: remarks.warnings.into_iter().chain(found).chain(unclassed).collect(),
            words: &origins,
            classes,
            split: flags.split.map(|split| split.0),
            options: flags.to_toml()?,
            analysis: &analysis,
        };
        application::write(&fitted, out, !flags.no_report)?;
        console::print(&application::overview(&analysis, &origins).text())?;
        let shown = if flags.no_report { out.to_owned() } else { out.join("index.html") };
        console::tell(&format!("results: {}", shown.display()));
        Ok(())
    }
}

/// Shows the warnings as they come, and a bar for each stage of draws.
struct Terminal<'a> {
    origins: &'a Origins,
    bar: Mutex<ProgressBar>,
}

impl Observer for Terminal<'_> {
    fn progress(&self, stage: Stage, done: usize, total: usize) {
        let mut bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        match done {
            _ if [Stage::Fit, Stage::StandardErrors].contains(&stage) => {}
            0 => *bar = console::progress(stage.name(), total),
            _ if done == total => bar.finish_and_clear(),
            _ => bar.inc(1),
        }
    }

    fn warning(&self, warning: &Warning) {
        console::warn(&warning.describe(self.origins));
    }
}
