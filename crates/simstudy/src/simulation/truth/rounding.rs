//! Telling a true network's edges from what rounding has left in place of its zeros.

use faer::Mat;
use msfax_core::metrics::ABSENT;
use msfax_core::stats::pairs;

use crate::estimator::symmetric;

/// Arithmetic in single precision can leave a partial correlation this large, with no trace in the digits.
pub(super) const BLURRED: f64 = 1e-5;
/// Entries are taken for rounding only if every edge is this many times larger than all of them.
const GAP: f64 = 10.0;
/// Arithmetic on a rounded matrix hides its digits. Its rounding then shows only as entries below `FAINT`, with
/// a gap of this many times above them.
const WIDE_GAP: f64 = 100.0;
const FAINT: f64 = 1e-3;

/// The network with 0 in place of rounding. `covariance` is the matrix that it was worked out from, if it was.
///
/// An error if no clear gap parts the entries that may be rounding from those that are certainly edges.
pub(super) fn edges_of(
    mut network: Mat<f64>,
    covariance: Option<&Mat<f64>>,
) -> Result<Mat<f64>, String> {
    let bounds = covariance.and_then(error_bounds);
    let bound = |pair: (usize, usize)| bounds.as_ref().map_or(0.0, |bounds| bounds[pair]);
    let hidden = covariance.and_then(|covariance| hidden_rounding(&network, covariance));
    let blurred = hidden.map_or(BLURRED, |size| size.max(BLURRED));
    let nonzero = pairs(network.ncols()).filter(|&pair| network[pair].abs() > ABSENT);
    let (doubtful, certain): (Vec<_>, Vec<_>) =
        nonzero.partition(|&pair| network[pair].abs() <= bound(pair).max(blurred));
    let size = |pair: &(usize, usize)| network[*pair].abs();
    // A network with no edge at all is measured against a weak one.
    let weakest_edge = certain.iter().map(size).reduce(f64::min).unwrap_or(0.01);
    if doubtful.iter().all(|pair| GAP * size(pair) <= weakest_edge) {
        doubtful.into_iter().for_each(|(i, j)| (network[(i, j)], network[(j, i)]) = (0.0, 0.0));
    } else if doubtful.iter().any(|pair| size(pair) <= bound(*pair)) {
        return Err("the true covariance has too few digits to tell its weak edges from rounding. Give it in full precision, or give the precision matrix with its zeros".to_owned());
    }
    Ok(network)
}

/// The largest of a network's entries that lie below a wide gap. `None` if there is no such gap, or if the
/// covariance is so exact that some of its correlations cancel to a partial correlation of 0.
fn hidden_rounding(network: &Mat<f64>, covariance: &Mat<f64>) -> Option<f64> {
    let correlated = pairs(network.ncols()).filter(|&pair| covariance[pair] != 0.0);
    let mut sizes = Vec::from_iter(correlated.map(|pair| network[pair].abs()));
    sizes.sort_by(f64::total_cmp);
    let is_gap = |pair: &&[f64]| pair[0] < FAINT && pair[1] >= WIDE_GAP * pair[0];
    let below_gap = sizes.windows(2).skip(2).rfind(is_gap)?[0];
    (sizes[0] > ABSENT).then_some(below_gap)
}

/// How far the rounding of a covariance matrix can move each partial correlation: |Θ| E |Θ| to first order, for
/// its inverse Θ and the errors E of its entries. `None` if it is exact.
fn error_bounds(covariance: &Mat<f64>) -> Option<Mat<f64>> {
    let errors = entry_errors(covariance)?;
    let precision = symmetric::inverse(covariance.as_ref())?;
    let sizes = Mat::from_fn(precision.nrows(), precision.ncols(), |i, j| precision[(i, j)].abs());
    let scales = symmetric::deviations(precision.as_ref()).into_iter().map(f64::recip);
    Some(symmetric::scaled((&sizes * errors * &sizes).as_ref(), scales))
}

/// The most by which each entry was rounded, judged by the digits that the entries have.
fn entry_errors(matrix: &Mat<f64>) -> Option<Mat<f64>> {
    let entries = || {
        matrix.col_iter().flat_map(|column| column.iter().copied()).filter(|entry| *entry != 0.0)
    };
    let errors = |error: &dyn Fn(f64) -> f64| {
        Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| error(matrix[(i, j)].abs()))
    };
    if entries().all(|entry| f64::from(entry as f32) == entry) {
        return Some(errors(&|size| size * f64::from(f32::EPSILON)));
    }
    let mut digits = 0;
    let mut last_place = i32::MAX;
    for entry in entries() {
        let text = format!("{:e}", entry.abs());
        let (mantissa, exponent) = text.split_once('e')?;
        let count = mantissa.replace('.', "").len() as i32;
        digits = digits.max(count);
        last_place = last_place.min(exponent.parse::<i32>().ok()? + 1 - count);
        if digits > 15 {
            return None;
        }
    }
    // Numbers such as 0.3 and 1.5 were chosen, and not rounded.
    let is_rounded = digits > 2 || last_place < -1;
    // A file has either so many decimals, or so many significant digits.
    let place =
        |size: f64| (size.log10().floor() + 1.0 - f64::from(digits)).max(f64::from(last_place));
    is_rounded.then(|| errors(&|size| 0.5 * 10_f64.powf(place(size))))
}
