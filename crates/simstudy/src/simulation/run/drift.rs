//! What has changed in a setting since a run of it was stored, as far as can be seen without running any of its code.

use super::contender::Contender;
use super::keys;
use crate::base::text::distinct;
use crate::estimator::user::Function;
use crate::estimator::{MethodSpec, Registry};
use crate::simulation::setting::{Setting, SweepCell};
use crate::simulation::store::{CellEntry, Manifest, MethodEntry};

/// Each part of the setting that would now give other results, in words. The seed, the replicates and the choice of
/// methods are no such parts, as flags may have set them.
pub(crate) fn changes_since(setting: &Setting, run: &Manifest, registry: &Registry) -> Vec<String> {
    if !run.has_designs_of(setting) {
        return vec!["its design".to_owned()];
    }
    // An older format has other fingerprints of the same files.
    let cells = setting.cells.iter().zip(&run.cells).filter(|_| !run.is_older());
    distinct(cells.flat_map(|(cell, stored)| changes_in(cell, stored, registry)))
}

fn changes_in(cell: &SweepCell, stored: &CellEntry, registry: &Registry) -> Vec<String> {
    let is_alike = |spec: &MethodSpec, entry: &MethodEntry| {
        Contender::new(spec, &cell.design, None, registry).is_ok_and(|method| {
            let (options, files) = (
                keys::options(spec, &method),
                method.inputs().map(|own| own.for_key()).unwrap_or_default(),
            );
            MethodEntry { name: spec.name.clone(), options, files, ..entry.clone() }.inputs()
                == entry.inputs()
        })
    };
    let methods = stored.methods.iter().filter(|entry| {
        cell.methods.iter().any(|spec| spec.label == entry.label && !is_alike(spec, entry))
    });
    let others = [
        (
            !cell
                .metrics
                .iter()
                .map(Function::description)
                .eq(stored.metric_functions.iter().cloned()),
            "a metric of your own",
        ),
        (stored.edges.is_some_and(|own| own != cell.edges), "its [edges]"),
    ];
    let others = others.into_iter().filter(|own| own.0).map(|own| own.1.to_owned());
    methods.map(|own| format!("the method `{}`", own.label)).chain(others).collect()
}
