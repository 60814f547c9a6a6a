//! Draws each kind of chart: `cargo run -p riemopt-io --features plot --example gallery > gallery.svg`.

use ndarray::Array2;
use riemopt_io::plot::{Chart, Figure, Series};

fn main() {
    let convergence = Chart::new("Orders of convergence")
        .x_label("iteration")
        .y_label("error")
        .log_y()
        .y_range(1e-16, 10.0)
        .series(
            Series::sequence((0..30).map(|k| 0.5_f64.powi(k)))
                .label("linear")
                .dashed(),
        )
        .series(
            Series::sequence((0..8).map(|k| 0.5_f64.powi(1 << k)))
                .label("quadratic")
                .markers(),
        );
    let angles = || (0..=100).map(|i| f64::from(i) * std::f64::consts::TAU / 100.0);
    let shapes = Chart::new("Equal aspect")
        .equal_aspect()
        .series(Series::line(angles().map(|t| (t.cos(), t.sin()))).label("circle"))
        .series(Series::scatter(
            angles().step_by(4).map(|t| (0.5 * t.cos(), 0.8 * t.sin())),
        ));
    let hilbert = Array2::from_shape_fn((12, 12), |(i, j)| 1.0 / (i + j + 1) as f64);
    let costs = [
        ("first", vec![Some(3.0), Some(8.0), Some(4.0), None]),
        ("second", vec![Some(5.0), Some(2.0), Some(40.0), Some(9.0)]),
    ];
    let profile = Chart::performance_profile("Performance profile", costs);
    let charts = [
        convergence,
        shapes,
        Chart::heat_map("Hilbert matrix", &hilbert),
        profile,
    ];
    print!("{}", Figure::grid(2, charts).title("Gallery").to_svg());
}
