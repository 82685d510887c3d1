//! A replicate's rows, drawn in blocks so that memory does not grow with the sample size.

use faer::{Mat, MatRef};
use rand::RngExt;
use rand_distr::ChiSquared;

use super::random::Draws;
use super::{Flaw, Truth, gaps};
use crate::base::checked::Variance;
use crate::base::random::stream;
use crate::simulation::setting::format::{Departures, Values};
use crate::simulation::setting::{Block, Design, StudyDesign};

/// Changing this changes every draw.
const BLOCK_ROWS: usize = 256;

/// All that a replicate's data depend on, besides its number.
pub(crate) struct Sampler {
    pub(crate) truth: Truth,
    pub(super) seed: u64,
    pub(super) rows: Vec<usize>,
    pub(super) study_names: Vec<String>,
    pub(super) variables: usize,
    pub(super) data: Departures,
}

impl Sampler {
    /// `replicate` matters only if the truth is redrawn.
    pub(crate) fn new(design: &Design, seed: u64, replicate: usize) -> Result<Self, Flaw> {
        let truth = super::draw(design, seed, replicate)?;
        let rows = match truth.given_rows() {
            [] => design.rows(),
            given => given.iter().map(Mat::nrows).collect(),
        };
        let study_names = design.study_names();
        let variables = design.truth.variables;
        Ok(Self { truth, seed, rows, study_names, variables, data: design.data.clone() })
    }

    /// Complete data of the given sizes, in which no two variables are related.
    pub(crate) fn null(design: &Design, rows: &[usize], seed: u64) -> Result<Self, Flaw> {
        let noise = Some(Block { loadings: Vec::new(), noise: Values::Same(Variance(0.5)) });
        let study =
            rows.iter().map(|&n| StudyDesign { n, block: noise.clone(), matrix: None }).collect();
        let null =
            Design { truth: design.truth.clone(), shared: noise, study, ..Design::default() };
        Ok(Self { study_names: design.study_names(), ..Self::new(&null, seed, 0)? })
    }

    pub(super) fn has_gaps(&self) -> bool {
        self.data.has_gaps() || self.truth.given_rows().iter().any(|rows| rows.has_nan())
    }

    /// Hands one study's rows to `receive`, a block at a time, with NaN where a value is missing.
    pub(crate) fn draw<E>(
        &self,
        replicate: usize,
        study: usize,
        mut receive: impl FnMut(MatRef<'_, f64>) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.data.has_gaps() {
            receive(self.table(replicate, study).as_ref())
        } else {
            self.draw_complete(replicate, study, receive)
        }
    }

    /// One study's rows, all at once. The gaps have a stream of their own, so they change no other value.
    pub(super) fn table(&self, replicate: usize, study: usize) -> Mat<f64> {
        let mut rows = Mat::zeros(self.rows[study], self.variables);
        let mut filled = 0;
        let Ok(()) = self.draw_complete(replicate, study, |block| {
            rows.subrows_mut(filled, block.nrows()).copy_from(block);
            filled += block.nrows();
            Ok::<(), std::convert::Infallible>(())
        });
        if self.data.has_gaps() {
            let mut rng = stream("gaps", &[self.seed, replicate as u64, study as u64]);
            gaps::make(&mut rows, &self.data, &mut rng);
        }
        rows
    }

    fn draw_complete<E>(
        &self,
        replicate: usize,
        study: usize,
        mut receive: impl FnMut(MatRef<'_, f64>) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some(rows) = self.truth.given_rows().get(study) {
            return receive(rows.as_ref());
        }
        let rng = stream("data", &[self.seed, replicate as u64, study as u64]);
        let mut draws = Draws::new(rng, self.data.skewness.map_or(0.0, |skewness| skewness.0));
        // The mixing distribution of t rows, and its degrees of freedom.
        let tails = self.data.df.and_then(|df| Some((ChiSquared::new(df.0).ok()?, df.0)));
        let mut block = Mat::zeros(BLOCK_ROWS.min(self.rows[study]), self.variables);
        for first in (0..self.rows[study]).step_by(BLOCK_ROWS) {
            let mut rows = block.subrows_mut(0, BLOCK_ROWS.min(self.rows[study] - first));
            match &self.truth {
                Truth::Factors(factors) => factors.fill(study, rows.as_mut(), &mut draws),
                Truth::Matrices(studies) => studies[study].fill(rows.as_mut(), &mut draws),
                Truth::Generated(_) | Truth::HeldOut(..) => {}
            }
            if let Some((chi_squared, df)) = tails {
                for mut row in rows.as_mut().row_iter_mut() {
                    row *= faer::Scale(((df - 2.0) / draws.rng.sample(chi_squared)).sqrt());
                }
            }
            receive(rows.as_ref())?;
        }
        Ok(())
    }
}
