//! The draws against the moments that they should have, and the graphs against R's huge.

use itertools::Itertools;
use msfax_core::stats::{edges, pairs};
use rand::Rng as _;

use super::*;
use crate::Sample;
use crate::base::checked::Place;
use crate::base::numbers;
use crate::base::random::stream;
use crate::estimator::symmetric;
use crate::simulation::setting::format::{Graph, GraphKind, Treatment};
use crate::simulation::setting::{Overrides, Setting, locate};

const MATRIX: &str = "2,-0.8,0,0\n-0.8,1,0.3,0\n0,0.3,3,-1\n0,0,-1,1\n";
const NOISE: &str = "variance\n0.1\n0\n0.4\n0.9\n";

/// The design of a setting that has `m.csv` and `noise.csv` beside it.
fn written(text: &str) -> Design {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("x.toml", text), ("m.csv", MATRIX), ("noise.csv", NOISE)] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let located = locate(&folder.path().join("x.toml")).unwrap();
    Setting::load(&located, &Overrides::default()).unwrap().cells.remove(0).design
}

fn design(built_in_name: &str) -> Design {
    written(&format!("extends = '{built_in_name}'"))
}

/// The paper's setting of twelve variables, with these keys changed.
fn varied(keys: &str) -> Design {
    written(&format!("extends = 'setting-02'\n{keys}"))
}

fn model(design: &Design) -> FactorModel {
    draw(design, 1, 1).unwrap().factors().unwrap().clone()
}

fn true_matrix(design: &Design, target: Target, network: usize) -> Mat<f64> {
    draw(design, 1, 1).unwrap().target(target, network).unwrap()
}

fn sample(design: &Design, seed: u64, view: View) -> Sample<'static> {
    draw_sample(&Arc::new(Sampler::new(design, seed, 1).unwrap()), 1, view, &[], None).unwrap()
}

/// Stored results and baselines depend on these, and `rand` promises them only within a version.
#[test]
fn the_first_draws_are_pinned() {
    assert_eq!(stream("data", &[101, 1, 0]).next_u64(), 16_571_995_546_385_945_373);
    assert!((model(&design("setting-01")).shared.noise[0] - 0.234532764933).abs() < 1e-11);
    let rows = sample(&design("setting-01"), 101, View::default()).rows(0).unwrap();
    assert!((rows[(0, 0)] - 1.869661888729).abs() < 1e-11);
}

#[test]
fn the_rows_of_every_kind_of_truth_have_its_covariance() {
    let factors = "extends = 'setting-02'\n";
    let mut truths = vec![
        format!("{factors}data.residual_correlation = -0.6"),
        format!("{factors}data.df = 10\ndata.skewness = 1"),
        format!("{factors}truth.redraw = true\nshared = {{ noise = 0, loadings = {{ count = 2, normal = 0.5 }} }}"),
        format!("{factors}studies.count = 2\n[[partial]]\nstudies = [2]\nloadings = ['+-0']"),
        format!("{factors}shared.noise = 0\ndata.residual_correlation = 0.5\nstudies.noise = {{ file = 'noise.csv' }}"),
        format!("{factors}graph = {{ kind = 'hub', rewire = 0.5, with_factors = true }}"),
        "studies.count = 2\nstudies.precision.file = 'm.csv'".to_owned(),
        "data.skewness = 2\nstudies.count = 2\nstudies.covariance.file = 'm.csv'".to_owned(),
        "shared = { loadings = ['+-'], noise = 1 }\nstudy = [{ loadings = [], noise = 1 }, { covariance.file = 'm.csv' }]".to_owned(),
    ];
    let kinds = ["random", "band", "hub", "cluster", "scale-free", "small-world"];
    truths.extend(kinds.map(|kind| {
        format!(
            "truth.variables = 12\nstudies.count = 2\ngraph = {{ kind = '{kind}', rewire = 0.5 }}"
        )
    }));
    for text in truths {
        let design = written(&format!("studies.n = 200000\n{text}"));
        for (study, number) in sample(&design, 1, View::default()).studies().iter().zip(1..) {
            let covariance = true_matrix(&design, Target::Covariance, number);
            let units = symmetric::deviations(covariance.as_ref()).into_iter().map(f64::recip);
            let errors = symmetric::scaled((study.covariance() - &covariance).as_ref(), units);
            assert!(errors.norm_max() < 0.02, "{text}");
            let identity = Mat::<f64>::identity(covariance.nrows(), covariance.nrows());
            let product = covariance * true_matrix(&design, Target::Precision, number);
            assert!((product - identity).norm_max() < 1e-10, "{text}");
        }
    }
}

