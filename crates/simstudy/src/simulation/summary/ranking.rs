//! The benchmark's ranking: each method's error in each design, relative to the least error there.
//!
//! A replicate's error is its `covariance.kl`, averaged over the studies, and a design's is the mean of those.

use std::path::Path;

use crate::base::error::Result;
use crate::base::sheet::{Field, Sheet};
use crate::simulation::setting::{benchmark_names, is_benchmark_design};
use crate::simulation::store::Manifest;
use crate::simulation::summary::{Contest, Scope, Summary, mean};

pub(crate) const METRIC: &str = "covariance.kl";

pub(crate) struct Ranking<'a> {
    /// In the benchmark's order.
    pub(crate) designs: Vec<&'a Summary>,
    /// The best first. A method that lacks any value comes after all that lack none.
    pub(crate) methods: Vec<RankedMethod>,
}

pub(crate) struct RankedMethod {
    pub(crate) label: String,
    /// By design.
    pub(crate) outcomes: Vec<Outcome>,
}

/// One method in one design.
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    /// The replicates that have an error, and those that do not.
    pub(crate) scored: usize,
    pub(crate) lacking: usize,
    /// The mean error and its Monte Carlo standard error.
    pub(crate) error: Option<f64>,
    pub(crate) mcse: Option<f64>,
    /// The mean error over that of the design's best method, on the replicates that both have.
    pub(crate) ratio: Option<f64>,
    /// Whether no other method beats this one in a paired test. With one replicate, whether its error is the least.
    pub(crate) is_level: bool,
    /// The mean time of a fit.
    pub(crate) seconds: f64,
}

/// Whether a run is of one of the benchmark's designs as that is built in, and is scored by its metric.
pub(crate) fn is_in_benchmark(run: &Manifest) -> bool {
    is_benchmark_design(&run.setting)
        && run.metrics.iter().any(|name| name == METRIC)
        && run.as_built_in().is_some()
}

/// Each method's outcome in one design, from its errors in the `contest` and its mean time.
fn outcomes(
    contest: Option<&Contest>,
    replicates: usize,
    seconds: impl Iterator<Item = f64>,
) -> Vec<Outcome> {
    let entrants = contest.map_or(&[][..], |own| &own.entrants);
    let scored = entrants.iter().enumerate().filter_map(|(method, own)| {
        Some((method, own.as_ref()?.lacking, own.as_ref()?.spread?.mean))
    });
    // The ratios are to the best of the methods that lack the fewest values, so that they cover the most replicates.
    let base = scored.min_by(|a, b| a.1.cmp(&b.1).then(a.2.total_cmp(&b.2))).map(|own| own.0);
    let outcome = |(method, seconds): (usize, f64)| {
        let entrant = entrants.get(method).copied().flatten();
        let (scored, spread) = entrant.map_or((0, None), |own| (own.scored, own.spread));
        Outcome {
            scored,
            lacking: replicates - scored,
            error: spread.map(|own| own.mean),
            mcse: spread.and_then(|own| own.mean_mcse),
            ratio: contest.zip(base).and_then(|(own, base)| own.duel(method, base).ratio()),
            is_level: scored > 0
                && contest.is_some_and(|own| {
                    own.is_best(method)
                        || !own.is_ranked()
                        || replicates == 1 && base == Some(method)
                }),
            seconds,
        }
    };
    seconds.enumerate().map(outcome).collect()
}

impl RankedMethod {
    fn ratios(&self) -> impl Iterator<Item = (usize, f64)> {
        self.outcomes.iter().enumerate().filter_map(|(design, own)| Some((design, own.ratio?)))
    }

    /// The geometric mean of the method's ratios.
    pub(crate) fn overall(&self) -> Option<f64> {
        mean(self.ratios().map(|(_, ratio)| ratio.ln())).map(f64::exp)
    }

