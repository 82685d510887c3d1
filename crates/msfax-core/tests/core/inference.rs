//! Standard errors against lavaan, a dense twin and repeated sampling; and the range of the split.

use msfax_core::faer::linalg::solvers::DenseSolveCore;
use msfax_core::faer::{Mat, Side};
use msfax_core::inference::{Quantity, Request, Theory, Wald, standard_errors};
use msfax_core::interpret::varimax;
use msfax_core::stats::pairs;
use msfax_core::{Error, FactorCounts, Model, NoiseSplit, Observations, SplitBounds, preprocess};
use rand::RngExt;

use crate::support::*;

const THEORIES: [(Theory, &str); 2] = [(Theory::Normal, "normal"), (Theory::Sandwich, "sandwich")];
const ALL: [(Quantity, &str); 6] = [
    (Quantity::Shared, "shared"),
    (Quantity::Specific(0), "study-1"),
    (Quantity::Specific(1), "study-2"),
    (Quantity::Whole(0), "whole-1"),
    (Quantity::Difference(1, 0), "difference"),
    (Quantity::Loadings, "loadings"),
];

fn errors(
    model: &Model,
    data: &Observations<'_>,
    theory: Theory,
    split: &NoiseSplit,
) -> Vec<Mat<f64>> {
    standard_errors(model, data, &ALL.map(|(quantity, _)| quantity), &Request::new(theory, split))
        .unwrap()
}

/// The quantities of [`ALL`].
fn values(model: &Model, split: &NoiseSplit) -> Vec<Mat<f64>> {
    let networks = model.networks(split).unwrap();
    let whole = model.whole_networks().unwrap();
    let mut loadings = varimax(model.shared_loadings()).unwrap();
    for block in model.specific_loadings() {
        varimax(block.as_ref()).unwrap().col_iter().for_each(|factor| loadings.push_col(factor));
    }
    networks
        .iter()
        .take(3)
        .cloned()
        .chain([whole[0].clone(), &whole[1] - &whole[0], loadings])
        .collect()
}

#[test]
fn standard_errors_are_within_one_percent_of_lavaans() {
    let [small, _] = Reference::synthetic();
    let rows = Rows::small();
    let model = fit(&rows.studies, &small.counts()).model;
    for (theory, kind) in THEORIES {
        for (ours, (_, name)) in
            errors(&model, &rows.observations(), theory, &NoiseSplit::default()).iter().zip(ALL)
        {
            let file = format!("se-{kind}-{name}");
            assert_within_share(ours, &small.matrix(&file), 0.01, &file);
        }
    }
}

/// The model with one parameter moved by each sign of a small step, and that step.
fn nudges(model: &Model) -> Vec<([Model; 2], f64)> {
    let blocks: Vec<Mat<f64>> = std::iter::once(model.shared_loadings().to_owned())
        .chain(model.specific_loadings().to_vec())
        .collect();
    let build = |blocks: Vec<Mat<f64>>, noise| {
        Model::new(blocks[0].clone(), blocks[1..].to_vec(), noise).unwrap()
    };
    let mut moves = Vec::new();
    for i in 0..model.variables() {
        for (b, k) in
            blocks.iter().enumerate().flat_map(|(b, block)| (0..block.ncols()).map(move |k| (b, k)))
        {
            let moved = [1e-4, -1e-4].map(|step| {
                let mut blocks = blocks.clone();
                blocks[b][(i, k)] += step;
                build(blocks, model.uniquenesses().to_vec())
            });
            moves.push((moved, 2e-4));
        }
        for s in 0..blocks.len() - 1 {
            let size = 1e-5 * model.uniquenesses()[s][i];
            let moved = [size, -size].map(|step| {
                let mut noise = model.uniquenesses().to_vec();
                noise[s][i] += step;
                build(blocks.clone(), noise)
            });
            moves.push((moved, 2.0 * size));
        }
    }
    moves
}

