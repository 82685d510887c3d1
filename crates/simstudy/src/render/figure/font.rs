//! The few styles of text, in the built-in DejaVu Sans, and fitting users' names into their room.

use std::collections::HashMap;
use std::sync::{LazyLock, Once};

use plotters::prelude::*;
use plotters::style::register_font;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use unicode_width::UnicodeWidthChar;

use super::canvas::LINE;
use super::look::{INK, MUTED};
use super::{Area, Drawn};
use crate::base::text::{printable, wrap};

const FAMILY: &str = "DejaVu Sans, Helvetica, Arial, sans-serif";
/// plotters divides a font's size by this to get its em.
const SIZE_PER_EM: f64 = 1.24;
const MEASURING_EM: i32 = 1000;

#[derive(Clone, Copy)]
pub(super) struct Font {
    em: i32,
    weight: FontStyle,
    colour: RGBColor,
    anchor: HPos,
    upwards: bool,
}

impl Font {
    pub(super) const LABEL: Self = Self {
        em: 80,
        weight: FontStyle::Normal,
        colour: INK,
        anchor: HPos::Center,
        upwards: false,
    };
    pub(super) const SMALL: Self = Self { em: 68, ..Self::LABEL };
    pub(super) const HEADING: Self = Self::LABEL.bold();
    pub(super) const TITLE: Self = Self { em: 92, ..Self::HEADING }.left();

    pub(super) const fn bold(self) -> Self {
        Self { weight: FontStyle::Bold, ..self }
    }

    pub(super) const fn muted(self) -> Self {
        Self { colour: MUTED, ..self }
    }

    pub(super) const fn coloured(self, colour: RGBColor) -> Self {
        Self { colour, ..self }
    }

    pub(super) const fn left(self) -> Self {
        Self { anchor: HPos::Left, ..self }
    }

    pub(super) const fn right(self) -> Self {
        Self { anchor: HPos::Right, ..self }
    }

    pub(super) const fn upwards(self) -> Self {
        Self { upwards: true, ..self }
    }

    fn face(self) -> FontDesc<'static> {
        static REGISTER: Once = Once::new();
        REGISTER.call_once(|| {
            // Were the built-in font unreadable, every width would be 0, and the tests would say so.
            let _ = register_font(FAMILY, FontStyle::Normal, dejavu::sans::regular());
            let _ = register_font(FAMILY, FontStyle::Bold, dejavu::sans::bold());
        });
        FontDesc::new(FontFamily::Name(FAMILY), f64::from(self.em) * SIZE_PER_EM, self.weight)
    }

    pub(super) fn style(self) -> TextStyle<'static> {
        let turn = if self.upwards { FontTransform::Rotate270 } else { FontTransform::None };
        self.face().transform(turn).color(&self.colour).pos(Pos::new(self.anchor, VPos::Center))
    }

    /// The width of a text, overstated by a few percent.
    pub(super) fn width(self, text: &str) -> i32 {
        static ASCII: LazyLock<[Vec<i32>; 2]> = LazyLock::new(|| {
            [Font::LABEL, Font::HEADING].map(|font| ('\0'..='~').map(|c| font.advance(c)).collect())
        });
        let known = &ASCII[usize::from(matches!(self.weight, FontStyle::Bold))];
        let advance = |c: char| known.get(c as usize).copied().unwrap_or_else(|| self.advance(c));
        let sum: i64 = text.chars().map(|letter| i64::from(advance(letter))).sum();
        (sum * i64::from(self.em) / i64::from(MEASURING_EM)).min(1 << 24) as i32
    }

    /// A letter's width at [`MEASURING_EM`].
    fn advance(self, letter: char) -> i32 {
        // Another font draws what ours lacks, such as Chinese, a full em wide.
        let least = if letter.width() == Some(2) { MEASURING_EM * 21 / 20 } else { 0 };
        let size = Self { em: MEASURING_EM, ..self }.face().box_size(&letter.to_string());
        size.map_or(0, |(width, _)| width as i32).max(least)
    }

    pub(super) fn widest<T: AsRef<str>>(self, texts: impl IntoIterator<Item = T>) -> i32 {
        texts.into_iter().map(|text| self.width(text.as_ref())).fold(0, i32::max)
    }

    /// The text, cut in the middle if it is wider than `room`: long names often differ at the end.
    pub(super) fn fit(self, text: &str, room: i32) -> String {
        const MOST_LETTERS: usize = 200;
        let whole = printable(text);
        let letters: Vec<char> = whole.chars().collect();
        if letters.len() <= MOST_LETTERS && self.width(&whole) <= room {
            return whole;
        }
        let cut = |kept: usize| {
            let (start, end) = (&letters[..kept.div_ceil(2)], &letters[letters.len() - kept / 2..]);
            start.iter().chain(&['…']).chain(end).collect::<String>()
        };
        let lengths = Vec::from_iter(0..letters.len().min(MOST_LETTERS));
        let fitting = lengths.partition_point(|&kept| self.width(&cut(kept)) <= room);
        fitting.checked_sub(1).map(cut).unwrap_or_default()
    }

    /// Each of some names, cut to fit `room`. Names that would be cut alike keep the part in which they differ.
    pub(super) fn fit_all(self, names: &[&str], room: i32) -> Vec<String> {
        let mut labels = Vec::from_iter(names.iter().map(|name| self.fit(name, room)));
        for group in alike(&labels) {
            let letters = Vec::from_iter(group.iter().map(|&i| Vec::from_iter(names[i].chars())));
            for (&i, differing) in group.iter().zip(differing_parts(&letters)) {
                let middle = format!("{}…", self.fit(&differing, room / 2));
                labels[i] = self.start_before(names[i], &middle, room);
            }
        }
        for i in alike(&labels).concat() {
            let number = format!(" ({})", i + 1);
            labels[i] = self.fit(&labels[i], room - self.width(&number)) + &number;
        }
        labels.iter().map(|label| level(label)).collect()
    }

    /// As much of the text's start as fits `room` with an ellipsis and the `ending`.
    fn start_before(self, text: &str, ending: &str, room: i32) -> String {
        let labels =
            (1..).map(|count| crate::base::text::shorten(&printable(text), count) + ending);
        let fitting =
            labels.take(text.chars().count()).take_while(|label| self.width(label) <= room);
        fitting.last().unwrap_or_else(|| ending.to_owned())
    }

    /// The whole text, on as many lines of `room` as it needs. A word that is too wide alone is broken.
    pub(super) fn lines(self, text: &str, room: i32) -> Vec<String> {
        let mut lines = Vec::new();
        for line in wrap(&printable(text), |line| self.width(line) <= room) {
            let mut rest = &line[..];
            while !rest.is_empty() {
                let ends = Vec::from_iter(
                    rest.char_indices().map(|(at, letter)| at + letter.len_utf8()).take(1000),
                );
                let end =
                    ends[ends.partition_point(|&end| self.width(&rest[..end]) <= room).max(1) - 1];
                let after_hyphen = rest[..end].rfind('-').filter(|&at| at > 0 && end < rest.len());
                let (first, later) = rest.split_at(after_hyphen.map_or(end, |at| at + 1));
                lines.push(first.to_owned());
                rest = later;
            }
        }
        lines
    }

    /// Draws the text, cut to fit its room.
    pub(super) fn draw(self, area: &Area<'_>, text: &str, at: (i32, i32), room: i32) -> Drawn {
        self.put(area, &self.fit(text, room), at)
    }

    /// Draws text that is printable, and is known to fit.
    pub(super) fn put(self, area: &Area<'_>, text: &str, at: (i32, i32)) -> Drawn {
        Ok(if text.is_empty() { Ok(()) } else { area.draw_text(&level(text), &self.style(), at) }?)
    }

    /// Draws some [`lines`](Self::lines), the first of them at `(x, y)`.
    pub(super) fn draw_lines(self, area: &Area<'_>, lines: &[String], (x, y): (i32, i32)) -> Drawn {
        lines.iter().zip((0..).step_by(LINE as usize)).try_for_each(|(line, offset)| {
            self.put(area, line, if self.upwards { (x + offset, y) } else { (x, y + offset) })
        })
    }
}

