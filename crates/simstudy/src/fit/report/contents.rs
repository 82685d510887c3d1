//! All that a fit's files and page are made from, and what they call its networks.

use crate::base::files::distinct_names;
use crate::base::message::{Message, message};
use crate::fit::infer::{EdgeRule, Network, contrasts};
use crate::fit::read::{DataCopy, Origins};
use crate::fit::{Analysis, Effect, Part};

/// An analysis, with what its caller adds to it.
pub(crate) struct FitReport {
    pub(crate) analysis: Analysis,
    /// What the method is, as a phrase.
    pub(crate) method_description: String,
    /// What the reader of the data did.
    pub(crate) reading_notes: Vec<Message>,
    /// The warnings about the options, the reading, the analysis and the classes, in that order.
    pub(crate) warnings: Vec<Message>,
    /// Words messages for the files and the page, so they quote no id and no value of the data.
    pub(crate) shared_words: Origins,
    /// Each variable's class, if it has one.
    pub(crate) classes: Vec<Option<String>>,
    /// The data that `compare.toml` reads, if they are in no file.
    pub(crate) copy: Option<DataCopy>,
}

impl FitReport {
    /// What was done to the data, and what the screen found that normal scores have mended.
    pub(crate) fn data_steps(&self) -> Vec<Message> {
        let prepared = self.analysis.data.steps.iter().map(|step| message!("{step}"));
        let mended = self
            .analysis
            .doubts
            .iter()
            .filter(|doubt| doubt.effect == Effect::Mended && doubt.kind.is_some());
        let mended = mended.map(|finding| message!("found that {}", finding.message()));
        self.reading_notes.iter().cloned().chain(prepared).chain(mended).collect()
    }

    /// Those steps, and then what the analysis chose to do.
    pub(super) fn shared_steps(&self) -> Vec<String> {
        self.data_steps()
            .iter()
            .chain(&self.analysis.decisions)
            .map(|step| self.shared_words.render(step))
            .collect()
    }

    pub(super) fn shared_warnings(&self) -> Vec<String> {
        self.warnings.iter().map(|warning| self.shared_words.render(warning)).collect()
    }
}

impl Analysis {
    /// A network's study, or the two of a difference; none for the shared network.
    pub(super) fn studies_of(&self, network: &Network) -> Vec<&str> {
        let places =
            std::iter::once(network.place).chain(network.reference).filter(|&place| place > 0);
        places.map(|place| self.data.study_names[place - 1].as_str()).collect()
    }

    /// A network's name in tables, such as `shared`, `cases` or `cases − controls`.
    pub(super) fn name_of(&self, network: &Network) -> String {
        match network.part {
            Part::Differences => self.studies_of(network).join(" − "),
            _ => self.data.network_names().swap_remove(network.place),
        }
    }

    /// A file name for the shared network, and then for each study.
    pub(super) fn file_stems(&self) -> Vec<String> {
        distinct_names(
            std::iter::once("shared").chain(self.data.study_names.iter().map(String::as_str)),
        )
    }

    /// The folder of the main networks' matrices.
    pub(super) fn main_folder(&self) -> &'static str {
        if self.is_divided() { "networks" } else { "whole" }
    }

    pub(super) fn hubs_file(&self) -> &'static str {
        if self.is_divided() { "hubs.csv" } else { "whole-hubs.csv" }
    }

    /// What the kept edges of a network have in common.
    pub(super) fn rule_of(&self, network: &Network) -> String {
        match network.part {
            Part::Residual => "larger than 2 over the root of the study's rows".to_owned(),
            Part::Whole | Part::Differences if network.has_errors() => {
                EdgeRule::Wald.describe(self.alpha)
            }
            _ => self.rule.describe(self.alpha),
        }
    }

    /// The networks that have a figure and a row of the overview: the main ones, the residual ones, and the
    /// whole ones if they were tested.
    pub(super) fn shown_networks(&self) -> Vec<&Network> {
        let tested =
            self.networks_of(&[Part::Whole]).into_iter().filter(|network| network.has_errors());
        self.main_networks()
            .into_iter()
            .chain(self.networks_of(&[Part::Residual]))
            .chain(tested)
            .collect()
    }

    /// Each main network's name and hub scores, in the fit or else in the `balanced` subsamples.
    pub(super) fn hub_scores(&self, balanced: bool) -> Vec<(String, Vec<f64>)> {
        let named = |network: &Network| {
            let hubs = if balanced { &network.balanced.as_ref()?.1 } else { &network.hubs };
            Some((self.name_of(network), hubs.clone()))
        };
        self.main_networks().into_iter().filter_map(named).collect()
    }

    /// The differences between the studies' hub `scores`, each named by its two studies with `minus` between.
    pub(super) fn hub_differences(
        &self,
        scores: &[(String, Vec<f64>)],
        minus: &str,
    ) -> Vec<(String, Vec<f64>)> {
        let main = self.main_networks();
        let of_study =
            |study: usize| scores.get(main.iter().position(|network| network.place == study + 1)?);
        let difference = |(later, earlier): (usize, usize)| {
            let ((name, hubs), (other_name, other_hubs)) =
                of_study(later).zip(of_study(earlier))?;
            let differences = hubs.iter().zip(other_hubs).map(|(hub, other)| hub - other);
            Some((format!("{name} {minus} {other_name}"), differences.collect()))
        };
        contrasts(self.data.rows.len()).into_iter().filter_map(difference).collect()
    }
}
