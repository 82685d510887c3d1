//! A table for people, as text, Markdown, LaTeX, HTML or CSV. Each form escapes its cells.

mod latex;
mod terminal;
mod tex;

use itertools::join;
use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

pub(crate) use terminal::paragraph;

use crate::base::error::Result;
use crate::base::outputs::OutputFolder;
use crate::base::sheet::{Field, Sheet};
use crate::base::text::{compact, fixed, printable, significant, supported};

#[derive(Debug, Clone, Default)]
pub(crate) struct TableCell {
    text: String,
    /// Set for one plain number, which a spreadsheet should get as a number.
    number: Option<f64>,
    /// The Monte Carlo error of its first number.
    error: Option<f64>,
    /// Whether only the CSV file has the error, as the number's digits show its size.
    hides_error: bool,
    /// The replicates that have no value, and so are not behind the number.
    lacking: usize,
    right_aligned: bool,
    marked: bool,
    is_best: bool,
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

    fn shown_error(&self) -> Option<String> {
        let (first, error) =
            (self.text.split(' ').next()?, self.error.filter(|_| !self.hides_error)?);
        let decimals = first.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        Some(if first.contains('e') { format!("{error:.0e}") } else { fixed(error, decimals) })
    }

    /// The parts between which a line may break: a number with its error, and an interval; or else the words.
    fn pieces(&self) -> Vec<String> {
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

    fn shown(&self) -> String {
        self.pieces().join(" ")
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Table {
    pub(crate) title: String,
    pub(crate) note: String,
    headers: Vec<String>,
    pub(crate) rows: Vec<Vec<TableCell>>,
    /// How many of the first columns name a row, if that has been said.
    naming: Option<usize>,
    /// LaTeX's `\label`, for a table that is meant for a paper.
    label: Option<String>,
}

impl Table {
    pub(crate) fn new<T: ToString>(
        title: impl ToString,
        headers: impl IntoIterator<Item = T>,
    ) -> Self {
        let title = printable(&title.to_string());
        let headers = headers.into_iter().map(|header| printable(&header.to_string())).collect();
        Self { title, note: String::new(), headers, rows: Vec::new(), naming: None, label: None }
    }

    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = TableCell>) {
        let mut row: Vec<TableCell> = row.into_iter().collect();
        row.resize(self.headers.len(), TableCell::default());
        self.rows.push(row);
    }

    pub(crate) fn with_note(self, note: impl ToString) -> Self {
        Self { note: printable(&note.to_string()), ..self }
    }

    /// Says how many of the first columns name a row. They are repeated if the table is split.
    pub(crate) fn named_by(self, columns: usize) -> Self {
        Self { naming: Some(columns), ..self }
    }

    /// Gives the LaTeX a `\label` made from `name`, and small type if it then fits on one page.
    pub(crate) fn for_paper(self, name: &str) -> Self {
        let plain = deunicode::deunicode(name)
            .replace(|own: char| !own.is_ascii_alphanumeric() && !"._".contains(own), "-");
        Self { label: Some(format!("tab:{plain}")), ..self }
    }

    /// Leaves out the columns in which no row has anything.
    pub(crate) fn without_empty_columns(mut self) -> Self {
        for column in (0..self.headers.len()).rev() {
            if !self.rows.is_empty() && self.rows.iter().all(|row| row[column].text.is_empty()) {
                self.headers.remove(column);
                self.rows.iter_mut().for_each(|row| drop(row.remove(column)));
            }
        }
        self
    }

    /// The first rows, with a note on where `all` are.
    pub(crate) fn first(mut self, rows: usize, all: &str) -> Self {
        let count = self.rows.len();
        if count > rows {
            self.note =
                format!("The first {rows} of {count} rows; {all} has them all. {}", self.note);
            self.rows.truncate(rows);
        }
        self
    }

    fn right_aligned(&self) -> Vec<bool> {
        (0..self.headers.len())
            .map(|column| self.rows.iter().any(|row| row[column].right_aligned))
            .collect()
    }

    /// The header and the rows, escaped and padded into columns. The best cells have `bold` on each side.
    fn aligned(&self, escape: fn(&str) -> String, bold: &str) -> Vec<Vec<String>> {
        let shown = |cell: &TableCell| {
            let text = escape(&cell.shown());
            if cell.is_best { format!("{bold}{text}{bold}") } else { text }
        };
        let body = self.rows.iter().map(|row| row.iter().map(shown).collect());
        let mut lines: Vec<Vec<String>> =
            std::iter::once(self.headers.iter().map(|h| escape(h)).collect()).chain(body).collect();
        for (column, right) in self.right_aligned().into_iter().enumerate() {
            let width = lines.iter().map(|line| line[column].width()).fold(3, usize::max);
            for cell in lines.iter_mut().map(|line| &mut line[column]) {
                let padding = " ".repeat(width - cell.width());
                cell.insert_str(if right { 0 } else { cell.len() }, &padding);
            }
        }
        lines
    }

    pub(crate) fn text(&self) -> String {
        let lines = self.aligned(str::to_owned, "");
        let body = join(lines.iter().map(|line| line.join("  ").trim_end().to_owned()), "\n");
        format!("{}\n{body}\n{}", self.title, self.note).trim_end().to_owned() + "\n"
    }

    pub(crate) fn markdown(&self) -> String {
        let mut lines = self.aligned(escape_markdown, "**");
        let headers = lines[0].iter().zip(self.right_aligned());
        let rule = headers
            .map(|(text, right)| "-".repeat(text.width() - 1) + if right { ":" } else { "-" });
        lines.insert(1, rule.collect());
        let body = join(lines.iter().map(|line| format!("| {} |", line.join(" | "))), "\n");
        let (title, note) = (escape_markdown(&self.title), escape_markdown(&self.note));
        format!("**{title}**\n\n{body}\n\n{note}").trim_end().to_owned() + "\n"
    }

    pub(crate) fn html(&self) -> Markup {
        // Longer cells break at their spaces, so that a wide table keeps its last columns in view.
        const UNBROKEN: usize = 20;
        let wraps =
            |cell: &TableCell| cell.text.chars().count() > UNBROKEN && cell.text.contains(' ');
        let shown = |cell: &TableCell| {
            html! {
                @if cell.right_aligned && wraps(cell) {
                    @for piece in cell.pieces() { span.whole { (piece) } " " }
                } @else { (cell.shown()) }
            }
        };
        let right = self.right_aligned();
        html! {
            div.table.long[self.rows.len() > 30] {
                table {
                    caption { (self.title) }
                    thead { tr { @for (header, &right) in self.headers.iter().zip(&right) { th.number[right] { (header) } } } }
                    tbody {
                        @for row in &self.rows {
                            tr { @for cell in row { td.number[cell.right_aligned].marked[cell.marked].best[cell.is_best].wraps[wraps(cell)] { (shown(cell)) } } }
                        }
                    }
                }
            }
            @if !self.note.is_empty() { p.note { (self.note) } }
        }
    }

    /// Writes `name` with the extensions csv, md and tex.
    pub(crate) fn save(&self, folder: &OutputFolder, name: &str) -> Result<()> {
        // The errors come last, so that a program which counts the columns finds the others.
        let columns_with = |has: fn(&TableCell) -> bool| {
            Vec::from_iter(
                (0..self.headers.len())
                    .filter(|&column| self.rows.iter().any(|row| has(&row[column]))),
            )
        };
        let (with_errors, with_gaps) =
            (columns_with(|cell| cell.error.is_some()), columns_with(|cell| cell.lacking > 0));
        let errors = with_errors.iter().map(|&column| format!("MCSE of {}", self.headers[column]));
        let gaps =
            with_gaps.iter().map(|&column| format!("Replicates without {}", self.headers[column]));
        let more = Vec::from_iter(errors.chain(gaps));
        let header = self.headers.iter().chain(&more).map(String::as_str);
        let mut sheet = Sheet::new(&folder.claim(&format!("{name}.csv")), header)?;
        let error = |cell: &TableCell| {
            if cell.hides_error { cell.error } else { cell.shown_error()?.parse().ok() }
        };
        for row in &self.rows {
            let cells =
                row.iter().map(|cell| cell.number.map_or(Field::Text(&cell.text), Field::number));
            let errors = with_errors.iter().map(|&column| Field::Number(error(&row[column])));
            sheet.row(
                cells
                    .chain(errors)
                    .chain(with_gaps.iter().map(|&column| Field::count(row[column].lacking))),
            )?;
        }
        sheet.finish()?;
        folder.write(&format!("{name}.md"), self.markdown())?;
        folder.write(&format!("{name}.tex"), latex::table(self))
    }
}

fn escape_markdown(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '<' => escaped += "&lt;",
            '&' => escaped += "&amp;",
            '\\' | '|' | '*' | '_' | '`' | '[' | ']' | '~' | '$' => escaped.extend(['\\', c]),
            _ => escaped.push(c),
        }
    }
    escaped
}
