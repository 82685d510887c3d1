//! A fit's options, merged from the caller and an options file, checked, and saved as `options.toml`.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use super::flags::{EdgeTest, Flags};
use super::method::{ChosenMethod, DEFAULT_METHOD, MethodOption, function_file, reject};
use crate::dataset::STANDARD_INPUT;
use crate::error::{Result, input};
use crate::estimator::{Registration, Registry, Target};
use crate::external::Hosted;
use crate::io::document::{Content, Node, Source};
use crate::io::message::{Dialect, Message, message, option};
use crate::io::text::suggest;
use crate::io::{console, decode};
use crate::limits;

/// An option, and another without which it would be ignored.
const NEEDS: [(&str, &str); 5] = [
    ("before", "after"),
    ("after", "before"),
    ("log-outcome", "outcome"),
    ("max-missing", "missing"),
    ("samples-sheet", "samples"),
];
/// Options of the reader that a covariance matrix has no use for. The analysis refuses its own.
const ROWS_ONLY: [&str; 8] =
    ["group", "samples", "transpose", "id", "exclude-ids", "covariates", "categorical", "outcome"];
const FILES_ONLY: [&str; 5] = ["sheet", "encoding", "decimal", "header-row", "skip-rows"];

/// All that a fit is asked to do.
pub(in crate::cli) struct FitPlan {
    pub(super) flags: Flags,
    pub(super) method: ChosenMethod,
    /// Names the options of a file that were ignored, if there are any.
    pub(super) warning: Option<Message>,
}

impl FitPlan {
    /// Lays the caller's options over those of a `file`. `hosted` is the caller's own function, and
    /// `as_frames` are the options whose values came as frames.
    pub(in crate::cli) fn new(
        typed: Map<String, Value>,
        file: Option<&Path>,
        (hosted, as_frames): (Option<Hosted>, &[&str]),
        registry: &Registry,
    ) -> Result<Self> {
        let (mut own, mut given, mut ignored) =
            (Node::given(&json!({}), ""), Vec::new(), Vec::new());
        let saved = file.map(read_file).transpose()?;
        let typed = Node::given(&typed.into(), "");
        for table in saved.iter().chain([&typed]) {
            divide(table, &mut own, &mut given, registry)?;
        }
        let name_in = |table: &Node| {
            table.get("method").and_then(Node::text).unwrap_or(DEFAULT_METHOD).to_owned()
        };
        let is_new = saved.as_ref().is_some_and(|saved| name_in(saved) != name_in(&own));
        let named = own.get("method").cloned().unwrap_or(own.with_value(&DEFAULT_METHOD.into()));
        // A file cannot give itself leave to run code.
        let is_allowed = own.get("allow-external").is_some_and(|leave| !leave.is_from_file());
        let method = ChosenMethod::new(
            (&named, is_new),
            given,
            (hosted, is_allowed),
            registry,
            &mut ignored,
        )?;

        let abilities = method.estimator.abilities();
        let has_loadings = abilities.possible_targets().contains(&Target::Loadings);
        let tests =
            ["edge-test", "select-by-bh", "null-draws"].map(|key| (key, abilities.has_null_test()));
        let mut excluded = None;
        for (key, _) in
            [("outcome", has_loadings)].into_iter().chain(tests).filter(|(_, applies)| !applies)
        {
            // To ask for no null draws is to ask for nothing.
            let Some(value) =
                own.remove(key).filter(|value| key != "null-draws" || value.to_json() != 0)
            else {
                continue;
            };
            let remedy = match key {
                "outcome" => {
                    message!("It has no factor scores. Name the column with {}", option("exclude"))
                }
                _ => message!("Leave it out, or change the method"),
            };
            reject((option(key), &value), (&method.label, remedy), &mut ignored)?;
            if key == "outcome" {
                own.remove("log-outcome");
                excluded = value.text().map(str::to_owned);
            }
        }
        let mut flags: Flags = own.read("", &[])?;
        flags.reading = own.read("", &[])?;
        flags.reading.unused_outcome = excluded;
        flags.reading.pair_marks = flags.before.iter().chain(&flags.after).cloned().collect();
        if abilities.has_standard_errors && console::caller().dialect != Dialect::Command {
            flags.edge_test.get_or_insert(EdgeTest::Wald);
        }
        check(&flags, |key| own.get(key).is_some() || as_frames.contains(&key))?;
        let ignored = ignored.into_iter().reduce(|all, next| message!("{}, {}", all, next));
        let warning = ignored.zip(file).map(|(keys, file)| {
            let (file, method) = (file.display(), &method.label);
            message!(
                "{method} does not take these options of {file}, so they are ignored: {}",
                keys
            )
        });
        Ok(Self { flags, method, warning })
    }

    /// The files that the fit reads.
    pub(in crate::cli) fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        let Flags { reading, classes, .. } = &self.flags;
        reading.files.iter().chain(&reading.samples).chain(classes)
    }

    /// A file that repeats this analysis from anywhere. It leaves out `out`, so that a rerun
    /// overwrites nothing unasked.
    pub(super) fn to_toml(&self) -> Result<String> {
        let mut flags = self.flags.clone();
        (flags.out, flags.no_report, flags.pdf, flags.allow_external) = (None, false, false, false);
        flags.reading.exclude.extend(
            flags.reading.unused_outcome.take().filter(|_| flags.reading.samples.is_none()),
        );
        let mut table = Node::given(&flags.table(false)?.into(), "");
        move_paths(&mut table, |path| std::path::absolute(path).unwrap_or(path.to_owned()));
        let Value::Object(mut all) = table.to_json() else { return Ok(String::new()) };
        all.retain(|_, value| is_set(value));
        for MethodOption { key, value, is_flag } in &self.method.options {
            match is_flag {
                true => drop(all.insert(key.replace('_', "-"), value.to_json())),
                false => all.entry("option").or_insert(json!({}))[key] = value.to_json(),
            }
        }
        let as_toml = |value: &Value| {
            toml::Value::try_from(value).map_or(value.to_string(), |own| own.to_string())
        };
        let lines: String =
            all.iter().map(|(key, value)| format!("{key} = {}\n", as_toml(value))).collect();
        let leave = self.method.estimator.user_code().map_or("", |_| " --allow-external");
        Ok(format!(
            "# Repeat this analysis with `simstudy fit --options options.toml{leave} --out DIR`.\n{lines}"
        ))
    }
}

