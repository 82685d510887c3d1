//! Tables of what the methods chose: numbers of factors, and the joint lasso's λ₂.

use itertools::{Itertools, chain};

use super::{swept_row, swept_table};
use crate::base::document::Node;
use crate::base::text::fixed;
use crate::estimator::{COMMON_KEYS, FactorChoice, MethodSpec, Registry};
use crate::render::table::{Table, TableCell};
use crate::simulation::report::view::Report;
use crate::simulation::report::words::ERROR_NOTE;
use crate::simulation::store::MethodEntry;
use crate::simulation::summary::MethodFacts;

/// A method that chooses its numbers of factors, in one cell.
struct Chooser<'a> {
    /// The setting, the cell and the method.
    names: [TableCell; 3],
    method: usize,
    /// K and each Jₛ of the truth, if the method aims at those.
    truth: Option<Vec<usize>>,
    facts: &'a MethodFacts,
}

/// Where a stored method's counts come from. A method that is not built in is taken to estimate them.
fn factor_choice(method: &MethodEntry) -> FactorChoice {
    if !method.told.is_empty() {
        return FactorChoice::Given;
    }
    let mut spec = MethodSpec::new(&method.name, Node::given(&method.options, "methods"));
    COMMON_KEYS.iter().for_each(|key| drop(spec.options.remove(key)));
    let registry = Registry::builtin();
    let built = registry.entry(&spec).and_then(|_| registry.build(&spec).ok());
    built.map_or(FactorChoice::Estimated, |estimator| estimator.abilities().factors)
}

fn choosers<'a>(report: &Report<'a>) -> Vec<Chooser<'a>> {
    let mut choosers = Vec::new();
    for (entry, cell) in report.summary.each_cell() {
        for (method, facts) in
            cell.methods.iter().enumerate().filter(|(_, facts)| !facts.counts.is_empty())
        {
            let truth = match factor_choice(&entry.methods[method]) {
                FactorChoice::Given => continue,
                FactorChoice::Estimated => entry.design.counts(),
                _ => None,
            };
            let truth = truth.map(|counts| chain([counts.shared], counts.specific).collect());
            let levels = report.run.sweep.describe(&entry.values);
            let names = [&report.run.setting, &levels, &entry.methods[method].label];
            choosers.push(Chooser { names: names.map(TableCell::text), method, truth, facts });
        }
    }
    choosers
}

pub(crate) fn correct(reports: &[&Report<'_>]) -> Table {
    let headers = ["Setting", "Cell", "Method", "All", "K", "J", "Paper K", "Paper J"];
    let mut table = Table::new("Share of correct factor counts", headers);
    let listed =
        |shares: &[f64]| TableCell::figures(shares.iter().map(|&share| fixed(share, 2)).join("; "));
    for report in reports {
        for Chooser { names, method, truth, facts } in choosers(report) {
            let Some(truth) = truth else { continue };
            let share = |is_right: &dyn Fn(&[usize]) -> bool| {
                let right = facts.counts.iter().filter(|(counts, _)| is_right(counts));
                right.map(|(_, frequency)| frequency).sum::<usize>() as f64 / facts.fits as f64
            };
            let with_error = |share: f64| {
                let error = (share * (1.0 - share) / facts.fits as f64).sqrt();
                TableCell::number(share, 2).with_error(Some(error))
            };
            let parts =
                (0..truth.len()).map(|part| share(&|counts| counts.get(part) == truth.get(part)));
            let parts = parts.collect_vec();
            let all = share(&|counts| counts == truth);
            let ours = [with_error(all), with_error(parts[0]), listed(&parts[1..])];
            let theirs = report.paper.as_ref().and_then(|paper| paper.correct_counts(method));
            let parse =
                |shares: &String| listed(&shares.split(';').flat_map(str::parse).collect_vec());
            table.push(chain!(names, ours, theirs.into_iter().flatten().map(parse)));
        }
    }
    let note = "K: shared factors. J: each study's specific factors. All: every count at once.";
    table.without_empty_columns().with_note(format!("{note} {ERROR_NOTE}"))
}

pub(crate) fn frequencies(reports: &[&Report<'_>]) -> Table {
    let headers = ["Setting", "Cell", "Method", "K", "J", "Replicates", "Correct"];
    let mut table = Table::new("Chosen factor counts", headers);
    for chooser in reports.iter().flat_map(|report| choosers(report)) {
        for (counts, &frequency) in &chooser.facts.counts {
            let cells = [
                TableCell::count(counts[0]),
                TableCell::figures(counts[1..].iter().join("; ")),
                TableCell::count(frequency),
                TableCell::verdict(chooser.truth.as_ref().map(|truth| counts == truth)),
            ];
            table.push(chain(chooser.names.clone(), cells));
        }
    }
    table.without_empty_columns()
}

/// How often the joint lasso chose each λ₂.
pub(crate) fn couplings(report: &Report<'_>) -> Table {
    let mut table = swept_table("Chosen lambda2", report.run, &["Method", "lambda2", "Replicates"]);
    for (entry, cell) in report.summary.each_cell() {
        for (method, facts) in entry.methods.iter().zip(&cell.methods) {
            for (&bits, &frequency) in &facts.lambda2 {
                let figures = [TableCell::exact(f64::from_bits(bits)), TableCell::count(frequency)];
                table.push(chain(swept_row(entry, &[&method.label]), figures));
            }
        }
    }
    table
}
