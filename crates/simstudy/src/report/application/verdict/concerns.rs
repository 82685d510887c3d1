//! What each warning means for the verdict: the parts that it touches, how gravely, and what mends it.

use std::collections::BTreeSet;

use super::Grade::{self, Doubtful, Unreliable, Untested};
use super::Part::{self, Differences, Residual, Shared, Specific, Whole};
use crate::analysis::{EdgeTests, Finding, Remedy, Results, SpreadRatio, Vocabulary, Warning};
use crate::io::text::{compact, some_names};

const ALL: &[Part] = &[Shared, Specific, Residual, Differences, Whole];
const BETWEEN_STUDIES: &[Part] = &[Specific, Differences];

/// What a concern is about. The earlier can cause the later, so the earliest is to be mended first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    Table,
    Units,
    Tails,
    Spreads,
    Counts,
    Model,
    Rows,
    Method,
}

pub(super) struct Concern {
    cause: Cause,
    pub(super) parts: &'static [Part],
    pub(super) grade: Grade,
    /// A clause that can follow "but".
    pub(super) reason: String,
    /// A sentence without its stop, if anything can be done.
    pub(super) next: Option<String>,
    /// Whether the concern could also be why nothing is selected.
    pub(super) can_hide: bool,
    /// Whether a shuffle test that rejects lays the concern to rest.
    pub(super) is_settled_by_shuffles: bool,
}

impl Concern {
    /// A doubt about every part.
    fn new(cause: Cause, reason: impl ToString, next: impl ToString) -> Self {
        Self {
            cause,
            parts: ALL,
            grade: Doubtful,
            reason: reason.to_string(),
            next: Some(next.to_string()).filter(|own| !own.is_empty()),
            can_hide: cause < Cause::Rows,
            is_settled_by_shuffles: false,
        }
    }

    fn graded(self, grade: Grade) -> Self {
        Self { grade, ..self }
    }

    fn about(self, parts: &'static [Part]) -> Self {
        Self { parts, ..self }
    }
}

/// The concerns about a fit, the first to mend first.
pub(super) fn all(analysis: &Results, words: &dyn Vocabulary) -> Vec<Concern> {
    let mut found = Vec::new();
    for warning in analysis.distinct_warnings() {
        match warning {
            Warning::Data(finding) => found.extend(of_finding(finding, analysis, words)),
            _ => found.extend(of_warning(warning, analysis, words)),
        }
    }
    if analysis.model.is_none() {
        let reason = format!("{} has no standard errors and no shuffle tests", analysis.method);
        found.push(Concern::new(Cause::Method, reason, "").graded(Untested));
    } else if analysis.inference().is_none() {
        let reason = "a fit without standard errors is not checked for false factors, few rows or heavy tails";
        let is_by_choice = analysis.model.as_ref().is_some_and(|own| own.fitted.theory.is_none());
        let next = is_by_choice
            .then(|| format!("Fit again without {}", words.option("standard-errors", "none")));
        found.push(Concern::new(Cause::Method, reason, next.unwrap_or_default()));
    }
    found.sort_by_key(|own| (own.grade != Unreliable, own.cause));
    found
}

/// The options that fit normal scores, which cannot be had with gaps left in.
fn normal_scores(analysis: &Results, words: &dyn Vocabulary) -> String {
    let ranks = words.option("nonparanormal", "");
    if analysis.data.has_gaps() {
        format!("{ranks}, with {}", words.option("missing", "drop-rows"))
    } else {
        ranks
    }
}

fn compare(words: &dyn Vocabulary) -> String {
    format!(
        "To see which method predicts these data best, run compare.toml in the folder of {}",
        words.option("out", "")
    )
}

/// The next step where no concern has one.
pub(super) fn without_any(analysis: &Results, words: &dyn Vocabulary) -> String {
    if analysis.inference().is_some() && !matches!(analysis.tests, EdgeTests::Wald { .. }) {
        format!("Add {}, which finds more of the true edges", words.option("edge-test", "wald"))
    } else if analysis.data.tables.is_empty() {
        "Fit the rows, if you have them, since a matrix cannot be screened or shuffled".to_owned()
    } else {
        compare(words)
    }
}

