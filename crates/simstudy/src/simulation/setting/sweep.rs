//! `[sweep]`: a full grid over some keys, crossed with any listed combinations of others.

use itertools::{Itertools, join};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::methods::label;
use super::truth_kinds::forget_in_each_study;
use crate::base::document::{Content, INFINITY, Node};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::text::{compact, suggest};

/// The key whose tables are the listed combinations.
const LISTED: &str = "sweep.combination";
/// Keys that cannot be swept, since every cell must have the same value of each.
const FIXED: [&str; 11] = [
    "format",
    "replicates",
    "sweep",
    "extends",
    "description",
    "methods",
    "metrics",
    "keep_estimates",
    "folder",
    "only",
    "report",
];

/// The swept keys and the values of each: the listed ones first, and then in the file's order. The
/// last key varies fastest.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sweep {
    pub(crate) keys: Vec<String>,
    pub(crate) levels: Vec<Vec<Level>>,
    /// How many of the first keys change together, as listed.
    #[serde(default)]
    pub(crate) listed: usize,
}

/// A swept value. Whatever is not a number is known by its text.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Level {
    Number(f64),
    Text(String),
}

impl Level {
    fn of(node: &Node) -> Self {
        match node.to_json() {
            Value::Number(number) => Self::Number(number.as_f64().unwrap_or_default()),
            Value::String(text) => Self::Text(text),
            other => match toml::Value::try_from(&other) {
                Ok(value) => Self::Text(value.to_string()),
                Err(_) => Self::Text(other.to_string()),
            },
        }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        if let Self::Number(value) = self { Some(*value) } else { None }
    }

    /// The value as a number, which may be infinite.
    pub(crate) fn size(&self) -> Option<f64> {
        self.number()
            .or(matches!(self, Self::Text(text) if text == INFINITY).then_some(f64::INFINITY))
    }
}

impl std::fmt::Display for Level {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(value) => formatter.write_str(&compact(*value)),
            Self::Text(text) => formatter.write_str(text),
        }
    }
}

/// Some swept keys, each with one of its values.
pub(super) type Assignment<'a> = Vec<(String, &'a Node)>;

impl Sweep {
    /// The document's sweep, and each cell's values in the order of the keys.
    pub(super) fn read(document: &Node) -> Result<(Self, Vec<Assignment<'_>>)> {
        // A cell takes one assignment from each axis: the listed combinations, and then each other key.
        let mut axes = Vec::from_iter(document.find(LISTED).map(listed).transpose()?);
        let listed = axes.first().map_or(0, |axis| axis[0].len());
        for (key, array) in document.get("sweep").map(leaves).unwrap_or_default() {
            let name = format!("sweep.{key}");
            let refuse = |problem: &str| array.error(&name, problem);
            if name == LISTED {
                continue;
            } else if array.items().is_empty() {
                return Err(refuse("there are no values. Give an array of the values to sweep"));
            } else if axes.iter().flat_map(|axis| &axis[0]).any(|(earlier, _)| *earlier == key) {
                return Err(refuse("the listed combinations set it too. Sweep it in one place"));
            }
            let axis = array.items().iter().map(|value| vec![(key.clone(), value)]).collect();
            axes.push(checked(axis).map_err(refuse)?);
        }
        let count: f64 = axes.iter().map(|axis| axis.len() as f64).product();
        if count > limits::SWEEP_CELLS as f64 {
            let size = format!(
                "it has {} cells, and the limit is {}",
                compact(count),
                limits::SWEEP_CELLS
            );
            return Err(document.blame("sweep", format!("{size}. Sweep fewer values")));
        }
        let mut sweep = Self { listed, ..Self::default() };
        for axis in &axes {
            for (index, (key, _)) in axis[0].iter().enumerate() {
                sweep.keys.push(key.clone());
                sweep.levels.push(axis.iter().map(|pairs| Level::of(pairs[index].1)).collect());
            }
        }
        let cells = axes.into_iter().multi_cartesian_product();
        Ok((sweep, cells.map(|assignments| assignments.concat()).collect()))
    }

    /// The values of one key without repeats: numbers by their size, and others as they were written.
    pub(crate) fn distinct_levels(&self, key: usize) -> Vec<&Level> {
        let mut levels = self.levels[key].iter().unique_by(ToString::to_string).collect_vec();
        if levels.iter().all(|level| level.size().is_some()) {
            levels.sort_by(|a, b| a.size().unwrap_or(0.0).total_cmp(&b.size().unwrap_or(0.0)));
        }
        levels
    }

    /// Such as "studies.n = 100, data.df = 5"; empty without a sweep.
    pub(crate) fn describe(&self, values: &[Level]) -> String {
        join(self.keys.iter().zip(values).map(|(key, value)| format!("{key} = {value}")), ", ")
    }
}

/// The setting with each swept key set to its value in one cell.
pub(super) fn apply(document: &Node, cell: &Assignment<'_>) -> Result<Node> {
    let kept = document.entries().iter().filter(|(key, _)| key != "sweep");
    let mut swept = document.with(Content::Table(kept.cloned().collect()));
    // Keys for all the studies go first, so that a key for one study is not undone.
    for (key, value) in cell.iter().sorted_by_key(|(key, _)| !key.starts_with("studies.")) {
        set(&mut swept, key, value).map_err(|cause| value.error(&format!("sweep.{key}"), cause))?;
    }
    Ok(swept)
}

