//! The reference method against each rival: its wins, ties and losses, and the replicates that would settle a tie.

use crate::error::Result;
use crate::io::folder::OutputFolder;
use crate::io::sheet::Field::{self, Count, Number, Text};
use crate::io::sheet::Sheet;
use crate::io::text::{counted, distinct, join, listed};
use crate::report::simulation::style::Style;
use crate::report::simulation::sweep::{grids::swept_fields, level_cell};
use crate::report::simulation::view::MetricView;
use crate::report::table::{Table, TableCell};
use crate::simulation::summary::{Contest, Outcome, Scope};

/// The scopes of the leading metric that get a sentence each. The table has them all.
const MOST_SENTENCES: usize = 3;

/// The reference against one rival, by one metric in one scope of one cell.
struct Pairing<'a> {
    view: &'a MetricView<'a>,
    scope: Scope,
    cell: usize,
    rival: usize,
    contest: &'a Contest,
    outcome: Outcome,
}

impl Pairing<'_> {
    fn reference(&self) -> usize {
        self.view.style.reference
    }

    fn lacks(&self, method: usize) -> bool {
        self.contest.entrants[method].is_none_or(|own| own.lacking > 0)
    }

    fn lacks_values(&self) -> bool {
        self.lacks(self.reference()) || self.lacks(self.rival)
    }

    /// Whether this is a tie between methods whose scores differ at all.
    fn is_open(&self) -> bool {
        self.outcome == Outcome::Tie && !self.contest.duel(self.reference(), self.rival).is_even()
    }

    fn needed(&self) -> Option<usize> {
        self.contest.replicates_needed(self.reference(), self.rival).filter(|_| self.is_open())
    }
}

fn words(outcome: Outcome) -> [&'static str; 2] {
    match outcome {
        Outcome::Win => ["win", "wins"],
        Outcome::Tie => ["tie", "ties"],
        Outcome::Loss => ["loss", "losses"],
        Outcome::Untested => ["untested", "untested"],
    }
}

pub(in crate::report::simulation) struct Record<'a> {
    style: &'a Style<'a>,
    /// By metric, scope, cell and rival.
    pairings: Vec<Pairing<'a>>,
}

