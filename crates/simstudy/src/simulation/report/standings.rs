//! Who wins, and by how much, in settings without a sweep.

use std::collections::BTreeMap;

use itertools::join;

use super::figures::{left_out, networks_with, scored_metrics};
use super::rules;
use super::style::{Style, name_statistics, usual_statistic};
use super::tables::title_among;
use super::view::BEST_RULE;
use crate::base::text::{fixed, significant};
use crate::render::figure::bars::{self, Bar, Block, Group, Row};
use crate::render::figure::{Frame, Look};
use crate::render::page::Figure;
use crate::render::table::{Table, TableCell};
use crate::simulation::score::measure::Better;
use crate::simulation::setting::ReportKeys;
use crate::simulation::summary::{CellSummary, Place, Scope, ScoreStatistics, Summary};

const NAME: &str = "standings";
const COLUMNS: usize = 3;
/// The rows of bars that a printed page holds.
const MOST_ROWS: usize = 56;

/// How a method compares with the leader in its network.
struct Standing {
    /// The method's median or mean less the leader's. If either lacks a value, or the data are real, it is their
    /// mean difference on the replicates that both have.
    gap: Option<f64>,
    /// For real data, the gap's 95% interval.
    interval: Option<(f64, f64)>,
    is_level: bool,
    is_leader: bool,
}

/// A method's standing; `None` if it has no value or no rival, or the metric has no better direction.
fn standing(
    style: &Style<'_>,
    cell: &CellSummary,
    Place { method, network, metric }: Place,
) -> Option<Standing> {
    let contest = cell.contests.get(&(metric, Scope::Network(network)))?;
    let leader = contest.leader()?;
    let [own, best] = [contest.entrants[method]?, contest.entrants[leader]?];
    let [centre, best_centre] = [own.spread?, best.spread?]
        .map(|own| own.centre(style.statistic(&style.run.metrics[metric])).0);
    // The errors of a dataset's scores are mostly those of its rows, which cancel in a paired difference.
    let (is_real, paired) = (style.run.is_of_dataset(), contest.difference(method, leader));
    let gap = if is_real || own.lacking + best.lacking > 0 {
        paired.mean
    } else {
        Some(centre - best_centre)
    };
    let interval = paired.interval.or(gap.map(|own| (own, own))).filter(|_| is_real);
    Some(Standing { gap, interval, is_level: contest.is_best(method), is_leader: method == leader })
}

/// A value to three decimals, or to three digits among numbers of a `size` that decimals would misstate.
fn short(value: f64, size: f64) -> String {
    if value == 0.0 || size >= 0.01 && value.abs() < 10.0 {
        fixed(value, 3)
    } else {
        significant(value)
    }
}

fn bar(style: &Style<'_>, cell: &CellSummary, place: Place) -> Bar {
    let Place { method, network, metric } = place;
    let Some(row) = cell.row(method, network, metric) else { return Bar::default() };
    let Some(spread) = row.spread else {
        return Bar { text: "no value".to_owned(), ..Bar::default() };
    };
    let standing = standing(style, cell, place);
    let lacking = if row.n_failed > 0 { format!(" †{}", row.n_failed) } else { String::new() };
    if let Some(Standing { gap: Some(gap), interval: Some(interval), is_level, is_leader }) =
        standing
    {
        let text = if is_leader { "best".to_owned() } else { significant(gap) } + &lacking;
        return Bar { value: Some((gap, interval)), text, aside: String::new(), is_best: is_level };
    }
    let centre =
        |spread: ScoreStatistics| spread.centre(style.statistic(&style.run.metrics[metric])).0;
    let rivals = (0..cell.methods.len()).filter_map(|m| cell.row(m, network, metric)?.spread);
    let size = rivals.map(|rival| centre(rival).abs()).fold(0.0, f64::max);
    let gap = standing.as_ref().filter(|own| !own.is_level).and_then(|own| own.gap);
    let gap = gap.map(|own| format!("({}{})", if own > 0.0 { "+" } else { "" }, short(own, size)));
    Bar {
        value: Some((centre(spread), (spread.q025, spread.q975))),
        text: short(centre(spread), size) + &lacking,
        aside: gap.unwrap_or_default(),
        is_best: standing.is_some_and(|standing| standing.is_level),
    }
}

