//! The few lines that open a fit's output: which of its networks can be relied on, and what to do next.

mod concerns;

use maud::{Markup, html};
use msfax_core::controls::ShuffleTest;
use serde_json::{Value, json};

use super::{kept_edges, residual_edges};
use crate::analysis::{EdgeTests, Results, Vocabulary, Warning};
use crate::estimator::Target;
use crate::io::text::{counted, join, printable, shuffle_p};
use concerns::Concern;

/// What a line of the verdict is about.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Part {
    Shared,
    Specific,
    Residual,
    Differences,
    /// The whole networks of a method that does not divide them.
    Whole,
}

impl Part {
    /// The key in `fit.json`, the title, and what is counted.
    fn names(self) -> [&'static str; 3] {
        match self {
            Self::Shared => ["shared", "Shared network", "edge"],
            Self::Specific => ["specific", "Specific networks", "edge"],
            Self::Residual => ["residual", "Residual networks", "edge"],
            Self::Differences => ["differences", "Differences", "difference"],
            Self::Whole => ["whole", "Whole networks", "edge"],
        }
    }
}

/// How far a part can be relied on.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Grade {
    Reliable,
    Doubtful,
    Unreliable,
    Untested,
    /// Nothing is selected.
    Empty,
}

impl Grade {
    /// The value in `fit.json`, and the words for people.
    fn names(self) -> [&'static str; 2] {
        match self {
            Self::Reliable => ["reliable", "can be relied on"],
            Self::Doubtful => ["doubtful", "in doubt"],
            Self::Unreliable => ["unreliable", "cannot be relied on"],
            Self::Untested => ["untested", "not tested"],
            Self::Empty => ["none", "none found"],
        }
    }
}

pub(crate) struct Verdict {
    /// Each part, its grade and the reason.
    lines: Vec<(Part, Grade, String)>,
    /// The one thing to do next.
    next: String,
}

impl Verdict {
    pub(crate) fn new(analysis: &Results, words: &dyn Vocabulary) -> Self {
        let concerns = concerns::all(analysis, words);
        let is_divided = analysis.target == Target::Networks;
        let is_compared = analysis.data.rows.len() > 1;
        let parts = [
            (Part::Shared, analysis.places.contains(&0)),
            (
                Part::Specific,
                is_divided && is_compared && analysis.places.iter().any(|&own| own > 0),
            ),
            (Part::Residual, !analysis.residual.is_empty()),
            (Part::Whole, !is_divided && !analysis.places.is_empty()),
            (Part::Differences, !analysis.whole.differences.is_empty()),
        ];
        let line = |(part, _): (Part, bool)| {
            let (grade, reason) = judge(analysis, part, &concerns);
            (part, grade, reason)
        };
        let next = concerns.iter().find_map(|own| own.next.clone());
        Self {
            lines: parts.into_iter().filter(|(_, is_given)| *is_given).map(line).collect(),
            next: next.unwrap_or_else(|| concerns::without_any(analysis, words)),
        }
    }

    /// Each line's title, its grade in words and the rest of its sentence; and then the next step.
    fn sentences(&self) -> impl Iterator<Item = (&'static str, Option<Grade>, String)> {
        let lines = self
            .lines
            .iter()
            .map(|(part, grade, reason)| (part.names()[1], Some(*grade), format!("{reason}.")));
        lines.chain([("Next", None, format!("{}.", self.next))])
    }

    pub(crate) fn text(&self) -> String {
        let line = |(title, grade, rest): (&str, Option<Grade>, String)| {
            let grade = grade.map(|own| format!("{}. ", own.names()[1])).unwrap_or_default();
            format!("  {title}: {grade}{}\n", printable(&rest))
        };
        format!("Verdict\n{}", join(self.sentences().map(line), ""))
    }

    pub(super) fn html(&self) -> Markup {
        html! {
            dl.verdict aria-label="Verdict" {
                @for (title, grade, rest) in self.sentences() {
                    dt { (title) }
                    dd { @if let Some([class, words]) = grade.map(Grade::names) { strong class=(class) { (words) } " " } (rest) }
                }
            }
        }
    }

    pub(super) fn json(&self) -> Value {
        let lines = self.lines.iter().map(|(part, grade, reason)| {
            (part.names()[0], json!({"grade": grade.names()[0], "reason": reason}))
        });
        lines.chain([("next", json!(self.next))]).collect()
    }
}