/// The textbook form, with every derivative taken numerically. The information is n/2 · tr(WΣₐWΣᵦ), and a
/// row's score is zᵀΣₐz/2 less its mean.
fn dense_twin(model: &Model, rows: &Rows, theory: Theory, split: &NoiseSplit) -> Vec<Mat<f64>> {
    let nudges = nudges(model);
    let slopes = |of: &dyn Fn(&Model) -> Vec<Mat<f64>>| -> Vec<Vec<Mat<f64>>> {
        nudges
            .iter()
            .map(|([up, down], step)| {
                of(up).iter().zip(of(down)).map(|(a, b)| (a - b) / *step).collect()
            })
            .collect()
    };
    let of_sigma = slopes(&Model::covariances);
    let size = nudges.len();
    let p = model.variables();
    let mut information = Mat::<f64>::zeros(size, size);
    let mut meat = Mat::<f64>::zeros(size, size);
    for (s, (sigma, table)) in model.covariances().iter().zip(&rows.tables).enumerate() {
        let w = sigma.llt(Side::Lower).unwrap().inverse();
        let products: Vec<_> = of_sigma.iter().map(|slope| &w * &slope[s]).collect();
        let z = table * &w;
        let flat = |turn: bool| {
            Mat::from_fn(p * p, size, |index, a| {
                products[a][if turn { (index / p, index % p) } else { (index % p, index / p) }]
            })
        };
        information += flat(false).transpose() * flat(true) * (table.nrows() as f64 / 2.0);
        let mut scores = Mat::from_fn(z.nrows(), size, |n, a| {
            z.row(n) * &of_sigma[a][s] * z.row(n).transpose() / 2.0
        });
        preprocess::centre(&mut scores);
        meat += scores.transpose() * &scores;
    }
    let eigen = information.self_adjoint_eigen(Side::Lower).unwrap();
    let rotations = size - model.counts().parameters(p);
    let root = Mat::from_fn(size, size - rotations, |a, k| {
        eigen.U()[(a, k + rotations)] / eigen.S()[k + rotations].sqrt()
    });
    let bread = &root * root.transpose();
    let covariance = if theory == Theory::Normal { bread } else { &bread * meat * &bread };
    let of_values = slopes(&|model| values(model, split));
    let errors = (0..ALL.len()).map(|quantity| {
        let (rows, columns) = of_values[0][quantity].shape();
        Mat::from_fn(rows, columns, |i, j| {
            let slope = Mat::from_fn(size, 1, |a, _| of_values[a][quantity][(i, j)]);
            (slope.transpose() * &covariance * &slope)[(0, 0)].sqrt()
        })
    });
    errors.collect()
}

#[test]
fn the_structured_errors_equal_their_dense_twin() {
    // Empty blocks, three studies, more variables than one tile, and a uniqueness at the floor.
    let designs = [
        (9, 2, vec![1, 0], 0.6),
        (12, 0, vec![2, 1, 1], 0.6),
        (19, 3, vec![1, 2], 0.6),
        (10, 1, vec![1, 1], 1e-4),
    ];
    for (seed, (p, shared, specific, least_noise)) in designs.into_iter().enumerate() {
        let rng = &mut rng(seed as u64);
        let truth = random_model(rng, p, &FactorCounts::new(shared, specific));
        let rows = Rows::draw(rng, &truth.covariances(), 300, Some(8.0));
        let fitted = fit(&rows.studies, &truth.counts()).model;
        let mut noise = fitted.uniquenesses().to_vec();
        noise[0][(0..p).find(|&i| truth.specific_loadings()[0][(i, 0)] != 0.0).unwrap()] =
            least_noise;
        let model = Model::new(
            fitted.shared_loadings().to_owned(),
            fitted.specific_loadings().to_vec(),
            noise,
        )
        .unwrap();
        let split =
            NoiseSplit::per_variable((0..p).map(|i| 0.2 + 0.03 * i as f64).collect()).unwrap();
        for (theory, kind) in THEORIES {
            let ours = errors(&model, &rows.observations(), theory, &split);
            let twin = dense_twin(&model, &rows, theory, &split);
            for ((ours, twin), (quantity, name)) in ours.iter().zip(&twin).zip(ALL) {
                // Varimax is itself iterated, which limits its numerical slopes; and the floor is lifted.
                let at_floor = model.uniquenesses().concat().iter().any(|psi| *psi < 1e-3);
                let share = if quantity == Quantity::Loadings || at_floor { 5e-3 } else { 1e-4 };
                assert_within_share(ours, twin, share, &format!("design {seed}, {kind}, {name}"));
            }
        }
    }
}

#[test]
fn units_change_no_edges_error_and_scale_the_loadings() {
    let rows = Rows::small();
    let counts = FactorCounts::new(2, [2, 2]);
    let split = NoiseSplit::default();
    let scaled = Rows::new(rows.tables.iter().map(|table| table * 1e100).collect());
    let [plain, mut huge] = [&rows, &scaled].map(|rows| {
        errors(&fit(&rows.studies, &counts).model, &rows.observations(), Theory::Sandwich, &split)
    });
    huge[5] /= 1e100;
    plain
        .iter()
        .zip(&huge)
        .for_each(|(plain, huge)| assert_within_share(huge, plain, 1e-3, "huge units"));
}

