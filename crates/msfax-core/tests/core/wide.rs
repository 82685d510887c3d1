//! Few rows and many variables: every path that holds no p×p matrix, against the one that does.

use msfax_core::factor_count::{Rule, select};
use msfax_core::faer::Mat;
use msfax_core::inference::{Quantity, Request, Theory, Wald, real_factors, standard_errors};
use msfax_core::interpret::{hub_scores, varimax};
use msfax_core::resample::Draws;
use msfax_core::significance::{null_edges, null_p_values};
use msfax_core::stats::{edges, pair_count, pairs};
use msfax_core::{
    CovarianceAccumulator, Error, FactorCounts, FitOptions, Model, NoiseSplit, Study,
};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::support::*;

/// Each study's rows, drawn through the factors.
fn tables(rng: &mut Rng, model: &Model, rows: usize) -> Vec<Mat<f64>> {
    let mut normal =
        |columns| Mat::from_fn(rows, columns, |_, _| rng.sample::<f64, _>(StandardNormal));
    let studies = model.specific_loadings().iter().zip(model.uniquenesses());
    let table = |(specific, noise): (&Mat<f64>, &Vec<f64>)| {
        let white = normal(noise.len());
        let shared = model.shared_loadings();
        Mat::from_fn(rows, noise.len(), |i, j| 5.0 + white[(i, j)] * noise[j].sqrt())
            + normal(shared.ncols()) * shared.transpose()
            + normal(specific.ncols()) * specific.transpose()
    };
    studies.map(table).collect()
}

fn by_rows(tables: &[Mat<f64>]) -> Vec<Study> {
    assert!(tables.iter().all(|table| Study::keeps_rows(table.nrows(), table.ncols())));
    tables.iter().map(|table| Study::from_rows(table.as_ref()).unwrap()).collect()
}

fn as_matrix(table: &Mat<f64>) -> Result<Study, Error> {
    let mut sums = CovarianceAccumulator::new(table.ncols());
    sums.add(table.as_ref())?;
    sums.finish()
}

fn by_matrices(tables: &[Mat<f64>]) -> Vec<Study> {
    tables.iter().map(|table| as_matrix(table).unwrap()).collect()
}

#[test]
fn the_row_and_covariance_paths_agree() {
    // One block and several; and with more rows than the start looks at.
    for (variables, rows) in [(203, 25), (1100, 40), (700, 340)] {
        let mut rng = rng(variables as u64);
        let counts = FactorCounts::new(2, [1, 2]);
        let model = random_model(&mut rng, variables, &counts);
        let tables = tables(&mut rng, &model, rows);
        let both = [by_rows(&tables), by_matrices(&tables)];
        let [ours, dense] = both.each_ref().map(|studies| fit(studies, &counts));
        assert!(ours.converged() && (ours.loglik - dense.loglik).abs() < 1e-6);
        for (a, b) in networks(&ours.model).iter().zip(networks(&dense.model).iter()) {
            assert_same(a, b, 1e-6);
        }
        let [ours, dense] = both
            .each_ref()
            .map(|studies| select(studies, Rule::Auto, &FitOptions::default()).unwrap().fit);
        assert_eq!((ours.model.counts(), dense.model.counts()), (counts.clone(), counts));
        assert!((ours.loglik - dense.loglik).abs() < 1e-6);

        let [ours, dense] = both.each_ref().map(|studies| Study::pooled(studies).unwrap());
        assert_same(&ours.covariance().to_owned(), &dense.covariance().to_owned(), 1e-12);
        let [a, b] = [ours, dense].map(|study| fit(&[study], &FactorCounts::new(3, [0])).loglik);
        assert!((a - b).abs() < 1e-5);
        let [a, b] = both.each_ref().map(|studies| studies[0].correlation_eigenvalues().unwrap());
        assert_close(&a, &b, 1e-9);
    }
}

