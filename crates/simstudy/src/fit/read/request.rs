//! How to read the data, and what their columns are for. Each field is a flag of `simstudy fit`, a key
//! of its options file and of a setting's `[dataset]`, and an argument in Python and R.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::preparing::Preparing;
use super::row_range::RowRange;
use crate::base::checked::{Typed, list, name, names};
use crate::base::decimal::Decimal;
use crate::base::error::{Result, input};
use crate::base::message::option;

/// An option, and another without which it would be ignored.
const NEEDS: [(&str, &str); 6] = [
    ("names", "transpose"),
    ("before", "after"),
    ("after", "before"),
    ("log-outcome", "outcome"),
    ("max-missing", "missing"),
    ("samples-sheet", "samples"),
];
/// Options of the reader that a covariance matrix has no use for. The analysis refuses those that prepare rows.
const ROWS_ONLY: [&str; 9] = [
    "group",
    "samples",
    "transpose",
    "id",
    "exclude-ids",
    "covariates",
    "categorical",
    "numeric",
    "outcome",
];
const FILES_ONLY: [&str; 6] = ["names", "sheet", "encoding", "decimal", "header-row", "skip-rows"];

#[derive(Debug, Clone, Default, Serialize, Deserialize, clap::Args)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Reading")]
pub(crate) struct Request {
    /// A file for each study, or one file with --group (CSV, TSV or xlsx; gzip, a pipe or - too)
    #[arg(value_name = "FILE", help_heading = None)]
    #[serde(deserialize_with = "list")]
    pub(crate) files: Vec<PathBuf>,
    /// The column that gives each row's study; studies keep the order in which they first appear
    #[arg(long, value_name = "COLUMN")]
    #[serde(deserialize_with = "name")]
    pub(crate) group: Option<String>,
    /// Only these values of --group, in this order
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[serde(deserialize_with = "names")]
    pub(crate) groups: Vec<String>,
    /// A sample sheet with the group, covariates and outcome; its --id column, or else its first, is matched to the data's ids
    #[arg(long, value_name = "FILE")]
    pub(crate) samples: Option<PathBuf>,
    /// The sheet of a --samples workbook that has several
    #[arg(long, value_name = "NAME")]
    pub(crate) samples_sheet: Option<String>,
    /// The variables are in rows, named by the first column
    #[arg(long)]
    pub(crate) transpose: bool,
    /// With --transpose, the column of the variables' names; other columns of text are left out
    #[arg(long, value_name = "COLUMN")]
    #[serde(deserialize_with = "name")]
    pub(crate) names: Option<String>,
    /// The files are covariance or correlation matrices of this many rows
    #[arg(long, value_name = "N1,N2", value_delimiter = ',')]
    #[serde(deserialize_with = "list")]
    pub(crate) sample_sizes: Vec<Typed>,
    /// The column that identifies the rows
    #[arg(long, value_name = "COLUMN")]
    #[serde(deserialize_with = "name")]
    pub(crate) id: Option<String>,
    /// Columns to regress out, with common slopes and an intercept for each study; a column of words, or of at most 12 whole numbers, is categorical
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[serde(deserialize_with = "names")]
    pub(crate) covariates: Vec<String>,
    /// Covariates that are categories, although written as numbers
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[serde(deserialize_with = "names")]
    pub(crate) categorical: Vec<String>,
    /// Covariates of a few whole numbers that get one slope
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[serde(deserialize_with = "names")]
    pub(crate) numeric: Vec<String>,
    /// A column to regress on the factor scores
    #[arg(long, value_name = "COLUMN")]
    #[serde(deserialize_with = "name")]
    pub(crate) outcome: Option<String>,
    /// The variables [default: every column with no other role]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[serde(deserialize_with = "names")]
    pub(crate) variables: Vec<String>,
    /// Columns to leave out
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[serde(deserialize_with = "names")]
    pub(crate) exclude: Vec<String>,
    /// Observations to leave out, by their ids
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[serde(deserialize_with = "names")]
    pub(crate) exclude_ids: Vec<String>,
    /// Rows of each file to leave out, from 1; ranges such as 2-5 too
    #[arg(long, value_name = "2,3", value_delimiter = ',')]
    #[serde(deserialize_with = "list")]
    pub(crate) skip_rows: Vec<RowRange>,
    /// A further spelling of a missing value; may be repeated
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true)]
    #[serde(deserialize_with = "names")]
    pub(crate) na: Vec<String>,
    /// As --na, but only in the variables: not in the group, the covariates or the outcome
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true)]
    #[serde(deserialize_with = "names")]
    pub(crate) na_variables: Vec<String>,
    /// The decimal mark, for a file that does not show it
    #[arg(long)]
    pub(crate) decimal: Option<Decimal>,
    /// The encoding of a file that is not UTF-8 and has no byte-order mark, such as windows-1252
    #[arg(long, value_name = "NAME")]
    pub(crate) encoding: Option<String>,
    /// The sheet of a workbook that has several
    #[arg(long, value_name = "NAME")]
    pub(crate) sheet: Option<String>,
    /// The row of the header, from 1, if it cannot be found
    #[arg(long, value_name = "N")]
    pub(crate) header_row: Option<usize>,
    /// The marks of paired columns, which let `variables` and `exclude` name a pair at once.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) pair_marks: Vec<String>,
    /// The outcome of an options file, if the method has no use for one. It is still no variable.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) unused_outcome: Option<String>,
}

