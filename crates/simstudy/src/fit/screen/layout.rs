//! A table whose rows are not observations: it is transposed, or it is a covariance matrix.

use itertools::Itertools;

use super::check::{AsGiven, Check, Examines, folded};
use crate::base::message::{message, option, private};
use crate::base::text::some_names;
use crate::fit::moments::moments;
use crate::fit::{Blame, Data, Effect, Grade, Warning, advice};

pub(super) const CHECKS: &[Check] = &[
    Check { kind: "covariance-matrix", examines: Examines::AsGiven(square_tables) },
    Check { kind: "transposed", examines: Examines::AsGiven(transposed) },
];

/// How names of samples start, before their number.
const SAMPLE_WORDS: [&str; 11] = [
    "sample",
    "subject",
    "patient",
    "participant",
    "donor",
    "mouse",
    "gsm",
    "srr",
    "err",
    "tcga",
    "gtex",
];
/// Starts that could also number items of a questionnaire, and so count only in a wide table.
const SAMPLE_LETTERS: [&str; 6] = ["s", "id", "pt", "case", "control", "ctrl"];
/// What a column of variables' names is called, and how those names start.
const FEATURE_WORDS: [&str; 16] = [
    "gene",
    "probe",
    "feature",
    "metabolite",
    "protein",
    "compound",
    "analyte",
    "transcript",
    "peptide",
    "variable",
    "idref",
    "ensg",
    "ensmusg",
    "enst",
    "ilmn",
    "otu",
];
/// Samples of one tissue agree this well across features, whose levels differ widely. Variables seldom do.
const AGREEMENT: f64 = 0.9;

fn square_tables(&AsGiven { data, studies, .. }: &AsGiven<'_>) -> Vec<Warning> {
    let square = studies.iter().positions(|rows| is_symmetric(data, rows));
    let names = Vec::from_iter(square.map(|study| &data.studies.levels[study]));
    if names.is_empty() {
        return Vec::new();
    }
    let cause = message!(
        "the table of {} is square and symmetric, like a covariance or correlation matrix",
        some_names(names)
    );
    let remedy =
        message!("If it is one, give each study's number of rows with {}", option("sample-sizes"));
    let finding = Warning::new(cause).with_remedy(remedy).blaming([Blame::Layout]);
    vec![finding.graded(Grade::Unreliable).that(Effect::Refuses)]
}

fn transposed(table: &AsGiven<'_>) -> Vec<Warning> {
    let AsGiven { data, studies, .. } = *table;
    let Some(ids) = data.ids.as_ref().filter(|_| !table.has_wrong_layout()) else {
        return Vec::new();
    };
    // Of rows that are only numbered, it matters only whether they are fewer than the columns.
    let most_rows = if data.ids_are_positions { data.variables.len() } else { usize::MAX };
    let labels_of =
        |rows: &Vec<usize>| rows.iter().take(most_rows).map(|&row| &*ids[row]).collect();
    let labels: Vec<Vec<&str>> = studies.iter().map(labels_of).collect();
    let columns: Vec<&str> = data.variables.iter().map(|column| column.name.as_str()).collect();
    let is_sample = |label: &str| {
        is_numbered(label, &SAMPLE_WORDS) || is_numbered(label, &SAMPLE_LETTERS) || is_number(label)
    };
    let by_values = || {
        let unlike_samples = !labels.iter().any(|labels| most(labels, is_sample));
        (unlike_samples && studies.iter().all(|rows| columns_agree(data, rows))).then(|| {
            "its rows differ widely in level, and its columns are all nearly alike".to_owned()
        })
    };
    let Some(evidence) = transposed_names(&data.id_name, &labels, &columns).or_else(by_values)
    else {
        return Vec::new();
    };
    let cause = message!("the table looks transposed{}", private(format!(": {evidence}")));
    let remedy = message!("If the variables are in its rows, add {}", advice::switch("transpose"));
    vec![Warning::new(cause).with_remedy(remedy).blaming([Blame::Layout])]
}

