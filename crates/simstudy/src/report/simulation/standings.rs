//! Who wins, and by how much: what every page of a simulation opens with.

use super::figures::{left_out, networks_with};
use super::rules;
use crate::io::text::{fixed, significant};
use crate::report::figure::bars::{self, Bar, Block, Group, Row};
use crate::report::figure::{Look, Series};
use crate::report::page::Figure;
use crate::report::table::{Table, TableCell};
use crate::simulation::score::measure::Better;
use crate::simulation::score::{self, Metric};
use crate::simulation::summary::{CellSummary, ScoreStatistics, Summary};

const NAME: &str = "standings";
const COLUMNS: usize = 3;
/// As many as a printed page holds.
const MOST_ROWS: usize = 56;
/// A median within this many Monte Carlo errors of the best is level with it.
const LEVEL: f64 = 2.0;

/// How a median compares with the best in its network.
struct Standing {
    /// It less the best.
    gap: f64,
    is_level: bool,
}

fn better(metric: &str) -> Better {
    Metric::find(metric).map_or(Better::Neither, |metric| metric.measure.better)
}

/// `None` without a median, a rival or a better direction.
fn standing(
    cell: &CellSummary,
    method: usize,
    network: usize,
    (k, metric): (usize, &str),
) -> Option<Standing> {
    let spread = |method: usize| cell.row(method, network, k)?.spread;
    let (own, all) = (spread(method)?, (0..cell.methods.len()).filter_map(spread));
    let by_median = |a: &ScoreStatistics, b: &ScoreStatistics| a.median.total_cmp(&b.median);
    let best = match better(metric) {
        _ if all.clone().count() < 2 => None,
        Better::Higher => all.max_by(by_median),
        Better::Lower => all.min_by(by_median),
        Better::Neither => None,
    }?;
    let (gap, error) =
        (own.median - best.median, own.mcse.unwrap_or(0.0).hypot(best.mcse.unwrap_or(0.0)));
    Some(Standing { gap, is_level: gap.abs() <= LEVEL * error })
}

/// Three decimals, or three digits among numbers of a `size` that those would misstate.
fn short(value: f64, size: f64) -> String {
    if value == 0.0 || size >= 0.01 && value.abs() < 10.0 {
        fixed(value, 3)
    } else {
        significant(value)
    }
}

fn bar(cell: &CellSummary, method: usize, network: usize, metric: (usize, &str)) -> Bar {
    let Some(row) = cell.row(method, network, metric.0) else { return Bar::default() };
    let Some(spread) = row.spread else {
        return Bar { text: "no value".to_owned(), ..Bar::default() };
    };
    let standing = standing(cell, method, network, metric);
    let behind = standing.as_ref().filter(|standing| !standing.is_level);
    let rivals = (0..cell.methods.len()).filter_map(|m| cell.row(m, network, metric.0)?.spread);
    let size = rivals.map(|rival| rival.median.abs()).fold(0.0, f64::max);
    let gap = behind
        .map(|own| format!("({}{})", if own.gap > 0.0 { "+" } else { "" }, short(own.gap, size)));
    Bar {
        value: Some((spread.median, (spread.q025, spread.q975))),
        text: short(spread.median, size) + if row.n_failed > 0 { "†" } else { "" },
        aside: gap.unwrap_or_default(),
        is_best: standing.is_some_and(|standing| standing.is_level),
    }
}

/// A row for each method that has any of these places, each a network and a metric.
fn group(summary: &Summary, name: &str, looks: &[Look], places: &[(usize, usize)]) -> Group {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let metrics: Vec<String> = places.iter().map(|&(_, k)| run.metrics[k].clone()).collect();
    let rows = run.cells[0].methods.iter().zip(looks).enumerate().map(|(m, (method, &look))| {
        let bars = places.iter().map(|&(n, k)| bar(cell, m, n, (k, &run.metrics[k])));
        let label = rules::labelled(&method.label, &rules::of(method, &metrics));
        Row { series: Series { label, look }, bars: bars.collect() }
    });
    Group {
        name: name.to_owned(),
        rows: rows.filter(|row| row.bars.iter().any(|bar| !bar.text.is_empty())).collect(),
    }
}

fn direction(metric: &str) -> &'static str {
    match better(metric) {
        Better::Higher => "higher is better",
        Better::Lower => "lower is better",
        Better::Neither => "",
    }
}

/// The metrics that have any row, by their places.
fn scored(summary: &Summary) -> impl Iterator<Item = usize> {
    (0..summary.manifest.metrics.len()).filter(|&k| !networks_with(&summary.cells[0], k).is_empty())
}

/// Every metric of one setting. `None` if nothing was scored.
pub(super) fn of_setting(summary: &Summary) -> Option<Figure> {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let (metrics, looks) = (scored(summary).collect::<Vec<_>>(), Look::of_methods(&run.labels()));
    let block = |metrics: &[usize]| Block {
        columns: metrics
            .iter()
            .map(|&k| (score::title(&run.metrics[k]), direction(&run.metrics[k]).to_owned()))
            .collect(),
        groups: (cell.networks.iter().enumerate())
            .map(|(n, name)| {
                group(summary, name, &looks, &Vec::from_iter(metrics.iter().map(|&k| (n, k))))
            })
            .collect(),
        one_scale: false,
    };
    // Four metrics are two and two, not three and one.
    let columns = metrics.len().div_ceil(metrics.len().div_ceil(COLUMNS).max(1));
    let blocks = metrics.chunks(columns.max(1)).map(block).collect();
    figure(
        &format!("The methods compared: {}", run.setting),
        "Each metric has one scale for all networks and methods.",
        blocks,
    )
}

