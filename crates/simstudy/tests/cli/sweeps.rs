//! A sweep's figure, table and answers, the `[report]` table, and the comparisons that once misled.

use std::collections::HashSet;

use crate::*;

const CUBE: &str = "extends = 'small'\nreplicates = 4\nmetrics = ['cosine']
[sweep]\n'studies.n' = [100, 200, 400]\n'truth.variables' = [12, 24, 36]\n'data.df' = [5, 10, inf]\n";

/// The text elements of a figure, each with its size in points.
fn texts(svg: &str) -> Vec<(f64, String)> {
    let after = |text: &str, start: &str| {
        let rest = text.split_once(start).unwrap().1;
        rest[..rest.find(|letter: char| !letter.is_ascii_digit() && letter != '.').unwrap()]
            .parse::<f64>()
            .unwrap()
    };
    let points_per_unit = 72.0 * after(svg, "width=\"") / after(svg, "viewBox=\"0 0 ");
    let elements = svg.split("<text ").skip(1).map(|element| {
        let words = element.split_once('>').unwrap().1.split_once("</text>").unwrap().0;
        (after(element, "font-size=\"") * points_per_unit, words.trim().to_owned())
    });
    elements.collect()
}

fn words(svg: &str) -> String {
    Vec::from_iter(texts(svg).into_iter().map(|(_, words)| words)).join(" ")
}

/// The SVG of each page of a figure.
fn pages(desk: &Desk, name: &str) -> Vec<String> {
    let later =
        (2..).map(|page| format!("{name}-{page}.svg")).take_while(|file| desk.path(file).exists());
    std::iter::once(format!("{name}.svg")).chain(later).map(|file| desk.read(&file)).collect()
}

