//! A table for people, as text, Markdown, LaTeX, HTML or CSV. Each form escapes its cells.

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use crate::error::Result;
use crate::io::folder::OutputFolder;
use crate::io::sheet::{Field, Sheet};
use crate::text::{compact, fixed, join, printable, significant};

#[derive(Debug, Clone, Default)]
pub(crate) struct Cell {
    text: String,
    /// Set for one plain number, which a spreadsheet should get as a number.
    number: Option<f64>,
    right_aligned: bool,
    marked: bool,
}

impl Cell {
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

    /// Adds an asterisk, which the table's note explains.
    pub(crate) fn marked(self, marked: bool) -> Self {
        Self { marked, ..self }
    }

    fn shown(&self, escape: fn(&str) -> String) -> String {
        escape(&format!("{}{}", self.text, if self.marked { " *" } else { "" }))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Table {
    pub(crate) title: String,
    pub(crate) note: String,
    headers: Vec<String>,
    pub(crate) rows: Vec<Vec<Cell>>,
}

impl Table {
    pub(crate) fn new<T: ToString>(
        title: impl ToString,
        headers: impl IntoIterator<Item = T>,
    ) -> Self {
        let headers = headers.into_iter().map(|header| printable(&header.to_string())).collect();
        Self {
            title: printable(&title.to_string()),
            note: String::new(),
            headers,
            rows: Vec::new(),
        }
    }

    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        let mut row: Vec<Cell> = row.into_iter().collect();
        row.resize(self.headers.len(), Cell::default());
        self.rows.push(row);
    }

    pub(crate) fn with_note(self, note: impl ToString) -> Self {
        Self { note: printable(&note.to_string()), ..self }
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
        if self.rows.len() > rows {
            self.note = format!(
                "The first {rows} of {} rows; {all} has them all. {}",
                self.rows.len(),
                self.note
            );
            self.rows.truncate(rows);
        }
        self
    }

    fn right_aligned(&self) -> Vec<bool> {
        (0..self.headers.len())
            .map(|column| self.rows.iter().any(|row| row[column].right_aligned))
            .collect()
    }

    /// The header and the rows, escaped and padded into columns.
    fn aligned(&self, escape: fn(&str) -> String) -> Vec<Vec<String>> {
        let body = self.rows.iter().map(|row| row.iter().map(|cell| cell.shown(escape)).collect());
        let mut lines: Vec<Vec<String>> =
            std::iter::once(self.headers.iter().map(|h| escape(h)).collect()).chain(body).collect();
        for (column, right) in self.right_aligned().into_iter().enumerate() {
            let width = lines.iter().map(|line| line[column].width()).fold(3, usize::max);
            for cell in lines.iter_mut().map(|line| &mut line[column]) {
                cell.insert_str(
                    if right { 0 } else { cell.len() },
                    &" ".repeat(width - cell.width()),
                );
            }
        }
        lines
    }

    pub(crate) fn text(&self) -> String {
        let lines = self
            .aligned(str::to_owned)
            .into_iter()
            .map(|line| line.join("  ").trim_end().to_owned());
        format!("{}\n{}\n{}", self.title, join(lines, "\n"), self.note).trim_end().to_owned() + "\n"
    }

    pub(crate) fn markdown(&self) -> String {
        let mut lines = self.aligned(escape_markdown);
        let rule = lines[0]
            .iter()
            .zip(self.right_aligned())
            .map(|(header, right)| "-".repeat(header.width() - 1) + if right { ":" } else { "-" });
        lines.insert(1, rule.collect());
        let body = join(lines.iter().map(|line| format!("| {} |", line.join(" | "))), "\n");
        format!("**{}**\n\n{body}\n\n{}", escape_markdown(&self.title), escape_markdown(&self.note))
            .trim_end()
            .to_owned()
            + "\n"
    }

    /// Its first line names the packages that it needs.
    fn latex(&self) -> String {
        let columns: String =
            self.right_aligned().into_iter().map(|right| if right { 'r' } else { 'l' }).collect();
        let lines: Vec<String> =
            self.aligned(escape_latex).iter().map(|line| line.join(" & ") + r" \\").collect();
        let (header, body) = (format!("\\toprule\n{}\n\\midrule", lines[0]), lines[1..].join("\n"));
        let caption = format!(
            r"\caption{{{}}}",
            escape_latex(format!("{}. {}", self.title, self.note).trim())
        );
        if self.rows.len() > 45 {
            let head = format!("{caption} \\\\\n{header}\n\\endfirsthead\n{header}\n\\endhead");
            return format!(
                "% Needs booktabs and longtable.\n{{\\small\n\\begin{{longtable}}{{{columns}}}\n{head}\n{body}\n\\bottomrule\n\\end{{longtable}}}}\n"
            );
        }
        let tabular = format!(
            "\\begin{{tabular}}{{{columns}}}\n{header}\n{body}\n\\bottomrule\n\\end{{tabular}}"
        );
        let (packages, sized) = match self.aligned(str::to_owned)[0].concat().width() {
            ..=80 => ("booktabs", format!("\\small\n{tabular}")),
            81..=125 => {
                ("booktabs", format!("\\scriptsize\\setlength{{\\tabcolsep}}{{3pt}}\n{tabular}"))
            }
            _ => ("booktabs and graphicx", format!("\\resizebox{{\\linewidth}}{{!}}{{{tabular}}}")),
        };
        format!(
            "% Needs {packages}.\n\\begin{{table}}\n\\centering\n{caption}\n{sized}\n\\end{{table}}\n"
        )
    }

    pub(crate) fn html(&self) -> Markup {
        // Longer cells break at their spaces, so that a wide table keeps its last columns in view.
        const UNBROKEN: usize = 20;
        let wraps = |cell: &Cell| cell.text.chars().count() > UNBROKEN && cell.text.contains(' ');
        // An interval stays in one piece.
        let shown = |cell: &Cell| {
            let text = cell.shown(str::to_owned);
            match text.split_once(" (").filter(|_| cell.right_aligned) {
                Some((centre, interval)) => html! { (centre) " " span.whole { "(" (interval) } },
                None => html! { (text) },
            }
        };
        let right = self.right_aligned();
        html! {
            div.table.long[self.rows.len() > 150] {
                table {
                    caption { (self.title) }
                    thead { tr { @for (header, &right) in self.headers.iter().zip(&right) { th.number[right] { (header) } } } }
                    tbody {
                        @for row in &self.rows {
                            tr { @for cell in row { td.number[cell.right_aligned].marked[cell.marked].wraps[wraps(cell)] { (shown(cell)) } } }
                        }
                    }
                }
            }
            @if !self.note.is_empty() { p.note { (self.note) } }
        }
    }

    /// Writes `name` with the extensions csv, md and tex.
    pub(crate) fn save(&self, folder: &OutputFolder, name: &str) -> Result<()> {
        let mut sheet = Sheet::new(
            &folder.claim(&format!("{name}.csv")),
            self.headers.iter().map(String::as_str),
        )?;
        for row in &self.rows {
            sheet.row(
                row.iter().map(|cell| cell.number.map_or(Field::Text(&cell.text), Field::number)),
            )?;
        }
        sheet.finish()?;
        folder.write(&format!("{name}.md"), self.markdown())?;
        folder.write(&format!("{name}.tex"), self.latex())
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

/// pdfLaTeX knows Latin letters only, so Greek ones become commands. Other scripts need XeLaTeX.
fn escape_latex(text: &str) -> String {
    const GREEK: &str = "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau \
        υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega →to ≤le ≥ge";
    let escape = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        '<' => r"\textless{}".to_owned(),
        '>' => r"\textgreater{}".to_owned(),
        '|' => r"\textbar{}".to_owned(),
        // After the `\\` that ends a row, these would be read as its options.
        '[' | '*' => format!("{{{c}}}"),
        _ if c.is_ascii() => c.to_string(),
        _ => GREEK
            .split(' ')
            .find_map(|pair| pair.strip_prefix(c))
            .map_or(c.to_string(), |name| format!("$\\{name}$")),
    };
    text.chars().map(escape).collect()
}
