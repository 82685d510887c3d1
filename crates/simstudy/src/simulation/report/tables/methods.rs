//! What each method was given and how its fits went: times, failures, packages, missing values and rules for edges.

use itertools::{Itertools, chain};

use crate::base::text::compact;
use crate::estimator::Target;
use crate::render::table::{Table, TableCell};
use crate::simulation::report::style::Style;
use crate::simulation::report::view::Report;
use crate::simulation::report::words::{joined, notes};
use crate::simulation::score::Metric;
use crate::simulation::setting::format::Treatment;
use crate::simulation::store::{CellEntry, Manifest, MethodEntry};
use crate::simulation::summary::MethodFacts;

/// What a method gets in place of missing values; empty if there are none.
fn treatment(run: &Manifest, method: usize) -> String {
    let treatments = run.cells.iter().filter_map(|cell| cell.methods[method].gaps);
    let words = treatments.map(|treatment| match treatment {
        Treatment::Mean => "filled with the study's means",
        Treatment::DropRows => "only complete rows are used",
        Treatment::Keep => "handed to the method",
        Treatment::Fiml => "full-information maximum likelihood",
    });
    words.sorted().dedup().join("; ")
}

/// A sentence for each way in which the methods get missing values in the data; empty if there are none.
pub(crate) fn treatments(style: &Style<'_>) -> String {
    let methods =
        style.order.iter().map(|&method| (treatment(style.run, method), style.method(method)));
    let groups = methods.filter(|(how, _)| !how.is_empty()).into_group_map().into_iter().sorted();
    groups.map(|(how, names)| format!("Missing values in {}: {how}.", names.join(", "))).join(" ")
}

pub(crate) fn fits(report: &Report<'_>) -> Table {
    let Report { summary, run, style, .. } = report;
    let counted = ["Fits", "Failed", "Not converged", "With a warning"];
    let headers = chain!(
        ["Method", "Options", "Milliseconds per fit"],
        counted,
        ["Is told", "Missing values"]
    );
    let mut table = Table::new("Time and failures", headers);
    for (method, entry) in run.cells[0].methods.iter().enumerate() {
        let name = if entry.name == entry.label { "" } else { &entry.name };
        let options = if style.sweeps_options(method) { "swept" } else { &entry.options_text() };
        let counts: [fn(&MethodFacts) -> usize; 4] = [
            |facts| facts.fits,
            |facts| facts.failed,
            |facts| facts.unconverged,
            |facts| facts.warned,
        ];
        let counts = counts.map(|count| summary.total(method, count));
        let seconds: f64 = summary.facts(method).map(|facts| facts.seconds).sum();
        table.push(chain!(
            [&entry.label, &joined(&[name, options], ": ")].map(TableCell::text),
            [TableCell::significant(1e3 * seconds / counts[0].max(1) as f64)],
            counts.map(TableCell::count),
            [&entry.told, &treatment(run, method)].map(TableCell::text)
        ));
    }
    table.without_empty_columns().with_note("Mean time from covariances to the estimate. A function's time is that of its call alone; a command's includes its start and its files.")
}

pub(crate) fn packages(report: &Report<'_>) -> Table {
    let mut table = Table::new("Loaded packages", ["Method", "Packages"]);
    for (method, label) in report.run.labels().into_iter().enumerate() {
        let loaded = report.summary.facts(method).flat_map(|facts| &facts.packages);
        let packages = loaded.sorted().dedup().join(", ");
        if !packages.is_empty() {
            table.push([label, &packages].map(TableCell::text));
        }
    }
    table
}

/// A method's rules, such as `fisher`, or `fisher; whole: nonzero`. Empty if none of the metrics selects edges.
pub(crate) fn rules_of<'a>(method: &MethodEntry, metrics: impl Iterator<Item = &'a str>) -> String {
    let rules = metrics.map(|name| (name.starts_with("whole."), method.rule_for(name)));
    match rules.filter(|(_, rule)| !rule.is_empty()).sorted().dedup().collect_vec()[..] {
        [(_, bare), (_, whole)] if bare != whole => format!("{bare}; whole: {whole}"),
        [(_, rule), ..] => rule.to_owned(),
        [] => String::new(),
    }
}

/// What each rule for selecting edges means.
pub(crate) fn rules(report: &Report<'_>) -> Table {
    let run = report.run;
    let found = |name: &String| Metric::find(name).filter(|metric| metric.selects_edges());
    let selecting = run.metrics.iter().map(found).collect_vec();
    let lines = report.summary.rows().filter_map(|row| {
        let target = selecting[row.place.metric]?.target;
        let entry = &run.cells[row.cell];
        let method = &entry.methods[row.place.method];
        let rule = method.rule_for(&run.metrics[row.place.metric]);
        Some([&method.label, target.title(), rule, &meaning(rule, target, entry)].map(String::from))
    });
    let headers = ["Method", "Target", "Rule", "An edge is selected if"];
    let mut table = Table::new("How edges are selected", headers);
    let mut has_nulls = false;
    for line in lines.unique() {
        has_nulls |= line[2] == "empirical";
        table.push(line.map(TableCell::text));
    }
    let shared = "All the replicates share their null data sets, so the Monte Carlo errors leave out the error of those.";
    table.with_note(notes(&[(has_nulls, shared)]))
}

fn meaning(rule: &str, target: Target, cell: &CellEntry) -> String {
    let edges = cell.edges.unwrap_or_default();
    let alpha = compact(edges.alpha.0);
    let rows = if target == Target::Whole { "the study's" } else { "all the" };
    match rule {
        "nonzero" => "it is not 0".to_owned(),
        "fisher" => format!("it is past Fisher's threshold for {rows} rows, at a family-wise level of {alpha}"),
        "empirical" => format!("its p-value against {} null data sets is below {alpha}", edges.null_draws.0),
        "wald" => format!("its Wald test has a Benjamini-Hochberg value below {alpha}"),
        "mixed" | "default" => "it is not 0, in an estimate with exact zeros; in another, by the wald rule if that has intervals, and else by the fisher rule".to_owned(),
        _ => "it is past the method's own threshold, which is 0 unless it sets one".to_owned(),
    }
}
