//! The files that a setting's truth names, and the checks on a true precision or covariance matrix.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use faer::Mat;

use super::GivenMatrix;
use super::given_data::DataCache;
use crate::base::document::Node;
use crate::base::numbers::{self, Numbers, Shape, is_reordered};
use crate::base::{limits, paths, sheet};
use crate::estimator::symmetric;

/// On the correlation scale, printing with fewer digits makes mirrored entries differ by at most this.
const ROUNDING: f64 = 1e-6;

/// The files that a setting has read, so that a sweep reads each matrix and each dataset once.
#[derive(Default)]
pub(crate) struct TruthFiles {
    /// Each matrix, with its fingerprint.
    matrices: HashMap<PathBuf, (String, Arc<Mat<f64>>)>,
    pub(super) datasets: DataCache,
    /// The variables' names in the first matrix that has a header.
    pub(super) names: Vec<String>,
    /// The absolute path of every file of the truth, with those of loadings and noise.
    pub(crate) paths: BTreeSet<PathBuf>,
}

impl TruthFiles {
    /// The path of the `file` that a `node` of a setting names, which is recorded as part of the truth.
    pub(super) fn path(&mut self, node: &Node, file: &str) -> PathBuf {
        self.paths.insert(paths::real(&node.source.folder).join(file));
        node.source.folder.join(file)
    }

    /// `variables` is set by the first matrix, and checked against the rest.
    pub(super) fn matrix(
        &mut self,
        path: &Path,
        is_precision: bool,
        variables: &mut Option<usize>,
    ) -> Result<GivenMatrix, String> {
        let named = |problem: String| format!("{} {problem}", path.display());
        if !self.matrices.contains_key(path) {
            let text =
                sheet::read_text(path, limits::DATA_BYTES).map_err(|error| error.to_string())?;
            let values = self.parse_matrix(&text).map_err(named)?;
            self.matrices.insert(path.to_owned(), (fingerprint(&values), Arc::new(values)));
        }
        let (fingerprint, values) = self.matrices[path].clone();
        let size = values.nrows();
        let expected = *variables.get_or_insert(size);
        if size != expected {
            return Err(named(format!(
                "is the wrong size: {size}×{size}, for {expected} variables. Give every study a matrix of one size, which `truth.variables` must match if it is given"
            )));
        }
        Ok(GivenMatrix { is_precision, fingerprint, values: Some(values) })
    }

    fn parse_matrix(&mut self, text: &str) -> Result<Mat<f64>, String> {
        let Numbers { values: mut matrix, header, labels } = numbers::parse(text, Shape::Square)
            .map_err(|problem| format!("is not a square of numbers: {problem}. Mend it"))?;
        let (rows, columns) = matrix.shape();
        if rows != columns {
            return Err(format!(
                "is not square: it has {rows} rows and {columns} columns. Give a row and a column for each variable"
            ));
        } else if !(3..=limits::SQUARE_VARIABLES).contains(&rows) {
            let most = limits::SQUARE_VARIABLES;
            return Err(format!("is the wrong size: it has {rows} variables. Give 3 to {most}"));
        } else if !matrix.is_all_finite() {
            return Err("has a value that is not finite. Mend it".to_owned());
        } else if is_reordered(&header, &self.names) || is_reordered(&labels, &header) {
            return Err("has its variables in another order than its rows or an earlier file. Use one order throughout".to_owned());
        } else if self.names.is_empty() {
            self.names = header;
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
        // Adding 0 turns −0 into 0.
        let bytes: Vec<u8> = column.iter().flat_map(|value| (value + 0.0).to_le_bytes()).collect();
        hasher.update(&bytes);
    }
    hasher.finalize().to_hex()[..24].to_owned()
}