/// A part's grade, and the reason as sentences without the last stop.
fn judge(analysis: &Results, part: Part, concerns: &[Concern]) -> (Grade, String) {
    let (selected, shuffled) = (selected(analysis, part), shuffle_test(analysis, part));
    let is_confirmed = shuffled.is_some_and(|test| test.rejects(analysis.alpha));
    // Where nothing is selected, only a concern that could have hidden something matters.
    let concern = concerns.iter().find(|own| {
        own.parts.contains(&part)
            && (own.can_hide || selected.is_some_and(|count| count > 0))
            && !(own.is_settled_by_shuffles && is_confirmed)
    });
    let found = findings(analysis, part, selected);
    let p = shuffled.map(|test| shuffle_p(test.p_value())).unwrap_or_default();
    if is_like_shuffled(analysis, part) {
        let grade = if selected == Some(0) { Grade::Empty } else { Grade::Unreliable };
        let link = if grade == Grade::Empty { "because" } else { "but" };
        return (
            grade,
            format!("{found}, {link} rows dealt to the studies at random give as much (p = {p})"),
        );
    }
    let found = match is_confirmed {
        true if selected != Some(0) => {
            format!("{found}, and the shuffle test confirms that the studies differ (p = {p})")
        }
        true => {
            format!("{found}, though the shuffle test finds that the studies differ (p = {p})")
        }
        false => found,
    };
    let Some(concern) = concern else {
        return match selected {
            None => (Grade::Untested, format!("{found}, so any weight may be chance")),
            Some(0) if is_confirmed => (Grade::Empty, found),
            Some(0) => {
                (Grade::Empty, format!("{found}, which does not show that there is nothing"))
            }
            Some(_) => (Grade::Reliable, found),
        };
    };
    let (grade, link) = match (selected, concern.grade) {
        (None, Grade::Unreliable) => (Grade::Unreliable, "and"),
        (None, _) => (Grade::Untested, "and"),
        (Some(0), grade) => (grade, "perhaps because"),
        (Some(_), grade) => (grade, "but"),
    };
    (grade, format!("{found}, {link} {}", concern.reason))
}

/// A clause that says how much is `selected`.
fn findings(analysis: &Results, part: Part, selected: Option<usize>) -> String {
    let is_papers =
        matches!(analysis.tests, EdgeTests::Empirical { .. }) && part != Part::Differences;
    let by = if is_papers { " by the paper's test" } else { "" };
    match selected {
        None => "There is no test".to_owned(),
        Some(0) => format!("Nothing is selected{by}"),
        Some(1) => format!("1 {} is selected{by}", part.names()[2]),
        Some(count) => format!("{} are selected{by}", counted(count, part.names()[2])),
    }
}

/// Whether something of this part was selected, and then failed its shuffle test.
fn is_like_shuffled(analysis: &Results, part: Part) -> bool {
    analysis.warnings.iter().any(|warning| match (warning, part) {
        (Warning::LikeShuffled { specific: p, .. }, Part::Specific)
        | (Warning::LikeShuffled { differences: p, .. }, Part::Differences) => p.is_some(),
        _ => false,
    })
}

/// How many edges or differences are selected; `None` without a test.
fn selected(analysis: &Results, part: Part) -> Option<usize> {
    if part == Part::Differences {
        return Some(
            analysis.inference()?.differences.iter().map(|own| own.selected(analysis.alpha)).sum(),
        );
    } else if part == Part::Residual {
        return Some(analysis.residual.iter().map(|own| residual_edges(own).len()).sum());
    }
    let is_tested = match &analysis.tests {
        EdgeTests::Wald { selected, .. } => !selected.is_empty(),
        other => *other != EdgeTests::None,
    };
    let own = analysis
        .places
        .iter()
        .enumerate()
        .filter(|&(_, &place)| (place == 0) == (part == Part::Shared));
    is_tested.then(|| own.map(|(network, _)| kept_edges(analysis, network).len()).sum())
}

fn shuffle_test(analysis: &Results, part: Part) -> Option<ShuffleTest> {
    let tests = analysis.model.as_ref()?.shuffles;
    match part {
        Part::Specific => tests.specific,
        Part::Differences => tests.differences,
        Part::Shared | Part::Residual | Part::Whole => None,
    }
}
