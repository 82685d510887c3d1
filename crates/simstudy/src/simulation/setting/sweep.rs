//! `[sweep]`: a full grid over some keys, crossed with any listed combinations of others.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::inherit::forget_in_each_study;
use super::methods::label;
use crate::error::Result;
use crate::io::document::{Content, Node};
use crate::io::text::{compact, join, suggest};
use crate::limits;

/// The key of `[sweep]` whose tables are the listed combinations.
const LISTED: &str = "combination";
/// Every cell must have the same of these.
const FIXED: [&str; 7] =
    ["format", "replicates", "sweep", "extends", "description", "methods", "metrics"];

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
            other => Self::Text(
                toml::Value::try_from(&other)
                    .map_or_else(|_| other.to_string(), |value| value.to_string()),
            ),
        }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        if let Self::Number(value) = self { Some(*value) } else { None }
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
    /// Also gives each cell's values, in the order of the keys.
    pub(super) fn read(document: &Node) -> Result<(Self, Vec<Vec<&Node>>)> {
        let table = document.get("sweep");
        let mut axes: Vec<Axis<'_>> = table
            .and_then(|table| table.get(LISTED))
            .map(listed)
            .transpose()?
            .into_iter()
            .collect();
        let listed = axes.first().map_or(0, |axis| axis.keys.len());
        for (key, array) in
            table.map(leaves).unwrap_or_default().into_iter().filter(|(key, _)| key != LISTED)
        {
            let refuse = |problem: &str| Err(array.error(&format!("sweep.{key}"), problem));
            if array.items().is_empty() {
                return refuse("there are no values. Give an array of the values to sweep");
            } else if axes.iter().any(|axis| axis.keys.contains(&key)) {
                return refuse("the listed combinations set it too. Sweep it in one place");
            }
            let axis = Axis {
                keys: vec![key.clone()],
                choices: array.items().iter().map(|item| vec![item]).collect(),
            };
            axes.push(axis.checked(array, &format!("sweep.{key}"))?);
        }
        let count: f64 = axes.iter().map(|axis| axis.choices.len() as f64).product();
        if count > limits::SWEEP_CELLS as f64 {
            let problem = format!(
                "it has {} cells, and the limit is {}. Sweep fewer values",
                compact(count),
                limits::SWEEP_CELLS
            );
            return Err(document.blame("sweep", problem));
        }
        let cells = axes.iter().fold(vec![Vec::new()], |so_far, axis| {
            so_far
                .iter()
                .flat_map(|values| axis.choices.iter().map(|choice| [&values[..], choice].concat()))
                .collect()
        });
        let levels = axes.iter().flat_map(|axis| {
            (0..axis.keys.len())
                .map(|k| axis.choices.iter().map(|choice| Level::of(choice[k])).collect())
        });
        Ok((
            Self {
                levels: levels.collect(),
                keys: axes.iter().flat_map(|axis| axis.keys.clone()).collect(),
                listed,
            },
            cells,
        ))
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

    /// Such as "studies.n = 100, data.df = 5"; empty without a sweep.
    pub(crate) fn describe(&self, values: &[Level]) -> String {
        join(self.keys.iter().zip(values).map(|(key, value)| format!("{key} = {value}")), ", ")
    }
}

impl Axis<'_> {
    /// `place` is where the user knows it as `name`.
    fn checked(self, place: &Node, name: &str) -> Result<Self> {
        let refuse = |problem: &str| Err(place.error(name, problem));
        let text = |choice: &Vec<&Node>| {
            choice.iter().map(|value| Level::of(value).to_string()).collect::<Vec<_>>()
        };
        if self.keys.iter().any(|key| FIXED.contains(&key.split('.').next().unwrap_or_default())) {
            refuse("this key cannot be swept. Remove it from [sweep]")
        } else if self.keys.iter().any(|key| key.split('.').count() > 16) {
            refuse("no key has this many parts. Check its spelling")
        } else if self.choices.iter().map(text).collect::<std::collections::HashSet<_>>().len()
            < self.choices.len()
        {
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
        return Err(tables.error(
            NAME,
            "there are no combinations. Write each as a [[sweep.combination]] table of dotted keys",
        ));
    };
    let keys: Vec<String> = first.iter().map(|(key, _)| key.clone()).collect();
    let choices = each.iter().zip(tables.items()).map(|(own, table)| {
        let values = keys
            .iter()
            .map(|key| own.iter().find(|(name, _)| name == key).map(|(_, value)| *value));
        let values = values.collect::<Option<Vec<_>>>().filter(|_| own.len() == keys.len());
        values.ok_or_else(|| {
            table.error(
                NAME,
                format!("its keys differ from the first's. Give each of them {}", keys.join(", ")),
            )
        })
    });
    Axis { choices: choices.collect::<Result<_>>()?, keys }.checked(tables, NAME)
}

/// Reads `"a.b" = …` and `a.b = …` alike. Of two spellings of one key, the later counts.
fn leaves(table: &Node) -> Vec<(String, &Node)> {
    let mut found: Vec<(String, &Node)> = Vec::new();
    for (name, node) in table.entries() {
        let below = match node.content {
            Content::Table(_) => leaves(node)
                .into_iter()
                .map(|(key, leaf)| (format!("{name}.{key}"), leaf))
                .collect(),
            _ => vec![(name.clone(), node)],
        };
        found.retain(|(earlier, _)| below.iter().all(|(key, _)| key != earlier));
        found.extend(below);
    }
    found
}

fn set(document: &mut Node, key: &str, value: &Node) -> Result<(), String> {
    let path = match key.strip_prefix("method.") {
        // A method is known by its label, which may have dots of its own.
        Some(rest) => {
            let labels: Vec<&str> = document
                .nearest("method")
                .items()
                .iter()
                .map(|m| label(m).unwrap_or_default())
                .collect();
            let options = labels
                .iter()
                .enumerate()
                .filter_map(|(i, label)| Some((i, rest.strip_prefix(label)?.strip_prefix('.')?)));
            let (index, option) =
                options.min_by_key(|(_, option)| option.len()).ok_or_else(|| {
                    let given = rest.rsplit_once('.').map_or(rest, |(label, _)| label);
                    format!(
                        "write method.LABEL.OPTION; the setting has no method `{given}`. {}",
                        suggest(given, labels.iter().copied())
                    )
                })?;
            if ["name", "label"].contains(&option) {
                return Err(
                    "every cell must have the same methods. List each under [[method]] instead"
                        .to_owned(),
                );
            }
            format!("method.{}.{option}", index + 1)
        }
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
    studies.resize(
        studies.len().max(count.min(limits::STUDIES)),
        place.with(Content::Table(Vec::new())),
    );
    document.insert("study", place.with(Content::Array(studies)));
}
