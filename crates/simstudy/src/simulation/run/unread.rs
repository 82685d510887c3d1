//! Refusing a key that nothing reads. A sweep over one would count the same cell many times.

use std::collections::BTreeMap;
use std::convert::Infallible;

use itertools::iproduct;

use super::contender::Contender;
use crate::base::error::Result;
use crate::estimator::EdgeRule;
use crate::simulation::score::Metric;
use crate::simulation::setting::format::GraphKind::{Band, Cluster, Hub, Random, SmallWorld};
use crate::simulation::setting::{Setting, SweepCell};
use crate::simulation::store::Store;
use crate::simulation::truth::Sampler;

/// Cells are taken to have the same data if so many replicates do.
const REPLICATES: usize = 20;

pub(super) fn check(
    setting: &Setting,
    methods: &[Vec<Contender>],
    metrics: &[Metric],
) -> Result<()> {
    for (index, key) in setting.sweep.keys.iter().enumerate() {
        let problem = match key.split_once('.') {
            Some(("method", key)) if is_idle_gamma(setting, key) => {
                r#"only `lambda = "ebic"` reads it"#
            }
            // The methods that are run may be a few of the setting's.
            Some(("method" | "metric", _)) => continue,
            Some(("edges", key)) if is_edge_key_read(key, setting, methods, metrics) => continue,
            Some(("edges", _)) => "no metric counts edges by a test that reads it",
            _ if changes_data(setting, index) => continue,
            _ => "all its values give the same data",
        };
        let problem = format!("{problem}, so this would have no effect. Remove it from [sweep]");
        return Err(setting.document.blame(&format!("sweep.{key}"), problem));
    }
    check_graph(setting)
}

fn is_edge_key_read(
    key: &str,
    setting: &Setting,
    methods: &[Vec<Contender>],
    metrics: &[Metric],
) -> bool {
    let selecting = metrics.iter().filter(|metric| metric.selects_edges());
    iproduct!(selecting, setting.cells.iter().zip(methods)).any(|(metric, (cell, methods))| {
        methods.iter().any(|method| match key {
            "rule" => true,
            "null_draws" => method.selects_by(EdgeRule::Empirical, metric, cell),
            _ => !method.selects_by(EdgeRule::Nonzero, metric, cell),
        })
    })
}

/// Whether `key` is `LABEL.gamma` of a graphical lasso that no cell tunes by the extended BIC.
fn is_idle_gamma(setting: &Setting, key: &str) -> bool {
    let methods = setting.cells.iter().flat_map(|cell| &cell.methods);
    let mut swept =
        methods.filter(|spec| key.strip_suffix(".gamma") == Some(&spec.label)).peekable();
    swept.peek().is_some()
        && swept.all(|spec| {
            spec.name == "glasso"
                && spec.options.get("lambda").is_none_or(|lambda| lambda.text() != Some("ebic"))
        })
}

/// Whether any two cells that differ in one swept key alone have different data, or no such cells exist.
fn changes_data(setting: &Setting, key: usize) -> bool {
    let mut alike: BTreeMap<Vec<String>, Vec<&SweepCell>> = BTreeMap::new();
    for cell in &setting.cells {
        let others = cell.values.iter().enumerate().filter(|(index, _)| *index != key);
        alike.entry(others.map(|(_, value)| value.to_string()).collect()).or_default().push(cell);
    }
    let pairs = Vec::from_iter(alike.values().flat_map(|cells| cells.windows(2)));
    let size = |cell: &SweepCell| (cell.design.rows(), cell.design.truth.variables);
    let differ = |pair: &[&SweepCell], replicate: usize| {
        size(pair[0]) != size(pair[1])
            || hash_of_data(pair[0], replicate)
                .is_none_or(|hash| hash_of_data(pair[1], replicate) != Some(hash))
    };
    pairs.is_empty()
        || (1..=REPLICATES).any(|replicate| pairs.iter().any(|pair| differ(pair, replicate)))
}

/// `None` if the replicate cannot be drawn.
fn hash_of_data(cell: &SweepCell, replicate: usize) -> Option<blake3::Hash> {
    let generator = Sampler::new(&cell.design, cell.seed, replicate).ok()?;
    let mut hasher = blake3::Hasher::new();
    hasher.update(&generator.truth.checksum().map_or(0, |sum| sum.bits()).to_le_bytes());
    for study in 0..cell.design.study.len() {
        let Ok(()) = generator.draw(replicate, study, |rows| {
            let values = Vec::from_iter(rows.col_iter().flat_map(|column| column.iter().copied()));
            hasher.update(bytemuck::cast_slice(&values));
            Ok::<(), Infallible>(())
        });
    }
    Some(hasher.finalize())
}

/// Refuses a key of another kind of graph, unless it is only inherited. An archive has those in its one file.
fn check_graph(setting: &Setting) -> Result<()> {
    let kinds =
        Vec::from_iter(setting.cells.iter().filter_map(|cell| cell.design.graph.as_ref()?.kind));
    let is_archived = setting.path.as_deref().and_then(Store::of_archived).is_some();
    for (key, readers) in [
        ("graph.probability", &[Random, Cluster, SmallWorld][..]),
        ("graph.neighbours", &[Band, SmallWorld]),
        ("graph.groups", &[Hub, Cluster]),
    ] {
        if let Some(node) = setting.document.find(key)
            && node.source == setting.document.source
            && !is_archived
            && !kinds.iter().any(|kind| readers.contains(kind))
        {
            let problem =
                "this kind of graph does not use it, so it would have no effect. Remove it";
            return Err(node.error(key, problem));
        }
    }
    Ok(())
}
