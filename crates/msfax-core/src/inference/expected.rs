//! The expected information of complete rows, inverted in time linear in the variables.
//!
//! For a study let W = Σ⁻¹, B = WΩ and A = ΩᵀB. It adds n times these to the information:
//!
//! (ωᵢₖ, ωⱼₗ): WᵢⱼAₖₗ + BᵢₗBⱼₖ    (ωᵢₖ, ψⱼ): WᵢⱼBⱼₖ    (ψᵢ, ψⱼ): Wᵢⱼ²/2
//!
//! Now W = Ψ⁻¹ − GGᵀ and B = GE, for a p×q matrix G and a q×q matrix E. So the information is D + UKUᵀ,
//! where D has a block for each variable, and U has q² columns with Gᵢᵣ at ωᵢₖ and q(q+1)/2 with GᵢᵣGᵢₜ at
//! ψᵢ. By Woodbury's identity its inverse is D⁻¹ − Y(I + KUᵀY)⁻¹KYᵀ, with Y = D⁻¹U.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Accum, Col, Mat, MatRef, Par, Side};

use super::Parameters;
use crate::covariance::total_rows;
use crate::network::Factored;
use crate::{Error, Study};

/// A variable's block is singular at a leverage of ½. From this one on, it borrows from UKUᵀ.
const HIGH_LEVERAGE: f64 = 0.25;
/// D and UKUᵀ cancel as a uniqueness nears 0. So it is lifted to this share of its variable's variance
/// given the others, which moves the information by about as little.
const LEAST_NOISE: f64 = 1e-3;

/// The inverse, as D⁻¹ + basis · correctionᵀ.
pub(super) struct Expected {
    /// Those of D⁻¹.
    pub(super) blocks: Vec<Mat<f64>>,
    pub(super) basis: Mat<f64>,
    pub(super) correction: Mat<f64>,
}

/// D, U, and the entries of K that are not 0.
struct Terms {
    blocks: Vec<Mat<f64>>,
    columns: Mat<f64>,
    entries: Vec<(usize, usize, f64)>,
}

impl Expected {
    pub(super) fn new(parameters: &Parameters, studies: &[Study]) -> Result<Self, Error> {
        let (p, m) = (parameters.variables(), parameters.width);
        let mut terms = Terms {
            blocks: vec![Mat::zeros(m, m); p],
            columns: Mat::zeros(parameters.count(), 0),
            entries: Vec::new(),
        };
        for (study, rows) in studies.iter().map(Study::rows).enumerate() {
            terms.add_study(parameters, study, rows as f64)?;
        }
        for anchor in parameters.anchors().col_iter() {
            let at = terms.push(anchor.to_owned());
            terms.entries.push((at, at, total_rows(studies)));
        }

        let invert = |block: &Mat<f64>| {
            Ok(block.llt(Side::Lower).map_err(|_| Error::SingularInformation)?.inverse())
        };
        let blocks = terms.blocks.iter().map(invert).collect::<Result<Vec<_>, Error>>()?;
        let basis = by_blocks(terms.columns.transpose(), &blocks).transpose().to_owned();
        let rank = basis.ncols();
        let mut middle = Mat::<f64>::zeros(rank, rank);
        terms.entries.iter().for_each(|&(row, column, value)| middle[(row, column)] += value);
        let capacity =
            Mat::<f64>::identity(rank, rank) + &middle * (terms.columns.transpose() * &basis);
        let correction = -(&basis * capacity.partial_piv_lu().solve(&middle));
        if !correction.is_all_finite() {
            return Err(Error::SingularInformation);
        }
        Ok(Self { blocks, basis, correction })
    }

    /// Each row of `scores` times the inverse.
    pub(super) fn solve(&self, scores: MatRef<'_, f64>) -> Mat<f64> {
        let mut moves = by_blocks(scores, &self.blocks);
        matmul(
            &mut moves,
            Accum::Add,
            scores * &self.basis,
            self.correction.transpose(),
            1.0,
            Par::Seq,
        );
        moves
    }
}

