//! A table as text that fits the width of a terminal.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Table, TableCell};
use crate::io::text::{join, wrap};

/// The width of a terminal, in columns.
const COLUMNS: usize = 100;
/// The columns that all the names of a row may take together, and that any other cell may take.
const FOR_NAMES: usize = 64;
const FOR_A_CELL: usize = 34;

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
    let lines = wrap(&crate::io::text::printable(text), |line| line.width() <= COLUMNS);
    lines.iter().map(|line| fitted(line, COLUMNS) + "\n").collect()
}

impl Table {
    /// The table in as many parts as its columns need, each of which starts with those that name the rows.
    pub(crate) fn narrow_text(&self) -> String {
        let naming = self.naming.unwrap_or_else(|| {
            self.right_aligned()
                .iter()
                .rposition(|is_right| !is_right)
                .filter(|last| last + 1 < self.headers.len())
                .map_or(1, |last| last + 1)
        });
        let widest = |column: usize| {
            self.rows
                .iter()
                .map(|row| row[column].shown().width())
                .fold(self.headers[column].width(), usize::max)
        };
        let widths = Vec::from_iter((0..naming).map(widest));
        let fits =
            |most: &usize| widths.iter().map(|own| own.min(most) + 2).sum::<usize>() <= FOR_NAMES;
        let for_a_name = (1..=FOR_NAMES).rfind(fits).unwrap_or(1);
        let cut = |column: usize, text: &str| {
            fitted(text, if column < naming { for_a_name } else { FOR_A_CELL })
        };
        let cut_cell = |(column, cell): (usize, &TableCell)| TableCell {
            text: cut(column, &cell.text),
            ..cell.clone()
        };
        let narrow = Self {
            headers: self
                .headers
                .iter()
                .enumerate()
                .map(|(column, own)| cut(column, own))
                .collect(),
            rows: self
                .rows
                .iter()
                .map(|row| row.iter().enumerate().map(cut_cell).collect())
                .collect(),
            ..Self::new("", [""])
        };
        let lines = narrow.aligned(str::to_owned, "");
        let mut parts: Vec<Vec<usize>> = Vec::new();
        for column in naming..self.headers.len() {
            let width = |part: &[usize]| {
                part.iter().map(|&own| lines[0][own].width() + 2).sum::<usize>()
                    + lines[0][column].width()
            };
            match parts.last_mut().filter(|part| width(part) <= COLUMNS) {
                Some(part) => part.push(column),
                None => parts.push((0..naming).chain([column]).collect()),
            }
        }
        let text = |part: &Vec<usize>| {
            let line = |cells: &Vec<String>| {
                fitted(join(part.iter().map(|&own| &cells[own]), "  ").trim_end(), COLUMNS) + "\n"
            };
            lines.iter().map(line).collect::<String>()
        };
        format!(
            "{}{}{}",
            paragraph(&self.title),
            join(parts.iter().map(text), "\n"),
            paragraph(&self.note)
        )
    }
}
