//! The measures. To add one, write its function and add an entry to [`ALL`].

use faer::MatRef;
use msfax_core::metrics::{self, Undefined};
use msfax_core::roc::Roc;

use crate::estimator::{Target, symmetric};
pub(crate) use crate::simulation::setting::format::Better;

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

impl Of {
    pub(super) fn applies_to(self, target: Target) -> bool {
        match self {
            Self::Matrix(_) | Self::Replicates | Self::Function(_) => true,
            Self::Covariances(_) | Self::HeldOut => target == Target::Covariance,
            Self::Ends(Span::HalfSplit | Span::Range, _) => target == Target::Networks,
            _ => target.is_network(),
        }
    }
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

const WIDTH: CompareEnds = |low, high, _truth| metrics::width(low, high);

/// ½(tr(Σ̂⁻¹Σ) − log det(Σ̂⁻¹Σ) − p). With Σ̂ = AAᵀ and Σ = BBᵀ, the triangle A⁻¹B gives both terms.
fn kullback_leibler(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<f64, String> {
    let root =
        symmetric::root(estimate).ok_or("the estimated covariance is not positive definite")?;
    let mut ratio = symmetric::root(truth).ok_or("the true covariance is not positive definite")?;
    root.solve_lower_triangular_in_place(ratio.as_mut());
    let half_log_determinant: f64 =
        ratio.diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum();
    Ok(0.5 * (ratio.squared_norm_l2() - ratio.nrows() as f64) - half_log_determinant)
}

/// A built-in measure, and a sentence for a report's reader that says what it is and which values are best.
pub(crate) type Explained = (Measure, &'static str);

const fn measure(
    name: &'static str,
    title: &'static str,
    better: Better,
    of: Of,
    meaning: &'static str,
) -> Explained {
    (Measure { name, title, better, of }, meaning)
}

#[rustfmt::skip]
pub(crate) static ALL: &[Explained] = {
    use Better::{Higher, Lower, Neither};
    use Of::{Covariances, Curve, Ends, HeldOut, Matrix, Products, Replicates, Selection, Weights};
    &[
        measure("modified_rv", "Modified RV", Higher, Products(metrics::cosine),
            "How alike the estimated and true networks are in structure: the cosine of their column-centred cross-products without the diagonals, from −1 to 1, where 1 is best."),
        measure("cosine", "Cosine similarity", Higher, Weights(metrics::cosine),
            "The cosine of the angle between the vectors of estimated and true edge weights, which ignores their scale, from −1 to 1, where 1 is best."),
        measure("relative_euclidean", "Relative Euclidean distance", Lower, Weights(metrics::relative_euclidean),
            "The distance between the vectors of estimated and true edge weights, divided by the length of the true one, where 0 is best and an empty network scores 1."),
        measure("tpr", "True-positive rate", Higher, Selection(metrics::true_positive_rate),
            "The share of true edges that are selected, where 1 is best."),
        measure("fpr", "False-positive rate", Lower, Selection(metrics::false_positive_rate),
            "The share of absent edges that are wrongly selected, where 0 is best."),
        measure("fdr", "False-discovery rate", Lower, Selection(metrics::false_discovery_rate),
            "The share of selected edges that are not true edges (0 if none is selected), where 0 is best."),
        measure("density", "Density", Neither, Selection(metrics::density),
            "The share of all pairs of variables that are selected as edges, where neither higher nor lower is better in itself."),
        measure("mcc", "Matthews correlation", Higher, Selection(metrics::matthews_correlation),
            "The correlation, over pairs of variables, between being selected and being a true edge, where 1 is best and 0 is no better than chance."),
        measure("auc", "AUC", Higher, Curve(Roc::area),
            "The area under the ROC curve for telling true edges from absent ones, where 1 is best and 0.5 is no better than chance."),
        measure("coverage", "Coverage", Neither, Ends(Span::Sampling, metrics::coverage),
            "The share of pairs of variables whose 95% interval holds the true edge weight, where values near 0.95 are best."),
        measure("width", "Width", Lower, Ends(Span::Sampling, WIDTH),
            "The mean width of the 95% intervals of the edge weights, where lower is better at the same coverage."),
        measure("half_split_coverage", "Coverage of the half-split network", Neither, Ends(Span::HalfSplit, metrics::coverage),
            "The share of pairs of variables whose 95% interval holds the weight that the true model would have if half of its noise were shared (data cannot identify the true share), where values near 0.95 are best."),
        measure("range_coverage", "Coverage by the widened range", Neither, Ends(Span::Range, metrics::coverage),
            "The share of pairs of variables whose true edge weight is within its 95% interval once that is widened to allow for the unknown share of the noise that the studies have in common, where 0.95 or more is best."),
        measure("range_width", "Width of the widened range", Lower, Ends(Span::Range, WIDTH),
            "The mean width of the 95% intervals once they are widened to allow for the unknown share of the noise that the studies have in common, where lower is better at the same coverage."),
        measure("rv", "RV", Higher, Matrix(metrics::rv),
            "The cosine of the angle between the estimated and true matrices, taken over all their entries, which ignores their scale, where 1 is best."),
        measure("frobenius", "Frobenius distance", Lower, Matrix(metrics::frobenius),
            "The root of the summed squared differences between the entries of the estimated and true matrices, where 0 is best."),
        measure("relative_frobenius", "Relative Frobenius distance", Lower, Matrix(metrics::relative_frobenius),
            "The Frobenius norm of the estimate's error, divided by that of the true matrix, where 0 is best and an estimate of all zeros scores 1."),
        measure("kl", "Kullback-Leibler loss", Lower, Covariances(kullback_leibler),
            "The expected log-likelihood that a new normal observation loses under the estimated covariance in place of the true one, where 0 is best."),
        measure("heldout_loglik", "Held-out log-likelihood", Higher, HeldOut,
            "The mean normal log-likelihood, under the estimated covariance, of rows that were left out of the fit, where higher is better."),
        measure("bias", "Squared bias, variance and mean squared error", Lower, Replicates,
            "The mean squared error over the replicates, relative to the truth's sum of squares and split into squared bias and variance, where 0 is best."),
    ]
};
