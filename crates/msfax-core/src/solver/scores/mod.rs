//! The ECM for studies that keep their rows, with the factor scores as its parameters.
//!
//! With many variables, the loadings are most of the parameters, and moving them through memory is most
//! of a step. But they follow from the rows' scores. So let S = RRᵀ, and give a study's scores the means
//! Y, a row for each column of R, and the covariance LLᵀ. Then X = RY and T = YᵀY + LLᵀ, and steps 1 and 2
//! of the [ECM](super::ecm) give the loadings that maximise the bound
//!
//! ```text
//! F = −Σ n/2 · (Σᵢ (log ψᵢ + (S − 2XΩᵀ + ΩTΩᵀ)ᵢᵢ/ψᵢ) − log|P| − log|LLᵀ|)
//! ```
//!
//! where P is the precision that step 4 gives the factors. F is at most the log-likelihood, and has the
//! same maxima. It is climbed in ψ, Y and L, with one pass over the rows for each step. With U = Ψ⁻¹Ω and
//! M = P + ΩᵀU:
//!
//! ```text
//! ∂F/∂Y = n(RᵀU − YM)    ∂F/∂L = n(L⁻ᵀ − ML)    next Y = RᵀUM⁻¹    next L = chol(M⁻¹)
//! ```

mod pass;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};
use pulp::Arch;

use super::iterate::{EcmMap, Iterate, restrained};
use super::layout::Layout;
use super::maximise::{FactorMoments, expansion};
use crate::kernel::lane::{LANES, Lane, in_strips};
use crate::kernel::{Packed, Root, blocks};
use crate::stats::log_determinant;
use crate::{Model, Study};
use pass::{ScorePass, ScoreSums};

/// The parameters are each strip's σ in every study, and then each study's Y and L.
pub(super) struct ScoreEcm<'a> {
    arch: Arch,
    /// The layout of the model's loadings and noise.
    layout: Layout,
    studies: Vec<StudyScores<'a>>,
    /// chol of the mean C.
    expansion: Vec<f64>,
    rounding: f64,
}

/// One study's rows, and the moments of its factor scores.
struct StudyScores<'a> {
    root: &'a Root,
    variances: Vec<Lane>,
    least_sigma: Vec<Lane>,
    /// Where the study's Y and L start among the parameters.
    first: usize,
    factors: FactorMoments,
    /// Y for each part of the root, times the part's scale.
    scaled: Vec<Packed>,
}

impl<'a> ScoreEcm<'a> {
    /// With the scores that `start` gives. `None` unless every study keeps its rows.
    pub(super) fn new(
        studies: &'a [Study],
        start: &Model,
        floor: f64,
        arch: Arch,
    ) -> Option<(Self, Vec<Lane>)> {
        let roots = studies.iter().map(Study::root).collect::<Option<Vec<_>>>()?;
        let layout = Layout::of(start);
        let mut position = Vec::new();
        let mut by_study = Vec::new();
        for strip in 0..layout.strips {
            position.extend(
                start.uniquenesses.iter().map(|noise| Lane::load(noise, strip, 1.0).sqrt()),
            );
        }
        let posteriors = super::map_studies(studies, |s, _| {
            let omega = start.study_loadings(s);
            let noise = &start.uniquenesses[s];
            let u = Mat::from_fn(omega.nrows(), omega.ncols(), |i, k| omega[(i, k)] / noise[i]);
            let m = Mat::<f64>::identity(u.ncols(), u.ncols()) + omega.transpose() * &u;
            Ok(posterior(&roots[s].projected(&u), &m))
        });
        for (s, (study, posterior)) in studies.iter().zip(posteriors.ok()?).enumerate() {
            let variances = in_strips(study.diagonal(), 1.0);
            by_study.push(StudyScores {
                root: roots[s],
                least_sigma: variances.iter().map(|variance| (*variance * floor).sqrt()).collect(),
                variances,
                first: position.len(),
                factors: FactorMoments::new(study.rows(), layout.shared, layout.specific[s].len()),
                scaled: Vec::new(),
            });
            position.extend(flattened(&posterior?));
        }
        let expansion = vec![0.0; layout.shared.pow(2)];
        Some((Self { arch, layout, studies: by_study, expansion, rounding: 0.0 }, position))
    }

