//! The fit indices against lavaan 0.6.14's `fitMeasures`, and the verdict on them.

use msfax_core::adequacy::{FitIndices, fit_indices};
use msfax_core::faer::Mat;
use msfax_core::{Error, FactorCounts, FitOptions, Observations, Study};

use crate::gaps::small_with_gaps;
use crate::support::*;

#[track_caller]
fn assert_lavaans(ours: &FitIndices, [chi_square, freedom, rmsea, cfi, srmr]: [f64; 5]) {
    assert_close(&[ours.chi_square, ours.degrees_of_freedom as f64], &[chi_square, freedom], 2e-3);
    assert_close(&[ours.rmsea, ours.cfi, ours.srmr], &[rmsea, cfi, srmr], 2e-5);
    assert_eq!(ours.misfit, rmsea > 0.0);
}

#[test]
fn indices_of_complete_rows_match_lavaan() {
    // lavaan's covariances have the divisor n.
    let by_rows = |study: &Study| {
        Study::new((study.covariance() * (1.0 - 1.0 / study.rows() as f64)).as_ref(), study.rows())
            .unwrap()
    };
    let studies: Vec<Study> = Rows::small().studies.iter().map(by_rows).collect();
    for (shared, specific, lavaan) in [
        (2, 2, [56.200626, 63.0, 0.0, 1.0, 0.022275]),
        (1, 1, [895.790091, 96.0, 0.182550, 0.772712, 0.160828]),
        (2, 0, [1229.624421, 109.0, 0.202790, 0.681536, 0.185508]),
    ] {
        let options = FitOptions::default().with_random_starts(7, 1);
        let model = msfax_core::fit(&studies, &FactorCounts::new(shared, [specific; 2]), &options)
            .unwrap()
            .model;
        assert_lavaans(&fit_indices(&model, &Observations::new(&studies)).unwrap(), lavaan);
    }
}

#[test]
fn indices_of_rows_with_gaps_match_lavaan() {
    for (specific, lavaan) in [
        (2, [47.521055, 63.0, 0.0, 1.0, 0.023440]),
        (0, [962.429421, 109.0, 0.176970, 0.671280, 0.184286]),
    ] {
        let fitted = small_with_gaps()
            .fit(
                &FactorCounts::new(2, [specific; 2]),
                &FitOptions::default().with_random_starts(7, 1),
            )
            .unwrap();
        assert_lavaans(&fit_indices(&fitted.fit.model, &fitted.observations()).unwrap(), lavaan);
    }
}

#[test]
fn a_true_model_is_not_said_to_misfit_for_few_rows_or_heavy_tails() {
    let rng = &mut rng(1);
    let counts = FactorCounts::new(2, [1, 1]);
    let covariances = random_model(rng, 40, &counts).covariances();
    for (rows, freedom) in [(45, None), (150, Some(5.0))] {
        let mut beyond_chance = 0;
        for _ in 0..30 {
            let rows = Rows::draw(rng, &covariances, rows, freedom);
            let indices =
                fit_indices(&fit(&rows.studies, &counts).model, &rows.observations()).unwrap();
            assert!(
                !indices.misfit,
                "{:?}",
                (
                    indices.chi_square,
                    indices.degrees_of_freedom,
                    indices.cfi,
                    rows.tables[0].nrows()
                )
            );
            beyond_chance += usize::from(indices.p_value < 1e-3);
        }
        assert!(beyond_chance > 25, "the plain χ² would have passed too");
    }
}

#[test]
fn a_chain_does_not_fit_and_too_few_rows_have_no_indices() {
    let rng = &mut rng(2);
    let counts = FactorCounts::new(3, [0, 0]);
    let chain = vec![Mat::from_fn(30, 30, |i, j| 0.6_f64.powi(i.abs_diff(j) as i32)); 2];
    let [many, few] = [300, 30].map(|rows| {
        let rows = Rows::draw(rng, &chain, rows, None);
        fit_indices(&fit(&rows.studies, &counts).model, &rows.observations())
    });
    assert!(many.unwrap().misfit);
    assert_eq!(few, Err(Error::NoSaturatedModel { study: 0 }));
}

#[test]
fn long_tails_of_single_variables_do_not_hide_a_misfit() {
    let rng = &mut rng(3);
    let counts = FactorCounts::new(0, [0]);
    let chain = Mat::from_fn(20, 20, |i, j| 0.2_f64.powi(i.abs_diff(j) as i32));
    let normal = normal_rows(rng, 400, chain.as_ref());
    let long_tailed =
        |i: usize, j: usize| if j < 6 { normal[(i, j)].powi(5) } else { normal[(i, j)] };
    let rows = Rows::new(vec![Mat::from_fn(400, 20, long_tailed)]);
    let model = fit(&rows.studies, &counts).model;
    let data = rows.observations();
    let indices = fit_indices(&model, &data).unwrap();
    let kurtosis = data.relative_kurtosis(&model).unwrap();
    assert!(
        indices.misfit
            && indices.chi_square < 1.2 * kurtosis[0] * indices.degrees_of_freedom as f64,
        "{} at {kurtosis:?}",
        indices.chi_square
    );
}
