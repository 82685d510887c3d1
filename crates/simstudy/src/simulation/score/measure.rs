//! The measures. To add one, write its function and add a line to [`ALL`].

pub(crate) use crate::simulation::setting::format::Better;
use faer::MatRef;
use msfax_core::metrics::{self, Undefined};
use msfax_core::roc::Roc;

use crate::estimator::symmetric;

/// A measure computed from the estimate and the truth.
type Compare = fn(MatRef<'_, f64>, MatRef<'_, f64>) -> Result<f64, Undefined>;

/// A measure computed from the intervals' lower ends, their upper ends and the truth.
type CompareEnds = fn(MatRef<'_, f64>, MatRef<'_, f64>, MatRef<'_, f64>) -> Result<f64, Undefined>;

#[derive(Debug)]
pub(crate) struct Measure {
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) better: Better,
    pub(crate) of: Of,
}

/// What a measure is taken of. Most are for networks only.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Of {
    /// Any target's matrices.
    Matrix(Compare),
    /// A study's covariance matrices.
    Covariances(fn(MatRef<'_, f64>, MatRef<'_, f64>) -> Result<f64, String>),
    /// A study's estimated covariance, and its held-out rows.
    HeldOut,
    /// Any target's matrices in all the replicates together, so that no one replicate has a value.
    Replicates,
    /// A network as estimated.
    Weights(Compare),
    /// A network's [`metrics::centred_product`].
    Products(Compare),
    /// A network with all but the selected edges set to 0.
    Selection(Compare),
    /// A network's ROC curve.
    Curve(fn(&Roc) -> f64),
    /// The lower and the upper ends of a network's intervals, with a truth.
    Ends(Span, CompareEnds),
    /// Any target's matrices, by the user's function at this place among the setting's.
    Function(usize),
}

/// Which intervals are scored, and against which truth. All but the first are for the paper's networks only.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Span {
    /// The 95% intervals, against the true network.
    Sampling,
    /// The 95% intervals, against the true model's network under the half split.
    HalfSplit,
    /// The split's range, widened by the sampling error, against the true network.
    Range,
}

fn width(
    low: MatRef<'_, f64>,
    high: MatRef<'_, f64>,
    _: MatRef<'_, f64>,
) -> Result<f64, Undefined> {
    metrics::width(low, high)
}

/// ½(tr(Σ̂⁻¹Σ) − log det(Σ̂⁻¹Σ) − p). With Σ̂ = AAᵀ and Σ = BBᵀ, the triangle A⁻¹B gives both terms.
fn kullback_leibler(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, String> {
    let root =
        symmetric::root(estimate).ok_or("the estimated covariance is not positive definite")?;
    let mut ratio = symmetric::root(truth).ok_or("the true covariance is not positive definite")?;
    root.solve_lower_triangular_in_place(ratio.as_mut());
    let half_log_determinant: f64 =
        ratio.diagonal().column_vector().iter().map(|own| own.ln()).sum();
    Ok(0.5 * (ratio.squared_norm_l2() - ratio.nrows() as f64) - half_log_determinant)
}

const fn measure(name: &'static str, title: &'static str, better: Better, of: Of) -> Measure {
    Measure { name, title, better, of }
}

#[rustfmt::skip]
pub(crate) static ALL: &[Measure] = {
    use Better::{Higher, Lower, Neither};
    use Of::{Covariances, Curve, Ends, Matrix, Products, Selection, Weights};
    &[
        measure("modified_rv", "Modified RV", Higher, Products(metrics::cosine)),
        measure("cosine", "Cosine similarity", Higher, Weights(metrics::cosine)),
        measure("relative_euclidean", "Relative Euclidean distance", Lower, Weights(metrics::relative_euclidean)),
        measure("tpr", "True-positive rate", Higher, Selection(metrics::true_positive_rate)),
        measure("fpr", "False-positive rate", Lower, Selection(metrics::false_positive_rate)),
        measure("fdr", "False-discovery rate", Lower, Selection(metrics::false_discovery_rate)),
        measure("density", "Density", Neither, Selection(metrics::density)),
        measure("mcc", "Matthews correlation", Higher, Selection(metrics::matthews_correlation)),
        measure("auc", "AUC", Higher, Curve(Roc::area)),
        measure("coverage", "Coverage", Neither, Ends(Span::Sampling, metrics::coverage)),
        measure("width", "Width", Lower, Ends(Span::Sampling, width)),
        measure("half_split_coverage", "Coverage of the half-split network", Neither, Ends(Span::HalfSplit, metrics::coverage)),
        measure("range_coverage", "Coverage by the widened range", Neither, Ends(Span::Range, metrics::coverage)),
        measure("range_width", "Width of the widened range", Lower, Ends(Span::Range, width)),
        measure("rv", "RV", Higher, Matrix(metrics::rv)),
        measure("frobenius", "Frobenius distance", Lower, Matrix(metrics::frobenius)),
        measure("relative_frobenius", "Relative Frobenius distance", Lower, Matrix(metrics::relative_frobenius)),
        measure("kl", "Kullback-Leibler loss", Lower, Covariances(kullback_leibler)),
        measure("heldout_loglik", "Held-out log-likelihood", Higher, Of::HeldOut),
        measure("bias", "Squared bias, variance and mean squared error", Lower, Of::Replicates),
    ]
};
