//! A data frame of Python or R, as typed columns.
//!
//! Every column travels as one number for each row, with NaN at a gap. For a [`Kind`] that has levels,
//! those numbers are codes into the levels.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;

use crate::base::error::{Result, input};
use crate::base::limits;
use crate::base::text::{compact, composed, number_as_name};
use crate::estimator::variable_names;

/// What a column holds, by its type in the caller's language.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    #[default]
    Number,
    /// Numbers in single precision.
    Single,
    /// Numbers that all have labels. The levels are the labels of the type's `numbers`.
    Labelled,
    /// Integers that may be too long for a floating-point number. The levels are their digits.
    Integer,
    /// True and false, which count as 1 and 0.
    Truth,
    /// Dates or times of day, and lengths of time. Each level has its number of days.
    Date,
    Duration,
    Text,
    Category,
    /// Numbers and text together, as the cells of a file are.
    Mixed,
    /// A type that we do not know. Its name is the only level.
    Unknown,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ColumnType {
    pub(super) kind: Kind,
    pub(super) levels: Vec<String>,
    /// The number that each level stands for, if it stands for one.
    pub(super) numbers: Vec<f64>,
}

/// A table in memory, as a binding describes it in JSON.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Frame {
    /// The option that gave it: `data`, `samples`, or a role that was given as a vector, such as `group`.
    pub(crate) given_as: String,
    /// The frame's name, if the caller gave one.
    pub(crate) name: Option<String>,
    pub(super) rows: usize,
    /// A name for each column.
    pub(super) names: Vec<String>,
    /// How many of the first columns label the rows. They can be given roles, but are no variables.
    pub(super) index: usize,
    /// The type of each column that does not hold plain numbers, by its position.
    types: BTreeMap<usize, ColumnType>,
    /// All the values, one column after another.
    #[serde(skip)]
    values: Vec<f64>,
    /// Each column of numbers as names, once those are asked for.
    #[serde(skip)]
    as_text: Vec<OnceCell<Vec<String>>>,
}

impl Frame {
    /// The number of values that the frame has.
    pub(crate) fn size(&self) -> usize {
        self.rows.saturating_mul(self.names.len())
    }

    pub(crate) fn fill(&mut self, values: Vec<f64>) -> Result<()> {
        let (size, columns) = (self.size(), self.names.len());
        (self.values, self.as_text) = (values, vec![OnceCell::new(); columns]);
        let is_sound = |(&column, own): (&usize, &ColumnType)| {
            let is_code =
                |code: &f64| code.is_nan() || (0.0..own.levels.len() as f64).contains(code);
            column < columns
                && (!own.is_coded() || self.values(column).iter().all(is_code))
                && [0, own.levels.len()].contains(&own.numbers.len())
        };
        if self.values.len() == size && self.index <= columns && self.types.iter().all(is_sound) {
            return Ok(());
        }
        Err(input!("a table arrived damaged. Install the program and its package from one release"))
    }

    pub(super) fn type_of(&self, column: usize) -> &ColumnType {
        static NUMBERS: ColumnType =
            ColumnType { kind: Kind::Number, levels: Vec::new(), numbers: Vec::new() };
        self.types.get(&column).unwrap_or(&NUMBERS)
    }

    /// A column's numbers, or its codes.
    pub(super) fn values(&self, column: usize) -> &[f64] {
        &self.values[column * self.rows..][..self.rows]
    }

    /// A cell as a name, which is empty at a gap.
    pub(super) fn text(&self, row: usize, column: usize) -> &str {
        let (own, value) = (self.type_of(column), self.values(column)[row]);
        let name = |&value: &f64| own.name_of(value).into_owned();
        match () {
            () if value.is_nan() => "",
            () if own.is_coded() => &own.levels[value as usize],
            () => &self.as_text[column]
                .get_or_init(|| self.values(column).iter().map(name).collect())[row],
        }
    }

    /// Trims each level, as a file's cells are trimmed. Then gives one spelling, the first, to names and
    /// levels that differ only in the spaces around them or in how their accents are encoded.
    pub(super) fn unify_spellings(frames: &mut [Self]) {
        let (mut names, mut levels) = (HashMap::new(), HashMap::new());
        for (number, frame) in frames.iter_mut().enumerate() {
            // Two columns of one frame are two columns, however alike their names.
            let own: std::collections::HashSet<String> = frame.names.iter().cloned().collect();
            for name in &mut frame.names {
                let (first, owner) = names
                    .entry(composed(name.trim()).into_owned())
                    .or_insert((name.clone(), number));
                if *owner != number && !own.contains(first) {
                    name.clone_from(first);
                }
            }
            for level in frame.types.values_mut().flat_map(|own| &mut own.levels) {
                // R names the number 100000 as 1e+05, in a factor or a row name.
                let power = level
                    .parse()
                    .ok()
                    .filter(|x: &f64| level.contains("e+") && x.fract() == 0.0 && x.abs() < 1e15);
                *level = power.map_or(std::mem::take(level), compact);
                let key = composed(level.trim()).into_owned();
                *level = levels.entry(key).or_insert_with(|| level.trim().to_owned()).clone();
            }
        }
    }

