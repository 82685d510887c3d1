//! The records' ids: finding them, leaving some out, and matching a sample sheet to the data by them.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;

use super::names::matching;
use super::origins::{Places, Remarks};
use super::request::Request;
use super::table::{Cells, Table};
use crate::base::error::{Result, input};
use crate::base::message::{Message, message, option, private};
use crate::base::text::{counted, shorten, some_names, some_of, suggest};

/// Gives each table its ids, and leaves in it the records that are wanted and that any `sheet` has. Returns the
/// sheet's rows for each table. The data's order is kept, so the sheet's has no effect.
pub(super) fn match_records(
    tables: &mut [Table],
    sheet: Option<Table>,
    request: &Request,
    remarks: &mut Remarks,
) -> Result<Vec<Table>> {
    for table in tables.iter_mut() {
        identify_by_index(table, request);
        request.id.iter().for_each(|id| table.identify_by(id));
        let Some(sheet) = &sheet else { continue };
        let name = if table.places.has_ids {
            field_after_row_numbers(table, sheet)
        } else {
            sheet.names.first().filter(|name| table.has(name)).or(table.names.first()).cloned()
        };
        name.iter().for_each(|name| table.identify_by(name));
    }
    exclude(tables, request, remarks)?;
    let Some(mut sheet) = sheet else { return Ok(Vec::new()) };
    identify_sheet(&mut sheet, tables, request)?;
    refuse_repeats(std::slice::from_ref(&sheet))?;
    // A file for each study may hold the same people, as in a paired design.
    let together = if request.group.is_some() { tables.len() } else { 1 };
    tables.chunks(together).try_for_each(refuse_repeats)?;
    join(tables, &sheet, request, remarks)
}

/// Takes a frame's ids from the first level of its index that has no other role.
pub(super) fn identify_by_index(table: &mut Table, request: &Request) {
    let Cells::Typed(frame) = &table.cells else { return };
    let is_free = |&level: &usize| request.roles().all(|(_, name)| *name != frame.names[level]);
    let free = (0..frame.index).filter(is_free).collect_vec();
    // An index of several levels starts with their joint label, which is needed only for two free ones.
    if let Some(&level) = free.get(usize::from(frame.index > 2 && free.len() <= 2)) {
        table.places.ids =
            table.records.iter().map(|&row| frame.text(row, level).to_owned()).collect();
        table.places.has_ids = true;
    }
}

fn identify_sheet(sheet: &mut Table, tables: &[Table], request: &Request) -> Result<()> {
    identify_by_index(sheet, request);
    let name = match &request.id {
        Some(id) if sheet.has(id) => id.clone(),
        Some(id) if tables.iter().any(|table| table.id_name != *id) => {
            let remedy = suggest(id, sheet.names.iter().map(String::as_str));
            return Err(input!(
                "{} has no column `{id}` (for {}). {remedy}",
                sheet.file(),
                option("id")
            ));
        }
        _ => sheet.labels().0.to_owned(),
    };
    sheet.identify_by(&name);
    if let Some(name) = tables.iter().find_map(|table| field_after_row_numbers(sheet, table)) {
        sheet.identify_by(&name);
    }
    Ok(())
}

/// Whether the ids are what R and pandas write for rows that have no names.
fn has_row_numbers(table: &Table) -> bool {
    let Table { places, names, id_name, .. } = table;
    let has_named_index = places.fields.len() > names.len();
    let is_unnamed =
        places.has_ids && !places.is_transposed && id_name.is_empty() && !has_named_index;
    is_unnamed && places.ids.iter().all(|id| id.parse::<usize>().is_ok())
}

/// The field of real ids in a table that starts with row numbers: its values are distinct, and most
/// are among the `other` table's ids or in its first field.
fn field_after_row_numbers(table: &Table, other: &Table) -> Option<String> {
    let others_first = other.names.first().filter(|_| has_row_numbers(table))?;
    let known: HashSet<&str> =
        other.places.ids.iter().map(String::as_str).chain(other.column(others_first)).collect();
    let holds_ids = |name: &&String| {
        let matched = table.column(name).filter(|value| known.contains(value)).count();
        table.column(name).all_unique() && 2 * matched > table.len().min(other.len())
    };
    let namesake = [&other.id_name, others_first].into_iter().find(|name| table.has(name));
    namesake.into_iter().chain(table.names.first()).find(holds_ids).cloned()
}

