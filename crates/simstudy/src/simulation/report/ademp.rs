//! What was done in all the cells, in the order of ADEMP: aims, data-generating mechanisms, estimands, methods and
//! performance measures (Morris, White and Crowther, 2019).

use itertools::{Itertools, chain};
use serde_json::json;

use super::tables::design::{per_study, truth};
use super::tables::methods::treatments;
use super::view::Report;
use super::words::{joined, labelled, name_statistics};
use crate::base::text::{compact, counted, distinct, listed};
use crate::estimator::Target;
use crate::simulation::setting::Design;
use crate::simulation::setting::format::Graph;
use crate::simulation::store::{Manifest, Outline};

pub(super) fn parts(report: &Report<'_>) -> [(&'static str, String); 5] {
    let Report { run, style, .. } = report;
    let aim = match run.description.trim_end_matches('.') {
        "" => format!("To compare {}.", counted(style.order.len(), "method")),
        description => format!("{description}."),
    };
    let scored = || chain(&run.metrics, &run.biases);
    let prefixes = scored().map(|name| name.split_once('.').unwrap_or_default().0).collect_vec();
    let targets = Target::ALL.into_iter().filter(|target| prefixes.contains(&target.prefix()));
    let mut methods = style.order.iter().map(|&method| {
        let entry = &run.cells[0].methods[method];
        let is_renamed = entry.harness.is_none() && entry.name != style.method(method);
        let name = if is_renamed { &entry.name } else { "" };
        let told = if entry.told.is_empty() { "" } else { &format!("told {}", entry.told) };
        labelled(&style.method(method), &joined(&[name, &style.options(method), told], "; "))
    });
    let methods = methods.join(", ") + ".";
    let defaults = "Other options have their defaults.";
    let measures = scored().map(|name| style.metric(name)).join("; ");
    let statistic = name_statistics(run.metrics.iter().map(|name| style.statistic(name)));
    let given =
        format!("given as a {} with its Monte Carlo standard error", statistic.to_lowercase());
    [
        ("Aim", aim),
        ("Data", format!("{} {}", mechanisms(run), cells(report))),
        ("Estimands", targets.map(|target| format!("{}.", target.meaning())).join(" ")),
        ("Methods", joined(&[&methods, &treatments(style), defaults], " ")),
        ("Performance measures", format!("{measures}. Each is {given}.")),
    ]
}

/// One of the paper's settings in plain sentences. Each is a normal factor model, with as many factors in every study.
pub(super) fn of_paper(report: &Report<'_>) -> Option<String> {
    let design = &report.run.cells[0].design;
    let counts = report.paper.as_ref().and(design.counts())?;
    let rows = match design.rows().into_iter().all_equal_value() {
        Ok(rows) => format!("{rows} rows each"),
        Err(_) => format!("{} rows", listed(&design.rows(), "and")),
    };
    Some(format!(
        "This setting is reconstructed from the simulation study of Shutta et al. (arXiv:2210.12837). \
         Each of {} draws {} studies of {rows}, on {} variables. The rows come from a normal factor model \
         with {} that all the studies share, and {} more in each study. So the truth has a network of partial \
         correlations that is shared, and one that is specific to each study. Every method estimates those \
         networks from the same rows, and each metric says how close it came. The paper's own method is MSFA-X, \
         an extension of multi-study factor analysis.",
        report.replicates(),
        design.study.len(),
        design.truth.variables,
        counted(counts.shared, "factor"),
        listed(&distinct(counts.specific), "or"),
    ))
}

/// Each fact of the design, with every value that it has in any cell.
fn mechanisms(run: &Manifest) -> String {
    let designs = || run.cells.iter().map(|cell| &cell.design);
    let values = |fact: &dyn Fn(&Design) -> Option<String>| {
        listed(&distinct(designs().filter_map(fact).filter(|value| !value.is_empty())), "or")
    };
    let in_studies = |counts: Vec<usize>| match counts.iter().all_equal_value() {
        Ok(count) => count.to_string(),
        Err(_) => format!("({})", per_study(&counts)),
    };
    // A departure that only some cells have is 0 in the others.
    let departure = |size: fn(&Design) -> Option<f64>| {
        let sizes = values(&|design| Some(compact(size(design).unwrap_or(0.0))));
        if sizes == "0" { String::new() } else { sizes }
    };
    let datasets = distinct(run.cells.iter().filter_map(|cell| cell.dataset_keys.as_ref()));
    let rows = if datasets.is_empty() { "Rows per study" } else { "Training rows per study" };
    let has_factors = designs().any(|design| design.shared.is_some());
    let without_graph = |design: &Design| {
        design.dataset.is_none().then(|| truth(&Design { graph: None, ..design.clone() }))
    };
    let specific = |design: &Design| Some(in_studies(design.counts()?.specific));
    let facts = [
        ("Real data, split at random", listed(&datasets, "or")),
        ("Studies", values(&|design| Some(design.study.len().to_string()))),
        (rows, values(&|design| Some(in_studies(design.rows())))),
        ("Variables", values(&|design| Some(design.truth.variables.to_string()))),
        ("Shared factors", values(&|design| Some(design.counts()?.shared.to_string()))),
        ("Specific factors per study", values(&specific)),
        ("Truth", values(&without_graph)),
        (if has_factors { "Graph of the noise" } else { "Graph" }, values(&graph)),
        ("Distribution", values(&distribution)),
        ("Skewness", departure(|design| Some(design.data.skewness?.0))),
        ("Correlation of the noise", departure(|design| Some(design.data.residual_correlation?.0))),
        ("Share of values missing", departure(|design| Some(design.data.missing?.0))),
    ];
    let known = facts.iter().filter(|(_, values)| !values.is_empty());
    known.map(|(name, values)| format!("{name}: {values}.")).join(" ")
}

/// A graph's kind, with its other keys in brackets.
fn graph(design: &Design) -> Option<String> {
    let graph = design.graph.as_ref()?;
    let others = Outline::of(&json!(Graph { kind: None, ..graph.clone() })).text();
    Some(labelled(json!(graph.kind).as_str().unwrap_or_default(), &others))
}

/// `None` if the rows come from the user's generator or dataset.
fn distribution(design: &Design) -> Option<String> {
    let name = match (design.data.df, design.data.skewness) {
        (Some(freedom), _) => format!("t({})", compact(freedom.0)),
        (None, Some(skewness)) if skewness.0 != 0.0 => "gamma".to_owned(),
        _ => "normal".to_owned(),
    };
    (design.generator.is_none() && design.dataset.is_none()).then_some(name)
}

/// The cells of any sweep, and the replicates.
fn cells(report: &Report<'_>) -> String {
    let Report { run, style, .. } = report;
    let seeds = listed(&distinct(run.cells.iter().map(|cell| cell.seed)), "or");
    let replicates =
        format!("Every method gets the same {}, from seed {seeds}.", report.replicates());
    if !report.is_swept() {
        return replicates;
    }
    let factor = |key: usize| {
        let levels = run.sweep.distinct_levels(key).into_iter();
        format!("{} ({})", style.key(key), levels.map(|level| style.level(key, level)).join(", "))
    };
    let together = (0..run.sweep.listed).map(factor).join(" and ");
    let together = (run.sweep.listed > 0).then(|| format!("the listed combinations of {together}"));
    let crossed = chain(together, (run.sweep.listed..run.sweep.keys.len()).map(factor)).join(" × ");
    format!("{}: {crossed}. {replicates}", counted(run.cells.len(), "cell"))
}
