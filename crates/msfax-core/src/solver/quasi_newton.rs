//! L-BFGS with the ECM step as its preconditioner.
//!
//! The ECM step is close to H₀g for the gradient g and an unknown positive definite H₀, so the
//! change in the step stands in for H₀ times the change in the gradient. This is a limited-memory
//! form of Jamshidian and Jennrich's QN2 acceleration.
//!
//! Let a secant be the move s, the drop y in the gradient and the drop z in the step. With the inner
//! products of each s and every later y at hand, the two loops of the recursion are over a few numbers:
//!
//! ```text
//! αᵢ = (sᵢ·g − Σ later αⱼ sᵢ·yⱼ)/sᵢ·yᵢ                  d = step − Σ αᵢzᵢ
//! γᵢ = αᵢ − (yᵢ·d + Σ earlier γⱼ sⱼ·yᵢ)/sᵢ·yᵢ           direction = d + Σ γᵢsᵢ
//! ```
//!
//! So a move takes three passes over the parameters, whose speed is that of the memory once they are many.

use pulp::{Arch, Simd, WithSimd};

use super::iterate::Iterate;
use crate::kernel::blocks;
use crate::kernel::lane::{Lane, dot};

const MEMORY: usize = 8;

struct SecantBlock {
    /// The block's part of s, y and z in each slot that has been used.
    secants: Vec<Lane>,
    /// The block's share of the last pass's inner products.
    products: Products,
}

/// Two inner products for each secant, and for one that is being learnt.
type Products = [[f64; 2]; MEMORY + 1];

pub(super) struct QuasiNewton {
    arch: Arch,
    width: usize,
    blocks: Vec<SecantBlock>,
    /// The secants' slots: the newest first, and then those that are not in use.
    slots: [usize; MEMORY + 1],
    in_use: usize,
    /// sᵢ·yⱼ at (i, j), for j no older than i.
    curvatures: [[f64; MEMORY + 1]; MEMORY + 1],
    /// Each sᵢ·g at the current point.
    slopes: [f64; MEMORY + 1],
    pub(super) direction: Vec<Lane>,
}

#[derive(Clone, Copy)]
enum Pass<'a> {
    /// Writes a secant after those in use. Takes each sᵢ·g at the new point, and sᵢ times the new y.
    Learn(&'a Iterate, &'a Iterate),
    /// Sets the direction to d, given each −α. Takes each yᵢ·d.
    Back(&'a [f64], &'a Iterate),
    /// Finishes the direction, given each γ. Takes the slope along it.
    Forth(&'a [f64], &'a Iterate),
}

impl QuasiNewton {
    /// For parameters of `length` lanes, `width` in a strip.
    pub(super) fn new(length: usize, width: usize, arch: Arch) -> Self {
        let direction = vec![Lane::ZERO; length];
        // Room that is never filled costs nothing, and most fits of a search end within a few moves.
        let block = |part: &[Lane]| SecantBlock {
            secants: Vec::with_capacity(3 * (MEMORY + 1) * part.len()),
            products: Products::default(),
        };
        let blocks = direction.chunks(blocks::STRIPS * width).map(block).collect();
        let (curvatures, slopes) = Default::default();
        Self {
            arch,
            width,
            blocks,
            slots: std::array::from_fn(|slot| slot),
            in_use: 0,
            curvatures,
            slopes,
            direction,
        }
    }

    /// Forgets all curvature, so that the next direction is the ECM's. False if it already was.
    pub(super) fn reset(&mut self) -> bool {
        std::mem::take(&mut self.in_use) > 0
    }

    /// Sets `direction`, and returns the log-likelihood's slope along it. The point is the last that
    /// [`Self::learn`] moved to, if any secant is in use.
    pub(super) fn aim(&mut self, point: &Iterate) -> f64 {
        let count = self.in_use;
        let sy = self.curvatures;
        let mut weights = [0.0; MEMORY];
        for i in 0..count {
            let later: f64 = (0..i).map(|j| weights[j] * sy[i][j]).sum();
            weights[i] = (self.slopes[i] - later) / sy[i][i];
        }
        let products = self.pass(Pass::Back(&weights.map(|alpha| -alpha)[..count], point));
        for i in (0..count).rev() {
            let earlier: f64 = (i + 1..count).map(|j| weights[j] * sy[j][i]).sum();
            weights[i] -= (products[i][0] + earlier) / sy[i][i];
        }
        self.pass(Pass::Forth(&weights[..count], point))[0][0]
    }

    /// Learns from a move. False if the likelihood was not concave along it.
    pub(super) fn learn(&mut self, from: &Iterate, to: &Iterate) -> bool {
        let mut products = self.pass(Pass::Learn(from, to));
        let count = self.in_use;
        let is_concave = products[count][1] > 0.0;
        if is_concave {
            self.slots[..=count].rotate_right(1);
            products[..=count].rotate_right(1);
            self.curvatures.rotate_right(1);
            for (row, [_, with_new]) in self.curvatures.iter_mut().zip(products) {
                row.rotate_right(1);
                row[0] = with_new;
            }
            self.in_use = MEMORY.min(count + 1);
        }
        self.slopes = products.map(|[slope, _]| slope);
        is_concave
    }

