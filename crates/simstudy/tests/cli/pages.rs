//! What the pages and their figures show.

use std::collections::HashSet;

use crate::*;

fn cohort(desk: &Desk, flags: &str) {
    let options = concat!(env!("CARGO_MANIFEST_DIR"), "/../../data/synthetic-cohort/analysis.toml");
    let flags = format!("fit --bootstrap 0 --downsample 0 --edge-test wald {flags} --options");
    expect(0, desk.command(PROGRAM, &flags).arg(options));
}

/// Its links, all of which lead to a section.
fn contents(page: &str) -> Vec<&str> {
    let list = &page[page.find("<nav").unwrap()..page.find("</nav>").unwrap()];
    let links = list.split("href=\"#").skip(1).map(|link| link.split_once('"').unwrap().0);
    links.inspect(|id| assert!(page.contains(&format!("<h2 id=\"{id}\">")), "{id}")).collect()
}

#[test]
fn a_page_opens_with_who_wins_even_if_msfax_loses() {
    let desk = Desk::new();
    let graph = "truth.variables = 20\nstudies = { count = 2, n = 400 }\ngraph.kind = 'scale-free'";
    let scored = "replicates = 12\nmethods = ['msfax-auto', 'glasso']\nmetrics = ['whole.auc']";
    desk.write("graph.toml", format!("{graph}\n{scored}"));
    desk.ok("run small graph.toml --formats svg");
    for folder in ["reports", "reports/small", "reports/graph"] {
        let page = desk.read(&format!("{folder}/index.html"));
        let lead = page.find(&desk.read(&format!("{folder}/standings.svg")));
        assert!(lead.is_some() && lead == page.find("<svg"));
        assert_eq!(contents(&page)[0], if folder == "reports" { "results" } else { "summary" });
    }
    assert!(
        desk.read("reports/graph/index.html").contains("AUC (whole): msfax-auto loses to glasso.")
    );
    for (metric, winner, loser) in
        [("Modified RV", "msfax-true", "glasso"), ("AUC (whole)", "glasso", "msfax-auto")]
    {
        let [won, lost] = [winner, loser]
            .map(|method| desk.row("reports/wins.csv", &[("Metric", metric), ("Method", method)]));
        assert_eq!((&won["Best or level"], &lost["Best or level"][..]), (&won["Networks"], "0"));
        assert!(won["Largest gap"].is_empty() && number(&lost, "Largest gap") < -0.05);
    }
}

#[test]
fn a_papers_setting_opens_with_what_was_simulated_the_table_and_the_violins() {
    let desk = Desk::new();
    desk.ok("run setting-02 --replicates 3 --formats svg");
    let page = desk.read("reports/setting-02/index.html");
    let violins = desk.read("reports/setting-02/modified_rv.svg");
    let parts = ["2 studies of 1600 rows each, on 12 variables", ">Paper<", &violins, "better?"];
    assert!(parts.map(|part| page.find(part).expect(part)).is_sorted());
    assert_eq!(page.find("<svg"), page.find(&violins));
}

#[test]
fn every_page_says_what_its_methods_and_metrics_are() {
    let desk = Desk::new();
    let method = "[[method]]\nname = 'msfax'\nshared = 2\nspecific = 2";
    desk.write("x.toml", format!("extends = 'small'\nsweep.studies.n = [100, 200]\n{method}"));
    desk.ok("run small x.toml --replicates 2 --formats svg");
    for folder in ["reports", "reports/small", "reports/x"] {
        let page = desk.read(&format!("{folder}/index.html"));
        assert!(page.contains("<b>glasso</b>: Graphical lasso"), "{folder}");
        assert!(page.contains("<b>Cosine similarity</b>: The cosine"), "{folder}");
        assert_eq!(page.contains("(shared = 2, specific = 2).</li>"), folder != "reports/small");
        assert!(!page.contains('`'), "{folder}");
    }
}

#[test]
fn tables_have_the_monte_carlo_errors() {
    let desk = Desk::new();
    let printed = desk.ok("run small --formats svg");
    let place = [("method", "glasso"), ("network", "study-1"), ("metric", "cosine")];
    let row = desk.row("results/small/summary.csv", &place);
    let shown = format!("{:.3} ±{:.3}", number(&row, "median"), number(&row, "mcse"));
    printed.says(&shown);
    assert!(desk.read("reports/small/table.md").contains(&shown));
    let place = [("Method", "glasso"), ("Network", "study-1")];
    let error = number(&desk.row("reports/small/table.csv", &place), "MCSE of Cosine similarity");
    assert!((error - number(&row, "mcse")).abs() <= 5e-4 && error > 0.0);
}

#[test]
fn a_png_is_smooth_and_opaque_at_300_dpi_and_a_pdf_is_written_when_asked_for() {
    let desk = Desk::new();
    desk.ok("run small --pdf");
    let open = |name: &str| std::fs::read(desk.path(&format!("reports/small/{name}"))).unwrap();
    assert!(open("cosine.pdf").starts_with(b"%PDF-"));
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(open("cosine.png"))).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    assert_eq!((frame.width, frame.color_type), (7 * 300, png::ColorType::Rgb));
    assert!(
        pixels[..3 * 2100]
            .iter()
            .chain(&pixels[pixels.len() - 3 * 2100..])
            .all(|&byte| byte == 255)
    );
    // It is drawn in under ten colours. The others are blends, along the edges.
    assert!(pixels.chunks(3).collect::<HashSet<_>>().len() > 100);
}

#[test]
fn a_fit_marks_the_chosen_counts_and_draws_its_two_modules_apart() {
    let desk = Desk::new();
    cohort(&desk, "--out fit");
    let page = desk.read("fit/index.html");
    assert!(contents(&page).len() > 4 && !page.contains("dropped 0"));
    let best: Vec<&str> = page.split("<tr>").filter(|row| row.contains(" best\"")).collect();
    assert!(best.len() == 1 && best[0].contains(">fitted<") && best[0].contains(">0.0<"));

    let layout = desk.rows("fit/network-layout.csv");
    let loadings = fit::table(&desk, "fit/loadings.csv");
    let [first, second] = [1, 2].map(|factor| {
        let loads = |row: &&Vec<String>| row[factor].parse::<f64>().is_ok_and(|x| x.abs() > 0.1);
        let names: Vec<&String> = loadings.iter().filter(loads).map(|row| &row[0]).collect();
        let members = layout.iter().filter(|row| names.contains(&&row["variable"]));
        members.map(|row| (number(row, "x"), number(row, "y"))).collect::<Vec<_>>()
    });
    assert_eq!((first.len(), second.len()), (11, 9));
    let is_parted = |degrees: i32| {
        let (sin, cos) = f64::from(degrees).to_radians().sin_cos();
        let along = |&(x, y): &(f64, f64)| x * cos + y * sin;
        first.iter().all(|a| second.iter().all(|b| along(a) < along(b)))
    };
    assert!((0..360).any(is_parted), "no straight line parts the modules");

    cohort(&desk, "--out again --threads 1");
    assert_eq!(desk.read("again/network-shared.svg"), desk.read("fit/network-shared.svg"));
}
