//! The search on outlines whose corners lie on pixels.

use riemopt_shape::{Align, CoordinateRelaxation, Curve, Elastic};

use crate::support::{assert_near, by_quadrature, points};

fn pixel_outline(seed: u64) -> Curve {
    Curve::closed(&(points(seed, 2, 300, true) * 9.0).round()).unwrap()
}

#[test]
fn the_default_search_rarely_misses() {
    let outlines: Vec<Curve> = (0..10).map(pixel_outline).collect();
    let [default, thorough] =
        [1, 4].map(|effort| Elastic::new().effort(effort).distances(&outlines).unwrap());
    let pairs = default.matrix().iter().zip(thorough.matrix());
    let misses = pairs.filter(|&(found, best)| *found > 1.02 * best).count();
    assert!(20 * misses < 90, "{misses}");
}

#[test]
fn it_is_below_a_fine_grid_at_every_break_point() {
    let (first, second) = (pixel_outline(1), pixel_outline(2));
    let found = Elastic::new().align(&first, &second).unwrap();
    let grid = CoordinateRelaxation::new()
        .steps(200)
        .reach(4)
        .break_every(2);
    assert!(found.distance < grid.align(&first, &second).unwrap().distance);
    assert_near(by_quadrature(&first, &second, &found), found.distance, 0.01);
}