fn exclude(tables: &mut [Table], request: &Request, remarks: &mut Remarks) -> Result<()> {
    if request.exclude_ids.is_empty() {
        return Ok(());
    }
    let flag = option("exclude-ids");
    let known: Vec<String> = tables.iter().flat_map(|table| table.places.ids.clone()).collect();
    let unwanted = matching(&request.exclude_ids, &known);
    if let Some(id) = unwanted.iter().find(|id| !known.contains(id)) {
        let remedy = suggest(id, known.iter().map(String::as_str));
        return Err(input!("no observation has the id `{id}` (for {}). {remedy}", flag));
    }
    for table in tables.iter_mut() {
        let kept = table.places.ids.iter().positions(|id| !unwanted.contains(id)).collect_vec();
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

fn refuse_repeats(tables: &[Table]) -> Result<()> {
    let ids = tables.iter().flat_map(|table| &table.places.ids);
    let repeated = ids.filter(|id| !id.is_empty()).duplicates().collect_vec();
    let Some((&first, others)) = repeated.split_first() else { return Ok(()) };
    let places = tables.iter().flat_map(|Table { places, .. }| {
        places.ids.iter().positions(move |id| id == first).map(|record| places.record(record))
    });
    Err(input!(
        "the id `{}` is there twice, so it cannot be matched: {}.{} Give each sample a different id",
        shorten(first, 60),
        some_of(&places.collect_vec()),
        if others.is_empty() { String::new() } else { format!(" So are {}.", some_names(others)) }
    ))
}

fn join(
    tables: &mut [Table],
    sheet: &Table,
    request: &Request,
    remarks: &mut Remarks,
) -> Result<Vec<Table>> {
    let sheet_file = sheet.file();
    let sheet_ids = &sheet.places.ids;
    let row_of: HashMap<&String, usize> =
        sheet_ids.iter().zip(0..).filter(|(id, _)| !id.is_empty()).collect();
    let mut sheets = Vec::new();
    for table in tables {
        let Places { file, ids, .. } = &table.places;
        let kept = ids.iter().positions(|id| row_of.contains_key(id)).collect_vec();
        if kept.is_empty() {
            return Err(input!(
                "no id of {file} ({}) is in {sheet_file} ({}). Name the column of ids with {}, and spell them alike",
                some_names(ids),
                some_names(sheet_ids),
                option("id")
            ));
        } else if kept.len() < ids.len() {
            remarks.warnings.push(message!(
                "{sheet_file} has no row for {} of {file}, which are left out{}. Add them there, or name them with {}",
                counted(ids.len() - kept.len(), "id"),
                private_ids(ids.iter().filter(|id| !row_of.contains_key(id))),
                option("exclude-ids")
            ));
        }
        if has_row_numbers(table) && has_row_numbers(sheet) {
            remarks.warnings.push(message!(
                "{file} and {sheet_file} are matched by the row numbers in their unnamed first columns. If their rows are not in one order, name the column of ids with {}",
                option("id")
            ));
        }
        sheets.push(sheet.only(&kept.iter().map(|&record| row_of[&ids[record]]).collect_vec()));
        *table = table.only(&kept);
    }
    let excluded = matching(&request.exclude_ids, sheet_ids);
    let used: HashSet<&String> =
        sheets.iter().flat_map(|rows| &rows.places.ids).chain(&excluded).collect();
    let unused = sheet_ids.iter().filter(|id| !used.contains(id)).collect_vec();
    if !unused.is_empty() {
        remarks.warnings.push(message!(
            "the data have nothing for {} of {sheet_file}{}. Check their spelling",
            counted(unused.len(), "id"),
            private_ids(unused)
        ));
    }
    let matched = counted(sheets.iter().map(Table::len).sum(), "id");
    remarks.notes.push(message!("matched {matched} to {sheet_file}"));
    Ok(sheets)
}

/// A colon and some ids, for the end of a sentence that must also stand without them.
fn private_ids<T: AsRef<str>>(ids: impl IntoIterator<Item = T>) -> Message {
    private(format!(": {}", some_names(ids)))
}
