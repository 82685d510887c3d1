//! The benchmark's page: the methods ranked over all its designs.

use itertools::Itertools;
use maud::html;

use super::style::Style;
use super::words::{BEST_RULE, dagger, joined, notes};
use super::{glossary, warnings};
use crate::base::error::Result;
use crate::base::text::{counted, fixed, significant, some_of};
use crate::render::figure::tiles::{self, Tile};
use crate::render::page::{Figure, ReportFolder, list};
use crate::render::table::{Table, TableCell};
use crate::simulation::setting::BENCHMARK;
use crate::simulation::summary::ranking::{DesignResult, RankedMethod, Ranking};

/// The files that the page may write.
pub(super) const FILE_NAMES: &str = "methods ranking winners";
/// In the figure, a tile is white from this ratio on.
const WHITE_RATIO: f64 = 4.0;
/// With fewer replicates, the note says that the test is weak.
const FEW_REPLICATES: usize = 10;

/// A design's name without the `benchmark-` that all have.
fn short_name<'a>(ranking: &Ranking<'a>, design: usize) -> &'a str {
    ranking.designs[design].manifest.setting.trim_start_matches(BENCHMARK).trim_start_matches('-')
}

/// A ratio in at most four characters.
fn ratio_text(ratio: f64) -> String {
    match ratio {
        ..9.995 => fixed(ratio, 2),
        ..99.95 => fixed(ratio, 1),
        ..999.5 => fixed(ratio, 0),
        _ => format!("{ratio:.0e}"),
    }
}

fn marked_label(method: &RankedMethod) -> String {
    joined(&[&method.label, dagger(!method.is_complete())], " ")
}

/// What a ratio is, which methods count as level with the best, and which lack values.
fn explanation(ranking: &Ranking<'_>) -> String {
    let mut incomplete =
        ranking.methods.iter().filter(|method| !method.is_complete()).map(|method| {
            let short = method.results.iter().enumerate().filter(|(_, result)| result.n_failed > 0);
            let designs = short.map(|(design, DesignResult { n_ok, n_failed, .. })| {
                format!("{} ({n_failed} of {})", short_name(ranking, design), n_failed + n_ok)
            });
            format!("{} in {}", method.label, some_of(&designs.collect_vec()))
        });
    let incomplete = incomplete.join("; ");
    let ratio = "A ratio is a method's mean Kullback-Leibler divergence over that of the design's best method, so 1 is best. Overall is the geometric mean of the ratios.";
    let has_few = ranking.designs[0].manifest.replicates < FEW_REPLICATES;
    let lacking = format!(
        "† Some replicates have no value: {incomplete}. Such a method is compared on the replicates that it has, and ranked after the rest."
    );
    notes(&[
        (true, &format!("{ratio} A method is best or level if {BEST_RULE}.")),
        (has_few, "With so few replicates, that test can tell few methods apart."),
        (!incomplete.is_empty(), &lacking),
    ])
}

fn methods_table(ranking: &Ranking<'_>) -> Table {
    let headers = ["Rank", "Method", "Overall", "Best or level", "Worst", "Worst in", "Time (ms)"];
    let mut table = Table::new("The methods over all the designs", headers);
    let number = |value: Option<f64>| value.map(TableCell::significant).unwrap_or_default();
    for (method, rank) in ranking.methods.iter().zip(1..) {
        let (worst, design) = method.worst().unzip();
        table.push([
            TableCell::count(rank),
            TableCell::text(marked_label(method)),
            number(method.overall()),
            TableCell::count(method.results.iter().filter(|result| result.is_level).count()),
            number(worst),
            TableCell::text(design.map_or("", |design| short_name(ranking, design))),
            number(method.milliseconds()),
        ]);
    }
    let run = &ranking.designs[0].manifest;
    table.with_note(format!(
        "Of {} designs with {} each, from seed {}. Time: the mean of a fit. {}",
        ranking.designs.len(),
        counted(run.replicates, "replicate"),
        run.cells[0].seed,
        explanation(ranking)
    ))
}