#[test]
fn a_factor_models_covariance_is_the_sum_of_its_parts() {
    let design =
        varied("data.residual_correlation = -0.6\n[[partial]]\nstudies = [2]\nloadings = ['+-0']");
    let model = model(&design);
    assert_eq!(model.counts(), FactorCounts::new(2, [2, 3]));
    assert_eq!(design.counts(), Some(model.counts()));
    let shared = model.shared.loadings();
    let specific = model.studies[1].loadings();
    assert_eq!(specific[(1, 2)], -1.0);
    let noise = model.uniquenesses(1);
    let residual = Mat::from_fn(12, 12, |i, j| {
        (-0.6_f64).powi(i.abs_diff(j) as i32) * (noise[i] * noise[j]).sqrt()
    });
    let expected = &shared * shared.transpose() + &specific * specific.transpose() + residual;
    assert!((true_matrix(&design, Target::Covariance, 2) - expected).norm_max() < 1e-12);
}

#[test]
fn tails_and_skew_have_their_moments() {
    // Variable 9 is minus one factor, plus noise.
    let noise = model(&design("setting-02")).uniquenesses(0)[8];
    let moment = |keys: &str, power: i32| {
        let design = varied(&format!("studies.n = 200000\n{keys}"));
        let rows = sample(&design, 1, View::default()).rows(0).unwrap();
        rows.col(8).iter().map(|x| (x / (1.0 + noise).sqrt()).powi(power)).sum::<f64>() / 2e5
    };
    assert!(moment("data.residual_correlation = -0.6", 3).abs() < 0.03);
    assert!((moment("data.residual_correlation = -0.6", 4) - 3.0).abs() < 0.06);
    assert!((moment("data.df = 10", 4) - 4.0).abs() < 0.25);
    let expected = 2.0 * (noise.powf(1.5) - 1.0) / (1.0 + noise).powf(1.5);
    let skewness = moment("data.skewness = 2", 3);
    assert!((skewness - expected).abs() < 0.08 && skewness.abs() > 0.2);
}

#[test]
fn each_matrix_of_the_truth_has_its_own_stream() {
    let [first, more_studies, more_factors, no_zeros] =
        ["setting-01", "setting-03", "setting-04", "setting-09"].map(|name| model(&design(name)));
    assert_eq!(first.studies, more_studies.studies[..2]);
    assert_eq!(first.uniquenesses(1), more_factors.uniquenesses(1));
    assert_ne!(first.studies[0].noise, first.studies[1].noise);
    let exact = first.shared.loadings();
    let blurred = no_zeros.shared.loadings();
    assert!((0..60).all(|i| (exact[(i, 0)] == blurred[(i, 0)]) == (exact[(i, 0)] != 0.0)));
    assert!((exact - blurred).norm_max() <= 0.1);
}

#[test]
fn a_redrawn_truth_differs_by_replicate_and_seed_and_no_other_does() {
    for (name, redrawn) in [("liang-msfa", true), ("de-vito-1", false)] {
        let [first, again, next, reseeded] =
            [(1, 1), (1, 1), (1, 2), (2, 1)].map(|(seed, replicate)| {
                draw(&design(name), seed, replicate).unwrap().target(Target::Covariance, 1).unwrap()
            });
        assert!(first == again && (first != next) == redrawn && (first != reseeded) == redrawn);
    }
}

#[test]
fn random_loadings_have_their_density_and_sizes() {
    let loadings = |keys: &str| {
        model(&written(&format!("extends = 'setting-01'\ntruth.variables = 4800\nshared.loadings = {{ count = 3, density = 0.25, {keys} }}"))).shared.loadings()
    };
    for factor in loadings("magnitude = [0.5, 0.8]").col_iter() {
        assert_eq!(factor.iter().filter(|x| (0.5..=0.8).contains(&x.abs())).count(), 1200);
        assert_eq!(factor.iter().filter(|x| **x == 0.0).count(), 3600);
        assert!(factor.min() < Some(0.0) && factor.max() > Some(0.0));
    }
    for factor in loadings("normal = 0.5").col_iter() {
        let moment =
            |power: i32| factor.iter().map(|x| (x / 0.5).powi(power)).sum::<f64>() / 1200.0;
        assert_eq!(factor.iter().filter(|x| **x == 0.0).count(), 3600);
        assert!(moment(1).abs() < 0.1 && (moment(2) - 1.0).abs() < 0.15);
        assert!((moment(4) - 3.0).abs() < 0.9);
    }
}

