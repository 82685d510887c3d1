//! Variables of which one follows from the others, as a sum score does, or shares that add up to 100.

use faer::{Mat, Side};
use itertools::Itertools;
use msfax_core::preprocess;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::check::{AsFitted, Check, Examines, FALSE_ALARM, GivenMatrices};
use super::small_study::LEAST_ROWS;
use crate::base::message::{message, option_with};
use crate::base::text::some_names;
use crate::fit::{Effect, Grade, Prepared, Warning};

pub(super) const CHECKS: &[Check] = &[
    Check { kind: "dependent-variables", examines: Examines::AsFitted(of_rows) },
    Check { kind: "dependent-variables", examines: Examines::Matrices(of_matrices) },
];

/// A variable follows from others if they leave it less than this share of its variance, as rounding does.
const LEFT_OVER: f64 = 2e-3;
/// Lets the factorisation go on past an exact dependence.
const RIDGE: f64 = 1e-11;
/// A variable is part of the dependence if its weight is at least this share of the greatest.
const LEAST_WEIGHT: f64 = 0.02;
/// The search takes time as the cube of the variables, so it is left out above this many.
const MOST_VARIABLES: usize = 1000;
/// The search looks at twice as many rows as there are variables, and this many more.
const SPARE_ROWS: usize = 100;
/// The search ends once it has found this many dependences.
const MOST_FOUND: usize = 50;

/// The dependences in any one study; or in all together, if some study has too few rows to show one.
fn of_rows(&AsFitted { prepared, .. }: &AsFitted<'_>) -> Vec<Warning> {
    let studies = Vec::from_iter(0..prepared.rows.len());
    let is_short = prepared.rows.iter().any(|&rows| rows < prepared.variables.len() + SPARE_ROWS);
    let sets = studies.chunks(1).chain((is_short && studies.len() > 1).then_some(&studies[..]));
    Vec::from_iter(find(sets.map(|set| products_of(prepared, set)), prepared))
}

fn of_matrices(given: &GivenMatrices<'_>) -> Vec<Warning> {
    let matrices =
        given.studies.iter().map(|study| (study.correlation(), (study.rows() - 1) as f64));
    Vec::from_iter(find(matrices, given.prepared))
}

/// Takes matrices of the variables' products, each with its degrees of freedom.
fn find(matrices: impl Iterator<Item = (Mat<f64>, f64)>, data: &Prepared) -> Option<Warning> {
    let names = &data.variables;
    if names.len() > MOST_VARIABLES || data.rows.iter().any(|&rows| rows < LEAST_ROWS) {
        return None;
    }
    let mut kept = Vec::from_iter(0..names.len());
    let mut found = Vec::new();
    for (products, freedom) in matrices {
        while found.len() < MOST_FOUND
            && let Some(members) = first_dependence(&products, freedom, &kept)
        {
            kept.retain(|&variable| variable != members[0]);
            found.push(Vec::from_iter(members.into_iter().map(|variable| &names[variable][..])));
        }
    }
    let (follower, others) = found.first()?.split_first()?;
    let cause = message!(
        "{} follows from {}, as a sum score does, or the last of some shares of a whole",
        some_names([follower]),
        some_names(others)
    );
    let followers = Vec::from_iter(found.iter().map(|members| members[0]));
    let remedy = message!(
        "A variable that follows from others makes false edges, so add {}. Shares of a whole stay tied even then, so fit their log-ratios",
        option_with("exclude", followers)
    );
    let finding = Warning::new(cause).with_remedy(remedy);
    Some(finding.graded(Grade::Unreliable).that(Effect::Refuses))
}

/// The products of the variables in some of these studies' complete rows, and their degrees of freedom.
fn products_of(data: &Prepared, studies: &[usize]) -> (Mat<f64>, f64) {
    let p = data.variables.len();
    let mut products = Mat::<f64>::zeros(p, p);
    let mut freedom = 0.0;
    for (table, leverage) in studies.iter().map(|&s| (&data.tables[s], data.leverages[s])) {
        let complete = (0..table.nrows()).filter(|&i| !table.row(i).has_nan());
        let rows = Vec::from_iter(complete.take(2 * p + SPARE_ROWS + leverage as usize));
        let mut centred = Mat::from_fn(rows.len(), p, |i, j| table[(rows[i], j)]);
        preprocess::centre(&mut centred);
        products += centred.transpose() * &centred;
        // Rows that are there twice add nothing.
        let bits = |&i: &usize| Vec::from_iter(table.row(i).iter().map(|value| value.to_bits()));
        let count = rows.iter().map(bits).unique().count();
        freedom += (count as f64 - 1.0 - leverage).max(0.0);
    }
    (products, freedom)
}

/// The variables of the first dependence among the `kept` ones. The first has the greatest weight in it, as
/// a sum has beside its terms.
fn first_dependence(products: &Mat<f64>, freedom: f64, kept: &[usize]) -> Option<Vec<usize>> {
    let p = kept.len();
    let scales =
        Vec::from_iter(kept.iter().map(|&j| products[(j, j)].sqrt().max(f64::MIN_POSITIVE)));
    let correlation = |i: usize, j: usize| match i == j {
        true => 1.0 + RIDGE,
        false => products[(kept[i], kept[j])] / scales[i] / scales[j],
    };
    let size = p.min((freedom as usize).saturating_sub(2));
    let cholesky = Mat::from_fn(size, size, correlation).llt(Side::Lower).ok()?;
    let root = cholesky.L();
    // The square of a pivot is the share of variance that the earlier variables leave. Few rows shrink it.
    let follows = |&j: &usize| {
        let least =
            || Some(ChiSquared::new(freedom - j as f64).ok()?.inverse_cdf(FALSE_ALARM / p as f64));
        let share = root[(j, j)].powi(2);
        share < LEFT_OVER
            && least().is_some_and(|least| share * freedom < LEFT_OVER * least.max(1e-4))
    };
    let last = (1..size).find(follows)?;
    let mut weights = root.submatrix(last, 0, 1, last).transpose().to_owned();
    root.submatrix(0, 0, last, last).transpose().solve_upper_triangular_in_place(weights.as_mut());
    let weight = |j: usize| if j == last { 1.0 } else { weights[(j, 0)].abs() };
    // Of two copies of a variable, the later is named.
    let heaviest = (0..last)
        .fold(last, |so_far, j| if weight(j) > 1.01 * weight(so_far) { j } else { so_far });
    let is_other = |&j: &usize| j != heaviest && weight(j) >= LEAST_WEIGHT * weight(heaviest);
    Some(std::iter::once(heaviest).chain((0..=last).filter(is_other)).map(|j| kept[j]).collect())
}
