//! A table for people, as text, Markdown, LaTeX, HTML or CSV. Each form escapes its cells.

mod cell;
mod columns;
mod latex;
mod terminal;
mod tex;

use itertools::join;
use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

pub(crate) use cell::TableCell;
pub(crate) use terminal::paragraph;

use crate::base::error::Result;
use crate::base::outputs::OutputFolder;
use crate::base::sheet::{Field, Sheet};
use crate::base::text::printable;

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
        let is_unsafe = |letter: char| !letter.is_ascii_alphanumeric() && !"._".contains(letter);
        let plain = deunicode::deunicode(name).replace(is_unsafe, "-");
        Self { label: Some(format!("tab:{plain}")), ..self }
    }

    /// Leaves out the columns in which no row has anything.
    pub(crate) fn without_empty_columns(mut self) -> Self {
        for column in (0..self.headers.len()).rev() {
            if !self.rows.is_empty() && self.cells(column).all(|cell| cell.text.is_empty()) {
                self.headers.remove(column);
                for row in &mut self.rows {
                    row.remove(column);
                }
            }
        }
        self
    }

    /// The first rows, with a note that names the `source` of them all.
    pub(crate) fn first(mut self, rows: usize, source: &str) -> Self {
        let count = self.rows.len();
        if count > rows {
            self.note =
                format!("The first {rows} of {count} rows; {source} has them all. {}", self.note);
            self.rows.truncate(rows);
        }
        self
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &TableCell> {
        self.rows.iter().map(move |row| &row[column])
    }

    fn is_right_aligned(&self, column: usize) -> bool {
        self.cells(column).any(|cell| cell.right_aligned)
    }

    /// Text for a terminal, no line of which is wider than 100 columns.
    pub(crate) fn text(&self) -> String {
        terminal::table(self)
    }

    pub(crate) fn markdown(&self) -> String {
        let mut lines = vec!["|".to_owned(); 2 + self.rows.len()];
        for (column, header) in self.headers.iter().enumerate() {
            let mut texts = vec![escape_markdown(header)];
            for cell in self.cells(column) {
                let text = escape_markdown(&cell.shown());
                texts.push(if cell.is_best { format!("**{text}**") } else { text });
            }
            let width = texts.iter().map(|text| text.width()).fold(3, usize::max);
            let is_right = self.is_right_aligned(column);
            texts.insert(1, "-".repeat(width - 1) + if is_right { ":" } else { "-" });
            for (line, text) in lines.iter_mut().zip(texts) {
                let padding = " ".repeat(width - text.width());
                let padded = if is_right { padding + &text } else { text + &padding };
                line.extend([" ", &padded, " |"]);
            }
        }
        let [title, note] = [&self.title, &self.note].map(|text| escape_markdown(text));
        format!("**{title}**\n\n{}\n\n{note}", join(lines, "\n")).trim_end().to_owned() + "\n"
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
        html! {
            div.table.long[self.rows.len() > 30] {
                table {
                    caption { (self.title) }
                    thead { tr { @for (column, header) in self.headers.iter().enumerate() { th.number[self.is_right_aligned(column)] { (header) } } } }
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
        let columns = || 0..self.headers.len();
        let has_errors = |&column: &usize| self.cells(column).any(|cell| cell.error.is_some());
        let has_gaps = |&column: &usize| self.cells(column).any(|cell| cell.lacking > 0);
        let with_errors = Vec::from_iter(columns().filter(has_errors));
        let with_gaps = Vec::from_iter(columns().filter(has_gaps));
        let mut headers = self.headers.clone();
        for (start, columns) in [("MCSE of", &with_errors), ("Replicates without", &with_gaps)] {
            headers
                .extend(columns.iter().map(|&column| format!("{start} {}", self.headers[column])));
        }
        let path = folder.claim(&format!("{name}.csv"));
        let mut sheet = Sheet::new(&path, headers.iter().map(String::as_str))?;
        for row in &self.rows {
            let cells =
                row.iter().map(|cell| cell.number.map_or(Field::Text(&cell.text), Field::number));
            let errors = with_errors.iter().map(|&column| Field::Number(row[column].saved_error()));
            let gaps = with_gaps.iter().map(|&column| Field::count(row[column].lacking));
            sheet.row(cells.chain(errors).chain(gaps))?;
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
