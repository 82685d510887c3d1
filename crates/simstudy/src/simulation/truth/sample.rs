//! Drawing one replicate as the sample that a method gets.

use std::sync::{Arc, Mutex, PoisonError};

use faer::Mat;
use msfax_core::{CovarianceAccumulator, Error, FactorCounts, NoiseSplit, Study, preprocess};
use rand::RngExt;
use rayon::prelude::*;

use super::{Generator, gaps};
use crate::base::random::stream;
use crate::estimator::{Gaps, RowSource, Sample, Target};
use crate::simulation::setting::format::Treatment;

/// What is done to the data before a method gets them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct View {
    pub(crate) nonparanormal: bool,
    pub(crate) gaps: Treatment,
}

impl View {
    /// Whether a target can be scored. Normal scores have lost the data's units, and keep only networks.
    pub(crate) fn keeps(self, target: Target) -> bool {
        !self.nonparanormal || target.is_network()
    }
}

/// Tables that samples have done with. New ones for each replicate would cost a page fault for every 4 kB,
/// and leave holes in the heap that it never fills again.
#[derive(Default)]
pub(crate) struct Spares(Mutex<Vec<Mat<f64>>>);

impl Spares {
    fn take(&self, rows: usize, columns: usize) -> Mat<f64> {
        let mut table =
            self.0.lock().unwrap_or_else(PoisonError::into_inner).pop().unwrap_or_else(Mat::new);
        table.resize_with(rows, columns, |_, _| 0.0);
        table
    }
}

/// One replicate's rows, which are drawn again whenever they are needed unless they are kept.
struct ReplicateRows<'a> {
    generator: Arc<Generator>,
    replicate: usize,
    view: View,
    kept: Vec<Mat<f64>>,
    spares: Option<&'a Spares>,
}

impl Drop for ReplicateRows<'_> {
    fn drop(&mut self) {
        if let Some(spares) = self.spares {
            spares.0.lock().unwrap_or_else(PoisonError::into_inner).append(&mut self.kept);
        }
    }
}

impl RowSource for ReplicateRows<'_> {
    fn held(&self) -> &[Mat<f64>] {
        &self.kept
    }

    fn draw(&self, study: usize) -> Result<Mat<f64>, Error> {
        let mut rows = self.generator.table(self.replicate, study);
        if self.generator.has_gaps() {
            rows = gaps::treat(rows, self.view.gaps)?;
        }
        if self.view.nonparanormal { preprocess::nonparanormal(rows.as_ref()) } else { Ok(rows) }
    }

    fn true_counts(&self) -> Result<FactorCounts, Error> {
        self.generator.truth.counts().ok_or(Error::Empty("true factors"))
    }

    fn true_split(&self) -> Result<NoiseSplit, Error> {
        self.generator.truth.factors().ok_or(Error::Empty("true factors"))?.split()
    }
}

impl ReplicateRows<'_> {
    /// A study's covariance matrix, and its rows if they are to be kept.
    fn study(&self, s: usize) -> Result<(Study, Option<Mat<f64>>), Error> {
        let Self { generator, spares, .. } = self;
        let (n, p, has_gaps) = (generator.rows[s], generator.variables, generator.has_gaps());
        if !(self.view.nonparanormal || has_gaps || Study::keeps_rows(n, p)) {
            let mut kept = spares.map(|spares| spares.take(n, p));
            let (mut accumulator, mut first) = (CovarianceAccumulator::new(p), 0);
            generator.draw(self.replicate, s, |block| {
                kept.iter_mut()
                    .for_each(|kept| kept.subrows_mut(first, block.nrows()).copy_from(block));
                first += block.nrows();
                accumulator.add(block)
            })?;
            return Ok((accumulator.finish()?, kept));
        }
        let rows = self.draw(s)?;
        let mut kept = spares.map(|spares| spares.take(rows.nrows(), rows.ncols()));
        kept.iter_mut().for_each(|kept| kept.copy_from(&rows));
        let filled = if has_gaps { gaps::treat(rows, Treatment::Mean)? } else { rows };
        Ok((Study::from_rows(filled.as_ref())?, kept))
    }
}

/// The seed that a method gets for a replicate. It is below 2³¹, as R needs.
pub(crate) fn method_seed(seed: u64, replicate: usize) -> u32 {
    stream("method", &[seed, replicate as u64]).random::<u32>() >> 1
}

/// Draws a replicate, for a method that is asked for the `wanted` targets. With `spares` the rows are
/// kept, so that a method need not wait for them to be drawn again.
pub(crate) fn draw_sample<'a>(
    generator: &Arc<Generator>,
    replicate: usize,
    view: View,
    wanted: &[Target],
    spares: Option<&'a Spares>,
) -> Result<Sample<'a>, Error> {
    let mut source =
        ReplicateRows { generator: generator.clone(), replicate, view, kept: Vec::new(), spares };
    // A thread with no replicate of its own takes a study.
    let each: Vec<_> = (0..generator.rows.len()).into_par_iter().map(|s| source.study(s)).collect();
    let (studies, kept): (Vec<_>, Vec<_>) = each.into_iter().collect::<Result<_, Error>>()?;
    source.kept = kept.into_iter().flatten().collect();
    let seed = method_seed(generator.seed, replicate);
    let is_incomplete = view.gaps == Treatment::Fiml && generator.has_gaps();
    let clusters = generator.truth.split().and_then(|own| own.clusters.clone());
    let independent_rows = generator.truth.split().map(|split| split.independent_rows.clone());
    Ok(Sample {
        independent_rows: independent_rows.unwrap_or_default(),
        study_names: generator.study_names.clone().into(),
        variable_names: &[],
        studies,
        source: Box::new(source),
        has_rows: true,
        gaps: if is_incomplete { Gaps::InRows } else { Gaps::None },
        clusters,
        is_standardised: view.nonparanormal,
        wanted: wanted.iter().copied().filter(|target| view.keeps(*target)).collect(),
        keeps_networks_factored: false,
        seed,
        start_seed: seed.into(),
        cancelled: &|| false,
    })
}
