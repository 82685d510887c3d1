//! `simstudy fit`: options → data → analysis → files.

mod call;
mod compare;
mod flags;
mod given;
mod method;
mod options_file;
mod outcome;
mod plan;
mod progress;
mod saved;

use std::path::PathBuf;

pub(super) use call::{Call, check_room_to_copy};
pub(super) use outcome::Outcome;
pub(super) use plan::FitPlan;

use crate::base::console;
use crate::base::error::{Result, input};
use crate::base::message::option_with;
use crate::estimator::Registry;
use crate::fit::report::Parts;
use flags::Flags;

#[derive(clap::Args)]
pub(super) struct Fit {
    /// A TOML file of options, named as the flags are; flags outrank it
    #[arg(long = "options", value_name = "FILE")]
    saved: Option<PathBuf>,
    /// The folder in which the R package has written its call
    #[arg(long, hide = true)]
    call: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

impl Fit {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let mut call = self.call.as_deref().map(Call::read).transpose()?;
        let saved = self.saved.as_deref();
        let plan = match &mut call {
            Some(call) => call.plan(None, registry)?,
            None => FitPlan::new(self.flags.table(true)?, saved, None, &[], registry)?,
        };
        let Flags { ref out, no_report, pdf, overwrite, .. } = plan.flags;
        let no_folder =
            || input!("there is no folder for the results. Give {}", option_with("out", "DIR"));
        let out = out.as_ref().ok_or_else(no_folder)?;
        plan.check_folder()?;
        let outcome = Outcome::new(&plan, call.unwrap_or_default())?;
        console::print(&outcome.overview())?;
        outcome.tell_warnings_and_steps();
        outcome.write(&plan, out, Parts { files: true, page: !no_report, pdf, overwrite })?;
        let shown = if no_report { out.clone() } else { out.join("index.html") };
        console::tell(&format!("results: {}", shown.display()));
        Ok(())
    }
}
