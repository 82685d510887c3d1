//! The few lines that open a fit's output: what was done, which results can be relied on, and what to do next.

use itertools::join;
use maud::{Markup, html};
use serde_json::{Value, json};

use crate::base::message::{Message, message, option};
use crate::base::text::{counted, printable, shuffle_p};
use crate::estimator::Target;
use crate::fit::read::Origins;
use crate::fit::{EdgeTests, Edges, Effect, Grade, Part, Results, Warning};

/// A part's key in `fit.json`, its title, and what is counted in it.
fn part_names(part: Part) -> [&'static str; 3] {
    match part {
        Part::Shared => ["shared", "Shared network", "edge"],
        Part::Specific => ["specific", "Specific networks", "edge"],
        Part::Residual => ["residual", "Residual networks", "edge"],
        Part::Whole => ["whole", "Whole networks", "edge"],
        Part::Differences => ["differences", "Differences", "difference"],
    }
}

/// A grade's value in `fit.json`, and its words for people.
fn grade_names(grade: Grade) -> [&'static str; 2] {
    match grade {
        Grade::Reliable => ["reliable", "can be relied on"],
        Grade::Doubtful => ["doubtful", "in doubt"],
        Grade::Unreliable => ["unreliable", "cannot be relied on"],
        Grade::Untested => ["untested", "not tested"],
        Grade::Empty => ["none", "none found"],
    }
}

/// Its sentences lack their last stops.
pub(crate) struct Verdict {
    /// What the analysis chose to do, and why.
    done: Option<String>,
    /// Each part, its grade and the reason.
    lines: Vec<(Part, Grade, String)>,
    /// Whether the studies differ.
    differ: Option<String>,
    /// The one thing to do next.
    next: String,
}

impl Verdict {
    pub(crate) fn new(analysis: &Results, words: &Origins) -> Self {
        let mut doubts =
            Vec::from_iter(analysis.doubts.iter().filter(|doubt| !doubt.touches.is_empty()));
        doubts.sort_by_key(|doubt| (doubt.grade != Grade::Unreliable, doubt.kind));
        let line = |&part: &Part| {
            let networks =
                Some(networks_of(analysis, part)).filter(|networks| !networks.is_empty())?;
            let touching = doubts.iter().copied().filter(|doubt| doubt.touches.contains(&part));
            let selected: Option<usize> = networks.iter().map(|edges| edges.selected_count()).sum();
            let (grade, reason) = judge(selected, &Vec::from_iter(touching));
            Some((
                part,
                grade,
                format!("{}{}", found(analysis, part, &networks, selected), words.render(&reason)),
            ))
        };
        let done = words.render(&Message::joined(analysis.decisions.iter().cloned(), "; "));
        let shuffled = analysis.model.as_ref().and_then(|model| model.shuffles.of_any_difference());
        let differ = shuffled.map(|test| {
            let apart = Part::BETWEEN_STUDIES.iter().flat_map(|&part| networks_of(analysis, part));
            let is_located = Edges::any_selected(apart);
            let answer = match (test.rejects(analysis.alpha), is_located) {
                (true, true) => "Yes",
                (true, false) => "Yes, though no single edge stands out",
                (false, _) => "Not by more than chance explains",
            };
            format!("{answer} (shuffle test, p = {})", shuffle_p(test.p_value()))
        });
        let gravest = doubts.iter().filter(|doubt| doubt.grade != Grade::Doubtful);
        let remedy = gravest.chain(&doubts).find_map(|doubt| doubt.remedy.clone());
        Self {
            done: done.get(..1).map(|first| first.to_uppercase() + &done[1..]),
            lines: Part::ALL.iter().filter_map(line).collect(),
            differ,
            next: words.render(&remedy.unwrap_or_else(|| without_any_doubt(analysis))),
        }
    }

    /// Each line's title, any grade, and the rest of it.
    fn sentences(&self) -> impl Iterator<Item = (&'static str, Option<Grade>, String)> {
        let graded = self
            .lines
            .iter()
            .map(|(part, grade, reason)| (part_names(*part)[1], Some(*grade), reason));
        (self.done.iter().map(|done| ("Done", None, done)))
            .chain(graded)
            .chain(self.differ.iter().map(|answer| ("Do the studies differ?", None, answer)))
            .chain([("Next", None, &self.next)])
            .map(|(title, grade, rest)| (title, grade, format!("{rest}.")))
    }

    pub(crate) fn text(&self) -> String {
        let line = |(title, grade, rest): (&str, Option<Grade>, String)| {
            let grade =
                grade.map(|grade| format!("{}. ", grade_names(grade)[1])).unwrap_or_default();
            let colon = if title.ends_with('?') { "" } else { ":" };
            format!("  {title}{colon} {grade}{}\n", printable(&rest))
        };
        format!("Verdict\n{}", join(self.sentences().map(line), ""))
    }

