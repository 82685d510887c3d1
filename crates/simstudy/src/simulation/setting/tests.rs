//! Settings as people write them, and as no one should.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::Registry;
use crate::simulation::run::Plan;
use crate::simulation::store::Shard;

const TEMPLATE: &str = include_str!("../../../assets/template.toml");

/// Writes the files, and plans the first.
fn plan(files: &[(&str, impl AsRef<[u8]>)]) -> Result<Plan> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let located = locate(&folder.path().join(files[0].0))?;
    Plan::new(&located, &Overrides::default(), Shard::WHOLE, &Registry::builtin())
}

/// The paper's first setting, with these lines added from line 2.
fn varied(text: &str) -> Result<Plan> {
    plan(&[("x.toml", format!("extends = \"setting-01\"\n{text}"))])
}

fn design(plan: Result<Plan>) -> Design {
    plan.unwrap().setting.cells.remove(0).design
}

fn built_in_cell(name: &str) -> SweepCell {
    Setting::load(&built_in(name).unwrap(), &Overrides::default()).unwrap().cells.remove(0)
}

fn refusal(plan: Result<Plan>) -> String {
    let error = plan.err().expect("the setting was accepted");
    assert_eq!(error.exit_status(), 2, "{error}");
    error.to_string()
}

#[track_caller]
fn assert_refused(text: &str, line_and_key: &str, remedy: &str) {
    let message = refusal(varied(text));
    assert!(message.contains(line_and_key) && message.contains(remedy), "{message}");
}

#[test]
#[rustfmt::skip]
fn a_misspelt_name_is_refused_with_the_nearest_known_one() {
    assert_refused("replicats = 5", "2: `replicats`", "Did you mean `replicates`?");
    assert_refused("[truth]\nvariabels = 5", "3: `truth.variabels`", "Did you mean `variables`?");
    assert_refused("[shared]\nnoise = { unifrom = [1, 2] }", "3: `shared.noise", "Did you mean `uniform`?");
    assert_refused("[[method]]\nname = 'glasso'\nlamda = 1", "4: `method.glasso.lamda`", "Did you mean `lambda`?");
    assert_refused("methods = ['glaso']", "2: `method`", "Did you mean `glasso`?");
    assert_refused("metrics = ['cosin']", "2: `metrics.1`", "Did you mean `cosine`?");
    assert_refused("graph.kind = 'scalefree'", "2: `graph.kind`", "Did you mean `scale-free`?");
    assert_refused("[[method]]\nname = 'glasso'\nselect = 'fischer'", "4: `method.glasso.select`", "Did you mean `fisher`?");
}

#[test]
#[rustfmt::skip]
fn a_bad_sweep_is_refused() {
    assert_refused("[sweep]\nmetrics = [['tpr']]", "3: `sweep.metrics`", "cannot be swept");
    assert_refused("[sweep]\n'method.glasso.name' = ['jgl']", "3: `sweep.method.glasso.name`", "same methods");
    assert_refused("[[sweep.combination]]\nseed = 1\n[[sweep.combination]]\ndata.df = 5", "4: `sweep.combination`", "keys differ");
    assert_refused("[sweep]\n'studies.m' = [5]", "3: `studies.m`", "Use one of");
    assert_refused("[sweep]\n'studies.n' = [100, 2]", "3: `studies.n`", "from 3");
    assert_refused("[sweep]\n'method.lasso.lambda' = [1]", "3: `sweep.method.lasso.lambda`", "`glasso`");
}

