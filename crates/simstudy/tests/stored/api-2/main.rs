//! A program written against `simstudy::analysis` and the method API of commit cfefb08. Never edit it: if
//! it stops building or passing, the change has broken users' programs.
#![allow(warnings, clippy::all, reason = "later lints must not force an edit")]

use std::fmt::Debug;
use std::process::ExitCode;
use std::sync::Mutex;

use simstudy::analysis::{
    Analysis, Categories, Cell, Counts, Coupling, Data, EdgeTests, Edges, Error, FactorResults,
    FarCell, Finding, Inference, Input, Lambda, Matrices, Method, Missing, Numbers, Observer,
    Options, Penalties, Prepared, Regression, Remedy, Scaling, Selection, Stage, StandardErrors,
    Transform, Uncertainty, Vocabulary, Warning, analyse,
};
use simstudy::msfax_core::faer::Mat;
use simstudy::msfax_core::{FactorCounts, Study};
use simstudy::{EdgeTest, Estimate, Intervals, MethodError, Registry, Sample};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
const P: usize = 8;
const ROWS: usize = 300;

fn traits() {
    fn sent<T: Send + Sync>() {}
    fn shown<T: Debug + Send + Sync + 'static>() {}
    fn cloned<T: Debug + Clone + Send + Sync + 'static>() {}
    fn value<T: Debug + Clone + PartialEq + Send + Sync + 'static>() {}
    fn choice<T: Debug + Copy + Eq>() {}
    sent::<(Sample<'static>, EdgeTest<'static>, Registry)>();
    shown::<(Analysis, FactorResults, Prepared)>();
    cloned::<(Input, Inference, Uncertainty, Estimate, Intervals)>();
    value::<(Options, Data, Matrices, Numbers, Categories, Cell, Error, Warning, Finding)>();
    value::<(FarCell, EdgeTests, Edges, Penalties, Regression, Counts, Lambda, Transform)>();
    choice::<(Method, Missing, Scaling, Selection, StandardErrors, Stage, Coupling)>();
}

/// Rows with one shared factor, and with a second if `own` is not 0. No crate can change the generator.
fn rows(mut state: u64, own: f64) -> Mat<f64> {
    let mut noise = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 53) as f64 - 0.5
    };
    let factors: Vec<[f64; 2]> = (0..ROWS).map(|_| [noise(), noise()]).collect();
    let sign = |j: usize| if j % 2 == 0 { 1.0 } else { -1.0 };
    Mat::from_fn(ROWS, P, |i, j| 5.0 + factors[i][0] + own * sign(j) * factors[i][1] + noise())
}

fn names() -> Vec<String> {
    (0..P).map(|j| format!("x{j}")).collect()
}

fn data() -> Outcome<Data> {
    let (a, b) = (rows(1, 0.0), rows(2, 1.0));
    Ok(Data::from_tables(&names(), &[("a", a.as_ref()), ("b", b.as_ref())])?)
}

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.null_draws = Some(5);
    change(&mut options);
    options
}

#[derive(Default)]
struct Log(Mutex<Vec<String>>, bool);

impl Observer for Log {
    fn progress(&self, stage: Stage, _done: usize, _total: usize) {
        self.0.lock().unwrap().push(stage.name().to_owned());
    }

    fn warning(&self, warning: &Warning) {
        self.0.lock().unwrap().push(warning.to_string());
    }

    fn prepared(&self, data: &Prepared) {
        self.0.lock().unwrap().push(data.study_names.join("+"));
    }

    fn cancelled(&self) -> bool {
        self.1
    }
}

struct Shouting;

impl Vocabulary for Shouting {
    fn option(&self, name: &str, value: &str) -> String {
        format!("{name}:{value}").to_uppercase()
    }

    fn cell(&self, cell: &Cell) -> String {
        format!("{}@{}", cell.column, cell.row)
    }

    fn remedy(&self, remedy: Remedy<'_>) -> String {
        if remedy == Remedy::LeaveOutColumn { "DROP".to_owned() } else { remedy.to_string() }
    }
}

