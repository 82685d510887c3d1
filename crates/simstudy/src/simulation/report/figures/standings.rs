//! Who wins, and by how much, in settings without a sweep.

use itertools::Itertools;
use maud::{Markup, html};

use super::{PageFigure, Section};
use crate::base::error::Result;
use crate::base::text::{fixed, significant};
use crate::render::figure::Frame;
use crate::render::figure::bars::{self, Bar, BarRow, Block, Group};
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::report::tables::methods::rules_of;
use crate::simulation::report::view::{MetricView, Report};
use crate::simulation::report::words::{
    BEST_RULE, direction, joined, left_out, name_statistics, notes,
};
use crate::simulation::summary::ScoreRow;

pub(super) const FIGURE: PageFigure =
    PageFigure { section: Section::Results, names: &[NAME], write };

const NAME: &str = "standings";
/// The networks that the figure across settings has room for.
const COLUMNS: usize = 3;
/// The rows of bars that a printed page holds.
const MOST_ROWS: usize = 56;

/// A method's median or mean less that of the leader in its network. If either lacks a value, or the data are real,
/// it is their mean difference on the replicates that both have.
pub(crate) fn gap(metric: &MetricView<'_>, row: &ScoreRow) -> Option<f64> {
    let leader = metric.summary.cells[0].leader(row.place.network, metric.index)?;
    if metric.style.run.is_of_dataset() || row.n_failed + leader.n_failed > 0 {
        return row.less(leader).mean;
    }
    Some(metric.centre(row)?.0 - metric.centre(leader)?.0)
}

fn bar(metric: &MetricView<'_>, network: usize, method: usize) -> Bar {
    let cell = &metric.summary.cells[0];
    let Some(row) = metric.row(0, network, method) else { return Bar::default() };
    let Some(spread) = row.spread else {
        return Bar { text: "no value".to_owned(), ..Bar::default() };
    };
    let is_best = cell.is_best(row);
    let lacking = if row.n_failed > 0 { format!(" †{}", row.n_failed) } else { String::new() };
    // The errors of a dataset's scores are mostly those of its rows, which cancel in a paired difference.
    if metric.style.run.is_of_dataset()
        && let Some(leader) = cell.leader(network, metric.index)
        && let Some(gap) = if leader.place == row.place { Some(0.0) } else { row.less(leader).mean }
    {
        let text = if leader.place == row.place { "best".to_owned() } else { significant(gap) };
        let interval = row.less(leader).interval().unwrap_or((gap, gap));
        return Bar {
            value: Some((gap, interval)),
            text: text + &lacking,
            is_best,
            ..Bar::default()
        };
    }
    // Three decimals, or three digits among numbers of a size that decimals would misstate.
    let rivals = cell.rows_in(network, metric.index).filter_map(|rival| metric.centre(rival));
    let size = rivals.map(|(centre, _)| centre.abs()).fold(0.0, f64::max);
    let short = |value: f64| match value == 0.0 || size >= 0.01 && value.abs() < 10.0 {
        true => fixed(value, 3),
        false => significant(value),
    };
    let (centre, _) = spread.centre(metric.statistic);
    let behind = gap(metric, row).filter(|_| !is_best);
    let behind = behind.map(|gap| format!("({}{})", if gap > 0.0 { "+" } else { "" }, short(gap)));
    Bar {
        value: Some((centre, (spread.q025, spread.q975))),
        text: short(centre) + &lacking,
        aside: behind.unwrap_or_default(),
        is_best,
    }
}

/// A row for each method that has any of these columns, each a metric in a network.
fn group(report: &Report<'_>, name: String, columns: &[(&MetricView<'_>, usize)]) -> Group {
    let rows = report.style.order.iter().map(|&method| {
        let names = columns.iter().map(|(metric, _)| metric.name);
        let rules = rules_of(&report.run.cells[0].methods[method], names);
        let bars = columns.iter().map(|&(metric, network)| bar(metric, network, method));
        BarRow { series: report.style.series(method, &rules), bars: bars.collect() }
    });
    let rows = rows.filter(|row| row.bars.iter().any(|bar| !bar.text.is_empty())).collect();
    Group { name, rows }
}

