//! A table as LaTeX, no wider than the text of the `article` class.
//!
//! A wide table has its cells broken into lines, then gets smaller type, and last is split by its columns.

use itertools::join;

use super::tex::{self, BY_ENGINE};
use super::{Table, TableCell};

/// In points: the `article` class's at 10 points.
const TEXT_WIDTH: f64 = 345.0;
/// A table with more lines goes over pages.
const PAGE_LINES: usize = 42;
/// In points: the height of the `article` class's text, less that of a table's rules and spaces.
const TEXT_HEIGHT: f64 = 515.0;
/// The lines of a table that is meant for a paper may be set this much closer, to keep it on one page.
const CLOSER: f64 = 0.92;
/// In ems. A longer word is broken wherever it must be.
const LONGEST_WORD: f64 = 11.0;

#[derive(Clone, Copy)]
struct Type {
    size: &'static str,
    /// The em and the space on each side of a column, in points.
    em: f64,
    padding: f64,
    /// The distance between two lines, in points.
    line: f64,
}

const TYPES: [Type; 3] = [
    Type { size: "small", em: 9.3, padding: 5.0, line: 11.0 },
    Type { size: "footnotesize", em: 8.55, padding: 3.0, line: 9.5 },
    Type { size: "scriptsize", em: 8.05, padding: 2.0, line: 8.0 },
];

impl Type {
    /// The ems that this many columns have for their text.
    fn room(self, columns: usize) -> f64 {
        (TEXT_WIDTH - 2.0 * self.padding * (columns - 1) as f64) / self.em
    }
}

/// Text that stays on one line, its width, and whether a space comes before it.
struct Piece(String, f64, bool);

struct Column {
    /// The header, and then the cells.
    cells: Vec<Vec<Piece>>,
    /// Whether each of those is bold.
    are_bold: Vec<bool>,
    is_right: bool,
    /// The column's width with the cells broken wherever they can be, and with only the header so broken.
    least: f64,
    most: f64,
}

fn pieces(cell: &TableCell) -> Vec<Piece> {
    pieces_of(cell, false)
}

/// A header may break after a hyphen too, since it is often wider than the numbers below it.
fn pieces_of(cell: &TableCell, is_header: bool) -> Vec<Piece> {
    let boldness = if cell.is_best { 1.16 } else { 1.0 };
    let mut all = Vec::new();
    for word in cell.pieces() {
        let word = if cell.right_aligned { word.replace('-', "−") } else { word };
        let mut piece = Piece(String::new(), 0.0, true);
        for (letter, width) in
            tex::letters(&word).map(|letter| (letter, boldness * tex::width(letter)))
        {
            if piece.1 + width > LONGEST_WORD
                || is_header && piece.0.len() > 3 && piece.0.ends_with('-')
            {
                all.push(std::mem::replace(&mut piece, Piece(String::new(), 0.0, false)));
            }
            piece = Piece(piece.0 + letter, piece.1 + width, piece.2);
        }
        all.push(piece);
    }
    all
}

/// Breaks a cell into lines no wider than `room`, each with its width.
fn lines(pieces: &[Piece], room: f64) -> Vec<(String, f64)> {
    let mut lines: Vec<(String, f64)> = Vec::new();
    for Piece(text, width, is_spaced) in pieces {
        let (space, gap) = if *is_spaced { (" ", tex::width(" ")) } else { ("", 0.0) };
        match lines.last_mut().filter(|line| line.1 + gap + width <= room + 1e-9) {
            Some(line) => *line = (format!("{}{space}{text}", line.0), line.1 + gap + width),
            None => lines.push((text.clone(), *width)),
        }
    }
    lines
}

