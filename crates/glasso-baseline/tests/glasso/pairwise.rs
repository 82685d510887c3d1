//! The lasso with a penalty for each pair.

use glasso_baseline::faer::mat;
use glasso_baseline::{Error, pairwise};
use rand::SeedableRng;

use crate::*;

#[test]
fn cold_and_warm_starts_match_r() {
    let correlation = reference("small/correlation");
    let unit = |i: usize| 1.0 + i as f64 / 4.0;
    let s = Mat::from_fn(12, 12, |i, j| correlation[(i, j)] * unit(i) * unit(j));
    let penalties = Mat::from_fn(12, 12, |i, j| ((i + j) % 7) as f64 / 10.0);
    for (suffix, diagonal) in [("", false), ("-diagonal-penalised", true)] {
        let theirs = reference(&format!("small/glasso-pairwise{suffix}"));
        let options = within(1e-9).with_diagonal_penalty(diagonal);
        let solve = |s: &Mat<f64>, penalties: &Mat<f64>, warm| {
            pairwise::glasso(s.as_ref(), penalties.as_ref(), &options, warm).unwrap()
        };
        let cold = solve(&s, &penalties, None);
        let other = solve(&correlation, &(&penalties * 0.3), None);
        let warm = solve(&s, &penalties, Some(&other));
        let again = solve(&s, &penalties, Some(&cold));
        assert!(cold.iterations > 5 && again.iterations == 1);
        for solution in [&cold, &warm, &again] {
            assert!(solution.converged && (&solution.precision - &theirs).norm_max() < 1e-6);
            assert!((solution.log_determinant - theirs.determinant().ln()).abs() < 1e-6);
            assert!((0..144).all(|k| (solution.precision[(k / 12, k % 12)] == 0.0)
                == (theirs[(k / 12, k % 12)] == 0.0)));
        }
    }
}

#[test]
fn optimality_conditions_hold_along_random_sequences_of_problems() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(5);
    for _ in 0..60 {
        let p = rng.random_range(1..30);
        let mut last = None;
        for _ in 0..4 {
            let rows = rng.random_range(3..60);
            let factors = rng.random_range(0..4);
            let size = 10_f64.powf(rng.random_range(-1.5..0.7));
            let s = random_covariance(rng, p, rows, factors);
            let drawn = Mat::from_fn(p, p, |_, _| size * rng.random_range(0.1..1.0));
            let penalties =
                Mat::from_fn(p, p, |i, j| if i == j { 0.0 } else { drawn[(i.min(j), i.max(j))] });
            let solution =
                pairwise::glasso(s.as_ref(), penalties.as_ref(), &within(1e-9), last.as_ref())
                    .unwrap();
            let slopes = slopes(&solution.precision, &s);
            for entry in (0..p * p).map(|k| (k / p, k % p)) {
                let (low, high) = subgradients(solution.precision[entry], penalties[entry]);
                assert!((low - 1e-5..=high + 1e-5).contains(&slopes[entry]), "{entry:?}");
            }
            last = Some(solution);
        }
    }
}

#[test]
fn bad_input_is_an_error() {
    let s = mat![[1.0, 0.5], [0.5, 1.0]];
    let options = Options::default();
    let solve = |s: &Mat<f64>, penalties: Mat<f64>| {
        pairwise::glasso(s.as_ref(), penalties.as_ref(), &options, None)
    };
    for value in [f64::NAN, -0.1, f64::INFINITY] {
        assert!(solve(&s, mat![[0.0, value], [value, 0.0]]).is_err());
    }
    assert!(
        solve(&s, mat![[0.0, 0.1], [0.2, 0.0]]).is_err() && solve(&s, Mat::zeros(3, 3)).is_err()
    );
    assert_eq!(solve(&Mat::ones(2, 2), Mat::zeros(2, 2)).unwrap_err(), Error::Singular);
    let larger = solve(&Mat::identity(3, 3), Mat::zeros(3, 3)).unwrap();
    assert!(pairwise::glasso(s.as_ref(), s.as_ref(), &options, Some(&larger)).is_err());
}
