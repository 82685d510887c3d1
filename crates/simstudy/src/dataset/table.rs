//! A file as named fields and records. Its fields are its columns, or its rows if it is transposed.

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use super::grid::Grid;
use super::origins::Places;
use super::workbook::Wanted;
use super::{Decimal, Remarks, Request, RowRange, delimited, foreign, header, source, workbook};
use crate::error::{Result, input};
use crate::io::decode;
use crate::text::{self, counted, join, shorten, some_of};

/// What pandas and readr call an unnamed first column once they have read it.
const UNNAMED: [&str; 3] = ["", "Unnamed: 0", "...1"];

#[derive(Debug, Clone)]
pub(super) struct Table {
    grid: Rc<Grid>,
    /// Each record's row of the grid, or its column.
    records: Vec<usize>,
    /// The fields, in the file's order.
    pub(super) names: Vec<String>,
    /// Each field's column of the grid, or its row.
    positions: HashMap<String, usize>,
    /// For each name that two fields have, where they are.
    repeated: HashMap<String, String>,
    /// The field that holds the ids, or what a transposed file calls its header; else empty.
    pub(super) id_name: String,
    pub(super) places: Places,
}

impl Table {
    pub(super) fn read(path: &Path, request: &Request, remarks: &mut Remarks) -> Result<Self> {
        let wanted = Wanted { sheet: request.sheet.as_deref(), flag: "--sheet" };
        let grid = read_grid(path, &request.skip_rows, &wanted, true, request, remarks)?;
        let header = header::above_numbers(&grid, request)?;
        // A matrix may be one triangle.
        let short_rows = request.sample_sizes.is_empty().then_some(ShortRows::MayBeSkipped);
        Self::new(grid, header, request.transpose, short_rows, remarks)
    }

    /// A sample sheet, to which the flags that describe the data's layout do not apply.
    pub(super) fn read_sheet(
        path: &Path,
        request: &Request,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let wanted = Wanted { sheet: request.samples_sheet.as_deref(), flag: "--samples-sheet" };
        let grid = read_grid(path, &[], &wanted, false, request, remarks)?;
        let header = header::first_full(&grid)?;
        Self::new(grid, header, false, Some(ShortRows::MustBeMended), remarks)
    }

    fn new(
        grid: Grid,
        header: usize,
        transposed: bool,
        short_rows: Option<ShortRows>,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let (grid, body) = (Rc::new(grid), header + 1);
        let (file, rows) = (&grid.file, body..grid.len());
        if rows.is_empty() {
            return Err(input!(
                "{file} has no rows below its header. Check the file, or --header-row"
            ));
        }
        let mut titles: Vec<&str> = grid.cells(header).map(text::restore).collect();
        // R's write.table gives the row names no header cell at all.
        if grid.delimiter.is_some()
            && rows.clone().all(|row| grid.width(row) == titles.len() + 1)
            && rows.clone().any(|row| !grid.cell(row, titles.len()).is_empty())
        {
            titles.insert(0, "");
        }
        let (mut named, mut unnamed) = (Vec::new(), None);
        for column in 0..rows.clone().map(|row| grid.width(row)).fold(titles.len(), usize::max) {
            let title = titles.get(column).copied().unwrap_or_default();
            if !UNNAMED.contains(&title) {
                named.push((column, title));
            } else if let Some(row) = rows.clone().find(|&row| !grid.cell(row, column).is_empty())
                && (!named.is_empty() || unnamed.replace(column).is_some())
            {
                return Err(input!(
                    "{file}, row {}, column {}: a value, but the header has no name there. Name the column, or look for a stray delimiter in the row",
                    grid.line(row),
                    column + 1
                ));
            }
        }
        if let Some(remedy) = short_rows {
            check_widths(&grid, body, named.last().map_or(0, |(last, _)| last + 1), remedy)?;
        }
        note_skipped(&grid, header, remarks);

        let places = Places {
            file: file.clone(),
            transposed,
            is_workbook: grid.delimiter.is_none(),
            has_ids: transposed || unnamed.is_some(),
            ..Places::default()
        };
        let mut table = Self {
            grid: grid.clone(),
            records: Vec::new(),
            names: Vec::new(),
            positions: HashMap::new(),
            repeated: HashMap::new(),
            id_name: String::new(),
            places,
        };
        if transposed {
            let (first, corner) = match unnamed {
                Some(column) => (column, ""),
                None if named.len() > 1 => named.remove(0),
                None => {
                    return Err(input!(
                        "{file} has only one column. Check that it is the right file"
                    ));
                }
            };
            for row in rows {
                match text::restore(grid.cell(row, first)) {
                    "" => {
                        return Err(input!(
                            "{file}, row {}: the first cell has no name. Name the row, or add --skip-rows {0}",
                            grid.line(row)
                        ));
                    }
                    name => table.add_field(name, row, grid.line(row)),
                }
            }
            table.id_name = corner.to_owned();
            (table.records, table.places.ids) =
                named.into_iter().map(|(column, id)| (column, id.to_owned())).unzip();
            table.places.numbers = table.records.iter().map(|column| column + 1).collect();
        } else {
            named.into_iter().for_each(|(column, name)| table.add_field(name, column, column + 1));
            let id = |row: usize| {
                unnamed.map_or_else(
                    || (row - header).to_string(),
                    |column| grid.cell(row, column).to_owned(),
                )
            };
            table.places.ids = rows.clone().map(id).collect();
            table.places.numbers = rows.clone().map(|row| grid.line(row)).collect();
            table.records = rows.collect();
            remarks.notes.extend(
                unnamed
                    .map(|_| format!("{file}: the unnamed first column is an id, not a variable")),
            );
        }
        Ok(table)
    }

