//! Matrices with a row or a column for every parameter, held so that their zeros cost nothing.

use std::ops::Range;
use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::Parameters;

/// The variables that one thread takes at a time.
const TASK: usize = 1024;

/// Some moves of the parameters, a row for each.
#[derive(Clone)]
pub(super) struct Moves {
    count: usize,
    variables: usize,
    width: usize,
    /// Column-major.
    values: Vec<f64>,
}

impl Moves {
    /// `count` is at least 1.
    pub(super) fn zeros(count: usize, parameters: &Parameters) -> Self {
        let (variables, width) = (parameters.variables(), parameters.width);
        Self { count, variables, width, values: vec![0.0; count * variables * width] }
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// The columns of some of one variable's slots.
    pub(super) fn of(&self, variable: usize, slots: &Range<usize>) -> MatRef<'_, f64> {
        let values = &self.values[(variable * self.width + slots.start) * self.count..];
        MatRef::from_column_major_slice(
            &values[..slots.len() * self.count],
            self.count,
            slots.len(),
        )
    }

    pub(super) fn all_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(
            &mut self.values,
            self.count,
            self.variables * self.width,
        )
    }

    /// The columns of one slot, one for each variable.
    fn slot(&self, slot: usize) -> MatRef<'_, f64> {
        let (values, stride) = (&self.values[slot * self.count..], self.width * self.count);
        MatRef::from_column_major_slice_with_stride(values, self.count, self.variables, stride)
    }

    fn slot_mut(&mut self, slot: usize) -> MatMut<'_, f64> {
        let (values, stride) = (&mut self.values[slot * self.count..], self.width * self.count);
        MatMut::from_column_major_slice_with_stride_mut(values, self.count, self.variables, stride)
    }

    /// Times a block-diagonal matrix, whose blocks stand side by side.
    pub(super) fn by_blocks(mut self, blocks: &Mat<f64>) -> Self {
        let (count, width) = (self.count, self.width);
        self.values.par_chunks_mut(TASK * count * width).enumerate().for_each(|(task, values)| {
            let mut before = vec![0.0; count * width];
            for (i, own) in (task * TASK..).zip(values.chunks_exact_mut(count * width)) {
                before.copy_from_slice(own);
                let after = MatMut::from_column_major_slice_mut(own, count, width);
                let before = MatRef::from_column_major_slice(&before, count, width);
                matmul(
                    after,
                    Accum::Replace,
                    before,
                    blocks.subcols(i * width, width),
                    1.0,
                    Par::Seq,
                );
            }
        });
        self
    }
}

/// A matrix U with a row for every parameter, each of whose columns is 0 outside one slot.
#[derive(Clone, Default)]
pub(super) struct Slotted {
    /// A slot, and a row for each variable of the next few columns.
    terms: Vec<(usize, Arc<Mat<f64>>)>,
}

impl Slotted {
    pub(super) fn columns(&self) -> usize {
        self.terms.iter().map(|(_, values)| values.ncols()).sum()
    }

    /// Appends columns, and returns the index of the first.
    pub(super) fn push(&mut self, slot: usize, values: impl Into<Arc<Mat<f64>>>) -> usize {
        let first = self.columns();
        self.terms.push((slot, values.into()));
        first
    }

    pub(super) fn beside(mut self, other: Self) -> Self {
        self.terms.extend(other.terms);
        self
    }

    /// moves · U.
    pub(super) fn after(&self, moves: &Moves) -> Mat<f64> {
        let mut product = Mat::zeros(moves.count, self.columns());
        for (first, slot, values) in self.spans() {
            let part = product.subcols_mut(first, values.ncols());
            matmul(part, Accum::Replace, moves.slot(slot), values, 1.0, Par::Seq);
        }
        product
    }

    /// moves + weights · Uᵀ.
    pub(super) fn added(&self, mut moves: Moves, weights: MatRef<'_, f64>) -> Moves {
        for (first, slot, values) in self.spans() {
            let own = weights.subcols(first, values.ncols());
            matmul(moves.slot_mut(slot), Accum::Add, own, values.transpose(), 1.0, Par::Seq);
        }
        moves
    }

    /// UᵀDU, for a symmetric block-diagonal D whose blocks stand side by side.
    pub(super) fn around(&self, blocks: &Mat<f64>) -> Mat<f64> {
        let (width, spans) = (blocks.nrows(), self.spans().collect::<Vec<_>>());
        let strips = spans.par_iter().enumerate().map(|(index, &(first, slot, values))| {
            let mut strip = Mat::zeros(self.columns(), values.ncols());
            let mut weighted = values.to_owned();
            for &(row, other_slot, others) in &spans[index..] {
                let weights: Vec<f64> =
                    (0..values.nrows()).map(|i| blocks[(other_slot, i * width + slot)]).collect();
                for c in 0..values.ncols() {
                    let terms = values.col_as_slice(c).iter().zip(&weights);
                    weighted
                        .col_as_slice_mut(c)
                        .iter_mut()
                        .zip(terms)
                        .for_each(|(out, (a, b))| *out = a * b);
                }
                let part = strip.subrows_mut(row, others.ncols());
                matmul(part, Accum::Replace, others.transpose(), &weighted, 1.0, Par::Seq);
            }
            (first, strip)
        });
        let mut product = Mat::zeros(self.columns(), self.columns());
        for (first, strip) in strips.collect::<Vec<_>>() {
            product.subcols_mut(first, strip.ncols()).copy_from(strip);
        }
        crate::covariance::mirrored(product)
    }

    /// Each term's first column, slot and values.
    fn spans(&self) -> impl Iterator<Item = (usize, usize, &Mat<f64>)> {
        self.terms.iter().scan(0, |next, (slot, values)| {
            Some((std::mem::replace(next, *next + values.ncols()), *slot, &**values))
        })
    }
}
