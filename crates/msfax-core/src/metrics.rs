//! How close an estimated network is to the true one.

use faer::{Mat, MatRef};

/// Why a metric has no value. It is never replaced by 0 or 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum Undefined {
    #[error("the networks are not square matrices of one size")]
    Shape,
    #[error("a network has a value that is not finite")]
    NotFinite,
    #[error("the estimated network is empty")]
    EmptyEstimate,
    #[error("the true network is empty")]
    EmptyTruth,
    #[error("the true network has every edge")]
    CompleteTruth,
    #[error("no edge was selected")]
    NothingSelected,
}

/// Smilde's modified RV coefficient: the cosine of AAᵀ and BBᵀ without their diagonals, after
/// centring the columns of each network as R's `MatrixCorrelation::RV2` does.
///
/// # Errors
/// If either network is empty.
pub fn modified_rv(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, Undefined> {
    check_shapes(estimate, truth)?;
    cosine(centred_product(estimate).as_ref(), centred_product(truth).as_ref())
}

/// The cosine of the entries below the diagonal.
///
/// # Errors
/// If either network is empty.
pub fn cosine(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, Undefined> {
    let [product, estimated, actual] = sum_edges(estimate, truth, |e, t| [e * t, e * e, t * t])?;
    let actual = nonzero(actual, Undefined::EmptyTruth)?;
    let estimated = nonzero(estimated, Undefined::EmptyEstimate)?;
    Ok((product / (estimated.sqrt() * actual.sqrt())).clamp(-1.0, 1.0))
}

/// ‖Ĝ − G‖ / ‖G‖ over the entries below the diagonal.
///
/// # Errors
/// If the true network is empty.
pub fn relative_euclidean(
    estimate: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    let [distance, actual] = sum_edges(estimate, truth, |e, t| [(e - t) * (e - t), t * t])?;
    Ok((distance / nonzero(actual, Undefined::EmptyTruth)?).sqrt())
}

/// The share of true edges that are selected, that is, not zero in `selected`.
///
/// # Errors
/// If the true network is empty.
pub fn true_positive_rate(
    selected: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    edge_share(selected, truth, Undefined::EmptyTruth, |chosen, real| (chosen, real))
}

/// The share of absent edges that are selected.
///
/// # Errors
/// If the true network lacks no edge.
pub fn false_positive_rate(
    selected: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    edge_share(selected, truth, Undefined::CompleteTruth, |chosen, real| (chosen, !real))
}

/// The share of selected edges that are absent from the truth.
///
/// # Errors
/// If no edge is selected.
pub fn false_discovery_rate(
    selected: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    edge_share(selected, truth, Undefined::NothingSelected, |chosen, real| (!real, chosen))
}

/// The share of edges with the first property among those with the second.
fn edge_share(
    selected: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
    when_none: Undefined,
    properties: impl Fn(bool, bool) -> (bool, bool),
) -> Result<f64, Undefined> {
    /// A true weight below this is a zero, blurred by rounding.
    const ABSENT: f64 = 1e-12;
    let [part, whole] = sum_edges(selected, truth, |weight, actual| {
        let (counted, among) = properties(weight != 0.0, actual.abs() > ABSENT);
        [f64::from(counted && among), f64::from(among)]
    })?;
    Ok(part / nonzero(whole, when_none)?)
}

fn check_shapes(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<(), Undefined> {
    let square = truth.nrows() == truth.ncols();
    if square && estimate.shape() == truth.shape() { Ok(()) } else { Err(Undefined::Shape) }
}

fn nonzero(value: f64, otherwise: Undefined) -> Result<f64, Undefined> {
    if value > 0.0 { Ok(value) } else { Err(otherwise) }
}

fn sum_edges<const N: usize>(
    estimate: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
    terms: impl Fn(f64, f64) -> [f64; N],
) -> Result<[f64; N], Undefined> {
    check_shapes(estimate, truth)?;
    let mut sums = [0.0; N];
    let mut finite = true;
    for j in 0..truth.ncols() {
        for i in j + 1..truth.nrows() {
            let (e, t) = (estimate[(i, j)], truth[(i, j)]);
            finite &= e.is_finite() & t.is_finite();
            sums.iter_mut().zip(terms(e, t)).for_each(|(sum, term)| *sum += term);
        }
    }
    if finite && sums.iter().all(|sum| sum.is_finite()) {
        Ok(sums)
    } else {
        Err(Undefined::NotFinite)
    }
}

fn centred_product(network: MatRef<'_, f64>) -> Mat<f64> {
    let mut centred = network.to_owned();
    crate::preprocess::centre(&mut centred);
    &centred * centred.transpose()
}