/// Each setting by its first metric. `labels` are those of all their methods.
pub(super) fn across(summaries: &[&Summary], labels: &[&str]) -> Option<Figure> {
    let (looks, mut blocks) = (Look::of_methods(labels), Vec::<(&str, Vec<usize>, Block)>::new());
    let mut most_networks = 0;
    for (summary, k) in
        summaries.iter().filter_map(|summary| Some((summary, scored(summary).next()?)))
    {
        let (run, cell) = (&summary.manifest, &summary.cells[0]);
        let (metric, mut networks) = (run.metrics[k].as_str(), networks_with(cell, k));
        most_networks = most_networks.max(networks.len());
        networks.truncate(COLUMNS);
        let index = blocks
            .iter()
            .position(|(own, shown, _)| *own == metric && *shown == networks)
            .unwrap_or_else(|| {
                let subtitle = [score::title(metric), direction(metric).to_owned()].join(", ");
                let columns = networks.iter().map(|&n| {
                    (cell.networks[n].clone(), subtitle.trim_end_matches(", ").to_owned())
                });
                blocks.push((
                    metric,
                    networks.clone(),
                    Block { columns: columns.collect(), groups: Vec::new(), one_scale: true },
                ));
                blocks.len() - 1
            });
        let own = run
            .labels()
            .into_iter()
            .filter_map(|label| Some(looks[labels.iter().position(|known| *known == label)?]));
        let places: Vec<_> = networks.iter().map(|&n| (n, k)).collect();
        blocks[index].2.groups.push(group(
            summary,
            &run.setting,
            &own.collect::<Vec<_>>(),
            &places,
        ));
    }
    let caption = format!(
        "Each setting by its first metric, on one scale.{}",
        left_out(most_networks, COLUMNS, "networks")
    );
    figure(
        "The methods compared across settings",
        &caption,
        blocks.into_iter().map(|(.., block)| block).collect(),
    )
}

fn figure(title: &str, caption: &str, mut blocks: Vec<Block>) -> Option<Figure> {
    let mut rows = 0;
    for block in &mut blocks {
        block.groups.retain(|group| {
            let is_first = rows == 0;
            rows += group.rows.len();
            !group.rows.is_empty() && (is_first || rows <= MOST_ROWS)
        });
    }
    blocks.retain(|block| !block.groups.is_empty());
    let drawn = || blocks.iter().flat_map(|block| &block.groups).flat_map(|group| &group.rows);
    let bars = || drawn().flat_map(|row| &row.bars);
    let notes = [
        Some("Medians, with lines from the 2.5% to the 97.5% quantile of the replicates."),
        bars().any(|bar| bar.is_best).then_some("Bold: the best, or within two Monte Carlo errors of it. In brackets: the gap to the best."),
        bars().any(|bar| bar.text.contains('†')).then_some("† Some replicates have no value, and are left out."),
    ];
    let (note, omitted) = (
        crate::io::text::join(notes.into_iter().flatten(), " "),
        left_out(rows, drawn().count(), "rows"),
    );
    (!blocks.is_empty()).then(|| {
        Figure::new(NAME, format!("{caption}{omitted}"), bars::draw(title, &blocks, &note))
    })
}

/// For each metric and method, how often it is the best, and how far behind at worst.
pub(super) fn table(summaries: &[&Summary], metrics: &[&str], labels: &[&str]) -> Table {
    let headers = ["Metric", "Method", "Networks", "Best or level", "Largest gap", "Where"];
    let mut table = Table::new("Where each method wins and loses", headers);
    for (&metric, &label) in
        metrics.iter().flat_map(|metric| labels.iter().map(move |label| (metric, label)))
    {
        let mut found = Vec::new();
        for (run, cell) in summaries.iter().map(|summary| (&summary.manifest, &summary.cells[0])) {
            let k = run.metrics.iter().position(|own| own == metric);
            let Some((k, m)) = k.zip(run.labels().iter().position(|own| *own == label)) else {
                continue;
            };
            let each = cell.networks.iter().enumerate();
            found.extend(each.filter_map(|(n, name)| {
                Some((standing(cell, m, n, (k, metric))?, &run.setting, name))
            }));
        }
        let behind: Vec<_> = found.iter().filter(|(standing, ..)| !standing.is_level).collect();
        let worst = behind.iter().max_by(|a, b| a.0.gap.abs().total_cmp(&b.0.gap.abs()));
        if !found.is_empty() {
            table.push([
                TableCell::text(score::title(metric)),
                TableCell::text(label),
                TableCell::count(found.len()),
                TableCell::count(found.len() - behind.len()).best(behind.is_empty()),
                worst
                    .map(|(standing, ..)| TableCell::significant(standing.gap))
                    .unwrap_or_default(),
                worst
                    .map(|(_, setting, network)| TableCell::text(format!("{setting}, {network}")))
                    .unwrap_or_default(),
            ]);
        }
    }
    table.with_note("Over all networks of all settings in which it has a median and a rival. Level: within two Monte Carlo errors of the best median.")
}
