//! The referee's questions: is the reference method better, were there enough replicates, at what cost, and what was done.

use itertools::{Itertools, chain};
use maud::{Markup, html};

use super::ademp;
use super::tables::sweep::level_cell;
use super::view::{Comparison, Report};
use super::words::{dagger, joined, notes};
use crate::base::error::Result;
use crate::base::sheet::Field::{self, Count, Number, Text};
use crate::base::sheet::Sheet;
use crate::base::text::{counted, distinct, listed, significant};
use crate::render::page::ReportFolder;
use crate::render::table::{Table, TableCell};
use crate::simulation::summary::{ALL_STUDIES, CellWriter, Outcome, mean, network_name};

/// The networks of the leading metric that get a sentence each. The table has them all.
const MOST_SENTENCES: usize = 3;

fn name(outcome: Outcome, count: usize) -> &'static str {
    let names = match outcome {
        Outcome::Win => ["win", "wins"],
        Outcome::Tie => ["tie", "ties"],
        Outcome::Loss => ["loss", "losses"],
        Outcome::Untested => ["untested", "untested"],
    };
    names[usize::from(count > 1)]
}

impl Comparison<'_> {
    fn lacks_values(&self, method: usize) -> bool {
        self.metric.row(self.cell, self.network, method).is_none_or(|row| row.n_failed > 0)
    }

    /// Whether this is a tie between methods whose scores differ at all.
    fn is_open(&self) -> bool {
        self.outcome == Outcome::Tie && !self.difference.is_negligible()
    }

    fn replicates_needed(&self) -> Option<usize> {
        let needed = self.difference.replicates_needed(self.metric.style.run.replicates);
        needed.filter(|_| self.is_open())
    }
}

/// The comparisons of each metric in each network.
fn groups<'c, 'a>(pairs: &'c [Comparison<'a>]) -> impl Iterator<Item = &'c [Comparison<'a>]> {
    pairs.chunk_by(|a, b| (a.metric.index, a.network) == (b.metric.index, b.network))
}

/// A method's name, with a dagger if it lacks a value in any comparison of a group.
fn marked(method: usize, group: &[Comparison<'_>]) -> String {
    let lacks_values = group.iter().any(|comparison| comparison.lacks_values(method));
    group[0].metric.style.method(method) + dagger(lacks_values)
}

/// The answers, for the page. This also writes the files `ademp`, `record`, `open` and `comparisons.csv`.
pub(super) fn section(report: &Report<'_>, folder: &ReportFolder<'_>) -> Result<Markup> {
    let comparisons = report.comparisons();
    save(report, &comparisons, folder)?;
    let design = ademp::parts(report);
    let mut table =
        Table::new("The design of the study, in the order of ADEMP", ["Part", "Description"]);
    for (heading, text) in &design {
        table.push([heading, text.as_str()].map(TableCell::text));
    }
    table.save(folder.files, "ademp")?;
    Ok(html! {
        dl.answers {
            dt { "Is " (report.style.method(report.style.reference)) " better?" }
            dd { @for line in verdicts(report, &comparisons) { p { (line) } } }
            dd.across { (folder.table(record(report, &comparisons), "record")?) }
            @if let Some(answer) = enough_replicates(report, &comparisons) {
                dt { "Were there enough replicates?" }
                dd {
                    (answer)
                    @if comparisons.iter().any(Comparison::is_open) {
                        " " a href="#open-comparisons" { "Each open comparison" }
                    }
                }
            }
            dt { "At what cost?" }
            dd { (cost(report)) }
            dt { "What was done?" }
            dd { @for (heading, text) in &design { b { (heading) "." } " " (text) " " } }
        }
    })
}

/// A few sentences on whether the reference is better by the leading metric.
pub(super) fn verdicts(report: &Report<'_>, comparisons: &[Comparison<'_>]) -> Vec<String> {
    let style = report.style;
    let Some(lead) = comparisons.first().map(|first| first.metric) else {
        return vec![format!(
            "No metric ranks {} against another method.",
            style.method(style.reference)
        )];
    };
    let mut sentences = Vec::new();
    for group in groups(comparisons).take(lead.networks.len().min(MOST_SENTENCES)) {
        let mut subject = lead.title.clone();
        if lead.networks.len() > 1 {
            subject += &format!(", {}", style.network(group[0].network));
        }
        let verdict = if report.is_swept() { over_cells(group) } else { in_one_cell(group) };
        sentences.push(format!("{subject}: {} {verdict}.", marked(style.reference, group)));
    }
    if lead.networks.len() > MOST_SENTENCES {
        sentences.push("The table has the other studies.".to_owned());
    }
    sentences
}

