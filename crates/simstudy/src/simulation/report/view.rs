//! One metric of a run, as the answers, the grids and the paper's table show it.

use std::collections::BTreeSet;

use super::rules;
use super::style::Style;
use crate::base::text::{counted, listed};
use crate::render::figure::Series;
use crate::simulation::score::measure::Better;
use crate::simulation::summary::{Contest, Entrant, Scope, Summary};

/// What makes a method the best, for the notes of tables and figures.
pub(super) const BEST_RULE: &str =
    "no other method is better by a paired t test at 5%, on the replicates that both have";

pub(super) struct MetricView<'a> {
    pub(super) summary: &'a Summary,
    pub(super) style: &'a Style<'a>,
    metric: usize,
    pub(super) name: &'a str,
    pub(super) scopes: Vec<Scope>,
    /// The methods that estimate the metric's target, in the order in which they are shown.
    pub(super) methods: Vec<usize>,
}

/// One method in one scope of one cell.
pub(super) struct Entry<'a> {
    pub(super) cell: usize,
    pub(super) scope: Scope,
    pub(super) method: usize,
    pub(super) contest: &'a Contest,
    pub(super) entrant: Entrant,
}

impl<'a> MetricView<'a> {
    /// Every metric that has scores. The first is the one that leads: the first by which the reference is ranked.
    pub(super) fn all(summary: &'a Summary, style: &'a Style<'a>) -> Vec<Self> {
        let mut all = Vec::from_iter(
            (0..summary.manifest.metrics.len())
                .filter_map(|metric| Self::new(summary, style, metric)),
        );
        let lead = all.iter().position(Self::ranks_reference).unwrap_or(0);
        all.get_mut(..=lead).into_iter().for_each(|first| first.rotate_right(1));
        all
    }

    fn new(summary: &'a Summary, style: &'a Style<'a>, metric: usize) -> Option<Self> {
        let run = &summary.manifest;
        let contests = || {
            summary.cells.iter().flat_map(|cell| {
                cell.contests.range((metric, Scope::Network(0))..=(metric, Scope::Studies))
            })
        };
        let leading = || contests().filter(|((_, scope), _)| scope.leads(run));
        // Where all of a method's fits failed, it is entered for every metric, even one that it never has.
        let is_shown = |method: &usize| {
            let entrants = || leading().map(|(_, contest)| contest.entrants[*method]);
            entrants().all(|own| own.is_some()) || entrants().flatten().any(|own| own.scored > 0)
        };
        let methods = Vec::from_iter(style.order.iter().copied().filter(is_shown));
        let scopes = Vec::from_iter(BTreeSet::from_iter(leading().map(|((_, scope), _)| *scope)));
        (!scopes.is_empty() && !methods.is_empty()).then_some(Self {
            summary,
            style,
            metric,
            name: &run.metrics[metric],
            scopes,
            methods,
        })
    }

    pub(super) fn title(&self) -> String {
        self.style.metric(self.name)
    }

    pub(super) fn better(&self) -> Better {
        self.summary.manifest.better(self.name)
    }

    pub(super) fn is_ranked(&self) -> bool {
        self.better() != Better::Neither && self.methods.len() > 1
    }

    pub(super) fn ranks_reference(&self) -> bool {
        self.is_ranked() && self.methods.contains(&self.style.reference)
    }

    pub(super) fn rivals(&self) -> impl Iterator<Item = usize> {
        self.methods.iter().copied().filter(|own| *own != self.style.reference)
    }

    /// The cells that have this scope, each with its contest.
    pub(super) fn contests(
        &self,
        scope: Scope,
    ) -> impl Iterator<Item = (usize, &'a Contest)> + use<'a> {
        let metric = self.metric;
        self.summary
            .cells
            .iter()
            .enumerate()
            .filter_map(move |(cell, own)| Some((cell, own.contests.get(&(metric, scope))?)))
    }

    /// By scope, then cell, then method.
    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'a>> {
        let contests =
            self.scopes.iter().flat_map(|&scope| self.contests(scope).map(move |own| (scope, own)));
        contests.flat_map(|(scope, (cell, contest))| {
            self.methods.iter().filter_map(move |&method| {
                Some(Entry { cell, scope, method, contest, entrant: contest.entrants[method]? })
            })
        })
    }

    /// An entry's median or mean, with its Monte Carlo standard error.
    pub(super) fn centre(&self, entry: &Entry<'_>) -> Option<(f64, Option<f64>)> {
        Some(entry.entrant.spread?.centre(self.style.statistic(self.name)))
    }

    /// The methods for a legend, each with its rule if the metric selects edges.
    pub(super) fn series(&self) -> Vec<Series> {
        self.methods
            .iter()
            .map(|&method| {
                self.style.series(method, &rules::for_metric(self.style.run, method, self.name))
            })
            .collect()
    }

    /// Whether the metric's axis is logarithmic. The user's wish cannot be met if a value is 0 or less.
    pub(super) fn is_log(&self) -> bool {
        let values = self.entries().filter_map(|entry| Some(self.centre(&entry)?.0));
        let (least, most) = values
            .fold((f64::INFINITY, 0.0_f64), |(least, most), own| (least.min(own), most.max(own)));
        let is_wanted =
            self.wants_log().unwrap_or(self.better() == Better::Lower && most > 10.0 * least);
        is_wanted && least > 0.0
    }

    pub(super) fn wants_log(&self) -> Option<bool> {
        self.style.keys.log.as_ref().map(|names| names.iter().any(|own| own == self.name))
    }

    /// Such as "Median of 100 replicates, each averaged over the studies".
    pub(super) fn describe_values(&self) -> String {
        let run = &self.summary.manifest;
        let has_several = run.cells.iter().any(|cell| cell.design.study.len() > 1);
        let some = if self.contests(Scope::Studies).any(|own| own.1.leaves_out_studies) {
            "those studies in which the metric is defined"
        } else {
            "the studies"
        };
        let averaged = match &self.scopes[..] {
            [Scope::Studies] if has_several => format!(", each averaged over {some}"),
            [_, Scope::Studies] if has_several => {
                format!(". In each, “{}” is the mean over {some}", self.style.scope(Scope::Studies))
            }
            _ => String::new(),
        };
        let replicates =
            counted(run.wanted().count(), if run.is_of_dataset() { "split" } else { "replicate" });
        format!("{} of {replicates}{averaged}", self.style.statistic(self.name).title())
    }

    /// The methods that have no value at all in some cell, for a note; empty if there are none.
    pub(super) fn describe_absences(&self) -> String {
        let each = self.methods.iter().filter_map(|&method| {
            let absent =
                self.entries().filter(|own| own.method == method && own.entrant.scored == 0);
            let cells = BTreeSet::from_iter(absent.map(|own| own.cell)).len();
            (cells > 0)
                .then(|| format!("{} in {}", self.style.method(method), counted(cells, "cell")))
        });
        match listed(&Vec::from_iter(each), "and") {
            none if none.is_empty() => none,
            some => format!(" No value at all: {some}."),
        }
    }
}
