//! What a setting's `[report]` table decides, with the defaults filled in: names, colours, order and sizes.

use itertools::Itertools;

use super::words::labelled;
use crate::base::text::compact;
use crate::estimator::built_in;
use crate::render::figure::{Frame, Look, Series};
use crate::render::{Colour, USUAL_POINTS};
use crate::simulation::score::Metric;
use crate::simulation::setting::{Level, ReportKeys, Statistic};
use crate::simulation::store::{Manifest, MethodEntry, Outline};
use crate::simulation::summary::{ALL_STUDIES, network_name};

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
        let labels = run.labels();
        let methods = &run.cells[0].methods;
        let find = |name: &String| labels.iter().position(|label| label == name);
        let first = keys.order.iter().flatten().filter_map(find);
        let order = first.chain(0..labels.len()).unique().collect_vec();
        let of_user = order.iter().copied().find(|&method| is_users(&methods[method]));
        let reference = keys.reference.as_ref().and_then(find).or(of_user).unwrap_or(order[0]);
        let mut colours =
            labels.iter().map(|&label| keys.colours.get(label).copied()).collect_vec();
        // Black stands out in colour and in grey, and no built-in method has it.
        let black = Colour([0; 3]);
        if is_users(&methods[reference]) && !colours.contains(&Some(black)) {
            colours[reference].get_or_insert(black);
        }
        let mut looks = Look::of_methods(&labels, &colours, built_in::look);
        looks[reference].stands_out = labels.len() > 1;
        Self { run, keys, order, reference, looks }
    }

    /// The frame of a figure that is `usual_inches` wide unless the user gives a width. Larger text widens it.
    pub(super) fn frame(&self, usual_inches: f64) -> Frame {
        let points = self.keys.font_size.map_or(USUAL_POINTS, |size| size.0);
        let inches = self.keys.width.map_or(usual_inches.max(points / 3.0), |width| width.0);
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

    pub(super) fn sweeps_options(&self, method: usize) -> bool {
        !self.run.cells.iter().map(|cell| &cell.methods[method].options).all_equal()
    }

    /// The options that a method's estimator or function is given, such as `lambda = 0.2`; empty for the defaults.
    pub(super) fn options(&self, method: usize) -> String {
        let entry = &self.run.cells[0].methods[method];
        match entry.harness {
            _ if self.sweeps_options(method) => "options swept".to_owned(),
            Some(_) => Outline::of(&entry.options["options"]).text(),
            None => entry.options_text(),
        }
    }

    /// A sentence for a run that times both built-in methods and the user's code; else empty.
    pub(super) fn timing_note(&self) -> &'static str {
        if self.run.cells[0].methods.iter().map(|method| method.harness.is_some()).all_equal() {
            return "";
        }
        "Built-in methods are timed from the covariances on, and functions from the rows."
    }

    /// A method for a legend, with a remark that may be empty.
    pub(super) fn series(&self, method: usize, remark: &str) -> Series {
        Series { label: labelled(&self.method(method), remark), look: self.looks[method] }
    }

    pub(super) fn metric(&self, name: &str) -> String {
        self.label(name).unwrap_or_else(|| self.run.title(name))
    }

    /// A network in which methods are compared, in words. A dataset's study has its own name.
    pub(super) fn network(&self, network: usize) -> String {
        self.label(&network_name(network)).unwrap_or_else(|| {
            let datasets = self.run.cells.iter().map_while(|cell| cell.design.dataset.as_ref());
            let names = datasets.map(|dataset| &dataset.studies).all_equal_value();
            match (network, names) {
                (0, _) => "Shared".to_owned(),
                (ALL_STUDIES, _) => "Studies".to_owned(),
                (study, Ok(names)) if study <= names.len() => names[study - 1].clone(),
                (study, _) => format!("Study {study}"),
            }
        })
    }

    pub(super) fn network_heading(&self) -> &'static str {
        if self.run.is_of_dataset() { "Study" } else { "Network" }
    }

    /// A swept key in words.
    pub(super) fn key(&self, key: usize) -> String {
        let name = &self.run.sweep.keys[key];
        let common = KEY_WORDS.iter().find(|(known, _)| known == name);
        if let Some(words) = self.label(name).or(common.map(|(_, words)| words.to_string())) {
            return words;
        }
        // A label may have dots in it, so the longest one that matches is the method.
        let of_methods = self
            .run
            .labels()
            .into_iter()
            .filter_map(|label| Some((label, name.strip_prefix(&format!("method.{label}."))?)));
        if let Some((label, option)) = of_methods.max_by_key(|(label, _)| label.len()) {
            return format!(
                "Option {} of {}",
                option.trim_start_matches("options."),
                self.name(label)
            );
        }
        match name.splitn(3, '.').collect_vec()[..] {
            ["study", number, "n"] => format!("Rows of study {number}"),
            ["study", number, rest] => format!("{} of study {number}", spelled_out(rest)),
            ["generator", "options", option] => format!("Option {option}"),
            _ => spelled_out(name),
        }
    }

    /// A value of a swept key.
    pub(super) fn level(&self, key: usize, level: &Level) -> String {
        let sweep = &self.run.sweep;
        let text = level.to_string();
        self.label(&format!("{}={text}", sweep.keys[key])).unwrap_or_else(|| match level.size() {
            Some(f64::INFINITY) => "∞".to_owned(),
            Some(number) => compact(number),
            None if text.chars().count() <= LONGEST_LEVEL => text,
            None => {
                let earlier =
                    sweep.distinct_levels(key).into_iter().take_while(|&other| other != level);
                format!("value {}", earlier.count() + 1)
            }
        })
    }

    /// The swept keys that have more than one value, or else the first.
    pub(super) fn varied_keys(&self) -> Vec<usize> {
        let Manifest { sweep, cells, .. } = self.run;
        let varies = |key: usize| sweep.distinct_levels(key).len() > 1;
        (0..sweep.keys.len()).filter(|&key| varies(key) || key == 0 && cells.len() == 1).collect()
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

/// A dotted key as words, with a capital.
fn spelled_out(key: &str) -> String {
    let words = key.replace(['.', '_'], " ");
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
