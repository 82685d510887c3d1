//! `[sweep]`: a full grid over some keys, crossed with any listed combinations of others.

use std::collections::HashSet;

use itertools::join;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::inherit::forget_in_each_study;
use super::methods::label;
use crate::base::document::{Content, INFINITY, Node};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::text::{compact, suggest};

/// The key of `[sweep]` whose tables are the listed combinations.
const LISTED: &str = "combination";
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

/// Keys that change together, and each of their choices, with a value for every key.
struct Axis<'a> {
    keys: Vec<String>,
    choices: Vec<Vec<&'a Node>>,
}

impl Sweep {
    /// The document's sweep, and each cell's values in the order of the keys.
    pub(super) fn read(document: &Node) -> Result<(Self, Vec<Vec<&Node>>)> {
        let table = document.get("sweep");
        let combinations = table.and_then(|table| table.get(LISTED));
        let mut axes = Vec::from_iter(combinations.map(listed).transpose()?);
        let listed = axes.first().map_or(0, |axis| axis.keys.len());
        let arrays = table.map(leaves).unwrap_or_default();
        for (key, array) in arrays.into_iter().filter(|(key, _)| key != LISTED) {
            let name = format!("sweep.{key}");
            let refuse = |problem: &str| Err(array.error(&name, problem));
            if array.items().is_empty() {
                return refuse("there are no values. Give an array of the values to sweep");
            } else if axes.iter().any(|axis| axis.keys.contains(&key)) {
                return refuse("the listed combinations set it too. Sweep it in one place");
            }
            let choices = array.items().iter().map(|item| vec![item]).collect();
            axes.push(Axis { keys: vec![key], choices }.checked(array, &name)?);
        }
        let count: f64 = axes.iter().map(|axis| axis.choices.len() as f64).product();
        if count > limits::SWEEP_CELLS as f64 {
            let (count, most) = (compact(count), limits::SWEEP_CELLS);
            let problem =
                format!("it has {count} cells, and the limit is {most}. Sweep fewer values");
            return Err(document.blame("sweep", problem));
        }
        let mut sweep = Self { listed, ..Self::default() };
        let mut cells: Vec<Vec<&Node>> = vec![Vec::new()];
        for Axis { keys, choices } in axes {
            let extended = cells
                .iter()
                .flat_map(|values| choices.iter().map(|choice| [&values[..], choice].concat()));
            cells = extended.collect();
            for (k, key) in keys.into_iter().enumerate() {
                sweep.keys.push(key);
                sweep.levels.push(choices.iter().map(|choice| Level::of(choice[k])).collect());
            }
        }
        Ok((sweep, cells))
    }

    /// The setting with one value set for each swept key, and those values.
    pub(super) fn apply(&self, document: &Node, values: &[&Node]) -> Result<(Node, Vec<Level>)> {
        let kept = document.entries().iter().filter(|(key, _)| key != "sweep");
        let mut swept = document.with(Content::Table(kept.cloned().collect()));
        // Keys for all the studies go first, so that a key for one study is not undone.
        let mut order: Vec<(&String, &&Node)> = self.keys.iter().zip(values).collect();
        order.sort_by_key(|(key, _)| !key.starts_with("studies."));
        for (key, value) in order {
            set(&mut swept, key, value)
                .map_err(|problem| value.error(&format!("sweep.{key}"), problem))?;
        }
        Ok((swept, values.iter().map(|value| Level::of(value)).collect()))
    }

    /// The values of one key without repeats: numbers by their size, and others as they were written.
    pub(crate) fn distinct_levels(&self, key: usize) -> Vec<&Level> {
        let mut seen = HashSet::new();
        let mut levels =
            Vec::from_iter(self.levels[key].iter().filter(|own| seen.insert(own.to_string())));
        if levels.iter().all(|own| own.size().is_some()) {
            levels.sort_by(|a, b| a.size().unwrap_or(0.0).total_cmp(&b.size().unwrap_or(0.0)));
        }
        levels
    }

    /// Such as "studies.n = 100, data.df = 5"; empty without a sweep.
    pub(crate) fn describe(&self, values: &[Level]) -> String {
        join(self.keys.iter().zip(values).map(|(key, value)| format!("{key} = {value}")), ", ")
    }
}

impl Axis<'_> {
    /// Refuses an axis that cannot be swept. An error points at `place`, and calls it `name`.
    fn checked(self, place: &Node, name: &str) -> Result<Self> {
        let refuse = |problem: &str| Err(place.error(name, problem));
        let text = |choice: &Vec<&Node>| {
            choice.iter().map(|value| Level::of(value).to_string()).collect::<Vec<_>>()
        };
        let is_fixed = |key: &String| {
            key == "graph.with_factors"
                || FIXED.contains(&key.split('.').next().unwrap_or_default())
        };
        if self.keys.iter().any(is_fixed) {
            refuse("this key cannot be swept. Remove it from [sweep]")
        } else if self.keys.iter().any(|key| key.split('.').count() > 16) {
            refuse("no key has this many parts. Check its spelling")
        } else if self.choices.iter().map(text).collect::<HashSet<_>>().len() < self.choices.len() {
            refuse("a value is repeated. Give each once")
        } else {
            Ok(self)
        }
    }
}

/// The `[[sweep.combination]]` tables.
fn listed(tables: &Node) -> Result<Axis<'_>> {
    const NAME: &str = "sweep.combination";
    let each: Vec<_> = tables.items().iter().map(leaves).collect();
    let Some(first) = each.first().filter(|first| !first.is_empty()) else {
        let problem =
            "there are no combinations. Write each as a [[sweep.combination]] table of dotted keys";
        return Err(tables.error(NAME, problem));
    };
    let keys: Vec<String> = first.iter().map(|(key, _)| key.clone()).collect();
    let choices = each.iter().zip(tables.items()).map(|(own, table)| {
        let entry = |key: &String| own.iter().find(|(name, _)| name == key);
        let values: Option<Vec<_>> = keys.iter().map(|key| Some(entry(key)?.1)).collect();
        values.filter(|_| own.len() == keys.len()).ok_or_else(|| {
            let keys = keys.join(", ");
            table.error(NAME, format!("its keys differ from the first's. Give each of them {keys}"))
        })
    });
    Axis { choices: choices.collect::<Result<_>>()?, keys }.checked(tables, NAME)
}

/// Reads `"a.b" = …` and `a.b = …` alike. Of two spellings of one key, the later counts.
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
