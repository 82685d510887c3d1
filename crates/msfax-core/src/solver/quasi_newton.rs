//! L-BFGS with the ECM step as its preconditioner.
//!
//! The ECM step is close to H₀g for the gradient g and an unknown positive definite H₀, so the
//! change in the step stands in for H₀ times the change in the gradient. This is a limited-memory
//! form of Jamshidian and Jennrich's QN2 acceleration.

use pulp::{Arch, Simd, WithSimd};

use super::blocks;
use super::ecm::Point;
use super::lane::{Lane, add_scaled, dot};
use super::layout::Layout;

const MEMORY: usize = 8;

/// One block's part of what a move revealed about the curvature.
struct Secant {
    moved: Vec<Lane>,
    gradient_drop: Vec<Lane>,
    step_drop: Vec<Lane>,
}

struct Block {
    /// Newest first. The slot after the last in use is scratch.
    secants: Vec<Secant>,
    residual: Vec<Lane>,
    /// Its share of the last inner product.
    product: f64,
}

pub(super) struct QuasiNewton {
    arch: Arch,
    width: usize,
    blocks: Vec<Block>,
    /// Those of the secants in use.
    curvatures: Vec<f64>,
    pub(super) direction: Vec<Lane>,
}

/// One pass over the blocks: an update by one secant and a weight, and the inner product that the next needs.
#[derive(Clone, Copy)]
enum Pass<'a> {
    Start(&'a Point),
    /// The first loop of the recursion, from the newest secant back.
    Back(usize, f64),
    /// The second loop.
    Forth(usize, f64, &'a Point),
    Learn(&'a Point, &'a Point),
}

impl QuasiNewton {
    pub(super) fn new(layout: &Layout, arch: Arch) -> Self {
        let direction = layout.zeros();
        // Room that is never filled costs nothing, and most fits of a search end within a few moves.
        let block = |part: &[Lane]| {
            let room = || Vec::with_capacity(part.len());
            let blank = |_| Secant { moved: room(), gradient_drop: room(), step_drop: room() };
            Block { secants: (0..=MEMORY).map(blank).collect(), residual: room(), product: 0.0 }
        };
        let blocks =
            blocks::of(&direction, layout.width).take(layout.blocks()).map(block).collect();
        let curvatures = Vec::with_capacity(MEMORY + 1);
        Self { arch, width: layout.width, blocks, curvatures, direction }
    }

    /// Forgets all curvature, so that the next direction is the ECM's. False if it already was.
    pub(super) fn reset(&mut self) -> bool {
        self.curvatures.drain(..).len() > 0
    }

    /// Sets `direction`, and returns the log-likelihood's slope along it.
    pub(super) fn aim(&mut self, point: &Point) -> f64 {
        let (mut product, mut weights) = (self.pass(Pass::Start(point)), [0.0; MEMORY]);
        for index in 0..self.curvatures.len() {
            weights[index] = product / self.curvatures[index];
            product = self.pass(Pass::Back(index, weights[index]));
        }
        for index in (0..self.curvatures.len()).rev() {
            let weight = weights[index] - product / self.curvatures[index];
            product = self.pass(Pass::Forth(index, weight, point));
        }
        product
    }

    /// Learns from a move. False if the likelihood was not concave along it.
    pub(super) fn learn(&mut self, from: &Point, to: &Point) -> bool {
        let (curvature, in_use) = (self.pass(Pass::Learn(from, to)), self.curvatures.len());
        if curvature > 0.0 {
            self.blocks.iter_mut().for_each(|block| block.secants[..=in_use].rotate_right(1));
            self.curvatures.insert(0, curvature);
            self.curvatures.truncate(MEMORY);
        }
        curvature > 0.0
    }

    fn pass(&mut self, pass: Pass<'_>) -> f64 {
        let (arch, width, in_use) = (self.arch, self.width, self.curvatures.len());
        let count = self.blocks.len();
        let parts = self.blocks.iter_mut().zip(blocks::of_mut(&mut self.direction, width));
        blocks::each(count, parts.enumerate(), |(index, (block, direction))| {
            let start = index * blocks::STRIPS * width;
            arch.dispatch(Work { pass, in_use, start, block, direction });
        });
        self.blocks.iter().map(|block| block.product).sum()
    }
}

/// A pass over the block whose first lane is at `start`.
struct Work<'a> {
    pass: Pass<'a>,
    in_use: usize,
    start: usize,
    block: &'a mut Block,
    direction: &'a mut [Lane],
}

impl WithSimd for Work<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { pass, in_use, start, block, direction } = self;
        let (Block { secants, residual, product }, span) = (block, start..start + direction.len());
        let (left, right): (&[Lane], &[Lane]) = match pass {
            Pass::Start(point) => {
                residual.clear();
                residual.extend_from_slice(&point.gradient[span.clone()]);
                direction.copy_from_slice(&point.step[span]);
                if in_use > 0 { (&secants[0].moved, residual) } else { (residual, direction) }
            }
            Pass::Back(index, weight) => {
                add_scaled(simd, direction, -weight, &secants[index].step_drop);
                if index + 1 < in_use {
                    add_scaled(simd, residual, -weight, &secants[index].gradient_drop);
                    (&secants[index + 1].moved, residual)
                } else {
                    (&secants[index].gradient_drop, direction)
                }
            }
            Pass::Forth(index, weight, point) => {
                add_scaled(simd, direction, weight, &secants[index].moved);
                match index.checked_sub(1) {
                    Some(newer) => (&secants[newer].gradient_drop, direction),
                    None => (&point.gradient[span], direction),
                }
            }
            Pass::Learn(from, to) => {
                let Secant { moved, gradient_drop, step_drop } = &mut secants[in_use];
                for (out, first, second) in [
                    (&mut *moved, &to.at, &from.at),
                    (&mut *gradient_drop, &from.gradient, &to.gradient),
                    (step_drop, &from.step, &to.step),
                ] {
                    out.resize(span.len(), Lane::ZERO);
                    let terms = first[span.clone()].iter().zip(&second[span.clone()]);
                    for (out, (first, second)) in out.iter_mut().zip(terms) {
                        *out = *first - *second;
                    }
                }
                (moved, gradient_drop)
            }
        };
        *product = dot(simd, left, right);
    }
}