impl Request {
    /// The covariates, with those that only `categorical` or `numeric` names.
    pub(super) fn all_covariates(&self) -> impl Iterator<Item = &String> {
        let declared = self.categorical.iter().chain(&self.numeric);
        self.covariates.iter().chain(declared.filter(|name| !self.covariates.contains(name)))
    }

    /// The columns of the group, the outcome and the covariates, each after the option that gives its role.
    pub(super) fn roles(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let group = self.group.iter().map(|name| ("group", name));
        let outcome = self.outcome.iter().map(|name| ("outcome", name));
        group.chain(outcome).chain(self.all_covariates().map(|name| ("covariates", name)))
    }

    /// Refuses options that contradict each other or would be ignored. `has` says whether one is given.
    pub(crate) fn check(&self, has: impl Fn(&str) -> bool) -> Result<()> {
        let is_for_files = |key: &&str| has(key) && !has("files") && self.samples.is_none();
        let has_use_for_samples =
            ["group", "covariates", "categorical", "numeric", "outcome"].into_iter().any(&has);
        Err(if !has("files") && !has("data") {
            input!(
                "there is no data. Give a file for each study, or one file and {}",
                option("group")
            )
        } else if let Some(key) = FILES_ONLY.into_iter().find(is_for_files) {
            input!("{} applies to files, not to tables. Leave it out", option(key))
        } else if let Some((key, other)) =
            NEEDS.into_iter().find(|(key, other)| has(key) && !has(other))
        {
            input!("{} needs {}. Give both", option(key), option(other))
        } else if let Some(key) = ROWS_ONLY.into_iter().find(|key| has(key) && has("sample-sizes"))
        {
            input!(
                "{} needs the rows, which a covariance matrix lacks. Leave it out, or give the rows without {}",
                option(key),
                option("sample-sizes")
            )
        } else if let Some(name) = self.numeric.iter().find(|name| self.categorical.contains(name))
        {
            input!(
                "`{name}` is named by {} and by {}. Choose one",
                option("numeric"),
                option("categorical")
            )
        } else if has("log") && has("before") {
            let [before, after, log] = ["before", "after", "log"].map(option);
            input!("{} and {} take logarithms already. Leave out {}", before, after, log)
        } else if has("samples") && self.files.len() == 1 && !has_use_for_samples {
            let [samples, group, covariates, outcome] =
                ["samples", "group", "covariates", "outcome"].map(option);
            input!(
                "nothing is taken from {}. Name its columns with {}, {} or {}",
                samples,
                group,
                covariates,
                outcome
            )
        } else {
            return Ok(());
        })
    }
}

/// A key that reads or prepares rows.
pub(crate) struct Key {
    /// The key as its flag is spelt.
    pub(crate) name: String,
    pub(crate) description: String,
}

/// The keys of [`Request`] and [`Preparing`] that apply to rows.
pub(crate) fn keys() -> Vec<Key> {
    use clap::Args;
    let command = Preparing::augment_args(Request::augment_args(clap::Command::new("")));
    let keys = command.get_arguments().map(|flag| Key {
        name: flag.get_id().as_str().replace('_', "-"),
        description: flag.get_help().map(ToString::to_string).unwrap_or_default(),
    });
    keys.filter(|key| key.name != "sample-sizes").collect()
}
