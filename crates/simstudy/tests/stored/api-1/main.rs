//! A program written against the public API of commit 8aa7532. Never edit it: if it stops building or
//! passing, the change has broken users' programs. A later release's API gets a folder of its own.
#![allow(warnings, clippy::all, reason = "later lints must not force an edit")]

use std::fmt::Debug;
use std::hash::Hash;
use std::process::ExitCode;

use glasso_baseline::joint::{Coupling, JointSolution, joint_glasso};
use glasso_baseline::{Covariance, Options, Solution, glasso, path, subtraction};
use msfax_core::factor_count::{self, Candidate, Rule, Selection};
use msfax_core::faer::{Mat, MatRef};
use msfax_core::metrics::{self, Undefined};
use msfax_core::preprocess::{self, Imputation};
use msfax_core::regression::{Adjustment, Effect};
use msfax_core::resample::{self, Balanced, Bootstrap, Draws};
use msfax_core::significance::{self, NullEdges};
use msfax_core::{
    CovarianceAccumulator, Error, FactorCounts, Fit, FitOptions, Model, Networks, NoiseSplit, Stop,
    Study, factor_network, interpret, stats,
};
use simstudy::{EdgeTest, Estimate, Method, MethodError, Registry, Sample};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
const P: usize = 12;
const ROWS: usize = 400;

fn traits() {
    fn shared<T: Debug + Clone + Send + Sync + 'static>() {}
    fn value<T: Debug + Clone + PartialEq + Send + Sync + 'static>() {}
    fn choice<T: Debug + Copy + Eq>() {}
    fn options<T: Copy + Default>() {}
    fn key<T: Hash + Ord>() {}
    fn error<T: std::error::Error>() {}
    shared::<(Study, CovarianceAccumulator, Adjustment, Estimate)>();
    value::<(FactorCounts, Fit, FitOptions, Model, Networks, NoiseSplit, Error, Effect)>();
    value::<(Candidate, Selection, Bootstrap, Balanced, NullEdges)>();
    value::<(Covariance, Options, Solution, JointSolution, path::Choice, glasso_baseline::Error)>();
    choice::<(Rule, Stop, Undefined, Imputation, Coupling)>();
    options::<(FitOptions, Options)>();
    key::<FactorCounts>();
    (error::<Error>(), error::<Undefined>(), error::<glasso_baseline::Error>());
}

fn variants() {
    use glasso_baseline::Error as Lasso;
    let _ = [Stop::Converged, Stop::IterationLimit, Stop::Stalled, Stop::Outpaced];
    let _ = [Undefined::Shape, Undefined::NotFinite, Undefined::EmptyEstimate];
    let _ = [Undefined::EmptyTruth, Undefined::CompleteTruth, Undefined::NothingSelected];
    let errors = [
        Error::Empty("studies"),
        Error::Shape { what: "rows", expected: 1, found: 2 },
        Error::TooFewRows { rows: 1, needed: 2 },
        Error::InvalidValue { what: "a", expected: "b", value: 0.0 },
        Error::NotFinite { variable: 0 },
        Error::ConstantVariable { variable: 0 },
        Error::DuplicateVariable { first: 0, second: 1 },
        Error::NotSymmetric { row: 0, column: 1 },
        Error::NotPositiveSemidefinite,
        Error::TooManyFactors { factors: 2, variables: 1 },
        Error::TooManyParameters { parameters: 2, bound: 1 },
        Error::DependentLoadings,
        Error::SingularCorrelation,
        Error::TooFewVariables { variables: 1 },
        Error::Explained("x"),
        Error::Numerical("x"),
    ];
    let lassos = [
        Lasso::Shape { expected: 1, rows: 1, columns: 2 },
        Lasso::Empty("studies"),
        Lasso::InvalidValue { what: "a", expected: "b", value: 0.0 },
        Lasso::Variance { variable: 0, variance: 0.0 },
        Lasso::NotSymmetric { row: 0, column: 1 },
        Lasso::NotPositiveSemidefinite,
        Lasso::Singular,
    ];
    assert!(errors.iter().all(|error| !error.to_string().is_empty()));
    assert!(lassos.iter().all(|error| !error.to_string().is_empty()));
}

fn truth() -> Outcome<Model> {
    let block = |members: fn(usize) -> bool| Mat::from_fn(P, 1, |i, _| members(i) as u8 as f64);
    let specific = vec![block(|i| i % 2 == 0), block(|i| i % 3 == 0)];
    Ok(Model::new(block(|i| i < 8), specific, vec![vec![0.5; P]; 2])?)
}

/// Rows of one factor, from a generator that no crate can change.
fn rows(mut state: u64) -> Mat<f64> {
    let mut noise = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 53) as f64 - 0.5
    };
    let factor: Vec<f64> = (0..ROWS).map(|_| noise()).collect();
    Mat::from_fn(ROWS, P, |i, _| factor[i] + noise())
}