    pub(super) fn html(&self) -> Markup {
        html! {
            dl.verdict aria-label="Verdict" {
                @for (title, grade, rest) in self.sentences() {
                    dt { (title) }
                    dd { @if let Some([class, words]) = grade.map(grade_names) { strong class=(class) { (words) } " " } (rest) }
                }
            }
        }
    }

    pub(super) fn json(&self) -> Value {
        let lines = self.lines.iter().map(|(part, grade, reason)| {
            (part_names(*part)[0], json!({"grade": grade_names(*grade)[0], "reason": reason}))
        });
        lines.chain([("next", json!(self.next))]).collect()
    }
}

/// The networks that a line of the verdict is about; none if there is no such line.
fn networks_of(analysis: &Results, part: Part) -> Vec<&Edges> {
    let is_divided = analysis.target == Target::Networks;
    let divided = |are_shared: bool| {
        let main = analysis.edges.iter().zip(&analysis.places).filter(|_| is_divided);
        main.filter(|(_, place)| (**place == 0) == are_shared).map(|(edges, _)| edges).collect()
    };
    match part {
        Part::Shared if !analysis.is_one_network() => divided(true),
        Part::Specific if analysis.data.rows.len() > 1 => divided(false),
        Part::Residual => analysis.residual.iter().map(|network| &network.edges).collect(),
        Part::Whole if !is_divided || analysis.model.is_some() || analysis.is_one_network() => {
            analysis.whole.edges.iter().collect()
        }
        Part::Differences => analysis.whole.differences.iter().map(|(_, edges)| edges).collect(),
        Part::Shared | Part::Specific | Part::Whole => Vec::new(),
    }
}

/// A sentence that says how much of a part is `selected`.
fn found(analysis: &Results, part: Part, networks: &[&Edges], selected: Option<usize>) -> String {
    let is_papers =
        matches!(analysis.tests, EdgeTests::Empirical { .. }) && networks[0].empirical.is_some();
    let by = if is_papers { " by the paper's test" } else { "" };
    let direct = networks
        .iter()
        .map(|edges| Some(edges.direct.as_ref()?.iter().filter(|is_direct| **is_direct).count()));
    let direct = match direct.sum::<Option<usize>>() {
        Some(count) if selected > Some(2 * count) => {
            format!(" ({count} direct; the rest show only a tie through the factors)")
        }
        Some(count) => format!(" ({count} direct)"),
        None => String::new(),
    };
    match selected {
        None => "There is no test".to_owned(),
        Some(0) => format!("Nothing is selected{by}"),
        Some(1) => format!("1 {} is selected{by}{direct}", part_names(part)[2]),
        Some(count) => format!("{} are selected{by}{direct}", counted(count, part_names(part)[2])),
    }
}

/// The grade of a part that these `doubts` touch, the gravest first; and the end of the sentence that gives its reason.
fn judge(selected: Option<usize>, doubts: &[&Warning]) -> (Grade, Message) {
    let first = |holds: fn(&Warning) -> bool| doubts.iter().find(|doubt| holds(doubt));
    let withholding = first(|doubt| doubt.effect == Effect::Withholds);
    let other = first(|doubt| doubt.effect != Effect::Withholds);
    match (selected, withholding, other) {
        (Some(0), Some(doubt), _) => (doubt.grade, message!(", because {}", doubt.cause)),
        (Some(0), ..) => match first(Warning::can_hide) {
            Some(doubt) => (doubt.grade, message!(", perhaps because {}", doubt.cause)),
            None => (Grade::Empty, message!(", which does not show that there is nothing")),
        },
        (Some(_), _, Some(doubt)) => (doubt.grade, message!(", but {}", doubt.cause)),
        (Some(_), _, None) => (Grade::Reliable, Message::default()),
        (None, _, Some(doubt)) if doubt.grade == Grade::Unreliable => {
            (doubt.grade, message!(", and {}", doubt.cause))
        }
        (None, _, Some(doubt)) => (Grade::Untested, message!(", and {}", doubt.cause)),
        (None, _, None) => (Grade::Untested, message!(", so any weight may be chance")),
    }
}

/// The next step where no doubt has a remedy.
fn without_any_doubt(analysis: &Results) -> Message {
    if analysis.model.is_some()
        && !Edges::any_selected(&analysis.edges)
        && Edges::any_selected(&analysis.whole.edges)
    {
        message!("Read the whole networks, since no factor carries the edges of these data")
    } else if analysis.data.tables.is_empty() {
        message!(
            "Fit the rows, if you have them, since the tests of a matrix must take them to be normal"
        )
    } else {
        message!(
            "To see which method predicts these data best, run compare.toml in the folder of {}",
            option("out")
        )
    }
}
