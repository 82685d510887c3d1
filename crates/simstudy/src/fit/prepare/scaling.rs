//! The scale on which the variables are fitted: as given, with variance 1, or as normal scores.

use faer::Mat;
use itertools::Itertools;
use msfax_core::factor_count::Rule;
use msfax_core::fiml::Incomplete;
use msfax_core::{FactorCounts, FitOptions, Study, preprocess};
use rayon::prelude::*;

use super::covariates;
use crate::base::message::{Message, message};
use crate::base::text::counted;
use crate::estimator::Gaps;
use crate::fit::{Context, Effect, Error, Prepared, Scaling, Warning, moments};

impl Prepared {
    /// Refuses the data for the screen's `findings`, or takes another scale, or warns of them.
    pub(super) fn act_on(
        &mut self,
        mut findings: Vec<Warning>,
        context: &mut Context<'_>,
    ) -> Result<(), Error> {
        context.refuse_unless_accepted(&findings)?;
        let mendable = findings.iter().find(|finding| finding.effect == Effect::Rescales);
        // Normal scores ease these too, but they still deserve their warnings.
        let eased = context.doubts.iter().chain(&findings).find(|doubt| doubt.distortion.is_some());
        if let Some(reason) = mendable.or(eased)
            && self.has_open_scaling(context)
        {
            self.rescale_because(reason.cause.clone(), context);
            for finding in findings.iter_mut().filter(|finding| finding.effect == Effect::Rescales)
            {
                finding.effect = Effect::Mended;
                finding.touches = &[];
            }
        }
        context.warn(findings);
        Ok(())
    }

    /// Whether the scale is still the analysis's to choose.
    pub(in crate::fit) fn has_open_scaling(&self, context: &Context<'_>) -> bool {
        context.chooses_scaling() && self.scaling == Scaling::None
    }

    /// Chooses normal scores, or correlations if there are no rows.
    pub(in crate::fit) fn rescale_because(&mut self, cause: Message, context: &mut Context<'_>) {
        let has_rows = !self.tables.is_empty();
        self.scaling = if has_rows { Scaling::NormalScores } else { Scaling::UnitVariance };
        let fitted = if has_rows { "normal scores" } else { "correlations" };
        context.decisions.push(message!("{fitted} were fitted, because {}", cause));
    }

    /// Applies the scaling, to the rows or else to the `matrices`. Returns each study's covariance matrix, or
    /// else the rows with their gaps.
    pub(in crate::fit) fn scaled(
        &mut self,
        matrices: Vec<Study>,
        context: &Context<'_>,
    ) -> Result<(Vec<Study>, Gaps), Error> {
        let scaling = self.scaling;
        self.standardised |= scaling != Scaling::None;
        if self.tables.is_empty() {
            let scale = |study: Study| match scaling {
                Scaling::None => Ok(study),
                _ => Study::new(study.correlation().as_ref(), study.rows()),
            };
            return Ok((matrices.into_iter().map(scale).try_collect()?, Gaps::None));
        }
        if scaling != Scaling::None {
            covariates::regress_out_by_study(self)?;
        }
        let has_gaps = self.has_gaps();
        let outcomes: Vec<_> =
            self.tables.par_iter_mut().map(|table| scale(table, scaling, has_gaps)).collect();
        let mut studies = Vec::new();
        let mut most_tied = 0;
        for (study, outcome) in outcomes.into_iter().enumerate() {
            let (covariance, tied) = outcome.map_err(|error| self.explain(error, Some(study)))?;
            studies.extend(covariance);
            most_tied = most_tied.max(tied);
        }
        if most_tied > 0 {
            self.steps.push(format!(
                "only standardised the variables that have the same ranks as another in a study: up to {most_tied} in one"
            ));
        }
        let gaps =
            if has_gaps { Gaps::Prepared(incomplete_rows(self, context)?) } else { Gaps::None };
        Ok((studies, gaps))
    }

    /// Adds the last step, once the scaling is settled.
    pub(in crate::fit) fn record_scaling(&mut self) {
        self.unadjusted = Vec::new();
        let variables = counted(self.variables.len(), "variable");
        let how = match (self.tables.is_empty(), self.scaling) {
            (true, _) if self.standardised => &format!("fitted the correlations of {variables}"),
            (true, _) => &format!("fitted the covariances of {variables}"),
            (_, Scaling::NormalScores) => "took normal scores, with variance 1, within each study",
            (_, Scaling::UnitVariance) => "centred, and scaled to variance 1, within each study",
            _ => "centred, without scaling, within each study",
        };
        let sizes = self.study_names.iter().zip(&self.rows);
        let sizes = sizes.map(|(name, rows)| format!("{name} ({rows} rows)")).join(", ");
        self.steps.push(format!("{how}: {sizes}"));
    }
}

/// Scales one study. Returns its covariance matrix unless there are gaps, and the number of variables that
/// got no normal scores because they have the ranks of another.
fn scale(
    table: &mut Mat<f64>,
    scaling: Scaling,
    has_gaps: bool,
) -> Result<(Option<Study>, usize), msfax_core::Error> {
    if !has_gaps {
        // The second pass removes what rounding left of a very large mean.
        preprocess::centre(table);
        preprocess::centre(table);
    }
    let mut tied = 0;
    match scaling {
        Scaling::NormalScores => {
            (*table, tied) = preprocess::distinct_normal_scores(table.as_ref())?
        }
        Scaling::UnitVariance if !has_gaps => preprocess::standardise(table)?,
        _ => {}
    }
    Ok(((!has_gaps).then(|| Study::from_rows(table.as_ref())).transpose()?, tied))
}

/// The rows whose gaps are left for full-information maximum likelihood.
///
/// Their means and slopes are fitted with the model. So are their variances, if they are to be scaled:
/// those of the observed values alone are biased wherever the gaps depend on other variables.
fn incomplete_rows(data: &Prepared, context: &Context<'_>) -> Result<Incomplete, Error> {
    let covariates = covariates::stack(&data.covariates);
    let rows = Incomplete::adjusted(&data.tables, covariates.as_ref())
        .map_err(|error| data.explain(error, None))?;
    if !data.standardised {
        return Ok(rows);
    }
    // Counts chosen on a rough scale, and then a fit that shares no factor, owe nothing to a study's units.
    let solver = FitOptions::default();
    let observed_variance = |study: usize, j| moments::of_column(&data.tables[study], j).variance;
    let rough = Incomplete::new(&divided(&data.tables, observed_variance))?;
    let counts =
        rough.select(Rule::Auto, &solver, &|| context.observer.cancelled())?.0.fit.model.counts();
    let apart = FactorCounts::new(0, counts.by_study());
    let is_identified = apart.check(data.variables.len()).is_ok();
    let first = rows.fit(if is_identified { &apart } else { &counts }, &solver)?;
    let fitted_variance = |study: usize, j| first.studies[study].covariance()[(j, j)];
    Ok(Incomplete::new(&divided(&first.residuals, fitted_variance))?)
}

/// Each column over the root of its `variance`, which takes a study and a variable.
fn divided(tables: &[Mat<f64>], variance: impl Fn(usize, usize) -> f64) -> Vec<Mat<f64>> {
    let mut tables = tables.to_vec();
    for (study, table) in tables.iter_mut().enumerate() {
        for (j, mut column) in table.col_iter_mut().enumerate() {
            column /= faer::Scale(variance(study, j).sqrt());
        }
    }
    tables
}
