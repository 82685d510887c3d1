//! `msfax-sparse`: spike-and-slab loadings, and which studies share each factor. See [`msfax_core::sparse`].

use std::sync::Arc;

use msfax_core::Study;
use msfax_core::factor_count::most_for_rows;
use msfax_core::sparse::{self, SparseFit};

use crate::estimator::solver::{NO_FACTORS, SATURATED, SplitOption};
use crate::estimator::{
    Abilities, EdgeRule, Estimate, Estimator, MethodError, Registration, Sample, Target,
};

pub(super) const ENTRIES: &[Registration] = &[Registration::new::<Sparse>(
    "msfax-sparse",
    "Multi-study factor analysis with sparse loadings, which finds the studies that share each factor",
    (0x8E44C8, 10),
)];

#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(transparent)]
struct Sparse(SplitOption);

impl Sparse {
    /// The covariances and loadings are posterior means. The shared and specific networks have only the
    /// loadings that are very likely not 0.
    fn summarise(&self, fit: SparseFit, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        let model = fit.model();
        let studies = sample.independent_studies();
        let holders = fit.pattern.iter().map(|factor| factor.iter().filter(|has| **has).count());
        let partly_shared = holders.filter(|count| (2..studies.len()).contains(count)).count();
        let extras = [("elbo", fit.elbo), ("partly_shared_factors", partly_shared as f64)];
        let counts = model.counts();
        let rows = studies.iter().map(Study::rows).sum();
        let warning = match counts.specific.iter().max().unwrap_or(&0) + counts.shared {
            0 => Some(NO_FACTORS),
            most => (most >= most_for_rows(rows)).then_some(SATURATED),
        };
        let estimate = Estimate {
            iterations: Some(fit.sweeps),
            converged: fit.converged,
            warning: warning.map(str::to_owned),
            extras: extras.map(|(name, value)| (name.to_owned(), vec![value])).into(),
            ..Estimate::of_loadings(&model)
        };
        let estimate =
            estimate.with_networks_of(fit.thresholded_model(), self.0.split()?, sample)?;
        Ok(Estimate { model: Some(model), sparse_fit: Some(Arc::new(fit)), ..estimate })
    }
}

impl Estimator for Sparse {
    fn abilities(&self) -> Abilities {
        Abilities {
            targets: Some(&Target::ALL),
            edge_rule: Some(EdgeRule::Nonzero),
            has_extras: true,
            ..Abilities::default()
        }
    }

    fn estimate(&self, sample: &Sample<'_>) -> Result<Estimate, MethodError> {
        self.summarise(sparse::fit(&sample.independent_studies(), sample.cancelled)?, sample)
    }

    /// The factors and their studies are kept, since a resample's repeated rows would pass for new factors.
    fn refit(&self, sample: &Sample<'_>, earlier: &Estimate) -> Result<Estimate, MethodError> {
        let earlier = earlier.sparse_fit.as_deref().ok_or("the estimate has no fit")?;
        self.summarise(sparse::refit(&sample.independent_studies(), earlier)?, sample)
    }
}
