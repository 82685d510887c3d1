//! The graphical lasso, its path and the subtraction benchmark.

use glasso_baseline::faer::mat;
use glasso_baseline::{Error, Solution, glasso, path, subtraction};
use rand::SeedableRng;

use crate::*;

#[track_caller]
fn assert_optimal(solution: &Solution, s: &Mat<f64>, diagonal: bool, tolerance: f64) {
    assert!(solution.converged, "violation {} at λ = {}", solution.violation, solution.lambda);
    let slopes = slopes(&solution.precision, s);
    for (i, j) in (0..s.nrows()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let lambda = if i != j || diagonal { solution.lambda } else { 0.0 };
        let (low, high) = subgradients(solution.precision[(i, j)], lambda);
        let slack =
            1.001 * tolerance * (solution.covariance[(i, i)] * solution.covariance[(j, j)]).sqrt();
        assert!((low - slack..=high + slack).contains(&slopes[(i, j)]), "entry ({i}, {j})");
    }
}

#[test]
fn matches_r_with_and_without_the_diagonal_penalty() {
    for (name, diagonal) in
        [("small", false), ("small", true), ("baseline", false), ("baseline", true)]
    {
        let suffix = if diagonal { "-diagonal-penalised" } else { "" };
        let theirs = reference(&format!("{name}/glasso-precision-study-1{suffix}"));
        let data = checked(&reference(&format!("{name}/correlation")), 300);
        let tight = glasso(&data, 0.1, &within(1e-9).with_diagonal_penalty(diagonal)).unwrap();
        assert!((&tight.precision - &theirs).norm_max() < 1e-6);

        let usual =
            glasso(&data, 0.1, &Options::default().with_diagonal_penalty(diagonal)).unwrap();
        let expected = Mat::from_fn(theirs.nrows(), theirs.nrows(), |i, j| {
            f64::from(i == j) - theirs[(i, j)] / (theirs[(i, i)] * theirs[(j, j)]).sqrt()
        });
        assert!((usual.partial_correlations() - expected).norm_max() < 1e-4);
    }
}

#[test]
fn optimality_conditions_hold_on_random_problems() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for case in 0..300 {
        let p = rng.random_range(1..40);
        let n = rng.random_range(3..80);
        let factors = rng.random_range(0..5);
        let s = random_covariance(&mut rng, p, n, factors);
        let lambda = 10_f64.powf(rng.random_range(-2.5..0.0));
        let diagonal = case % 2 == 0;
        let tolerance = if case % 3 == 0 { 1e-8 } else { 1e-4 };
        let solution =
            glasso(&checked(&s, n), lambda, &within(tolerance).with_diagonal_penalty(diagonal))
                .unwrap();
        assert_optimal(&solution, &s, diagonal, tolerance);
    }
}

#[test]
fn two_variables_have_their_closed_form() {
    let s = mat![[6.0, 2.0], [2.0, 1.0]];
    let solution = glasso(&checked(&s, 10), 0.1, &within(1e-10)).unwrap();
    assert_optimal(&solution, &s, false, 1e-10);
    assert!((solution.covariance - mat![[6.0, 1.9], [1.9, 1.0]]).norm_max() < 1e-9);
}

#[test]
fn bad_input_is_an_error() {
    let indefinite = mat![[1.0, 0.9, 0.9], [0.9, 1.0, -0.9], [0.9, -0.9, 1.0]];
    assert_eq!(Covariance::new(indefinite.as_ref(), 10), Err(Error::NotPositiveSemidefinite));
    assert!(Covariance::new(mat![[1.0, f64::NAN], [f64::NAN, 1.0]].as_ref(), 10).is_err());
    assert!(Covariance::new(mat![[1.0, 0.0], [0.0, 0.0]].as_ref(), 10).is_err());
    let singular = checked(&Mat::ones(3, 3), 10);
    assert_eq!(glasso(&singular, 0.0, &Options::default()), Err(Error::Singular));
    assert!(
        [f64::NAN, -0.1]
            .iter()
            .all(|&lambda| glasso(&singular, lambda, &Options::default()).is_err())
    );
}

#[test]
fn an_unreachable_tolerance_stops_and_says_so() {
    let solution =
        glasso(&checked(&reference("baseline/correlation"), 1600), 0.1, &within(1e-20)).unwrap();
    assert!(!solution.converged && solution.violation < 1e-10);
}

