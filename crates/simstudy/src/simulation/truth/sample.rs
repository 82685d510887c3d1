//! Drawing one replicate as the sample that a method gets.

use std::sync::{Arc, Mutex, PoisonError};

use faer::Mat;
use msfax_core::{CovarianceAccumulator, Error, FactorCounts, NoiseSplit, Study, preprocess};
use rayon::prelude::*;

use super::{Sampler, Truth, gaps, method_seed};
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

/// The matrices of finished samples, for later samples to reuse. Allocating new ones for each replicate would
/// cost a page fault for every 4 kB, and fragment the heap.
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
    generator: Arc<Sampler>,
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
        let counts = match &self.generator.truth {
            Truth::Generated(generated) => generated.counts.clone(),
            truth => truth.factors().map(|model| model.counts()),
        };
        counts.ok_or(Error::Empty("true factors"))
    }

    fn true_split(&self) -> Result<NoiseSplit, Error> {
        self.generator.truth.factors().ok_or(Error::Empty("true factors"))?.split()
    }
}

impl ReplicateRows<'_> {
    /// A study's covariance matrix, and its rows if they are to be kept.
    fn study(&self, study: usize) -> Result<(Study, Option<Mat<f64>>), Error> {
        let Self { generator, spares, .. } = self;
        let n = generator.rows[study];
        let p = generator.variables;
        let has_gaps = generator.has_gaps();
        if self.view.nonparanormal || has_gaps || Study::keeps_rows(n, p) {
            let rows = self.draw(study)?;
            let mut kept = spares.map(|spares| spares.take(rows.nrows(), p));
            kept.iter_mut().for_each(|kept| kept.copy_from(&rows));
            let filled = if has_gaps { gaps::treat(rows, Treatment::Mean)? } else { rows };
            return Ok((Study::from_rows(filled.as_ref())?, kept));
        }
        let mut kept = spares.map(|spares| spares.take(n, p));
        let mut accumulator = CovarianceAccumulator::new(p);
        let mut filled = 0;
        generator.draw(self.replicate, study, |block| {
            if let Some(kept) = &mut kept {
                kept.subrows_mut(filled, block.nrows()).copy_from(block);
            }
            filled += block.nrows();
            accumulator.add(block)
        })?;
        Ok((accumulator.finish()?, kept))
    }
}

/// Draws a replicate, for a method that is asked for the `wanted` targets. With `spares` the rows are
/// kept, so that a method need not wait for them to be drawn again.
pub(crate) fn draw_sample<'a>(
    generator: &Arc<Sampler>,
    replicate: usize,
    view: View,
    wanted: &[Target],
    spares: Option<&'a Spares>,
) -> Result<Sample<'a>, Error> {
    let mut source =
        ReplicateRows { generator: generator.clone(), replicate, view, kept: Vec::new(), spares };
    // A thread with no replicate of its own takes a study.
    let drawn: Vec<_> =
        (0..generator.rows.len()).into_par_iter().map(|study| source.study(study)).collect();
    let (studies, kept): (Vec<_>, Vec<_>) = drawn.into_iter().collect::<Result<_, Error>>()?;
    source.kept = kept.into_iter().flatten().collect();
    let seed = method_seed(generator.seed, replicate);
    let is_incomplete = view.gaps == Treatment::Fiml && generator.has_gaps();
    let split = generator.truth.split();
    Ok(Sample {
        independent_rows: split.map(|split| split.independent_rows.clone()).unwrap_or_default(),
        study_names: generator.study_names.clone().into(),
        variable_names: &[],
        studies,
        source: Box::new(source),
        has_rows: true,
        gaps: if is_incomplete { Gaps::InRows } else { Gaps::None },
        clusters: split.and_then(|split| split.clusters.clone()),
        is_standardised: view.nonparanormal,
        wanted: wanted.iter().copied().filter(|target| view.keeps(*target)).collect(),
        keeps_networks_factored: false,
        seed,
        start_seed: seed.into(),
        cancelled: &|| false,
    })
}
