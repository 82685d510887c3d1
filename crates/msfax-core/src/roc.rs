//! How well a sequence of ever larger selections finds the true edges.

use faer::MatRef;

use crate::metrics::{ABSENT, Undefined, check_whole};
use crate::stats::edges;

/// A receiver operating characteristic (ROC) curve: straight lines from selecting no edge, through
/// each selection of edges, to selecting every edge.
#[derive(Debug, Clone, PartialEq)]
pub struct Roc {
    /// The numbers of false and of true edges in each selection, rising. The last has every pair.
    points: Vec<(usize, usize)>,
}

impl Roc {
    /// The diagonal curve of chance, to which [`Roc::add`] adds selections, such as a lasso path's.
    ///
    /// # Errors
    /// If the true network has no edge, or every edge.
    pub fn new(truth: MatRef<'_, f64>) -> Result<Self, Undefined> {
        check_whole(truth, truth)?;
        match count(edges(truth)) {
            (_, 0) => Err(Undefined::EmptyTruth),
            (0, _) => Err(Undefined::CompleteTruth),
            totals => Ok(Self { points: vec![(0, 0), totals] }),
        }
    }

    /// The curve of selecting edges by falling magnitude in `estimate`. Tied edges enter together.
    ///
    /// # Errors
    /// If the truth has no edge or every edge, the shapes differ, or a weight is not finite.
    pub fn by_rank(estimate: MatRef<'_, f64>, truth: MatRef<'_, f64>) -> Result<Self, Undefined> {
        check_whole(estimate, truth).and(Self::new(truth))?;
        let mut ranked: Vec<(f64, f64)> = edges(estimate).map(f64::abs).zip(edges(truth)).collect();
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut points = vec![(0, 0)];
        for ties in ranked.chunk_by(|a, b| a.0 == b.0) {
            let before = points[points.len() - 1];
            let more = count(ties.iter().map(|tie| tie.1));
            points.push((before.0 + more.0, before.1 + more.1));
        }
        Ok(Self { points })
    }

    /// Adds a point to the curve: the selection of the edges that are not 0 in `selected`.
    ///
    /// # Errors
    /// If the shapes differ or a weight is not finite.
    pub fn add(
        &mut self,
        selected: MatRef<'_, f64>,
        truth: MatRef<'_, f64>,
    ) -> Result<(), Undefined> {
        check_whole(selected, truth)?;
        let chosen = edges(selected).zip(edges(truth)).filter(|(weight, _)| *weight != 0.0);
        let point = count(chosen.map(|(_, actual)| actual));
        self.points.insert(self.points.partition_point(|earlier| *earlier < point), point);
        Ok(())
    }

    /// The area under the curve. For [`Roc::by_rank`], it is P(a true edge outranks a non-edge).
    pub fn area(&self) -> f64 {
        let (absent, real) = self.totals();
        let strips = self.lines().map(|(from, to)| (to.0 - from.0) * from.1.midpoint(to.1));
        strips.sum::<f64>() / (absent * real)
    }

    /// The greatest true-positive rate that the curve has at a false-positive rate.
    pub fn true_positive_rate_at(&self, false_positive_rate: f64) -> f64 {
        let (absent, real) = self.totals();
        let x = false_positive_rate * absent;
        let next = self.points.partition_point(|point| point.0 as f64 <= x);
        self.lines().nth(next.saturating_sub(1)).map_or(1.0, |(from, to)| {
            (from.1 + (to.1 - from.1) * (x - from.0) / (to.0 - from.0)) / real
        })
    }

    /// The share of selected edges that are true, where the curve first reaches `recall` (above 0).
    /// Between selections the counts of edges are interpolated, as in Davis and Goadrich (2006).
    pub fn precision_at(&self, recall: f64) -> f64 {
        let y = recall.clamp(f64::EPSILON, 1.0) * self.totals().1;
        self.lines().find(|(_, to)| to.1 >= y).map_or(0.0, |(from, to)| {
            y / (y + from.0 + (to.0 - from.0) * (y - from.1) / (to.1 - from.1))
        })
    }

    fn totals(&self) -> (f64, f64) {
        self.points.last().map_or((0.0, 0.0), |totals| (totals.0 as f64, totals.1 as f64))
    }

    fn lines(&self) -> impl Iterator<Item = ((f64, f64), (f64, f64))> {
        let place = |point: (usize, usize)| (point.0 as f64, point.1 as f64);
        self.points.windows(2).map(move |ends| (place(ends[0]), place(ends[1])))
    }
}

/// How many of these true weights are absent edges, and how many are real ones.
fn count(weights: impl Iterator<Item = f64>) -> (usize, usize) {
    weights.fold((0, 0), |(absent, real), weight| {
        if weight.abs() > ABSENT { (absent, real + 1) } else { (absent + 1, real) }
    })
}
