//! Text in the built-in DejaVu Sans.
//!
//! plotters' own `ab_glyph` text drops each glyph's left bearing and sizes the font unlike its SVG
//! text, so we give its backends this style in its place.

use std::convert::Infallible;
use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, Glyph, ScaleFont, point};
use plotters_backend::text_anchor::{HPos, Pos, VPos};
use plotters_backend::{
    BackendColor, BackendCoord, BackendTextStyle, FontFamily, FontStyle, FontTransform,
};

use super::scene::{Align, Style};

static FACES: LazyLock<[Option<FontRef<'static>>; 2]> = LazyLock::new(|| {
    [dejavu::sans::regular(), dejavu::sans::bold()].map(|bytes| FontRef::try_from_slice(bytes).ok())
});

impl Style {
    /// Calls `place` with each glyph on a baseline at 0, and returns the width.
    fn lay_out(&self, text: &str, mut place: impl FnMut(&FontRef<'static>, Glyph)) -> f64 {
        let Some(face) = &FACES[usize::from(self.bold)] else { return 0.0 };
        let scaled = face.as_scaled(
            self.size as f32 * face.height_unscaled() / face.units_per_em().unwrap_or(2048.0),
        );
        let (mut x, mut previous) = (0.0, None);
        for id in text.chars().map(|c| face.glyph_id(c)) {
            x += previous.replace(id).map_or(0.0, |before| scaled.kern(before, id));
            place(face, id.with_scale_and_position(scaled.scale, point(x, 0.0)));
            // A browser draws what the font lacks, such as Chinese, a full em wide.
            x += if id.0 == 0 { self.size as f32 } else { scaled.h_advance(id) };
        }
        x.into()
    }

    pub(super) fn width(&self, text: &str) -> f64 {
        self.lay_out(text, |_, _| {})
    }

    /// The text, cut in the middle if it is wider than `room`: long names often differ at the end.
    pub(super) fn fit(&self, text: &str, room: f64) -> String {
        let whole = crate::text::printable(text);
        let letters: Vec<char> = whole.chars().collect();
        if letters.len() < 400 && self.width(&whole) <= room + 0.5 {
            return whole;
        }
        let cut = |kept: usize| {
            letters[..kept.div_ceil(2)]
                .iter()
                .chain(&['…'])
                .chain(&letters[letters.len() - kept / 2..])
                .collect::<String>()
        };
        (0..letters.len().min(150))
            .rev()
            .map(cut)
            .find(|short| self.width(short) <= room)
            .unwrap_or_default()
    }

    pub(super) fn widest<T: AsRef<str>>(&self, texts: impl IntoIterator<Item = T>) -> f64 {
        texts.into_iter().map(|text| self.width(text.as_ref())).fold(0.0, f64::max)
    }

    /// The x-height, whose middle is where text is anchored.
    fn height(&self) -> i32 {
        (0.55 * self.size) as i32
    }
}

impl BackendTextStyle for Style {
    type FontError = Infallible;

    fn color(&self) -> BackendColor {
        self.colour.backend(1.0)
    }

    /// The SVG backend divides this by 1.24.
    fn size(&self) -> f64 {
        self.size * 1.24
    }

    fn transform(&self) -> FontTransform {
        if self.upwards { FontTransform::Rotate270 } else { FontTransform::None }
    }

    fn style(&self) -> FontStyle {
        if self.bold { FontStyle::Bold } else { FontStyle::Normal }
    }

    fn anchor(&self) -> Pos {
        let across = match self.align {
            Align::Start => HPos::Left,
            Align::Middle => HPos::Center,
            Align::End => HPos::Right,
        };
        Pos::new(across, VPos::Center)
    }

    fn family(&self) -> FontFamily<'_> {
        FontFamily::Name("DejaVu Sans, Helvetica, Arial, sans-serif")
    }

    fn layout_box(&self, text: &str) -> Result<(BackendCoord, BackendCoord), Infallible> {
        Ok(((0, 0), (self.width(text) as i32, self.height())))
    }

    fn draw<E, Draw: FnMut(i32, i32, BackendColor) -> Result<(), E>>(
        &self,
        text: &str,
        (left, top): BackendCoord,
        mut draw: Draw,
    ) -> Result<Result<(), E>, Infallible> {
        let mut outcome = Ok(());
        self.lay_out(text, |face, glyph| {
            let Some(outline) = face.outline_glyph(glyph) else { return };
            let corner = outline.px_bounds().min;
            let (x0, y0) = (left + corner.x as i32, top + self.height() + corner.y as i32);
            outline.draw(|x, y, coverage| {
                if outcome.is_ok() && coverage > 0.004 {
                    outcome = draw(
                        x0 + x as i32,
                        y0 + y as i32,
                        self.colour.backend(coverage.min(1.0).into()),
                    );
                }
            });
        });
        Ok(outcome)
    }
}
