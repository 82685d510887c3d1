//! Checking the keys of `[report]` against the run that they describe.

use itertools::Itertools;
use serde_json::{Value, json};

use super::Manifest;
use crate::base::console;
use crate::base::document::{Content, Node};
use crate::base::error::Result;
use crate::base::limits::LABEL_LETTERS;
use crate::base::text::{compact, shorten, suggest};
use crate::estimator::network_name;
use crate::render::USUAL_POINTS;
use crate::simulation::setting::{ReportKeys, Setting, label, leaves};

/// A figure must be at least this many times as wide as its text is high.
const LEAST_EMS: f64 = 22.0;
const AXES: [&str; 3] = ["x", "rows", "columns"];

impl ReportKeys {
    /// A setting's `[report]` table, with only the names that `run` has. A name that the run lacks is an error,
    /// unless it is inherited, or is of a method that the setting has and the run leaves out.
    pub(crate) fn of_setting(setting: &Setting, run: &Manifest) -> Result<Self> {
        let document = &setting.document;
        let Some(table) = document.get("report") else { return Ok(Self::default()) };
        let written = document.nearest("method").items().iter().filter_map(label).collect_vec();
        let may_be_absent =
            |node: &Node, name: &str| node.source != document.source || written.contains(&name);
        let keys = Self::read(table, "report", run, &may_be_absent)?;
        if let (Some(name), None) = (table.get("reference").and_then(Node::text), &keys.reference) {
            console::warn(format!(
                "{}: `{name}` is not among the methods that run, so another is the report's reference",
                run.setting
            ));
        }
        Ok(keys)
    }

    /// The run's keys, with those that a caller has `given` in their place.
    pub(crate) fn with_given(run: &Manifest, given: &Value) -> Result<Self> {
        let mut keys = json!(run.report);
        // A swept key that the caller puts on one axis leaves the axis that it had.
        for axis in AXES {
            if AXES.iter().any(|other| given[other] == keys[axis]) {
                keys[axis] = Value::Null;
            }
        }
        let given = given.as_object().into_iter().flatten();
        for (key, value) in given.filter(|(_, value)| !value.is_null()) {
            match (keys[key].as_object_mut(), value) {
                (Some(earlier), Value::Object(later)) => earlier.extend(later.clone()),
                _ => keys[key] = value.clone(),
            }
        }
        Self::read(&Node::given(&keys, ""), "", run, &|_, _| false)
    }

    /// `prefix` is the key of `table`, for errors.
    fn read(
        table: &Node,
        prefix: &str,
        run: &Manifest,
        may_be_absent: &dyn Fn(&Node, &str) -> bool,
    ) -> Result<Self> {
        let mut pruned = table.clone();
        for (key, node) in table.entries() {
            let Some((known, kind)) = names_allowed_in(key, run) else { continue };
            let mut unknown = None;
            let mut is_kept = |name: Option<&str>, node: &Node| {
                let Some(name) = name.filter(|name| known.iter().all(|known| known != name)) else {
                    return true;
                };
                if !may_be_absent(node, name) {
                    unknown.get_or_insert((name.to_owned(), node.clone()));
                }
                false
            };
            let content = match &node.content {
                // TOML reads `covariance.kl = "KL"` as a table in a table.
                Content::Table(_) => {
                    let kept =
                        leaves(node).into_iter().filter(|(name, leaf)| is_kept(Some(name), leaf));
                    Content::Table(kept.map(|(name, leaf)| (name, leaf.clone())).collect())
                }
                Content::Array(items) => {
                    let kept = items.iter().filter(|item| is_kept(item.text(), item));
                    Content::Array(kept.cloned().collect())
                }
                scalar if is_kept(node.text(), node) => scalar.clone(),
                _ => Content::Scalar(Value::Null),
            };
            if let Some((name, node)) = unknown {
                let remedy = suggest(&name, known.iter().map(String::as_str));
                let problem = format!("`{}` is not {kind} of this setting", shorten(&name, 60));
                return Err(node.error(&format!("{prefix}.{key}"), format!("{problem}. {remedy}")));
            }
            pruned.insert(key, node.with(content));
        }
        let keys: Self = pruned.read(prefix, &[])?;
        match keys.conflict(run) {
            Some((key, problem)) => {
                Err(table.nearest(key).error(&format!("{prefix}.{key}"), problem))
            }
            None => Ok(keys),
        }
    }

