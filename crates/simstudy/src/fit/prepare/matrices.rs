//! Studies that are given as covariance or correlation matrices, as papers print them.

use faer::Mat;
use msfax_core::Study;

use super::Prepared;
use crate::base::limits;
use crate::base::message::message;
use crate::base::text::some_names;
use crate::estimator::symmetric;
use crate::fit::screen::{dependence, small_studies};
use crate::fit::{Context, Error, Grade, Kind, Matrices, Scaling, Warning, advice};

/// Two copies of one correlation may differ by this much, through rounding.
const ROUNDING: f64 = 1e-4;

pub(super) fn prepare(
    given: Matrices,
    context: &mut Context<'_>,
) -> Result<(Prepared, Vec<Study>), Error> {
    given.check()?;
    let options = context.options;
    if let Some(option) = options.needing_rows() {
        return Err(Error::NeedsRows { option });
    } else if context.abilities.needs_rows {
        return Err(Error::MethodNeedsRows { method: context.method.to_owned() });
    } else if !(1..=limits::STUDIES).contains(&given.studies.len()) {
        return Err(Error::StudyCount { column: "study".to_owned(), found: given.studies.len() });
    }
    let mut prepared = Prepared {
        study_names: given.studies.iter().map(|(name, ..)| name.clone()).collect(),
        rows: given.studies.iter().map(|(.., rows)| *rows).collect(),
        leverages: vec![0.0; given.studies.len()],
        variables: given.variables,
        ..Prepared::default()
    };
    prepared.check_sizes()?;
    prepared.check_can_be_fitted(context)?;
    let (mut studies, mut correlations) = (Vec::new(), Vec::new());
    for (s, (name, matrix, rows)) in given.studies.into_iter().enumerate() {
        let matrix = complete(matrix, &name, &prepared.variables)?;
        prepared.spreads.push(symmetric::deviations(matrix.as_ref()));
        let study =
            Study::new(matrix.as_ref(), rows).map_err(|error| prepared.explain(s, error))?;
        let variances = study.covariance().diagonal().column_vector();
        if variances.iter().all(|variance| (variance - 1.0).abs() < ROUNDING) {
            correlations.push(name);
        }
        studies.push(study);
    }
    context.screen(
        small_studies(&prepared).or_else(|| dependence::of_matrices(&studies, &prepared.variables)),
    )?;
    prepared.standardised = correlations.len() == studies.len();
    if options.scaling == Scaling::UnitVariance {
        prepared.scaling = Scaling::UnitVariance;
    } else if (1..studies.len()).contains(&correlations.len()) {
        let cause = message!(
            "the matrices of {} are correlations and the others are not",
            some_names(correlations)
        );
        let remedy =
            message!("Their loadings cannot be shared, so add {}", advice::switch("scale"));
        let doubt = Warning::new(Kind::Scales, cause).with_remedy(remedy).graded(Grade::Unreliable);
        prepared.mend_or_warn(vec![doubt], context);
    }
    Ok((prepared, studies))
}

/// Fills an empty triangle from the other, and refuses two that disagree.
fn complete(mut matrix: Mat<f64>, study: &str, variables: &[String]) -> Result<Mat<f64>, Error> {
    for j in 0..matrix.ncols() {
        for i in 0..=j {
            let (above, below) = (matrix[(i, j)], matrix[(j, i)]);
            let (low, high) = (above.min(below), above.max(below));
            if low.is_nan() || high - low > ROUNDING * (matrix[(i, i)] * matrix[(j, j)]).sqrt() {
                let variables = [variables[i].clone(), variables[j].clone()];
                let values = [above, below];
                return Err(Error::NotSymmetric { study: study.to_owned(), variables, values });
            }
            (matrix[(i, j)], matrix[(j, i)]) = (low.midpoint(high), low.midpoint(high));
        }
    }
    Ok(matrix)
}
