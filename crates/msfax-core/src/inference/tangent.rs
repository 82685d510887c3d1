//! How a quantity changes with the parameters, to first order.
//!
//! Each has a few outputs for every variable. They change with that variable's own parameters, and with
//! a few sums over all the variables.
//!
//! A network's outputs are the rows of G in [`NetworkFactors`], and its sums are the entries of
//! dM = dYᵀY + YᵀdY, taken with C held still. Then dYᵢ − dM·Yᵢ/2 is the whole change in Yᵢ.
//!
//! The loadings' outputs are themselves. Their sums are the changes in varimax's conditions, which a
//! rotation then undoes.

use std::ops::Range;
use std::sync::Arc;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};

use super::slotted::Slotted;
use super::{Parameters, Quantity};
use crate::network::NetworkFactors;
use crate::stats::{pairs, row_lengths};
use crate::{Error, NoiseSplit};

pub(super) struct Tangent {
    /// The variables whose outputs are wanted.
    pub(super) variables: Vec<usize>,
    /// The outputs of one variable.
    pub(super) outputs: usize,
    /// These times `mixing` have a column for each sum: its slope in every parameter.
    pub(super) terms: Slotted,
    pub(super) mixing: Mat<f64>,
    /// The slots that an output depends on.
    pub(super) slots: Range<usize>,
    /// A row for each of `slots`: the slopes in it of every wanted variable's outputs in turn.
    pub(super) direct: Mat<f64>,
    /// A row for each sum: the slopes in it of the same outputs.
    pub(super) through_sums: Mat<f64>,
    /// For a network, such that an edge changes by dGₐ·weightsᵦ + weightsₐ·dGᵦ.
    pub(super) weights: Option<Mat<f64>>,
}

/// The tangents of a quantity: one for a network, with the outputs of these `variables`, or one for each
/// block of loadings.
pub(super) fn of(
    quantity: Quantity,
    parameters: &Parameters,
    split: &NoiseSplit,
    variables: &[usize],
) -> Result<Vec<Tangent>, Error> {
    let model = &parameters.model;
    let studies = parameters.model.specific.len();
    let known = |study: usize| {
        let unknown =
            Error::Shape { what: "studies", expected: study.saturating_add(1), found: studies };
        if study < studies { Ok(study) } else { Err(unknown) }
    };
    // γᵢ follows the study with the least ψᵢ.
    let shared_noise =
        |i: usize, study: usize| f64::from(model.quietest_study(i) == study) * split.fraction(i);
    let whole = |study: usize| {
        let slots = parameters.loading_slots(known(study)?);
        let loadings = model.study_loadings(study);
        let noise = &model.uniquenesses[study];
        let share = |_, s| f64::from(s == study);
        network(parameters, (loadings.as_ref(), &slots), (noise, &share), variables)
    };
    let part = |block: usize, loadings: &Mat<f64>, share: &dyn Fn(usize, usize) -> f64| {
        let slots: Vec<usize> = parameters.blocks[block].clone().collect();
        let noise = &model.split_noise(split)?[block];
        network(parameters, (loadings.as_ref(), &slots), (noise, share), variables)
    };
    Ok(vec![match quantity {
        Quantity::Shared => part(0, &model.shared, &shared_noise)?,
        Quantity::Specific(study) => part(known(study)? + 1, &model.specific[study], &|i, s| {
            f64::from(s == study) - shared_noise(i, s)
        })?,
        Quantity::Whole(study) => whole(study)?,
        Quantity::Difference(first, second) => whole(first)?.less(whole(second)?),
        Quantity::Loadings => {
            let blocks = model.blocks().zip(&parameters.blocks);
            return Ok(blocks
                .map(|(block, slots)| loadings(block, slots, &parameters.units))
                .collect());
        }
    }])
}

