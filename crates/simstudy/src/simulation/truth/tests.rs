//! The draws against the moments that they should have, and the graphs against R's huge.

use std::sync::Arc;

use msfax_core::stats::{edges, pairs};
use rand::Rng as _;

use super::*;
use crate::Sample;
use crate::base::checked::Place;
use crate::base::numbers;
use crate::base::random::stream;
use crate::simulation::setting::format::{Graph, GraphKind, Treatment};
use crate::simulation::setting::{Overrides, Setting, built_in, locate};

const MATRIX: &str = "2,-0.8,0,0\n-0.8,1,0.3,0\n0,0.3,3,-1\n0,0,-1,1\n";

fn design(name: &str) -> Design {
    Setting::load(&built_in(name).unwrap(), &Overrides::default()).unwrap().cells.remove(0).design
}

/// With `m.csv` and `noise.csv` beside it.
fn written(text: &str) -> Design {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in
        [("x.toml", text), ("m.csv", MATRIX), ("noise.csv", "variance\n0.1\n0\n0.4\n0.9\n")]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    Setting::load(&locate(&folder.path().join("x.toml")).unwrap(), &Overrides::default())
        .unwrap()
        .cells
        .remove(0)
        .design
}

fn model(design: &Design) -> FactorModel {
    draw(design, 1, 1).unwrap().factors().unwrap().clone()
}

fn sample(design: &Design, seed: u64, view: View) -> Sample<'static> {
    draw_sample(&Arc::new(Generator::new(design, seed, 1).unwrap()), 1, view, &[], None).unwrap()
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
        let (truth, drawn) = (draw(&design, 1, 1).unwrap(), sample(&design, 1, View::default()));
        for (study, number) in drawn.studies().iter().zip(1..) {
            let [covariance, precision] = [Target::Covariance, Target::Precision]
                .map(|target| truth.target(target, number).unwrap());
            let units = crate::estimator::symmetric::deviations(covariance.as_ref())
                .into_iter()
                .map(f64::recip);
            assert!(
                crate::estimator::symmetric::scaled(
                    (study.covariance() - &covariance).as_ref(),
                    units
                )
                .norm_max()
                    < 0.02,
                "{text}"
            );
            assert!(
                (&covariance * precision
                    - Mat::<f64>::identity(covariance.nrows(), covariance.nrows()))
                .norm_max()
                    < 1e-10,
                "{text}"
            );
        }
    }
}

#[test]
fn a_factor_models_covariance_is_the_sum_of_its_parts() {
    let design = written(
        "extends = 'setting-02'\ndata.residual_correlation = -0.6\n[[partial]]\nstudies = [2]\nloadings = ['+-0']",
    );
    let (truth, model) = (draw(&design, 1, 1).unwrap(), model(&design));
    assert_eq!(model.counts(), FactorCounts::new(2, [2, 3]));
    assert_eq!(design.counts(), Some(model.counts()));
    let (shared, own, noise) =
        (model.shared.loadings(), model.studies[1].loadings(), model.uniquenesses(1));
    let residual = Mat::from_fn(12, 12, |i, j| {
        (-0.6_f64).powi(i.abs_diff(j) as i32) * (noise[i] * noise[j]).sqrt()
    });
    let expected = &shared * shared.transpose() + &own * own.transpose() + residual;
    assert!(
        (truth.target(Target::Covariance, 2).unwrap() - expected).norm_max() < 1e-12
            && own[(1, 2)] == -1.0
    );
}

#[test]
fn tails_and_skew_have_their_moments() {
    let moments = |data: &str| {
        let design = written(&format!("extends = 'setting-02'\nstudies.n = 200000\n{data}"));
        // Variable 9 is minus one factor, plus noise.
        let (rows, noise) = (
            sample(&design, 1, View::default()).rows(0).unwrap(),
            model(&design).uniquenesses(0)[8],
        );
        let moment = |power: i32| {
            rows.col(8).iter().map(|x| (x / (1.0 + noise).sqrt()).powi(power)).sum::<f64>()
                / 200_000.0
        };
        (moment(3), moment(4), (noise.powf(1.5) - 1.0) / (1.0 + noise).powf(1.5))
    };
    let (skewness, kurtosis, _) = moments("data.residual_correlation = -0.6");
    assert!(skewness.abs() < 0.03 && (kurtosis - 3.0).abs() < 0.06);
    assert!((moments("data.df = 10").1 - 4.0).abs() < 0.25);
    let (skewness, _, per_unit) = moments("data.skewness = 2");
    assert!((skewness - 2.0 * per_unit).abs() < 0.08 && skewness.abs() > 0.2);
}

