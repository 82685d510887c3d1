//! What the user should know about a run's fits. A warning that several methods, cells or settings have is given once.

use std::collections::{BTreeMap, BTreeSet};

use itertools::join;
use maud::{Markup, html};

use super::tables::{FitCounts, packages_of};
use crate::base::message::{Dialect, Message, message, option};
use crate::base::text::listed;
use crate::render::page::list;
use crate::simulation::summary::Summary;

/// A page folds a longer list of warnings.
const MOST_SHOWN: usize = 2;

/// Something that went wrong in some of a method's fits.
struct Trouble<'a> {
    label: &'a str,
    count: usize,
    fits: usize,
    what: &'static str,
    /// The first fit's message.
    first: Option<&'a str>,
}

/// Whether one of a run's cautions is about the method with this label.
pub(crate) fn is_about(caution: &str, label: &str) -> bool {
    caution.strip_prefix(label).is_some_and(|rest| rest.starts_with(": "))
}

/// The items in groups with the same key, in the order first seen.
fn grouped<T, K: Ord>(items: impl IntoIterator<Item = T>, key: impl Fn(&T) -> K) -> Vec<Vec<T>> {
    let (mut places, mut groups) = (BTreeMap::new(), Vec::<Vec<T>>::new());
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(item);
    }
    groups
}

/// What is left of a message without its numbers and plurals, by which like messages are known.
fn without_numbers(text: &str) -> String {
    let bare = text.replace(|letter: char| letter.is_ascii_digit() || ".,;".contains(letter), "");
    join(bare.split_whitespace().map(|word| word.trim_end_matches('s')), " ")
}

/// Each distinct text once, after the names of all that have it. A name may be empty.
fn merged<'a>(named: impl IntoIterator<Item = (&'a str, String)>) -> impl Iterator<Item = String> {
    grouped(named, |(name, text)| (name.is_empty(), text.clone())).into_iter().map(|group| {
        match &group[0] {
            ("", text) => text.clone(),
            (_, text) => format!("{}: {text}", join(group.iter().map(|own| own.0), ", ")),
        }
    })
}

/// A setting's warnings, for the top of its page.
pub(super) fn markup(summary: &Summary) -> Markup {
    let said = Vec::from_iter(
        warnings_of(summary, |_| true).iter().map(|own| own.render(Dialect::Command)),
    );
    if said.len() <= MOST_SHOWN {
        return list(&said, "warnings");
    }
    let labels = summary.manifest.labels();
    let failing = Vec::from_iter(
        (0..labels.len())
            .filter(|&own| FitCounts::of(summary, own).failed > 0)
            .map(|own| labels[own]),
    );
    let failures = if failing.is_empty() {
        "No fit failed".to_owned()
    } else {
        format!("Some fits of {} failed", listed(&failing, "and"))
    };
    html! { details.warnings { summary { b { "Read these " (said.len()) " warnings." } " " (failures) "." } (list(&said, "")) } }
}

/// The warnings of several settings, each after the names of those that have it.
pub(super) fn across(summaries: &[&Summary]) -> Vec<String> {
    let each = summaries.iter().flat_map(|summary| {
        warnings_of(summary, |_| true)
            .into_iter()
            .map(|own| (&summary.manifest.setting[..], own.render(Dialect::Command)))
    });
    merged(each).collect()
}

/// Cautions about the setting; and for the methods whose label `is_wanted`, their cautions, failures, fits that
/// did not converge, their own warnings, and their metrics with no value.
pub(crate) fn warnings_of(summary: &Summary, is_wanted: impl Fn(&str) -> bool) -> Vec<Message> {
    let labels = summary.manifest.labels();
    let wanted = || labels.iter().copied().enumerate().filter(|(_, label)| is_wanted(label));
    let cautions =
        cautions(summary).into_iter().filter(|(label, _)| label.is_empty() || is_wanted(label));
    let mut found = Vec::from_iter(merged(cautions).map(|own| message!("{own}")));
    if let Some(repeated) =
        summary.cells.iter().map(|cell| cell.repeated_data).max().filter(|own| *own > 0)
    {
        let all = summary.manifest.wanted().count();
        found.push(message!(
            "the generator gave the same data more than once, so only {} of {all} replicates are distinct and the Monte Carlo errors are too small. Draw every random number from its argument `seed`",
            all - repeated
        ));
    }
    let troubles = wanted().flat_map(|(method, label)| troubles(summary, method, label));
    found.extend(
        grouped(troubles, |own| (own.what, own.first.map(without_numbers)))
            .iter()
            .map(|own| describe(own)),
    );
    for (method, label) in wanted() {
        let packages = Vec::from_iter(packages_of(summary, method));
        let same_name = |pair: &&[&String]| pair[0].split(' ').next() == pair[1].split(' ').next();
        if let Some([one, other]) = packages.windows(2).find(same_name) {
            found.push(message!(
                "{label}: its results are a mix, from {one} and {other}. Use {}",
                option("fresh")
            ));
        }
    }
    let biases = wanted()
        .flat_map(|(method, label)| short_biases(summary, method).map(move |own| (label, own)));
    found.extend(merged(biases).map(|own| message!("{own}")));
    let empty = wanted().flat_map(|(method, label)| {
        empty_values(summary, method).into_iter().map(move |own| (label, own))
    });
    for alike in grouped(empty, |(_, (reason, _))| without_numbers(reason)) {
        let reason = alike[0].1.0;
        let likewise = if alike.iter().any(|own| own.1.0 != reason) {
            ", or the same with other numbers"
        } else {
            ""
        };
        let counts = grouped(alike, |own| own.0)
            .into_iter()
            .map(|own| format!("{}: {}", own[0].0, own.iter().map(|own| own.1.1).sum::<usize>()));
        found.push(message!(
            "{} metric values are empty, because {reason}{likewise} (see summary.csv)",
            listed(&Vec::from_iter(counts), "and")
        ));
    }
    found
}