/// A row for each method that has any of these places, each a network and a metric.
fn group(summary: &Summary, style: &Style<'_>, name: String, places: &[(usize, usize)]) -> Group {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let metrics: Vec<String> = places.iter().map(|&(_, k)| run.metrics[k].clone()).collect();
    let rows = style.order.iter().map(|&method| {
        let bars = places
            .iter()
            .map(|&(network, metric)| bar(style, cell, Place { method, network, metric }));
        Row {
            series: style.series(method, &rules::of(&run.cells[0].methods[method], &metrics)),
            bars: bars.collect(),
        }
    });
    let rows = rows.filter(|row| row.bars.iter().any(|bar| !bar.text.is_empty())).collect();
    Group { name, rows }
}

pub(super) fn direction(better: Better) -> &'static str {
    match better {
        Better::Higher => "higher is better",
        Better::Lower => "lower is better",
        Better::Neither => "",
    }
}

/// Every metric of one setting. `None` if nothing was scored.
pub(super) fn of_setting(summary: &Summary, style: &Style<'_>) -> Option<Figure> {
    let (run, cell) = (&summary.manifest, &summary.cells[0]);
    let metrics = Vec::from_iter(scored_metrics(summary));
    let frame = style.wide_frame();
    let heading = |&k: &usize| {
        (style.metric(&run.metrics[k]), direction(run.better(&run.metrics[k])).to_owned())
    };
    let block = |metrics: &[usize]| {
        let groups = cell.networks.iter().enumerate().map(|(n, name)| {
            group(
                summary,
                style,
                style.name(name),
                &Vec::from_iter(metrics.iter().map(|&k| (n, k))),
            )
        });
        let columns = metrics.iter().map(heading).collect();
        Block { columns, groups: groups.collect(), one_scale: false }
    };
    // Four metrics are two and two, not three and one.
    let columns = metrics.len().div_ceil(metrics.len().div_ceil(frame.panels_across()).max(1));
    let blocks = metrics.chunks(columns.max(1)).map(block).collect();
    let title = format!("The methods compared: {}", run.setting);
    figure(
        (frame, name_statistics(metrics.iter().map(|&k| style.statistic(&run.metrics[k])))),
        &title,
        "Each metric has one scale for all networks and methods.",
        blocks,
        &[summary],
    )
}

/// A figure of each setting by its first metric.
pub(super) fn across(summaries: &[&Summary], looks: &BTreeMap<&str, Look>) -> Option<Figure> {
    // Settings share a block if they show the same metric in the same networks.
    let mut blocks: Vec<(&str, Vec<usize>, Block)> = Vec::new();
    let mut most_networks = 0;
    for summary in summaries {
        let Some(k) = scored_metrics(summary).next() else { continue };
        let (run, cell) = (&summary.manifest, &summary.cells[0]);
        let (metric, mut networks) = (run.metrics[k].as_str(), networks_with(cell, k));
        most_networks = most_networks.max(networks.len());
        networks.truncate(COLUMNS);
        let mut style = Style::new(run, ReportKeys::default());
        style.looks = run.labels().iter().map(|label| looks[label]).collect();
        let places: Vec<_> = networks.iter().map(|&n| (n, k)).collect();
        let group = group(summary, &style, run.setting.clone(), &places);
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
    let statistics = name_statistics(blocks.iter().map(|(metric, ..)| usual_statistic(metric)));
    let blocks = blocks.into_iter().map(|(.., block)| block).collect();
    figure(
        (Frame::default(), statistics),
        "The methods compared across settings",
        &caption,
        blocks,
        summaries,
    )
}

fn figure(
    (frame, statistics): (Frame, &str),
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
        (has_truth || !is_ranked).then(|| format!("{statistics} of the replicates, with lines from the 2.5% to the 97.5% quantile.")),
        (has_data && is_ranked).then(|| "For real data, a metric that ranks the methods is shown as the mean difference from the best one on the same splits. Its line is a 95% interval that allows for their overlap.".to_owned()),
        is_ranked.then(|| format!("Bold: {BEST_RULE}.")),
        (has_truth && is_ranked).then(|| "In brackets, where there is room: the gap to the best.".to_owned()),
        bars()
            .any(|bar| bar.text.contains('†'))
            .then(|| "†n: n replicates have no value. Such a method's gap is a mean over the replicates that both have.".to_owned()),
    ];
    let omitted = left_out(rows, drawn().count(), "rows");
    let (note, caption) =
        (join(notes.into_iter().flatten(), " ") + &omitted, format!("{caption}{omitted}"));
    (!blocks.is_empty())
        .then(|| Figure::new(NAME, caption, bars::draw(frame, title, &blocks, &note)))
}

