//! Reading a column of all the tables, as numbers or as categories.

use itertools::Itertools;

use super::frame::Kind;
use super::number::{NumberReader, broken, is_missing, is_missing_category};
use super::origins::leaving_out;
use super::request::Request;
use super::table::Table;
use crate::base::decimal::looks_numeric;
use crate::base::error::{Result, input};
use crate::base::limits;
use crate::base::message::{Message, message, option};
use crate::base::text::{number_as_name, restore};
use crate::fit::{Categories, Numbers};

pub(super) struct Columns<'a> {
    pub(super) tables: &'a [Table],
    /// The sample sheet's rows for each table, or none.
    pub(super) sheets: &'a [Table],
    pub(super) request: &'a Request,
}

impl<'a> Columns<'a> {
    /// Where the group, a covariate or the outcome is read: in the sample sheet if that has it.
    pub(super) fn holders(&self, name: &str) -> &'a [Table] {
        let is_in_data = self.tables.iter().any(|table| table.has(name));
        let is_in_sheet = self.sheets.first().is_some_and(|sheet| sheet.has(name) || !is_in_data);
        if is_in_sheet { self.sheets } else { self.tables }
    }

    /// Whether a column is of this kind in any of the tables that hold it.
    pub(super) fn is_of_kind(&self, name: &str, kind: Kind) -> bool {
        self.holders(name).iter().any(|table| table.type_of(name).kind == kind)
    }

    /// The covariates and the outcome, but for those that are declared to be categories.
    fn other_numbers(&self) -> impl Iterator<Item = &'a String> {
        let Request { categorical, outcome, .. } = self.request;
        self.request.all_covariates().chain(outcome).filter(|name| !categorical.contains(name))
    }

    pub(super) fn variables(&self, names: &[String]) -> Result<Vec<Numbers>> {
        let Request { na, na_variables, sample_sizes, .. } = self.request;
        let rows: usize = self.tables.iter().map(Table::len).sum();
        let what = format!("holding {rows} rows of {} variables as numbers", names.len());
        // A matrix is held as its columns first.
        let copies = if sample_sizes.is_empty() { 1 } else { 2 };
        limits::check_room(
            (copies * 8 * rows * names.len()) as f64,
            &what,
            "Use fewer rows or variables",
        )?;

        let mut columns =
            names.iter().map(|name| Numbers::new(name, Vec::with_capacity(rows))).collect_vec();
        for table in self.tables {
            let marked = names.iter().chain(self.other_numbers());
            let reader = NumberReader::new(table, marked, self.request, na_variables);
            for Numbers { name, values } in &mut columns {
                let contents = match table.type_of(name).kind {
                    Kind::Date => Some("dates or times"),
                    Kind::Text | Kind::Category if !table.column(name).any(looks_numeric) => {
                        Some("text")
                    }
                    _ => None,
                };
                if let Some(contents) = contents
                    && !table.column(name).all(|cell| is_missing(cell, na))
                {
                    return Err(input!(
                        "`{name}` is not numeric: it holds {contents}. If it is not a variable, {}",
                        give_other_role()
                    ));
                }
                reader.append(name, values, |record| self.remedy_for_text(table, record, names))?;
            }
        }
        Ok(columns)
    }

    /// Text among the variables is a row of text, a column of text, or a missing value.
    fn remedy_for_text(&self, table: &Table, record: usize, variables: &[String]) -> Message {
        let is_text = |table: &Table, record: usize| {
            let cells = variables.iter().map(|name| table.cell(record, name));
            let present = cells.clone().filter(|cell| !is_missing(cell, &self.request.na));
            !cells.clone().any(looks_numeric) && 2 * present.count() > variables.len()
        };
        if variables.len() == 1 || !is_text(table, record) {
            return message!(
                "If the {} is not a variable, {}; if it means missing, add it with {}",
                table.places.field_noun(),
                give_other_role(),
                option("na")
            );
        }
        let text_records = self.tables.iter().map(|table| {
            (&table.places, (0..table.len()).filter(|&record| is_text(table, record)).collect())
        });
        message!(
            "The whole {} is text; if it is not an observation, {}",
            table.places.record_noun(),
            leaving_out(&text_records.collect_vec())
        )
    }

    /// A numeric covariate, or the outcome. Either may be a date, which counts in days.
    pub(super) fn numbers(
        &self,
        name: &str,
        variables: &[String],
        remedy: &Message,
    ) -> Result<Numbers> {
        let mut values = Vec::new();
        for table in self.holders(name) {
            if self.is_of_kind(name, Kind::Date)
                && table.type_of(name).kind != Kind::Date
                && !table.column(name).all(str::is_empty)
            {
                let file = table.file();
                return Err(input!(
                    "`{name}` holds dates, but not in {file}. Give it one type in every table"
                ));
            }
            let reader =
                NumberReader::new(table, self.other_numbers().chain(variables), self.request, &[]);
            reader.append(name, &mut values, |_| {
                message!("{}; if it means missing, add it with {}", remedy, option("na"))
            })?;
        }
        Ok(Numbers::new(name, values))
    }

    pub(super) fn categories(&self, name: &str) -> Result<Categories> {
        let tables = self.holders(name);
        let na = &self.request.na;
        let na_numbers = na.iter().flat_map(|code| code.parse()).map(number_as_name).collect_vec();
        // Studies may code one label differently, so a covariate's labels count, unless a study lacks them.
        let by_label = self.request.group.as_deref() != Some(name)
            && tables.iter().all(|table| !table.type_of(name).levels.is_empty());
        let mut labels = Vec::new();
        for table in tables {
            let column_type = table.type_of(name);
            for (record, cell) in table.column(name).enumerate() {
                labels.push(if table.places.is_frame {
                    // A frame marks its gaps, so its "NA" is a word like any other.
                    let is_gap =
                        cell.is_empty() || na.iter().chain(&na_numbers).any(|code| code == cell);
                    (!is_gap)
                        .then(|| column_type.label_of(cell).filter(|_| by_label).unwrap_or(cell))
                } else if is_missing_category(cell, na) {
                    None
                } else if let Some(problem) = broken(cell) {
                    return Err(input!("{}: {}", table.places.cell(record, name), problem));
                } else {
                    Some(restore(cell))
                });
            }
        }
        Ok(Categories::new(name, labels))
    }
}

/// The remedy for a column that was taken for a variable.
pub(super) fn give_other_role() -> Message {
    let [id, group, covariates, exclude] = ["id", "group", "covariates", "exclude"].map(option);
    message!("name it with {}, {}, {} or {}", id, group, covariates, exclude)
}