    /// The design with the method's greatest ratio, and that ratio.
    pub(crate) fn worst(&self) -> Option<(usize, f64)> {
        self.ratios().max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The mean time of a fit, over the designs in which any fit gave a value.
    pub(crate) fn seconds(&self) -> Option<f64> {
        mean(self.outcomes.iter().filter(|own| own.scored > 0).map(|own| own.seconds))
    }

    /// Whether the method has a value in every replicate of every design.
    pub(crate) fn is_complete(&self) -> bool {
        self.outcomes.iter().all(|own| own.lacking == 0)
    }
}

impl<'a> Ranking<'a> {
    /// `None` unless every design of the benchmark is among the summaries, each with the same methods.
    pub(crate) fn of(summaries: &[&'a Summary]) -> Option<Self> {
        let find = |name: String| {
            summaries
                .iter()
                .copied()
                .find(|own| own.manifest.setting == name && is_in_benchmark(&own.manifest))
        };
        let designs = benchmark_names().map(find).collect::<Option<Vec<_>>>()?;
        let labels = designs[0].manifest.labels();
        if designs.iter().any(|own| own.manifest.labels() != labels) {
            return None;
        }
        let unranked =
            |label: &&str| RankedMethod { label: (*label).to_owned(), outcomes: Vec::new() };
        let mut methods = Vec::from_iter(labels.iter().map(unranked));
        for design in &designs {
            let seconds = design.cells[0].methods.iter().map(|own| own.seconds / own.fits as f64);
            let metric = design.manifest.metrics.iter().position(|own| own == METRIC)?;
            let each = outcomes(
                design.cells[0].contests.get(&(metric, Scope::Studies)),
                design.manifest.replicates,
                seconds,
            );
            methods.iter_mut().zip(each).for_each(|(method, own)| method.outcomes.push(own));
        }
        let overall = |own: &RankedMethod| own.overall().unwrap_or(f64::INFINITY);
        methods.sort_by(|a, b| {
            b.is_complete().cmp(&a.is_complete()).then(overall(a).total_cmp(&overall(b)))
        });
        Some(Self { designs, methods })
    }

    /// Whether this is the summary of one of the designs.
    pub(crate) fn has(&self, summary: &Summary) -> bool {
        self.designs.iter().any(|own| std::ptr::eq(*own, summary))
    }

    /// Writes a row for each method and design. The columns are a promise: only ever add to them.
    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        let header = "rank method overall_ratio setting ratio level kl mcse n_ok n_failed seconds";
        let mut sheet = Sheet::new(path, header.split(' '))?;
        for (method, rank) in self.methods.iter().zip(1..) {
            for (design, own) in self.designs.iter().zip(&method.outcomes) {
                sheet.row([
                    Field::count(rank),
                    Field::Text(&method.label),
                    Field::Number(method.overall()),
                    Field::Text(&design.manifest.setting),
                    Field::Number(own.ratio),
                    Field::Truth(Some(own.is_level)),
                    Field::Number(own.error),
                    Field::Number(own.mcse),
                    Field::count(own.scored),
                    Field::count(own.lacking),
                    Field::number(own.seconds),
                ])?;
            }
        }
        sheet.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::score::measure::Better;

    #[test]
    fn a_ratio_is_taken_on_the_replicates_that_both_methods_have() {
        let quitter = [Some(1.0), Some(2.0), None, None];
        let errors =
            [quitter, [1.0, 2.0, 9.0, 8.0].map(Some), [1.5, 2.6, 9.4, 8.5].map(Some), [None; 4]];
        let contest = Contest::new(&errors.map(|own| Some(own.repeat(3))), Better::Lower, 0.0);
        let found = outcomes(Some(&contest), 12, [1.0; 4].into_iter());
        let ratios =
            Vec::from_iter(found.iter().map(|own| own.ratio.map(|ratio| (ratio * 1e3).round())));
        assert_eq!(ratios, [Some(1000.0), Some(1000.0), Some(1100.0), None]);
        assert_eq!(Vec::from_iter(found.iter().map(|own| own.lacking)), [6, 0, 0, 12]);
    }
}
