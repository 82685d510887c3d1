//! `simstudy export`.

use std::path::PathBuf;

use msfax_core::Networks;

use super::flags::Work;
use crate::Registry;
use crate::checked::Replicates;
use crate::error::{Result, failure, input};
use crate::io::console;
use crate::io::files::{OutputFolder, distinct_names};
use crate::io::sheet::{Sheet, write_matrix};
use crate::method::NullCache;
use crate::run::Workbench;
use crate::setting::locate;
use crate::store::Shard;

#[derive(clap::Args)]
pub(super) struct Export {
    /// A TOML file, a name in settings/ or a built-in name
    setting: PathBuf,
    /// The replicate, from 1
    #[arg(long, value_name = "R")]
    replicate: Replicates,
    /// The folder to write
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The cell of a sweep, from 1, in the order of summary.csv
    #[arg(long, value_name = "N")]
    cell: Option<usize>,
    #[command(flatten)]
    work: Work,
}

impl Export {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let plan = self.work.plan(&locate(&self.setting)?, Some(1), Shard::WHOLE, registry)?;
        let (name, cells) = (&plan.setting.name, plan.setting.cells.len());
        let number =
            self.cell.or((cells == 1).then_some(1)).filter(|cell| (1..=cells).contains(cell));
        let cell = number
            .ok_or_else(|| input!("{name} has cells 1 to {cells}. Choose one with --cell"))?
            - 1;
        let (design, nulls) = (&plan.setting.cells[cell].design, NullCache::default());
        let (workbench, variables) =
            (Workbench::new(&plan, cell, &nulls)?, design.variable_names());

        let folder = OutputFolder::open(&self.out, "export")?;
        for study in 0..design.study.len() {
            let mut sheet = Sheet::new(
                &folder.claim(&format!("study-{}.csv", study + 1)),
                variables.iter().map(String::as_str),
            )?;
            workbench.generator.draw(self.replicate.0, study, |rows| sheet.numbers(rows))?;
            sheet.finish()?;
        }
        let write = |owner: &str, networks: &Networks| {
            design.network_names().iter().zip(networks.iter()).try_for_each(|(name, network)| {
                write_matrix(
                    &folder.claim(&format!("{owner}/{name}.csv")),
                    &variables,
                    &variables,
                    network.as_ref(),
                )
            })
        };
        let labels = plan.manifest.labels();
        let owners = distinct_names(std::iter::once("truth").chain(labels.iter().copied()));
        write(&owners[0], &workbench.truth)?;
        let (mut replicate, mut failures) = (workbench.replicate(self.replicate.0), Vec::new());
        for (method, owner) in owners[1..].iter().enumerate() {
            match replicate.attempt(method) {
                (_, Some(networks)) => write(owner, &networks)?,
                (record, None) => {
                    failures.push(format!("{} failed: {}", labels[method], record.message))
                }
            }
        }
        folder.finish()?;
        console::tell(&format!(
            "wrote replicate {} of {name} to {}",
            self.replicate.0,
            self.out.display()
        ));
        if failures.is_empty() { Ok(()) } else { Err(failure!("{}", failures.join("; "))) }
    }
}
