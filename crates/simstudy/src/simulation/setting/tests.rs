//! Settings as people write them, and as no one should.

use std::path::Path;

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::Registry;
use crate::simulation::run::Plan;
use crate::simulation::store::Shard;

const TEMPLATE: &str = include_str!("../../../assets/template.toml");

/// Writes the files, and plans the first.
fn plan(files: &[(&str, &[u8])]) -> Result<Plan> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    Plan::new(
        &locate(&folder.path().join(files[0].0))?,
        &Overrides::default(),
        Shard::WHOLE,
        &Registry::builtin(),
    )
}

fn varied(text: &str) -> Result<Plan> {
    plan(&[("x.toml", format!("extends = \"setting-01\"\n{text}").as_bytes())])
}

fn design(text: &str) -> Design {
    varied(text).unwrap().setting.cells.remove(0).design
}

#[test]
fn errors_give_the_file_line_key_and_remedy() {
    let cases = [
        ("replicats = 5", "2: `replicats`", "Did you mean `replicates`?"),
        ("[truth]\nvariabels = 5", "3: `truth.variabels`", "Did you mean `variables`?"),
        ("[shared]\nnoise = { unifrom = [1, 2] }", "3: `shared.noise", "Did you mean `uniform`?"),
        (
            "[[method]]\nname = 'glasso'\nlamda = 1",
            "4: `method.glasso.lamda`",
            "Did you mean `lambda`?",
        ),
        ("methods = ['glaso']", "2: `method`", "Did you mean `glasso`?"),
        ("metrics = ['cosin']", "2: `metrics.1`", "Did you mean `cosine`?"),
        ("methods = ['glasso', 'glasso']", "2: `method.label`", "of its own"),
        ("[shared]\nnoise = nan", "3: `shared.noise`", "finite"),
        ("[shared]\nnoise = [1, inf]", "3: `shared.noise.2`", "finite"),
        ("[shared]\nnoise = -1", "3: `shared.noise`", "positive"),
        (
            "[shared]\nnoise = { uniform = [0.5, 0.2] }",
            "3: `shared.noise.uniform`",
            "Write [0.2, 0.5]",
        ),
        ("[shared]\nloadings = ['+-0+-0+']", "3: `shared.loadings.1`", "does not divide the 60"),
        ("[shared]\nloadings = ['+x']", "3: `shared.loadings", "Use only +, - and 0"),
        (
            "methods = ['msfax-true']\nshared.loadings = ['++', '+']",
            "2: `method.msfax-true`",
            "full column rank",
        ),
        (
            "methods = ['msfax-true']\nshared.loadings = { count = 57 }",
            "2: `method.msfax-true`",
            "K + ΣJ ≤ p",
        ),
        (
            "methods = ['msfax-oracle']\ngraph.kind = 'hub'",
            "2: `method.msfax-oracle`",
            "suit this truth: msfax-est, msfax-auto, glasso, jgl",
        ),
        (
            "metrics = ['cosine']\nshared.noise = 0",
            "2: `metrics.1`",
            "serves loadings.*, covariance.*, precision.*, whole.*",
        ),
        ("metrics = ['loadings.rv']\ngraph.kind = 'hub'", "2: `metrics.1`", "serves covariance.*"),
        ("metrics = ['precision.tpr']", "2: `metrics.1`", "Use `whole.tpr`"),
        ("methods = ['fa-separate']", "`method`", "It has covariance.*"),
        ("shared.noise = 0\nstudies.noise = 0", "2: `shared.noise`", "not positive definite"),
        (
            "graph.kind = 'hub'\ndata.residual_correlation = 0.1",
            "3: `data.residual_correlation`",
            "the graph gives the correlations",
        ),
        (
            "graph = { kind = 'hub', with_factors = false }\nshared.noise = 1",
            "`shared`",
            "no effect",
        ),
        ("graph.kind = 'scalefree'", "2: `graph.kind`", "Did you mean `scale-free`?"),
        ("[[partial]]\nstudies = [1, 3]\nloadings = ['+']", "3: `partial.1.studies`", "no study 3"),
        (
            "shared.loadings = { count = 1, normal = 1, magnitude = [1, 2] }",
            "2: `shared.loadings`",
            "`magnitude` or `normal`",
        ),
        ("data.missing_depends_on = 1", "`data.missing`", "Add it"),
        (
            "[[method]]\nname = 'glasso'\nlambda = 'bic'\ngrid_size = 1",
            "5: `method.glasso.grid_size`",
            "2 or more",
        ),
        (
            "[[method]]\nname = 'glasso'\nselect = 'fischer'",
            "4: `method.glasso.select`",
            "Did you mean `fisher`?",
        ),
        (
            "[[method]]\nname = 'glasso'\nmissing = 'keep'",
            "4: `method.glasso.missing`",
            "cannot take gaps",
        ),
        ("methods = ['msfax']", "2: `method.msfax.shared`", "Give `shared` and `specific`"),
        (
            "[[method]]\nname = 'msfax'\nshared = 1\nspecific = [1, 1, 1]",
            "5: `method.msfax.specific`",
            "for 2 studies",
        ),
        ("[sweep]\nmetrics = [['tpr']]", "3: `sweep.metrics`", "cannot be swept"),
        (
            "[sweep]\n'method.glasso.name' = ['jgl']",
            "3: `sweep.method.glasso.name`",
            "same methods",
        ),
        (
            "[[sweep.combination]]\nseed = 1\n[[sweep.combination]]\ndata.df = 5",
            "4: `sweep.combination`",
            "keys differ",
        ),
        ("[[study]]\n[[study]]\nn = -5", "4: `study.2.n`", "from 3 to 10000000"),
        ("[studies]\nn = 'many'", "3: `studies.n`", "Give a number"),
        ("[studies]\ncount = 3", "`study.3.n`", "Add it"),
        ("[truth]\nvariables = 100001", "3: `truth.variables`", "to 100000"),
        ("replicates = 1e9", "2: `replicates`", "to 1000000"),
        ("[data]\ndf = 2", "3: `data.df`", "above 2"),
        ("[[method]]\nname = 'msfax-true'\nsplit = 1", "4: `method.msfax-true.split`", "below 1"),
        ("[sweep]\n'studies.m' = [5]", "3: `studies.m`", "Use one of"),
        ("[sweep]\n'studies.n' = [100, 2]", "3: `studies.n`", "from 3"),
        ("[sweep]\n'method.lasso.lambda' = [1]", "3: `sweep.method.lasso.lambda`", "`glasso`"),
        ("format = 2", "2: `format`", "upgrade"),
        ("seed = ", "2: ", "Mend the TOML"),
    ];
    for (text, place, remedy) in cases {
        let error = varied(text).err().unwrap_or_else(|| panic!("{text} was accepted"));
        let message = error.to_string();
        assert!(
            error.exit_status() == 2 && message.contains(place) && message.contains(remedy),
            "{text}: {message}"
        );
    }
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
    let clean = plan(&[("мой опыт 1.toml", text.as_bytes())]).unwrap().manifest;
    for form in forms {
        assert_eq!(plan(&[("мой опыт 1.toml", &form)]).unwrap().manifest, clean);
    }
    assert_eq!(design("[shared]\nnoise = 1"), design("[shared]\nnoise = 1.0"));
}

