//! The ECM step as a statistician would write it, with p×p matrices and no tricks. Read this first. The
//! tests hold the kernel in the parent module to it.

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, Side};

use crate::{Model, Study};

/// ℓ = −Σ nₛ/2 · (log|Σₛ| + tr(Σₛ⁻¹Sₛ)).
pub(super) fn loglik(studies: &[Study], model: &Model) -> f64 {
    let term = |(study, sigma): (&Study, Mat<f64>)| {
        let trace = (inverse(&sigma) * study.covariance()).diagonal().column_vector().sum();
        -0.5 * study.rows() as f64 * (sigma.determinant().ln() + trace)
    };
    studies.iter().zip(model.covariances()).map(term).sum()
}

/// The E-step: a study's moments, expected given its rows x. Its factors z are the shared f and its own l.
struct Moments {
    rows: f64,
    /// E[xzᵀ] and E[zzᵀ].
    xz: Mat<f64>,
    zz: Mat<f64>,
    /// Their blocks.
    xf: Mat<f64>,
    xl: Mat<f64>,
    fl: Mat<f64>,
    ll: Mat<f64>,
    /// The regression of f on l, and the second moment of what it leaves.
    f_on_l: Mat<f64>,
    f_given_l: Mat<f64>,
}

impl Moments {
    fn new(study: &Study, loadings: &Mat<f64>, sigma: &Mat<f64>, shared: usize) -> Self {
        // E[z | x] = Dᵀx, and Var[z | x] = I − DᵀΩ.
        let d = inverse(sigma) * loadings;
        let variance = Mat::<f64>::identity(d.ncols(), d.ncols()) - d.transpose() * loadings;
        let xz = study.covariance() * &d;
        let zz = d.transpose() * &xz + variance;
        let (xf, xl) = xz.split_at_col(shared);
        let (ff, fl, lf, ll) = zz.split_at(shared, shared);
        let [xf, xl, fl, ll] = [xf, xl, fl, ll].map(|block| block.to_owned());
        let f_on_l = &fl * inverse(&ll);
        let f_given_l = ff - &f_on_l * lf;
        Self { rows: study.rows() as f64, xz, zz, xf, xl, fl, ll, f_on_l, f_given_l }
    }
}

/// The next parameters. No uniqueness falls below `floor` times its variable's variance.
pub(super) fn step(studies: &[Study], model: &Model, floor: f64) -> Model {
    let (p, k) = model.shared.shape();
    let moments: Vec<Moments> = (studies.iter().zip(model.covariances()).enumerate())
        .map(|(s, (study, sigma))| Moments::new(study, &model.study_loadings(s), &sigma, k))
        .collect();

    // 1. Each row of Φ is a weighted regression over all the studies, with their own factors taken out.
    let mut shared = Mat::zeros(p, k);
    for i in 0..p {
        let mut left = Mat::<f64>::zeros(k, k);
        let mut right = faer::Col::<f64>::zeros(k);
        for (expected, psi) in moments.iter().zip(&model.uniquenesses) {
            let weight = expected.rows / psi[i];
            left += weight * &expected.f_given_l;
            right += weight
                * (expected.xf.row(i) - expected.xl.row(i) * expected.f_on_l.transpose())
                    .transpose();
        }
        shared.row_mut(i).copy_from(left.llt(Side::Lower).unwrap().solve(right).transpose());
    }

    let mut specific = Vec::new();
    let mut uniquenesses = Vec::new();
    for (study, expected) in studies.iter().zip(&moments) {
        // 2. Λ is the regression on l of what Φf leaves.
        let lambda = (&expected.xl - &shared * &expected.fl) * inverse(&expected.ll);

        // 3. Ψ is the variance that both leave.
        let omega = faer::concat![[shared, lambda]];
        let s = study.covariance();
        let left =
            s - 2.0 * &expected.xz * omega.transpose() + &omega * &expected.zz * omega.transpose();
        uniquenesses.push((0..p).map(|i| left[(i, i)].max(floor * s[(i, i)])).collect());

        // 4. The factors were free to correlate and to have any variance. The loadings now take that up.
        specific.push((lambda + &shared * &expected.f_on_l) * cholesky(&expected.ll));
    }
    let all_rows: f64 = moments.iter().map(|expected| expected.rows).sum();
    let pooled = moments.iter().fold(Mat::zeros(k, k), |sum, expected| {
        sum + expected.rows / all_rows * &expected.f_given_l
    });
    Model { shared: shared * cholesky(&pooled), specific, uniquenesses }
}

fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.llt(Side::Lower).unwrap().inverse()
}

fn cholesky(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.llt(Side::Lower).unwrap().L().to_owned()
}
