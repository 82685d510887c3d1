//! Reading the user's data. A file's bytes become a grid of text, and a frame arrives as typed columns.
//! Either is then a table with a header, whose columns get their roles in one way.

mod annotation;
mod archive;
mod classes;
mod columns;
mod copy;
mod delimited;
mod doubts;
mod frame;
mod from_file;
mod from_frame;
mod grid;
mod header;
mod matrix;
mod names;
mod number;
mod origins;
mod preparing;
mod records;
mod request;
mod roles;
mod samples;
mod source;
mod table;
mod workbook;

use std::collections::HashSet;

pub(crate) use classes::Classes;
pub(crate) use copy::DataCopy;
pub(crate) use frame::Frame;
pub(crate) use origins::Origins;
pub(crate) use preparing::Preparing;
use request::{Decimal, RowRange};
pub(crate) use request::{Request, keys};
pub(crate) use source::{STANDARD_INPUT, is_pipe};

use crate::base::error::{Error, Result, input};
use crate::base::limits;
use crate::base::message::{Dialect, Message, message, option, option_with, private};
use crate::base::text::{counted, some_names, suggest};
use crate::fit::screen::layout::transposed_names;
use crate::fit::{Categories, Data, Input};
use roles::Roles;
use table::Table;

/// The rows of all the tables, one table after another; or their matrices.
#[derive(Debug)]
pub(crate) struct Dataset {
    pub(crate) input: Input,
    pub(crate) origins: Origins,
    /// The groups that were asked for, as the tables spell them.
    pub(crate) groups: Vec<String>,
    pub(crate) remarks: Remarks,
}

#[derive(Debug, Default)]
pub(crate) struct Remarks {
    /// What was skipped or assumed.
    pub(crate) notes: Vec<Message>,
    /// What looks like a mistake, but can be read.
    pub(crate) warnings: Vec<Message>,
}

impl Dataset {
    /// Reads the request's files, or the `frames` of a caller who speaks `dialect`.
    pub(crate) fn read(request: &Request, frames: Vec<Frame>, dialect: Dialect) -> Result<Self> {
        let (mut request, mut remarks) = (request.clone(), Remarks::default());
        let (mut tables, sheet) = Table::of_frames(frames, &mut request, dialect, &mut remarks)?;
        let (count, has_sheet) =
            (tables.len() + request.files.len(), sheet.is_some() || request.samples.is_some());
        let noun = if tables.is_empty() { "file" } else { "table" };
        if request.group.is_some() && count > 1 && !has_sheet {
            return Err(input!(
                "{} splits one {noun} into studies. Give one {noun}, or leave it out and give a {noun} for each study",
                option("group")
            ));
        } else if count > limits::STUDIES {
            let most = limits::STUDIES;
            return Err(input!(
                "there are {count} {noun}s, and the limit is {most} studies. Give fewer"
            ));
        }
        tables.append(&mut Table::of_files(&request, &mut remarks)?);
        if !request.sample_sizes.is_empty() {
            let input = matrix::read(tables, &request, &mut remarks)?.into();
            let origins = Origins::new(Vec::new(), Vec::new(), dialect);
            return Ok(Self { input, origins, groups: request.groups, remarks });
        }
        let from_file =
            request.samples.as_ref().map(|path| Table::read_sheet(path, &request, &mut remarks));
        let sheet = from_file.transpose()?.or(sheet);
        // Only an error needs the hint, but by then the tables are gone.
        let hint = if request.transpose { None } else { looks_transposed(&tables, &request) };
        Self::from_tables(tables, sheet, &request, remarks, dialect).map_err(|error| match (error, hint) {
            (Error::Input(problem), Some(evidence)) => input!(
                "{}. The table looks transposed: {evidence}. If the variables are in its rows, add {}",
                problem.without_stop(),
                option_with("transpose", true)
            ),
            (error, _) => error,
        })
    }

