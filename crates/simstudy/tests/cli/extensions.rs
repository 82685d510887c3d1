//! `msfax-sparse` and `msfax-residual`: their accuracy in settings, and what `fit` gives of them.

use crate::*;

/// Runs a setting, and gives the mean of a method's metric in the shared network or over the studies.
fn means(desk: &Desk, setting: &str) -> impl Fn(&str, &str, bool) -> f64 + use<> {
    desk.write("x.toml", setting);
    desk.ok("run x.toml --no-report");
    let rows = desk.rows("results/x/summary.csv");
    move |method, metric, is_shared| {
        let own = rows.iter().filter(|row| {
            row["method"] == method
                && row["metric"] == metric
                && (row["network"] == "shared") == is_shared
        });
        own.clone().map(|row| number(row, "mean")).sum::<f64>() / own.count() as f64
    }
}

/// The share of a method's fits in the last run that have these counts.
fn share_with(desk: &Desk, method: &str, counts: [&str; 2]) -> f64 {
    let fits = desk.rows("results/x/fits.csv");
    let own = fits.iter().filter(|fit| fit["method"] == method);
    own.clone().filter(|fit| [&fit["shared_factors"], &fit["specific_factors"]] == counts).count()
        as f64
        / own.count() as f64
}

/// A square file of a fit, without its names.
fn square(desk: &Desk, name: &str) -> Vec<Vec<f64>> {
    let cells = |line: &str| line.split(',').skip(1).map(|cell| cell.parse().unwrap()).collect();
    desk.read(name).lines().skip(1).map(cells).collect()
}

fn export(desk: &Desk, setting: &str) {
    desk.ok(&format!("export {setting} --replicate 1 --methods msfax-auto --out rows"));
}

#[test]
fn sparse_loadings_beat_the_published_figures_and_cost_little_when_dense() {
    let (desk, sparse) = (Desk::new(), "msfax-sparse");
    let mean = means(&desk, "extends = 'liang-msfa'\nmethods = ['msfax-sparse']");
    assert!(
        mean(sparse, "loadings.frobenius", true) <= 3.2
            && mean(sparse, "loadings.rv", false) >= 0.975
    );
    assert!(mean(sparse, "covariance.frobenius", false) <= 5.0);
    let mean = means(&desk, "extends = 'de-vito-1'\nmethods = ['msfax-sparse']");
    assert!(mean(sparse, "covariance.relative_frobenius", false) <= 0.38);
    let mean = means(
        &desk,
        "extends = 'benchmark-dense'\nreplicates = 100\nmethods = ['msfax-sparse', 'msfax-auto']\nmetrics = ['covariance.frobenius']",
    );
    assert!(
        mean(sparse, "covariance.frobenius", false)
            <= 1.05 * mean("msfax-auto", "covariance.frobenius", false)
    );
}

#[test]
fn residual_networks_beat_both_rivals_on_graphs_and_cost_nothing_without_one() {
    let (desk, rivals) =
        (Desk::new(), "methods = ['msfax-residual', 'msfax-auto', 'glasso-bic']\nreplicates = 5");
    let kl = |mean: &dyn Fn(&str, &str, bool) -> f64, method| mean(method, "covariance.kl", false);
    for kind in ["random", "band", "hub", "cluster", "scale-free", "small-world"] {
        let metrics = "metrics = ['covariance.kl', 'whole.fdr', 'whole.tpr']";
        let mean = means(
            &desk,
            &format!(
                "extends = 'benchmark-scale-free'\n{rivals}\n{metrics}\ngraph.kind = '{kind}'"
            ),
        );
        assert!(
            kl(&mean, "msfax-residual")
                <= 0.6 * kl(&mean, "msfax-auto").min(kl(&mean, "glasso-bic")),
            "{kind}"
        );
        // Of the edges that are merely not 0, about 30% would be false.
        assert!(
            mean("msfax-residual", "whole.fdr", false) < 0.05
                && mean("msfax-residual", "whole.tpr", false) > 0.9,
            "{kind}"
        );
    }
    let mean = means(&desk, &format!("extends = 'benchmark-band-noise'\n{rivals}"));
    assert!(
        kl(&mean, "msfax-residual") <= 0.3 * kl(&mean, "msfax-auto").min(kl(&mean, "glasso-bic"))
    );
    for setting in ["paper-1", "paper-5"] {
        let mean = means(
            &desk,
            &format!("extends = 'benchmark-{setting}'\nmethods = ['msfax-residual', 'msfax-auto']"),
        );
        assert!(kl(&mean, "msfax-residual") <= 1.03 * kl(&mean, "msfax-auto"));
    }
    let _ = means(
        &desk,
        "extends = 'setting-01'\nreplicates = 4\nmethods = ['msfax-residual']\ndata.residual_correlation = 0.3",
    );
    assert_eq!(share_with(&desk, "msfax-residual", ["2", "2;2"]), 1.0);
}

