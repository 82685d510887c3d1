//! What a setting's `[report]` table decides, with the defaults filled in: names, colours, order and sizes.

use crate::base::text::{compact, distinct};
use crate::estimator::built_in;
use crate::render::figure::{Frame, Look, Series};
use crate::render::{Colour, USUAL_POINTS};
use crate::simulation::score::Metric;
use crate::simulation::setting::{Level, ReportKeys, Statistic};
use crate::simulation::store::{Manifest, MethodEntry};
use crate::simulation::summary::Scope;

/// A swept value with more characters than this, such as a matrix of loadings, is known by its number.
const LONGEST_LEVEL: usize = 60;

/// The words for the swept keys that are common.
const KEY_WORDS: [(&str, &str); 22] = [
    ("studies.n", "Rows per study"),
    ("studies.count", "Number of studies"),
    ("truth.variables", "Variables"),
    ("truth.seed", "Seed of the truth"),
    ("truth.redraw", "Truth drawn again"),
    ("truth.zero_loadings", "Loading in place of 0"),
    ("seed", "Seed of the data"),
    ("data.df", "Degrees of freedom"),
    ("data.skewness", "Skewness"),
    ("data.residual_correlation", "Correlation of the noise"),
    ("data.missing", "Share of values missing"),
    ("graph.kind", "Graph"),
    ("graph.rewire", "Share of edges moved"),
    ("graph.v", "Strength of an edge"),
    ("graph.probability", "Probability of an edge"),
    ("shared.noise", "Shared noise variance"),
    ("studies.noise", "Specific noise variance"),
    ("shared.loadings.count", "Shared factors"),
    ("studies.loadings.count", "Specific factors"),
    ("dataset.holdout", "Share held out"),
    ("edges.alpha", "Level of the edge test"),
    ("edges.rule", "Edge rule"),
];

pub(crate) struct Style<'a> {
    pub(super) run: &'a Manifest,
    pub(super) keys: ReportKeys,
    /// The methods in the order in which they are shown.
    pub(super) order: Vec<usize>,
    /// The method that the others are compared with.
    pub(super) reference: usize,
    /// By method.
    pub(super) looks: Vec<Look>,
}

fn is_users(method: &MethodEntry) -> bool {
    method.harness.is_some() || built_in::entries().all(|entry| entry.name != method.name)
}

impl<'a> Style<'a> {
    /// The style of the run's own `[report]` table.
    pub(crate) fn of(run: &'a Manifest) -> Self {
        Self::new(run, run.report.clone())
    }

    pub(crate) fn new(run: &'a Manifest, keys: ReportKeys) -> Self {
        let (labels, methods) = (run.labels(), &run.cells[0].methods);
        let mut order = Vec::from_iter(0..labels.len());
        order.sort_by_key(|&method| {
            keys.order.iter().flatten().position(|own| own == labels[method]).unwrap_or(usize::MAX)
        });
        let named = labels.iter().position(|own| Some(*own) == keys.reference.as_deref());
        let own = order.iter().copied().find(|&method| is_users(&methods[method]));
        let reference = named.or(own).unwrap_or(order[0]);
        let mut given = Vec::from_iter(labels.iter().map(|own| keys.colours.get(*own).copied()));
        // Black stands out in colour and in grey, and no built-in method has it.
        let black = Some(Colour([0; 3])).filter(|own| !given.contains(&Some(*own)));
        given[reference] = given[reference].or(black.filter(|_| is_users(&methods[reference])));
        let mut looks = Look::of_methods(&labels, &given, crate::estimator::built_in::look);
        looks[reference].stands_out = labels.len() > 1;
        Self { run, keys, order, reference, looks }
    }

    /// The frame of a figure that is `usual_inches` wide unless the user gives a width. Larger text widens it.
    pub(super) fn frame(&self, usual_inches: f64) -> Frame {
        let points = self.keys.font_size.map_or(USUAL_POINTS, |own| own.0);
        let inches = self.keys.width.map_or(usual_inches.max(points / 3.0), |own| own.0);
        Frame { inches, points, has_titles: self.keys.titles.unwrap_or(true) }
    }

    /// The frame of the figures that are not meant for one column of a paper.
    pub(super) fn wide_frame(&self) -> Frame {
        self.frame(Frame::default().inches)
    }

    /// What stands for a metric's scores in a sweep or a figure.
    pub(super) fn statistic(&self, metric: &str) -> Statistic {
        let usual =
            if self.run.is_of_dataset() { Statistic::Mean } else { usual_statistic(metric) };
        self.keys.statistic.unwrap_or(usual)
    }