fn fitting(truth: &Model) -> Outcome {
    let study = |sigma: &Mat<f64>| Study::new(sigma.as_ref(), ROWS);
    let studies = truth.covariances().iter().map(study).collect::<Result<Vec<_>, _>>()?;
    let counts = FactorCounts { shared: 1, specific: vec![1, 1] };
    counts.check(P)?;
    assert_eq!((counts.total(), counts.parameters(P)), (3, 60));
    let options = FitOptions::default().with_tolerance(1e-12)?.with_max_iterations(5000)?;
    let options = options.with_floor(1e-4)?.with_random_starts(1, 7);
    let fit: Fit = msfax_core::fit(&studies, &FactorCounts::new(1, [1, 1]), &options)?;
    let Fit { model, loglik, aic, bic, iterations, stop, floored, start_logliks, .. } = &fit;
    let _: (&usize, &Vec<(usize, usize)>, &Vec<f64>) = (iterations, floored, start_logliks);
    assert!(fit.converged() && *stop == Stop::Converged && -2.0 * loglik < *aic && aic < bic);
    model.check_identifiable()?;
    assert_eq!((model.counts(), model.variables()), (counts.clone(), P));
    let _: (&[Mat<f64>], &[Vec<f64>]) = (model.specific_loadings(), model.uniquenesses());

    let Networks { shared, studies: own } = model.networks(&NoiseSplit::uniform(0.5)?)?;
    let noise: Vec<f64> = truth.shared_noise(&NoiseSplit::per_variable(vec![0.5; P])?)?;
    let actual = factor_network(truth.shared_loadings(), &noise)?;
    assert!((&shared - &actual).norm_max() < 1e-3 && own.len() == 2);
    let (low, high): (Networks, Networks) = model.split_range()?;
    assert!(low.iter().count() == 3 && low.shared[(1, 0)] < high.shared[(1, 0)]);

    type Measure = fn(MatRef<'_, f64>, MatRef<'_, f64>) -> Result<f64, Undefined>;
    let measures: [(Measure, f64); 6] = [
        (metrics::modified_rv, 1.0),
        (metrics::cosine, 1.0),
        (metrics::relative_euclidean, 0.0),
        (metrics::true_positive_rate, 1.0),
        (metrics::false_positive_rate, 0.0),
        (metrics::false_discovery_rate, 0.0),
    ];
    for (measure, perfect) in measures {
        assert!((measure(actual.as_ref(), actual.as_ref())? - perfect).abs() < 1e-12);
    }

    for rule in [Rule::Auto, Rule::Thorough] {
        let Selection { fit, candidates, .. } = factor_count::select(&studies, rule, &options)?;
        let Candidate { counts: best, loglik, bic, stop, .. } = &candidates[0];
        let _: (&f64, &f64, &Stop) = (loglik, bic, stop);
        assert_eq!((&fit.model.counts(), best), (&counts, &counts));
    }
    let _ = [Rule::Mreg, Rule::Cng];
    let eigenvalues = factor_count::reduced_eigenvalues(&studies[0])?;
    assert!(factor_count::mreg(&eigenvalues)? >= 4 && factor_count::cng(&eigenvalues)? >= 3);

    let rotated = interpret::orient(interpret::varimax(model.shared_loadings())?.as_ref());
    assert_eq!(interpret::factor_scores(rows(1).as_ref(), rotated.as_ref())?.nrows(), ROWS);
    let hubs: Vec<f64> = interpret::hub_scores(actual.as_ref())?;
    assert!(hubs[0] > hubs[P - 1]);
    assert_eq!(stats::edges(actual.as_ref()).count(), stats::pairs(P).count());
    assert_eq!(stats::quantile(&[1.0, 3.0], 0.5), Some(2.0));
    Ok(())
}

fn data() -> Outcome {
    let mut table = preprocess::nonparanormal(rows(1).as_ref())?;
    preprocess::centre(&mut table);
    preprocess::standardise(&mut table)?;
    let mut accumulator = CovarianceAccumulator::new(P);
    accumulator.add(table.as_ref())?;
    let (study, same) = (accumulator.finish()?, Study::from_rows(table.as_ref())?);
    assert!((study.covariance() - same.correlation()).norm_max() < 1e-9);
    assert_eq!((study.rows(), study.variables()), (ROWS, P));
    for (imputation, filled) in [(Imputation::Mean, 3.0), (Imputation::HalfMinimum, 1.0)] {
        let mut values = [2.0, f64::NAN, 4.0];
        assert_eq!((preprocess::impute(&mut values, imputation)?, values[1]), (1, filled));
    }
    assert_eq!(preprocess::log2_ratio(&[1.0], &[4.0])?, [2.0]);

    let adjustment = Adjustment::new(table.subcols(0, 2))?;
    assert!(adjustment.aliased().is_empty());
    assert!(adjustment.residuals(table.as_ref())?.col(0).norm_max() < 1e-9);
    let Effect { estimate, standard_error, low, high, p_value, .. } =
        adjustment.effect(table.col(2), table.col(3))?;
    assert!(low < estimate && estimate < high && standard_error > 0.0 && p_value < 0.05);

    let (counts, split) = (FactorCounts::new(1, [0, 0]), NoiseSplit::default());
    let options = FitOptions::default();
    let fit =
        |studies: &[Study]| msfax_core::fit(studies, &counts, &options)?.model.networks(&split);
    let (tables, draws) = ([rows(1), rows(2)], Draws::new(10, 1).with_progress(&|| {}));
    let Bootstrap { low, high, failures, .. } = resample::bootstrap(&tables, &fit, &draws)?;
    assert!(low.shared[(1, 0)] < high.shared[(1, 0)] && failures == 0);
    let Balanced { mean, rows, failures, .. } = resample::balanced(&tables, &fit, &draws)?;
    assert!(mean.shared[(1, 0)] > 0.0 && (rows, failures) == (ROWS, 0));
    let null: Vec<NullEdges> =
        significance::null_edges(P, &[ROWS; 2], &counts, &split, &options, &draws)?;
    assert!(null[0].count() > 0 && null[0].p_value(1.01 * null[0].threshold(0.05)) <= 0.05);
    assert_eq!(significance::benjamini_hochberg(&[0.01, 0.04]), [0.02, 0.04]);
    assert!(significance::fisher_threshold(ROWS, P, 0.05)? < 0.2);
    Ok(())
}

