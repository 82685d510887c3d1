//! Whether the reference method is better, in a few sentences.

use itertools::join;

use super::{Pairing, Record};
use crate::base::text::{counted, listed};
use crate::simulation::report::view::MetricView;
use crate::simulation::summary::{Outcome, Scope};

/// The scopes of the leading metric that get a sentence each. The table has them all.
const MOST_SENTENCES: usize = 3;
/// The rivals that a sentence on losses names.
const MOST_NAMED: usize = 5;

impl Record<'_> {
    /// A few sentences on the leading metric, and on any missing values.
    pub(in crate::simulation::report) fn verdicts(&self) -> Vec<String> {
        let Some(lead) = self.pairings.first().map(|own| own.view) else {
            return vec![format!(
                "No metric ranks {} against another method.",
                self.style.method(self.style.reference)
            )];
        };
        let each = self.groups().take(lead.scopes.len().min(MOST_SENTENCES)).map(|group| {
            let scope = if lead.scopes.len() > 1 {
                format!(", {}", self.style.scope(group[0].scope))
            } else {
                String::new()
            };
            let verdict =
                if self.is_swept() { self.over_cells(group) } else { self.in_one_cell(group) };
            format!(
                "{}{scope}: {} {verdict}.",
                lead.title(),
                self.marked(self.style.reference, group)
            )
        });
        let more = (lead.scopes.len() > MOST_SENTENCES)
            .then(|| "The table has the other studies.".to_owned());
        each.chain(more).chain(self.missing_values(lead)).collect()
    }

    fn in_one_cell(&self, group: &[Pairing<'_>]) -> String {
        let verbs = [
            (Outcome::Win, "beats"),
            (Outcome::Tie, "is level with"),
            (Outcome::Loss, "loses to"),
            (Outcome::Untested, "has too few replicates in common with"),
        ];
        let clauses = verbs.into_iter().filter_map(|(outcome, verb)| {
            let rivals = Vec::from_iter(
                group
                    .iter()
                    .filter(|own| own.outcome == outcome)
                    .map(|own| self.marked(own.rival, [own])),
            );
            (!rivals.is_empty()).then(|| format!("{verb} {}", listed(&rivals, "and")))
        });
        join(clauses, "; it ")
    }

    fn over_cells(&self, group: &[Pairing<'_>]) -> String {
        let cells = Vec::from_iter(group.chunk_by(|a, b| a.cell == b.cell));
        let count =
            |holds: &dyn Fn(&[Pairing<'_>]) -> bool| cells.iter().filter(|own| holds(own)).count();
        let outright = count(&|own| {
            let mut tested = own
                .iter()
                .map(|own| own.outcome)
                .filter(|own| *own != Outcome::Untested)
                .peekable();
            tested.peek().is_some() && tested.all(|own| own == Outcome::Win)
        });
        let tested = if group.iter().any(|own| own.outcome == Outcome::Untested) {
            " that it can be tested against"
        } else {
            ""
        };
        let level = count(&|own| own[0].contest.is_best(self.style.reference)) - outright;
        let absent = count(&|own| {
            own[0].contest.entrants[self.style.reference].is_none_or(|own| own.scored == 0)
        });
        let mut losses = Vec::from_iter(group[0].view.rivals().map(|rival| {
            Vec::from_iter(
                group.iter().filter(|own| own.rival == rival && own.outcome == Outcome::Loss),
            )
        }));
        losses.retain(|own| !own.is_empty());
        losses.sort_by_key(|own| std::cmp::Reverse(own.len()));
        let more = (losses.len() > MOST_NAMED)
            .then(|| format!("to {}", counted(losses.len() - MOST_NAMED, "other rival")));
        let mut losses = Vec::from_iter(losses.iter().take(MOST_NAMED).map(|own| {
            format!(
                "to {} in {}{}",
                self.marked(own[0].rival, own.iter().copied()),
                own.len(),
                self.in_common(own)
            )
        }));
        losses.extend(more);
        let clauses = [
            Some(format!(
                "beats every rival{tested} in {outright} of {}",
                counted(cells.len(), "cell")
            )),
            (level > 0).then(|| format!(", and is unbeaten in {level} more")),
            (absent > 0).then(|| format!(". It has no value in {absent}")),
            (!losses.is_empty()).then(|| format!(". It loses {}", listed(&losses, "and"))),
        ];
        clauses.into_iter().flatten().collect()
    }

    /// The swept values that all of these cells have, in brackets; empty if they have none in common.
    fn in_common(&self, pairings: &[&Pairing<'_>]) -> String {
        let level =
            |pairing: &Pairing<'_>, key: usize| &self.style.run.cells[pairing.cell].values[key];
        let common =
            self.style.varied_keys().into_iter().filter(|&key| {
                pairings.iter().all(|own| level(own, key) == level(pairings[0], key))
            });
        match join(
            common.map(|key| {
                format!(
                    "{} = {}",
                    self.style.key(key),
                    self.style.level(key, level(pairings[0], key))
                )
            }),
            ", ",
        ) {
            none if none.is_empty() => none,
            some => format!(" ({}with {some})", if pairings.len() > 1 { "all " } else { "" }),
        }
    }

    fn missing_values(&self, lead: &MetricView<'_>) -> Option<String> {
        let each = lead.methods.iter().filter_map(|&method| {
            let of_scope = |&scope: &Scope| {
                let entrants =
                    lead.contests(scope).filter_map(|(_, contest)| contest.entrants[method]);
                entrants.fold((0, 0), |(lacking, all), own| {
                    (lacking + own.lacking, all + own.lacking + own.scored)
                })
            };
            let (lacking, all) = lead.scopes.iter().map(of_scope).max()?;
            (lacking > 0).then(|| format!("{} in {lacking} of {all}", self.style.method(method)))
        });
        let each = Vec::from_iter(each);
        (!each.is_empty()).then(|| {
            format!(
                "† Replicates with no value: {}. Those are left out of that method's comparisons.",
                listed(&each, "and")
            )
        })
    }
}
