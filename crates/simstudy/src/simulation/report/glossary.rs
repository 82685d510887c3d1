//! A line for each method and each metric of a page, to say what it is.

use itertools::{Itertools, chain};
use maud::{Markup, html};

use super::style::Style;
use super::words::{direction, labelled};
use crate::base::text::printable;
use crate::estimator::built_in;
use crate::simulation::score;

/// The methods and metrics of all these runs. One that several runs have is listed once.
pub(super) fn of<'a>(styles: impl IntoIterator<Item = &'a Style<'a>>) -> Markup {
    let mut methods = Vec::new();
    let mut metrics = Vec::new();
    for style in styles {
        let run = style.run;
        methods
            .extend(style.order.iter().map(|&method| (style.method(method), kind(style, method))));
        for name in chain(&run.metrics, &run.biases) {
            let is_users = run.cells[0].metric_functions.iter().any(|table| table["name"] == *name);
            let of_user = || labelled("A user's function", direction(run.better(name))) + ".";
            let meaning = score::meaning(name).filter(|_| !is_users).unwrap_or_else(of_user);
            metrics.push((style.metric(name), meaning));
        }
    }
    html! {
        @for entries in [methods, metrics] {
            ul {
                @for (name, meaning) in entries.iter().unique() {
                    li { b { (printable(name)) } ": " (printable(meaning)) }
                }
            }
        }
    }
}

/// What a method is, with its options.
fn kind(style: &Style<'_>, method: usize) -> String {
    let entry = &style.run.cells[0].methods[method];
    let registered = built_in::entries().find(|known| known.name == entry.name);
    let has_key = |key: &str| entry.options.get(key).is_some();
    let kind = match (&entry.harness, registered) {
        (None, Some(registered)) => &registered.description,
        (None, None) => "A user's method, written in Rust",
        (Some(_), _) if has_key("command") => "A user's command",
        (Some(_), _) if has_key("python") => "A user's Python function",
        (Some(_), _) if has_key("r") => "A user's R function",
        (Some(_), _) => "A user's function",
    };
    labelled(kind, &style.options(method)) + "."
}
