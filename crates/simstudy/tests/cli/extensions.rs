//! `msfax-sparse` and `msfax-residual`: their accuracy in settings, and what `fit` gives of them.

use itertools::Itertools;

use crate::*;

const METHODS: [&str; 2] = ["msfax-sparse", "msfax-residual"];

/// The results of a setting that has been run.
struct Results {
    summary: Vec<Row>,
    fits: Vec<Row>,
}

fn run(desk: &Desk, setting: &str) -> Results {
    desk.write("x.toml", setting);
    desk.ok("run x.toml --no-report");
    Results { summary: desk.rows("results/x/summary.csv"), fits: desk.rows("results/x/fits.csv") }
}

impl Results {
    /// The mean of a method's metric in the shared network, or else over the studies.
    fn mean_in(&self, is_shared: bool, method: &str, metric: &str) -> f64 {
        let rows = self.summary.iter().filter(|row| {
            row["method"] == method
                && row["metric"] == metric
                && (row["network"] == "shared") == is_shared
        });
        rows.clone().map(|row| number(row, "mean")).sum::<f64>() / rows.count() as f64
    }

    /// The mean of a method's metric over the studies.
    fn mean(&self, method: &str, metric: &str) -> f64 {
        self.mean_in(false, method, metric)
    }

    /// The Kullback-Leibler loss of `msfax-residual`, as a multiple of that of the best of its rivals.
    fn relative_loss(&self, rivals: &[&str]) -> f64 {
        let losses = rivals.iter().map(|rival| self.mean(rival, "covariance.kl"));
        self.mean("msfax-residual", "covariance.kl") / losses.reduce(f64::min).unwrap()
    }

