//! Reading the user's files: bytes → a grid of text → a table with a header → typed columns.

mod classes;
mod columns;
mod delimited;
mod foreign;
mod grid;
mod header;
mod matrix;
mod names;
mod number;
mod origins;
mod request;
mod roles;
mod samples;
mod source;
mod table;
mod workbook;

use std::collections::HashSet;
use std::path::Path;

pub(crate) use classes::Classes;
pub(crate) use number::Decimal;
pub(crate) use origins::Origins;
pub(crate) use request::{Request, RowRange};
pub(crate) use source::STANDARD_INPUT;

use crate::analysis::screen::layout::transposed_names;
use crate::analysis::{Categories, Data, Input};
use crate::error::{Error, Result, input};
use crate::io::files::distinct_names;
use crate::limits;
use crate::text::{composed, counted, some_names};
use roles::Roles;
use table::Table;

/// The rows of all the files, one file after another; or their matrices.
#[derive(Debug)]
pub(crate) struct Dataset {
    pub(crate) input: Input,
    pub(crate) origins: Origins,
    /// The groups that were asked for, as the files spell them.
    pub(crate) groups: Vec<String>,
    pub(crate) remarks: Remarks,
}

#[derive(Debug, Default)]
pub(crate) struct Remarks {
    /// What was skipped or assumed.
    pub(crate) notes: Vec<String>,
    /// What looks like a mistake, but can be read.
    pub(crate) warnings: Vec<String>,
}

impl Dataset {
    pub(crate) fn read(request: &Request) -> Result<Self> {
        if request.group.is_some() && request.files.len() > 1 && request.samples.is_none() {
            return Err(input!(
                "--group splits one file into studies. Give one file, or leave it out and give a file for each study"
            ));
        } else if request.files.len() > limits::STUDIES {
            return Err(input!(
                "there are {} files, and the limit is {} studies. Give fewer",
                request.files.len(),
                limits::STUDIES
            ));
        }
        source::check_memory(&request.files)?;
        let mut remarks = Remarks::default();
        let tables = request.files.iter().map(|path| Table::read(path, request, &mut remarks));
        let tables = tables.collect::<Result<Vec<_>>>()?;
        if !request.skip_rows.is_empty() && !tables.iter().any(Table::skipped_any) {
            return Err(input!(
                "--skip-rows names no row that has anything in it. Count from 1, with the header and blank rows"
            ));
        }
        if !request.sample_sizes.is_empty() {
            let input = matrix::read(&tables, request, &mut remarks)?.into();
            return Ok(Self {
                input,
                origins: Origins::default(),
                groups: request.groups.clone(),
                remarks,
            });
        }
        // Only an error needs it, but by then the tables are gone: they are freed as they are converted.
        let hint = if request.transpose { None } else { looks_transposed(&tables, request) };
        Self::from_tables(tables, request, remarks).map_err(|error| match (error, hint) {
            (Error::Input(problem), Some(evidence)) => input!(
                "{}. The table looks transposed: {evidence}. If the variables are in its rows, add --transpose",
                problem.trim_end_matches(['.', ' '])
            ),
            (error, _) => error,
        })
    }

    fn from_tables(
        mut tables: Vec<Table>,
        request: &Request,
        mut remarks: Remarks,
    ) -> Result<Self> {
        let sheet = request
            .samples
            .as_ref()
            .map(|path| Table::read_sheet(path, request, &mut remarks))
            .transpose()?;
        let request = &names::resolve(request, &tables, sheet.as_ref());
        for table in &mut tables {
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
                let names = study_names(request);
                let each = tables.iter().zip(&names).flat_map(|(table, name)| {
                    std::iter::repeat_n(Some(name.as_str()), table.len())
                });
                Categories::new("study", each)
            }
        };
        let groups = names::matching(&request.groups, &studies.levels);
        let mut data = Data::new(studies, Vec::new());
        reader.fill(&roles, &mut data)?;
        remarks.warnings.extend(reader.emptied_by_na(&roles));
        data.ids = Some(tables.iter().flat_map(|table| table.places.ids.clone()).collect());
        data.id_name = tables[0].id_name.clone();
        let places = |tables: Vec<Table>| tables.into_iter().map(|table| table.places).collect();
        Ok(Self {
            input: data.into(),
            origins: Origins::new(places(tables), places(sheets)),
            groups,
            remarks,
        })
    }
}

fn exclude_ids(tables: &mut [Table], request: &Request, remarks: &mut Remarks) -> Result<()> {
    if request.exclude_ids.is_empty() {
        return Ok(());
    }
    let known: Vec<String> = tables.iter().flat_map(|table| table.places.ids.clone()).collect();
    let unwanted = names::matching(&request.exclude_ids, &known);
    if let Some(id) = unwanted.iter().find(|id| !known.contains(id)) {
        let remedy = crate::text::suggest(id, known.iter().map(String::as_str));
        return Err(input!("no observation has the id `{id}` (for --exclude-ids). {remedy}"));
    }
    for table in tables.iter_mut() {
        let kept: Vec<usize> =
            (0..table.len()).filter(|&i| !unwanted.contains(&table.places.ids[i])).collect();
        if kept.is_empty() {
            return Err(input!(
                "--exclude-ids leaves nothing of {}. Leave that file out instead",
                table.file()
            ));
        }
        *table = table.only(&kept);
    }
    let count = known.len() - tables.iter().map(Table::len).sum::<usize>();
    remarks.notes.push(format!(
        "left out {}, as asked: {}",
        counted(count, "observation"),
        some_names(&unwanted)
    ));
    Ok(())
}

/// The files' names without their extensions, made distinct. A pipe has no name, so it gets a number.
fn study_names(request: &Request) -> Vec<String> {
    let stem = |(path, number): (&std::path::PathBuf, usize)| {
        let packed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let name = if packed { Path::new(path.file_stem().unwrap_or_default()) } else { path };
        if source::is_nameless(path) {
            format!("study-{number}")
        } else {
            composed(&name.file_stem().unwrap_or_default().to_string_lossy()).into_owned()
        }
    };
    let stems: Vec<String> = request.files.iter().zip(1..).map(stem).collect();
    let repeated = (1..stems.len()).any(|i| stems[..i].contains(&stems[i]));
    if repeated { distinct_names(stems.iter().map(String::as_str)) } else { stems }
}

/// What suggests that the variables are in the rows, to add to an error.
fn looks_transposed(tables: &[Table], request: &Request) -> Option<String> {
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
        let cells: HashSet<&str> =
            table.names.iter().map(|name| table.cell(*record, name)).collect();
        2 * cells.len() < table.names.len()
            && !cells.iter().any(|cell| cell.is_empty() || number::looks_numeric(cell))
    };
    if let Some(record) =
        (0..table.len()).filter(|_| table.len() < table.names.len()).find(is_labels)
    {
        return Some(format!("the row `{}` has a category for each column", labels[0][record]));
    }
    let columns: Vec<&str> =
        tables[0].names.iter().map(String::as_str).filter(|name| *name != corner).collect();
    transposed_names(corner, &labels, &columns)
}

#[cfg(test)]
mod tests;
