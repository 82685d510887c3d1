//! A true network, packed small enough for `run.json`. It is for the heat maps, and scores nothing.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use faer::Mat;
use msfax_core::stats::{edges, pairs};
use serde::{Deserialize, Serialize};

/// The weights below the diagonal, each as 16 bits, in base 64.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct PackedNetwork(String);

impl PackedNetwork {
    /// A larger network has more entries than its heat map has pixels, many times over.
    pub(crate) const MOST_VARIABLES: usize = 1000;

    pub(crate) fn of(network: &Mat<f64>) -> Self {
        let bytes = edges(network.as_ref())
            .flat_map(|weight| ((weight * f64::from(i16::MAX)).round() as i16).to_le_bytes());
        Self(STANDARD.encode(bytes.collect::<Vec<u8>>()))
    }

    pub(crate) fn network(&self, variables: usize) -> Mat<f64> {
        let bytes = STANDARD.decode(&self.0).unwrap_or_default();
        let mut network = Mat::zeros(variables, variables);
        for ((i, j), weight) in pairs(variables).zip(bytes.as_chunks().0) {
            network[(i, j)] = f64::from(i16::from_le_bytes(*weight)) / f64::from(i16::MAX);
            network[(j, i)] = network[(i, j)];
        }
        network
    }
}
