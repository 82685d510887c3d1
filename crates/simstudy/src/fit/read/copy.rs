//! A CSV copy of data that came as frames or through a pipe, so that a setting can read them again.

use std::path::Path;

use itertools::{Itertools, chain};

use super::number::is_missing_category;
use super::request::Request;
use crate::base::error::Result;
use crate::base::sheet::{Field, Sheet};
use crate::base::text::defuse;
use crate::fit::Data;

/// The measured columns and covariates as they were read, with each row's study and any id.
pub(crate) struct DataCopy {
    data: Data,
    /// The studies that were fitted, in their order.
    studies: Vec<String>,
    group_column: String,
    id_column: Option<String>,
}

impl DataCopy {
    pub(crate) fn new(data: Data, studies: Vec<String>, has_repeated_ids: bool) -> Self {
        let unused_name = |name: &str| {
            let mut name = name.to_owned();
            while column_names(&data).any(|taken| taken.eq_ignore_ascii_case(&name)) {
                name.push('_');
            }
            name
        };
        // Ids that only number each study's rows would be taken for the same people in all of them.
        let has_ids = has_repeated_ids
            || !data.ids_are_positions
                && data.ids.as_ref().is_some_and(|ids| ids.iter().all_unique());
        let group_column = unused_name("study");
        let id_column = has_ids.then(|| unused_name("id"));
        Self { data, studies, group_column, id_column }
    }

    /// How to read the copy, once it is written to `file`.
    pub(crate) fn request(&self, file: &str) -> Request {
        let mut written = column_names(&self.data).map(|name| defuse(name).into_owned());
        let categorical =
            written.by_ref().take(self.data.categorical_covariates.len()).collect_vec();
        let numeric = written.take(self.data.numeric_covariates.len()).collect_vec();
        Request {
            files: vec![file.into()],
            group: Some(self.group_column.clone()),
            id: self.id_column.clone(),
            covariates: [&numeric[..], &categorical].concat(),
            numeric,
            categorical,
            // Names that are numbers would not be taken for a header.
            header_row: Some(1),
            ..Request::default()
        }
    }

    /// Categorical covariates are written as numbers, which no reader can take for missing values.
    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        let Self { data, group_column, id_column, .. } = self;
        let header = chain!([group_column], id_column, column_names(data));
        let mut sheet = Sheet::new(path, header.map(String::as_str))?;
        let ids = data.ids.as_ref().filter(|_| id_column.is_some());
        for study in &self.studies {
            let study_code = data.studies.levels.iter().position(|level| level == study);
            let prefix = if is_missing_category(study, &[]) { "study " } else { "" };
            let label = format!("{prefix}{study}");
            for row in data.studies.codes.iter().positions(|&code| code == study_code) {
                let id = ids.map(|ids| Field::Text(&ids[row]));
                let codes = data
                    .categorical_covariates
                    .iter()
                    .map(|column| Field::Count(column.codes[row]));
                let values = chain(&data.numeric_covariates, &data.variables)
                    .map(|column| column.values[row]);
                let values = values.map(|value| Field::Number((!value.is_nan()).then_some(value)));
                sheet.row(chain!([Field::Text(&label)], id, codes, values))?;
            }
        }
        sheet.finish()
    }
}

/// The names of the categorical covariates, the numeric ones and the variables, in that order.
fn column_names(data: &Data) -> impl Iterator<Item = &String> {
    let numbers = chain(&data.numeric_covariates, &data.variables).map(|column| &column.name);
    data.categorical_covariates.iter().map(|column| &column.name).chain(numbers)
}
