//! Making tables of the frames and vectors that Python or R gives.

use std::rc::Rc;

use super::frame::Frame;
use super::origins::{FieldPlace, Places, Remarks};
use super::request::Request;
use super::size::Size;
use super::table::{Cells, Table, UNNAMED};
use crate::base::error::{Result, input};
use crate::base::limits::Memory;
use crate::base::message::{Dialect, message, option};
use crate::base::text::{counted, shorten};
use crate::estimator::network_name;

/// The tables of the data, and that of any sample sheet.
pub(super) fn tables(
    mut frames: Vec<Frame>,
    request: &mut Request,
    dialect: Dialect,
    remarks: &mut Remarks,
) -> Result<(Vec<Table>, Option<Table>)> {
    for frame in frames.iter_mut().filter(|frame| request.transpose && frame.given_as == "data") {
        *frame = frame.transposed()?;
    }
    Frame::unify_spellings(&mut frames);
    let (mut data, others): (Vec<_>, Vec<_>) =
        frames.into_iter().partition(|frame| frame.given_as == "data");
    let mut sheet = None;
    for frame in others {
        if frame.given_as == "samples" {
            sheet = Some(table_of(frame, "`samples`".to_owned(), dialect, remarks)?);
        } else {
            attach_role(&mut data, &frame, request, remarks)?;
        }
    }
    let is_alone = data.len() == 1;
    let mut tables = Vec::<Table>::new();
    for (frame, number) in data.into_iter().zip(1..) {
        let study = frame.name.clone().unwrap_or_else(|| network_name(number));
        if study.trim().is_empty() || tables.iter().any(|earlier| earlier.study == study) {
            return Err(input!(
                "a table's name, `{study}`, is empty or repeated. Give each a name of its own"
            ));
        }
        let shown =
            if is_alone { "the table".to_owned() } else { format!("`{}`", shorten(&study, 60)) };
        tables.push(Table { study, ..table_of(frame, shown, dialect, remarks)? });
    }
    Ok((tables, sheet))
}

/// Makes a column of the data from a role that was given as a `vector`, and names it in the request.
fn attach_role(
    data: &mut [Frame],
    vector: &Frame,
    request: &mut Request,
    remarks: &mut Remarks,
) -> Result<()> {
    let role = option(&vector.given_as);
    let [frame] = data else {
        return Err(input!("{} can be a vector only beside one table. Give a column's name", role));
    };
    if frame.rows != vector.rows {
        return Err(input!(
            "{} has {}, for {}. Give a column's name, or a value for each row",
            role,
            counted(vector.rows, "value"),
            counted(frame.rows, "row")
        ));
    }
    let column = frame.attach(vector);
    // A vector that was computed from a column, as a logarithm is, still has that column's name.
    if let Some(name) = vector.name.as_ref().filter(|name| **name != column)
        && frame.names[frame.index..].contains(name)
        && !request.all_covariates().chain(&request.exclude).any(|other| other == name)
        && (request.variables.is_empty() || request.variables.contains(name))
    {
        remarks.warnings.push(message!(
            "{} comes from the column `{name}`, which is fitted as a variable too. If it is none, name it with {}",
            role,
            option("exclude")
        ));
    }
    match &vector.given_as[..] {
        "group" => request.group = Some(column),
        "id" => request.id = Some(column),
        _ => request.outcome = Some(column),
    }
    Ok(())
}

/// `shown` is what messages call the frame.
fn table_of(
    mut frame: Frame,
    shown: String,
    dialect: Dialect,
    remarks: &mut Remarks,
) -> Result<Table> {
    if frame.rows == 0 || frame.names.len() == frame.index {
        return Err(input!("{shown} has no rows, or no columns. Leave it out"));
    }
    let size = Size { rows: frame.rows, columns: frame.names.len(), ..Size::default() };
    size.check(&shown, false, Memory::here())?;
    // As in a file, an unnamed first column holds the rows' names, unless it is plainly a measurement.
    let is_measured = frame.values(0).iter().any(|value| value.fract().abs() > 0.0);
    if frame.index == 0 && UNNAMED.contains(&&*frame.names[0]) && !is_measured {
        remarks.notes.push(message!("{shown}: the unnamed first column is an id, not a variable"));
        frame.index = 1;
        frame.names[0].clear();
    }
    let unnamed =
        frame.names[frame.index..].iter_mut().zip(1..).filter(|(name, _)| name.is_empty());
    unnamed.for_each(|(name, number)| *name = format!("v{number}"));

    let frame = Rc::new(frame);
    let places = Places { file: shown, is_frame: true, ..Places::default() };
    let mut table = Table::new(Cells::Typed(frame.clone()), places);
    for row in 0..frame.rows {
        // Rows without labels are known by their positions, as the caller's language counts them.
        let number = row + usize::from(dialect != Dialect::Python);
        table.add_record(number.to_string(), row, number);
    }
    for (column, name) in frame.names.iter().enumerate().skip(frame.index) {
        table.add_field(name, column, column + 1 - frame.index);
    }
    for (level, name) in
        frame.names[..frame.index].iter().enumerate().filter(|(_, name)| !name.is_empty())
    {
        let place = FieldPlace { position: level, number: 0, namesake: None };
        table.places.fields.entry(name.clone()).or_insert(place);
    }
    Ok(table)
}
