//! How far an edge can move with the split of the noise, which the data cannot identify.

use faer::Mat;

use crate::covariance::mirrored;
use crate::error::expect_value;
use crate::network::NetworkFactors;
use crate::stats::pairs;
use crate::{Error, FactoredNetwork, Model, Networks, NoiseSplit};

/// The least and greatest fraction of a variable's noise that might be shared; by default ¼ and ¾.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SplitBounds([f64; 2]);

impl Default for SplitBounds {
    fn default() -> Self {
        Self([0.25, 0.75])
    }
}

impl SplitBounds {
    /// Bounds from `low` to `high` on the shared fraction of the noise.
    ///
    /// # Errors
    /// Unless 0 < low ≤ high < 1.
    pub fn new(low: f64, high: f64) -> Result<Self, Error> {
        expect_value(low > 0.0, "the split's lower bound", "above 0", low)?;
        let expected = "below 1, and at least the lower";
        expect_value(high >= low && high < 1.0, "the split's upper bound", expected, high)?;
        Ok(Self([low, high]))
    }

    /// The lower and the upper bound, widened to hold `fraction`.
    #[doc(hidden)]
    pub fn around(self, fraction: f64) -> [f64; 2] {
        [self.0[0].min(fraction), self.0[1].max(fraction)]
    }
}

impl Model {
    /// Each edge's least and greatest weight, as the shared noise fractions of its two variables
    /// move within `bounds` while the others stay at `split`, or as all go to a bound together.
    ///
    /// Given the other variables, a pair has covariance c, variances v₁ and v₂, and weight
    /// c/√(v₁v₂). The pair's noise adds only to the variances, so the extremes are at the bounds.
    ///
    /// # Errors
    /// Fails whenever [`Model::networks`] does.
    pub fn split_range_within(
        &self,
        split: &NoiseSplit,
        bounds: SplitBounds,
    ) -> Result<(Networks, Networks), Error> {
        let p = self.variables();
        let ranges = self.split_ranges(split, bounds)?;
        let mut lows = Vec::new();
        let mut highs = Vec::new();
        for range in &ranges {
            let mut low = Mat::zeros(p, p);
            let mut high = Mat::zeros(p, p);
            for (a, b) in pairs(p) {
                [low[(b, a)], high[(b, a)]] = range.of(a, b);
            }
            lows.push(mirrored(low));
            highs.push(mirrored(high));
        }
        let gather = |mut networks: Vec<Mat<f64>>| Networks {
            shared: networks.remove(0),
            studies: networks,
        };
        Ok((gather(lows), gather(highs)))
    }

    /// The ranges of [`Model::split_range_within`], edge by edge on demand; shared network first.
    ///
    /// # Errors
    /// Fails whenever [`Model::networks`] does.
    pub fn split_ranges(
        &self,
        split: &NoiseSplit,
        bounds: SplitBounds,
    ) -> Result<Vec<SplitRange>, Error> {
        let noise = self.split_noise(split)?;
        let p = self.variables();
        let together = |end: usize| {
            let fractions = (0..p).map(|i| bounds.around(split.fraction(i))[end]);
            self.factored_networks(&NoiseSplit::per_variable(fractions.collect())?)
        };
        let together = together(0)?.into_iter().zip(together(1)?);
        let blocks = self.blocks().zip(together).enumerate();
        blocks
            .map(|(index, (loadings, together))| {
                let NetworkFactors { weights, precisions, .. } =
                    NetworkFactors::new(loadings.as_ref(), &noise[index])?;
                let added = |i: usize| {
                    let fraction = split.fraction(i);
                    let sign = if index == 0 { 1.0 } else { -1.0 };
                    let unit = noise[0][i] / fraction * precisions[i] / noise[index][i];
                    bounds.around(fraction).map(|bound| sign * (bound - fraction) * unit)
                };
                Ok(SplitRange {
                    network: FactoredNetwork::of_weights(weights),
                    together: together.into(),
                    added: (0..p).map(added).collect(),
                })
            })
            .collect()
    }
}

/// How far each edge of one network can move with the noise split.
#[derive(Debug, Clone)]
pub struct SplitRange {
    network: FactoredNetwork,
    /// With all the shares at each bound.
    together: [FactoredNetwork; 2],
    /// The noise that each bound adds, over the variable's variance given all the others.
    added: Vec<[f64; 2]>,
}

impl SplitRange {
    /// The least and greatest weight of the edge between two variables; 0 if one is out of range.
    pub fn of(&self, first: usize, second: usize) -> [f64; 2] {
        let (Some(one), Some(other)) = (self.added.get(first), self.added.get(second)) else {
            return [0.0; 2];
        };
        let weight = self.network.weight(first, second);
        let stretch = |added: f64| 1.0 + added * (1.0 - weight * weight);
        let [a, b] = [0, 1].map(|end| weight / (stretch(one[end]) * stretch(other[end])).sqrt());
        let [c, d] = self.together.each_ref().map(|network| network.weight(first, second));
        [a.min(b).min(c.min(d)), a.max(b).max(c.max(d))]
    }
}