#[test]
#[rustfmt::skip]
fn a_bad_method_or_metric_is_refused() {
    assert_refused("methods = ['glasso', 'glasso']", "2: `method.label`", "of its own");
    assert_refused("methods = ['msfax-true']\nshared.loadings = ['++', '+']", "2: `method.msfax-true`", "full column rank");
    assert_refused("methods = ['msfax-true']\nshared.loadings = { count = 57 }", "2: `method.msfax-true`", "K + ΣJ ≤ p");
    assert_refused("methods = ['msfax-oracle']\ngraph.kind = 'hub'", "2: `method.msfax-oracle`", "suit this truth: msfax-est, msfax-auto, glasso, jgl");
    assert_refused("metrics = ['cosine']\nshared.noise = 0", "2: `metrics.1`", "serves loadings.*, covariance.*, precision.*, whole.*");
    assert_refused("metrics = ['loadings.rv']\ngraph.kind = 'hub'", "2: `metrics.1`", "serves covariance.*");
    assert_refused("metrics = ['precision.tpr']", "2: `metrics.1`", "Use `whole.tpr`");
    assert_refused("methods = ['fa-separate']", "`method`", "It has covariance.*");
    assert_refused("[[method]]\nname = 'glasso'\nlambda = 'bic'\ngrid_size = 1", "5: `method.glasso.grid_size`", "2 or more");
    assert_refused("[[method]]\nname = 'glasso'\nmissing = 'keep'", "4: `method.glasso.missing`", "cannot take gaps");
    assert_refused("methods = ['msfax']", "2: `method.msfax.shared`", "Give `shared` and `specific`");
    assert_refused("[[method]]\nname = 'msfax'\nshared = 1\nspecific = [1, 1, 1]", "5: `method.msfax.specific`", "for 2 studies");
    assert_refused("[[method]]\nname = 'msfax-true'\nsplit = 1", "4: `method.msfax-true.split`", "below 1");
}

#[test]
#[rustfmt::skip]
fn a_bad_value_or_truth_is_refused() {
    assert_refused("[shared]\nnoise = nan", "3: `shared.noise`", "finite");
    assert_refused("[shared]\nnoise = [1, inf]", "3: `shared.noise.2`", "finite");
    assert_refused("[shared]\nnoise = -1", "3: `shared.noise`", "positive");
    assert_refused("[shared]\nnoise = { uniform = [0.5, 0.2] }", "3: `shared.noise.uniform`", "Write [0.2, 0.5]");
    assert_refused("[shared]\nloadings = ['+-0+-0+']", "3: `shared.loadings.1`", "does not divide the 60");
    assert_refused("[shared]\nloadings = ['+x']", "3: `shared.loadings", "Use only +, - and 0");
    assert_refused("shared.noise = 0\nstudies.noise = 0", "2: `shared.noise`", "not positive definite");
    assert_refused("graph.kind = 'hub'\ndata.residual_correlation = 0.1", "3: `data.residual_correlation`", "the graph gives the correlations");
    assert_refused("graph = { kind = 'hub', with_factors = false }\nshared.noise = 1", "`shared`", "no effect");
    assert_refused("[[partial]]\nstudies = [1, 3]\nloadings = ['+']", "3: `partial.1.studies`", "no study 3");
    assert_refused("shared.loadings = { count = 1, normal = 1, magnitude = [1, 2] }", "2: `shared.loadings`", "`magnitude` or `normal`");
    assert_refused("data.missing_depends_on = 1", "`data.missing`", "Add it");
    assert_refused("[[study]]\n[[study]]\nn = -5", "4: `study.2.n`", "from 3 to 10000000");
    assert_refused("[studies]\nn = 'many'", "3: `studies.n`", "Give a number");
    assert_refused("[studies]\ncount = 3", "`study.3.n`", "Add it");
    assert_refused("[truth]\nvariables = 100001", "3: `truth.variables`", "to 100000");
    assert_refused("replicates = 1e9", "2: `replicates`", "to 1000000");
    assert_refused("[data]\ndf = 2", "3: `data.df`", "above 2");
    assert_refused("format = 2", "2: `format`", "upgrade");
    assert_refused("seed = ", "2: ", "Mend the TOML");
}

#[test]
fn windows_encodings_and_either_kind_of_number_give_the_same_setting() {
    let text = TEMPLATE.replace("Two studies", "Zwei Größen");
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(order).collect::<Vec<u8>>()
    };
    let forms = [
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        text.replace("n = 400", "n = 4e2").into_bytes(),
    ];
    let clean = plan(&[("мой опыт 1.toml", &text)]).unwrap().manifest;
    for form in forms {
        assert_eq!(plan(&[("мой опыт 1.toml", form)]).unwrap().manifest, clean);
    }
    assert_eq!(design(varied("shared.noise = 1")), design(varied("shared.noise = 1.0")));
}

