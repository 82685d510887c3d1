//! The benchmark's page: the methods ranked over all its designs.

use std::path::PathBuf;

use itertools::join;
use maud::html;

use super::Site;
use super::view::BEST_RULE;
use super::warnings;
use crate::base::error::Result;
use crate::base::text::{counted, fixed, significant, some_of};
use crate::render::figure::tiles::{self, Tile};
use crate::render::page::{Figure, ReportFolder, list};
use crate::render::table::{Table, TableCell};
use crate::simulation::setting::{BENCHMARK, Design};
use crate::simulation::summary::ranking::{Outcome, RankedMethod, Ranking};

/// In the figure, a tile is white from this ratio on.
const WHITE_RATIO: f64 = 4.0;
const RATIO_NOTE: &str = "A ratio is a method's mean Kullback-Leibler divergence over that of the design's best method, so 1 is best. Overall is the geometric mean of the ratios.";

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

fn dagger(outcome: &Outcome) -> &'static str {
    if outcome.lacking > 0 { "†" } else { "" }
}

fn marked_label(method: &RankedMethod) -> String {
    format!("{}{}", method.label, if method.is_complete() { "" } else { " †" })
}

/// Which methods count as level with the best.
fn level_rule(ranking: &Ranking<'_>) -> String {
    const FEW: usize = 10;
    let weak = if ranking.designs[0].manifest.replicates < FEW {
        " With so few replicates, that test can tell few methods apart."
    } else {
        ""
    };
    format!("A method is best or level if {BEST_RULE}.{weak}")
}

/// Which methods lack values, and where; empty if none does.
fn lacking_note(ranking: &Ranking<'_>) -> String {
    let each = ranking.methods.iter().filter(|own| !own.is_complete()).map(|method| {
        let gaps = method.outcomes.iter().enumerate().filter(|(_, own)| own.lacking > 0).map(
            |(design, own)| {
                format!(
                    "{} ({} of {})",
                    short_name(ranking, design),
                    own.lacking,
                    own.lacking + own.scored
                )
            },
        );
        format!("{} in {}", method.label, some_of(&Vec::from_iter(gaps)))
    });
    match join(each, "; ") {
        none if none.is_empty() => none,
        some => format!(
            "† Some replicates have no value: {some}. Such a method is compared on the replicates that it has, and ranked after the rest."
        ),
    }
}

fn methods_table(ranking: &Ranking<'_>) -> Table {
    let headers = ["Rank", "Method", "Overall", "Best or level", "Worst", "Worst in", "Time (ms)"];
    let mut table = Table::new("The methods over all the designs", headers);
    let ratio = |value: Option<f64>| value.map(TableCell::significant).unwrap_or_default();
    for (method, rank) in ranking.methods.iter().zip(1..) {
        let (design, worst) = method.worst().unzip();
        table.push([
            TableCell::count(rank),
            TableCell::text(marked_label(method)),
            ratio(method.overall()),
            TableCell::count(method.outcomes.iter().filter(|own| own.is_level).count()),
            ratio(worst),
            TableCell::text(design.map_or("", |design| short_name(ranking, design))),
            ratio(method.seconds().map(|own| 1e3 * own)),
        ]);
    }
    let run = &ranking.designs[0].manifest;
    let (designs, replicates) = (ranking.designs.len(), counted(run.replicates, "replicate"));
    let note = format!(
        "Of {designs} designs with {replicates} each, from seed {}. {RATIO_NOTE} {} Time: the mean of a fit. {}",
        run.cells[0].seed,
        level_rule(ranking),
        lacking_note(ranking)
    );
    table.with_note(note.trim_end())
}

