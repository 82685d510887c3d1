//! What the user should know about a run's fits.

use std::collections::{BTreeMap, BTreeSet};

use super::tables::{FitCounts, packages_of};
use crate::io::message::{Message, message, option};
use crate::simulation::summary::Summary;

/// Cautions about the setting, failures, fits that did not converge, the methods' own warnings, and metrics with no value.
pub(crate) fn warnings(summary: &Summary) -> Vec<Message> {
    warnings_of(summary, |_| true)
}

/// Whether one of a run's cautions is about the method with this label.
pub(crate) fn is_about(caution: &str, label: &str) -> bool {
    caution.strip_prefix(label).is_some_and(|rest| rest.starts_with(": "))
}

/// The [`warnings`] about the setting, and about the methods whose label `is_wanted`.
pub(crate) fn warnings_of(summary: &Summary, is_wanted: impl Fn(&str) -> bool) -> Vec<Message> {
    let labels = summary.manifest.labels();
    let cautions = summary.manifest.cautions.iter();
    let cautions =
        cautions.filter(|own| labels.iter().all(|label| !is_about(own, label) || is_wanted(label)));
    let mut found = Vec::from_iter(cautions.map(|own| message!("{own}")));
    if let Some(repeated) =
        summary.cells.iter().map(|cell| cell.repeated_data).max().filter(|own| *own > 0)
    {
        let all = summary.manifest.wanted().count();
        found.push(message!(
            "the generator gave the same data more than once, so only {} of {all} replicates are distinct and the Monte Carlo errors are too small. Draw every random number from its argument `seed`",
            all - repeated
        ));
    }
    for (m, label) in labels.iter().enumerate().filter(|(_, label)| is_wanted(label)) {
        let facts = || summary.cells.iter().map(|cell| &cell.methods[m]);
        let FitCounts { fits, failed, unconverged, warned } = FitCounts::of(summary, m);
        let share = |count: usize| message!("{label}: {count} of {fits} fits");
        if let Some((_, first)) = facts().find_map(|facts| facts.failure.as_ref()) {
            found.push(message!("{} failed (see fits.csv). The first: {first}", share(failed)));
        }
        if unconverged > 0 {
            found.push(message!(
                "{} did not converge, and are scored all the same (see fits.csv)",
                share(unconverged)
            ));
        }
        if let Some((_, first)) = facts().find_map(|facts| facts.warned.as_ref()) {
            let warned = share(warned);
            found.push(message!("{} have a warning (see fits.csv). The first: {first}", warned));
        }
        let packages = Vec::from_iter(packages_of(summary, m));
        let same_name = |pair: &&[&String]| pair[0].split(' ').next() == pair[1].split(' ').next();
        if let Some([one, other]) = packages.windows(2).find(same_name) {
            found.push(message!(
                "{label}: its results are a mix, from {one} and {other}. Use {}",
                option("fresh")
            ));
        }
        let mut undefined: BTreeMap<&str, usize> = BTreeMap::new();
        for cell in &summary.cells {
            let failed = cell.methods[m].failed;
            for row in cell.rows.iter().filter(|row| row.place.method == m && row.n_failed > failed)
            {
                *undefined.entry(&row.reason).or_default() += row.n_failed - failed;
            }
        }
        let biases = summary
            .cells
            .iter()
            .flat_map(|cell| &cell.biases)
            .filter(|(place, _)| place.method == m);
        let reasons = BTreeSet::from_iter(
            biases.map(|(_, own)| &own.reason).filter(|own| !own.is_empty() && failed < fits),
        );
        found.extend(reasons.iter().map(|reason| {
            message!("{label}: a bias leaves out replicates, because {reason} (see bias.csv)")
        }));
        found.extend(undefined.iter().map(|(reason, count)| {
            message!("{label}: {count} metric values are empty, because {reason} (see summary.csv)")
        }));
    }
    found
}