#[test]
fn kept_rows_are_fitted_in_any_units_and_with_too_many_factors() {
    let mut rng = rng(6);
    let counts = FactorCounts::new(1, [1, 1]);
    let model = random_model(&mut rng, 240, &counts);
    let plain = tables(&mut rng, &model, 20);
    let unit = |j: usize| [1e-100, 1.0, 1e100][j % 3];
    let scaled = plain.iter().map(|table| Mat::from_fn(20, 240, |i, j| table[(i, j)] * unit(j)));
    let [first, second] =
        [plain.clone(), scaled.collect()].map(|tables| fit(&by_rows(&tables), &counts));
    assert_same(&networks(&first.model).shared, &networks(&second.model).shared, 1e-6);

    // With a factor for every row, all the noise goes to its floor.
    let few: Vec<_> = plain.iter().map(|table| table.subrows(0, 4).to_owned()).collect();
    let saturated = fit(&by_rows(&few), &FactorCounts::new(2, [3, 3]));
    assert!(saturated.loglik.is_finite() && saturated.floored.len() == 480);
}

#[test]
fn kept_rows_are_refused_as_their_matrix_is() {
    let mut rng = rng(1);
    let model = random_model(&mut rng, 300, &FactorCounts::new(1, [0]));
    let table = tables(&mut rng, &model, 12).remove(0);
    let with = |column: usize, value: &dyn Fn(usize) -> f64| {
        Mat::from_fn(12, 300, |i, j| if j == column { value(i) } else { table[(i, j)] })
    };
    for bad in [
        with(7, &|_| 0.1),
        with(250, &|i| 3.0 - 2.0 * table[(i, 31)]),
        with(9, &|i| if i == 4 { f64::NAN } else { table[(i, 9)] }),
        with(9, &|i| 1e160 * table[(i, 9)]),
        table.subrows(0, 2).to_owned(),
        Mat::zeros(0, 300),
    ] {
        assert_eq!(Study::from_rows(bad.as_ref()).unwrap_err(), as_matrix(&bad).unwrap_err());
    }
}

#[test]
fn factored_networks_have_the_edges_and_hubs_of_the_dense_ones() {
    for (variables, counts) in [(13, [1, 2]), (300, [0, 3]), (421, [5, 1])] {
        let model = random_model(&mut rng(2), variables, &FactorCounts::new(2, counts));
        let whole = model.factored_whole_networks().unwrap();
        let dense_whole = model.whole_networks().unwrap();
        let mut factored = model.factored_networks(&NoiseSplit::default()).unwrap();
        let mut dense: Vec<Mat<f64>> = networks(&model).iter().cloned().collect();
        factored.extend([whole[0].clone(), whole[1].less(&whole[0]).unwrap()]);
        dense.extend([dense_whole[0].clone(), &dense_whole[1] - &dense_whole[0]]);
        for (factored, dense) in factored.iter().zip(&dense) {
            assert_same(
                &Mat::from_fn(variables, variables, |a, b| factored.weight(a, b)),
                dense,
                1e-14,
            );
            assert_close(
                &factored.hub_scores(&|| false).unwrap(),
                &hub_scores(dense.as_ref()).unwrap(),
                1e-8,
            );
            let mut ranked: Vec<_> = pairs(variables).filter(|&ends| dense[ends] != 0.0).collect();
            ranked.sort_by(|&a, &b| dense[b].abs().total_cmp(&dense[a].abs()));
            for count in [0, 1, 50, 3000, usize::MAX] {
                assert_eq!(factored.strongest(count), ranked[..count.min(ranked.len())]);
            }
        }
        assert_eq!(factored[0].hub_scores(&|| true), Err(Error::Cancelled));
    }
}