fn msfax() -> Outcome {
    let (mut data, log) = (data()?, Log::default());
    data.ids = Some((0..2 * ROWS).map(|i| format!("p{i}")).collect());
    let ages: Vec<f64> = (0..2 * ROWS).map(|i| (i * 7 % 41) as f64).collect();
    data.numeric_covariates = vec![Numbers::new("age", ages)];
    let sites = (0..2 * ROWS).map(|i| Some(["north", "south"][i % 2]));
    data.categorical_covariates = vec![Categories::new("site", sites)];
    let outcome = [rows(1, 0.0).col_as_slice(0), rows(2, 1.0).col_as_slice(1)].concat();
    data.outcome = Some(Numbers::new("y", outcome));
    let chosen = options(|o| (o.bootstrap, o.downsample, o.edge_test) = (20, 3, Selection::Wald));
    let found = analyse(data, &chosen, &log)?;
    let Analysis { data, method, network_names, networks, edges, top_edges, converged, .. } =
        &found;
    assert!(*method == Method::Msfax && method.name() == "msfax" && *converged);
    assert!(*network_names == ["shared", "a", "b"] && top_edges.is_none() && found.alpha == 0.05);
    assert!(data.rows == [ROWS; 2] && data.variables == names() && data.ids[1][0] == "p300");
    assert!(data.tables.len() == 2 && data.outcome.is_some() && !data.steps.is_empty());
    assert!(edges[0].pairs().zip(&edges[0].weights).all(|(at, w)| networks.shared[at] == *w));
    assert!(found.penalties.is_none() && found.hubs[0].contains(&1.0));
    let [low, high] = found.bootstrap.as_ref().ok_or("no bootstrap")?[0][0];
    assert!(low < edges[0].weights[0] && edges[0].weights[0] < high);
    assert_eq!(found.balanced.as_ref().ok_or("no downsampling")?.0.rows, ROWS);
    assert!(matches!(found.tests, EdgeTests::Wald { .. }) && found.tests.values(0, 0).is_some());
    assert_eq!(found.tests.selects(0, 0, edges[0].weights[0]), Some(true));

    let factors: &FactorResults = found.factors.as_ref().ok_or("no factors")?;
    assert_eq!(factors.fit.model.counts(), FactorCounts::new(1, [0, 1]));
    assert!(factors.rule == "auto" && !factors.candidates.is_empty());
    assert!(factors.fit.start_logliks.len() == 8 && factors.agreeing_starts() > 1);
    assert!(factors.loadings.shape() == (P, 2) && factors.names == ["shared 1", "b specific 1"]);
    assert!(factors.shared_noise.len() == P && factors.scores[1].shape() == (ROWS, 2));
    let Regression { study, factor, adjusted, rows, effect, .. } = &factors.regressions[0];
    assert!((*study, *factor, *adjusted, *rows) == (0, 0, false, ROWS) && effect.is_some());
    assert!(factors.split_bounds == [0.25, 0.75] && factors.split_ranges.len() == 3);
    let (whole, ((later, earlier), difference)) =
        (&factors.whole_networks, &factors.differences[0]);
    assert_eq!(difference.weights[0], whole[*later][(1, 0)] - whole[*earlier][(1, 0)]);
    assert_eq!(factors.whole_edges[1].weights[0], whole[1][(1, 0)]);
    assert!(factors.fit_indices.as_ref().is_ok_and(|indices| !indices.misfit));
    let inference: &Inference = factors.inference.as_ref().ok_or("no inference")?;
    let Uncertainty { errors, wald, .. } = &inference.networks[0];
    assert!(errors[0] > 0.0 && wald.bh[0] < 0.05 && inference.loadings.shape() == (P, 2));
    assert!(inference.whole.len() == 2 && inference.differences.len() == 1);
    let heard = log.0.lock().unwrap();
    assert!(["a+b", "fit", "bootstrap"].iter().all(|word| heard.iter().any(|own| own == word)));
    Ok(())
}

fn other_options() -> Outcome {
    let given = options(|o| {
        o.counts = Counts::Given { shared: 1, specific: vec![1] };
        (o.starts, o.split, o.split_range, o.seed) = (2, 0.4, Some([0.3, 0.6]), 3);
        (o.standard_errors, o.top_edges) = (Some(StandardErrors::None), Some(4));
        (o.transform, o.scaling, o.select_by_bh) = (Transform::Log, Scaling::UnitVariance, true);
        (o.groups, o.lambda) = (vec!["b".into(), "a".into()], Some(Lambda::Bic));
    });
    let found = analyse(data()?, &given, &())?;
    let factors = found.factors.as_ref().ok_or("no factors")?;
    assert!(factors.rule == "given" && factors.inference.is_none());
    assert!(factors.split_bounds == [0.3, 0.6] && found.data.study_names == ["b", "a"]);
    assert!(found.edges[0].weights.len() == 4 && found.networks.shared.nrows() == 0);
    assert!(matches!(found.tests, EdgeTests::Empirical { draws: 5, by_bh: true, .. }));

    let covariance =
        |seed| Ok::<_, Error>(Study::from_rows(rows(seed, 0.0).as_ref())?.correlation());
    let studies = vec![("a".into(), covariance(1)?, ROWS), ("b".into(), covariance(2)?, ROWS)];
    let found = analyse(Matrices::new(names(), studies), &options(|_| {}), &())?;
    assert!(found.data.tables.is_empty() && found.networks.shared[(1, 0)] > 0.05);
    Ok(())
}

