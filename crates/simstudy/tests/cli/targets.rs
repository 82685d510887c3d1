//! Targets, measures and rules: each value against one computed here from the exported matrices.

use simstudy::msfax_core::faer::Mat;

use crate::fit::table;
use crate::*;

fn matrix(desk: &Desk, file: &str) -> Mat<f64> {
    let rows = table(desk, file);
    Mat::from_fn(rows.len() - 1, rows[0].len() - 1, |i, j| rows[i + 1][j + 1].parse().unwrap())
}

fn value(desk: &Desk, method: &str, network: &str, metric: &str) -> f64 {
    let place = [("replicate", "1"), ("method", method), ("network", network), ("metric", metric)];
    number(&desk.row("results/x/replicates.csv", &place), "value")
}

const METHODS: &str = "[[method]]\nname = 'msfax'\nshared = 2\nspecific = 2\n[[method]]\nname = 'jgl'\nlambda1 = 0.1\nlambda2 = 0.01\n\
    [[method]]\nname = 'fa-stacked'\nfactors = 2\n[[method]]\nname = 'fa-separate'\n";

#[test]
fn every_method_is_scored_on_the_targets_that_it_has_and_on_no_others() {
    let desk = Desk::new();
    let metrics = "['cosine', 'loadings.frobenius', 'covariance.frobenius', 'precision.frobenius', 'whole.frobenius']";
    desk.write("x.toml", format!("{SMALL}metrics = {metrics}\n{METHODS}"));
    desk.ok("run x.toml");
    desk.ok("export x.toml --replicate 1 --out e");
    let summary = desk.rows("results/x/summary.csv");
    let has = |method: &str, metric: &str| {
        summary.iter().filter(|row| row["method"] == method && row["metric"] == metric).count()
    };
    for (method, networks, loadings) in [
        ("msfax-true", 3, 3),
        ("msfax", 3, 3),
        ("glasso", 3, 0),
        ("jgl", 3, 0),
        ("fa-stacked", 0, 1),
        ("fa-separate", 0, 0),
    ] {
        assert_eq!(
            [
                has(method, "cosine"),
                has(method, "loadings.frobenius"),
                has(method, "whole.frobenius")
            ],
            [networks, loadings, 2],
            "{method}"
        );
        let [covariance, precision, whole] = ["covariance", "precision", "whole"].map(|target| {
            let [ours, truth] = [method, "truth"]
                .map(|owner| matrix(&desk, &format!("e/{owner}/{target}-study-2.csv")));
            assert!(
                ((&ours - truth).norm_l2()
                    - value(&desk, method, "study-2", &format!("{target}.frobenius")))
                .abs()
                    < 1e-12
            );
            ours
        });
        assert!(
            (&covariance * &precision - Mat::<f64>::identity(12, 12)).norm_max() < 1e-9,
            "{method}"
        );
        assert!(
            (whole[(0, 1)] + precision[(0, 1)] / (precision[(0, 0)] * precision[(1, 1)]).sqrt())
                .abs()
                < 1e-12
        );
        // On the scale of the data: a variance of about 3, not a correlation's 1.
        assert!(
            (covariance[(1, 1)] / matrix(&desk, "e/truth/covariance-study-2.csv")[(1, 1)] - 1.0)
                .abs()
                < 0.5,
            "{method}"
        );
    }
    let [ours, truth] =
        ["msfax", "truth"].map(|owner| matrix(&desk, &format!("e/{owner}/loadings-study-1.csv")));
    let distance = (&ours * ours.transpose() - &truth * truth.transpose()).norm_l2();
    assert!((distance - value(&desk, "msfax-true", "study-1", "loadings.frobenius")).abs() < 1e-12);
    assert!(summary.iter().all(|row| row["n_ok"] == "12"));
}

/// `fit` of one study is the reference; the core tests that against R's `factanal`.
#[test]
fn stacked_and_separate_are_ordinary_factor_analyses() {
    let desk = Desk::new();
    desk.write("x.toml", format!("{SMALL}metrics = ['covariance.rv']\n{METHODS}factors = [4, 3]"));
    desk.ok("export x.toml --replicate 1 --out e");
    // The same rows, each centred within its study, as one file.
    desk.fit("e/study-1.csv e/study-2.csv --shared 0 --specific 0");
    std::fs::rename(desk.path("fit/prepared.csv"), desk.path("both.csv")).unwrap();
    for (method, flags, divisors) in [
        ("fa-stacked", "both.csv --exclude study,id --shared 2", 599.0 / 598.0),
        ("fa-separate", "e/study-2.csv --shared 3", 1.0),
    ] {
        desk.fit(&format!("{flags} --specific 0 --starts 1"));
        let loadings = matrix(&desk, "fit/loadings.csv");
        let ours = matrix(&desk, &format!("e/{method}/covariance-study-2.csv"));
        let common = &loadings * loadings.transpose() * divisors;
        assert!((1..12).all(|i| (common[(i, 0)] - ours[(i, 0)]).abs() < 1e-4), "{method}");
    }
}

