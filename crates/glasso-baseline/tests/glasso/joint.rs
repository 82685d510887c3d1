//! The joint graphical lasso.

use glasso_baseline::glasso;
use glasso_baseline::joint::{Coupling, joint_glasso};
use rand::SeedableRng;

use crate::*;

fn small() -> [Covariance; 2] {
    [checked(&reference("small/correlation"), 300), checked(&reference("small/correlation-2"), 200)]
}

#[test]
fn group_penalty_matches_gglasso() {
    let ours = joint_glasso(&small(), Coupling::Group, &[0.05], &[0.03], &within(1e-9)).unwrap();
    for (s, solution) in ours.studies.iter().enumerate() {
        assert!(
            (&solution.precision - reference(&format!("small/gglasso-group-{}", s + 1))).norm_max()
                < 1e-6
        );
    }
}

/// The objective is convex, and its kinks are such that it is least where no move of one entry, up
/// or down in any subset of the studies, lowers it.
#[test]
fn fused_penalty_meets_its_optimality_conditions() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for count in [2, 2, 3, 4] {
        let l1 = rng.random_range(0.0..0.1);
        let l2 = rng.random_range(0.005..0.05);
        let s: Vec<Mat<f64>> = (0..count).map(|_| random_covariance(&mut rng, 10, 40, 2)).collect();
        let data: Vec<Covariance> = s.iter().map(|s| checked(s, 40)).collect();
        let fits =
            joint_glasso(&data, Coupling::Fused, &[l1], &[l2], &within(1e-8)).unwrap().studies;
        let slopes: Vec<Mat<f64>> =
            fits.iter().zip(&s).map(|(fit, s)| slopes(&fit.precision, s)).collect();
        for (entry, subset) in
            (0..100).flat_map(|e| (1..1 << count).map(move |subset| ((e / 10, e % 10), subset)))
        {
            let moves = |k: &usize| subset >> k & 1 == 1;
            let mut slope = 0.0;
            let mut low = 0.0;
            let mut high = 0.0;
            for k in (0..count).filter(moves) {
                slope += slopes[k][entry];
                let of_sparsity = subgradients(
                    fits[k].precision[entry],
                    if entry.0 == entry.1 { 0.0 } else { l1 },
                );
                let ties = (0..count)
                    .filter(|t| !moves(t))
                    .map(|t| subgradients(fits[k].precision[entry] - fits[t].precision[entry], l2));
                (low, high) = ties
                    .chain([of_sparsity])
                    .fold((low, high), |sum, term| (sum.0 + term.0, sum.1 + term.1));
            }
            assert!(
                (low - 1e-6..=high + 1e-6).contains(&slope),
                "{count} studies, entry {entry:?}"
            );
        }
    }
}

#[test]
fn the_grid_keeps_its_least_bic_and_no_coupling_is_the_plain_lasso() {
    let data = small();
    let options = within(1e-7);
    let bic = |l1: f64, l2: f64| {
        joint_glasso(&data, Coupling::Fused, &[l1], &[l2], &options).unwrap().bic
    };
    let grid = [0.0, 0.01, 0.1];
    let least =
        grid.iter().flat_map(|&l1| grid.map(|l2| bic(l1, l2))).fold(f64::INFINITY, f64::min);
    assert!(
        (joint_glasso(&data, Coupling::Fused, &grid, &grid, &options).unwrap().bic - least).abs()
            < 1e-3
    );

    let barely = joint_glasso(&data, Coupling::Group, &[0.1], &[1e-9], &options).unwrap();
    assert!(
        (&barely.studies[0].precision - glasso(&data[0], 0.1, &options).unwrap().precision)
            .norm_max()
            < 1e-5
    );
}

#[test]
fn a_penalty_that_cannot_be_solved_is_not_the_end_of_the_grid() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
    let studies =
        [0, 1].map(|_| checked(&random_covariance(&mut rng, 60, 15, 3), 15).to_correlation());
    let chosen = joint_glasso(
        &studies,
        Coupling::Fused,
        &[0.0, 0.001, 0.01, 0.1, 1.0],
        &[0.0],
        &Options::default(),
    )
    .unwrap();
    assert!(chosen.lambda1 == 0.001 && chosen.at_grid_end);
}