    /// The model at a point that has been evaluated, and its log-likelihood less the constant.
    pub(super) fn model(&mut self, point: &Iterate) -> (Model, f64) {
        let mut lanes = vec![Lane::ZERO; self.layout.strips * self.layout.width];
        let mut spare = point.clone();
        let sums = self.pass(&mut spare, &mut lanes);
        let logliks = self.studies.iter().zip(&sums).map(|(study, sums)| {
            let (m, log_prior) = study.precision(&self.expansion, sums);
            let Ok(root) = m.llt(Side::Lower) else { return f64::NAN };
            let mut whitened = sums.projection().transpose().to_owned();
            root.L().solve_lower_triangular_in_place(&mut whitened);
            let determinant = sums.log_noise() + log_determinant(root.L()) - log_prior;
            let trace = sums.trace() - self.layout.padding() as f64 - whitened.squared_norm_l2();
            -0.5 * study.factors.n * (determinant + trace)
        });
        (self.layout.unpack(&lanes), logliks.sum())
    }

    /// Fills in the step and the gradient of each σ, and any `model` in the form of the layout.
    fn pass(&mut self, point: &mut Iterate, model: &mut [Lane]) -> Vec<ScoreSums> {
        self.studies.iter_mut().for_each(|study| study.take_scores(&point.position));
        expansion(
            self.studies.iter().map(|study| &study.factors),
            &mut self.expansion,
            self.layout.shared,
        );
        let count = self.studies.len();
        let tall = self.studies[0].first;
        let mut found: Vec<Vec<ScoreSums>> = vec![Vec::new(); self.layout.blocks()];
        let outputs = blocks::of_mut(&mut point.step[..tall], count)
            .zip(blocks::of_mut(&mut point.gradient[..tall], count))
            .zip(blocks::of_mut(model, self.layout.width));
        let parts = found
            .iter_mut()
            .enumerate()
            .zip(blocks::of(&point.position[..tall], count))
            .zip(outputs);
        blocks::for_each(
            self.layout.blocks(),
            parts,
            |(((block, sums), position), ((step, gradient), model))| {
                *sums = self.arch.dispatch(ScorePass {
                    scores: self,
                    first: block * blocks::STRIPS,
                    position,
                    step,
                    gradient,
                    model,
                });
            },
        );
        let add = |mut total: Vec<ScoreSums>, block: Vec<ScoreSums>| {
            total.iter_mut().zip(&block).for_each(|(total, block)| total.add(block));
            total
        };
        found.into_iter().reduce(add).unwrap_or_default()
    }
}

impl EcmMap for ScoreEcm<'_> {
    fn advance(
        &self,
        position: &mut [Lane],
        from: &Iterate,
        (direction, length): (&[Lane], f64),
        least: f64,
    ) {
        let count = self.studies.len();
        let parts = blocks::of_mut(position, count).enumerate();
        blocks::for_each(
            from.position.len().div_ceil(blocks::STRIPS * count),
            parts,
            |(block, position)| {
                for (position, i) in position.iter_mut().zip(block * blocks::STRIPS * count..) {
                    *position = from.position[i] + direction[i] * length;
                    if let Some(floor) = self.studies[i % count].least_sigma.get(i / count) {
                        *position = restrained(*position, from.position[i], from.step[i], least)
                            .at_least(*floor);
                    }
                }
            },
        );
    }

    fn evaluate(&mut self, point: &mut Iterate) {
        let sums = self.pass(point, &mut []);
        point.loglik = 0.0;
        self.rounding = 0.0;
        for (study, sums) in self.studies.iter().zip(&sums) {
            let [y, l] = study.scores(&point.position);
            let n = study.factors.n;
            let (m, log_prior) = study.precision(&self.expansion, sums);
            let projection = sums.projection().to_owned();
            let Some([next_y, next_l]) = posterior(&projection, &m) else {
                point.loglik = f64::NAN;
                return;
            };
            let residuals = sums.residuals() - self.layout.padding() as f64;
            point.loglik -=
                0.5 * n * (sums.log_noise() + residuals - log_prior - log_determinant(l.as_ref()));
            self.rounding += 4.0 * f64::EPSILON * n * sums.trace();
            let pull = &m * &l;
            let of_l = Mat::from_fn(l.nrows(), l.ncols(), |a, b| match a.cmp(&b) {
                std::cmp::Ordering::Less => 0.0,
                order => n * (f64::from(order.is_eq()) / l[(a, a)] - pull[(a, b)]),
            });
            let write = |out: &mut [Lane], values: &[Mat<f64>; 2]| {
                let lanes = flattened(values);
                out[study.first..][..lanes.len()].copy_from_slice(&lanes);
            };
            write(&mut point.gradient, &[(projection - &y * &m) * n, of_l]);
            write(&mut point.step, &[next_y - y, next_l - l]);
        }
        if !point.loglik.is_finite() {
            point.loglik = f64::NAN;
        }
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }
}

