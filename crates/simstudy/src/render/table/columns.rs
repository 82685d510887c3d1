//! Fitting a table's columns into a width: that of a terminal in characters, or that of a page in ems.

use super::Table;

#[derive(Clone, Copy)]
pub(super) struct Column {
    /// Its place in the table.
    pub(super) index: usize,
    pub(super) is_right: bool,
    /// The width with the header and the cells broken wherever they may be.
    pub(super) least: f64,
    /// The width at which no cell is broken.
    pub(super) cells: f64,
    /// The width at which the header is not broken.
    pub(super) header: f64,
}

/// The room for a table, and the space between two of its columns.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub(super) width: f64,
    pub(super) gap: f64,
}

impl Room {
    /// The width that is left if each column takes its `width`.
    pub(super) fn spare(self, columns: &[Column], width: fn(&Column) -> f64) -> f64 {
        self.width + self.gap - columns.iter().map(|column| width(column) + self.gap).sum::<f64>()
    }

    pub(super) fn holds(self, columns: &[Column]) -> bool {
        self.spare(columns, |column| column.least) >= 0.0
    }

    /// Blocks of columns that each fit. Each starts with the columns that name the rows, as far as those leave room.
    pub(super) fn blocks(self, table: &Table, columns: &[Column]) -> Vec<Vec<Column>> {
        if self.holds(columns) {
            return vec![columns.to_vec()];
        }
        // Unless the table says otherwise, the names end at the first figures that follow text.
        let first_figures =
            (1..columns.len()).find(|&i| columns[i].is_right && !columns[i - 1].is_right);
        let leaves_room = |&count: &usize| {
            let (names, others) = columns.split_at(count);
            others.iter().all(|&column| self.holds(&[names, &[column]].concat()))
        };
        let wanted = table.naming.or(first_figures).unwrap_or(1).min(columns.len() - 1);
        let (names, others) = columns.split_at((1..=wanted).rfind(leaves_room).unwrap_or(0));

        // A header that several columns have, such as "Paper", means something only beside the column before it.
        let is_repeated = |column: &Column| {
            table.headers.iter().filter(|header| **header == table.headers[column.index]).count()
                > 1
        };
        let mut blocks = vec![names.to_vec()];
        for together in
            others.chunk_by(|before, column| is_repeated(column) && !is_repeated(before))
        {
            let fits_alone = self.holds(&[names, together].concat());
            for added in together.chunks(if fits_alone { together.len() } else { 1 }) {
                match blocks.last_mut() {
                    Some(block) if self.holds(&[block, added].concat()) => block.extend(added),
                    _ => blocks.push([names, added].concat()),
                }
            }
        }
        blocks
    }

    /// The width of each column of a block. Spare room goes first to text, and then to keep figures and headers whole.
    pub(super) fn widths(self, columns: &[Column]) -> Vec<f64> {
        let mut spare = self.spare(columns, |column| column.least).max(0.0);
        let mut widths = Vec::from_iter(columns.iter().map(|column| column.least));
        for is_right in [false, true] {
            let lack = |column: &Column| {
                if column.is_right == is_right {
                    (column.cells - column.least).max(0.0)
                } else {
                    0.0
                }
            };
            let wanted: f64 = columns.iter().map(lack).sum();
            // Figures are broken in all their columns or in none.
            if wanted > 0.0 && (wanted <= spare || !is_right) {
                let share = (spare / wanted).min(1.0);
                for (width, column) in widths.iter_mut().zip(columns) {
                    *width += share * lack(column);
                }
                spare -= share * wanted;
            }
        }
        for (width, column) in widths.iter_mut().zip(columns) {
            if (*width..=*width + spare).contains(&column.header) {
                spare -= column.header - *width;
                *width = column.header;
            }
        }
        widths
    }
}