impl<'a> Record<'a> {
    pub(in crate::report::simulation) fn new(
        style: &'a Style<'a>,
        views: &'a [MetricView<'a>],
    ) -> Self {
        let mut pairings = Vec::new();
        for view in views.iter().filter(|own| own.ranks_reference()) {
            for &scope in &view.scopes {
                for (cell, contest) in view.contests(scope) {
                    let against = |rival| Pairing {
                        view,
                        scope,
                        cell,
                        rival,
                        contest,
                        outcome: contest.outcome(style.reference, rival),
                    };
                    pairings.extend(view.rivals().map(against));
                }
            }
        }
        Self { style, pairings }
    }

    /// The pairings of each metric in each scope.
    fn groups(&self) -> impl Iterator<Item = &[Pairing<'a>]> {
        self.pairings.chunk_by(|a, b| (a.view.name, a.scope) == (b.view.name, b.scope))
    }

    fn is_swept(&self) -> bool {
        !self.style.run.sweep.keys.is_empty()
    }

    /// A few sentences on the leading metric, and on any missing values.
    pub(in crate::report::simulation) fn verdicts(&self) -> Vec<String> {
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
        each.chain(self.missing_values(lead)).collect()
    }

    /// A method's name, with a dagger if it lacks a value in any of these pairings.
    fn marked<'p>(
        &self,
        method: usize,
        pairings: impl IntoIterator<Item = &'p Pairing<'p>>,
    ) -> String {
        self.style.method(method)
            + if pairings.into_iter().any(|own| own.lacks(method)) { "†" } else { "" }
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
        let outright = count(&|own| own.iter().all(|own| own.outcome == Outcome::Win));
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
        let losses = Vec::from_iter(losses.iter().map(|own| {
            format!(
                "to {} in {}{}",
                self.marked(own[0].rival, own.iter().copied()),
                own.len(),
                self.in_common(own)
            )
        }));
        let clauses = [
            Some(format!("beats every rival in {outright} of {}", counted(cells.len(), "cell"))),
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

    /// A row for each metric and scope, and a column for each rival.
    pub(in crate::report::simulation) fn table(&self) -> Table {
        let (style, reference) = (self.style, self.style.method(self.style.reference));
        let rivals = Vec::from_iter(
            style
                .order
                .iter()
                .copied()
                .filter(|rival| self.pairings.iter().any(|own| own.rival == *rival)),
        );
        let names = ["Metric", if style.run.is_of_dataset() { "Study" } else { "Network" }]
            .map(str::to_owned);
        let headers = names
            .into_iter()
            .chain(rivals.iter().map(|&own| format!("Against {}", style.method(own))));
        let mut table = Table::new(format!("The wins, ties and losses of {reference}"), headers);
        for group in self.groups() {
            let against = |rival: &usize| {
                let own = || group.iter().filter(|own| own.rival == *rival);
                let counts = [Outcome::Win, Outcome::Tie, Outcome::Loss, Outcome::Untested]
                    .into_iter()
                    .filter_map(|outcome| {
                        let count = own().filter(|own| own.outcome == outcome).count();
                        let word = words(outcome)[usize::from(count > 1)];
                        (count > 0).then(|| {
                            if self.is_swept() {
                                format!("{count} {word}")
                            } else {
                                word.to_owned()
                            }
                        })
                    });
                TableCell::text(
                    join(counts, ", ") + if own().any(Pairing::lacks_values) { " †" } else { "" },
                )
            };
            let names = [group[0].view.title(), style.scope(group[0].scope)].map(TableCell::text);
            table.push(names.into_iter().chain(rivals.iter().map(against)));
        }
        let notes = [
            Some("Paired t tests at 5%, on the replicates that both methods have."),
            self.pairings
                .iter()
                .any(|own| own.scope == Scope::Studies)
                .then_some("The studies are averaged within each replicate."),
            self.pairings
                .iter()
                .any(Pairing::lacks_values)
                .then_some("† One of the two has no value in some replicates."),
            self.pairings
                .iter()
                .any(|own| own.outcome == Outcome::Untested)
                .then_some("Untested: they have under two in common."),
        ];
        table.with_note(join(notes.into_iter().flatten(), " ")).named_by(2)
    }

    pub(super) fn has_open_ties(&self) -> bool {
        self.pairings.iter().any(Pairing::is_open)
    }

    /// `None` if nothing is compared.
    pub(in crate::report::simulation) fn enough_replicates(&self) -> Option<String> {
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
                "{replicates} would probably settle {}",
                needed.partition_point(|own| *own <= replicates)
            )
        };
        let steps = needed.last().map(|&most| distinct([needed[(needed.len() - 1) / 2], most]));
        let (have, hopeless) = (counted(run.wanted().count(), "replicate"), open - needed.len());
        let why = if run.is_of_dataset() { "more data, not more splits" } else { "over a million" };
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
            (open > 0).then(|| format!("That leaves {open} open.")),
            steps.map(|steps| {
                format!("A run of {}.", join(steps.into_iter().map(settled_by), ", and one of "))
            }),
            (hopeless > 0).then(|| format!("To settle {hopeless} would take {why}.")),
        ];
        Some(join(sentences.into_iter().flatten(), " "))
    }

    /// The ties that more replicates might settle.
    pub(in crate::report::simulation) fn open_ties(&self) -> Table {
        let (style, keys) = (self.style, self.style.varied_keys());
        let swept = keys.iter().map(|&key| style.key(key));
        let figures =
            ["Rival", "Difference", "Its MCSE", "Pairs", "Replicates needed"].map(str::to_owned);
        let title = format!("The open comparisons of {}", style.method(style.reference));
        let mut table = Table::new(
            title,
            ["Metric", "Network"].map(str::to_owned).into_iter().chain(swept).chain(figures),
        );
        for own in self.pairings.iter().filter(|own| own.is_open()) {
            let difference = own.contest.difference(style.reference, own.rival);
            let names = [own.view.title(), style.scope(own.scope)].map(TableCell::text);
            let levels = keys.iter().map(|&key| level_cell(style, key, own.cell));
            let [mean, error] = [difference.mean, difference.mcse]
                .map(|own| own.map(TableCell::significant).unwrap_or_default());
            let needed = own.needed().map_or(TableCell::figures("none would do"), TableCell::count);
            let figures = [
                TableCell::text(self.marked(own.rival, [own])),
                mean,
                error,
                TableCell::count(difference.count),
                needed,
            ];
            table.push(names.into_iter().chain(levels).chain(figures));
        }
        table.named_by(keys.len() + 3).with_note("The difference is the method's mean less the rival's, over the pairs of replicates that both have. With the replicates needed, the test has a power of 80% if the true difference is the one seen. That is only an estimate, and the true one may be 0.")
    }

    /// Writes `comparisons.csv`, with a row for each pairing. The columns are a promise: only ever add to them.
    pub(super) fn save(&self, folder: &OutputFolder) -> Result<()> {
        let run = self.style.run;
        let header =
            "setting metric network method rival outcome mean low high n replicates_needed";
        let header = header.split(' ').chain(run.sweep.keys.iter().map(String::as_str));
        let mut sheet = Sheet::new(&folder.claim("comparisons.csv"), header)?;
        for own in &self.pairings {
            let (cell, scope) = (&run.cells[own.cell], own.scope.name());
            let [method, rival] =
                [own.reference(), own.rival].map(|method| &cell.methods[method].label[..]);
            let names = [&run.setting, own.view.name, &scope, method, rival, words(own.outcome)[0]]
                .map(Text);
            let difference = own.contest.difference(own.reference(), own.rival);
            let (low, high) = difference.interval.unzip();
            let figures = [
                Number(difference.mean),
                Number(low),
                Number(high),
                Field::count(difference.count),
                Count(own.needed()),
            ];
            let texts = Vec::from_iter(cell.values.iter().map(ToString::to_string));
            sheet
                .row(names.into_iter().chain(figures).chain(swept_fields(&cell.values, &texts)))?;
        }
        sheet.finish()
    }
}
