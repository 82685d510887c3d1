//! The command, run as a user runs it.

mod any_method;
mod benchmark;
mod check;
mod dataset;
mod default_fit;
mod extensions;
#[cfg(target_os = "linux")]
mod external;
mod fit;
mod hard_files;
mod hard_statistics;
mod inference;
mod invariance;
mod kept_files;
#[cfg(target_os = "linux")]
mod kept_fits;
#[cfg(target_os = "linux")]
mod limits;
mod names;
mod own_method;
mod pages;
mod paper;
#[cfg(target_os = "linux")]
mod privacy;
mod published;
#[cfg(target_os = "linux")]
mod rescore;
mod resume;
#[cfg(target_os = "linux")]
mod right_scores;
mod screen;
mod shards;
#[cfg(unix)]
mod slurm;
#[cfg(target_os = "linux")]
mod stale;
mod stored;
mod sweeps;
mod targets;
#[cfg(target_os = "linux")]
mod tolerance;
mod truths;
mod usage;
mod verdict;
mod wide;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

const PROGRAM: &str = env!("CARGO_BIN_EXE_simstudy");
const TABLES: [&str; 4] = ["replicates.csv", "summary.csv", "fits.csv", "paired.csv"];
/// Twelve variables, so that a replicate takes a moment.
const SMALL: &str = "extends = 'setting-02'\nreplicates = 12\nmethods = ['msfax-true', 'glasso']\nstudies.n = 300\n";

type Row = HashMap<String, String>;

/// An empty working folder.
struct Desk(tempfile::TempDir);

struct Outcome {
    stdout: String,
    stderr: String,
}

impl Desk {
    /// With the setting `small` in it.
    fn new() -> Self {
        let desk = Self(tempfile::Builder::new().prefix("my δ ").tempdir().unwrap());
        desk.write("settings/small.toml", SMALL);
        desk
    }

    /// With the files of a folder of `tests/cases`.
    fn with_case(name: &str) -> Self {
        let desk = Self::new();
        copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(name), &desk.path(""));
        desk
    }

    /// Runs `fit` with no null draws and no report, unless the arguments ask for them.
    #[track_caller]
    fn fit(&self, arguments: &str) -> Fitted {
        let draws =
            if arguments.contains("--null-draws") { "" } else { "--null-draws 0 --no-report" };
        let outcome = self.ok(&format!("fit {arguments} {draws} --out fit"));
        let edges = self.rows("fit/edges.csv");
        let json = serde_json::from_str(&self.read("fit/fit.json")).unwrap();
        Fitted {
            outcome,
            json,
            weights: edges.iter().map(|row| number(row, "weight")).collect(),
            edges,
        }
    }

    /// A `fit` that is refused as bad input.
    #[track_caller]
    fn refused(&self, arguments: &str) -> Outcome {
        self.exits(2, &format!("fit {arguments} --out refused"))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    #[track_caller]
    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// There must be some, so that a claim about all of them says something.
    #[track_caller]
    fn rows(&self, name: &str) -> Vec<Row> {
        let mut reader = csv::Reader::from_path(self.path(name)).unwrap();
        let rows: Vec<Row> = reader.deserialize().map(Result::unwrap).collect();
        assert!(!rows.is_empty(), "{name} has no rows");
        rows
    }

    /// The arguments are split as a shell would split them.
    fn command(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(shlex::split(arguments).unwrap()).current_dir(self.0.path());
        command
    }

    #[track_caller]
    fn exits(&self, status: i32, arguments: &str) -> Outcome {
        expect(status, &mut self.command(PROGRAM, arguments))
    }

    #[track_caller]
    fn ok(&self, arguments: &str) -> Outcome {
        self.exits(0, arguments)
    }

    /// The one row of a table that has these values.
    #[track_caller]
    fn row(&self, name: &str, values: &[(&str, &str)]) -> Row {
        let mut rows = self.rows(name);
        rows.retain(|row| values.iter().all(|(column, value)| row[*column] == *value));
        assert_eq!(rows.len(), 1, "{values:?} in {name}");
        rows.remove(0)
    }

    /// The tables that must be identical however a run went.
    fn tables(&self, folder: &str) -> [String; 4] {
        TABLES.map(|table| self.read(&format!("{folder}/{table}")))
    }

    /// A copy of the program that counts as another build.
    fn other_build(&self) -> PathBuf {
        let copy = self.path(&format!("other{}", std::env::consts::EXE_SUFFIX));
        std::fs::copy(PROGRAM, &copy).unwrap();
        std::io::Write::write_all(
            &mut std::fs::File::options().append(true).open(&copy).unwrap(),
            b"\0",
        )
        .unwrap();
        // Another test's child may hold the file open for a moment, between its fork and its exec.
        wait_until(|| Command::new(&copy).arg("--version").output().is_ok());
        copy
    }
}

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

