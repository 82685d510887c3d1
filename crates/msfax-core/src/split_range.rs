//! How far an edge can move with the split of the noise, which the data cannot identify.

use faer::Mat;

use crate::error::expect_value;
use crate::network::Factored;
use crate::{Error, Model, Networks, NoiseSplit, factor_network};

/// The least and the greatest share of a variable's noise that might be shared. The default is ¼ to ¾.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SplitBounds([f64; 2]);

impl Default for SplitBounds {
    fn default() -> Self {
        Self([0.25, 0.75])
    }
}

impl SplitBounds {
    /// # Errors
    /// Unless 0 < low ≤ high < 1.
    pub fn new(low: f64, high: f64) -> Result<Self, Error> {
        expect_value(low > 0.0, "the split's lower bound", "above 0", low)?;
        let expected = "below 1, and at least the lower";
        expect_value(high >= low && high < 1.0, "the split's upper bound", expected, high)?;
        Ok(Self([low, high]))
    }

    /// The lower and the upper bound, widened to hold `fraction`.
    pub fn around(self, fraction: f64) -> [f64; 2] {
        [self.0[0].min(fraction), self.0[1].max(fraction)]
    }
}

impl Model {
    /// [`Model::split_range_within`] the default bounds, about the default split.
    ///
    /// # Errors
    /// As [`Model::networks`].
    pub fn split_range(&self) -> Result<(Networks, Networks), Error> {
        self.split_range_within(&NoiseSplit::default(), SplitBounds::default())
    }

    /// The least and the greatest weight of each edge, as the shares of its own two variables move
    /// anywhere within `bounds` and the others stay at `split`, or as all go to a bound together.
    ///
    /// Given the other variables, the pair has some covariance c and variances v₁ and v₂, and its weight
    /// is c/√(v₁v₂). Its noise adds to the variances alone, so the extremes are at the bounds.
    ///
    /// # Errors
    /// As [`Model::networks`].
    pub fn split_range_within(
        &self,
        split: &NoiseSplit,
        bounds: SplitBounds,
    ) -> Result<(Networks, Networks), Error> {
        let (noise, p) = (self.split_noise(split)?, self.variables());
        let together = |end: usize| {
            let fractions = (0..p).map(|i| bounds.around(split.fraction(i))[end]);
            self.split_noise(&NoiseSplit::per_variable(fractions.collect())?)
        };
        let together = [together(0)?, together(1)?];
        let (mut lows, mut highs) = (Vec::new(), Vec::new());
        for (network, loadings) in self.blocks().enumerate() {
            let factored = Factored::new(loadings.as_ref(), &noise[network])?;
            // The noise that each bound adds, over the variable's variance given all the others.
            let added = |i: usize| {
                let (fraction, sign) = (split.fraction(i), if network == 0 { 1.0 } else { -1.0 });
                let unit = noise[0][i] / fraction * factored.precisions[i] / noise[network][i];
                bounds.around(fraction).map(|bound| sign * (bound - fraction) * unit)
            };
            let (added, weights): (Vec<_>, _) = ((0..p).map(added).collect(), factored.network());
            let moved = |end: usize| factor_network(loadings.as_ref(), &together[end][network]);
            let moved = [moved(0)?, moved(1)?];
            let extreme = |pick: fn(f64, f64) -> f64| {
                Mat::from_fn(p, p, |a, b| {
                    let weight = weights[(a, b)];
                    let stretch =
                        |i: usize, end: usize| 1.0 + added[i][end] * (1.0 - weight * weight);
                    let at = |end: usize| weight / (stretch(a, end) * stretch(b, end)).sqrt();
                    pick(pick(at(0), at(1)), pick(moved[0][(a, b)], moved[1][(a, b)]))
                })
            };
            lows.push(extreme(f64::min));
            highs.push(extreme(f64::max));
        }
        let gather = |mut all: Vec<Mat<f64>>| Networks { shared: all.remove(0), studies: all };
        Ok((gather(lows), gather(highs)))
    }
}
