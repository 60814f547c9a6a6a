//! Cut loci, nearby points, extreme scales, degenerate sizes and bad input.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use ndarray::{Array1, Array2, Array3, ShapeBuilder, array, s};
use riemopt_core::{At, Distance, Error, Exponential, Geometry, Logarithm, Manifold};
use riemopt_linalg::dense;
use riemopt_manifolds::{
    Grassmann, Hyperboloid, Orthogonal, PoincareBall, Power, Rotations, Spd, Sphere, Stiefel,
    StiefelMetric,
};

use crate::support::{RETRACTIONS, Walker, gap, random_step, rng};

fn diagonal(entries: &[f64]) -> Array2<f64> {
    Array2::from_diag(&Array1::from(entries.to_vec()))
}

#[test]
fn the_cut_locus_has_a_logarithm_of_full_length() {
    let (sphere, x) = (Sphere::new(3).unwrap(), array![1.0, 0.0, 0.0]);
    assert_eq!(sphere.distance(&x, &-&x).unwrap(), PI);
    assert!(
        gap(
            &sphere.exp(&x, &sphere.log(&x, &-&x).unwrap()).unwrap(),
            &-&x
        ) < 1e-15
    );

    let (lines, x, y) = (
        Grassmann::new(2, 1).unwrap(),
        array![[1.0], [0.0]],
        array![[0.0], [1.0]],
    );
    assert!((lines.distance(&x, &y).unwrap() - FRAC_PI_2).abs() < 1e-15);
    assert!(
        lines
            .distance(&lines.exp(&x, &lines.log(&x, &y).unwrap()).unwrap(), &y)
            .unwrap()
            < 1e-15
    );

    let log = Rotations::new(3)
        .unwrap()
        .log(&Array2::eye(3), &diagonal(&[1.0, -1.0, -1.0]))
        .unwrap();
    assert!((dense::norm(&log) - 4.442883).abs() < 1e-6 && (log[[2, 1]].abs() - PI).abs() < 1e-14);

    let x = Array2::eye(3).slice(s![.., ..1]).to_owned();
    assert!((Stiefel::new(3, 1).unwrap().distance(&x, &-&x).unwrap() - PI).abs() < 1e-14);
}

#[test]
fn a_turn_just_short_of_half_survives_exp_and_log() {
    let (rotations, identity) = (Rotations::new(3).unwrap(), Array2::eye(3));
    let turn = array![[0.0, -2.0, 2.0], [2.0, 0.0, -1.0], [-2.0, 1.0, 0.0]] * ((PI - 1e-7) / 3.0);
    for end in [
        rotations.exp(&identity, &turn),
        rotations.retract(&identity, &turn),
    ] {
        assert!(gap(&rotations.log(&identity, &end.unwrap()).unwrap(), &turn) < 1e-14);
    }
}

#[test]
fn the_components_of_a_group_are_not_joined() {
    let (identity, mirror) = (Array2::eye(2), diagonal(&[1.0, -1.0]));
    let error = Orthogonal::new(2)
        .unwrap()
        .distance(&identity, &mirror)
        .unwrap_err();
    assert!(
        error.to_string().contains("different components"),
        "{error}"
    );
    assert!(Stiefel::new(2, 2).unwrap().log(&identity, &mirror).is_err());
    let error = Rotations::new(2).unwrap().check_point(&mirror).unwrap_err();
    assert!(error.to_string().contains("determinant"), "{error}");
}

#[test]
fn nearby_and_equivalent_points_keep_their_distance() {
    let (x, y) = (array![1.0, 0.0], array![1e-9_f64.cos(), 1e-9_f64.sin()]);
    assert!((Sphere::new(2).unwrap().distance(&x, &y).unwrap() - 1e-9).abs() < 1e-24);
    for n in [6, 20] {
        let grassmann = Grassmann::new(n, 3).unwrap();
        let x = grassmann.random_point(&mut rng(1));
        for q in [
            Orthogonal::new(3).unwrap().random_point(&mut rng(2)),
            -Array2::<f64>::eye(3),
        ] {
            assert!(grassmann.distance(&x, &x.dot(&q)).unwrap() < 2e-15);
        }
    }
}

#[test]
fn positive_definiteness_is_kept_or_its_loss_reported() {
    let (spd, identity) = (Spd::new(2).unwrap(), Array2::eye(2));
    let end = spd.retract(&identity, &diagonal(&[-2.0, 0.0])).unwrap();
    assert!(gap(&end, &diagonal(&[(-2.0_f64).exp(), 1.0])) < 1e-15);
    for length in [-800.0, -720.0, 800.0] {
        let step = diagonal(&[length, 0.0]);
        assert!(spd.retract(&identity, &step).is_err() && spd.exp(&identity, &step).is_err());
    }
    let fault = |point: Array2<f64>| spd.check_point(&point).unwrap_err().to_string();
    assert!(fault(Array2::ones((2, 2))).contains("not positive definite"));
    assert!(fault(Array2::zeros((2, 2))).contains("not positive definite"));
    assert!(fault(array![[2.0, 1.0], [0.0, 2.0]] * 1e-26).contains("not symmetric"));

    let mut stack = Array3::ones((3, 2, 2));
    stack.slice_mut(s![..2, .., ..]).assign(&identity);
    let error = Power::new(spd, 3).unwrap().check_point(&stack).unwrap_err();
    assert!(matches!(error, Error::Item { index: 2, .. }), "{error}");
}

