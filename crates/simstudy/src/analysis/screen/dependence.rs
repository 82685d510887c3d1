//! Variables of which one follows from the others, as a sum score does, or shares that add up to 100.

use std::collections::HashSet;

use faer::{Mat, Side};
use msfax_core::preprocess;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::{FALSE_ALARM, Finding};
use crate::analysis::Prepared;

/// A variable follows from others if they leave it less than this share of its variance, as rounding does.
const LEFT_OVER: f64 = 2e-3;
/// Lets the factorisation go on past an exact dependence.
const RIDGE: f64 = 1e-11;
/// A variable is part of the dependence if its weight is at least this share of the greatest.
const LEAST_WEIGHT: f64 = 0.02;
/// The search takes time as the cube of the variables, so it is left out above this many.
const MOST_VARIABLES: usize = 1000;
/// The search looks at twice as many rows as there are variables, and this many more.
const SPARE_ROWS: usize = 100;

/// The first dependence in any one study; or in all together, if some study has too few rows to show one.
pub(super) fn find(data: &Prepared) -> Option<Finding> {
    let (p, studies) = (data.variables.len(), Vec::from_iter(0..data.rows.len()));
    let is_short = data.rows.iter().any(|&rows| rows < p + SPARE_ROWS);
    let sets = studies.chunks(1).chain((is_short && studies.len() > 1).then_some(&studies[..]));
    let members = sets.filter(|_| p <= MOST_VARIABLES).find_map(|set| among(data, set))?;
    let variables = members.into_iter().map(|j| data.variables[j].clone()).collect();
    Some(Finding::DependentVariables { variables })
}

/// The variables of the first dependence among these studies' complete rows. The last follows from the rest.
fn among(data: &Prepared, studies: &[usize]) -> Option<Vec<usize>> {
    let p = data.variables.len();
    let (mut products, mut freedom) = (Mat::<f64>::zeros(p, p), 0.0);
    for (table, leverage) in studies.iter().map(|&s| (&data.tables[s], data.leverages[s])) {
        let complete = (0..table.nrows()).filter(|&i| !table.row(i).has_nan());
        let rows = Vec::from_iter(complete.take(2 * p + SPARE_ROWS + leverage as usize));
        let mut own = Mat::from_fn(rows.len(), p, |i, j| table[(rows[i], j)]);
        preprocess::centre(&mut own);
        products += own.transpose() * &own;
        // Rows that are there twice add nothing.
        let bits = |&i: &usize| Vec::from_iter(table.row(i).iter().map(|value| value.to_bits()));
        let count = rows.iter().map(bits).collect::<HashSet<_>>().len();
        freedom += (count as f64 - 1.0 - leverage).max(0.0);
    }
    let scales = Vec::from_iter((0..p).map(|j| products[(j, j)].sqrt().max(f64::MIN_POSITIVE)));
    let correlation = |i: usize, j: usize| match i == j {
        true => 1.0 + RIDGE,
        false => products[(i, j)] / scales[i] / scales[j],
    };
    let size = p.min((freedom as usize).saturating_sub(2));
    let cholesky = Mat::from_fn(size, size, correlation).llt(Side::Lower).ok()?;
    let root = cholesky.L();
    // The square of a pivot is the share of variance that the earlier variables leave. Few rows shrink it.
    let follows = |&j: &usize| {
        let least =
            || Some(ChiSquared::new(freedom - j as f64).ok()?.inverse_cdf(FALSE_ALARM / p as f64));
        let share = root[(j, j)].powi(2);
        share < LEFT_OVER
            && least().is_some_and(|least| share * freedom < LEFT_OVER * least.max(1e-4))
    };
    let last = (1..size).find(follows)?;
    let mut weights = root.submatrix(last, 0, 1, last).transpose().to_owned();
    root.submatrix(0, 0, last, last).transpose().solve_upper_triangular_in_place(weights.as_mut());
    let least = LEAST_WEIGHT * weights.norm_max();
    Some((0..last).filter(|&j| weights[(j, 0)].abs() >= least).chain([last]).collect())
}
