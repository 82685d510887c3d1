//! The options of `simstudy fit`. Each is a flag, a key of a TOML file, and an argument in Python and R.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json, to_value};

use crate::base::checked::{Draws, EdgeCount, Fraction, Typed};
use crate::base::error::{Result, input};
use crate::base::limits;
use crate::base::message::option;
use crate::fit::read::{Preparing, Request};
use crate::fit::{Options, Scaling, Selection};

#[derive(Debug, Clone, Default, Serialize, Deserialize, clap::Args)]
#[serde(default, rename_all = "kebab-case")]
pub(super) struct Flags {
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// Skip the figures and index.html
    #[arg(long)]
    pub(super) no_report: bool,
    /// Write each figure as PDF too
    #[arg(long, conflicts_with = "no_report")]
    pub(super) pdf: bool,
    /// Replace files that simstudy did not write, or that were edited since
    #[arg(long)]
    pub(super) overwrite: bool,
    /// Seeds the random starts and draws [default: 1]
    #[arg(long, value_name = "N")]
    pub(super) seed: Option<u64>,
    /// Let the --options file run a function or command that it names
    #[arg(long)]
    pub(super) allow_external: bool,

    #[command(flatten)]
    #[serde(skip)]
    pub(super) reading: Request,
    #[command(flatten)]
    #[serde(skip)]
    pub(super) preparing: Preparing,
    /// Fit the rows without normal scores, whatever the screen finds
    #[arg(long, help_heading = "Preparing")]
    pub(super) as_given: bool,

    /// Any method of `simstudy list` that needs no truth, or a function as mine.py:estimate or mine.R:estimate [default: msfax]
    #[arg(long, value_name = "NAME", help_heading = "Fitting")]
    pub(super) method: Option<String>,
    #[command(flatten)]
    #[serde(skip)]
    pub(super) method_options: MethodFlags,

    /// The test that selects the shared and specific edges; empirical is the paper's [default: wald]
    #[arg(long, help_heading = "Results")]
    pub(super) edge_test: Option<Selection>,
    /// Write only each network's N strongest edges, and no square files [default: all; 10000 above 5000 variables]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) top_edges: Option<EdgeCount>,
    /// Null data sets for the empirical p-values [default: 0; for the empirical test, enough for 200,000 edges]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) null_draws: Option<Draws>,
    /// The level at which edges are selected [default: 0.05]
    #[arg(long, value_name = "X", help_heading = "Results")]
    pub(super) alpha: Option<Fraction>,
    /// Select by the Benjamini-Hochberg values of the empirical test
    #[arg(long, help_heading = "Results")]
    pub(super) select_by_bh: bool,
    /// Shuffles for the tests of whether the studies differ and have factors of their own; 0 for none [default: 199 and 19]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) permutations: Option<Draws>,
    /// Bootstrap samples for an interval of each edge [default: 0]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) bootstrap: Option<Draws>,
    /// Subsamples for the balanced sensitivity analysis; the paper used 100 [default: 0]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) downsample: Option<Draws>,
    /// A CSV file of variables and their classes, to colour the nodes
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub(super) classes: Option<PathBuf>,
}

/// The method's own options, which only the method reads and checks. All but `--option` are short forms
/// of it.
#[derive(Debug, Clone, Default, Serialize, clap::Args)]
#[serde(rename_all = "kebab-case")]
#[command(next_help_heading = "Fitting")]
pub(super) struct MethodFlags {
    /// Any option of the method, as in a setting, or one for your function; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    #[serde(skip)]
    option: Vec<(String, Typed)>,
    /// The number of shared factors
    #[arg(long, value_name = "K")]
    shared: Option<Typed>,
    /// Each study's number of specific factors, or one number for all
    #[arg(long, value_name = "J1,J2", value_delimiter = ',')]
    #[serde(serialize_with = "joined")]
    specific: Vec<Typed>,
    /// How MSFA-X chooses the numbers of factors: auto, mreg or cng [default: auto]
    #[arg(long, value_name = "RULE")]
    factors: Option<Typed>,
    /// The number of starts; all but the first are random [default: 8 for msfax, else 1]
    #[arg(long, value_name = "N")]
    starts: Option<Typed>,
    /// The shared part of each variable's least uniqueness [default: 0.5]
    #[arg(long, value_name = "SHARE")]
    split: Option<Typed>,
    /// The least and greatest share that each edge's range allows for [default: 0.25,0.75]
    #[arg(long, value_name = "LOW,HIGH", value_delimiter = ',')]
    split_range: Vec<Typed>,
    /// The kind of standard errors: sandwich, normal or none [default: sandwich; normal with --sample-sizes]
    #[arg(long, value_name = "KIND")]
    standard_errors: Option<Typed>,
    /// The lasso's penalty: a number or bic, or for glasso also ebic or cv [default: 0.1 for glasso, bic for jgl]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    lambda: Option<Typed>,
    /// The penalty that ties the studies in jgl [default: by BIC]
    #[arg(long, value_name = "X")]
    lambda2: Option<Typed>,
    /// How jgl ties the studies: fused or group [default: fused]
    #[arg(long, value_name = "KIND")]
    penalty: Option<Typed>,
}