#[test]
fn the_affine_invariant_metric_is_free_of_scale() {
    let (spd, a) = (Spd::new(2).unwrap(), diagonal(&[1.0, 4.0]));
    let (b, u) = (
        array![[2.0, 1.0], [1.0, 2.0]],
        array![[0.0, 1.0], [1.0, 0.0]],
    );
    for c in [1e-280, 1e-26, 1.0, 1e26, 1e280] {
        let (a, b, u, identity) = (&a * c, &b * c, &u * c, Array2::eye(2) * c);
        assert!((spd.distance(&a, &b).unwrap() - 1.302848).abs() < 1e-6);
        assert!((spd.inner_product(&a, &u, &u).unwrap() - 0.5).abs() < 1e-15);
        assert!((spd.distance(&identity, &(&identity * 2.0)).unwrap() - 0.980258).abs() < 1e-6);
        assert!(
            gap(
                &(spd.exp(&a, &spd.log(&a, &b).unwrap()).unwrap() / c),
                &(b / c)
            ) < 1e-14
        );
    }
    let far = spd
        .distance(&diagonal(&[1e-200, 1.0]), &diagonal(&[1e200, 1.0]))
        .unwrap();
    assert!((far - 400.0 * 10.0_f64.ln()).abs() < 1e-10);
    let line = Spd::new(1)
        .unwrap()
        .distance(&array![[1.0]], &array![[2.0_f64.exp()]])
        .unwrap();
    assert!((line - 2.0).abs() < 1e-15);
}

#[test]
fn only_the_symmetric_part_of_a_euclidean_derivative_counts() {
    let (spd, mut rng) = (Spd::new(3).unwrap(), rng(3));
    let walker = Walker::new(&spd, &spd.random_point(&mut rng));
    let direction = walker.embed(walker.end(), &random_step(6, 1.0, &mut rng));
    let [g, h]: [Array2<f64>; 2] = [(); 2].map(|()| dense::gaussian((3, 3), &mut rng));
    let [plain, transposed] = [
        (g.clone(), h.clone()),
        (g.reversed_axes(), h.reversed_axes()),
    ]
    .map(|(g, h)| {
        let mut out = vec![0.0; 6];
        spd.hessian_coordinates(walker.end(), &g, &h, &direction, &mut out);
        Array1::from(out)
    });
    assert!(gap(&plain, &transposed) < 1e-14);
}

#[test]
fn a_single_point_has_the_zero_vector_alone() {
    let (grassmann, rotations) = (Grassmann::new(3, 3).unwrap(), Rotations::new(1).unwrap());
    assert_eq!((grassmann.dimension(), rotations.dimension()), (0, 0));
    assert_eq!(
        grassmann
            .random_tangent(&Array2::eye(3), &mut rng(1))
            .unwrap(),
        grassmann.zero_vector()
    );
    assert_eq!(rotations.random_point(&mut rng(1)), array![[1.0]]);
    assert_eq!(
        Sphere::new(1)
            .unwrap()
            .random_tangent(&array![-1.0], &mut rng(1))
            .unwrap(),
        array![0.0]
    );
}

#[test]
fn bad_sizes_and_points_are_named() {
    assert!(
        Stiefel::new(usize::MAX, 2)
            .unwrap_err()
            .to_string()
            .contains("memory")
    );
    for (n, p) in [(2, 3), (3, 0), (0, 0)] {
        assert!(matches!(
            Stiefel::new(n, p),
            Err(Error::InvalidArgument { .. })
        ));
        assert!(Grassmann::new(n, p).is_err());
    }
    assert!(Spd::new(0).is_err() && Rotations::new(0).is_err());
    assert!(
        [0, usize::MAX]
            .iter()
            .all(|count| Power::new(Spd::new(2).unwrap(), *count).is_err())
    );

    let check = |point: Array2<f64>| Stiefel::new(3, 2).unwrap().check_point(&point).unwrap_err();
    assert!(matches!(check(Array2::eye(3)), Error::Shape { .. }));
    assert!(matches!(
        check(Array2::from_elem((3, 2), f64::NAN)),
        Error::NonFinite { .. }
    ));
    for entry in [0.0, 1.0, 1e200] {
        assert!(matches!(
            check(Array2::from_elem((3, 2), entry)),
            Error::NotOnManifold { .. }
        ));
    }
}

