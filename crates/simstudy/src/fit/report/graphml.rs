//! A network's selected edges as GraphML, which Cytoscape and igraph read.

use std::path::Path;

use super::contents::FitReport;
use crate::base::error::Result;
use crate::base::files::Draft;
use crate::base::text::{compact, printable};
use crate::fit::infer::Network;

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

pub(super) fn write(report: &FitReport, network: &Network, path: &Path) -> Result<()> {
    let variables = &report.analysis.data.variables;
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
    let mut is_node = vec![report.analysis.top_edges.is_none(); variables.len()];
    for edge in network.kept_among(|_| report.analysis.top_edges.is_some()) {
        is_node[edge.ends.0] = true;
        is_node[edge.ends.1] = true;
    }
    for (i, name) in variables.iter().enumerate().filter(|(i, _)| is_node[*i]) {
        let class =
            report.classes[i].as_ref().map(|class| text("class", class)).unwrap_or_default();
        let hub = number("hub_score", network.hubs[i]);
        line(format!(r#"<node id="n{i}">{}{class}{hub}</node>"#, text("name", name)))?;
    }
    for edge in network.kept() {
        let mut data = number("weight", edge.weight);
        data.extend(edge.empirical.map(|[p, bh]| number("p_value", p) + &number("bh_value", bh)));
        data.extend(edge.standard_error.map(|error| number("standard_error", error)));
        data.extend(edge.wald.map(|[p, bh]| number("wald_p", p) + &number("wald_bh", bh)));
        data.extend(edge.direct.map(|is_direct| text("direct", &is_direct.to_string())));
        let (from, to) = edge.ends;
        line(format!(r#"<edge source="n{from}" target="n{to}">{data}</edge>"#))?;
    }
    line("</graph>\n</graphml>".to_owned())?;
    file.commit()
}
