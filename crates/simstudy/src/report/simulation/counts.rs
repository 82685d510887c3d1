//! Tables of what the methods chose: numbers of factors, and the joint lasso's λ₂.

use super::paper::Paper;
use super::tables::{ERROR_NOTE, swept_cells, swept_table};
use crate::method::is_factor_analysis;
use crate::report::table::{Cell, Table};
use crate::store::MethodEntry;
use crate::summary::{MethodFacts, Summary};
use crate::text::{fixed, join};

/// Whether its counts are neither told to it nor given as options.
fn chooses(method: &MethodEntry) -> bool {
    let given = method.options.get("shared").is_some()
        || (is_factor_analysis(&method.name) && method.options.get("factors").is_some());
    method.told.is_empty() && !given
}

/// Calls `row` for each method that chooses its counts, with its setting's name and swept values, and
/// with K and each Jₛ of the truth if the method aims at those.
fn each_chooser(
    summaries: &[&Summary],
    mut row: impl FnMut(&Summary, [Cell; 3], usize, Option<Vec<usize>>, &MethodFacts),
) {
    for summary in summaries {
        for (entry, cell) in summary.each_cell() {
            for (m, (method, facts)) in entry.methods.iter().zip(&cell.methods).enumerate() {
                if !facts.counts.is_empty() && chooses(method) {
                    let place = [
                        &summary.manifest.setting,
                        &summary.manifest.sweep.describe(&entry.values),
                        &method.label,
                    ];
                    let truth = entry.design.counts().filter(|_| !is_factor_analysis(&method.name));
                    row(
                        summary,
                        place.map(Cell::text),
                        m,
                        truth.map(|counts| [vec![counts.shared], counts.specific].concat()),
                        facts,
                    );
                }
            }
        }
    }
}

pub(super) fn correct(summaries: &[&Summary]) -> Table {
    let mut table = Table::new(
        "Share of correct factor counts",
        ["Setting", "Cell", "Method", "All", "K", "J", "Paper K", "Paper J"],
    );
    each_chooser(summaries, |summary, place, method, truth, facts| {
        let Some(truth) = truth else { return };
        let share = |right: &dyn Fn(&[usize]) -> bool| {
            facts.counts.iter().filter(|(counts, _)| right(counts)).map(|(_, n)| n).sum::<usize>()
                as f64
                / facts.fits as f64
        };
        let each: Vec<f64> =
            (0..truth.len()).map(|i| share(&|counts| counts.get(i) == truth.get(i))).collect();
        let specific = Cell::figures(join(each[1..].iter().map(|&share| fixed(share, 2)), "; "));
        let with_error = |share: f64| {
            Cell::number(share, 2)
                .with_error(Some((share * (1.0 - share) / facts.fits as f64).sqrt()))
        };
        let ours = [with_error(share(&|counts| counts == truth)), with_error(each[0]), specific];
        let theirs = Paper::of(&summary.manifest)
            .and_then(|paper| paper.correct_counts(method))
            .unwrap_or_default();
        let published = theirs.iter().map(|shares| {
            Cell::figures(join(shares.split(';').flat_map(str::parse).map(|s| fixed(s, 2)), "; "))
        });
        table.push([place, ours].concat().into_iter().chain(published));
    });
    table
        .without_empty_columns()
        .with_note(format!("K: shared factors. J: each study's specific factors. All: every count at once. {ERROR_NOTE}"))
}

pub(super) fn frequencies(summaries: &[&Summary]) -> Table {
    let mut table = Table::new(
        "Chosen factor counts",
        ["Setting", "Cell", "Method", "K", "J", "Replicates", "Correct"],
    );
    each_chooser(summaries, |_, place, _, truth, facts| {
        for (counts, &frequency) in &facts.counts {
            let correct = Cell::text(
                truth.as_ref().map_or("", |truth| if counts == truth { "yes" } else { "no" }),
            );
            let cells = [
                Cell::count(counts[0]),
                Cell::figures(join(&counts[1..], "; ")),
                Cell::count(frequency),
                correct,
            ];
            table.push(place.iter().cloned().chain(cells));
        }
    });
    table.without_empty_columns()
}

/// How often the joint lasso chose each λ₂.
pub(super) fn couplings(summary: &Summary) -> Table {
    let mut table =
        swept_table("Chosen lambda2", &summary.manifest, ["Method", "lambda2", "Replicates"]);
    for (entry, cell) in summary.each_cell() {
        for (method, facts) in entry.methods.iter().zip(&cell.methods) {
            for (&bits, &frequency) in &facts.lambda2 {
                let cells = [
                    Cell::text(&method.label),
                    Cell::exact(f64::from_bits(bits)),
                    Cell::count(frequency),
                ];
                table.push(swept_cells(entry).into_iter().chain(cells));
            }
        }
    }
    table
}
