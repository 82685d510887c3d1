//! Tables of what the methods chose: numbers of factors, and the joint lasso's λ₂.

use itertools::join;

use super::paper::Paper;
use super::tables::{ERROR_NOTE, swept_row, swept_table};
use crate::base::document::Node;
use crate::base::text::fixed;
use crate::estimator::{COMMON_KEYS, FactorChoice, MethodSpec, Registry};
use crate::render::table::{Table, TableCell};
use crate::simulation::store::MethodEntry;
use crate::simulation::summary::{MethodFacts, Summary};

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

/// Calls `row` for each method that chooses its counts, with its setting's name and swept values, and
/// with K and each Jₛ of the truth if the method aims at those.
fn each_chooser(
    summaries: &[&Summary],
    mut row: impl FnMut(&Summary, [TableCell; 3], usize, Option<Vec<usize>>, &MethodFacts),
) {
    for summary in summaries {
        let run = &summary.manifest;
        for (entry, cell) in summary.each_cell() {
            for (m, (method, facts)) in entry.methods.iter().zip(&cell.methods).enumerate() {
                let choice = factor_choice(method);
                if !facts.counts.is_empty() && choice != FactorChoice::Given {
                    let place = [&run.setting, &run.sweep.describe(&entry.values), &method.label];
                    let truth = entry.design.counts().filter(|_| choice == FactorChoice::Estimated);
                    let truth = truth.map(|counts| [vec![counts.shared], counts.specific].concat());
                    row(summary, place.map(TableCell::text), m, truth, facts);
                }
            }
        }
    }
}

pub(super) fn correct(summaries: &[&Summary]) -> Table {
    let headers = ["Setting", "Cell", "Method", "All", "K", "J", "Paper K", "Paper J"];
    let mut table = Table::new("Share of correct factor counts", headers);
    each_chooser(summaries, |summary, place, method, truth, facts| {
        let Some(truth) = truth else { return };
        let share = |right: &dyn Fn(&[usize]) -> bool| {
            let matching = facts.counts.iter().filter(|(counts, _)| right(counts));
            matching.map(|(_, n)| n).sum::<usize>() as f64 / facts.fits as f64
        };
        let each: Vec<f64> =
            (0..truth.len()).map(|i| share(&|counts| counts.get(i) == truth.get(i))).collect();
        let listed = |shares: &[f64]| {
            TableCell::figures(join(shares.iter().map(|&share| fixed(share, 2)), "; "))
        };
        let with_error = |share: f64| {
            let error = (share * (1.0 - share) / facts.fits as f64).sqrt();
            TableCell::number(share, 2).with_error(Some(error))
        };
        let all = share(&|counts| counts == truth);
        let ours = [with_error(all), with_error(each[0]), listed(&each[1..])];
        let theirs = Paper::of(&summary.manifest).and_then(|paper| paper.correct_counts(method));
        let parsed = |shares: &String| Vec::from_iter(shares.split(';').flat_map(str::parse));
        let published = theirs.into_iter().flatten().map(|shares| listed(&parsed(shares)));
        table.push([place, ours].concat().into_iter().chain(published));
    });
    table
        .without_empty_columns()
        .with_note(format!("K: shared factors. J: each study's specific factors. All: every count at once. {ERROR_NOTE}"))
}

pub(super) fn frequencies(summaries: &[&Summary]) -> Table {
    let headers = ["Setting", "Cell", "Method", "K", "J", "Replicates", "Correct"];
    let mut table = Table::new("Chosen factor counts", headers);
    each_chooser(summaries, |_, place, _, truth, facts| {
        for (counts, &frequency) in &facts.counts {
            let cells = [
                TableCell::count(counts[0]),
                TableCell::figures(join(&counts[1..], "; ")),
                TableCell::count(frequency),
                TableCell::verdict(truth.as_ref().map(|truth| counts == truth)),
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
                    TableCell::text(&method.label),
                    TableCell::exact(f64::from_bits(bits)),
                    TableCell::count(frequency),
                ];
                table.push(swept_row(entry, cells));
            }
        }
    }
    table
}
