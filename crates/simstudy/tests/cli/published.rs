//! Other authors' designs, against their results.

use crate::*;

const NAMES: [&str; 6] =
    ["blast", "de-vito-1", "huge-graphs", "liang-msfa", "liang-partial", "lingjaerde"];

#[test]
fn they_are_listed_and_are_not_part_of_all() {
    let desk = Desk::new();
    let of_paper = desk.ok("validate all").stdout;
    let listed = desk.ok("list").stdout;
    assert!(of_paper.lines().count() == 11 && NAMES.iter().all(|name| listed.contains(name)));
    desk.ok("validate blast-5000");
}

#[test]
fn they_run_by_name_and_are_shown_beside_any_published_values() {
    let desk = Desk::new();
    desk.ok(&format!("run {} --replicates 2 --formats svg", NAMES.join(" ")));
    for name in NAMES {
        assert!(
            desk.rows(&format!("results/{name}/fits.csv"))
                .iter()
                .all(|fit| fit["status"] != "failed"),
            "{name}"
        );
        let compared =
            desk.read(&format!("reports/{name}/index.html")).contains("Beside the authors");
        assert_eq!(compared, !["blast", "huge-graphs"].contains(&name), "{name}");
    }
}

#[test]
fn a_changed_design_is_not_compared_with_its_authors() {
    let desk = Desk::new();
    desk.write("settings/de-vito-1.toml", "extends = 'de-vito-1'\nstudies.n = 100");
    assert!(!desk.ok("run de-vito-1 --replicates 1 --no-report").stdout.contains("authors"));
}

#[test]
fn liangs_scenario_is_inside_its_four_bands() {
    let desk = Desk::new();
    desk.ok("run liang-msfa --methods msfax-true --formats svg");
    let rows = desk.rows("results/liang-msfa/summary.csv");
    let bands = [
        ("loadings.rv", true, 0.992, 0.002),
        ("loadings.frobenius", true, 4.2, 0.4),
        ("loadings.rv", false, 0.947, 0.01),
        ("covariance.frobenius", false, 7.1, 0.5),
    ];
    for (metric, shared, centre, width) in bands {
        let ours = rows.iter().filter(|row| {
            row["method"] == "msfax-true"
                && row["metric"] == metric
                && (row["network"] == "shared") == shared
        });
        let mean =
            ours.map(|row| number(row, "mean")).sum::<f64>() / if shared { 1.0 } else { 4.0 };
        let place = [
            ("Metric", metric),
            ("Network", if shared { "shared" } else { "studies" }),
            ("Method", "msfax-true"),
        ];
        let shown = desk.row("reports/liang-msfa/published.csv", &place);
        assert!(
            (mean - centre).abs() <= width
                && (number(&shown, "Mean") - mean).abs() < 1e-4
                && shown["Inside"] == "yes",
            "{metric}: {mean}"
        );
    }
}

#[test]
#[ignore = "needs the precision matrices of Lingjærde et al. in the folder GRAPH_DATA"]
fn jgl_on_the_authors_graphs_is_inside_its_bands() {
    let desk = Desk::new();
    copy(Path::new(&std::env::var_os("GRAPH_DATA").unwrap()), &desk.path(""));
    let shipped = include_str!("../../assets/settings/published/lingjaerde.toml");
    let jgl = shipped.split("[[method]]").nth(1).unwrap();
    // Their density, precision and recall, in each study.
    let published = [
        ("d000", [[0.312, 0.106, 0.828], [0.269, 0.135, 0.906]]),
        ("d020", [[0.310, 0.108, 0.828], [0.266, 0.136, 0.899]]),
        ("d100", [[0.313, 0.106, 0.830], [0.251, 0.157, 0.981]]),
    ];
    for (name, studies) in published {
        let study = |(s, n): (usize, usize)| {
            format!("[[study]]\nn = {n}\nprecision.file = '{name}-precision-{s}.csv'\n")
        };
        let metrics = "metrics = ['whole.density', 'whole.fdr', 'whole.tpr']";
        desk.write(
            "x.toml",
            format!("{metrics}\n{}[[method]]{jgl}", [(1, 50), (2, 80)].map(study).concat()),
        );
        desk.ok("run x.toml --replicates 20 --no-report");
        for (rows, [density, precision, recall]) in
            desk.rows("results/x/summary.csv").chunks(3).zip(studies)
        {
            for (row, (theirs, width)) in
                rows.iter().zip([(density, 0.04), (1.0 - precision, 0.025), (recall, 0.06)])
            {
                assert!((number(row, "mean") - theirs).abs() <= width, "{name}: {row:?}");
            }
        }
    }
}
