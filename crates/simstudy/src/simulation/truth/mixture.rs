//! Factors and a graph together as the truth: a factor model whose noise has the graph's correlations.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};

use super::{Drawn, FactorModel, Rng, Shape, Streams, Truth, TruthFacts, factors, graph};
use crate::estimator::factored::FactorCovariance;
use crate::estimator::{Target, symmetric};
use crate::simulation::setting::Design;

struct Mixture {
    /// The truth that the design would have without its graph, and without its factors.
    factors: Box<dyn Truth>,
    graph: Box<dyn Truth>,
    /// Each study's loadings and noise deviations.
    studies: Vec<FactorCovariance>,
}

pub(super) fn draw(design: &Design, streams: &Streams) -> Option<Drawn> {
    design.graph.as_ref().and(design.shared.as_ref())?;
    let (factors, graph) = (factors::draw(design, streams)?, graph::draw(design, streams)?);
    Some(factors.and_then(|factors| {
        let studies =
            (0..design.study.len()).filter_map(|s| factors.factored(s).cloned()).collect();
        Ok(Box::new(Mixture { factors, graph: graph?, studies }) as _)
    }))
}

impl Truth for Mixture {
    fn fill(&self, study: usize, mut rows: MatMut<'_, f64>, shape: Shape, rng: &mut Rng) {
        let FactorCovariance { loadings, deviations, .. } = &self.studies[study];
        let mut scores = Mat::zeros(rows.nrows(), loadings.ncols());
        scores.col_iter_mut().for_each(|column| shape.fill(column, 1.0, rng));
        self.graph.fill(study, rows.as_mut(), shape, rng);
        for (mut noise, &deviation) in rows.as_mut().col_iter_mut().zip(deviations) {
            noise *= deviation;
        }
        matmul(rows, Accum::Add, &scores, loadings.transpose(), 1.0, Par::Seq);
    }

    fn target(&self, target: Target, network: usize) -> Result<Mat<f64>, String> {
        match target {
            Target::Networks | Target::Loadings => self.factors.target(target, network),
            _ => {
                let FactorCovariance { loadings, deviations, .. } = &self.studies[network - 1];
                let correlations = self.graph.target(Target::Covariance, network)?;
                let noise = symmetric::scaled(correlations.as_ref(), deviations.iter().copied());
                let common = FactorCovariance {
                    loadings: loadings.clone(),
                    deviations: vec![0.0; deviations.len()],
                    correlation: 0.0,
                };
                factors::from_covariance(common.matrix() + noise, target)
            }
        }
    }

    fn facts(&self) -> TruthFacts {
        self.factors.facts()
    }

    fn factors(&self) -> Option<&FactorModel> {
        self.factors.factors()
    }
}