#[cfg(unix)]
#[test]
fn a_command_writes_any_target_and_the_rest_is_derived() {
    let desk = Desk::new();
    let metrics = "['cosine', 'loadings.frobenius', 'covariance.frobenius', 'precision.frobenius', 'whole.frobenius', 'whole.fpr']";
    let command = |name: &str| {
        format!(
            "[[method]]\nname = '{name}'\ncommand = ['sh', '-c', 'cp e/truth/{name}* \"$1\"']\n"
        )
    };
    let names = ["precision", "covariance", "whole", "loadings-shared", "precision-study-1"];
    // Sparse enough that the whole networks have zeros, which a covariance's inverse blurs.
    let truth =
        "shared.loadings = ['++0000000000']\nstudies.loadings = ['00++00000000']\nmethods = []";
    desk.write(
        "x.toml",
        format!("extends = 'small'\nmetrics = {metrics}\n{truth}\n{}", names.map(command).concat()),
    );
    desk.ok("export x.toml --replicate 1 --methods glasso --out e");
    desk.ok("run x.toml --replicates 1 --allow-external")
        .says("precision-study-2.csv: the command did not write it");
    let summary = desk.rows("results/x/summary.csv");
    for (method, rows) in names.into_iter().zip([8, 8, 4, 1]) {
        let scores: Vec<_> = summary.iter().filter(|row| row["method"] == method).collect();
        assert!(
            scores.len() == rows && scores.iter().all(|row| number(row, "median") < 1e-12),
            "{method}: {scores:?}"
        );
    }
}

#[cfg(unix)]
#[test]
fn one_rule_selects_the_same_edges_built_in_and_from_a_command() {
    let desk = Desk::new();
    let setting =
        format!("{SMALL}metrics = ['tpr', 'whole.density']\n").replace("'msfax-true', ", "");
    let copy = "[[method]]\nname = 'copy'\ncommand = ['sh', '-c', 'cp e/glasso/* \"$1\"']\n";
    let run = |keys: &str| {
        desk.write("x.toml", format!("{setting}{keys}\n{copy}"));
        desk.ok("export x.toml --replicate 1 --methods glasso --out e");
        let outcome = desk.ok("run x.toml --replicates 1 --allow-external");
        let values = |method: &str| {
            [
                value(&desk, method, "shared", "tpr"),
                value(&desk, method, "study-1", "whole.density"),
            ]
        };
        (outcome, values("glasso"), values("copy"))
    };
    let (outcome, ours, copied) = run("");
    outcome.says("fisher; whole: nonzero");
    assert!(ours[0] < copied[0] && ours[1] == copied[1]);
    let rule =
        desk.row("results/x/summary.csv", &[("method", "glasso"), ("network", "shared")])["rule"]
            .clone();
    assert!(
        rule == "fisher"
            && desk.read("reports/x/tpr.svg").contains("glasso (fisher)")
            && desk.read("reports/x/rules.md").contains("it is not 0")
    );
    assert_eq!(run("edges.rule = 'nonzero'").1, copied);

    let (_, fisher, copied) = run("edges.rule = 'fisher'");
    // R: tanh(qnorm(0.05 / 132, lower.tail = FALSE) / sqrt(300 - 13)), for the study's own rows.
    let whole = matrix(&desk, "e/glasso/whole-study-1.csv");
    let past = whole
        .col_iter()
        .flat_map(|column| column.iter())
        .filter(|weight| weight.abs() > 0.196_226)
        .count();
    assert!(fisher == copied && fisher == [ours[0], past as f64 / 132.0]);
    assert_eq!(
        run("edges.rule = 'nonzero'\n[[method]]\nname = 'glasso'\nselect = 'fisher'").1,
        fisher
    );
}

#[test]
fn the_empirical_rule_selects_its_level_of_the_edges_of_unrelated_variables() {
    let desk = Desk::new();
    let truth = "shared.loadings = []\nstudies.loadings = []\nedges = { rule = 'empirical', alpha = 0.1, null_draws = 200 }";
    let methods =
        "[[method]]\nname = 'glasso'\nlambda = 0.01\n[[method]]\nname = 'fa-separate'\nfactors = 1";
    desk.write(
        "x.toml",
        format!("{SMALL}metrics = ['whole.fpr']\n{truth}\n{methods}").replace("'msfax-true', ", ""),
    );
    desk.ok("run x.toml --replicates 200 --no-report");
    let rows = desk.rows("results/x/summary.csv");
    assert!(
        rows.len() == 4 && rows.iter().all(|row| (number(row, "mean") - 0.1).abs() < 0.02),
        "{rows:?}"
    );
}

