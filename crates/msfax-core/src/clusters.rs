//! Rows that belong together, as one person's do, and the random draws that keep them together.

use std::collections::HashMap;
use std::hash::Hash;

use faer::Mat;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::Error;
use crate::error::expect_size;

/// A study, and one of its rows.
pub(crate) type Place = (usize, usize);

/// The cluster of each row of each study. Rows of different clusters are independent, and the rows of
/// one cluster need not be. A cluster may have rows in several studies.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Clusters {
    /// By study, each row's cluster. Clusters are numbered in the order that they first appear.
    of_rows: Vec<Vec<usize>>,
    /// Each cluster's rows, in rising order.
    members: Vec<Vec<Place>>,
}

impl Clusters {
    /// Takes a label for each row of each study. Rows with one label form a cluster, and a row without
    /// a label is a cluster of its own.
    pub fn new<T: Hash + Eq>(
        labels: impl IntoIterator<Item = impl IntoIterator<Item = Option<T>>>,
    ) -> Self {
        let mut of_rows = Vec::new();
        let mut members = Vec::new();
        let mut known = HashMap::new();
        for (study, labels) in labels.into_iter().enumerate() {
            let clusters = labels.into_iter().enumerate().map(|(row, label)| {
                let next = members.len();
                let cluster = label.map_or(next, |label| *known.entry(label).or_insert(next));
                members.resize(next.max(cluster + 1), Vec::new());
                members[cluster].push((study, row));
                cluster
            });
            of_rows.push(clusters.collect());
        }
        Self { of_rows, members }
    }

    /// Studies of these numbers of rows, in which every row is a cluster of its own.
    pub fn of_single_rows(rows: impl IntoIterator<Item = usize>) -> Self {
        Self::new(rows.into_iter().map(|count| std::iter::repeat_n(None::<()>, count)))
    }

    /// The number of clusters.
    pub fn count(&self) -> usize {
        self.members.len()
    }

    /// The number of clusters that have a row in a study.
    pub fn count_in(&self, study: usize) -> usize {
        self.members.iter().filter(|rows| rows.iter().any(|(home, _)| *home == study)).count()
    }

    /// The cluster of each of a study's rows, as a number below [`Clusters::count`].
    pub fn of_study(&self, study: usize) -> &[usize] {
        self.of_rows.get(study).map_or(&[], Vec::as_slice)
    }

    /// Holds out a random `share` of each study's clusters: at least one, but never all. Returns, by
    /// study, whether each row is held out. A cluster counts in the first study in which it has a row.
    pub fn hold_out(&self, share: f64, seed: u64) -> Vec<Vec<bool>> {
        let mut rng = Rng::seed_from_u64(seed);
        let mut is_held = vec![false; self.count()];
        for mut clusters in self.by_first_study() {
            clusters.shuffle(&mut rng);
            let count = ((share * clusters.len() as f64).round() as usize).max(1);
            let held = clusters.iter().take(count.min(clusters.len().saturating_sub(1)));
            held.for_each(|&cluster| is_held[cluster] = true);
        }
        self.of_rows
            .iter()
            .map(|rows| rows.iter().map(|&cluster| is_held[cluster]).collect())
            .collect()
    }

    /// Whether any cluster has rows in several studies.
    pub(crate) fn join_studies(&self) -> bool {
        self.members.iter().any(|rows| rows.iter().any(|(study, _)| *study != rows[0].0))
    }

    pub(crate) fn members(&self) -> &[Vec<Place>] {
        &self.members
    }

    /// Refuses studies of other numbers of rows than these clusters have.
    pub(crate) fn check(&self, rows: impl ExactSizeIterator<Item = usize>) -> Result<(), Error> {
        expect_size("studies of the clusters", rows.len(), self.of_rows.len())?;
        rows.zip(&self.of_rows)
            .try_for_each(|(rows, labels)| expect_size("rows of the clusters", rows, labels.len()))
    }

    /// Draws each study's clusters with replacement. Returns each study's rows.
    pub(crate) fn resample(&self, rng: &mut Rng) -> Vec<Vec<usize>> {
        let mut rows = vec![Vec::new(); self.of_rows.len()];
        for clusters in self.by_first_study() {
            for _ in 0..clusters.len() {
                let drawn = &self.members[clusters[rng.random_range(0..clusters.len())]];
                drawn.iter().for_each(|&(study, row)| rows[study].push(row));
            }
        }
        rows
    }

    /// Deals the clusters to the studies again, so that each study has as many as it had. A cluster with
    /// rows in several studies has its parts dealt among those studies. Returns each study's new rows.
    pub(crate) fn deal(&self, tables: &[Mat<f64>], rng: &mut Rng) -> Vec<Mat<f64>> {
        let parts = |cluster: usize| self.members[cluster].chunk_by(|a, b| a.0 == b.0);
        let (whole, divided): (Vec<_>, Vec<_>) =
            (0..self.count()).partition(|&cluster| parts(cluster).count() == 1);
        let mut dealt = vec![Vec::new(); self.of_rows.len()];
        for group in std::iter::once(&whole[..]).chain(divided.chunks(1)) {
            let pieces = || group.iter().flat_map(|&cluster| parts(cluster));
            let mut studies = Vec::from_iter(pieces().map(|rows| rows[0].0));
            studies.shuffle(rng);
            pieces().zip(studies).for_each(|(rows, study)| dealt[study].extend_from_slice(rows));
        }
        let table = |places: &Vec<Place>| {
            let value = |i: usize, j: usize| tables[places[i].0][(places[i].1, j)];
            Mat::from_fn(places.len(), tables[0].ncols(), value)
        };
        dealt.iter().map(table).collect()
    }

    fn by_first_study(&self) -> Vec<Vec<usize>> {
        let mut by_study = vec![Vec::new(); self.of_rows.len()];
        self.members
            .iter()
            .enumerate()
            .for_each(|(cluster, rows)| by_study[rows[0].0].push(cluster));
        by_study
    }
}
