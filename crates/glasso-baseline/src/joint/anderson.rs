//! Anderson's acceleration of a fixed-point iteration x ← x + g(x).
//!
//! The next point mixes the last few, with the weights that would make the mixture of their g least.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, ColMut, ColRef, Mat, Par, Side};

const MEMORY: usize = 8;
/// Keeps nearly dependent changes from giving huge weights.
const RIDGE: f64 = 1e-8;

pub(super) struct Anderson {
    /// The number of steps since the history was last cleared.
    steps: usize,
    /// The changes in x + g and in g from one step to the next, in a ring.
    points: Mat<f64>,
    residuals: Mat<f64>,
    /// The inner products of the changes in g.
    products: Mat<f64>,
    /// The last x + g and g.
    last: [Vec<f64>; 2],
}

impl Anderson {
    pub(super) fn new(length: usize) -> Self {
        let tall = || Mat::zeros(length, MEMORY);
        let products = Mat::zeros(MEMORY, MEMORY);
        let last = [vec![0.0; length], vec![0.0; length]];
        Self { steps: 0, points: tall(), residuals: tall(), products, last }
    }

    pub(super) fn forget(&mut self) {
        self.steps = 0;
    }

    /// Replaces the plain step's x + g by a better point.
    pub(super) fn improve(&mut self, next: &mut [f64], residual: &[f64]) {
        let newest = (self.steps + MEMORY - 1) % MEMORY;
        let held = self.steps.min(MEMORY);
        let [point, earlier] = &mut self.last;
        for (changes, last, new) in
            [(&mut self.points, point, &*next), (&mut self.residuals, earlier, residual)]
        {
            let changes = changes.col_as_slice_mut(newest).iter_mut().zip(&*last).zip(new);
            changes.for_each(|((change, last), new)| *change = new - last);
            last.copy_from_slice(new);
        }
        self.steps += 1;
        if held == 0 {
            return;
        }
        let residuals = self.residuals.subcols(0, held);
        let overlaps = residuals.transpose() * residuals.col(newest);
        for (other, overlap) in overlaps.iter().enumerate() {
            (self.products[(newest, other)], self.products[(other, newest)]) = (*overlap, *overlap);
        }
        let mut products = self.products.get(..held, ..held).to_owned();
        (0..held).for_each(|k| products[(k, k)] *= 1.0 + RIDGE);
        let Ok(root) = products.llt(Side::Lower) else { return self.forget() };
        let weights = root.solve(residuals.transpose() * ColRef::from_slice(residual));
        let next = ColMut::from_slice_mut(next);
        let points = self.points.subcols(0, held);
        matmul(next, Accum::Add, points, &weights, -1.0, Par::Seq);
    }
}
