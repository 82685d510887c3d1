//! The screen of the data: what it finds, that the flag it names mends it, and that clean data pass.

use rand::{RngExt, SeedableRng};
use simstudy::analysis::{Categories, Counts, Data, Numbers, Options, Warning, analyse};

use crate::fit::{edit, two_studies};
use crate::*;

#[test]
fn a_code_for_no_answer_is_named_everywhere_and_na_mends_it() {
    let desk = Desk::with_case("likert-99");
    let twin = desk.fit("clean.csv --group group --missing mean");
    for (file, code) in [("input.csv", "99"), ("input-minus.csv", "-99")] {
        let fit = desk.fit(&format!("{file} --group group --missing mean --null-draws 0"));
        assert_eq!(fit.warns(&format!("add --na={code}")).findings(), ["missing-code"]);
        let page = desk.read("fit/index.html");
        assert!(
            page.find(&format!("--na={code}")).unwrap() < page.find("<h2 id=\"what-was").unwrap()
        );
        let mended = desk.fit(&format!("{file} --group group --missing mean --na={code}"));
        mended.equals(&twin, 0.0);
        assert!(mended.findings().is_empty());
    }
}

#[test]
fn a_one_digit_code_is_found() {
    let desk = Desk::with_case("likert-99");
    desk.write("nine.csv", desk.read("input.csv").replace("99", "9"));
    desk.fit("nine.csv --group group").warns("add --na=9");
}

#[test]
fn a_scale_through_zero_has_no_code() {
    let desk = Desk::with_case("likert-99");
    edit(&desk, "clean.csv", |_, j, row| {
        row[j].parse::<i32>().map_or(row[j].clone(), |answer| (answer - 3).to_string())
    });
    assert!(desk.fit("clean.csv --group group --missing mean").findings().is_empty());
}

#[test]
fn far_out_cells_are_named_on_the_scale_that_is_fitted() {
    let desk = Desk::with_case("raw-concentrations");
    // Among values from about 1 to 500, this is far out only in logarithm.
    edit(
        &desk,
        "input.csv",
        |i, j, row| if (i, j) == (17, 3) { "0.0001".into() } else { row[j].clone() },
    );
    assert!(!desk.fit("input.csv --group group").outcome.stderr.contains("row 18, column `m3`"));
    let fit = desk.fit("input.csv --group group --log");
    fit.outcome.says("column `m3` (0.0001, ");
    fit.outcome.says("input.csv, row 18, column `m3`");
    assert!(fit.findings() == ["far-cells"] && fit.json["transform"] == "normal-scores");
    assert!(
        desk.fit("input.csv --group group --log --missing mean --na-variables=0.0001")
            .findings()
            .is_empty()
    );
}

#[test]
fn a_far_out_cell_of_a_covariate_is_named() {
    let desk = two_studies();
    edit(&desk, "b.csv", |i, j, row| if (i, j) == (5, 0) { "250".into() } else { row[j].clone() });
    desk.fit("a.csv b.csv --covariates v1")
        .warns("b.csv, row 6, column `v1`")
        .outcome
        .says("(250, ");
}

#[test]
fn summary_rows_are_named_and_can_be_left_out() {
    let desk = Desk::with_case("footer-rows");
    let twin = desk.fit("clean-a.csv clean-b.csv --id sample");
    desk.refused("a.csv b.csv --id sample")
        .says("a.csv, row 103 (`LOD`), row 104 (`Missing Data freq.`)")
        .says("add --skip-rows 103,104");
    desk.fit("a.csv b.csv --id sample --skip-rows 103,104").equals(&twin, 0.0);
    desk.refused("mean-sd-a.csv mean-sd-b.csv --id sample")
        .says("row 102 (`Mean`)")
        .says("row 103 (`SD`)");
    desk.fit("mean-sd-a.csv mean-sd-b.csv --id sample --skip-rows 102-103").equals(&twin, 0.0);
}

#[test]
fn summary_rows_without_names_are_found_by_their_values() {
    let desk = Desk::with_case("footer-rows");
    assert_eq!(
        desk.fit("mean-sd-a.csv mean-sd-b.csv --exclude sample --accept summary-rows")
            .warns("--skip-rows 102,103")
            .findings(),
        ["summary-rows"]
    );
    assert_eq!(
        desk.fit("a.csv b.csv --exclude sample --as-given").warns("--skip-rows 103,104").findings(),
        ["far-rows"]
    );
}