/// For each metric and method, how often it is the best, and how far behind at worst.
pub(super) fn table(summaries: &[&Summary], metrics: &[&str], labels: &[&str]) -> Table {
    let headers =
        ["Metric", "Method", "Networks", "Best or level", "Largest gap", "Where", "Missing values"];
    let mut table = Table::new("Where each method wins and loses", headers);
    let styles = Vec::from_iter(
        summaries.iter().map(|own| Style::new(&own.manifest, ReportKeys::default())),
    );
    for (&name, &label) in
        metrics.iter().flat_map(|metric| labels.iter().map(move |label| (metric, label)))
    {
        let (mut found, mut lacking, mut all) = (Vec::new(), 0, 0);
        for (style, cell) in styles.iter().zip(summaries.iter().map(|summary| &summary.cells[0])) {
            let Some(metric) = style.run.metrics.iter().position(|own| own == name) else {
                continue;
            };
            let Some(method) = style.run.labels().iter().position(|own| *own == label) else {
                continue;
            };
            for (network, row) in (0..cell.networks.len())
                .filter_map(|own| Some((own, cell.row(method, own, metric)?)))
            {
                (lacking, all) = (lacking + row.n_failed, all + row.n_failed + row.n_ok);
                found.extend(
                    standing(style, cell, row.place)
                        .map(|own| (own, &style.run.setting, &cell.networks[network])),
                );
            }
        }
        let behind: Vec<_> = found.iter().filter(|(standing, ..)| !standing.is_level).collect();
        let gaps = behind.iter().filter_map(|(own, setting, network)| {
            Some((own.gap?, format!("{setting}, {network}")))
        });
        let (gap, place) = gaps.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).unzip();
        if !found.is_empty() || lacking > 0 {
            table.push([
                TableCell::text(title_among(summaries, name)),
                TableCell::text(label),
                TableCell::count(found.len()),
                TableCell::count(found.len() - behind.len())
                    .best(behind.is_empty() && !found.is_empty()),
                gap.map(TableCell::significant).unwrap_or_default(),
                TableCell::text(place.unwrap_or_default()),
                TableCell::text(if lacking > 0 {
                    format!("† {lacking} of {all}")
                } else {
                    String::new()
                }),
            ]);
        }
    }
    table.with_note(format!("Over all networks of all settings in which the method has a value and a rival. Best or level: {BEST_RULE}. A gap is between medians; with missing values or real data, it is a paired mean."))
}

/// Whether any of these settings has a truth, and whether any has real data.
fn kinds(summaries: &[&Summary]) -> [bool; 2] {
    [false, true].map(|is_real| summaries.iter().any(|own| own.manifest.is_of_dataset() == is_real))
}
