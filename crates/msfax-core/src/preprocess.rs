//! Preparing measurements. A table has a row per observation and a column per variable.

use std::collections::HashMap;

use faer::{Mat, MatRef};

use crate::Error;
use crate::error::{expect_finite, expect_value};
use crate::stats::normal_quantile;

/// What stands in for a missing value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Imputation {
    /// Half the least observed value, for values below a limit of detection.
    HalfMinimum,
    /// The mean of the observed values.
    Mean,
}

/// Fills the NaN entries of one variable, and returns how many there were.
///
/// # Errors
/// If every value is missing, or half the minimum is asked for and the minimum is not positive.
pub fn impute(values: &mut [f64], imputation: Imputation) -> Result<usize, Error> {
    let observed: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    if observed.len() == values.len() {
        return Ok(0);
    }
    let least = observed.iter().copied().reduce(f64::min).ok_or(Error::Empty("observed values"))?;
    let filler = match imputation {
        Imputation::HalfMinimum => {
            0.5 * expect_value(least > 0.0, "the least value", "positive", least)?
        }
        Imputation::Mean => observed.iter().sum::<f64>() / observed.len() as f64,
    };
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = filler);
    Ok(values.len() - observed.len())
}

/// Subtracts each column's mean.
pub fn centre(table: &mut Mat<f64>) {
    for j in 0..table.ncols() {
        let mean = table.col(j).sum() / table.nrows() as f64;
        table.col_as_slice_mut(j).iter_mut().for_each(|value| *value -= mean);
    }
}

/// Centres each column and scales it to unit variance (divisor n − 1).
///
/// # Errors
/// If a column is constant or not finite.
pub fn standardise(table: &mut Mat<f64>) -> Result<(), Error> {
    expect_finite(table.as_ref())?;
    centre(table);
    for variable in 0..table.ncols() {
        let deviation = table.col(variable).norm_l2() / (table.nrows() as f64 - 1.0).sqrt();
        let column = table.col_as_slice_mut(variable);
        if column.iter().all(|value| *value == column[0]) {
            return Err(Error::ConstantVariable { variable });
        }
        column.iter_mut().for_each(|value| *value /= deviation);
    }
    Ok(())
}

/// The [`nonparanormal`] transform, but columns that have the same ranks as another, or the reverse ones, are only
/// standardised. That happens by chance in few rows, and their scores would be perfectly correlated. Returns the
/// table and the number of such columns. A table with gaps is only transformed.
///
/// # Errors
/// If a column is constant or has an infinite value.
pub fn distinct_normal_scores(table: MatRef<'_, f64>) -> Result<(Mat<f64>, usize), Error> {
    let mut scores = nonparanormal(table)?;
    if table.has_nan() {
        return Ok((scores, 0));
    }
    let mut by_ranks: HashMap<Vec<i32>, Vec<usize>> = HashMap::new();
    for (variable, column) in scores.col_iter().enumerate() {
        // Rounding keeps any two ranks apart, and evens out the order in which the scores were summed.
        let rounded = || column.iter().map(|score| (1e7 * score).round() as i32);
        let sign = rounded().find(|score| *score != 0).map_or(1, i32::signum);
        by_ranks.entry(rounded().map(|score| sign * score).collect()).or_default().push(variable);
    }
    let tied = Vec::from_iter(by_ranks.into_values().filter(|alike| alike.len() > 1).flatten());
    for &variable in &tied {
        let mut values = table.subcols(variable, 1).to_owned();
        standardise(&mut values)?;
        scores.subcols_mut(variable, 1).copy_from(values);
    }
    Ok((scores, tied.len()))
}

/// The nonparanormal transform: each of a column's n values becomes the normal quantile of rank/(n + 1), with
/// ties sharing their mean rank, and the column is then standardised. NaN marks a gap, which stays one.
///
/// # Errors
/// If a column is constant or has an infinite value.
pub fn nonparanormal(table: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
    let mut transformed = Mat::full(table.nrows(), table.ncols(), f64::NAN);
    // Indexed by twice the rank, since a mean rank may end in ½.
    let mut quantiles = Vec::new();
    for (variable, column) in table.col_iter().enumerate() {
        let present = column.iter().copied().zip(0..).filter(|(value, _)| !value.is_nan());
        let mut order: Vec<(f64, usize)> = present.collect();
        if order.iter().any(|(value, _)| value.is_infinite()) {
            return Err(Error::NotFinite { variable });
        }
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let n = order.len();
        if quantiles.len() != 2 * n + 1 {
            let quantile = |twice: usize| normal_quantile(twice as f64 / (2 * n + 2) as f64);
            quantiles = (0..=2 * n).map(quantile).collect();
        }
        let mut scores = Mat::zeros(n, 1);
        let mut below = 0;
        for ties in order.chunk_by(|a, b| a.0 == b.0) {
            scores.subrows_mut(below, ties.len()).fill(quantiles[2 * below + ties.len() + 1]);
            below += ties.len();
        }
        standardise(&mut scores).map_err(|_| Error::ConstantVariable { variable })?;
        for (&(_, row), score) in order.iter().zip(scores.col_as_slice(0)) {
            transformed[(row, variable)] = *score;
        }
    }
    Ok(transformed)
}