#[test]
fn more_rows_do_not_turn_a_graph_into_factors() {
    let desk = Desk::new();
    let part = |count| {
        format!(
            "loadings = {{ count = {count}, density = 0.4, magnitude = [0.6, 1] }}, noise = 0.25"
        )
    };
    let truth = format!(
        "truth.variables = 20\ngraph.kind = 'band'\nshared = {{ {} }}\nstudies = {{ count = 2, {} }}",
        part(2),
        part(1)
    );
    let _ = means(
        &desk,
        &format!(
            "replicates = 4\nmethods = ['msfax-residual']\n{truth}\nsweep.'studies.n' = [300, 3000, 30000]"
        ),
    );
    assert_eq!(share_with(&desk, "msfax-residual", ["2", "1;1"]), 1.0);
    // Among 12 variables the true counts are not found, and that is said.
    desk.write("few.toml", "extends = 'x'\ntruth.variables = 12\nsweep.'studies.n' = [3000]");
    desk.ok("run few.toml --no-report")
        .says("4 of 4 fits have a warning")
        .says("cannot be told apart");
}

#[test]
fn repeated_ids_invent_no_factor_and_other_units_get_a_warning() {
    let desk = Desk::new();
    let truth = |shared| {
        format!(
            "truth.variables = 20\nshared = {{ loadings = {shared}, noise = 0.3 }}\nstudies = {{ count = 2, n = 200, loadings = [], noise = 0.2 }}\nmetrics = ['covariance.kl']"
        )
    };
    let rewrite = |study: usize, line: &dyn Fn(usize, &str) -> String, header: &str| {
        let text = desk.read(&format!("rows/study-{study}.csv"));
        let (names, rows) = text.split_once('\n').unwrap();
        desk.write(
            &format!("{study}.csv"),
            format!("{header}{names}\n")
                + &String::from_iter(rows.lines().enumerate().map(|(row, own)| line(row, own))),
        );
    };
    desk.write("noise.toml", truth("[]"));
    export(&desk, "noise.toml");
    for study in [1, 2] {
        rewrite(study, &|row, line| format!("p{study}-{row},{line}\n").repeat(6), "id,");
    }
    for method in ["msfax-sparse", "msfax-residual"] {
        assert_eq!(desk.fit(&format!("1.csv 2.csv --id id --method {method}")).counts(), [0, 0, 0]);
        assert_ne!(
            desk.fit(&format!("1.csv 2.csv --exclude id --accept repeated-rows --independent-rows --method {method}"))
                .counts(),
            [0, 0, 0]
        );
    }
    desk.write("one.toml", truth("{ count = 3 }"));
    export(&desk, "one.toml");
    let doubled = |line: &str| {
        Vec::from_iter(line.split(',').map(|cell| (2.0 * cell.parse::<f64>().unwrap()).to_string()))
            .join(",")
    };
    rewrite(2, &|_, line| doubled(line) + "\n", "");
    for method in ["msfax-sparse", "msfax-residual"] {
        desk.fit(&format!("rows/study-1.csv 2.csv --method {method}"))
            .warns("units or spreads differ");
        assert!(
            !desk
                .fit(&format!("rows/study-1.csv rows/study-2.csv --method {method}"))
                .outcome
                .stderr
                .contains("warning")
        );
    }
}

#[test]
fn the_archive_of_a_graph_gives_the_same_truth_with_or_without_inherited_factors() {
    let desk = Desk::new();
    for with_factors in ["", "graph.with_factors = true", "graph.with_factors = false"] {
        let _ = means(
            &desk,
            &format!(
                "extends = 'small'\nmethods = ['ledoit-wolf']\nmetrics = ['covariance.kl']\ngraph.kind = 'band'\n{with_factors}"
            ),
        );
        desk.ok("run results/x/source/x.toml --out again --no-report");
        assert_eq!(desk.tables("again/x"), desk.tables("results/x"));
    }
}

