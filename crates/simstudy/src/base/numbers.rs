//! A matrix in a text file, as R, pandas and NumPy write one: with or without a header and row names.

use faer::Mat;

use super::delimited::{self, Holding};
use super::text::shorten;

/// What is known of a file's shape, which tells a header of numbers from a row of them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    Any,
    Square,
    /// The matrix has this many rows.
    Rows(usize),
    /// The matrix has this many rows and columns, and anything at all on the diagonal.
    Network(usize),
}

pub(crate) struct Numbers {
    pub(crate) values: Mat<f64>,
    /// The columns' names and the rows', where the file has them.
    pub(crate) header: Vec<String>,
    pub(crate) labels: Vec<String>,
}

/// The caller checks the shape. An error says what is wrong, and where.
pub(crate) fn parse(text: &str, shape: Shape) -> Result<Numbers, String> {
    let separator = delimited::guess_separator(text, Holding::Numbers);
    // `write.csv2` and many spreadsheets write decimal commas between semicolons.
    let decimal_mark = if separator == b';' { ',' } else { '.' };
    let number = |cell: &String| {
        let respelt = || cell.replace('−', "-").replace(decimal_mark, ".").parse();
        cell.parse::<f64>().or_else(|_| respelt()).ok()
    };
    let is_text = |cell: &String| number(cell).is_none();
    let is_fraction = |cell: &String| number(cell).is_some_and(|value| value.fract() != 0.0);
    let mut rows = delimited::rows(text, separator);
    // No row is blank, so this ends before any has lost all its cells.
    while !rows.is_empty() && rows.iter().all(|(_, cells)| cells[cells.len() - 1].is_empty()) {
        rows.iter_mut().for_each(|(_, cells)| cells.truncate(cells.len() - 1));
    }
    let width = rows.last().map_or(0, |(_, cells)| cells.len());
    let counts_up = |cells: &[String]| {
        cells.iter().zip(0..).all(|(cell, i)| [i, i + 1].contains(&cell.parse().unwrap_or(-1)))
    };
    let has_header = rows.first().is_some_and(|(_, cells)| match shape {
        Shape::Rows(count) | Shape::Network(count) if rows.len() == count + 1 => true,
        Shape::Network(_) => false,
        Shape::Square if rows.len() == width + 1 && counts_up(cells) => true,
        // A row with a fraction in it is one of values, even if its first cell is empty.
        _ => cells.iter().all(is_text) || (cells[0].is_empty() && !cells.iter().any(is_fraction)),
    });
    let mut header = if has_header { rows.remove(0).1 } else { Vec::new() };
    let has_labels = match shape {
        Shape::Network(count) if has_header => width == count + 1,
        _ => {
            header.first().is_some_and(String::is_empty)
                || (has_header && header.len() + 1 == width)
                || (!rows.is_empty() && rows.iter().all(|(_, cells)| is_text(&cells[0])))
        }
    };
    let skipped = usize::from(has_labels);
    header.drain(..header.len().saturating_sub(width.saturating_sub(skipped)));
    if let Some((line, cells)) = rows.iter().find(|(_, cells)| cells.len() != width) {
        return Err(format!("row {line} has {} cells, not {width}", cells.len()));
    }
    let mut values = Mat::zeros(rows.len(), width - skipped.min(width));
    for (i, (line, cells)) in rows.iter().enumerate() {
        for (j, cell) in cells[skipped..].iter().enumerate() {
            let is_ignored = i == j && matches!(shape, Shape::Network(_));
            values[(i, j)] = number(cell).or(is_ignored.then_some(f64::NAN)).ok_or_else(|| {
                let column = j + skipped + 1;
                format!("row {line}, column {column} is `{}`, not a number", shorten(cell, 40))
            })?;
        }
    }
    let labelled = rows.into_iter().filter(|_| has_labels);
    let labels = labelled.map(|(_, mut cells)| cells.swap_remove(0)).collect();
    Ok(Numbers { values, header, labels })
}

/// Whether `found` has the `expected` names in another order.
pub(crate) fn is_reordered(found: &[String], expected: &[String]) -> bool {
    let known: std::collections::HashSet<&String> = expected.iter().collect();
    !found.is_empty() && found != expected && found.iter().all(|name| known.contains(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_is_read_as_each_program_writes_it() {
        for text in [
            "1,-0.5\n-0.5,2\n",
            "1,-0.5,\n-0.5,2,\n",
            "1,\u{2212}0.5\n\u{2212}0.5,2\n",
            "  1 -0.5\n-0.5   2\n",
            "\"V1\" \"V2\"\n\"1\" 1 -0.5\n\"2\" -0.5 2\n",
            "1.0e+00 -5.0e-01\n-5.0e-01 2.0e+00\n",
            ",0,1\n0,1,-0.5\n1,-0.5,2\n",
            "\"\",\"V1\",\"V2\"\n\"1\",1,-0.5\n\"2\",-0.5,2\n",
            "\"\";\"V1\";\"V2\"\n\"1\";1;-0,5\n\"2\";-0,5;2\n",
        ] {
            let read = parse(text, Shape::Square).unwrap().values;
            assert_eq!(read, faer::mat![[1.0, -0.5], [-0.5, 2.0]], "{text}");
        }
    }

    #[test]
    fn the_name_of_a_single_column_keeps_its_spaces() {
        assert_eq!(parse("log likelihood\n3\n", Shape::Any).unwrap().header, ["log likelihood"]);
    }

    #[test]
    fn an_empty_first_value_is_not_the_corner_of_a_header() {
        let problem = parse(",-0.5\n-0.5,2\n", Shape::Square).err().unwrap();
        assert_eq!(problem, "row 1, column 1 is ``, not a number");
    }
}
