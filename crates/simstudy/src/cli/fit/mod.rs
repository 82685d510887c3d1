//! `simstudy fit`.

use std::path::PathBuf;

use crate::analysis::{Analysis, Options};
use crate::error::Result;
use crate::io::console;
use crate::report::application;

#[derive(clap::Args)]
pub(super) struct Fit {
    /// A TOML file of options, named as the flags are; flags outrank it
    #[arg(long = "options", value_name = "FILE")]
    saved: Option<PathBuf>,
    #[command(flatten)]
    flags: Options,
}

impl Fit {
    pub(super) fn execute(self) -> Result<()> {
        let options = match &self.saved {
            Some(path) => self.flags.over_file(path)?,
            None => self.flags,
        };
        let out = options.check()?;
        application::check_inputs_are_safe(&options, self.saved.as_deref(), out)?;
        let analysis = Analysis::run(&options)?;
        analysis.data.steps.iter().for_each(|step| console::tell(step));
        analysis.warnings.iter().for_each(|warning| console::warn(warning));
        application::write(&analysis, &options, out)?;
        console::print(&application::overview(&analysis).text())?;
        console::tell(&format!(
            "results: {}",
            if options.no_report { out.to_owned() } else { out.join("index.html") }.display()
        ));
        Ok(())
    }
}