#[test]
fn a_variation_keeps_what_it_does_not_name() {
    let original = |name: &str| {
        Setting::load(&built_in(name).unwrap(), &Overrides::default())
            .unwrap()
            .cells
            .remove(0)
            .design
    };
    assert_eq!(design("[studies]\nn = 250"), original("setting-05"));
    assert_eq!(design("[[study]]\n[[study]]\nn = 250"), original("setting-06"));
    assert_eq!(design("truth.variables = 12"), original("setting-02"));
    assert_eq!(design("studies.count = 1").study, original("setting-01").study[..1]);

    let parent = b"extends = 'setting-01'\n[[method]]\nname = 'glasso'\nlambda = 0.3\n[[method]]\nname = 'jgl'";
    let child = b"extends = 'parent'\nmethods = ['msfax-true', 'glasso']\n[[method]]\nname = 'glasso'\ngamma = 1";
    let run = plan(&[("child.toml", child), ("parent.toml", parent)]).unwrap().manifest;
    assert_eq!(run.labels(), ["msfax-true", "glasso"]);
    assert_eq!(run.cells[0].methods[1].options_text(), "gamma = 1, lambda = 0.3");
}

#[test]
fn a_graph_joins_the_factors_beside_it_and_replaces_inherited_ones_with_a_caution() {
    let kinds = |design: Design| (design.graph.is_some(), design.shared.is_some());
    let (both, only_graph) = ((true, true), (true, false));
    for (text, expected, cautions) in [
        ("graph.kind = 'hub'", only_graph, 1),
        ("sweep.'graph.kind' = ['hub']", only_graph, 1),
        ("graph = { kind = 'hub', with_factors = false }", only_graph, 0),
        ("graph = { kind = 'hub', with_factors = true }", both, 0),
        ("graph.kind = 'hub'\nshared.noise = 1", both, 0),
        ("graph.kind = 'hub'\nsweep.'studies.noise' = [1]", both, 0),
    ] {
        assert_eq!(kinds(design(text)), expected, "{text}");
        assert_eq!(varied(text).unwrap().manifest.cautions.len(), cautions, "{text}");
    }
    let factors = "extends = 'benchmark-scale-free'\nshared = { loadings = ['+-'], noise = 1 }\nstudies = { loadings = [], noise = 1 }";
    let replacing = plan(&[("x.toml", factors.as_bytes())]).unwrap();
    assert!(replacing.manifest.cautions[0].contains("replace the graph"));
    let joining = plan(&[("x.toml", format!("{factors}\ngraph.with_factors = true").as_bytes())]);
    assert_eq!(kinds(joining.unwrap().setting.cells.remove(0).design), both);
    let middle = "extends = 'benchmark-band-noise'\nshared.noise = 1\ngraph.kind = 'hub'";
    let last =
        plan(&[("x.toml", b"extends = 'y'\nshared.noise = 2"), ("y.toml", middle.as_bytes())]);
    assert_eq!(kinds(last.unwrap().setting.cells.remove(0).design), both);
}