    /// `number` is its column or its line, as the user counts.
    fn add_field(&mut self, name: &str, position: usize, number: usize) {
        if let Some(earlier) = self.places.fields.get(name) {
            let (kind, remedy) = if self.places.transposed {
                ("rows", format!(", or add --skip-rows {number}"))
            } else {
                ("columns", String::new())
            };
            let problem = format!(
                "{kind} {earlier} and {number} are both named `{}`. Rename one{remedy}",
                shorten(name, 60)
            );
            self.repeated.entry(name.to_owned()).or_insert(problem);
        } else {
            self.names.push(name.to_owned());
            self.positions.insert(name.to_owned(), position);
            self.places.fields.insert(name.to_owned(), number);
        }
    }

    /// Takes the ids from the field `id`. For matching with a `sheet`, failing that and any ids of the
    /// file's own, from the field that is named as the sheet's first, or else from the first.
    pub(super) fn identify(&mut self, id: Option<&str>, sheet: Option<&Self>) {
        let for_sheet = sheet.filter(|_| !self.places.has_ids).and_then(|sheet| {
            sheet.names.first().filter(|name| self.has(name)).or(self.names.first())
        });
        let Some(name) = id.filter(|id| self.has(id)).map(str::to_owned).or(for_sheet.cloned())
        else {
            return;
        };
        self.places.ids = self.column(&name).map(str::to_owned).collect();
        (self.id_name, self.places.has_ids) = (name, true);
    }

    /// Whether the ids are what R and pandas write for rows that have no names.
    pub(super) fn has_row_numbers(&self) -> bool {
        let is_unnamed = self.places.has_ids && !self.places.transposed && self.id_name.is_empty();
        is_unnamed && self.places.ids.iter().all(|id| id.parse::<usize>().is_ok())
    }

    /// These records, in this order.
    pub(super) fn only(&self, records: &[usize]) -> Self {
        let mut table = self.clone();
        table.records = records.iter().map(|&i| self.records[i]).collect();
        table.places.numbers = records.iter().map(|&i| self.places.numbers[i]).collect();
        table.places.ids = records.iter().map(|&i| self.places.ids[i].clone()).collect();
        table
    }

    pub(super) fn len(&self) -> usize {
        self.records.len()
    }

    pub(super) fn file(&self) -> &str {
        &self.grid.file
    }

    pub(super) fn delimiter(&self) -> Option<u8> {
        self.grid.delimiter
    }

    pub(super) fn skipped_any(&self) -> bool {
        !self.grid.skipped.is_empty()
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.positions.contains_key(name)
    }

    /// Refuses a field whose name another has too.
    pub(super) fn check_unique(&self, name: &str) -> Result<()> {
        self.repeated.get(name).map_or(Ok(()), |problem| Err(input!("{}: {problem}", self.file())))
    }

