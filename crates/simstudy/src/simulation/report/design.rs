//! Tables of what was simulated, and what was scored.

use std::collections::BTreeSet;

use itertools::join;
use serde_json::json;

use super::rules::target_of;
use super::tables::{swept_row, swept_table};
use crate::base::text::{compact, counted, some_of};
use crate::estimator::{Target, network_name};
use crate::render::table::{Table, TableCell};
use crate::simulation::setting::format::Values;
use crate::simulation::setting::{Block, Design, Factor};
use crate::simulation::store::{Manifest, Outline};
use crate::simulation::summary::Summary;

const FACTS: [&str; 8] = ["n", "p", "K", "J", "Shared noise", "Study noise", "Exact zeros", "Data"];

/// A design's [`FACTS`].
fn facts(design: &Design) -> [TableCell; 8] {
    let noise = |block: &Block| match &block.noise {
        Values::Same(variance) => compact(variance.0),
        Values::Listed(_) => "listed".to_owned(),
        Values::Drawn(range) => {
            format!("U({})", join(range.uniform.iter().map(|end| compact(end.0)), ", "))
        }
    };
    let (counts, zeros) =
        (design.counts(), if design.truth.zero_loadings.is_some() { "no" } else { "yes" });
    let study_blocks = design.study.iter().flat_map(|study| &study.block);
    [
        TableCell::figures(per_study(design.rows())),
        TableCell::count(design.truth.variables),
        counts.as_ref().map(|counts| TableCell::count(counts.shared)).unwrap_or_default(),
        counts.map(|counts| TableCell::figures(per_study(counts.specific))).unwrap_or_default(),
        TableCell::text(design.shared.as_ref().map(noise).unwrap_or_default()),
        TableCell::text(join(BTreeSet::from_iter(study_blocks.map(noise)), "; ")),
        TableCell::text(if design.shared.is_some() { zeros } else { "" }),
        TableCell::text(Outline::of(&json!(design.data)).text()),
    ]
}

/// The design of each cell of a sweep. It has no rows without one.
pub(super) fn cells(run: &Manifest) -> Table {
    let mut table = swept_table("The design of each cell", run, FACTS.into_iter().chain(["Truth"]));
    for entry in run.cells.iter().filter(|own| !own.values.is_empty()) {
        table.push(swept_row(
            entry,
            facts(&entry.design).into_iter().chain([TableCell::text(truth(&entry.design))]),
        ));
    }
    table.without_empty_columns()
}

/// The design of each setting, a row each. A sweep is shown by its first cell.
pub(super) fn table(summaries: &[&Summary]) -> Table {
    let mut table = Table::new(
        "Design",
        [&["Setting", "Description"][..], &FACTS, &["Swept", "Truth"]].concat(),
    );
    for run in summaries.iter().map(|summary| &summary.manifest) {
        let design = &run.cells[0].design;
        // A setting's own page has the truth in a sentence.
        let last = [
            run.sweep.keys.join(", "),
            if summaries.len() > 1 { truth(design) } else { String::new() },
        ];
        let names = [&run.setting, &run.description].map(TableCell::text);
        table.push(names.into_iter().chain(facts(design)).chain(last.map(TableCell::text)));
    }
    let swept = summaries.iter().any(|summary| !summary.manifest.sweep.keys.is_empty());
    let factors =
        summaries.iter().any(|summary| summary.manifest.cells[0].design.counts().is_some());
    let notes = [
        Some("n: rows in each study. p: variables."),
        summaries
            .iter()
            .any(|own| splits(&own.manifest).is_some())
            .then_some("A dataset's n counts its training rows."),
        factors.then_some("K: shared factors. J: each study's specific factors."),
        swept.then_some("A sweep is shown at its first values."),
    ];
    table.without_empty_columns().with_note(join(notes.into_iter().flatten(), " "))
}