#[test]
fn the_sandwich_allows_for_standardising() {
    let rng = &mut rng(5);
    let split = NoiseSplit::default();
    let loadings = Mat::from_fn(8, 1, |i, _| 1.0 + 0.1 * i as f64);
    let truth = Model::new(loadings, vec![Mat::zeros(8, 0); 2], vec![vec![0.5; 8]; 2]).unwrap();
    let mut estimates = Vec::new();
    let mut told = [0.0; 2];
    let mut untold = [0.0; 2];
    let picked = |errors: &[Mat<f64>]| [errors[4][(6, 7)], errors[5][(7, 0)]];
    for _ in 0..600 {
        let mut tables = Rows::draw(rng, &truth.covariances(), 500, None).tables;
        tables.iter_mut().for_each(|table| preprocess::standardise(table).unwrap());
        let rows = Rows::new(tables);
        let model = fit(&rows.studies, &truth.counts()).model;
        estimates.push(picked(&values(&model, &split)));
        for (sums, data) in
            [(&mut told, rows.observations().standardised()), (&mut untold, rows.observations())]
        {
            let found = picked(&errors(&model, &data, Theory::Sandwich, &split));
            *sums = [sums[0] + found[0] / 600.0, sums[1] + found[1] / 600.0];
        }
    }
    for which in 0..2 {
        let mean = estimates.iter().map(|pair| pair[which]).sum::<f64>() / 600.0;
        let spread =
            (estimates.iter().map(|pair| (pair[which] - mean).powi(2)).sum::<f64>() / 599.0).sqrt();
        assert!((told[which] / spread - 1.0).abs() < 0.1, "{} against {spread}", told[which]);
    }
    assert!(untold[1] > 3.0 * told[1], "{untold:?} against {told:?}");
}

/// With 8 shared factors of 9 variables, variance can move between the factors and every study's noise.
#[test]
fn a_model_that_the_data_do_not_determine_has_no_standard_errors() {
    let split = NoiseSplit::default();
    for (seed, theory) in (0..20).zip([Theory::Sandwich, Theory::Normal].into_iter().cycle()) {
        let mut rng = rng(seed);
        let model = random_model(&mut rng, 9, &FactorCounts::new(8, [0, 0]));
        let covariances = model.covariances().into_iter();
        let rows = Rows::new(
            covariances.map(|covariance| normal_rows(&mut rng, 200, covariance.as_ref())).collect(),
        );
        let request = Request::new(theory, &split);
        let errors = standard_errors(&model, &rows.observations(), &[Quantity::Shared], &request);
        assert_eq!(errors.unwrap_err(), Error::SingularInformation, "seed {seed}");
    }
}

#[test]
fn what_has_no_standard_errors_is_refused() {
    let rows = Rows::small();
    let split = NoiseSplit::default();
    let model = fit(&rows.studies, &FactorCounts::new(2, [2, 2])).model;
    let request = Request::new(Theory::Sandwich, &split);
    let refusal = |model: &Model, data: &Observations<'_>, quantity, request: &Request<'_>| {
        standard_errors(model, data, &[quantity], request).unwrap_err()
    };
    assert!(matches!(
        refusal(&model, &Observations::new(&rows.studies), Quantity::Shared, &request),
        Error::NeedsRows(_)
    ));
    assert!(matches!(
        refusal(&model, &rows.observations(), Quantity::Difference(0, 2), &request),
        Error::Shape { .. }
    ));
    assert_eq!(
        refusal(&model, &rows.observations(), Quantity::Shared, &request.with_cancelling(&|| true)),
        Error::Cancelled
    );
    let alone = Rows::new(rows.tables[..1].to_vec());
    let undivided = fit(&alone.studies, &FactorCounts::new(2, [2])).model;
    assert_eq!(
        refusal(&undivided, &alone.observations(), Quantity::Shared, &request),
        Error::SingularInformation
    );
    let shifted = [&rows.tables[0] + Mat::<f64>::ones(300, 12), rows.tables[1].clone()];
    assert!(Observations::with_rows(&rows.studies, &shifted).is_err());
}

