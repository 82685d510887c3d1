//! Tables of what was simulated, and what was scored.

use itertools::{Itertools, chain, izip};
use serde_json::json;

use super::{swept_row, swept_table};
use crate::base::text::{compact, counted, some_of};
use crate::estimator::{Target, network_name};
use crate::render::table::{Table, TableCell};
use crate::simulation::report::view::Report;
use crate::simulation::report::words::notes;
use crate::simulation::score::Metric;
use crate::simulation::setting::format::Values;
use crate::simulation::setting::{Block, Design, Factor};
use crate::simulation::store::{Manifest, Outline};

const FACTS: [&str; 8] = ["n", "p", "K", "J", "Shared noise", "Study noise", "Exact zeros", "Data"];

/// A design's [`FACTS`].
fn facts(design: &Design) -> [TableCell; 8] {
    let noise = |block: &Block| match &block.noise {
        Values::Same(variance) => compact(variance.0),
        Values::Listed(_) => "listed".to_owned(),
        Values::Drawn(range) => {
            format!("U({})", range.uniform.iter().map(|end| compact(end.0)).join(", "))
        }
    };
    let counts = design.counts();
    let study_blocks = design.study.iter().flat_map(|study| &study.block);
    [
        TableCell::figures(per_study(&design.rows())),
        TableCell::count(design.truth.variables),
        counts.as_ref().map(|counts| TableCell::count(counts.shared)).unwrap_or_default(),
        counts.map(|counts| TableCell::figures(per_study(&counts.specific))).unwrap_or_default(),
        TableCell::text(design.shared.as_ref().map(noise).unwrap_or_default()),
        TableCell::text(study_blocks.map(noise).sorted().dedup().join("; ")),
        TableCell::verdict(design.shared.as_ref().map(|_| design.truth.zero_loadings.is_none())),
        TableCell::text(Outline::of(&json!(design.data)).text()),
    ]
}

/// The design of each cell of a sweep. It has no rows without one.
pub(crate) fn cells(report: &Report<'_>) -> Table {
    let headers = chain(FACTS, ["Truth"]).collect_vec();
    let mut table = swept_table("The design of each cell", report.run, &headers);
    for entry in report.run.cells.iter().filter(|_| report.is_swept()) {
        let truth = TableCell::text(truth(&entry.design));
        table.push(chain!(swept_row(entry, &[]), facts(&entry.design), [truth]));
    }
    table.without_empty_columns()
}

/// The design of each setting, a row each. A sweep is shown by its first cell.
pub(crate) fn table(runs: &[&Manifest]) -> Table {
    let headers = chain!(["Setting", "Description"], FACTS, ["Swept", "Truth"]);
    let mut table = Table::new("Design", headers);
    for run in runs {
        let design = &run.cells[0].design;
        // A setting's own page has the truth in a sentence.
        let truth = if runs.len() > 1 { truth(design) } else { String::new() };
        let names = [&run.setting, &run.description].map(TableCell::text);
        let last = [run.sweep.keys.join(", "), truth].map(TableCell::text);
        table.push(chain!(names, facts(design), last));
    }
    let has_factors = runs.iter().any(|run| run.cells[0].design.counts().is_some());
    table.without_empty_columns().with_note(notes(&[
        (true, "n: rows in each study. p: variables."),
        (runs.iter().any(|run| run.is_of_dataset()), "A dataset's n counts its training rows."),
        (has_factors, "K: shared factors. J: each study's specific factors."),
        (
            runs.iter().any(|run| !run.sweep.keys.is_empty()),
            "A sweep is shown at its first values.",
        ),
    ]))
}