impl Column {
    fn new(table: &Table, index: usize, is_right: bool) -> Self {
        let header = TableCell::text(&table.headers[index]);
        let body = || table.rows.iter().map(|row| &row[index]);
        let cells: Vec<_> =
            std::iter::once(pieces_of(&header, true)).chain(body().map(pieces)).collect();
        let are_bold = std::iter::once(false).chain(body().map(|cell| cell.is_best)).collect();
        let least = cells.iter().flatten().map(|piece| piece.1).fold(0.0, f64::max);
        let whole = cells[1..].iter().flat_map(|cell| lines(cell, f64::INFINITY));
        Self {
            most: whole.map(|line| line.1).fold(least, f64::max),
            least,
            cells,
            are_bold,
            is_right,
        }
    }
}

fn least(columns: &[&Column]) -> f64 {
    columns.iter().map(|column| column.least).sum()
}

/// The LaTeX of a table. Its first line names the packages that it needs.
pub(super) fn table(table: &Table) -> String {
    let columns = table.right_aligned().into_iter().enumerate();
    let columns: Vec<Column> =
        columns.map(|(index, is_right)| Column::new(table, index, is_right)).collect();
    let parts = split(&columns.iter().collect::<Vec<_>>(), table.naming);
    let count = parts.len();
    let each = parts.iter().zip(1..).map(|(columns, number)| {
        let which = if count > 1 { format!(" (part {number} of {count})") } else { String::new() };
        let label = table
            .label
            .as_ref()
            .map(|own| if number > 1 { format!("{own}-{number}") } else { own.clone() });
        part(columns, format!("{}{which}. {}", table.title, table.note).trim(), label)
    });
    let body = join(each, "\n");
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

/// Sets of columns that fit across the page. Each starts with those that name the rows.
fn split<'a>(columns: &[&'a Column], naming: Option<usize>) -> Vec<Vec<&'a Column>> {
    let [_, readable, smallest] = TYPES;
    if least(columns) <= smallest.room(columns.len()) {
        return vec![columns.to_vec()];
    }
    // The names end at the first figures that follow text. Swept numbers come before it.
    let first_figures =
        (1..columns.len()).find(|&c| columns[c].is_right && !columns[c - 1].is_right);
    let naming = naming.or(first_figures).unwrap_or(1);
    let naming = (1..=naming)
        .rfind(|&count| least(&columns[..count]) + LONGEST_WORD <= readable.room(count + 1));
    let (names, rest) = columns.split_at(naming.unwrap_or(0));
    let mut parts = vec![names.to_vec()];
    for &column in rest {
        let has_room =
            |part: &[&Column]| least(part) + column.least <= readable.room(part.len() + 1);
        match parts.last_mut() {
            Some(part) if has_room(part) => part.push(column),
            _ => parts.push([names, &[column]].concat()),
        }
    }
    parts
}

/// The largest type that fits, and each column's width in it.
fn fit(columns: &[&Column]) -> (Type, Vec<f64>) {
    let (least, most) = (least(columns), columns.iter().map(|column| column.most).sum::<f64>());
    let fits = |width: f64, types: &[Type]| {
        types.iter().copied().find(|own| width <= own.room(columns.len()))
    };
    let chosen = fits(most, &TYPES[..2]).or(fits(least, &TYPES[1..])).unwrap_or(TYPES[2]);
    // A column of figures is broken in all its rows or in none. Text then shares what is left.
    let mut spare = chosen.room(columns.len()) - least;
    let wanted = |is_right: bool| {
        let alike = columns.iter().filter(|own| own.is_right == is_right);
        alike.map(|own| own.most - own.least).sum::<f64>()
    };
    let text_share = (spare / wanted(false)).min(1.0);
    spare -= text_share * wanted(false);
    let figures_share = f64::from(wanted(true) <= spare);
    spare -= figures_share * wanted(true);
    let widths = columns.iter().map(|own| {
        let share = if own.is_right { figures_share } else { text_share };
        own.least + share * (own.most - own.least)
    });
    let mut widths: Vec<f64> = widths.collect();
    // Any room that remains lets the headers stay on one line.
    for (width, column) in widths.iter_mut().zip(columns).filter(|_| figures_share > 0.0) {
        let more =
            lines(&column.cells[0], f64::INFINITY).first().map_or(0.0, |line| line.1 - *width);
        if (0.0..=spare).contains(&more) {
            (*width, spare) = (*width + more, spare - more);
        }
    }
    (chosen, widths)
}

