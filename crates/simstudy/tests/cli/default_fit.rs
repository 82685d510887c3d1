//! What a default `fit` does by itself with awkward data, and what it refuses.

use std::io::{Cursor, Write};

use crate::fit::{edit, table, two_studies};
use crate::verdict::{change_values, two_factors};
use crate::*;

const STUDIES: &str = "study-1.csv study-2.csv";
const FILES: [&str; 2] = ["study-1.csv", "study-2.csv"];

/// Puts a column before the others. Rows count from 1.
fn add_column(desk: &Desk, file: &str, name: &str, value: impl Fn(usize) -> String) {
    edit(desk, file, |i, j, row| match (i, j) {
        (0, 0) => format!("{name},{}", row[0]),
        (_, 0) => format!("{},{}", value(i), row[0]),
        _ => row[j].clone(),
    });
}

/// A file's variables as rows of tab-separated text, each after its `label`, under a header of these `titles`.
fn transposed(desk: &Desk, file: &str, titles: &str, label: impl Fn(&str) -> String) -> String {
    let rows = table(desk, file);
    let samples = String::from_iter((1..rows.len()).map(|row| format!("\ts{row}")));
    let line = |variable: usize| {
        let values = String::from_iter(rows[1..].iter().map(|row| format!("\t{}", row[variable])));
        format!("{}{values}\n", label(&rows[0][variable]))
    };
    format!("{titles}{samples}\n{}", String::from_iter((0..rows[0].len()).map(line)))
}

#[test]
fn a_site_that_is_coded_in_numbers_is_categorical() {
    let desk = two_factors(300, false);
    let site = |row: usize| row * row % 7 % 3;
    for file in FILES {
        let shift =
            |row: usize, variable: usize| [0.0, 3.0, 0.0][site(row)] * (variable % 2) as f64;
        change_values(&desk, file, |row, variable, value| value + shift(row, variable));
        add_column(&desk, file, "site", |row| (site(row) + 1).to_string());
    }
    let fit = desk.fit(&format!("{STUDIES} --covariates site"));
    assert_eq!(fit.counts(), [2, 0, 0]);
    fit.equals(&desk.fit(&format!("{STUDIES} --categorical site")), 0.0);
    assert_eq!(desk.fit(&format!("{STUDIES} --covariates site --numeric site")).counts()[0], 3);
}

#[test]
fn a_covariate_that_is_named_as_batches_is_categorical_however_many_they_are() {
    let desk = two_factors(150, false);
    for file in FILES {
        add_column(&desk, file, "batch_no", |row| (row % 15).to_string());
    }
    let fit = desk.fit(&format!("{STUDIES} --covariates batch_no"));
    fit.equals(&desk.fit(&format!("{STUDIES} --categorical batch_no")), 0.0);
}

#[test]
fn with_covariates_neither_units_nor_skew_change_a_fit_of_normal_scores() {
    let desk = two_factors(300, false);
    let batch = |row: usize| row * row % 7 % 3;
    for file in FILES {
        let shift = |row: usize, variable: usize| (batch(row) * (variable % 3)) as f64;
        change_values(&desk, file, |row, variable, value| value + shift(row, variable));
        add_column(&desk, file, "batch", |row| format!("b{}", batch(row)));
    }
    let twin = desk.fit(&format!("{STUDIES} --covariates batch --nonparanormal"));
    assert_eq!(twin.counts(), [2, 0, 0]);
    change_values(
        &desk,
        FILES[1],
        |_, variable, value| if variable == 2 { 18.0 * value } else { value },
    );
    desk.fit(&format!("{STUDIES} --covariates batch")).equals(&twin, 1e-9);
    change_values(&desk, FILES[0], |_, _, value| value.exp());
    desk.fit(&format!("{STUDIES} --covariates batch")).equals(&twin, 1e-9);
}

#[test]
fn rows_with_no_value_are_dropped_and_never_filled() {
    let desk = two_factors(100, false);
    for file in FILES {
        add_column(&desk, file, "id", |row| format!("{file}-{row}"));
    }
    let twin = desk.fit(&format!("{STUDIES} --id id"));
    let blank = String::from_iter((0..20).map(|row| format!("absent-{row}{}\n", ",".repeat(12))));
    desk.write(FILES[0], desk.read(FILES[0]) + &blank);
    for flags in ["", "--missing mean", "--missing fiml"] {
        let fit = desk.fit(&format!("{STUDIES} --id id {flags}"));
        fit.outcome.says("dropped 20 rows of 220");
        fit.equals(&twin, 0.0);
    }
}

/// Two studies in which each row keeps this `share` of the last.
fn time_series(share: f64) -> Desk {
    let desk = two_factors(400, false);
    for file in FILES {
        let rows = table(&desk, file);
        let value = |row: usize, variable: usize| rows[row][variable].parse::<f64>().unwrap();
        change_values(&desk, file, |row, variable, _| {
            (1..=row).fold(0.0, |carried, earlier| share * carried + value(earlier, variable))
        });
    }
    desk
}

