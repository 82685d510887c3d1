//! `simstudy check`.

use std::path::PathBuf;

use super::flags::RunFlags;
use super::{benchmark, output, run};
use crate::Registry;
use crate::base::checked::Penalty;
use crate::base::error::{Result, failure, input};
use crate::base::text::counted;
use crate::base::{console, lock};
use crate::simulation::check::{Baseline, Comparison, NewRow};
use crate::simulation::run::Purpose;
use crate::simulation::setting::{Overrides, local_names, locate_all};
use crate::simulation::store::{Shard, migrate};
use crate::simulation::summary::Summary;

#[derive(clap::Args)]
pub(super) struct Check {
    /// As for `run` [default: those in settings/ and those in the baseline]
    #[arg(value_name = "SETTING")]
    settings: Vec<PathBuf>,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    own_methods: run::OwnMethods,
    /// The medians to compare with
    #[arg(long, value_name = "FILE", default_value = "results/baseline.csv")]
    baseline: PathBuf,
    /// Write these results to the baseline, keeping its other rows
    #[arg(long)]
    bless: bool,
    /// On the baseline's data, the share of its Monte Carlo error by which a median may move
    #[arg(long, value_name = "SHARE", default_value = "0.05", conflicts_with = "bless")]
    tolerance: Penalty,
    /// Compare the means as well as the medians
    #[arg(long)]
    means: bool,
    /// Append the outcome to this file as Markdown
    #[arg(long, value_name = "FILE", conflicts_with = "bless")]
    markdown: Option<PathBuf>,
}

impl Check {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let mut baseline = self.read_baseline()?;
        if self.bless && self.baseline.exists() && !self.flags.reports.overwrite {
            Baseline::check_replaceable(&self.baseline)?;
        }
        // One null distribution serves all of a run's replicates, so its error is in no Monte Carlo
        // error. With the baseline's, the two runs differ in their data alone.
        let null_seeds = if self.bless { Default::default() } else { baseline.seeds() };
        let overrides =
            Overrides { null_seeds, added: self.own_methods.read()?, ..Overrides::default() };
        let settings = locate_all(&self.names(&baseline))?;
        let plans = self.flags.plans(&settings, overrides, Shard::WHOLE, registry)?;
        if let Some(plan) = plans.iter().find(|plan| plan.manifest.metrics.is_empty()) {
            let name = &plan.setting.name;
            return Err(input!(
                "{name} has only biases, and a check compares medians. Add a metric such as `covariance.relative_frobenius`"
            ));
        }
        let renamed =
            plans.iter().flat_map(|plan| migrate::renamed_designs(&plan.setting, &plan.manifest));
        let renamed = renamed.collect();
        let summaries = run::complete(plans, &self.flags, Purpose::Check, registry)?;
        let RunFlags { out, reports, work, .. } = &self.flags;
        let ranking = benchmark::rank(&summaries, out, reports.overwrite)?;
        summaries.iter().for_each(|summary| output::warn(summary, ranking.as_ref()));
        output::write_reports(&summaries, ranking.as_ref(), out, reports, summaries.len() > 1)?;

        // Another check may have blessed other settings meanwhile, or be about to.
        let _lock = self.bless.then(|| lock::wait_for(&self.baseline)).transpose()?;
        if self.bless {
            baseline = self.read_baseline()?;
        }
        baseline.rename_designs(&renamed);
        let runs = Vec::from_iter(summaries.iter().map(|summary| &summary.manifest));
        // A method that the setting has lost is missing; one that --methods leaves out is not.
        let old = baseline.take_rows_of(&runs, work.methods.is_none());
        let new = Vec::from_iter(summaries.iter().flat_map(checked_rows));
        if self.bless {
            return self.write_baseline(new, baseline);
        }
        let comparison = Comparison::new(&old, &new, self.means, self.tolerance.0);
        comparison.announce(self.markdown.as_deref())?;
        if comparison.failures() == 0 {
            return Ok(());
        }
        let baseline = self.baseline.display();
        Err(failure!("the results differ from {baseline}. If that is intended, use --bless"))
    }

    fn read_baseline(&self) -> Result<Baseline> {
        match (self.baseline.exists(), self.bless) {
            (true, _) => Baseline::read(&self.baseline),
            (false, true) => Ok(Baseline::default()),
            (false, false) => Err(input!(
                "there is no baseline at {}. Make one with --bless",
                self.baseline.display()
            )),
        }
    }

    fn names(&self, baseline: &Baseline) -> Vec<PathBuf> {
        if !self.settings.is_empty() {
            return self.settings.clone();
        }
        let mut known = local_names();
        known.extend(baseline.rows.iter().map(|row| row.key.setting.clone()));
        if known.is_empty() {
            return vec!["all".into()];
        }
        known.iter().map(PathBuf::from).collect()
    }

    /// `others` has the baseline's rows that the `new` ones do not replace.
    fn write_baseline(&self, new: Vec<NewRow>, others: Baseline) -> Result<()> {
        let written = counted(new.len(), "median");
        let kept = others.rows.len();
        let empty = new.iter().filter(|new| new.row.is_empty()).count();
        let rows = new.into_iter().map(|new| new.row).chain(others.rows).collect();
        Baseline { rows }.write(&self.baseline)?;
        if empty > 0 {
            console::warn(format!(
                "{empty} of the medians are empty, and an empty value never passes a check"
            ));
        }
        let path = self.baseline.display();
        console::print(&format!("wrote {written} to {path}, and kept {kept} others"))
    }
}

/// A run's rows, without the empty ones of the benchmark's methods that are known to fail on its design.
fn checked_rows(summary: &Summary) -> Vec<NewRow> {
    let mut rows = NewRow::all_of(summary);
    rows.retain(|NewRow { row, .. }| {
        !(row.is_empty() && benchmark::is_known_to_fail(summary, &row.key.method))
    });
    rows
}