fn part(columns: &[&Column], caption: &str, label: Option<String>) -> String {
    let (fitting, widths) = fit(columns);
    let side = |column: &Column| if column.is_right { 'r' } else { 'l' };
    let mut height = 0;
    let mut row = |index: usize| {
        let sized = columns.iter().zip(&widths);
        let cells: Vec<_> = sized.map(|(own, &room)| lines(&own.cells[index], room)).collect();
        height += cells.iter().map(Vec::len).fold(1, usize::max);
        let stacked = cells.iter().zip(columns).map(|(lines, column)| {
            let set = |(line, _): &(String, f64)| match column.are_bold[index] {
                true => format!(r"{{\bfseries\boldmath {}}}", tex::escape(line)),
                false => tex::escape(line),
            };
            let text = join(lines.iter().map(set), r" \\ ");
            let (level, side) = (if index == 0 { 'b' } else { 't' }, side(column));
            if lines.len() > 1 {
                format!(r"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}")
            } else {
                text
            }
        });
        join(stacked, " & ") + r" \\"
    };
    let header = format!("\\toprule\n{}\n\\midrule", row(0));
    let body = join((1..columns[0].cells.len()).map(row), "\n");
    let sides = format!("@{{}}{}@{{}}", columns.iter().map(|own| side(own)).collect::<String>());
    let room = TEXT_HEIGHT - 12.0 * (10.0 * tex::width(caption) / TEXT_WIDTH + 0.5).ceil();
    let mut types = TYPES
        .into_iter()
        .filter(|own| own.em <= fitting.em)
        .flat_map(|own| [(own, 1.0), (own, CLOSER)]);
    let on_one_page = match label {
        Some(_) => types.find(|(own, stretch)| height as f64 * own.line * stretch <= room),
        None => (height <= PAGE_LINES).then_some((fitting, 1.0)),
    };
    let (Type { size, padding, .. }, stretch) = on_one_page.unwrap_or((fitting, 1.0));
    let caption =
        caption_of(caption) + &label.map(|own| format!(r"\label{{{own}}}")).unwrap_or_default();
    let closer = if stretch < 1.0 {
        format!(r"\renewcommand{{\arraystretch}}{{{stretch}}}")
    } else {
        String::new()
    };
    let style = format!(r"\{size}\setlength{{\tabcolsep}}{{{padding}pt}}{closer}");
    if on_one_page.is_none() {
        let head = format!("{caption} \\\\\n{header}\n\\endfirsthead\n{header}\n\\endhead");
        return format!(
            "{{{style}\\setlength{{\\LTcapwidth}}{{\\linewidth}}\n\\begin{{longtable}}{{{sides}}}\n{head}\n{body}\n\\bottomrule\n\\end{{longtable}}}}\n"
        );
    }
    let tabular =
        format!("\\begin{{tabular}}{{{sides}}}\n{header}\n{body}\n\\bottomrule\n\\end{{tabular}}");
    let shrink = r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi";
    format!(
        "\\begin{{table}}\n\\centering\n{caption}\n\\medskip\n{style}\n\\sbox0{{{tabular}}}\n{shrink}\n\\usebox0\n\\end{{table}}\n"
    )
}

/// Names and paths cannot be hyphenated, so a caption's spaces may stretch and its longest words break.
fn caption_of(text: &str) -> String {
    let pieces = pieces(&TableCell::text(text));
    let joined = pieces.iter().map(|Piece(text, _, is_spaced)| {
        format!("{}{}", if *is_spaced { " " } else { r"\allowbreak{}" }, tex::escape(text))
    });
    format!(r"\caption{{\protect\sloppy {}}}", join(joined, "").trim_start())
}
