//! The few styles of text, in the built-in DejaVu Sans, and fitting users' names into their room.

use std::sync::{LazyLock, Once};

use itertools::Itertools;
use plotters::prelude::*;
use plotters::style::register_font;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use unicode_width::UnicodeWidthChar;

use super::area::{Area, Spot};
use super::look::{INK, MUTED};
use crate::base::text::{printable, shorten, wrap};

/// The height of a line of text.
pub(super) const LINE: i32 = 100;
const FAMILY: &str = "DejaVu Sans, Helvetica, Arial, sans-serif";
/// plotters divides a font's size by this to get its em.
const SIZE_PER_EM: f64 = 1.24;
const MEASURING_EM: i32 = 1000;

#[derive(Clone, Copy)]
pub(super) struct Font {
    pub(super) em: i32,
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
        self.coloured(MUTED)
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
    fn fit(self, text: &str, room: i32) -> String {
        const MOST_LETTERS: usize = 200;
        let whole = printable(text);
        let letters: Vec<char> = whole.chars().collect();
        if letters.len() <= MOST_LETTERS && self.width(&whole) <= room {
            return whole;
        }
        let cut = |kept: usize| {
            let start = &letters[..kept.div_ceil(2)];
            let end = &letters[letters.len() - kept / 2..];
            start.iter().chain(&['…']).chain(end).collect::<String>()
        };
        let lengths = Vec::from_iter(0..letters.len().min(MOST_LETTERS));
        let fitting = lengths.partition_point(|&kept| self.width(&cut(kept)) <= room);
        fitting.checked_sub(1).map(cut).unwrap_or_default()
    }

    /// Each of some names, cut to fit `room`. Different names that would be cut alike keep the part in which they
    /// differ, or else are numbered.
    pub(super) fn fit_all(self, names: &[&str], room: i32) -> Vec<String> {
        let mut labels = Vec::from_iter(names.iter().map(|name| self.fit(name, room)));
        for group in confused(names, &labels) {
            let letters = Vec::from_iter(group.iter().map(|&i| Vec::from_iter(names[i].chars())));
            for (&i, differing) in group.iter().zip(differing_parts(&letters)) {
                let ending = format!("{}…", self.fit(&differing, room / 2));
                let name = printable(names[i]);
                let longer = (1..=name.chars().count()).map(|kept| shorten(&name, kept) + &ending);
                let fitting = longer.take_while(|label| self.width(label) <= room).last();
                labels[i] = fitting.unwrap_or(ending);
            }
        }
        for i in confused(names, &labels).concat() {
            let number = format!(" ({})", i + 1);
            labels[i] = self.fit(&labels[i], room - self.width(&number)) + &number;
        }
        labels
    }

    /// The whole text, on as many lines of `room` as it needs. A word that is too wide alone is broken, after a
    /// hyphen if it has one.
    pub(super) fn lines(self, text: &str, room: i32) -> Vec<String> {
        let mut lines = Vec::new();
        for line in wrap(&printable(text), |line| self.width(line) <= room) {
            let mut rest = &line[..];
            while !rest.is_empty() {
                let ends = rest.char_indices().map(|(start, letter)| start + letter.len_utf8());
                let ends = Vec::from_iter(ends.take(1000));
                let fitting = ends.partition_point(|&end| self.width(&rest[..end]) <= room);
                let end = ends[fitting.max(1) - 1];
                let hyphen = rest[..end].rfind('-').filter(|&place| place > 0 && end < rest.len());
                let (first, later) = rest.split_at(hyphen.map_or(end, |place| place + 1));
                lines.push(first.to_owned());
                rest = later;
            }
        }
        lines
    }

    /// Draws text that is printable, and is known to fit.
    pub(super) fn put(self, area: &Area<'_>, text: &str, spot: Spot) {
        // Text is centred on its line by a shift of its first letter, which moves only the letters to the right of
        // that one. So text that may start from the right gets a left-to-right mark before it.
        let is_right_to_left =
            |letter: char| matches!(letter, '\u{590}'..='\u{8ff}' | '\u{fb1d}'..='\u{fefc}');
        let mark = if text.contains(is_right_to_left) { "\u{200e}" } else { "" };
        let turn = if self.upwards { FontTransform::Rotate270 } else { FontTransform::None };
        let style = self.face().transform(turn).color(&self.colour);
        if !text.is_empty() {
            area.text(
                &[mark, text].concat(),
                spot,
                &style.pos(Pos::new(self.anchor, VPos::Center)),
            );
        }
    }

    /// Draws any text, cut to fit its room.
    pub(super) fn put_cut(self, area: &Area<'_>, text: &str, spot: Spot, room: i32) {
        self.put(area, &self.fit(text, room), spot);
    }

    /// Draws some [`lines`](Self::lines), the first of them at the spot.
    pub(super) fn put_lines(self, area: &Area<'_>, lines: &[impl AsRef<str>], spot: Spot) {
        for (line, index) in lines.iter().zip(0..) {
            self.put(area, line.as_ref(), self.further(spot, index * LINE));
        }
    }

    /// Draws some lines, the middle of them at the spot.
    pub(super) fn put_around(self, area: &Area<'_>, lines: &[String], spot: Spot) {
        self.put_lines(area, lines, self.further(spot, (LINE - height_of(lines)) / 2));
    }

    /// A spot, moved in the direction in which lines follow each other.
    fn further(self, (x, y): Spot, distance: i32) -> Spot {
        if self.upwards { (x + distance, y) } else { (x, y + distance) }
    }
}

pub(super) fn height_of(lines: &[String]) -> i32 {
    LINE * lines.len() as i32
}

/// Each set of places that have one label, but not all one name.
fn confused(names: &[&str], labels: &[String]) -> Vec<Vec<usize>> {
    let groups = (0..names.len()).into_group_map_by(|&i| &labels[i]).into_values();
    groups.filter(|group| !group.iter().map(|&i| names[i]).all_equal()).collect()
}

/// Each name without most of the start and the end that all of them share.
fn differing_parts(names: &[Vec<char>]) -> impl Iterator<Item = String> {
    /// The shared letters that stay on each side.
    const CONTEXT: usize = 3;
    let shortest = names.iter().map(Vec::len).min().unwrap_or(0);
    let agree_from_start = |&i: &usize| names.iter().map(|name| name[i]).all_equal();
    let agree_from_end = |&i: &usize| names.iter().map(|name| name[name.len() - 1 - i]).all_equal();
    let start = (0..shortest).take_while(agree_from_start).count();
    let end = (0..shortest - start).take_while(agree_from_end).count();
    let [start, end] = [start, end].map(|count| count.saturating_sub(CONTEXT));
    names.iter().map(move |name| name[start..name.len() - end].iter().collect())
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
    fn widths_err_on_the_safe_side() {
        let share = f64::from(Font::LABEL.width("0123456789")) / (10.0 * 80.0 * 1303.0 / 2048.0);
        assert!((1.0..1.1).contains(&share), "{share}");
    }

    #[test]
    fn long_names_keep_both_ends() {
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
