//! The reference method against each rival: its wins, ties and losses.

mod replicates;
mod verdicts;

use itertools::join;

use crate::base::error::Result;
use crate::base::outputs::OutputFolder;
use crate::base::sheet::Field::{self, Count, Number, Text};
use crate::base::sheet::Sheet;
use crate::render::table::{Table, TableCell};
use crate::simulation::report::style::Style;
use crate::simulation::report::view::MetricView;
use crate::simulation::summary::{Contest, Lines, Outcome, Scope};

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

pub(in crate::simulation::report) struct Record<'a> {
    style: &'a Style<'a>,
    /// By metric, scope, cell and rival.
    pairings: Vec<Pairing<'a>>,
}

impl<'a> Record<'a> {
    pub(in crate::simulation::report) fn new(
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

    /// A method's name, with a dagger if it lacks a value in any of these pairings.
    fn marked<'p>(
        &self,
        method: usize,
        pairings: impl IntoIterator<Item = &'p Pairing<'p>>,
    ) -> String {
        self.style.method(method)
            + if pairings.into_iter().any(|own| own.lacks(method)) { "†" } else { "" }
    }

    /// A row for each metric and scope, and a column for each rival.
    pub(in crate::simulation::report) fn table(&self) -> Table {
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
            (rivals.len() > 1 && style.run.sweep.keys.iter().any(|key| key.starts_with("method.")))
                .then_some("Cells that differ only in an option of a third method repeat one comparison, and each is counted."),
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

    /// Writes `comparisons.csv`, with a row for each pairing. The columns are a promise: only ever add to them.
    pub(in crate::simulation::report) fn save(&self, folder: &OutputFolder) -> Result<()> {
        let run = self.style.run;
        let header =
            "setting metric network method rival outcome mean low high n replicates_needed";
        let header = header.split(' ').chain(run.sweep.keys.iter().map(String::as_str));
        let mut sheet = Sheet::new(&folder.claim("comparisons.csv"), header)?;
        for own in &self.pairings {
            let (cell, scope) = (&run.cells[own.cell], own.scope.name());
            let [method, rival] =
                [own.reference(), own.rival].map(|method| &cell.methods[method].label[..]);
            let names = [own.view.name, &scope, method, rival, words(own.outcome)[0]].map(Text);
            let difference = own.contest.difference(own.reference(), own.rival);
            let (low, high) = difference.interval.unzip();
            let figures = [
                Number(difference.mean),
                Number(low),
                Number(high),
                Field::count(difference.count),
                Count(own.needed()),
            ];
            Lines::new(run, cell).write(&mut sheet, &[names, figures].concat())?;
        }
        sheet.finish()
    }
}
