//! Telling whether a generator gave the same numbers twice.

use faer::Mat;
use serde::{Deserialize, Serialize};

/// A sum in which each number has a weight of its own, and the same sum of their sizes. Unlike a hash, it
/// allows for the last digits in which two machines differ.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checksum(f64, f64);

impl Checksum {
    pub(super) fn of<'a>(matrices: impl Iterator<Item = &'a Mat<f64>>) -> Self {
        let values = matrices.flat_map(|matrix| matrix.col_iter().flat_map(|column| column.iter()));
        let finite = values.zip(0_u64..).filter(|(value, _)| value.abs() < 1e200);
        let terms = finite.map(|(value, place)| value * (place % 1009 + 1) as f64);
        terms.fold(Self(0.0, 0.0), |Self(sum, size), term| Self(sum + term, size + term.abs()))
    }

    pub(crate) fn agrees_with(self, other: Self) -> bool {
        (self.0 - other.0).abs().max((self.1 - other.1).abs()) <= 1e-10 * self.1
    }

    /// Equal for the very same numbers.
    pub(crate) fn bits(self) -> u64 {
        self.0.to_bits() ^ self.1.to_bits().rotate_left(32)
    }
}
