//! Drawing in fractional pixels on plotters' SVG back end.
//!
//! The back end writes to a string and cannot fail, so its results are dropped.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::palette::INK;

/// The back end rounds to whole units, so a pixel takes several and curves stay smooth.
const UNITS: f64 = 10.0;

pub(super) type Point = (f64, f64);

/// A rectangle in pixels, y downwards.
#[derive(Clone, Copy)]
pub(super) struct Rect {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) width: f64,
    pub(super) height: f64,
}

impl Rect {
    /// The point at these fractions of the width and the height, from the lower left corner.
    pub(super) fn at(&self, x: f64, y: f64) -> Point {
        (
            self.left + x * self.width,
            self.top + (1.0 - y) * self.height,
        )
    }
}

/// The role of a text, which sets its size and its anchor.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Heading,
    Title,
    Centered,
    Upright,
    Left,
    Right,
}

/// An estimate in pixels for the small type; the viewer picks the font.
pub(super) fn text_width(text: &str) -> f64 {
    6.6 * text.chars().count() as f64
}

pub(super) struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

/// The SVG text of what `draw` puts on a white page.
pub(super) fn render(width: f64, height: f64, draw: &dyn Fn(&Canvas<'_>)) -> String {
    let size = ((width * UNITS) as u32, (height * UNITS) as u32);
    let mut svg = String::new();
    {
        let canvas = Canvas(SVGBackend::with_string(&mut svg, size).into_drawing_area());
        canvas.fill(
            Rect {
                left: 0.0,
                top: 0.0,
                width,
                height,
            },
            WHITE,
        );
        draw(&canvas);
        let _ = canvas.0.present();
    }
    let in_units = format!("width=\"{}\" height=\"{}\"", size.0, size.1);
    let in_pixels = format!("width=\"{width}\" height=\"{height}\" stroke-linejoin=\"round\"");
    svg.replacen(&in_units, &in_pixels, 1)
        .replace("<rect ", "<rect shape-rendering=\"crispEdges\" ")
        .replace(" opacity=\"1\"", "")
}

fn units(point: Point) -> (i32, i32) {
    (
        (point.0 * UNITS).round() as i32,
        (point.1 * UNITS).round() as i32,
    )
}

impl Canvas<'_> {
    pub(super) fn fill(&self, rect: Rect, color: RGBColor) {
        // An edge that two cells share may round both ways at a tie, which would leave a crack.
        let ((right, bottom), overlap) = (rect.at(1.0, 0.0), 1e-6);
        let corners = [
            units(rect.at(0.0, 1.0)),
            units((right + overlap, bottom + overlap)),
        ];
        let _ = self.0.draw(&Rectangle::new(corners, color.filled()));
    }

    pub(super) fn line(&self, points: &[Point], color: RGBColor, width: f64) {
        let mut points: Vec<_> = points.iter().copied().map(units).collect();
        points.dedup();
        if points.len() > 1 {
            let _ = self.0.draw(&PathElement::new(
                points,
                color.stroke_width((width * UNITS) as u32),
            ));
        }
    }

    pub(super) fn dashes(&self, points: &[Point], color: RGBColor, width: f64) {
        let (mut dash, mut drawn, mut left) = (Vec::new(), true, 6.0);
        for pair in points.windows(2) {
            let (mut from, to) = (pair[0], pair[1]);
            dash.push(from);
            let mut length = (to.0 - from.0).hypot(to.1 - from.1);
            while length > left {
                let t = left / length;
                from = (from.0 + t * (to.0 - from.0), from.1 + t * (to.1 - from.1));
                dash.push(from);
                if drawn {
                    self.line(&dash, color, width);
                }
                (dash, drawn, length) = (vec![from], !drawn, length - left);
                left = if drawn { 6.0 } else { 4.0 };
            }
            left -= length;
        }
        if drawn {
            dash.extend(points.last());
            self.line(&dash, color, width);
        }
    }

    pub(super) fn dot(&self, center: Point, color: RGBColor, radius: f64) {
        let _ = self.0.draw(&Circle::new(
            units(center),
            (radius * UNITS) as u32,
            color.filled(),
        ));
    }

    pub(super) fn text(&self, text: &str, at: Point, role: Role) {
        // XML forbids control characters even when escaped; the back end escapes the markup.
        let allowed = |c: &char| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}');
        let text: String = text.chars().filter(allowed).collect();
        if text.is_empty() {
            return;
        }
        let (pixels, weight, anchor) = match role {
            Role::Heading => (15.0, FontStyle::Bold, HPos::Center),
            Role::Title => (12.5, FontStyle::Bold, HPos::Center),
            Role::Centered | Role::Upright => (11.5, FontStyle::Normal, HPos::Center),
            Role::Left => (11.5, FontStyle::Normal, HPos::Left),
            Role::Right => (11.5, FontStyle::Normal, HPos::Right),
        };
        // The back end divides a size by 1.24.
        let mut font = FontDesc::new(FontFamily::SansSerif, pixels * UNITS * 1.24, weight);
        if let Role::Upright = role {
            font = font.transform(FontTransform::Rotate270);
        }
        let style = font.color(&INK).pos(Pos::new(anchor, VPos::Center));
        let _ = self.0.draw_text(&text, &style, units(at));
    }
}