fn of_finding(finding: &Finding, analysis: &Results, words: &dyn Vocabulary) -> Option<Concern> {
    let table = |reason: &str, question: &str, remedy: Remedy<'_>| {
        Concern::new(Cause::Table, reason, format!("If {question}, {}", words.remedy(remedy)))
    };
    let ranks = normal_scores(analysis, words);
    Some(match finding {
        Finding::Transposed { .. } => {
            table("the table looks transposed", "the variables are in its rows", Remedy::Transpose)
        }
        Finding::CovarianceMatrix { .. } => {
            table("a table looks like a covariance matrix", "it is one", Remedy::GiveSampleSizes)
                .graded(Unreliable)
        }
        Finding::SummaryRows { rows } | Finding::FarRows { rows } => table(
            "some rows do not look like observations",
            "the rows that are named below are none",
            Remedy::LeaveOutRows(rows),
        ),
        Finding::RepeatedRows { rows, .. } => table(
            "some rows are there twice",
            "the rows that are named below are copies",
            Remedy::LeaveOutRows(rows),
        ),
        Finding::SummaryVariable { column } | Finding::IdAsVariable { column } => table(
            &format!("`{column}` does not look like a measurement"),
            &format!("`{column}` is no variable"),
            Remedy::LeaveOutColumn,
        ),
        Finding::DependentVariables { variables } => {
            let last = some_names(variables.last());
            let next = format!("Leave out {last} with {}", words.option("exclude", ""));
            Concern::new(Cause::Table, format!("{last} follows from other variables"), next)
                .graded(Unreliable)
        }
        Finding::MissingCode { value, real_elsewhere, .. } => {
            let (code, remedy) =
                (compact(*value), crate::analysis::screen::mark_missing(*value, *real_elsewhere));
            table(
                &format!("{code} looks like a code for a missing value"),
                &format!("{code} means missing"),
                remedy,
            )
        }
        Finding::BinaryVariables { variables } => {
            let (exclude, covariates) =
                (words.option("exclude", ""), words.option("covariates", ""));
            let next = match &variables[..] {
                [only] => {
                    format!("Give `{only}` as one of {covariates}, or leave it out with {exclude}")
                }
                _ => format!("Sum the binary items into scores, or leave them out with {exclude}"),
            };
            Concern::new(Cause::Table, "variables of two or three values make false factors", next)
        }
        Finding::LowVariance { studies, others, .. } => {
            let (studies, groups) =
                (some_names(studies), words.option("groups", &others.join(",")));
            let next = format!(
                "Add {} if only the units of {studies} differ, or else {groups}",
                words.option("scale", "")
            );
            Concern::new(
                Cause::Units,
                format!("{studies} has far less variance than the rest"),
                next,
            )
            .graded(Unreliable)
        }
        Finding::FarCells { are_variables: true, .. } => {
            let next = format!(
                "Check the far-out cells that are named below. If they are real, add {ranks}"
            );
            Concern::new(Cause::Tails, "far-out cells can decide the fit", next)
        }
        Finding::Skew { log_mends, .. } => {
            let remedy = if *log_mends { words.option("log", "") } else { ranks };
            Concern::new(Cause::Tails, "skew can hide or invent factors", format!("Add {remedy}"))
        }
        Finding::RepeatedIds { .. }
            if analysis
                .inference()
                .is_some_and(|own| own.theory != msfax_core::inference::Theory::Sandwich) =>
        {
            let next = format!("Choose {}", words.option("standard-errors", "sandwich"));
            Concern::new(Cause::Rows, "normal-theory errors take repeated ids for new people", next)
        }
        _ => return None,
    })
}