#[test]
fn the_benchmark_has_every_method_that_needs_no_truth_and_the_designs_that_it_names() {
    let cell = |name: &str| {
        Setting::load(&built_in(name).unwrap(), &Overrides::default()).unwrap().cells.remove(0)
    };
    let registry = Registry::builtin();
    for methods in benchmark_names().map(|name| cell(&name).methods) {
        // `msfax` is `msfax-auto` with other defaults.
        let mut wanted = registry.names_for_user_data().filter(|name| *name != "msfax");
        assert!(wanted.all(|name| methods.iter().any(|own| own.name == name)));
    }
    for (short, original) in [
        ("paper-1", "setting-01"),
        ("paper-5", "setting-05"),
        ("liang", "liang-msfa"),
        ("de-vito", "de-vito-1"),
    ] {
        assert_eq!(cell(&format!("benchmark-{short}")).design, cell(original).design);
    }
}

#[test]
fn cycles_long_chains_and_huge_sweeps_are_refused() {
    let refusal = |files: &[(&str, &[u8])]| plan(files).err().unwrap().to_string();
    assert!(
        refusal(&[("a.toml", b"extends = 'b'"), ("b.toml", b"extends = 'a.toml'")])
            .contains("a cycle")
    );
    assert!(refusal(&[("a.toml", b"extends = 'a'")]).contains("a cycle"));
    let chain: Vec<(String, String)> =
        (0..20).map(|i| (format!("{i}.toml"), format!("extends = '{}'", i + 1))).collect();
    assert!(
        refusal(
            &chain.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect::<Vec<_>>()
        )
        .contains("limit of 16")
    );
    let levels = format!("{:?}", (10..111).collect::<Vec<_>>());
    let sweep = varied(&format!("[sweep]\nseed = {levels}\nstudies.n = {levels}"));
    assert!(sweep.err().unwrap().to_string().contains("10201 cells"));
    assert!(refusal(&[("big.toml", &vec![b'\n'; 9 << 20])]).contains("limit of 8 MB"));
    assert!(
        refusal(&[("deep.toml", format!("a = {}", "[".repeat(100_000)).as_bytes())])
            .contains("Mend the TOML")
    );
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
        assert_eq!(
            (run.labels().join(" ").as_str(), run.metrics[0].as_str()),
            (methods, metric),
            "{text}"
        );
    }
}

