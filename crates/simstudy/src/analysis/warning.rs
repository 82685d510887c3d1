//! What the user should know about a result.

use super::vocabulary::Plain;
use super::{Error, Finding, Stage, Vocabulary};
use crate::lasso;
use crate::text::{counted, some_of};

/// Something that did not stop the analysis, but bears on whether to trust it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message in `describe` explains its fields")]
pub enum Warning {
    /// From the screen of the data, before the fit.
    Data(Finding),
    /// `studies` has each study's name, the rows that it lost and the rows that it had.
    RowsLost {
        studies: Vec<(String, usize, usize)>,
        column: String,
    },
    MixedScales {
        correlations: Vec<String>,
    },
    NoFactors,
    /// Each variable, with its study.
    Floored {
        variables: Vec<(String, String)>,
    },
    FewRows {
        studies: Vec<String>,
    },
    NearSaturation {
        studies: Vec<String>,
    },
    LoneStart {
        starts: usize,
    },
    OneStudy,
    DependentFactors,
    GridEnd,
    NotConverged,
    Untested {
        cause: msfax_core::Error,
    },
    DrawsFailed {
        stage: Stage,
        count: usize,
        first: Error,
    },
    OutcomeMissing {
        study: String,
        outcome: String,
        rows: usize,
    },
    NoRegression {
        study: String,
        outcome: String,
        cause: msfax_core::Error,
    },
}

impl Warning {
    /// The doubt and the remedy, in the caller's words.
    pub fn describe(&self, words: &dyn Vocabulary) -> String {
        match self {
            Self::Data(finding) => finding.describe(words),
            Self::RowsLost { studies, column } => {
                let each = studies.iter().map(|(name, lost, had)| format!("{lost} of {had} in `{name}`"));
                format!(
                    "many rows are dropped for missing values ({}), so those that remain may not be typical. `{column}` lacks the most: leave it out, or check what counts as missing",
                    some_of(&each.collect::<Vec<_>>())
                )
            }
            Self::MixedScales { correlations } => format!(
                "the matrices of {} are correlations and the others are not, so their loadings cannot be shared. Add {}",
                some_of(correlations),
                words.option("scale", "")
            ),
            Self::NoFactors => "there are no factors, so the networks are empty".to_owned(),
            Self::Floored { variables } => {
                let each = variables.iter().map(|(variable, study)| format!("`{variable}` in `{study}`"));
                format!(
                    "the noise variance is at its floor for {}, whose edges are then unreliable. Look for near duplicates, or use fewer factors",
                    some_of(&each.collect::<Vec<_>>())
                )
            }
            Self::FewRows { studies } => format!(
                "there are no more rows than variables in {}, so the estimates lean heavily on the model",
                some_of(studies)
            ),
            Self::NearSaturation { studies } => format!(
                "there are about two rows for each factor, or fewer, in {}, so the factors may be fitting noise. Give fewer with {} and {}",
                some_of(studies),
                words.option("shared", ""),
                words.option("specific", "")
            ),
            Self::LoneStart { starts } => format!(
                "only 1 of {starts} starts reached the best fit, so a better one may exist. Raise {}",
                words.option("starts", "")
            ),
            Self::OneStudy => "one study cannot tell shared factors from specific ones, so their division is arbitrary".to_owned(),
            Self::DependentFactors => "the fitted factors are not linearly independent. Use fewer factors".to_owned(),
            Self::GridEnd => lasso::GRID_END.to_owned(),
            Self::NotConverged => "the fit did not converge, so treat its last digits with care".to_owned(),
            Self::Untested { cause } => format!("the edges are not tested, as Fisher's threshold does not exist: {cause}"),
            Self::DrawsFailed { stage, count, first } => format!(
                "the {} leaves out {} that could not be fitted. The first: {}",
                stage.name(),
                counted(*count, "draw"),
                first.describe(words)
            ),
            Self::OutcomeMissing { study, outcome, rows } => {
                format!("the regressions in `{study}` leave out {} with no {outcome}", counted(*rows, "row"))
            }
            Self::NoRegression { study, outcome, cause } => {
                format!("a regression of {outcome} in `{study}` has no result: {cause}")
            }
        }
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.describe(&Plain))
    }
}
