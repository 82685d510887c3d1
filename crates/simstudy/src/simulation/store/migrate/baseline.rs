//! Baselines of earlier releases, in which a design's fingerprint had its generator's files.

use std::collections::BTreeMap;

use serde_json::json;

use crate::simulation::setting::Setting;
use crate::simulation::store::{Manifest, Outline};

/// For each cell that has a generator, from its design's earlier fingerprint to its present one.
pub(crate) fn renamed_designs(setting: &Setting, run: &Manifest) -> BTreeMap<String, String> {
    let mut renamed = BTreeMap::new();
    for (cell, entry) in setting.cells.iter().zip(&run.cells) {
        let Some(generator) = cell.design.generating_function() else { continue };
        let mut design = json!(entry.design);
        design["generator"] = generator.scanned_description();
        let earlier = Outline::of(&json!([design, entry.edges])).fingerprint();
        renamed.insert(earlier, entry.design_fingerprint());
    }
    renamed
}