    /// The first key that cannot hold beside the others, with the cause and the remedy.
    fn conflict(&self, run: &Manifest) -> Option<(&'static str, String)> {
        let axes = [&self.x, &self.rows, &self.columns];
        if let Some(axis) = (1..3).find(|&i| axes[i].is_some() && axes[..i].contains(&axes[i])) {
            let problem = "`x`, `rows` and `columns` name the same swept key twice";
            return Some((AXES[axis], format!("{problem}. Give each another")));
        }
        if let Some(twice) = self.order.iter().flatten().duplicates().next() {
            return Some(("order", format!("`{twice}` is listed twice. List it once")));
        }
        for (name, label) in &self.labels {
            if label.trim().is_empty() || label.chars().count() > LABEL_LETTERS {
                let problem = format!("the label of `{name}` is empty or too long");
                return Some((
                    "labels",
                    format!("{problem}. Give 1 to {LABEL_LETTERS} characters"),
                ));
            }
        }
        if let Some(twice) = self.printed_twice(run) {
            let problem = "two methods, or two values of a swept key, would both be printed";
            return Some((
                "labels",
                format!("{problem} as `{twice}`. Give each a name of its own"),
            ));
        }
        if self.formats.as_ref().is_some_and(Vec::is_empty) {
            let problem = r#"the list is empty. Give some of "svg", "png" and "pdf""#;
            return Some(("formats", problem.to_owned()));
        }
        let least_inches = LEAST_EMS * self.font_size.map_or(USUAL_POINTS, |size| size.0) / 72.0;
        self.width.filter(|width| width.0 < least_inches).map(|_| {
            let least = compact((10.0 * least_inches).ceil() / 10.0);
            let problem = format!("text of this `font_size` needs at least {least} inches");
            ("width", format!("{problem}. Give a wider figure or smaller text"))
        })
    }

    /// A name that two methods would have, or two values of one swept key.
    fn printed_twice(&self, run: &Manifest) -> Option<String> {
        let printed = |name: &str, plain: String| {
            self.labels.get(name).map_or(plain, |label| label.trim().to_owned())
        };
        let methods = run.labels().into_iter().map(|label| printed(label, label.to_owned()));
        methods.duplicates().next().or_else(|| {
            run.sweep.keys.iter().enumerate().find_map(|(index, key)| {
                let levels = run.sweep.distinct_levels(index).into_iter();
                let names =
                    levels.map(|level| printed(&format!("{key}={level}"), level.to_string()));
                names.duplicates().next()
            })
        })
    }
}

/// The names that a key may hold, and what they are; `None` for a key that holds no names.
fn names_allowed_in(key: &str, run: &Manifest) -> Option<(Vec<String>, &'static str)> {
    let methods = run.labels().into_iter().map(str::to_owned).collect_vec();
    match key {
        "x" | "rows" | "columns" => Some((run.sweep.keys.clone(), "a swept key")),
        "reference" | "order" | "colours" => Some((methods, "a method")),
        "log" => Some((run.metrics.clone(), "a metric")),
        "labels" => {
            let mut names = [&methods[..], &run.metrics, &run.sweep.keys].concat();
            let studies = run.cells.iter().map(|cell| cell.design.study.len()).max().unwrap_or(0);
            names.extend((0..=studies).map(network_name).chain(["studies".to_owned()]));
            for (key, levels) in run.sweep.keys.iter().zip(&run.sweep.levels) {
                names.extend(levels.iter().map(|level| format!("{key}={level}")));
            }
            Some((names, "a method, a metric, a network, a swept key or a KEY=VALUE"))
        }
        _ => None,
    }
}
