//! A CSV copy of data that came as frames or through a pipe, so that a setting can read them again.

use std::collections::HashSet;
use std::path::Path;

use super::Request;
use super::number::is_missing_category;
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
        let numbers = data.variables.iter().chain(&data.numeric_covariates).map(|own| &own.name);
        let taken =
            Vec::from_iter(numbers.chain(data.categorical_covariates.iter().map(|own| &own.name)));
        let free = |name: &str| {
            let mut name = name.to_owned();
            while taken.iter().any(|own| own.eq_ignore_ascii_case(&name)) {
                name.push('_');
            }
            name
        };
        // Ids that only number each study's rows would be taken for the same people in all of them.
        let are_distinct =
            |ids: &Vec<String>| ids.iter().collect::<HashSet<_>>().len() == ids.len();
        let has_ids = has_repeated_ids
            || !data.ids_are_positions && data.ids.as_ref().is_some_and(are_distinct);
        let (group_column, id_column) = (free("study"), has_ids.then(|| free("id")));
        Self { data, studies, group_column, id_column }
    }

    /// How to read the copy, once it is written to `file`.
    pub(crate) fn request(&self, file: &str) -> Request {
        let as_written = |name: &String| defuse(name).into_owned();
        let categorical = Vec::from_iter(
            self.data.categorical_covariates.iter().map(|own| as_written(&own.name)),
        );
        let numeric =
            Vec::from_iter(self.data.numeric_covariates.iter().map(|own| as_written(&own.name)));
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
        let Data { studies, variables, numeric_covariates, categorical_covariates, ids, .. } =
            &self.data;
        let numbers = || numeric_covariates.iter().chain(variables);
        let header = [&self.group_column].into_iter().chain(&self.id_column);
        let header = header.chain(categorical_covariates.iter().map(|own| &own.name));
        let mut sheet =
            Sheet::new(path, header.chain(numbers().map(|own| &own.name)).map(String::as_str))?;
        for study in &self.studies {
            let code = studies.levels.iter().position(|own| own == study);
            let label = if is_missing_category(study, &[]) {
                format!("study {study}")
            } else {
                study.clone()
            };
            for row in (0..studies.codes.len()).filter(|&row| studies.codes[row] == code) {
                let id = ids
                    .iter()
                    .filter(|_| self.id_column.is_some())
                    .map(|ids| Field::Text(&ids[row]));
                let categories =
                    categorical_covariates.iter().map(|own| Field::Count(own.codes[row]));
                let values = numbers()
                    .map(|own| Field::Number(Some(own.values[row]).filter(|x| !x.is_nan())));
                sheet.row(
                    [Field::Text(&label)].into_iter().chain(id).chain(categories).chain(values),
                )?;
            }
        }
        sheet.finish()
    }
}
