//! The benchmark's ranking: each method's error in each design, relative to the least error there.
//!
//! A replicate's error is its `covariance.kl`, averaged over the studies, and a design's is the mean of those.

use std::path::Path;

use super::setting::{as_built_in, benchmark_names, is_benchmark_design};
use super::store::Manifest;
use super::summary::{Difference, Summary};
use crate::error::Result;
use crate::io::sheet::{Field, Sheet};

pub(crate) const METRIC: &str = "covariance.kl";
/// With fewer replicates than this a paired test can tell hardly any two methods apart, so none is called level.
pub(crate) const LEAST_REPLICATES: usize = 10;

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
    /// Whether the method lacks no replicate, and is the best or a paired t test cannot tell it from that.
    pub(crate) is_level: bool,
    /// The mean time of a fit.
    pub(crate) seconds: f64,
}

/// Whether a run is of one of the benchmark's designs as that is built in, and is scored by its metric.
pub(crate) fn is_in_benchmark(run: &Manifest) -> bool {
    is_benchmark_design(&run.setting)
        && run.metrics.iter().any(|name| name == METRIC)
        && as_built_in(run).is_some()
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}

/// Each method's outcome in one design, from its error in each replicate and its mean time.
fn outcomes(errors: &[Vec<Option<f64>>], seconds: impl Iterator<Item = f64>) -> Vec<Outcome> {
    let lacking = |own: &[Option<f64>]| own.iter().filter(|value| value.is_none()).count();
    // A method that gives up on the hard replicates must not become the best by that.
    let standing = |own: &[Option<f64>]| {
        (lacking(own), mean(own.iter().flatten().copied()).unwrap_or(f64::INFINITY))
    };
    let best = errors.iter().min_by(|a, b| {
        let (a, b) = (standing(a), standing(b));
        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
    });
    let outcome = |(own, seconds): (&Vec<Option<f64>>, f64)| {
        let both =
            || own.iter().zip(best.into_iter().flatten()).filter_map(|(own, best)| own.zip(*best));
        let gap = Difference::of_values(both().map(|(own, best)| own - best));
        let alone = Difference::of_values(own.iter().flatten().copied());
        let least_gap =
            gap.interval.filter(|_| gap.count >= LEAST_REPLICATES).map(|(low, _)| low).or(gap.mean);
        Outcome {
            scored: alone.count,
            lacking: lacking(own),
            error: alone.mean,
            mcse: alone.mcse,
            ratio: mean(both().map(|pair| pair.0))
                .zip(mean(both().map(|pair| pair.1)))
                .map(|(own, best)| own / best),
            is_level: lacking(own) == 0 && least_gap.is_some_and(|gap| gap <= 0.0),
            seconds,
        }
    };
    errors.iter().zip(seconds).map(outcome).collect()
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
    pub(crate) fn of(summaries: &[&'a Summary]) -> Result<Option<Self>> {
        let find = |name: String| {
            summaries
                .iter()
                .copied()
                .find(|own| own.manifest.setting == name && is_in_benchmark(&own.manifest))
        };
        let Some(designs) = benchmark_names().map(find).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let labels = designs[0].manifest.labels();
        if designs.iter().any(|own| own.manifest.labels() != labels) {
            return Ok(None);
        }
        let unranked =
            |label: &&str| RankedMethod { label: (*label).to_owned(), outcomes: Vec::new() };
        let mut methods = Vec::from_iter(labels.iter().map(unranked));
        for design in &designs {
            let seconds = design.cells[0].methods.iter().map(|own| own.seconds / own.fits as f64);
            let each = outcomes(&design.means_over_studies(METRIC)?, seconds);
            methods.iter_mut().zip(each).for_each(|(method, own)| method.outcomes.push(own));
        }
        let overall = |own: &RankedMethod| own.overall().unwrap_or(f64::INFINITY);
        methods.sort_by(|a, b| {
            b.is_complete().cmp(&a.is_complete()).then(overall(a).total_cmp(&overall(b)))
        });
        Ok(Some(Self { designs, methods }))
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

    #[test]
    fn a_method_that_gives_up_on_hard_replicates_is_not_the_best() {
        let steady = [1.0, 2.0, 9.0, 8.0].map(Some).repeat(3);
        let quitter = [Some(1.0), Some(2.0), None, None].repeat(3);
        let close = [1.5, 1.7, 9.2, 7.8].map(Some).repeat(3);
        let behind = [1.5, 2.6, 9.4, 8.5].map(Some).repeat(3);
        let found =
            outcomes(&[quitter, steady, close, behind, vec![None; 12]], std::iter::repeat(1.0));
        let ratios =
            Vec::from_iter(found.iter().map(|own| own.ratio.map(|ratio| (ratio * 1e3).round())));
        assert_eq!(ratios, [Some(1000.0), Some(1000.0), Some(1010.0), Some(1100.0), None]);
        assert_eq!(
            Vec::from_iter(found.iter().map(|own| own.is_level)),
            [false, true, true, false, false]
        );
    }
}
