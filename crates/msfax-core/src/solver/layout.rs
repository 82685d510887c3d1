//! Where each parameter sits in the solver's one vector.
//!
//! A strip holds Φ's K lanes, then for each study Λₛ's Jₛ lanes and one lane of σₛ = √ψₛ. The root
//! makes the likelihood quadratic near a vanishing uniqueness, which suits quasi-Newton steps.
//! Variables past the last are padded as independent and of unit variance, a fixed point of the ECM.

use std::ops::Range;

use faer::Mat;

use crate::Model;
use crate::kernel::blocks;
use crate::kernel::lane::{LANES, Lane};

#[derive(Debug, Clone)]
pub(super) struct Layout {
    variables: usize,
    pub(super) strips: usize,
    /// Lanes in a strip.
    pub(super) width: usize,
    pub(super) shared: usize,
    /// Each Λₛ's lanes within a strip; σₛ is the lane at the range's end.
    pub(super) specific: Vec<Range<usize>>,
}

impl Layout {
    pub(super) fn of(model: &Model) -> Self {
        let (variables, shared) = model.shared.shape();
        let mut width = shared;
        let mut specific = Vec::new();
        for loadings in &model.specific {
            specific.push(width..width + loadings.ncols());
            width += loadings.ncols() + 1;
        }
        Self { variables, strips: variables.div_ceil(LANES), width, shared, specific }
    }

    pub(super) fn blocks(&self) -> usize {
        self.strips.div_ceil(blocks::STRIPS)
    }

    /// The number of padded variables.
    pub(super) fn padding(&self) -> usize {
        self.strips * LANES - self.variables
    }

    pub(super) fn pack(&self, model: &Model) -> Vec<Lane> {
        let mut lanes = Vec::with_capacity(self.strips * self.width);
        for strip in 0..self.strips {
            let load = |matrix: &Mat<f64>, j: usize| Lane::load(matrix.col_as_slice(j), strip, 0.0);
            lanes.extend((0..self.shared).map(|j| load(&model.shared, j)));
            for (loadings, noise) in model.specific.iter().zip(&model.uniquenesses) {
                lanes.extend((0..loadings.ncols()).map(|j| load(loadings, j)));
                lanes.push(Lane::load(noise, strip, 1.0).sqrt());
            }
        }
        lanes
    }

    pub(super) fn unpack(&self, lanes: &[Lane]) -> Model {
        let entry = |i: usize, lane: usize| lanes[i / LANES * self.width + lane].0[i % LANES];
        let matrix = |range: &Range<usize>| {
            Mat::from_fn(self.variables, range.len(), |i, j| entry(i, range.start + j))
        };
        let noise = |range: &Range<usize>| {
            (0..self.variables).map(|i| entry(i, range.end).powi(2)).collect()
        };
        Model {
            shared: matrix(&(0..self.shared)),
            specific: self.specific.iter().map(matrix).collect(),
            uniquenesses: self.specific.iter().map(noise).collect(),
        }
    }
}
