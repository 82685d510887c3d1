//! The expected information of complete rows, inverted in time linear in the variables.
//!
//! For a study let W = Σ⁻¹, B = WΩ and A = ΩᵀB. It adds n times these to the information:
//!
//! (ωᵢₖ, ωⱼₗ): WᵢⱼAₖₗ + BᵢₗBⱼₖ    (ωᵢₖ, ψⱼ): WᵢⱼBⱼₖ    (ψᵢ, ψⱼ): Wᵢⱼ²/2
//!
//! Now W = Ψ⁻¹ − GGᵀ and B = GE, for a p×q matrix G and a q×q matrix E. So the information is D + UKUᵀ,
//! where D has a block for each variable, and U has q² columns with Gᵢᵣ at ωᵢₖ and q(q+1)/2 with GᵢᵣGᵢₜ at
//! ψᵢ. By Woodbury's identity its inverse is D⁻¹ − Y(I + KUᵀY)⁻¹KYᵀ, with Y = D⁻¹U.

use std::sync::Arc;

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, MatRef, Side};

use super::Parameters;
use super::slotted::{Moves, Slotted};
use crate::covariance::total_rows;
use crate::kernel::small;
use crate::network::NetworkFactors;
use crate::{Error, FactorCounts, Study};

/// A variable's block is singular at a leverage of ½. From this one on, it borrows from UKUᵀ.
const HIGH_LEVERAGE: f64 = 0.25;
/// D and UKUᵀ cancel as a uniqueness nears 0. So it is lifted to this share of its variable's variance
/// given the others, which moves the information by about as little.
const LEAST_NOISE: f64 = 1e-3;
/// The information counts as singular if an eigenvalue, relative to D, is below this. Its inverse would
/// then be mostly rounding error.
const SINGULAR: f64 = 1e-11;
/// The inverse takes time as the cube of U's columns: about a minute for this many.
const MOST_COLUMNS: usize = 7000;
/// The work can be stopped between blocks of this many columns.
const BLOCK_COLUMNS: usize = 512;

/// The inverse, as D⁻¹ + Y·correction·Yᵀ.
pub(super) struct ExpectedInverse {
    /// The blocks of D⁻¹, side by side.
    pub(super) blocks: Mat<f64>,
    /// U.
    pub(super) columns: Slotted,
    pub(super) correction: Mat<f64>,
}

/// D, U, and the entries of K that are not 0.
struct InformationTerms {
    blocks: Mat<f64>,
    columns: Slotted,
    entries: Vec<(usize, usize, f64)>,
}

/// Refuses the numbers of factors whose inverse would take minutes.
pub(super) fn check_cost(counts: &FactorCounts) -> Result<(), Error> {
    let factors = counts.by_study();
    if factors.iter().map(|q| q * q + q * (q + 1) / 2).sum::<usize>() <= MOST_COLUMNS {
        return Ok(());
    }
    let studies = factors.len();
    Err(Error::ErrorsTooCostly { factors: factors.into_iter().max().unwrap_or(0), studies })
}

impl ExpectedInverse {
    pub(super) fn new(parameters: &Parameters, studies: &[Study]) -> Result<Self, Error> {
        let p = parameters.variables();
        let m = parameters.width;
        let mut terms = InformationTerms {
            blocks: Mat::zeros(m, p * m),
            columns: Slotted::default(),
            entries: Vec::new(),
        };
        for (study, rows) in studies.iter().map(Study::rows).enumerate() {
            terms.add_study(parameters, study, rows as f64)?;
        }
        terms.add_anchors(parameters, total_rows(studies));

        let InformationTerms { mut blocks, columns, entries } = terms;
        let mut root = vec![0.0; m * m];
        let mut inverse = vec![0.0; m * m];
        for i in 0..p {
            (0..m).for_each(|k| root[k * m..][..m].copy_from_slice(blocks.col_as_slice(i * m + k)));
            small::cholesky(&mut root, m);
            small::inverse(&root, m, &mut inverse);
            blocks.subcols_mut(i * m, m).copy_from(MatRef::from_column_major_slice(&inverse, m, m));
        }
        let rank = columns.columns();
        let mut middle = Mat::<f64>::zeros(rank, rank);
        entries.iter().for_each(|&(row, column, value)| middle[(row, column)] += value);
        let mut capacity = columns.around(&blocks);
        by_blocks(&mut capacity, |block| &middle * block)?;
        (0..rank).for_each(|i| capacity[(i, i)] += 1.0);
        let capacity = capacity.partial_piv_lu();
        let mut correction = middle;
        by_blocks(&mut correction, |block| -capacity.solve(block))?;
        let is_regular = least_eigenvalue(&capacity, rank) > SINGULAR;
        if !(is_regular && correction.is_all_finite() && blocks.is_all_finite()) {
            return Err(Error::SingularInformation);
        }
        Ok(Self { blocks, columns, correction })
    }

    /// Each row of `scores` times the inverse.
    pub(super) fn solve(&self, scores: Moves) -> Moves {
        let along = self.columns.after(&scores.clone().by_blocks(&self.blocks));
        let weights = along * self.correction.transpose();
        self.columns.added(scores, weights.as_ref()).by_blocks(&self.blocks)
    }

