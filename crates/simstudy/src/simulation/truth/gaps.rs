//! Making values missing, and what a method gets in their place.

use faer::Mat;
use msfax_core::Error;
use msfax_core::preprocess::{Imputation, impute};
use rand::RngExt;

use super::random::Rng;
use crate::simulation::setting::format::{Departures, Treatment};

/// Sets the share `data.missing` of the values to NaN, on average.
///
/// If they depend on a variable, that one stays whole, and the chance for a row's other values rises
/// in a straight line with its rank in that variable, as steeply as the share allows.
pub(super) fn make(rows: &mut Mat<f64>, data: &Departures, rng: &mut Rng) {
    let (n, p) = rows.shape();
    let share = data.missing.map_or(0.0, |share| share.0);
    let cause = data.missing_depends_on.map(|variable| variable.0 - 1);
    let mut chances = vec![share; n];
    if let Some(cause) = cause {
        let share = (share * p as f64 / (p - 1) as f64).min(1.0);
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&a, &b| rows[(a, cause)].total_cmp(&rows[(b, cause)]));
        for (rank, row) in order.into_iter().enumerate() {
            chances[row] =
                share + share.min(1.0 - share) * ((2 * rank + 1) as f64 / n as f64 - 1.0);
        }
    }
    for j in (0..p).filter(|&j| Some(j) != cause) {
        for (value, chance) in rows.col_as_slice_mut(j).iter_mut().zip(&chances) {
            if rng.random::<f64>() < *chance {
                *value = f64::NAN;
            }
        }
    }
}

pub(super) fn treat(mut rows: Mat<f64>, treatment: Treatment) -> Result<Mat<f64>, Error> {
    match treatment {
        Treatment::Keep | Treatment::Fiml => Ok(rows),
        Treatment::Mean => {
            (0..rows.ncols())
                .try_for_each(|j| impute(rows.col_as_slice_mut(j), Imputation::Mean).map(drop))?;
            Ok(rows)
        }
        Treatment::DropRows => {
            let complete: Vec<usize> =
                (0..rows.nrows()).filter(|&i| rows.row(i).is_all_finite()).collect();
            Ok(Mat::from_fn(complete.len(), rows.ncols(), |i, j| rows[(complete[i], j)]))
        }
    }
}