fn lassos(truth: &Model) -> Outcome {
    let study =
        |sigma: &Mat<f64>| Covariance::new(sigma.as_ref(), ROWS).map(|s| s.to_correlation());
    let studies = truth.covariances().iter().map(study).collect::<Result<Vec<_>, _>>()?;
    let options = Options::default().with_diagonal_penalty(false).with_tolerance(1e-7)?;
    let options = options.with_max_iterations(5000)?;
    let pooled: Solution = glasso(&subtraction::pool(&studies)?, 0.1, &options)?;
    let Solution { precision, covariance, lambda, violation, converged, iterations, .. } = &pooled;
    let identity = glasso_baseline::faer::Mat::<f64>::identity(P, P);
    assert!((precision * covariance - identity).norm_max() < 1e-4);
    assert!(*converged && *lambda == 0.1 && *violation < 1e-4 && *iterations > 0);

    let grid: Vec<f64> = path::grid(&studies[0], 5, 0.1)?;
    assert_eq!(path::solutions(&studies[0], &grid, &options).flatten().count(), 5);
    let path::Choice { solution, at_grid_end, .. } =
        path::select(&studies[0], &grid, 0.5, &options)?;
    let _: bool = at_grid_end;
    assert!(solution.edges() > 0);
    for coupling in [Coupling::Fused, Coupling::Group] {
        let JointSolution { studies, lambda1, lambda2, bic, at_grid_end, .. } =
            joint_glasso(&studies, coupling, &[0.1], &[0.01], &options)?;
        let _: (f64, bool) = (bic, at_grid_end);
        let (shared, own) = subtraction::networks(&pooled, &studies)?;
        assert!((lambda1, lambda2, own.len()) == (0.1, 0.01, 2));
        assert!(shared == pooled.partial_correlations());
    }
    assert!(matches!(subtraction::pool(&[]), Err(glasso_baseline::Error::Empty(_))));
    Ok(())
}

#[derive(Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Correlations {
    warning: Option<String>,
}

impl Method for Correlations {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let (_, first): (u32, Mat<f64>) = (sample.seed(), sample.rows(0)?);
        let shared = Study::from_rows(first.as_ref())?.correlation();
        let studies = sample.studies().iter().map(Study::correlation).collect();
        let mut estimate = Estimate::new(simstudy::msfax_core::Networks { shared, studies });
        (estimate.counts, estimate.loglik) = (None::<FactorCounts>, Some(-1.0));
        (estimate.iterations, estimate.converged) = (Some(1usize), true);
        (estimate.lambda, estimate.lambda2) = (vec![0.0], Some(0.0));
        estimate.warning = self.warning.clone();
        Ok(estimate)
    }

    fn edge_thresholds(
        &self,
        estimate: &Estimate,
        test: &EdgeTest<'_>,
    ) -> Result<Vec<f64>, MethodError> {
        assert!(test.alpha() == 0.05 && estimate.networks.studies.len() == 2);
        test.fisher_thresholds()
    }
}

fn command() -> Outcome {
    let folder = tempfile::tempdir()?;
    std::env::set_current_dir(&folder)?;
    let setting =
        "extends = 'setting-02'\nmethods = ['mine', 'glasso']\nmetrics = ['cosine', 'tpr']";
    std::fs::write("x.toml", setting)?;
    let registry: Registry = Registry::builtin().with::<Correlations>("mine", "Correlations");
    let status: ExitCode = simstudy::main(&registry, ["x", "run", "x.toml", "--replicates", "3"]);
    assert_eq!(status, ExitCode::SUCCESS);
    let fits = std::fs::read_to_string("results/x/fits.csv")?;
    assert_eq!(
        fits.lines().filter(|fit| fit.contains(",mine,") && fit.contains(",ok,")).count(),
        3
    );
    Ok(())
}

fn main() -> Outcome {
    traits();
    variants();
    fitting(&truth()?)?;
    data()?;
    lassos(&truth()?)?;
    command()
}
