//! `simstudy export`.

use std::path::PathBuf;

use faer::Mat;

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
use crate::fit::{Prepared, Split};
use crate::simulation::run::{NullCache, Plan, Replay, Workbench};
use crate::simulation::setting::{Overrides, locate};
use crate::simulation::store::{Record, Shard, Store};
use crate::simulation::truth::generator_seed;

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
        let (name, number, cell) = (&plan.setting.name, self.replicate.0, self.cell(&plan)?);
        let archive =
            located.path().and_then(Store::of_archived).filter(|_| self.results.is_none());
        let is_archived = archive.is_some();
        let store = archive.map_or_else(|| self.store(name), Ok)?;
        let archived_run = if is_archived { store.latest()? } else { None };
        if let Some(last) =
            archived_run.as_ref().map(|run| run.replicates).filter(|&last| number > last)
        {
            return Err(input!(
                "this run of {name} has replicates 1 to {last}. Choose one of those"
            ));
        }
        let (design, nulls) = (&plan.setting.cells[cell].design, NullCache::default());
        let most = limits::SQUARE_VARIABLES;
        let targets: &[Target] = if design.truth.variables > most {
            console::notify(&format!(
                "above {most} variables, only the rows and the loadings are written"
            ));
            &[Target::Loadings]
        } else {
            &Target::ALL
        };
        let labels = plan.manifest.labels();
        let owners = distinct_names(std::iter::once("truth").chain(labels.iter().copied()));
        let outputs = Outputs::new(&self.out, "export", self.overwrite);
        outputs.check(|file| match file.split_once('/') {
            Some((owner, inside)) => {
                owners.iter().any(|name| name == owner)
                    && (inside.is_empty() || inside.ends_with(".csv"))
            }
            None => {
                holds_rows(file) || ["fits.csv", "seed.txt", "generator-seed.txt"].contains(&file)
            }
        })?;
        let workbench = Workbench::new(&plan, cell, &nulls).wanting(targets.to_vec());
        let mut replicate = workbench.replicate(number);
        let find = |method: usize| {
            let found = plan.replay((cell, method), &replicate, &store, archived_run.as_ref())?;
            if let Replay::Missing(Some(reason)) = found {
                plan.check_method(cell, method)?;
                console::notify(&format!("{} is fitted anew, as {reason}", labels[method]));
            }
            Ok(found)
        };
        let found = (0..labels.len()).map(find).collect::<Result<Vec<_>>>()?;
        let failed = |problem: String| failure!("{name}: {problem}");
        let generator = replicate.generator().map_err(failed)?;

        let folder = outputs.open()?;
        let names = design.loaded_data().map(|own| &own.rows.names);
        let variables = names
            .map_or_else(|| variable_names(design.truth.variables), |own| own.variables.clone());
        let studies = design.study.len();
        if let Some((split, names)) = generator.truth.split().zip(names) {
            write_split(split, names, &folder, self.exact)?;
        }
        for study in 0..studies {
            let path = folder.claim(&format!("study-{}.csv", study + 1));
            let mut sheet =
                Sheet::new(&path, variables.iter().map(String::as_str))?.exact(self.exact);
            generator.draw(number, study, |rows| sheet.numbers(rows))?;
            sheet.finish()?;
        }
        folder.write("seed.txt", format!("{}\n", replicate.seed()))?;
        if design.generator.is_some() {
            let seed = generator_seed(design, plan.setting.cells[cell].seed, number);
            folder.write("generator-seed.txt", format!("{seed}\n"))?;
        }
        let matrices =
            Matrices { folder: &folder, variables: &variables, studies, exact: self.exact };
        let facts = generator.truth.facts();
        for (target, network) in
            matrices.places(targets).filter(|own| facts.why_not(own.0).is_none())
        {
            let matrix = generator.truth.target(target, network).map_err(failed)?;
            matrices.write(&owners[0], target, network, &matrix)?;
        }
        let mut fits =
            Sheet::new(&folder.claim("fits.csv"), ["method", "folder", "status", "message"])?;
        let mut failures = Vec::new();
        for ((method, owner), found) in owners[1..].iter().enumerate().zip(found) {
            let (record, estimate) = match found {
                Replay::Stored(stored) => *stored,
                Replay::Missing(_) => replicate.fit(method),
            };
            let Record { status, message, trace, .. } = &record;
            fits.row([labels[method], owner, status.name(), message].map(Field::Text))?;
            let kept = Vec::from_iter(
                targets.iter().copied().filter(|own| plan.keeps(cell, method, *own)),
            );
            match estimate {
                Some(estimate) => matrices.write_estimate(owner, &estimate, &kept)?,
                None => {
                    folder.write(
                        &format!("{owner}/trace.txt"),
                        format!("{message}\n\n{trace}").trim_end().to_owned() + "\n",
                    )?;
                    failures.push(format!(
                        "{} failed: {message} (see {owner}/trace.txt)",
                        labels[method]
                    ));
                }
            }
        }
        fits.finish()?;
        if let Some(dataset) = design.loaded_data() {
            folder.restrict(holds_rows, &dataset.files)?;
        }
        folder.finish()?;
        console::tell(&format!("wrote replicate {number} of {name} to {}", self.out.display()));
        let is_told = failures.is_empty() || self.keep_failures;
        if is_told { Ok(()) } else { Err(failure!("{}", failures.join("; "))) }
    }

    /// The place of the chosen cell among the setting's.
    fn cell(&self, plan: &Plan) -> Result<usize> {
        let (run, name) = (&plan.manifest, &plan.setting.name);
        let cells = run.cells.len();
        if let Some(values) = &self.values {
            let all = Vec::from_iter(run.cells.iter().map(|cell| &cell.values[..]));
            return run
                .sweep
                .find(values, &all)
                .map_err(|problem| input!("{}: {problem}", option("where")));
        }
        let number =
            self.cell.or((cells == 1).then_some(1)).filter(|own| (1..=cells).contains(own));
        number.map(|own| own - 1).ok_or_else(|| {
            let first = run.sweep.describe(&run.cells[0].values);
            let example = if first.is_empty() { first } else { format!(", such as {first},") };
            input!("{name} has cells 1 to {cells}. Choose one by its values with {}{example} or by its number with {}", option("where"), option("cell"))
        })
    }

    fn store(&self, setting: &str) -> Result<Store> {
        let Some(results) = &self.results else {
            return Ok(Store::new("results".as_ref(), setting));
        };
        let is_ours = |store: &Store| {
            store.latest().is_ok_and(|run| run.is_some_and(|own| own.setting == setting))
        };
        let found = Store::find_all(results)?.into_iter().find(is_ours);
        found.ok_or_else(|| {
            input!("{} holds no run of {setting}. Check {}", results.display(), option("results"))
        })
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

/// Writes a dataset's held-out rows, and on which side of the split each of its rows is.
fn write_split(split: &Split, names: &Prepared, folder: &OutputFolder, exact: bool) -> Result<()> {
    let mut sides = Sheet::new(&folder.claim("split.csv"), ["study", "id", "held_out"])?;
    for (s, rows) in split.held_out.iter().enumerate() {
        let path = folder.claim(&format!("heldout-{}.csv", s + 1));
        let mut sheet = Sheet::new(&path, names.variables.iter().map(String::as_str))?.exact(exact);
        sheet.numbers(rows.as_ref())?;
        sheet.finish()?;
        for (id, &is_held) in names.ids[s].iter().zip(&split.is_held_out[s]) {
            sides.row([
                Field::Text(&names.study_names[s]),
                Field::Text(id),
                Field::Truth(Some(is_held)),
            ])?;
        }
    }
    sides.finish()
}

/// Writes the matrices of the truth and of the estimates, each owner's in a folder of its own.
struct Matrices<'a> {
    folder: &'a OutputFolder,
    variables: &'a [String],
    exact: bool,
    studies: usize,
}

