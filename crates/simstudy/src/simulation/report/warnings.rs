//! What the user should know about a run's fits. A warning that several methods, cells or settings have is given once.

use std::collections::BTreeMap;

use itertools::Itertools;
use maud::{Markup, html};

use super::words::joined;
use crate::base::message::{Dialect, Message, message, option};
use crate::base::text::listed;
use crate::render::page::list;
use crate::simulation::summary::{MethodFacts, Summary};

/// A page folds a longer list of warnings.
const MOST_SHOWN: usize = 2;

/// Whether one of a run's cautions is about the method with this label.
pub(crate) fn is_about(caution: &str, label: &str) -> bool {
    caution.strip_prefix(label).is_some_and(|rest| rest.starts_with(": "))
}

/// The items in groups with the same key, in the order first seen.
fn grouped<T, K: Ord>(items: impl IntoIterator<Item = T>, key: impl Fn(&T) -> K) -> Vec<Vec<T>> {
    let mut places = BTreeMap::new();
    let mut groups = Vec::<Vec<T>>::new();
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(places.len(), Vec::new);
        groups[place].push(item);
    }
    groups
}

/// What is left of a message without its numbers and plurals, by which like messages are known.
fn without_numbers(text: &str) -> String {
    let bare = text.replace(|letter: char| letter.is_ascii_digit() || ".,;".contains(letter), "");
    bare.split_whitespace().map(|word| word.trim_end_matches('s')).join(" ")
}

/// Each distinct text once, after the names of all that have it. A name may be empty.
fn merged<'a>(named: impl IntoIterator<Item = (&'a str, String)>) -> Vec<String> {
    let groups = grouped(named, |(name, text)| (name.is_empty(), text.clone()));
    let merge = |group: &Vec<(&str, String)>| {
        joined(&[&group.iter().map(|(name, _)| name).join(", "), &group[0].1], ": ")
    };
    groups.iter().map(merge).collect()
}

fn of_page(summary: &Summary) -> impl Iterator<Item = String> {
    warnings_of(summary, |_| true).into_iter().map(|warning| warning.render(Dialect::Command))
}

/// A setting's warnings, for the top of its page.
pub(super) fn markup(summary: &Summary) -> Markup {
    let warnings = of_page(summary).collect_vec();
    if warnings.len() <= MOST_SHOWN {
        return list(&warnings, "warnings");
    }
    let labels = summary.manifest.labels().into_iter().zip(0..);
    let failing = labels.filter(|&(_, method)| summary.total(method, |facts| facts.failed) > 0);
    let failing = listed(&failing.map(|(label, _)| label).collect_vec(), "and");
    html! {
        details.warnings {
            summary {
                b { "Read these " (warnings.len()) " warnings." }
                @if failing.is_empty() { " No fit failed." } @else { " Some fits of " (failing) " failed." }
            }
            (list(&warnings, ""))
        }
    }
}

/// The warnings of several settings, each after the names of those that have it.
pub(super) fn across(summaries: &[&Summary]) -> Vec<String> {
    merged(summaries.iter().flat_map(|summary| {
        of_page(summary).map(|warning| (summary.manifest.setting.as_str(), warning))
    }))
}

/// Cautions about the setting; and for the methods whose label `is_wanted`, their cautions, failures, fits that
/// did not converge, their own warnings, and their metrics with no value.
pub(crate) fn warnings_of(summary: &Summary, is_wanted: impl Fn(&str) -> bool) -> Vec<Message> {
    let labels = summary.manifest.labels().into_iter().enumerate();
    let methods = labels.filter(|(_, label)| is_wanted(label)).collect_vec();
    let mut texts =
        merged(cautions(summary).filter(|(label, _)| label.is_empty() || is_wanted(label)));
    if let Some(repeated @ 1..) = summary.cells.iter().map(|cell| cell.repeated_data).max() {
        let all = summary.manifest.wanted().count();
        texts.push(format!(
            "the generator gave the same data more than once, so only {} of {all} replicates are distinct and the Monte Carlo errors are too small. Draw every random number from its argument `seed`",
            all - repeated
        ));
    }
    let found = methods.iter().flat_map(|&(method, label)| troubles(summary, method, label));
    for alike in grouped(found, |trouble| without_numbers(&trouble.what)) {
        let amounts = merged(alike.iter().map(|trouble| (trouble.label, trouble.amount.clone())));
        texts.push(format!("{} {}", listed(&amounts, "and"), alike[0].what));
    }
    texts.extend(merged(short_biases(summary, &methods)));
    let mut warnings = texts.iter().map(|text| message!("{text}")).collect_vec();
    for (method, label) in methods {
        let packages = summary.facts(method).flat_map(|facts| &facts.packages).sorted().dedup();
        let mut neighbours = packages.tuple_windows();
        if let Some((one, other)) =
            neighbours.find(|(a, b)| a.split(' ').next() == b.split(' ').next())
        {
            let fresh = option("fresh");
            warnings.push(message!(
                "{label}: its results are a mix, from {one} and {other}. Use {}",
                fresh
            ));
        }
    }
    warnings
}

