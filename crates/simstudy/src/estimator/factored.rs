//! A covariance matrix of factors and noise, which can be scored without forming it.

use faer::{Mat, MatRef};

/// LLᵀ + N, where Nᵢⱼ = sᵢsⱼρ^|i−j|.
#[derive(Debug, Clone)]
pub(crate) struct FactorCovariance {
    /// L, the loadings.
    pub(crate) loadings: Mat<f64>,
    /// s, the noise's standard deviations.
    pub(crate) deviations: Vec<f64>,
    /// ρ, the correlation of neighbouring variables' noise.
    pub(crate) correlation: f64,
}

impl FactorCovariance {
    pub(crate) fn matrix(&self) -> Mat<f64> {
        let common = &self.loadings * self.loadings.transpose();
        let s = &self.deviations;
        let powers: Vec<f64> = (0..s.len()).map(|lag| self.correlation.powi(lag as i32)).collect();
        Mat::from_fn(s.len(), s.len(), |i, j| {
            common[(i.max(j), i.min(j))] + powers[i.abs_diff(j)] * (s[i] * s[j])
        })
    }

    /// Two diagonal 2×2 matrices with the lengths of this one and of `truth`, and the same angle between
    /// them. So they have the same RV and the same Frobenius distance.
    pub(crate) fn reduced_with(&self, truth: &Self) -> (Mat<f64>, Mat<f64>) {
        // In this unit, no fourth power overflows.
        let unit = truth.deviations.iter().fold(truth.loadings.norm_max(), |most, s| most.max(*s));
        let [estimated, actual] = [self, truth].map(|matrix| Self {
            loadings: &matrix.loadings / unit,
            deviations: matrix.deviations.iter().map(|s| s / unit).collect(),
            correlation: matrix.correlation,
        });
        let length = actual.inner(&actual).sqrt();
        let along = estimated.inner(&actual) / length;
        let across = (estimated.inner(&estimated) - along * along).max(0.0).sqrt();
        let diagonal = |a: f64, b: f64| faer::mat![[a, 0.0], [0.0, b]] * (unit * unit);
        (diagonal(along, across), diagonal(length, 0.0))
    }

    /// The trace of its product with another.
    fn inner(&self, other: &Self) -> f64 {
        let products = self.deviations.iter().zip(&other.deviations).map(|(a, b)| a * b);
        (self.loadings.transpose() * &other.loadings).squared_norm_l2()
            + self.noise_along(other.loadings.as_ref())
            + other.noise_along(self.loadings.as_ref())
            + quadratic(products, self.correlation * other.correlation)
    }

    /// tr(MᵀNM).
    fn noise_along(&self, loadings: MatRef<'_, f64>) -> f64 {
        let scaled = loadings
            .col_iter()
            .map(|factor| factor.iter().zip(&self.deviations).map(|(l, s)| l * s));
        scaled.map(|factor| quadratic(factor, self.correlation)).sum()
    }
}

/// Σ vᵢvⱼρ^|i−j|.
fn quadratic(values: impl Iterator<Item = f64>, rho: f64) -> f64 {
    let step =
        |(sum, carried): (f64, f64), v: f64| (sum + v * (v + 2.0 * carried), rho * (carried + v));
    values.fold((0.0, 0.0), step).0
}

#[cfg(test)]
mod tests {
    use msfax_core::metrics::{frobenius, relative_frobenius, rv};
    use rand::RngExt;

    use super::*;

    #[test]
    fn the_reduced_pair_scores_as_the_whole_matrices_do() {
        let mut rng = crate::base::random::stream("test", &[1]);
        for (factors, correlation, unit) in
            [(0, 0.0, 1.0), (3, 0.0, 1e90), (2, -0.6, 1e-90), (1, 0.9, 1.0)]
        {
            let mut draw = |factors, correlation| FactorCovariance {
                loadings: Mat::from_fn(17, factors, |_, _| unit * rng.random_range(-1.0..1.0)),
                deviations: (0..17).map(|_| unit * rng.random_range(0.1..1.0)).collect(),
                correlation,
            };
            let estimate = draw(2, 0.0);
            let truth = draw(factors, correlation);
            let (a, b) = estimate.reduced_with(&truth);
            for measure in [rv, frobenius, relative_frobenius] {
                let whole = measure(estimate.matrix().as_ref(), truth.matrix().as_ref()).unwrap();
                assert!((measure(a.as_ref(), b.as_ref()).unwrap() / whole - 1.0).abs() < 1e-12);
            }
        }
    }
}
