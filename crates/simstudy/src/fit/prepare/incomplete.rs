//! Rows whose gaps are left for full-information maximum likelihood.
//!
//! Their means and slopes are fitted with the model. So are their variances, if they are to be scaled:
//! those of the observed values alone are biased wherever the gaps depend on other variables.

use faer::Mat;
use msfax_core::factor_count::Rule;
use msfax_core::fiml::Incomplete;
use msfax_core::{FactorCounts, FitOptions};

use super::{Prepared, covariates};
use crate::fit::screen::moments;
use crate::fit::{Context, Error};

pub(super) fn rows(prepared: &Prepared, context: &Context<'_>) -> Result<Incomplete, Error> {
    let covariates = covariates::stack(&prepared.covariates);
    let rows = Incomplete::adjusted(&prepared.tables, covariates.as_ref())
        .map_err(|error| prepared.locate(error))?;
    if !prepared.standardised {
        return Ok(rows);
    }
    // Counts chosen on a rough scale, and then a fit that shares no factor, owe nothing to a study's units.
    let (tables, solver) = (&prepared.tables, FitOptions::default());
    let observed_variance = |s: usize, j| moments(tables[s].col_as_slice(j).iter().copied()).2;
    let rough = Incomplete::new(&scaled(tables, observed_variance))?;
    let counts =
        rough.select(Rule::Auto, &solver, &|| context.observer.cancelled())?.0.fit.model.counts();
    let apart = Some(FactorCounts::new(0, counts.by_study()))
        .filter(|apart| apart.check(prepared.variables.len()).is_ok());
    let first = rows.fit(&apart.unwrap_or(counts), &solver)?;
    Ok(Incomplete::new(&scaled(&first.residuals, |s, j| first.studies[s].covariance()[(j, j)]))?)
}

/// Each column over the root of its `variance`, which takes a study and a variable.
fn scaled(tables: &[Mat<f64>], variance: impl Fn(usize, usize) -> f64) -> Vec<Mat<f64>> {
    let mut tables = tables.to_vec();
    for (s, table) in tables.iter_mut().enumerate() {
        for (j, mut column) in table.col_iter_mut().enumerate() {
            column /= faer::Scale(variance(s, j).sqrt());
        }
    }
    tables
}
