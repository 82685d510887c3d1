//! Tables that are covariance or correlation matrices.

use faer::Mat;
use itertools::Itertools;

use super::columns::Columns;
use super::origins::Remarks;
use super::request::Request;
use super::table::Table;
use super::{ids, names, roles};
use crate::base::checked::{Mismatch, PerStudy, Rows, Typed};
use crate::base::decimal::looks_numeric;
use crate::base::document::Node;
use crate::base::error::{Result, input};
use crate::base::message::{message, option};
use crate::base::text::{counted, restore, some_names};
use crate::fit::Matrices;

const SIZES: &str = "sample-sizes";

pub(super) fn read(
    mut tables: Vec<Table>,
    request: &mut Request,
    remarks: &mut Remarks,
) -> Result<Matrices> {
    let given = Node::given(&Typed::joined(&request.sample_sizes), "");
    let studies = tables.iter().map(|table| table.study.clone()).collect_vec();
    let sizes =
        given.read::<PerStudy<Rows>>(SIZES, &[])?.of(&studies).map_err(
            |mismatch| match mismatch {
                Mismatch::Count { given, studies } => input!(
                    "{} has {}, for {}. Give one for each, in their order",
                    option(SIZES),
                    counted(given, "number"),
                    counted(studies, if request.files.is_empty() { "table" } else { "file" })
                ),
                _ => given.error(SIZES, mismatch),
            },
        )?;
    for table in &mut tables {
        ids::identify_by_index(table, request);
        let (name, labels) = table.labels();
        if !labels.into_iter().any(looks_numeric) {
            let name = name.to_owned();
            table.identify_by(&name);
        }
    }
    names::respell(request, &tables, None);
    let variables =
        roles::variables(&Columns { tables: &tables, sheets: &[], request }, &mut remarks.notes)?;
    let mut matrices = Vec::new();
    for (table, Rows(size)) in tables.iter().zip(sizes) {
        let order = row_names(table)?;
        let rows = variables
            .iter()
            .filter_map(|name| order.iter().position(|row| row == name))
            .collect_vec();
        let alone = Columns { tables: std::slice::from_ref(table), sheets: &[], request };
        let columns = alone.variables(&variables)?;
        let matrix = Mat::from_fn(rows.len(), rows.len(), |i, j| columns[j].values[rows[i]]);
        matrices.push((table.study.clone(), matrix, size));
    }
    Ok(Matrices::new(variables, matrices))
}

/// The variable of each row: by its label if the labels are the columns' names, and else by its place.
fn row_names(table: &Table) -> Result<Vec<&str>> {
    let Table { names, id_name, places, .. } = table;
    let columns = names.iter().map(String::as_str).filter(|name| name != id_name).collect_vec();
    let labels =
        places.ids.iter().map(|id| if places.is_frame { id } else { restore(id) }).collect_vec();
    if labels.len() != columns.len() {
        return Err(input!(
            "{} has {} and {}, so it is not a covariance matrix. If its rows are observations, leave out {}; if a row holds means or SDs, {}",
            places.file,
            counted(labels.len(), "row"),
            counted(columns.len(), "column"),
            option(SIZES),
            if places.is_frame {
                message!("drop it")
            } else {
                message!("add {}", option("skip-rows"))
            }
        ));
    } else if !places.has_ids {
        return Ok(columns);
    } else if columns.iter().all(|name| labels.contains(name)) {
        return Ok(labels);
    }
    let misplaced = labels
        .iter()
        .zip(&columns)
        .filter(|(label, column)| label != column && columns.contains(label));
    match &*some_names(misplaced.map(|(label, _)| label)) {
        "" => Ok(columns),
        misplaced => Err(input!(
            "{}: the rows {misplaced} are not where their columns are, and others are not named as any column. Name the rows as the columns",
            places.file
        )),
    }
}