#[test]
fn some_edges_get_the_errors_and_null_p_values_that_all_would() {
    use Quantity::{Difference, Loadings, Shared, Specific, Whole};
    let mut rng = rng(3);
    let counts = FactorCounts::new(2, [1, 2]);
    let split = NoiseSplit::default();
    let truth = random_model(&mut rng, 210, &counts);
    let rows = Rows::new(tables(&mut rng, &truth, 30));
    let model = fit(&rows.studies, &counts).model;
    let quantities = [Shared, Specific(1), Whole(0), Difference(1, 0), Loadings];
    let some: Vec<(usize, usize)> = pairs(210).step_by(307).collect();
    for theory in [Theory::Sandwich, Theory::Normal] {
        let request = Request::new(theory, &split);
        let lists = [&some[..]; 5];
        let [full, few] = [request, request.with_pairs(&lists)].map(|request| {
            standard_errors(&model, &rows.observations(), &quantities, &request).unwrap()
        });
        for (full, few) in full.iter().zip(&few).take(4) {
            assert_within_share(
                few,
                &Mat::from_fn(some.len(), 1, |e, _| full[some[e]]),
                1e-9,
                "an error",
            );
        }
        assert_same(&full[4], &few[4], 0.0);

        let weights = networks(&model).shared;
        let every = Wald::new(weights.as_ref(), full[0].as_ref(), true).unwrap();
        let listed = Wald::among(
            some.iter().map(|&ends| (weights[ends], full[0][ends])),
            pair_count(210),
            true,
        );
        assert!(listed.p.iter().eq(every.p.iter().step_by(307)));
        assert!(
            listed
                .bh
                .iter()
                .zip(every.bh.iter().step_by(307))
                .all(|(listed, every)| listed >= every)
        );
    }
    let outside = [&[(0, 210)][..]];
    let request = Request::new(Theory::Normal, &split).with_pairs(&outside);
    assert!(standard_errors(&model, &rows.observations(), &[Shared], &request).is_err());

    let options = FitOptions::default();
    let draws = Draws::new(2, 1);
    let weights: Vec<f64> =
        edges(networks(&model).shared.as_ref()).step_by(97).chain([0.0]).collect();
    let null = null_edges(210, &[30, 30], &counts, &split, &options, &draws).unwrap();
    let counted =
        null_p_values(&[&weights[..]; 3], (210, &[30, 30]), &counts, &split, &options, &draws);
    for (null, counted) in null.iter().zip(counted.unwrap()) {
        assert_eq!(weights.iter().map(|weight| null.p_value(*weight)).collect::<Vec<_>>(), counted);
    }
}

/// The variables are summed in parts, and reversing them changes which are in one part.
#[test]
fn the_errors_of_many_variables_do_not_depend_on_their_order() {
    const P: usize = 600;
    let mut rng = rng(8);
    let counts = FactorCounts::new(2, [1, 0]);
    let split = NoiseSplit::default();
    let truth = random_model(&mut rng, P, &counts);
    let given = tables(&mut rng, &truth, 30);
    let reversed = given.iter().map(|table| table.reverse_cols().to_owned()).collect();
    let some = Vec::from_iter(pairs(P).step_by(499));
    let mirrored = some.iter().map(|&(a, b)| (P - 1 - b, P - 1 - a)).collect();
    let [given, reversed] = [(given, some), (reversed, mirrored)].map(|(tables, list)| {
        let rows = Rows::new(tables);
        let lists = [&list[..]];
        let model = fit(&rows.studies, &counts).model;
        [Theory::Sandwich, Theory::Normal].map(|theory| {
            let request = Request::new(theory, &split).with_pairs(&lists);
            let difference = [Quantity::Difference(1, 0)];
            standard_errors(&model, &rows.observations(), &difference, &request).unwrap().remove(0)
        })
    });
    given.iter().zip(&reversed).for_each(|(a, b)| assert_within_share(a, b, 1e-5, "an error"));
}

/// The small study shows only some of the shared factors by itself, so the search has to walk.
#[test]
fn the_search_of_very_many_variables_reaches_the_true_counts_and_their_correlations_agree() {
    let mut rng = rng(9);
    let counts = FactorCounts::new(5, [0, 0]);
    let mut draw = |columns: usize| {
        Mat::from_fn(5200, columns, |_, _| 0.25 * rng.sample::<f64, _>(StandardNormal))
    };
    let truth = Model::new(draw(5), vec![draw(0), draw(0)], vec![vec![1.0; 5200]; 2]).unwrap();
    let mut tables = tables(&mut rng, &truth, 150);
    tables[1] = tables[1].subrows(0, 20).to_owned();
    let rows = Rows::new(tables);
    let options = FitOptions::default();
    assert!(
        select(&rows.studies[1..], Rule::Auto, &options).unwrap().fit.model.counts().shared < 4
    );
    assert_eq!(select(&rows.studies, Rule::Auto, &options).unwrap().fit.model.counts(), counts);
}

