//! The measures. To add one, write its function and add a line to [`ALL`].

use faer::MatRef;
use msfax_core::metrics::{self, Undefined};
use msfax_core::roc::Roc;

/// Of the estimate and the truth.
type Compare = fn(MatRef<'_, f64>, MatRef<'_, f64>) -> Result<f64, Undefined>;

#[derive(Debug)]
pub(crate) struct Measure {
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) better: Better,
    pub(crate) of: Of,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Better {
    Higher,
    Lower,
    Neither,
}

/// What a measure is taken of. All but the first are for networks only.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Of {
    /// Any target's matrices.
    Matrix(Compare),
    /// A network as estimated.
    Weights(Compare),
    /// A network with all but the selected edges set to 0.
    Selection(Compare),
    /// A network's ROC curve.
    Curve(fn(&Roc) -> f64),
}

const fn measure(name: &'static str, title: &'static str, better: Better, of: Of) -> Measure {
    Measure { name, title, better, of }
}

#[rustfmt::skip]
pub(crate) static ALL: &[Measure] = {
    use Better::{Higher, Lower, Neither};
    use Of::{Curve, Matrix, Selection, Weights};
    &[
        measure("modified_rv", "Modified RV", Higher, Weights(metrics::modified_rv)),
        measure("cosine", "Cosine similarity", Higher, Weights(metrics::cosine)),
        measure("relative_euclidean", "Relative Euclidean distance", Lower, Weights(metrics::relative_euclidean)),
        measure("tpr", "True-positive rate", Higher, Selection(metrics::true_positive_rate)),
        measure("fpr", "False-positive rate", Lower, Selection(metrics::false_positive_rate)),
        measure("fdr", "False-discovery rate", Lower, Selection(metrics::false_discovery_rate)),
        measure("density", "Density", Neither, Selection(metrics::density)),
        measure("mcc", "Matthews correlation", Higher, Selection(metrics::matthews_correlation)),
        measure("auc", "AUC", Higher, Curve(Roc::area)),
        measure("rv", "RV", Higher, Matrix(metrics::rv)),
        measure("frobenius", "Frobenius distance", Lower, Matrix(metrics::frobenius)),
        measure("relative_frobenius", "Relative Frobenius distance", Lower, Matrix(metrics::relative_frobenius)),
    ]
};
