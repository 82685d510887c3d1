//! Which swept keys go along the axis, down the rows and across the columns of a grid.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use itertools::{Itertools, chain};

use super::style::Style;
use crate::render::figure::grid::{self, Chart, Facet, Panels, Site, Spacing};
use crate::render::page::Figure;
use crate::simulation::store::Manifest;

/// One swept key, or several that were listed together and so change as one.
struct Dimension {
    keys: Vec<usize>,
    facet: Facet,
    /// By cell, the index of its level.
    of_cell: Vec<usize>,
    spacing: Spacing,
}

pub(super) struct Layout {
    pub(super) panels: Panels,
    /// By cell, where it is in block 0.
    pub(super) sites: Vec<Site>,
    /// The keys of the innermost loop along the axis.
    pub(super) x_keys: Vec<usize>,
}

/// Whether a line from one of a key's values to the next means anything. Between two seeds there is nothing.
pub(super) fn is_quantity(run: &Manifest, key: usize) -> bool {
    let is_seed = ["seed", "truth.seed"].contains(&run.sweep.keys[key].as_str());
    !is_seed && run.sweep.levels[key].iter().all(|level| level.size().is_some())
}

/// For each item, its place among the distinct items in order; and for each of those, the first item that equals it.
fn numbered<T: Ord>(items: &[T]) -> (Vec<usize>, Vec<usize>) {
    let mut firsts = (0..items.len()).sorted_by_key(|&index| &items[index]).collect_vec();
    firsts.dedup_by_key(|index| &items[*index]);
    let places = items.iter().map(|item| firsts.partition_point(|&first| items[first] < *item));
    (places.collect(), firsts)
}

impl Dimension {
    fn new(style: &Style<'_>, keys: Vec<usize>) -> Self {
        let run = style.run;
        let mut ranks = vec![Vec::new(); run.cells.len()];
        for &key in &keys {
            let texts = run.sweep.distinct_levels(key).into_iter().map(ToString::to_string);
            let rank_of: BTreeMap<String, usize> = texts.zip(0..).collect();
            for (of_cell, cell) in ranks.iter_mut().zip(&run.cells) {
                of_cell.push(rank_of.get(&cell.values[key].to_string()).copied());
            }
        }
        let (of_cell, examples) = numbered(&ranks);
        let values = examples.iter().map(|&cell| &run.cells[cell].values);
        let spacing = match keys[..] {
            [key] if is_quantity(run, key) => {
                let numbers = values.clone().map(|values| values[key].number());
                numbers.collect::<Option<_>>().map_or(Spacing::Steps, Spacing::Numbers)
            }
            _ => Spacing::Kinds,
        };
        let levels =
            values.map(|values| keys.iter().map(|&key| style.level(key, &values[key])).join(", "));
        let title = keys.iter().map(|&key| style.key(key)).join(", ");
        Self { facet: Facet { title, levels: levels.collect() }, keys, of_cell, spacing }
    }
}

impl Layout {
    /// The layout that the style asks for, with the key `along` on the axis if one is given.
    pub(super) fn new(style: &Style<'_>, along: Option<usize>) -> Self {
        let sweep = &style.run.sweep;
        let named = [&style.keys.x, &style.keys.rows, &style.keys.columns]
            .map(|name| sweep.keys.iter().position(|key| Some(key) == name.as_ref()));
        let shown = BTreeSet::from_iter(chain(style.varied_keys(), named.into_iter().flatten()));
        // Listed keys change together, unless the user lays them out one by one.
        let are_together = named.iter().flatten().all(|&key| key >= sweep.listed);
        let shown = shown.into_iter().collect_vec();
        let groups = shown.chunk_by(|_, &next| are_together && next < sweep.listed);
        let mut free = groups.map(|keys| Dimension::new(style, keys.to_vec())).collect_vec();
        let is_nested = free.len() > 3;
        let [mut x, mut rows, mut columns] = [along.or(named[0]), named[1], named[2]].map(|key| {
            let key = key?;
            Some(free.remove(free.iter().position(|dimension| dimension.keys.contains(&key))?))
        });

        let suits_axis = |&index: &usize| {
            let Dimension { keys, facet, spacing, .. } = &free[index];
            let is_rows = keys.iter().any(|&key| sweep.keys[key] == "studies.n");
            (!matches!(spacing, Spacing::Kinds), is_rows, facet.levels.len(), Reverse(index))
        };
        if x.is_none() {
            let best = (0..free.len()).max_by_key(suits_axis).map(|index| free.remove(index));
            x = best.or_else(|| columns.take()).or_else(|| rows.take());
        }
        // A page has room for more rows than columns. With over three keys, the nested loops need its whole width.
        free.sort_by_key(|dimension| dimension.facet.levels.len());
        if !is_nested && columns.is_none() && !free.is_empty() {
            columns = Some(free.remove(0));
        }
        rows = rows.or_else(|| free.pop());
        Self::arrange(style.run.cells.len(), chain(x, free).collect(), [rows, columns])
    }

    /// `along` has the dimensions of the axis, the innermost first. `facets` are the rows and the columns.
    fn arrange(cells: usize, along: Vec<Dimension>, facets: [Option<Dimension>; 2]) -> Self {
        let loops = (0..cells)
            .map(|cell| along.iter().rev().map(|nested| nested.of_cell[cell]).collect_vec());
        let (place_of, examples) = numbered(&loops.collect_vec());
        let places = examples.iter().map(|&cell| {
            along.iter().map(|nested| nested.facet.levels[nested.of_cell[cell]].clone()).collect()
        });
        let spacing = match &along[..] {
            [only] => only.spacing.clone(),
            [Dimension { spacing: Spacing::Numbers(_) | Spacing::Steps, .. }, ..] => Spacing::Steps,
            _ => Spacing::Kinds,
        };
        let [(rows, row_of), (columns, column_of)] = facets.map(|facet| match facet {
            Some(dimension) => (dimension.facet, dimension.of_cell),
            None => (Facet { title: String::new(), levels: vec![String::new()] }, vec![0; cells]),
        });
        let site = |cell: usize| Site {
            block: 0,
            row: row_of[cell],
            column: column_of[cell],
            place: place_of[cell],
        };
        let x_titles = along.iter().map(|dimension| dimension.facet.title.clone()).collect();
        Self {
            panels: Panels { rows, columns, x_titles, places: places.collect(), spacing },
            sites: (0..cells).map(site).collect(),
            x_keys: along.first().map(|innermost| innermost.keys.clone()).unwrap_or_default(),
        }
    }
}

/// A grid's printed pages, each to be written under all the `names`. Unless the user gives a width, it has that of a
/// journal's column for one key, or else that of the text of LaTeX's `article`.
pub(super) fn pages(style: &Style<'_>, chart: &Chart, names: &[String]) -> Vec<Figure> {
    let Panels { rows, columns, x_titles, places, .. } = &chart.panels;
    let is_one_key = rows.levels.len() * columns.levels.len() * x_titles.len() == 1;
    let frame = style.frame(if is_one_key && places.len() <= 8 { 3.3 } else { 4.75 });
    let note = if frame.has_titles { "" } else { &chart.note };
    let caption = format!("{} against {}. {note}", chart.y_title, x_titles.join(", within "));
    Figure::pages(names, caption.trim_end(), grid::draw(frame, chart))
}
