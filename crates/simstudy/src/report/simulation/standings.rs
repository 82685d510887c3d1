//! Who wins, and by how much: what every page of a simulation opens with.

use super::figures::{left_out, networks_with, scored_metrics};
use super::rules;
use super::tables::title_among;
use crate::io::text::{fixed, join, significant};
use crate::report::figure::bars::{self, Bar, Block, Group, Row};
use crate::report::figure::{Look, Series};
use crate::report::page::Figure;
use crate::report::table::{Table, TableCell};
use crate::simulation::score::measure::Better;
use crate::simulation::summary::{CellSummary, Place, ScoreStatistics, Summary};

const NAME: &str = "standings";
const COLUMNS: usize = 3;
/// The rows of bars that a printed page holds.
const MOST_ROWS: usize = 56;
/// A median within this many Monte Carlo errors of the best is level with it.
const LEVEL: f64 = 2.0;

/// How a median compares with the best in its network.
struct Standing {
    /// The median less the best median; or in a dataset, the mean difference from the best.
    gap: f64,
    /// In a dataset, the gap's 95% interval.
    interval: Option<(f64, f64)>,
    is_level: bool,
}

/// A method's standing; `None` if it has no median or no rival, or the metric has no better direction.
fn standing(
    cell: &CellSummary,
    method: usize,
    network: usize,
    (k, better): (usize, Better),
) -> Option<Standing> {
    let spread = |method: usize| cell.row(method, network, k)?.spread;
    let own = spread(method)?;
    let is_of_splits = own.widening > 1.0;
    let all = (0..cell.methods.len()).filter_map(|m| Some((m, spread(m)?)));
    let centre =
        |(_, own): &(usize, ScoreStatistics)| if is_of_splits { own.mean } else { own.median };
    let (leader, best) = match better {
        _ if all.clone().count() < 2 => None,
        Better::Higher => all.max_by(|a, b| centre(a).total_cmp(&centre(b))),
        Better::Lower => all.min_by(|a, b| centre(a).total_cmp(&centre(b))),
        Better::Neither => None,
    }?;
    if is_of_splits {
        // The errors of a dataset's scores are mostly those of its rows, which cancel in a paired difference.
        let paired = cell.difference(Place { method, network, metric: k }, leader);
        let gap = paired.map_or(Some(0.0), |own| own.mean)?;
        let (low, high) = paired.and_then(|own| own.interval).unwrap_or((gap, gap));
        return Some(Standing {
            gap,
            is_level: low <= 0.0 && 0.0 <= high,
            interval: Some((low, high)),
        });
    }
    let gap = own.median - best.median;
    let error = own.mcse.unwrap_or(0.0).hypot(best.mcse.unwrap_or(0.0));
    Some(Standing { gap, is_level: gap.abs() <= LEVEL * error, interval: None })
}

/// A value to three decimals, or to three digits among numbers of a `size` that decimals would misstate.
fn short(value: f64, size: f64) -> String {
    if value == 0.0 || size >= 0.01 && value.abs() < 10.0 {
        fixed(value, 3)
    } else {
        significant(value)
    }
}

fn bar(cell: &CellSummary, method: usize, network: usize, metric: (usize, Better)) -> Bar {
    let Some(row) = cell.row(method, network, metric.0) else { return Bar::default() };
    let Some(spread) = row.spread else {
        return Bar { text: "no value".to_owned(), ..Bar::default() };
    };
    let standing = standing(cell, method, network, metric);
    let lacking = if row.n_failed > 0 { "†" } else { "" };
    if let Some(Standing { gap, interval: Some(interval), is_level }) = standing {
        let text = if gap == 0.0 { "best".to_owned() } else { significant(gap) } + lacking;
        return Bar { value: Some((gap, interval)), text, aside: String::new(), is_best: is_level };
    }
    let behind = standing.as_ref().filter(|standing| !standing.is_level);
    let rivals = (0..cell.methods.len()).filter_map(|m| cell.row(m, network, metric.0)?.spread);
    let size = rivals.map(|rival| rival.median.abs()).fold(0.0, f64::max);
    let gap = behind
        .map(|own| format!("({}{})", if own.gap > 0.0 { "+" } else { "" }, short(own.gap, size)));
    Bar {
        value: Some((spread.median, (spread.q025, spread.q975))),
        text: short(spread.median, size) + lacking,
        aside: gap.unwrap_or_default(),
        is_best: standing.is_some_and(|standing| standing.is_level),
    }
}

