//! A replicate's rows, drawn in blocks so that memory does not grow with the sample size.

use faer::{ColMut, Mat, MatRef};
use rand::RngExt;
use rand_distr::{ChiSquared, Gamma};

use super::{Flaw, Rng, Truth, gaps};
use crate::base::checked::Variance;
use crate::base::random::stream;
use crate::simulation::setting::format::{Departures, Values};
use crate::simulation::setting::{Block, Design};

/// Changing this changes every draw.
const BLOCK_ROWS: usize = 256;

/// All that a replicate's data depend on, besides its number.
pub(crate) struct Generator {
    pub(crate) truth: Box<dyn Truth>,
    pub(super) seed: u64,
    pub(super) rows: Vec<usize>,
    pub(super) study_names: Vec<String>,
    pub(super) variables: usize,
    pub(super) data: Departures,
}

/// The distribution of the independent draws that rows are built from, with mean 0 and variance 1.
#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Normal,
    Skewed { gamma: Gamma<f64>, mean: f64, scale: f64 },
}

impl Shape {
    /// A gamma variable of shape k has skewness 2/√k.
    fn with_skewness(skewness: f64) -> Self {
        let mean = 4.0 / (skewness * skewness);
        match Gamma::new(mean, 1.0) {
            Ok(gamma) if skewness.abs() > 1e-6 => {
                Self::Skewed { gamma, mean, scale: skewness / 2.0 }
            }
            _ => Self::Normal,
        }
    }

    pub(super) fn fill(self, column: ColMut<'_, f64>, deviation: f64, rng: &mut Rng) {
        match self {
            Self::Normal => msfax_core::stats::fill_normal(column, deviation, rng),
            Self::Skewed { gamma, mean, scale } => column
                .iter_mut()
                .for_each(|value| *value = deviation * scale * (rng.sample(gamma) - mean)),
        }
    }
}

impl Generator {
    /// `replicate` matters only if the truth is redrawn.
    pub(crate) fn new(design: &Design, seed: u64, replicate: usize) -> Result<Self, Flaw> {
        let truth = super::draw(design, seed, replicate)?;
        let variables = design.truth.variables;
        let given = |(s, n): (usize, usize)| truth.given_rows(s).map_or(n, Mat::nrows);
        let rows = design.rows().into_iter().enumerate().map(given).collect();
        Ok(Self {
            truth,
            seed,
            rows,
            study_names: design.study_names(),
            variables,
            data: design.data.clone(),
        })
    }

    /// Complete data of the given sizes, in which no two variables are related.
    pub(crate) fn null(design: &Design, rows: &[usize], seed: u64) -> Result<Self, Flaw> {
        let noise = Some(Block { loadings: Vec::new(), noise: Values::Same(Variance(0.5)) });
        let mut null = Design {
            shared: noise.clone(),
            partial: Vec::new(),
            graph: None,
            generator: None,
            dataset: None,
            data: Departures::default(),
            ..design.clone()
        };
        for (study, &n) in null.study.iter_mut().zip(rows) {
            (study.n, study.block, study.matrix) = (n, noise.clone(), None);
        }
        Ok(Self { study_names: design.study_names(), ..Self::new(&null, seed, 0)? })
    }

    pub(super) fn has_gaps(&self) -> bool {
        let given_has_gaps = |s| self.truth.given_rows(s).is_some_and(|rows| rows.has_nan());
        self.data.has_gaps() || (0..self.rows.len()).any(given_has_gaps)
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
        let (mut rows, mut filled) = (Mat::zeros(self.rows[study], self.variables), 0);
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
        if let Some(rows) = self.truth.given_rows(study) {
            return receive(rows.as_ref());
        }
        let mut rng = stream("data", &[self.seed, replicate as u64, study as u64]);
        let shape = Shape::with_skewness(self.data.skewness.map_or(0.0, |skewness| skewness.0));
        // The mixing distribution of t rows, and its degrees of freedom.
        let tails = self.data.df.and_then(|df| Some((ChiSquared::new(df.0).ok()?, df.0)));
        let mut block = Mat::zeros(BLOCK_ROWS.min(self.rows[study]), self.variables);
        for first in (0..self.rows[study]).step_by(BLOCK_ROWS) {
            let mut rows = block.subrows_mut(0, BLOCK_ROWS.min(self.rows[study] - first));
            self.truth.fill(study, rows.as_mut(), shape, &mut rng);
            if let Some((chi_squared, df)) = tails {
                for mut row in rows.as_mut().row_iter_mut() {
                    row *= faer::Scale(((df - 2.0) / rng.sample(chi_squared)).sqrt());
                }
            }
            receive(rows.as_ref())?;
        }
        Ok(())
    }
}
