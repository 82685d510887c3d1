//! Errors, tests and draws that allow for repeated ids, and for the rows that covariates use up.

use msfax_core::adequacy::fit_indices;
use msfax_core::faer::{Col, Mat, mat};
use msfax_core::inference::{Quantity, Request, Theory, real_factors, standard_errors};
use msfax_core::regression::Adjustment;
use msfax_core::resample::{Draws, bootstrap_values};
use msfax_core::{Clusters, FactorCounts, FitOptions, Model, NoiseSplit, Observations};

use crate::support::*;

const QUANTITIES: [Quantity; 4] =
    [Quantity::Shared, Quantity::Specific(1), Quantity::Difference(1, 0), Quantity::Loadings];

fn errors(model: &Model, data: &Observations<'_>, theory: Theory) -> Vec<Mat<f64>> {
    standard_errors(model, data, &QUANTITIES, &Request::new(theory, &NoiseSplit::default()))
        .unwrap()
}

/// Every row three times over, and the clusters of those copies.
fn tripled(rows: &Rows) -> (Rows, Clusters) {
    let copies = |table: &Mat<f64>| {
        Mat::from_fn(3 * table.nrows(), table.ncols(), |i, j| table[(i % table.nrows(), j)])
    };
    let labels = rows
        .tables
        .iter()
        .enumerate()
        .map(|(s, table)| (0..3 * table.nrows()).map(move |i| Some((s, i % table.nrows()))));
    (Rows::new(rows.tables.iter().map(copies).collect()), Clusters::new(labels))
}

#[test]
fn copies_within_a_cluster_add_nothing_to_the_sandwich() {
    let rows = Rows::small();
    let counts = FactorCounts::new(2, [2, 2]);
    let (copies, clusters) = tripled(&rows);
    let model = fit(&rows.studies, &counts).model;
    let clustered = copies.observations().with_clusters(&clusters).unwrap();
    let [once, together, apart] = [rows.observations(), clustered, copies.observations()]
        .map(|data| errors(&model, &data, Theory::Sandwich));
    for ((once, together), apart) in once.iter().zip(&together).zip(&apart) {
        assert_within_share(together, once, 0.005, "clustered");
        assert_within_share(&(apart * 3_f64.sqrt()), once, 1e-6, "unclustered");
    }
    assert_eq!([clustered.independent_rows(0), clustered.independent_rows(1)], [300, 200]);
    assert!(rows.observations().with_clusters(&clusters).is_err());
}

#[test]
fn the_same_people_in_two_studies_have_hardly_any_error_in_their_difference() {
    let table = Rows::small().tables.remove(0);
    let nearly =
        Mat::from_fn(300, table.ncols(), |i, j| table[(i, j)] + 1e-3 * table[(299 - i, j)]);
    let rows = Rows::new(vec![table, nearly]);
    let clusters = Clusters::new([(0..300).map(Some), (0..300).map(Some)]);
    let model = fit(&rows.studies, &FactorCounts::new(4, [0, 0])).model;
    let paired =
        errors(&model, &rows.observations().with_clusters(&clusters).unwrap(), Theory::Sandwich);
    let unpaired = errors(&model, &rows.observations(), Theory::Sandwich);
    assert!(paired[2].norm_max() < 1e-2 * unpaired[2].norm_max());
    assert_within_share(&paired[3], &(&unpaired[3] * 2_f64.sqrt()), 0.005, "the loadings");
}

#[test]
fn copies_make_no_real_factor_and_no_misfit_once_they_are_clusters() {
    let covariances = random_model(&mut rng(3), 20, &FactorCounts::new(2, [0, 0])).covariances();
    let mut fooled = [[0; 2]; 2];
    for seed in 0..10 {
        let (copies, clusters) = tripled(&Rows::draw(&mut rng(seed), &covariances, 100, None));
        let [right, surplus] =
            [0, 1].map(|specific| fit(&copies.studies, &FactorCounts::new(2, [specific, 0])).model);
        let both = [copies.observations(), copies.observations().with_clusters(&clusters).unwrap()];
        for (fooled, data) in fooled.iter_mut().zip(both) {
            let verdict = real_factors(&surplus, &data, &FitOptions::default()).unwrap();
            assert!(verdict.real[0]);
            fooled[0] += usize::from(verdict.real[1]);
            fooled[1] += usize::from(fit_indices(&right, &data).unwrap().misfit);
        }
    }
    assert!(fooled[0].iter().all(|&count| count >= 8) && fooled[1] == [0, 0], "{fooled:?}");
}

