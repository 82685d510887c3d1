//! The sweep as its formulas are written, one number at a time. The vectorised sweep must agree with it.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use pulp::Arch;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::Study;
use crate::kernel::Packed;
use crate::sparse::data::{entry, in_strips};
use crate::sparse::posterior::Proposal;

fn sum(count: usize, term: impl Fn(usize) -> f64) -> f64 {
    (0..count).map(term).sum()
}

fn plain_sweep(old: &Posterior, data: &ScaledStudies<'_>) -> Posterior {
    let p = data.variables();
    let q = old.slabs.len();
    let n = &data.freedom;
    let studies = n.len();
    let has = |s: usize, k: usize| f64::from(old.pattern[k][s]);
    let [mut l, mut v, mut alpha] =
        [&old.means, &old.variances, &old.inclusion].map(|matrix| matrix.unpacked(p));
    let tau = |s: usize, j: usize| entry(&old.precisions[s], j);
    let scale = |j: usize| data.deviations[j];
    let standardised = |study: &Study| {
        Mat::from_fn(p, p, |i, j| study.covariance()[(i, j)] / (scale(i) * scale(j)))
    };
    let covariances = Vec::from_iter(data.studies.iter().map(standardised));

    let mut c = Vec::new();
    let mut a = Vec::new();
    let mut elbo = 0.0;
    for s in 0..studies {
        let u = Mat::from_fn(p, q, |j, k| has(s, k) * tau(s, j) * l[(j, k)]);
        let m = Mat::from_fn(q, q, |k, m| {
            f64::from(k == m) * (1.0 + has(s, k) * sum(p, |j| v[(j, k)] * tau(s, j)))
                + has(s, m) * sum(p, |j| u[(j, k)] * l[(j, m)])
        });
        let inverse = m.partial_piv_lu().inverse();
        let w = Mat::from_fn(q, q, |k, m| has(s, k) * inverse[(k, m)]);
        elbo -= 0.5 * n[s] * m.determinant().ln();
        c.push(&covariances[s] * &u * &w);
        a.push(&w + (&u * &w).transpose() * &c[s]);
    }
    let d = Vec::from_iter((0..q).map(|k| {
        (sum(studies, |s| n[s] * a[s][(k, k)]) / sum(studies, |s| n[s] * has(s, k))).sqrt()
    }));
    elbo -= sum(q, |k| sum(studies, |s| n[s] * has(s, k)) * d[k].ln());
    let c = |s: usize, j, k: usize| c[s][(j, k)] / d[k];
    let a = |s: usize, k: usize, m: usize| a[s][(k, m)] / (d[k] * d[m]);
    l = Mat::from_fn(p, q, |j, k| l[(j, k)] * d[k]);
    v = Mat::from_fn(p, q, |j, k| v[(j, k)] * d[k] * d[k]);
    let slab = |k: usize| old.slabs[k].variance * d[k] * d[k];
    // The weight of factor m's loading in the centre of factor k's slab.
    let beta =
        |m: usize, k: usize| old.slabs[k].centre.get(m).map_or(0.0, |weight| weight * d[k] / d[m]);

    let mut unshrunk = Mat::zeros(p, q);
    let mut within = Mat::<f64>::zeros(p, q);
    for (k, j) in (0..q).flat_map(|k| (0..p).map(move |j| (k, j))) {
        let centre = |k: usize| sum(q, |m| l[(j, m)] * beta(m, k));
        let others = |s: usize| sum(q, |m| f64::from(m != k) * l[(j, m)] * a(s, m, k));
        let precision = sum(studies, |s| n[s] * tau(s, j) * a(s, k, k));
        let pull = sum(studies, |s| n[s] * tau(s, j) * (c(s, j, k) - others(s)));
        unshrunk[(j, k)] = pull / precision;
        let drawn = sum(q, |m| alpha[(j, m)] * beta(k, m).powi(2) / slab(m));
        let pull = pull
            + drawn * l[(j, k)]
            + sum(q, |m| beta(k, m) * (l[(j, m)] - alpha[(j, m)] * centre(m)) / slab(m));
        let variance = 1.0 / (precision + drawn + 1.0 / slab(k));
        let mean = variance * (pull + centre(k) / slab(k));
        let off_centre = centre(k).powi(2) + sum(q, |m| v[(j, m)] * beta(m, k).powi(2));
        let evidence = (variance / slab(k)).ln() + mean * mean / variance - off_centre / slab(k);
        let log_odds = (old.slabs[k].share / (1.0 - old.slabs[k].share)).ln() + 0.5 * evidence;
        let included = 1.0 / (1.0 + (-log_odds.clamp(-MOST_LOG_ODDS, MOST_LOG_ODDS)).exp());
        (l[(j, k)], alpha[(j, k)], within[(j, k)]) = (included * mean, included, variance);
        v[(j, k)] = included * (variance + (1.0 - included) * mean * mean);
    }

    let shared = Vec::from_iter((0..q).filter(|&k| is_shared(&old.pattern[k])));
    let new_slab = |k: usize| {
        let size = sum(p, |j| alpha[(j, k)]);
        let share = ((size + 1.0) / (p as f64 + 1.0)).min(MOST_SHARE);
        let variance = sum(p, |j| l[(j, k)].powi(2) + v[(j, k)]) / size;
        let mut prior = Slab { share, variance, centre: Vec::new(), cost: 0.0 };
        let h = Mat::from_fn(shared.len(), shared.len(), |x, y| {
            sum(p, |j| {
                alpha[(j, k)]
                    * (l[(j, shared[x])] * l[(j, shared[y])]
                        + f64::from(x == y) * v[(j, shared[x])])
            })
        });
        let y = Mat::from_fn(shared.len(), 1, |x, _| sum(p, |j| l[(j, shared[x])] * l[(j, k)]));
        let ridged = &h + Mat::<f64>::identity(h.nrows(), h.nrows()) * (RIDGE * slab(k));
        let b = ridged.partial_piv_lu().inverse() * &y;
        let rest = variance - (b.transpose() * (&y * 2.0 - &h * &b))[(0, 0)] / size;
        let price = 0.5 * (shared.len() as f64 * (p as f64).ln() + RIDGE * b.squared_norm_l2());
        if !shared.contains(&k) && 0.5 * size * (variance / rest).ln() > price {
            let centre = (0..q)
                .map(|m| shared.iter().position(|factor| *factor == m).map_or(0.0, |x| b[(x, 0)]));
            prior = Slab { share, variance: rest, centre: centre.collect(), cost: price };
        }
        let divergence = |j: usize| {
            let alpha = alpha[(j, k)];
            alpha * (alpha / share).ln()
                + (1.0 - alpha) * ((1.0 - alpha) / (1.0 - share)).ln()
                + 0.5 * alpha * (prior.variance / within[(j, k)]).ln()
        };
        Slab { cost: prior.cost + sum(p, divergence) - share.ln(), ..prior.clone() }
    };
    let slabs = Vec::from_iter((0..q).map(new_slab));
    elbo -= sum(q, |k| slabs[k].cost + pattern_cost(count(&old.pattern[k]), studies));

    let r = Mat::from_fn(studies, p, |s, j| {
        let of_factor = |k: usize| {
            l[(j, k)] * (sum(q, |m| l[(j, m)] * a(s, m, k)) - 2.0 * c(s, j, k))
                + v[(j, k)] * a(s, k, k)
        };
        0.5 * n[s] * (covariances[s][(j, j)] + sum(q, of_factor))
    });
    let typical = Vec::from_iter((0..p).map(|j| {
        let weight = |s: usize| 1.0 / (old.shape * entry(&old.typical_noise, j) + r[(s, j)]);
        (sum(studies, |s| weight(s) * r[(s, j)]) / sum(studies, |s| weight(s) * 0.5 * n[s]))
            .max(LEAST_NOISE)
    }));
    let evidence = |a: f64| {
        let term = |s: usize, j: usize| {
            ln_gamma(a + 0.5 * n[s]) - ln_gamma(a) + a * (a * typical[j]).ln()
                - (a + 0.5 * n[s]) * (a * typical[j] + r[(s, j)]).ln()
        };
        sum(studies, |s| sum(p, |j| term(s, j)))
    };
    let shapes = [1.0, 1.0 / SHAPE_STEP, SHAPE_STEP]
        .map(|step| (old.shape * step).clamp(SHAPE_RANGE[0], SHAPE_RANGE[1]));
    let shape = shapes.into_iter().max_by(|x, y| evidence(*x).total_cmp(&evidence(*y))).unwrap();
    let precisions = |s: usize| {
        in_strips((0..p).map(|j| (shape + 0.5 * n[s]) / (shape * typical[j] + r[(s, j)])), 1.0)
    };
    Posterior {
        means: Packed::new(&l),
        variances: Packed::new(&v),
        inclusion: Packed::new(&alpha),
        unshrunk: Packed::new(&unshrunk),
        precisions: (0..studies).map(precisions).collect(),
        typical_noise: in_strips(typical.iter().copied(), 1.0),
        elbo: elbo + evidence(shape),
        slabs,
        shape,
        ..old.clone()
    }
}

