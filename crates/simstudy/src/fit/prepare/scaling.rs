//! The scale on which the variables are fitted: as given, with variance 1, or as normal scores.

use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::join;
use msfax_core::{Study, preprocess};
use rayon::prelude::*;

use super::{Prepared, covariates, incomplete};
use crate::base::message::{Message, message};
use crate::base::text::counted;
use crate::estimator::Gaps;
use crate::fit::{Context, Error, Kind, Scaling, Warning};

impl Prepared {
    /// Takes the user's scaling; or normal scores, if the screen found the rows `not_normal`, coarse or in unlike units.
    pub(super) fn choose_scaling(&mut self, not_normal: Vec<Warning>, context: &mut Context<'_>) {
        self.scaling = Some(context.options.scaling)
            .filter(|asked| *asked != Scaling::Auto)
            .unwrap_or_default();
        context.findings.extend_from_slice(&not_normal);
        self.mend_or_warn(not_normal, context);
        if !self.has_open_scaling(context) {
            return;
        }
        // Normal scores ease these, but they still deserve their warnings.
        let eased = [Kind::MissingCode, Kind::LowVariance, Kind::BinaryVariables];
        if let Some(finding) = context.findings.iter().find(|finding| eased.contains(&finding.kind))
        {
            self.transform_because(finding.cause.clone(), context);
        }
    }

    /// Whether the scale is still the analysis's to choose.
    pub(in crate::fit) fn has_open_scaling(&self, context: &Context<'_>) -> bool {
        context.chooses_scaling() && self.scaling == Scaling::None
    }

    /// Takes some doubts that another scale would mend. It chooses that scale if it may, and otherwise warns of them.
    pub(super) fn mend_or_warn(&mut self, doubts: Vec<Warning>, context: &mut Context<'_>) {
        match doubts.first() {
            Some(first) if self.has_open_scaling(context) => {
                self.transform_because(first.cause.clone(), context)
            }
            _ => context.warn(doubts),
        }
    }

    /// Chooses normal scores, or correlations if there are no rows.
    pub(in crate::fit) fn transform_because(&mut self, cause: Message, context: &mut Context<'_>) {
        let (scaling, what) = match self.tables.is_empty() {
            true => (Scaling::UnitVariance, "correlations"),
            false => (Scaling::NormalScores, "normal scores"),
        };
        self.scaling = scaling;
        context.decisions.push(message!("{what} were fitted, because {}", cause));
    }

    /// Applies the scaling, to the rows or else to the `matrices`. Returns each study's covariance matrix, or
    /// else the rows with their gaps.
    pub(in crate::fit) fn scaled(
        &mut self,
        matrices: Vec<Study>,
        context: &Context<'_>,
    ) -> Result<(Vec<Study>, Gaps), Error> {
        self.standardised |= self.scaling != Scaling::None;
        if self.tables.is_empty() {
            let scale = |study: Study| match self.scaling {
                Scaling::None => Ok(study),
                _ => Study::new(study.correlation().as_ref(), study.rows()),
            };
            return Ok((matrices.into_iter().map(scale).collect::<Result<_, _>>()?, Gaps::None));
        }
        if self.scaling != Scaling::None {
            covariates::regress_out_by_study(self)?;
        }
        let (scaling, has_gaps) = (self.scaling, self.has_gaps());
        let unscored = AtomicUsize::new(0);
        let outcomes = self.tables.par_iter_mut().map(|table| {
            // The second pass removes what rounding left of a very large mean.
            (0..2).filter(|_| !has_gaps).for_each(|_| preprocess::centre(table));
            match scaling {
                Scaling::NormalScores => {
                    let (scores, tied) = preprocess::distinct_normal_scores(table.as_ref())?;
                    unscored.fetch_max(tied, Ordering::Relaxed);
                    *table = scores;
                }
                Scaling::UnitVariance if !has_gaps => preprocess::standardise(table)?,
                _ => {}
            }
            (!has_gaps).then(|| Study::from_rows(table.as_ref())).transpose()
        });
        let outcomes: Vec<_> = outcomes.collect();
        if let tied @ 1.. = unscored.into_inner() {
            self.steps.push(format!(
                "only standardised the variables that have the same ranks as another in a study: up to {tied} in one"
            ));
        }
        let mut studies = Vec::new();
        for (study, outcome) in outcomes.into_iter().enumerate() {
            studies.extend(outcome.map_err(|error| self.explain(study, error))?);
        }
        Ok((
            studies,
            if has_gaps { Gaps::Prepared(incomplete::rows(self, context)?) } else { Gaps::None },
        ))
    }

    /// Adds the last step, once the scaling is settled.
    pub(in crate::fit) fn record_scaling(&mut self) {
        self.unadjusted = Vec::new();
        let of_matrices = |kind: &str| {
            format!("fitted the {kind} of {}", counted(self.variables.len(), "variable"))
        };
        let how = match (self.tables.is_empty(), self.scaling) {
            (true, _) if self.standardised => of_matrices("correlations"),
            (true, _) => of_matrices("covariances"),
            (_, Scaling::NormalScores) => {
                "took normal scores, with variance 1, within each study".to_owned()
            }
            (_, Scaling::UnitVariance) => {
                "centred, and scaled to variance 1, within each study".to_owned()
            }
            _ => "centred, without scaling, within each study".to_owned(),
        };
        let sizes = self
            .study_names
            .iter()
            .zip(&self.rows)
            .map(|(name, rows)| format!("{name} ({rows} rows)"));
        self.steps.push(format!("{how}: {}", join(sizes, ", ")));
    }
}
