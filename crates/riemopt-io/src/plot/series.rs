//! One line or set of points.

/// One line or set of points of a [`Chart`](super::Chart).
#[derive(Clone, Debug)]
#[must_use]
pub struct Series {
    pub(super) points: Vec<(f64, f64)>,
    pub(super) label: Option<String>,
    pub(super) color: Option<usize>,
    pub(super) joined: bool,
    pub(super) markers: bool,
    pub(super) dashed: bool,
    pub(super) size: f64,
}

impl Series {
    /// A line through (x, y) points.
    pub fn line(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().collect();
        Self {
            points,
            label: None,
            color: None,
            joined: true,
            markers: false,
            dashed: false,
            size: 1.0,
        }
    }

    /// A line through values at x = 0, 1, 2, …
    pub fn sequence(values: impl IntoIterator<Item = f64>) -> Self {
        Self::line(values.into_iter().enumerate().map(|(i, y)| (i as f64, y)))
    }

    /// Separate (x, y) points.
    pub fn scatter(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            joined: false,
            markers: true,
            ..Self::line(points)
        }
    }

    /// Names the series in the legend.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.label = Some(label.into());
        self
    }

    /// Takes this color of the palette, which repeats after ten, in place of the next one.
    pub fn color(mut self, index: usize) -> Self {
        self.color = Some(index);
        self
    }

    /// Marks each point of a line.
    pub fn markers(mut self) -> Self {
        self.markers = true;
        self
    }

    /// Draws the line in dashes.
    pub fn dashed(mut self) -> Self {
        self.dashed = true;
        self
    }

    /// Scales the line width and the markers, by 0.1 to 10.
    pub fn size(mut self, factor: f64) -> Self {
        self.size = if factor.is_nan() {
            1.0
        } else {
            factor.clamp(0.1, 10.0)
        };
        self
    }
}
