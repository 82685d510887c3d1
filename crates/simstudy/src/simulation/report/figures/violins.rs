//! Each metric's spread over the replicates, with a panel for each network. A sweep's page has no such section.

use itertools::Itertools;
use maud::Markup;

use super::{MOST_NETWORKS, PageFigure, Section};
use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::render::figure::violin::{self, Centre, Group, Panel};
use crate::render::page::{Figure, ReportFolder};
use crate::simulation::report::view::{MetricView, Report};
use crate::simulation::report::words::left_out;
use crate::simulation::setting::Statistic;
use crate::simulation::summary::{mean, median};

pub(super) const FIGURE: PageFigure =
    PageFigure { section: Section::Spread, names: &["METRIC"], write };

fn write(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let style = report.style;
    let cell = &report.summary.cells[0];
    let frame = style.wide_frame();
    folder.figures(&report.metrics, |metric| {
        let MetricView { name, title, .. } = metric;
        let networks = cell.networks_with(metric.index);
        let panel = |&network: &usize| {
            let violins = style.order.iter().enumerate().filter_map(|(series, &method)| {
                Some((series, &metric.row(0, network, method)?.values[..]))
            });
            let groups = vec![Group { label: String::new(), violins: violins.collect() }];
            Panel { title: style.name(&cell.networks[network]), groups }
        };
        let panels = networks.iter().take(MOST_NETWORKS).map(panel).collect_vec();
        let heading = format!("{title}: {}", report.run.setting);
        let mut series = metric.series(&style.order);
        let mut note = "";
        for (series, &method) in series.iter_mut().zip(&style.order) {
            let mut rows = networks.iter().filter_map(|&network| metric.row(0, network, method));
            if rows.any(|row| row.n_failed > 0) {
                series.label += "†";
                note = "† Some replicates have no value.";
            }
        }
        let centre = centre(metric.statistic);
        let svg = violin::draw(frame, &heading, title, &series, &panels, centre, note);
        let omitted = left_out(networks.len(), MOST_NETWORKS, "networks");
        Figure::new(safe_name(name), format!("{title} over {}.{omitted}", report.replicates()), svg)
    })
}

pub(crate) fn centre(statistic: Statistic) -> Centre {
    let of: fn(&[f64]) -> Option<f64> = match statistic {
        Statistic::Median => median,
        Statistic::Mean => |values| mean(values.iter().copied()),
    };
    Centre { name: statistic.name(), of }
}
