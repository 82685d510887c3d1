//! The parameters as one vector, a variable at a time.
//!
//! Each variable has the same slots: its shared loadings, each study's specific ones, and then each
//! study's uniqueness.

use std::ops::Range;

use faer::{Col, Mat};

use crate::interpret::varimax;
use crate::stats::pairs;
use crate::{Error, Model};

pub(super) struct Parameters {
    /// The model after varimax, and with each variable over its unit, so that no product overflows.
    pub(super) model: Model,
    pub(super) units: Vec<f64>,
    /// The slots of Φ, and then of each Λₛ.
    pub(super) blocks: Vec<Range<usize>>,
    /// The slots of one variable.
    pub(super) width: usize,
}

impl Parameters {
    pub(super) fn new(model: &Model) -> Result<Self, Error> {
        let p = model.variables();
        let units = model.deviations(0);
        let mut rotated = Vec::new();
        let mut blocks = Vec::new();
        let mut end = 0;
        for block in model.blocks() {
            let block = varimax(block.as_ref())?;
            rotated.push(Mat::from_fn(p, block.ncols(), |i, k| block[(i, k)] / units[i]));
            blocks.push(end..end + block.ncols());
            end += block.ncols();
        }
        let scale = |noise: &Vec<f64>| {
            noise.iter().zip(&units).map(|(psi, unit)| psi / unit / unit).collect()
        };
        let uniquenesses: Vec<_> = model.uniquenesses.iter().map(scale).collect();
        let width = end + uniquenesses.len();
        let model = Model { shared: rotated.remove(0), specific: rotated, uniquenesses };
        Ok(Self { model, units, blocks, width })
    }

    pub(super) fn variables(&self) -> usize {
        self.units.len()
    }

    pub(super) fn count(&self) -> usize {
        self.variables() * self.width
    }

    pub(super) fn place(&self, variable: usize, slot: usize) -> usize {
        variable * self.width + slot
    }

    /// The slots of Ωₛ.
    pub(super) fn loading_slots(&self, study: usize) -> Vec<usize> {
        self.blocks[0].clone().chain(self.blocks[study + 1].clone()).collect()
    }

    pub(super) fn noise_slot(&self, study: usize) -> usize {
        self.width - self.model.specific.len() + study
    }

    /// The places of a study's parameters: each column of Ωₛ in turn, then ψ, and then perhaps its means. The
    /// studies' means follow all the parameters.
    pub(super) fn places(&self, study: usize, with_means: bool) -> Vec<usize> {
        let p = self.variables();
        let slots = self.loading_slots(study).into_iter().chain([self.noise_slot(study)]);
        let means = (0..if with_means { p } else { 0 }).map(|i| self.count() + study * p + i);
        slots.flat_map(|slot| (0..p).map(move |i| self.place(i, slot))).chain(means).collect()
    }

    /// A column of unit length for the move that turns each pair of a block's factors. These change no
    /// covariance, so adding their outer products to the information makes it invertible, and changes no
    /// quantity's variance.
    pub(super) fn anchors(&self) -> Mat<f64> {
        let mut anchors = Mat::zeros(self.count(), 0);
        for (block, slots) in self.model.blocks().zip(&self.blocks) {
            for (k, l) in pairs(slots.len()) {
                let mut turn = Col::zeros(self.count());
                for i in 0..self.variables() {
                    turn[self.place(i, slots.start + k)] = block[(i, l)];
                    turn[self.place(i, slots.start + l)] = -block[(i, k)];
                }
                anchors.push_col((&turn / turn.norm_l2()).as_ref());
            }
        }
        anchors
    }

    /// The first index and the length of each batch of moves that is held at once.
    pub(super) fn batches(&self, total: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let batch = batch(self.count());
        (0..total).step_by(batch).map(move |first| (first, batch.min(total - first)))
    }
}

/// The moves of that many parameters that are held at once: about 24 MB of them.
pub(super) fn batch(parameters: usize) -> usize {
    (3_000_000 / parameters.max(1) / 8 * 8).clamp(8, 256)
}