/// Three studies, with two factors in all of them, one in two and one in the last. Every loading is
/// positive, so that some slabs are centred.
fn problem(variables: usize, rows: usize) -> (Vec<Study>, Proposal) {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(variables as u64);
    let pattern =
        [[true, true, true], [true, true, false], [true, true, true], [false, false, true]];
    let loadings = Mat::from_fn(variables, 4, |_, _| {
        f64::from(rng.random_bool(0.7)) * rng.random_range(0.6..1.0)
    });
    let study = |s: usize| {
        let scores = Mat::from_fn(rows + s, 4, |_, k| {
            f64::from(pattern[k][s]) * rng.sample::<f64, _>(StandardNormal)
        });
        let noise = Mat::from_fn(rows + s, variables, |_, _| rng.sample::<f64, _>(StandardNormal));
        Study::from_rows((scores * loadings.transpose() + noise).as_ref()).unwrap()
    };
    (
        (0..3).map(study).collect(),
        Proposal { loadings: loadings * 0.6, pattern: pattern.map(Vec::from).to_vec() },
    )
}

#[test]
fn the_vectorised_sweep_matches_the_plain_one() {
    let mut has_centred_slab = false;
    // The last studies keep their rows.
    for (p, rows, arch) in [
        (5, 40, Arch::new()),
        (29, 200, Arch::Scalar),
        (32, 200, Arch::new()),
        (203, 30, Arch::new()),
    ] {
        let (studies, start) = problem(p, rows);
        let mut data = ScaledStudies::new(&studies).unwrap();
        data.arch = arch;
        let mut fast =
            Posterior::first(&start, data.start_precisions(&vec![vec![1.0; p]; 3], 0.01));
        for _ in 0..6 {
            let plain = plain_sweep(&fast, &data);
            sweep(&mut fast, &data);
            let matrices = |state: &Posterior| {
                [&state.means, &state.variances, &state.inclusion, &state.unshrunk]
                    .map(|matrix| matrix.unpacked(p))
            };
            for (fast, plain) in matrices(&fast).iter().zip(matrices(&plain)) {
                assert!((fast - plain).norm_max() < 1e-9);
            }
            for (fast, plain) in fast.precisions.iter().zip(&plain.precisions) {
                assert!((0..p).all(|j| (entry(fast, j) / entry(plain, j) - 1.0).abs() < 1e-9));
            }
            for (fast, plain) in fast.slabs.iter().zip(&plain.slabs) {
                assert_eq!(fast.centre.len(), plain.centre.len());
                assert!(fast.centre.iter().zip(&plain.centre).all(|(a, b)| (a - b).abs() < 1e-9));
                assert!((fast.variance - plain.variance).abs() < 1e-9);
                has_centred_slab |= !fast.centre.is_empty();
            }
            assert!((fast.elbo - plain.elbo).abs() < 1e-6, "{} against {}", fast.elbo, plain.elbo);
        }
    }
    assert!(has_centred_slab);
}
