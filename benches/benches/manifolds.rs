//! What a solver asks of its manifold in each iteration.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use riemopt::prelude::*;
use riemopt_core::{At, Segment};

fn operations<M: Manifold>(criterion: &mut Criterion, name: &str, manifold: riemopt::Result<M>) {
    let manifold = manifold.expect("the size is valid");
    let mut rng = StdRng::seed_from_u64(1);
    let point = manifold.random_point(&mut rng);
    let frame = manifold.frame(&point).expect("a random point is valid");
    let from = At::new(&point, &frame);
    let dimension = manifold.dimension();
    let step =
        (gaussian::<f64, _>(dimension, &mut rng) * (0.3 / (dimension as f64).sqrt())).to_vec();
    let (mut out, mut vector) = (step.clone(), manifold.zero_vector());
    let (mut end, mut end_frame) = (point.clone(), frame.clone());
    // A filter may skip the benchmarks that write what later ones read.
    manifold.embed(from, &step, &mut vector);
    assert!(manifold.retract_into(from, &step, &mut end, &mut end_frame));

    let mut group = criterion.benchmark_group(name);
    let mut time = |operation: &str, run: &mut dyn FnMut()| {
        group.bench_function(operation, |bencher| bencher.iter(&mut *run));
    };
    time("embed", &mut || {
        manifold.embed(from, black_box(&step), &mut vector)
    });
    time("gradient", &mut || {
        manifold.gradient_coordinates(from, black_box(&vector), &mut out)
    });
    time("hessian", &mut || {
        manifold.hessian_coordinates(from, &vector, black_box(&vector), &vector, &mut out)
    });
    time("retract", &mut || {
        black_box(manifold.retract_into(from, black_box(&step), &mut end, &mut end_frame));
    });
    let segment = Segment {
        from,
        step: &step,
        to: At::new(&end, &end_frame),
    };
    time("velocity", &mut || {
        manifold.velocity(black_box(segment), &mut out)
    });
    group.finish();
}

fn manifolds(criterion: &mut Criterion) {
    operations(criterion, "sphere-1000", Sphere::new(1000));
    for (n, p) in [(12, 6), (64, 16), (1000, 5), (1_000_000, 5)] {
        operations(criterion, &format!("stiefel-{n}x{p}"), Stiefel::new(n, p));
    }
    operations(criterion, "grassmann-1000x5", Grassmann::new(1000, 5));
    for n in [3, 50, 500] {
        operations(criterion, &format!("spd-{n}"), Spd::new(n));
    }
    for n in [2, 3] {
        let power = Rotations::new(n).and_then(|rotations| Power::new(rotations, 100_000));
        operations(criterion, &format!("rotations-{n}-times-100000"), power);
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20);
    targets = manifolds
}
criterion_main!(benches);
