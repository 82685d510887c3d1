//! A fit's verdict and its negative controls. `test_default_fit.py` has their rates over many data sets.

use crate::fit::{edit, table, two_studies};
use crate::*;

const QUICK: &str = "--starts 1";

/// The grades of the shared network, the specific ones and the differences.
fn grades(fit: &Fitted) -> [&str; 3] {
    ["shared", "specific", "differences"]
        .map(|part| fit.json["verdict"][part]["grade"].as_str().unwrap())
}

fn next(fit: &Fitted) -> &str {
    fit.json["verdict"]["next"].as_str().unwrap()
}

/// How many of some rows are selected, and how many Wald's test alone would select.
fn selected<'a>(rows: impl IntoIterator<Item = &'a Row>) -> [usize; 2] {
    let marks =
        rows.into_iter().map(|row| [row["selected"] == "TRUE", number(row, "wald_bh") < 0.05]);
    marks.fold([0; 2], |sums, marks| [0, 1].map(|i| sums[i] + usize::from(marks[i])))
}

fn specific(fit: &Fitted) -> impl Iterator<Item = &Row> {
    fit.edges.iter().filter(|row| row["network"] != "shared")
}

/// Writes a replicate's first study as `a.csv` and `b.csv`, parted after `rows` rows.
fn split_one_study(desk: &Desk, keys: &str, replicate: usize, rows: usize) {
    desk.write("x.toml", keys);
    desk.ok(&format!("export x.toml --replicate {replicate} --methods glasso --out data"));
    let text = desk.read("data/study-1.csv");
    let lines = Vec::from_iter(text.lines());
    desk.write("a.csv", lines[..=rows].join("\n"));
    desk.write("b.csv", [&lines[..1], &lines[rows + 1..]].concat().join("\n"));
}

#[test]
fn a_fit_that_skips_the_checks_of_its_factors_is_in_doubt() {
    let desk = two_studies();
    assert_eq!(grades(&desk.fit("a.csv b.csv --starts 1 --null-draws 20"))[0], "reliable");
    let fit = desk.fit("a.csv b.csv --starts 1 --null-draws 20 --standard-errors none");
    assert_eq!(grades(&fit), ["doubtful", "doubtful", "untested"]);
    assert_eq!(next(&fit), "Fit again without --standard-errors none");
    assert_eq!(fit.json["not_given"], serde_json::json!(["standard errors"]));
}

#[test]
fn clean_data_can_be_relied_on() {
    let desk = two_studies();
    let fit = desk.fit(&format!("a.csv b.csv {QUICK} --null-draws 0"));
    assert_eq!(grades(&fit), ["reliable"; 3]);
    assert!(fit.json["transform"] == "none" && fit.json["factors_suffice"] == true);
    fit.outcome.says("Do the studies differ? Yes (shuffle test, p = 0.005)");
    assert!(desk.read("fit/index.html").split("<h2").nth(1).unwrap().contains("can be relied on"));
}

#[test]
fn the_number_of_shuffles_sets_the_p_values_and_changes_no_edge() {
    let desk = two_studies();
    let fit = desk.fit(&format!("a.csv b.csv {QUICK}"));
    let forced = desk.fit(&format!("a.csv b.csv {QUICK} --permutations 39"));
    assert!(
        forced.json["specific_permutation_p"] == 0.025
            && forced.json["difference_permutation_p"] == 0.025
    );
    assert_eq!(forced.edges, fit.edges);
}

#[test]
fn shuffles_that_could_not_reject_or_do_not_apply_are_refused() {
    let desk = two_studies();
    desk.refused("a.csv b.csv --permutations 18").says("--permutations 19 or more");
    desk.refused("a.csv b.csv --permutations 19 --method glasso").says("does not apply");
}

#[test]
fn a_lasso_is_graded_as_untested() {
    let desk = two_studies();
    assert_eq!(grades(&desk.fit("a.csv b.csv --method glasso")), ["untested"; 3]);
}

