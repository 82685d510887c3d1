//! The paper's published values, to show beside ours.

use std::sync::LazyLock;

use crate::base::sheet::read_cells;
use crate::simulation::store::Manifest;
use crate::simulation::summary::{ScoreRow, network_name};

/// The lines of a CSV file that is built in, each with its number.
pub(super) type Asset = LazyLock<Vec<(u64, Vec<String>)>>;
static MEDIANS: Asset =
    LazyLock::new(|| read_cells(include_str!("../../../assets/paper/tables.csv")));
static BANDS: Asset = LazyLock::new(|| read_cells(include_str!("../../../assets/paper/bands.csv")));
static COUNTS: Asset =
    LazyLock::new(|| read_cells(include_str!("../../../assets/paper/factor-counts.csv")));

pub(super) const NOTE: &str =
    "Paper: Shutta et al., arXiv:2210.12837, whose settings are reconstructed here.";
pub(super) const MARK_NOTE: &str = "* Further from the paper's median than its band allows.";

/// The rest of each line that starts with the cells of `key`.
pub(super) fn look_up(asset: &'static Asset, key: &[&str]) -> Vec<&'static [String]> {
    let lines = asset.iter().map(|(_, cells)| cells.split_at(key.len()));
    lines.filter(|(start, _)| *start == key).map(|(_, rest)| rest).collect()
}

/// A run of one of the paper's settings, unchanged but for its seed, replicates and methods.
pub(super) struct Paper<'a>(&'a Manifest);

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Published {
    pub(super) median: Option<f64>,
    /// How far our median may lie from the paper's, where a match is expected.
    pub(super) band: Option<f64>,
    /// Whether our median is further away than that, or missing.
    pub(super) is_outside: bool,
}

impl<'a> Paper<'a> {
    pub(super) fn of(run: &'a Manifest) -> Option<Self> {
        let is_published = !look_up(&COUNTS, &[&run.setting]).is_empty();
        (is_published && run.as_built_in().is_some()).then_some(Self(run))
    }

    /// The method's name, if it has its default options.
    fn unchanged(&self, method: usize) -> Option<&str> {
        let method = &self.0.cells[0].methods[method];
        method.options_text().is_empty().then_some(&method.name)
    }

    /// The paper's counterpart of one of our rows.
    pub(super) fn published(&self, row: &ScoreRow) -> Option<Published> {
        let method = self.unchanged(row.place.method)?;
        let metric = &self.0.metrics[row.place.metric];
        let key = [&self.0.setting, method, &network_name(row.place.network), metric];
        let median: f64 = look_up(&MEDIANS, &key).first()?[0].parse().ok()?;
        let column = usize::from(metric == "relative_euclidean");
        let band = look_up(&BANDS, &key[..2]).first().and_then(|bands| bands[column].parse().ok());
        let gap = row.spread.map_or(f64::INFINITY, |ours| (ours.median - median).abs());
        Some(Published {
            median: Some(median),
            band,
            is_outside: band.is_some_and(|band| gap > band),
        })
    }

    /// The paper's shares of replicates with the right K, and with each right Jₛ.
    pub(super) fn correct_counts(&self, method: usize) -> Option<&'static [String]> {
        look_up(&COUNTS, &[&self.0.setting, self.unchanged(method)?]).pop()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::run::Plan;
    use crate::simulation::score::{Score, Scored};
    use crate::simulation::setting::{Overrides, built_in};
    use crate::simulation::store::{Notes, Record, Shard, Status, Store};
    use crate::simulation::summary::Summary;

    /// The paper's msfax-true medians of modified RV in setting 1 are 0.9946, 0.9925 and 0.9948.
    #[test]
    fn only_medians_outside_their_bands_are_marked() {
        let overrides =
            Overrides { methods: Some(vec!["msfax-true".into()]), ..Overrides::default() };
        let setting = built_in("setting-01").unwrap();
        let plan = Plan::new(&setting, &overrides, Shard::WHOLE, &crate::Registry::builtin());
        let metrics = vec!["modified_rv".into()];
        let manifest = Manifest { metrics, replicates: 1, ..plan.unwrap().manifest };
        let method = &manifest.cells[0].methods[0];
        let values = (0..).zip([0.985, 0.982, 0.999].map(Score::Value)).collect();
        let scored = Scored { values, ..Scored::default() };
        let scores = [(method.scores["modified_rv"].clone(), scored)].into();
        let record = Record { status: Status::Ok, scores, ..Record::default() };
        let folder = tempfile::tempdir().unwrap();
        let store = Store::new(folder.path(), "s");
        store.log(&method.key).unwrap().append(1, &record, Notes::default()).unwrap();
        let summary = Summary::load(&store, manifest).unwrap();
        let printed = crate::simulation::report::terminal::text(&summary);
        let rows = printed.lines().filter(|line| line.contains("msfax-true"));
        assert!(rows.map(|line| line.contains('*')).eq([false, true, false]));
    }
}
