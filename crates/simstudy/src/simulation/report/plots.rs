//! What the R package needs to draw a run as its report does.

use std::path::Path;

use itertools::{Itertools, chain};

use super::figures::grid;
use super::layout::Layout;
use super::style::Style;
use super::view::Report;
use super::words::joined;
use crate::base::error::Result;
use crate::base::sheet::Field::{self, Text, Truth};
use crate::base::sheet::Sheet;
use crate::simulation::summary::Summary;

/// Writes each method's printed name and colour, in the order in which they are shown, and each metric's title.
pub(crate) fn save_names(style: &Style<'_>, folder: &Path) -> Result<()> {
    let mut legend = Sheet::new(&folder.join("legend.csv"), ["method", "label", "colour"])?;
    for &method in &style.order {
        let colour = String::from(style.looks[method].colour());
        legend.row([style.run.labels()[method], &style.method(method), &colour].map(Text))?;
    }
    let mut titles = Sheet::new(&folder.join("titles.csv"), ["metric", "title"])?;
    for name in &style.run.metrics {
        titles.row([Text(name), Text(&style.metric(name))])?;
    }
    legend.finish().and(titles.finish())
}

/// Writes every point of every grid of a sweep, with its panel and its place. The text columns come first.
pub(crate) fn save_grids(summary: &Summary, style: &Style<'_>, path: &Path) -> Result<()> {
    let header = "metric y_title x_title note panel tick label colour row column x value low high log joined marked heavy";
    let mut sheet = Sheet::new(path, header.split(' '))?;
    let layout = Layout::new(style, None);
    for metric in Report::new(summary, style).metrics {
        let chart = grid::chart(&metric, &layout);
        let panels = &chart.panels;
        let titles =
            [metric.name, &chart.y_title_with_scale(), &panels.x_title(), &grid::absences(&metric)];
        for point in &chart.points {
            let site = point.site;
            let series = &chart.series[point.series];
            let facets = [(&panels.rows, site.row), (&panels.columns, site.column)].into_iter();
            let facets = facets
                .filter(|(facet, _)| !facet.title.is_empty())
                .map(|(facet, level)| format!("{}: {}", facet.title, facet.levels[level]))
                .join("\n");
            let panel = joined(&[&chart.blocks[site.block], &facets], "\n");
            let tick = panels.places[site.place].join("\n");
            let colour = String::from(series.look.colour());
            let row = site.block * panels.rows.levels.len() + site.row;
            let x = panels.position(site.place);
            let is_joined = panels.is_joined(site.place);
            let truths = [chart.is_log, is_joined, point.is_marked, series.look.stands_out];
            sheet.row(chain!(
                titles.map(Text),
                [&panel, &tick, &series.label, &colour].map(|text| Text(text)),
                [row, site.column].map(Field::count),
                [x, point.value, point.bar.0, point.bar.1].map(Field::number),
                truths.map(Some).map(Truth)
            ))?;
        }
    }
    sheet.finish()
}
