//! The paper's published values, to show beside ours.

use std::sync::LazyLock;

use crate::base::sheet::read_cells;
use crate::simulation::store::Manifest;

pub(super) type Rows = LazyLock<Vec<(u64, Vec<String>)>>;
static MEDIANS: Rows =
    LazyLock::new(|| read_cells(include_str!("../../../assets/paper/tables.csv")));
static BANDS: Rows = LazyLock::new(|| read_cells(include_str!("../../../assets/paper/bands.csv")));
static COUNTS: Rows =
    LazyLock::new(|| read_cells(include_str!("../../../assets/paper/factor-counts.csv")));

pub(super) const NOTE: &str =
    "Paper: Shutta et al., arXiv:2210.12837, whose settings are reconstructed here.";
pub(super) const MARK_NOTE: &str = "* Further from the paper's median than its band allows.";

/// The cells that follow `key` in its row.
fn look_up(rows: &'static Rows, key: &[&str]) -> Option<&'static [String]> {
    rows.iter().find(|(_, cells)| cells[..key.len()] == *key).map(|(_, cells)| &cells[key.len()..])
}

/// A run of one of the paper's settings, unchanged but for its seed, replicates and methods.
pub(super) struct Paper<'a>(&'a Manifest);

#[derive(Debug, Clone, Copy)]
pub(super) struct Published {
    pub(super) median: f64,
    /// How far our median may lie from the paper's, where a match is expected.
    pub(super) band: Option<f64>,
}

impl Published {
    pub(super) fn excludes(self, median: Option<f64>) -> bool {
        self.band
            .is_some_and(|band| median.is_none_or(|median| (median - self.median).abs() > band))
    }
}

impl<'a> Paper<'a> {
    pub(super) fn of(run: &'a Manifest) -> Option<Self> {
        (look_up(&COUNTS, &[&run.setting]).is_some() && run.as_built_in().is_some())
            .then_some(Self(run))
    }

    /// The method's name, if it has its default options.
    fn unchanged(&self, method: usize) -> Option<&str> {
        let method = &self.0.cells[0].methods[method];
        method.options_text().is_empty().then_some(&method.name)
    }

    pub(super) fn published(
        &self,
        method: usize,
        network: &str,
        metric: &str,
    ) -> Option<Published> {
        let (setting, method) = (self.0.setting.as_str(), self.unchanged(method)?);
        let median = look_up(&MEDIANS, &[setting, method, network, metric])?[0].parse().ok()?;
        let band = look_up(&BANDS, &[setting, method])
            .and_then(|bands| bands[usize::from(metric == "relative_euclidean")].parse().ok());
        Some(Published { median, band })
    }

    /// The paper's shares of replicates with the right K, and with each right Jₛ.
    pub(super) fn correct_counts(&self, method: usize) -> Option<&'static [String]> {
        look_up(&COUNTS, &[&self.0.setting, self.unchanged(method)?])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::report::Style;
    use crate::simulation::report::tables::medians;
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
        let (method, values) = (&manifest.cells[0].methods[0], [0.985, 0.982, 0.999]);
        let scored =
            Scored { values: (0..).zip(values.map(Score::Value)).collect(), ..Scored::default() };
        let scores = [(method.scores["modified_rv"].clone(), scored)].into();
        let record = Record { status: Status::Ok, scores, ..Record::default() };
        let folder = tempfile::tempdir().unwrap();
        let store = Store::new(folder.path(), "s");
        store.log(&method.key).unwrap().append(1, &record, Notes::default()).unwrap();
        let summary = Summary::load(&store, manifest, None, false).unwrap();
        let table = medians(&summary, &Style::of(&summary.manifest)).text();
        let marked: Vec<_> = table.lines().skip(2).take(3).map(|line| line.contains('*')).collect();
        assert_eq!(marked, [false, true, false]);
    }
}