struct Fitted {
    outcome: Outcome,
    json: serde_json::Value,
    edges: Vec<Row>,
    weights: Vec<f64>,
}

impl Fitted {
    /// K, then each Jₛ.
    fn counts(&self) -> Vec<u64> {
        let specific = self.json["specific_factors"].as_array().unwrap();
        std::iter::once(&self.json["shared_factors"])
            .chain(specific)
            .map(|count| count.as_u64().unwrap())
            .collect()
    }

    fn rows(&self) -> Vec<u64> {
        self.json["studies"]
            .as_array()
            .unwrap()
            .iter()
            .map(|study| study["rows"].as_u64().unwrap())
            .collect()
    }

    /// The kinds of what the screen found.
    fn findings(&self) -> Vec<&str> {
        self.json["findings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|finding| finding["kind"].as_str().unwrap())
            .collect()
    }

    /// The warning is on standard error and in `fit.json`.
    #[track_caller]
    fn warns(&self, words: &str) -> &Self {
        let warnings = self.json["warnings"].as_array().unwrap();
        assert!(
            self.outcome.stderr.contains(words)
                && warnings.iter().any(|w| w.as_str().unwrap().contains(words)),
            "no `{words}` in {warnings:#?}"
        );
        self
    }

    /// The same counts and networks, which are not empty.
    #[track_caller]
    fn equals(&self, twin: &Self, tolerance: f64) {
        assert_eq!((self.counts(), self.weights.len()), (twin.counts(), twin.weights.len()));
        let gap =
            self.weights.iter().zip(&twin.weights).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(
            gap <= tolerance && self.weights.iter().any(|weight| weight.abs() > 0.05),
            "a gap of {gap}"
        );
    }
}

#[track_caller]
fn expect(status: i32, command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let outcome = Outcome {
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    };
    assert_eq!(
        output.status.code(),
        Some(status),
        "{command:?}\n{}{}",
        outcome.stdout,
        outcome.stderr
    );
    outcome
}

impl Outcome {
    #[track_caller]
    fn says(&self, words: &str) -> &Self {
        // "0 fits" is not in "10 fits".
        let is_digit = |letter: char| letter.is_ascii_digit();
        let is_in = |text: &str| {
            let mut places = text.match_indices(words);
            places.any(|(at, _)| !(words.starts_with(is_digit) && text[..at].ends_with(is_digit)))
        };
        // Printed tables and their notes are wrapped.
        let unwrapped = itertools::join(self.stdout.split_whitespace(), " ");
        assert!(
            is_in(&self.stdout) || is_in(&unwrapped) || is_in(&self.stderr),
            "no `{words}` in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }
}

#[track_caller]
fn number(row: &Row, column: &str) -> f64 {
    // NaN would pass through a greatest gap unseen.
    row[column].parse().ok().filter(|value: &f64| !value.is_nan()).expect(column)
}

#[track_caller]
fn wait_until(mut condition: impl FnMut() -> bool) {
    let reached = (0..30_000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(2));
        condition()
    });
    assert!(reached, "it never happened");
}
