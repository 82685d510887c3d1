//! Reading the values of the columns, each as its role needs.

use std::collections::BTreeSet;

use super::Request;
use super::frame::Kind;
use super::number::{NumberReader, broken, is_missing, is_missing_category, looks_numeric};
use super::origins::leaving_out;
use super::roles::{Roles, holders};
use super::table::Table;
use crate::base::error::{Result, input};
use crate::base::limits;
use crate::base::message::{Message, message, option, option_with};
use crate::base::text::{counted, number_as_name, restore};
use crate::fit::{Categories, Data, Numbers};

/// A covariate with more values than this is likelier to be a measurement than a set of sites or batches.
pub(super) const FEW_LEVELS: usize = 12;

/// A covariate with one of these words in its name is a category, if its values have two rows each on average.
const CATEGORY_WORDS: [&str; 7] = ["batch", "plate", "site", "centre", "center", "chip", "slide"];

pub(super) struct Reader<'a> {
    pub(super) tables: &'a [Table],
    /// The sample sheet's rows for each table, or none.
    pub(super) sheets: &'a [Table],
    pub(super) request: &'a Request,
}

impl Reader<'_> {
    /// Reads the variables, the covariates and the outcome.
    pub(super) fn fill(
        &self,
        roles: &Roles,
        data: &mut Data,
        notes: &mut Vec<Message>,
    ) -> Result<()> {
        data.variables = self.variables(&roles.variables)?;
        let numeric = roles.numeric.iter().map(|name| {
            let remedy =
                message!("If the column holds categories, name it with {}", option("categorical"));
            self.other_numbers(name, roles, &remedy)
        });
        let numeric = numeric.collect::<Result<Vec<_>>>()?;
        let outcome =
            self.request.outcome.as_ref().map(|name| {
                self.other_numbers(name, roles, &message!("An outcome must be numeric"))
            });
        data.outcome = outcome.transpose()?;
        data.categorical_covariates =
            roles.categorical.iter().map(|name| self.categories(name)).collect::<Result<_>>()?;
        for column in numeric {
            let Some(categories) = self.as_codes(&column) else {
                data.numeric_covariates.push(column);
                continue;
            };
            notes.push(message!(
                "took the covariate `{}` as {}, since its values look like codes. For one slope, add {}",
                column.name,
                counted(categories.levels.len(), "level"),
                option_with("numeric", vec![&column.name[..]])
            ));
            data.categorical_covariates.push(categories);
        }
        Ok(())
    }

    /// The categories that a covariate's few whole numbers or dates stand for, unless it is to get one slope. With two
    /// values, a slope is the same thing.
    fn as_codes(&self, Numbers { name, values }: &Numbers) -> Option<Categories> {
        let present = || values.iter().filter(|value| !value.is_nan());
        let are_codes =
            self.is_of_kind(name, Kind::Date) || present().all(|value| value.fract() == 0.0);
        if self.request.numeric.contains(name) || !are_codes {
            return None;
        }
        let levels = BTreeSet::from_iter(present().map(|value| (value + 0.0).to_bits())).len();
        let lower = name.to_lowercase();
        let is_named = lower
            .split(|letter: char| !letter.is_alphabetic())
            .any(|word| CATEGORY_WORDS.contains(&word));
        let most = if is_named { FEW_LEVELS.max(values.len() / 2) } else { FEW_LEVELS };
        (3..=most).contains(&levels).then(|| {
            let labels = Vec::from_iter(
                values.iter().map(|value| (!value.is_nan()).then(|| number_as_name(*value))),
            );
            Categories::new(name, labels.iter().map(Option::as_deref))
        })
    }

    /// A numeric covariate, or the outcome. Either may be a date, which counts in days.
    fn other_numbers(&self, name: &String, roles: &Roles, remedy: &Message) -> Result<Numbers> {
        let (tables, mut values) = (holders(self.tables, self.sheets, name), Vec::new());
        let has_dates =
            |table: &Table| table.typed(name).is_some_and(|(own, _)| own.kind == Kind::Date);
        let has_others =
            |table: &&Table| !has_dates(table) && !table.column(name).all(str::is_empty);
        if let Some(other) =
            tables.iter().any(has_dates).then(|| tables.iter().find(has_others)).flatten()
        {
            return Err(input!(
                "`{name}` holds dates, but not in {}. Give it one type in every table",
                other.file()
            ));
        }
        for table in tables {
            // The decimal mark may show only in the file's other columns.
            let known = roles.numeric.iter().chain(&self.request.outcome).chain(&roles.variables);
            let cells = known.flat_map(|name| table.column(name));
            let reader = NumberReader::new(cells, table.delimiter(), self.request);
            read(table, name, &reader, &mut values, |_| {
                message!("{}; if it means missing, add it with {}", remedy, option("na"))
            })?;
        }
        Ok(Numbers::new(name, values))
    }

    pub(super) fn variables(&self, names: &[String]) -> Result<Vec<Numbers>> {
        let rows: usize = self.tables.iter().map(Table::len).sum();
        let what = format!("holding {rows} rows of {} variables as numbers", names.len());
        // With under 64 MB left for a new heap, the allocator gives each column whole pages.
        let bytes = 8 * rows * names.len() + (4096 * names.len()).min(64 << 20);
        limits::check_room(bytes as f64, &what, "Use fewer rows or variables")?;
        let mut columns =
            Vec::from_iter(names.iter().map(|name| Numbers::new(name, Vec::with_capacity(rows))));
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
                let (name, mut cells) = (&column.name, table.column(&column.name));
                let held = match table.typed(name).map(|(own, _)| own.kind) {
                    Some(Kind::Date) => "dates or times",
                    Some(Kind::Text | Kind::Category) if !cells.clone().any(looks_numeric) => {
                        "text"
                    }
                    _ => "",
                };
                if !held.is_empty() && !cells.all(|cell| is_missing(cell, &self.request.na)) {
                    return Err(input!(
                        "`{name}` is not numeric: it holds {held}. If it is not a variable, {}",
                        other_roles()
                    ));
                }
                read(table, &column.name, &reader, &mut column.values, |record| {
                    self.remedy_for_text(table, record, names)
                })?;
            }
        }
        Ok(columns)
    }

    /// Text among the variables is a row of text, a column of text, or a missing value.
    fn remedy_for_text(&self, table: &Table, record: usize, variables: &[String]) -> Message {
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
            return message!(
                "The whole {kind} is text; if it is not an observation, {}",
                leaving_out(&all.collect::<Vec<_>>())
            );
        }
        let kind = if table.places.transposed { "row" } else { "column" };
        message!(
            "If the {kind} is not a variable, {}; if it means missing, add it with {}",
            other_roles(),
            option("na")
        )
    }

    pub(super) fn categories(&self, name: &str) -> Result<Categories> {
        let (tables, na) = (holders(self.tables, self.sheets, name), &self.request.na);
        let numbers = Vec::from_iter(na.iter().flat_map(|code| code.parse()).map(number_as_name));
        // A frame marks its own gaps, so its "NA" is a word like any other.
        let is_value =
            |cell: &&str| !cell.is_empty() && !na.iter().chain(&numbers).any(|na| na == cell);
        // Studies may code one label differently, so a covariate's labels count, unless a study lacks them.
        let has_labels =
            |table: &Table| table.typed(name).is_some_and(|(own, _)| !own.levels.is_empty());
        let by_label = self.request.group.as_deref() != Some(name) && tables.iter().all(has_labels);
        let mut labels = Vec::new();
        for table in tables {
            if let Some((own, _)) = table.typed(name) {
                let label = |cell| own.label_of(cell).filter(|_| by_label).unwrap_or(cell);
                labels
                    .extend(table.column(name).map(|cell| Some(cell).filter(is_value).map(label)));
                continue;
            }
            for (record, cell) in table.column(name).enumerate() {
                let cell = Some(cell).filter(|cell| !is_missing_category(cell, na));
                if let Some(problem) = cell.and_then(broken) {
                    return Err(input!("{}: {}", table.places.cell(record, name), problem));
                }
                labels.push(cell.map(restore));
            }
        }
        Ok(Categories::new(name, labels))
    }
}