impl Matrices<'_> {
    fn places(&self, targets: &[Target]) -> impl Iterator<Item = (Target, usize)> {
        targets
            .iter()
            .flat_map(|&target| target.networks(self.studies).map(move |own| (target, own)))
    }

    fn write(&self, owner: &str, target: Target, network: usize, matrix: &Mat<f64>) -> Result<()> {
        let factors: Vec<String> = (1..=matrix.ncols()).map(|k| format!("factor{k}")).collect();
        let columns = if target == Target::Loadings { &factors } else { self.variables };
        let file = format!("{owner}/{}", target.file_name(network));
        let header = std::iter::once("variable").chain(columns.iter().map(String::as_str));
        let mut sheet = Sheet::new(&self.folder.claim(&file), header)?.exact(self.exact);
        for (name, row) in self.variables.iter().zip(matrix.row_iter()) {
            sheet.row(
                std::iter::once(Field::Text(name)).chain(row.iter().map(|&own| Field::number(own))),
            )?;
        }
        sheet.finish()
    }

    /// The targets that an estimate has, the ends of its intervals, and each step of its path.
    fn write_estimate(&self, owner: &str, estimate: &Estimate, targets: &[Target]) -> Result<()> {
        for (target, network) in self.places(targets) {
            match estimate.target(target, network) {
                Some(Ok(matrix)) => self.write(owner, target, network, &matrix)?,
                Some(Err(problem)) => {
                    console::warn(format!(
                        "{owner}/{} is not written: {problem}",
                        target.file_name(network)
                    ));
                }
                None => {}
            }
        }
        for (target, each) in
            [(Target::Networks, &estimate.intervals), (Target::Whole, &estimate.whole_intervals)]
        {
            for (network, own) in target.networks(self.studies).zip(each) {
                self.write(&format!("{owner}/low"), target, network, &own.low)?;
                self.write(&format!("{owner}/high"), target, network, &own.high)?;
            }
        }
        let networks = Vec::from_iter(targets.iter().copied().filter(|target| target.is_network()));
        let mut steps = estimate.path.iter().zip(1..);
        steps.try_for_each(|(step, number)| {
            self.write_estimate(&format!("{owner}/path-{number}"), step, &networks)
        })
    }
}
