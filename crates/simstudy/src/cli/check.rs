//! `simstudy check`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::flags::RunFlags;
use super::{benchmark, output, run};
use crate::Registry;
use crate::base::checked::Penalty;
use crate::base::error::{Error, Result, failure, input};
use crate::base::text::counted;
use crate::base::{console, files, lock};
use crate::render::{Table, TableCell};
use crate::simulation::check::{Baseline, Comparison, Entry, Key, Statistic};
use crate::simulation::run::Purpose;
use crate::simulation::setting::{Overrides, local_names, locate_all};
use crate::simulation::store::Shard;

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
        let scanned = Vec::from_iter(plans.iter().flat_map(Entry::scanned_designs));
        let summaries = run::complete(plans, &self.flags, Purpose::Check, registry)?;
        let RunFlags { out, reports, work, .. } = &self.flags;
        let ranking = benchmark::rank(&summaries, out, reports.overwrite)?;
        summaries.iter().for_each(|summary| output::warn(summary, ranking.as_ref()));
        output::write_reports(&summaries, ranking.as_ref(), out, reports, summaries.len() > 1)?;
        // Another check may have blessed other settings meanwhile, or be about to.
        let _turn = self.bless.then(|| lock::wait_for(&self.baseline)).transpose()?;
        if self.bless {
            baseline = self.read_baseline()?;
        }
        baseline.trim_names(summaries.iter().map(|summary| &summary.manifest));
        baseline.rename_designs(&scanned);
        let gated = |summary| {
            let is_gated = move |entry: &Entry| {
                !(entry.is_empty() && benchmark::is_known_to_fail(summary, &entry.key.method))
            };
            Entry::all_of(summary).into_iter().filter(is_gated)
        };
        let new: Vec<Entry> = summaries.iter().flat_map(gated).collect();
        // A method that the setting has lost is missing; one that --methods leaves out is not.
        let covered = |Entry { key, .. }: &&Entry| {
            let mut runs = summaries.iter().map(|summary| &summary.manifest);
            let run = runs.find(|run| run.setting == key.setting);
            let method = key.method.as_str();
            run.is_some_and(|run| work.methods.is_none() || run.labels().contains(&method))
        };
        let (old, others): (Vec<&Entry>, Vec<&Entry>) = baseline.entries.iter().partition(covered);
        if self.bless {
            return bless(new, &others, &self.baseline);
        }
        let mut statistics = vec![Statistic::Median];
        statistics.extend(self.means.then_some(Statistic::Mean));
        self.announce(&Comparison::new(&old, &new, &statistics, self.tolerance.0))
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
        known.extend(baseline.entries.iter().map(|entry| entry.key.setting.clone()));
        if known.is_empty() {
            vec!["all".into()]
        } else {
            known.iter().map(PathBuf::from).collect()
        }
    }

    fn announce(&self, comparison: &Comparison) -> Result<()> {
        let (failures, findings) = (comparison.failures(), &comparison.findings);
        let mut medians = counted(comparison.compared, "median");
        if self.means {
            medians += &format!(" and {}", counted(comparison.compared, "mean"));
        }
        let rare = findings.iter().filter(|finding| finding.tolerance.is_none()).count();
        let verdict = match (failures, rare) {
            (0, 0) => format!("check passed: {medians} within tolerance, {} moved", findings.len()),
            (0, _) => format!(
                "check passed: of {medians}, {rare} had too few values to compare, and the rest are within tolerance"
            ),
            _ if self.means => format!("check failed: {failures} among {medians}"),
            _ => format!("check failed: {failures} of {medians}"),
        };
        let table = (!findings.is_empty()).then(|| table(comparison));
        console::print(&(table.as_ref().map(Table::text).unwrap_or_default() + &verdict))?;
        if let Some(path) = &self.markdown {
            let rows = table.map(|table| table.first(500, "the job's log").markdown());
            let markdown = format!("### simstudy {verdict}\n\n{}\n", rows.unwrap_or_default());
            // The text is appended, since a CI job's steps share their summary file.
            let file = std::fs::File::options().create(true).append(true).open(path);
            let mut file = file.map_err(Error::writing(path))?;
            let written = file.write_all(markdown.as_bytes()).and_then(|()| files::close(file));
            written.map_err(Error::writing(path))?;
        }
        if failures == 0 {
            return Ok(());
        }
        let baseline = self.baseline.display();
        Err(failure!("the results differ from {baseline}. If that is intended, use --bless"))
    }
}

fn bless(mut entries: Vec<Entry>, others: &[&Entry], path: &Path) -> Result<()> {
    let written = counted(entries.len(), "median");
    let empty = entries.iter().filter(|entry| entry.is_empty()).count();
    entries.extend(others.iter().map(|&entry| entry.clone()));
    Baseline { entries }.write(path)?;
    if empty > 0 {
        console::warn(format!(
            "{empty} of the medians are empty, and an empty value never passes a check"
        ));
    }
    let kept = others.len();
    console::print(&format!("wrote {written} to {}, and kept {kept} others", path.display()))
}

fn table(comparison: &Comparison) -> Table {
    let place = ["Setting", "Cell", "Method", "Network", "Metric", "Rule", "Statistic"];
    let outcome = ["Old", "New", "Tolerance", "Change", "Verdict"];
    let mut table = Table::new("Values that moved or failed", place.into_iter().chain(outcome));
    for finding in &comparison.findings {
        let Key { setting, cell, method, network, metric } = &finding.key;
        let statistic = finding.statistic.name();
        let place = [setting, cell, method, network, metric, finding.rule, statistic];
        // The values have a digit more than it takes to show a move of the tolerance, and show their own move.
        let gap = finding.old.zip(finding.new).map(|(old, new)| (new - old).abs());
        let gap = gap.filter(|gap| *gap > 0.0).unwrap_or(f64::INFINITY);
        let last_digit = finding.tolerance.map(|tolerance| gap.min(tolerance / 10.0));
        let values =
            [(finding.old, last_digit), (finding.new, last_digit), (finding.tolerance, None)];
        let values = values.map(|(value, error)| TableCell::supported(value, error));
        let verdict = if finding.problems.is_empty() {
            if finding.tolerance.is_some() { "ok" } else { "too few values to compare" }.to_owned()
        } else {
            format!("FAIL: {}", finding.problems.join("; "))
        };
        let outcome = [finding.direction(), &verdict].map(TableCell::text);
        table.push(place.map(TableCell::text).into_iter().chain(values).chain(outcome));
    }
    table.without_empty_columns()
}
