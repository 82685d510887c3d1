//! Drawing a scene with plotters.

use base64::Engine;
use plotters::prelude::{BitMapBackend, Color, DrawingBackend, RGBAColor, SVGBackend};
use plotters_backend::DrawingErrorKind;

use super::scene::{Colour, MARGIN, Mark, Point, Raster, Scene, WIDTH};
use crate::error::{Error, Result, failure};

const DOTS_PER_INCH: f64 = 300.0;

fn cannot_draw(error: impl std::fmt::Display) -> Error {
    failure!("cannot draw a figure: {error}")
}

impl Scene {
    fn size(&self) -> (u32, u32) {
        (WIDTH as u32, (self.height + MARGIN) as u32)
    }

    pub(crate) fn svg(&self) -> Result<String> {
        let (width, height) = self.size();
        let mut drawn = String::new();
        self.draw(SVGBackend::with_string(&mut drawn, self.size()), true).map_err(cannot_draw)?;
        // Our own opening tag gives the size in print, and the rasters go under plotters' marks.
        let marks = drawn.split_once('>').map_or("</svg>", |(_, marks)| marks);
        let inches = [width, height].map(|side| f64::from(side) / DOTS_PER_INCH);
        let mut svg = format!(
            r##"<svg width="{}in" height="{:.3}in" viewBox="0 0 {width} {height}" stroke-linejoin="round" xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"><rect width="{width}" height="{height}" fill="#fff"/>"##,
            inches[0], inches[1]
        );
        for raster in &self.rasters {
            svg += &raster.svg()?;
        }
        Ok(svg + marks)
    }

    pub(crate) fn png(&self) -> Result<Vec<u8>> {
        let (width, height) = self.size();
        let mut pixels = vec![[255; 3]; width as usize * height as usize];
        for raster in &self.rasters {
            let ((left, top), (right, bottom)) = raster.corners();
            raster.paint(
                &mut pixels[top * width as usize + left..],
                width as usize,
                (right - left, bottom - top),
            );
        }
        self.draw(BitMapBackend::with_buffer(pixels.as_flattened_mut(), (width, height)), false)
            .map_err(cannot_draw)?;
        encode(&pixels, width)
    }

    /// Without `joins`, each step of a line is drawn alone: the bitmap backend's mitres shoot far out
    /// at sharp corners.
    fn draw<B: DrawingBackend>(
        &self,
        mut backend: B,
        joins: bool,
    ) -> Result<(), DrawingErrorKind<B::ErrorType>> {
        let pixel = |&(x, y): &Point| (x.round() as i32, y.round() as i32);
        let paint = |Colour([r, g, b]): Colour, alpha: f64| RGBAColor(r, g, b, alpha);
        for mark in &self.marks {
            match mark {
                Mark::Line { points, colour, width } => {
                    let mut path: Vec<_> = points.iter().map(pixel).collect();
                    // The bitmap backend cannot give a direction to a step of no length.
                    path.dedup();
                    let style = paint(*colour, 1.0).stroke_width(*width);
                    if joins {
                        backend.draw_path(path, &style)?;
                    } else {
                        path.windows(2)
                            .try_for_each(|step| backend.draw_path(step.to_vec(), &style))?;
                    }
                }
                Mark::Fill { points, colour, alpha } => {
                    backend.fill_polygon(points.iter().map(pixel), &paint(*colour, *alpha))?
                }
                Mark::Dot { centre, radius, colour } => {
                    backend.draw_circle(pixel(centre), *radius, &paint(*colour, 1.0), true)?
                }
                Mark::Text { at, text, style } => backend.draw_text(text, style, pixel(at))?,
            }
        }
        // Dropping the backend would hide its errors.
        backend.present()
    }
}

impl Raster {
    fn corners(&self) -> ((usize, usize), (usize, usize)) {
        let round = |value: f64| value.round() as usize;
        (
            (round(self.area.left), round(self.area.top)),
            (round(self.area.right), round(self.area.bottom)),
        )
    }

    /// Fills `size` pixels of a picture whose rows are `stride` apart.
    fn paint(&self, pixels: &mut [[u8; 3]], stride: usize, (width, height): (usize, usize)) {
        let rows = self.colours.len() / self.columns;
        let columns: Vec<usize> = (0..width).map(|x| x * self.columns / width).collect();
        for (y, line) in pixels.chunks_mut(stride).take(height).enumerate() {
            let row = &self.colours[y * rows / height * self.columns..];
            line.iter_mut().zip(&columns).for_each(|(pixel, &column)| *pixel = row[column].0);
        }
    }

    /// An embedded picture, since a rectangle for each entry would run to megabytes.
    fn svg(&self) -> Result<String> {
        // Enlarged a little, for viewers that blur whatever they are told.
        let enlarge = |cells: usize| cells * (120 / cells).max(1);
        let size = (enlarge(self.columns), enlarge(self.colours.len() / self.columns));
        let mut pixels = vec![[0; 3]; size.0 * size.1];
        self.paint(&mut pixels, size.0, size);
        let data =
            base64::engine::general_purpose::STANDARD.encode(encode(&pixels, size.0 as u32)?);
        let ((left, top), (right, bottom)) = self.corners();
        Ok(format!(
            r#"<image x="{left}" y="{top}" width="{}" height="{}" preserveAspectRatio="none" image-rendering="optimizeSpeed" style="image-rendering:pixelated" xlink:href="data:image/png;base64,{data}"/>"#,
            right - left,
            bottom - top
        ))
    }
}

fn encode(pixels: &[[u8; 3]], width: u32) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, pixels.len() as u32 / width);
    let per_metre = (DOTS_PER_INCH / 0.0254).round() as u32;
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder.set_filter(png::FilterType::Up);
    encoder.set_pixel_dims(Some(png::PixelDimensions {
        xppu: per_metre,
        yppu: per_metre,
        unit: png::Unit::Meter,
    }));
    let mut writer = encoder.write_header().map_err(cannot_draw)?;
    writer
        .write_image_data(pixels.as_flattened())
        .and_then(|()| writer.finish())
        .map_err(cannot_draw)?;
    Ok(bytes)
}
