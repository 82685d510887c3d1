//! The benchmark's ranking: each method's error in each design, relative to the least error there.
//!
//! A replicate's error is its `covariance.kl`, averaged over the studies, and a design's is the mean of those.

use std::path::Path;

use itertools::Itertools;

use super::{ALL_STUDIES, CellSummary, Summary, mean};
use crate::base::error::Result;
use crate::base::sheet::{Field, Sheet};
use crate::simulation::setting::{benchmark_names, is_benchmark_design};
use crate::simulation::store::Manifest;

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
    pub(crate) results: Vec<DesignResult>,
}

/// One method in one design.
#[derive(Clone, Copy)]
pub(crate) struct DesignResult {
    /// The numbers of replicates that have an error, and that do not.
    pub(crate) n_ok: usize,
    pub(crate) n_failed: usize,
    /// The mean error and its Monte Carlo standard error.
    pub(crate) error: Option<f64>,
    pub(crate) mcse: Option<f64>,
    /// The mean error over that of the design's best method, on the replicates that both have.
    pub(crate) ratio: Option<f64>,
    /// Whether no other method beats this one in a paired test. With one replicate, whether its error is the least.
    pub(crate) is_level: bool,
    /// The mean time of a fit.
    seconds: f64,
}

/// Whether a run is of one of the benchmark's designs as that is built in, and is scored by its metric.
pub(crate) fn is_in_benchmark(run: &Manifest) -> bool {
    is_benchmark_design(&run.setting)
        && run.metrics.iter().any(|name| name == METRIC)
        && run.as_built_in().is_some()
}

impl DesignResult {
    fn new(cell: &CellSummary, method: usize, metric: usize) -> Self {
        // The ratios are to the best of the methods that lack the fewest values, so that they cover the most replicates.
        let scored =
            cell.rows_in(ALL_STUDIES, metric).filter_map(|row| Some((row, row.spread?.mean)));
        let base = scored.min_by(|a, b| a.0.n_failed.cmp(&b.0.n_failed).then(a.1.total_cmp(&b.1)));
        let is_base = base.is_some_and(|(base, _)| base.place.method == method);
        let facts = &cell.methods[method];
        let row = cell.row(method, ALL_STUDIES, metric).filter(|row| row.n_ok > 0);
        let spread = row.and_then(|row| row.spread);
        let n_ok = row.map_or(0, |row| row.n_ok);
        let ratio = row.zip(base).and_then(|(row, (base, _))| row.less(base).ratio());
        Self {
            n_ok,
            n_failed: facts.fits.saturating_sub(n_ok),
            error: spread.map(|spread| spread.mean),
            mcse: spread.and_then(|spread| spread.mean_mcse),
            ratio: if is_base { Some(1.0) } else { ratio },
            is_level: is_base && facts.fits == 1
                || row.is_some_and(|row| cell.is_best(row) || !cell.is_ranked(row)),
            seconds: facts.seconds / facts.fits as f64,
        }
    }
}

impl RankedMethod {
    /// The geometric mean of the method's ratios.
    pub(crate) fn overall(&self) -> Option<f64> {
        mean(self.results.iter().filter_map(|result| result.ratio).map(f64::ln)).map(f64::exp)
    }

    /// The method's greatest ratio, and its design.
    pub(crate) fn worst(&self) -> Option<(f64, usize)> {
        let results = self.results.iter().enumerate();
        let ratios = results.filter_map(|(design, result)| Some((result.ratio?, design)));
        ratios.max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The mean time of a fit, over the designs in which any fit gave a value.
    pub(crate) fn milliseconds(&self) -> Option<f64> {
        let scored = self.results.iter().filter(|result| result.n_ok > 0);
        mean(scored.map(|result| 1e3 * result.seconds))
    }

    /// Whether the method has a value in every replicate of every design.
    pub(crate) fn is_complete(&self) -> bool {
        self.results.iter().all(|result| result.n_failed == 0)
    }
}

impl<'a> Ranking<'a> {
    /// `None` unless every design of the benchmark is among the summaries, each with the same methods.
    pub(crate) fn of(summaries: impl IntoIterator<Item = &'a Summary> + Clone) -> Option<Self> {
        let find = |name: String| {
            let named =
                summaries.clone().into_iter().find(|summary| summary.manifest.setting == name);
            named.filter(|summary| is_in_benchmark(&summary.manifest))
        };
        let designs = benchmark_names().map(find).collect::<Option<Vec<_>>>()?;
        let labels =
            designs.iter().map(|design| design.manifest.labels()).all_equal_value().ok()?;
        let mut methods = Vec::new();
        for (method, label) in labels.into_iter().enumerate() {
            let results = designs.iter().map(|design| {
                let metric = design.manifest.metrics.iter().position(|name| name == METRIC)?;
                Some(DesignResult::new(&design.cells[0], method, metric))
            });
            let results = results.collect::<Option<_>>()?;
            methods.push(RankedMethod { label: label.to_owned(), results });
        }
        let overall = |method: &RankedMethod| method.overall().unwrap_or(f64::INFINITY);
        methods.sort_by(|a, b| {
            b.is_complete().cmp(&a.is_complete()).then(overall(a).total_cmp(&overall(b)))
        });
        Some(Self { designs, methods })
    }

    /// Whether this is the summary of one of the designs.
    pub(crate) fn has(&self, summary: &Summary) -> bool {
        self.designs.iter().any(|&design| std::ptr::eq(design, summary))
    }

    /// Writes a row for each method and design. The columns are a promise: only ever add to them.
    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        let header = "rank method overall_ratio setting ratio level kl mcse n_ok n_failed seconds";
        let mut sheet = Sheet::new(path, header.split(' '))?;
        for (method, rank) in self.methods.iter().zip(1..) {
            for (design, result) in self.designs.iter().zip(&method.results) {
                sheet.row([
                    Field::count(rank),
                    Field::Text(&method.label),
                    Field::Number(method.overall()),
                    Field::Text(&design.manifest.setting),
                    Field::Number(result.ratio),
                    Field::Truth(Some(result.is_level)),
                    Field::Number(result.error),
                    Field::Number(result.mcse),
                    Field::count(result.n_ok),
                    Field::count(result.n_failed),
                    Field::number(result.seconds),
                ])?;
            }
        }
        sheet.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::summary::frame::tests::cell_of;

    #[test]
    fn a_ratio_is_taken_on_the_replicates_that_both_methods_have() {
        let quitter = [1.0, 2.0, f64::NAN, f64::NAN];
        let cell = cell_of(&[quitter, [1.0, 2.0, 9.0, 8.0], [1.5, 2.6, 9.4, 8.5], [f64::NAN; 4]]);
        let results = [0, 1, 2, 3].map(|method| DesignResult::new(&cell, method, 0));
        let ratios = results.map(|result| result.ratio.map(|ratio| (ratio * 1e12).round()));
        assert_eq!(ratios, [Some(1e12), Some(1e12), Some(1.1e12), None]);
        assert_eq!(results.map(|result| result.n_ok), [6, 12, 12, 0]);
    }
}
