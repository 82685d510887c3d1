//! Files that are covariance or correlation matrices.

use faer::Mat;

use super::number::looks_numeric;
use super::roles::Roles;
use super::table::Table;
use super::{Remarks, Request, columns, names, study_names};
use crate::analysis::Matrices;
use crate::error::{Result, input};
use crate::text::{counted, restore, some_names};

pub(super) fn read(tables: &[Table], request: &Request, remarks: &mut Remarks) -> Result<Matrices> {
    if ![1, tables.len()].contains(&request.sample_sizes.len()) {
        return Err(input!(
            "--sample-sizes has {}, for {}. Give one for each, in their order",
            counted(request.sample_sizes.len(), "number"),
            counted(tables.len(), "file")
        ));
    }
    let mut tables = tables.to_vec();
    for table in &mut tables {
        let (name, mut cells) = table.first_column();
        let labels = (!cells.any(looks_numeric)).then(|| name.to_owned());
        drop(cells);
        table.identify(labels.as_deref(), None);
    }
    let request = &names::resolve(request, &tables, None);
    let variables = Roles::assign(&tables, &[], request, &mut remarks.notes)?.variables;
    let mut studies = Vec::new();
    for ((table, name), &rows) in
        tables.iter().zip(study_names(request)).zip(request.sample_sizes.iter().cycle())
    {
        let order = row_names(table)?;
        let places: Vec<usize> =
            variables.iter().filter_map(|name| order.iter().position(|own| own == name)).collect();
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
    let labels: Vec<&str> = table.places.ids.iter().map(|id| restore(id)).collect();
    if labels.len() != columns.len() {
        return Err(input!(
            "{} has {} and {}, so it is not a covariance matrix. If its rows are observations, leave out --sample-sizes; if a row holds means or SDs, add --skip-rows",
            table.file(),
            counted(labels.len(), "row"),
            counted(columns.len(), "column")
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
