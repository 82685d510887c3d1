//! How a quantity changes with the parameters, to first order.
//!
//! Each has a few outputs for every variable. They change with that variable's own parameters, and with
//! a few sums over all the variables.
//!
//! A network's outputs are the rows of G in [`Factored`], and its sums are the entries of
//! dM = dYᵀY + YᵀdY, taken with C held still. Then dYᵢ − dM·Yᵢ/2 is the whole change in Yᵢ.
//!
//! The loadings' outputs are themselves. Their sums are the changes in varimax's conditions, which a
//! rotation then undoes.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};

use super::{Parameters, Quantity};
use crate::network::Factored;
use crate::{Error, NoiseSplit};

pub(super) struct Tangent {
    /// A column for each sum: its slope in every parameter.
    pub(super) sums: Mat<f64>,
    /// For each variable, its outputs' slopes in its own slots, a row for each.
    pub(super) own: Vec<Mat<f64>>,
    /// A row for each sum: the slopes in it of every variable's outputs in turn.
    pub(super) through_sums: Mat<f64>,
    /// For a network, such that an edge changes by dGₐ·weightsᵦ + weightsₐ·dGᵦ.
    pub(super) weights: Option<Mat<f64>>,
}

pub(super) fn of(
    quantity: Quantity,
    parameters: &Parameters,
    split: &NoiseSplit,
) -> Result<Tangent, Error> {
    let (model, studies) = (&parameters.model, parameters.model.specific.len());
    let known = |study: usize| {
        let unknown =
            Error::Shape { what: "studies", expected: study.saturating_add(1), found: studies };
        if study < studies { Ok(study) } else { Err(unknown) }
    };
    // γᵢ follows the study with the least ψᵢ.
    let shared_noise = |i: usize, sign: f64| {
        (parameters.noise_slot(model.quietest_study(i)), sign * split.fraction(i))
    };
    let whole = |study: usize| {
        let (slots, slot) = (parameters.loading_slots(known(study)?), parameters.noise_slot(study));
        let loadings = model.study_loadings(study);
        network(parameters, loadings.as_ref(), &slots, &model.uniquenesses[study], &|_| {
            vec![(slot, 1.0)]
        })
    };
    let part = |block: usize, loadings: &Mat<f64>, terms: &dyn Fn(usize) -> Vec<(usize, f64)>| {
        let slots: Vec<usize> = parameters.blocks[block].clone().collect();
        network(parameters, loadings.as_ref(), &slots, &model.split_noise(split)?[block], terms)
    };
    match quantity {
        Quantity::Shared => part(0, &model.shared, &|i| vec![shared_noise(i, 1.0)]),
        Quantity::Specific(study) => part(known(study)? + 1, &model.specific[study], &|i| {
            vec![(parameters.noise_slot(study), 1.0), shared_noise(i, -1.0)]
        }),
        Quantity::Whole(study) => whole(study),
        Quantity::Difference(first, second) => Ok(whole(first)?.less(&whole(second)?)),
        Quantity::Loadings => Ok(loadings(parameters)),
    }
}

/// `noise_terms` gives a variable's noise as a sum of multiples of its slots.
fn network(
    parameters: &Parameters,
    loadings: MatRef<'_, f64>,
    slots: &[usize],
    noise: &[f64],
    noise_terms: &dyn Fn(usize) -> Vec<(usize, f64)>,
) -> Result<Tangent, Error> {
    let ((p, q), factored) = (loadings.shape(), Factored::new(loadings, noise)?);
    let (y, inverse_root) = (factored.whitened(), factored.inverse_root());
    let entries: Vec<(usize, usize)> = (0..q).flat_map(|k| (k..q).map(move |l| (k, l))).collect();
    let mut sums = Mat::zeros(parameters.count(), entries.len());
    let (mut own, mut through_sums) = (Vec::new(), Mat::zeros(entries.len(), p * q));
    for i in 0..p {
        let mut slopes = Mat::<f64>::zeros(parameters.width, q);
        for (k, &slot) in slots.iter().enumerate() {
            (0..q).for_each(|r| slopes[(slot, r)] = inverse_root[(r, k)] / noise[i].sqrt());
        }
        for (slot, multiple) in noise_terms(i) {
            (0..q).for_each(|r| slopes[(slot, r)] -= 0.5 * multiple * y[(i, r)] / noise[i]);
        }
        let mut pulls = Mat::<f64>::zeros(entries.len(), q);
        for (sum, &(k, l)) in entries.iter().enumerate() {
            for slot in 0..parameters.width {
                sums[(parameters.place(i, slot), sum)] =
                    slopes[(slot, k)] * y[(i, l)] + slopes[(slot, l)] * y[(i, k)];
            }
            (pulls[(sum, k)], pulls[(sum, l)]) = (-0.5 * y[(i, l)], -0.5 * y[(i, k)]);
        }
        let g = factored.weights.row(i);
        let normalise =
            (Mat::<f64>::identity(q, q) + g.transpose() * g) / factored.precisions[i].sqrt();
        through_sums.subcols_mut(i * q, q).copy_from(pulls * &normalise);
        own.push(slopes * &normalise);
    }
    Ok(Tangent { sums, own, through_sums, weights: Some(factored.weights) })
}

