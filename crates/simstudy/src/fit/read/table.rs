//! A file or a frame as named fields and records. The fields are its columns, or a transposed file's rows.

use std::collections::HashMap;
use std::rc::Rc;

use super::Request;
use super::frame::{ColumnType, Frame};
use super::grid::Grid;
use super::origins::Places;
use super::source::REMEDY;
use crate::base::error::{Result, input};
use crate::base::limits;
use crate::base::message::{Message, message, option_with};
use crate::base::text::shorten;

/// What pandas and readr call an unnamed first column once they have read it.
pub(super) const UNNAMED: [&str; 3] = ["", "Unnamed: 0", "...1"];

#[derive(Debug, Clone)]
pub(super) enum Cells {
    Text(Rc<Grid>),
    Typed(Rc<Frame>),
}

#[derive(Debug, Clone)]
pub(super) struct Table {
    pub(super) cells: Cells,
    /// The table's name as a study.
    pub(super) study: String,
    /// Each record's row among the cells, or its column.
    pub(super) records: Vec<usize>,
    /// Whether the records are still all the rows, in their first order.
    pub(super) is_whole: bool,
    /// The fields that can be variables, in the table's order.
    pub(super) names: Vec<String>,
    /// The fields that label a frame's rows. They can have any other role.
    pub(super) index: Vec<String>,
    /// Each field's column among the cells, or its row.
    pub(super) positions: HashMap<String, usize>,
    /// For each name that two fields have, where they are.
    pub(super) repeated: HashMap<String, Message>,
    /// The field that holds the ids, or what a transposed file calls its header; else empty.
    pub(super) id_name: String,
    pub(super) places: Places,
}

impl Table {
    /// A table that has no fields or records yet.
    pub(super) fn empty(cells: Cells, places: Places) -> Self {
        let (study, records, names, index, positions, repeated, id_name) = Default::default();
        Self {
            cells,
            study,
            records,
            is_whole: true,
            names,
            index,
            positions,
            repeated,
            id_name,
            places,
        }
    }

    /// Refuses a table if there is not the memory to keep track of its fields and records. Each of
    /// those is given as a count, and the bytes of all their names.
    pub(super) fn check_room(
        file: &str,
        (fields, name_bytes): (usize, usize),
        (records, id_bytes): (usize, usize),
    ) -> Result<()> {
        const FIELD_BYTES: usize = 700;
        const RECORD_BYTES: usize = 200;
        let bytes = FIELD_BYTES * fields + 8 * name_bytes + RECORD_BYTES * records + 2 * id_bytes;
        let what = format!("reading the {records} observations and {fields} variables of {file}");
        limits::check_room(bytes as f64, &what, REMEDY)
    }

    /// Adds a field. `number` is its column or its line, as the user counts.
    pub(super) fn add_field(&mut self, name: &str, position: usize, number: usize) {
        if let Some(earlier) = self.places.fields.get(name) {
            let (kind, remedy) = if self.places.transposed {
                ("rows", message!(", or add {}", option_with("skip-rows", vec![number])))
            } else {
                ("columns", message!(""))
            };
            let problem = message!(
                "{kind} {earlier} and {number} are both named `{}`. Rename one{}",
                shorten(name, 60),
                remedy
            );
            self.repeated.entry(name.to_owned()).or_insert(problem);
        } else {
            self.names.push(name.to_owned());
            self.positions.insert(name.to_owned(), position);
            self.places.fields.insert(name.to_owned(), number);
        }
    }

    /// Takes a frame's ids from the first level of its index that has no other role.
    pub(super) fn identify_by_index(&mut self, request: &Request) {
        let Request { group, outcome, covariates, categorical, numeric, .. } = request;
        let roles =
            || group.iter().chain(outcome).chain(covariates).chain(categorical).chain(numeric);
        let Cells::Typed(frame) = &self.cells else { return };
        let is_free = |level: &usize| roles().all(|name| *name != frame.names[*level]);
        let free = Vec::from_iter((0..frame.index).filter(is_free));
        // An index of several levels starts with their joint label, which is needed only for two free ones.
        if let Some(&level) = free.get(usize::from(frame.index > 2 && free.len() <= 2)) {
            self.places.ids =
                self.records.iter().map(|&row| frame.text(row, level).to_owned()).collect();
            self.places.has_ids = true;
        }
    }