impl StudyScores<'_> {
    /// Y and L.
    fn scores(&self, position: &[Lane]) -> [Mat<f64>; 2] {
        let n = self.root.columns();
        let q = self.factors.k + self.factors.j;
        let value = |index: usize| position[self.first + index / LANES].0[index % LANES];
        [
            Mat::from_fn(n, q, |row, k| value(k * n + row)),
            Mat::from_fn(q, q, |a, b| value((n + b) * q + a)),
        ]
    }

    fn take_scores(&mut self, position: &[Lane]) {
        let [y, l] = self.scores(position);
        let t = y.transpose() * &y + &l * l.transpose();
        let q = t.nrows();
        self.factors
            .t
            .iter_mut()
            .enumerate()
            .for_each(|(index, moment)| *moment = t[(index / q, index % q)]);
        self.factors.condition_on_specific();
        let scaled = |(first, part, scale): (usize, &Packed, f64)| {
            Packed::new(&(y.subrows(first, part.columns) * scale))
        };
        self.scaled = self.root.parts().map(scaled).collect();
    }

    /// M and log|P|. Given the specific factors l, the shared ones have mean Rl and the mean C as covariance.
    fn precision(&self, expansion: &[f64], sums: &ScoreSums) -> (Mat<f64>, f64) {
        let FactorMoments { k, j, ref r, ref t_ll_factor, ref t_ll_inverse, .. } = self.factors;
        let root = MatRef::from_row_major_slice(expansion, k, k);
        let own_root = MatRef::from_row_major_slice(t_ll_factor, j, j);
        let mut contrasts = Mat::from_fn(k, k + j, |a, b| {
            b.checked_sub(k).map_or(f64::from(a == b), |b| -r[a * j + b])
        });
        root.solve_lower_triangular_in_place(&mut contrasts);
        let mut m = contrasts.transpose() * &contrasts + sums.products();
        let mut corner = m.get_mut(k.., k..);
        corner += MatRef::from_row_major_slice(t_ll_inverse, j, j);
        (m, -log_determinant(root) - log_determinant(own_root))
    }
}

/// Y and L, given RᵀU and M. `None` unless M is positive definite.
fn posterior(projection: &Mat<f64>, m: &Mat<f64>) -> Option<[Mat<f64>; 2]> {
    let covariance = m.llt(Side::Lower).ok()?.inverse();
    let root = covariance.llt(Side::Lower).ok()?;
    Some([projection * &covariance, root.L().to_owned()]).filter(|[y, _]| y.is_all_finite())
}

/// One matrix after the other, each by columns.
fn flattened(matrices: &[Mat<f64>; 2]) -> Vec<Lane> {
    let columns =
        matrices.iter().flat_map(|matrix| (0..matrix.ncols()).map(|k| matrix.col_as_slice(k)));
    in_strips(&columns.collect::<Vec<_>>().concat(), 0.0)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::solver::iterate::constant;
    use crate::solver::{self, start};
    use crate::{FactorCounts, FitOptions};

    #[test]
    fn the_bound_lies_between_two_likelihoods_and_has_its_gradient() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(5);
        for (shared, specific) in [(2, [1, 3]), (0, [2, 0]), (1, [0, 0]), (0, [0, 0])] {
            let mut study = |n| {
                Study::from_rows(Mat::from_fn(n, 1030, |_, _| rng.random_range(-2.0..2.0)).as_ref())
                    .unwrap()
            };
            let studies = [study(11), Study::pooled(&[study(9), study(6)]).unwrap()];
            let start = start::random(&studies, &FactorCounts::new(shared, specific), &mut rng);

            let loglik = |model: &Model| {
                solver::loglik(&studies, model, &FitOptions::default()).unwrap()
                    - constant(&studies)
            };
            let (mut scores, position) =
                ScoreEcm::new(&studies, &start, 1e-4, Arch::new()).unwrap();
            let mut point = Iterate::new(position);
            scores.evaluate(&mut point);
            let (model, reached) = scores.model(&point);
            assert!((reached - loglik(&model)).abs() < 1e-7);
            assert!(loglik(&start) - 1e-7 < point.loglik && point.loglik < reached + 1e-7);

            let mut direction = point.step.clone();
            direction
                .iter_mut()
                .flat_map(|lane| &mut lane.0)
                .for_each(|value| *value *= rng.random_range(-1.0..2.0));
            let [up, down] = [1e-5, -1e-5].map(|length| {
                let mut moved = point.clone();
                scores.advance(&mut moved.position, &point, (&direction, length), 0.0);
                scores.evaluate(&mut moved);
                moved.loglik
            });
            let slope = crate::kernel::lane::dot(pulp::Scalar, &point.gradient, &direction);
            assert!(((up - down) / 2e-5 / slope - 1.0).abs() < 1e-6);
        }
    }
}
