//! Rows that make a factor by themselves. The model then fits them well, so no residual shows them.

use faer::{Mat, Side};

use super::Observations;
use crate::accumulator::BLOCK_ROWS;
use crate::posterior::RowPosterior;
use crate::{Error, Model};

/// A row is far out along a factor from this many robust standard deviations on.
const FAR: f64 = 5.0;
/// The median size of a standard normal value.
const NORMAL_MEDIAN: f64 = 0.674_5;
/// Fewer rows than this pin the robust standard deviation down too poorly.
const LEAST_ROWS: usize = 30;

impl Observations<'_> {
    /// A study's rows that are far out along some combination of its factors, if they have over half of
    /// its variance. That combination is the one in which any row is furthest out. Empty without rows.
    ///
    /// # Errors
    /// If the model and the data differ in their variables or studies.
    pub fn dominant_rows(&self, model: &Model, study: usize) -> Result<Vec<usize>, Error> {
        self.check(model)?;
        let Some(table) = self.tables.get(study).filter(|table| table.nrows() >= LEAST_ROWS) else {
            return Ok(Vec::new());
        };
        let mut posterior = RowPosterior::new(model, study);
        let mut scores = Mat::zeros(table.nrows(), posterior.factors.len());
        for first in (0..table.nrows()).step_by(BLOCK_ROWS) {
            let rows = table.subrows(first, BLOCK_ROWS.min(table.nrows() - first));
            let mut block = scores.subrows_mut(first, rows.nrows());
            if !self.has_gaps {
                block.copy_from(posterior.of_complete(rows).0);
                continue;
            }
            for (scores, row) in block.row_iter_mut().zip(rows.row_iter()) {
                posterior.observe(row);
                scores.iter_mut().zip(&posterior.factors).for_each(|(to, from)| *to = *from);
            }
        }
        let root = (scores.transpose() * &scores).llt(Side::Lower).ok();
        let Some(root) = root.filter(|_| scores.ncols() > 0) else { return Ok(Vec::new()) };
        root.L().solve_lower_triangular_in_place(scores.as_mut().transpose_mut());
        let mut sizes = vec![0.0; scores.nrows()];
        for column in scores.col_iter() {
            sizes.iter_mut().zip(column.iter()).for_each(|(size, score)| *size += score * score);
        }
        let furthest = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b])).unwrap_or(0);
        let mut along =
            Vec::from_iter((&scores * scores.row(furthest).transpose()).iter().copied());
        // The far rows have moved the mean that the others were centred on.
        let centre = median(along.clone());
        along.iter_mut().for_each(|score| *score = (*score - centre).abs());
        let bar = FAR * median(along.clone()) / NORMAL_MEDIAN;
        let far = Vec::from_iter((0..along.len()).filter(|&i| along[i] > bar));
        let far_squares = far.iter().map(|&i| along[i].powi(2));
        let squares = along.iter().map(|score| score * score);
        Ok(if 2.0 * far_squares.sum::<f64>() > squares.sum::<f64>() { far } else { Vec::new() })
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}