    /// Adds the one column of a `vector` as a label of the rows, and returns its name. If a column has
    /// the same values already, that column's name is returned instead, so that it is no variable.
    pub(super) fn attach(&mut self, vector: &Self) -> String {
        let is_same = |&column: &usize| {
            let (own, other) = (self.type_of(column), vector.type_of(0));
            let mut pairs = self.values(column).iter().zip(vector.values(0));
            own.kind == other.kind && pairs.all(|(&a, &b)| own.name_of(a) == other.name_of(b))
        };
        let mut named = (0..self.names.len()).filter(|&column| !self.names[column].is_empty());
        if let Some(column) = named.find(is_same) {
            return self.names[column].clone();
        }
        let (mut name, at) = (vector.given_as.clone(), self.index);
        while self.names.contains(&name) {
            name.push('_');
        }
        let shifted = std::mem::take(&mut self.types).into_iter();
        self.types =
            shifted.map(|(column, own)| (column + usize::from(column >= at), own)).collect();
        self.types.insert(at, vector.type_of(0).clone());
        self.values.reserve_exact(self.rows);
        self.values.splice(at * self.rows..at * self.rows, vector.values(0).iter().copied());
        self.names.insert(at, name.clone());
        (self.index, self.as_text) = (at + 1, vec![OnceCell::new(); self.names.len()]);
        name
    }

    /// Swaps rows and columns. The new columns are named by the rows' labels, or by a first column of text.
    pub(super) fn transposed(&self) -> Result<Self> {
        let is_text = matches!(self.type_of(0).kind, Kind::Text | Kind::Category);
        let first = self.index.max(usize::from(is_text));
        let label = |row: usize| self.text(row, 0).to_owned();
        let labels =
            if first > 0 { (0..self.rows).map(label).collect() } else { variable_names(self.rows) };
        let (old, rows) = (first..self.names.len(), self.names.len() - first);
        old.clone().try_for_each(|column| self.type_of(column).check_known(&self.names[column]))?;
        let ids = ColumnType {
            kind: Kind::Text,
            levels: self.names[first..].to_vec(),
            numbers: Vec::new(),
        };
        let (mut types, mut values) =
            (BTreeMap::from([(0, ids)]), Vec::from_iter((0..rows).map(|i| i as f64)));
        let is_numeric = old.clone().all(|column| !self.type_of(column).is_coded());
        // Columns of several types become text, which takes far more room than numbers do.
        let cell_bytes = if is_numeric { 8.0 } else { 200.0 };
        let remedy = "Transpose it yourself, or use fewer rows or variables";
        limits::check_room(cell_bytes * self.size() as f64, "transposing the table", remedy)?;
        values.reserve_exact(rows * self.rows);
        for row in 0..self.rows {
            if is_numeric {
                values.extend(old.clone().map(|column| self.values(column)[row]));
                continue;
            }
            let cell = |column: usize| match self.values(column)[row] {
                value if value.is_nan() || self.type_of(column).is_coded() => {
                    self.text(row, column).to_owned()
                }
                value => compact(value),
            };
            let levels = old.clone().map(cell).collect();
            types.insert(row + 1, ColumnType { kind: Kind::Mixed, levels, numbers: Vec::new() });
            values.extend((0..rows).map(|i| i as f64));
        }
        let names = [vec![String::new()], labels].concat();
        let (given_as, name) = (self.given_as.clone(), self.name.clone());
        let mut frame = Self { given_as, name, rows, names, index: 1, types, ..Self::default() };
        frame.fill(values).map(|()| frame)
    }
}

impl ColumnType {
    /// Whether the column's values are codes into its levels.
    pub(super) fn is_coded(&self) -> bool {
        !matches!(self.kind, Kind::Number | Kind::Single | Kind::Labelled)
    }

    /// A value of this type as a name, which is empty at a gap.
    fn name_of(&self, value: f64) -> Cow<'_, str> {
        match self.kind {
            _ if value.is_nan() => "".into(),
            _ if self.is_coded() => self.levels[value as usize].as_str().into(),
            Kind::Single if value.fract() != 0.0 => (value as f32).to_string().into(),
            _ => number_as_name(value).into(),
        }
    }

    /// The label of a labelled column's code.
    pub(super) fn label_of(&self, code: &str) -> Option<&str> {
        let code: f64 = code.parse().ok().filter(|_| self.kind == Kind::Labelled)?;
        self.numbers.iter().position(|own| *own == code).map(|level| &*self.levels[level])
    }

    pub(super) fn check_known(&self, name: &str) -> Result<()> {
        match self.levels.first().filter(|_| self.kind == Kind::Unknown) {
            None => Ok(()),
            Some(kind) => Err(input!(
                "the column `{name}` has the type `{kind}`, which cannot be read. Convert it to numbers, text, categories or dates, or leave it out"
            )),
        }
    }
}