#[test]
fn parts_of_one_group_keep_their_wald_values_and_select_them_only_if_the_test_rejects() {
    let desk = Desk::new();
    let mut withheld = 0;
    let given = format!("a.csv b.csv {QUICK} --shared 4 --specific 0");
    for replicate in 1..=8 {
        split_one_study(
            &desk,
            "extends = 'setting-05'\nstudies.n = 200\ndata.df = 2.5",
            replicate,
            170,
        );
        assert!(
            desk.fit(&format!("{given} --permutations 0")).json["difference_permutation_p"]
                .is_null()
        );
        let [found, by_wald] = selected(&desk.rows("fit/differences.csv"));
        let fit = desk.fit(&given);
        let p = fit.json["difference_permutation_p"].as_f64();
        assert_eq!(found, by_wald);
        let is_withheld = found > 0 && p.unwrap() > 0.05;
        assert_eq!(
            selected(&desk.rows("fit/differences.csv")),
            [if is_withheld { 0 } else { found }, found]
        );
        if is_withheld {
            assert_eq!(grades(fit.warns("some edges are withheld"))[2], "none");
            assert_eq!(fit.json, desk.fit(&format!("{given} --threads 1")).json);
            withheld += 1;
        }
    }
    assert!(withheld > 0);
}

#[test]
fn a_small_study_makes_no_specific_edges_of_shared_factors_under_either_test() {
    let desk = Desk::new();
    split_one_study(&desk, "extends = 'setting-01'\nstudies.n = 508", 1, 500);
    for test in ["wald --permutations 0", "empirical --null-draws 20 --no-report"] {
        let fit = desk.fit(&format!("a.csv b.csv --starts 1 --edge-test {test}"));
        assert_eq!(fit.warns("the rows of `b` allow no more factors").counts(), [3, 1, 0]);
        let [found, by_wald] = selected(specific(&fit));
        assert!(found == 0 && by_wald > 100 && selected(&desk.rows("fit/differences.csv"))[0] == 0);
        assert!(next(&fit).ends_with("--groups") && grades(&fit)[0] == "doubtful");
    }
}

#[test]
fn one_variable_in_other_units_leads_to_normal_scores_or_else_a_warning() {
    let desk = Desk::with_case("one-variable-other-unit");
    let mended = desk.fit("data.csv --group g");
    mended
        .outcome
        .says("Normal scores were fitted, because the studies' units or spreads differ: `x4`");
    assert_eq!((mended.counts(), grades(&mended)), (vec![1, 0, 0], ["reliable", "none", "none"]));
    let fit = desk.fit("data.csv --group g --as-given");
    assert_eq!(
        grades(fit.warns("`x4` is 18.5 times as wide in `b` as in `a`"))[..2],
        ["doubtful"; 2]
    );
    assert_eq!(next(&fit), "Check the units of `x4`, or add --scale");
    let scaled = desk.fit("data.csv --group g --edge-test wald --scale");
    assert_eq!((scaled.counts(), grades(&scaled)), (vec![1, 0, 0], ["reliable", "none", "none"]));
}

#[test]
fn a_sum_score_is_refused() {
    let desk = Desk::with_case("sum-score");
    for flags in ["", "--nonparanormal"] {
        desk.refused(&format!("data.csv --group g {flags}")).says("add --exclude score");
        let fit = desk.fit(&format!("data.csv --group g --accept dependent-variables {flags}"));
        fit.warns("`score` follows from `x0`, `x1`, `x2`, `x3`, `x4`, `x5`, `x6`, `x7`,");
        assert_eq!(fit.json["verdict"]["whole"]["grade"], "unreliable");
    }
    assert!(desk.fit("data.csv --group g --exclude score").findings().is_empty());
}

#[test]
fn shares_of_a_whole_are_refused() {
    let desk = Desk::with_case("sum-score");
    edit(&desk, "data.csv", |i, j, row| {
        let amount = |j: usize| (row[j].parse::<f64>().unwrap() / 4.0).exp();
        if i == 0 || j > 3 {
            row[j].clone()
        } else {
            format!("{:.1}", 100.0 * amount(j) / (0..4).map(amount).sum::<f64>())
        }
    });
    desk.refused("data.csv --group g --exclude score")
        .says("`x0` follows from `x1`, `x2`, `x3`, as");
}

#[test]
fn binary_items_are_named_and_normal_scores_are_not_advised() {
    let desk = Desk::with_case("binary-items");
    for flags in ["", "--nonparanormal"] {
        let fit = desk.fit(&format!("data.csv --group g {QUICK} {flags}"));
        assert_eq!(fit.warns("only two or three values").findings(), ["binary-variables"]);
        assert!(grades(&fit)[0] == "doubtful" && !fit.outcome.stderr.contains("--nonparanormal"));
    }
}