fn is_set(value: &Value) -> bool {
    !(value.is_null() || *value == false || value.as_array().is_some_and(Vec::is_empty))
}

/// The options in a TOML file, whose paths start from its own folder.
fn read_file(path: &Path) -> Result<Node> {
    let source = Source::of_file(path);
    let folder = source.folder.clone();
    let text = decode::read(path, limits::SETTING_BYTES)?;
    let mut table = Node::parse(Source { folder: PathBuf::new(), ..source }, &text)?;
    move_paths(&mut table, |path| folder.join(path));
    Ok(table)
}

/// Changes every path among the options.
fn move_paths(table: &mut Node, change: impl Fn(&Path) -> PathBuf) {
    for key in ["files", "samples", "classes", "out", "method"] {
        let Some(node) = table.get_mut(key) else { continue };
        let nodes =
            if node.items().is_empty() { std::slice::from_mut(node) } else { node.items_mut() };
        for node in nodes {
            let is_path = |text: &&str| {
                *text != STANDARD_INPUT && (key != "method" || function_file(text).is_some())
            };
            if let Some(path) = node.text().filter(is_path).map(|text| change(text.as_ref())) {
                node.content = Content::Scalar(path.to_string_lossy().into());
            }
        }
    }
}

/// Adds each option that a table sets to the fit's `own`, or to those for the method.
fn divide(
    table: &Node,
    own: &mut Node,
    given: &mut Vec<MethodOption>,
    registry: &Registry,
) -> Result<()> {
    let (fits, first) = (Flags::default().table(false)?, given.len());
    for (key, value) in table.entries().iter().filter(|(_, value)| is_set(&value.to_json())) {
        if fits.contains_key(key) {
            own.insert(key, value.clone());
        } else if key != "option" {
            let key = key.replace('-', "_");
            if !registry.entries.iter().any(|entry| entry.keys().contains(&key)) {
                let known = Vec::from_iter(
                    fits.keys()
                        .cloned()
                        .chain(registry.entries.iter().flat_map(Registration::keys)),
                );
                let remedy = suggest(&key, known.iter().map(String::as_str));
                return Err(value.error(&key, format!("unknown key. {remedy}")));
            }
            given.push(MethodOption { key, value: value.clone(), is_flag: true });
        } else {
            value.read::<Map<String, Value>>(key, &[])?;
            let carried = if value.is_from_file() {
                value.clone()
            } else {
                Node::given(&value.to_json(), key)
            };
            for (key, value) in carried.entries().iter().cloned() {
                match &key[..] {
                    // Every method of a setting has these keys, and here they are options of the fit.
                    "missing" | "nonparanormal" => own.insert(&key, value),
                    "select" => own.insert("edge-test", value),
                    _ => given.push(MethodOption { key, value, is_flag: false }),
                }
            }
        }
    }
    let mut seen = std::collections::HashSet::new();
    let twice = given[first..].iter().find(|own| !seen.insert(own.key.replace('-', "_")));
    twice.map_or(Ok(()), |own| Err(own.value.error(&own.key, "it is given twice. Give it once")))
}

/// Refuses options that contradict each other or would be ignored. `has` says whether one is given.
fn check(flags: &Flags, has: impl Fn(&str) -> bool) -> Result<()> {
    let is_for_files = |key: &&str| has(key) && !has("files") && flags.reading.samples.is_none();
    let has_use_for_samples =
        ["group", "covariates", "categorical", "outcome"].into_iter().any(&has);
    Err(if !has("files") && !has("data") {
        input!("there is no data. Give a file for each study, or one file and {}", option("group"))
    } else if let Some(key) = FILES_ONLY.into_iter().find(is_for_files) {
        input!("{} applies to files, not to tables. Leave it out", option(key))
    } else if let Some((key, other)) =
        NEEDS.into_iter().find(|(key, other)| has(key) && !has(other))
    {
        input!("{} needs {}. Give both", option(key), option(other))
    } else if let Some(key) = ROWS_ONLY.into_iter().find(|key| has(key) && has("sample-sizes")) {
        input!(
            "{} needs the rows, which a covariance matrix lacks. Leave it out, or give the rows without {}",
            option(key),
            option("sample-sizes")
        )
    } else if has("log") && has("before") {
        let [before, after, log] = ["before", "after", "log"].map(option);
        input!("{} and {} take logarithms already. Leave out {}", before, after, log)
    } else if has("samples") && flags.reading.files.len() == 1 && !has_use_for_samples {
        let [samples, group, covariates, outcome] =
            ["samples", "group", "covariates", "outcome"].map(option);
        input!(
            "nothing is taken from {}. Name its columns with {}, {} or {}",
            samples,
            group,
            covariates,
            outcome
        )
    } else {
        return Ok(());
    })
}
