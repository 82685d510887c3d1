//! What the user should know about a result.

use msfax_core::FactorCounts;

use super::vocabulary::Plain;
use super::{Error, Finding, Stage, Vocabulary};
use crate::estimator::GRID_END;
use crate::io::text::{counted, join, shuffle_p, some_names, some_of};

/// Something that did not stop the analysis, but bears on whether to trust it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message in `describe` explains its fields")]
pub enum Warning {
    /// A finding of the screen of the data, before the fit.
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
    /// The noise variance is at its floor for `variables`, each given with its study.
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
    /// `networks` have a factor that chance explains; `supported` are the counts without such factors.
    UnrealFactors {
        networks: Vec<String>,
        supported: FactorCounts,
    },
    NotSpecific {
        supported: FactorCounts,
    },
    FewRowsForErrors {
        studies: Vec<String>,
    },
    HeavyTails {
        studies: Vec<String>,
        sandwich: bool,
    },
    NoStandardErrors {
        cause: Error,
    },
    /// Chance alone would put more of the `pairs` past the empirical test than are looked at.
    Uncorrected {
        pairs: u64,
    },
    Misfit {
        rmsea: f64,
        cfi: f64,
        srmr: f64,
    },
    /// A caution in the estimator's own words.
    Method {
        message: String,
    },
    /// Each shuffle test that did not reject, with its p-value. `is_still_selected` if the paper's test
    /// selects specific edges all the same.
    LikeShuffled {
        specific: Option<f64>,
        differences: Option<f64>,
        is_still_selected: bool,
    },
    NoShuffleTest {
        cause: Error,
    },
    /// `lost` has each kind of finding, its number in the data and its number in the correlations.
    /// It is empty if the `spreads` alone raise the doubt.
    DependsOnScales {
        lost: Vec<(&'static str, usize, usize)>,
        spreads: Vec<SpreadRatio>,
    },
    /// The `studies` have as many factors as their rows allow, and the `others` have more.
    SmallStudy {
        studies: Vec<String>,
        others: Vec<String>,
    },
    BicWithFewRows,
    /// With scales of each study's own, these `counts` fit as well. `spreads` is empty if the data were scaled.
    SharedIfRescaled {
        counts: FactorCounts,
        spreads: Vec<SpreadRatio>,
    },
    /// The rows with these `ids` make a factor by themselves.
    DominantRows {
        study: String,
        ids: Vec<String>,
    },
    /// `shares` has the studies in which the most and the least of the `column` is filled, each with that share.
    /// `has_fiml` if the method and the scaling allow full information instead.
    Filled {
        column: String,
        shares: [(String, f64); 2],
        has_fiml: bool,
    },
    /// Much of what the covariates leave of these `studies` comes from other studies' rows.
    MixedByCovariates {
        studies: Vec<String>,
    },
}

/// How much a variable's standard deviation differs between two studies.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SpreadRatio {
    /// The variable's name.
    pub variable: String,
    /// The study in which the standard deviation is greatest.
    pub wide: String,
    /// The study in which the standard deviation is least.
    pub narrow: String,
    /// The greatest standard deviation over the least.
    pub ratio: f64,
}

/// The sentences that name the variables whose spreads differ most, and the remedy.
fn on_spreads(spreads: &[SpreadRatio], words: &dyn Vocabulary) -> String {
    let each = spreads.iter().map(|SpreadRatio { variable, wide, narrow, ratio }| {
        format!("`{variable}` ({ratio:.1} times as wide in `{wide}` as in `{narrow}`)")
    });
    format!(
        "The spreads differ most in {}. Check the units, or add {}",
        join(each, ", "),
        words.option("scale", "")
    )
}