#[test]
fn pure_noise_gives_no_factor() {
    let desk = Desk::new();
    for variables in [6, 40] {
        let truth = "shared = { loadings = [], noise = 0.5 }\nstudies = { count = 3, n = 100, loadings = [], noise = { uniform = [0.1, 1] } }";
        let _ = means(
            &desk,
            &format!(
                "methods = ['msfax-sparse', 'msfax-residual']\nmetrics = ['covariance.kl']\ntruth.variables = {variables}\n{truth}"
            ),
        );
        for method in ["msfax-sparse", "msfax-residual"] {
            assert!(
                share_with(&desk, method, ["0", "0;0;0"]) >= 0.95,
                "{method} at {variables} variables"
            );
        }
    }
}

#[test]
fn a_sparse_fit_gives_the_pattern_and_networks_of_the_likely_loadings() {
    let desk = Desk::new();
    export(&desk, "benchmark-partial");
    let fitted = desk.fit(
        "rows/study-1.csv rows/study-2.csv rows/study-3.csv --method msfax-sparse --bootstrap 30",
    );
    assert_eq!(fitted.counts(), [2, 2, 3, 2]);
    let pattern = "factor,study-1,study-2,study-3\nshared 1,1,1,1\nshared 2,1,1,1\npartly shared 1,1,1,0\npartly shared 2,0,1,1\n\
        study-1 specific 1,1,0,0\nstudy-2 specific 1,0,1,0\nstudy-3 specific 1,0,0,1\n";
    assert_eq!(desk.read("fit/sharing.csv"), pattern);
    let (inclusion, shared) =
        (square(&desk, "fit/inclusion.csv"), square(&desk, "fit/networks/shared.csv"));
    let is_loaded = Vec::from_iter(inclusion.iter().map(|own| own[0] > 0.95 || own[1] > 0.95));
    assert!(is_loaded.contains(&false));
    assert_eq!(
        is_loaded,
        Vec::from_iter(shared.iter().map(|own| own.iter().any(|weight| *weight != 0.0)))
    );
    let is_inside = |edge: &&Row| {
        (number(edge, "bootstrap_low")..=number(edge, "bootstrap_high"))
            .contains(&number(edge, "weight"))
    };
    assert!(
        fitted.edges.iter().filter(is_inside).count() as f64 > 0.95 * fitted.edges.len() as f64
    );
    assert!(
        fitted.edges.iter().all(|edge| edge["selected"].is_empty() && edge["p_value"].is_empty())
    );

    desk.ok("fit rows/study-1.csv rows/study-2.csv rows/study-3.csv --method msfax-sparse --top-edges 1 --out top");
    let strongest = fitted
        .edges
        .iter()
        .filter(|edge| edge["network"] == "shared")
        .map(|edge| number(edge, "weight").abs());
    let top = number(&desk.row("top/edges.csv", &[("network", "shared")]), "weight");
    assert!((top.abs() - strongest.fold(0.0, f64::max)).abs() < 1e-12);
    assert!(
        desk.read("top/index.html").contains("not calibrated")
            && desk.path("top/sharing.png").exists()
    );
}

#[test]
fn the_residual_method_selects_the_true_edges() {
    let desk = Desk::new();
    export(&desk, "benchmark-band-noise");
    desk.ok("fit rows/study-1.csv rows/study-2.csv --method msfax-residual --bootstrap 20 --out residual").says("Residual networks: not tested");
    let edges = desk.rows("residual/residual-edges.csv");
    assert!(edges.iter().all(|edge| (edge["selected"] == "TRUE")
        == (250_f64.sqrt() * number(edge, "weight").abs() > 2.0)));
    let selected = Vec::from_iter(
        edges.iter().filter(|edge| edge["study"] == "study-1" && edge["selected"] == "TRUE"),
    );
    let place = |edge: &Row, end: &str| edge[end][1..].parse::<i32>().unwrap();
    assert!(
        selected.len() >= 57
            && selected.iter().filter(|edge| place(edge, "to") != place(edge, "from") + 1).count()
                <= 2
    );
    assert!(selected.iter().filter(|edge| number(edge, "bootstrap_high") < 0.0).count() >= 50);
    assert!(
        desk.read("residual/residual-network-study-2.svg").contains("Residual network of study-2")
    );
}

