//! Small SVG figures: lines, points, heat maps and performance profiles, alone or in a grid.
//!
//! Points that an axis cannot show (NaN, infinite, or not positive on a logarithmic axis) leave a
//! gap. All text is escaped.
//!
//! ```
//! use riemopt_io::plot::{Chart, Figure, Series};
//!
//! let chart = Chart::new("Newton's method")
//!     .x_label("iteration")
//!     .y_label("gradient norm")
//!     .log_y()
//!     .series(Series::sequence([1.0, 1e-1, 1e-3, 1e-7, 1e-15]).label("damped").markers());
//! assert!(Figure::from(chart).to_svg().starts_with("<svg"));
//! ```

mod axis;
mod canvas;
mod chart;
mod figure;
mod palette;
mod panel;
mod series;

pub use chart::Chart;
pub use figure::Figure;
pub use series::Series;