#[test]
fn rows_that_are_there_twice_are_named() {
    let desk = two_studies();
    let twin = desk.fit("a.csv b.csv");
    let rows = table(&desk, "a.csv");
    desk.write(
        "a.csv",
        format!("{}{}\n{}\n", desk.read("a.csv"), rows[7].join(","), rows[8].join(",")),
    );
    let fit = desk.fit("a.csv b.csv");
    assert_eq!(fit.warns("repeats a.csv, row 8").findings(), ["repeated-rows"]);
    desk.fit("a.csv b.csv --drop-copies").equals(&twin, 0.0);
}

#[test]
fn a_total_or_a_row_of_units_without_a_group_is_named_for_what_it_is() {
    let desk = Desk::with_case("one-variable-other-unit");
    let text = desk.read("data.csv");
    let rows = table(&desk, "data.csv");
    let sum = |j: usize| {
        format!("{:.2}", rows[1..].iter().map(|row| row[j].parse::<f64>().unwrap()).sum::<f64>())
    };
    let totals = Vec::from_iter((0..8).map(sum)).join(",");
    for (group, flags) in [("", ""), ("", "--missing mean"), ("Total", ""), ("all", "")] {
        desk.write("data.csv", format!("{text}{totals},{group}\n"));
        desk.refused(&format!("data.csv --group g {flags}")).says("--skip-rows 302");
    }
    desk.write("data.csv", text.replacen('\n', &format!("\n{}\n", "mg/dL,".repeat(8)), 1));
    desk.refused("data.csv --group g").says("row 2").says("--skip-rows 2");
    desk.write("data.csv", text.replacen('\n', &format!("\n{}-\n", "-,".repeat(8)), 1));
    assert_eq!(desk.fit("data.csv --group g").rows(), [150, 150]);
}

#[test]
fn too_few_ids_give_no_errors_and_normal_theory_is_doubted_with_repeated_ones() {
    let desk = two_studies();
    let with_ids = |rows_each: usize| {
        for (file, from) in [("c.csv", "a.csv"), ("d.csv", "b.csv")] {
            desk.write(file, desk.read(from));
            edit(&desk, file, |i, j, row| match (i, j) {
                (0, 0) => format!("who,{}", row[0]),
                (_, 0) => format!("{file}-{},{}", (i - 1) / rows_each, row[0]),
                _ => row[j].clone(),
            });
        }
    };
    with_ids(100);
    assert_eq!(
        grades(desk.fit(&format!("c.csv d.csv --id who {QUICK}")).warns("have only 3 ids")),
        ["untested"; 3]
    );
    with_ids(2);
    let fit = desk.fit(&format!("c.csv d.csv --id who {QUICK}"));
    assert!(fit.json["specific_permutation_p"] == 0.05 && grades(&fit) == ["reliable"; 3]);
    let normal = desk.fit(&format!("c.csv d.csv --id who {QUICK} --standard-errors normal"));
    assert_eq!(
        (grades(&normal), next(&normal)),
        (["doubtful"; 3], "Choose --standard-errors sandwich")
    );
}

#[test]
fn a_bic_at_the_end_of_its_grid_points_to_cross_validation() {
    let desk = Desk::new();
    desk.write("x.toml", "extends = 'setting-05'\nstudies.n = 15");
    desk.ok("export x.toml --replicate 1 --methods msfax-true --out .");
    let lasso = |lambda: &str| {
        desk.fit(&format!("study-1.csv study-2.csv --method glasso --lambda {lambda}"))
    };
    assert!(next(&lasso("bic")).ends_with("choose --lambda cv"));
    assert!(!lasso("cv --bootstrap 3").outcome.stderr.contains("end of its grid"));
}

/// Two studies of twelve variables that share two factors. The first may have a third.
pub(crate) fn two_factors(rows: usize, has_specific: bool) -> Desk {
    let desk = Desk::new();
    let specific = if has_specific { "[2, 0, -2, 0, 2, 0, -2, 0, 2, 0, 0, 0]" } else { "" };
    desk.write("x.toml", format!(
        "truth.variables = 12\nshared = {{ loadings = ['++++++000000', '000000++++++'], noise = 0.5 }}\n\
         studies = {{ n = {rows}, noise = 0.5 }}\nstudy = [{{ loadings = [{specific}] }}, {{ loadings = [] }}]"
    ));
    desk.ok("export x.toml --replicate 1 --methods glasso --out .");
    desk
}

pub(crate) fn change_values(desk: &Desk, file: &str, change: impl Fn(usize, usize, f64) -> f64) {
    edit(desk, file, |i, j, row| {
        row[j].parse().map_or(row[j].clone(), |value| change(i, j, value).to_string())
    });
}

