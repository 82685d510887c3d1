//! Matching a sample sheet to the data by id. The data's order is kept, so the sheet's has no effect.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::private_ids;
use super::table::Table;
use super::{Remarks, Request};
use crate::base::error::{Result, input};
use crate::base::message::{message, option};
use crate::base::text::{counted, shorten, some_names, some_of, suggest};

/// Leaves in each table the records that the sheet has, and returns the sheet's rows for them.
pub(super) fn join(
    tables: &mut [Table],
    mut sheet: Table,
    request: &Request,
    remarks: &mut Remarks,
) -> Result<Vec<Table>> {
    sheet.identify_by_index(request);
    let key = request
        .id
        .clone()
        .filter(|id| sheet.has(id))
        .unwrap_or_else(|| sheet.first_column().0.to_owned());
    if let Some(id) = request
        .id
        .as_ref()
        .filter(|id| !sheet.has(id) && !tables.iter().all(|table| table.id_name == **id))
    {
        let remedy = suggest(id, sheet.names.iter().map(String::as_str));
        return Err(input!(
            "{} has no column `{id}` (for {}). {remedy}",
            sheet.file(),
            option("id")
        ));
    }
    sheet.identify(Some(&key), None);
    if let Some(name) = tables.iter().find_map(|table| named_ids(&sheet, table)) {
        sheet.identify(Some(&name), None);
    }
    check_once(std::slice::from_ref(&sheet))?;
    // A file for each study may hold the same people, as in a paired design.
    if request.group.is_some() {
        check_once(tables)?
    } else {
        tables.chunks(1).try_for_each(check_once)?
    }

    let rows: HashMap<&str, usize> = sheet
        .places
        .ids
        .iter()
        .map(String::as_str)
        .zip(0..)
        .filter(|(id, _)| !id.is_empty())
        .collect();
    let (mut sheets, mut used) = (Vec::new(), HashSet::new());
    for table in tables {
        let ids = &table.places.ids;
        let (kept, matched): (Vec<usize>, Vec<usize>) =
            ids.iter().enumerate().filter_map(|(i, id)| Some((i, *rows.get(id.as_str())?))).unzip();
        let (file, other) = (table.file(), sheet.file());
        if kept.is_empty() {
            return Err(input!(
                "no id of {file} ({}) is in {other} ({}). Name the column of ids with {}, and spell them alike",
                some_names(ids),
                some_names(&sheet.places.ids),
                option("id")
            ));
        } else if kept.len() < ids.len() {
            let absent: Vec<&String> =
                ids.iter().filter(|id| !rows.contains_key(id.as_str())).collect();
            remarks.warnings.push(message!(
                "{other} has no row for {} of {file}, which are left out{}. Add them there, or name them with {}",
                counted(absent.len(), "id"),
                private_ids(absent), option("exclude-ids")
            ));
        }
        if table.has_row_numbers() && sheet.has_row_numbers() {
            remarks.warnings.push(message!(
                "{file} and {other} are matched by the row numbers in their unnamed first columns. If their rows are not in one order, name the column of ids with {}", option("id")
            ));
        }
        used.extend(matched.iter().copied());
        sheets.push(sheet.only(&matched));
        *table = table.only(&kept);
    }
    let excluded = super::names::matching(&request.exclude_ids, &sheet.places.ids);
    let unused = sheet
        .places
        .ids
        .iter()
        .enumerate()
        .filter(|(row, id)| !used.contains(row) && !excluded.contains(id));
    let unused: Vec<&String> = unused.map(|(_, id)| id).collect();
    if !unused.is_empty() {
        remarks.warnings.push(message!(
            "the data have nothing for {} of {}{}. Check their spelling",
            counted(unused.len(), "id"),
            sheet.file(),
            private_ids(unused)
        ));
    }
    remarks.notes.push(message!(
        "matched {} to {}",
        counted(sheets.iter().map(Table::len).sum(), "id"),
        sheet.file()
    ));
    Ok(sheets)
}

/// The field of real ids in a table that starts with row numbers: its values are distinct, and most
/// are in the `other` file's ids or first field.
pub(super) fn named_ids(table: &Table, other: &Table) -> Option<String> {
    let theirs = other.names.first().filter(|_| table.has_row_numbers())?;
    let own = [&other.id_name, theirs].into_iter().find(|name| table.has(name));
    let known: HashSet<&str> =
        other.places.ids.iter().map(String::as_str).chain(other.column(theirs)).collect();
    let are_ids = |name: &&String| {
        let values: HashSet<&str> = table.column(name).collect();
        let matched = values.intersection(&known).count();
        values.len() == table.len() && 2 * matched > table.len().min(other.len())
    };
    own.into_iter().chain(table.names.first()).find(are_ids).cloned()
}

fn check_once(tables: &[Table]) -> Result<()> {
    let mut places: BTreeMap<&str, Vec<(&Table, usize)>> = BTreeMap::new();
    for table in tables {
        for (record, id) in table.places.ids.iter().enumerate().filter(|(_, id)| !id.is_empty()) {
            places.entry(id).or_default().push((table, record));
        }
    }
    places.retain(|_, places| places.len() > 1);
    let Some((id, first)) = places.first_key_value() else { return Ok(()) };
    let at: Vec<String> =
        first.iter().map(|(table, record)| table.places.record(*record)).collect();
    let others = if places.len() > 1 {
        format!(" So are {}.", some_names(places.keys().skip(1)))
    } else {
        String::new()
    };
    Err(input!(
        "the id `{}` is there twice, so it cannot be matched: {}.{others} Give each sample an id of its own",
        shorten(id, 60),
        some_of(&at)
    ))
}
