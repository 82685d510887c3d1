//! `simstudy check`.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::flags::RunFlags;
use super::{output, run};
use crate::Registry;
use crate::error::{Error, Result, failure, input};
use crate::io::text::counted;
use crate::io::{console, files};
use crate::report::{Table, TableCell};
use crate::simulation::check::{Baseline, Comparison, Entry, Statistic};
use crate::simulation::setting::{Overrides, local_names, locate_all};
use crate::simulation::store::Shard;

#[derive(clap::Args)]
pub(super) struct Check {
    /// As for `run` [default: those in settings/ and those in the baseline]
    #[arg(value_name = "SETTING")]
    settings: Vec<PathBuf>,
    #[command(flatten)]
    flags: RunFlags,
    /// The medians to compare with
    #[arg(long, value_name = "FILE", default_value = "results/baseline.csv")]
    baseline: PathBuf,
    /// Write these results to the baseline, keeping its other rows
    #[arg(long)]
    bless: bool,
    /// Compare the means as well as the medians
    #[arg(long)]
    means: bool,
    /// Append the outcome to this file as Markdown
    #[arg(long, value_name = "FILE", conflicts_with = "bless")]
    markdown: Option<PathBuf>,
}

impl Check {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let baseline = match (self.baseline.exists(), self.bless) {
            (true, _) => Baseline::read(&self.baseline)?,
            (false, true) => Baseline::default(),
            (false, false) => {
                return Err(input!(
                    "there is no baseline at {}. Make one with --bless",
                    self.baseline.display()
                ));
            }
        };
        // One null distribution facts all of a run's replicates, so its error is in no Monte Carlo
        // error. With the baseline's, the two runs differ in their data alone.
        let null_seeds = if self.bless { Default::default() } else { baseline.seeds() };
        let overrides = Overrides { null_seeds, ..Overrides::default() };
        let plans = self.flags.plans(
            &locate_all(&self.names(&baseline))?,
            overrides,
            Shard::WHOLE,
            registry,
        )?;
        let summaries = run::complete(plans, &self.flags, true)?;
        summaries.iter().for_each(output::warn);
        output::write_reports(
            &summaries,
            &self.flags.out,
            &self.flags.reports,
            summaries.len() > 1,
        )?;
        let new: Vec<Entry> = summaries.iter().flat_map(Entry::all_of).collect();
        // A method that the setting has lost is missing; one that --methods leaves out is not.
        let covered = |entry: &&Entry| {
            let run = summaries
                .iter()
                .map(|summary| &summary.manifest)
                .find(|run| run.setting == entry.key.setting);
            run.is_some_and(|run| {
                self.flags.work.methods.is_none()
                    || run.labels().contains(&entry.key.method.as_str())
            })
        };
        let (old, others): (Vec<&Entry>, Vec<&Entry>) = baseline.entries.iter().partition(covered);
        if self.bless {
            bless(new, &others, &self.baseline)
        } else {
            let statistics: &[_] = if self.means {
                &[Statistic::Median, Statistic::Mean]
            } else {
                &[Statistic::Median]
            };
            self.announce(&Comparison::new(&old, &new, statistics))
        }
    }

    fn names(&self, baseline: &Baseline) -> Vec<PathBuf> {
        if !self.settings.is_empty() {
            return self.settings.clone();
        }
        let known: BTreeSet<String> = baseline
            .entries
            .iter()
            .map(|entry| entry.key.setting.clone())
            .chain(local_names())
            .collect();
        if known.is_empty() {
            vec!["all".into()]
        } else {
            known.into_iter().map(PathBuf::from).collect()
        }
    }

    fn announce(&self, comparison: &Comparison) -> Result<()> {
        let (failures, mut medians) =
            (comparison.failures(), counted(comparison.compared, "median"));
        if self.means {
            medians += &format!(" and {}", counted(comparison.compared, "mean"));
        }
        let verdict = match (
            failures,
            comparison.findings.iter().filter(|finding| finding.tolerance.is_none()).count(),
        ) {
            (0, 0) => format!(
                "check passed: {medians} within tolerance, {} moved",
                comparison.findings.len()
            ),
            (0, rare) => format!(
                "check passed: of {medians}, {rare} had too few values to compare, and the rest are within tolerance"
            ),
            _ if self.means => format!("check failed: {failures} among {medians}"),
            _ => format!("check failed: {failures} of {medians}"),
        };
        let table = (!comparison.findings.is_empty()).then(|| table(comparison));
        console::print(&(table.as_ref().map(Table::text).unwrap_or_default() + &verdict))?;
        if let Some(path) = &self.markdown {
            let markdown = format!(
                "### simstudy {verdict}\n\n{}\n",
                table.map(|table| table.first(500, "the job's log").markdown()).unwrap_or_default()
            );
            // Appended, since a CI job's steps share their summary file.
            let file = std::fs::File::options().create(true).append(true).open(path);
            file.and_then(|mut file| {
                file.write_all(markdown.as_bytes()).and_then(|()| files::close(file))
            })
            .map_err(Error::writing(path))?;
        }
        if failures == 0 {
            Ok(())
        } else {
            Err(failure!(
                "the results differ from {}. If that is intended, use --bless",
                self.baseline.display()
            ))
        }
    }
}

fn bless(mut entries: Vec<Entry>, others: &[&Entry], path: &Path) -> Result<()> {
    let (written, empty) = (entries.len(), entries.iter().filter(|entry| entry.is_empty()).count());
    entries.extend(others.iter().map(|&entry| entry.clone()));
    Baseline { entries }.write(path)?;
    if empty > 0 {
        console::warn(&format!(
            "{empty} of the medians are empty, and an empty value never passes a check"
        ));
    }
    console::print(&format!(
        "wrote {} to {}, and kept {} others",
        counted(written, "median"),
        path.display(),
        others.len()
    ))
}

fn table(comparison: &Comparison) -> Table {
    let mut table = Table::new(
        "Values that moved or failed",
        [
            "Setting",
            "Cell",
            "Method",
            "Network",
            "Metric",
            "Rule",
            "Statistic",
            "Old",
            "New",
            "Tolerance",
            "Change",
            "Verdict",
        ],
    );
    for finding in &comparison.findings {
        let key = &finding.key;
        let place = [
            &key.setting,
            &key.cell,
            &key.method,
            &key.network,
            &key.metric,
            finding.rule,
            finding.statistic.name(),
        ]
        .map(TableCell::text);
        let values =
            [finding.old, finding.new, finding.tolerance].map(|value| TableCell::number(value, 7));
        let verdict = if finding.problems.is_empty() {
            if finding.tolerance.is_some() { "ok" } else { "too few values to compare" }.to_owned()
        } else {
            format!("FAIL: {}", finding.problems.join("; "))
        };
        table.push(
            place
                .into_iter()
                .chain(values)
                .chain([finding.direction(), &verdict].map(TableCell::text)),
        );
    }
    table.without_empty_columns()
}