/// Each caution with the label of its method, or an empty one. The cells of a sweep often have the same caution with
/// other numbers, and then only the first is given.
fn cautions(summary: &Summary) -> impl Iterator<Item = (&str, String)> {
    let run = &summary.manifest;
    let labels = run.labels();
    let named = run.cautions.iter().map(|caution| {
        match labels.iter().find(|label| is_about(caution, label)) {
            Some(label) => (*label, &caution[label.len() + 2..]),
            None => ("", caution.as_str()),
        }
    });
    let merges_cells = run.cells.len() > 1 && !run.is_of_dataset();
    let likeness = |text: &str| if merges_cells { without_numbers(text) } else { text.to_owned() };
    grouped(named, |(label, text)| (*label, likeness(text))).into_iter().map(|group| {
        let (label, text) = group[0];
        let others = ". Other cells have this with other numbers (see `cautions` in run.json)";
        (label, text.to_owned() + if group.len() > 1 { others } else { "" })
    })
}

/// Something that went wrong in some of a method's fits or values.
struct Trouble<'a> {
    label: &'a str,
    /// Such as "3 of 100 fits".
    amount: String,
    what: String,
}

fn troubles<'a>(summary: &Summary, method: usize, label: &'a str) -> Vec<Trouble<'a>> {
    let total = |count: fn(&MethodFacts) -> usize| summary.total(method, count);
    let failure = summary.facts(method).find_map(|facts| facts.failure.as_ref());
    let warning = summary.facts(method).find_map(|facts| facts.warning.as_ref());
    let of_fits = [
        (total(|facts| facts.failed), "failed", failure),
        (total(|facts| facts.unconverged), "did not converge, and are scored all the same", None),
        (total(|facts| facts.warned), "have a warning", warning),
    ];
    let mut troubles = Vec::new();
    for (count, what, first) in of_fits.into_iter().filter(|&(count, ..)| count > 0) {
        let amount = format!("{count} of {} fits", total(|facts| facts.fits));
        let first = first.map(|(_, message)| format!(". The first: {message}")).unwrap_or_default();
        troubles.push(Trouble { label, amount, what: format!("{what} (see fits.csv){first}") });
    }
    // The values that are missing although their fits did not fail.
    let rows = summary.rows().filter(|row| row.place.method == method);
    let empty = rows.filter_map(|row| {
        let failed = summary.cells[row.cell].methods[method].failed;
        (row.n_failed > failed).then(|| (&row.reason, row.n_failed - failed))
    });
    for alike in grouped(empty, |(reason, _)| without_numbers(reason)) {
        let amount = alike.iter().map(|(_, count)| count).sum::<usize>().to_string();
        let what =
            format!("metric values are empty (see summary.csv), the first because {}", alike[0].0);
        troubles.push(Trouble { label, amount, what });
    }
    troubles
}

/// A warning for each reason why a method's biases leave out replicates, after the method's label.
fn short_biases<'a>(summary: &Summary, methods: &[(usize, &'a str)]) -> Vec<(&'a str, String)> {
    let mut warnings = Vec::new();
    for &(method, label) in methods {
        if summary.facts(method).all(MethodFacts::have_all_failed) {
            continue;
        }
        let biases = summary.cells.iter().flat_map(|cell| &cell.biases);
        let short =
            biases.filter(|(place, bias)| place.method == method && !bias.reason.is_empty());
        for reason in short.map(|(_, bias)| &bias.reason).sorted().dedup() {
            let text = format!("a bias leaves out replicates, because {reason} (see bias.csv)");
            warnings.push((label, text));
        }
    }
    warnings
}
