//! How close an estimated network, or any other matrix, is to the true one.

use std::borrow::Cow;

use faer::{ColRef, Mat, MatRef};

/// Why a metric has no value. An empty estimate is no such reason, or a method would gain by finding nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum Undefined {
    #[error("the networks are not square matrices of one size")]
    Shape,
    #[error("a network has a value that is not finite")]
    NotFinite,
    #[error("the true network is empty")]
    EmptyTruth,
    #[error("the true network has every edge")]
    CompleteTruth,
    #[error("the true matrix is 0")]
    ZeroTruth,
}

/// A true edge weight of at most this magnitude counts as 0, so that rounding makes no edge.
pub const ABSENT: f64 = 1e-12;

/// Escoufier's RV coefficient: tr(AB)/(‖A‖‖B‖), the cosine of two whole symmetric matrices. It is 0 if the
/// estimate is.
///
/// # Errors
/// If the true matrix is 0.
pub fn rv(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, Undefined> {
    check_whole(estimate, truth)?;
    let actual = nonzero(truth.norm_l2(), Undefined::ZeroTruth)?;
    let estimated = estimate.norm_l2();
    if estimated == 0.0 {
        return Ok(0.0);
    }
    let columns = estimate.col_iter().zip(truth.col_iter());
    let product: f64 = columns.map(|(e, t)| (e / estimated).transpose() * (t / actual)).sum();
    Ok(product.clamp(-1.0, 1.0))
}

/// The Frobenius distance ‖A − B‖ of the estimate A from the truth B, over all the entries.
///
/// # Errors
/// If the shapes differ or a value is not finite.
pub fn frobenius(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, Undefined> {
    check_whole(estimate, truth)?;
    Ok((estimate - truth).norm_l2())
}

/// The relative Frobenius distance ‖A − B‖ / ‖B‖ of the estimate A from the truth B.
///
/// # Errors
/// If the truth B is 0.
pub fn relative_frobenius(
    estimate: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    Ok(frobenius(estimate, truth)? / nonzero(truth.norm_l2(), Undefined::ZeroTruth)?)
}

/// Small stand-ins for AAᵀ and BBᵀ, given two matrices of loadings with equal numbers of rows (an
/// error otherwise). With [A B] = Q[R₁ R₂], they are R₁R₁ᵀ and R₂R₂ᵀ. They have the same [`rv`] and
/// [`frobenius`] as the p×p matrices, and only as many rows as there are factors.
#[doc(hidden)]
pub fn reduced_products(
    estimate: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<(Mat<f64>, Mat<f64>), Undefined> {
    if estimate.nrows() != truth.nrows() {
        return Err(Undefined::Shape);
    }
    let both = faer::concat![[estimate, truth]];
    if both.nrows() == 0 || both.ncols() == 0 {
        return Ok((Mat::new(), Mat::new()));
    }
    let decomposition = both.qr();
    let (first, second) = decomposition.thin_R().split_at_col(estimate.ncols());
    Ok((first * first.transpose(), second * second.transpose()))
}

/// Smilde's modified RV coefficient: the cosine of AAᵀ and BBᵀ without their diagonals, after
/// centring the columns of each network as R's `MatrixCorrelation::RV2` does. It is 0 for an empty estimate.
///
/// # Errors
/// If the true network is empty.
pub fn modified_rv(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, Undefined> {
    check_shapes(estimate, truth)?;
    cosine(centred_product(estimate).as_ref(), centred_product(truth).as_ref())
}

/// The cosine similarity of two networks' edge weights, the entries below the diagonal. It is 0 for an empty
/// estimate.
///
/// # Errors
/// If the true network is empty.
pub fn cosine(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, Undefined> {
    let [product, estimated, actual] = sum_edges(estimate, truth, |e, t| [e * t, e * e, t * t])?;
    let actual = nonzero(actual, Undefined::EmptyTruth)?;
    if estimated == 0.0 {
        return Ok(0.0);
    }
    Ok((product / (estimated.sqrt() * actual.sqrt())).clamp(-1.0, 1.0))
}

/// The relative distance ‖Ĝ − G‖ / ‖G‖ of the estimate Ĝ from the truth G, below the diagonal.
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

/// The share of the pairs with no true edge that are selected, that is, not zero in `selected`.
///
/// # Errors
/// If the true network lacks no edge.
pub fn false_positive_rate(
    selected: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    edge_share(selected, truth, Undefined::CompleteTruth, |chosen, real| (chosen, !real))
}

/// The share of selected edges that are absent from the truth. It is 0 if no edge is selected, so that its
/// mean over data sets is the false-discovery rate.
///
/// # Errors
/// If the shapes differ, or a weight is not finite.
pub fn false_discovery_rate(
    selected: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    let [false_edges, chosen] = sum_edges(selected, truth, |weight, actual| {
        [weight != 0.0 && actual.abs() <= ABSENT, weight != 0.0].map(f64::from)
    })?;
    Ok(false_edges / chosen.max(1.0))
}

/// The share of all pairs of variables that are selected, that is, not zero in `selected`.
///
/// # Errors
/// If there are fewer than 2 variables.
pub fn density(selected: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, Undefined> {
    edge_share(selected, truth, Undefined::Shape, |chosen, _| (chosen, true))
}

/// Matthews's coefficient: the correlation, over the pairs, of being selected and being a true edge.
/// It is 0 if no pair or every pair is selected, as that tells nothing of the truth.
///
/// # Errors
/// If the true network has no edge or every edge.
pub fn matthews_correlation(
    selected: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    let [both, chosen, real, pairs] = sum_edges(selected, truth, |weight, actual| {
        let chosen = weight != 0.0;
        let real = actual.abs() > ABSENT;
        [chosen && real, chosen, real, true].map(f64::from)
    })?;
    let margins = nonzero(real, Undefined::EmptyTruth)?
        * nonzero(pairs - real, Undefined::CompleteTruth)?
        * chosen
        * (pairs - chosen);
    Ok(if margins == 0.0 { 0.0 } else { (pairs * both - chosen * real) / margins.sqrt() })
}

/// The share of pairs of variables whose interval, from `low` to `high`, holds the true weight.
///
/// # Errors
/// If the shapes differ, or an interval is not finite.
pub fn coverage(
    low: MatRef<'_, f64>,
    high: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    width(low, high)?;
    let [above, pairs] =
        sum_edges(low, truth, |low, actual| [f64::from(low > actual + ABSENT), 1.0])?;
    let [below] = sum_edges(high, truth, |high, actual| [f64::from(high < actual - ABSENT)])?;
    Ok(1.0 - (above + below) / pairs)
}

/// The mean width of the intervals from `low` to `high`, over all pairs of variables.
///
/// # Errors
/// If the shapes differ, or an interval is not finite.
pub fn width(low: MatRef<'_, f64>, high: MatRef<'_, f64>) -> Result<f64, Undefined> {
    let [sum, pairs] = sum_edges(low, high, |low, high| [high - low, 1.0])?;
    Ok(sum / nonzero(pairs, Undefined::Shape)?)
}

/// The share of edges with the first property among those with the second.
fn edge_share(
    selected: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
    when_none: Undefined,
    properties: impl Fn(bool, bool) -> (bool, bool),
) -> Result<f64, Undefined> {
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

pub(crate) fn check_whole(
    estimate: MatRef<'_, f64>,
    truth: MatRef<'_, f64>,
) -> Result<(), Undefined> {
    check_shapes(estimate, truth)?;
    if estimate.is_all_finite() && truth.is_all_finite() {
        Ok(())
    } else {
        Err(Undefined::NotFinite)
    }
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
    // Each term has this many running sums, which the compiler keeps in vectors.
    const WIDTH: usize = 4;
    let mut sums = [[0.0; WIDTH]; N];
    let mut checks = [0.0; WIDTH];
    for j in 0..truth.ncols() {
        let e = contiguous(estimate.get(j + 1.., j));
        let t = contiguous(truth.get(j + 1.., j));
        let (e, last_e) = e.as_chunks::<WIDTH>();
        let (t, last_t) = t.as_chunks::<WIDTH>();
        let mut add = |lane: usize, e: f64, t: f64| {
            // This stays 0 unless a weight is not finite.
            checks[lane] += e * 0.0 * t;
            sums.iter_mut().zip(terms(e, t)).for_each(|(sums, term)| sums[lane] += term);
        };
        for (e, t) in e.iter().zip(t) {
            (0..WIDTH).for_each(|lane| add(lane, e[lane], t[lane]));
        }
        last_e.iter().zip(last_t).for_each(|(e, t)| add(0, *e, *t));
    }
    let sums = sums.map(|running| running.iter().sum::<f64>());
    if sums.iter().chain(&checks).all(|sum| sum.is_finite()) {
        Ok(sums)
    } else {
        Err(Undefined::NotFinite)
    }
}

#[inline]
fn contiguous(column: ColRef<'_, f64>) -> Cow<'_, [f64]> {
    match column.try_as_col_major() {
        Some(column) => Cow::Borrowed(column.as_slice()),
        None => column.iter().copied().collect(),
    }
}

/// AAᵀ for a network A with centred columns. The [`cosine`] of two of these is the [`modified_rv`].
#[doc(hidden)]
pub fn centred_product(network: MatRef<'_, f64>) -> Mat<f64> {
    let mut centred = network.to_owned();
    crate::preprocess::centre(&mut centred);
    &centred * centred.transpose()
}
