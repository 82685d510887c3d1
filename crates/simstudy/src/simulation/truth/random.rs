//! The random streams of a truth, the seeds that the user's code gets, and the draws that rows are built from.

use faer::{ColMut, Mat};
use rand::RngExt;
use rand_distr::Gamma;
pub(super) use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::base::random::stream;
use crate::simulation::setting::Design;

/// The random streams of one truth. Each of its parts has its own, so that changing one part leaves
/// the others as they were.
pub(super) struct Streams {
    seed: u64,
    /// If the truth is redrawn, the data's seed and the replicate.
    redraw: Vec<u64>,
}

impl Streams {
    pub(super) fn new(design: &Design, seed: u64, replicate: usize) -> Self {
        let redraw = if design.truth.redraw { vec![seed, replicate as u64] } else { Vec::new() };
        Self { seed: design.truth.seed, redraw }
    }

    pub(super) fn get(&self, purpose: &str, index: usize) -> Rng {
        stream(purpose, &[&[self.seed, index as u64], &self.redraw[..]].concat())
    }
}

/// The seed that the user's generator gets for a replicate. It is below 2³¹, as R needs.
pub(crate) fn generator_seed(design: &Design, seed: u64, replicate: usize) -> u32 {
    Streams::new(design, seed, replicate).get("generator", 0).random::<u32>() >> 1
}

/// The seed that a method gets for a replicate. It too is below 2³¹.
pub(crate) fn method_seed(seed: u64, replicate: usize) -> u32 {
    stream("method", &[seed, replicate as u64]).random::<u32>() >> 1
}

/// A source of independent draws with mean 0 and variance 1: normal, or standardised gamma if they are skewed.
pub(super) struct Draws {
    pub(super) rng: Rng,
    skewness: f64,
}

impl Draws {
    pub(super) fn new(rng: Rng, skewness: f64) -> Self {
        Self { rng, skewness }
    }

    /// Overwrites `column` with draws times `deviation`.
    pub(super) fn fill(&mut self, column: ColMut<'_, f64>, deviation: f64) {
        // A gamma variable of shape k has mean k, variance k and skewness 2/√k.
        let shape = 4.0 / (self.skewness * self.skewness);
        match Gamma::new(shape, 1.0) {
            Ok(gamma) if self.skewness.abs() > 1e-6 => {
                for value in column.iter_mut() {
                    *value = deviation * (self.skewness / 2.0) * (self.rng.sample(gamma) - shape);
                }
            }
            _ => msfax_core::stats::fill_normal(column, deviation, &mut self.rng),
        }
    }

    pub(super) fn matrix(&mut self, rows: usize, columns: usize) -> Mat<f64> {
        let mut matrix = Mat::zeros(rows, columns);
        matrix.col_iter_mut().for_each(|column| self.fill(column, 1.0));
        matrix
    }
}
