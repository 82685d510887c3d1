//! What the screen finds, and how each is put to the user.

use crate::analysis::{Cell, Remedy, Vocabulary};
use crate::io::text::{compact, counted, join, shorten, some_names};

/// A sign that the data are not what the analysis takes them for. Rows are those of the input, from 0.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message in `describe` explains its fields")]
pub enum Finding {
    Transposed {
        evidence: String,
    },
    CovarianceMatrix {
        studies: Vec<String>,
    },
    SummaryRows {
        rows: Vec<usize>,
    },
    SummaryVariable {
        column: String,
    },
    /// `real_elsewhere` if the group, a covariate or the outcome has the value, and not as a code.
    MissingCode {
        value: f64,
        first: Cell,
        count: usize,
        columns: Vec<String>,
        real_elsewhere: bool,
    },
    FarRows {
        rows: Vec<usize>,
    },
    /// The far-out cells, the furthest first.
    FarCells {
        cells: Vec<FarCell>,
        are_variables: bool,
    },
    /// `log_mends` if no value is negative, and logarithms remove the skew of most.
    Skew {
        variables: Vec<String>,
        greatest: f64,
        log_mends: bool,
    },
    /// `ratio` is the least ratio of a study's variance to the other studies'.
    LowVariance {
        studies: Vec<String>,
        others: Vec<String>,
        ratio: f64,
    },
    IdAsVariable {
        column: String,
    },
    RepeatedIds {
        ids: Vec<String>,
    },
    /// With no `twin`, the category occurs only once.
    OddCategory {
        first: Cell,
        category: String,
        twin: Option<String>,
    },
    /// The last of the `variables` follows from the others.
    DependentVariables {
        variables: Vec<String>,
    },
    BinaryVariables {
        variables: Vec<String>,
    },
    /// Each of the `rows` repeats an earlier one. The first of them repeats `original`.
    RepeatedRows {
        rows: Vec<usize>,
        original: usize,
    },
}

/// A cell far outside its column's bulk.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FarCell {
    /// Where the cell is.
    pub cell: Cell,
    /// The cell's value as given; `None` if it was filled in.
    pub value: Option<f64>,
    /// The distance from its study's median, in robust standard deviations on the fitted scale.
    pub distance: f64,
}

/// The remedy that takes a value as missing, in the variables alone or else in every column.
pub(crate) fn mark_missing(value: f64, in_variables: bool) -> Remedy<'static> {
    if in_variables { Remedy::MissingInVariables(value) } else { Remedy::MissingEverywhere(value) }
}

/// The message of [`Finding::FarCells`].
fn far_cells(cells: &[FarCell], are_variables: bool, words: &dyn Vocabulary) -> String {
    const SHOWN: usize = 8;
    let count = cells.len();
    let subject = if count == 1 { "1 cell is".to_owned() } else { format!("{count} cells are") };
    let each = cells.iter().take(SHOWN).map(|far| {
        if !words.quotes_data() {
            return words.cell(&far.cell);
        }
        let value = far.value.map_or("filled in".to_owned(), compact);
        format!("{} ({value}, {:.0} SD out)", words.cell(&far.cell), far.distance)
    });
    let listed = join(each, "; ");
    let more = if count > SHOWN { format!("; and {} more", count - SHOWN) } else { String::new() };
    // Many different values are a long tail, and not a mark.
    let is_odd_value = words.quotes_data() && (count <= SHOWN || cells[0].value == cells[1].value);
    let odd_value = cells.first().and_then(|far| far.value).filter(|_| is_odd_value);
    let if_missing = odd_value.map_or(String::new(), |value| {
        let remedy = words.remedy(mark_missing(value, are_variables));
        format!(" If {} means missing, {remedy}.", compact(value))
    });
    let if_real = match are_variables {
        true => format!("transform them, or add {}", words.option("nonparanormal", "")),
        false => "transform the column".to_owned(),
    };
    format!(
        "{subject} far outside the bulk of the column, and can decide the fit: {listed}{more}.{if_missing} If they are real, {if_real}"
    )
}