#[test]
fn a_matrix_file_is_the_same_however_it_is_saved() {
    let read = |file: &str| {
        plan(&[
            ("x.toml", b"study = [{ n = 9, precision.file = 'm.csv' }]"),
            ("m.csv", file.as_bytes()),
        ])
        .unwrap()
        .manifest
        .cells
    };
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
    let setting = b"extends = 'setting-01'\nshared.loadings = { file = 'l.csv' }";
    for file in [
        "1,0\n0.5,-1\n0,2\n0,0\n0,0\n",
        "\"\",a,b\r\n1,1,0\r\n2,.5,-1\r\n3,0,2\r\n4,0,0\r\n5,0,0\r\n",
    ] {
        let read = plan(&[("x.toml", setting), ("l.csv", file.as_bytes())]).unwrap();
        assert_eq!(
            read.setting.cells[0].design,
            design("shared.loadings = [[1, 0.5, 0, 0, 0], [0, -1, 2, 0, 0]]")
        );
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
    let values = [
        "0",
        "-1",
        "1e308",
        "1e-320",
        "9223372036854775807",
        "[]",
        "[[]]",
        "{}",
        "''",
        "true",
        "[0, 0]",
        "1979-05-27",
        "'+'",
        "{ count = 0 }",
        "3",
        "0.5",
    ];
    let (mut rng, mut accepted) = (crate::base::random::stream("test", &[2]), 0);
    for _ in 0..3000 {
        let mut lines: Vec<String> = everything.iter().map(|&line| line.to_owned()).collect();
        // Removing the line that named the external method left its table empty.
        lines.remove(lines.iter().rposition(|line| line == "[[method]]").unwrap());
        for _ in 0..rng.random_range(1..4) {
            let (at, other) = (rng.random_range(0..lines.len()), rng.random_range(0..lines.len()));
            match (rng.random_range(0..4), lines[at].split_once('=')) {
                (0, _) => lines.swap(at, other),
                (1, _) => lines[at] = lines[at].chars().filter(|_| rng.random_bool(0.9)).collect(),
                (_, Some((key, _))) => {
                    lines[at] = format!("{key}= {}", values.choose(&mut rng).unwrap())
                }
                _ => lines[at].clear(),
            }
        }
        match plan(&[("x.toml", lines.join("\n").as_bytes())]) {
            Ok(_) => accepted += 1,
            Err(error) => assert_eq!(error.exit_status(), 2, "{error}"),
        }
    }
    assert!((100..2900).contains(&accepted), "{accepted} were accepted");
}

/// A packaged crate has no repository around it, and nothing to compare.
#[test]
fn the_repository_has_the_built_in_settings_and_the_current_schema() {
    let manifest = Path::new(env!("CARGO_MANIFEST_DIR"));
    if manifest.join("Cargo.toml.orig").exists() {
        return;
    }
    let stored = std::fs::read(manifest.join("../../settings/schema.json")).unwrap();
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&stored).unwrap(),
        schema(&Registry::builtin()),
        "use `just schema`"
    );
    let count =
        |folder: &str| manifest.join("../../settings").join(folder).read_dir().unwrap().count();
    assert_eq!(
        count("published") + count("inference") + benchmark_names().count(),
        other_names().count()
    );
}
