//! The few lines that open a fit's output: what was done, which results can be relied on, and what to do next.

use itertools::join;
use maud::{Markup, html};
use serde_json::{Value, json};

use crate::base::message::{Message, message, option};
use crate::base::text::{counted, printable, shuffle_p};
use crate::fit::infer::{EdgeRule, Network};
use crate::fit::read::Origins;
use crate::fit::{Analysis, Effect, Grade, Part, Warning};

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
pub(super) struct Verdict {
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
    pub(super) fn new(analysis: &Analysis, words: &Origins) -> Self {
        let mut doubts =
            Vec::from_iter(analysis.doubts.iter().filter(|doubt| !doubt.touches.is_empty()));
        doubts.sort_by_key(|doubt| (doubt.grade != Grade::Unreliable, !doubt.can_hide_edges));
        let line = |&part: &Part| {
            let networks = analysis.networks_of(&[part]);
            let touching = doubts.iter().copied().filter(|doubt| doubt.touches.contains(&part));
            let selected = networks.iter().map(|network| network.selected_count()).sum();
            let (grade, reason) = judge(selected, &Vec::from_iter(touching));
            (part, grade, found(analysis, part, &networks, selected) + &words.render(&reason))
        };
        let done = words.render(&Message::joined(analysis.decisions.iter().cloned(), "; "));
        let shuffled = analysis
            .model
            .as_ref()
            .and_then(|model| model.shuffles.differences.or(model.shuffles.specific));
        let differ = shuffled.map(|test| {
            let is_located = selects_any(analysis, Part::BETWEEN_STUDIES);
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
            lines: Part::ALL.iter().filter(|&&part| is_graded(analysis, part)).map(line).collect(),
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

    pub(super) fn text(&self) -> String {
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

/// Whether the verdict has a line for a part.
fn is_graded(analysis: &Analysis, part: Part) -> bool {
    !analysis.networks_of(&[part]).is_empty()
        && match part {
            Part::Shared => !analysis.is_one_network(),
            Part::Specific => analysis.data.rows.len() > 1,
            Part::Whole => {
                !analysis.is_divided() || analysis.model.is_some() || analysis.is_one_network()
            }
            Part::Residual | Part::Differences => true,
        }
}

fn selects_any(analysis: &Analysis, parts: &[Part]) -> bool {
    analysis.networks_of(parts).into_iter().any(Network::selects_any)
}

/// A sentence that says how much of a part is `selected`.
fn found(
    analysis: &Analysis,
    part: Part,
    networks: &[&Network],
    selected: Option<usize>,
) -> String {
    let is_papers =
        matches!(analysis.rule, EdgeRule::Empirical { .. }) && Part::OF_FACTORS.contains(&part);
    let by = if is_papers { " by the paper's test" } else { "" };
    let direct = match networks.iter().map(|network| network.direct_count()).sum::<Option<usize>>()
    {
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
        (Some(0), ..) => match first(|doubt| doubt.can_hide_edges) {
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
fn without_any_doubt(analysis: &Analysis) -> Message {
    if analysis.model.is_some()
        && !selects_any(analysis, Part::OF_FACTORS)
        && selects_any(analysis, &[Part::Whole])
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