#[test]
fn summary_rows_are_left_out_by_id_if_another_file_is_longer() {
    let desk = Desk::with_case("footer-rows");
    // In a longer file the same rows are observations.
    desk.write(
        "long.csv",
        desk.read("clean-b.csv")
            + &desk.read("clean-a.csv").split_once('\n').unwrap().1.replace('a', "c"),
    );
    desk.refused("a.csv long.csv --id sample").says("add --exclude-ids 'LOD,Missing Data freq.'");
    assert_eq!(
        desk.fit("a.csv long.csv --id sample --exclude-ids 'LOD,Missing Data freq.' --accept repeated-rows").rows(),
        [100, 200]
    );
}

#[test]
fn a_total_among_the_variables_is_named() {
    let desk = two_studies();
    let twin = desk.fit("a.csv b.csv");
    for file in ["a.csv", "b.csv"] {
        edit(&desk, file, |i, j, row| match (i, j) {
            (0, 11) => format!("{},Total", row[j]),
            (_, 11) => {
                let total: f64 = row.iter().map(|cell| cell.parse::<f64>().unwrap()).sum();
                format!("{},{total:.1}", row[j])
            }
            _ => row[j].clone(),
        });
    }
    desk.refused("a.csv b.csv").says("add --exclude Total");
    let fit = desk.fit("a.csv b.csv --accept dependent-variables");
    assert_eq!(fit.warns("--exclude").findings(), ["summary-variable", "dependent-variables"]);
    desk.fit("a.csv b.csv --exclude Total").equals(&twin, 0.0);
}

#[test]
fn a_transposed_table_gets_a_hint_and_transpose_gives_the_twins_fit() {
    let desk = Desk::with_case("features-in-rows");
    let twin = desk.fit("clean-a.csv clean-b.csv");
    assert!(twin.findings().is_empty());
    desk.fit("a.csv b.csv").warns("add --transpose");
    desk.fit("a.csv").warns("add --transpose");
    desk.refused("label-row.csv").says("add --transpose");
    desk.refused("label-row.csv --group Label").says("add --transpose");
    desk.fit("a.csv b.csv --transpose").equals(&twin, 0.0);
    desk.fit("label-row.csv --transpose --group Label").equals(&twin, 0.0);
}

#[test]
fn a_correlation_matrix_is_recognised_and_fitted_with_its_sample_size() {
    let desk = Desk::with_case("correlation-matrix");
    desk.refused("a.csv b.csv").says("--sample-sizes");
    let fit = desk.fit("a.csv b.csv --sample-sizes 100,100 --null-draws 5");
    assert!(
        fit.rows() == [100, 100]
            && fit.findings().is_empty()
            && !desk.path("fit/scores.csv").exists()
    );
    fit.equals(&desk.fit("clean-a.csv clean-b.csv --scale"), 2e-3);

    edit(&desk, "a.csv", |i, j, row| if i > 0 && j > i { String::new() } else { row[j].clone() });
    edit(
        &desk,
        "b.csv",
        |i, j, row| if (i, j) == (0, 0) { "name".into() } else { row[(11 - j) % 11].clone() },
    );
    desk.fit("a.csv b.csv --sample-sizes 100").equals(&fit, 0.0);
    desk.refused("a.csv b.csv --sample-sizes 100 --bootstrap 5").says("--bootstrap needs the rows");
    desk.refused("a.csv b.csv --sample-sizes 100,100,100").says("3 numbers, for 2 files");
    desk.refused("clean-a.csv --sample-sizes 100").says("not a covariance matrix");
    edit(&desk, "b.csv", |i, j, row| if (i, j) == (1, 1) { "0.5".into() } else { row[j].clone() });
    desk.refused("a.csv b.csv --sample-sizes 100").says("for `m1` with `m10`");
}

#[test]
fn skewed_rows_as_given_are_warned_of_and_log_gives_the_twins_fit() {
    let desk = Desk::with_case("raw-concentrations");
    desk.fit("input.csv --group group --as-given").warns("strong skew").warns("add --log");
    let fit = desk.fit("input.csv --group group --log");
    fit.equals(&desk.fit("clean.csv --group group"), 1e-3);
    assert!(fit.findings().is_empty());
}