/// `share` gives the slope of a variable's noise in its uniqueness in a study.
fn network(
    parameters: &Parameters,
    (loadings, slots): (MatRef<'_, f64>, &[usize]),
    (noise, share): (&[f64], &dyn Fn(usize, usize) -> f64),
    variables: &[usize],
) -> Result<Tangent, Error> {
    let (p, q) = loadings.shape();
    let factored = NetworkFactors::new(loadings, noise)?;
    let y = factored.whitened();
    let inverse_root = factored.inverse_root();
    let entries: Vec<(usize, usize)> = (0..q).flat_map(|k| (k..q).map(move |l| (k, l))).collect();
    let studies = 0..parameters.model.specific.len();

    let mut terms = Slotted::default();
    let mut mixing = Mat::zeros(0, entries.len());
    let scaled = Arc::new(Mat::from_fn(p, q, |i, r| y[(i, r)] / noise[i].sqrt()));
    for (j, &slot) in slots.iter().enumerate() {
        let first = terms.push(slot, scaled.clone());
        mixing.resize_with(first + q, entries.len(), |row, sum| {
            let r = row - first;
            let (k, l) = entries[sum];
            f64::from(r == l) * inverse_root[(k, j)] + f64::from(r == k) * inverse_root[(l, j)]
        });
    }
    for study in studies.clone() {
        let slopes: Vec<f64> = (0..p).map(|i| -share(i, study) / noise[i]).collect();
        if slopes.iter().any(|slope| *slope != 0.0) {
            let product =
                |i, sum: usize| slopes[i] * y[(i, entries[sum].0)] * y[(i, entries[sum].1)];
            let first =
                terms.push(parameters.noise_slot(study), Mat::from_fn(p, entries.len(), product));
            mixing.resize_with(terms.columns(), entries.len(), |row, sum| {
                f64::from(row == first + sum)
            });
        }
    }

    let mut direct = Mat::zeros(parameters.width, variables.len() * q);
    let mut through_sums = Mat::zeros(entries.len(), variables.len() * q);
    for (place, &i) in variables.iter().enumerate() {
        let mut slopes = direct.subcols_mut(place * q, q);
        for (k, &slot) in slots.iter().enumerate() {
            (0..q).for_each(|r| slopes[(slot, r)] = inverse_root[(r, k)] / noise[i].sqrt());
        }
        for study in studies.clone() {
            let slot = parameters.noise_slot(study);
            let slope = -0.5 * share(i, study) / noise[i];
            (0..q).for_each(|r| slopes[(slot, r)] = slope * y[(i, r)]);
        }
        let mut pulls = through_sums.subcols_mut(place * q, q);
        for (sum, &(k, l)) in entries.iter().enumerate() {
            (pulls[(sum, k)], pulls[(sum, l)]) = (-0.5 * y[(i, l)], -0.5 * y[(i, k)]);
        }
        let g = Vec::from_iter(factored.weights.row(i).iter().copied());
        for matrix in [&mut direct, &mut through_sums] {
            normalise(matrix, place * q, &g, factored.precisions[i]);
        }
    }
    Ok(Tangent {
        variables: variables.to_vec(),
        outputs: q,
        terms,
        mixing,
        slots: 0..parameters.width,
        direct,
        through_sums,
        weights: Some(Mat::from_fn(variables.len(), q, |place, k| {
            factored.weights[(variables[place], k)]
        })),
    })
}

/// Multiplies one variable's columns, from the `first`, by (I + ggᵀ)/√precision. That turns slopes of its
/// row of Y into slopes of g, its row of G.
fn normalise(matrix: &mut Mat<f64>, first: usize, g: &[f64], precision: f64) {
    let mut along = vec![0.0; matrix.nrows()];
    let scale = precision.sqrt().recip();
    for (r, g) in g.iter().enumerate() {
        along.iter_mut().zip(matrix.col_as_slice(first + r)).for_each(|(sum, x)| *sum += x * g);
    }
    for (r, g) in g.iter().enumerate() {
        let column = matrix.col_as_slice_mut(first + r).iter_mut();
        column.zip(&along).for_each(|(x, along)| *x = (*x + along * g) * scale);
    }
}

/// With u the rows of a block at unit length, varimax makes Σᵢ uᵢₖuᵢₗ(uᵢₖ² − uᵢₗ² − mean uₖ² + mean uₗ²)
/// vanish in every plane.
fn loadings(block: &Mat<f64>, slots: &Range<usize>, units: &[f64]) -> Tangent {
    let (p, q) = block.shape();
    let planes = pairs(block.ncols()).collect::<Vec<_>>();
    let lengths: Vec<f64> =
        row_lengths(block.as_ref()).iter().map(|length| length.max(f64::EPSILON)).collect();
    let u = Mat::from_fn(p, q, |i, r| block[(i, r)] / lengths[i]);
    let means = u.transpose() * &u / p as f64;
    // For each factor, every plane's slope in each of its loadings.
    let slopes = |r: usize| {
        let mut slopes = Mat::zeros(p, planes.len());
        for (sum, &(k, l)) in planes.iter().enumerate() {
            let gap = means[(k, k)] - means[(l, l)];
            let both = means[(k, l)];
            let [of_k, of_l, of_r] = [k, l, r].map(|factor| &u.col_as_slice(factor)[..p]);
            for (i, slope) in slopes.col_as_slice_mut(sum)[..p].iter_mut().enumerate() {
                let a = of_k[i];
                let b = of_l[i];
                let along_k = 3.0 * a * a * b - b.powi(3) - gap * b - 2.0 * a * both;
                let along_l = a.powi(3) - 3.0 * a * b * b - gap * a + 2.0 * b * both;
                let direct = f64::from(r == k) * along_k + f64::from(r == l) * along_l;
                *slope = (direct - of_r[i] * (a * along_k + b * along_l)) / lengths[i];
            }
        }
        slopes
    };
    let mut terms = Slotted::default();
    let mut overlaps = Vec::new();
    for (slot, slopes) in slots.clone().zip((0..q).map(slopes)) {
        overlaps.push(slopes.transpose() * block);
        terms.push(slot, slopes);
    }
    // Turning plane (k, l) adds factor l to k, and takes k from l.
    let by_turns = Mat::from_fn(planes.len(), planes.len(), |sum, plane| {
        let (k, l) = planes[plane];
        overlaps[k][(sum, l)] - overlaps[l][(sum, k)]
    });
    let undoing = by_turns.partial_piv_lu().inverse().transpose().to_owned();
    let mut through_sums = Mat::zeros(planes.len(), p * q);
    for (i, unit) in units.iter().enumerate() {
        for (plane, &(k, l)) in planes.iter().enumerate() {
            for (factor, change) in [(k, -block[(i, l)]), (l, block[(i, k)])] {
                let column = through_sums.col_as_slice_mut(i * q + factor).iter_mut();
                column
                    .zip(undoing.col_as_slice(plane))
                    .for_each(|(sum, turn)| *sum += change * unit * turn);
            }
        }
    }
    Tangent {
        variables: (0..p).collect(),
        outputs: q,
        mixing: Mat::from_fn(q * planes.len(), planes.len(), |row, sum| {
            f64::from(row % planes.len() == sum)
        }),
        terms,
        slots: slots.clone(),
        direct: Mat::from_fn(q, p * q, |k, column| f64::from(column % q == k) * units[column / q]),
        through_sums,
        weights: None,
    }
}

impl Tangent {
    /// The tangent of the difference between two networks.
    fn less(self, other: Self) -> Self {
        let both = self.outputs + other.outputs;
        let (rows, sums) = self.mixing.shape();
        let all_sums = sums + other.mixing.ncols();
        let columns = self.variables.len() * both;
        let mut mixing = Mat::zeros(rows + other.mixing.nrows(), all_sums);
        mixing.get_mut(..rows, ..sums).copy_from(&self.mixing);
        mixing.get_mut(rows.., sums..).copy_from(&other.mixing);
        let mut through_sums = Mat::zeros(all_sums, columns);
        let mut direct = Mat::zeros(self.slots.len(), columns);
        // Each variable has this network's outputs, and then the other's.
        for (part, first_sum, first_output) in [(&self, 0, 0), (&other, sums, self.outputs)] {
            for from in 0..part.direct.ncols() {
                let to = from / part.outputs * both + first_output + from % part.outputs;
                let slopes = part.through_sums.col_as_slice(from);
                through_sums.col_as_slice_mut(to)[first_sum..][..slopes.len()]
                    .copy_from_slice(slopes);
                direct.col_as_slice_mut(to).copy_from_slice(part.direct.col_as_slice(from));
            }
        }
        let weights =
            self.weights.zip(other.weights).map(|(ours, theirs)| faer::concat![[ours, -theirs]]);
        let terms = self.terms.beside(other.terms);
        Self { outputs: both, terms, mixing, direct, through_sums, weights, ..self }
    }
}