#[test]
fn aic_is_as_defined_and_takes_its_least() {
    use glasso_baseline::joint::{Criterion, select};
    let studies = small();
    let grid = [0.005, 0.01, 0.02, 0.04, 0.08];
    let by = |criterion, grid: &[f64]| {
        select(&studies, Coupling::Fused, grid, &[0.0], criterion, &within(1e-9)).unwrap()
    };
    let aic = by(Criterion::Aic, &grid);
    let bic = by(Criterion::Bic, &grid);
    let terms =
        aic.studies.iter().zip([("small/correlation", 300.0), ("small/correlation-2", 200.0)]).map(
            |(fit, (name, n))| {
                n * ((reference(name) * &fit.precision).diagonal().column_vector().sum()
                    - fit.precision.determinant().ln())
                    + 2.0 * fit.edges() as f64
            },
        );
    assert!((terms.sum::<f64>() - aic.aic).abs() < 1e-6 && aic.lambda1 < bic.lambda1);
    assert!(grid.iter().all(|&lambda| by(Criterion::Bic, &[lambda]).aic >= aic.aic));
}

#[test]
fn components_and_a_full_fusion_give_the_answer_of_the_whole_problem() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(6);
    let options = within(1e-9);
    let mut draw = || [(); 2].map(|()| random_covariance(&mut rng, 6, 50, 2));
    let first = draw();
    let second = draw();
    let both = [0, 1].map(|s| {
        Mat::from_fn(12, 12, |i, j| match (i / 6, j / 6) {
            (0, 0) => first[s][(i, j)],
            (1, 1) => second[s][(i - 6, j - 6)],
            _ => 0.0,
        })
    });
    let solve = |matrices: &[Mat<f64>; 2], coupling, lambda2: f64| {
        let data = matrices.each_ref().map(|s| checked(s, 50));
        joint_glasso(&data, coupling, &[0.05], &[lambda2], &options).unwrap().studies
    };
    for coupling in [Coupling::Fused, Coupling::Group] {
        let whole = solve(&both, coupling, 0.02);
        let part = solve(&second, coupling, 0.02);
        assert!((whole[1].precision.get(6.., 6..) - &part[1].precision).norm_max() < 1e-7);
        assert!(whole[0].converged && whole[0].precision.get(6.., ..6).norm_max() == 0.0);
    }
    let mean = glasso(&checked(&((&both[0] + &both[1]) * 0.5), 50), 0.05, &options).unwrap();
    let least = 0.5 * (&both[0] - &both[1]).norm_max();
    for (lambda2, is_one) in [(1.001 * least, true), (0.5 * least, false)] {
        let fits = solve(&both, Coupling::Fused, lambda2);
        assert!(fits[0].converged);
        assert_eq!((&fits[0].precision - &mean.precision).norm_max() < 1e-7, is_one);
    }
}

#[test]
fn hard_problems_converge_and_one_without_a_bound_is_refused() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    for case in 0..24 {
        let count = rng.random_range(2..5);
        let rows = rng.random_range(6..60);
        let draw = |_| checked(&random_covariance(&mut rng, 25, rows, 3), rows).to_correlation();
        let studies: Vec<Covariance> = (0..count).map(draw).collect();
        let [l1, l2] = [(); 2].map(|()| 10.0_f64.powf(rng.random_range(-3.0..0.0)));
        let coupling = [Coupling::Fused, Coupling::Group][case % 2];
        let found = joint_glasso(&studies, coupling, &[l1], &[l2], &Options::default()).unwrap();
        assert!(found.studies.iter().all(|solution| solution.converged), "case {case}");
    }
    let studies = [0, 1].map(|_| checked(&random_covariance(&mut rng, 25, 8, 3), 8));
    assert!(joint_glasso(&studies, Coupling::Fused, &[0.0], &[0.1], &Options::default()).is_err());
}
