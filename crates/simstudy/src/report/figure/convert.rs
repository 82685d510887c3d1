//! From a figure's SVG to its PNG and its PDF.

use std::sync::{Arc, LazyLock};

use krilla::page::PageSettings;
use krilla_svg::{SurfaceExt, SvgSettings};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{FontResolver, Options, Tree, fontdb};

use crate::error::{Error, Result, failure};

const DOTS_PER_INCH: f32 = 300.0;
/// The SVG is read at this many units to the inch, so that a unit is PDF's point.
const POINTS_PER_INCH: f32 = 72.0;

static BUILT_IN: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    for face in [dejavu::sans::regular(), dejavu::sans::bold()] {
        fonts.load_font_source(fontdb::Source::Binary(Arc::new(face)));
    }
    Arc::new(fonts)
});

/// The machine's fonts are searched only for a letter that ours lacks, such as a Chinese one.
static INSTALLED: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::clone(&BUILT_IN);
    fonts.load_system_fonts();
    Arc::new(fonts)
});

pub(super) fn cannot_draw(error: impl std::fmt::Display) -> Error {
    failure!("cannot draw a figure: {error}")
}

/// An SVG with its text laid out.
pub(crate) struct Picture(Tree);

impl Picture {
    pub(crate) fn new(svg: &str) -> Result<Self> {
        let search = FontResolver::default_fallback_selector();
        let font_resolver = FontResolver {
            select_fallback: Box::new(move |letter, tried, fonts| {
                *fonts = INSTALLED.clone();
                search(letter, tried, fonts)
            }),
            ..FontResolver::default()
        };
        let options = Options {
            dpi: POINTS_PER_INCH,
            fontdb: BUILT_IN.clone(),
            font_resolver,
            ..Options::default()
        };
        Tree::from_str(svg, &options).map(Self).map_err(cannot_draw)
    }

    pub(crate) fn png(&self) -> Result<Vec<u8>> {
        let (size, scale) = (self.0.size(), DOTS_PER_INCH / POINTS_PER_INCH);
        let [width, height] =
            [size.width(), size.height()].map(|side| (side * scale).round() as u32);
        let mut pixmap =
            Pixmap::new(width, height).ok_or_else(|| cannot_draw("it is too large"))?;
        resvg::render(&self.0, Transform::from_scale(scale, scale), &mut pixmap.as_mut());
        // A figure paints its own background, and journals refuse an alpha channel.
        encode_png(&without_alpha(pixmap.take()), width as usize).map_err(cannot_draw)
    }

    /// One page of the figure's size, with its text as text and its fonts embedded.
    pub(crate) fn pdf(&self) -> Result<Vec<u8>> {
        let size = krilla::geom::Size::from_wh(self.0.size().width(), self.0.size().height());
        let size = size.ok_or_else(|| cannot_draw("it is empty"))?;
        let mut document = krilla::Document::new();
        let mut page = document.start_page_with(PageSettings::new(size));
        page.surface().draw_svg(&self.0, size, SvgSettings::default());
        page.finish();
        document.finish().map_err(cannot_draw)
    }
}

/// Drops the alpha channel in place, four pixels at a time.
fn without_alpha(mut bytes: Vec<u8>) -> Vec<u8> {
    let (pixels, fours) = (bytes.len() / 4, bytes.len().div_ceil(16));
    bytes.resize(16 * fours, 0);
    for four in 0..fours {
        let [r0, g0, b0, _, r1, g1, b1, _, r2, g2, b2, _, r3, g3, b3, _] =
            bytes.as_chunks().0[four];
        bytes.as_chunks_mut().0[four] = [r0, g0, b0, r1, g1, b1, r2, g2, b2, r3, g3, b3];
    }
    bytes.truncate(3 * pixels);
    bytes
}

/// `rgb` has three bytes for each pixel, row by row.
pub(super) fn encode_png(rgb: &[u8], width: usize) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, (rgb.len() / 3 / width) as u32);
    let per_metre = (DOTS_PER_INCH / 0.0254).round() as u32;
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fastest);
    let dots = png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter };
    encoder.set_pixel_dims(Some(dots));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(rgb)?;
    writer.finish()?;
    Ok(bytes)
}