/// The message of [`Warning::LikeShuffled`].
fn like_shuffled(
    specific: Option<f64>,
    differences: Option<f64>,
    is_still_selected: bool,
) -> String {
    let tests = [("specific networks", specific), ("differences", differences)];
    let failed =
        tests.iter().filter_map(|(kind, p)| Some(format!("{kind} (p = {})", shuffle_p((*p)?))));
    let outcome = match (is_still_selected, differences) {
        (false, _) => "none of their edges is selected",
        (true, None) => "the specific edges that the paper's test selects may all be chance",
        (true, _) => {
            "no difference is selected, and the specific edges that the paper's test selects may all be chance"
        }
    };
    format!(
        "rows that are dealt to the studies at random give equally strong {}, so {outcome}. The weights and Wald values are still written",
        join(failed, " and ")
    )
}

impl Warning {
    /// Whether another warning says the same, or names its cause, so that people need not read this one.
    pub(super) fn is_covered_by(&self, other: &Self) -> bool {
        use Finding::{
            BinaryVariables, DependentVariables, FarCells, FarRows, LowVariance, MissingCode, Skew,
            SummaryVariable,
        };
        if let (
            Self::Data(SummaryVariable { column }),
            Self::Data(DependentVariables { variables }),
        ) = (self, other)
        {
            return variables.last() == Some(column);
        }
        if let Some(((rank, own), (higher, theirs))) = self.on_few_rows().zip(other.on_few_rows()) {
            return higher > rank && own.iter().all(|study| theirs.contains(study));
        }
        matches!(
            (self, other),
            (Self::GridEnd, Self::BicWithFewRows)
                | (
                    Self::DominantRows { .. },
                    Self::Data(
                        FarCells { are_variables: true, .. }
                            | FarRows { .. }
                            | MissingCode { .. }
                            | Skew { .. }
                    )
                )
                | (
                    Self::DependsOnScales { .. } | Self::SharedIfRescaled { .. },
                    Self::Data(LowVariance { .. }) | Self::MixedScales { .. }
                )
                | (
                    Self::HeavyTails { sandwich: true, .. },
                    Self::Data(BinaryVariables { .. } | Skew { .. }) | Self::DominantRows { .. }
                )
                | (
                    Self::Floored { .. }
                        | Self::DependentFactors
                        | Self::LoneStart { .. }
                        | Self::Misfit { .. }
                        | Self::NotConverged
                        | Self::UnrealFactors { .. }
                        | Self::NoStandardErrors { cause: Error::Statistics(_) },
                    Self::Data(DependentVariables { .. })
                )
        )
    }

    /// For a warning of few rows, how grave it is and its studies.
    fn on_few_rows(&self) -> Option<(u8, &[String])> {
        match self {
            Self::FewRows { studies } => Some((0, studies)),
            Self::FewRowsForErrors { studies } => Some((1, studies)),
            Self::NearSaturation { studies } => Some((2, studies)),
            Self::SmallStudy { studies, .. } => Some((3, studies)),
            _ => None,
        }
    }

