//! What has changed in a setting since a run of it was stored, as far as can be seen without running its code.

use itertools::Itertools;

use super::contender::Contender;
use super::keys;
use crate::estimator::Registry;
use crate::estimator::user::Function;
use crate::simulation::setting::Setting;
use crate::simulation::store::{Manifest, MethodEntry};

/// Each part of the setting that would now give other results, in words. The seed, the replicates and the choice of
/// methods are no such parts, as flags may have set them.
pub(crate) fn changes_since(setting: &Setting, run: &Manifest, registry: &Registry) -> Vec<String> {
    if !run.has_designs_of(setting) {
        return vec!["its design".to_owned()];
    }
    let mut changes = Vec::new();
    for (cell, stored) in setting.cells.iter().zip(&run.cells).filter(|_| !run.is_older()) {
        for spec in &cell.methods {
            let Some(then) = stored.methods.iter().find(|entry| entry.label == spec.label) else {
                continue;
            };
            let now =
                Contender::new(spec, &cell.design, None, registry).map(|method| MethodEntry {
                    name: spec.name.clone(),
                    options: keys::options(spec, &method),
                    files: method.inputs().map(|inputs| inputs.for_key()).unwrap_or_default(),
                    ..then.clone()
                });
            if !now.is_ok_and(|now| now.inputs() == then.inputs()) {
                changes.push(format!("the method `{}`", spec.label));
            }
        }
        if cell.metrics.iter().map(Function::description).collect_vec() != stored.metric_functions {
            changes.push("a metric of your own".to_owned());
        }
        if stored.edges.is_some_and(|edges| edges != cell.edges) {
            changes.push("its [edges]".to_owned());
        }
    }
    changes.into_iter().unique().collect()
}
