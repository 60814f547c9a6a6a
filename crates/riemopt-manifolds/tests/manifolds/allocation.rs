//! No operation of a main manifold allocates, once the pool of temporaries is warm.

use std::fmt::Debug;

use riemopt_core::Logarithm;
use riemopt_manifolds::{Grassmann, Power, Rotations, Spd, Sphere, Stiefel};

use crate::support::{RETRACTIONS, Walker, random_step, rng};

fn allocates_nothing<M: Logarithm + Debug>(manifold: M) {
    let mut rng = rng(1);
    let mut walker = Walker::new(&manifold, &manifold.random_point(&mut rng));
    let step = random_step(manifold.dimension(), 0.02, &mut rng);
    let (mut out, mut vector) = (step.clone(), manifold.zero_vector());
    let mut iterate = |times: usize| {
        for _ in 0..times {
            assert!(walker.step(&step));
            let (segment, at) = (walker.segment(&step), walker.end());
            manifold.embed(at, &step, &mut vector);
            manifold.coordinates(at, &vector, &mut out);
            manifold.gradient_coordinates(at, &vector, &mut out);
            manifold.hessian_coordinates(at, &vector, &vector, &vector, &mut out);
            manifold.add_connection(at, &step, &step, &mut out);
            manifold.velocity(segment, &mut out);
            manifold.transport(segment, &mut out);
            manifold.log_into(segment.from, at.point, &mut out).unwrap();
        }
    };
    iterate(30);
    let allocations = allocation_counter::measure(|| iterate(10));
    assert_eq!(allocations.count_total, 0, "{manifold:?}");
}

#[test]
fn the_main_manifolds_allocate_nothing() {
    for retraction in RETRACTIONS {
        for (n, p) in [(6, 3), (30, 2)] {
            allocates_nothing(Stiefel::new(n, p).unwrap().retraction(retraction));
            allocates_nothing(Grassmann::new(n, p).unwrap().retraction(retraction));
        }
        allocates_nothing(Sphere::new(5).unwrap().retraction(retraction));
    }
    for n in [3, 30] {
        allocates_nothing(Spd::new(n).unwrap());
        allocates_nothing(Power::new(Rotations::new(n).unwrap(), 2).unwrap());
    }
}
