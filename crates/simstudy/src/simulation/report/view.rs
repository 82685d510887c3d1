//! A run's frame of results as a report shows it: its metrics, their methods, and the reference's comparisons.

use itertools::{Itertools, iproduct};

use super::paper::Paper;
use super::style::Style;
use crate::base::text::counted;
use crate::render::figure::Series;
use crate::simulation::score::measure::Better;
use crate::simulation::setting::Statistic;
use crate::simulation::store::Manifest;
use crate::simulation::summary::{
    ALL_STUDIES, Difference, Outcome, ScoreRow, Summary, is_compared,
};

/// What every table and figure of a setting is made from, with or without a sweep.
pub(super) struct Report<'a> {
    pub(super) summary: &'a Summary,
    pub(super) run: &'a Manifest,
    pub(super) style: &'a Style<'a>,
    /// The paper's values, if this is one of its settings.
    pub(super) paper: Option<Paper<'a>>,
    /// Every metric that has rows. The leading one is first: the first by which the reference is ranked.
    pub(super) metrics: Vec<MetricView<'a>>,
}

/// One metric of a run.
pub(super) struct MetricView<'a> {
    pub(super) summary: &'a Summary,
    pub(super) style: &'a Style<'a>,
    pub(super) index: usize,
    pub(super) name: &'a str,
    pub(super) title: String,
    pub(super) better: Better,
    pub(super) statistic: Statistic,
    /// The networks in which the methods are [compared](is_compared).
    pub(super) networks: Vec<usize>,
    /// The methods that estimate the metric's target, in the order in which they are shown.
    pub(super) methods: Vec<usize>,
}

/// The reference method against one rival, by one metric in one network of one cell.
pub(super) struct Comparison<'a> {
    pub(super) metric: &'a MetricView<'a>,
    pub(super) network: usize,
    pub(super) cell: usize,
    pub(super) rival: usize,
    pub(super) difference: Difference,
    pub(super) outcome: Outcome,
}

impl<'a> Report<'a> {
    pub(super) fn new(summary: &'a Summary, style: &'a Style<'a>) -> Self {
        let run = &summary.manifest;
        let views =
            (0..run.metrics.len()).filter_map(|index| MetricView::new(summary, style, index));
        let mut metrics = views.collect_vec();
        if let Some(lead) = metrics.iter().position(MetricView::ranks_reference) {
            metrics[..=lead].rotate_right(1);
        }
        Self { summary, run, style, paper: Paper::of(run), metrics }
    }

    pub(super) fn is_swept(&self) -> bool {
        !self.run.sweep.keys.is_empty()
    }

    /// Such as "100 replicates".
    pub(super) fn replicates(&self) -> String {
        counted(self.run.wanted().count(), "replicate")
    }

    /// By metric, network, cell and rival.
    pub(super) fn comparisons(&self) -> Vec<Comparison<'_>> {
        let reference = self.style.reference;
        let mut comparisons = Vec::new();
        for metric in self.metrics.iter().filter(|metric| metric.ranks_reference()) {
            for (network, cell) in metric.sites() {
                for &rival in metric.methods.iter().filter(|&&method| method != reference) {
                    let rows = [reference, rival].map(|method| metric.row(cell, network, method));
                    let (difference, outcome) = match rows {
                        [Some(ours), Some(theirs)] => {
                            let difference = ours.less(theirs);
                            (difference, difference.outcome(ours.direction))
                        }
                        _ => (Difference::default(), Outcome::Untested),
                    };
                    comparisons.push(Comparison {
                        metric,
                        network,
                        cell,
                        rival,
                        difference,
                        outcome,
                    });
                }
            }
        }
        comparisons
    }
}

impl<'a> MetricView<'a> {
    fn new(summary: &'a Summary, style: &'a Style<'a>, index: usize) -> Option<Self> {
        let run = &summary.manifest;
        let name = &run.metrics[index];
        let most_networks = summary.cells.iter().map(|cell| cell.networks.len()).max()?;
        let has_rows = |network| {
            summary.cells.iter().any(|cell| cell.rows_in(network, index).next().is_some())
        };
        let networks = (0..most_networks).chain([ALL_STUDIES]);
        let mut view = Self {
            summary,
            style,
            index,
            name,
            title: style.metric(name),
            better: run.better(name),
            statistic: style.statistic(name),
            networks: networks
                .filter(|&network| is_compared(run, network) && has_rows(network))
                .collect(),
            methods: Vec::new(),
        };
        // Where all of a method's fits failed, it has a row for every metric, even one that it never has.
        let is_shown = |&method: &usize| {
            let rows = || view.sites().map(|(network, cell)| view.row(cell, network, method));
            rows().all(|row| row.is_some()) || rows().flatten().any(|row| row.n_ok > 0)
        };
        view.methods = style.order.iter().copied().filter(is_shown).collect();
        (!view.networks.is_empty() && !view.methods.is_empty()).then_some(view)
    }