#[test]
fn wide_data_and_long_paths_stay_positive_definite() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let wide = random_covariance(&mut rng, 100, 31, 3);
    for lambda in [0.01, 0.1] {
        assert_optimal(
            &glasso(&checked(&wide, 31), lambda, &Options::default()).unwrap(),
            &wide,
            false,
            1e-4,
        );
    }
    let s = random_covariance(&mut rng, 50, 60, 3);
    let data = checked(&s, 60);
    let grid = path::grid(&data, 30, 0.001).unwrap();
    for diagonal in [false, true] {
        let options = Options::default().with_diagonal_penalty(diagonal);
        let solutions: Vec<Solution> =
            path::solutions(&data, &grid, &options).map(Result::unwrap).collect();
        solutions.iter().for_each(|solution| assert_optimal(solution, &s, diagonal, 1e-4));
        assert!(solutions.len() == 30 && solutions[0].edges() == 0 && solutions[1].edges() > 0);
    }
}

#[test]
fn bic_finds_a_chain_and_flags_the_end_of_a_grid() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    let mut x = Mat::from_fn(300, 20, |_, _| rng.sample::<f64, _>(StandardNormal));
    for (i, j) in (0..300).flat_map(|i| (1..20).map(move |j| (i, j))) {
        x[(i, j)] += 0.5 * x[(i, j - 1)];
    }
    let chain = checked(&(x.transpose() * &x), 300).to_correlation();
    let inside =
        path::select(&chain, &path::grid(&chain, 30, 0.01).unwrap(), 0.5, &Options::default())
            .unwrap();
    assert!(!inside.at_grid_end);
    assert!((1..20).all(|j| inside.solution.precision[(j - 1, j)] < 0.0));
    assert!(inside.solution.edges() < 2 * 19);
    assert!(
        path::select(&chain, &[0.38, 0.3, 0.25], 0.0, &Options::default()).unwrap().at_grid_end
    );
}

#[test]
fn subtraction_has_its_closed_form() {
    let studies =
        [checked(&mat![[1.0, 0.8], [0.8, 1.0]], 31), checked(&mat![[1.0, 0.4], [0.4, 1.0]], 11)];
    let solve = |data: &Covariance| glasso(data, 0.1, &within(1e-12)).unwrap();
    let pooled = solve(&subtraction::pool(&studies).unwrap());
    let (shared, specific) =
        subtraction::networks(&pooled, &studies.each_ref().map(solve)).unwrap();
    for (network, expected) in [(&shared, 0.6), (&specific[0], 0.1), (&specific[1], -0.3)] {
        assert!((network[(0, 1)] - expected).abs() < 1e-10);
    }
}

#[test]
fn cross_validation_chooses_the_penalty_that_a_full_search_from_cold_starts_does() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(4);
    let p = 15;
    let mut normal = |m, n| Mat::from_fn(m, n, |_, _| rng.sample::<f64, _>(StandardNormal));
    let rows = normal(40, 2) * normal(2, p) + normal(40, p) * 2.0;
    let products = |rows: &Mat<f64>| rows.transpose() * rows / rows.nrows() as f64;
    let parts = [0, 1, 2, 3].map(|fold| {
        let training = Mat::from_fn(30, p, |i, j| rows[((10 * fold + 10 + i) % 40, j)]);
        (products(&training), rows.subrows(10 * fold, 10).to_owned())
    });
    let data = checked(&products(&rows), 40).to_correlation();
    let penalties = path::grid(&data, 20, 0.01).unwrap();
    let options = Options::default();
    let misfit = |lambda: f64| {
        let misfits = parts.iter().map(|(s, held)| {
            let theta =
                glasso(&checked(s, 30).to_correlation(), lambda, &within(1e-8)).unwrap().precision;
            let scaled = Mat::from_fn(10, p, |i, j| held[(i, j)] / s[(j, j)].sqrt());
            (products(&scaled) * &theta).diagonal().column_vector().sum() - theta.determinant().ln()
        });
        misfits.sum::<f64>()
    };
    let best = penalties.iter().copied().min_by(|a, b| misfit(*a).total_cmp(&misfit(*b))).unwrap();
    let folds =
        parts.each_ref().map(|(s, held)| path::Fold::new(&checked(s, 30), held.as_ref()).unwrap());
    let chosen = path::cross_validate(&data, &folds, &penalties, &options).unwrap();
    assert!(chosen.solution == glasso(&data, best, &options).unwrap() && !chosen.at_grid_end);
    assert!(path::cross_validate(&data, &[], &penalties, &options).is_err());
}