/// The 20,000 rows of study 1, as a method with this treatment of missing values gets them.
fn treated_rows(keys: &str, gaps: Treatment) -> Mat<f64> {
    let design = varied(&format!("studies.n = 20000\n{keys}"));
    sample(&design, 1, View { gaps, ..View::default() }).rows(0).unwrap()
}

#[test]
fn values_go_missing_at_their_rate_and_more_often_where_their_cause_is_high() {
    let complete = treated_rows("", Treatment::Keep);
    // With the chance linear in the rank, from 0 up, the upper half has three times the gaps of the lower.
    for (cause, ratio) in [("", 1.0), ("data.missing_depends_on = 3", 3.0)] {
        let kept = treated_rows(&format!("data.missing = 0.2\n{cause}"), Treatment::Keep);
        let gaps = |i: usize| kept.row(i).iter().filter(|value| value.is_nan()).count() as f64;
        let [low, high] = [false, true].map(|high| {
            (0..20_000).filter(|&i| (complete[(i, 2)] > 0.0) == high).map(gaps).sum::<f64>()
        });
        assert!(((low + high) / 240_000.0 - 0.2).abs() < 0.004, "{low} {high}");
        assert!((high / low / ratio - 1.0).abs() < 0.08, "{low} {high}");
        assert_eq!(kept.col(2).is_all_finite(), !cause.is_empty());
    }
}

#[test]
fn missing_values_are_filled_with_the_mean_or_their_rows_are_dropped() {
    let complete = treated_rows("", Treatment::Keep);
    let [kept, filled, dropped] = [Treatment::Keep, Treatment::Mean, Treatment::DropRows]
        .map(|gaps| treated_rows("data.missing = 0.2\ndata.missing_depends_on = 3", gaps));
    let mean = filled.col(0).sum() / 20_000.0;
    let expected = |i: usize| if kept[(i, 0)].is_nan() { mean } else { complete[(i, 0)] };
    assert!((0..20_000).all(|i| (filled[(i, 0)] - expected(i)).abs() < 1e-12));
    assert!(dropped.is_all_finite());
    assert_eq!(dropped.nrows(), kept.row_iter().filter(|row| row.is_all_finite()).count());
}

fn of_huge(kind: &str, what: &str) -> Mat<f64> {
    let path = format!("{}/tests/reference/huge-{kind}-{what}.csv", env!("CARGO_MANIFEST_DIR"));
    numbers::parse(&std::fs::read_to_string(path).unwrap(), numbers::Shape::Square).unwrap().values
}

#[test]
fn the_same_adjacency_gives_huges_covariance() {
    for (kind, v, u) in [("hub", 0.3, 0.1), ("cluster", 0.3, 0.1), ("scale-free", 1.0, 0.01)] {
        let adjacency = of_huge(kind, "adjacency");
        let joined = pairs(11).filter(|&pair| adjacency[pair] != 0.0).collect();
        let precision = graph::precision(&joined, 11, v, u).unwrap();
        let covariance = symmetric::inverse(precision.as_ref()).unwrap();
        assert!((covariance - of_huge(kind, "covariance")).norm_max() < 1e-13, "{kind}");
    }
    // A hub graph has nothing random, so the whole way from the setting can be compared.
    let hub = written("truth.variables = 11\nstudies = { count = 1, n = 5 }\ngraph.kind = 'hub'");
    let covariance = true_matrix(&hub, Target::Covariance, 1);
    assert!((covariance - of_huge("hub", "covariance")).norm_max() < 1e-13);
}

