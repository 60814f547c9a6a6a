//! Whole solves of the Brockett problem, without its preconditioner, and of the minmax problem.

#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use riemopt::linalg::dense;
use riemopt::prelude::*;
use riemopt::problems::Minmax;
use riemopt::{Algorithm, PointOf};

fn solve<P: Objective>(
    criterion: &mut Criterion,
    name: &str,
    solver: impl Algorithm<P>,
    problem: &P,
) {
    let start: PointOf<P> = problem
        .manifold()
        .random_point(&mut StdRng::seed_from_u64(2));
    let solver = solver.tolerance(1e-6);
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| assert!(solver.minimize(problem, start.clone()).unwrap().converged()));
    });
}

fn brockett(criterion: &mut Criterion) {
    for (n, p) in [(12, 6), (100, 4)] {
        let root: Array2<f64> = dense::gaussian((n, n), &mut StdRng::seed_from_u64(1));
        let problem = Brockett::new(Stiefel::new(n, p).unwrap(), &(&root + &root.t())).unwrap();
        let problem = &problem.preconditioned(false);
        let name = |solver: &str| format!("brockett-{n}x{p}/{solver}");
        solve(
            criterion,
            &name("trust-region"),
            TrustRegion::new(),
            problem,
        );
        solve(criterion, &name("sr1"), TrustRegion::sr1(), problem);
        solve(
            criterion,
            &name("limited-sr1"),
            TrustRegion::limited_sr1(),
            problem,
        );
        solve(criterion, &name("lbfgs"), Lbfgs::new(), problem);
        solve(criterion, &name("bfgs"), Bfgs::new(), problem);
        solve(
            criterion,
            &name("conjugate-gradient"),
            ConjugateGradient::new(),
            problem,
        );
        solve(
            criterion,
            &name("barzilai-borwein"),
            BarzilaiBorwein::new(),
            problem,
        );
    }
}

fn minmax(criterion: &mut Criterion) {
    let problem = &Minmax::lipschitz(Sphere::new(16).unwrap());
    solve(
        criterion,
        "minmax-16/nonsmooth-bfgs",
        NonsmoothBfgs::new(),
        problem,
    );
    solve(
        criterion,
        "minmax-16/gradient-sampling",
        GradientSampling::new(),
        problem,
    );
}

criterion_group!(solvers, brockett, minmax);
criterion_main!(solvers);
