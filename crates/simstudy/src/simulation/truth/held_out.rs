//! Real data in place of a truth: one split's training rows, and the held-out rows that score an estimate.

use std::sync::Arc;

use faer::{Mat, MatMut};
use rand::RngExt;

use super::{Drawn, Flaw, Rng, Shape, Streams, Truth, TruthFacts};
use crate::estimator::Target;
use crate::fit::Split;
use crate::simulation::setting::{Design, LoadedData};

const NO_TRUTH: &str = "real data have no truth";

struct HeldOut {
    split: Split,
    data: Arc<LoadedData>,
}

pub(super) fn draw(design: &Design, streams: &Streams) -> Option<Drawn> {
    let dataset = design.dataset.as_ref()?;
    let data = dataset.loaded.clone()?;
    Some(match data.rows.split(dataset.holdout, streams.get("split", 0).random()) {
        Ok(split) => Ok(Box::new(HeldOut { split, data })),
        Err(error) => Err(Flaw::new(
            "dataset",
            format!("in the training rows, {}", data.words.render(&error.message())),
        )),
    })
}

impl Truth for HeldOut {
    fn fill(&self, _: usize, _: MatMut<'_, f64>, _: Shape, _: &mut Rng) {}

    fn given_rows(&self, study: usize) -> Option<&Mat<f64>> {
        self.split.training.get(study)
    }

    fn split(&self) -> Option<&Split> {
        Some(&self.split)
    }

    fn target(&self, _: Target, _: usize) -> Result<Mat<f64>, String> {
        Err(NO_TRUTH.to_owned())
    }

    fn facts(&self) -> TruthFacts {
        TruthFacts {
            lacks: Target::ALL.map(|target| (target, NO_TRUTH)).to_vec(),
            counts: Err(NO_TRUTH.to_owned()),
            usual_metrics: &["covariance.heldout_loglik"],
            edge_caution: None,
            cautions: self.data.cautions.clone(),
            has_gaps: self
                .split
                .training
                .iter()
                .chain(&self.split.held_out)
                .any(|own| own.has_nan()),
        }
    }
}
