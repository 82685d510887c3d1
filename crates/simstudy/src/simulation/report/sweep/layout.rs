//! Which swept keys go along the axis, down the rows and across the columns of a grid.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use itertools::join;

use crate::render::figure::grid::{Facet, Panels, Site, Spacing};
use crate::simulation::report::style::Style;
use crate::simulation::store::Manifest;

/// One swept key, or several that were listed together and so change as one.
struct Dimension {
    keys: Vec<usize>,
    facet: Facet,
    /// By cell, the index of its level.
    of_cell: Vec<usize>,
    spacing: Spacing,
}

pub(in crate::simulation::report) struct Layout {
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

impl Dimension {
    fn new(style: &Style<'_>, keys: Vec<usize>) -> Self {
        let run = style.run;
        let distinct = Vec::from_iter(keys.iter().map(|&key| run.sweep.distinct_levels(key)));
        let ranks =
            Vec::from_iter(distinct.iter().map(|own| {
                BTreeMap::from_iter(own.iter().map(ToString::to_string).zip(0_usize..))
            }));
        let of_cells =
            Vec::from_iter(run.cells.iter().map(|cell| {
                Vec::from_iter(keys.iter().zip(&ranks).map(|(&key, own)| {
                    own.get(&cell.values[key].to_string()).copied().unwrap_or(0)
                }))
            }));
        let (combinations, of_cell) = numbered(&of_cells);
        let words = |combination: &&Vec<usize>| {
            let each = keys.iter().zip(&distinct).zip(*combination);
            join(
                each.filter_map(|((&key, levels), &at)| Some(style.level(key, levels.get(at)?))),
                ", ",
            )
        };
        let spacing = match (&keys[..], &distinct[..]) {
            ([key], [levels]) if is_quantity(run, *key) => levels
                .iter()
                .map(|own| own.number())
                .collect::<Option<_>>()
                .map_or(Spacing::Steps, Spacing::Numbers),
            _ => Spacing::Kinds,
        };
        let title = join(keys.iter().map(|&key| style.key(key)), ", ");
        Self {
            facet: Facet { title, levels: combinations.iter().map(words).collect() },
            keys,
            of_cell,
            spacing,
        }
    }
}

/// The distinct items in order, and the place among those of each item.
fn numbered<T: Ord>(items: &[T]) -> (Vec<&T>, Vec<usize>) {
    let distinct = Vec::from_iter(BTreeSet::from_iter(items));
    let places = items.iter().map(|item| distinct.partition_point(|own| *own < item)).collect();
    (distinct, places)
}

impl Layout {
    /// The layout that the style asks for, with the key `along` on the axis if one is given.
    pub(in crate::simulation::report) fn new(style: &Style<'_>, along: Option<usize>) -> Self {
        let (run, keys) = (style.run, &style.keys);
        let find = |name: &Option<String>| {
            run.sweep.keys.iter().position(|own| Some(own) == name.as_ref())
        };
        let named = [&keys.x, &keys.rows, &keys.columns].map(find);
        let shown =
            BTreeSet::from_iter(style.varied_keys().into_iter().chain(named.into_iter().flatten()));
        // Listed keys change together, unless the user lays them out one by one.
        let are_together = named.iter().flatten().all(|key| *key >= run.sweep.listed);
        let (together, alone): (Vec<usize>, Vec<usize>) =
            shown.into_iter().partition(|key| are_together && *key < run.sweep.listed);
        let groups = std::iter::once(together)
            .filter(|own| !own.is_empty())
            .chain(alone.into_iter().map(|key| vec![key]));
        let mut free = Vec::from_iter(groups.map(|keys| Dimension::new(style, keys)));
        let is_nested = free.len() > 3;
        let mut take = |key: Option<usize>| {
            Some(free.remove(
                free.iter().position(|own| key.is_some_and(|key| own.keys.contains(&key)))?,
            ))
        };
        let [mut x, mut rows, mut columns] =
            [along.or(named[0]), named[1], named[2]].map(&mut take);

        let suits_axis = |(at, own): &(usize, &Dimension)| {
            let is_rows = own.keys.iter().any(|&key| run.sweep.keys[key] == "studies.n");
            (!matches!(own.spacing, Spacing::Kinds), is_rows, own.facet.levels.len(), Reverse(*at))
        };
        let best = free
            .iter()
            .enumerate()
            .max_by_key(suits_axis)
            .map(|(at, _)| at)
            .filter(|_| x.is_none());
        x = x.or(best.map(|at| free.remove(at))).or_else(|| columns.take()).or_else(|| rows.take());
        // A page has room for more rows than columns. With over three keys, the nested loops need its whole width.
        free.sort_by_key(|own| own.facet.levels.len());
        if !is_nested && columns.is_none() && !free.is_empty() {
            columns = Some(free.remove(0));
        }
        rows = rows.or_else(|| free.pop());
        Self::arrange(run.cells.len(), Vec::from_iter(x.into_iter().chain(free)), rows, columns)
    }

    /// `along` has the dimensions of the axis, the innermost first.
    fn arrange(
        cells: usize,
        along: Vec<Dimension>,
        rows: Option<Dimension>,
        columns: Option<Dimension>,
    ) -> Self {
        let loops = Vec::from_iter(
            (0..cells).map(|cell| Vec::from_iter(along.iter().rev().map(|own| own.of_cell[cell]))),
        );
        let (places, place_of) = numbered(&loops);
        let labels = |place: &&Vec<usize>| {
            along
                .iter()
                .zip(place.iter().rev())
                .map(|(own, &level)| own.facet.levels[level].clone())
                .collect()
        };
        let spacing = match &along[..] {
            [only] => only.spacing.clone(),
            [Dimension { spacing: Spacing::Numbers(_) | Spacing::Steps, .. }, ..] => Spacing::Steps,
            _ => Spacing::Kinds,
        };
        let level =
            |own: &Option<Dimension>, cell: usize| own.as_ref().map_or(0, |own| own.of_cell[cell]);
        let sites = (0..cells).map(|cell| Site {
            block: 0,
            row: level(&rows, cell),
            column: level(&columns, cell),
            place: place_of[cell],
        });
        let sites = sites.collect();
        let facet = |own: Option<Dimension>| {
            own.map_or(Facet { title: String::new(), levels: vec![String::new()] }, |own| own.facet)
        };
        let (x_titles, places) = (
            along.iter().map(|own| own.facet.title.clone()).collect(),
            places.iter().map(labels).collect(),
        );
        let x_keys = along.first().map(|own| own.keys.clone()).unwrap_or_default();
        Self {
            panels: Panels {
                rows: facet(rows),
                columns: facet(columns),
                x_titles,
                places,
                spacing,
            },
            sites,
            x_keys,
        }
    }

    /// The width that the grid has unless the user gives one: a column of a journal for one key, or else the
    /// text of LaTeX's `article`.
    pub(super) fn usual_inches(&self) -> f64 {
        let Panels { rows, columns, x_titles, places, .. } = &self.panels;
        if rows.levels.len() * columns.levels.len() * x_titles.len() == 1 && places.len() <= 8 {
            3.3
        } else {
            4.75
        }
    }
}
