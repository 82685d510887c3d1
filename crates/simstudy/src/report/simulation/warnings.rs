//! What the user should know about a run's fits.

use std::collections::BTreeMap;

use crate::io::message::{Message, message, option};
use crate::simulation::summary::{MethodFacts, Summary};

/// Cautions about the setting, failures, fits that did not converge, the methods' own warnings, and metrics with no value.
pub(crate) fn warnings(summary: &Summary) -> Vec<Message> {
    let mut found = Vec::from_iter(summary.manifest.cautions.iter().map(|own| message!("{own}")));
    for (m, label) in summary.manifest.labels().into_iter().enumerate() {
        let facts = || summary.cells.iter().map(|cell| &cell.methods[m]);
        let total = |part: fn(&MethodFacts) -> usize| facts().map(part).sum::<usize>();
        let share =
            |count: usize| message!("{label}: {count} of {} fits", total(|facts| facts.fits));
        if let Some(first) = facts().find_map(|facts| facts.failure.as_ref()) {
            found.push(message!(
                "{} failed (see fits.csv). The first: {first}",
                share(total(|facts| facts.failed))
            ));
        }
        if total(|facts| facts.unconverged) > 0 {
            found.push(message!(
                "{} did not converge, and are scored all the same (see fits.csv)",
                share(total(|facts| facts.unconverged))
            ));
        }
        if let Some((_, first)) = facts().find_map(|facts| facts.warned.as_ref()) {
            let warned = total(|facts| facts.warned.as_ref().map_or(0, |(count, _)| *count));
            found.push(message!(
                "{} have a warning (see fits.csv). The first: {first}",
                share(warned)
            ));
        }
        let packages = Vec::from_iter(super::tables::packages_of(summary, m));
        if let Some(pair) =
            packages.windows(2).find(|pair| pair[0].split(' ').next() == pair[1].split(' ').next())
        {
            found.push(message!(
                "{label}: its results are a mix, from {} and {}. Use {}",
                pair[0],
                pair[1],
                option("fresh")
            ));
        }
        let mut undefined: BTreeMap<&str, usize> = BTreeMap::new();
        for cell in &summary.cells {
            for row in cell
                .rows
                .iter()
                .filter(|row| row.place.method == m && row.n_failed > cell.methods[m].failed)
            {
                *undefined.entry(&row.reason).or_default() += row.n_failed - cell.methods[m].failed;
            }
        }
        found.extend(undefined.iter().map(|(reason, count)| {
            message!("{label}: {count} metric values are empty, because {reason} (see summary.csv)")
        }));
    }
    found
}
