//! Giving each column its role, matched by name across the tables.

use std::collections::{HashMap, HashSet};

use super::Request;
use super::frame::Kind;
use super::number::looks_numeric;
use super::table::Table;
use crate::base::error::{Result, input};
use crate::base::message::{Message, message, option};
use crate::base::text::{counted, shorten, some_of, suggest};

pub(super) struct Roles {
    pub(super) variables: Vec<String>,
    /// The covariates of each kind.
    pub(super) numeric: Vec<String>,
    pub(super) categorical: Vec<String>,
}

/// Where the group, a covariate or the outcome is read: in the sample sheet if that has it.
pub(super) fn holders<'a>(tables: &'a [Table], sheets: &'a [Table], name: &str) -> &'a [Table] {
    let in_sheet = |sheet: &Table| sheet.has(name) || !tables.iter().any(|table| table.has(name));
    if sheets.first().is_some_and(in_sheet) { sheets } else { tables }
}

impl Roles {
    /// `sheets` has the sample sheet's rows for each table, or is empty.
    pub(super) fn assign(
        tables: &[Table],
        sheets: &[Table],
        request: &Request,
        notes: &mut Vec<Message>,
    ) -> Result<Self> {
        let of_a_kind = request.categorical.iter().chain(&request.numeric);
        let others = of_a_kind.filter(|name| !request.covariates.contains(name));
        let covariates: Vec<&String> = request.covariates.iter().chain(others).collect();
        let id_is_found = !sheets.is_empty()
            || tables.iter().all(|table| Some(&table.id_name) == request.id.as_ref());
        tables.iter().try_for_each(|table| {
            table.typed(&table.id_name).map_or(Ok(()), |(own, _)| own.check_known(&table.id_name))
        })?;
        if let Some(id) = request.id.as_ref().filter(|_| !id_is_found) {
            require(tables, id, &option("id"))?;
        }
        let ids = tables.iter().filter(|table| table.has(&table.id_name));
        let mut taken: HashMap<&str, &str> =
            ids.map(|table| (table.id_name.as_str(), "id")).collect();
        let single = [("group", &request.group), ("outcome", &request.outcome)];
        let named = single.into_iter().filter_map(|(flag, name)| Some((flag, name.as_ref()?)));
        for (flag, name) in named.chain(covariates.iter().map(|&name| ("covariates", name))) {
            require(holders(tables, sheets, name), name, &option(flag))?;
            if let Some(earlier) = taken.insert(name, flag) {
                return Err(input!(
                    "`{name}` is named by {} and by {}. Give each column one role",
                    option(earlier),
                    option(flag)
                ));
            } else if sheets.first().is_some_and(|sheet| sheet.has(name)) && tables[0].has(name) {
                notes.push(message!(
                    "took `{name}` from {}, and not from the data",
                    sheets[0].file()
                ));
            }
        }
        let mut seen = HashSet::new();
        let all: Vec<&String> = tables
            .iter()
            .flat_map(|table| &table.names)
            .filter(|name| seen.insert(*name))
            .collect();
        let excluded: HashSet<String> =
            expand(&request.exclude, &all, request, "exclude")?.into_iter().collect();
        let mut variables = expand(&request.variables, &all, request, "variables")?;
        if let Some((name, flag)) =
            variables.iter().find_map(|name| Some((name, taken.get(name.as_str())?)))
        {
            return Err(input!(
                "`{name}` is named by {} and by {}. Give each column one role",
                option(flag),
                option("variables")
            ));
        }
        let free: Vec<&String> =
            all.iter().copied().filter(|name| !taken.contains_key(name.as_str())).collect();
        if variables.is_empty() {
            variables = free.iter().map(|&name| name.clone()).collect();
        }
        variables.retain(|name| !excluded.contains(name));
        let purpose = message!("the variables; leave it out with {}", option("exclude"));
        variables.iter().try_for_each(|name| require(tables, name, &purpose))?;
        if let Some(name) =
            variables.iter().find(|name| sheets.first().is_some_and(|sheet| sheet.has(name)))
        {
            notes.push(message!(
                "fitted `{name}` of the data as a variable, although {} has such a column too",
                sheets[0].file()
            ));
        }
        let used: HashSet<&String> = variables.iter().collect();
        let unused: Vec<&String> = free.into_iter().filter(|name| !used.contains(name)).collect();
        if !unused.is_empty() {
            notes.push(message!(
                "left out {}, as asked: {}",
                counted(unused.len(), "column"),
                some_of(&unused)
            ));
        }
        let is_numeric = |name: &String| {
            let holders = holders(tables, sheets, name);
            let kinds = || holders.iter().map(|table| table.typed(name).map(|(own, _)| own.kind));
            // A column of one study that is all gaps has whatever type its language gives to nothing.
            let is_empty = |table: &Table| table.column(name).all(str::is_empty);
            let is_category = |(table, kind): (&Table, Option<Kind>)| {
                matches!(kind, Some(Kind::Text | Kind::Category | Kind::Labelled))
                    && !is_empty(table)
            };
            // Cells of no type are numbers if any is one. One number among words is as likely a slip as
            // one word among numbers, so both are refused later.
            let has_numbers = |(table, kind): (&Table, Option<Kind>)| match kind {
                None | Some(Kind::Mixed) => table.column(name).any(looks_numeric),
                Some(_) => !is_empty(table),
            };
            request.numeric.contains(name)
                || !request.categorical.contains(name)
                    && !holders.iter().zip(kinds()).any(is_category)
                    && holders.iter().zip(kinds()).any(has_numbers)
        };
        let (numeric, categorical) = covariates.into_iter().cloned().partition(is_numeric);
        Ok(Self { variables, numeric, categorical })
    }
}

fn require(tables: &[Table], name: &str, purpose: &Message) -> Result<()> {
    match tables.iter().find(|table| !table.has(name)) {
        None => tables.iter().try_for_each(|table| table.check_usable(name)),
        Some(table) => {
            // A name that every file has is not the one that was misspelt.
            let own = table.names.iter().filter(|own| {
                !tables.iter().all(|other| other.has(own)) || tables.iter().all(|t| !t.has(name))
            });
            let remedy = suggest(name, own.map(String::as_str));
            let remedy = if remedy.starts_with("Remove") { "" } else { &remedy };
            Err(input!(
                "{} has no {} `{}` (for {}). {remedy}",
                table.file(),
                if table.places.transposed { "row" } else { "column" },
                shorten(name, 60),
                purpose
            ))
        }
    }
}

/// The columns that names stand for: each itself, or the two of a pair.
fn expand(names: &[String], all: &[&String], request: &Request, flag: &str) -> Result<Vec<String>> {
    let known: HashSet<&str> = all.iter().map(|name| name.as_str()).collect();
    let (mut columns, mut seen) = (Vec::new(), HashSet::new());
    for name in names {
        let marked = request
            .pair_marks
            .iter()
            .flat_map(|mark| [format!("{name}{mark}"), format!("{mark}{name}")]);
        let found: Vec<String> = std::iter::once(name.clone())
            .chain(marked)
            .filter(|column| known.contains(column.as_str()))
            .collect();
        if found.is_empty() {
            return Err(input!(
                "there is no column `{name}` (for {}). {}",
                option(flag),
                suggest(name, all.iter().map(|name| name.as_str()))
            ));
        }
        columns.extend(found.into_iter().filter(|column| seen.insert(column.clone())));
    }
    Ok(columns)
}
