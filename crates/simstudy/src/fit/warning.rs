//! A doubt about a result. It is built where it is found, with its kind, its cause, its remedy and the
//! results that it touches.

use serde::{Deserialize, Serialize};

use crate::base::message::{Dialect, Message, message};

/// What a warning is about. An earlier kind can cause a later one, so the earliest is to be mended first.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// The variables seem to be in the rows.
    Transposed,
    /// A table of rows seems to be a covariance matrix.
    CovarianceMatrix,
    /// Some rows describe the others, as totals do.
    SummaryRows,
    /// A variable is named as a summary of the others.
    SummaryVariable,
    /// A variable counts the rows, or is named as an id.
    IdAsVariable,
    /// A variable follows from others, as a sum score does.
    DependentVariables,
    /// Some rows are copies of others.
    RepeatedRows,
    /// A number seems to stand for a missing value.
    MissingCode,
    /// A category seems to be misspelt.
    OddCategory,
    /// A study has too few rows to be fitted, or to be fitted beside the others.
    SmallStudy,
    /// Many rows were dropped, or many values filled in.
    MissingValues,
    /// The covariates use up or mix the rows.
    Covariates,
    /// A study has far less variance than the others.
    LowVariance,
    /// Some variables take only two or three values.
    BinaryVariables,
    /// Some variables are strongly skewed.
    Skew,
    /// Some rows are far out in most variables.
    FarRows,
    /// Some cells are far outside the bulk of their column.
    FarCells,
    /// The rows have heavy tails, or a few of them make a factor.
    LongTails,
    /// The studies may differ only in their units or spreads.
    Scales,
    /// The data do not support the numbers of factors.
    FactorCounts,
    /// A variable is fitted with no noise.
    NoiseFloor,
    /// The solver may have missed the best fit.
    Optimum,
    /// The rows are few for the parameters.
    FewRows,
    /// Shuffled rows give as much as was selected.
    LikeShuffled,
    /// A test or a check could not be made, or was turned off.
    Unchecked,
    /// Some resamples could not be fitted.
    Resampling,
    /// The outcome could not be regressed on the scores.
    Outcome,
    /// The method has a caution of its own.
    Method,
}

impl Kind {
    /// The kind's name for programs, such as `missing-code`.
    pub fn name(self) -> String {
        let value = clap::ValueEnum::to_possible_value(&self);
        value.map(|value| value.get_name().to_owned()).unwrap_or_default()
    }
}

/// One of the results that the verdict grades.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Shared,
    Specific,
    Residual,
    Whole,
    Differences,
}

impl Part {
    pub(crate) const ALL: &[Self] =
        &[Self::Shared, Self::Specific, Self::Residual, Self::Whole, Self::Differences];
    /// The networks into which the factors divide the studies.
    pub(super) const OF_FACTORS: &[Self] = &[Self::Shared, Self::Specific];
    pub(crate) const BETWEEN_STUDIES: &[Self] = &[Self::Specific, Self::Differences];
}

/// How far a result can be relied on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Grade {
    Reliable,
    Doubtful,
    Unreliable,
    Untested,
    /// Nothing is selected.
    Empty,
}

/// What a doubt does, beyond grading the results that it touches.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Effect {
    /// The user is warned.
    Warns,
    /// The data are refused, unless the user accepts this kind of doubt.
    Refuses,
    /// The user is warned, and nothing is selected in those results.
    Withholds,
    /// Only the verdict tells of it, since it follows from the user's own choice of method or options.
    Grades,
}

/// Something that bears on whether to trust a result.
#[derive(Debug, Clone, PartialEq)]
pub struct Warning {
    /// What the warning is about.
    pub kind: Kind,
    /// A clause that can follow "but" or "because".
    pub(crate) cause: Message,
    /// Sentences without the last stop, if anything can be done.
    pub(crate) remedy: Option<Message>,
    pub(crate) touches: &'static [Part],
    pub(crate) grade: Grade,
    pub(crate) effect: Effect,
}

impl Warning {
    /// A warning that puts every result in doubt.
    pub(super) fn new(kind: Kind, cause: Message) -> Self {
        let (grade, effect) = (Grade::Doubtful, Effect::Warns);
        Self { kind, cause, remedy: None, touches: Part::ALL, grade, effect }
    }

    /// A warning that leaves the verdict as it is.
    pub(super) fn aside(kind: Kind, cause: Message) -> Self {
        Self::new(kind, cause).touching(&[])
    }

    /// Why some results select nothing: they could not be checked.
    pub(super) fn unchecked(touches: &'static [Part], cause: Message) -> Self {
        Self::new(Kind::Unchecked, cause)
            .touching(touches)
            .graded(Grade::Untested)
            .that(Effect::Withholds)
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

    /// Whether the doubt could be why nothing is selected.
    pub(crate) fn can_hide(&self) -> bool {
        self.kind < Kind::FewRows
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
