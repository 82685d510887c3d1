//! Bars of squared bias, variance and mean squared error, over as many pages as the cells need.

use itertools::Itertools;
use maud::{Markup, html};

use super::{MOST_PAGES, PageFigure, Section, error_bar, write_pages};
use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::base::text::{fixed, significant};
use crate::render::figure::bars::{self, Bar, BarRow, Block, Group};
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::report::tables::scores::BIAS_PARTS;
use crate::simulation::report::view::Report;
use crate::simulation::report::words::{left_out, notes};
use crate::simulation::score::Metric;
use crate::simulation::score::bias::WithError;
use crate::simulation::summary::Place;

pub(super) const FIGURE: PageFigure =
    PageFigure { section: Section::Bias, names: &["METRIC"], write };

/// The rows of bars that a printed page holds.
const PAGE_ROWS: usize = 48;

fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    Ok(
        html! { @for metric in 0..report.run.biases.len() { (write_pages(folder, pages(report, metric))?) } },
    )
}

fn pages(report: &Report<'_>, metric: usize) -> Vec<Figure> {
    let Report { run, style, .. } = report;
    let name = &run.biases[metric];
    let groups = groups(report, metric);
    let largest = groups.iter().map(|group| group.rows.len()).fold(1, usize::max);
    let groups_of_page = (PAGE_ROWS / largest).max(1);
    let omitted = left_out(groups.len(), MOST_PAGES * groups_of_page, "groups of rows");
    let target = Metric::find(name).map_or(name.as_str(), |metric| metric.target.title());
    let title = format!("Bias and variance of the {}: {}", target.to_lowercase(), run.setting);
    let keys = (0..run.sweep.keys.len()).map(|key| style.key(key)).join(", ");
    let scale = "Lines span two Monte Carlo errors on each side. Each value is relative to the truth's sum of squares.";
    let naming = format!("Groups are named by {keys}.");
    let note = notes(&[(true, scale), (report.is_swept(), &naming)]) + &omitted;
    // Three columns of bars need the usual width at least.
    let frame = style.wide_frame().at_least_usual();
    let chunks = groups.into_iter().chunks(groups_of_page);
    let svgs = chunks.into_iter().take(MOST_PAGES).map(|page| {
        let columns = BIAS_PARTS.map(|part| (part.to_owned(), String::new())).to_vec();
        let block = Block { columns, groups: page.collect(), one_scale: true };
        bars::draw(frame, &title, &[block], &note)
    });
    let caption =
        format!("The error of each method, split into squared bias and variance.{omitted}");
    Figure::pages(&[safe_name(name)], &caption, svgs.collect())
}

/// A group of the methods' rows for each cell and network.
fn groups(report: &Report<'_>, metric: usize) -> Vec<Group> {
    let style = report.style;
    let mut groups = Vec::new();
    for (entry, cell) in report.summary.each_cell() {
        for (network, name) in cell.networks.iter().enumerate() {
            let rows = style.order.iter().filter_map(|&method| {
                let bias = cell.biases.get(&Place { method, network, metric })?;
                let bars = [bias.squared_bias, bias.variance, bias.mse].map(bar).into();
                Some(BarRow { series: style.series(method, ""), bars })
            });
            let levels =
                entry.values.iter().enumerate().map(|(key, level)| style.level(key, level));
            let name = levels.chain([style.name(name)]).join(", ");
            groups.push(Group { name, rows: rows.collect() });
        }
    }
    groups.retain(|group| !group.rows.is_empty());
    groups
}

fn bar(part: Option<WithError>) -> Bar {
    let Some((value, error)) = part else {
        return Bar { text: "no value".to_owned(), ..Bar::default() };
    };
    let text =
        if (1e-4..0.1).contains(&value.abs()) { fixed(value, 4) } else { significant(value) };
    Bar { value: Some((value, error_bar((value, error)))), text, ..Bar::default() }
}
