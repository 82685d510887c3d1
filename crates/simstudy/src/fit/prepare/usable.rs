//! Which studies, rows and variables are fitted.

use super::{covariates, measure, missing};
use crate::base::limits;
use crate::base::message::option;
use crate::base::text::{counted, some_of, suggest};
use crate::fit::data::check_distinct;
use crate::fit::error::refusal;
use crate::fit::prepared::Source;
use crate::fit::screen::{self, AsGiven, copies};
use crate::fit::{Categories, Context, Data, Error, Prepared};

/// The rows and variables that are fitted, with their values as given.
#[derive(Debug, Clone)]
pub(super) struct Usable {
    pub(super) data: Data,
    pub(super) sources: Vec<Source>,
    /// Each study's rows of the data.
    pub(super) studies: Vec<Vec<usize>>,
    steps: Vec<String>,
}

impl Usable {
    /// Chooses the studies, screens them as given, and drops what has too many gaps.
    pub(super) fn choose(mut data: Data, context: &mut Context<'_>) -> Result<Self, Error> {
        data.check()?;
        let options = context.options;
        let columns = counted(data.variables.len(), "measured column");
        let mut steps = vec![format!("read {} and {columns}", counted(data.rows(), "row"))];
        let mut wanted = choose_groups(&mut data.studies, &options.groups, &mut steps)?;
        check_study_count(&data.studies.name, data.studies.levels.len())?;
        missing::drop_blank_rows(&mut data, &mut wanted, &mut steps);
        if options.drop_copies {
            let copies = copies::with_originals(&data, &wanted);
            wanted.retain(|row| copies.binary_search_by_key(row, |(copy, _)| *copy).is_err());
            steps.push(format!(
                "dropped {} as copies of earlier ones",
                counted(copies.len(), "row")
            ));
        }
        let grouped = wanted.iter().copied().filter(|&row| data.studies.codes[row].is_some());
        let findings = screen::as_given(AsGiven {
            data: &data,
            studies: &data.by_study(&wanted),
            rows: &Vec::from_iter(grouped),
            with_ungrouped: &wanted,
            earlier: &[],
        });
        context.refuse_unless_accepted(&findings)?;
        context.warn(findings);
        let mut sources = measure::sources(&data.variables, &options.transform)?;
        let studies = missing::filter(&data, wanted, &mut sources, &mut steps, context)?;
        Ok(Self { data, sources, studies, steps })
    }

    /// The names and sizes of the prepared data, with no values yet.
    pub(super) fn names(&self) -> Result<Prepared, Error> {
        let names = Prepared {
            study_names: self.data.studies.levels.clone(),
            variables: self.sources.iter().map(|source| source.name.clone()).collect(),
            rows: self.studies.iter().map(Vec::len).collect(),
            steps: self.steps.clone(),
            ..Prepared::default()
        };
        check_sizes(&names)?;
        Ok(names)
    }

    /// The number of missing values in the measured columns that are used.
    pub(super) fn gaps(&self) -> usize {
        let rows = self.studies.concat();
        Source::all_columns(&self.sources)
            .map(|column| self.data.variables[column].gaps(&rows).count())
            .sum()
    }

    /// The most bytes that preparing the rows takes at once, beyond the data themselves.
    pub(super) fn preparing_bytes(&self) -> f64 {
        /// The bytes for each row's id, its study, and its places in the screen's lists.
        const ROW_BYTES: f64 = 150.0;
        /// The bytes for the copies of each variable's name, and for what the screen notes about it.
        const VARIABLE_BYTES: f64 = 500.0;
        let rows = self.studies.iter().map(Vec::len).sum::<usize>() as f64;
        let terms = covariates::most_terms(&self.data) as f64;
        // The regression on covariates holds the rows as given and stacked, their residuals, and those by study.
        let copies = if terms > 0.0 { 4.0 } else { 1.0 };
        let variables = self.sources.len() as f64;
        variables * (8.0 * copies * rows + VARIABLE_BYTES)
            + (ROW_BYTES + 32.0 * terms) * rows
            + 12.0 * self.gaps() as f64
    }
}

/// Leaves only the `wanted` levels, or all if that is empty. Returns the rows that are not in a
/// study left out, which includes those with no study at all.
fn choose_groups(
    studies: &mut Categories,
    wanted: &[String],
    steps: &mut Vec<String>,
) -> Result<Vec<usize>, Error> {
    let mut rows = Vec::from_iter(0..studies.codes.len());
    if wanted.is_empty() {
        return Ok(rows);
    }
    check_distinct(wanted.iter().map(String::as_str))?;
    if let Some(name) = wanted.iter().find(|name| !studies.levels.contains(name)) {
        let remedy = suggest(name, studies.levels.iter().map(String::as_str));
        return Err(refusal!("there is no group `{name}` (for {}). {remedy}", option("groups")));
    }
    let others =
        Vec::from_iter(studies.levels.iter().filter(|level| !wanted.contains(level)).cloned());
    rows.retain(|&row| {
        studies.codes[row].is_none_or(|code| wanted.contains(&studies.levels[code]))
    });
    if !others.is_empty() {
        let count = counted(studies.codes.len() - rows.len(), "row");
        steps.push(format!("left out {count} of other groups, as asked: {}", some_of(&others)));
    }
    studies.keep_levels(wanted.to_vec());
    Ok(rows)
}

pub(super) fn check_study_count(column: &str, count: usize) -> Result<(), Error> {
    if (1..=limits::STUDIES).contains(&count) {
        return Ok(());
    }
    let groups = counted(count, "group");
    Err(refusal!(
        "`{column}` has {groups}; there must be 1 to {}. Check {}",
        limits::STUDIES,
        option("group")
    ))
}

pub(super) fn check_sizes(data: &Prepared) -> Result<(), Error> {
    if !(3..=limits::VARIABLES).contains(&data.variables.len()) {
        return Err(refusal!(
            "there are {}; there must be 3 to {}. Check the columns, {} and {}",
            counted(data.variables.len(), "variable"),
            limits::VARIABLES,
            option("variables"),
            option("exclude")
        ));
    }
    match data.study_names.iter().zip(&data.rows).find(|(_, rows)| **rows < 3) {
        Some((study, &rows)) => Err(refusal!(
            "the study `{study}` has {}, and needs at least 3. Check its spelling and its missing values, or name the others with {}",
            counted(rows, "usable row"),
            option("groups")
        )),
        None => Ok(()),
    }
}