/// The remedy for a column that was taken for a variable.
pub(super) fn other_roles() -> Message {
    let [id, group, covariates, exclude] = ["id", "group", "covariates", "exclude"].map(option);
    message!("name it with {}, {}, {} or {}", id, group, covariates, exclude)
}

/// Appends a field's values. Text is read as a file's cells are; `remedy` says what to do about a word.
fn read(
    table: &Table,
    name: &str,
    reader: &NumberReader,
    values: &mut Vec<f64>,
    remedy: impl Fn(usize) -> Message,
) -> Result<()> {
    match table.typed(name) {
        Some((own, all)) if !own.is_coded() => {
            let start = values.len();
            if table.is_whole {
                values.extend_from_slice(all);
            } else {
                values.extend(table.records.iter().map(|&row| all[row]));
            }
            reader.mark_codes(&mut values[start..], own.kind == Kind::Single);
        }
        Some((own, codes)) if !own.numbers.is_empty() => {
            let is_value = |code: &f64| {
                !code.is_nan() && !reader.is_declared_missing(&own.levels[*code as usize])
            };
            let number = |code: f64| reader.unless_code(own.numbers[code as usize]);
            values.extend(
                table
                    .records
                    .iter()
                    .map(|&row| Some(codes[row]).filter(is_value).map_or(f64::NAN, number)),
            );
        }
        _ => {
            for (record, cell) in table.column(name).enumerate() {
                let value = reader.read(cell, || remedy(record));
                values.push(value.map_err(|problem| {
                    input!("{}: {}", table.places.cell(record, name), problem)
                })?);
            }
        }
    }
    Ok(())
}