/// The markers of `msfax-true`, which is the only circle, less the one in each page's legend.
fn circles(pages: &[String]) -> usize {
    let filled = |page: &str| {
        page.lines()
            .filter(|line| line.starts_with("<circle") && !line.contains(r#"fill="none""#))
            .count()
    };
    pages.iter().map(|page| filled(page) - 1).sum()
}

fn with_cube() -> (Desk, Outcome) {
    let desk = Desk::new();
    desk.write("cube.toml", CUBE);
    let printed = desk.ok("run cube.toml --formats svg");
    (desk, printed)
}

#[test]
fn a_cube_gives_one_figure_with_every_cell() {
    let (desk, _) = with_cube();
    let grid = pages(&desk, "reports/cube/cosine-grid");
    assert_eq!((grid.len(), circles(&grid)), (1, 2 * 27));
    let said = words(&grid[0]);
    assert!(
        ["Rows per study", "Variables: 36", "Degrees of freedom", "∞", "Shared"]
            .iter()
            .all(|label| said.contains(label))
    );
    assert!(!said.contains("studies.n") && !desk.path("reports/cube/cosine-grid.png").exists());
    assert_eq!(desk.rows("reports/cube/cosine-grid.csv").len(), 2 * 27 * 2);
}

#[test]
fn a_cubes_table_has_the_best_in_bold_and_the_digits_of_its_errors() {
    let (desk, _) = with_cube();
    let table = desk.read("reports/cube/cosine-wide.tex");
    assert!(table.contains(r"\label{tab:cube-cosine}") && !table.contains("longtable"));
    let best = desk
        .rows("reports/cube/cosine-grid.csv")
        .iter()
        .filter(|row| row["best"] == "TRUE")
        .count();
    assert!(table.matches(r"\bfseries").count() == best && (2 * 27..4 * 27).contains(&best));
    for row in desk.rows("reports/cube/cosine-wide.csv") {
        let error = number(&row, "MCSE of glasso");
        let steps = number(&row, "glasso") / 10_f64.powf(error.log10().floor());
        assert!((steps - steps.round()).abs() < 1e-6, "{row:?}");
    }
}

#[test]
fn a_cube_opens_with_the_answers_and_prints_them_narrowly() {
    let (desk, printed) = with_cube();
    assert!(printed.stdout.lines().all(|line| line.chars().count() <= 100));
    printed.says("Cosine similarity, Studies: msfax-true beats every rival in 27 of 27 cells.");
    let page = desk.read("reports/cube/index.html");
    let places = [
        "better?",
        "enough replicates?",
        "what cost?",
        "Aim.",
        "Data.",
        "Estimands.",
        "Methods.",
        "Performance measures.",
        "<svg",
    ];
    assert!(places.map(|part| page.find(part).unwrap()).is_sorted());
    assert!(
        page.contains("Rows per study: 100, 200 or 400.") && page.contains("t(5), t(10) or normal")
    );
}

#[test]
fn infinite_degrees_of_freedom_are_normal_rows() {
    let desk = Desk::new();
    desk.write("tails.toml", "extends = 'small'\ndata.df = 5\nsweep.data.df = [5, inf]");
    desk.ok("run small tails.toml --no-report");
    let values = |file: &str, freedom: &str| {
        let rows = desk
            .rows(file)
            .into_iter()
            .filter(|row| row.get("data.df").is_none_or(|level| level == freedom));
        Vec::from_iter(rows.map(|row| row["value"].clone()))
    };
    let normal = values("results/small/replicates.csv", "");
    assert_eq!(values("results/tails/replicates.csv", "inf"), normal);
    assert_ne!(values("results/tails/replicates.csv", "5"), normal);
    desk.ok("export results/tails/source/tails.toml --replicate 1 --where data.df=inf --out one");
}

#[test]
fn other_departures_must_be_finite() {
    let desk = Desk::new();
    desk.write("bad.toml", "extends = 'small'\ndata.skewness = inf");
    desk.exits(2, "validate bad.toml").says("Give a finite number");
}

#[test]
fn bold_follows_the_paired_test_between_two_close_methods() {
    let desk = Desk::new();
    let method = |lambda: f64| {
        format!("[[method]]\nname = 'glasso'\nlabel = 'at-{lambda}'\nlambda = {lambda}\n")
    };
    let setting = "extends = 'small'\nreplicates = 30\nmetrics = ['covariance.kl']\nmethods = []";
    desk.write("close.toml", format!("{setting}\n{}{}", method(0.1), method(0.1003)));
    desk.ok("run close.toml small --formats svg");
    let [first, second] = ["at-0.1", "at-0.1003"].map(|label| {
        desk.row("results/close/summary.csv", &[("method", label), ("network", "study-1")])
    });
    assert!((number(&first, "median") - number(&second, "median")).abs() < number(&first, "mcse"));
    assert!(desk.rows("results/close/paired.csv").iter().all(|row| number(row, "low") > 0.0));

    let figure = desk.read("reports/close/standings.svg");
    let values = figure.split("<text ").filter(|text| {
        text.contains(">\n0.")
            && text.contains("text-anchor=\"start\"") | text.contains("text-anchor=\"end\"")
    });
    assert_eq!(
        Vec::from_iter(values.map(|text| text.contains("bold"))),
        [true, false, true, false]
    );
    assert_eq!(desk.row("reports/wins.csv", &[("Method", "at-0.1003")])["Best or level"], "0");
    assert_eq!(desk.rows("reports/close/record.csv")[0]["Against at-0.1003"], "win");
}

#[test]
fn every_figure_has_every_cell_and_whole_labels() {
    let desk = Desk::new();
    let start = "extends = 'small'\nreplicates = 2\nmetrics = ['covariance.relative_frobenius', 'auc']\n[sweep]";
    desk.write(
        "twelve.toml",
        format!(
            "{start}\nstudies.n = [100, 200]\ntruth.variables = [12, 24]\ndata.df = [4, 8, 16]"
        ),
    );
    let more = "seed = [1, 2, 3, 4, 5, 6]\ndata.skewness = [0, 0.5, 1]\ndata.df = [4, 5, 6, 8, 12, 16, 24, 32, 64]\nstudies.n = [50, 60, 70]";
    desk.write("many.toml", format!("{}\n{more}", start.replace(", 'auc'", "")));
    desk.ok("run twelve.toml many.toml --formats svg");
    for (setting, cells) in [("twelve", 12), ("many", 486)] {
        for ending in ["grid", "by-studies.n", "by-data.df"] {
            let pages =
                pages(&desk, &format!("reports/{setting}/covariance.relative_frobenius-{ending}"));
            assert_eq!(
                (circles(&pages), pages.len() > 1),
                (cells, cells > 12),
                "{setting} {ending}"
            );
            for said in pages.iter().map(|page| words(page)) {
                assert!(
                    !said.contains('…')
                        && said.matches("Relative Frobenius distance (covariance)").count() == 2,
                    "{said}"
                );
            }
        }
    }
    let curves = pages(&desk, "reports/twelve/auc-roc").into_iter().flat_map(|page| texts(&page));
    assert_eq!(
        HashSet::<String>::from_iter(
            curves.map(|(_, words)| words).filter(|words| words.starts_with("Rows"))
        )
        .len(),
        12
    );
}

#[test]
fn a_figure_of_one_key_has_text_of_seven_points_in_a_journals_column() {
    let desk = Desk::new();
    desk.write(
        "one.toml",
        "extends = 'small'\nreplicates = 3\nsweep.studies.n = [100, 200, 400, 800]",
    );
    desk.write(
        "large.toml",
        "extends = 'one.toml'\nreport = { width = 3.3, font_size = 10, titles = false }",
    );
    desk.ok("run one.toml large.toml");
    for (setting, points) in [("one", 8.0), ("large", 10.0)] {
        let figure = desk.read(&format!("reports/{setting}/cosine-grid.svg"));
        let least = texts(&figure).iter().map(|(size, _)| *size).fold(f64::INFINITY, f64::min);
        assert!(
            figure.starts_with("<svg width=\"3.3in\"") && (least - points).abs() < 0.01,
            "{least}"
        );
        assert_eq!(words(&figure).contains("Monte Carlo"), setting == "one");
        let png = std::fs::read(desk.path(&format!("reports/{setting}/cosine-grid.png"))).unwrap();
        assert_eq!(
            png::Decoder::new(std::io::Cursor::new(png)).read_info().unwrap().info().width,
            990
        );
    }
}

#[test]
fn a_new_style_refits_nothing_and_its_labels_stay_text() {
    let desk = Desk::new();
    let setting = "extends = 'small'\nsweep.studies.n = [100, 200]\n";
    desk.write("settings/x.toml", setting);
    desk.ok("run small --formats svg");
    desk.ok("check x --bless --formats svg");
    let tables = desk.tables("results/x");
    let other_page = desk.path("reports/small/index.html");
    std::fs::remove_file(&other_page).unwrap();

    let label = r"=<b>$5 & 50%_\x";
    let labels = format!(
        "glasso = '{label}'\ncosine = '{label}1'\nstudies.n = '{label}2'\nshared = '{label}3'\n'studies.n=100' = '{label}4'"
    );
    let keys = "reference = 'glasso'\norder = ['glasso']\ncolours.glasso = '#123abc'\nstatistic = 'mean'\nlog = ['relative_euclidean']\nformats = ['svg']";
    desk.write("settings/x.toml", format!("{setting}[report]\n{keys}\n[report.labels]\n{labels}"));
    assert!(!desk.ok("report x").stderr.contains("changed"));
    assert!(!other_page.exists() && !desk.path("reports/x/cosine-grid.png").exists());
    let read = |name: &str| desk.read(&format!("reports/x/{name}"));
    assert!(
        read("cosine-grid.svg").contains("#123ABC")
            && words(&read("relative_euclidean-grid.svg")).contains("log scale")
    );
    for ending in ["", "1", "2", "3", "4"] {
        assert!(
            words(&read("cosine-grid.svg"))
                .contains(&format!(r"=&lt;b&gt;$5 &amp; 50%_\x{ending}"))
        );
        assert!(read("cosine-wide.tex").contains(&format!(r"50\%\_\textbackslash{{}}x{ending}")));
    }
    assert!(!read("index.html").contains("<b>$") && read("index.html").contains("Is =&lt;b&gt;$5"));
    let first = &desk.rows("reports/x/cosine-grid.csv")[0];
    assert_eq!((&first["label"], &first["statistic"][..]), (&format!("'{label}"), "mean"));
    assert!(read("cosine-wide.csv").starts_with(&format!("Network,'{label}2,'{label},msfax-true")));

    desk.ok("check x").says("0 fits computed");
    assert_eq!(desk.tables("results/x"), tables);
    desk.ok("run results/x/source/x.toml --out again --reports again-reports");
    assert_eq!(desk.read("again-reports/x/cosine-grid.svg"), read("cosine-grid.svg"));
}

#[test]
fn a_rebuilt_report_says_how_its_setting_differs_from_its_results() {
    let desk = Desk::new();
    let setting = "extends = 'small'\nreport.formats = ['svg']\nsweep.studies.n = [100, 200]\n";
    desk.write("settings/x.toml", setting);
    desk.ok("run x --replicates 2 --no-report");
    desk.write("settings/x.toml", setting.replace("200", "400"));
    desk.ok("report x").says("has changed since then, in its design");
    desk.write("settings/x.toml", format!("{setting}[[method]]\nname = 'glasso'\nlambda = 0.2"));
    desk.ok("report x").says("has changed since then, in the method `glasso`");
    std::fs::remove_file(desk.path("settings/x.toml")).unwrap();
    desk.ok("report x").says("has the style that it was run with");
    desk.exits(2, "report y").says("holds no results of `y`");
}

#[test]
fn a_longer_sweep_is_the_only_change_that_is_reported() {
    let desk = Desk::new();
    let setting = "extends = 'setting-02'\nreplicates = 2\nmethods = ['glasso']\n";
    desk.write("x.toml", setting);
    desk.ok("run x.toml --no-report");
    desk.write("x.toml", format!("{setting}[sweep]\n'data.df' = [5, inf]"));
    let again = desk.ok("run x.toml --no-report");
    again.says("last run here (sweep.data.df: none").says("2 fits computed, 2 reused");
}

#[test]
fn a_bad_style_is_refused_before_anything_runs() {
    let desk = Desk::new();
    let cases = [
        ("colors = {}", "Did you mean `colours`?"),
        ("colours.glasso = 'red'", "`red` is not a colour"),
        ("colours.glaso = '#000000'", "x.toml:4: `report.colours`: `glaso` is not a method"),
        ("x = 'studies.m'", "Did you mean `studies.n`?"),
        ("x = 'studies.n'\nrows = 'studies.n'", "the same swept key twice"),
        ("log = ['kl']", "is not a metric"),
        ("labels.glasso = 'msfax-true'", "would both be printed"),
        ("labels.'studies.n=100' = '200'", "would both be printed"),
        ("labels.glasso = ' '", "is empty or too long"),
        ("order = ['glasso', 'glasso']", "listed twice"),
        ("width = 85", "a width in inches"),
        ("width = 3\nfont_size = 20", "needs at least 6.2 inches"),
        ("formats = ['eps']", "unknown choice `eps`"),
        ("statistic = 'mode'", "unknown choice `mode`"),
    ];
    for (keys, problem) in cases {
        desk.write(
            "x.toml",
            format!("extends = 'small'\nsweep.studies.n = [100, 200]\n[report]\n{keys}"),
        );
        desk.exits(2, "run x.toml").says(problem);
    }
    assert!(!desk.path("results").exists());
}

#[test]
fn a_method_that_a_flag_or_a_later_file_leaves_out_may_keep_its_label() {
    let desk = Desk::new();
    desk.write(
        "x.toml",
        "extends = 'small'\nreport = { reference = 'glasso', labels.glasso = 'Lasso' }",
    );
    desk.write("y.toml", "extends = 'x.toml'\nmethods = ['msfax-auto']");
    desk.ok("run x.toml --methods msfax-true --no-report");
    desk.ok("validate y.toml results/x/source/x.toml");
}

#[test]
fn a_warning_that_several_methods_have_is_given_once() {
    let desk = Desk::new();
    let method = |label: &str| {
        format!("[[method]]\nname = 'msfax-true'\nlabel = '{label}'\nmax_iterations = 1\n")
    };
    desk.write(
        "x.toml",
        format!(
            "extends = 'small'\nmethods = []\nsweep.studies.n = [100, 200]\n{}{}",
            method("a"),
            method("b")
        ),
    );
    let said = desk.ok("run x.toml --no-report");
    said.says("a, b: 24 of 24 fits did not converge");
    assert_eq!(said.stderr.matches("did not converge").count(), 1);
}

#[test]
fn one_replicate_names_no_best_method() {
    let desk = Desk::new();
    desk.write("x.toml", "extends = 'small'\nsweep.studies.n = [100, 200]");
    desk.ok("run x.toml --replicates 1 --formats svg").says("2 untested");
    assert!(desk.rows("reports/x/cosine-grid.csv").iter().all(|row| row["best"] == "FALSE"));
    assert!(!desk.read("reports/x/cosine-grid.svg").contains("Bars"));
}

#[test]
fn a_sweep_of_many_cells_is_reported_whole() {
    let desk = Desk::new();
    let levels = format!("{:?}", Vec::from_iter(20..50));
    let setting =
        "extends = 'small'\nreplicates = 1\nmethods = ['ledoit-wolf']\nmetrics = ['covariance.rv']";
    desk.write(
        "x.toml",
        format!("{setting}\nsweep = {{ 'studies.n' = {levels}, 'data.df' = {levels} }}"),
    );
    desk.ok("run x.toml --no-report");
    desk.ok("report x --formats svg --threads 2");
    assert_eq!(desk.rows("reports/x/covariance.rv-grid.csv").len(), 900);
}
