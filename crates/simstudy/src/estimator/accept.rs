//! What is accepted from a method: each matrix must be what it is given as.

use faer::Mat;
use msfax_core::stats::pairs;

use super::{Estimate, network_name, symmetric};
use crate::base::limits::OWN_NUMBERS;
use crate::base::text::significant;

/// What a solver's tolerance leaves, on the scale of a correlation: of asymmetry, and beyond ±1.
const SOLVER_ERROR: f64 = 5e-3;

/// The columns of `fits.csv` that a method's own numbers must not be named for.
pub(crate) const FIT_COLUMNS: &str = "setting replicate method status shared_factors specific_factors loglik iterations message lambda lambda2";

/// Checks an estimate, and puts it in the form that the measures assume: exactly symmetric, and with
/// zeros on the diagonals of its networks.
pub(crate) fn accept(
    estimate: &mut Estimate,
    variables: usize,
    studies: usize,
) -> Result<(), String> {
    let mut own_names = estimate.extras.keys();
    if let Some(name) = own_names.find(|name| FIT_COLUMNS.split(' ').any(|ours| ours == *name)) {
        return Err(format!(
            "fits.csv has a column `{name}` already. Give that number another name"
        ));
    } else if estimate.extras.values().map(|own| own.len().max(1)).sum::<usize>() > OWN_NUMBERS {
        return Err(format!("it gave over {OWN_NUMBERS} numbers of its own. Give fewer"));
    }
    let (p, networks) = (variables, &mut estimate.networks);
    let has_shared = networks.shared.shape() != (0, 0);
    if ![0, studies].contains(&networks.studies.len())
        || networks.iter().skip(usize::from(!has_shared)).any(|network| network.shape() != (p, p))
    {
        return Err(format!("expected a shared network and {studies} more, each {p}×{p}"));
    }
    let all = std::iter::once(&mut networks.shared).chain(&mut networks.studies).enumerate();
    for (n, matrix) in all.skip(usize::from(!has_shared)) {
        // A study's network may be the difference of two.
        network(matrix, if n == 0 { 1.0 } else { 2.0 })
            .map_err(|problem| format!("the {} network {problem}", network_name(n)))?;
    }
    estimate
        .shared_loadings
        .as_mut()
        .map_or(Ok(()), |matrix| loadings(matrix, p))
        .map_err(|problem| format!("the shared loadings {problem}"))?;
    let each = |what: &str,
                list: &mut [Mat<f64>],
                check: &dyn Fn(&mut Mat<f64>) -> Result<(), String>| {
        if ![0, studies].contains(&list.len()) {
            return Err(format!("expected the {what} of {studies} studies, found {}", list.len()));
        }
        list.iter_mut().zip(1..).try_for_each(|(matrix, s)| {
            check(matrix).map_err(|problem| format!("the {what} of study-{s} {problem}"))
        })
    };
    let square = |matrix: &Mat<f64>| match matrix.shape() {
        (rows, columns) if (rows, columns) != (p, p) => {
            Err(format!("is {rows}×{columns}, not {p}×{p}"))
        }
        _ => Ok(()),
    };
    each("loadings", &mut estimate.specific_loadings, &|matrix| loadings(matrix, p))?;
    each("covariance", &mut estimate.covariances, &|matrix| {
        square(matrix).and_then(|()| moments(matrix))
    })?;
    each("precision", &mut estimate.precisions, &|matrix| {
        square(matrix).and_then(|()| moments(matrix))
    })?;
    each("whole network", &mut estimate.whole_networks, &|matrix| {
        square(matrix).and_then(|()| network(matrix, 1.0))
    })?;
    for (list, first) in [(&estimate.intervals, 0), (&estimate.whole_intervals, 1)] {
        if ![0, studies + 1 - first].contains(&list.len()) {
            return Err(format!(
                "expected the intervals of {} networks, found {}",
                studies + 1 - first,
                list.len()
            ));
        }
        list.iter().zip(first..).try_for_each(|(intervals, n)| {
            intervals
                .check(p)
                .map_err(|problem| format!("the intervals of {} {problem}", network_name(n)))
        })?;
    }
    estimate.path.iter_mut().zip(1..).try_for_each(|(point, step)| {
        accept(point, p, studies)
            .map_err(|problem| format!("at step {step} of the path, {problem}"))
    })
}

fn loadings(matrix: &mut Mat<f64>, variables: usize) -> Result<(), String> {
    if matrix.nrows() != variables {
        Err(format!("have {} rows, not one for each of the {variables} variables", matrix.nrows()))
    } else if !matrix.is_all_finite() {
        Err("have a value that is not finite".to_owned())
    } else {
        Ok(())
    }
}

/// A covariance or a precision matrix.
fn moments(matrix: &mut Mat<f64>) -> Result<(), String> {
    let scales = symmetric::deviations(matrix.as_ref());
    if !matrix.is_all_finite() {
        return Err("has a value that is not finite".to_owned());
    } else if let Some(i) = scales.iter().position(|scale| scale.is_nan() || *scale == 0.0) {
        return Err(format!(
            "has {} at row {}, but its diagonal must be positive",
            matrix[(i, i)],
            i + 1
        ));
    }
    symmetric::symmetrise(matrix, &scales, SOLVER_ERROR)
        .map_err(|asymmetry| format!("is {asymmetry}"))
}

fn network(matrix: &mut Mat<f64>, bound: f64) -> Result<(), String> {
    const REMEDY: &str = "Give -theta_ij / sqrt(theta_ii theta_jj), or give it as a precision";
    if let Some((low, high)) = diagonal_of_precision(matrix) {
        let (low, high) = (significant(low), significant(high));
        return Err(format!(
            "looks like a precision or covariance matrix, not partial correlations: its diagonal runs from {low} to {high}. {REMEDY}"
        ));
    }
    let p = matrix.nrows();
    let is_weight = |weight: f64| weight.abs() <= bound + SOLVER_ERROR;
    matrix.diagonal_mut().fill(0.0);
    let is_sound =
        (0..p).all(|j| matrix.col_as_slice(j).iter().fold(true, |all, own| all & is_weight(*own)));
    for (row, column) in pairs(if is_sound { 0 } else { p }).flat_map(|(i, j)| [(j, i), (i, j)]) {
        if !is_weight(matrix[(row, column)]) {
            let (weight, row, column) = (matrix[(row, column)], row + 1, column + 1);
            let hint = if weight.is_finite() {
                format!(" It may be a precision matrix. {REMEDY}")
            } else {
                String::new()
            };
            return Err(format!(
                "has {weight} at row {row}, column {column}, which is not a partial correlation.{hint}"
            ));
        }
    }
    symmetric::symmetrise(matrix, &vec![1.0; p], SOLVER_ERROR)
        .map_err(|asymmetry| format!("is {asymmetry}"))
}

/// However a network fills its diagonal, it does so alike throughout, and so does a difference of two.
/// A diagonal that varies, in a matrix that is definite, is that of a precision or a covariance.
fn diagonal_of_precision(matrix: &Mat<f64>) -> Option<(f64, f64)> {
    let diagonal = || matrix.diagonal().column_vector().iter().copied();
    let (low, high) = (diagonal().reduce(f64::min)?, diagonal().reduce(f64::max)?);
    let varies = high - low > SOLVER_ERROR * high.abs().max(low.abs());
    (varies && symmetric::root((matrix * high.signum()).as_ref()).is_some()).then_some((low, high))
}
