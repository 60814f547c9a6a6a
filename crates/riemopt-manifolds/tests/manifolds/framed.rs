//! Frames for surfaces that are defined outside the library.

use ndarray::{Array2, Ix2};
use rand::Rng;
use riemopt_core::{Conformance, Error, Geometry};
use riemopt_linalg::dense;
use riemopt_manifolds::{Framed, Submanifold};

use crate::support::passes;

/// Matrices whose first columns lie on a sphere, and whose others are free.
#[derive(Debug, Clone, Copy)]
struct Rods {
    shape: (usize, usize),
    fixed: usize,
    radius: f64,
    claimed_dimension: usize,
}

impl Rods {
    fn new(rows: usize, columns: usize, fixed: usize) -> Self {
        Self {
            shape: (rows, columns),
            fixed,
            radius: 1.0,
            claimed_dimension: rows * columns - fixed,
        }
    }

    fn normalized(&self, mut x: Array2<f64>) -> Array2<f64> {
        for mut column in x.columns_mut().into_iter().take(self.fixed) {
            column *= self.radius / column.dot(&column).sqrt();
        }
        x
    }
}

impl Submanifold for Rods {
    type Axes = Ix2;

    fn dimension(&self) -> usize {
        self.claimed_dimension
    }

    fn defect(&self, x: &Array2<f64>) -> f64 {
        dense::norm(&(x - self.normalized(x.clone()))) / self.radius
    }

    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Array2<f64> {
        self.normalized(dense::gaussian(self.shape, rng))
    }

    fn project(&self, x: &Array2<f64>, v: &Array2<f64>) -> Array2<f64> {
        let mut tangent = v.clone();
        for (mut v, x) in tangent
            .columns_mut()
            .into_iter()
            .zip(x.columns())
            .take(self.fixed)
        {
            let normal = x.dot(&v) / x.dot(&x);
            v.scaled_add(-normal, &x);
        }
        tangent
    }

    fn retract(&self, x: &Array2<f64>, v: &Array2<f64>) -> Array2<f64> {
        self.normalized(x + v)
    }

    fn diameter(&self) -> f64 {
        3.0 * self.radius
    }
}

#[test]
fn every_kind_of_frame_conforms() {
    // A point, flat space, carried tangents, carried normals and reflected normals.
    for (rows, columns, fixed) in [
        (1, 2, 2),
        (2, 2, 0),
        (2, 3, 3),
        (3, 2, 2),
        (20, 1, 1),
        (10, 3, 2),
    ] {
        let rods = Framed::new(Rods::new(rows, columns, fixed)).unwrap();
        passes(&rods, Conformance::new(&rods));
    }
}

#[test]
fn a_surface_of_any_size_conforms() {
    for radius in [1e-6, 1e6] {
        let rods = Framed::new(Rods {
            radius,
            ..Rods::new(3, 2, 2)
        })
        .unwrap();
        passes(&rods, Conformance::new(&rods));
    }
}

#[test]
fn a_wrong_dimension_or_point_is_refused() {
    for claimed_dimension in [0, 2, 3, 5, 6, 7] {
        let error = Framed::new(Rods {
            claimed_dimension,
            ..Rods::new(3, 2, 2)
        })
        .unwrap_err();
        assert!(
            matches!(
                error,
                Error::InvalidArgument {
                    name: "the dimension",
                    ..
                }
            ),
            "{error}"
        );
    }
    let rods = Framed::new(Rods::new(3, 2, 2)).unwrap();
    assert!(matches!(
        rods.check_point(&Array2::ones((3, 2))),
        Err(Error::NotOnManifold { .. })
    ));
    assert!(matches!(
        rods.check_point(&Array2::ones((2, 3))),
        Err(Error::Shape { .. })
    ));
}