    fn from_tables(
        mut tables: Vec<Table>,
        sheet: Option<Table>,
        request: &Request,
        mut remarks: Remarks,
        dialect: Dialect,
    ) -> Result<Self> {
        let request = &names::resolve(request, &tables, sheet.as_ref());
        for table in &mut tables {
            table.identify_by_index(request);
            table.identify(request.id.as_deref(), sheet.as_ref());
            if let Some(name) = sheet.as_ref().and_then(|sheet| samples::named_ids(table, sheet)) {
                table.identify(Some(&name), None);
            }
        }
        exclude_ids(&mut tables, request, &mut remarks)?;
        let sheets = sheet.map(|sheet| samples::join(&mut tables, sheet, request, &mut remarks));
        let sheets = sheets.transpose()?.unwrap_or_default();
        let roles = Roles::assign(&tables, &sheets, request, &mut remarks.notes)?;
        let reader = columns::Reader { tables: &tables, sheets: &sheets, request };

        let studies = match &request.group {
            Some(group) => reader.categories(group)?,
            None => {
                let each =
                    tables.iter().map(|own| std::iter::repeat_n(Some(&*own.study), own.len()));
                Categories::new("study", each.flatten())
            }
        };
        let groups = names::matching(&request.groups, &studies.levels);
        let mut data = Data::new(studies, Vec::new());
        reader.fill(&roles, &mut data, &mut remarks.notes)?;
        remarks.warnings.extend(reader.doubts(&roles, &data));
        // Messages place a row that has no id by its number, so such ids need not be copied.
        let ids = |Table { places, .. }: &mut Table| {
            if places.has_ids { places.ids.clone() } else { std::mem::take(&mut places.ids) }
        };
        data.ids = Some(tables.iter_mut().flat_map(ids).collect());
        data.ids_are_positions = tables.iter().all(|own| !own.places.has_ids) && sheets.is_empty();
        data.id_name = tables[0].id_name.clone();
        let places = |tables: Vec<Table>| tables.into_iter().map(|table| table.places).collect();
        let origins = Origins::new(places(tables), places(sheets), dialect);
        Ok(Self { input: data.into(), origins, groups, remarks })
    }
}

/// A colon and some ids, for the end of a sentence that must also stand without them.
fn private_ids<T: AsRef<str>>(ids: impl IntoIterator<Item = T>) -> Message {
    private(format!(": {}", some_names(ids)))
}

fn exclude_ids(tables: &mut [Table], request: &Request, remarks: &mut Remarks) -> Result<()> {
    if request.exclude_ids.is_empty() {
        return Ok(());
    }
    let known: Vec<String> = tables.iter().flat_map(|table| table.places.ids.clone()).collect();
    let (unwanted, flag) = (names::matching(&request.exclude_ids, &known), option("exclude-ids"));
    if let Some(id) = unwanted.iter().find(|id| !known.contains(id)) {
        let remedy = suggest(id, known.iter().map(String::as_str));
        return Err(input!("no observation has the id `{id}` (for {}). {remedy}", flag));
    }
    for table in tables.iter_mut() {
        let kept: Vec<usize> =
            (0..table.len()).filter(|&i| !unwanted.contains(&table.places.ids[i])).collect();
        if kept.is_empty() {
            return Err(input!(
                "{} leaves nothing of {}. Leave that out instead",
                flag,
                table.file()
            ));
        }
        *table = table.only(&kept);
    }
    let count = counted(known.len() - tables.iter().map(Table::len).sum::<usize>(), "observation");
    remarks.notes.push(message!("left out {count}, as asked{}", private_ids(&unwanted)));
    Ok(())
}

/// What suggests that the variables are in the rows, to add to an error.
fn looks_transposed(tables: &[Table], request: &Request) -> Option<String> {
    // A frame of plain numbers has no names that could be in the wrong place.
    if tables.iter().any(|own| {
        !own.places.has_ids && own.names.first().is_none_or(|first| own.holds_numbers(first))
    }) {
        return None;
    }
    let labels: Vec<Vec<&str>> =
        tables.iter().map(|table| table.first_column().1.collect()).collect();
    let mut roles = request
        .group
        .iter()
        .chain(&request.outcome)
        .chain(&request.covariates)
        .chain(&request.variables);
    if let Some(name) =
        roles.find(|name| !tables[0].has(name) && labels[0].contains(&name.as_str()))
    {
        return Some(format!("`{name}` names a row"));
    }
    let (table, corner) = (&tables[0], tables[0].first_column().0);
    let is_labels = |record: &usize| {
        let cells = || table.names.iter().map(|name| table.cell(*record, name));
        !cells().any(|cell| cell.is_empty() || number::looks_numeric(cell))
            && 2 * cells().collect::<HashSet<_>>().len() < table.names.len()
    };
    if let Some(record) = (0..table.len())
        .filter(|_| table.len() < table.names.len() && !table.holds_numbers(&table.names[0]))
        .find(is_labels)
    {
        return Some(format!("the row `{}` has a category for each column", labels[0][record]));
    }
    let columns: Vec<&str> =
        tables[0].names.iter().map(String::as_str).filter(|name| *name != corner).collect();
    transposed_names(corner, &labels, &columns)
}

#[cfg(test)]
mod tests;