#[test]
fn a_variation_keeps_what_it_does_not_name() {
    let original = |name: &str| built_in_cell(name).design;
    assert_eq!(design(varied("[studies]\nn = 250")), original("setting-05"));
    assert_eq!(design(varied("[[study]]\n[[study]]\nn = 250")), original("setting-06"));
    assert_eq!(design(varied("truth.variables = 12")), original("setting-02"));
    assert_eq!(design(varied("studies.count = 1")).study, original("setting-01").study[..1]);
}

#[test]
fn methods_are_inherited_by_label() {
    let parent =
        "extends = 'setting-01'\nmethod = [{ name = 'glasso', lambda = 0.3 }, { name = 'jgl' }]";
    let child = "extends = 'parent'\nmethods = ['msfax-true', 'glasso']\n[[method]]\nname = 'glasso'\ngamma = 1";
    let run = plan(&[("child.toml", child), ("parent.toml", parent)]).unwrap().manifest;
    assert_eq!(run.labels(), ["msfax-true", "glasso"]);
    assert_eq!(run.cells[0].methods[1].options_text(), "gamma = 1, lambda = 0.3");
}

#[test]
fn a_generators_options_are_inherited_whatever_their_names() {
    let folder = tempfile::tempdir().unwrap();
    let child = folder.path().join("child.toml");
    std::fs::write(folder.path().join("parent.toml"), "generator.options.noise = 1").unwrap();
    std::fs::write(&child, "extends = 'parent'\ngenerator.options.precision = 2").unwrap();
    let (merged, _) = inherit::load(&locate(&child).unwrap()).unwrap();
    assert_eq!(merged.nearest("generator.options").entries().len(), 2);
}

#[test]
fn a_graph_joins_the_factors_beside_it_and_replaces_inherited_ones_with_a_caution() {
    for (text, has_factors, cautions) in [
        ("graph.kind = 'hub'", false, 1),
        ("sweep.'graph.kind' = ['hub']", false, 1),
        ("graph = { kind = 'hub', with_factors = false }", false, 0),
        ("graph = { kind = 'hub', with_factors = true }", true, 0),
        ("graph.kind = 'hub'\nshared.noise = 1", true, 0),
        ("graph.kind = 'hub'\nsweep.'studies.noise' = [1]", true, 0),
    ] {
        let Design { graph, shared, .. } = design(varied(text));
        assert!(graph.is_some() && shared.is_some() == has_factors, "{text}");
        assert_eq!(varied(text).unwrap().manifest.cautions.len(), cautions, "{text}");
    }
}

#[test]
fn factors_replace_an_inherited_graph_with_a_caution_unless_it_is_to_join_them() {
    let factors = "extends = 'benchmark-scale-free'\nshared = { loadings = ['+-'], noise = 1 }\nstudies = { loadings = [], noise = 1 }";
    let replacing = plan(&[("x.toml", factors)]).unwrap();
    assert!(replacing.manifest.cautions[0].contains("replace the graph"));
    let joining = plan(&[("x.toml", format!("{factors}\ngraph.with_factors = true"))]);
    let middle = "extends = 'benchmark-band-noise'\nshared.noise = 1\ngraph.kind = 'hub'";
    let joined = plan(&[("x.toml", "extends = 'y'\nshared.noise = 2"), ("y.toml", middle)]);
    for Design { graph, shared, .. } in [joining, joined].map(design) {
        assert!(graph.is_some() && shared.is_some());
    }
}

#[test]
fn the_benchmark_has_every_method_that_needs_no_truth() {
    let registry = Registry::builtin();
    for methods in benchmark_names().map(|name| built_in_cell(&name).methods) {
        // `msfax` is `msfax-auto` with other defaults.
        let mut wanted = registry.names_for_user_data().filter(|name| *name != "msfax");
        assert!(wanted.all(|name| methods.iter().any(|method| method.name == name)));
    }
}

#[test]
fn the_benchmarks_designs_equal_those_that_they_are_named_after() {
    for (copy, original) in [
        ("benchmark-paper-1", "setting-01"),
        ("benchmark-paper-5", "setting-05"),
        ("benchmark-liang", "liang-msfa"),
        ("benchmark-de-vito", "de-vito-1"),
    ] {
        assert_eq!(built_in_cell(copy).design, built_in_cell(original).design);
    }
}

