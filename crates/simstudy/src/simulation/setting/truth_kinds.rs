//! Which kind of truth a setting has: factors, matrices from files, or one of [`TRUTH_TABLES`].
//!
//! A file's truth replaces an inherited one of another kind. Inherited factors stay in the merged document all
//! the same, since a graph may yet be told to keep them.

use super::format::TRUTH_TABLES;
use crate::base::document::{Node, Source};
use crate::base::error::Result;

const MATRIX_KEYS: [&str; 2] = ["precision", "covariance"];

/// The keys that describe a truth or how to sample it, and so have no use beside a dataset.
pub(super) fn simulation_keys() -> impl Iterator<Item = &'static str> {
    let tables = TRUTH_TABLES.into_iter().filter(|table| *table != "dataset");
    ["truth", "shared", "studies", "study", "partial", "data"].into_iter().chain(tables)
}

/// Each key of a factor model that the document has, with its value.
pub(crate) fn factor_keys(document: &Node) -> impl Iterator<Item = (String, &Node)> {
    let mut keys = ["shared", "partial", "truth.zero_loadings"].map(str::to_owned).to_vec();
    keys.extend(study_keys(document, ["loadings", "noise"]));
    keys.into_iter().filter_map(|key| document.find(&key).map(|node| (key, node)))
}

/// The dotted keys of these names in each `[[study]]` table, and in `[studies]`.
fn study_keys(document: &Node, names: [&str; 2]) -> impl Iterator<Item = String> {
    let studies = document.get("study").map_or(0, |tables| tables.items().len());
    let tables = (1..=studies).map(|number| format!("study.{number}")).chain(["studies".into()]);
    tables.flat_map(move |table| names.map(|name| format!("{table}.{name}")))
}

/// Whether the truth has both a graph and factors: if `graph.with_factors` says so, or else if the file of
/// the graph or the `latest` file has a key of a factor model.
pub(super) fn has_graph_and_factors(document: &Node, latest: &Source) -> bool {
    let Some(graph) = document.get("graph") else { return false };
    graph.get("with_factors").and_then(|flag| flag.to_json().as_bool()).unwrap_or_else(|| {
        factor_keys(document)
            .any(|(_, node)| node.is_partly_from(&graph.source) || node.is_partly_from(latest))
    })
}

/// Removes from an `inherited` setting the truth that a later file, the `layer`, replaces with another kind.
pub(super) fn forget_replaced(inherited: &mut Node, layer: &Node) {
    let gives_table = TRUTH_TABLES.iter().any(|table| layer.get(table).is_some());
    let gives_matrix = study_keys(layer, MATRIX_KEYS).any(|key| layer.find(&key).is_some());
    let gives_factors = layer.get("shared").is_some();
    for table in TRUTH_TABLES.into_iter().filter(|table| layer.get(table).is_none()) {
        let joins_factors = table == "graph" && has_graph_and_factors(inherited, &layer.source);
        if gives_table || gives_matrix || gives_factors && !joins_factors {
            inherited.remove(table);
        }
    }
    if layer.get("dataset").is_some() {
        simulation_keys().for_each(|key| drop(inherited.remove(key)));
    } else if gives_table {
        for key in MATRIX_KEYS {
            forget_in_each_study(inherited, key);
            inherited.get_mut("studies").and_then(|common| common.remove(key));
        }
    }
}

pub(super) fn forget_in_each_study(document: &mut Node, key: &str) {
    for study in document.get_mut("study").map_or(&mut [][..], Node::items_mut) {
        study.remove(key);
    }
}

/// Whether any study has factors, given which have a matrix. Refuses two truths at once, and factors that
/// would be ignored, unless those are only inherited.
pub(super) fn has_factors(document: &Node, has_matrix: &[bool]) -> Result<bool> {
    let mut truths = TRUTH_TABLES.into_iter().filter(|table| document.get(table).is_some());
    let table = truths.next();
    let other = truths.next().or(has_matrix.contains(&true).then_some("matrix"));
    match (table, other) {
        (Some(table), Some(other)) => {
            return Err(document.blame(table, format!("there is a {other} too. Give one truth")));
        }
        (Some(_), None) if has_graph_and_factors(document, &document.source) => return Ok(true),
        (None, _) if has_matrix.contains(&false) => return Ok(true),
        _ => {}
    }
    match factor_keys(document).find(|(_, node)| node.is_partly_from(&document.source)) {
        Some((key, node)) => {
            let truth = table.unwrap_or("matrix");
            let problem = format!(
                "the {truth} is the truth, so this would have no effect. Remove one of them"
            );
            Err(node.error(&key, problem))
        }
        None => Ok(false),
    }
}