/// The places of the labels that are equal to another, by label.
fn alike(labels: &[String]) -> Vec<Vec<usize>> {
    let mut places: HashMap<&str, Vec<usize>> = HashMap::new();
    labels.iter().enumerate().for_each(|(i, label)| places.entry(label).or_default().push(i));
    places.into_values().filter(|group| group.len() > 1).collect()
}

/// Each name without most of the start and the end that all of them share.
fn differing_parts(names: &[Vec<char>]) -> impl Iterator<Item = String> {
    /// The shared letters that stay on each side.
    const CONTEXT: usize = 3;
    let shortest = names.iter().map(Vec::len).min().unwrap_or(0);
    let shared = |most: usize, letter: fn(&[char], usize) -> char| {
        (0..most)
            .take_while(|&at| names.iter().all(|name| letter(name, at) == letter(&names[0], at)))
            .count()
    };
    let start = shared(shortest, |name, at| name[at]);
    let end = shared(shortest - start, |name, at| name[name.len() - 1 - at]);
    let [start, end] = [start, end].map(|count| count.saturating_sub(CONTEXT));
    names.iter().map(move |name| name[start..name.len() - end].iter().collect())
}

/// The text with a left-to-right mark before it, if it may start from the right. Text is centred on its line by
/// a shift of its first letter, which moves only the letters to the right of that one.
fn level(text: &str) -> String {
    let is_right_to_left =
        |letter: char| matches!(letter, '\u{590}'..='\u{8ff}' | '\u{fb1d}'..='\u{fefc}');
    let needs_mark = text.contains(is_right_to_left) && !text.starts_with('\u{200e}');
    format!("{}{text}", if needs_mark { "\u{200e}" } else { "" })
}

/// A number's text with a true minus sign.
pub(super) fn signed(number: &str) -> String {
    number.replace('-', "−")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// DejaVu Sans's digits are 1303/2048 em wide.
    #[test]
    fn widths_err_on_the_safe_side_and_long_names_keep_both_ends() {
        let share = f64::from(Font::LABEL.width("0123456789")) / (10.0 * 80.0 * 1303.0 / 2048.0);
        assert!((1.0..1.1).contains(&share), "{share}");
        let cut = Font::LABEL.fit(&format!("start{}end", "x".repeat(500)), 900);
        assert!(cut.starts_with("start") && cut.ends_with("end") && Font::LABEL.width(&cut) <= 900);
    }

    #[test]
    fn long_names_that_differ_in_the_middle_get_distinct_labels_that_fit() {
        let name = |visit: usize| {
            format!("plasma concentration at visit {visit:02} after an overnight fast")
        };
        let names = Vec::from_iter((1..=12).map(name));
        let labels = Font::SMALL.fit_all(&Vec::from_iter(names.iter().map(String::as_str)), 900);
        for (label, visit) in labels.iter().zip(1..) {
            assert!(
                label.starts_with("plasma") && label.contains(&format!("{visit:02}")),
                "{label}"
            );
            assert!(Font::SMALL.width(label) <= 900, "{label}");
        }
    }
}
