//! One cell of a table: its text, and what is known of its number.

use crate::base::text::{compact, fixed, printable, significant, supported};

#[derive(Debug, Clone, Default)]
pub(crate) struct TableCell {
    pub(super) text: String,
    /// Set for one plain number, which a spreadsheet should get as a number.
    pub(super) number: Option<f64>,
    /// The Monte Carlo error of its first number.
    pub(super) error: Option<f64>,
    /// Whether only the CSV file has the error, as the number's digits show its size.
    hides_error: bool,
    /// The replicates that have no value, and so are not behind the number.
    pub(super) lacking: usize,
    pub(super) right_aligned: bool,
    pub(super) marked: bool,
    pub(super) is_best: bool,
}

impl TableCell {
    pub(crate) fn text(text: impl ToString) -> Self {
        Self { text: printable(&text.to_string()), ..Self::default() }
    }

    /// Several numbers that we formatted.
    pub(crate) fn figures(text: impl ToString) -> Self {
        Self { right_aligned: true, ..Self::text(text) }
    }

    pub(crate) fn number(value: impl Into<Option<f64>>, decimals: usize) -> Self {
        let text = value.into().map(|value| fixed(value, decimals)).unwrap_or_default();
        Self { number: text.parse().ok(), ..Self::figures(text) }
    }

    /// A number that the user gave, as given.
    pub(crate) fn exact(value: f64) -> Self {
        Self { number: Some(value), ..Self::figures(compact(value)) }
    }

    pub(crate) fn count(value: usize) -> Self {
        Self::number(value as f64, 0)
    }

    /// A number of any size, to three significant digits.
    pub(crate) fn significant(value: f64) -> Self {
        Self { number: significant(value).parse().ok(), ..Self::figures(significant(value)) }
    }

    /// A number with only the digits that its Monte Carlo error supports; empty if there is no number.
    pub(crate) fn supported(value: Option<f64>, error: Option<f64>) -> Self {
        let text = value.map(|value| supported(value, error)).unwrap_or_default();
        Self { number: text.parse().ok(), ..Self::figures(text) }
    }

    /// The same, with the error in the CSV file.
    pub(crate) fn estimate(value: f64, error: Option<f64>) -> Self {
        Self { error, hides_error: true, ..Self::supported(Some(value), error) }
    }

    /// Adds a dagger and the number of replicates that have no value, if any. In CSV that has a column of its own.
    pub(crate) fn lacking(self, lacking: usize) -> Self {
        Self { lacking, ..self }
    }

    /// "yes" or "no", or nothing where there is no answer.
    pub(crate) fn verdict(answer: Option<bool>) -> Self {
        Self::text(answer.map_or("", |answer| if answer { "yes" } else { "no" }))
    }

    /// Adds an asterisk, which the table's note explains.
    pub(crate) fn marked(self, marked: bool) -> Self {
        Self { marked, ..self }
    }

    /// Sets the cell in bold.
    pub(crate) fn best(self, is_best: bool) -> Self {
        Self { is_best, ..self }
    }

    /// The error is shown beside the first number, to as many decimals. In CSV it has a column of its own.
    pub(crate) fn with_error(self, error: Option<f64>) -> Self {
        Self { error, ..self }
    }

    /// The error as the CSV file has it.
    pub(super) fn saved_error(&self) -> Option<f64> {
        if self.hides_error { self.error } else { self.shown_error()?.parse().ok() }
    }

    fn shown_error(&self) -> Option<String> {
        let error = self.error.filter(|_| !self.hides_error)?;
        let first = self.text.split(' ').next()?;
        let decimals = first.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        Some(if first.contains('e') { format!("{error:.0e}") } else { fixed(error, decimals) })
    }

    /// The parts between which a line may break: a number with its error, and an interval; or else the words.
    pub(super) fn pieces(&self) -> Vec<String> {
        let mut pieces: Vec<String> = match self.text.split_once(" (") {
            _ if !self.right_aligned => self.text.split(' ').map(str::to_owned).collect(),
            Some((centre, interval)) => vec![centre.to_owned(), format!("({interval}")],
            None => {
                self.text.split_inclusive("; ").map(|part| part.trim_end().to_owned()).collect()
            }
        };
        if let (Some(first), Some(error)) = (pieces.first_mut(), self.shown_error()) {
            *first += &format!(" ±{error}");
        }
        if let Some(last) = pieces.last_mut().filter(|_| self.lacking > 0) {
            *last += &format!(" †{}", self.lacking);
        }
        if let Some(last) = pieces.last_mut().filter(|_| self.marked) {
            *last += " *";
        }
        pieces
    }

    pub(super) fn shown(&self) -> String {
        self.pieces().join(" ")
    }
}