/// Each caution with the label of its method, or an empty one. The cells of a sweep often have the same caution with
/// other numbers, and then only the first is given.
fn cautions(summary: &Summary) -> Vec<(&str, String)> {
    let (run, labels) = (&summary.manifest, summary.manifest.labels());
    let named = run.cautions.iter().map(|caution| {
        match labels.iter().find(|label| is_about(caution, label)) {
            Some(label) => (*label, &caution[label.len() + 2..]),
            None => ("", &caution[..]),
        }
    });
    let likeness = |text: &str| {
        if run.cells.len() > 1 && !run.is_of_dataset() {
            without_numbers(text)
        } else {
            text.to_owned()
        }
    };
    let each =
        grouped(named, |(label, text)| (*label, likeness(text))).into_iter().map(
            |group| match group[..] {
                [(label, text)] => (label, text.to_owned()),
                _ => (
                    group[0].0,
                    format!(
                        "{}. Other cells have this with other numbers (see `cautions` in run.json)",
                        group[0].1
                    ),
                ),
            },
        );
    each.collect()
}

fn troubles<'a>(
    summary: &'a Summary,
    method: usize,
    label: &'a str,
) -> impl Iterator<Item = Trouble<'a>> {
    let facts = || summary.cells.iter().map(|cell| &cell.methods[method]);
    let FitCounts { fits, failed, unconverged, warned } = FitCounts::of(summary, method);
    let each = [
        (failed, "failed", facts().find_map(|own| own.failure.as_ref())),
        (unconverged, "did not converge, and are scored all the same", None),
        (warned, "have a warning", facts().find_map(|own| own.warned.as_ref())),
    ];
    each.into_iter().filter(|own| own.0 > 0).map(move |(count, what, first)| Trouble {
        label,
        count,
        fits,
        what,
        first: first.map(|own| &own.1[..]),
    })
}

/// One warning for methods that have the same trouble.
fn describe(alike: &[Trouble<'_>]) -> Message {
    let Trouble { what, first, .. } = alike[0];
    let shares = grouped(alike, |own| (own.count, own.fits)).into_iter().map(|same| {
        format!(
            "{}: {} of {} fits",
            join(same.iter().map(|own| own.label), ", "),
            same[0].count,
            same[0].fits
        )
    });
    let first = first.map(|own| format!(". The first: {own}")).unwrap_or_default();
    message!("{} {what} (see fits.csv){first}", listed(&Vec::from_iter(shares), "and"))
}

/// Each reason why a method lacks values, apart from its failed fits, with the number of those values.
fn empty_values(summary: &Summary, method: usize) -> BTreeMap<&str, usize> {
    let mut undefined = BTreeMap::new();
    for cell in &summary.cells {
        let failed = cell.methods[method].failed;
        for row in
            cell.rows.iter().filter(|row| row.place.method == method && row.n_failed > failed)
        {
            *undefined.entry(&row.reason[..]).or_default() += row.n_failed - failed;
        }
    }
    undefined
}

/// A warning for each reason why a method's biases leave out replicates.
fn short_biases(summary: &Summary, method: usize) -> impl Iterator<Item = String> {
    let FitCounts { fits, failed, .. } = FitCounts::of(summary, method);
    let biases = summary
        .cells
        .iter()
        .flat_map(|cell| &cell.biases)
        .filter(|(place, _)| place.method == method);
    let reasons = BTreeSet::from_iter(
        biases.map(|(_, own)| &own.reason).filter(|own| !own.is_empty() && failed < fits),
    );
    reasons
        .into_iter()
        .map(|reason| format!("a bias leaves out replicates, because {reason} (see bias.csv)"))
}