fn winners_table(ranking: &Ranking<'_>) -> Table {
    let headers = ["Design", "Best", "KL", "Level with it"];
    let mut table = Table::new("The best method of each design", headers);
    for design in 0..ranking.designs.len() {
        let results = ranking.methods.iter().map(|method| (&method.label, method.results[design]));
        let ratio = |result: &DesignResult| result.ratio.unwrap_or(0.0);
        let mut level = results
            .filter(|(_, result)| result.is_level)
            .sorted_by(|(_, a), (_, b)| {
                ratio(a).total_cmp(&ratio(b)).then(a.n_failed.cmp(&b.n_failed))
            })
            .map(|(label, result)| (label.clone() + dagger(result.n_failed > 0), result));
        let mut cells = vec![TableCell::text(short_name(ranking, design))];
        if let Some((label, best)) = level.next() {
            cells.push(TableCell::text(label));
            cells.push(TableCell::number(best.error, 3).with_error(best.mcse));
            cells.push(TableCell::text(level.map(|(label, _)| label).join(", ")));
        }
        table.push(cells);
    }
    table.with_note("KL: the mean divergence of a study's fitted covariance from the true one, ± its Monte Carlo standard error.")
}

/// What the command prints.
pub(crate) fn text(ranking: &Ranking<'_>) -> String {
    format!("{}\n{}", methods_table(ranking).text(), winners_table(ranking).text())
}

fn figure(ranking: &Ranking<'_>) -> Figure {
    let tile = |result: &DesignResult| match result.ratio {
        None => Tile { text: "–".to_owned(), ..Tile::default() },
        Some(ratio) => Tile {
            shade: 1.0 - ratio.log(WHITE_RATIO),
            text: ratio_text(ratio) + dagger(result.n_failed > 0),
            is_marked: result.is_level,
        },
    };
    let rows = ranking.methods.iter().map(|method| {
        let asides = [method.overall().map(ratio_text), method.milliseconds().map(significant)];
        tiles::TileRow {
            label: marked_label(method),
            tiles: method.results.iter().map(tile).collect(),
            asides: asides.map(Option::unwrap_or_default).to_vec(),
        }
    });
    let columns = (0..ranking.designs.len()).map(|design| short_name(ranking, design).to_owned());
    let key = "Darker is better. Outlined: the best, or level with it.";
    let chart = tiles::Chart {
        title: "Each method's error, relative to the best in each design",
        columns: &columns.collect_vec(),
        asides: &[["", "Overall"], ["Time", "(ms)"]],
        note: &format!("{key} {}", explanation(ranking)),
    };
    let svg = tiles::draw(&chart, &rows.collect_vec());
    Figure::new("ranking", "The methods ranked over the benchmark's designs.", svg)
}

pub(super) fn write(ranking: &Ranking<'_>, folder: &ReportFolder<'_>) -> Result<()> {
    let results = html! {
        (folder.figure(figure(ranking))?)
        (folder.table(methods_table(ranking), "methods")?)
        (folder.table(winners_table(ranking), "winners")?)
    };
    let designs = html! {
        ul {
            @for run in ranking.designs.iter().map(|summary| &summary.manifest) {
                @let design = &run.cells[0].design;
                li {
                    a href={ "../" (run.setting) "/index.html" } { (run.setting) } " " (run.description) " "
                    span.note { "(" (design.truth.variables) " variables; studies of " (design.rows().iter().join(", ")) " rows)" }
                }
            }
        }
        p.note { "No method is told anything of the truth. Times are those of the run that made each fit." }
    };
    let sections = [
        ("Ranking", results),
        ("Methods and metrics", glossary::of([&Style::of(&ranking.designs[0].manifest)])),
        ("Designs", designs),
        ("Failures and warnings", list(&warnings::across(&ranking.designs), "warnings")),
    ];
    let methods = counted(ranking.methods.len(), "method");
    let subtitle = format!("{methods} on {}", counted(ranking.designs.len(), "design"));
    folder.page("The benchmark", &subtitle, html! {}, &sections, &[])
}