    /// The doubt and the remedy, in the caller's words.
    pub fn describe(&self, words: &dyn Vocabulary) -> String {
        let counts = |counts: &FactorCounts| {
            let specific = words.list("specific", &counts.specific);
            format!("{} and {specific}", words.option("shared", &counts.shared.to_string()))
        };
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
                    "the noise variance is at its floor for {}, whose edges are then unreliable, as are their standard errors. Look for near duplicates and for scores that are computed from other variables, or use fewer factors",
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
            Self::GridEnd => GRID_END.to_owned(),
            Self::BicWithFewRows => format!(
                "{GRID_END}. With no more rows than variables the BIC fails in this way, so choose {}",
                words.option("lambda", "cv")
            ),
            Self::LikeShuffled { specific, differences, is_still_selected } => {
                like_shuffled(*specific, *differences, *is_still_selected)
            }
            Self::NoShuffleTest { cause } => cause.describe(words),
            Self::DependsOnScales { lost, spreads } if lost.is_empty() => {
                format!("the studies may have other units or spreads. {}", on_spreads(spreads, words))
            }
            Self::DependsOnScales { lost, spreads } => {
                let lost = lost.iter().map(|(kind, before, after)| format!("{} in place of {before}", counted(*after, kind)));
                format!(
                    "the studies may differ only in their units or spreads: their correlations give {}. {}",
                    join(lost, ", and "),
                    on_spreads(spreads, words)
                )
            }
            Self::SharedIfRescaled { counts: shared, spreads } if spreads.is_empty() => format!(
                "scaling may have made shared factors look specific, since a study's own factors raise its variances and so shrink its other loadings. With other scales, {} fit as well. Give those counts, or fit the data unscaled if their units agree",
                counts(shared)
            ),
            Self::SharedIfRescaled { counts: shared, spreads } => format!(
                "some specific factors may be shared ones in other units or spreads: with other scales, {} fit as well. {}",
                counts(shared),
                on_spreads(spreads, words)
            ),
            Self::DominantRows { study, ids } => format!(
                "a factor of `{study}` rests on {} far from the rest: {}. Check those rows; if they are real, add {}",
                counted(ids.len(), "row"),
                words.ids(ids),
                words.option("nonparanormal", "")
            ),
            Self::Filled { column, shares: [(study, most), (other, least)], has_fiml } => format!(
                "filled gaps can invent edges and differences, and {:.0}% of `{column}` is filled in `{study}`{}. Unless the gaps are values below detection, choose {}",
                100.0 * most,
                if study == other { String::new() } else { format!(", against {:.0}% in `{other}`", 100.0 * least) },
                words.option("missing", if *has_fiml { "fiml" } else { "drop-rows" })
            ),
            Self::MixedByCovariates { studies } => format!(
                "regressing out the covariates mixes other studies' rows into {}, which hides their differences. If a covariate names matched pairs or people, give it as {} instead",
                some_names(studies),
                words.option("id", "")
            ),
            Self::SmallStudy { studies, others } => format!(
                "the rows of {small} allow no more factors, so factors that are shared may be fitted as specific to {}. None of those specific edges is selected, nor any of their differences from {small}. Leave the small study out with {}, or give the counts with {} and {}",
                some_names(others),
                words.option("groups", ""),
                words.option("shared", ""),
                words.option("specific", ""),
                small = some_names(studies)
            ),
            Self::Method { message } => message.clone(),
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
            Self::UnrealFactors { networks, supported } => format!(
                "a factor of {} fits no better than noise could, so it is not shown to be real. Every Wald p-value that rests on it is set to 1, and those intervals cannot be trusted. Try {}",
                some_of(networks),
                counts(supported)
            ),
            Self::NotSpecific { supported } => format!(
                "one more shared factor does as well as a specific one in every study, so the factors are not shown to be specific. The Wald p-values of the shared and specific networks are set to 1. Try {}",
                counts(supported)
            ),
            Self::FewRowsForErrors { studies } => format!(
                "there are few rows for the parameters in {}, so the standard errors may be too small, and the Wald test may select too many edges. Compare {}",
                some_of(studies),
                words.option("bootstrap", "1000")
            ),
            Self::HeavyTails { studies, sandwich: true } => format!(
                "the rows of {} have heavy tails. The sandwich allows for them, but its standard errors are still too small unless a study has about a thousand rows. Compare {}",
                some_of(studies),
                words.option("bootstrap", "1000")
            ),
            Self::HeavyTails { studies, sandwich: false } => format!(
                "the rows of {} have heavy tails, so normal-theory standard errors are too small. Choose {}",
                some_of(studies),
                words.option("standard-errors", "sandwich")
            ),
            Self::NoStandardErrors { cause } => format!("the edges have no Wald tests: {}", cause.describe(words)),
            Self::Uncorrected { pairs } => format!(
                "the empirical test is not corrected, and the strongest of {pairs} pairs could all pass it by chance. Choose {} or {}",
                words.option("edge-test", "wald"),
                words.option("select-by-bh", "")
            ),
            Self::Misfit { rmsea, cfi, srmr } => format!(
                "the factor model does not fit (RMSEA {rmsea:.3}, CFI {cfi:.3}, SRMR {srmr:.3}), so its networks may miss edges or invent them. Look at the residual correlations; then try {}, which adds a network of what the factors leave",
                words.option("method", "msfax-residual")
            ),
        }
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.describe(&Plain))
    }
}
