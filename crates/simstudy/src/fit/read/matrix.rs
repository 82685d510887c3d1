//! Tables that are covariance or correlation matrices.

use faer::Mat;

use super::number::looks_numeric;
use super::roles::Roles;
use super::table::Table;
use super::{Remarks, Request, columns, names};
use crate::base::checked::{Mismatch, PerStudy, Rows, Typed};
use crate::base::document::Node;
use crate::base::error::{Result, input};
use crate::base::limits;
use crate::base::message::{message, option};
use crate::base::text::{counted, restore, some_names};
use crate::fit::Matrices;

pub(super) fn read(
    mut tables: Vec<Table>,
    request: &Request,
    remarks: &mut Remarks,
) -> Result<Matrices> {
    let (given, key) = (Node::given(&Typed::joined(&request.sample_sizes), ""), "sample-sizes");
    let names: Vec<String> = tables.iter().map(|table| table.study.clone()).collect();
    let sizes = given.read::<PerStudy<Rows>>(key, &[])?.of(&names).map_err(|why| match why {
        Mismatch::Count { given, studies } => input!(
            "{} has {}, for {}. Give one for each, in their order",
            option(key),
            counted(given, "number"),
            counted(studies, if request.files.is_empty() { "table" } else { "file" })
        ),
        _ => given.error(key, why),
    })?;
    for table in &mut tables {
        table.identify_by_index(request);
        let (name, mut cells) = table.first_column();
        let labels = (!cells.any(looks_numeric)).then(|| name.to_owned());
        drop(cells);
        table.identify(labels.as_deref(), None);
    }
    let request = &names::resolve(request, &tables, None);
    let variables = Roles::assign(&tables, &[], request, &mut remarks.notes)?.variables;
    let mut studies = Vec::new();
    for ((table, name), Rows(rows)) in tables.iter().zip(names).zip(sizes) {
        let order = row_names(table)?;
        let places: Vec<usize> =
            variables.iter().filter_map(|name| order.iter().position(|own| own == name)).collect();
        // The matrix is held as its columns first.
        let what = format!("reading a matrix of {} variables", variables.len());
        limits::check_room(16.0 * (places.len() as f64).powi(2), &what, "Use fewer variables")?;
        let columns = columns::Reader { tables: std::slice::from_ref(table), sheets: &[], request }
            .variables(&variables)?;
        studies.push((
            name,
            Mat::from_fn(places.len(), places.len(), |i, j| columns[j].values[places[i]]),
            rows,
        ));
    }
    Ok(Matrices::new(variables, studies))
}

/// The variable of each row: by its label if the labels are the columns' names, and else by its place.
fn row_names(table: &Table) -> Result<Vec<&str>> {
    let columns: Vec<&str> =
        table.names.iter().map(String::as_str).filter(|name| *name != table.id_name).collect();
    let labels: Vec<&str> = table
        .places
        .ids
        .iter()
        .map(|id| if table.places.is_frame { id } else { restore(id) })
        .collect();
    if labels.len() != columns.len() {
        return Err(input!(
            "{} has {} and {}, so it is not a covariance matrix. If its rows are observations, leave out {}; if a row holds means or SDs, {}",
            table.file(),
            counted(labels.len(), "row"),
            counted(columns.len(), "column"),
            option("sample-sizes"),
            if table.places.is_frame {
                message!("drop it")
            } else {
                message!("add {}", option("skip-rows"))
            }
        ));
    } else if table.places.has_ids && columns.iter().all(|name| labels.contains(name)) {
        return Ok(labels);
    }
    let misplaced = labels.iter().zip(&columns).filter(|(label, column)| {
        table.places.has_ids && label != column && columns.contains(label)
    });
    match &misplaced.map(|(label, _)| *label).collect::<Vec<_>>()[..] {
        [] => Ok(columns),
        labels => Err(input!(
            "{}: the rows {} are not where their columns are, and others are not named as any column. Name the rows as the columns",
            table.file(),
            some_names(labels)
        )),
    }
}
