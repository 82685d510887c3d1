//! Checking the keys of `[report]` against the run that they describe.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Manifest;
use crate::base::document::{Content, Node};
use crate::base::error::Result;
use crate::base::text::{compact, shorten, suggest};
use crate::base::{console, limits};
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
        let written = Vec::from_iter(document.nearest("method").items().iter().filter_map(label));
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

    /// The run's keys, with those that a caller `given` in their place.
    pub(crate) fn with_given(run: &Manifest, given: &Value) -> Result<Self> {
        let mut all = json!(run.report);
        for axis in AXES {
            if AXES.iter().any(|other| given[other] == all[axis]) {
                all[axis] = Value::Null;
            }
        }
        for (key, value) in
            given.as_object().into_iter().flatten().filter(|(_, own)| !own.is_null())
        {
            match (all[key].as_object_mut(), value.as_object()) {
                (Some(earlier), Some(later)) => earlier.extend(later.clone()),
                _ => all[key] = value.clone(),
            }
        }
        Self::read(&Node::given(&all, ""), "", run, &|_, _| false)
    }

    /// `table` has the key `prefix`, for errors.
    fn read(
        table: &Node,
        prefix: &str,
        run: &Manifest,
        may_be_absent: &dyn Fn(&Node, &str) -> bool,
    ) -> Result<Self> {
        let (mut table, names) = (table.clone(), Names::of(run));
        let is_kept = |key: &str, node: &Node, name: Option<&str>| {
            let (Some(name), Some((known, kind))) = (name, names.allowed_in(key)) else {
                return Ok(true);
            };
            let is_known = known.iter().any(|own| own == name);
            if is_known || may_be_absent(node, name) {
                return Ok(is_known);
            }
            let remedy = suggest(name, known.iter().map(String::as_str));
            Err(node.error(
                &format!("{prefix}.{key}"),
                format!("`{}` is not {kind} of this setting. {remedy}", shorten(name, 60)),
            ))
        };
        for (key, node) in table.clone().entries() {
            let content = match &node.content {
                // TOML reads `covariance.kl = "KL"` as a table in a table.
                Content::Table(_) => {
                    let mut kept = Vec::new();
                    for (name, value) in leaves(node) {
                        kept.extend(
                            is_kept(key, value, Some(&name))?.then(|| (name, value.clone())),
                        );
                    }
                    Content::Table(kept)
                }
                Content::Array(items) => {
                    let mut kept = Vec::new();
                    for item in items {
                        kept.extend(is_kept(key, item, item.text())?.then(|| item.clone()));
                    }
                    Content::Array(kept)
                }
                scalar if is_kept(key, node, node.text())? => scalar.clone(),
                _ => Content::Scalar(Value::Null),
            };
            table.insert(key, node.with(content));
        }
        let keys: Self = table.read(prefix, &[])?;
        keys.conflict(run).map_or(Ok(keys), |(key, problem)| {
            Err(table.nearest(key).error(&format!("{prefix}.{key}"), problem))
        })
    }

    /// A name that two methods would have, or two values of one swept key.
    fn printed_twice(&self, run: &Manifest) -> Option<String> {
        let printed = |name: &str, plain: String| {
            self.labels.get(name).map_or(plain, |own| own.trim().to_owned())
        };
        let methods =
            Vec::from_iter(run.labels().into_iter().map(|own| printed(own, own.to_owned())));
        let values = run.sweep.keys.iter().enumerate().map(|(at, key)| {
            Vec::from_iter(
                run.sweep
                    .distinct_levels(at)
                    .iter()
                    .map(|own| printed(&format!("{key}={own}"), own.to_string())),
            )
        });
        std::iter::once(methods).chain(values).find_map(|names| repeated(&names).cloned())
    }

    /// The first key that cannot hold beside the others, with the cause and the remedy.
    fn conflict(&self, run: &Manifest) -> Option<(&'static str, String)> {
        let axes = [&self.x, &self.rows, &self.columns];
        let order = self.order.as_deref().unwrap_or_default();
        let is_unfit = |(_, name): &(&String, &String)| {
            name.trim().is_empty() || name.chars().count() > limits::LABEL_LETTERS
        };
        let least_inches = LEAST_EMS * self.font_size.map_or(USUAL_POINTS, |own| own.0) / 72.0;
        Some(
            if let Some(at) =
                (1..3).find(|&at| axes[at].is_some() && axes[..at].contains(&axes[at]))
            {
                (
                    AXES[at],
                    "`x`, `rows` and `columns` name the same swept key twice. Give each another"
                        .to_owned(),
                )
            } else if let Some(twice) = repeated(order) {
                ("order", format!("`{twice}` is listed twice. List it once"))
            } else if let Some((name, _)) = self.labels.iter().find(is_unfit) {
                (
                    "labels",
                    format!(
                        "the label of `{name}` is empty or too long. Give 1 to {} characters",
                        limits::LABEL_LETTERS
                    ),
                )
            } else if let Some(twice) = self.printed_twice(run) {
                (
                    "labels",
                    format!(
                        "two methods, or two values of a swept key, would both be printed as `{twice}`. Give each a name of its own"
                    ),
                )
            } else if self.formats.as_ref().is_some_and(Vec::is_empty) {
                ("formats", r#"the list is empty. Give some of "svg", "png" and "pdf""#.to_owned())
            } else if self.width.is_some_and(|own| own.0 < least_inches) {
                let least = compact((10.0 * least_inches).ceil() / 10.0);
                (
                    "width",
                    format!(
                        "text of this `font_size` needs at least {least} inches. Give a wider figure or smaller text"
                    ),
                )
            } else {
                return None;
            },
        )
    }
}

fn repeated(names: &[String]) -> Option<&String> {
    let mut seen = BTreeSet::new();
    names.iter().find(|own| !seen.insert(*own))
}

/// The names in a run that the keys may use.
struct Names {
    swept: Vec<String>,
    methods: Vec<String>,
    metrics: Vec<String>,
    /// All those, and the networks and the swept values.
    labelled: Vec<String>,
}

impl Names {
    fn of(run: &Manifest) -> Self {
        let (sweep, methods) =
            (&run.sweep, Vec::from_iter(run.labels().into_iter().map(str::to_owned)));
        let studies = run.cells.iter().map(|cell| cell.design.study.len()).max().unwrap_or(0);
        let networks = (0..=studies).map(network_name).chain(["studies".to_owned()]);
        let values = sweep
            .keys
            .iter()
            .zip(&sweep.levels)
            .flat_map(|(key, levels)| levels.iter().map(move |level| format!("{key}={level}")));
        let named = [&methods[..], &run.metrics, &sweep.keys].concat();
        let labelled = named.into_iter().chain(networks).chain(values).collect();
        Self { swept: sweep.keys.clone(), methods, metrics: run.metrics.clone(), labelled }
    }

    /// The names that a key may hold, and what they are; `None` for a key that holds no names.
    fn allowed_in(&self, key: &str) -> Option<(&[String], &'static str)> {
        match key {
            "x" | "rows" | "columns" => Some((&self.swept, "a swept key")),
            "reference" | "order" | "colours" => Some((&self.methods, "a method")),
            "log" => Some((&self.metrics, "a metric")),
            "labels" => {
                Some((&self.labelled, "a method, a metric, a network, a swept key or a KEY=VALUE"))
            }
            _ => None,
        }
    }
}
