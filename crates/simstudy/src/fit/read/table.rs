//! A file or a frame as named fields and records. The fields are its columns, or a transposed file's rows.

use std::rc::Rc;

use super::frame::{ColumnType, Frame, Kind};
use super::grid::Grid;
use super::origins::{FieldPlace, Places};
use crate::base::error::{Result, input};
use crate::base::message::{message, option_with};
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
    /// The fields that can be variables, in the table's order. The levels of a frame's index are not among them.
    pub(super) names: Vec<String>,
    /// The field that holds the ids, or what a transposed file calls its header; else empty.
    pub(super) id_name: String,
    pub(super) places: Places,
}

impl Table {
    /// A table that has no fields or records yet.
    pub(super) fn new(cells: Cells, places: Places) -> Self {
        let study = String::new();
        Self {
            cells,
            places,
            study,
            records: Vec::new(),
            names: Vec::new(),
            id_name: String::new(),
        }
    }

    /// Adds a field. It is at `position` among the cells, and has `number` as the user counts.
    pub(super) fn add_field(&mut self, name: &str, position: usize, number: usize) {
        if let Some(earlier) = self.places.fields.get_mut(name) {
            earlier.namesake.get_or_insert(number);
        } else {
            self.names.push(name.to_owned());
            self.places
                .fields
                .insert(name.to_owned(), FieldPlace { position, number, namesake: None });
        }
    }

    /// Adds a record, which is placed as a field is.
    pub(super) fn add_record(&mut self, id: String, position: usize, number: usize) {
        self.records.push(position);
        self.places.numbers.push(number);
        self.places.ids.push(id);
    }

    /// Takes the ids from a field, if the table has it.
    pub(super) fn identify_by(&mut self, name: &str) {
        if self.has(name) {
            self.places.ids = self.column(name).map(str::to_owned).collect();
            self.places.has_ids = true;
            self.id_name = name.to_owned();
        }
    }

    /// A table of just these records, in this order.
    pub(super) fn only(&self, records: &[usize]) -> Self {
        let mut table = self.clone();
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

    pub(super) fn has(&self, name: &str) -> bool {
        self.places.fields.contains_key(name)
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.places.fields.get(name).map(|field| field.position)
    }

    /// A field's type. Every field of a file is [`Kind::Mixed`].
    pub(super) fn type_of(&self, name: &str) -> &ColumnType {
        static MIXED: ColumnType = ColumnType::plain(Kind::Mixed);
        match (&self.cells, self.position(name)) {
            (Cells::Typed(frame), Some(column)) => frame.type_of(column),
            _ => &MIXED,
        }
    }

    /// The number of each record, if a frame gives them for this field. A level among `missing` has none.
    pub(super) fn numbers(
        &self,
        name: &str,
        missing: &[String],
    ) -> Option<impl Iterator<Item = f64>> {
        let Cells::Typed(frame) = &self.cells else { return None };
        let values = frame.values(self.position(name)?);
        let column_type = self.type_of(name);
        let is_coded = column_type.is_coded();
        let number = move |&row: &usize| match values[row] {
            value if !is_coded || value.is_nan() => value,
            code if missing.contains(&column_type.levels[code as usize]) => f64::NAN,
            code => column_type.numbers[code as usize],
        };
        (!is_coded || !column_type.numbers.is_empty()).then(|| self.records.iter().map(number))
    }

    /// Refuses a field whose name another has too, or whose type is unknown.
    pub(super) fn check_usable(&self, name: &str) -> Result<()> {
        self.type_of(name).check_known(name)?;
        let Some(FieldPlace { number, namesake: Some(other), .. }) = self.places.fields.get(name)
        else {
            return Ok(());
        };
        let remedy = if self.places.is_transposed {
            message!(", or add {}", option_with("skip-rows", vec![*other]))
        } else {
            message!("")
        };
        Err(input!(
            "{}: {}s {number} and {other} are both named `{}`. Rename one{}",
            self.file(),
            self.places.field_noun(),
            shorten(name, 60),
            remedy
        ))
    }

    /// A field's cells; all empty if there is no such field.
    pub(super) fn column<'a>(
        &'a self,
        name: &str,
    ) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        let position = self.position(name);
        self.records
            .iter()
            .map(move |&record| position.map_or("", |field| self.text(record, field)))
    }

    /// One record's cell.
    pub(super) fn cell(&self, record: usize, name: &str) -> &str {
        self.position(name).map_or("", |field| self.text(self.records[record], field))
    }

    /// The name and the cells of what could label the records: the table's ids, or else its first field.
    pub(super) fn labels(&self) -> (&str, Vec<&str>) {
        match self.names.first().filter(|_| !self.places.has_ids) {
            Some(name) => (name, self.column(name).collect()),
            None => (&self.id_name, self.places.ids.iter().map(String::as_str).collect()),
        }
    }

    fn text(&self, record: usize, field: usize) -> &str {
        match &self.cells {
            Cells::Text(grid) if self.places.is_transposed => grid.cell(field, record),
            Cells::Text(grid) => grid.cell(record, field),
            Cells::Typed(frame) => frame.text(record, field),
        }
    }
}