/// Every metric of one setting.
fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let Report { metrics, style, .. } = report;
    if report.is_swept() || metrics.is_empty() {
        return Ok(html! {});
    }
    let frame = style.wide_frame();
    // Four metrics are two and two, not three and one.
    let across = metrics.len().div_ceil(metrics.len().div_ceil(frame.panels_across()));
    let mut blocks = Vec::new();
    for shown in metrics.chunks(across) {
        let groups = report.summary.cells[0].networks.iter().enumerate().map(|(network, name)| {
            group(
                report,
                style.name(name),
                &shown.iter().map(|metric| (metric, network)).collect_vec(),
            )
        });
        let columns =
            shown.iter().map(|metric| (metric.title.clone(), direction(metric.better).to_owned()));
        blocks.push(Block {
            columns: columns.collect(),
            groups: groups.collect(),
            one_scale: false,
        });
    }
    let title = format!("The methods compared: {}", report.run.setting);
    let caption = "Each metric has one scale for all networks and methods.";
    let figure = draw(frame, &title, caption, blocks, &metrics.iter().collect_vec());
    figure.map_or(Ok(html! {}), |figure| folder.figure(figure))
}

/// Each setting by its leading metric. Settings share a block if they show the same metric in the same networks.
pub(crate) fn across(reports: &[&Report<'_>]) -> Option<Figure> {
    let mut blocks = Vec::<Block>::new();
    let mut leads = Vec::new();
    let mut most_networks = 0;
    for report in reports {
        let Some(lead) = report.metrics.first() else { continue };
        leads.push(lead);
        let cell = &report.summary.cells[0];
        let networks = cell.networks_with(lead.index);
        most_networks = most_networks.max(networks.len());
        let shown = networks.into_iter().take(COLUMNS).map(|network| (lead, network)).collect_vec();
        let subtitle = joined(&[&lead.title, direction(lead.better)], ", ");
        let heading =
            |&(_, network): &(_, usize)| (cell.networks[network].clone(), subtitle.clone());
        let columns = shown.iter().map(heading).collect_vec();
        let group = group(report, report.run.setting.clone(), &shown);
        match blocks.iter_mut().find(|block| block.columns == columns) {
            Some(block) => block.groups.push(group),
            None => blocks.push(Block { columns, groups: vec![group], one_scale: true }),
        }
    }
    let omitted = left_out(most_networks, COLUMNS, "networks");
    let caption = format!("Each setting by its leading metric, on one scale.{omitted}");
    draw(Frame::default(), "The methods compared across settings", &caption, blocks, &leads)
}

/// `None` if there are no bars.
fn draw(
    frame: Frame,
    title: &str,
    caption: &str,
    mut blocks: Vec<Block>,
    metrics: &[&MetricView<'_>],
) -> Option<Figure> {
    let mut rows = 0;
    blocks.retain_mut(|block| {
        block.groups.retain(|group| {
            let is_first = rows == 0;
            rows += group.rows.len();
            !group.rows.is_empty() && (is_first || rows <= MOST_ROWS)
        });
        !block.groups.is_empty()
    });
    let drawn = || blocks.iter().flat_map(|block| &block.groups).flat_map(|group| &group.rows);
    let is_ranked = drawn().flat_map(|row| &row.bars).any(|bar| bar.is_best);
    let lacks_values = drawn().flat_map(|row| &row.bars).any(|bar| bar.text.contains('†'));
    let has_data = metrics.iter().any(|metric| metric.style.run.is_of_dataset());
    let has_truth = metrics.iter().any(|metric| !metric.style.run.is_of_dataset());
    let statistics = name_statistics(metrics.iter().map(|metric| metric.statistic));
    let lines =
        format!("{statistics} of the replicates, with lines from the 2.5% to the 97.5% quantile.");
    let differences = "For real data, a metric that ranks the methods is shown as the mean difference from the best one on the same splits. Its line is a 95% interval that allows for their overlap.";
    let daggers = "†n: n replicates have no value. Such a method's gap is a mean over the replicates that both have.";
    let note = notes(&[
        (has_truth || !is_ranked, &lines),
        (has_data && is_ranked, differences),
        (is_ranked, &format!("Bold: {BEST_RULE}.")),
        (has_truth && is_ranked, "In brackets, where there is room: the gap to the best."),
        (lacks_values, daggers),
    ]);
    let omitted = left_out(rows, drawn().count(), "rows");
    (rows > 0).then(|| {
        let svg = bars::draw(frame, title, &blocks, &(note + &omitted));
        Figure::new(NAME, format!("{caption}{omitted}"), svg)
    })
}
