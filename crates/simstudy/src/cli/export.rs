//! `simstudy export`.

use std::path::PathBuf;

use faer::Mat;

use super::flags::Work;
use crate::Registry;
use crate::error::{Result, failure, input};
use crate::estimator::{Target, variable_names};
use crate::io::checked::Replicates;
use crate::io::console;
use crate::io::files::distinct_names;
use crate::io::folder::OutputFolder;
use crate::io::sheet::Sheet;
use crate::io::tables::Destination;
use crate::limits;
use crate::simulation::run::{NullCache, Workbench};
use crate::simulation::setting::{Overrides, locate};
use crate::simulation::store::Shard;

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
        let one = Overrides { replicates: Some(1), ..Overrides::default() };
        let plan = self.work.plan(&locate(&self.setting)?, &one, Shard::WHOLE, registry)?;
        let (name, cells) = (&plan.setting.name, plan.setting.cells.len());
        let number = self.cell.or((cells == 1).then_some(1));
        let Some(number) = number.filter(|number| (1..=cells).contains(number)) else {
            return Err(input!("{name} has cells 1 to {cells}. Choose one with --cell"));
        };
        let cell = number - 1;
        let (design, nulls) = (&plan.setting.cells[cell].design, NullCache::default());
        let most = limits::SQUARE_VARIABLES;
        let targets: &[Target] = if design.truth.variables > most {
            console::tell(&format!(
                "above {most} variables, only the rows and the loadings are written"
            ));
            &[Target::Loadings]
        } else {
            &Target::ALL
        };
        let workbench = Workbench::new(&plan, cell, &nulls).wanting(targets.to_vec());
        let mut replicate = workbench.replicate(self.replicate.0);
        let variables = variable_names(design.truth.variables);
        let failed = |problem: String| failure!("{name}: {problem}");
        let generator = replicate.generator().map_err(failed)?;

        let folder = OutputFolder::open(&self.out, "export")?;
        for study in 0..design.study.len() {
            let path = folder.claim(&format!("study-{}.csv", study + 1));
            let mut sheet = Sheet::new(&path, variables.iter().map(String::as_str))?;
            generator.draw(self.replicate.0, study, |rows| sheet.numbers(rows))?;
            sheet.finish()?;
        }
        let write = |owner: &str, target: Target, network: usize, matrix: &Mat<f64>| {
            let factors: Vec<String> = (1..=matrix.ncols()).map(|k| format!("factor{k}")).collect();
            let columns = if target == Target::Loadings { &factors } else { &variables };
            let file = format!("{owner}/{}", target.file_name(network));
            Destination::Folder(&folder).matrix(&file, &variables, columns, matrix.as_ref())
        };
        let studies = design.study.len();
        let places_of =
            |&target: &Target| target.networks(studies).map(move |network| (target, network));
        let places = || targets.iter().flat_map(places_of);
        let labels = plan.manifest.labels();
        let owners = distinct_names(std::iter::once("truth").chain(labels.iter().copied()));
        let (facts, mut failures) = (generator.truth.facts(), Vec::new());
        for (target, network) in places().filter(|(target, _)| facts.why_not(*target).is_none()) {
            let matrix = generator.truth.target(target, network).map_err(failed)?;
            write(&owners[0], target, network, &matrix)?;
        }
        for (method, owner) in owners[1..].iter().enumerate() {
            let (record, estimate) = replicate.estimate(method);
            let Some(estimate) = estimate else {
                failures.push(format!("{} failed: {}", labels[method], record.message));
                continue;
            };
            let kept = places().filter(|(target, _)| plan.keeps(cell, method, *target));
            for (target, network) in kept {
                match estimate.target(target, network) {
                    Some(Ok(matrix)) => write(owner, target, network, &matrix)?,
                    Some(Err(problem)) => console::warn(format!(
                        "{owner}/{} is not written: {problem}",
                        target.file_name(network)
                    )),
                    None => {}
                }
            }
        }
        folder.finish()?;
        let out = self.out.display();
        console::tell(&format!("wrote replicate {} of {name} to {out}", self.replicate.0));
        if failures.is_empty() { Ok(()) } else { Err(failure!("{}", failures.join("; "))) }
    }
}
