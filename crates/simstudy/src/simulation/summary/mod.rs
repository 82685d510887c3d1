//! From stored records to the one frame of results that every table, figure and check reads.
//!
//! The frame has a [`ScoreRow`] for each cell, method, network and metric. A setting without a sweep has one cell.

mod column;
mod difference;
mod files;
mod frame;
mod gather;
pub(crate) mod ranking;
mod statistics;

use rayon::prelude::*;

pub(crate) use difference::{Difference, Outcome};
pub(crate) use files::CellWriter;
pub(crate) use frame::{
    ALL_STUDIES, CellSummary, MethodFacts, Place, ScoreRow, is_compared, network_name, references,
};
pub(crate) use statistics::{mcse_freedom, mean, median, t_quantile};

use crate::base::error::Result;
use crate::base::outputs::OutputFolder;
use crate::simulation::store::{CellEntry, Manifest, Store};
use files::ResultFiles;
use gather::read_cell;

/// About the most cells whose scores are in memory at once, however many threads there are.
const CELLS_AT_ONCE: usize = 16;

pub(crate) struct Summary {
    pub(crate) manifest: Manifest,
    pub(crate) cells: Vec<CellSummary>,
    /// Where the results are.
    pub(crate) store: Store,
}

impl Summary {
    /// Reads the cells in parallel.
    pub(crate) fn load(store: &Store, run: Manifest) -> Result<Self> {
        let (entries, cells) = (0..run.cells.len())
            .into_par_iter()
            .with_min_len(run.cells.len().div_ceil(CELLS_AT_ONCE))
            .map(|cell| read_cell(store, &run, cell, None, false))
            .collect::<Result<_>>()?;
        Ok(Self { manifest: Manifest { cells: entries, ..run }, cells, store: store.clone() })
    }

    /// Reads the cells in order, and writes the CSV files of the results. A sweep draws no violins, so its rows
    /// have only their statistics unless it must `keep_values`.
    pub(crate) fn load_and_save(
        store: &Store,
        run: Manifest,
        folder: &OutputFolder,
        keep_values: bool,
    ) -> Result<Self> {
        let mut files = ResultFiles::new(store, &run, folder)?;
        let (entries, cells) = (0..run.cells.len())
            .map(|cell| read_cell(store, &run, cell, Some(&mut files), keep_values))
            .collect::<Result<_>>()?;
        files.finish()?;
        Ok(Self { manifest: Manifest { cells: entries, ..run }, cells, store: store.clone() })
    }

    /// Each cell's entry in the manifest, with its summary.
    pub(crate) fn each_cell(&self) -> impl Iterator<Item = (&CellEntry, &CellSummary)> {
        self.manifest.cells.iter().zip(&self.cells)
    }

    /// The rows of the single networks, in all the cells.
    pub(crate) fn rows(&self) -> impl Iterator<Item = &ScoreRow> {
        self.cells.iter().flat_map(|cell| &cell.rows)
    }

    /// A method's facts in each cell.
    pub(crate) fn facts(&self, method: usize) -> impl Iterator<Item = &MethodFacts> {
        self.cells.iter().map(move |cell| &cell.methods[method])
    }

    /// One count of a method's fits, summed over the cells.
    pub(crate) fn total(&self, method: usize, count: fn(&MethodFacts) -> usize) -> usize {
        self.facts(method).map(count).sum()
    }
}