pub(super) fn levels(pairs: &Assignment<'_>) -> Vec<Level> {
    pairs.iter().map(|(_, value)| Level::of(value)).collect()
}

/// Refuses an axis that cannot be swept.
fn checked(axis: Vec<Assignment<'_>>) -> Result<Vec<Assignment<'_>>, &'static str> {
    for (key, _) in &axis[0] {
        let table = key.split('.').next().unwrap_or_default();
        if FIXED.contains(&table) || key == "graph.with_factors" {
            return Err("this key cannot be swept. Remove it from [sweep]");
        } else if key.split('.').count() > 16 {
            return Err("no key has this many parts. Check its spelling");
        }
    }
    let is_distinct = axis.iter().map(|pairs| join(levels(pairs), "\n")).all_unique();
    if is_distinct { Ok(axis) } else { Err("a value is repeated. Give each once") }
}

/// The `[[sweep.combination]]` tables, each with its keys in the order of the first.
fn listed(tables: &Node) -> Result<Vec<Assignment<'_>>> {
    let mut axis = tables.items().iter().map(leaves).collect_vec();
    let keys = axis.iter().take(1).flatten().map(|(key, _)| key.clone()).collect_vec();
    if keys.is_empty() {
        let problem =
            "there are no combinations. Write each as a [[sweep.combination]] table of dotted keys";
        return Err(tables.error(LISTED, problem));
    }
    for (pairs, table) in axis.iter_mut().zip(tables.items()) {
        pairs.sort_by_key(|(key, _)| keys.iter().position(|first| first == key));
        if !pairs.iter().map(|(key, _)| key).eq(&keys) {
            let remedy = format!("Give each of them {}", keys.join(", "));
            return Err(table.error(LISTED, format!("its keys differ from the first's. {remedy}")));
        }
    }
    checked(axis).map_err(|problem| tables.error(LISTED, problem))
}

/// The values below a table, by their dotted keys. It reads `"a.b" = …` and `a.b = …` alike.
/// Of two spellings of one key, the later counts.
pub(crate) fn leaves(table: &Node) -> Vec<(String, &Node)> {
    let mut found: Vec<(String, &Node)> = Vec::new();
    for (name, node) in table.entries() {
        let below = match node.content {
            Content::Table(_) => {
                let prefixed = |(key, leaf)| (format!("{name}.{key}"), leaf);
                leaves(node).into_iter().map(prefixed).collect()
            }
            _ => vec![(name.clone(), node)],
        };
        found.retain(|(earlier, _)| below.iter().all(|(key, _)| key != earlier));
        found.extend(below);
    }
    found
}

/// Turns `LABEL.OPTION`, the `rest` of a key after `method.`, into `method.NUMBER.OPTION`.
fn method_path(document: &Node, rest: &str) -> Result<String, String> {
    let methods = document.nearest("method").items();
    let labels = methods.iter().map(|method| label(method).unwrap_or_default());
    // A method is known by its label, which may have dots of its own.
    let option_after = |label: &str| rest.strip_prefix(label)?.strip_prefix('.');
    let options = labels.clone().zip(1..).filter_map(|(label, n)| Some((n, option_after(label)?)));
    let (number, option) = options.min_by_key(|(_, option)| option.len()).ok_or_else(|| {
        let given = rest.rsplit_once('.').map_or(rest, |(label, _)| label);
        let remedy = suggest(given, labels);
        format!("write method.LABEL.OPTION; the setting has no method `{given}`. {remedy}")
    })?;
    if ["name", "label"].contains(&option) {
        let problem = "every cell must have the same methods. List each under [[method]] instead";
        return Err(problem.to_owned());
    }
    Ok(format!("method.{number}.{option}"))
}

fn set(document: &mut Node, key: &str, value: &Node) -> Result<(), String> {
    let path = match key.strip_prefix("method.") {
        Some(rest) => method_path(document, rest)?,
        None if key == "method" => return Err("write method.LABEL.OPTION".to_owned()),
        None => key.to_owned(),
    };
    let parts: Vec<&str> = path.split('.').collect();
    if let ["studies", shared_key, ..] = parts[..] {
        forget_in_each_study(document, shared_key);
    }
    if let ["study", ..] = parts[..] {
        list_every_study(document, value);
    }
    let mut node = document;
    for part in parts {
        if node.get(part).is_none() {
            if part.parse::<usize>().is_ok() {
                return Err(format!(
                    "there is no item {part} to set. Items count from 1, and must be in the setting"
                ));
            }
            node.insert(part, value.with(Content::Table(Vec::new())));
        }
        node = node.get_mut(part).ok_or("no such key. Check its spelling")?;
    }
    *node = value.clone();
    Ok(())
}

/// Gives each study that only `studies.count` implies a table of its own.
fn list_every_study(document: &mut Node, place: &Node) {
    let count = document.nearest("studies.count").to_json().as_u64().unwrap_or(0) as usize;
    let mut studies = document.get("study").map_or(Vec::new(), |array| array.items().to_vec());
    let empty = place.with(Content::Table(Vec::new()));
    studies.resize(studies.len().max(count.min(limits::STUDIES)), empty);
    document.insert("study", place.with(Content::Array(studies)));
}
