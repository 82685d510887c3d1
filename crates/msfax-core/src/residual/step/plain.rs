//! The step by the textbook's formulas, which invert each whole covariance matrix. The fast step must agree.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.partial_piv_lu().inverse()
}

#[track_caller]
fn assert_close(fast: &Mat<f64>, plain: &Mat<f64>) {
    assert!(fast.shape() == plain.shape() && (fast - plain).norm_max() < 1e-9);
}

/// A study, its own loadings and its residual precision.
fn random_study(
    rng: &mut Xoshiro256PlusPlus,
    p: usize,
    specific: usize,
) -> (Study, Mat<f64>, Mat<f64>) {
    let rows = rng.random_range(50..90);
    let mut draw = |rows, columns| Mat::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0));
    let root = draw(p, 2 * p);
    (Study::from_rows(draw(rows, p).as_ref()).unwrap(), draw(p, specific), &root * root.transpose())
}

#[test]
fn the_moments_and_the_residuals_match_the_textbook() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    for (p, k, j) in [(4, 0, 0), (9, 2, 0), (13, 0, 2), (21, 3, 2)] {
        let (study, specific, precision) = random_study(rng, p, j);
        let [shared, next] =
            [(); 2].map(|()| Mat::from_fn(p, k, |_, _| rng.random_range(-0.3..0.3)));
        let fast = StepMoments::new(
            &study,
            (&shared, &specific),
            (&precision, precision.determinant().ln()),
        )
        .unwrap();

        let loadings = faer::concat![[shared, specific]];
        let s = study.covariance();
        let covariance = &loadings * loadings.transpose() + inverse(&precision);
        let trace = (inverse(&covariance) * s).diagonal().column_vector().sum();
        assert!(
            (fast.deviance - study.rows() as f64 * (covariance.determinant().ln() + trace)).abs()
                < 1e-7
        );

        // The least residual products, if the shared loadings are `next` and the own ones are free.
        let regression = inverse(&covariance) * &loadings;
        let x = s * &regression;
        let f = Mat::<f64>::identity(k + j, k + j) - loadings.transpose() * &regression
            + regression.transpose() * &x;
        let free =
            (x.get(.., k..) - &next * f.get(..k, k..)) * inverse(&f.get(k.., k..).to_owned());
        let b = faer::concat![[next, free]];
        let products = s - &b * x.transpose() - &x * b.transpose() + &b * &f * b.transpose();
        let (correlations, deviations) = fast.residual_correlations(&study, &next);
        assert_close(
            &Mat::from_fn(p, p, |i, j| correlations[(i, j)] * deviations[i] * deviations[j]),
            &products,
        );
    }
}

#[test]
fn repeated_steps_of_the_shared_loadings_reach_the_exact_m_step() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(2);
    let p = 6;
    let mut shared = Mat::from_fn(p, 2, |_, _| rng.random_range(-1.0..1.0));
    let parts = [1, 0, 2].map(|specific| random_study(rng, p, specific));
    let studies = parts.each_ref().map(|part| part.0.clone());
    let precisions = parts.each_ref().map(|part| &part.2);
    let moments = parts.each_ref().map(|(study, specific, precision)| {
        StepMoments::new(study, (&shared, specific), (precision, 0.0)).unwrap()
    });
    // Σ n(V ⊗ Θ)·vec(Φ) = Σ n·vec(ΘD).
    let mut system = Mat::<f64>::zeros(2 * p, 2 * p);
    let mut right = Mat::<f64>::zeros(p, 2);
    for ((study, precision), expected) in studies.iter().zip(precisions).zip(&moments) {
        system += expected.squares.kron(precision) * study.rows() as f64;
        right += precision * &expected.with_variables * study.rows() as f64;
    }
    let exact = inverse(&system) * Mat::from_fn(2 * p, 1, |i, _| right[(i % p, i / p)]);
    for _ in 0..200 {
        shared = shared_loadings(&shared, &studies, &precisions, &moments).unwrap().0;
    }
    assert_close(&shared, &Mat::from_fn(p, 2, |i, k| exact[(k * p + i, 0)]));
}

#[test]
fn the_passes_over_the_pairs_match_plain_loops() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(3);
    for p in [2, 7, 8, 19] {
        let precision = random_study(rng, p, 0).2;
        let mut strengths = Mat::ones(p, p);
        add_strengths(&mut strengths, &precision, 50.0);
        let squared = |i, j| precision[(i, j)].powi(2) / (precision[(i, i)] * precision[(j, j)]);
        assert_close(&strengths, &Mat::from_fn(p, p, |i, j| 1.0 + 50.0 * squared(i, j)));
        let plain = Mat::from_fn(p, p, |i, j| 9.0 / ((3.0 + strengths[(i, j)].sqrt()) * 7.0));
        assert_close(&penalties(&strengths, 3.0, 49.0), &plain);
    }
}
