//! The kernels, beside this core's limits. An "element" of throughput is one floating-point
//! operation, so Gelem/s reads as GFlop/s.
#![allow(missing_docs)]

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use ndarray::Array2;
use pulp::{Arch, Simd, WithSimd};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_linalg::sparse::{self, Analysis, CsMat, Ldl};
use riemopt_linalg::sprs::TriMat;
use riemopt_linalg::{dense, functions, vector};

fn random(rows: usize, columns: usize) -> Array2<f64> {
    dense::gaussian((rows, columns), &mut StdRng::seed_from_u64(1))
}

fn flops(count: usize) -> Throughput {
    Throughput::Elements(count as u64)
}

/// Independent chains of multiply-adds in registers. It returns its number of operations.
struct MultiplyAdds;

impl WithSimd for MultiplyAdds {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const STEPS: usize = 10_000;
        let (half, mut sums) = black_box((simd.splat_f64s(0.5), [simd.splat_f64s(1.0); 12]));
        for _ in 0..STEPS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, half, half);
            }
        }
        2 * STEPS * black_box(sums).len() * S::F64_LANES
    }
}

fn limits(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("limits");
    group.throughput(flops(Arch::new().dispatch(MultiplyAdds)));
    group.bench_function("multiply-add", |b| {
        b.iter(|| Arch::new().dispatch(MultiplyAdds))
    });
    for kibibytes in [16, 256, 8 << 10, 512 << 10] {
        let x = vec![1.0; kibibytes * 128];
        group.throughput(Throughput::Bytes(size_of_val(&x[..]) as u64));
        group.bench_function(format!("read {kibibytes} KiB"), |b| {
            b.iter(|| vector::norm(black_box(&x)))
        });
    }
}

fn products(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("products");
    for (n, p) in [
        (3, 3),
        (12, 6),
        (50, 50),
        (500, 500),
        (1000, 1),
        (1000, 5),
        (3000, 5),
    ] {
        let (a, x, mut y) = (random(n, n), random(n, p), Array2::zeros((n, p)));
        group.throughput(flops(2 * n * n * p));
        group.bench_function(format!("general {n}x{p}"), |b| {
            b.iter(|| dense::mul(&a, &x, &mut y).unwrap())
        });
        if n >= 1000 {
            let packed = dense::PackedSymmetric::new(&a).unwrap();
            group.bench_function(format!("packed {n}x{p}"), |b| {
                b.iter(|| packed.mul(&x, &mut y).unwrap())
            });
        }
    }
}

fn factorizations(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("factorizations");
    for n in [3, 12, 50, 200] {
        let (general, mut out, mut values) = (random(n, n), Array2::zeros((n, n)), vec![0.0; n]);
        let a = general.dot(&general.t()) + Array2::<f64>::eye(n);
        group.bench_function(format!("cholesky {n}"), |b| {
            b.iter(|| dense::cholesky(&a, &mut out).unwrap())
        });
        group.bench_function(format!("eigh {n}"), |b| {
            b.iter(|| dense::eigh(&a, &mut values, &mut out).unwrap())
        });
        group.bench_function(format!("exp_skew {n}"), |b| {
            b.iter(|| functions::exp_skew(&general, &mut out).unwrap())
        });
    }
    let (a, mut q, mut r) = (
        random(1000, 5),
        Array2::zeros((1000, 5)),
        Array2::zeros((5, 5)),
    );
    group.bench_function("qr 1000x5", |b| {
        b.iter(|| dense::qr(&a, &mut q, &mut r).unwrap())
    });
}

/// The five-point Laplacian on a square grid.
fn laplacian(side: usize) -> CsMat<f64> {
    let mut entries = TriMat::new((side * side, side * side));
    for k in 0..side * side {
        entries.add_triplet(k, k, 4.0);
        for (step, is_inside) in [(1, k % side > 0), (side, k >= side)] {
            if is_inside {
                entries.add_triplet(k, k - step, -1.0);
                entries.add_triplet(k - step, k, -1.0);
            }
        }
    }
    entries.to_csr()
}

fn sparse_grids(criterion: &mut Criterion) {
    for side in [40, 200] {
        let (mut group, a) = (
            criterion.benchmark_group(format!("sparse {side}x{side}")),
            laplacian(side),
        );
        let analysis = Analysis::new(a.view()).unwrap();
        let mut ldl = Ldl::with_analysis(&analysis, a.view()).unwrap();
        group.bench_function("order", |b| b.iter(|| Analysis::new(a.view()).unwrap()));
        group.throughput(flops(analysis.flops() as usize));
        group.bench_function("refactor", |b| b.iter(|| ldl.refactor(a.view()).unwrap()));
        for p in [1, 4, 8] {
            let (x, mut y) = (random(a.rows(), p), random(a.rows(), p));
            group.throughput(flops(2 * a.nnz() * p));
            group.bench_function(format!("multiply {p}"), |b| {
                b.iter(|| sparse::mul(a.view(), &x, &mut y).unwrap())
            });
            group.throughput(flops(4 * analysis.factor_entries() * p));
            group.bench_function(format!("solve {p}"), |b| {
                b.iter(|| {
                    y.assign(&x);
                    ldl.solve(&mut y).unwrap();
                });
            });
        }
    }
}

criterion_group!(benches, limits, products, factorizations, sparse_grids);
criterion_main!(benches);