    fn pass(&mut self, pass: Pass<'_>) -> Products {
        let arch = self.arch;
        let width = self.width;
        let count = self.blocks.len();
        let slots = &self.slots[..=self.in_use];
        let parts = self.blocks.iter_mut().zip(blocks::of_mut(&mut self.direction, width));
        blocks::for_each(count, parts.enumerate(), |(index, (block, direction))| {
            let start = index * blocks::STRIPS * width;
            arch.dispatch(SecantPass { pass, slots, start, block, direction });
        });
        let mut total = Products::default();
        for block in &self.blocks {
            let terms = total.as_flattened_mut().iter_mut().zip(block.products.as_flattened());
            terms.for_each(|(total, term)| *total += term);
        }
        total
    }
}

/// A pass over the block whose first lane is at `start`.
struct SecantPass<'a> {
    pass: Pass<'a>,
    /// The slots that are in use, and then the next one.
    slots: &'a [usize],
    start: usize,
    block: &'a mut SecantBlock,
    direction: &'a mut [Lane],
}

impl WithSimd for SecantPass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { pass, slots, start, block: SecantBlock { secants, products }, direction } = self;
        let length = direction.len();
        let in_use = slots.len() - 1;
        let span = start..start + direction.len();
        if let Pass::Learn(from, to) = pass {
            let first = 3 * slots[in_use] * length;
            secants.resize(secants.len().max(first + 3 * length), Lane::ZERO);
            let changes = [
                (&to.position, &from.position),
                (&from.gradient, &to.gradient),
                (&from.step, &to.step),
            ];
            for (out, (first, second)) in secants[first..].chunks_exact_mut(length).zip(changes) {
                let terms = first[span.clone()].iter().zip(&second[span.clone()]);
                for (out, (first, second)) in out.iter_mut().zip(terms) {
                    *out = *first - *second;
                }
            }
        }
        // One of s, y and z. Where a group of secants is not full, the last stands in.
        let vector = |which: usize, index: usize, last: usize| {
            &secants[(3 * slots[index.min(last)] + which) * length..][..length]
        };
        match pass {
            Pass::Learn(_, to) => {
                let right = [&to.gradient[span], vector(1, in_use, in_use)];
                for (group, products) in products[..=in_use].chunks_mut(3).enumerate() {
                    let found =
                        inner(simd, [0, 1, 2].map(|k| vector(0, 3 * group + k, in_use)), right);
                    products.copy_from_slice(&found[..products.len()]);
                }
            }
            Pass::Back(weights, point) => {
                direction.copy_from_slice(&point.step[span]);
                add_all(simd, direction, weights, |index| vector(2, index, in_use - 1));
                for (group, products) in products[..in_use].chunks_mut(4).enumerate() {
                    let found = inner(
                        simd,
                        [0, 1, 2, 3].map(|k| vector(1, 4 * group + k, in_use - 1)),
                        [direction],
                    );
                    products.iter_mut().zip(found).for_each(|(out, [product])| out[0] = product);
                }
            }
            Pass::Forth(weights, point) => {
                add_all(simd, direction, weights, |index| vector(0, index, in_use - 1));
                products[0][0] = dot(simd, &point.gradient[span], direction);
            }
        }
    }
}

/// Adds each `vector` times its weight. Memory is faster for several that are read side by side.
#[inline(always)]
fn add_all<'a, S: Simd>(
    simd: S,
    sum: &mut [Lane],
    weights: &[f64],
    vector: impl Fn(usize) -> &'a [Lane],
) {
    for (group, weights) in weights.chunks(4).enumerate() {
        let vectors = [0, 1, 2, 3].map(|k| vector(4 * group + k));
        let weights = [0, 1, 2, 3].map(|k| Lane::splat(weights.get(k).copied().unwrap_or(0.0)));
        for i in 0..sum.len() {
            let mut total = sum[i];
            for k in 0..4 {
                total = total.add_product(simd, vectors[k][i], weights[k]);
            }
            sum[i] = total;
        }
    }
}

/// The inner product of each `left` vector with each `right` one.
#[inline(always)]
fn inner<S: Simd, const L: usize, const R: usize>(
    simd: S,
    left: [&[Lane]; L],
    right: [&[Lane]; R],
) -> [[f64; R]; L] {
    let length = right[0].len();
    let left = left.map(|vector| &vector[..length]);
    let right = right.map(|vector| &vector[..length]);
    let mut sums = [[Lane::ZERO; R]; L];
    for i in 0..length {
        for l in 0..L {
            for r in 0..R {
                sums[l][r] = sums[l][r].add_product(simd, left[l][i], right[r][i]);
            }
        }
    }
    sums.map(|row| row.map(Lane::sum))
}
