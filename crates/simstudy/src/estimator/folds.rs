//! The five folds of a cross-validated lasso.
//!
//! Rows go to the folds in turn, so every fold spans a file that is sorted, and no seed is needed. The
//! rows of one person stay in one fold.

use std::ops::Range;

use faer::Mat;
use glasso_baseline::Covariance;
use glasso_baseline::path::Fold;

use super::{MethodError, Sample};

const FOLDS: usize = 5;

/// The folds of these studies' pooled rows. Each study is centred on its own training rows' means.
pub(super) fn of(sample: &Sample<'_>, studies: Range<usize>) -> Result<Vec<Fold>, MethodError> {
    let mut assigned = Vec::new();
    for study in studies {
        let rows = sample.rows(study)?;
        // A method that drops incomplete rows has fewer than the clusters describe.
        let people = sample.clusters.as_ref().map(|clusters| clusters.of_study(study));
        let people = people.filter(|people| people.len() == rows.nrows());
        let fold_of =
            Vec::from_iter((0..rows.nrows()).map(|i| people.map_or(i, |people| people[i]) % FOLDS));
        if !(0..FOLDS).all(|fold| fold_of.contains(&fold)) {
            let name = &sample.study_names[study];
            let remedy = "Give a number as the penalty";
            return Err(
                format!("`{name}` has too few rows or ids for {FOLDS} folds. {remedy}").into()
            );
        }
        assigned.push((rows, fold_of));
    }
    (0..FOLDS).map(|fold| one_fold(&assigned, fold)).collect()
}

/// `studies` has each study's rows, and the fold of each row.
fn one_fold(studies: &[(Mat<f64>, Vec<usize>)], fold: usize) -> Result<Fold, MethodError> {
    let variables = studies[0].0.ncols();
    let mut training = Mat::zeros(0, variables);
    let mut held_out = Mat::zeros(0, variables);
    for (rows, fold_of) in studies {
        let [mut kept, mut held] = [false, true].map(|is_held| {
            let places =
                Vec::from_iter((0..rows.nrows()).filter(|&i| (fold_of[i] == fold) == is_held));
            Mat::from_fn(places.len(), variables, |i, j| rows[(places[i], j)])
        });
        for j in 0..variables {
            let mean = kept.col(j).sum() / kept.nrows() as f64;
            let values = kept.col_as_slice_mut(j).iter_mut().chain(held.col_as_slice_mut(j));
            values.for_each(|value| *value -= mean);
        }
        training = faer::concat![[training], [kept]];
        held_out = faer::concat![[held_out], [held]];
    }
    let mut covariance =
        training.transpose() * &training / (training.nrows() - studies.len()) as f64;
    // A variable that varies only in the held-out rows gets their spread and no edge, at every penalty alike.
    for j in 0..variables {
        let held = held_out.col(j).squared_norm_l2();
        if covariance[(j, j)] <= f64::EPSILON * held {
            covariance[(j, j)] = held;
        }
    }
    Ok(Fold::new(&Covariance::new(covariance.as_ref(), training.nrows())?, held_out.as_ref())?)
}
