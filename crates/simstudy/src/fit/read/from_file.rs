//! Making a table of a file: finding its header, its ids and its fields.

use std::path::Path;
use std::rc::Rc;

use itertools::join;

use super::grid::Grid;
use super::origins::Places;
use super::table::{Cells, Table, UNNAMED};
use super::workbook::Wanted;
use super::{Decimal, Remarks, Request, RowRange, annotation, delimited, header, source, workbook};
use crate::base::decode;
use crate::base::error::{Result, input};
use crate::base::files::distinct_names;
use crate::base::message::{message, option, option_with};
use crate::base::text::{self, composed, counted, some_of};
use crate::estimator::network_name;

impl Table {
    /// A table for each of the request's files.
    pub(super) fn of_files(request: &Request, remarks: &mut Remarks) -> Result<Vec<Self>> {
        let each = request.files.iter().zip(study_names(request));
        let tables =
            each.map(|(path, study)| Ok(Self { study, ..Self::read(path, request, remarks)? }));
        let tables = tables.collect::<Result<Vec<_>>>()?;
        let has_skipped =
            |own: &Self| matches!(&own.cells, Cells::Text(grid) if !grid.skipped.is_empty());
        if !request.skip_rows.is_empty() && !tables.iter().any(has_skipped) {
            return Err(input!(
                "{} names no row that has anything in it. Count from 1, with the header and blank rows",
                option("skip-rows")
            ));
        }
        Ok(tables)
    }

    fn read(path: &Path, request: &Request, remarks: &mut Remarks) -> Result<Self> {
        let wanted = Wanted { sheet: request.sheet.as_deref(), flag: "sheet" };
        let grid = read_grid(path, &request.skip_rows, &wanted, true, request)?;
        let header = header::above_numbers(&grid, request)?;
        // A matrix may be one triangle.
        let short_rows = request.sample_sizes.is_empty().then_some(ShortRows::MayBeSkipped);
        let transposed = request.transpose.then_some(request);
        Self::of_grid(grid, header, transposed, short_rows, remarks)
    }

    /// A sample sheet, to which the flags that describe the data's layout do not apply.
    pub(super) fn read_sheet(
        path: &Path,
        request: &Request,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let wanted = Wanted { sheet: request.samples_sheet.as_deref(), flag: "samples-sheet" };
        let grid = read_grid(path, &[], &wanted, false, request)?;
        let header = header::first_full(&grid)?;
        Self::of_grid(grid, header, None, Some(ShortRows::MustBeMended), remarks)
    }

