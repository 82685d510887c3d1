//! Making tables of the frames and vectors that Python or R gives.

use std::rc::Rc;

use super::frame::Frame;
use super::origins::Places;
use super::table::{Cells, Table, UNNAMED};
use super::{Remarks, Request};
use crate::base::error::{Result, input};
use crate::base::message::{Dialect, message, option};
use crate::base::text::{counted, shorten};
use crate::estimator::network_name;

impl Table {
    /// The tables of the data, and of the sample sheet. A role that was given as a vector becomes a
    /// column of the data, which the request then names.
    pub(super) fn of_frames(
        mut frames: Vec<Frame>,
        request: &mut Request,
        dialect: Dialect,
        remarks: &mut Remarks,
    ) -> Result<(Vec<Self>, Option<Self>)> {
        if request.transpose {
            for frame in frames.iter_mut().filter(|frame| frame.given_as == "data") {
                *frame = frame.transposed()?;
            }
        }
        Frame::unify_spellings(&mut frames);
        let (mut data, others): (Vec<_>, Vec<_>) =
            frames.into_iter().partition(|own| own.given_as == "data");
        let mut sheet = None;
        for other in others {
            let (role, values) = (option(&other.given_as), counted(other.rows, "value"));
            let column = match (&other.given_as[..], &mut data[..]) {
                ("samples", _) => {
                    sheet = Some(Self::of_frame(other, "`samples`".to_owned(), dialect, remarks)?);
                    continue;
                }
                (_, [only]) if only.rows == other.rows => Some(only.attach(&other)),
                (_, [only]) => {
                    let rows = counted(only.rows, "row");
                    return Err(input!(
                        "{} has {values}, for {rows}. Give a column's name, or a value for each row",
                        role
                    ));
                }
                _ => {
                    return Err(input!(
                        "{} can be a vector only beside one table. Give a column's name",
                        role
                    ));
                }
            };
            // A vector that was computed from a column, as a logarithm is, still has that column's name.
            let has_role = |name: &String| {
                [&request.exclude, &request.covariates, &request.categorical]
                    .iter()
                    .any(|own| own.contains(name))
            };
            let is_variable = |name: &String| {
                data[0].names[data[0].index..].contains(name)
                    && !has_role(name)
                    && (request.variables.is_empty() || request.variables.contains(name))
            };
            if let Some(name) =
                other.name.filter(|name| is_variable(name) && Some(name) != column.as_ref())
            {
                remarks.warnings.push(message!("{} comes from the column `{name}`, which is fitted as a variable too. If it is none, name it with {}", role, option("exclude")));
            }
            match &other.given_as[..] {
                "group" => request.group = column,
                "id" => request.id = column,
                _ => request.outcome = column,
            }
        }
        let (is_alone, mut tables) = (data.len() == 1, Vec::<Self>::new());
        for (frame, number) in data.into_iter().zip(1..) {
            let study = frame.name.clone().unwrap_or_else(|| network_name(number));
            if study.trim().is_empty() || tables.iter().any(|earlier| earlier.study == study) {
                return Err(input!(
                    "a table's name, `{study}`, is empty or repeated. Give each a name of its own"
                ));
            }
            let shown = if is_alone {
                "the table".to_owned()
            } else {
                format!("`{}`", shorten(&study, 60))
            };
            tables.push(Self { study, ..Self::of_frame(frame, shown, dialect, remarks)? });
        }
        Ok((tables, sheet))
    }

    /// `shown` is what messages call the frame.
    fn of_frame(
        mut frame: Frame,
        shown: String,
        dialect: Dialect,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        if frame.rows == 0 || frame.names.len() == frame.index {
            return Err(input!("{shown} has no rows, or no columns. Leave it out"));
        }
        // As in a file, an unnamed first column holds the rows' names, unless it is plainly a measurement.
        let is_measured = frame.values(0).iter().any(|value| value.fract().abs() > 0.0);
        if frame.index == 0 && UNNAMED.contains(&&*frame.names[0]) && !is_measured {
            remarks
                .notes
                .push(message!("{shown}: the unnamed first column is an id, not a variable"));
            (frame.index, frame.names[0]) = (1, String::new());
        }
        let unnamed =
            frame.names[frame.index..].iter_mut().zip(1..).filter(|(name, _)| name.is_empty());
        unnamed.for_each(|(name, number)| *name = format!("v{number}"));
        let name_bytes = frame.names.iter().map(String::len).sum();
        Self::check_room(&shown, (frame.names.len(), name_bytes), (frame.rows, 0))?;
        // Rows without labels are known by their positions, as the caller's language counts them.
        let numbers = Vec::from_iter(
            (0..frame.rows).map(|row| row + usize::from(dialect != Dialect::Python)),
        );
        let ids = numbers.iter().map(usize::to_string).collect();
        let (frame, places) = (
            Rc::new(frame),
            Places { file: shown, is_frame: true, numbers, ids, ..Places::default() },
        );
        let mut table = Self::empty(Cells::Typed(frame.clone()), places);
        table.records = (0..frame.rows).collect();
        for (column, name) in frame.names.iter().enumerate().skip(frame.index) {
            table.add_field(name, column, column + 1 - frame.index);
        }
        for (level, name) in frame.names[..frame.index].iter().enumerate() {
            if !name.is_empty() && !table.has(name) {
                table.index.push(name.clone());
                table.positions.insert(name.clone(), level);
                table.places.fields.insert(name.clone(), 0);
            }
        }
        Ok(table)
    }
}