/// `rows` times a block-diagonal matrix.
pub(super) fn by_blocks(rows: MatRef<'_, f64>, blocks: &[Mat<f64>]) -> Mat<f64> {
    let mut product = Mat::zeros(rows.nrows(), rows.ncols());
    for (i, block) in blocks.iter().enumerate() {
        let m = block.nrows();
        matmul(
            product.subcols_mut(i * m, m),
            Accum::Replace,
            rows.subcols(i * m, m),
            block,
            1.0,
            Par::Seq,
        );
    }
    product
}

impl Terms {
    /// Returns the new column's index.
    fn push(&mut self, column: Col<f64>) -> usize {
        self.columns.push_col(column.as_ref());
        self.columns.ncols() - 1
    }

    fn add_study(&mut self, parameters: &Parameters, study: usize, n: f64) -> Result<(), Error> {
        let (omega, fitted) =
            (parameters.model.study_loadings(study), &parameters.model.uniquenesses[study]);
        let shares = Factored::new(omega.as_ref(), fitted)?.precisions;
        let lift = |(psi, share): (&f64, &f64)| psi * (LEAST_NOISE / share).max(1.0);
        let psi: &Vec<f64> = &fitted.iter().zip(&shares).map(lift).collect();
        let (slots, noise) = (parameters.loading_slots(study), parameters.noise_slot(study));
        let ((p, q), factored) = (omega.shape(), Factored::new(omega.as_ref(), psi)?);
        let (y, e) = (factored.whitened(), factored.inverse_root());
        let g = Mat::from_fn(p, q, |i, r| y[(i, r)] / psi[i].sqrt());
        let b = &g * &e;
        let a = omega.transpose() * &b;
        let column = |slot: usize, entry: &dyn Fn(usize) -> f64| {
            let mut column = Col::zeros(parameters.count());
            (0..p).for_each(|i| column[parameters.place(i, slot)] = entry(i));
            column
        };

        let gram = (y.transpose() * &y).llt(Side::Lower).map_err(|_| Error::SingularInformation)?;
        let projected = gram.solve(y.transpose());
        for i in 0..p {
            let block = &mut self.blocks[i];
            for (k, &slot) in slots.iter().enumerate() {
                (0..q).for_each(|l| block[(slot, slots[l])] += n * a[(k, l)] / psi[i]);
                block[(noise, slot)] += n * b[(i, k)] / psi[i];
                block[(slot, noise)] += n * b[(i, k)] / psi[i];
            }
            block[(noise, noise)] += n * (factored.precisions[i] - 0.5) / psi[i].powi(2);
            if y.row(i) * projected.col(i) > HIGH_LEVERAGE {
                block[(noise, noise)] += n / psi[i].powi(2);
                let at = self.push(column(noise, &|j| f64::from(i == j) / psi[i]));
                self.entries.push((at, at, -n));
            }
        }

        let square = || (0..q).flat_map(|r| (0..q).map(move |t| (r, t)));
        let of_loading: Vec<usize> =
            square().map(|(r, k)| self.push(column(slots[k], &|i| g[(i, r)]))).collect();
        let mut of_noise = vec![0; q * q];
        for (r, t) in square().filter(|(r, t)| r <= t) {
            let at = self.push(column(noise, &|i| g[(i, r)] * g[(i, t)]));
            (of_noise[r * q + t], of_noise[t * q + r]) = (at, at);
            self.entries.push((at, at, if r == t { 0.5 * n } else { n }));
        }
        for (r, k) in square() {
            let row = of_loading[r * q + k];
            for (t, l) in square() {
                let value = e[(r, l)] * e[(t, k)] - f64::from(r == t) * a[(k, l)];
                self.entries.push((row, of_loading[t * q + l], n * value));
            }
            for t in 0..q {
                let (column, value) = (of_noise[r * q + t], -n * e[(t, k)]);
                self.entries.extend([(row, column, value), (column, row, value)]);
            }
        }
        Ok(())
    }
}
