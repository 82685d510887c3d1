//! `simstudy fit`: options → data → analysis → files.

mod call;
mod compare;
mod flags;
mod given;
mod method;
mod outcome;
mod plan;
mod saved;

use std::path::PathBuf;

pub(super) use call::{Call, check_room_to_copy};
pub(super) use outcome::Outcome;
pub(super) use plan::FitPlan;

use crate::error::{Result, input};
use crate::estimator::Registry;
use crate::io::console;
use crate::io::message::option_with;
use crate::report::application::{self, Parts};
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
        let (mut call, saved) =
            (self.call.as_deref().map(Call::read).transpose()?, self.saved.as_deref());
        let plan = match &mut call {
            Some(call) => call.plan(None, registry)?,
            None => FitPlan::new(self.flags.table(true)?, saved, None, &[], registry)?,
        };
        let Flags { out, no_report, pdf, .. } = &plan.flags;
        let no_folder =
            || input!("there is no folder for the results. Give {}", option_with("out", "DIR"));
        let out = out.as_ref().ok_or_else(no_folder)?;
        application::check_inputs_are_safe(plan.inputs(), saved, out)?;
        let outcome = Outcome::new(&plan, call.unwrap_or_default())?;
        let report = outcome.report();
        console::print(&application::overview_text(&report))?;
        outcome.tell_the_rest();
        application::write(&report, out, Parts { files: true, page: !no_report, pdf: *pdf })?;
        let shown = if *no_report { out.clone() } else { out.join("index.html") };
        console::tell(&format!("results: {}", shown.display()));
        Ok(())
    }
}
