//! Threads and OpenBLAS. `cargo xtask threads` runs this on each of its three threading models.
//!
//! The thread count belongs to the process, so the checks run in turn, in a program of their own.
#![cfg(feature = "statistics")]

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use riemopt::linalg::dense::{self, Op, Side, Triangle};
use riemopt::linalg::{Scalar, threads};
use riemopt::prelude::*;
use riemopt_testing::{assert_near, definite, rng, stack};

#[test]
fn threads_and_openblas_agree() {
    assert!(threads::count() >= 1);
    // Asking for the count has not started the pool, which could then take no other size.
    threads::set_count(3).unwrap();
    assert_eq!(threads::count(), 3);
    small_stacks_suffice();
    a_small_eigh_leaves_other_threads_alone();
    concurrent_means_are_right();
    costs_in_a_multistart_may_call_blas();
}

/// With a quarter of the stack that `thread::spawn` gives.
fn small_stacks_suffice() {
    let work = || {
        for n in [101, 150, 300] {
            every_routine::<f64>(n);
            every_routine::<Complex64>(n);
            let rotations = Rotations::new(n).unwrap();
            rotations
                .check_point(&rotations.random_point(&mut rng(1)))
                .unwrap();
        }
    };
    thread::Builder::new()
        .stack_size(1 << 19)
        .spawn(work)
        .unwrap()
        .join()
        .unwrap();
}

fn every_routine<T: Scalar>(n: usize) {
    let a: Array2<T> = gaussian((n, n), &mut rng(2));
    let [mut u, mut v, mut gram] = [(); 3].map(|()| Array2::<T>::zeros((n, n)));
    let (mut values, size) = (vec![0.0; n], dense::norm(&a));
    let assert_size = |found: f64| assert!((found / size - 1.0).abs() < 1e-10);
    dense::invert(&a, &mut u).unwrap();
    assert!(dense::norm(&(dense::times(&a, &u) - Array2::<T>::eye(n))) < 1e-8);
    dense::qr(&a, &mut u, &mut v).unwrap();
    assert_size(dense::norm(&v));
    dense::schur(&a, &mut u, &mut v).unwrap();
    assert_size(dense::norm(&v));
    dense::svd(&a, &mut u, &mut values, &mut v).unwrap();
    assert_size(riemopt::linalg::vector::norm(&values));
    dense::rank_update(1.0, &a, Op::Plain, 0.0, &mut gram).unwrap();
    dense::eigh(&gram, &mut values, &mut u).unwrap();
    assert_size(values.iter().sum::<f64>().sqrt());
    dense::cholesky(&gram, &mut v).unwrap();
    dense::mul_triangular(Side::Left, &v, Triangle::Lower, Op::Plain, &mut u).unwrap();
    assert_size(dense::norm(&u));
}

fn a_small_eigh_leaves_other_threads_alone() {
    let [small, medium, large] = [20, 150, 260].map(|n| definite(n, 1.0, &mut rng(3)));
    let spectrum = |a: &Array2<f64>| {
        let mut values = vec![0.0; a.nrows()];
        dense::eigvalsh(a, &mut values).map(|()| values).unwrap()
    };
    let (alone, is_done) = (spectrum(&large), AtomicBool::new(false));
    let is_same = thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                spectrum(&small);
                spectrum(&medium);
                thread::yield_now();
            }
        });
        let is_same = (0..10).all(|_| spectrum(&large) == alone);
        is_done.store(true, Ordering::Relaxed);
        is_same
    });
    assert!(is_same);
}

/// The mean of matrices and their inverses is the identity.
fn concurrent_means_are_right() {
    let (n, mut random, mut inverse) = (140, rng(4), None);
    let matrices = stack(6, n, || {
        inverse.take().unwrap_or_else(|| {
            let a = definite(n, 1.0, &mut random);
            inverse = Some(riemopt_testing::map(&a, f64::recip));
            a
        })
    });
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let mean = SpdMean::new().compute(&matrices).unwrap();
                assert_near(&mean.point, &Array2::eye(n), 1e-8);
            });
        }
    });
}

fn costs_in_a_multistart_may_call_blas() {
    let (a, stiefel) = (
        definite(150, 2.0, &mut rng(5)),
        Stiefel::new(150, 20).unwrap(),
    );
    let problem =
        Problem::new(&stiefel, |x| (x * &a.dot(x)).sum()).euclidean_gradient(|x| 2.0 * a.dot(x));
    let (solver, start) = (
        Lbfgs::new().max_iterations(30),
        stiefel.random_point(&mut rng(6)),
    );
    let runs = solver.multistart(&problem, vec![start; 6]).unwrap();
    assert!(
        runs.solutions()
            .iter()
            .all(|run| run.point == runs.best().point)
    );
}