#[test]
fn each_kind_of_graph_has_its_edges() {
    let mut rng = stream("test", &[6]);
    let mut mean = |kind, keys: &Graph, p, statistic: fn(&graph::Edges) -> usize| {
        (0..400).map(|_| statistic(&graph::generate(keys, kind, p, &mut rng)) as f64).sum::<f64>()
            / 400.0
    };
    let near = |value: f64, expected: f64| {
        assert!((value / expected - 1.0).abs() < 0.03, "{value} against {expected}")
    };
    let usual = Graph::default();
    let two = Graph { groups: Some(Place(2)), neighbours: Some(Place(2)), ..Graph::default() };
    let count = graph::Edges::len;
    near(mean(GraphKind::Random, &usual, 100, count), 4950.0 * 0.03);
    near(mean(GraphKind::Cluster, &usual, 45, count), 3.0 * 105.0 * 0.4);
    near(mean(GraphKind::Cluster, &two, 100, count), 2.0 * 1225.0 * 0.3);
    let between = |edges: &graph::Edges| edges.iter().filter(|(i, j)| i / 15 != j / 15).count();
    assert_eq!(mean(GraphKind::Cluster, &usual, 45, between), 0.0);
    assert_eq!(mean(GraphKind::Band, &two, 30, count), 29.0 + 28.0);
    assert_eq!(mean(GraphKind::Hub, &usual, 100, count), 95.0);
    assert_eq!(mean(GraphKind::ScaleFree, &usual, 100, count), 99.0);
    // Attachment by degree leaves two variables in three as leaves; attachment at random leaves half.
    let leaves = |edges: &graph::Edges| {
        let degrees = edges.iter().flat_map(|&(i, j)| [i, j]).counts();
        degrees.into_values().filter(|&degree| degree == 1).count()
    };
    near(mean(GraphKind::ScaleFree, &usual, 300, leaves), 200.0);
    assert_eq!(mean(GraphKind::SmallWorld, &usual, 100, count), 200.0);
    let short_cuts =
        |edges: &graph::Edges| edges.iter().filter(|(i, j)| (3..98).contains(&(j - i))).count();
    near(mean(GraphKind::SmallWorld, &usual, 100, short_cuts), 20.0);
}

#[test]
fn each_other_study_moves_its_share_of_the_edges() {
    for (share, moved) in [(0.0, 0), (0.2, 10), (1.0, 49)] {
        let text = format!(
            "truth.variables = 50\nstudies = {{ count = 3, n = 5 }}\ngraph = {{ kind = 'scale-free', rewire = {share} }}"
        );
        let [first, second, third] = [1, 2, 3].map(|study| {
            let network = true_matrix(&written(&text), Target::Whole, study);
            edges(network.as_ref()).map(|weight| weight != 0.0).collect_vec()
        });
        for other in [&second, &third] {
            assert_eq!(other.iter().filter(|is_edge| **is_edge).count(), 49);
            assert_eq!(first.iter().zip(other).filter(|(was, is)| **was && !**is).count(), moved);
        }
        assert_eq!(second == third, moved == 0);
    }
}

#[test]
fn noise_beside_a_graph_has_its_correlations_and_keeps_its_variances() {
    let of = |keys: &str, target| true_matrix(&varied(keys), target, 2);
    let graph = "graph = { kind = 'cluster', rewire = 0.5, with_factors = true }";
    let difference = of(graph, Target::Covariance) - of("", Target::Covariance);
    let correlations = of(&graph.replace("true", "false"), Target::Covariance);
    let noise = model(&design("setting-02")).uniquenesses(1);
    let added = Mat::from_fn(12, 12, |i, j| {
        f64::from(i != j) * correlations[(i, j)] * (noise[i] * noise[j]).sqrt()
    });
    assert!(added.norm_max() > 0.1 && (difference - added).norm_max() < 1e-12);
    assert!(of(graph, Target::Networks) == of("", Target::Networks));
}

#[test]
fn the_sparse_estimator_finds_which_of_twelve_studies_share_each_factor() {
    let design = design("liang-partial");
    let of = |has: &dyn Fn(usize) -> bool| Vec::from_iter((1..=12).map(has));
    let partial =
        design.partial.iter().map(|factors| of(&|study| factors.studies.contains(&study)));
    let specific = (1..=12).map(|only| of(&|study| study == only));
    let mut expected = Vec::from_iter(partial.chain(specific).chain(vec![of(&|_| true); 4]));
    expected.sort();
    let is_exact = |replicate: &usize| {
        let generator = Arc::new(Sampler::new(&design, 1, *replicate).unwrap());
        let drawn = draw_sample(&generator, *replicate, View::default(), &[], None).unwrap();
        let mut pattern = msfax_core::sparse::fit(drawn.studies(), &|| false).unwrap().pattern;
        pattern.sort();
        pattern == expected
    };
    let exact = (1..=20).filter(is_exact).count();
    assert!(exact >= 19, "{exact} of 20");
}