#[test]
fn a_cycle_or_a_long_chain_of_extends_is_refused() {
    let pair = [("a.toml", "extends = 'b'"), ("b.toml", "extends = 'a.toml'")];
    assert!(refusal(plan(&pair)).contains("a cycle"));
    assert!(refusal(plan(&[("a.toml", "extends = 'a'")])).contains("a cycle"));
    let names = Vec::from_iter((0..21).map(|number| format!("{number}.toml")));
    let chain = names.windows(2).map(|pair| (&pair[0][..], format!("extends = '{}'", pair[1])));
    assert!(refusal(plan(&Vec::from_iter(chain))).contains("limit of 16"));
}

#[test]
fn a_huge_sweep_or_file_is_refused() {
    let levels = format!("{:?}", Vec::from_iter(10..111));
    let sweep = format!("[sweep]\nseed = {levels}\nstudies.n = {levels}");
    assert!(refusal(varied(&sweep)).contains("10201 cells"));
    assert!(refusal(varied(&"\n".repeat(9 << 20))).contains("limit of 8 MB"));
    assert!(refusal(varied(&format!("a = {}", "[".repeat(100_000)))).contains("Mend the TOML"));
}

#[test]
fn a_sweep_is_the_full_grid_and_one_study_outranks_all() {
    let sweep =
        "[sweep]\n'study.2.n' = [50, 60]\nstudies.n = [10, 20, 30]\n'method.glasso.lambda' = [0.3]";
    let run = varied(sweep).unwrap().manifest;
    let rows: Vec<Vec<usize>> = run.cells.iter().map(|cell| cell.design.rows()).collect();
    assert_eq!(rows, [[10, 50], [20, 50], [30, 50], [10, 60], [20, 60], [30, 60]]);
    assert!(run.cells.iter().all(|cell| cell.methods[3].options_text() == "lambda = 0.3"));
}

#[test]
fn a_sweep_takes_any_values_and_listed_combinations() {
    let sweep = "[sweep]\n'method.glasso.lambda' = [0.1, 'bic']\ncombination = [{ studies.n = 100, 'truth.variables' = 12 }, { truth.variables = 24, studies.n = 400 }]";
    let run = varied(sweep).unwrap().manifest;
    let cells = run.cells.iter().map(|cell| {
        (cell.design.study[1].n, cell.design.truth.variables, cell.methods[3].options_text())
    });
    let expected = [(100, 12), (400, 24)]
        .into_iter()
        .flat_map(|(n, p)| ["0.1", "\"bic\""].map(|lambda| (n, p, format!("lambda = {lambda}"))));
    assert!(cells.eq(expected));
    assert_eq!(
        run.sweep.describe(&run.cells[3].values),
        "studies.n = 400, truth.variables = 24, method.glasso.lambda = bic"
    );
}

#[test]
fn default_methods_and_metrics_suit_the_truth() {
    let cases = [
        ("", "msfax-true msfax-est msfax-auto glasso", "modified_rv"),
        ("shared.noise = 0", "msfax-true msfax-auto glasso", "loadings.rv"),
        ("shared.loadings = ['++', '+']", "msfax-auto glasso", "modified_rv"),
        ("shared.loadings = { count = 57 }", "msfax-auto glasso", "modified_rv"),
        ("graph.kind = 'band'", "msfax-auto glasso", "whole.relative_euclidean"),
        ("metrics = ['loadings.rv']", "msfax-true msfax-est msfax-auto", "loadings.rv"),
        ("[sweep]\nshared.noise = [0.3, 0]", "msfax-true msfax-auto glasso", "loadings.rv"),
    ];
    for (text, methods, metric) in cases {
        let run = varied(text).unwrap().manifest;
        assert_eq!(run.labels().join(" "), methods, "{text}");
        assert_eq!(run.metrics[0], metric, "{text}");
    }
}

