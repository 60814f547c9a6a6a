use ndarray::{Array2, array};
use riemopt_io::plot::{Chart, Figure, Series};

fn svg(chart: Chart) -> String {
    Figure::from(chart).to_svg()
}

#[test]
fn labels_in_svg_stay_text() {
    let label = "</text><script>a&b\u{1}</script>";
    let series = Series::sequence([1.0, 2.0]).label(label);
    let chart = Chart::new(label)
        .x_label(label)
        .y_label(label)
        .series(series);
    let svg = Figure::from(chart).title(label).to_svg();
    assert!(!svg.contains("<script") && !svg.contains('\u{1}'));
    assert_eq!(svg.matches("&lt;/text&gt;&lt;script&gt;a&amp;b").count(), 5);
}

#[test]
fn a_point_that_an_axis_cannot_show_leaves_a_gap() {
    let lines = |values: [f64; 5]| {
        let chart = Chart::new("").hide_axes().log_y();
        svg(chart.series(Series::sequence(values)))
            .matches("<polyline")
            .count()
    };
    assert_eq!(lines([1.0, 2.0, 3.0, 4.0, 5.0]), 1);
    for gap in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(lines([1.0, 2.0, gap, 4.0, 5.0]), 2);
    }
}

#[test]
fn ticks_follow_the_scale_of_the_data() {
    let chart = |values| Chart::new("").series(Series::sequence(values));
    assert!(svg(chart([1.0, 1e-16]).log_y()).contains("10⁻¹⁰"));
    assert!(svg(chart([1e-26, 5e-26])).contains("e−26"));
}

#[test]
fn degenerate_data_draws_without_nan() {
    let extremes = [0.0, 5e-324, 1.0, -1e299, f64::MAX, f64::NAN];
    let mut charts = vec![
        Chart::new(""),
        Chart::heat_map("", &Array2::zeros((0, 0))),
        Chart::heat_map("", &array![[f64::NAN, 1.0]]),
        Chart::performance_profile("", [("failed", vec![None]), ("free", vec![Some(0.0)])]),
    ];
    for (a, b) in extremes.iter().flat_map(|&a| extremes.map(|b| (a, b))) {
        let chart = Chart::new("").series(Series::line([(a, b), (b, a)]).dashed());
        charts.push(chart.clone().log_x().log_y());
        charts.extend([chart.clone().x_range(a, b), chart.equal_aspect()]);
    }
    for chart in charts {
        let svg = svg(chart);
        assert!(svg.trim_end().ends_with("</svg>") && !svg.contains("NaN") && !svg.contains("inf"));
    }
}
