//! Long walks and large sizes.

use ndarray::{Array1, Array2};
use riemopt_core::{Geometry, Manifold};
use riemopt_linalg::vector::{norm, scale};
use riemopt_linalg::{Scalar, dense};
use riemopt_manifolds::{
    Grassmann, Orthogonal, Power, Retraction, Rotations, Spd, Sphere, Stiefel,
};

use crate::support::{RETRACTIONS, Walker, gap, random_step, rng};

fn defect<T: Scalar>(x: &Array2<T>) -> f64 {
    gap(&x.t().mapv(T::conj).dot(x), &Array2::eye(x.ncols()))
}

/// The end of 10⁴ random steps, where the frame must still be orthonormal.
fn wander<M: Manifold>(manifold: &M, length: f64) -> M::Point {
    let mut rng = rng(1);
    let mut walker = Walker::new(manifold, &manifold.random_point(&mut rng));
    let steps: Vec<_> = (0..50)
        .map(|_| random_step(manifold.dimension(), length, &mut rng))
        .collect();
    let mut out = steps[0].clone();
    for round in 0..200 {
        for step in &steps {
            out.copy_from_slice(step);
            scale(if round % 2 == 0 { 1.0 } else { -1.0 }, &mut out);
            assert!(walker.step(&out));
        }
    }
    manifold.coordinates(
        walker.end(),
        &walker.embed(walker.end(), &steps[0]),
        &mut out,
    );
    assert!(gap(&Array1::from(out), &Array1::from(steps[0].clone())) < 1e-13 * length);
    walker.end().point.clone()
}

#[test]
fn rounding_does_not_add_up_over_ten_thousand_steps() {
    for retraction in RETRACTIONS {
        for (n, p) in [(4, 2), (17, 2)] {
            assert!(
                defect(&wander(
                    &Stiefel::new(n, p).unwrap().retraction(retraction),
                    0.5
                )) < 3e-15
            );
        }
        assert!(
            defect(&wander(
                &Rotations::new(3).unwrap().retraction(retraction),
                0.5
            )) < 3e-15
        );
        let x = wander(&Sphere::new(5).unwrap().retraction(retraction), 0.5);
        assert!((x.dot(&x) - 1.0).abs() < 1e-15);
    }
    assert!(defect(&wander(&Grassmann::new(5, 2).unwrap(), 0.5)) < 3e-15);
    assert!(defect(&wander(&Rotations::new(2).unwrap(), 0.5)) < 3e-15);
    assert!(defect(&wander(&Orthogonal::complex(2).unwrap(), 0.5)) < 3e-15);
    let spd = Spd::new(3).unwrap();
    let x = wander(&spd, 0.02);
    assert!(x == x.t() && spd.check_point(&x).is_ok());
}

/// A great circle through the first axis passes every sign of the pivot, and both poles.
#[test]
fn the_implicit_frame_turns_smoothly_or_its_transport_does() {
    let (stiefel, mut rng) = (Stiefel::new(20, 2).unwrap(), rng(1));
    let stiefel = stiefel.retraction(Retraction::Exponential);
    let mut walker = Walker::new(
        &stiefel,
        &Array2::from_shape_fn((20, 2), |(i, j)| f64::from(i == j)),
    );
    let (mut step, mut jumps) = (vec![0.0; stiefel.dimension()], 0);
    step[1] = 0.01;
    let mut carried = random_step(step.len(), 1.0, &mut rng);
    for _ in 0..700 {
        let before = walker.embed(walker.end(), &carried);
        assert!(walker.step(&step));
        let (segment, mut velocity) = (walker.segment(&step), step.clone());
        jumps += usize::from(!stiefel.transport_is_identity(segment));
        let old = carried.clone();
        stiefel.transport(segment, &mut carried);
        assert!(gap(&walker.embed(walker.end(), &carried), &before) < 0.03);
        let mut back = carried.clone();
        stiefel.transport_back(segment, &mut back);
        assert!(gap(&Array1::from(back), &Array1::from(old)) < 1e-14);
        stiefel.velocity(segment, &mut velocity);
        step = velocity;
    }
    assert_eq!(jumps, 2);
    assert!((norm(&carried) - 1.0).abs() < 1e-14);
}

#[test]
fn a_million_rows_need_no_square_matrix() {
    let (n, p) = (1_000_000, 5);
    let stiefel = Stiefel::new(n, p).unwrap();
    let start = Array2::from_shape_fn((n, p), |(i, j)| {
        f64::from(i % p == j) * (p as f64 / n as f64).sqrt()
    });
    let mut walker = Walker::new(&stiefel, &start);
    let step: Vec<f64> = (0..stiefel.dimension())
        .map(|k| 1e-4 * ((k % 7) as f64 - 3.0))
        .collect();
    assert!(walker.step(&step));
    let (end, tangent) = (walker.end().point, walker.embed(walker.end(), &step));
    let mut along = end.t().dot(&tangent);
    dense::symmetrize(&mut along).unwrap();
    assert!(defect(end) < 1e-10 && dense::norm(&along) < 1e-10);
    assert!((dense::norm(&tangent) - norm(&step)).abs() < 1e-10);
}

#[test]
fn a_power_of_a_hundred_thousand_moves_each_factor_alone() {
    let (rotations, count) = (Rotations::new(3).unwrap(), 100_000);
    let power = Power::new(rotations, count).unwrap();
    let (x, v) = (
        power.random_point(&mut rng(1)),
        dense::gaussian((count, 3, 3), &mut rng(2)),
    );
    let y = power.retract(&x, &v).unwrap();
    for i in [0, 54_321, count - 1] {
        let [x, v, y] = [&x, &v, &y].map(|all| all.index_axis(ndarray::Axis(0), i).to_owned());
        assert_eq!(rotations.retract(&x, &v).unwrap(), y);
    }
}
