//! A doubt about a result. It is built where it is found, with its cause, its remedy and all that follows
//! from it.

use crate::base::message::{Dialect, Message, message};

/// What a check of the screen looks for. Parse one from its name, such as `missing-code`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
pub struct Kind(pub(super) &'static str);

impl Kind {
    /// The name that `fit.json` and the option `accept` use.
    pub fn name(self) -> &'static str {
        self.0
    }
}

/// One of the results that the verdict grades.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Part {
    /// The shared network.
    #[default]
    Shared,
    /// A study's specific network.
    Specific,
    /// A sparse network of what the factors leave.
    Residual,
    /// A study's whole network.
    Whole,
    /// The difference between two whole networks.
    Differences,
}

impl Part {
    pub(super) const ALL: &[Self] =
        &[Self::Shared, Self::Specific, Self::Residual, Self::Whole, Self::Differences];
    pub(super) const OF_WHOLE_NETWORKS: &[Self] = &[Self::Whole, Self::Differences];
    /// The networks into which the factors divide the studies.
    pub(super) const OF_FACTORS: &[Self] = &[Self::Shared, Self::Specific];
    pub(super) const BETWEEN_STUDIES: &[Self] = &[Self::Specific, Self::Differences];
}

/// How far a result can be relied on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Grade {
    Reliable,
    Doubtful,
    Unreliable,
    Untested,
    /// Nothing is selected.
    Empty,
}

/// What a doubt does, beyond grading the results that it touches.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Effect {
    /// The user is warned.
    Warns,
    /// The data are refused, unless the user accepts this kind of doubt.
    Refuses,
    /// The user is warned, and nothing is selected in those results.
    Withholds,
    /// Only the verdict tells of it, since it follows from the user's own choice of method or options.
    Grades,
    /// The analysis takes another scale if it may. Otherwise the user is warned.
    Rescales,
    /// The analysis took another scale, so the doubt is only recorded.
    Mended,
}

/// How a flaw of the data shows in a fit. Normal scores ease both, and the fit does not warn of them again.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Distortion {
    LongTails,
    UnequalSpreads,
}

/// A part of the data that a finding accounts for, so that later checks need not blame it for something else.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Blame {
    Layout,
    Row(usize),
    Column(String),
    /// A value, wherever a column has it.
    Value(String, f64),
}

/// Something that bears on whether to trust a result. `Display` gives the cause and the remedy.
#[derive(Debug, Clone, PartialEq)]
pub struct Warning {
    /// The check that found this, if it is a finding of the screen of the data.
    pub kind: Option<Kind>,
    /// A clause that can follow "but" or "because".
    pub(super) cause: Message,
    /// Sentences without the last stop, if anything can be done.
    pub(super) remedy: Option<Message>,
    pub(super) touches: &'static [Part],
    pub(super) grade: Grade,
    pub(super) effect: Effect,
    /// Whether the doubt could be why nothing is selected.
    pub(super) can_hide_edges: bool,
    pub(super) distortion: Option<Distortion>,
    pub(super) blames: Vec<Blame>,
}

impl Warning {
    /// A warning that puts every result in doubt.
    pub(super) fn new(cause: Message) -> Self {
        Self {
            kind: None,
            cause,
            remedy: None,
            touches: Part::ALL,
            grade: Grade::Doubtful,
            effect: Effect::Warns,
            can_hide_edges: true,
            distortion: None,
            blames: Vec::new(),
        }
    }

    /// A warning that leaves the verdict as it is.
    pub(super) fn aside(cause: Message) -> Self {
        Self::new(cause).touching(&[])
    }

    /// A warning that the tests may select false edges.
    pub(super) fn of_tests(cause: Message) -> Self {
        Self { can_hide_edges: false, ..Self::new(cause) }
    }

    /// Why some results select nothing: they could not be checked.
    pub(super) fn unchecked(touches: &'static [Part], cause: Message) -> Self {
        Self::of_tests(cause).touching(touches).graded(Grade::Untested).that(Effect::Withholds)
    }

    pub(super) fn with_remedy(self, remedy: impl Into<Option<Message>>) -> Self {
        Self { remedy: remedy.into(), ..self }
    }

    pub(super) fn touching(self, touches: &'static [Part]) -> Self {
        Self { touches, ..self }
    }

    pub(super) fn graded(self, grade: Grade) -> Self {
        Self { grade, ..self }
    }

    pub(super) fn that(self, effect: Effect) -> Self {
        Self { effect, ..self }
    }

    pub(super) fn causing(self, distortion: Distortion) -> Self {
        Self { distortion: Some(distortion), ..self }
    }

    pub(super) fn blaming(self, blames: impl IntoIterator<Item = Blame>) -> Self {
        Self { blames: blames.into_iter().collect(), ..self }
    }

    /// Whether the user is warned of this doubt.
    pub(super) fn is_told(&self) -> bool {
        !matches!(self.effect, Effect::Grades | Effect::Mended)
    }

    /// The cause and the remedy.
    pub(crate) fn message(&self) -> Message {
        let outcome =
            if self.effect == Effect::Withholds { "some edges are withheld, because " } else { "" };
        let remedy = self.remedy.as_ref().map(|remedy| message!(". {}", remedy));
        message!("{outcome}{}{}", self.cause, remedy.unwrap_or_default())
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.message().render(Dialect::Setting))
    }
}
