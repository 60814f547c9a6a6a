//! The manifold of warps and the cost on it.

use ndarray::Array1;
use riemopt_core::{At, Configure, Manifold, Objective, Segment, Solver, check_gradient};
use riemopt_linalg::vector::{dot, norm};
use riemopt_quasi_newton::Lbfgs;
use riemopt_shape::{Alignment, ElasticCost, Warp, Warps};

use crate::support::{align, assert_near, assert_refused, random_curve, rng, rotation};

const WIDTHS: [f64; 5] = [0.1, 0.3, 0.05, 0.35, 0.2];

fn inner(a: &Array1<f64>, b: &Array1<f64>) -> f64 {
    (a * b).dot(&ndarray::aview1(&WIDTHS))
}

fn embedded(warps: &Warps, at: At<'_, Warps>, coordinates: &[f64]) -> Array1<f64> {
    let mut vector = warps.zero_vector();
    warps.embed(at, coordinates, &mut vector);
    vector
}

#[test]
fn the_retraction_its_velocity_and_the_transport_are_those_of_lemma_13_4_2() {
    let warps = Warps::new(&WIDTHS).unwrap().reflection_transport();
    let l = warps.random_point(&mut rng(0));
    let frame = warps.frame(&l).unwrap();
    let (from, step) = (At::new(&l, &frame), [0.05, -0.02, 0.1, 0.03]);
    let retract = |t: f64| {
        let (mut point, mut frame) = (l.clone(), frame.clone());
        assert!(warps.retract_into(from, &step.map(|x| t * x), &mut point, &mut frame));
        (point, frame)
    };
    let (end, end_frame) = retract(1.0);
    let to = At::new(&end, &end_frame);
    let v = embedded(&warps, from, &step);
    assert_near(inner(&v, &v), dot(&step, &step), 1e-15);
    assert_near(inner(&v, &l.powi(3)), 0.0, 1e-15);
    let sum = &l + &v;
    assert!(
        (&sum / inner(&sum.pow2(), &sum.pow2()).powf(0.25) - &end)
            .abs()
            .sum()
            < 1e-14
    );

    let (segment, mut velocity) = (
        Segment {
            from,
            step: &step,
            to,
        },
        [0.0; 4],
    );
    warps.velocity(segment, &mut velocity);
    let difference = (retract(1.0 + 1e-5).0 - retract(1.0 - 1e-5).0) / 2e-5;
    assert!((embedded(&warps, to, &velocity) - difference).abs().sum() < 1e-9);

    let normal = |l: &Array1<f64>| l.powi(3) / inner(&l.powi(3), &l.powi(3)).sqrt();
    let mirror = normal(&l) + normal(&end);
    let expected = &v - &mirror * (2.0 * inner(&normal(&end), &v) / inner(&mirror, &mirror));
    let mut moved = step;
    warps.transport(segment, &mut moved);
    assert!((embedded(&warps, to, &moved) - expected).abs().sum() < 1e-14);
    assert_near(norm(&moved), norm(&step), 1e-15);
    warps.transport_back(segment, &mut moved);
    assert_near(dot(&moved, &step), dot(&step, &step), 1e-15);
}

#[test]
fn points_off_the_manifold_and_bad_partitions_are_refused() {
    assert_refused(Warps::new(&[]), "the number of cells");
    assert_refused(Warps::new(&[1.0, 0.0]), "cell 1");
    let warps = Warps::new(&[1.0, 1.0]).unwrap();
    assert_refused(warps.frame(&ndarray::array![1.0, -1.0]), "not positive");
    assert_refused(warps.frame(&ndarray::array![1.0, 2.0]), "differs from 1");
    assert_eq!(Warps::new(&[3.0]).unwrap().dimension(), 0);
}

fn costs() -> impl Iterator<Item = ElasticCost> {
    [(1, false), (2, false), (2, true), (4, true)]
        .into_iter()
        .map(|(dimension, closed)| {
            let [first, second] = [1, 2].map(|seed| random_curve(seed, dimension, closed));
            ElasticCost::new(&first, &second, 0.125).unwrap()
        })
}

#[test]
fn the_gradient_is_that_of_the_discrete_cost() {
    for cost in costs() {
        let point = cost.manifold().random_point(&mut rng(3));
        let check = check_gradient(&cost, &point).unwrap();
        assert!(check.is_correct(), "{check}");
    }
}

#[test]
fn the_preconditioner_is_symmetric_and_positive() {
    for cost in costs() {
        let point = cost.manifold().random_point(&mut rng(4));
        let frame = cost.manifold().frame(&point).unwrap();
        let (at, mut cache) = (At::new(&point, &frame), cost.cache());
        let dimension = cost.manifold().dimension();
        cost.cost(at, &mut cache).unwrap();
        cost.gradient(at, &mut cache, &mut vec![0.0; dimension])
            .unwrap();
        let [(u, pu), (v, pv)] = [1.0, 2.7].map(|rate| {
            let vector: Vec<f64> = (1..=dimension).map(|k| (rate * k as f64).sin()).collect();
            let mut image = vec![0.0; dimension];
            cost.precondition(at, &mut cache, &vector, &mut image)
                .unwrap();
            (vector, image)
        });
        assert_near(dot(&u, &pv), dot(&v, &pu), 1e-11);
        assert!(dot(&u, &pu) > 0.0 && dot(&v, &pv) > 0.0);
    }
}

#[test]
fn the_cost_is_the_squared_chord_plus_the_penalty() {
    let [first, second] = [1, 2].map(|seed| random_curve(seed, 3, true));
    let value = |penalty| {
        let cost = ElasticCost::new(&first, &second, penalty).unwrap();
        // Slopes of 1/4 and 4, on 4/5 and 1/5 of the curve.
        let warp = Warp::new(vec![(0.0, 0.3), (0.8, 0.5), (1.0, 1.3)]).unwrap();
        let point = cost.point(rotation(3, 0), &warp);
        let exact = Alignment::new(&first, &second, point.0.clone(), cost.warp(&point).unwrap());
        let start = Lbfgs::new()
            .max_iterations(0)
            .minimize(&cost, point)
            .unwrap();
        (start.cost, 2.0 - 2.0 * exact.unwrap().distance.cos())
    };
    let (plain, chord) = value(0.0);
    assert_near(plain, chord, 1e-4);
    assert_near(value(1.0).0 - plain, 1.25, 0.03);
}

#[test]
fn a_solver_reaches_a_tight_tolerance() {
    let [first, second] = [3, 4].map(|seed| random_curve(seed, 2, true));
    let (cost, start) = (
        ElasticCost::new(&first, &second, 0.01).unwrap(),
        align(&first, &second),
    );
    let solver = Lbfgs::new().absolute_tolerance(1e-7);
    let solution = solver
        .minimize(&cost, cost.point(start.rotation, &start.warp))
        .unwrap();
    assert!(
        solution.converged() && solution.iterations < 200,
        "{solution}"
    );
}
