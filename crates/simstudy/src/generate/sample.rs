//! One replicate, as a method sees it.

use faer::Mat;
use msfax_core::{CovarianceAccumulator, Error, FactorCounts, NoiseSplit, Study, preprocess};
use rand::RngExt;
use rayon::prelude::*;

use super::{Generator, stream};

/// One replicate's data. It gives no access to the true model.
pub struct Sample<'a> {
    generator: &'a Generator,
    replicate: usize,
    nonparanormal: bool,
    studies: Vec<Study>,
}

impl<'a> Sample<'a> {
    pub(crate) fn draw(
        generator: &'a Generator,
        replicate: usize,
        nonparanormal: bool,
    ) -> Result<Self, Error> {
        let sample = Self { generator, replicate, nonparanormal, studies: Vec::new() };
        let study = |s: usize| {
            if nonparanormal {
                return Study::from_rows(sample.rows(s)?.as_ref());
            }
            let mut accumulator = CovarianceAccumulator::new(generator.variables());
            generator.draw(replicate, s, |block| accumulator.add(block))?;
            accumulator.finish()
        };
        // A thread with no replicate of its own takes a study.
        let studies: Vec<_> = (0..generator.rows.len()).into_par_iter().map(study).collect();
        Ok(Self { studies: studies.into_iter().collect::<Result<_, _>>()?, ..sample })
    }

    /// Each study's covariance matrix and sample size.
    pub fn studies(&self) -> &[Study] {
        &self.studies
    }

    /// The rows of a study, counted from 0. They are drawn again, so keep them if you need them twice.
    ///
    /// # Errors
    /// If there is no such study.
    pub fn rows(&self, study: usize) -> Result<Mat<f64>, Error> {
        let sizes = &self.generator.rows;
        let size = sizes.get(study).ok_or(Error::Shape {
            what: "studies",
            expected: study.saturating_add(1),
            found: sizes.len(),
        })?;
        let (mut rows, mut filled) = (Mat::zeros(*size, self.generator.variables()), 0);
        self.generator.draw(self.replicate, study, |block| {
            rows.subrows_mut(filled, block.nrows()).copy_from(block);
            filled += block.nrows();
            Ok::<(), Error>(())
        })?;
        if self.nonparanormal { preprocess::nonparanormal(rows.as_ref()) } else { Ok(rows) }
    }

    /// A seed for a method that draws random numbers, fixed by the setting's seed and the
    /// replicate. It is below 2³¹, as R needs.
    pub fn seed(&self) -> u32 {
        stream("method", &[self.generator.seed, self.replicate as u64]).random::<u32>() >> 1
    }

    /// What `msfax-true` and `msfax-oracle` are told.
    pub(crate) fn true_counts(&self) -> Result<FactorCounts, Error> {
        Ok(self.generator.truth.model()?.counts())
    }

    /// What `msfax-oracle` is also told: each γᵢ as a share of minₛ ψᵢₛ.
    pub(crate) fn true_split(&self) -> Result<NoiseSplit, Error> {
        let truth = &self.generator.truth;
        let shares = truth.shared.noise.iter().enumerate().map(|(i, shared)| {
            shared
                / (shared
                    + truth
                        .studies
                        .iter()
                        .map(|study| study.noise[i])
                        .fold(f64::INFINITY, f64::min))
        });
        NoiseSplit::per_variable(shares.collect())
    }
}