    /// A field's cells; all empty if there is no such field.
    pub(super) fn column<'a>(
        &'a self,
        name: &str,
    ) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        let position = self.positions.get(name).copied();
        self.records.iter().map(move |&record| position.map_or("", |field| self.at(record, field)))
    }

    /// One record's cell.
    pub(super) fn cell(&self, record: usize, name: &str) -> &str {
        self.positions.get(name).map_or("", |&field| self.at(self.records[record], field))
    }

    /// The name and the cells of what could label the records: the file's own ids, or its first field.
    pub(super) fn first_column(&self) -> (&str, Box<dyn Iterator<Item = &str> + '_>) {
        match self.names.first().filter(|_| !self.places.has_ids) {
            Some(name) => (name, Box::new(self.column(name))),
            None => (&self.id_name, Box::new(self.places.ids.iter().map(String::as_str))),
        }
    }

    fn at(&self, record: usize, field: usize) -> &str {
        if self.places.transposed {
            self.grid.cell(field, record)
        } else {
            self.grid.cell(record, field)
        }
    }
}

fn read_grid(
    path: &Path,
    skip: &[RowRange],
    wanted: &Wanted<'_>,
    of_numbers: bool,
    request: &Request,
    remarks: &mut Remarks,
) -> Result<Grid> {
    let (grid, bytes) = (Grid::new(path.display().to_string(), skip), source::read(path)?);
    foreign::check(path, &bytes)?;
    if bytes.starts_with(b"PK\x03\x04") {
        return workbook::read(grid, &bytes, wanted, request.decimal.unwrap_or(Decimal::Point));
    }
    let declared = request.encoding.as_ref().map(|label| {
        encoding_rs::Encoding::for_label(label.as_bytes()).ok_or_else(|| {
            input!("no encoding `{label}`. Give one such as windows-1250 or shift_jis")
        })
    });
    let decoded = decode::decode(path, &bytes, declared.transpose()?)?;
    drop(bytes);
    if decoded.guessed {
        let file = &grid.file;
        remarks.notes.push(format!("{file} is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding"));
    }
    delimited::read(grid, &decoded.text, of_numbers)
}

/// What the user can do about a row with too few cells.
#[derive(Clone, Copy)]
enum ShortRows {
    MayBeSkipped,
    MustBeMended,
}

/// A workbook leaves out empty cells, but a text file with too few may have been cut.
fn check_widths(grid: &Grid, body: usize, needed: usize, remedy: ShortRows) -> Result<()> {
    let is_short = |&row: &usize| grid.delimiter.is_some() && grid.width(row) < needed;
    let Some(row) = (body..grid.len()).find(is_short) else { return Ok(()) };
    let line = grid.line(row);
    let skip = match remedy {
        ShortRows::MayBeSkipped => format!(", or add --skip-rows {line}"),
        ShortRows::MustBeMended => String::new(),
    };
    Err(input!(
        "{}, row {line}: {}, but the header has {needed}. Complete or delete the row{skip}",
        grid.file,
        counted(grid.width(row), "cell")
    ))
}

fn note_skipped(grid: &Grid, header: usize, remarks: &mut Remarks) {
    let (file, top, bottom) = (&grid.file, grid.line(header), grid.line(grid.len() - 1));
    if header > 0 {
        remarks.notes.push(format!(
            "{file}: skipped {} above the header in row {top}",
            counted(header, "title row")
        ));
    }
    if !grid.skipped.is_empty() {
        let (count, which) =
            (counted(grid.skipped.len(), "row"), join(RowRange::covering(&grid.skipped), ","));
        remarks.notes.push(format!("{file}: skipped {count}, as asked: {which}"));
    }
    let within = |line: usize| (top..bottom).contains(&line);
    let continued: usize = grid
        .spanning
        .iter()
        .filter(|(first, _)| within(*first))
        .map(|(first, last)| last - first)
        .sum();
    let filled = grid.len() - 1 - header
        + continued
        + grid.skipped.iter().filter(|&&line| within(line)).count();
    if let blank @ 1.. = (bottom - top).saturating_sub(filled) {
        remarks.notes.push(format!("{file}: skipped {}", counted(blank, "blank row")));
    }
    let spans = grid.spanning.iter().filter(|(first, _)| *first > top && grid.wants(*first));
    let spans: Vec<String> = spans.map(|(first, last)| format!("{first} to {last}")).collect();
    if !spans.is_empty() {
        remarks.warnings.push(format!(
            "{file}: a quoted cell spans lines {}, which are read as one row. If they are several, delete the stray quotes",
            some_of(&spans)
        ));
    }
}