#[test]
fn rows_in_time_order_get_wider_errors_unless_they_are_said_to_be_independent() {
    let desk = time_series(0.8);
    let errors = |fit: &Fitted| {
        let shared = fit.edges.iter().filter(|edge| edge["network"] == "shared");
        shared.map(|edge| number(edge, "standard_error")).sum::<f64>()
    };
    let given = format!("{STUDIES} --shared 2 --specific 0 --as-given");
    let in_blocks = desk.fit(&given);
    in_blocks.outcome.says("add --independent-rows");
    // A covariance of such rows varies (1 + 0.8²)/(1 − 0.8²) times as much.
    let ratio = errors(&in_blocks) / errors(&desk.fit(&format!("{given} --independent-rows")));
    assert!((ratio / (1.64_f64 / 0.36).sqrt() - 1.0).abs() < 0.15, "{ratio}");
}

#[test]
fn random_walks_are_refused() {
    let desk = time_series(1.0);
    desk.refused(STUDIES).says("Fit the changes").says("--accept few-rows");
}

#[test]
fn rows_in_time_order_are_held_out_in_blocks() {
    let desk = time_series(0.8);
    let held_out = |keys: &str| {
        let files = "files = ['study-1.csv', 'study-2.csv']";
        desk.write(
            "real.toml",
            format!("replicates = 40\nmethods = ['glasso']\n[dataset]\n{files}\n{keys}"),
        );
        desk.ok("run real.toml --no-report");
        desk.rows("results/real/summary.csv").iter().map(|row| number(row, "mean")).sum::<f64>()
    };
    // Held-out rows whose neighbours were fitted look too easy to predict.
    assert!(held_out("") < held_out("independent-rows = true") - 0.2);
}

#[test]
fn every_row_three_times_is_refused_and_the_copies_can_be_dropped() {
    let desk = two_studies();
    let twin = desk.fit("a.csv b.csv");
    let text = desk.read("a.csv");
    desk.write("a.csv", text.clone() + &text.split_once('\n').unwrap().1.repeat(2));
    desk.refused("a.csv b.csv").says("add --drop-copies");
    desk.fit("a.csv b.csv --drop-copies").equals(&twin, 0.0);
    assert_eq!(desk.fit("a.csv b.csv --accept repeated-rows").rows(), [900, 300]);
}

#[test]
fn a_row_counter_among_the_variables_is_refused() {
    let desk = two_factors(100, false);
    for file in FILES {
        add_column(&desk, file, "number", |row| row.to_string());
    }
    desk.refused(STUDIES).says("add --exclude number");
    assert_eq!(
        desk.fit(&format!("{STUDIES} --accept id-as-variable")).findings(),
        ["id-as-variable"]
    );
}

#[test]
fn a_study_of_four_rows_is_refused() {
    let desk = two_factors(100, false);
    add_column(&desk, FILES[0], "arm", |row| ["a", "b", "c"][(row - 1) / 48].to_owned());
    desk.refused("study-1.csv --group arm").says("--groups a,b");
    assert_eq!(desk.fit("study-1.csv --group arm --accept small-study").rows(), [48, 48, 4]);
}

#[test]
fn the_lasso_of_one_study_has_one_network() {
    let desk = two_studies();
    let printed = desk.ok("fit a.csv --method glasso --lambda ebic --no-report --out fit");
    let edges =
        desk.rows("fit/whole-edges.csv").into_iter().filter(|edge| number(edge, "weight") != 0.0);
    printed.says(&format!("{} edges are selected", edges.count()));
    assert!(!printed.stdout.to_lowercase().contains("shared"), "{}", printed.stdout);
}

#[test]
fn the_one_network_of_a_lasso_can_be_resampled() {
    let desk = two_studies();
    desk.ok("fit a.csv --method glasso --bootstrap 2 --downsample 1 --no-report --out fit");
    // A balanced subsample of one study has all its rows.
    for edge in desk.rows("fit/edges.csv") {
        assert!((number(&edge, "balanced") - number(&edge, "weight")).abs() < 1e-7, "{edge:?}");
        assert!(number(&edge, "bootstrap_low") <= number(&edge, "bootstrap_high"));
    }
}

#[test]
fn text_after_a_table_is_skipped_at_the_first_try() {
    let desk = two_factors(40, false);
    let footer = "DATA_END\n#NOTES\nname\tmass\nv1\t149\nv2\t156\n#END\n";
    desk.write("study.txt", transposed(&desk, FILES[0], "Samples", str::to_owned) + footer);
    desk.refused("study.txt --transpose").says("--skip-rows 14-19");
    desk.fit("study.txt --transpose --skip-rows 14-19").equals(&desk.fit(FILES[0]), 0.0);
}