fn joined<S: serde::Serializer>(items: &[Typed], serializer: S) -> Result<S::Ok, S::Error> {
    Typed::joined(items).serialize(serializer)
}

fn key_and_value(text: &str) -> Result<(String, Typed), String> {
    let parts = text.split_once('=').filter(|(key, _)| !key.trim().is_empty());
    let (key, value) = parts.ok_or("Give a key and a value, such as lambda=0.2")?;
    if key.split('.').count() > limits::OPTION_DEPTH {
        return Err(format!("Give a key of at most {} dotted parts", limits::OPTION_DEPTH));
    }
    Ok((key.trim().to_owned(), Typed::under("option", value.trim())))
}

impl Flags {
    /// Every option by its key, set or not. The method's are among them only if asked for.
    pub(super) fn table(&self, with_methods: bool) -> Result<Map<String, Value>> {
        let count = self.method_options.option.len();
        let most = limits::TABLE_KEYS;
        if count > most {
            return Err(input!(
                "{} is given {count} times, and the limit is {most}. Give many values as one list",
                option("option")
            ));
        }
        let mut table = Map::new();
        let of_fit = [to_value(&self.reading), to_value(&self.preparing), to_value(self)];
        for part in of_fit.into_iter().chain(with_methods.then(|| to_value(&self.method_options))) {
            let Ok(Value::Object(part)) = part else {
                return Err(input!(
                    "a path is not Unicode, so it cannot be saved with the options. Rename it"
                ));
            };
            table.extend(part);
        }
        for (key, Typed(value)) in self.method_options.option.iter().filter(|_| with_methods) {
            // As in TOML, a dot names an entry of a table.
            let mut place = table.entry("option").or_insert(json!({}));
            for part in key.split('.') {
                place = if place.is_object() || place.is_null() { &mut place[part] } else { place };
            }
            if !std::mem::replace(place, value.clone()).is_null() {
                return Err(input!("{} gives `{key}` twice. Give it once", option("option")));
            }
        }
        Ok(table)
    }

    /// The options of the analysis. `groups` are those of the flag, as the tables spell them.
    pub(super) fn analysis(&self, groups: Vec<String>) -> Options {
        let usual = self.preparing.options(groups);
        Options {
            edge_test: self.edge_test,
            scaling: if usual.scaling == Scaling::None && !self.as_given {
                Scaling::Auto
            } else {
                usual.scaling
            },
            null_draws: self.null_draws.map(|draws| draws.0),
            top_edges: self.top_edges.map(|count| count.0),
            alpha: self.alpha.map_or(usual.alpha, |alpha| alpha.0),
            select_by_bh: self.select_by_bh,
            bootstrap: self.bootstrap.map_or(0, |draws| draws.0),
            downsample: self.downsample.map_or(0, |draws| draws.0),
            seed: self.seed.unwrap_or(usual.seed),
            permutations: self.permutations.map(|draws| draws.0),
            ..usual
        }
    }
}

/// Whether a value says anything, as a switch that is off or an empty list does not.
pub(super) fn is_set(value: &Value) -> bool {
    !(value.is_null() || *value == false || value.as_array().is_some_and(Vec::is_empty))
}
