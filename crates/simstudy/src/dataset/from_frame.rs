//! Making tables of the frames and vectors that Python or R gives.

use std::rc::Rc;

use super::Request;
use super::frame::Frame;
use super::origins::Places;
use super::table::{Cells, Table, UNNAMED};
use crate::error::{Result, input};
use crate::estimator::network_name;
use crate::io::message::{Dialect, option};
use crate::io::text::{counted, shorten};

impl Table {
    /// The tables of the data, and of the sample sheet. A role that was given as a vector becomes a
    /// column of the data, which the request then names.
    pub(super) fn of_frames(
        mut frames: Vec<Frame>,
        request: &mut Request,
        dialect: Dialect,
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
                    sheet = Some(Self::of_frame(other, "`samples`".to_owned(), dialect)?);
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
            tables.push(Self { study, ..Self::of_frame(frame, shown, dialect)? });
        }
        Ok((tables, sheet))
    }

    /// `shown` is what messages call the frame.
    fn of_frame(mut frame: Frame, shown: String, dialect: Dialect) -> Result<Self> {
        if frame.rows == 0 || frame.names.len() == frame.index {
            return Err(input!("{shown} has no rows, or no columns. Leave it out"));
        } else if frame.index == 0 && UNNAMED.contains(&&*frame.names[0]) {
            // As in a file, an unnamed first column holds the rows' names.
            (frame.index, frame.names[0]) = (1, String::new());
        }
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