    /// The user's label for a name, or else the name.
    pub(super) fn name(&self, name: &str) -> String {
        self.label(name).unwrap_or_else(|| name.to_owned())
    }

    fn label(&self, name: &str) -> Option<String> {
        self.keys.labels.get(name).cloned()
    }

    pub(super) fn method(&self, method: usize) -> String {
        self.name(&self.run.cells[0].methods[method].label)
    }

    /// A method for a legend, with a remark that may be empty.
    pub(super) fn series(&self, method: usize, remark: &str) -> Series {
        Series {
            label: super::rules::labelled(&self.method(method), remark),
            look: self.looks[method],
        }
    }

    pub(super) fn metric(&self, name: &str) -> String {
        self.label(name).unwrap_or_else(|| self.run.title(name))
    }

    pub(super) fn scope(&self, scope: Scope) -> String {
        let groups = self.run.cells[0].design.dataset.as_ref().map(|own| &own.studies);
        let is_alike = |names: &&Vec<String>| {
            self.run.cells.iter().all(|cell| cell.design.study_names() == **names)
        };
        self.label(&scope.name()).unwrap_or_else(|| match scope {
            Scope::Network(0) => "Shared".to_owned(),
            Scope::Network(study) => groups
                .filter(is_alike)
                .and_then(|own| own.get(study - 1).cloned())
                .unwrap_or_else(|| format!("Study {study}")),
            Scope::Studies => "Studies".to_owned(),
        })
    }

    /// A swept key in words.
    pub(super) fn key(&self, key: usize) -> String {
        let name = &self.run.sweep.keys[key];
        let common =
            KEY_WORDS.iter().find(|(own, _)| own == name).map(|(_, words)| (*words).to_owned());
        self.label(name).or(common).unwrap_or_else(|| {
            let of_method = self.order.iter().filter_map(|&method| {
                let option = name
                    .strip_prefix("method.")?
                    .strip_prefix(&self.run.cells[0].methods[method].label)?
                    .strip_prefix('.')?;
                Some((option.trim_start_matches("options."), method))
            });
            match (
                of_method.min_by_key(|(option, _)| option.len()),
                &Vec::from_iter(name.splitn(3, '.'))[..],
            ) {
                (Some((option, method)), _) => {
                    format!("Option {option} of {}", self.method(method))
                }
                (_, ["study", number, "n"]) => format!("Rows of study {number}"),
                (_, ["study", number, rest]) => format!("{} of study {number}", spelled_out(rest)),
                (_, ["generator", "options", option]) => format!("Option {option}"),
                _ => spelled_out(name),
            }
        })
    }

    /// A value of a swept key.
    pub(super) fn level(&self, key: usize, level: &Level) -> String {
        let (sweep, text) = (&self.run.sweep, level.to_string());
        self.label(&format!("{}={text}", sweep.keys[key])).unwrap_or_else(|| match level.size() {
            Some(f64::INFINITY) => "∞".to_owned(),
            Some(number) => compact(number),
            None if text.chars().count() <= LONGEST_LEVEL => text,
            None => format!(
                "value {}",
                sweep.distinct_levels(key).iter().take_while(|own| **own != level).count() + 1
            ),
        })
    }

    /// The swept keys that have more than one value, or else the first.
    pub(super) fn varied_keys(&self) -> Vec<usize> {
        let (sweep, is_one_cell) = (&self.run.sweep, self.run.cells.len() == 1);
        (0..sweep.keys.len())
            .filter(|&key| sweep.distinct_levels(key).len() > 1 || key == 0 && is_one_cell)
            .collect()
    }

    /// Such as "Rows per study = 100, Variables = 20"; empty without a sweep.
    pub(super) fn cell(&self, values: &[Level]) -> String {
        let each = values
            .iter()
            .enumerate()
            .map(|(key, level)| format!("{} = {}", self.key(key), self.level(key, level)));
        itertools::join(each, ", ")
    }
}

/// A rate of selected edges is a mean by definition, and the median of a false-discovery rate is often 0.
pub(super) fn usual_statistic(metric: &str) -> Statistic {
    if Metric::find(metric).is_some_and(Metric::selects_edges) {
        Statistic::Mean
    } else {
        Statistic::Median
    }
}

/// "Median" or "Mean", or both if some of the metrics are shown by each.
pub(super) fn name_statistics(statistics: impl Iterator<Item = Statistic>) -> &'static str {
    match distinct(statistics.map(Statistic::title))[..] {
        [] => Statistic::Median.title(),
        [only] => only,
        _ => "Median, or for selected edges the mean,",
    }
}

/// A dotted key as words, with a capital.
fn spelled_out(key: &str) -> String {
    let words = key.replace(['.', '_'], " ");
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
