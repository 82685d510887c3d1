//! Users' names stay text everywhere, and never steer a path.

use crate::fit::table;
use crate::*;

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).into_iter().map(Result::unwrap);
    entries.filter(|entry| entry.file_type().is_file()).map(|entry| entry.into_path()).collect()
}

/// No file under `out` holds a name unescaped, and nothing was written elsewhere.
fn assert_escaped(desk: &Desk, inputs: usize) {
    assert_eq!(
        files(&desk.path("")).iter().filter(|file| !file.starts_with(desk.path("out/in"))).count(),
        inputs
    );
    for file in files(&desk.path("out/in")) {
        let Ok(text) = std::fs::read_to_string(&file) else { continue };
        let raw: &[&str] = match file.extension().and_then(|ending| ending.to_str()) {
            Some("html" | "svg" | "graphml" | "md") => &["a<b", "b&c"],
            Some("tex") => &["b&c", "50%", "%_", "β"],
            Some("csv") => &[",=1", "\n=1", "\"=1"],
            _ => &[],
        };
        assert!(raw.iter().all(|raw| !text.contains(raw)), "{}", file.display());
    }
}

#[test]
fn in_a_fit() {
    let desk = Desk::new();
    desk.ok("export small --replicate 1 --methods glasso --out data");
    let rows = table(&desk, "data/study-1.csv")
        .into_iter()
        .skip(1)
        .zip(["../x", "a<b&c", "=1+1", "shared", "AC C4/Ci4"].iter().cycle());
    let body: String =
        rows.map(|(row, group)| format!("{group},{}\n", row[..6].join(","))).collect();
    std::fs::remove_dir_all(desk.path("data")).unwrap();
    desk.write("d.csv", format!("g,AC C4/Ci4,../x,a<b&c,=1+1,50%_β,\"q\"\"\u{1b}\"\n{body}"));
    desk.ok("fit d.csv --group g --shared 1 --specific 0 --null-draws 5 --out out/in");
    assert_escaped(&desk, 2);
    assert_eq!(
        table(&desk, "out/in/networks/_._x.csv")[0][1..6],
        ["AC C4/Ci4", "../x", "a<b&c", "'=1+1", "50%_β"]
    );
    assert_ne!(desk.read("out/in/networks/shared.csv"), desk.read("out/in/networks/shared-2.csv"));
    assert!(
        desk.read("out/in/networks/shared.graphml").contains(">a&lt;b&amp;c<")
            && desk.read("out/in/hubs.svg").contains("a&lt;b&amp;c")
    );
}

#[test]
fn in_a_simulation() {
    let desk = Desk::new();
    let labels = ["../x", "a<b&c", "=1+1", "50%_β"]
        .map(|label| format!("[[method]]\nname = 'glasso'\nlabel = '{label}'\n"));
    for name in ["...toml", "=1+1 50%_β.toml"] {
        desk.write(name, format!("description = 'a<b&c'\n{SMALL}{}", labels.concat()));
    }
    let flags = "...toml '=1+1 50%_β.toml' --out out/in/results --reports out/in/reports --baseline out/in/baseline.csv";
    desk.ok(&format!("check {flags} --bless"));
    desk.ok(&format!("check {flags} --seed 1 --markdown out/in/check.md"));
    desk.ok("export ...toml --replicate 1 --out out/in/export");
    desk.exits(2, "new ../x");
    assert_escaped(&desk, 3);
    assert!(
        desk.read("out/in/reports/index.html")
            .contains("href=\"%3D1%2B1%2050%25_%CE%B2/index.html\"")
    );
    assert!(desk.read("out/in/reports/_./table.tex").contains(r"50\%\_$\beta$"));
}