    /// `transposing` is the request, if the variables are in the rows.
    fn of_grid(
        grid: Grid,
        header: usize,
        transposing: Option<&Request>,
        short_rows: Option<ShortRows>,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let (grid, body, transposed) = (Rc::new(grid), header + 1, transposing.is_some());
        let (file, rows) = (&grid.file, body..grid.len());
        if rows.is_empty() {
            return Err(input!(
                "{file} has no rows below its header. Check the file, or {}",
                option("header-row")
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
        let across = (named.len(), named.iter().map(|(_, title)| title.len()).sum());
        let down = (rows.len(), rows.clone().map(|row| grid.cell(row, 0).len()).sum());
        let (fields, records) = if transposed { (down, across) } else { (across, down) };
        Self::check_room(file, fields, records)?;

        let places = Places {
            file: file.clone(),
            transposed,
            is_workbook: grid.delimiter.is_none(),
            has_ids: transposed || unnamed.is_some(),
            ..Places::default()
        };
        let mut table = Self::empty(Cells::Text(grid.clone()), places);
        if let Some(request) = transposing {
            let (first, corner) =
                annotation::take_names(&grid, body, (unnamed, &mut named), request, remarks)?;
            for row in rows {
                match text::restore(grid.cell(row, first)) {
                    "" => {
                        return Err(input!(
                            "{file}, row {}: the variable has no name. Name the row, or add {}",
                            grid.line(row),
                            option_with("skip-rows", vec![grid.line(row)])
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
            remarks
                .notes
                .extend(unnamed.map(|_| {
                    message!("{file}: the unnamed first column is an id, not a variable")
                }));
        }
        Ok(table)
    }
}

/// The files' names without their extensions, made distinct. A pipe has no name, so it gets a number.
fn study_names(request: &Request) -> Vec<String> {
    let stem = |(path, number): (&std::path::PathBuf, usize)| {
        let packed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let name = if packed { Path::new(path.file_stem().unwrap_or_default()) } else { path };
        if source::is_nameless(path) {
            network_name(number)
        } else {
            composed(&name.file_stem().unwrap_or_default().to_string_lossy()).into_owned()
        }
    };
    let stems: Vec<String> = request.files.iter().zip(1..).map(stem).collect();
    let repeated = (1..stems.len()).any(|i| stems[..i].contains(&stems[i]));
    if repeated { distinct_names(stems.iter().map(String::as_str)) } else { stems }
}

fn read_grid(
    path: &Path,
    skip: &[RowRange],
    wanted: &Wanted<'_>,
    of_numbers: bool,
    request: &Request,
) -> Result<Grid> {
    let (grid, bytes) = (Grid::new(path.display().to_string(), skip), source::read(path)?);
    if bytes.starts_with(b"PK\x03\x04") {
        return workbook::read(grid, &bytes, wanted, request.decimal.unwrap_or(Decimal::Point));
    }
    let declared = request.encoding.as_ref().map(|label| {
        encoding_rs::Encoding::for_label(label.as_bytes()).ok_or_else(|| {
            input!("no encoding `{label}`. Give one such as windows-1250 or shift_jis")
        })
    });
    let remedy = message!(
        "If it is text, name its encoding with {}, such as windows-1252, windows-1250, windows-1251, shift_jis or utf-16. {}",
        option("encoding"),
        source::FORMATS
    );
    let text = decode::decode(path, &bytes, declared.transpose()?, &remedy)?;
    drop(bytes);
    delimited::read(grid, &text, of_numbers)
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
    // Text after a table is left out as one range, whatever blank rows it has.
    let after_table = (body..grid.len()).rfind(|row| !is_short(row)).map_or(body, |last| last + 1);
    let inside = Vec::from_iter((body..after_table).filter(is_short).map(|row| grid.line(row)));
    let last = (after_table < grid.len())
        .then(|| RowRange::between(grid.line(after_table), grid.line(grid.len() - 1)));
    let all = grid.unwanted.iter().copied().chain(RowRange::covering(&inside)).chain(last);
    let skip = match remedy {
        ShortRows::MayBeSkipped => message!(", or add {}", RowRange::as_option(all)),
        ShortRows::MustBeMended => message!(""),
    };
    Err(input!(
        "{}, row {line}: {}, but the header has {needed}. Complete or delete the row{}",
        grid.file,
        counted(grid.width(row), "cell"),
        skip
    ))
}

fn note_skipped(grid: &Grid, header: usize, remarks: &mut Remarks) {
    let (file, top, bottom) = (&grid.file, grid.line(header), grid.line(grid.len() - 1));
    if header > 0 {
        remarks.notes.push(message!(
            "{file}: skipped {} above the header in row {top}",
            counted(header, "title row")
        ));
    }
    if !grid.skipped.is_empty() {
        let (count, which) =
            (counted(grid.skipped.len(), "row"), join(RowRange::covering(&grid.skipped), ","));
        remarks.notes.push(message!("{file}: skipped {count}, as asked: {which}"));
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
        remarks.notes.push(message!("{file}: skipped {}", counted(blank, "blank row")));
    }
    let spans = grid.spanning.iter().filter(|(first, _)| *first > top && grid.wants(*first));
    // Only the few spans that are shown become text.
    let spans = Vec::from_iter(
        spans.map(|span| std::fmt::from_fn(move |out| write!(out, "{} to {}", span.0, span.1))),
    );
    if !spans.is_empty() {
        remarks.warnings.push(message!(
            "{file}: a quoted cell spans lines {}, which are read as one row. If they are several, delete the stray quotes",
            some_of(&spans)
        ));
    }
}
