//! The benchmark of the MSFA-X paper: the pooled fit is the shared network, and each study's
//! network is its own fit less the pooled one, as partial correlations.

use faer::Mat;

use crate::input::common_variables;
use crate::{Covariance, Error, Solution};

/// The pooled covariance of all the studies' rows, each centred within its study.
///
/// # Errors
/// If there are no studies, or they differ in their number of variables.
pub fn pool(studies: &[Covariance]) -> Result<Covariance, Error> {
    let p = common_variables(studies)?;
    let freedom: f64 = studies.iter().map(|study| (study.rows - 1) as f64).sum();
    let mut matrix = Mat::zeros(p, p);
    for study in studies {
        matrix += &study.matrix * ((study.rows - 1) as f64 / freedom);
    }
    Ok(Covariance {
        matrix,
        rows: studies.iter().fold(0, |sum, study| sum.saturating_add(study.rows)),
    })
}

/// The pooled partial correlations as the shared network, and each study's difference from them.
///
/// # Errors
/// If the solutions differ in their number of variables.
pub fn networks(
    pooled: &Solution,
    studies: &[Solution],
) -> Result<(Mat<f64>, Vec<Mat<f64>>), Error> {
    let shared = pooled.partial_correlations();
    let specific = studies.iter().map(|study| match study.precision.shape() {
        shape if shape == shared.shape() => Ok(study.partial_correlations() - &shared),
        (rows, columns) => Err(Error::Shape { expected: shared.nrows(), rows, columns }),
    });
    let specific = specific.collect::<Result<_, _>>()?;
    Ok((shared, specific))
}