#[test]
fn scales_that_turn_shared_factors_into_specific_ones_are_mended_beside_a_real_factor() {
    let desk = two_factors(2000, true);
    let studies = format!("study-1.csv study-2.csv {QUICK}");
    let right = desk.fit(&studies);
    assert_eq!((right.counts(), grades(&right)), (vec![2, 1, 0], ["reliable"; 3]));
    assert_eq!(desk.fit(&format!("{studies} --scale")).counts(), [2, 1, 0]);
    change_values(&desk, "study-2.csv", |_, j, value| if j == 1 { 18.0 * value } else { value });
    let mended = desk.fit(&studies);
    assert_eq!((mended.counts(), grades(&mended)), (vec![2, 1, 0], ["reliable"; 3]));
}

#[test]
fn a_few_rows_that_make_a_factor_are_named_even_if_normal_scores_do_not_mend_it() {
    let desk = two_factors(300, false);
    change_values(&desk, "study-2.csv", |i, j, value| {
        value + if i % 60 == 5 { [5.0, -5.0][j % 2] } else { 0.0 }
    });
    for flags in ["", "--as-given"] {
        let fit = desk.fit(&format!("study-1.csv study-2.csv {flags}"));
        assert!(!grades(fit.warns("a factor of `study-2` rests on 5 rows")).contains(&"reliable"));
    }
}

#[test]
fn a_covariate_that_pairs_the_studies_rows_is_sent_to_id() {
    let desk = two_factors(150, true);
    for file in ["study-1.csv", "study-2.csv"] {
        edit(&desk, file, |i, j, row| match (i, j) {
            (0, 0) => format!("pair,{}", row[0]),
            (_, 0) => format!("p{i},{}", row[0]),
            _ => row[j].clone(),
        });
    }
    let mixed = desk.fit(&format!("study-1.csv study-2.csv {QUICK} --covariates pair"));
    assert!(
        grades(mixed.warns("mixes other studies' rows")) == ["doubtful"; 3]
            && next(&mixed).contains("--id")
    );
    assert_eq!(desk.fit(&format!("study-1.csv study-2.csv {QUICK} --id pair")).counts(), [2, 1, 0]);
}

#[test]
fn copies_of_people_add_no_factor() {
    let desk = two_factors(60, false);
    for file in ["study-1.csv", "study-2.csv"] {
        let rows = table(&desk, file);
        let lines = (0..300).map(|i| format!("{file}{},{}\n", i % 60, rows[1 + i % 60].join(",")));
        desk.write(file, format!("who,{}\n{}", rows[0].join(","), String::from_iter(lines)));
    }
    let studies = format!("study-1.csv study-2.csv {QUICK}");
    assert!(desk.fit(&format!("{studies} --exclude who --accept repeated-rows")).counts()[0] > 2);
    let people = desk.fit(&format!("{studies} --id who"));
    assert!(people.counts() == [2, 0, 0] && selected(&people.edges)[0] > 20);
}

#[test]
fn copies_of_coarse_rows_are_all_found() {
    let desk = two_factors(300, false);
    change_values(&desk, "study-1.csv", |_, _, value| (value / 1.2).round().clamp(-2.0, 2.0));
    let text = desk.read("study-1.csv");
    desk.write(
        "study-1.csv",
        text.clone() + &Vec::from_iter(text.lines().skip(1).take(100)).join("\n"),
    );
    desk.refused("study-1.csv").says("add --drop-copies");
    assert!(desk.fit("study-1.csv --drop-copies").rows()[0] <= 300);
}

#[test]
fn gaps_that_are_filled_in_one_study_are_doubted_and_fiml_mends_them() {
    let desk = two_factors(1000, false);
    edit(
        &desk,
        "study-2.csv",
        |i, j, row| if i % 5 > 2 && j < 4 { String::new() } else { row[j].clone() },
    );
    let studies = format!("study-1.csv study-2.csv {QUICK}");
    for flags in ["", "--scale", "--nonparanormal"] {
        let fit = desk.fit(&format!("{studies} --missing mean {flags}"));
        fit.warns("is filled in `study-2`, against 0% in `study-1`");
        assert!(!grades(&fit).contains(&"reliable") && next(&fit).ends_with("fiml"));
    }
    assert_eq!(grades(&desk.fit(&format!("{studies} --missing fiml")))[..2], ["reliable", "none"]);
}