#[test]
fn leverages_that_use_up_half_the_rows_double_the_variances() {
    let rows = Rows::small();
    let model = fit(&rows.studies, &FactorCounts::new(2, [2, 2])).model;
    let half = [149.5, 99.5];
    for theory in [Theory::Sandwich, Theory::Normal] {
        let less = errors(&model, &rows.observations().with_leverages(&half).unwrap(), theory);
        for (less, full) in less.iter().zip(errors(&model, &rows.observations(), theory)) {
            assert_within_share(less, &(full * 2_f64.sqrt()), 1e-6, "half the rows");
        }
    }
}

/// R: `lm(y ~ s + x + z)` and its `hatvalues`; and the sandwich of `lm(y ~ x + z)` from `rowsum(X * resid, g)`.
#[test]
fn slopes_leverages_and_clustered_effects_match_r() {
    let x = mat![
        [1.0, 2.0, 4.0, 3.0, 7.0, 6.0, 9.0, 8.0, 5.0, 12.0],
        [0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 1.0]
    ];
    let y = Col::from_iter([2.0, 1.0, 5.0, 6.0, 6.0, 9.0, 8.0, 11.0, 3.0, 15.0]);
    // The second covariate repeats the first.
    let terms = Mat::from_fn(10, 3, |i, j| x[(j / 2, i)]);
    let within = Adjustment::within(terms.as_ref(), &[4, 6]).unwrap();
    assert_close(&within.leverages(), &[0.697115384615, 1.302884615385], 1e-10);
    let slopes = within.slopes(terms.as_ref(), y.as_mat()).unwrap();
    assert_close(slopes.col_as_slice(0), &[1.632211538462, 0.0, -1.737980769231], 1e-10);
    let adjusted = Adjustment::new(terms.subcols(2, 1)).unwrap();
    let effect = adjusted
        .clustered_effect(y.as_ref(), terms.col(0), &[1, 1, 1, 2, 2, 3, 3, 4, 4, 4])
        .unwrap();
    assert_close(
        &[effect.standard_error, effect.p_value],
        &[0.228977902123, 0.0148337933636],
        1e-9,
    );
}

#[test]
fn a_bootstrap_of_clusters_is_as_wide_as_that_of_the_rows_before_they_were_copied() {
    let rows = Rows::small();
    let (copies, clusters) = tripled(&rows);
    let mean = |tables: &[Mat<f64>]| Ok(vec![tables[1].col(0).sum() / tables[1].nrows() as f64]);
    let interval = |tables: &[Mat<f64>], draws: Draws<'_>| {
        bootstrap_values(tables, &mean, &draws).unwrap().intervals[0]
    };
    let draws = Draws::new(200, 1);
    assert_close(
        &interval(&copies.tables, draws.with_clusters(&clusters)),
        &interval(&rows.tables, draws),
        1e-6,
    );
}

#[test]
fn held_out_rows_are_whole_clusters_and_a_share_of_each_study() {
    // Each of 30 people has two rows in study 1, and the last 10 have one in study 2, beside 20 others.
    let labels = [Vec::from_iter((0..60).map(|i| Some(i % 30))), (20..50).map(Some).collect()];
    let clusters = Clusters::new(labels);
    let mut ever = [false; 30];
    for seed in 0..100 {
        let held = clusters.hold_out(0.2, seed);
        assert!(held[0][..30] == held[0][30..] && held[0][20..30] == held[1][..10]);
        assert_eq!(
            [&held[0][..30], &held[1][10..]].map(|rows| rows.iter().filter(|held| **held).count()),
            [6, 4]
        );
        ever.iter_mut().zip(&held[1]).for_each(|(ever, held)| *ever |= held);
    }
    assert_eq!(ever, [true; 30]);
}
