//! `[sweep]`: a full grid over numeric keys.

use serde::{Deserialize, Serialize};

use super::inherit::forget_in_each_study;
use super::methods::label;
use crate::error::Result;
use crate::io::document::{Content, Node};
use crate::limits;
use crate::text::suggest;
use crate::text::{compact, join};

/// The swept keys and the values of each, in the file's order. The last key varies fastest.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sweep {
    pub(crate) keys: Vec<String>,
    pub(crate) levels: Vec<Vec<f64>>,
}

/// A swept key, and its array in the file.
pub(super) struct Axis {
    key: String,
    array: Node,
    levels: Vec<f64>,
}

impl Sweep {
    pub(super) fn read(document: &Node) -> Result<(Self, Vec<Axis>)> {
        let mut axes = Vec::new();
        if let Some(table) = document.get("sweep") {
            collect(table, "", &mut axes)?;
        }
        let cells: f64 = axes.iter().map(|axis| axis.levels.len() as f64).product();
        if cells > limits::SWEEP_CELLS as f64 {
            let problem = format!(
                "it has {} cells, and the limit is {}. Sweep fewer values",
                compact(cells),
                limits::SWEEP_CELLS
            );
            return Err(document.blame("sweep", problem));
        }
        let (keys, levels) =
            axes.iter().map(|axis| (axis.key.clone(), axis.levels.clone())).unzip();
        Ok((Self { keys, levels }, axes))
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.levels.iter().map(Vec::len).product()
    }

    pub(super) fn combinations(&self) -> Vec<Vec<f64>> {
        self.levels.iter().fold(vec![Vec::new()], |so_far, levels| {
            so_far
                .iter()
                .flat_map(|values| levels.iter().map(|level| [values, &[*level][..]].concat()))
                .collect()
        })
    }

    /// Such as "studies.n = 100, data.df = 5"; empty without a sweep.
    pub(crate) fn describe(&self, values: &[f64]) -> String {
        join(
            self.keys.iter().zip(values).map(|(key, value)| format!("{key} = {}", compact(*value))),
            ", ",
        )
    }
}

/// Reads `"a.b" = […]` and `a.b = […]` alike. Of two spellings of one key, the later counts.
fn collect(table: &Node, prefix: &str, axes: &mut Vec<Axis>) -> Result<()> {
    for (name, node) in table.entries() {
        let key = format!("{prefix}{name}");
        if let Content::Table(_) = node.content {
            collect(node, &format!("{key}."), axes)?;
            continue;
        }
        let refuse = |problem: &str| Err(node.error(&format!("sweep.{key}"), problem));
        let levels: Vec<f64> = node.read(&format!("sweep.{key}"), &[])?;
        let mut sorted = levels.clone();
        sorted.sort_by(f64::total_cmp);
        if ["format", "replicates", "sweep"].contains(&key.split('.').next().unwrap_or_default()) {
            return refuse("this key cannot be swept. Remove it from [sweep]");
        } else if key.split('.').count() > 16 {
            return refuse("no key has this many parts. Check its spelling");
        } else if levels.is_empty() {
            return refuse("the array is empty. Give the values to sweep");
        } else if sorted.windows(2).any(|pair| pair[0] == pair[1]) {
            return refuse("a value is repeated. Give each once");
        }
        axes.retain(|axis| axis.key != key);
        axes.push(Axis { key, array: node.clone(), levels });
    }
    Ok(())
}

/// The setting with one value set for each swept key.
pub(super) fn apply(document: &Node, axes: &[Axis], values: &[f64]) -> Result<Node> {
    let kept = document.entries().iter().filter(|(key, _)| key != "sweep");
    let mut swept = document.with(Content::Table(kept.cloned().collect()));
    // Keys for all the studies go first, so that a key for one study is not undone.
    let mut order: Vec<(&Axis, &f64)> = axes.iter().zip(values).collect();
    order.sort_by_key(|(axis, _)| !axis.key.starts_with("studies."));
    for (axis, value) in order {
        let index = axis.levels.iter().position(|level| level == value).unwrap_or(0);
        set(&mut swept, &axis.key, &axis.array.items()[index])
            .map_err(|problem| axis.array.error(&format!("sweep.{}", axis.key), problem))?;
    }
    Ok(swept)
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
            format!("method.{}.{option}", index + 1)
        }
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