#[test]
fn with_few_rows_a_factor_that_does_not_exist_is_not_taken_for_real() {
    for (seed, rows) in (0..8).zip([17, 40].into_iter().cycle()) {
        let mut rng = rng(seed);
        let truth = random_model(&mut rng, 3000, &FactorCounts::new(2, [1, 0]));
        let data = Rows::new(tables(&mut rng, &truth, rows));
        let model = fit(&data.studies, &FactorCounts::new(2, [1, 1])).model;
        let verdict = real_factors(&model, &data.observations(), &FitOptions::default()).unwrap();
        assert_eq!(verdict.real, [true, true, false], "seed {seed}, {rows} rows");
    }
}

#[test]
fn a_wide_analysis_holds_nothing_square_and_does_not_depend_on_the_threads() {
    const P: usize = 6000;
    let mut rng = rng(4);
    let truth = random_model(&mut rng, P, &FactorCounts::new(1, [1, 1]));
    let tables = tables(&mut rng, &truth, 20);
    let analyse = || {
        let rows = Rows::new(tables.clone());
        let split = NoiseSplit::default();
        let model = select(&rows.studies, Rule::Auto, &FitOptions::default()).unwrap().fit.model;
        let shared = model.factored_networks(&split).unwrap().remove(0);
        let strongest = shared.strongest(100);
        let lists = [&strongest[..]; 2];
        let request = Request::new(Theory::Sandwich, &split).with_pairs(&lists);
        let errors = standard_errors(
            &model,
            &rows.observations(),
            &[Quantity::Shared, Quantity::Loadings],
            &request,
        );
        (model, shared.hub_scores(&|| false), errors.unwrap())
    };
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let mut alone = None;
    let held =
        pool(1).install(|| allocation_counter::measure(|| alone = Some(analyse())).bytes_max);
    assert!(held < (P * P) as u64 * 8 / 5, "{held} bytes");
    assert!(alone == Some(pool(3).install(analyse)));
}

/// Repeating every row changes no mean, and takes varimax from the rows to their moments.
#[test]
fn varimax_of_many_variables_is_that_of_few() {
    let few =
        random_model(&mut rng(5), 40, &FactorCounts::new(4, [0])).shared_loadings().to_owned();
    let many = varimax(Mat::from_fn(400, 4, |i, k| few[(i % 40, k)]).as_ref()).unwrap();
    assert_same(&many.subrows(0, 40).to_owned(), &varimax(few.as_ref()).unwrap(), 1e-6);
}

#[test]
fn a_sparse_fit_of_kept_rows_equals_that_of_their_matrices_and_holds_nothing_square() {
    let rng = &mut rng(9);
    let fit = |studies: &[Study]| msfax_core::sparse::fit(studies, &|| false).unwrap();
    let truth = random_model(rng, 210, &FactorCounts::new(2, [1, 1]));
    let narrow = tables(rng, &truth, 40);
    assert_same(&fit(&by_rows(&narrow)).loadings, &fit(&by_matrices(&narrow)).loadings, 0.02);

    const P: usize = 6000;
    let truth = random_model(rng, P, &FactorCounts::new(1, [1, 1]));
    let wide = tables(rng, &truth, 20);
    let mut alone = None;
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let held = pool(1).install(|| {
        allocation_counter::measure(|| alone = Some(fit(&by_rows(&wide)).model())).bytes_max
    });
    assert!(held < (P * P) as u64 * 8 / 10, "{held} bytes");
    assert_eq!(alone.as_ref().unwrap().counts(), truth.counts());
    assert!(alone == Some(pool(3).install(|| fit(&by_rows(&wide)).model())));
}
