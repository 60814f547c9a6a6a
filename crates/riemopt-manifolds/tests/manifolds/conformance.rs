//! Every manifold passes the suite, at every small size and with every retraction.

use std::fmt::Debug;

use riemopt_core::transport::{
    Differentiated, DirectRotation, Locked, ParallelTranslation, Parallelization, Projection,
    Rigging,
};
use riemopt_core::{
    Conformance, DifferentiatedRetraction, Distance, Embedded, Exponential, Logarithm, Manifold,
    Parallel,
};
use riemopt_linalg::Scalar;
use riemopt_manifolds::{
    Euclidean, Grassmann, Orthogonal, Power, Retraction, Rotations, Spd, SpdRetraction, Sphere,
    Stiefel, StiefelMetric,
};

use crate::support::{RETRACTIONS, passes};

fn intrinsic<M>(manifold: &M) -> Conformance<'_, M>
where
    M: Manifold<Vector = <M as Manifold>::Point>,
    M: Exponential + Logarithm + Distance + DifferentiatedRetraction + Parallel,
{
    let suite = Conformance::new(manifold)
        .exponential()
        .logarithm()
        .distance();
    suite
        .differential()
        .parallel()
        .locking(Locked::new(Parallelization::new()))
}

/// Every check. Transports that decompose large matrices are left to the small sizes.
#[track_caller]
fn conforms<M>(manifold: M, retraction: Retraction)
where
    M: Manifold<Vector = <M as Manifold>::Point> + Debug + Embedded,
    M: Exponential + Logarithm + Distance + DifferentiatedRetraction + Parallel,
{
    let mut suite = intrinsic(&manifold)
        .embedded()
        .transport(DirectRotation::normal());
    if manifold.dimension() <= 12 {
        suite = suite
            .transport(Differentiated::new())
            .transport(DirectRotation::tangent())
            .locking(Locked::new(Projection::new()))
            .locking(Locked::new(Rigging::new()));
    }
    match retraction {
        Retraction::Exponential => passes(&manifold, suite.locking(ParallelTranslation::new())),
        Retraction::Rigid => passes(&manifold, suite.locking(Parallelization::new())),
        _ => passes(&manifold, suite),
    }
}

/// Every shape up to `largest` rows, and two whose frame is implicit.
fn shapes(largest: usize) -> impl Iterator<Item = (usize, usize)> {
    (1..=largest)
        .flat_map(|n| (1..=n).map(move |p| (n, p)))
        .chain([(17, 1), (17, 3)])
}

fn stiefel_conforms<T: Scalar>(stiefel: Stiefel<T>) {
    for metric in [StiefelMetric::Embedded, StiefelMetric::Canonical] {
        for retraction in RETRACTIONS {
            conforms(stiefel.metric(metric).retraction(retraction), retraction);
        }
    }
}

#[test]
fn real_stiefel() {
    shapes(5).for_each(|(n, p)| stiefel_conforms(Stiefel::new(n, p).unwrap()));
}

#[test]
fn complex_stiefel() {
    shapes(3).for_each(|(n, p)| stiefel_conforms(Stiefel::complex(n, p).unwrap()));
}

#[test]
fn grassmann() {
    for retraction in RETRACTIONS {
        for (n, p) in shapes(5) {
            conforms(
                Grassmann::new(n, p).unwrap().retraction(retraction),
                retraction,
            );
        }
        for (n, p) in shapes(4) {
            conforms(
                Grassmann::complex(n, p).unwrap().retraction(retraction),
                retraction,
            );
        }
    }
}

#[test]
fn sizes_that_take_the_blocked_kernels() {
    let (wide, tall, spd) = (
        Stiefel::new(56, 26).unwrap(),
        Stiefel::new(90, 26).unwrap(),
        Spd::new(97).unwrap(),
    );
    passes(&wide, Conformance::new(&wide).differential());
    passes(&tall, Conformance::new(&tall).differential());
    passes(&spd, Conformance::new(&spd));
}

#[test]
fn groups_and_spheres() {
    for (retraction, n) in RETRACTIONS
        .into_iter()
        .flat_map(|r| (1..=4).map(move |n| (r, n)))
    {
        conforms(
            Rotations::new(n).unwrap().retraction(retraction),
            retraction,
        );
        conforms(
            Orthogonal::new(n).unwrap().retraction(retraction),
            retraction,
        );
        conforms(
            Orthogonal::complex(n).unwrap().retraction(retraction),
            retraction,
        );
        conforms(Sphere::new(n).unwrap().retraction(retraction), retraction);
        conforms(
            Sphere::complex(n).unwrap().retraction(retraction),
            retraction,
        );
    }
}

#[test]
fn positive_definite() {
    for n in 1..=5 {
        let (real, complex) = (Spd::new(n).unwrap(), Spd::complex(n).unwrap());
        passes(&real, intrinsic(&real).locking(ParallelTranslation::new()));
        passes(
            &complex,
            intrinsic(&complex).locking(ParallelTranslation::new()),
        );
        let (real, complex) = (
            real.retraction(SpdRetraction::Quadratic),
            complex.retraction(SpdRetraction::Quadratic),
        );
        passes(&real, intrinsic(&real));
        passes(&complex, intrinsic(&complex));
    }
}

#[test]
fn products_and_powers() {
    for n in 0..3 {
        let (flat, sphere) = (
            Euclidean::complex_matrices(n, 2).unwrap(),
            Sphere::new(n + 1).unwrap(),
        );
        let power = Power::new(Rotations::new(n + 1).unwrap(), 3).unwrap();
        conforms(
            (flat, (Power::new(sphere, 2).unwrap(), power)),
            Retraction::Qr,
        );
        let cones = Power::new(Power::new(Spd::new(n + 1).unwrap(), 2).unwrap(), 2).unwrap();
        passes(&cones, intrinsic(&cones));
    }
}
