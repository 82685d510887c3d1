//! Naming each method's rule for selecting edges, wherever its edge metrics are shown.

use std::collections::BTreeSet;

use itertools::join;

use crate::base::text::compact;
use crate::estimator::Target;
use crate::render::table::{Table, TableCell};
use crate::simulation::score::Metric;
use crate::simulation::store::{CellEntry, Manifest, MethodEntry};
use crate::simulation::summary::Summary;

pub(super) fn target_of(metric: &str) -> Option<Target> {
    Metric::find(metric).map(|metric| metric.target)
}

/// A method's rules, such as `fisher`, or `fisher; whole: nonzero`. Empty if no metric selects edges.
pub(super) fn of(method: &MethodEntry, metrics: &[String]) -> String {
    let rule = |target: Target| {
        let own = metrics.iter().filter(|name| target_of(name) == Some(target));
        own.map(|name| method.rule_for(name)).find(|rule| !rule.is_empty())
    };
    match (rule(Target::Networks), rule(Target::Whole)) {
        (Some(bare), Some(whole)) if bare != whole => format!("{bare}; whole: {whole}"),
        (bare, whole) => bare.or(whole).unwrap_or_default().to_owned(),
    }
}

/// A method's label, with a remark if there is one.
pub(super) fn labelled(label: &str, remark: &str) -> String {
    if remark.is_empty() || remark == label {
        label.to_owned()
    } else {
        format!("{label} ({remark})")
    }
}

/// A method's rules for a metric in any of the cells; empty if the metric selects no edges.
pub(super) fn for_metric(run: &Manifest, method: usize, metric: &str) -> String {
    if !Metric::find(metric).is_some_and(Metric::selects_edges) {
        return String::new();
    }
    join(
        BTreeSet::from_iter(run.cells.iter().map(|cell| cell.methods[method].rule_for(metric))),
        ", ",
    )
}

/// What each rule that was used means.
pub(super) fn table(summary: &Summary) -> Table {
    let (run, mut rows) = (&summary.manifest, Vec::new());
    for (entry, cell) in summary.each_cell() {
        for place in cell.rows.iter().map(|row| row.place) {
            let (method, metric) = (&entry.methods[place.method], &run.metrics[place.metric]);
            let selecting = Metric::find(metric).filter(|metric| metric.selects_edges());
            let Some(Metric { target, .. }) = selecting else { continue };
            let rule = method.rule_for(metric);
            let meaning = meaning(rule, target, entry);
            let row = [method.label.as_str(), target.title(), rule, &meaning].map(str::to_owned);
            rows.extend((!rows.contains(&row)).then_some(row));
        }
    }
    let headers = ["Method", "Target", "Rule", "An edge is selected if"];
    let mut table = Table::new("How edges are selected", headers);
    let empirical = rows.iter().any(|row| row[2] == "empirical");
    rows.into_iter().for_each(|row| table.push(row.map(TableCell::text)));
    table.with_note(if empirical { "All the replicates share their null data sets, so the Monte Carlo errors leave out the error of those." } else { "" })
}

fn meaning(rule: &str, target: Target, cell: &CellEntry) -> String {
    let edges = cell.edges.unwrap_or_default();
    let alpha = compact(edges.alpha.0);
    let rows = if target == Target::Whole { "the study's" } else { "all the" };
    match rule {
        "nonzero" => "it is not 0".to_owned(),
        "fisher" => format!(
            "it is past Fisher's threshold for {rows} rows, at a family-wise level of {alpha}"
        ),
        "empirical" => {
            format!("its p-value against {} null data sets is below {alpha}", edges.null_draws.0)
        }
        "wald" => format!("its Wald test has a Benjamini-Hochberg value below {alpha}"),
        "mixed" | "default" => "it is not 0, in an estimate with exact zeros; in another, by the wald rule if that has intervals, and else by the fisher rule".to_owned(),
        _ => "it is past the method's own threshold, which is 0 unless it sets one".to_owned(),
    }
}
