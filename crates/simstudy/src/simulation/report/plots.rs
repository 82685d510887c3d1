//! What the R package needs to draw a run as its report does.

use std::path::Path;

use itertools::join;

use super::style::Style;
use super::sweep::{Layout, grids};
use super::view::MetricView;
use crate::base::error::Result;
use crate::base::sheet::Field::{self, Text, Truth};
use crate::base::sheet::Sheet;
use crate::simulation::summary::Summary;

/// Writes each method's printed name and colour, in the order in which they are shown, and each metric's title.
pub(crate) fn save_names(style: &Style<'_>, folder: &Path) -> Result<()> {
    let mut legend = Sheet::new(&folder.join("legend.csv"), ["method", "label", "colour"])?;
    for &method in &style.order {
        let (label, colour) = (style.method(method), String::from(style.looks[method].colour()));
        legend.row([style.run.labels()[method], &label, &colour].map(Text))?;
    }
    let mut titles = Sheet::new(&folder.join("titles.csv"), ["metric", "title"])?;
    style
        .run
        .metrics
        .iter()
        .try_for_each(|name| titles.row([Text(name), Text(&style.metric(name))]))?;
    legend.finish().and(titles.finish())
}

/// Writes every point of every grid of a sweep, with its panel and its place. The text columns come first.
pub(crate) fn save_grids(summary: &Summary, style: &Style<'_>, path: &Path) -> Result<()> {
    let header = "metric y_title x_title note panel tick label colour row column x value low high log joined marked heavy";
    let (mut sheet, layout) = (Sheet::new(path, header.split(' '))?, Layout::new(style, None));
    for view in MetricView::all(summary, style) {
        let chart = grids::of_metric(&view, &layout);
        let (panels, x_title) = (&chart.panels, chart.panels.x_title());
        let (y_title, note) = (chart.y_title_with_scale(), view.describe_absences());
        for point in &chart.points {
            let (site, series) = (point.site, &chart.series[point.series]);
            let facets = [(&panels.rows, site.row), (&panels.columns, site.column)]
                .into_iter()
                .filter(|(own, _)| !own.title.is_empty());
            let facets = facets.map(|(own, level)| format!("{}: {}", own.title, own.levels[level]));
            let panel = join(
                Some(chart.blocks[site.block].clone())
                    .filter(|own| !own.is_empty())
                    .into_iter()
                    .chain(facets),
                "\n",
            );
            let (tick, colour) =
                (panels.places[site.place].join("\n"), String::from(series.look.colour()));
            let texts =
                [view.name, &y_title, &x_title, &note, &panel, &tick, &series.label, &colour]
                    .map(Text);
            let counts =
                [site.block * panels.rows.levels.len() + site.row, site.column].map(Field::count);
            let numbers = [panels.position(site.place), point.value, point.bar.0, point.bar.1]
                .map(Field::number);
            let truths = [
                chart.is_log,
                panels.is_joined(site.place),
                point.is_marked,
                series.look.stands_out,
            ]
            .map(|own| Truth(Some(own)));
            sheet.row(texts.into_iter().chain(counts).chain(numbers).chain(truths))?;
        }
    }
    sheet.finish()
}