fn winners_table(ranking: &Ranking<'_>) -> Table {
    let mut table =
        Table::new("The best method of each design", ["Design", "Best", "KL", "Level with it"]);
    for design in 0..ranking.designs.len() {
        let each = ranking
            .methods
            .iter()
            .map(|own| (own.label.clone() + dagger(&own.outcomes[design]), own.outcomes[design]));
        let mut level = Vec::from_iter(each.filter(|(_, own)| own.is_level));
        level.sort_by(|a, b| {
            a.1.ratio
                .unwrap_or(0.0)
                .total_cmp(&b.1.ratio.unwrap_or(0.0))
                .then(a.1.lacking.cmp(&b.1.lacking))
        });
        let best = level.first().into_iter().flat_map(|(label, own)| {
            [
                TableCell::text(label),
                TableCell::number(own.error, 3).with_error(own.mcse),
                TableCell::text(join(level[1..].iter().map(|own| &own.0), ", ")),
            ]
        });
        table.push([TableCell::text(short_name(ranking, design))].into_iter().chain(best));
    }
    table.with_note("KL: the mean divergence of a study's fitted covariance from the true one, ± its Monte Carlo standard error.")
}

/// What the command prints.
pub(crate) fn benchmark_text(ranking: &Ranking<'_>) -> String {
    format!("{}\n{}", methods_table(ranking).text(), winners_table(ranking).text())
}

fn figure(ranking: &Ranking<'_>) -> Figure {
    let tile = |own: &Outcome| match own.ratio {
        None => Tile { text: "–".to_owned(), ..Tile::default() },
        Some(ratio) => Tile {
            shade: 1.0 - ratio.log(WHITE_RATIO),
            text: ratio_text(ratio) + dagger(own),
            is_marked: own.is_level,
        },
    };
    let rows = ranking.methods.iter().map(|method| {
        let asides =
            [method.overall().map(ratio_text), method.seconds().map(|own| significant(1e3 * own))];
        tiles::Row {
            label: marked_label(method),
            tiles: method.outcomes.iter().map(tile).collect(),
            asides: asides.map(Option::unwrap_or_default).to_vec(),
        }
    });
    let chart = tiles::Chart {
        title: "Each method's error, relative to the best in each design",
        columns: &Vec::from_iter(
            (0..ranking.designs.len()).map(|design| short_name(ranking, design).to_owned()),
        ),
        asides: &[["", "Overall"], ["Time", "(ms)"]],
        note: &format!(
            "{RATIO_NOTE} Darker is better. Outlined: the best, or level with it. {} {}",
            level_rule(ranking),
            lacking_note(ranking)
        ),
    };
    Figure::new(
        "ranking",
        "The methods ranked over the benchmark's designs.",
        tiles::draw(&chart, &Vec::from_iter(rows)),
    )
}

/// Such as "60 variables; studies of 250, 250 rows".
fn size(design: &Design) -> String {
    format!("{} variables; studies of {} rows", design.truth.variables, join(design.rows(), ", "))
}

/// Removes the page of an earlier ranking, if there is one.
pub(crate) fn remove_benchmark(site: &Site) -> Result<()> {
    let outputs = site.benchmark();
    if outputs.earlier().is_empty() { Ok(()) } else { outputs.open()?.finish() }
}

/// Writes `REPORTS/benchmark/`, and returns its page.
pub(crate) fn write_benchmark(ranking: &Ranking<'_>, site: &Site) -> Result<PathBuf> {
    let files = site.benchmark().open()?;
    let folder = ReportFolder::new(&files, site.formats.choose(None));
    let results = html! {
        (folder.figure(figure(ranking))?)
        (folder.table(methods_table(ranking), "methods")?)
        (folder.table(winners_table(ranking), "winners")?)
    };
    let designs = html! {
        ul {
            @for run in ranking.designs.iter().map(|own| &own.manifest) {
                li { a href={ "../" (run.setting) "/index.html" } { (run.setting) } " " (run.description) " " span.note { "(" (size(&run.cells[0].design)) ")" } }
            }
        }
        p.note { "No method is told anything of the truth. Times are those of the run that made each fit." }
    };
    let sections = [
        ("Ranking", results),
        ("Designs", designs),
        ("Failures and warnings", list(&warnings::across(&ranking.designs), "warnings")),
    ];
    let subtitle = format!(
        "{} on {}",
        counted(ranking.methods.len(), "method"),
        counted(ranking.designs.len(), "design")
    );
    folder.page("The benchmark", &subtitle, html! {}, &sections, &[])?;
    files.finish().map(|()| site.page_of(BENCHMARK))
}