/// What the counts and the noise do not say. Empty for one factor model with loadings as written.
pub(super) fn truth(design: &Design) -> String {
    if design.dataset.is_some() {
        return "none, since the data are real".to_owned();
    }
    let blocks = design.shared.iter().chain(design.study.iter().flat_map(|study| &study.block));
    let factors = blocks
        .flat_map(|block| &block.loadings)
        .chain(design.partial.iter().flat_map(|partial| &partial.loadings));
    let random = factors.filter_map(|factor| match factor {
        Factor::Given(_) => None,
        Factor::Random { density, magnitude } => {
            let [low, high] = magnitude.map(compact);
            Some(format!("{:.0}% of loadings ±U({low}, {high})", 100.0 * density))
        }
        Factor::Normal { density, normal } => {
            Some(format!("{:.0}% of loadings normal with SD {}", 100.0 * density, compact(*normal)))
        }
    });
    let matrices = design.study.iter().flat_map(|study| &study.matrix);
    let matrices = matrices.map(|matrix| {
        let kind = if matrix.is_precision { "precision" } else { "covariance" };
        format!("{kind} matrices from files")
    });
    let partial = design.partial.iter().map(|partial| {
        let factors = counted(partial.loadings.len(), "factor");
        format!("{factors} in studies {}", join(&partial.studies, ", "))
    });
    let graph = design.graph.iter().map(|graph| {
        let kind = if design.shared.is_some() { "noise from a graph" } else { "a graph" };
        format!("{kind} with {}", Outline::of(&json!(graph)).text().replace('"', ""))
    });
    let generator = design.generator.iter().flat_map(|own| {
        ["python", "r"].into_iter().filter_map(|key| own.description[key].as_str())
    });
    let generator = generator.map(|function| format!("from the function {function}"));
    let is_constant = design.generator.as_ref().is_some_and(|generator| generator.has_one_truth);
    let how_often =
        if is_constant { "the same in every replicate" } else { "drawn again for each replicate" };
    let redrawn = design.truth.redraw.then(|| how_often.to_owned());
    let distinct: BTreeSet<_> = random.chain(matrices).collect();
    join(distinct.into_iter().chain(partial).chain(graph).chain(generator).chain(redrawn), "; ")
}

pub(super) fn targets(metrics: &[&str]) -> Table {
    let mut table = Table::new("Targets", ["Target", "Compares", "Metrics"]);
    for target in Target::ALL {
        let own = join(metrics.iter().filter(|name| target_of(name) == Some(target)), ", ");
        if !own.is_empty() {
            table.push([target.title(), target.meaning(), &own].map(TableCell::text));
        }
    }
    table.with_note("A method has no rows for a target that it does not estimate.")
}

/// The truth and the replicates, in a sentence or two.
pub(super) fn describe(run: &Manifest) -> String {
    let seeds = join(run.cells.iter().map(|cell| cell.seed).collect::<BTreeSet<_>>(), ", ");
    let truth = Some(truth(&run.cells[0].design)).filter(|truth| !truth.is_empty());
    let first = if run.sweep.keys.is_empty() { "" } else { " in the first cell" };
    let truth = truth.map(|truth| format!("The truth{first}: {truth}. ")).unwrap_or_default();
    let replicates = counted(run.wanted().count(), "replicate");
    if let Some(splits) = splits(run) {
        let keys = run.cells[0].dataset_keys.as_deref().unwrap_or_default();
        return format!(
            "The data: {keys}. {splits} Every method gets the same {replicates}, from seed {seeds}."
        );
    }
    format!("{truth}Every method gets the same {replicates}, from seed {seeds}.")
}

/// For a dataset, which study is which, how they are split, and what that does to the errors.
pub(super) fn splits(run: &Manifest) -> Option<String> {
    let (design, is_swept) = (&run.cells[0].design, !run.sweep.keys.is_empty());
    let dataset = design.dataset.as_ref()?;
    let studies = dataset.studies.iter().zip(&dataset.held_out).zip(&design.study).zip(1..);
    let about = if dataset.has_repeated_ids || dataset.has_blocks { "about " } else { "" };
    let studies = studies.map(|(((name, held), own), number)| {
        format!(
            "{} is {name} ({about}{} training and {held} held-out rows)",
            network_name(number),
            own.n
        )
    });
    Some(format!(
        "Each replicate is a random split of the same data{}. {} {}. The splits overlap, so the errors after ± and the paired intervals are widened by Nadeau and Bengio's rule; more replicates hardly narrow them.",
        match (dataset.has_repeated_ids, dataset.has_blocks) {
            (true, _) => ", with each id on one side",
            (_, true) => ", with each block of neighbouring rows on one side",
            _ => "",
        },
        if is_swept { "In the first cell," } else { "Here" },
        some_of(&Vec::from_iter(studies))
    ))
}

/// A count for each study, such as `1600; 250`, or `4 × 1600`.
pub(super) fn per_study(values: Vec<usize>) -> String {
    let repeated = values.len() > 2 && values.iter().all(|value| *value == values[0]);
    if repeated { format!("{} × {}", values.len(), values[0]) } else { join(values, "; ") }
}
