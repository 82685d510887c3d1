//! What is accepted from a method: each matrix must be what it is given as.

use faer::Mat;
use msfax_core::Networks;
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
    let is_column = |name: &&String| FIT_COLUMNS.split(' ').any(|column| column == *name);
    if let Some(name) = estimate.extras.keys().find(is_column) {
        return Err(format!(
            "fits.csv has a column `{name}` already. Give that number another name"
        ));
    }
    if estimate.extras.values().map(|numbers| numbers.len().max(1)).sum::<usize>() > OWN_NUMBERS {
        return Err(format!("it gave over {OWN_NUMBERS} numbers of its own. Give fewer"));
    }

    let p = variables;
    let Networks { shared, studies: specific } = &mut estimate.networks;
    let first = usize::from(shared.shape() == (0, 0));
    let has_studies = [0, studies].contains(&specific.len());
    for (n, matrix) in std::iter::once(shared).chain(specific).enumerate().skip(first) {
        if !has_studies || matrix.shape() != (p, p) {
            return Err(format!("expected a shared network and {studies} more, each {p}×{p}"));
        }
        // A study's network may be the difference of two.
        network(matrix, p, if n == 0 { 1.0 } else { 2.0 })
            .map_err(|problem| format!("the {} network {problem}", network_name(n)))?;
    }
    if let Some(matrix) = &mut estimate.shared_loadings {
        loadings(matrix, p).map_err(|problem| format!("the shared loadings {problem}"))?;
    }
    let lists: [(_, _, Check); 4] = [
        ("loadings", &mut estimate.specific_loadings, loadings),
        ("covariance", &mut estimate.covariances, moments),
        ("precision", &mut estimate.precisions, moments),
        ("whole network", &mut estimate.whole_networks, |matrix, p| network(matrix, p, 1.0)),
    ];
    for (what, list, check) in lists {
        if ![0, studies].contains(&list.len()) {
            return Err(format!("expected the {what} of {studies} studies, found {}", list.len()));
        }
        for (matrix, study) in list.iter_mut().zip(1..) {
            check(matrix, p).map_err(|problem| format!("the {what} of study-{study} {problem}"))?;
        }
    }
    for (list, first) in [(&estimate.intervals, 0), (&estimate.whole_intervals, 1)] {
        let expected = studies + 1 - first;
        if ![0, expected].contains(&list.len()) {
            return Err(format!(
                "expected the intervals of {expected} networks, found {}",
                list.len()
            ));
        }
        for (intervals, name) in list.iter().zip((first..).map(network_name)) {
            intervals.check(p).map_err(|problem| format!("the intervals of {name} {problem}"))?;
        }
    }
    for (point, step) in estimate.path.iter_mut().zip(1..) {
        accept(point, p, studies)
            .map_err(|problem| format!("at step {step} of the path, {problem}"))?;
    }
    Ok(())
}

/// Checks one matrix of so many variables. Its error follows the matrix's name in a sentence.
type Check = fn(&mut Mat<f64>, usize) -> Result<(), String>;

fn loadings(matrix: &mut Mat<f64>, variables: usize) -> Result<(), String> {
    if matrix.nrows() != variables {
        Err(format!("have {} rows, not one for each of the {variables} variables", matrix.nrows()))
    } else if !matrix.is_all_finite() {
        Err("have a value that is not finite".to_owned())
    } else {
        Ok(())
    }
}

fn square(matrix: &Mat<f64>, p: usize) -> Result<(), String> {
    let (rows, columns) = matrix.shape();
    if rows == p && columns == p {
        Ok(())
    } else {
        Err(format!("is {rows}×{columns}, not {p}×{p}"))
    }
}

/// A covariance or a precision matrix.
fn moments(matrix: &mut Mat<f64>, variables: usize) -> Result<(), String> {
    square(matrix, variables)?;
    if !matrix.is_all_finite() {
        return Err("has a value that is not finite".to_owned());
    }
    if let Some(i) = (0..variables).find(|&i| matrix[(i, i)] <= 0.0) {
        let value = matrix[(i, i)];
        return Err(format!("has {value} at row {}, but its diagonal must be positive", i + 1));
    }
    let scales = symmetric::deviations(matrix.as_ref());
    symmetric::symmetrise(matrix, &scales, SOLVER_ERROR).map_err(|problem| format!("is {problem}"))
}

/// Weights from −`bound` to `bound`.
fn network(matrix: &mut Mat<f64>, p: usize, bound: f64) -> Result<(), String> {
    const REMEDY: &str = "Give -theta_ij / sqrt(theta_ii theta_jj), or give it as a precision";
    square(matrix, p)?;
    if let Some([low, high]) = diagonal_of_precision(matrix).map(|ends| ends.map(significant)) {
        return Err(format!(
            "looks like a precision or covariance matrix, not partial correlations: its diagonal runs from {low} to {high}. {REMEDY}"
        ));
    }
    matrix.diagonal_mut().fill(0.0);
    let is_weight = |weight: f64| weight.abs() <= bound + SOLVER_ERROR;
    // With no early exit, this first pass is vectorised.
    let is_sound = |j| matrix.col_as_slice(j).iter().fold(true, |so_far, &x| so_far & is_weight(x));
    let mut places = pairs(p).flat_map(|(i, j)| [(j, i), (i, j)]);
    if !(0..p).all(is_sound)
        && let Some((i, j)) = places.find(|&place| !is_weight(matrix[place]))
    {
        let weight = matrix[(i, j)];
        let hint = weight.is_finite().then(|| format!(" It may be a precision matrix. {REMEDY}"));
        let place = format!("row {}, column {}", i + 1, j + 1);
        return Err(format!("has {weight} at {place}, which is not a partial correlation.")
            + &hint.unwrap_or_default());
    }
    symmetric::symmetrise(matrix, &vec![1.0; p], SOLVER_ERROR)
        .map_err(|problem| format!("is {problem}"))
}

/// The range of the diagonal, if the matrix seems to be a precision or a covariance: it is definite, and its
/// diagonal varies. A network's diagonal is constant, and so is that of a difference of two networks.
fn diagonal_of_precision(matrix: &Mat<f64>) -> Option<[f64; 2]> {
    let diagonal = || matrix.diagonal().column_vector().iter().copied();
    let low = diagonal().reduce(f64::min)?;
    let high = diagonal().reduce(f64::max)?;
    let varies = high - low > SOLVER_ERROR * high.abs().max(low.abs());
    (varies && symmetric::root((matrix * high.signum()).as_ref()).is_some()).then_some([low, high])
}