fn in_one_cell(group: &[Comparison<'_>]) -> String {
    let verbs = [
        (Outcome::Win, "beats"),
        (Outcome::Tie, "is level with"),
        (Outcome::Loss, "loses to"),
        (Outcome::Untested, "has too few replicates in common with"),
    ];
    let mut clauses = verbs.into_iter().filter_map(|(outcome, verb)| {
        let alike = group.iter().filter(|comparison| comparison.outcome == outcome);
        let rivals = alike.map(|comparison| marked(comparison.rival, group)).collect_vec();
        (!rivals.is_empty()).then(|| format!("{verb} {}", listed(&rivals, "and")))
    });
    clauses.join("; it ")
}

fn over_cells(group: &[Comparison<'_>]) -> String {
    // The reference's worst outcome in each cell, against the rivals that it could be tested against.
    let cells = group.chunk_by(|a, b| a.cell == b.cell).map(|cell| {
        let outcomes = cell.iter().map(|comparison| comparison.outcome);
        outcomes.filter(|&outcome| outcome != Outcome::Untested).max()
    });
    let worst = cells.collect_vec();
    let count = |outcome| worst.iter().filter(|&&found| found == outcome).count();
    let mut verdict = "beats every rival".to_owned();
    if group.iter().any(|comparison| comparison.outcome == Outcome::Untested) {
        verdict += " that it can be tested against";
    }
    verdict += &format!(" in {} of {}", count(Some(Outcome::Win)), counted(worst.len(), "cell"));
    if let level @ 1.. = count(Some(Outcome::Tie)) {
        verdict += &format!(", and is unbeaten in {level} more");
    }
    let losses = group.iter().filter(|comparison| comparison.outcome == Outcome::Loss);
    let losses = losses.counts_by(|comparison| comparison.rival).into_iter();
    let losses = losses
        .sorted_by_key(|&(rival, cells)| (std::cmp::Reverse(cells), rival))
        .map(|(rival, cells)| format!("to {} in {cells}", marked(rival, group)))
        .collect_vec();
    if !losses.is_empty() {
        verdict += &format!(". It loses {}", listed(&losses, "and"));
    }
    verdict
}

/// The reference's wins, ties and losses, with a row for each metric and network, and a column for each rival.
pub(super) fn record(report: &Report<'_>, comparisons: &[Comparison<'_>]) -> Table {
    let Report { run, style, .. } = report;
    let mut rivals = style.order.clone();
    rivals.retain(|&rival| comparisons.iter().any(|comparison| comparison.rival == rival));
    let lacks_values =
        |pair: &Comparison<'_>| pair.lacks_values(style.reference) || pair.lacks_values(pair.rival);
    let names = ["Metric", style.network_heading()].map(String::from);
    let against = rivals.iter().map(|&rival| format!("Against {}", style.method(rival)));
    let title = format!("The wins, ties and losses of {}", style.method(style.reference));
    let mut table = Table::new(title, chain(names, against));
    for group in groups(comparisons) {
        let tally = |&rival: &usize| {
            let mut pairs = group.iter().filter(|comparison| comparison.rival == rival);
            let outcomes = pairs.clone().map(|comparison| comparison.outcome).sorted();
            let mut counts = outcomes.dedup_with_count().map(|(count, outcome)| {
                let number = if report.is_swept() { format!("{count} ") } else { String::new() };
                number + name(outcome, count)
            });
            joined(&[&counts.join(", "), dagger(pairs.any(lacks_values))], " ")
        };
        let names = [group[0].metric.title.clone(), style.network(group[0].network)];
        table.push(chain(names, rivals.iter().map(tally)).map(TableCell::text));
    }
    let any = |holds: &dyn Fn(&Comparison<'_>) -> bool| comparisons.iter().any(holds);
    let sweeps_an_option = run.sweep.keys.iter().any(|key| key.starts_with("method."));
    let repeats = "Cells that differ only in an option of a third method repeat one comparison, and each is counted.";
    table.named_by(2).with_note(notes(&[
        (true, "Paired t tests at 5%, on the replicates that both methods have."),
        (rivals.len() > 1 && sweeps_an_option, repeats),
        (
            any(&|pair| pair.network == ALL_STUDIES),
            "The studies are averaged within each replicate.",
        ),
        (any(&lacks_values), "† One of the two has no value in some replicates."),
        (
            any(&|pair| pair.outcome == Outcome::Untested),
            "Untested: they have under two in common.",
        ),
    ]))
}

/// How many comparisons the tests decide, and how many replicates would settle the rest. `None` if there are none.
pub(super) fn enough_replicates(report: &Report<'_>, pairs: &[Comparison<'_>]) -> Option<String> {
    let count = |outcome| pairs.iter().filter(|comparison| comparison.outcome == outcome).count();
    let decided = count(Outcome::Win) + count(Outcome::Loss);
    let open = pairs.iter().filter(|comparison| comparison.is_open()).count();
    let equal = count(Outcome::Tie) - open;
    let untested = count(Outcome::Untested);
    let needed = pairs.iter().filter_map(Comparison::replicates_needed).sorted().collect_vec();
    let hopeless = open - needed.len();
    let median_and_most = chain(needed.get(needed.len().saturating_sub(1) / 2), needed.last());
    let mut steps = distinct(median_and_most).into_iter().map(|replicates| {
        let settled = needed.partition_point(|enough| enough <= replicates);
        format!("{replicates} replicates would probably settle {settled} of them")
    });
    let remedy = match report.run.is_of_dataset() {
        true => "more data, not more splits",
        false => "over a million replicates",
    };
    let total = counted(pairs.len(), "comparison");
    let answer = notes(&[
        (true, &format!("With {}, the tests decide {decided} of {total}.", report.replicates())),
        (equal > 0, &format!("In {equal} the two methods agree to six digits.")),
        (untested > 0, &format!("In {untested} they have under two replicates in common.")),
        (open > 0, &format!("That leaves {} open.", counted(open, "tie"))),
        (!needed.is_empty(), &format!("About {}.", steps.join(", and "))),
        (hopeless > 0, &format!("To settle {hopeless} of them would take {remedy}.")),
    ]);
    (!pairs.is_empty()).then_some(answer)
}

/// The ties that more replicates might settle.
pub(super) fn open_ties(report: &Report<'_>) -> Table {
    let style = report.style;
    let keys = style.varied_keys();
    let headers = chain!(
        ["Metric", "Network"].map(String::from),
        keys.iter().map(|&key| style.key(key)),
        ["Rival", "Difference", "Replicates needed"].map(String::from)
    );
    let title = format!("The open comparisons of {}", style.method(style.reference));
    let mut table = Table::new(title, headers);
    for tie in report.comparisons().iter().filter(|comparison| comparison.is_open()) {
        let names = [&tie.metric.title, &style.network(tie.network)].map(TableCell::text);
        let levels = keys.iter().map(|&key| level_cell(style, key, tie.cell));
        let figures = [
            TableCell::text(style.method(tie.rival) + dagger(tie.lacks_values(tie.rival))),
            tie.difference.mean.map(TableCell::significant).unwrap_or_default(),
            tie.replicates_needed().map_or(TableCell::figures("none would do"), TableCell::count),
        ];
        table.push(chain!(names, levels, figures));
    }
    table.named_by(keys.len() + 3).with_note("The difference is the method's mean less the rival's, over the pairs of replicates that both have. With the replicates needed, the test has a power of 80% if the true difference is the one seen. That is only an estimate, and the true one may be 0.")
}

/// Each method's mean time, over the cells in which not all its fits failed.
fn cost(report: &Report<'_>) -> String {
    let style = report.style;
    let times = style.order.iter().map(|&method| {
        let times = report.summary.facts(method).filter_map(|facts| Some(facts.milliseconds()?.0));
        let time = mean(times).map(|time| significant(time) + " ms");
        format!("{} {}", style.method(method), time.as_deref().unwrap_or("always failed"))
    });
    format!("The mean time of a fit: {}. {}", times.format(", "), style.timing_note())
}

/// Writes `comparisons.csv`. The columns are a promise: only ever add to them.
fn save(report: &Report<'_>, pairs: &[Comparison<'_>], folder: &ReportFolder<'_>) -> Result<()> {
    let run = report.run;
    let header = "setting metric network method rival outcome mean low high n replicates_needed";
    let header = header.split(' ').chain(run.sweep.keys.iter().map(String::as_str));
    let mut sheet = Sheet::new(&folder.files.claim("comparisons.csv"), header)?;
    let labels = run.labels();
    for comparison in pairs {
        let Comparison { metric, network, cell, rival, difference, outcome } = *comparison;
        let network = network_name(network);
        let reference = labels[report.style.reference];
        let names = [metric.name, &network, reference, labels[rival], name(outcome, 1)];
        let (low, high) = difference.interval().unzip();
        let counts = [Field::count(difference.count), Count(comparison.replicates_needed())];
        let fields = chain!(names.map(Text), [difference.mean, low, high].map(Number), counts);
        CellWriter::new(run, &run.cells[cell]).write(&mut sheet, fields)?;
    }
    sheet.finish()
}
