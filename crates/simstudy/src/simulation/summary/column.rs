//! One method's scores by one metric in one network, as they are read.

use crate::simulation::score::{CurveSum, Score, Scored};

pub(super) const FIT_FAILED: &str = "the fit failed";

#[derive(Default)]
pub(super) struct Column {
    /// For each replicate in turn, with NaN where there is no value.
    pub(super) values: Vec<f64>,
    /// One reason for the missing values: the first in the alphabet why the metric is undefined, or else that a
    /// fit failed.
    pub(super) reason: String,
    /// Whether any replicate was scored here.
    pub(super) is_scored: bool,
    pub(super) curves: CurveSum,
}

impl Column {
    /// Adds the next replicate. `scored` is `None` if its fit failed.
    pub(super) fn add(&mut self, scored: Option<&Scored>, network: usize) {
        let score = scored.map(|scored| scored.values.get(&network));
        self.is_scored |= score.flatten().is_some();
        match score {
            Some(Some(Score::Value(value))) => self.values.push(*value),
            Some(Some(Score::Undefined(reason))) => self.add_missing(reason),
            Some(None) => self.add_missing("the method did not give this target every time"),
            None => self.add_missing(FIT_FAILED),
        }
        if let Some(curve) = scored.and_then(|scored| scored.curves.get(&network)) {
            self.curves.add(curve);
        }
    }

    fn add_missing(&mut self, reason: &str) {
        self.values.push(f64::NAN);
        let rank = |reason| (reason == FIT_FAILED, reason);
        if self.reason.is_empty() || rank(reason) < rank(&self.reason) {
            reason.clone_into(&mut self.reason);
        }
    }

    /// Each replicate's mean over the columns, where all of them have a value. `None` if there are no columns.
    pub(super) fn mean_of(columns: &[Option<&Self>]) -> Option<Self> {
        let replicates = columns.iter().flatten().next()?.values.len();
        let values = (0..replicates).map(|position| {
            let scores =
                columns.iter().map(|part| part.map_or(f64::NAN, |part| part.values[position]));
            scores.sum::<f64>() / columns.len() as f64
        });
        Some(Self { values: values.collect(), ..Self::default() })
    }
}
