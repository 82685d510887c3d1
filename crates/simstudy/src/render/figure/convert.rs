//! From a figure's SVG to its PNG and its PDF.

use std::io::Cursor;
use std::sync::{Arc, LazyLock};

use krilla::page::PageSettings;
use krilla_svg::{SurfaceExt, SvgSettings};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{FontResolver, Group, ImageKind, Node, Options, Tree, fontdb};

use crate::base::error::{Error, Result, failure};

const DOTS_PER_INCH: f32 = 300.0;
/// The SVG is read at this many units to the inch, so that a unit is PDF's point.
const POINTS_PER_INCH: f32 = 72.0;
const SCALE: f32 = DOTS_PER_INCH / POINTS_PER_INCH;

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

fn cannot_draw(error: impl std::fmt::Display) -> Error {
    failure!("cannot draw a figure: {error}")
}

/// An SVG with its text laid out.
fn parse(svg: &str) -> Result<Tree> {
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
    Tree::from_str(svg, &options).map_err(cannot_draw)
}

pub(crate) fn to_png(svg: &str) -> Result<Vec<u8>> {
    let pixmap = render(svg)?;
    let width = pixmap.width() as usize;
    // A figure paints its own background, and journals refuse an alpha channel.
    encode_png(&without_alpha(pixmap.take()), width)
}

/// One page of the figure's size, with its text as text and its fonts embedded.
pub(crate) fn to_pdf(svg: &str) -> Result<Vec<u8>> {
    let tree = parse(svg)?;
    let size = krilla::geom::Size::from_wh(tree.size().width(), tree.size().height());
    let size = size.ok_or_else(|| cannot_draw("it is empty"))?;
    let mut document = krilla::Document::new();
    let mut page = document.start_page_with(PageSettings::new(size));
    page.surface().draw_svg(&tree, size, SvgSettings::default());
    page.finish();
    document.finish().map_err(cannot_draw)
}

/// A figure is a white background, then the images of any heat maps, and then its marks. resvg is slow
/// to enlarge an image, so it draws only the marks of a figure that has images.
fn render(svg: &str) -> Result<Pixmap> {
    let after = |start: usize| svg[start..].find('>').map(|length| start + length + 1);
    let ends = after(0).zip(svg.rfind("<image ").and_then(after));
    let marks = match ends {
        Some((opening, images)) => parse(&[&svg[..opening], &svg[images..]].concat())?,
        None => parse(svg)?,
    };
    let [width, height] =
        [marks.size().width(), marks.size().height()].map(|side| (side * SCALE).round() as u32);
    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| cannot_draw("it is too large"))?;
    if let Some((_, end)) = ends {
        let images = parse(&[&svg[..end], "</svg>"].concat())?;
        pixmap.data_mut().fill(u8::MAX);
        paint_images(images.root(), &mut pixmap).map_err(cannot_draw)?;
    }
    resvg::render(&marks, Transform::from_scale(SCALE, SCALE), &mut pixmap.as_mut());
    Ok(pixmap)
}

/// Gives each dot under one of the group's images the colour that the image has at the dot's centre.
fn paint_images(group: &Group, pixmap: &mut Pixmap) -> Result<(), png::DecodingError> {
    for node in group.children() {
        if let Node::Group(inner) = node {
            paint_images(inner, pixmap)?;
        }
        let Node::Image(image) = node else { continue };
        let ImageKind::PNG(bytes) = image.kind() else { continue };
        let mut reader = png::Decoder::new(Cursor::new(&bytes[..])).read_info()?;
        let mut rgb = vec![0; reader.output_buffer_size().unwrap_or_default()];
        let cells = reader.next_frame(&mut rgb)?;
        let Transform { sx, sy, tx, ty, .. } = image.abs_transform().post_scale(SCALE, SCALE);
        // The cell that each dot along one side shows, if it shows any.
        let cells_along = |dots: u32, (start, step): (f32, f32), count: u32| {
            let cell = move |dot: u32| ((dot as f32 + 0.5 - start) / step).floor();
            let shown = (0..dots).map(move |dot| (dot as usize, cell(dot)));
            let inside = shown.filter(move |(_, cell)| (0.0..count as f32).contains(cell));
            Vec::from_iter(inside.map(|(dot, cell)| (dot, cell as usize)))
        };
        let width = pixmap.width();
        let columns = cells_along(width, (tx, sx), cells.width);
        for (y, row) in cells_along(pixmap.height(), (ty, sy), cells.height) {
            let colours = rgb[row * cells.line_size..].as_chunks::<3>().0;
            let dots = pixmap.data_mut()[4 * y * width as usize..].as_chunks_mut().0;
            for &(x, column) in &columns {
                let [red, green, blue] = colours[column];
                dots[x] = [red, green, blue, u8::MAX];
            }
        }
    }
    Ok(())
}

/// Drops the alpha channel in place, four pixels at a time.
fn without_alpha(mut bytes: Vec<u8>) -> Vec<u8> {
    let pixels = bytes.len() / 4;
    let fours = pixels.div_ceil(4);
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
pub(super) fn encode_png(rgb: &[u8], width: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, (rgb.len() / 3 / width) as u32);
    let per_metre = (DOTS_PER_INCH / 0.0254).round() as u32;
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fastest);
    let dots = png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter };
    encoder.set_pixel_dims(Some(dots));
    let mut writer = encoder.write_header().map_err(cannot_draw)?;
    writer.write_image_data(rgb).and_then(|()| writer.finish()).map_err(cannot_draw)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;
    use crate::render::figure::heatmap::labelled;

    #[test]
    fn a_heat_map_has_the_dots_that_resvg_would_give_it() {
        let matrix = Mat::from_fn(7, 3, |i, j| i as f64 - 2.0 * j as f64);
        let columns = ["a", "b", "c"].map(String::from);
        let svg = labelled("<image />", "", &["<image "; 7], &columns, matrix.as_ref()).unwrap();
        let ours = render(&svg).unwrap();
        let whole = parse(&svg).unwrap();
        let mut theirs = Pixmap::new(ours.width(), ours.height()).unwrap();
        resvg::render(&whole, Transform::from_scale(SCALE, SCALE), &mut theirs.as_mut());
        let dots = theirs.pixels();
        let width = theirs.width() as usize;
        // resvg blends or rounds differently where two colours meet, and only there.
        let is_border = |i: usize| {
            [i - 1, i + 1, i - width, i + width].iter().any(|&near| dots[near] != dots[i])
        };
        assert!(dots.iter().filter(|dot| dot.red() != dot.blue()).count() > 100_000);
        assert!((0..dots.len()).all(|i| ours.pixels()[i] == dots[i] || is_border(i)));
    }
}