#[test]
fn the_residual_networks_match_numpy_in_any_order_and_units() {
    let (desk, reference) = (
        Desk::new(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../msfax-core/tests/reference/baseline"),
    );
    let read = |name: String| {
        let numbers =
            |line: &str| Vec::from_iter(line.split(',').map(|cell| cell.parse::<f64>().unwrap()));
        Vec::from_iter(std::fs::read_to_string(reference.join(name)).unwrap().lines().map(numbers))
    };
    let (theirs, mut found) = (read("residual-networks.csv".to_owned()), Vec::new());
    for (step, base) in [(1, 1.0_f64), (5, 10.0)] {
        let (order, unit) = (Vec::from_iter((0..36).map(|i| i * step % 36)), |i: usize| {
            base.powi(i as i32 % 7 - 3)
        });
        for study in [1, 2] {
            let s = read(format!("covariance-{study}.csv"));
            let entry = |i: usize, j: usize| {
                (s[i][j] + 0.2 * f64::from(i.abs_diff(j) == 1)) * unit(i) * unit(j)
            };
            let line = |cell: &dyn Fn(usize) -> String| {
                Vec::from_iter(order.iter().map(|&j| cell(j))).join(",") + "\n"
            };
            let rows = order.iter().map(|&i| line(&|j| entry(i, j).to_string()));
            desk.write(
                &format!("{study}.csv"),
                line(&|j| format!("v{j}")) + &String::from_iter(rows),
            );
        }
        assert_eq!(
            desk.fit("1.csv 2.csv --sample-sizes 1600,1600 --method msfax-residual").counts(),
            [2, 2, 2]
        );
        let ours = [1, 2].map(|study| square(&desk, &format!("fit/residual-networks/{study}.csv")));
        let at = |variable: usize| order.iter().position(|own| *own == variable).unwrap();
        found.push(Vec::from_iter(
            (0..72 * 36).map(|k| ours[k / 1296][at(k / 36 % 36)][at(k % 36)]),
        ));
    }
    let gap =
        |other: &[f64]| found[0].iter().zip(other).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(
        gap(&found[1]) < 1e-8 && gap(&theirs.concat()) < 5e-3,
        "{} and {}",
        gap(&found[1]),
        gap(&theirs.concat())
    );
}

#[test]
fn few_rows_one_study_and_near_duplicates_give_results() {
    let desk = Desk::new();
    export(&desk, "small");
    for study in [1, 2] {
        let text = desk.read(&format!("rows/study-{study}.csv"));
        desk.write(
            &format!("few-{study}.csv"),
            String::from_iter(text.split_inclusive('\n').take(3 + study)),
        );
        let with_copy = text.lines().enumerate().map(|(row, line)| {
            match line.split(',').next().unwrap().parse::<f64>() {
                Ok(first) => format!("{line},{}\n", first + 1e-4 * (row as f64).sin()),
                Err(_) => format!("{line},copy\n"),
            }
        });
        desk.write(&format!("near-{study}.csv"), String::from_iter(with_copy));
    }
    for method in ["msfax-sparse", "msfax-residual"] {
        for files in ["few-1.csv few-2.csv", "few-1.csv rows/study-2.csv", "near-1.csv near-2.csv"]
        {
            assert!(
                desk.fit(&format!(
                    "{files} --method {method} --accept small-study,dependent-variables"
                ))
                .weights
                .iter()
                .all(|weight| weight.abs() < 1.0)
            );
        }
        assert!(square(&desk, "fit/whole/near-1.csv")[0][12] > 0.9, "{method}");
        assert_eq!(desk.fit(&format!("rows/study-1.csv --method {method}")).counts()[1], 0);
    }
}

#[test]
#[ignore = "needs the gene expression data in the folder IMMUNE_DATA"]
fn both_predict_the_immune_data_better_than_msfax() {
    let desk = Desk::new();
    copy(Path::new(&std::env::var_os("IMMUNE_DATA").unwrap()), &desk.path(""));
    let mean = means(
        &desk,
        "replicates = 20\nmethods = ['msfax-sparse', 'msfax-residual', 'msfax-auto']\ndataset.files = ['GSE9891.csv', 'GSE20565.csv']",
    );
    let of = |method| mean(method, "covariance.heldout_loglik", false);
    assert!(
        of("msfax-sparse") > of("msfax-auto") + 0.5
            && of("msfax-residual") > of("msfax-auto") + 0.5
    );
}
