//! `simstudy export`.

use std::iter::once;
use std::path::PathBuf;

use faer::Mat;
use itertools::izip;

use super::flags::Work;
use crate::Registry;
use crate::base::checked::Replicates;
use crate::base::console;
use crate::base::error::{Result, failure, input};
use crate::base::files::distinct_names;
use crate::base::limits;
use crate::base::message::option;
use crate::base::outputs::{OutputFolder, Outputs};
use crate::base::sheet::{Field, Sheet};
use crate::estimator::{Estimate, Target, variable_names};
use crate::simulation::run::{Plan, Replay, Workbench};
use crate::simulation::setting::{Design, Overrides, locate};
use crate::simulation::store::{Shard, Store};
use crate::simulation::truth::{Sampler, generator_seed};

#[derive(clap::Args)]
pub(super) struct Export {
    /// A TOML file, a name in settings/, a built-in name, or the setting in a run's source/
    pub(super) setting: PathBuf,
    /// The replicate, from 1
    #[arg(long, value_name = "R")]
    pub(super) replicate: Replicates,
    /// The folder to write
    #[arg(long, value_name = "DIR")]
    pub(super) out: PathBuf,
    /// The cell of a sweep, by its values, such as studies.n=100,data.df=5
    #[arg(long = "where", value_name = "KEY=VALUE,…", conflicts_with = "cell")]
    pub(super) values: Option<String>,
    /// The cell of a sweep, from 1, in the order of summary.csv
    #[arg(long, value_name = "N")]
    pub(super) cell: Option<usize>,
    /// The results whose stored estimates are taken, with no new fit [default: results]
    #[arg(long, value_name = "DIR")]
    pub(super) results: Option<PathBuf>,
    /// Replace files that simstudy did not write, or that were edited since
    #[arg(long)]
    pub(super) overwrite: bool,
    /// Set by Python and R, which hand any failed fit to their caller with the rest
    #[arg(long, hide = true)]
    pub(super) keep_failures: bool,
    /// Set by R, whose reader needs numbers in hexadecimal to read them exactly
    #[arg(long, hide = true)]
    pub(super) exact: bool,
    #[command(flatten)]
    pub(super) work: Work,
}

impl Export {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let located = locate(&self.setting)?;
        let one = Overrides { replicates: Some(1), ..Overrides::default() };
        let plan = Plan::new(&located, &self.work.overrides(&one), Shard::WHOLE, registry)?;
        let name = &plan.setting.name;
        let number = self.replicate.0;
        let cell = self.cell(&plan)?;
        let archive =
            located.path().and_then(Store::of_archived).filter(|_| self.results.is_none());
        let archived_run = archive.as_ref().map(Store::latest).transpose()?.flatten();
        let store = archive.map_or_else(|| self.store(name), Ok)?;
        if let Some(last) = archived_run.as_ref().map(|run| run.replicates)
            && number > last
        {
            return Err(input!(
                "this run of {name} has replicates 1 to {last}. Choose one of those"
            ));
        }
        let design = &plan.setting.cells[cell].design;
        let targets = written_targets(design.truth.variables);
        let labels = plan.manifest.labels();
        let subfolders = distinct_names(once("truth").chain(labels.iter().copied()));
        let outputs = Outputs::new(&self.out, "export", self.overwrite);
        outputs.check(|file| is_exported(file, &subfolders))?;

        let workbench = Workbench::new(&plan, cell).wanting(targets.to_vec());
        let mut replicate = workbench.replicate(number);
        let mut stored_fits = Vec::new();
        for (method, label) in labels.iter().enumerate() {
            let found = plan.replay((cell, method), &replicate, &store, archived_run.as_ref())?;
            if let Replay::Missing(Some(reason)) = found {
                plan.check_method(cell, method)?;
                console::notify(&format!("{label} is fitted anew, as {reason}"));
            }
            stored_fits.push(found);
        }
        let failed = |problem: String| failure!("{name}: {problem}");
        let generator = replicate.generator().map_err(failed)?;