/// With u the rows of a block at unit length, varimax makes Σᵢ uᵢₖuᵢₗ(uᵢₖ² − uᵢₗ² − mean uₖ² + mean uₗ²)
/// vanish in every plane.
fn loadings(parameters: &Parameters) -> Tangent {
    let (p, factors) = (parameters.variables(), parameters.noise_slot(0));
    let rotations = parameters.rotations();
    let mut sums = Mat::<f64>::zeros(parameters.count(), rotations.ncols());
    for (sum, (block, first, (k, l))) in parameters.planes().enumerate() {
        let lengths: Vec<f64> =
            block.row_iter().map(|row| row.norm_l2().max(f64::EPSILON)).collect();
        let u = Mat::from_fn(p, block.ncols(), |i, r| block[(i, r)] / lengths[i]);
        let mean = |a: usize, b: usize| u.col(a).transpose() * u.col(b) / p as f64;
        let (gap, overlap) = (mean(k, k) - mean(l, l), mean(k, l));
        for i in 0..p {
            let (a, b) = (u[(i, k)], u[(i, l)]);
            let along_k = 3.0 * a * a * b - b.powi(3) - gap * b - 2.0 * a * overlap;
            let along_l = a.powi(3) - 3.0 * a * b * b - gap * a + 2.0 * b * overlap;
            for r in 0..block.ncols() {
                let direct = f64::from(r == k) * along_k + f64::from(r == l) * along_l;
                sums[(parameters.place(i, first + r), sum)] =
                    (direct - u[(i, r)] * (a * along_k + b * along_l)) / lengths[i];
            }
        }
    }
    let undoing = &rotations * (sums.transpose() * &rotations).partial_piv_lu().inverse();
    let through_sums = Mat::from_fn(sums.ncols(), p * factors, |sum, at| {
        -undoing[(parameters.place(at / factors, at % factors), sum)]
            * parameters.units[at / factors]
    });
    let own =
        parameters.units.iter().map(|&unit| Mat::<f64>::identity(parameters.width, factors) * unit);
    Tangent { sums, own: own.collect(), through_sums, weights: None }
}

impl Tangent {
    /// The outputs of one variable.
    pub(super) fn outputs(&self) -> usize {
        self.own[0].ncols()
    }

    /// Of the difference between two networks.
    fn less(&self, other: &Self) -> Self {
        let (q, both, sums) = (self.outputs(), self.outputs() + other.outputs(), self.sums.ncols());
        let beside = |left: &Mat<f64>, right: &Mat<f64>| {
            let mut all = left.clone();
            right.col_iter().for_each(|column| all.push_col(column));
            all
        };
        let shape = (sums + other.sums.ncols(), self.own.len() * both);
        let through_sums = Mat::from_fn(shape.0, shape.1, |sum, at| {
            match (sum.checked_sub(sums), at / both, (at % both).checked_sub(q)) {
                (None, i, None) => self.through_sums[(sum, i * q + at % both)],
                (Some(sum), i, Some(k)) => other.through_sums[(sum, i * other.outputs() + k)],
                _ => 0.0,
            }
        });
        Self {
            sums: beside(&self.sums, &other.sums),
            own: self.own.iter().zip(&other.own).map(|(left, right)| beside(left, right)).collect(),
            through_sums,
            weights: self
                .weights
                .as_ref()
                .zip(other.weights.as_ref())
                .map(|(left, right)| beside(left, &-right)),
        }
    }
}
