//! A table as LaTeX, no wider than the text of the `article` class.
//!
//! A wide table has its long cells set as paragraphs, whose lines TeX breaks. It then gets smaller type, and last is
//! split by its columns. It uses no `tabularx`, which papers would have to load, and which cannot go over pages.

use itertools::join;

use super::columns::{Column, Room};
use super::tex::{self, BY_ENGINE};
use super::{Table, TableCell};

/// In points: the `article` class's at 10 points.
const TEXT_WIDTH: f64 = 345.0;
/// In points: the height of the `article` class's text, less that of a table's rules and spaces.
const TEXT_HEIGHT: f64 = 515.0;
/// In ems. A longer word may be broken after each stretch of this width.
const LONGEST_WORD: f64 = 11.0;

#[derive(Clone, Copy)]
struct TypeSize {
    command: &'static str,
    /// In points: the em, the space on each side of a column, and the distance between two lines.
    em: f64,
    padding: f64,
    line: f64,
}

const SMALL: TypeSize = TypeSize { command: r"\small", em: 9.3, padding: 5.0, line: 11.0 };
const SMALLER: TypeSize = TypeSize { command: r"\footnotesize", em: 8.55, padding: 3.0, line: 9.5 };
const SMALLEST: TypeSize = TypeSize { command: r"\scriptsize", em: 8.05, padding: 2.0, line: 8.0 };
const CLOSE_SET: TypeSize =
    TypeSize { command: r"\scriptsize\renewcommand{\arraystretch}{0.92}", line: 7.36, ..SMALLEST };

impl TypeSize {
    fn room(self) -> Room {
        Room { width: TEXT_WIDTH / self.em, gap: 2.0 * self.padding / self.em }
    }
}

/// A generous guess at the width of a letter with its accents, in ems.
fn ems(letter: &str) -> f64 {
    match letter.chars().next() {
        _ if !letter.is_ascii() && !"±−".contains(letter) => {
            (0.7 * deunicode::deunicode(letter).len() as f64).max(1.0)
        }
        Some(letter) if "il.,:;".contains(letter) => 0.28,
        Some(letter) if " -fj".contains(letter) => 0.34,
        Some(letter) if "rst()".contains(letter) => 0.4,
        Some('0'..='9' | 'a' | 'c' | 'e' | 'g' | 'o') => 0.5,
        Some('m' | 'w' | 'M' | 'W') => 1.03,
        Some('a'..='z') => 0.56,
        _ => 0.79,
    }
}

/// The LaTeX of a cell or a caption, with guesses at its width in ems.
#[derive(Default)]
struct Typeset {
    latex: String,
    width: f64,
    /// The stretches between which a line may break, and the width of the widest.
    stretches: usize,
    widest: f64,
}

impl Typeset {
    /// A header may break after a hyphen too, since it is often wider than the numbers below it.
    fn new(cell: &TableCell, is_header: bool) -> Self {
        let boldness = if cell.is_best { 1.16 } else { 1.0 };
        let mut set = Self::default();
        for (index, piece) in cell.pieces().into_iter().enumerate() {
            let piece = if cell.right_aligned { piece.replace('-', "−") } else { piece };
            if index > 0 {
                set.latex += " ";
                set.width += boldness * ems(" ");
            }
            let mut stretch = String::new();
            let mut width = 0.0;
            for letter in tex::letters(&piece) {
                let follows_hyphen = is_header && stretch.ends_with('-');
                if width + boldness * ems(letter) > LONGEST_WORD || follows_hyphen {
                    set.push(&std::mem::take(&mut stretch), std::mem::take(&mut width));
                    set.latex += r"\allowbreak{}";
                }
                stretch += letter;
                width += boldness * ems(letter);
            }
            set.push(&stretch, width);
        }
        if cell.is_best {
            set.latex = format!(r"{{\bfseries\boldmath {}}}", set.latex);
        }
        set
    }

    fn push(&mut self, stretch: &str, width: f64) {
        self.latex += &tex::escape(&stretch.replace(' ', "\u{a0}"));
        self.width += width;
        self.stretches += 1;
        self.widest = self.widest.max(width);
    }

    /// The LaTeX, as a paragraph if it is wider than the column. A header's last line is level with its row.
    fn in_column(&self, room: f64, is_right: bool, is_header: bool) -> String {
        if self.lines(room) == 1 {
            return self.latex.clone();
        }
        let level = if is_header { 'b' } else { 't' };
        let ragged = if is_right { r"\raggedleft" } else { r"\raggedright" };
        format!(r"\parbox[{level}]{{{room:.2}em}}{{{ragged}\strut {}\strut}}", self.latex)
    }

    /// About how many lines it takes in a column of this width.
    fn lines(&self, room: f64) -> usize {
        if self.width <= room + 1e-9 {
            1
        } else {
            self.stretches.min((1.2 * self.width / room) as usize + 1)
        }
    }
}