        let folder = outputs.open()?;
        let writer = Writer::new(&folder, design, self.exact);
        writer.rows(generator, number)?;
        folder.write("seed.txt", format!("{}\n", replicate.seed()))?;
        if design.generator.is_some() {
            let seed = generator_seed(design, plan.setting.cells[cell].seed, number);
            folder.write("generator-seed.txt", format!("{seed}\n"))?;
        }
        let facts = generator.truth.facts();
        for &target in targets.iter().filter(|&&target| facts.why_not(target).is_none()) {
            for network in target.networks(design.study.len()) {
                let matrix = generator.truth.target(target, network).map_err(failed)?;
                writer.matrix(&subfolders[0], target, network, &matrix)?;
            }
        }

        let mut fits =
            Sheet::new(&folder.claim("fits.csv"), ["method", "folder", "status", "message"])?;
        let mut failures = Vec::new();
        for (method, (found, label, subfolder)) in
            izip!(stored_fits, labels, &subfolders[1..]).enumerate()
        {
            let (record, estimate) = match found {
                Replay::Stored(stored) => *stored,
                Replay::Missing(_) => replicate.fit(method),
            };
            fits.row([label, subfolder, record.status.name(), &record.message].map(Field::Text))?;
            if let Some(estimate) = estimate {
                let kept = targets.iter().filter(|&&target| plan.keeps(cell, method, target));
                writer.estimate(subfolder, &estimate, &Vec::from_iter(kept.copied()))?;
            } else {
                let file = format!("{subfolder}/trace.txt");
                let trace = format!("{}\n\n{}", record.message, record.trace);
                folder.write(&file, format!("{}\n", trace.trim_end()))?;
                failures.push(format!("{label} failed: {} (see {file})", record.message));
            }
        }
        fits.finish()?;
        if let Some(dataset) = design.loaded_data() {
            folder.restrict(holds_rows, &dataset.files)?;
        }
        folder.finish()?;
        console::tell(&format!("wrote replicate {number} of {name} to {}", self.out.display()));
        let is_success = failures.is_empty() || self.keep_failures;
        if is_success { Ok(()) } else { Err(failure!("{}", failures.join("; "))) }
    }

    /// The place of the chosen cell among the setting's.
    fn cell(&self, plan: &Plan) -> Result<usize> {
        let run = &plan.manifest;
        let cells = Vec::from_iter(run.cells.iter().map(|cell| &cell.values[..]));
        match (&self.values, self.cell) {
            (Some(values), _) => run
                .sweep
                .find(values, &cells)
                .map_err(|problem| input!("{}: {problem}", option("where"))),
            (None, None) if cells.len() == 1 => Ok(0),
            (None, Some(number)) if (1..=cells.len()).contains(&number) => Ok(number - 1),
            _ => {
                let range = format!("{} has cells 1 to {}", run.setting, cells.len());
                let first = run.sweep.describe(cells[0]);
                let example = if first.is_empty() { first } else { format!(", such as {first},") };
                Err(input!(
                    "{range}. Choose one by its values with {}{example} or by its number with {}",
                    option("where"),
                    option("cell")
                ))
            }
        }
    }

    fn store(&self, setting: &str) -> Result<Store> {
        let Some(results) = &self.results else {
            return Ok(Store::new("results".as_ref(), setting));
        };
        let has_run =
            |store: &Store| matches!(store.latest(), Ok(Some(run)) if run.setting == setting);
        Store::find_all(results)?.into_iter().find(has_run).ok_or_else(|| {
            input!("{} holds no run of {setting}. Check {}", results.display(), option("results"))
        })
    }
}

fn written_targets(variables: usize) -> &'static [Target] {
    let most = limits::SQUARE_VARIABLES;
    if variables <= most {
        return &Target::ALL;
    }
    console::notify(&format!("above {most} variables, only the rows and the loadings are written"));
    &[Target::Loadings]
}

/// Whether an export with these subfolders could write a file of this name.
fn is_exported(file: &str, subfolders: &[String]) -> bool {
    match file.split_once('/') {
        Some((subfolder, inside)) => {
            subfolders.iter().any(|name| name == subfolder)
                && (inside.is_empty() || inside.ends_with(".csv"))
        }
        None => holds_rows(file) || ["fits.csv", "seed.txt", "generator-seed.txt"].contains(&file),
    }
}

