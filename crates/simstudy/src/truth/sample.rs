//! One replicate, as a method sees it.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use faer::Mat;
use msfax_core::{CovarianceAccumulator, Error, FactorCounts, NoiseSplit, Study, preprocess};
use rand::RngExt;
use rayon::prelude::*;

use super::{Generator, Target, gaps};
use crate::random::stream;
use crate::setting::format::Treatment;

/// What is done to the data before a method gets them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct View {
    pub(crate) nonparanormal: bool,
    pub(crate) gaps: Treatment,
}

impl View {
    /// Normal scores have lost the data's units, so only their networks can be scored.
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

/// One replicate's data. It gives no access to the true model.
pub struct Sample<'a> {
    generator: Arc<Generator>,
    replicate: usize,
    view: View,
    /// The targets that will be scored.
    wanted: &'a [Target],
    studies: Vec<Study>,
    /// Each study's rows, if they are kept.
    kept: Vec<Mat<f64>>,
    spares: Option<&'a Spares>,
}

impl Drop for Sample<'_> {
    fn drop(&mut self) {
        if let Some(spares) = self.spares {
            spares.0.lock().unwrap_or_else(PoisonError::into_inner).append(&mut self.kept);
        }
    }
}

impl<'a> Sample<'a> {
    pub(crate) fn draw(
        generator: &Arc<Generator>,
        replicate: usize,
        view: View,
        wanted: &'a [Target],
    ) -> Result<Self, Error> {
        Self::draw_keeping(generator, replicate, view, wanted, None)
    }

    /// With `spares` the rows are kept, so that a method need not wait for them to be drawn again.
    pub(crate) fn draw_keeping(
        generator: &Arc<Generator>,
        replicate: usize,
        view: View,
        wanted: &'a [Target],
        spares: Option<&'a Spares>,
    ) -> Result<Self, Error> {
        let mut sample = Self {
            spares,
            generator: generator.clone(),
            replicate,
            view,
            wanted,
            studies: Vec::new(),
            kept: Vec::new(),
        };
        let has_gaps = generator.has_gaps();
        let study = |s: usize| {
            if !(view.nonparanormal
                || has_gaps
                || Study::keeps_rows(generator.rows[s], generator.variables))
            {
                let mut kept =
                    spares.map(|spares| spares.take(generator.rows[s], generator.variables));
                let (mut accumulator, mut first) =
                    (CovarianceAccumulator::new(generator.variables), 0);
                generator.draw(replicate, s, |block| {
                    kept.iter_mut()
                        .for_each(|kept| kept.subrows_mut(first, block.nrows()).copy_from(block));
                    first += block.nrows();
                    accumulator.add(block)
                })?;
                return Ok((accumulator.finish()?, kept));
            }
            let rows = sample.rows(s)?;
            let mut kept = spares.map(|spares| spares.take(rows.nrows(), rows.ncols()));
            kept.iter_mut().for_each(|kept| kept.copy_from(&rows));
            let filled = if has_gaps { gaps::treat(rows, Treatment::Mean)? } else { rows };
            Ok((Study::from_rows(filled.as_ref())?, kept))
        };
        // A thread with no replicate of its own takes a study.
        let each: Vec<_> = (0..generator.rows.len()).into_par_iter().map(study).collect();
        let (studies, kept): (_, Vec<_>) = each.into_iter().collect::<Result<_, Error>>()?;
        (sample.studies, sample.kept) = (studies, kept.into_iter().flatten().collect());
        Ok(sample)
    }

    /// Each study's covariance matrix and sample size. Any gaps that the rows keep are filled with means.
    pub fn studies(&self) -> &[Study] {
        &self.studies
    }

    /// The rows of a study, counted from 0. They may be drawn again, so keep them if you need them twice.
    /// They have NaN only if values are missing and the method has `missing = "keep"`.
    ///
    /// # Errors
    /// If there is no such study.
    pub fn rows(&self, study: usize) -> Result<Mat<f64>, Error> {
        let found = self.generator.rows.len();
        if study >= found {
            return Err(Error::Shape { what: "studies", expected: study.saturating_add(1), found });
        }
        if let Some(rows) = self.kept.get(study) {
            return Ok(rows.clone());
        }
        let mut rows = self.generator.table(self.replicate, study);
        if self.generator.has_gaps() {
            rows = gaps::treat(rows, self.view.gaps)?;
        }
        if self.view.nonparanormal { preprocess::nonparanormal(rows.as_ref()) } else { Ok(rows) }
    }

    /// A seed for a method that draws random numbers, fixed by the setting's seed and the
    /// replicate. It is below 2³¹, as R needs.
    pub fn seed(&self) -> u32 {
        stream("method", &[self.generator.seed, self.replicate as u64]).random::<u32>() >> 1
    }

    pub(crate) fn variables(&self) -> usize {
        self.generator.variables
    }

    /// Whether the rows have gaps that are to be fitted by full information.
    pub(crate) fn is_incomplete(&self) -> bool {
        self.view.gaps == Treatment::Fiml && self.generator.has_gaps()
    }

    pub(crate) fn is_standardised(&self) -> bool {
        self.view.nonparanormal
    }

    /// Every study's rows.
    pub(crate) fn tables(&self) -> Result<Cow<'_, [Mat<f64>]>, Error> {
        if self.kept.is_empty() {
            (0..self.studies.len()).map(|study| self.rows(study)).collect()
        } else {
            Ok(Cow::Borrowed(&self.kept))
        }
    }

    /// The rows that the method got of each study; with gaps, those that a pair of variables has.
    pub(crate) fn paired_rows(&self) -> Vec<usize> {
        let missing = self.generator.data.missing.filter(|_| self.is_incomplete());
        let share = missing.map_or(1.0, |share| (1.0 - share.0).powi(2));
        self.studies.iter().map(|study| (share * study.rows() as f64).ceil() as usize).collect()
    }

    /// Whether any of these will be scored, so that a method need not build what will not.
    pub(crate) fn wants(&self, targets: &[Target]) -> bool {
        targets.iter().any(|target| self.wanted.contains(target) && self.view.keeps(*target))
    }

    /// What `msfax-true` and `msfax-oracle` are told, and a function that asks.
    pub(crate) fn true_counts(&self) -> Result<FactorCounts, Error> {
        self.generator.truth.counts().ok_or(Error::Empty("true factors"))
    }

    /// What `msfax-oracle` is also told.
    pub(crate) fn true_split(&self) -> Result<NoiseSplit, Error> {
        self.generator.truth.factors().ok_or(Error::Empty("true factors"))?.split()
    }
}
