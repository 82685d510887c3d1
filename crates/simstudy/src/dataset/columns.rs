//! Reading the values of the columns, each as its role needs.

use super::Request;
use super::frame::Kind;
use super::number::{NumberReader, broken, is_missing, is_missing_category, looks_numeric};
use super::origins::leaving_out;
use super::roles::{Roles, holders};
use super::table::Table;
use crate::analysis::{Categories, Data, Numbers};
use crate::error::{Result, input};
use crate::io::message::{Message, message, option, option_with};
use crate::io::text::{counted, number_as_name, restore, some_names};

/// `--na` is doubted if it empties more than this share of a column that is not a variable.
const DOUBTFUL_SHARE: f64 = 0.1;
/// More categories than this, all written in figures, are likely to be measurements or dates.
const DOUBTFUL_LEVELS: usize = 12;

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
        let numeric = roles.numeric.iter().map(|name| {
            let remedy =
                message!("If the column holds categories, name it with {}", option("categorical"));
            self.other_numbers(name, roles, &remedy)
        });
        data.numeric_covariates = numeric.collect::<Result<_>>()?;
        let outcome =
            self.request.outcome.iter().map(|name| {
                self.other_numbers(name, roles, &message!("An outcome must be numeric"))
            });
        data.outcome = outcome.last().transpose()?;
        data.categorical_covariates =
            roles.categorical.iter().map(|name| self.categories(name)).collect::<Result<_>>()?;
        Ok(())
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
        let rows = self.tables.iter().map(Table::len).sum();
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
        let (na, mut labels) = (&self.request.na, Vec::new());
        let as_numbers =
            Vec::from_iter(na.iter().flat_map(|code| code.parse()).map(number_as_name));
        for table in holders(self.tables, self.sheets, name) {
            for (record, cell) in table.column(name).enumerate() {
                labels.push(match table.typed(name) {
                    // A frame marks its own gaps, so its "NA" is a word like any other.
                    Some(_) => Some(cell).filter(|_| {
                        !cell.is_empty() && !na.iter().chain(&as_numbers).any(|code| code == cell)
                    }),
                    None if is_missing_category(cell, na) => None,
                    None => match broken(cell) {
                        Some(problem) => {
                            return Err(input!("{}: {}", table.places.cell(record, name), problem));
                        }
                        None => Some(restore(cell)),
                    },
                });
            }
        }
        Ok(Categories::new(name, labels))
    }

    /// Warnings about columns that were read, but perhaps not as the user meant them.
    pub(super) fn doubts(&self, roles: &Roles, data: &Data) -> Vec<Message> {
        let is_of_kind = |tables: &[Table], name: &str, kinds: &[Kind]| {
            tables
                .iter()
                .any(|table| table.typed(name).is_some_and(|(own, _)| kinds.contains(&own.kind)))
        };
        let in_figures =
            data.categorical_covariates.iter().filter(|Categories { name, levels, .. }| {
                let is_figures = |level: &&String| {
                    level.contains(|c: char| c.is_ascii_digit())
                        && !level.contains(char::is_alphabetic)
                };
                let is_declared = self.request.categorical.contains(name)
                    || is_of_kind(
                        holders(self.tables, self.sheets, name),
                        name,
                        &[Kind::Category, Kind::Labelled],
                    );
                !is_declared && levels.iter().filter(is_figures).count() > DOUBTFUL_LEVELS
            });
        let mut doubts = Vec::from_iter(in_figures.map(|Categories { name, levels, .. }| {
            message!(
                "the covariate `{name}` is text, so it is taken as {} categories. If it is a measurement or a date, give it as numbers for one slope; if not, name it with {}",
                levels.len(),
                option("categorical")
            )
        }));
        let coded = Vec::from_iter(
            roles.variables.iter().filter(|name| is_of_kind(self.tables, name, &[Kind::Category])),
        );
        if !coded.is_empty() {
            let names = some_names(coded);
            doubts.push(message!("the categories of {names} are fitted as numbers. If a column is not a variable, {}", other_roles()));
        }
        doubts.extend(self.emptied_by_na(roles));
        doubts
    }

    /// A number under `--na` that is likely a real value of the group, a covariate or the outcome.
    fn emptied_by_na(&self, roles: &Roles) -> Vec<Message> {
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
                    message!(
                        "{} also empties {} of `{name}`. If {text} is a real value there, use {} instead",
                        option_with("na", vec![&**text]),
                        counted(count, "cell"),
                        option_with("na-variables", vec![&**text])
                    )
                })
            })
        });
        doubts.collect()
    }
}

fn other_roles() -> Message {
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
            let is_single = own.kind == Kind::Single;
            values.extend(table.records.iter().map(|&row| reader.unless_code(all[row], is_single)));
        }
        Some((own, codes)) if !own.numbers.is_empty() => {
            let is_value = |code: &f64| {
                !code.is_nan() && !reader.is_declared_missing(&own.levels[*code as usize])
            };
            let number = |code: f64| reader.unless_code(own.numbers[code as usize], false);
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
