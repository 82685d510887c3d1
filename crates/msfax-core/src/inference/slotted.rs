//! Matrices with a row or a column for every parameter, held so that their zeros cost nothing.

use std::ops::Range;
use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::Parameters;

/// The variables that one thread takes at a time. Their moves then stay in its cache.
const TASK: usize = 256;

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
        let variables = parameters.variables();
        let width = parameters.width;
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

    /// The moves times a block-diagonal matrix, whose blocks stand side by side.
    pub(super) fn by_blocks(mut self, blocks: &Mat<f64>) -> Self {
        let count = self.count;
        let width = self.width;
        self.values.par_chunks_mut(TASK * count * width).enumerate().for_each(|(task, values)| {
            let mut before = vec![0.0; count * width];
            for (i, slots) in (task * TASK..).zip(values.chunks_exact_mut(count * width)) {
                before.copy_from_slice(slots);
                let after = MatMut::from_column_major_slice_mut(slots, count, width);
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
        let count = moves.count;
        let stride = moves.count * moves.width;
        let parts = moves.values.par_chunks(TASK * stride).enumerate().map(|(task, moved)| {
            let mut part = Mat::zeros(count, self.columns());
            let variables = moved.len() / stride;
            for (first, slot, values) in self.spans() {
                let moved = &moved[slot * count..];
                let moved =
                    MatRef::from_column_major_slice_with_stride(moved, count, variables, stride);
                let out = part.subcols_mut(first, values.ncols());
                let values = values.subrows(task * TASK, variables);
                matmul(out, Accum::Replace, moved, values, 1.0, Par::Seq);
            }
            part
        });
        let mut product = Mat::zeros(count, self.columns());
        parts.collect::<Vec<_>>().iter().for_each(|part| product += part);
        product
    }

    /// moves + weights · Uᵀ.
    pub(super) fn added(&self, mut moves: Moves, weights: MatRef<'_, f64>) -> Moves {
        let count = moves.count;
        let stride = moves.count * moves.width;
        moves.values.par_chunks_mut(TASK * stride).enumerate().for_each(|(task, moved)| {
            let variables = moved.len() / stride;
            for (first, slot, values) in self.spans() {
                let moved = &mut moved[slot * count..];
                let out = MatMut::from_column_major_slice_with_stride_mut(
                    moved, count, variables, stride,
                );
                let weights = weights.subcols(first, values.ncols());
                let values = values.subrows(task * TASK, variables);
                matmul(out, Accum::Add, weights, values.transpose(), 1.0, Par::Seq);
            }
        });
        moves
    }

    /// The slot of each column.
    pub(super) fn slots(&self) -> Vec<usize> {
        self.spans()
            .flat_map(|(_, slot, values)| std::iter::repeat_n(slot, values.ncols()))
            .collect()
    }

    /// A column for each of these variables, with its value in every column of U.
    pub(super) fn of_variables(&self, variables: &[usize]) -> Mat<f64> {
        let mut chosen = Mat::zeros(self.columns(), variables.len());
        for (first, _, values) in self.spans() {
            for (place, &i) in variables.iter().enumerate() {
                let out = chosen.col_as_slice_mut(place)[first..].iter_mut();
                out.zip(values.row(i).iter()).for_each(|(out, value)| *out = *value);
            }
        }
        chosen
    }

    /// UᵀDU, for a symmetric block-diagonal D whose blocks stand side by side.
    pub(super) fn around(&self, blocks: &Mat<f64>) -> Mat<f64> {
        let mut columns: Vec<Column<'_>> = Vec::new();
        for (first, slot, values) in self.spans() {
            let placed = (0..values.ncols()).map(|c| (first + c, values.col_as_slice(c)));
            columns.extend(placed.map(|(place, values)| Column { slot, place, values }));
        }
        columns.sort_by_key(|column| column.slot);
        let from = |slot: usize| &columns[columns.partition_point(|column| column.slot < slot)..];
        let strips = (0..blocks.nrows()).into_par_iter().with_max_len(1);
        let strips: Vec<_> = strips.map(|slot| strip(blocks, slot, from(slot))).collect();
        let mut product = Mat::zeros(columns.len(), columns.len());
        for (slot, strip) in strips.iter().enumerate() {
            for (column, values) in from(slot).iter().zip(strip.col_iter()) {
                for (other, &value) in from(slot).iter().zip(values.iter()) {
                    product[(column.place, other.place)] = value;
                    product[(other.place, column.place)] = value;
                }
            }
        }
        product
    }

    /// Each term's first column, slot and values.
    fn spans(&self) -> impl Iterator<Item = (usize, usize, &Mat<f64>)> {
        self.terms.iter().scan(0, |next, (slot, values)| {
            Some((std::mem::replace(next, *next + values.ncols()), *slot, &**values))
        })
    }
}

/// One column of U: its slot, its place among the columns, and its value for each variable.
struct Column<'a> {
    slot: usize,
    place: usize,
    values: &'a [f64],
}

/// The part of UᵀDU that has a row for each of `columns`, and a column for the first of them, which
/// are those in `slot`.
fn strip(blocks: &Mat<f64>, slot: usize, columns: &[Column<'_>]) -> Mat<f64> {
    let width = blocks.nrows();
    let count = columns.partition_point(|column| column.slot == slot);
    let variables = blocks.ncols() / width;
    let mut strip = Mat::zeros(columns.len(), count);
    let [mut weighted, mut in_slot, mut weights] =
        [columns.len(), count, width].map(|columns| Mat::zeros(TASK.min(variables), columns));
    for first in (0..variables).step_by(TASK) {
        let length = TASK.min(variables - first);
        for i in 0..length {
            weights.row_mut(i).copy_from(blocks.col((first + i) * width + slot).transpose());
        }
        for (c, column) in columns.iter().enumerate() {
            let values = &column.values[first..][..length];
            let terms = values.iter().zip(weights.col_as_slice(column.slot));
            weighted
                .col_as_slice_mut(c)
                .iter_mut()
                .zip(terms)
                .for_each(|(out, (a, b))| *out = a * b);
            if c < count {
                in_slot.col_as_slice_mut(c)[..length].copy_from_slice(values);
            }
        }
        let [weighted, in_slot] = [&weighted, &in_slot].map(|matrix| matrix.subrows(0, length));
        matmul(&mut strip, Accum::Add, weighted.transpose(), in_slot, 1.0, Par::Seq);
    }
    strip
}
