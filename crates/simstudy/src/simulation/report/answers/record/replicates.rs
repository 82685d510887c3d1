//! Whether there were enough replicates, and how many would settle each tie.

use itertools::join;

use super::{Pairing, Record};
use crate::base::text::{counted, distinct};
use crate::render::table::{Table, TableCell};
use crate::simulation::report::sweep::level_cell;
use crate::simulation::summary::Outcome;

impl Record<'_> {
    pub(in crate::simulation::report) fn has_open_ties(&self) -> bool {
        self.pairings.iter().any(Pairing::is_open)
    }

    /// `None` if nothing is compared.
    pub(in crate::simulation::report) fn enough_replicates(&self) -> Option<String> {
        let (all, run) = (self.pairings.first().map(|_| self.pairings.len())?, self.style.run);
        let count =
            |holds: fn(&Pairing<'_>) -> bool| self.pairings.iter().filter(|own| holds(own)).count();
        let (ties, open, untested) = (
            count(|own| own.outcome == Outcome::Tie),
            count(|own| own.is_open()),
            count(|own| own.outcome == Outcome::Untested),
        );
        let mut needed = Vec::from_iter(self.pairings.iter().filter_map(Pairing::needed));
        needed.sort_unstable();
        let settled_by = |replicates: usize| {
            format!(
                "{replicates} replicates would probably settle {} of them",
                needed.partition_point(|own| *own <= replicates)
            )
        };
        let steps = needed.last().map(|&most| distinct([needed[(needed.len() - 1) / 2], most]));
        let (have, hopeless) = (counted(run.wanted().count(), "replicate"), open - needed.len());
        let why = if run.is_of_dataset() {
            "more data, not more splits"
        } else {
            "over a million replicates"
        };
        let sentences = [
            Some(format!(
                "With {have}, the tests decide {} of {}.",
                all - ties - untested,
                counted(all, "comparison")
            )),
            (ties > open)
                .then(|| format!("In {} the two methods agree to six digits.", ties - open)),
            (untested > 0)
                .then(|| format!("In {untested} they have under two replicates in common.")),
            (open > 0).then(|| format!("That leaves {} open.", counted(open, "tie"))),
            steps.map(|steps| {
                format!("About {}.", join(steps.into_iter().map(settled_by), ", and "))
            }),
            (hopeless > 0).then(|| format!("To settle {hopeless} of them would take {why}.")),
        ];
        Some(join(sentences.into_iter().flatten(), " "))
    }

    /// The ties that more replicates might settle.
    pub(in crate::simulation::report) fn open_ties(&self) -> Table {
        let (style, keys) = (self.style, self.style.varied_keys());
        let swept = keys.iter().map(|&key| style.key(key));
        let figures = ["Rival", "Difference", "Replicates needed"].map(str::to_owned);
        let title = format!("The open comparisons of {}", style.method(style.reference));
        let mut table = Table::new(
            title,
            ["Metric", "Network"].map(str::to_owned).into_iter().chain(swept).chain(figures),
        );
        for own in self.pairings.iter().filter(|own| own.is_open()) {
            let difference = own.contest.difference(style.reference, own.rival);
            let names = [own.view.title(), style.scope(own.scope)].map(TableCell::text);
            let levels = keys.iter().map(|&key| level_cell(style, key, own.cell));
            let needed = own.needed().map_or(TableCell::figures("none would do"), TableCell::count);
            let figures = [
                TableCell::text(self.marked(own.rival, [own])),
                difference.mean.map(TableCell::significant).unwrap_or_default(),
                needed,
            ];
            table.push(names.into_iter().chain(levels).chain(figures));
        }
        table.named_by(keys.len() + 3).with_note("The difference is the method's mean less the rival's, over the pairs of replicates that both have. With the replicates needed, the test has a power of 80% if the true difference is the one seen. That is only an estimate, and the true one may be 0.")
    }
}
