//! Between NumPy's arrays and the library's tables.

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use simstudy::embedded::{self, ResultTable};
use simstudy::msfax_core::faer::Mat;

use crate::{InputError, raise};

/// Each frame's values, one column after another.
pub(crate) fn by_columns(frames: &[PyReadonlyArray2<'_, f64>]) -> PyResult<Vec<Vec<f64>>> {
    embedded::check_room_to_copy(frames.iter().map(|frame| frame.len()).sum()).map_err(raise)?;
    let flatten = |frame: &PyReadonlyArray2<'_, f64>| {
        let columns = frame.as_array().reversed_axes();
        columns.as_standard_layout().into_owned().into_raw_vec_and_offset().0
    };
    Ok(frames.iter().map(flatten).collect())
}

pub(crate) fn json(text: &str) -> PyResult<serde_json::Value> {
    serde_json::from_str(text)
        .map_err(|_| InputError::new_err("an option is not a finite number. Give one that is"))
}

pub(crate) fn array<'py>(py: Python<'py>, matrix: &Mat<f64>) -> Bound<'py, PyArray2<f64>> {
    Array2::from_shape_fn(matrix.shape(), |at| matrix[at]).into_pyarray(py)
}

/// A column's name, its kind, its values, and for text what they are codes of.
pub(crate) type Column<'py> = (String, &'static str, Bound<'py, PyArray1<f64>>, Vec<String>);

pub(crate) fn columns(
    py: Python<'_>,
    ResultTable { header, columns }: ResultTable,
) -> Vec<Column<'_>> {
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