fn of_warning(warning: &Warning, analysis: &Results, words: &dyn Vocabulary) -> Option<Concern> {
    let (option, has_rows) =
        (|name: &str| words.option(name, ""), !analysis.data.tables.is_empty());
    let fewer =
        || format!("Give fewer factors with {} and {}", option("shared"), option("specific"));
    let counts = |counts: &msfax_core::FactorCounts| {
        format!(
            "Fit {} and {}",
            words.option("shared", &counts.shared.to_string()),
            words.list("specific", &counts.specific)
        )
    };
    let units = |spreads: &[SpreadRatio]| {
        format!(
            "Check the units of {}, or add {}",
            some_names(spreads.iter().map(|own| &own.variable)),
            option("scale")
        )
    };
    let choose = |name: &str, value: &str| format!("Choose {}", words.option(name, value));
    Some(match warning {
        Warning::MixedScales { .. } => Concern::new(
            Cause::Units,
            "only some of the matrices are correlations",
            format!("Add {}", option("scale")),
        )
        .graded(Unreliable),
        Warning::DependsOnScales { lost, spreads } => {
            let next = units(spreads);
            // False specific factors are taken from the shared ones, but false differences harm nothing else.
            let parts = if matches!(lost[..], [("difference", ..)]) { &[Differences] } else { ALL };
            Concern::new(
                Cause::Spreads,
                "the studies may differ only in their units or spreads",
                next,
            )
            .about(parts)
        }
        Warning::SharedIfRescaled { counts: shared, spreads } if spreads.is_empty() => {
            Concern::new(
                Cause::Spreads,
                "scaling may have made shared factors look specific",
                counts(shared),
            )
            .about(&[Shared, Specific])
        }
        Warning::SharedIfRescaled { spreads, .. } => Concern::new(
            Cause::Spreads,
            "some specific factors may be shared ones in other units",
            units(spreads),
        ),
        Warning::DominantRows { study, .. } => {
            let next = format!(
                "Check the rows that are named below. If they are real, add {}",
                normal_scores(analysis, words)
            );
            Concern::new(Cause::Tails, format!("a factor of `{study}` rests on a few rows"), next)
        }
        Warning::Filled { has_fiml, .. } => {
            let choice = words.option("missing", if *has_fiml { "fiml" } else { "drop-rows" });
            let next = format!("Unless the gaps are values below detection, choose {choice}");
            Concern::new(Cause::Table, "filled gaps can distort the correlations", next)
        }
        Warning::MixedByCovariates { .. } => {
            let next = format!(
                "If a covariate names matched pairs or people, give it as {} instead",
                option("id")
            );
            Concern::new(Cause::Table, "the covariates mix the studies' rows", next)
        }
        Warning::SmallStudy { studies, .. } => {
            let studies = some_names(studies);
            let next = format!(
                "Leave out {studies} with {}, or give the counts with {} and {}",
                option("groups"),
                option("shared"),
                option("specific")
            );
            Concern::new(
                Cause::Counts,
                format!("{studies} has too few rows to tell shared factors from specific ones"),
                next,
            )
        }
        Warning::UnrealFactors { supported, .. } => {
            let is_shared_real = analysis.inference().is_some_and(|own| own.verdict.real[0]);
            let concern = Concern::new(
                Cause::Counts,
                "a factor fits no better than noise could",
                counts(supported),
            );
            concern.about(if is_shared_real { BETWEEN_STUDIES } else { ALL })
        }
        Warning::NotSpecific { supported } => Concern::new(
            Cause::Counts,
            "the specific factors may be shared ones",
            counts(supported),
        )
        .about(&[Shared, Specific]),
        Warning::NearSaturation { studies } => {
            let (names, leaves_too_few) =
                (some_names(studies), studies.len() + 2 > analysis.data.rows.len());
            let next = if leaves_too_few {
                fewer()
            } else {
                format!("Leave out {names} with {}", option("groups"))
            };
            Concern::new(Cause::Counts, format!("{names} has hardly more rows than factors"), next)
        }
        Warning::OneStudy => Concern::new(
            Cause::Counts,
            "one study cannot tell shared factors from specific ones",
            choose("specific", "0"),
        )
        .graded(Unreliable),
        Warning::Floored { variables } => {
            let names = BTreeSet::from_iter(variables.iter().map(|(variable, _)| variable));
            let subject =
                if names.len() == 1 { some_names(names) } else { "a variable".to_owned() };
            let next = format!(
                "If {subject} is computed from the others, as a mean score is, leave it out with {}; if not, give fewer factors",
                option("exclude")
            );
            Concern::new(Cause::Model, format!("{subject} is fitted with no noise at all"), next)
        }
        Warning::DependentFactors => {
            Concern::new(Cause::Model, "some factors are combinations of others", fewer())
        }
        Warning::Misfit { .. } => {
            let method = words.option("method", "msfax-residual");
            let next = format!("Try {method}, which adds a network of what the factors leave");
            Concern::new(Cause::Model, "the factor model does not fit", next)
        }
        Warning::LoneStart { .. } => Concern::new(
            Cause::Model,
            "a better fit may exist",
            format!("Raise {}", option("starts")),
        ),
        Warning::NotConverged => Concern::new(Cause::Model, "the fit did not converge", ""),
        Warning::BicWithFewRows => {
            Concern::new(Cause::Model, "the BIC fails with so few rows", choose("lambda", "cv"))
                .graded(Unreliable)
        }
        Warning::HeavyTails { sandwich: false, .. } => {
            let reason = "heavy tails make normal-theory errors too small";
            Concern::new(Cause::Rows, reason, choose("standard-errors", "sandwich"))
        }
        // With the sandwich, heavy tails add few false edges to a network that is real.
        Warning::HeavyTails { .. } => Concern {
            is_settled_by_shuffles: true,
            ..Concern::new(
                Cause::Rows,
                "the tails are heavy, and no shuffle test confirms this",
                "",
            )
            .about(BETWEEN_STUDIES)
        },
        Warning::FewRowsForErrors { studies } | Warning::FewRows { studies } => {
            let is_useful = has_rows && analysis.bootstrap.is_none();
            let next = is_useful.then(|| {
                format!("Add {} to see how much the edges vary", words.option("bootstrap", "1000"))
            });
            let reason = format!(
                "with so few rows in {}, too many single edges may be false",
                some_names(studies)
            );
            Concern::new(Cause::Rows, reason, next.unwrap_or_default())
        }
        Warning::Uncorrected { .. } => Concern::new(
            Cause::Method,
            "that test is not corrected for the number of pairs",
            choose("edge-test", "wald"),
        )
        .about(&[Shared, Specific]),
        Warning::LikeShuffled { is_still_selected: true, .. } => {
            Concern::new(Cause::Counts, "", choose("edge-test", "wald")).about(&[])
        }
        _ => return None,
    })
}