#[test]
fn the_names_of_a_transposed_table_can_come_from_any_column() {
    let desk = two_factors(40, false);
    let label = |name: &str| format!("CHEBI:100{}\tmouse\t{name}", &name[1..]);
    desk.write("maf.tsv", transposed(&desk, FILES[0], "identifier\tspecies\tmetabolite", label));
    desk.refused("maf.tsv --transpose").says("--names metabolite");
    let fit = desk.fit("maf.tsv --transpose --names metabolite");
    fit.equals(&desk.fit(FILES[0]), 0.0);
    assert_eq!(fit.edges[0]["from"], "v1");
}

#[test]
fn a_group_that_is_only_on_rows_without_values_is_named_as_the_cause() {
    let desk = Desk::new();
    let person = |id: usize| format!("{id},drug,,\n{id},,{id}.5,2\n{id},,3,{id}\n");
    desk.write("export.csv", format!("id,arm,a,b\n{}", String::from_iter((1..20).map(person))));
    desk.refused("export.csv --id id --group arm --missing drop-rows")
        .says("lacks its group")
        .says("`arm`");
}

#[test]
fn a_formula_that_is_stored_as_zero_until_it_is_calculated_is_refused() {
    let desk = Desk::with_case("workbooks");
    let mut original =
        zip::ZipArchive::new(std::fs::File::open(desk.path("formula.xlsx")).unwrap()).unwrap();
    let mut changed = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut zeros = 0;
    for index in 0..original.len() {
        let part = original.by_index(index).unwrap();
        changed.start_file(part.name().unwrap(), zip::write::SimpleFileOptions::default()).unwrap();
        let xml = std::io::read_to_string(part)
            .unwrap()
            .replace("<v></v>", "<v>0</v>")
            .replace("<v />", "<v>0</v>")
            .replace("<v/>", "<v>0</v>");
        zeros += xml.matches("</f><v>0</v>").count();
        changed.write_all(xml.as_bytes()).unwrap();
    }
    desk.write("zeros.xlsx", changed.finish().unwrap().into_inner());
    assert!(zeros > 0);
    desk.refused("zeros.xlsx --group group --covariates site")
        .says("(cell A2): a formula with no stored value");
}

#[test]
fn a_heat_map_names_its_variables_and_is_not_drawn_if_nothing_is_selected() {
    for has_own_factor in [true, false] {
        let desk = two_factors(300, has_own_factor);
        desk.ok(&format!("fit {STUDIES} --out fit"));
        assert!(desk.read("fit/whole-networks.svg").contains("v12"));
        assert_eq!(desk.path("fit/differences.svg").exists(), has_own_factor);
    }
}

#[test]
fn an_edge_is_direct_only_if_the_whole_networks_have_it() {
    let desk = two_factors(300, true);
    let fit = desk.fit(STUDIES);
    let whole = desk.rows("fit/whole-edges.csv");
    let of_first = fit.edges.iter().filter(|edge| edge["network"] == "study-1");
    for (edge, whole) in of_first.zip(&whole) {
        assert_eq!(
            edge["direct"] == "TRUE",
            edge["selected"] == "TRUE" && whole["selected"] == "TRUE"
        );
    }
    assert!(fit.edges.iter().filter(|edge| edge["direct"] == "TRUE").count() >= 30);
}

#[test]
fn null_data_are_drawn_only_for_the_papers_test() {
    let desk = two_studies();
    let has_p_values = |flags: &str| {
        desk.ok(&format!("fit a.csv b.csv --no-report --out fit {flags}"));
        desk.rows("fit/edges.csv")[0].get("p_value").is_some_and(|value| !value.is_empty())
    };
    assert_eq!(["", "--edge-test empirical"].map(has_p_values), [false, true]);
}

#[test]
fn factors_whose_standard_errors_would_take_minutes_are_fitted_without_them() {
    let desk = Desk::new();
    desk.write("x.toml", "extends = 'setting-01'\ntruth.variables = 120\nstudies.n = 200");
    desk.ok("export x.toml --replicate 1 --methods msfax-true --out .");
    let fit = desk.fit(&format!("{STUDIES} --shared 50 --specific 0 --starts 1"));
    fit.warns("no Wald tests");
    assert!(fit.edges.iter().all(|edge| edge["selected"] == "FALSE"));
}

#[test]
fn skew_that_normal_scores_have_removed_puts_no_result_in_doubt() {
    let desk = two_factors(300, false);
    for file in FILES {
        change_values(&desk, file, |_, _, value| value.exp());
    }
    let by_choice = desk.fit(&format!("{STUDIES} --nonparanormal")).json;
    let by_default = desk.fit(STUDIES).json;
    assert_eq!(by_default["verdict"]["shared"]["grade"], "reliable");
    assert_eq!(by_default["verdict"], by_choice["verdict"]);
}