fn lassos() -> Outcome {
    let separate = options(|o| (o.method, o.starts, o.bootstrap) = (Method::Glasso, 3, 5));
    let found = analyse(data()?, &separate, &())?;
    let Penalties { lambda, lambda2, iterations, .. } = found.penalties.ok_or("no penalties")?;
    assert!(lambda == [0.1; 3] && lambda2.is_none() && iterations > 0);
    assert!(found.factors.is_none() && found.bootstrap.is_some());
    assert!(matches!(found.tests, EdgeTests::Fisher { threshold, .. } if threshold > 0.1));
    let joint = options(|o| {
        (o.method, o.coupling) = (Method::Jgl, Coupling::Group);
        (o.lambda, o.lambda2) = (Some(Lambda::Fixed(0.05)), Some(0.01));
    });
    let found = analyse(data()?, &joint, &())?;
    assert!(found.method.name() == "jgl" && found.networks.studies.len() == 2);
    assert!(found.penalties.is_some_and(|own| own.lambda[0] == 0.05 && own.lambda2 == Some(0.01)));
    Ok(())
}

fn errors() -> Outcome {
    let fail = |change: fn(&mut Options)| analyse(data().unwrap(), &options(change), &()).err();
    assert!(matches!(fail(|o| o.split = 2.0), Some(Error::InvalidOption { option: "split", .. })));
    let three = fail(|o| o.counts = Counts::Given { shared: 1, specific: vec![1; 3] });
    assert!(matches!(three, Some(Error::SpecificCounts { given: 3, .. })));
    let many = fail(|o| o.counts = Counts::Given { shared: 20, specific: vec![0] });
    assert!(matches!(many, Some(Error::Statistics(_))));
    assert!(matches!(fail(|o| o.memory = 1.0), Some(Error::Memory { .. })));
    let stopped = analyse(data()?, &Options::default(), &Log(Mutex::default(), true));
    assert_eq!(stopped.err(), Some(Error::Cancelled));

    let mut table = rows(1, 0.0);
    table[(4, 2)] = f64::NAN;
    let gappy = Data::from_tables(&names(), &[("a", table.as_ref())])?;
    let error = analyse(gappy.clone(), &Options::default(), &()).err().ok_or("no error")?;
    let said = error.describe(&Shouting);
    assert!(said.contains("x2@4") && said.contains("MISSING:FIML"));
    let found = analyse(gappy, &options(|o| o.missing = Some(Missing::Fiml)), &())?;
    assert!(found.data.tables[0][(4, 2)].is_nan() && found.networks.shared[(1, 0)] > 0.05);
    Ok(())
}

#[derive(serde::Deserialize)]
struct Covariances {}

impl simstudy::Method for Covariances {
    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let (mut estimate, p) = (Estimate::default(), sample.rows(0)?.ncols());
        let studies = sample.studies();
        estimate.covariances = studies.iter().map(|study| study.covariance().to_owned()).collect();
        let everything = Intervals::new(Mat::full(p, p, -1.0), Mat::full(p, p, 1.0));
        estimate.whole_intervals = vec![everything; studies.len()];
        let _: (&Option<Mat<f64>>, &Vec<Mat<f64>>) =
            (&estimate.shared_loadings, &estimate.specific_loadings);
        assert!(estimate.precisions.is_empty() && estimate.whole_networks.is_empty());
        assert!(estimate.path.is_empty() && estimate.intervals.is_empty());
        Ok(estimate)
    }
}

fn own_method() -> Outcome {
    let folder = tempfile::tempdir()?;
    std::env::set_current_dir(&folder)?;
    let setting = "extends = 'setting-02'\nmethods = ['mine']\nmetrics = ['whole.coverage']";
    std::fs::write("x.toml", setting)?;
    let registry = Registry::builtin().with::<Covariances>("mine", "Sample covariances");
    let words = ["x", "run", "x.toml", "--replicates", "2", "--no-report"];
    assert_eq!(simstudy::main(&registry, words), ExitCode::SUCCESS);
    let scores = std::fs::read_to_string("results/x/replicates.csv")?;
    assert_eq!(scores.lines().filter(|score| score.contains("whole.coverage,1")).count(), 4);
    Ok(())
}

fn main() -> Outcome {
    traits();
    msfax()?;
    other_options()?;
    lassos()?;
    errors()?;
    own_method()
}