impl Finding {
    /// The finding's name for programs, such as `missing-code`.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Transposed { .. } => "transposed",
            Self::CovarianceMatrix { .. } => "covariance-matrix",
            Self::SummaryRows { .. } => "summary-rows",
            Self::SummaryVariable { .. } => "summary-variable",
            Self::MissingCode { .. } => "missing-code",
            Self::FarRows { .. } => "far-rows",
            Self::FarCells { .. } => "far-cells",
            Self::Skew { .. } => "skew",
            Self::LowVariance { .. } => "low-variance",
            Self::IdAsVariable { .. } => "id-as-variable",
            Self::RepeatedIds { .. } => "repeated-ids",
            Self::OddCategory { .. } => "odd-category",
            Self::DependentVariables { .. } => "dependent-variables",
            Self::BinaryVariables { .. } => "binary-variables",
            Self::RepeatedRows { .. } => "repeated-rows",
        }
    }

    /// What was found, where, and what mends it, in the caller's words.
    pub fn describe(&self, words: &dyn Vocabulary) -> String {
        let ranks = words.option("nonparanormal", "");
        match self {
            Self::Transposed { evidence } => format!(
                "the table looks transposed{}. Its columns are fitted as the variables. If the variables are in its rows, {}",
                if words.quotes_data() { format!(": {evidence}") } else { String::new() },
                words.remedy(Remedy::Transpose)
            ),
            Self::CovarianceMatrix { studies } => format!(
                "the table of {} is square and symmetric, like a covariance or correlation matrix, but its rows are fitted as observations. If it is one, {}",
                some_names(studies),
                words.remedy(Remedy::GiveSampleSizes)
            ),
            Self::SummaryRows { rows } => format!(
                "{}: these look like summaries or limits of detection, but are fitted as observations. If they are not observations, {}",
                words.rows(rows),
                words.remedy(Remedy::LeaveOutRows(rows))
            ),
            Self::SummaryVariable { column } => format!(
                "`{column}` looks like a summary of the other variables, but is fitted as one of them. If it is a summary, {}",
                words.remedy(Remedy::LeaveOutColumn)
            ),
            Self::MissingCode { value, first, count, columns, real_elsewhere } => format!(
                "{}: {} is read as a number, but looks like a code ({} of {}). If it means missing, {}",
                words.cell(first),
                compact(*value),
                counted(*count, "cell"),
                some_names(columns),
                words.remedy(mark_missing(*value, *real_elsewhere))
            ),
            Self::FarRows { rows } => format!(
                "{}: far outside the other rows in most variables. If they are not observations like the rest, {}",
                words.rows(rows),
                words.remedy(Remedy::LeaveOutRows(rows))
            ),
            Self::FarCells { cells, are_variables } => far_cells(cells, *are_variables, words),
            Self::Skew { variables, greatest, log_mends } => format!(
                "strong skew (up to {greatest:.1}, far-out cells aside) in {}: {}. The model is for normal data, and skew can hide or invent factors. Add {}",
                counted(variables.len(), "variable"),
                some_names(variables),
                if *log_mends { format!("{}, or {ranks}", words.option("log", "")) } else { ranks }
            ),
            Self::LowVariance { studies, others, ratio } => format!(
                "{} has far less variance than the other studies ({ratio:.1e} of theirs), as pooled quality controls do, which empties the shared network. Leave it out with {}; or, if only its units differ, add {}",
                some_names(studies),
                words.option("groups", &others.join(",")),
                words.option("scale", "")
            ),
            Self::IdAsVariable { column } => format!(
                "`{column}` looks like an id, but is fitted as a variable. If it is one, {}",
                words.remedy(Remedy::UseAsIds)
            ),
            Self::RepeatedIds { ids } => format!(
                "an id occurs twice in one study, or more often ({}), so rows with one id are taken as one person's. All errors and tests but those of normal theory allow for that",
                words.ids(ids)
            ),
            Self::DependentVariables { variables } => {
                let (others, last) = variables.split_at(variables.len().saturating_sub(1));
                format!(
                    "{} follows from {}, as a sum score does, or the last of some shares of a whole. No factor model fits that, so {}",
                    some_names(last),
                    some_names(others),
                    words.remedy(Remedy::LeaveOutColumn)
                )
            }
            Self::BinaryVariables { variables } => format!(
                "the model is for continuous data, but these variables are binary, or take only three values: {}. Items of unlike difficulty then make false factors, and normal scores cannot help. Sum such items into scores, or leave them out with {}; one such as sex belongs among {}",
                some_names(variables),
                words.option("exclude", ""),
                words.option("covariates", "")
            ),
            Self::RepeatedRows { rows, original } => format!(
                "{}: the same in every variable as an earlier row (the first as {}). Copies count as new observations, and make false differences; among coarse values, there may be more than these. If they are copies, {}",
                words.rows(rows),
                words.rows(&[*original]),
                words.remedy(Remedy::LeaveOutRows(rows))
            ),
            Self::OddCategory { first, category, twin } => {
                let quoted = |text: &str, unquoted: &str| match words.quotes_data() {
                    true => format!("`{}`", shorten(text, 60)),
                    false => unquoted.to_owned(),
                };
                let (cell, category) = (words.cell(first), quoted(category, "the value"));
                let doubt = match twin {
                    Some(twin) => format!("is much like {}", quoted(twin, "another")),
                    None => "occurs only once".to_owned(),
                };
                format!(
                    "{cell}: {category} {doubt}, but is a category of its own. Check its spelling"
                )
            }
        }
    }
}
