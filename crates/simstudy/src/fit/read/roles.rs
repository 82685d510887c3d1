//! Checking that each column which is given a role is there, and finding the variables among the rest.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;

use super::columns::Columns;
use super::request::Request;
use super::table::Table;
use crate::base::error::{Error, Result, input};
use crate::base::message::{Message, message, option};
use crate::base::text::{counted, shorten, some_of, suggest};

/// The names of the variables.
pub(super) fn variables(columns: &Columns<'_>, notes: &mut Vec<Message>) -> Result<Vec<String>> {
    let Columns { tables, request, .. } = *columns;
    let taken = other_roles(columns, notes)?;
    let names: Vec<&String> = tables.iter().flat_map(|table| &table.names).unique().collect();
    let excluded =
        HashSet::<String>::from_iter(expand(&request.exclude, &names, request, "exclude")?);
    let mut variables = expand(&request.variables, &names, request, "variables")?;
    if let Some((name, flag)) = variables.iter().find_map(|name| Some((name, taken.get(name)?))) {
        return Err(two_roles(name, flag, "variables"));
    }
    let free = names.into_iter().filter(|name| !taken.contains_key(name));
    if variables.is_empty() {
        variables.extend(free.clone().cloned());
    }
    variables.retain(|name| !excluded.contains(name));
    let purpose = message!("the variables; leave it out with {}", option("exclude"));
    variables.iter().try_for_each(|name| require(tables, name, &purpose))?;
    if let Some(sheet) = columns.sheets.first()
        && let Some(name) = variables.iter().find(|name| sheet.has(name))
    {
        let sheet = sheet.file();
        notes.push(message!(
            "fitted `{name}` of the data as a variable, although {sheet} has such a column too"
        ));
    }
    let used: HashSet<&String> = variables.iter().collect();
    let unused = free.filter(|name| !used.contains(name)).collect_vec();
    if !unused.is_empty() {
        let count = counted(unused.len(), "column");
        notes.push(message!("left out {count}, as asked: {}", some_of(&unused)));
    }
    Ok(variables)
}

/// The columns that are no variables, each with the option that gives its role.
fn other_roles<'a>(
    columns: &Columns<'a>,
    notes: &mut Vec<Message>,
) -> Result<HashMap<&'a String, &'static str>> {
    let Columns { tables, sheets, request } = *columns;
    let mut taken = HashMap::new();
    for table in tables.iter().filter(|table| table.has(&table.id_name)) {
        table.type_of(&table.id_name).check_known(&table.id_name)?;
        taken.insert(&table.id_name, "id");
    }
    if let Some(id) = &request.id
        && sheets.is_empty()
        && tables.iter().any(|table| table.id_name != *id)
    {
        require(tables, id, &option("id"))?;
    }
    for (flag, name) in request.roles() {
        require(columns.holders(name), name, &option(flag))?;
        if let Some(earlier) = taken.insert(name, flag) {
            return Err(two_roles(name, earlier, flag));
        } else if let Some(sheet) =
            sheets.first().filter(|sheet| sheet.has(name) && tables[0].has(name))
        {
            notes.push(message!("took `{name}` from {}, and not from the data", sheet.file()));
        }
    }
    Ok(taken)
}

fn two_roles(name: &str, first: &str, second: &str) -> Error {
    input!(
        "`{name}` is named by {} and by {}. Give each column one role",
        option(first),
        option(second)
    )
}

/// Refuses a column that one of the tables lacks or cannot use.
fn require(tables: &[Table], name: &str, purpose: &Message) -> Result<()> {
    let Some(lacking) = tables.iter().find(|table| !table.has(name)) else {
        return tables.iter().try_for_each(|table| table.check_usable(name));
    };
    // If another table has the column, then this one can only have it under a name which that one lacks.
    let having = tables.iter().find(|table| table.has(name));
    let candidates =
        lacking.names.iter().filter(|other| having.is_none_or(|table| !table.has(other)));
    let candidates = candidates.map(String::as_str).collect_vec();
    Err(input!(
        "{} has no {} `{}` (for {}){}",
        lacking.file(),
        lacking.places.field_noun(),
        shorten(name, 60),
        purpose,
        if candidates.is_empty() {
            String::new()
        } else {
            format!(". {}", suggest(name, candidates))
        }
    ))
}

/// The `known` columns that the `typed` names stand for: each itself, or the two of a pair.
fn expand(
    typed: &[String],
    known: &[&String],
    request: &Request,
    flag: &str,
) -> Result<Vec<String>> {
    let is_known: HashSet<&String> = known.iter().copied().collect();
    let mut columns = Vec::new();
    for name in typed {
        let paired = request
            .pair_marks
            .iter()
            .flat_map(|mark| [format!("{name}{mark}"), format!("{mark}{name}")]);
        let count_before = columns.len();
        columns.extend(
            [name.clone()].into_iter().chain(paired).filter(|column| is_known.contains(column)),
        );
        if columns.len() == count_before {
            let remedy = suggest(name, known.iter().map(|name| name.as_str()));
            return Err(input!("there is no column `{name}` (for {}). {remedy}", option(flag)));
        }
    }
    Ok(columns.into_iter().unique().collect())
}