/// Whether an export has rows of the data, or their ids, in a file of this name.
fn holds_rows(file: &str) -> bool {
    let is_numbered = |start: &str| {
        let number = file.strip_prefix(start).and_then(|rest| rest.strip_suffix(".csv"));
        number.is_some_and(|number| number.parse::<usize>().is_ok())
    };
    file == "split.csv" || is_numbered("study-") || is_numbered("heldout-")
}

/// Writes a replicate's rows and matrices.
struct Writer<'a> {
    folder: &'a OutputFolder,
    design: &'a Design,
    variables: Vec<String>,
    exact: bool,
}

impl<'a> Writer<'a> {
    fn new(folder: &'a OutputFolder, design: &'a Design, exact: bool) -> Self {
        let named = design.loaded_data().map(|data| data.rows.names.variables.clone());
        let variables = named.unwrap_or_else(|| variable_names(design.truth.variables));
        Self { folder, design, variables, exact }
    }

    fn sheet(&self, file: &str, header: &[String]) -> Result<Sheet> {
        Ok(Sheet::new(&self.folder.claim(file), header.iter().map(String::as_str))?
            .exact(self.exact))
    }

    /// Each study's rows. For a dataset, also the held-out rows, and the side of the split that each row is on.
    fn rows(&self, generator: &Sampler, replicate: usize) -> Result<()> {
        for study in 0..self.design.study.len() {
            let mut sheet = self.sheet(&format!("study-{}.csv", study + 1), &self.variables)?;
            generator.draw(replicate, study, |rows| sheet.numbers(rows))?;
            sheet.finish()?;
        }
        let Some((split, data)) = generator.truth.split().zip(self.design.loaded_data()) else {
            return Ok(());
        };
        let mut sides = Sheet::new(&self.folder.claim("split.csv"), ["study", "id", "held_out"])?;
        for (study, name) in data.rows.names.study_names.iter().enumerate() {
            let mut sheet = self.sheet(&format!("heldout-{}.csv", study + 1), &self.variables)?;
            sheet.numbers(split.held_out[study].as_ref())?;
            sheet.finish()?;
            for (id, &is_held) in data.rows.names.ids[study].iter().zip(&split.is_held_out[study]) {
                sides.row([Field::Text(name), Field::Text(id), Field::Truth(Some(is_held))])?;
            }
        }
        sides.finish()
    }

    fn matrix(
        &self,
        subfolder: &str,
        target: Target,
        network: usize,
        matrix: &Mat<f64>,
    ) -> Result<()> {
        let mut header = vec!["variable".to_owned()];
        match target {
            Target::Loadings => header.extend((1..=matrix.ncols()).map(|k| format!("factor{k}"))),
            _ => header.extend_from_slice(&self.variables),
        }
        let mut sheet =
            self.sheet(&format!("{subfolder}/{}", target.file_name(network)), &header)?;
        for (name, row) in self.variables.iter().zip(matrix.row_iter()) {
            sheet.row(once(Field::Text(name)).chain(row.iter().copied().map(Field::number)))?;
        }
        sheet.finish()
    }

    /// The targets that an estimate has, the ends of its intervals, and each step of its path.
    fn estimate(&self, subfolder: &str, estimate: &Estimate, targets: &[Target]) -> Result<()> {
        let studies = self.design.study.len();
        for &target in targets {
            for network in target.networks(studies) {
                match estimate.target(target, network) {
                    Some(Ok(matrix)) => self.matrix(subfolder, target, network, &matrix)?,
                    Some(Err(problem)) => {
                        let file = target.file_name(network);
                        console::warn(format!("{subfolder}/{file} is not written: {problem}"));
                    }
                    None => {}
                }
            }
        }
        for (target, intervals) in
            [(Target::Networks, &estimate.intervals), (Target::Whole, &estimate.whole_intervals)]
        {
            for (network, ends) in target.networks(studies).zip(intervals) {
                self.matrix(&format!("{subfolder}/low"), target, network, &ends.low)?;
                self.matrix(&format!("{subfolder}/high"), target, network, &ends.high)?;
            }
        }
        let networks = Vec::from_iter(targets.iter().copied().filter(|target| target.is_network()));
        for (step, number) in estimate.path.iter().zip(1..) {
            self.estimate(&format!("{subfolder}/path-{number}"), step, &networks)?;
        }
        Ok(())
    }
}
