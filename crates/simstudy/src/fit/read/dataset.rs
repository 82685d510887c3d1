//! The steps from files and frames to the data of an analysis.

use super::columns::Columns;
use super::frame::Frame;
use super::origins::{Origins, Remarks};
use super::request::Request;
use super::table::Table;
use super::{covariates, doubts, from_file, from_frame, ids, matrix, names, roles, transposed};
use crate::base::error::{Error, Result, input};
use crate::base::limits::STUDIES;
use crate::base::message::{Dialect, option, option_with};
use crate::fit::{Categories, Data, Input};

/// The rows of all the tables, one table after another; or their matrices.
#[derive(Debug)]
pub(crate) struct Dataset {
    pub(crate) input: Input,
    pub(crate) origins: Origins,
    /// The groups that were asked for, as the tables spell them.
    pub(crate) groups: Vec<String>,
    pub(crate) remarks: Remarks,
}

impl Dataset {
    /// Reads the request's files, or the `frames` of a caller who speaks `dialect`.
    pub(crate) fn read(request: &Request, frames: Vec<Frame>, dialect: Dialect) -> Result<Self> {
        let mut request = request.clone();
        let mut remarks = Remarks::default();
        let (mut tables, sheet) = from_frame::tables(frames, &mut request, dialect, &mut remarks)?;
        let count = tables.len() + request.files.len();
        let noun = if tables.is_empty() { "file" } else { "table" };
        if request.group.is_some() && count > 1 && sheet.is_none() && request.samples.is_none() {
            return Err(input!(
                "{} splits one {noun} into studies. Give one {noun}, or leave it out and give a {noun} for each study",
                option("group")
            ));
        } else if count > STUDIES {
            return Err(input!(
                "there are {count} {noun}s, and the limit is {STUDIES} studies. Give fewer"
            ));
        }
        tables.extend(from_file::tables(&request, &mut remarks)?);
        if !request.sample_sizes.is_empty() {
            let input = matrix::read(tables, &mut request, &mut remarks)?.into();
            let origins = Origins::new(Vec::new(), Vec::new(), dialect);
            return Ok(Self { input, origins, groups: request.groups, remarks });
        }
        let sheet = from_file::sample_sheet(&request, &mut remarks)?.or(sheet);
        // Only an error needs the evidence, but by then the tables are gone.
        let evidence = transposed::evidence(&tables, &request);
        match (Self::of_rows(tables, sheet, &mut request, remarks, dialect), evidence) {
            (Err(Error::Input(problem)), Some(evidence)) => Err(input!(
                "{}. The table looks transposed: {evidence}. If the variables are in its rows, add {}",
                problem,
                option_with("transpose", true)
            )),
            (outcome, _) => outcome,
        }
    }

    fn of_rows(
        mut tables: Vec<Table>,
        sheet: Option<Table>,
        request: &mut Request,
        mut remarks: Remarks,
        dialect: Dialect,
    ) -> Result<Self> {
        names::respell(request, &tables, sheet.as_ref());
        let sheets = ids::match_records(&mut tables, sheet, request, &mut remarks)?;
        let columns = Columns { tables: &tables, sheets: &sheets, request };
        let variables = roles::variables(&columns, &mut remarks.notes)?;
        let studies = match &request.group {
            Some(group) => columns.categories(group)?,
            None => {
                let labels = tables.iter().flat_map(|table| vec![Some(&*table.study); table.len()]);
                Categories::new("study", labels)
            }
        };
        let groups = names::matching(&request.groups, &studies.levels);
        let mut data = Data::new(studies, columns.variables(&variables)?);
        covariates::read(&columns, &variables, &mut data, &mut remarks.notes)?;
        remarks.warnings.extend(doubts::about(&columns, &data));

        // Messages place a row that has no id by its number, so such ids need not be copied.
        let take_ids = |Table { places, .. }: &mut Table| {
            if places.has_ids { places.ids.clone() } else { std::mem::take(&mut places.ids) }
        };
        data.ids = Some(tables.iter_mut().flat_map(take_ids).collect());
        data.ids_are_positions = tables.iter().all(|table| !table.places.has_ids);
        data.id_name = tables[0].id_name.clone();
        let places = |tables: Vec<Table>| tables.into_iter().map(|table| table.places).collect();
        let origins = Origins::new(places(tables), places(sheets), dialect);
        Ok(Self { input: data.into(), origins, groups, remarks })
    }
}