#[test]
fn points_given_to_eight_digits_are_accepted_and_mended() {
    for (n, p) in [(5, 2), (40, 3)] {
        let stiefel = Stiefel::new(n, p).unwrap();
        let x = stiefel.random_point(&mut rng(1));
        let y = stiefel
            .exp(&x, &stiefel.random_tangent(&x, &mut rng(2)).unwrap())
            .unwrap();
        let [x, y] = [x, y].map(|point| point.mapv(|entry| (entry * 1e8).round() / 1e8));
        assert!((stiefel.distance(&x, &y).unwrap() - 1.0).abs() < 1e-7);
        let mended = stiefel.retract(&x, &stiefel.zero_vector()).unwrap();
        assert!(gap(&mended.t().dot(&mended), &Array2::eye(p)) < 2e-15);
    }
}

#[test]
fn any_step_gives_a_valid_point_or_is_refused() {
    let shapes = [(3, 3), (4, 4), (5, 2), (20, 3)];
    for (retraction, (n, p)) in RETRACTIONS
        .into_iter()
        .flat_map(|r| shapes.map(|shape| (r, shape)))
    {
        let stiefel = Stiefel::new(n, p).unwrap().retraction(retraction);
        let rotations = Rotations::new(p).unwrap().retraction(retraction);
        for length in [
            1e-300,
            FRAC_PI_2,
            1e3,
            1e9,
            1e150,
            1e300,
            f64::INFINITY,
            f64::NAN,
        ] {
            survives(&stiefel, length);
            survives(&rotations, length);
        }
    }
    [1e-300, 30.0, 1e300, f64::NAN]
        .into_iter()
        .for_each(|length| survives(&Spd::new(4).unwrap(), length));
}

/// Takes a step in a random direction, and one of rank 1.
fn survives<M: Manifold<Point = Array2<f64>> + std::fmt::Debug>(manifold: &M, length: f64) {
    let mut axis = vec![0.0; manifold.dimension()];
    *axis.last_mut().unwrap() = length;
    for step in [random_step(axis.len(), length, &mut rng(1)), axis] {
        let mut walker = Walker::new(manifold, &manifold.random_point(&mut rng(2)));
        if walker.step(&step) {
            assert!(
                manifold.check_point(walker.end().point).is_ok(),
                "{manifold:?}, {length}"
            );
            let (unit, mut found) = (random_step(step.len(), 1.0, &mut rng(3)), step.clone());
            manifold.coordinates(walker.end(), &walker.embed(walker.end(), &unit), &mut found);
            assert!(length > 2.0 || gap(&Array1::from(found), &Array1::from(unit)) < 1e-14);
        } else {
            assert!(length.is_nan() || length > 2.0, "{manifold:?}, {length}");
        }
    }
}

#[test]
fn memory_layout_does_not_matter() {
    let reorder = |a: &Array2<f64>| {
        let mut columns = Array2::zeros(a.dim().f());
        columns.assign(a);
        columns
    };
    for (n, p) in [(3, 3), (5, 2), (20, 3)] {
        let stiefel = Stiefel::new(n, p).unwrap().metric(StiefelMetric::Canonical);
        let (x, v) = (
            stiefel.random_point(&mut rng(1)),
            dense::gaussian((n, p), &mut rng(2)) / SQRT_2,
        );
        let (y, reordered) = (
            stiefel.retract(&x, &v).unwrap(),
            stiefel.retract(&reorder(&x), &reorder(&v)).unwrap(),
        );
        assert!(gap(&y, &reordered) < 1e-14);
    }
    let power = Power::new(Rotations::new(3).unwrap(), 3).unwrap();
    let (x, v) = (
        power.random_point(&mut rng(1)),
        dense::gaussian((3, 3, 3), &mut rng(2)),
    );
    let reversed = |a: &Array3<f64>| a.t().as_standard_layout().into_owned().reversed_axes();
    assert_eq!(
        power.retract(&x, &v).unwrap(),
        power.retract(&reversed(&x), &reversed(&v)).unwrap()
    );
}

#[test]
fn the_inward_step_leads_each_hyperbolic_factor_to_its_centre() {
    let balls = Power::new(PoincareBall::new(3).unwrap(), 4).unwrap();
    let space = (balls, Sphere::new(2).unwrap(), Hyperboloid::new(2).unwrap());
    let x = space.random_point(&mut rng(0));
    let (frame, mut end, mut step) = (space.frame(&x).unwrap(), x.clone(), [0.0; 15]);
    let longest = space.inward(At::new(&x, &frame), &mut step);
    (space.exp_into(At::new(&x, &frame), &step, &mut end)).unwrap();
    assert!(end.0.abs().sum() + (end.1 - &x.1).abs().sum() + end.2[0] - 1.0 < 1e-13);
    let in_ball =
        x.0.rows()
            .into_iter()
            .map(|x| 2.0 * x.dot(&x).sqrt().atanh());
    assert!((in_ball.fold(x.2[0].acosh(), f64::max) - longest).abs() < 1e-13);
}
