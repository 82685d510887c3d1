//! Between NumPy's arrays and the library's tables.

use numpy::ndarray::{Array2, ArrayView1, Axis};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use simstudy::analysis::{Categories, Data, Matrices, Numbers};
use simstudy::embedded::{self, Frame, Tables};
use simstudy::msfax_core::faer::Mat;

use crate::InputError;

type Labels = (String, Vec<Option<String>>);
type Values<'py> = (String, PyReadonlyArray1<'py, f64>);

#[derive(FromPyObject)]
enum Block<'py> {
    Matrix(PyReadonlyArray2<'py, f64>),
    Columns(Vec<PyReadonlyArray1<'py, f64>>),
}

impl Block<'_> {
    fn columns(&self) -> Vec<ArrayView1<'_, f64>> {
        match self {
            Self::Matrix(array) => {
                let view = array.as_array();
                (0..view.ncols()).map(|j| view.index_axis_move(Axis(1), j)).collect()
            }
            Self::Columns(columns) => columns.iter().map(PyReadonlyArray1::as_array).collect(),
        }
    }
}

/// The `Given` of `_frames.py`, which says what each field is.
#[derive(FromPyObject)]
pub(crate) struct Given<'py> {
    variables: Vec<String>,
    blocks: Vec<Block<'py>>,
    names: Vec<String>,
    sample_sizes: Vec<usize>,
    group: Option<Labels>,
    ids: Option<Vec<String>>,
    id_name: String,
    numeric: Vec<Values<'py>>,
    categorical: Vec<Labels>,
    outcome: Option<Values<'py>>,
    notes: Vec<String>,
}

impl Given<'_> {
    pub(crate) fn into_tables(self) -> Tables {
        let Self { variables, blocks, names, notes, .. } = self;
        let blocks: Vec<_> = blocks.iter().map(Block::columns).collect();
        let rows =
            |columns: &Vec<ArrayView1<'_, f64>>| columns.first().map_or(0, |column| column.len());
        if !self.sample_sizes.is_empty() {
            let matrices = blocks
                .iter()
                .map(|columns| Mat::from_fn(rows(columns), columns.len(), |i, j| columns[j][i]));
            let each = names.into_iter().zip(matrices).zip(self.sample_sizes);
            let studies = each.map(|((name, matrix), size)| (name, matrix, size)).collect();
            return Tables {
                input: Matrices::new(variables, studies).into(),
                frames: Vec::new(),
                notes,
            };
        }
        let frames: Vec<(String, usize)> = names.into_iter().zip(blocks.iter().map(rows)).collect();
        let column = |(j, name): (usize, String)| {
            let mut values = Vec::with_capacity(blocks.iter().map(rows).sum());
            for column in blocks.iter().filter_map(|columns| columns.get(j)) {
                match column.as_slice() {
                    Some(together) => values.extend_from_slice(together),
                    None => values.extend((0..column.len()).map(|i| column[i])),
                }
            }
            Numbers::new(name, values)
        };
        let categories =
            |(name, labels): &Labels| Categories::new(name, labels.iter().map(Option::as_deref));
        let numbers = |(name, values): Values<'_>| Numbers::new(name, values.as_array().to_vec());
        let studies = self.group.as_ref().map(categories).unwrap_or_else(|| {
            Categories::new(
                "study",
                frames
                    .iter()
                    .flat_map(|(name, rows)| std::iter::repeat_n(Some(name.as_str()), *rows)),
            )
        });
        let mut data = Data::new(studies, variables.into_iter().enumerate().map(column).collect());
        (data.ids, data.id_name) = (self.ids, self.id_name);
        data.numeric_covariates = self.numeric.into_iter().map(numbers).collect();
        data.categorical_covariates = self.categorical.iter().map(categories).collect();
        data.outcome = self.outcome.map(numbers);
        Tables {
            input: data.into(),
            frames: if frames.len() > 1 { frames } else { Vec::new() },
            notes,
        }
    }
}

pub(crate) fn json(text: &str) -> PyResult<serde_json::Value> {
    serde_json::from_str(text)
        .map_err(|_| InputError::new_err("an option is not a finite number. Give one that is"))
}

pub(crate) fn matrix(array: &PyReadonlyArray2<'_, f64>) -> Mat<f64> {
    let array = array.as_array();
    Mat::from_fn(array.nrows(), array.ncols(), |i, j| array[(i, j)])
}

pub(crate) fn array<'py>(py: Python<'py>, matrix: &Mat<f64>) -> Bound<'py, PyArray2<f64>> {
    Array2::from_shape_fn(matrix.shape(), |at| matrix[at]).into_pyarray(py)
}

/// Its name, its kind, its values, and for text what they are codes of.
pub(crate) type Column<'py> = (String, &'static str, Bound<'py, PyArray1<f64>>, Vec<String>);

pub(crate) fn columns(py: Python<'_>, Frame { header, columns }: Frame) -> Vec<Column<'_>> {
    let mut columns = columns.into_iter();
    let each = header.into_iter().map(|name| {
        let (kind, values, levels) = match columns.next() {
            Some(embedded::Column::Text(known, codes)) => {
                let mut levels = vec![String::new(); known.len()];
                known.into_iter().for_each(|(text, code)| levels[code as usize] = text);
                ("text", codes.into_iter().map(f64::from).collect(), levels)
            }
            Some(embedded::Column::Counts(values)) => ("count", values, Vec::new()),
            Some(embedded::Column::Truths(values)) => ("truth", values, Vec::new()),
            Some(embedded::Column::Numbers(values)) => ("number", values, Vec::new()),
            None => ("number", Vec::new(), Vec::new()),
        };
        (name, kind, values.into_pyarray(py), levels)
    });
    each.collect()
}