#[test]
fn pooled_controls_are_a_warning_and_groups_gives_the_twins_fit() {
    let desk = Desk::with_case("qc-rows");
    desk.fit("input.csv --group group").warns("`QC` has far less variance").warns("--groups a,b");
    desk.fit("input.csv --group group --groups a,b")
        .equals(&desk.fit("clean.csv --group group"), 0.0);
    assert_eq!(desk.fit("input.csv --group group --groups b,a").json["studies"][0]["name"], "b");
    desk.refused("input.csv --group group --groups a,Qc2").says("Did you mean `QC`?");
}

#[test]
fn zero_can_be_missing_in_the_variables_alone() {
    let desk = Desk::with_case("na-zero-hits-covariate");
    let flags = "--group group --covariates smoker --before _pre --after _post --missing half-min";
    desk.refused(&format!("input.csv {flags}")).says("add --na-variables=0");
    desk.fit(&format!("input.csv {flags} --na=0"))
        .warns("use --na-variables=0")
        .warns("many rows are dropped");
    let fit = desk.fit(&format!("input.csv {flags} --na-variables=0"));
    assert_eq!(fit.rows(), [70, 70]);
    fit.equals(&desk.fit(&format!("clean.csv {flags}")), 0.0);
}

fn findings(data: Data) -> Vec<Warning> {
    let mut options = Options::default();
    options.counts = Counts::Given { shared: 0, specific: vec![0] };
    options.method_options.insert("starts".into(), "1".into());
    // The screen comes before the fit, so the fit needs no tests.
    options.method_options.insert("standard_errors".into(), "none".into());
    options.null_draws = Some(0);
    let analysis = analyse(data, &options, &()).unwrap();
    analysis.warnings().filter(|warning| warning.kind.is_some()).cloned().collect()
}

#[test]
fn slips_in_categories_are_pointed_out() {
    let said = |last: [&str; 2]| {
        let variables = (1..=3).map(|j| {
            Numbers::new(
                format!("v{j}"),
                (0..12).map(|i| f64::from(i * j).sin()).collect::<Vec<_>>(),
            )
        });
        let mut data = Data::new(Categories::new("study", [Some("a"); 12]), variables.collect());
        data.categorical_covariates =
            vec![Categories::new("site", ["x"; 10].into_iter().chain(last).map(Some))];
        findings(data).iter().map(Warning::to_string).collect::<String>()
    };
    assert!(
        said(["X.", "X."])
            .contains("row 11, column `site`: the value (`X.`) is much like another (`x`)")
    );
    assert!(said(["x", "y"]).contains("(`y`) occurs only once"));
    assert_eq!(said(["x+", "x+"]), "");
}

#[test]
fn normal_data_of_any_shape_raise_nothing() {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(10);
    for case in 0..200 {
        let p = rng.random_range(5..80);
        let factors = rng.random_range(0..5);
        let sizes: Vec<usize> = (0..rng.random_range(1..5))
            .map(|_| rng.random_range(8..[16, 60, 400, 2000][case % 4]))
            .collect();
        let labels: Vec<String> = sizes
            .iter()
            .enumerate()
            .flat_map(|(s, &rows)| vec![format!("study {s}"); rows])
            .collect();
        let mut normal = |count: usize| {
            (0..count).map(|_| rng.sample(rand_distr::StandardNormal)).collect::<Vec<f64>>()
        };
        let scores: Vec<Vec<f64>> = labels.iter().map(|_| normal(factors)).collect();
        let variables = (0..p).map(|j| {
            let loadings = normal(factors);
            let noise = normal(labels.len());
            let common =
                scores.iter().map(|row| row.iter().zip(&loadings).map(|(a, b)| a * b).sum::<f64>());
            // Some are all positive, and written with two decimals.
            let values = common
                .zip(noise)
                .map(|(common, noise)| common + 0.6 * noise + [0.0, 5.0, 50.0][case % 3]);
            Numbers::new(
                format!("v{j}"),
                values.map(|value| (100.0 * value).round() / 100.0).collect::<Vec<_>>(),
            )
        });
        let data = Data::new(
            Categories::new("study", labels.iter().map(|label| Some(label.as_str()))),
            variables.collect(),
        );
        assert_eq!(findings(data), [], "case {case}");
    }
}

#[test]
fn the_reference_data_raise_nothing() {
    let desk = Desk::new();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("../msfax-core/tests/reference/small"),
        &desk.path(""),
    );
    assert!(desk.fit("study-1.csv study-2.csv").findings().is_empty());
}

#[test]
fn only_a_kind_that_the_screen_has_can_be_accepted() {
    two_studies().refused("a.csv b.csv --accept small-studies").says("Did you mean `small-study`");
}