#[test]
fn wald_values_follow_the_normal_distribution() {
    let weights = Mat::from_fn(3, 3, |i, j| [0.0, 0.196, -0.3, 0.0, 0.0][i + j]);
    let errors = Mat::from_fn(3, 3, |i, j| if i + j == 3 { 0.0 } else { 0.1 });
    let wald = Wald::new(weights.as_ref(), errors.as_ref(), true).unwrap();
    // R's 2 * pnorm(-c(1.96, 3)), and p.adjust.
    assert_close(&wald.p, &[0.04999579, 0.002699796, 1.0], 1e-8);
    assert_close(&wald.bh, &[0.07499369, 0.008099388, 1.0], 1e-8);
    assert_eq!(Wald::new(weights.as_ref(), errors.as_ref(), false).unwrap().bh, [1.0; 3]);
}

#[test]
fn the_splits_range_is_reached_by_moving_two_shares_and_never_passed() {
    let p = 10;
    let ends = [0.1, 0.25, 0.4, 0.8];
    let model = random_model(&mut rng(2), p, &FactorCounts::new(2, [1, 2]));
    let bounds = SplitBounds::new(0.1, 0.8).unwrap();
    let (low, high) = model.split_range_within(&NoiseSplit::uniform(0.4).unwrap(), bounds).unwrap();
    for (a, b) in pairs(p) {
        let two = ends.iter().flat_map(|&x| {
            ends.map(|y| {
                (0..p)
                    .map(|i| {
                        if i == a {
                            x
                        } else if i == b {
                            y
                        } else {
                            0.4
                        }
                    })
                    .collect()
            })
        });
        let splits = two
            .chain([vec![0.1], vec![0.8]])
            .map(|shares| NoiseSplit::per_variable(shares).unwrap());
        let moved: Vec<_> = splits.map(|split| model.networks(&split).unwrap()).collect();
        for (n, (low, high)) in low.iter().zip(high.iter()).enumerate() {
            let weights = || moved.iter().map(|networks| networks.iter().nth(n).unwrap()[(a, b)]);
            assert_close(
                &[low[(a, b)], high[(a, b)]],
                &[weights().fold(1.0, f64::min), weights().fold(-1.0, f64::max)],
                1e-12,
            );
        }
    }
    assert!(SplitBounds::new(0.6, 0.4).is_err() && SplitBounds::new(f64::NAN, 0.4).is_err());
}

#[test]
fn differences_are_found_where_they_are_and_seldom_elsewhere() {
    let signs = |patterns: [&str; 2]| {
        Mat::from_fn(60, 2, |i, k| {
            f64::from(patterns[k].as_bytes()[i % 12] == b'+')
                - f64::from(patterns[k].as_bytes()[i % 12] == b'-')
        })
    };
    let rng = &mut rng(1);
    let split = NoiseSplit::default();
    let mut noise =
        || (0..60).map(|_| rng.random_range(0.2..0.5) + rng.random_range(0.2..0.5)).collect();
    // The loadings of the paper's first setting.
    let specific =
        vec![signs(["00+0++00-+0+", "++0+000-0000"]), signs(["00000+-00+0+", "0++++00+00+0"])];
    let truth =
        Model::new(signs(["++++++0+0000", "000000-00++0"]), specific, vec![noise(), noise()])
            .unwrap();
    let mut select = |covariances: &[Mat<f64>], rows: usize, counts: &FactorCounts| {
        let rows = Rows::draw(rng, covariances, rows, None);
        let model = fit(&rows.studies, counts).model;
        let request = Request::new(Theory::Sandwich, &split);
        let whole = model.whole_networks().unwrap();
        let errors =
            standard_errors(&model, &rows.observations(), &[Quantity::Difference(1, 0)], &request)
                .unwrap();
        let wald = Wald::new((&whole[1] - &whole[0]).as_ref(), errors[0].as_ref(), true).unwrap();
        wald.bh.iter().map(|bh| *bh < 0.05).collect::<Vec<_>>()
    };
    let alike = vec![truth.covariances().remove(0); 2];
    for (counts, most) in [(FactorCounts::new(4, [0, 0]), 2), (FactorCounts::new(2, [2, 2]), 6)] {
        let any = (0..100).filter(|_| select(&alike, 250, &counts).contains(&true)).count();
        assert!(any <= most, "{any} at {counts:?}");
    }
    let whole = truth.whole_networks().unwrap();
    let selected = select(&truth.covariances(), 1600, &truth.counts());
    let real = pairs(60)
        .zip(selected)
        .filter(|(pair, _)| (whole[1][*pair] - whole[0][*pair]).abs() > 1e-12);
    let (found, total) = real
        .fold((0, 0), |(found, total), (_, selected)| (found + usize::from(selected), total + 1));
    assert!(found >= 1500 && total == 1770, "{found} of {total}");
}