/// What shows, from the names alone, that a table's variables are in its rows. `labels` has the rows'
/// names for each study, and `corner` is the name of their column.
pub(crate) fn transposed_names(
    corner: &str,
    labels: &[Vec<&str>],
    columns: &[&str],
) -> Option<String> {
    let rows = labels.first().filter(|rows| !rows.is_empty())?;
    let wide = labels.iter().all(|rows| rows.len() < columns.len());
    let like_samples = |names: &[&str], letters: bool| {
        most(names, |name| {
            is_numbered(name, &SAMPLE_WORDS) || (letters && is_numbered(name, &SAMPLE_LETTERS))
        })
    };
    let is_feature = |name: &str| name.ends_with("_at") || is_numbered(name, &FEATURE_WORDS);
    let first = |names: &[&str]| some_names(names.iter().take(3));
    let corner_word = folded(corner);
    let names_features = |word: &&str| {
        let rest = corner_word.strip_prefix(word);
        matches!(rest, Some("" | "s" | "id" | "name" | "symbol" | "set" | "setid"))
    };
    let same_rows = labels.len() > 1 && labels.iter().all_equal();
    if like_samples(rows, true) || most(columns, is_feature) {
        None
    } else if FEATURE_WORDS.iter().any(names_features) {
        Some(format!("its rows are named by `{corner}`"))
    } else if most(rows, is_feature) || like_samples(columns, wide) {
        Some(format!("it has rows such as {}, and columns such as {}", first(rows), first(columns)))
    } else if wide && same_rows && !most(rows, is_number) {
        Some(format!(
            "it has more columns than rows, and every study has the same rows, such as {}",
            first(rows)
        ))
    } else {
        None
    }
}

fn is_number(name: &str) -> bool {
    name.parse::<f64>().is_ok()
}

/// Whether a name is one of the `words` and a number, such as `Sample_12` or `GSM4711`.
fn is_numbered(name: &str, words: &[&str]) -> bool {
    let name = folded(name);
    // TCGA's and GTEx's barcodes go on with letters as often as digits.
    let goes_on = |word: &str, rest: &str| {
        rest.starts_with(|c: char| c.is_ascii_digit()) || ["tcga", "gtex"].contains(&word)
    };
    words.iter().any(|word| name.strip_prefix(word).is_some_and(|rest| goes_on(word, rest)))
}

/// Whether a test holds for at least four names in five.
fn most(names: &[&str], holds: impl Fn(&str) -> bool) -> bool {
    !names.is_empty() && 5 * names.iter().filter(|name| holds(name)).count() >= 4 * names.len()
}

/// Whether a table is square, has a positive diagonal, and agrees across it wherever both sides are filled.
fn is_symmetric(data: &Data, rows: &[usize]) -> bool {
    let entry = |i: usize, j: usize| data.variables[j].values[rows[i]];
    let agree = |(i, j): (usize, usize)| {
        let gap = (entry(i, j) - entry(j, i)).abs();
        gap.is_nan() || gap <= 0.011 * (entry(i, i) * entry(j, j)).sqrt()
    };
    rows.len() == data.variables.len()
        && rows.len() >= 3
        && (0..rows.len()).all(|i| entry(i, i) > 0.0)
        && msfax_core::stats::pairs(rows.len()).all(agree)
}

/// Whether the rows' means hold nearly all of the table's variance, in a table with many more rows
/// than columns.
fn columns_agree(data: &Data, rows: &[usize]) -> bool {
    let cells =
        rows.iter().flat_map(|&row| data.variables.iter().map(move |column| column.values[row]));
    let means = rows
        .iter()
        .map(|&row| moments(data.variables.iter().map(|column| column.values[row])).mean);
    rows.len() > 10 * data.variables.len()
        && moments(means.collect::<Vec<_>>().into_iter()).variance
            > AGREEMENT * moments(cells).variance
}