    pub(super) fn row(&self, cell: usize, network: usize, method: usize) -> Option<&'a ScoreRow> {
        self.summary.cells[cell].row(method, network, self.index)
    }

    /// Each compared network with each cell that has rows in it.
    pub(super) fn sites(&self) -> impl Iterator<Item = (usize, usize)> {
        let cells = &self.summary.cells;
        iproduct!(self.networks.iter().copied(), 0..cells.len())
            .filter(|&(network, cell)| cells[cell].rows_in(network, self.index).next().is_some())
    }

    /// The shown methods' rows in one network of one cell.
    pub(super) fn rows_at(
        &self,
        network: usize,
        cell: usize,
    ) -> impl Iterator<Item = &'a ScoreRow> {
        self.methods.iter().filter_map(move |&method| self.row(cell, network, method))
    }

    /// By compared network, then cell, then method.
    pub(super) fn rows(&self) -> impl Iterator<Item = &'a ScoreRow> {
        self.sites().flat_map(|(network, cell)| self.rows_at(network, cell))
    }

    pub(super) fn rows_of(&self, method: usize) -> impl Iterator<Item = &'a ScoreRow> {
        self.sites().filter_map(move |(network, cell)| self.row(cell, network, method))
    }

    pub(super) fn is_ranked(&self) -> bool {
        self.better != Better::Neither && self.methods.len() > 1
    }

    fn ranks_reference(&self) -> bool {
        self.is_ranked() && self.methods.contains(&self.style.reference)
    }

    pub(super) fn is_best(&self, row: &ScoreRow) -> bool {
        self.is_ranked() && self.summary.cells[row.cell].is_best(row)
    }

    /// A row's median or mean, with its Monte Carlo standard error.
    pub(super) fn centre(&self, row: &ScoreRow) -> Option<(f64, Option<f64>)> {
        Some(row.spread?.centre(self.statistic))
    }

    /// The methods for a legend, each with its rules in any cell if the metric selects edges.
    pub(super) fn series(&self, methods: &[usize]) -> Vec<Series> {
        let series = methods.iter().map(|&method| {
            let cells = self.style.run.cells.iter();
            let rules = cells.map(|cell| cell.methods[method].rule_for(self.name));
            self.style.series(method, &rules.unique().sorted().join(", "))
        });
        series.collect()
    }

    /// Whether the user asks for a logarithmic axis; `None` if the style does not say.
    pub(super) fn wants_log(&self) -> Option<bool> {
        self.style.keys.log.as_ref().map(|names| names.iter().any(|name| name == self.name))
    }

    /// Whether the metric's axis is logarithmic. The user's wish cannot be met if a value is 0 or less.
    pub(super) fn is_log(&self) -> bool {
        let values = self.rows().filter_map(|row| Some(self.centre(row)?.0));
        let (least, most) = values.minmax().into_option().unwrap_or((1.0, 1.0));
        let suits_log = self.better == Better::Lower && most > 10.0 * least;
        self.wants_log().unwrap_or(suits_log) && least > 0.0
    }

    /// Such as "Median of 100 replicates, each averaged over the studies."
    pub(super) fn describe_values(&self) -> String {
        let run = self.style.run;
        let leaves_out_studies = self.summary.cells.iter().any(|cell| {
            let is_defined = |study| cell.rows_in(study, self.index).any(|row| row.n_ok > 0);
            !(1..cell.networks.len()).map(is_defined).all_equal()
        });
        let studies = match leaves_out_studies {
            true => "those studies in which the metric is defined",
            false => "the studies",
        };
        let averaged = match self.networks[..] {
            _ if run.cells.iter().all(|cell| cell.design.study.len() == 1) => String::new(),
            [ALL_STUDIES] => format!(", each averaged over {studies}"),
            [_, ALL_STUDIES] => {
                let name = self.style.network(ALL_STUDIES);
                format!(". In each, “{name}” is the mean over {studies}")
            }
            _ => String::new(),
        };
        let unit = if run.is_of_dataset() { "split" } else { "replicate" };
        format!("{} of {}{averaged}.", self.statistic.title(), counted(run.wanted().count(), unit))
    }
}
