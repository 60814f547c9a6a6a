use std::f64::consts::TAU;

use ndarray::{Array2, Ix2};

use crate::harness::Folder;

/// A folder with `saddle.csv`: 50 points of (sin θ, cos θ, sin 2θ), and the first again.
pub(crate) fn saddle() -> Folder {
    let points = Array2::from_shape_fn((51, 3), |(i, axis)| {
        let angle = TAU * i as f64 / 50.0;
        [angle.sin(), angle.cos(), (2.0 * angle).sin()][axis]
    });
    let folder = Folder::new();
    riemopt_io::write_array(folder.path("saddle.csv"), &points).unwrap();
    folder
}

fn matrix(folder: &Folder, name: &str) -> Array2<f64> {
    let array = riemopt_io::read_array(folder.path(name)).unwrap();
    array.into_dimensionality::<Ix2>().unwrap()
}

#[test]
fn the_saddle_curve_is_seen_from_above() {
    let folder = saddle();
    for solver in ["", "--solver lbfgs"] {
        let json = folder.json(&format!("reduce saddle.csv -p 2 -o u.npy {solver}"), 0);
        let norm = json["min_secant_norm"].as_f64().unwrap();
        assert!((0.20063..0.20064).contains(&(norm * norm)), "{json}");
        assert_eq!(json["distinct_points"], 50);
        let basis = matrix(&folder, "u.npy");
        assert!(basis.dim() == (3, 2) && basis.row(2).iter().all(|z| z.abs() < 0.01));
        assert!((json["basis"][1][0].as_f64().unwrap() - basis[[1, 0]]).abs() < 1e-15);
    }
}

#[test]
fn the_projected_points_are_written_and_drawn() {
    let folder = saddle();
    let line = "reduce saddle.csv -p 2 --starts 4 --projected -o y.csv --plot y.svg";
    assert!(
        folder
            .text(line, 0)
            .contains("51 in 3 dimensions, 50 distinct")
    );
    let circle = matrix(&folder, "y.csv");
    assert!(
        circle
            .rows()
            .into_iter()
            .all(|y| (y.dot(&y) - 1.0).abs() < 0.01)
    );
    assert_eq!(folder.read("y.svg").matches("<circle").count(), 51);
}

#[test]
fn bad_input_is_named() {
    let folder = saddle();
    folder.refuses("reduce saddle.csv", "--dimensions");
    folder.refuses(
        "reduce saddle.csv -p 3 --columns 1-2",
        "from 1 to the 2 coordinates",
    );
    folder.refuses("reduce saddle.csv -p 2 --projected", "--output");
    folder.write("same.csv", "1,2\n1,2\n");
    folder.refuses(
        "reduce same.csv -p 1",
        "same.csv: the number of distinct points is 1",
    );
}