/// A row for each method that has any of these places, each a network and a metric.
fn group(summary: &Summary, name: &str, looks: &[Look], places: &[(usize, usize)]) -> Group {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let metrics: Vec<String> = places.iter().map(|&(_, k)| run.metrics[k].clone()).collect();
    let rows = run.cells[0].methods.iter().zip(looks).enumerate().map(|(m, (method, &look))| {
        let bars = places.iter().map(|&(n, k)| bar(cell, m, n, (k, run.better(&run.metrics[k]))));
        let label = rules::labelled(&method.label, &rules::of(method, &metrics));
        Row { series: Series { label, look }, bars: bars.collect() }
    });
    let rows = rows.filter(|row| row.bars.iter().any(|bar| !bar.text.is_empty())).collect();
    Group { name: name.to_owned(), rows }
}

fn direction(better: Better) -> &'static str {
    match better {
        Better::Higher => "higher is better",
        Better::Lower => "lower is better",
        Better::Neither => "",
    }
}

/// Every metric of one setting. `None` if nothing was scored.
pub(super) fn of_setting(summary: &Summary) -> Option<Figure> {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let metrics = Vec::from_iter(scored_metrics(summary));
    let looks = Look::of_methods(&run.labels());
    let heading = |&k: &usize| {
        (run.title(&run.metrics[k]), direction(run.better(&run.metrics[k])).to_owned())
    };
    let block = |metrics: &[usize]| {
        let groups = cell.networks.iter().enumerate().map(|(n, name)| {
            group(summary, name, &looks, &Vec::from_iter(metrics.iter().map(|&k| (n, k))))
        });
        let columns = metrics.iter().map(heading).collect();
        Block { columns, groups: groups.collect(), one_scale: false }
    };
    // Four metrics are two and two, not three and one.
    let columns = metrics.len().div_ceil(metrics.len().div_ceil(COLUMNS).max(1));
    let blocks = metrics.chunks(columns.max(1)).map(block).collect();
    let title = format!("The methods compared: {}", run.setting);
    figure(&title, "Each metric has one scale for all networks and methods.", blocks, &[summary])
}

/// A figure of each setting by its first metric. `labels` name the methods of all the settings.
pub(super) fn across(summaries: &[&Summary], labels: &[&str]) -> Option<Figure> {
    let looks = Look::of_methods(labels);
    let look_of = |label: &str| Some(looks[labels.iter().position(|known| *known == label)?]);
    // Settings share a block if they show the same metric in the same networks.
    let mut blocks: Vec<(&str, Vec<usize>, Block)> = Vec::new();
    let mut most_networks = 0;
    for summary in summaries {
        let Some(k) = scored_metrics(summary).next() else { continue };
        let (run, cell) = (&summary.manifest, &summary.cells[0]);
        let (metric, mut networks) = (run.metrics[k].as_str(), networks_with(cell, k));
        most_networks = most_networks.max(networks.len());
        networks.truncate(COLUMNS);
        let own_looks = Vec::from_iter(run.labels().into_iter().filter_map(look_of));
        let places: Vec<_> = networks.iter().map(|&n| (n, k)).collect();
        let group = group(summary, &run.setting, &own_looks, &places);
        match blocks.iter_mut().find(|(own, shown, _)| *own == metric && *shown == networks) {
            Some((.., block)) => block.groups.push(group),
            None => {
                let subtitle = format!("{}, {}", run.title(metric), direction(run.better(metric)));
                let subtitle = subtitle.trim_end_matches(", ");
                let heading = |&n: &usize| (cell.networks[n].clone(), subtitle.to_owned());
                let columns = networks.iter().map(heading).collect();
                let block = Block { columns, groups: vec![group], one_scale: true };
                blocks.push((metric, networks, block));
            }
        }
    }
    let omitted = left_out(most_networks, COLUMNS, "networks");
    let caption = format!("Each setting by its first metric, on one scale.{omitted}");
    let blocks = blocks.into_iter().map(|(.., block)| block).collect();
    figure("The methods compared across settings", &caption, blocks, summaries)
}

