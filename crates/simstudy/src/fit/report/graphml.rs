//! A network's selected edges as GraphML, which Cytoscape and igraph read.

use std::path::Path;

use super::kept_edges;
use crate::base::error::Result;
use crate::base::files::Draft;
use crate::base::text::{compact, printable};
use crate::fit::Results;

const KEYS: [(&str, &str, &str); 10] = [
    ("node", "name", "string"),
    ("node", "class", "string"),
    ("node", "hub_score", "double"),
    ("edge", "weight", "double"),
    ("edge", "p_value", "double"),
    ("edge", "bh_value", "double"),
    ("edge", "standard_error", "double"),
    ("edge", "wald_p", "double"),
    ("edge", "wald_bh", "double"),
    ("edge", "direct", "boolean"),
];

pub(super) fn write(
    analysis: &Results,
    classes: &[Option<String>],
    network: usize,
    path: &Path,
) -> Result<()> {
    let mut file = Draft::new(path)?;
    let mut line = |text: String| file.append((text + "\n").as_bytes());
    let number = |key: &str, value: f64| format!(r#"<data key="{key}">{}</data>"#, compact(value));
    // What escapes text for HTML does so for XML.
    let text = |key: &str, value: &str| {
        maud::html! { data key=(key) { (printable(value)) } }.into_string()
    };

    line(r#"<?xml version="1.0" encoding="UTF-8"?>"#.to_owned())?;
    line(r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#.to_owned())?;
    for (owner, name, kind) in KEYS {
        line(format!(r#"<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>"#))?;
    }
    line(r#"<graph id="G" edgedefault="undirected">"#.to_owned())?;
    // Among many thousands of variables, those without an edge would bury the rest.
    let (edges, mut is_node) =
        (kept_edges(&analysis.edges[network]), vec![analysis.top_edges.is_none(); classes.len()]);
    edges.iter().for_each(|edge| (is_node[edge.ends.0], is_node[edge.ends.1]) = (true, true));
    for (i, name) in analysis.data.variables.iter().enumerate().filter(|(i, _)| is_node[*i]) {
        let class = classes[i].as_ref().map(|class| text("class", class)).unwrap_or_default();
        line(format!(
            r#"<node id="n{i}">{}{class}{}</node>"#,
            text("name", name),
            number("hub_score", analysis.hubs[network][i])
        ))?;
    }
    let all = &analysis.edges[network];
    for edge in edges {
        let tested = all.empirical.as_ref().map(|values| values[edge.index]);
        let tested = tested.map(|(p, bh)| number("p_value", p) + &number("bh_value", bh));
        let direct =
            all.direct.as_ref().map(|direct| text("direct", &direct[edge.index].to_string()));
        let wald = all.uncertainty.as_ref().map(|own| {
            number("standard_error", own.errors[edge.index])
                + &number("wald_p", own.wald.p[edge.index])
                + &number("wald_bh", own.wald.bh[edge.index])
        });
        let data = String::from_iter(
            [Some(number("weight", edge.weight)), tested, wald, direct].into_iter().flatten(),
        );
        line(format!(
            r#"<edge source="n{}" target="n{}">{data}</edge>"#,
            edge.ends.0, edge.ends.1
        ))?;
    }
    line("</graph>\n</graphml>".to_owned())?;
    file.commit()
}
