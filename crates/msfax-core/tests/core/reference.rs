//! Against R's MSFA 0.86, nFactors 2.4.1, igraph 1.3.5, `factanal` and `varimax`, and NumPy.

use msfax_core::factor_count::{cng, mreg, reduced_eigenvalues};
use msfax_core::faer::Mat;
use msfax_core::{FactorCounts, Study, interpret, metrics};

use crate::support::*;

fn check_fits_and_scree(data: &Reference) {
    let joint = fit(&data.studies, &data.counts());
    assert!(joint.converged() && joint.floored.is_empty());
    assert_close(&[joint.loglik], &[data.expected["best_known_loglik"].as_f64().unwrap()], 0.01);
    let parameters = data.expected["msfa_r"]["parameters"].as_f64().unwrap();
    let rows = data.studies.iter().map(Study::rows).sum::<usize>() as f64;
    let deviance = -2.0 * joint.loglik;
    assert_close(
        &[joint.aic, joint.bic],
        &[deviance + 2.0 * parameters, deviance + parameters * rows.ln()],
        1e-8,
    );

    let first = &data.studies[0];
    let single = fit(
        &[Study::new(first.correlation().as_ref(), first.rows()).unwrap()],
        &FactorCounts::new(4, [0]),
    );
    assert_close(
        &single.model.uniquenesses()[0],
        &data.numbers("factanal_4_uniquenesses_study_1"),
        1e-4,
    );

    let values: Vec<Vec<f64>> =
        data.studies.iter().map(|s| reduced_eigenvalues(s).unwrap()).collect();
    assert_close(&values[0][..8], &data.numbers("reduced_eigenvalues_study_1"), 1e-8);
    assert_eq!(
        values.iter().map(|v| mreg(v).unwrap() as f64).collect::<Vec<_>>(),
        data.numbers("mreg")
    );
    assert_eq!(
        values.iter().map(|v| cng(v).unwrap() as f64).collect::<Vec<_>>(),
        data.numbers("cng")
    );
}

#[test]
fn fits_and_scree_tests_match_on_synthetic_data() {
    Reference::synthetic().iter().for_each(check_fits_and_scree);
}

#[test]
#[ignore = "needs the gene expression data in the folder IMMUNE_DATA"]
fn fits_and_scree_tests_match_on_immune_data() {
    check_fits_and_scree(&Reference::immune());
}

#[test]
fn networks_match_the_independent_fit() {
    for data in Reference::synthetic() {
        let ours = networks(&fit(&data.studies, &data.counts()).model);
        for (network, name) in ours.iter().zip(["ml-shared", "ml-study-1", "ml-study-2"]) {
            assert_same(network, &data.matrix(name), 1e-4);
        }
    }
}

#[test]
fn covariance_of_rows_matches_numpy_whatever_the_mean() {
    let [small, _] = Reference::synthetic();
    let rows = small.matrix("study-1");
    let shifted = Mat::from_fn(rows.nrows(), rows.ncols(), |i, j| rows[(i, j)] + 1e6);
    let ours = Study::from_rows(shifted.as_ref()).unwrap();
    assert_same(&ours.covariance().to_owned(), &small.matrix("covariance-1"), 1e-9);
}

#[test]
fn metrics_match_numpy() {
    for data in Reference::synthetic() {
        let theta = data.matrix("glasso-precision-study-1");
        let truth = data.matrix("ml-shared");
        let estimate = Mat::from_fn(theta.nrows(), theta.nrows(), |i, j| {
            if i == j { 0.0 } else { -theta[(i, j)] / (theta[(i, i)] * theta[(j, j)]).sqrt() }
        });
        let estimate = estimate.as_ref();
        let truth = truth.as_ref();
        let ours = [metrics::modified_rv, metrics::cosine, metrics::relative_euclidean]
            .map(|f| f(estimate, truth).unwrap());
        let expected = &data.expected["metrics_of_glasso_study_1_against_ml_shared"];
        let theirs = ["modified_rv", "cosine", "relative_euclidean"]
            .map(|key| expected[key].as_f64().unwrap());
        assert_close(&ours, &theirs, 1e-6);
    }
}

#[test]
fn hub_scores_match_igraph() {
    for data in Reference::synthetic() {
        let ours = interpret::hub_scores(data.matrix("msfa-r-shared").as_ref()).unwrap();
        assert_close(&ours, &data.numbers("hub_scores_of_msfa_r_shared"), 1e-8);
    }
}

#[test]
fn varimax_matches_r_up_to_order_and_sign() {
    let [small, _] = Reference::synthetic();
    let ours = interpret::varimax(small.matrix("msfa-r-phi").as_ref()).unwrap();
    for theirs in small.matrix("varimax-of-phi").col_iter() {
        assert!(
            ours.col_iter().any(|c| (c - theirs).norm_max().min((c + theirs).norm_max()) < 1e-8)
        );
    }
    assert!(ours.col_iter().all(|column| column.max() == Some(column.norm_max())));
}