    /// The share of a method's fits that have these numbers of shared and of specific factors.
    fn share_with(&self, method: &str, counts: [&str; 2]) -> f64 {
        let fits = self.fits.iter().filter(|fit| fit["method"] == method);
        let has_counts = |fit: &&Row| [&fit["shared_factors"], &fit["specific_factors"]] == counts;
        fits.clone().filter(has_counts).count() as f64 / fits.count() as f64
    }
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
fn sparse_loadings_beat_the_figures_of_liang_et_al() {
    let results =
        run(&Desk::new(), "extends = 'liang-msfa'\nmethods = ['msfax-sparse']\nreplicates = 40");
    assert!(results.mean_in(true, "msfax-sparse", "loadings.frobenius") <= 3.2);
    assert!(results.mean("msfax-sparse", "loadings.rv") >= 0.975);
    assert!(results.mean("msfax-sparse", "covariance.frobenius") <= 5.0);
}

#[test]
fn sparse_loadings_beat_the_figure_of_de_vito_et_al() {
    let results =
        run(&Desk::new(), "extends = 'de-vito-1'\nmethods = ['msfax-sparse']\nreplicates = 15");
    assert!(results.mean("msfax-sparse", "covariance.relative_frobenius") <= 0.38);
}

#[test]
fn sparse_loadings_cost_little_when_the_true_ones_are_dense() {
    let keys = "replicates = 100\nmethods = ['msfax-sparse', 'msfax-auto']\nmetrics = ['covariance.frobenius']";
    let results = run(&Desk::new(), &format!("extends = 'benchmark-dense'\n{keys}"));
    let error = |method| results.mean(method, "covariance.frobenius");
    assert!(error("msfax-sparse") <= 1.05 * error("msfax-auto"));
}

const WITH_RIVALS: &str = "methods = ['msfax-residual', 'msfax-auto', 'glasso-bic']\nreplicates = 3\n\
    metrics = ['covariance.kl', 'whole.fdr', 'whole.tpr']";

#[test]
fn residual_networks_recover_graphs_and_beat_both_rivals() {
    for kind in ["random", "band", "hub", "cluster", "scale-free", "small-world"] {
        let setting =
            format!("extends = 'benchmark-scale-free'\n{WITH_RIVALS}\ngraph.kind = '{kind}'");
        let results = run(&Desk::new(), &setting);
        assert!(results.relative_loss(&["msfax-auto", "glasso-bic"]) <= 0.6, "{kind}");
        // Of the edges that are merely not 0, about 30% would be false.
        assert!(results.mean("msfax-residual", "whole.fdr") < 0.05, "{kind}");
        assert!(results.mean("msfax-residual", "whole.tpr") > 0.9, "{kind}");
    }
}

#[test]
fn residual_networks_beat_both_rivals_on_factors_with_correlated_noise() {
    let results = run(&Desk::new(), &format!("extends = 'benchmark-band-noise'\n{WITH_RIVALS}"));
    assert!(results.relative_loss(&["msfax-auto", "glasso-bic"]) <= 0.3);
}

#[test]
fn residual_networks_cost_nothing_when_there_is_no_graph() {
    let keys =
        "methods = ['msfax-residual', 'msfax-auto']\nreplicates = 6\nmetrics = ['covariance.kl']";
    for setting in ["paper-1", "paper-5"] {
        let results = run(&Desk::new(), &format!("extends = 'benchmark-{setting}'\n{keys}"));
        assert!(results.relative_loss(&["msfax-auto"]) <= 1.03, "{setting}");
    }
}

#[test]
fn correlated_noise_is_not_taken_for_factors() {
    let setting = "extends = 'setting-01'\nreplicates = 4\nmethods = ['msfax-residual']\ndata.residual_correlation = 0.3";
    assert_eq!(run(&Desk::new(), setting).share_with("msfax-residual", ["2", "2;2"]), 1.0);
}

/// Two shared factors and one for each study, with a band graph in the noise.
fn factors_and_graph(variables: usize, rows: &str) -> String {
    let [shared, specific] = [2, 1].map(|count| {
        format!(
            "loadings = {{ count = {count}, density = 0.4, magnitude = [0.6, 1] }}, noise = 0.25"
        )
    });
    format!(
        "replicates = 4\nmethods = ['msfax-residual']\ntruth.variables = {variables}\ngraph.kind = 'band'\n\
        shared = {{ {shared} }}\nstudies = {{ count = 2, {specific} }}\nsweep.'studies.n' = [{rows}]"
    )
}

#[test]
fn more_rows_do_not_turn_a_graph_into_factors() {
    let results = run(&Desk::new(), &factors_and_graph(20, "300, 3000, 30000"));
    assert_eq!(results.share_with("msfax-residual", ["2", "1;1"]), 1.0);
}

#[test]
fn too_few_variables_to_tell_factors_from_edges_get_a_warning() {
    let fits = run(&Desk::new(), &factors_and_graph(12, "3000")).fits;
    assert_eq!(fits.len(), 4);
    assert!(fits.iter().all(|fit| fit["message"].contains("cannot be told apart")));
}

/// A desk with the rows of two studies that have these shared loadings, and no others.
fn with_rows(shared_loadings: &str) -> Desk {
    let desk = Desk::new();
    let others = "truth.variables = 20\nstudies = { count = 2, n = 200, loadings = [], noise = 0.2 }\nmetrics = ['covariance.kl']";
    desk.write(
        "x.toml",
        format!("shared = {{ loadings = {shared_loadings}, noise = 0.3 }}\n{others}"),
    );
    export(&desk, "x.toml");
    desk
}

#[test]
fn repeated_ids_invent_no_factor() {
    let desk = with_rows("[]");
    for study in [1, 2] {
        let text = desk.read(&format!("rows/study-{study}.csv"));
        let (names, rows) = text.split_once('\n').unwrap();
        let repeated = rows
            .lines()
            .enumerate()
            .map(|(row, line)| format!("p{study}-{row},{line}\n").repeat(6));
        desk.write(&format!("{study}.csv"), format!("id,{names}\n{}", String::from_iter(repeated)));
    }
    for method in METHODS {
        let counts = |flags| desk.fit(&format!("1.csv 2.csv {flags} --method {method}")).counts();
        assert_eq!(counts("--id id"), [0, 0, 0]);
        assert_ne!(counts("--exclude id --accept repeated-rows --independent-rows"), [0, 0, 0]);
    }
}

#[test]
fn a_study_in_other_units_gets_a_warning() {
    let desk = with_rows("{ count = 3 }");
    let text = desk.read("rows/study-2.csv");
    let (names, rows) = text.split_once('\n').unwrap();
    let doubled =
        |line: &str| line.split(',').map(|cell| 2.0 * cell.parse::<f64>().unwrap()).join(",");
    desk.write("doubled.csv", format!("{names}\n{}\n", rows.lines().map(doubled).join("\n")));
    for method in METHODS {
        let fit_with = |file| desk.fit(&format!("rows/study-1.csv {file} --method {method}"));
        fit_with("doubled.csv").warns("units or spreads differ");
        assert!(!fit_with("rows/study-2.csv").outcome.stderr.contains("warning"));
    }
}

#[test]
fn the_archive_of_a_graph_gives_the_same_truth_with_or_without_inherited_factors() {
    let desk = Desk::new();
    let keys = "extends = 'small'\nmethods = ['ledoit-wolf']\nmetrics = ['covariance.kl']\ngraph.kind = 'band'";
    for with_factors in ["", "graph.with_factors = true", "graph.with_factors = false"] {
        run(&desk, &format!("{keys}\n{with_factors}"));
        desk.ok("run results/x/source/x.toml --out again --no-report");
        assert_eq!(desk.tables("again/x"), desk.tables("results/x"));
    }
}

#[test]
fn pure_noise_gives_no_factor() {
    let truth = "shared = { loadings = [], noise = 0.5 }\nstudies = { count = 3, n = 100, loadings = [], noise = { uniform = [0.1, 1] } }";
    for variables in [6, 40] {
        let keys = format!(
            "methods = {METHODS:?}\nmetrics = ['covariance.kl']\ntruth.variables = {variables}"
        );
        let results = run(&Desk::new(), &format!("{keys}\n{truth}"));
        for method in METHODS {
            let share = results.share_with(method, ["0", "0;0;0"]);
            assert!(share >= 0.95, "{method} at {variables} variables");
        }
    }
}

const SPARSE_FIT: &str = "rows/study-1.csv rows/study-2.csv rows/study-3.csv --method msfax-sparse";

/// A desk with the rows of three studies, some of whose factors only two of them share.
fn with_partial_sharing() -> Desk {
    let desk = Desk::new();
    export(&desk, "benchmark-partial");
    desk
}

#[test]
fn a_sparse_fit_finds_the_studies_that_share_each_factor() {
    let desk = with_partial_sharing();
    assert_eq!(desk.fit(SPARSE_FIT).counts(), [2, 2, 3, 2]);
    let pattern = "factor,study-1,study-2,study-3\nshared 1,1,1,1\nshared 2,1,1,1\npartly shared 1,1,1,0\npartly shared 2,0,1,1\n\
        study-1 specific 1,1,0,0\nstudy-2 specific 1,0,1,0\nstudy-3 specific 1,0,0,1\n";
    assert_eq!(desk.read("fit/sharing.csv"), pattern);
}

#[test]
fn a_sparse_fits_network_joins_only_the_variables_with_a_likely_loading() {
    let desk = with_partial_sharing();
    desk.fit(SPARSE_FIT);
    let inclusion = square(&desk, "fit/inclusion.csv");
    let is_loaded = inclusion.iter().map(|row| row[0] > 0.95 || row[1] > 0.95).collect_vec();
    let shared = square(&desk, "fit/networks/shared.csv");
    let has_edge = shared.iter().map(|row| row.iter().any(|weight| *weight != 0.0)).collect_vec();
    assert!(is_loaded.contains(&false));
    assert_eq!(is_loaded, has_edge);
}

#[test]
fn a_sparse_fits_edges_have_bootstrap_intervals_and_no_test() {
    let edges = with_partial_sharing().fit(&format!("{SPARSE_FIT} --bootstrap 30")).edges;
    let is_inside = |edge: &&Row| {
        (number(edge, "bootstrap_low")..=number(edge, "bootstrap_high"))
            .contains(&number(edge, "weight"))
    };
    assert!(edges.iter().filter(is_inside).count() as f64 > 0.95 * edges.len() as f64);
    assert!(edges.iter().all(|edge| edge["selected"].is_empty() && edge["p_value"].is_empty()));
}

#[test]
fn a_sparse_fits_top_edge_is_its_strongest() {
    let desk = with_partial_sharing();
    let edges = desk.fit(SPARSE_FIT).edges;
    let shared = edges.iter().filter(|edge| edge["network"] == "shared");
    let strongest = shared.map(|edge| number(edge, "weight").abs()).fold(0.0, f64::max);
    desk.fit(&format!("{SPARSE_FIT} --top-edges 1"));
    let top = number(&desk.row("fit/edges.csv", &[("network", "shared")]), "weight");
    assert!((top.abs() - strongest).abs() < 1e-12);
}

#[test]
fn a_sparse_fits_page_draws_the_sharing_and_warns_of_the_probabilities() {
    let desk = with_partial_sharing();
    desk.ok(&format!("fit {SPARSE_FIT} --top-edges 1 --out fit"));
    assert!(desk.read("fit/index.html").contains("not calibrated"));
    assert!(desk.path("fit/sharing.png").exists());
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
    let desk = Desk::new();
    let reference =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../msfax-core/tests/reference/baseline");
    let read = |name: String| {
        let numbers =
            |line: &str| Vec::from_iter(line.split(',').map(|cell| cell.parse::<f64>().unwrap()));
        Vec::from_iter(std::fs::read_to_string(reference.join(name)).unwrap().lines().map(numbers))
    };
    let theirs = read("residual-networks.csv".to_owned());
    let mut found = Vec::new();
    for (step, base) in [(1, 1.0_f64), (5, 10.0)] {
        let order = Vec::from_iter((0..36).map(|i| i * step % 36));
        let unit = |i: usize| base.powi(i as i32 % 7 - 3);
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
        let place = |variable: usize| order.iter().position(|&j| j == variable).unwrap();
        found.push(Vec::from_iter(
            (0..72 * 36).map(|k| ours[k / 1296][place(k / 36 % 36)][place(k % 36)]),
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

/// The fit has networks of partial correlations, although the screen would refuse its data.
#[track_caller]
fn assert_has_networks(desk: &Desk, files: &str, method: &str) {
    let fitted =
        desk.fit(&format!("{files} --method {method} --accept small-study,dependent-variables"));
    assert!(fitted.weights.iter().all(|weight| weight.abs() < 1.0), "{method}: {files}");
}

#[test]
fn studies_of_three_or_four_rows_give_results() {
    let desk = Desk::new();
    export(&desk, "small");
    for study in [1, 2] {
        let text = desk.read(&format!("rows/study-{study}.csv"));
        let head = String::from_iter(text.split_inclusive('\n').take(3 + study));
        desk.write(&format!("few-{study}.csv"), head);
    }
    for method in METHODS {
        assert_has_networks(&desk, "few-1.csv few-2.csv", method);
        assert_has_networks(&desk, "few-1.csv rows/study-2.csv", method);
    }
}

#[test]
fn a_variable_and_its_near_copy_are_joined() {
    let desk = Desk::new();
    export(&desk, "small");
    for study in [1, 2] {
        let text = desk.read(&format!("rows/study-{study}.csv"));
        let with_copy = text.lines().enumerate().map(|(row, line)| {
            match line.split(',').next().unwrap().parse::<f64>() {
                Ok(first) => format!("{line},{}\n", first + 1e-4 * (row as f64).sin()),
                Err(_) => format!("{line},copy\n"),
            }
        });
        desk.write(&format!("near-{study}.csv"), String::from_iter(with_copy));
    }
    for method in METHODS {
        assert_has_networks(&desk, "near-1.csv near-2.csv", method);
        assert!(square(&desk, "fit/whole/near-1.csv")[0][12] > 0.9, "{method}");
    }
}

#[test]
fn one_study_has_no_specific_factors() {
    let desk = Desk::new();
    export(&desk, "small");
    for method in METHODS {
        assert_eq!(desk.fit(&format!("rows/study-1.csv --method {method}")).counts()[1], 0);
    }
}

#[test]
#[ignore = "needs the gene expression data in the folder IMMUNE_DATA"]
fn both_predict_the_immune_data_better_than_msfax() {
    let desk = Desk::new();
    copy(Path::new(&std::env::var_os("IMMUNE_DATA").unwrap()), &desk.path(""));
    let setting = "replicates = 20\nmethods = ['msfax-sparse', 'msfax-residual', 'msfax-auto']\ndataset.files = ['GSE9891.csv', 'GSE20565.csv']";
    let results = run(&desk, setting);
    let loglik = |method| results.mean(method, "covariance.heldout_loglik");
    for method in METHODS {
        assert!(loglik(method) > loglik("msfax-auto") + 0.5, "{method}");
    }
}
