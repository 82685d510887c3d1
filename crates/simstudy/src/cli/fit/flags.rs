//! The options of `simstudy fit`. Each is a flag, and a key of the same name in a TOML file.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use msfax_core::NoiseSplit;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::checked::{Draws, Factors, Fraction, Penalty, Repeats, Share};
use crate::dataset::{Decimal, Request};
use crate::error::{Result, failure, input};
use crate::io::document::{Node, Source};
use crate::io::text;
use crate::limits;
use crate::method::glasso::{Criterion, Lambda};
use crate::method::jgl::Tie;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MethodName {
    #[default]
    Msfax,
    Glasso,
    Jgl,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Missing {
    DropRows,
    HalfMin,
    Mean,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CountRule {
    #[default]
    Auto,
    Mreg,
    Cng,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Options {
    /// A file for each study, or one file with --group (CSV, TSV or xlsx)
    #[arg(value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Skip the figures and index.html
    #[arg(long)]
    pub(crate) no_report: bool,
    /// Seeds the random starts and draws [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// The column that gives each row's study; studies keep the order in which they first appear
    #[arg(long, value_name = "COLUMN", help_heading = "Reading")]
    group: Option<String>,
    /// The column that identifies the rows
    #[arg(long, value_name = "COLUMN", help_heading = "Reading")]
    id: Option<String>,
    /// Columns to regress out; one of words is categorical
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    covariates: Vec<String>,
    /// Covariates that are categories, although written as numbers
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    categorical: Vec<String>,
    /// A column to regress on the factor scores
    #[arg(long, value_name = "COLUMN", help_heading = "Reading")]
    outcome: Option<String>,
    /// The variables [default: every column with no other role]
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    variables: Vec<String>,
    /// Columns to leave out
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Reading")]
    exclude: Vec<String>,
    /// A further spelling of a missing value; may be repeated
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true, help_heading = "Reading")]
    na: Vec<String>,
    /// The decimal mark, for a file that does not show it
    #[arg(long, help_heading = "Reading")]
    decimal: Option<Decimal>,
    /// The code page of a file that is not Unicode [default: windows-1252]
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    encoding: Option<String>,
    /// The sheet of a workbook that has several
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    sheet: Option<String>,
    /// The row of the header, from 1, if it cannot be found
    #[arg(long, value_name = "N", help_heading = "Reading")]
    header_row: Option<usize>,

    /// What to do with missing values; without this, they are an error
    #[arg(long, help_heading = "Preparing")]
    pub(super) missing: Option<Missing>,
    /// Drop variables with more than this share missing [default: 0.5]
    #[arg(long, value_name = "SHARE", help_heading = "Preparing")]
    pub(super) max_missing: Option<Share>,
    /// The suffix or prefix of the first of paired columns; fits log2(after / before)
    #[arg(long, value_name = "MARK", allow_hyphen_values = true, help_heading = "Preparing")]
    pub(super) before: Option<String>,
    /// The suffix or prefix of the second of paired columns
    #[arg(long, value_name = "MARK", allow_hyphen_values = true, help_heading = "Preparing")]
    pub(super) after: Option<String>,
    /// Scale each variable to variance 1 within each study
    #[arg(long, help_heading = "Preparing")]
    pub(super) scale: bool,
    /// Replace each variable by its normal scores within each study
    #[arg(long, help_heading = "Preparing")]
    pub(super) nonparanormal: bool,
    /// Take the natural logarithm of the outcome
    #[arg(long, help_heading = "Preparing")]
    pub(super) log_outcome: bool,

    /// The estimator [default: msfax]
    #[arg(long, help_heading = "Fitting")]
    pub(super) method: Option<MethodName>,
    /// The number of shared factors
    #[arg(long, value_name = "K", help_heading = "Fitting")]
    pub(super) shared: Option<Factors>,
    /// Each study's number of specific factors, or one number for all
    #[arg(long, value_name = "J1,J2", value_delimiter = ',', help_heading = "Fitting")]
    pub(super) specific: Vec<Factors>,
    /// How to choose the numbers of factors [default: auto]
    #[arg(long, help_heading = "Fitting")]
    pub(super) factors: Option<CountRule>,
    /// The number of starts; all but the first are random [default: 8]
    #[arg(long, value_name = "N", help_heading = "Fitting")]
    pub(super) starts: Option<Repeats>,
    /// The shared part of each variable's least uniqueness [default: 0.5]
    #[arg(long, value_name = "SHARE", help_heading = "Fitting")]
    pub(crate) split: Option<Fraction>,
    /// The lasso's penalty, or bic or ebic [default: 0.1 for glasso, bic for jgl]
    #[arg(long, value_name = "X", allow_negative_numbers = true, help_heading = "Fitting")]
    pub(super) lambda: Option<Lambda>,
    /// The penalty that ties the studies in jgl [default: by BIC]
    #[arg(long, value_name = "X", help_heading = "Fitting")]
    pub(super) lambda2: Option<Penalty>,
    /// How jgl ties the studies [default: fused]
    #[arg(long, help_heading = "Fitting")]
    pub(super) penalty: Option<Tie>,

    /// Null data sets for the p-values; 0 skips them [default: enough for 200,000 edges, 5 to 1000]
    #[arg(long, value_name = "N", help_heading = "Results")]
    null_draws: Option<Draws>,
    /// The level at which edges are selected [default: 0.05]
    #[arg(long, value_name = "X", help_heading = "Results")]
    alpha: Option<Fraction>,
    /// Select edges by their Benjamini-Hochberg values, not their p-values
    #[arg(long, help_heading = "Results")]
    pub(super) select_by_bh: bool,
    /// Bootstrap samples for an interval of each edge [default: 0]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) bootstrap: Option<Draws>,
    /// Subsamples for the balanced sensitivity analysis; the paper used 100 [default: 0]
    #[arg(long, value_name = "N", help_heading = "Results")]
    pub(super) downsample: Option<Draws>,
    /// A CSV file of variables and their classes, to colour the nodes
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub(crate) classes: Option<PathBuf>,
}

impl Options {
    /// Lays these flags over the options in a file, whose paths start from its own folder.
    pub(crate) fn over_file(self, path: &Path) -> Result<Self> {
        let document =
            Node::parse(Source::of_file(path), &text::read(path, limits::SETTING_BYTES)?)?;
        let mut saved: Self = document.read("", &[])?;
        saved.paths().for_each(|own| *own = document.source.folder.join(&*own));
        if self.factors.is_some() || self.method.is_some_and(|method| method != MethodName::Msfax) {
            (saved.shared, saved.specific) = (None, Vec::new());
        }
        if self.shared.is_some() || self.method.is_some_and(|method| method != MethodName::Msfax) {
            saved.factors = None;
        }
        let mut merged = saved.given()?;
        merged.extend(self.given()?);
        serde_json::from_value(Value::Object(merged))
            .map_err(|error| failure!("cannot merge the options: {error}"))
    }

    /// A file that repeats this analysis from anywhere. It leaves out `out`, so that a rerun
    /// overwrites nothing unasked.
    pub(crate) fn to_toml(&self) -> Result<String> {
        let mut absolute = Self { out: None, no_report: false, ..self.clone() };
        absolute
            .paths()
            .for_each(|path| *path = std::path::absolute(&*path).unwrap_or(path.clone()));
        let lines = absolute
            .given()?
            .into_iter()
            .map(|(key, value)| format!("{key} = {}\n", toml_value(&value)));
        Ok(format!(
            "# Repeat this analysis with `simstudy fit --options options.toml --out DIR`.\n{}",
            lines.collect::<String>()
        ))
    }

    fn paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.files.iter_mut().chain(&mut self.out).chain(&mut self.classes)
    }

    /// The options that are set.
    fn given(&self) -> Result<serde_json::Map<String, Value>> {
        let Ok(Value::Object(mut all)) = serde_json::to_value(self) else {
            return Err(input!(
                "a path is not Unicode, so it cannot be saved with the options. Rename it"
            ));
        };
        all.retain(|_, value| {
            !(value.is_null() || *value == false || value.as_array().is_some_and(Vec::is_empty))
        });
        Ok(all)
    }

    /// Refuses options that contradict each other or would be ignored. Returns the results' folder.
    pub(crate) fn check(&self) -> Result<&Path> {
        const MSFAX_ONLY: &[&str] =
            &["shared", "specific", "factors", "starts", "split", "outcome", "select-by-bh"];
        let given = self.given()?;
        let has = |key: &str| given.contains_key(key);
        let method = self.method.unwrap_or_default();
        let foreign: &[&str] = match method {
            MethodName::Msfax => &["lambda", "lambda2", "penalty"],
            MethodName::Glasso => &[MSFAX_ONLY, &["lambda2", "penalty"]].concat(),
            MethodName::Jgl => MSFAX_ONLY,
        };
        let needs = [
            ("shared", "specific"),
            ("specific", "shared"),
            ("before", "after"),
            ("after", "before"),
            ("log-outcome", "outcome"),
            ("max-missing", "missing"),
        ];
        if self.files.is_empty() {
            Err(input!("there is no data. Give a file for each study, or one file and --group"))
        } else if let Some(key) = foreign.iter().find(|key| has(key)) {
            let remedy =
                if *key == "outcome" { "Name the column with --exclude" } else { "Leave it out" };
            Err(input!(
                "--{key} does not apply to --method {}. {remedy}, or change the method",
                format!("{method:?}").to_lowercase()
            ))
        } else if let Some((key, other)) =
            needs.into_iter().find(|(key, other)| has(key) && !has(other))
        {
            Err(input!("--{key} needs --{other}. Give both"))
        } else if has("shared") && has("factors") {
            Err(input!(
                "--factors chooses the counts that --shared and --specific give. Use one or the other"
            ))
        } else if has("before")
            && (self.before == self.after
                || [&self.before, &self.after].iter().any(|mark| mark.as_deref() == Some("")))
        {
            Err(input!(
                "--before and --after must be two different marks, such as _fasting and _1h"
            ))
        } else if method == MethodName::Jgl && self.lambda == Some(Lambda::Chosen(Criterion::Ebic))
        {
            Err(input!("jgl is tuned by the plain BIC. Give --lambda bic, or a number"))
        } else {
            self.out
                .as_deref()
                .ok_or_else(|| input!("there is no folder for the results. Give --out DIR"))
        }
    }

    pub(super) fn request(&self) -> Request {
        let Self {
            files,
            sheet,
            encoding,
            header_row,
            decimal,
            na,
            group,
            id,
            outcome,
            covariates,
            categorical,
            variables,
            exclude,
            before,
            after,
            ..
        } = self.clone();
        let pair_marks = before.into_iter().chain(after).collect();
        Request {
            files,
            sheet,
            encoding,
            header_row,
            decimal,
            na,
            group,
            id,
            outcome,
            covariates,
            categorical,
            variables,
            exclude,
            pair_marks,
        }
    }

    pub(super) fn seed_for(&self, purpose: &str) -> u64 {
        crate::generate::stream(purpose, &[self.seed.unwrap_or(1)]).random()
    }

    pub(super) fn alpha(&self) -> f64 {
        self.alpha.map_or(0.05, |alpha| alpha.0)
    }

    pub(super) fn noise_split(&self) -> NoiseSplit {
        self.split.and_then(|split| NoiseSplit::uniform(split.0).ok()).unwrap_or_default()
    }

    /// By default, enough to resolve the p-values that Benjamini and Hochberg's step needs.
    pub(super) fn null_draws(&self, variables: usize) -> usize {
        let usual = 200_000_usize.div_ceil(variables * (variables - 1) / 2).clamp(5, 1000);
        self.null_draws.map_or(usual, |draws| draws.0)
    }
}

fn toml_value(value: &Value) -> String {
    toml::Value::try_from(value).map_or_else(|_| value.to_string(), |value| value.to_string())
}
