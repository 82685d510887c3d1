//! `simstudy fit`: flags → files → analysis → files.

mod flags;
mod outcome;
mod saved;
mod translate;

use std::path::PathBuf;

pub(super) use flags::Flags;
pub(super) use outcome::Outcome;

use crate::dataset::{Classes, Dataset};
use crate::error::Result;
use crate::io::console;
use crate::report::application::{self, Parts};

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
        let out = flags.check_files_and_folder()?.to_owned();
        let inputs = flags.files.iter().chain(&flags.samples).chain(&flags.classes);
        application::check_inputs_are_safe(inputs, self.saved.as_deref(), &out)?;
        let classes = flags.classes.as_deref().map(Classes::read).transpose()?;
        let Dataset { input, origins, groups, remarks } = Dataset::read(&flags.request())?;
        let outcome = Outcome::new(input, &flags, groups, remarks, classes, Box::new(origins))?;
        let fitted = outcome.fitted();
        application::write(
            &fitted,
            &out,
            Parts { files: true, page: !flags.no_report, pdf: flags.pdf },
        )?;
        console::print(&application::overview(fitted.analysis, fitted.words).text())?;
        let shown = if flags.no_report { out } else { out.join("index.html") };
        console::tell(&format!("results: {}", shown.display()));
        Ok(())
    }
}