/// The LaTeX of a table. Its first line names the packages that it needs.
pub(super) fn table(table: &Table) -> String {
    let mut texts = Vec::new();
    let mut columns = Vec::new();
    for (index, header) in table.headers.iter().enumerate() {
        let mut set = vec![Typeset::new(&TableCell::text(header), true)];
        set.extend(table.cells(index).map(|cell| Typeset::new(cell, false)));
        columns.push(Column {
            index,
            is_right: table.is_right_aligned(index),
            least: set.iter().map(|text| text.widest).fold(0.0, f64::max),
            cells: set[1..].iter().map(|text| text.width).fold(0.0, f64::max),
            header: set[0].width,
        });
        texts.push(set);
    }
    // The smallest type is used only if it saves the table from being split.
    let size = if SMALLEST.room().holds(&columns) { SMALLEST } else { SMALLER };
    let blocks = size.room().blocks(table, &columns);
    let count = blocks.len();
    let parts = blocks.iter().zip(1..).map(|(columns, number)| {
        let which = if count > 1 { format!(" (part {number} of {count})") } else { String::new() };
        let ending = if number > 1 { format!("-{number}") } else { String::new() };
        let label = table.label.as_ref().map(|label| format!(r"\label{{{label}{ending}}}"));
        part(columns, &texts, format!("{}{which}. {}", table.title, table.note).trim(), label)
    });
    let body = join(parts, "\n");
    let packages = if body.contains(r"\begin{longtable}") {
        "booktabs and longtable."
    } else {
        "booktabs. With graphicx, it shrinks to fit a narrower page."
    };
    let scripts = if body.contains(BY_ENGINE) {
        "% pdfLaTeX gives some names in Latin letters. XeLaTeX and LuaLaTeX keep them, given a font that has them.\n"
    } else {
        ""
    };
    format!("% Needs {packages}\n{scripts}{body}")
}

/// One `table` or `longtable` of some columns. `texts` has the header and the cells of every column.
fn part(
    columns: &[Column],
    texts: &[Vec<Typeset>],
    caption: &str,
    label: Option<String>,
) -> String {
    let fitting = if SMALL.room().spare(columns, |column| column.cells.max(column.least)) >= 0.0 {
        SMALL
    } else if SMALLER.room().holds(columns) {
        SMALLER
    } else {
        SMALLEST
    };
    let widths = fitting.room().widths(columns);
    let mut rows = Vec::new();
    let mut lines = 0;
    for row in 0..texts[0].len() {
        let mut cells = Vec::new();
        let mut tallest = 1;
        for (column, &width) in columns.iter().zip(&widths) {
            let text = &texts[column.index][row];
            tallest = tallest.max(text.lines(width));
            cells.push(text.in_column(width, column.is_right, row == 0));
        }
        lines += tallest;
        rows.push(join(cells, " & ") + r" \\");
    }
    let header = format!("\\toprule\n{}\n\\midrule", rows[0]);
    let body = join(&rows[1..], "\n") + "\n\\bottomrule";
    let sides =
        String::from_iter(columns.iter().map(|column| if column.is_right { 'r' } else { 'l' }));

    let caption = Typeset::new(&TableCell::text(caption), false);
    let room = TEXT_HEIGHT - 12.0 * (9.0 * caption.width / TEXT_WIDTH + 0.5).ceil();
    // Only a table that is meant for a paper is made smaller to keep it on one page.
    let smaller = [SMALLER, SMALLEST, CLOSE_SET]
        .into_iter()
        .filter(|size| label.is_some() && size.line < fitting.line);
    let on_one_page =
        [fitting].into_iter().chain(smaller).find(|size| lines as f64 * size.line <= room);
    let TypeSize { command, padding, .. } = on_one_page.unwrap_or(fitting);
    let style = format!(r"{command}\setlength{{\tabcolsep}}{{{padding}pt}}");
    // Names and paths cannot be hyphenated, so a caption's spaces may stretch.
    let caption =
        format!(r"\caption{{\protect\sloppy {}}}{}", caption.latex, label.unwrap_or_default());
    if on_one_page.is_none() {
        let head = format!("{caption} \\\\\n{header}\n\\endfirsthead\n{header}\n\\endhead");
        return format!(
            "{{{style}\\setlength{{\\LTcapwidth}}{{\\linewidth}}\n\\begin{{longtable}}{{@{{}}{sides}@{{}}}}\n{head}\n{body}\n\\end{{longtable}}}}\n"
        );
    }
    let tabular =
        format!("\\begin{{tabular}}{{@{{}}{sides}@{{}}}}\n{header}\n{body}\n\\end{{tabular}}");
    let shrink = r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi";
    format!(
        "\\begin{{table}}\n\\centering\n{caption}\n\\medskip\n{style}\n\\sbox0{{{tabular}}}\n{shrink}\n\\usebox0\n\\end{{table}}\n"
    )
}
