//! The table and the figures of squared bias, variance and mean squared error.

use itertools::join;
use maud::{Markup, html};

use super::figures::{MOST_PAGES, left_out};
use super::style::Style;
use super::tables::{swept_row, swept_table};
use crate::base::error::Result;
use crate::base::files::safe_name;
use crate::base::text::{fixed, significant};
use crate::render::figure::bars::{self, Bar, Block, Group, Row};
use crate::render::page::{Figure, ReportFolder};
use crate::render::table::{Table, TableCell};
use crate::simulation::score::Metric;
use crate::simulation::score::bias::{Decomposition, WithError};
use crate::simulation::summary::{Place, Summary};

const PARTS: [&str; 3] = ["Squared bias", "Variance", "Mean squared error"];
const SCALE: &str = "Each is summed over the matrix, and divided by the truth's sum of squares. The squared bias is the mean squared error less the variance, so for an unbiased method it can be a little below 0.";
/// The rows of bars that a printed page holds.
const PAGE_ROWS: usize = 48;

fn parts(own: &Decomposition) -> [Option<WithError>; 3] {
    [own.squared_bias, own.variance, own.mse]
}

/// It has no rows unless a bias was asked for.
pub(super) fn table(summary: &Summary) -> Table {
    let run = &summary.manifest;
    let headers = ["Metric", "Network", "Method"]
        .into_iter()
        .chain(PARTS)
        .chain(["Replicates", "Left out because"]);
    let mut table = swept_table(
        format!("{}: bias, variance and mean squared error", run.setting),
        run,
        headers,
    );
    for (entry, cell) in summary.each_cell() {
        let mut rows = Vec::from_iter(&cell.biases);
        rows.sort_by_key(|(place, _)| (place.metric, place.network));
        for (place, own) in rows {
            let names = [
                &run.biases[place.metric],
                &cell.networks[place.network],
                &entry.methods[place.method].label,
            ];
            // Three digits of the mean squared error, of which the other two are parts.
            let size = own.mse.map(|(mse, _)| mse).filter(|mse| *mse > 0.0).unwrap_or(1.0);
            let decimals = (3.0 - size.log10().floor()).clamp(0.0, 12.0) as usize;
            let number = |part: Option<WithError>| {
                TableCell::number(part.map(|own| own.0), decimals)
                    .with_error(part.and_then(|own| own.1))
            };
            let mut cells = swept_row(entry, names.map(TableCell::text));
            cells.extend(parts(own).map(number));
            cells.extend([TableCell::count(own.count), TableCell::text(&own.reason)]);
            table.push(cells);
        }
    }
    table
        .without_empty_columns()
        .with_note(format!("±: Monte Carlo standard error, by the jackknife. {SCALE}"))
}

/// For each bias, a figure that goes on over as many pages as its cells need.
pub(super) fn figures(
    summary: &Summary,
    style: &Style<'_>,
    folder: &ReportFolder<'_>,
) -> Result<Markup> {
    let (run, mut pages) = (&summary.manifest, Vec::new());
    for (metric, name) in run.biases.iter().enumerate() {
        let (groups, mut own) = (groups(summary, style, metric), Vec::<Vec<Group>>::new());
        let count = groups.len();
        for group in groups {
            let rows = |page: &&mut Vec<Group>| {
                page.iter().chain([&group]).map(|own| own.rows.len()).sum::<usize>()
            };
            match own.last_mut().filter(|page| rows(page) <= PAGE_ROWS) {
                Some(page) => page.push(group),
                None => own.push(vec![group]),
            }
        }
        own.truncate(MOST_PAGES);
        let omitted = left_out(count, own.iter().map(Vec::len).sum(), "groups of rows");
        let target = Metric::find(name).map_or(&name[..], |own| own.target.title());
        let title = format!("Bias and variance of the {}: {}", target.to_lowercase(), run.setting);
        let swept = match join((0..run.sweep.keys.len()).map(|key| style.key(key)), ", ") {
            none if none.is_empty() => none,
            keys => format!(" Groups are named by {keys}."),
        };
        let note = format!(
            "Lines span two Monte Carlo errors on each side. Each value is relative to the truth's sum of squares.{swept}{omitted}"
        );
        let svgs = own.into_iter().map(|groups| {
            let columns = PARTS.map(|part| (part.to_owned(), String::new())).to_vec();
            // Three columns of bars need the usual width at least.
            bars::draw(
                style.wide_frame().at_least_usual(),
                &title,
                &[Block { columns, groups, one_scale: true }],
                &note,
            )
        });
        let caption =
            format!("The error of each method, split into squared bias and variance.{omitted}");
        pages.extend(folder.each_figure(Figure::pages(
            &[safe_name(name)],
            &caption,
            svgs.collect(),
        ))?);
    }
    Ok(html! { @for page in pages { (page) } })
}

/// A group of the methods' rows for each cell and network.
fn groups(summary: &Summary, style: &Style<'_>, metric: usize) -> Vec<Group> {
    let mut groups = Vec::new();
    for (entry, cell) in summary.each_cell() {
        for (network, name) in cell.networks.iter().enumerate() {
            let rows = style.order.iter().filter_map(|&method| {
                let own = cell.biases.get(&Place { method, network, metric })?;
                Some(Row { series: style.series(method, ""), bars: parts(own).map(bar).into() })
            });
            let levels =
                entry.values.iter().enumerate().map(|(key, level)| style.level(key, level));
            let name = join(levels.chain([style.name(name)]), ", ");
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
    let margin = 2.0 * error.unwrap_or_default();
    let text =
        if (1e-4..0.1).contains(&value.abs()) { fixed(value, 4) } else { significant(value) };
    Bar { value: Some((value, (value - margin, value + margin))), text, ..Bar::default() }
}
