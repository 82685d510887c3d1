//! `extends`: laying a file over the setting that it starts from.

use itertools::join;

use super::format::{FORMAT, SettingFile};
use super::locate::Located;
use super::methods::label;
use super::truth_kinds::{forget_in_each_study, forget_replaced, has_graph_and_factors};
use crate::base::document::{Content, Node};
use crate::base::error::Result;
use crate::base::limits;

/// The setting with all its ancestors merged in, and whether a later truth replaced a graph among those.
pub(super) fn load(located: &Located) -> Result<(Node, bool)> {
    let mut chain = vec![located.clone()];
    let mut layers = Vec::new();
    while let Some(current) = chain.get(layers.len()) {
        let layer = current.parse()?;
        // The format is checked before the keys, since a later format's keys are unknown here.
        let format = layer.get("format").map(Node::to_json);
        if let Some(format) = format.filter(|format| *format != FORMAT) {
            let problem = format!(
                "this version reads format {FORMAT}, not {format}. Write `format = {FORMAT}`, or upgrade simstudy"
            );
            return Err(layer.blame("format", problem));
        }
        if let Some(name) = layer.read::<SettingFile>("", &[])?.extends {
            let parent = current.parent(&name, &layer.source.folder);
            let parent = parent.map_err(|error| layer.blame("extends", error))?;
            let most = limits::EXTENDS_DEPTH;
            if chain.iter().any(|earlier| earlier.is(&parent)) {
                let cycle = join(chain.iter().chain([&parent]).map(Located::label), " → ");
                return Err(
                    layer.blame("extends", format!("a cycle: {cycle}. Remove one `extends`"))
                );
            } else if chain.len() > most {
                let problem = format!(
                    "the chain is deeper than the limit of {most}. Merge some of its files"
                );
                return Err(layer.blame("extends", problem));
            }
            chain.push(parent);
        }
        layers.push(layer);
    }
    let mut merged = layers[0].with(Content::Table(Vec::new()));
    layers.iter().rev().for_each(|layer| overlay(&mut merged, layer));
    let replaced_graph =
        merged.get("graph").is_none() && layers.iter().any(|layer| layer.get("graph").is_some());
    Ok((merged, replaced_graph))
}

fn overlay(base: &mut Node, layer: &Node) {
    // What a later file says of all the studies or methods outranks what an earlier one said of each.
    for (key, _) in layer.get("studies").map_or(&[][..], Node::entries) {
        forget_in_each_study(base, key);
        rivals("study", key).iter().for_each(|rival| forget_in_each_study(base, rival));
    }
    if let Some(listed) = layer.get("methods")
        && let Some(Node { content: Content::Array(methods), .. }) = base.get_mut("method")
    {
        methods.retain(|method| listed.items().iter().any(|name| name.text() == label(method)));
    }
    forget_replaced(base, layer);
    // A description is of its own file only.
    base.remove("description");
    merge_table(base, "", layer);
    // A file that extends this one keeps both its graph and its factors, whichever of their keys it changes.
    if has_graph_and_factors(base, &layer.source)
        && let Some(graph) = base.get_mut("graph")
    {
        graph.insert("with_factors", layer.with(Content::Scalar(true.into())));
    }
}

/// The inherited keys that `key` replaces in the table called `table`, since they cannot stand beside it.
fn rivals(table: &str, key: &str) -> &'static [&'static str] {
    match (table, key) {
        ("", "methods" | "method") => &["only"],
        ("study" | "studies", "precision") => &["covariance", "loadings", "noise"],
        ("study" | "studies", "covariance") => &["precision", "loadings", "noise"],
        ("study" | "studies", "loadings") => &["precision", "covariance"],
        ("generator", "python") => &["r"],
        ("generator", "r") => &["python"],
        ("loadings" | "noise", "file") => &["count", "density", "magnitude", "normal", "uniform"],
        ("loadings", "normal") => &["file", "magnitude"],
        ("loadings", "magnitude") => &["file", "normal"],
        ("loadings" | "noise", _) => &["file"],
        _ => &[],
    }
}

/// Tables merge key by key, `[[study]]` tables by position and `[[method]]` tables by label. Anything else
/// is replaced. `name` is the key of `base`, or empty for the whole setting.
fn merge_table(base: &mut Node, name: &str, table: &Node) {
    for rival in table.entries().iter().flat_map(|(key, _)| rivals(name, key)) {
        base.remove(rival);
    }
    for (key, node) in table.entries() {
        match (base.get_mut(key), &node.content) {
            (Some(old @ Node { content: Content::Table(_), .. }), Content::Table(_)) => {
                merge_table(old, key, node);
            }
            (Some(Node { content: Content::Array(old), .. }), Content::Array(new))
                if name.is_empty() && (key == "study" || key == "method") =>
            {
                merge_items(old, key, new);
            }
            _ => base.insert(key, node.clone()),
        }
    }
}

/// Merges each of the `tables` into its counterpart among the inherited `items`, or appends it.
fn merge_items(items: &mut Vec<Node>, name: &str, tables: &[Node]) {
    let inherited = items.len();
    for (index, table) in tables.iter().enumerate() {
        let counterpart = match name {
            "study" => items[..inherited].get_mut(index),
            _ => items[..inherited].iter_mut().find(|method| label(method) == label(table)),
        };
        match counterpart {
            Some(old) => merge_table(old, name, table),
            None => items.push(table.clone()),
        }
    }
}