    /// Takes the ids from the field `id`. For matching with a `sheet`, failing that and any ids of the
    /// file's own, from the field that is named as the sheet's first, or else from the first.
    pub(super) fn identify(&mut self, id: Option<&str>, sheet: Option<&Self>) {
        let for_sheet = sheet.filter(|_| !self.places.has_ids).and_then(|sheet| {
            sheet.names.first().filter(|name| self.has(name)).or(self.names.first())
        });
        let Some(name) = id.filter(|id| self.has(id)).map(str::to_owned).or(for_sheet.cloned())
        else {
            return;
        };
        self.places.ids = self.column(&name).map(str::to_owned).collect();
        (self.id_name, self.places.has_ids) = (name, true);
    }

    /// Whether the ids are what R and pandas write for rows that have no names.
    pub(super) fn has_row_numbers(&self) -> bool {
        let is_unnamed = self.places.has_ids
            && !self.places.transposed
            && self.id_name.is_empty()
            && self.index.is_empty();
        is_unnamed && self.places.ids.iter().all(|id| id.parse::<usize>().is_ok())
    }

    /// A table of just these records, in this order.
    pub(super) fn only(&self, records: &[usize]) -> Self {
        let mut table = Self { is_whole: false, ..self.clone() };
        table.records = records.iter().map(|&i| self.records[i]).collect();
        table.places.numbers = records.iter().map(|&i| self.places.numbers[i]).collect();
        table.places.ids = records.iter().map(|&i| self.places.ids[i].clone()).collect();
        table
    }

    pub(super) fn len(&self) -> usize {
        self.records.len()
    }

    pub(super) fn file(&self) -> &str {
        &self.places.file
    }

    pub(super) fn delimiter(&self) -> Option<u8> {
        if let Cells::Text(grid) = &self.cells { grid.delimiter } else { None }
    }

    /// The names of all the fields.
    pub(super) fn all_names(&self) -> impl Iterator<Item = &String> {
        self.index.iter().chain(&self.names)
    }

    /// A frame's field as its type and its values by row; `None` in a file.
    pub(super) fn typed(&self, name: &str) -> Option<(&ColumnType, &[f64])> {
        let Cells::Typed(frame) = &self.cells else { return None };
        self.positions.get(name).map(|&column| (frame.type_of(column), frame.values(column)))
    }

    /// Whether a field is known to be numbers without reading it.
    pub(super) fn holds_numbers(&self, name: &str) -> bool {
        self.typed(name).is_some_and(|(own, _)| !own.is_coded())
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.positions.contains_key(name)
    }

    /// Refuses a field whose name another has too, or whose type is unknown.
    pub(super) fn check_usable(&self, name: &str) -> Result<()> {
        self.typed(name).map_or(Ok(()), |(own, _)| own.check_known(name))?;
        self.repeated
            .get(name)
            .map_or(Ok(()), |problem| Err(input!("{}: {}", self.file(), problem)))
    }

    /// A field's cells; all empty if there is no such field.
    pub(super) fn column<'a>(
        &'a self,
        name: &str,
    ) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        let position = self.positions.get(name).copied();
        self.records.iter().map(move |&record| position.map_or("", |field| self.at(record, field)))
    }

    /// One record's cell.
    pub(super) fn cell(&self, record: usize, name: &str) -> &str {
        self.positions.get(name).map_or("", |&field| self.at(self.records[record], field))
    }

    /// The name and the cells of what could label the records: the file's own ids, or its first field.
    pub(super) fn first_column(&self) -> (&str, Box<dyn Iterator<Item = &str> + '_>) {
        match self.names.first().filter(|_| !self.places.has_ids) {
            Some(name) => (name, Box::new(self.column(name))),
            None => (&self.id_name, Box::new(self.places.ids.iter().map(String::as_str))),
        }
    }

    fn at(&self, record: usize, field: usize) -> &str {
        match &self.cells {
            Cells::Text(grid) if self.places.transposed => grid.cell(field, record),
            Cells::Text(grid) => grid.cell(record, field),
            Cells::Typed(frame) => frame.text(record, field),
        }
    }
}