#[test]
fn auc_follows_a_lassos_path_and_any_other_methods_ranks() {
    let desk = Desk::new();
    let methods = "[[method]]\nname = 'glasso'\nlabel = 'empty'\nlambda = 1\n[[method]]\nname = 'jgl'\nlambda1 = 0.2\nlambda2 = 0";
    let truth = "truth.variables = 15\nstudies = { count = 2, n = 80 }\ngraph.kind = 'random'";
    desk.write("x.toml", format!("replicates = 1\nmethods = ['glasso', 'msfax-auto']\nmetrics = ['whole.auc']\n{truth}\n{methods}"));
    desk.ok("run x.toml");
    desk.ok("export x.toml --replicate 1 --out e");
    let auc = |method: &str| value(&desk, method, "study-1", "whole.auc");
    assert!(
        auc("glasso") > 0.8
            && auc("empty") == auc("glasso")
            && (auc("jgl") - auc("glasso")).abs() < 0.005
    );

    let [weights, truth] =
        ["msfax-auto", "truth"].map(|owner| matrix(&desk, &format!("e/{owner}/whole-study-1.csv")));
    let sizes = |real: bool| {
        simstudy::msfax_core::stats::pairs(15)
            .filter(|&pair| (truth[pair] != 0.0) == real)
            .map(|pair| weights[pair].abs())
            .collect::<Vec<_>>()
    };
    let real = sizes(true);
    let absent = sizes(false);
    let wins: f64 = real
        .iter()
        .flat_map(|a| absent.iter().map(move |b| f64::from(a > b) + 0.5 * f64::from(a == b)))
        .sum();
    assert!((wins / (real.len() * absent.len()) as f64 - auc("msfax-auto")).abs() < 1e-12);

    let mut points = desk.rows("results/x/curves.csv");
    points.retain(|row| {
        ["method", "network", "curve", "along"].map(|column| &row[column])
            == ["glasso", "study-1", "roc", "path"]
    });
    let area: f64 = points
        .windows(2)
        .map(|ends| {
            (number(&ends[1], "x") - number(&ends[0], "x"))
                * number(&ends[0], "y").midpoint(number(&ends[1], "y"))
        })
        .sum();
    assert!(
        (area - auc("glasso")).abs() < 0.01
            && desk.read("reports/x/whole.auc-precision-recall.svg").contains("msfax-auto (rank)")
    );
}

#[test]
fn the_summary_has_the_mean_and_its_error_after_the_swept_keys() {
    let desk = Desk::new();
    desk.write(
        "x.toml",
        format!("{SMALL}[sweep]\n'data.skewness' = [-1]\n'method.glasso.lambda' = [0.1, 'bic']"),
    );
    desk.ok("run x.toml");
    assert!(
        desk.read("results/x/summary.csv")
            .contains(",reason,data.skewness,method.glasso.lambda,mean,sd,mean_mcse,rule\n")
    );
    let place = [
        ("method", "glasso"),
        ("network", "shared"),
        ("metric", "cosine"),
        ("data.skewness", "-1"),
        ("method.glasso.lambda", "bic"),
    ];
    let rows = desk.rows("results/x/replicates.csv");
    let values: Vec<f64> = rows
        .iter()
        .filter(|row| place.iter().all(|(column, value)| row[*column] == *value))
        .map(|row| number(row, "value"))
        .collect();
    let row = desk.row("results/x/summary.csv", &place);
    let mean = values.iter().sum::<f64>() / 12.0;
    let sd = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 11.0).sqrt();
    assert!(
        [("mean", mean), ("sd", sd), ("mean_mcse", sd / 12_f64.sqrt())]
            .iter()
            .all(|(column, value)| (number(&row, column) - value).abs() < 1e-14)
    );
    assert!(desk.read("reports/x/cosine-by-method.glasso.lambda.svg").contains("\nbic\n"));
}

#[test]
#[ignore = "needs R with its package glasso"]
fn the_glasso_of_r_as_a_command_gives_the_built_in_values() {
    let desk = Desk::new();
    let setting =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../settings/examples/r-glasso.toml");
    expect(0, desk.command(PROGRAM, "run --allow-external --no-report").arg(setting));
    let rows = desk.rows("results/r-glasso/replicates.csv");
    let [ours, theirs] = ["glasso", "r-glasso"]
        .map(|method| rows.iter().filter(|row| row["method"] == method).collect::<Vec<_>>());
    assert!(ours.len() == 200 && theirs.len() == 200);
    for (ours, theirs) in ours.iter().zip(theirs) {
        assert!(
            (number(ours, "value") - number(theirs, "value")).abs() < 1e-5,
            "{ours:?} {theirs:?}"
        );
    }
}
