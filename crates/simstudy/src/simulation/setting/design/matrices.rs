//! Reading a true precision or covariance matrix, and refusing one that is neither.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use faer::Mat;

use super::GivenMatrix;
use super::given_data::DataCache;
use crate::base::limits;
use crate::base::numbers::{self, Shape, is_reordered};
use crate::base::sheet;
use crate::estimator::symmetric;

/// On the correlation scale, printing with fewer digits makes mirrored entries differ by at most this.
const ROUNDING: f64 = 1e-6;

/// The files that a setting has read, so that a sweep reads each once.
#[derive(Default)]
pub(in crate::simulation::setting) struct MatrixCache {
    files: HashMap<PathBuf, (String, Arc<Mat<f64>>)>,
    pub(super) datasets: DataCache,
    /// The names in the first header.
    pub(super) names: Vec<String>,
    /// The absolute path of every file of the truth, with those of loadings and noise.
    pub(in crate::simulation::setting) paths: BTreeSet<PathBuf>,
}

impl MatrixCache {
    /// `variables` is set by the first matrix, and checked against the rest.
    pub(super) fn read(
        &mut self,
        path: &Path,
        is_precision: bool,
        variables: &mut Option<usize>,
    ) -> Result<GivenMatrix, String> {
        let named = |problem: String| format!("{} {problem}", path.display());
        if !self.files.contains_key(path) {
            let text =
                sheet::read_text(path, limits::DATA_BYTES).map_err(|error| error.to_string())?;
            let values = self.check(&text).map_err(named)?;
            self.files.insert(path.to_owned(), (fingerprint(&values), Arc::new(values)));
        }
        let (fingerprint, values) = self.files[path].clone();
        let (size, expected) = (values.nrows(), *variables.get_or_insert(values.nrows()));
        if size != expected {
            return Err(named(format!(
                "is the wrong size: {size}×{size}, for {expected} variables. Give every study a matrix of one size, and `truth.variables` if at all"
            )));
        }
        Ok(GivenMatrix { is_precision, fingerprint, values: Some(values) })
    }

    fn check(&mut self, text: &str) -> Result<Mat<f64>, String> {
        let read = numbers::parse(text, Shape::Square)
            .map_err(|problem| format!("is not a square of numbers: {problem}. Mend it"))?;
        let (mut matrix, (rows, columns)) = (read.values.clone(), read.values.shape());
        if rows != columns {
            return Err(format!(
                "is not square: it has {rows} rows and {columns} columns. Give a row and a column for each variable"
            ));
        } else if !(3..=limits::SQUARE_VARIABLES).contains(&rows) {
            let most = limits::SQUARE_VARIABLES;
            return Err(format!("is the wrong size: it has {rows} variables. Give 3 to {most}"));
        } else if !matrix.is_all_finite() {
            return Err("has a value that is not finite. Mend it".to_owned());
        } else if is_reordered(&read.header, &self.names)
            || is_reordered(&read.labels, &read.header)
        {
            return Err("has its variables in another order than its rows or an earlier file. Use one order throughout".to_owned());
        } else if self.names.is_empty() {
            self.names = read.header;
        }
        let scales = symmetric::deviations(matrix.as_ref());
        symmetric::symmetrise(&mut matrix, &scales, ROUNDING)
            .map_err(|asymmetry| format!("is {asymmetry}. Average it with its transpose"))?;
        symmetric::root(matrix.as_ref()).ok_or(
            "is not positive definite, so no data can be drawn from it. Raise its diagonal",
        )?;
        Ok(matrix)
    }
}

/// A fingerprint of the numbers alone, so that saving the file in another way changes nothing.
fn fingerprint(matrix: &Mat<f64>) -> String {
    let mut hasher = blake3::Hasher::new();
    for column in matrix.col_iter() {
        let bytes: Vec<u8> = column.iter().flat_map(|value| (value + 0.0).to_le_bytes()).collect();
        hasher.update(&bytes);
    }
    hasher.finalize().to_hex()[..24].to_owned()
}