#[test]
fn each_matrix_of_the_truth_has_its_own_stream() {
    let [first, more_studies, more_factors, no_zeros] =
        ["setting-01", "setting-03", "setting-04", "setting-09"].map(|name| model(&design(name)));
    assert_eq!(first.studies, more_studies.studies[..2]);
    assert_eq!(first.uniquenesses(1), more_factors.uniquenesses(1));
    assert_ne!(first.studies[0].noise, first.studies[1].noise);
    let (exact, blurred) = (first.shared.loadings(), no_zeros.shared.loadings());
    assert!(
        (0..60).all(|i| (exact[(i, 0)] == blurred[(i, 0)]) == (exact[(i, 0)] != 0.0))
            && (exact - blurred).norm_max() <= 0.1
    );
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
        assert!(
            moment(1).abs() < 0.1
                && (moment(2) - 1.0).abs() < 0.15
                && (moment(4) - 3.0).abs() < 0.9
        );
    }
}

#[test]
fn values_go_missing_at_their_rate_and_get_their_treatment() {
    let base = "extends = 'setting-02'\nstudies.n = 20000\n";
    let complete = sample(&written(base), 1, View::default()).rows(0).unwrap();
    // With the chance linear in the rank, from 0 up, the upper half has three times the gaps of the lower.
    for (cause, ratio) in [("", 1.0), ("data.missing_depends_on = 3", 3.0)] {
        let design = written(&format!("{base}data.missing = 0.2\n{cause}"));
        let [kept, filled, dropped] = [Treatment::Keep, Treatment::Mean, Treatment::DropRows]
            .map(|gaps| sample(&design, 1, View { gaps, ..View::default() }).rows(0).unwrap());
        let gaps = |i: usize| kept.row(i).iter().filter(|value| value.is_nan()).count() as f64;
        let [low, high] = [false, true].map(|high| {
            (0..20_000).filter(|&i| (complete[(i, 2)] > 0.0) == high).map(gaps).sum::<f64>()
        });
        assert!(
            ((low + high) / 240_000.0 - 0.2).abs() < 0.004
                && (high / low / ratio - 1.0).abs() < 0.08,
            "{low} {high}"
        );
        assert_eq!(kept.col(2).is_all_finite(), !cause.is_empty());
        let mean = filled.col(0).sum() / 20_000.0;
        assert!((0..20_000).all(|i| {
            (filled[(i, 0)] - if kept[(i, 0)].is_nan() { mean } else { complete[(i, 0)] }).abs()
                < 1e-12
        }));
        assert!(
            dropped.is_all_finite()
                && dropped.nrows() == (0..20_000).filter(|&i| gaps(i) == 0.0).count()
        );
    }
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
        let covariance = crate::estimator::symmetric::inverse(
            graph::precision(&joined, 11, v, u).unwrap().as_ref(),
        )
        .unwrap();
        assert!((covariance - of_huge(kind, "covariance")).norm_max() < 1e-13, "{kind}");
    }
    // A hub graph has nothing random, so the whole way from the setting can be compared.
    let truth = draw(
        &written("truth.variables = 11\nstudies = { count = 1, n = 5 }\ngraph.kind = 'hub'"),
        1,
        1,
    )
    .unwrap();
    assert!(
        (truth.target(Target::Covariance, 1).unwrap() - of_huge("hub", "covariance")).norm_max()
            < 1e-13
    );
}