/// What the counts and the noise do not say. Empty for one factor model with loadings as written.
pub(crate) fn truth(design: &Design) -> String {
    if design.dataset.is_some() {
        return "none, since the data are real".to_owned();
    }
    let mut parts = Vec::new();
    let blocks = chain(&design.shared, design.study.iter().flat_map(|study| &study.block));
    let partial = design.partial.iter().flat_map(|partial| &partial.loadings);
    for factor in blocks.flat_map(|block| &block.loadings).chain(partial) {
        let (density, law) = match *factor {
            Factor::Given(_) => continue,
            Factor::Random { density, magnitude } => {
                (density, format!("±U({})", magnitude.map(compact).join(", ")))
            }
            Factor::Normal { density, normal } => {
                (density, format!("normal with SD {}", compact(normal)))
            }
        };
        parts.push(format!("{:.0}% of loadings {law}", 100.0 * density));
    }
    for matrix in design.study.iter().flat_map(|study| &study.matrix) {
        let kind = if matrix.is_precision { "precision" } else { "covariance" };
        parts.push(format!("{kind} matrices from files"));
    }
    parts.sort();
    parts.dedup();
    for partial in &design.partial {
        let factors = counted(partial.loadings.len(), "factor");
        parts.push(format!("{factors} in studies {}", partial.studies.iter().join(", ")));
    }
    if let Some(graph) = &design.graph {
        let kind = if design.shared.is_some() { "noise from a graph" } else { "a graph" };
        parts.push(format!("{kind} with {}", Outline::of(&json!(graph)).text().replace('"', "")));
    }
    if let Some(generator) = &design.generator {
        let functions =
            ["python", "r"].into_iter().flat_map(|key| generator.description[key].as_str());
        parts.extend(functions.map(|function| format!("from the function {function}")));
    }
    if design.truth.redraw {
        parts.push(match &design.generator {
            Some(generator) if generator.has_one_truth => "the same in every replicate".to_owned(),
            _ => "drawn again for each replicate".to_owned(),
        });
    }
    parts.join("; ")
}

pub(crate) fn targets(runs: &[&Manifest]) -> Table {
    let metrics = runs.iter().flat_map(|run| chain(&run.metrics, &run.biases)).unique();
    let by_target =
        metrics.filter_map(|name| Some((Metric::find(name)?.target, name))).collect_vec();
    let mut table = Table::new("Targets", ["Target", "Compares", "Metrics"]);
    for target in Target::ALL {
        let names =
            by_target.iter().filter(|(found, _)| *found == target).map(|(_, name)| name).join(", ");
        if !names.is_empty() {
            table.push([target.title(), target.meaning(), &names].map(TableCell::text));
        }
    }
    table.with_note("A method has no rows for a target that it does not estimate.")
}

/// For a dataset, which study is which, how they are split, and what that does to the errors.
pub(super) fn splits(run: &Manifest) -> Option<String> {
    let design = &run.cells[0].design;
    let dataset = design.dataset.as_ref()?;
    let together = match (dataset.has_repeated_ids, dataset.has_blocks) {
        (true, _) => ", with each id on one side",
        (_, true) => ", with each block of neighbouring rows on one side",
        _ => "",
    };
    let about = if together.is_empty() { "" } else { "about " };
    let sizes = izip!(1.., &dataset.studies, design.rows(), &dataset.held_out);
    let studies = sizes.map(|(number, name, training, held)| {
        let network = network_name(number);
        format!("{network} is {name} ({about}{training} training and {held} held-out rows)")
    });
    let place = if run.sweep.keys.is_empty() { "Here" } else { "In the first cell," };
    Some(format!(
        "Each replicate is a random split of the same data{together}. {place} {}. The splits overlap, so the errors after ± and the paired intervals are widened by Nadeau and Bengio's rule; more replicates hardly narrow them.",
        some_of(&studies.collect_vec())
    ))
}

/// A count for each study, such as `1600; 250`, or `4 × 1600`.
pub(crate) fn per_study(counts: &[usize]) -> String {
    match counts.iter().all_equal_value() {
        Ok(count) if counts.len() > 2 => format!("{} × {count}", counts.len()),
        _ => counts.iter().join("; "),
    }
}
