//! `extends`: laying a file over the setting that it starts from.

use itertools::join;

use super::design::{TRUTH_KEYS, has_graph_and_factors};
use super::format::SettingFile;
use super::methods::label;
use super::{FORMAT, Located};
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
            let refuse = |problem: String| Err(layer.blame("extends", problem));
            let most = limits::EXTENDS_DEPTH;
            if chain.iter().any(|earlier| earlier.is(&parent)) {
                let cycle = join(chain.iter().chain([&parent]).map(Located::label), " → ");
                return refuse(format!("a cycle: {cycle}. Remove one `extends`"));
            } else if chain.len() > most {
                return refuse(format!(
                    "the chain is deeper than the limit of {most}. Merge some of its files"
                ));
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
    }
    forget_other_truths(base, layer);
    if let (Some(listed), Some(Content::Array(methods))) =
        (layer.get("methods"), base.get_mut("method").map(|m| &mut m.content))
    {
        methods.retain(|method| listed.items().iter().any(|name| name.text() == label(method)));
    }
    // A description is of its own file only.
    base.remove("description");
    if layer.get("methods").or(layer.get("method")).is_some() {
        base.remove("only");
    }
    for (key, node) in layer.entries() {
        match (key.as_str(), base.get_mut(key)) {
            ("study", Some(studies)) => merge_items(studies, node, |index, _, _| Some(index)),
            ("method", Some(methods)) => merge_items(methods, node, |_, item, earlier| {
                earlier.iter().position(|method| label(method) == label(item))
            }),
            _ => merge_entry(base, key, node),
        }
    }
    // A file that extends this one keeps both its graph and its factors, whichever of their keys it changes.
    if has_graph_and_factors(base, &layer.source) {
        base.get_mut("graph").into_iter().for_each(|graph| {
            graph.insert("with_factors", layer.with(Content::Scalar(true.into())))
        });
    }
}

pub(super) fn forget_in_each_study(document: &mut Node, key: &str) {
    for study in document.get_mut("study").map_or(&mut [][..], Node::items_mut) {
        study.remove(key);
    }
}

/// A later file that gives another kind of truth replaces the earlier kind.
fn forget_other_truths(base: &mut Node, layer: &Node) {
    const MATRICES: [&str; 2] = ["precision", "covariance"];
    let studies =
        || layer.get("studies").into_iter().chain(layer.get("study").map_or(&[][..], Node::items));
    let gives_matrices = studies().any(|study| MATRICES.iter().any(|key| study.get(key).is_some()));
    let gives_studies = gives_matrices || layer.get("shared").is_some();
    let keeps_both = !gives_matrices && has_graph_and_factors(base, &layer.source);
    let [graph, generator] = ["graph", "generator"].map(|key| layer.get(key).is_some());
    if layer.get("dataset").is_some() {
        TRUTH_KEYS.iter().for_each(|key| drop(base.remove(key)));
    } else if graph || generator || gives_studies {
        base.remove("dataset");
    }
    if graph || generator {
        for key in MATRICES {
            forget_in_each_study(base, key);
            base.get_mut("studies").and_then(|all| all.remove(key));
        }
    }
    if generator || gives_studies && !graph && !keeps_both {
        base.remove("graph");
    }
    if graph || gives_studies && !generator {
        base.remove("generator");
    }
    let common = layer.get("studies").map_or(&[][..], Node::entries);
    for key in common.iter().flat_map(|(key, _)| rivals(key)) {
        forget_in_each_study(base, key);
    }
    for table in ["shared", "studies", "study", "generator"] {
        if let (Some(earlier), Some(later)) = (base.get_mut(table), layer.get(table)) {
            forget_rivals(earlier, later);
        }
    }
}

fn forget_rivals(earlier: &mut Node, later: &Node) {
    for (earlier, later) in earlier.items_mut().iter_mut().zip(later.items()) {
        forget_rivals(earlier, later);
    }
    for (key, later) in later.entries() {
        rivals(key).iter().for_each(|rival| drop(earlier.remove(rival)));
        if let Some(earlier) = earlier.get_mut(key) {
            forget_rivals(earlier, later);
        }
    }
}

/// The keys that cannot stand beside `key` in one table.
fn rivals(key: &str) -> &'static [&'static str] {
    match key {
        "precision" => &["covariance", "loadings", "noise"],
        "covariance" => &["precision", "loadings", "noise"],
        "loadings" => &["precision", "covariance"],
        "python" => &["r"],
        "r" => &["python"],
        "normal" => &["magnitude"],
        "magnitude" => &["normal"],
        _ => &[],
    }
}

/// Tables merge key by key, and anything else is replaced. So are loadings or noise that change
/// between a file and a random draw.
fn merge_entry(base: &mut Node, key: &str, node: &Node) {
    let is_table = |node: &Node| matches!(node.content, Content::Table(_));
    let from_file =
        |node: &Node| ["loadings", "noise"].contains(&key) && node.get("file").is_some();
    match base.get_mut(key) {
        Some(old) if is_table(old) && is_table(node) && !from_file(old) && !from_file(node) => {
            merge_table(old, node)
        }
        _ => base.insert(key, node.clone()),
    }
}

fn merge_table(base: &mut Node, table: &Node) {
    table.entries().iter().for_each(|(key, node)| merge_entry(base, key, node));
}

/// Merges each table of an array into its `counterpart` among the inherited ones, or appends it.
fn merge_items(
    base: &mut Node,
    array: &Node,
    counterpart: fn(usize, &Node, &[Node]) -> Option<usize>,
) {
    let Content::Array(items) = &mut base.content else { return };
    let inherited = items.len();
    for (index, item) in array.items().iter().enumerate() {
        match counterpart(index, item, &items[..inherited]).filter(|&at| at < inherited) {
            Some(at) => merge_table(&mut items[at], item),
            None => items.push(item.clone()),
        }
    }
}
