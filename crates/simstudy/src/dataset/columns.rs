//! Reading the values of the columns, each as its role needs.

use super::Request;
use super::number::{NumberReader, broken, is_missing, is_missing_category, looks_numeric};
use super::origins::leaving_out;
use super::roles::{Roles, holders};
use super::table::Table;
use crate::analysis::{Categories, Data, Numbers};
use crate::error::{Result, input};
use crate::text::{counted, restore};

/// `--na` is doubted if it empties more than this share of a column that is not a variable.
const DOUBTFUL_SHARE: f64 = 0.1;

pub(super) struct Reader<'a> {
    pub(super) tables: &'a [Table],
    /// The sample sheet's rows for each table, or none.
    pub(super) sheets: &'a [Table],
    pub(super) request: &'a Request,
}

impl Reader<'_> {
    /// Reads the variables, the covariates and the outcome.
    pub(super) fn fill(&self, roles: &Roles, data: &mut Data) -> Result<()> {
        data.variables = self.variables(&roles.variables)?;
        let other = |name: &String, remedy: &str| {
            let (tables, mut values) = (holders(self.tables, self.sheets, name), Vec::new());
            for table in tables {
                // The decimal mark may show only in the file's other columns.
                let known =
                    roles.numeric.iter().chain(&self.request.outcome).chain(&roles.variables);
                let reader = NumberReader::new(
                    known.flat_map(|name| table.column(name)),
                    table.delimiter(),
                    self.request,
                );
                read(table, name, &reader, &mut values, |_| {
                    format!("{remedy}; if it means missing, add it with --na")
                })?;
            }
            Ok(Numbers::new(name, values))
        };
        let numeric = roles
            .numeric
            .iter()
            .map(|name| other(name, "If the column holds categories, name it with --categorical"));
        data.numeric_covariates = numeric.collect::<Result<_>>()?;
        data.outcome = self
            .request
            .outcome
            .as_ref()
            .map(|name| other(name, "An outcome must be numeric"))
            .transpose()?;
        data.categorical_covariates =
            roles.categorical.iter().map(|name| self.categories(name)).collect::<Result<_>>()?;
        Ok(())
    }

    pub(super) fn variables(&self, names: &[String]) -> Result<Vec<Numbers>> {
        let mut columns: Vec<Numbers> = names.iter().map(|name| Numbers::new(name, [])).collect();
        for table in self.tables {
            let shown = names.iter().chain(&self.request.covariates).chain(&self.request.outcome);
            let shown = shown.filter(|name| !self.request.categorical.contains(name));
            let reader = NumberReader::new(
                shown.flat_map(|name| table.column(name)),
                table.delimiter(),
                self.request,
            );
            let reader = reader.with_missing(&self.request.na_variables);
            for column in &mut columns {
                read(table, &column.name, &reader, &mut column.values, |record| {
                    self.remedy_for_text(table, record, names)
                })?;
            }
        }
        Ok(columns)
    }

    /// Text among the variables is a row of text, a column of text, or a missing value.
    fn remedy_for_text(&self, table: &Table, record: usize, variables: &[String]) -> String {
        let is_text = |table: &Table, record: usize| {
            let cells = || variables.iter().map(|name| table.cell(record, name));
            !cells().any(looks_numeric)
                && 2 * cells().filter(|cell| !is_missing(cell, &self.request.na)).count()
                    > variables.len()
        };
        if variables.len() > 1 && is_text(table, record) {
            let all = self.tables.iter().map(|table| {
                (&table.places, (0..table.len()).filter(|&i| is_text(table, i)).collect())
            });
            let kind = if table.places.transposed { "column" } else { "row" };
            return format!(
                "The whole {kind} is text; if it is not an observation, {}",
                leaving_out(&all.collect::<Vec<_>>())
            );
        }
        let kind = if table.places.transposed { "row" } else { "column" };
        format!(
            "If the {kind} is not a variable, name it with --id, --group, --covariates or --exclude; if it means missing, add it with --na"
        )
    }

    pub(super) fn categories(&self, name: &str) -> Result<Categories> {
        let (tables, na) = (holders(self.tables, self.sheets, name), &self.request.na);
        for table in tables {
            let mut cells =
                table.column(name).enumerate().filter(|(_, cell)| !is_missing_category(cell, na));
            if let Some((record, problem)) =
                cells.find_map(|(record, cell)| Some((record, broken(cell)?)))
            {
                return Err(input!("{}: {problem}", table.places.cell(record, name)));
            }
        }
        let cells = tables.iter().flat_map(|table| table.column(name));
        Ok(Categories::new(
            name,
            cells.map(|cell| (!is_missing_category(cell, na)).then(|| restore(cell))),
        ))
    }

    /// A number under `--na` that is likely a real value of the group, a covariate or the outcome.
    pub(super) fn emptied_by_na(&self, roles: &Roles) -> Vec<String> {
        let request = self.request;
        let others = request
            .group
            .iter()
            .chain(&roles.numeric)
            .chain(&roles.categorical)
            .chain(&request.outcome);
        let codes = || request.na.iter().filter_map(|text| Some((text, text.parse::<f64>().ok()?)));
        let doubts = others.flat_map(|name| {
            let cells = holders(self.tables, self.sheets, name).iter().flat_map(|table| table.column(name));
            codes().filter_map(move |(text, code)| {
                let count = cells.clone().filter(|cell| cell.parse() == Ok(code)).count();
                let share = count as f64 / cells.clone().count() as f64;
                (share > if code == 0.0 { 0.0 } else { DOUBTFUL_SHARE }).then(|| {
                    format!(
                        "--na={text} also empties {} of `{name}`. If {text} is a real value there, use --na-variables={text} instead",
                        counted(count, "cell")
                    )
                })
            })
        });
        doubts.collect()
    }
}

fn read(
    table: &Table,
    name: &str,
    reader: &NumberReader,
    values: &mut Vec<f64>,
    remedy: impl Fn(usize) -> String,
) -> Result<()> {
    for (record, cell) in table.column(name).enumerate() {
        let value = reader.read(cell, || remedy(record));
        values.push(
            value.map_err(|problem| input!("{}: {problem}", table.places.cell(record, name)))?,
        );
    }
    Ok(())
}
