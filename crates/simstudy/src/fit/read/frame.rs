//! A data frame of Python or R, as typed columns.
//!
//! Every column travels as one number for each row, with NaN at a gap. For a [`Kind`] that has levels,
//! those numbers are codes into the levels.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, HashSet};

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
        let columns = self.names.len();
        self.values = values;
        self.as_text = vec![OnceCell::new(); columns];
        let is_sound = |(&column, column_type): (&usize, &ColumnType)| {
            let levels = column_type.levels.len();
            let is_code = |code: &f64| code.is_nan() || (0.0..levels as f64).contains(code);
            column < columns
                && (!column_type.is_coded() || self.values(column).iter().all(is_code))
                && [0, levels].contains(&column_type.numbers.len())
        };
        if self.values.len() == self.size()
            && self.index <= columns
            && self.types.iter().all(is_sound)
        {
            return Ok(());
        }
        Err(input!("a table arrived damaged. Install the program and its package from one release"))
    }

    pub(super) fn type_of(&self, column: usize) -> &ColumnType {
        static NUMBERS: ColumnType = ColumnType::plain(Kind::Number);
        self.types.get(&column).unwrap_or(&NUMBERS)
    }

    /// A column's numbers, or its codes.
    pub(super) fn values(&self, column: usize) -> &[f64] {
        &self.values[column * self.rows..][..self.rows]
    }

    /// A cell as a name, which is empty at a gap.
    pub(super) fn text(&self, row: usize, column: usize) -> &str {
        let column_type = self.type_of(column);
        let name = |&value: &f64| column_type.name_of(value).into_owned();
        match self.values(column)[row] {
            gap if gap.is_nan() => "",
            code if column_type.is_coded() => &column_type.levels[code as usize],
            _ => &self.as_text[column]
                .get_or_init(|| self.values(column).iter().map(name).collect())[row],
        }
    }

    /// Trims each level, as a file's cells are trimmed. Then gives one spelling, the first, to names and
    /// levels that differ only in the spaces around them or in how their accents are encoded.
    pub(super) fn unify_spellings(frames: &mut [Self]) {
        let key = |text: &str| composed(text.trim()).into_owned();
        let mut first_names = HashMap::new();
        let mut first_levels = HashMap::new();
        for frame in frames {
            // Two columns of one frame are two columns, however alike their names.
            let present: HashSet<String> = frame.names.iter().cloned().collect();
            for name in &mut frame.names {
                let first = first_names.entry(key(name)).or_insert_with(|| name.clone());
                if !present.contains(first) {
                    name.clone_from(first);
                }
            }
            for level in frame.types.values_mut().flat_map(|column_type| &mut column_type.levels) {
                // R names the number 100000 as 1e+05, in a factor or a row name.
                let is_whole = |value: &f64| value.fract() == 0.0 && value.abs() < 1e15;
                if level.contains("e+")
                    && let Some(value) = level.parse().ok().filter(is_whole)
                {
                    *level = compact(value);
                }
                *level = first_levels
                    .entry(key(level))
                    .or_insert_with(|| level.trim().to_owned())
                    .clone();
            }
        }
    }

    /// Adds the one column of a `vector`, and returns its name. If a column has the same values already, that
    /// column's name is returned instead, so that it is no variable.
    pub(super) fn attach(&mut self, vector: &Self) -> String {
        let new_type = vector.type_of(0);
        let is_same = |&column: &usize| {
            let old_type = self.type_of(column);
            let mut pairs = self.values(column).iter().zip(vector.values(0));
            old_type.kind == new_type.kind
                && pairs.all(|(&old, &new)| old_type.name_of(old) == new_type.name_of(new))
        };
        let mut named = (0..self.names.len()).filter(|&column| !self.names[column].is_empty());
        if let Some(column) = named.find(is_same) {
            return self.names[column].clone();
        }
        let mut name = vector.given_as.clone();
        while self.names.contains(&name) {
            name.push('_');
        }
        self.types.insert(self.names.len(), new_type.clone());
        self.values.reserve_exact(self.rows);
        self.values.extend(vector.values(0));
        self.names.push(name.clone());
        self.as_text.push(OnceCell::new());
        name
    }

    /// Swaps rows and columns. The new columns are named by the rows' labels, or by a first column of text.
    pub(super) fn transposed(&self) -> Result<Self> {
        let starts_with_text = matches!(self.type_of(0).kind, Kind::Text | Kind::Category);
        let columns = self.index.max(usize::from(starts_with_text))..self.names.len();
        columns
            .clone()
            .try_for_each(|column| self.type_of(column).check_known(&self.names[column]))?;
        let is_numeric = columns.clone().all(|column| !self.type_of(column).is_coded());
        // Columns of several types become text, which takes far more room than numbers do.
        let cell_bytes = if is_numeric { 8.0 } else { 200.0 };
        let remedy = "Transpose it yourself, or use fewer rows or variables";
        limits::check_room(cell_bytes * self.size() as f64, "transposing the table", remedy)?;

        let codes = (0..columns.len()).map(|code| code as f64);
        let ids = ColumnType {
            levels: self.names[columns.clone()].to_vec(),
            ..ColumnType::plain(Kind::Text)
        };
        let mut types = BTreeMap::from([(0, ids)]);
        let mut values = Vec::from_iter(codes.clone());
        values.reserve_exact(columns.len() * self.rows);
        for row in 0..self.rows {
            if is_numeric {
                values.extend(columns.clone().map(|column| self.values(column)[row]));
                continue;
            }
            let cell = |column: usize| match self.values(column)[row] {
                value if value.is_nan() || self.type_of(column).is_coded() => {
                    self.text(row, column).to_owned()
                }
                value => compact(value),
            };
            let levels = columns.clone().map(cell).collect();
            types.insert(row + 1, ColumnType { levels, ..ColumnType::plain(Kind::Mixed) });
            values.extend(codes.clone());
        }
        let labels = match columns.start {
            0 => variable_names(self.rows),
            _ => (0..self.rows).map(|row| self.text(row, 0).to_owned()).collect(),
        };
        let mut frame = Self {
            given_as: self.given_as.clone(),
            name: self.name.clone(),
            rows: columns.len(),
            names: [vec![String::new()], labels].concat(),
            index: 1,
            types,
            ..Self::default()
        };
        frame.fill(values).map(|()| frame)
    }
}

impl ColumnType {
    /// A type that has no levels.
    pub(super) const fn plain(kind: Kind) -> Self {
        Self { kind, levels: Vec::new(), numbers: Vec::new() }
    }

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
        self.numbers.iter().position(|&number| number == code).map(|level| &*self.levels[level])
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
