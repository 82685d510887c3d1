//! Studies that are given as covariance or correlation matrices, as papers print them.

use faer::Mat;
use msfax_core::Study;

use super::{suitability, usable};
use crate::base::message::{message, option};
use crate::base::text::{compact, some_names};
use crate::estimator::symmetric;
use crate::fit::error::refusal;
use crate::fit::screen::{self, GivenMatrices};
use crate::fit::{
    Context, Distortion, Effect, Error, Grade, Matrices, Method, Prepared, Scaling, Transform,
    Warning, advice,
};

/// Two copies of one correlation may differ by this much, through rounding.
const ROUNDING: f64 = 1e-4;

pub(super) fn prepare(
    given: Matrices,
    method: Method<'_>,
    context: &mut Context<'_>,
) -> Result<(Prepared, Vec<Study>), Error> {
    given.check()?;
    check_needs_no_rows(method, context)?;
    usable::check_study_count("study", given.studies.len())?;
    let mut prepared = Prepared {
        study_names: given.studies.iter().map(|(name, ..)| name.clone()).collect(),
        rows: given.studies.iter().map(|(.., rows)| *rows).collect(),
        leverages: vec![0.0; given.studies.len()],
        variables: given.variables,
        ..Prepared::default()
    };
    usable::check_sizes(&prepared)?;
    suitability::check(&prepared, None, method, context)?;
    let mut studies = Vec::new();
    for (study, (name, matrix, rows)) in given.studies.into_iter().enumerate() {
        let matrix = complete(matrix, &name, &prepared.variables)?;
        prepared.spreads.push(symmetric::deviations(matrix.as_ref()));
        studies.push(
            Study::new(matrix.as_ref(), rows)
                .map_err(|error| prepared.explain(error, Some(study)))?,
        );
    }
    let mut findings = screen::matrices(&GivenMatrices { prepared: &prepared, studies: &studies });
    let is_correlations = |study: usize| {
        prepared.spreads[study].iter().all(|spread| (spread * spread - 1.0).abs() < ROUNDING)
    };
    let correlations = prepared.studies_where(is_correlations).unwrap_or_default();
    let are_all_correlations = correlations.len() == studies.len();
    if context.options.scaling == Scaling::UnitVariance {
        prepared.scaling = Scaling::UnitVariance;
    } else if !correlations.is_empty() && !are_all_correlations {
        let cause = message!(
            "the matrices of {} are correlations and the others are not",
            some_names(correlations)
        );
        let remedy =
            message!("Their loadings cannot be shared, so add {}", advice::switch("scale"));
        let doubt = Warning::new(cause).with_remedy(remedy).graded(Grade::Unreliable);
        findings.push(doubt.causing(Distortion::UnequalSpreads).that(Effect::Rescales));
    }
    prepared.standardised = are_all_correlations;
    prepared.act_on(findings, context)?;
    Ok((prepared, studies))
}

fn check_needs_no_rows(method: Method<'_>, context: &Context<'_>) -> Result<(), Error> {
    let options = context.options;
    for (name, is_set) in [
        ("groups", !options.groups.is_empty()),
        ("missing", options.missing.is_some()),
        ("drop-copies", options.drop_copies),
        ("log", options.transform == Transform::Log),
        ("before", options.transform != Transform::None),
        ("nonparanormal", options.scaling == Scaling::NormalScores),
        ("bootstrap", options.bootstrap > 0),
        ("downsample", options.downsample > 0),
    ] {
        if is_set {
            return Err(refusal!(
                "{} needs the rows, which a covariance matrix lacks. Leave it out",
                option(name)
            ));
        }
    }
    if context.abilities.needs_rows {
        return Err(refusal!(
            "the method `{}` needs the rows, which a covariance matrix lacks. Give the rows without {}, or change the method or its options",
            method.label,
            option("sample-sizes")
        ));
    }
    Ok(())
}

/// Fills an empty triangle from the other, and refuses two that disagree.
fn complete(mut matrix: Mat<f64>, study: &str, variables: &[String]) -> Result<Mat<f64>, Error> {
    for j in 0..matrix.ncols() {
        for i in 0..=j {
            let both = [matrix[(i, j)], matrix[(j, i)]];
            let low = both[0].min(both[1]);
            let high = both[0].max(both[1]);
            if low.is_nan() || high - low > ROUNDING * (matrix[(i, i)] * matrix[(j, j)]).sqrt() {
                let [above, below] =
                    both.map(
                        |value| if value.is_nan() { "nothing".to_owned() } else { compact(value) },
                    );
                return Err(refusal!(
                    "the matrix of `{study}` has {above} and {below} for `{}` with `{}`. Give a symmetric matrix, or one triangle with the diagonal",
                    variables[i],
                    variables[j]
                ));
            }
            matrix[(i, j)] = low.midpoint(high);
            matrix[(j, i)] = low.midpoint(high);
        }
    }
    Ok(matrix)
}
