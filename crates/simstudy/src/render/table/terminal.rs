//! A table as text that fits the width of a terminal.

use itertools::join;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Table, TableCell};
use crate::base::text::wrap;

/// The width of a terminal, in columns.
const COLUMNS: usize = 100;
/// The most columns that a cell takes, and those past which a header is broken.
const FOR_A_CELL: usize = 44;
const FOR_A_HEADER: usize = 10;

/// The text, with its middle cut out if it is wider than `room`.
fn fitted(text: &str, room: usize) -> String {
    let within = |letters: &mut dyn Iterator<Item = char>, mut room: usize| {
        let fits = |letter: &char| {
            room.checked_sub(letter.width().unwrap_or(0)).map(|rest| room = rest).is_some()
        };
        Vec::from_iter(letters.take_while(fits))
    };
    if text.width() <= room {
        return text.to_owned();
    }
    let (start, end) = (
        within(&mut text.chars(), room / 2),
        within(&mut text.chars().rev(), room.saturating_sub(1) / 2),
    );
    start.into_iter().chain(['…']).chain(end.into_iter().rev()).collect()
}

/// Sentences on lines that fit a terminal.
pub(crate) fn paragraph(text: &str) -> String {
    let lines = wrap(&crate::base::text::printable(text), |line| line.width() <= COLUMNS);
    lines.iter().map(|line| fitted(line, COLUMNS) + "\n").collect()
}

/// A column's text, all padded to its width. The header has as many lines as it needs.
struct Column {
    header: Vec<String>,
    cells: Vec<String>,
    width: usize,
}

impl Column {
    fn new(table: &Table, index: usize, is_right: bool, most: usize) -> Self {
        let has_stars = table.rows.iter().any(|row| row[index].marked);
        // An asterisk stands outside the column of numbers.
        let text = |cell: &TableCell| {
            fitted(&cell.shown(), most) + if has_stars && !cell.marked { "  " } else { "" }
        };
        let cells = Vec::from_iter(table.rows.iter().map(|row| text(&row[index])));
        let room = cells.iter().map(|own| own.width()).fold(FOR_A_HEADER.min(most), usize::max);
        let header = Vec::from_iter(
            wrap(&table.headers[index], |line| line.width() <= room)
                .iter()
                .map(|own| fitted(own, most)),
        );
        let width = header.iter().chain(&cells).map(|own| own.width()).max().unwrap_or(0);
        let [header, cells] = [header, cells].map(|texts| {
            let padded = texts.into_iter().map(|own| (" ".repeat(width - own.width()), own));
            padded
                .map(|(spaces, own)| if is_right { spaces + &own } else { own + &spaces })
                .collect()
        });
        Self { header, cells, width }
    }
}

fn side_by_side(columns: &[&Column]) -> String {
    let height = columns.iter().map(|own| own.header.len()).max().unwrap_or(0);
    let line = |at: usize| {
        let each = columns.iter().map(|own| match (at + own.header.len()).checked_sub(height) {
            Some(at) => own.header.iter().chain(&own.cells).nth(at).cloned().unwrap_or_default(),
            None => " ".repeat(own.width),
        });
        fitted(join(each, "  ").trim_end(), COLUMNS) + "\n"
    };
    (0..height + columns[0].cells.len()).map(line).collect()
}

impl Table {
    /// The table in as many parts as its columns need, each of which starts with those that name the rows.
    pub(crate) fn narrow_text(&self) -> String {
        let are_right = self.right_aligned();
        let after_text = (1..are_right.len()).find(|&own| are_right[own] && !are_right[own - 1]);
        let naming = self.naming.or(after_text).unwrap_or(1);
        let columns = |indices: std::ops::Range<usize>, most: usize| {
            Vec::from_iter(indices.map(|index| Column::new(self, index, are_right[index], most)))
        };
        let width = |columns: &mut dyn Iterator<Item = &Column>| {
            columns.map(|own| own.width + 2).sum::<usize>()
        };
        let mut choices = (4..=FOR_A_CELL).rev().map(|most| columns(0..naming, most));
        let names = choices
            .find(|own| width(&mut own.iter()) + FOR_A_CELL <= COLUMNS)
            .unwrap_or_else(|| columns(0..naming, 3));
        let (others, mut parts) =
            (columns(naming..are_right.len(), FOR_A_CELL), Vec::<Vec<&Column>>::new());
        for column in &others {
            match parts
                .last_mut()
                .filter(|part| width(&mut part.iter().copied()) + column.width <= COLUMNS)
            {
                Some(part) => part.push(column),
                None => parts.push(names.iter().chain([column]).collect()),
            }
        }
        let body = join(parts.iter().map(|part| side_by_side(part)), "\n");
        format!("{}{body}{}", paragraph(&self.title), paragraph(&self.note))
    }
}