#[test]
fn a_matrix_file_is_the_same_however_it_is_saved() {
    let setting = "study = [{ n = 9, precision.file = 'm.csv' }]";
    let read = |file: &str| plan(&[("x.toml", setting), ("m.csv", file)]).unwrap().manifest.cells;
    let forms = [
        "\"\",\"a\",\"b\",\"c\"\r\n\"a\",2,-1,0\r\n\"b\",-1,2,0.5\r\n\"c\",0,0.5,1\r\n",
        "0,1,2\n2,-1,0\n-1,2,0.5\n0,0.5,1\n",
        "2.0e0 -1.0e0 -0.0e0\n-1.0e0 2.0e0 5.0e-1\n0.0e0 5.0e-1 1.0e0\n",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 2 -1 0\n\"2\" -1 2 0.5\n\"3\" 0 0.5 1\n",
        "variable\ta\tb\tc\na\t2\t-1\t0\nb\t-1\t2\t0.5\nc\t0\t0.5\t1\n",
    ];
    let plain = read("2,-1,0\n-1,2,0.5\n0,0.5,1\n");
    forms.iter().for_each(|form| assert_eq!(read(form), plain, "{form}"));
    assert_ne!(read("2,-1,0\n-1,2,0.5\n0,0.5,1.5\n")[0].methods[0].key, plain[0].methods[0].key);
}

#[test]
fn loadings_from_a_file_equal_those_written_out() {
    let written = design(varied("shared.loadings = [[1, 0.5, 0, 0, 0], [0, -1, 2, 0, 0]]"));
    let setting = "extends = 'setting-01'\nshared.loadings = { file = 'l.csv' }";
    for file in [
        "1,0\n0.5,-1\n0,2\n0,0\n0,0\n",
        "\"\",a,b\r\n1,1,0\r\n2,.5,-1\r\n3,0,2\r\n4,0,0\r\n5,0,0\r\n",
    ] {
        assert_eq!(design(plan(&[("x.toml", setting), ("l.csv", file)])), written);
    }
}

#[test]
fn mutated_settings_are_planned_or_refused_and_never_panic() {
    let everything = TEMPLATE.lines().map(|line| {
        line.strip_prefix("# ")
            .filter(|rest| rest.starts_with('[') || rest.contains(" = ") && !rest.starts_with("Or"))
            .unwrap_or(line)
    });
    let everything: Vec<&str> = everything.filter(|line| !line.contains("mine")).collect();
    let values = "0|-1|1e308|1e-320|9223372036854775807|[]|[[]]|{}|''|true|[0, 0]|1979-05-27|'+'|{ count = 0 }|3|0.5";
    let values = Vec::from_iter(values.split('|'));
    let mut rng = crate::base::random::stream("test", &[2]);
    let mut accepted = 0;
    for _ in 0..3000 {
        let mut lines: Vec<String> = everything.iter().map(|&line| line.to_owned()).collect();
        // Removing the line that named the external method left its table empty.
        lines.remove(lines.iter().rposition(|line| line == "[[method]]").unwrap());
        for _ in 0..rng.random_range(1..4) {
            let line = rng.random_range(0..lines.len());
            let other = rng.random_range(0..lines.len());
            match (rng.random_range(0..4), lines[line].split_once('=')) {
                (0, _) => lines.swap(line, other),
                (1, _) => lines[line].retain(|_| rng.random_bool(0.9)),
                (_, Some((key, _))) => {
                    lines[line] = format!("{key}= {}", values.choose(&mut rng).unwrap())
                }
                _ => lines[line].clear(),
            }
        }
        match plan(&[("x.toml", lines.join("\n"))]) {
            Ok(_) => accepted += 1,
            Err(error) => assert_eq!(error.exit_status(), 2, "{error}"),
        }
    }
    assert!((100..2900).contains(&accepted), "{accepted} were accepted");
}

/// A packaged crate has no repository around it, and nothing to compare.
#[test]
fn the_repositorys_schema_is_current() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    if !folder.join("Cargo.toml.orig").exists() {
        let stored = std::fs::read(folder.join("../../settings/schema.json")).unwrap();
        let stored: serde_json::Value = serde_json::from_slice(&stored).unwrap();
        assert_eq!(stored, schema(&Registry::builtin()), "use `just schema`");
    }
}

#[test]
fn every_published_and_inference_setting_is_built_in() {
    let settings = concat!(env!("CARGO_MANIFEST_DIR"), "/assets/settings");
    let count = |folder: &str| std::fs::read_dir(format!("{settings}/{folder}")).unwrap().count();
    let expected = count("published") + count("inference") + benchmark_names().count();
    assert_eq!(other_names().count(), expected);
}