#[test]
fn each_kind_of_graph_has_its_edges() {
    let mut rng = stream("test", &[6]);
    let mut mean = |kind: GraphKind, keys: Graph, p: usize, of: &dyn Fn(&graph::Edges) -> usize| {
        (0..400).map(|_| of(&graph::generate(&keys, kind, p, &mut rng)) as f64).sum::<f64>() / 400.0
    };
    let (count, usual) = (&graph::Edges::len, Graph::default);
    let near = |value: f64, expected: f64| {
        assert!((value / expected - 1.0).abs() < 0.03, "{value} against {expected}")
    };
    near(mean(GraphKind::Random, usual(), 100, count), 4950.0 * 0.03);
    near(mean(GraphKind::Cluster, usual(), 45, count), 3.0 * 105.0 * 0.4);
    near(
        mean(GraphKind::Cluster, Graph { groups: Some(Place(2)), ..usual() }, 100, count),
        2.0 * 1225.0 * 0.3,
    );
    assert_eq!(
        mean(GraphKind::Cluster, usual(), 45, &|edges| edges
            .iter()
            .filter(|(i, j)| i / 15 != j / 15)
            .count()),
        0.0
    );
    assert_eq!(
        mean(GraphKind::Band, Graph { neighbours: Some(Place(2)), ..usual() }, 30, count),
        29.0 + 28.0
    );
    assert_eq!(mean(GraphKind::Hub, usual(), 100, count), 95.0);
    assert_eq!(mean(GraphKind::ScaleFree, usual(), 100, count), 99.0);
    // Attachment by degree leaves two variables in three as leaves; attachment at random leaves half.
    let leaves = |edges: &graph::Edges| {
        (0..300).filter(|v| edges.iter().filter(|(i, j)| i == v || j == v).count() == 1).count()
    };
    near(mean(GraphKind::ScaleFree, usual(), 300, &leaves), 200.0);
    assert_eq!(mean(GraphKind::SmallWorld, usual(), 100, count), 200.0);
    near(
        mean(GraphKind::SmallWorld, usual(), 100, &|edges| {
            edges.iter().filter(|(i, j)| (3..98).contains(&(j - i))).count()
        }),
        20.0,
    );
}

#[test]
fn each_other_study_moves_its_share_of_the_edges() {
    for (share, moved) in [(0.0, 0), (0.2, 10), (1.0, 49)] {
        let text = format!(
            "truth.variables = 50\nstudies = {{ count = 3, n = 5 }}\ngraph = {{ kind = 'scale-free', rewire = {share} }}"
        );
        let truth = draw(&written(&text), 1, 1).unwrap();
        let [first, second, third] = [1, 2, 3].map(|s| {
            edges(truth.target(Target::Whole, s).unwrap().as_ref())
                .map(|weight| weight != 0.0)
                .collect::<Vec<_>>()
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
    let of = |keys: &str, target| {
        draw(&written(&format!("extends = 'setting-02'\n{keys}")), 1, 1)
            .unwrap()
            .target(target, 2)
            .unwrap()
    };
    let graph = "graph = { kind = 'cluster', rewire = 0.5, with_factors = true }";
    let (plain, mixed) = (of("", Target::Covariance), of(graph, Target::Covariance));
    let correlations = of(&graph.replace("true", "false"), Target::Covariance);
    let noise = model(&design("setting-02")).uniquenesses(1);
    let added = Mat::from_fn(12, 12, |i, j| {
        f64::from(i != j) * correlations[(i, j)] * (noise[i] * noise[j]).sqrt()
    });
    assert!(added.norm_max() > 0.1 && (mixed - plain - added).norm_max() < 1e-12);
    assert!(of(graph, Target::Networks) == of("", Target::Networks));
}

#[test]
fn the_sparse_estimator_finds_which_of_twelve_studies_share_each_factor() {
    let design = design("liang-partial");
    let of = |has: &dyn Fn(usize) -> bool| Vec::from_iter((1..=12).map(has));
    let partial = design.partial.iter().map(|own| of(&|study| own.studies.contains(&study)));
    let own = (1..=12).map(|only| of(&|study| study == only));
    let mut expected = Vec::from_iter(partial.chain(own).chain(vec![of(&|_| true); 4]));
    expected.sort();
    let is_exact = |replicate: &usize| {
        let generator = Arc::new(Generator::new(&design, 1, *replicate).unwrap());
        let drawn = draw_sample(&generator, *replicate, View::default(), &[], None).unwrap();
        let mut pattern = msfax_core::sparse::fit(drawn.studies(), &|| false).unwrap().pattern;
        pattern.sort();
        pattern == expected
    };
    let exact = (1..=100).filter(is_exact).count();
    assert!(exact >= 95, "{exact} of 100");
}
