//! What was done in all the cells, in the order of ADEMP: aims, data-generating mechanisms, estimands, methods and
//! performance measures (Morris, White and Crowther, 2019).

use itertools::join;
use serde_json::json;

use crate::base::text::{compact, counted, distinct, listed};
use crate::estimator::Target;
use crate::render::table::{Table, TableCell};
use crate::simulation::report::design::{per_study, truth};
use crate::simulation::report::rules::labelled;
use crate::simulation::report::style::{Style, name_statistics};
use crate::simulation::report::tables::treatments;
use crate::simulation::setting::Design;
use crate::simulation::setting::format::Graph;
use crate::simulation::store::Outline;
use crate::simulation::summary::Summary;

pub(super) fn parts(summary: &Summary, style: &Style<'_>) -> [(&'static str, String); 5] {
    let run = &summary.manifest;
    let aim = match run.description.trim_end_matches('.') {
        "" => format!("To compare {}.", counted(style.order.len(), "method")),
        own => format!("{own}."),
    };
    let scored = || run.metrics.iter().chain(&run.biases);
    let is_scored = |target: &Target| {
        scored().any(|name| name.split_once('.').map_or("", |own| own.0) == target.prefix())
    };
    let estimands =
        Target::ALL.into_iter().filter(is_scored).map(|own| format!("{}.", own.meaning()));
    let methods = style.order.iter().map(|&method| {
        let own = &run.cells[0].methods[method];
        let is_swept = run.cells.iter().any(|cell| cell.methods[method].options != own.options);
        let remarks = [
            (own.harness.is_none() && own.name != style.method(method)).then(|| own.name.clone()),
            (!is_swept).then(|| {
                Outline::of(if own.harness.is_some() {
                    &own.options["options"]
                } else {
                    &own.options
                })
                .text()
            }),
            is_swept.then(|| "options swept".to_owned()),
            (!own.told.is_empty()).then(|| format!("told {}", own.told)),
        ];
        labelled(
            &style.method(method),
            &join(remarks.into_iter().flatten().filter(|own| !own.is_empty()), "; "),
        )
    });
    let treated = treatments(style).map(|own| format!(" {own}")).unwrap_or_default();
    let measures = join(scored().map(|name| style.metric(name)), "; ");
    [
        ("Aim", aim),
        ("Data", format!("{} {}", mechanisms(style), cells(style))),
        ("Estimands", join(estimands, " ")),
        (
            "Methods",
            format!("{}.{treated} Other options have their defaults.", join(methods, ", ")),
        ),
        (
            "Performance measures",
            format!(
                "{measures}. Each is given as a {} with its Monte Carlo standard error.",
                name_statistics(style.run.metrics.iter().map(|name| style.statistic(name)))
                    .to_lowercase()
            ),
        ),
    ]
}

pub(super) fn table(parts: &[(&str, String)]) -> Table {
    let mut table =
        Table::new("The design of the study, in the order of ADEMP", ["Part", "Description"]);
    parts.iter().for_each(|(heading, text)| table.push([heading, &text[..]].map(TableCell::text)));
    table
}

/// Each fact of the design, with every value that it has in any cell.
fn mechanisms(style: &Style<'_>) -> String {
    let designs = || style.run.cells.iter().map(|cell| &cell.design);
    let any = |fact: &dyn Fn(&Design) -> Option<String>| {
        Some(listed(&distinct(designs().filter_map(fact)), "or")).filter(|own| !own.is_empty())
    };
    let for_each_study = |values: Vec<usize>| {
        if values.iter().all(|own| *own == values[0]) {
            values[0].to_string()
        } else {
            format!("({})", per_study(values))
        }
    };
    let is_drawn = |own: &Design| own.generator.is_none() && own.dataset.is_none();
    let tails = |own: &Design| match (own.data.df, own.data.skewness.filter(|own| own.0 != 0.0)) {
        (Some(freedom), _) => format!("t({})", compact(freedom.0)),
        (None, Some(_)) => "gamma".to_owned(),
        (None, None) => "normal".to_owned(),
    };
    // A departure that only some cells have is 0 in the others.
    let departure = |of: fn(&Design) -> Option<f64>| {
        any(&|own| Some(compact(of(own).unwrap_or(0.0)))).filter(|own| own != "0")
    };
    let real = distinct(style.run.cells.iter().filter_map(|cell| cell.dataset_keys.as_ref()));
    let facts = [
        ("Real data, split at random", Some(listed(&real, "or")).filter(|own| !own.is_empty())),
        ("Studies", any(&|own| Some(own.study.len().to_string()))),
        (
            if real.is_empty() { "Rows per study" } else { "Training rows per study" },
            any(&|own| Some(for_each_study(own.rows()))),
        ),
        ("Variables", any(&|own| Some(own.truth.variables.to_string()))),
        ("Shared factors", any(&|own| Some(own.counts()?.shared.to_string()))),
        ("Specific factors per study", any(&|own| Some(for_each_study(own.counts()?.specific)))),
        (
            "Truth",
            any(&|own| {
                Some(truth(&Design { graph: None, ..own.clone() }))
                    .filter(|truth| own.dataset.is_none() && !truth.is_empty())
            }),
        ),
        (
            if designs().any(|own| own.shared.is_some()) { "Graph of the noise" } else { "Graph" },
            any(&|own| own.graph.as_ref().map(graph)),
        ),
        ("Distribution", any(&|own| is_drawn(own).then(|| tails(own)))),
        ("Skewness", departure(|own| Some(own.data.skewness?.0))),
        ("Correlation of the noise", departure(|own| Some(own.data.residual_correlation?.0))),
        ("Share of values missing", departure(|own| Some(own.data.missing?.0))),
    ];
    join(facts.into_iter().filter_map(|(name, values)| Some(format!("{name}: {}.", values?))), " ")
}

/// A graph's kind, with its other keys in brackets.
fn graph(graph: &Graph) -> String {
    let others = Outline::of(&json!(Graph { kind: None, ..graph.clone() })).text();
    labelled(json!(graph.kind).as_str().unwrap_or_default(), &others)
}

fn cells(style: &Style<'_>) -> String {
    let run = style.run;
    let seeds = listed(&distinct(run.cells.iter().map(|cell| cell.seed)), "or");
    let replicates = format!(
        "Every method gets the same {}, from seed {seeds}.",
        counted(run.wanted().count(), "replicate")
    );
    if run.sweep.keys.is_empty() {
        return replicates;
    }
    let factor = |key: usize| {
        format!(
            "{} ({})",
            style.key(key),
            join(run.sweep.distinct_levels(key).into_iter().map(|own| style.level(key, own)), ", ")
        )
    };
    let together = join((0..run.sweep.listed).map(factor), " and ");
    let together = (run.sweep.listed > 0).then(|| format!("the listed combinations of {together}"));
    let crossed = join(
        together.into_iter().chain((run.sweep.listed..run.sweep.keys.len()).map(factor)),
        " × ",
    );
    format!("{}: {crossed}. {replicates}", counted(run.cells.len(), "cell"))
}