fn figure(
    title: &str,
    caption: &str,
    mut blocks: Vec<Block>,
    summaries: &[&Summary],
) -> Option<Figure> {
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
    let [has_truth, has_data] = kinds(summaries);
    let is_ranked = bars().any(|bar| bar.is_best);
    let notes = [
        (has_truth || !is_ranked).then_some("Medians, with lines from the 2.5% to the 97.5% quantile of the replicates."),
        (has_truth && is_ranked).then_some("Bold: the best, or within two Monte Carlo errors of it. In brackets: the gap to the best."),
        (has_data && is_ranked).then_some("For real data, a metric that ranks the methods is shown as the mean difference from the best one on the same splits. Its line is a 95% interval that allows for their overlap, and it is bold if that holds 0."),
        bars()
            .any(|bar| bar.text.contains('†'))
            .then_some("† Some replicates have no value, and are left out."),
    ];
    let note = join(notes.into_iter().flatten(), " ");
    let caption = format!("{caption}{}", left_out(rows, drawn().count(), "rows"));
    (!blocks.is_empty()).then(|| Figure::new(NAME, caption, bars::draw(title, &blocks, &note)))
}

/// For each metric and method, how often it is the best, and how far behind at worst.
pub(super) fn table(summaries: &[&Summary], metrics: &[&str], labels: &[&str]) -> Table {
    let headers = ["Metric", "Method", "Networks", "Best or level", "Largest gap", "Where"];
    let mut table = Table::new("Where each method wins and loses", headers);
    let pairs = metrics.iter().flat_map(|metric| labels.iter().map(move |label| (metric, label)));
    for (&metric, &label) in pairs {
        let mut found = Vec::new();
        for (run, cell) in summaries.iter().map(|summary| (&summary.manifest, &summary.cells[0])) {
            let Some(k) = run.metrics.iter().position(|own| own == metric) else { continue };
            let Some(m) = run.labels().iter().position(|own| *own == label) else { continue };
            let each = cell.networks.iter().enumerate();
            found.extend(each.filter_map(|(n, name)| {
                Some((standing(cell, m, n, (k, run.better(metric)))?, &run.setting, name))
            }));
        }
        let behind: Vec<_> = found.iter().filter(|(standing, ..)| !standing.is_level).collect();
        let worst = behind.iter().max_by(|a, b| a.0.gap.abs().total_cmp(&b.0.gap.abs()));
        let gap = worst.map(|(standing, ..)| TableCell::significant(standing.gap));
        let place = worst.map(|(_, setting, network)| format!("{setting}, {network}"));
        if !found.is_empty() {
            table.push([
                TableCell::text(title_among(summaries, metric)),
                TableCell::text(label),
                TableCell::count(found.len()),
                TableCell::count(found.len() - behind.len()).best(behind.is_empty()),
                gap.unwrap_or_default(),
                TableCell::text(place.unwrap_or_default()),
            ]);
        }
    }
    let of_data = if kinds(summaries)[1] {
        " For real data, the gap is a paired mean, and is level if its 95% interval holds 0."
    } else {
        ""
    };
    table.with_note(format!("Over all networks of all settings in which it has a median and a rival. Level: within two Monte Carlo errors of the best median.{of_data}"))
}

/// Whether any of these settings has a truth, and whether any has real data.
fn kinds(summaries: &[&Summary]) -> [bool; 2] {
    [false, true].map(|is_real| {
        summaries.iter().any(|own| own.manifest.cells[0].design.dataset.is_some() == is_real)
    })
}