    /// weights · Yᵀ.
    pub(super) fn combine(&self, weights: MatRef<'_, f64>, parameters: &Parameters) -> Moves {
        self.columns
            .added(Moves::zeros(weights.nrows(), parameters), weights)
            .by_blocks(&self.blocks)
    }
}

/// Replaces each block of a matrix's columns by what `change` makes of it.
fn by_blocks(
    matrix: &mut Mat<f64>,
    change: impl Fn(MatRef<'_, f64>) -> Mat<f64>,
) -> Result<(), Error> {
    for first in (0..matrix.ncols()).step_by(BLOCK_COLUMNS) {
        crate::interrupt::check_this_thread()?;
        let count = BLOCK_COLUMNS.min(matrix.ncols() - first);
        let changed = change(matrix.subcols(first, count));
        matrix.subcols_mut(first, count).copy_from(changed);
    }
    Ok(())
}

/// Roughly the least magnitude of an eigenvalue of I + KUᵀY, by inverse iteration. Those eigenvalues
/// are the information's relative to D, so they do not depend on the parameters' units.
fn least_eigenvalue(capacity: &PartialPivLu<f64>, rank: usize) -> f64 {
    const STEPS: usize = 6;
    let mut vector = Mat::from_fn(rank, 1, |i, _| ((i + 1) as f64).sin());
    for _ in 0..STEPS {
        vector = capacity.solve(&vector / vector.norm_l2());
    }
    vector.norm_l2().recip()
}

impl InformationTerms {
    /// Information on how far each factor moves along each later one of its block. That fixes the
    /// rotations, and so changes no quantity's variance.
    fn add_anchors(&mut self, parameters: &Parameters, strength: f64) {
        for (block, slots) in parameters.model.blocks().zip(&parameters.blocks) {
            for (k, slot) in slots.clone().enumerate() {
                let later = block.get(.., k + 1..);
                let first = self.columns.push(slot, later.to_owned());
                let factors = (first..).zip(later.col_iter());
                self.entries.extend(
                    factors.map(|(column, factor)| {
                        (column, column, strength / factor.squared_norm_l2())
                    }),
                );
            }
        }
    }

    fn add_study(&mut self, parameters: &Parameters, study: usize, n: f64) -> Result<(), Error> {
        let omega = parameters.model.study_loadings(study);
        let fitted = &parameters.model.uniquenesses[study];
        let shares = NetworkFactors::new(omega.as_ref(), fitted)?.precisions;
        let lift = |(psi, share): (&f64, &f64)| psi * (LEAST_NOISE / share).max(1.0);
        let psi: &Vec<f64> = &fitted.iter().zip(&shares).map(lift).collect();
        let slots = parameters.loading_slots(study);
        let noise = parameters.noise_slot(study);
        let (p, q) = omega.shape();
        let factored = NetworkFactors::new(omega.as_ref(), psi)?;
        let y = factored.whitened();
        let e = factored.inverse_root();
        let g = Arc::new(Mat::from_fn(p, q, |i, r| y[(i, r)] / psi[i].sqrt()));
        let b = &*g * &e;
        let a = omega.transpose() * &b;

        let gram = (y.transpose() * &y).llt(Side::Lower).map_err(|_| Error::SingularInformation)?;
        let projected = gram.solve(y.transpose());
        for i in 0..p {
            let mut block = self.blocks.subcols_mut(i * parameters.width, parameters.width);
            for (k, &slot) in slots.iter().enumerate() {
                (0..q).for_each(|l| block[(slot, slots[l])] += n * a[(k, l)] / psi[i]);
                block[(noise, slot)] += n * b[(i, k)] / psi[i];
                block[(slot, noise)] += n * b[(i, k)] / psi[i];
            }
            block[(noise, noise)] += n * (factored.precisions[i] - 0.5) / psi[i].powi(2);
            if y.row(i) * projected.col(i) > HIGH_LEVERAGE {
                block[(noise, noise)] += n / psi[i].powi(2);
                let column =
                    self.columns.push(noise, Mat::from_fn(p, 1, |j, _| f64::from(i == j) / psi[i]));
                self.entries.push((column, column, -n));
            }
        }

        let square = || (0..q).flat_map(|r| (0..q).map(move |t| (r, t)));
        let of_slot: Vec<usize> =
            slots.iter().map(|&slot| self.columns.push(slot, g.clone())).collect();
        let upper: Vec<(usize, usize)> = square().filter(|(r, t)| r <= t).collect();
        let products = Mat::from_fn(p, upper.len(), |i, column| {
            g[(i, upper[column].0)] * g[(i, upper[column].1)]
        });
        let mut of_noise = vec![0; q * q];
        for (column, &(r, t)) in (self.columns.push(noise, products)..).zip(&upper) {
            (of_noise[r * q + t], of_noise[t * q + r]) = (column, column);
            self.entries.push((column, column, if r == t { 0.5 * n } else { n }));
        }
        for (r, k) in square() {
            let row = of_slot[k] + r;
            for (t, l) in square() {
                let value = e[(r, l)] * e[(t, k)] - f64::from(r == t) * a[(k, l)];
                self.entries.push((row, of_slot[l] + t, n * value));
            }
            for t in 0..q {
                let column = of_noise[r * q + t];
                let value = -n * e[(t, k)];
                self.entries.extend([(row, column, value), (column, row, value)]);
            }
        }
        Ok(())
    }
}
