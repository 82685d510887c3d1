//! Giving each column its role, matched by name across the files, and reading its values.

use std::collections::{HashMap, HashSet};

use super::number::{NumberReader, is_missing_category, looks_numeric};
use super::table::Table;
use super::{Categories, Numbers, Request, place};
use crate::error::{Result, input, suggest};
use crate::io::text::{counted, shorten, some_of};

#[derive(Debug, Default)]
pub(crate) struct Covariates {
    pub(crate) numeric: Vec<Numbers>,
    pub(crate) categorical: Vec<Categories>,
}

pub(super) struct Roles {
    variables: Vec<String>,
    numeric: Vec<String>,
    categorical: Vec<String>,
}

impl Roles {
    pub(super) fn assign(
        tables: &[Table],
        request: &Request,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let only_categorical =
            request.categorical.iter().filter(|name| !request.covariates.contains(name));
        let covariates: Vec<&String> = request.covariates.iter().chain(only_categorical).collect();
        let single =
            [("--group", &request.group), ("--id", &request.id), ("--outcome", &request.outcome)];
        let named = single.into_iter().filter_map(|(flag, name)| Some((flag, name.as_ref()?)));
        let mut taken: HashMap<&str, &str> = HashMap::new();
        for (flag, name) in named.chain(covariates.iter().map(|&name| ("--covariates", name))) {
            require(tables, name, flag)?;
            if let Some(earlier) = taken.insert(name, flag) {
                return Err(input!(
                    "`{name}` is named by {earlier} and by {flag}. Give each column one role"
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
            expand(&request.exclude, &all, request, "--exclude")?.into_iter().collect();
        let mut variables = expand(&request.variables, &all, request, "--variables")?;
        if let Some((name, flag)) =
            variables.iter().find_map(|name| Some((name, taken.get(name.as_str())?)))
        {
            return Err(input!(
                "`{name}` is named by {flag} and by --variables. Give each column one role"
            ));
        }
        let free: Vec<&String> =
            all.iter().copied().filter(|name| !taken.contains_key(name.as_str())).collect();
        if variables.is_empty() {
            variables = free.iter().map(|&name| name.clone()).collect();
        }
        variables.retain(|name| !excluded.contains(name));
        variables.iter().try_for_each(|name| {
            require(tables, name, "the variables; leave it out with --exclude")
        })?;
        let used: HashSet<&String> = variables.iter().collect();
        let unused: Vec<&String> = free.into_iter().filter(|name| !used.contains(name)).collect();
        if !unused.is_empty() {
            notes.push(format!(
                "left out {}, as asked: {}",
                counted(unused.len(), "column"),
                some_of(&unused)
            ));
        }
        // One number among words is as likely a slip as one word among numbers, so both are refused later.
        let is_numeric = |name: &String| {
            !request.categorical.contains(name)
                && tables.iter().any(|table| table.column(name).any(looks_numeric))
        };
        let (numeric, categorical) = covariates.into_iter().cloned().partition(is_numeric);
        Ok(Self { variables, numeric, categorical })
    }

    /// The variables, the outcome and the covariates.
    pub(super) fn read_values(
        &self,
        tables: &[Table],
        request: &Request,
    ) -> Result<(Vec<Numbers>, Option<Numbers>, Covariates)> {
        let variables = self.variables.iter().map(|name| (name, "If the column is not a variable, name it with --id, --group, --covariates or --exclude"));
        let covariates = self
            .numeric
            .iter()
            .map(|name| (name, "If the column holds categories, name it with --categorical"));
        let wanted: Vec<(&String, &str)> = variables
            .chain(covariates)
            .chain(request.outcome.iter().map(|name| (name, "An outcome must be numeric")))
            .collect();
        let mut columns: Vec<Numbers> = wanted
            .iter()
            .map(|(name, _)| Numbers { name: (*name).clone(), values: Vec::new() })
            .collect();
        for table in tables {
            let reader = NumberReader::new(
                wanted.iter().flat_map(|(name, _)| table.column(name)),
                table.delimiter(),
                request,
            );
            for (column, (name, remedy)) in columns.iter_mut().zip(&wanted) {
                for (cell, line) in table.column(name).zip(table.lines()) {
                    let refuse = |problem| {
                        input!(
                            "{}: `{}` {problem}",
                            place(table.file(), line, name),
                            shorten(cell, 40)
                        )
                    };
                    column.values.push(reader.read(cell, remedy).map_err(refuse)?);
                }
            }
        }
        let outcome = columns.pop_if(|_| request.outcome.is_some());
        let numeric = columns.split_off(self.variables.len());
        let categorical =
            self.categorical.iter().map(|name| categories(tables, name, request)).collect();
        Ok((columns, outcome, Covariates { numeric, categorical }))
    }
}

fn require(tables: &[Table], name: &str, purpose: &str) -> Result<()> {
    match tables.iter().find(|table| !table.has(name)) {
        None => Ok(()),
        Some(table) => {
            // A name that every file has is not the one that was misspelt.
            let own = table.names.iter().filter(|own| {
                !tables.iter().all(|other| other.has(own)) || tables.iter().all(|t| !t.has(name))
            });
            let remedy = suggest(name, own.map(String::as_str));
            let remedy = if remedy.starts_with("Remove") { "" } else { &remedy };
            Err(input!(
                "{} has no column `{}` (for {purpose}). {remedy}",
                table.file(),
                shorten(name, 60)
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
                "there is no column `{name}` (for {flag}). {}",
                suggest(name, all.iter().map(|name| name.as_str()))
            ));
        }
        columns.extend(found.into_iter().filter(|column| seen.insert(column.clone())));
    }
    Ok(columns)
}

pub(super) fn categories(tables: &[Table], name: &str, request: &Request) -> Categories {
    let (mut levels, mut known) = (Vec::new(), HashMap::new());
    let codes = tables.iter().flat_map(|table| table.column(name)).map(|cell| {
        (!is_missing_category(cell, &request.na)).then(|| {
            *known.entry(cell).or_insert_with(|| {
                levels.push(crate::io::text::restore(cell).to_owned());
                levels.len() - 1
            })
        })
    });
    Categories { codes: codes.collect(), name: name.to_owned(), levels }
}

/// The id column, or the row names, or else each row's place among its file's rows.
pub(super) fn ids(tables: &[Table], request: &Request) -> Vec<String> {
    let of_table = |table: &Table| -> Vec<String> {
        match (&request.id, table.row_names()) {
            (Some(id), _) => table.column(id).map(str::to_owned).collect(),
            (None, Some(names)) => names.map(str::to_owned).collect(),
            (None, None) => (1..=table.lines().count()).map(|row| row.to_string()).collect(),
        }
    };
    tables.iter().flat_map(of_table).collect()
}
