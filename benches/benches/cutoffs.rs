//! Each kernel of our own beside OpenBLAS and faer, at shapes on both sides of its cutoff.
//!
//! It prints a table of microseconds. Within a cutoff the column "riemopt" is the own kernel, and
//! beyond it the back end. All three columns
//! include the copy of an input that they overwrite.

use std::hint::black_box;
use std::time::Instant;

use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ShapeBuilder};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt::ndarray_linalg::{Cholesky, Diag, Eigh, Factorize, QR, SolveTriangular, UPLO};
use riemopt_linalg::dense::{self, Op, Triangle};
use riemopt_linalg::sparse::{self, Ldl};

/// The best mean over several batches, in microseconds.
fn time<R>(mut work: impl FnMut() -> R) -> f64 {
    let mut batch = |count: u32| {
        let start = Instant::now();
        (0..count).for_each(|_| drop(black_box(work())));
        start.elapsed().as_secs_f64() / f64::from(count)
    };
    let count = (3e-3 / batch(2)).ceil() as u32;
    (0..9)
        .map(|_| 1e6 * batch(count))
        .fold(f64::INFINITY, f64::min)
}

fn row(name: String, [ours, blas, faer]: [f64; 3]) {
    let shown = |time: f64| {
        if time.is_nan() {
            "".into()
        } else {
            format!("{time:.2}")
        }
    };
    println!(
        "| {name} | {ours:.2} | {} | {faer:.2} | {:.2} |",
        shown(blas),
        blas.min(faer) / ours
    );
}

/// The same matrix row-major, column-major and as faer's.
fn forms(a: Array2<f64>) -> (Array2<f64>, Array2<f64>, Mat<f64>) {
    let columns = Array2::from_shape_fn(a.dim().f(), |index| a[index]);
    let mat = Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[[i, j]]);
    (a, columns, mat)
}

fn random(rows: usize, columns: usize) -> Array2<f64> {
    dense::gaussian((rows, columns), &mut StdRng::seed_from_u64(1))
}

/// The very same memory, since alignment matters at these sizes.
fn as_faer(a: &Array2<f64>) -> MatRef<'_, f64> {
    let (entries, (m, n)) = (a.as_slice_memory_order().unwrap(), a.dim());
    match a.is_standard_layout() {
        true => MatRef::from_row_major_slice(entries, m, n),
        false => MatRef::from_column_major_slice(entries, m, n),
    }
}

fn products() {
    let squares = [3, 12, 32, 33, 256, 257].map(|n| [n; 3]);
    let tall = [1, 5, 12].map(|p| [1000, 1000, p]);
    let thin = [
        [200, 200, 10],
        [1000, 5, 5],
        [1000, 12, 12],
        [1000, 13, 13],
        [5, 1000, 5],
        [12, 1000, 12],
        [13, 1000, 13],
    ];
    for [m, k, n] in squares.into_iter().chain(tall).chain(thin) {
        let ((a, a_columns, _), (b, b_columns, _)) = (forms(random(m, k)), forms(random(k, n)));
        let mut c = random(m, n);
        for (form, a, b) in [
            ("AB", &a, &b),
            ("AᵀB", &a_columns, &b),
            ("ABᵀ", &a, &b_columns),
        ] {
            let ours = time(|| dense::mul(a, b, &mut c));
            let blas = time(|| general_mat_mul(1.0, a, b, 0.0, &mut c));
            let faer = time(|| {
                let c = MatMut::from_row_major_slice_mut(c.as_slice_mut().unwrap(), m, n);
                faer::linalg::matmul::matmul(
                    c,
                    Accum::Replace,
                    as_faer(a),
                    as_faer(b),
                    1.0,
                    Par::Seq,
                )
            });
            row(format!("{form} {m} × {k} × {n}"), [ours, blas, faer]);
            if m == k && m >= 200 && n <= 12 && form == "AB" {
                let packed = dense::PackedSymmetric::new(a).unwrap();
                row(
                    format!("packed {m} × {k} × {n}"),
                    [time(|| packed.mul(b, &mut c)), blas, faer],
                );
            }
        }
    }
}

fn factorizations() {
    let definite = |n| forms(random(n, 2 * n).dot(&random(n, 2 * n).t()));
    for n in [3, 10, 12, 13] {
        let ((a, columns, mat), mut l) = (definite(n), Array2::zeros((n, n)));
        let others = [
            time(|| columns.cholesky(UPLO::Lower)),
            time(|| mat.llt(Side::Lower)),
        ];
        row(
            format!("Cholesky {n}"),
            [time(|| dense::cholesky(&a, &mut l)), others[0], others[1]],
        );
    }
    for n in [3, 8, 16, 17, 100, 500] {
        let ((a, columns, mat), mut lu) = (forms(random(n, n)), dense::Lu::default());
        let others = [time(|| columns.factorize()), time(|| mat.partial_piv_lu())];
        row(
            format!("LU {n}"),
            [time(|| lu.refactor(&a)), others[0], others[1]],
        );
    }
    for (m, n) in [
        (12, 6),
        (1000, 5),
        (1000, 24),
        (1000, 25),
        (1000, 255),
        (1000, 256),
    ] {
        let ((a, columns, mat), mut q, mut r) = (forms(random(m, n)), random(m, n), random(n, n));
        let others = [time(|| columns.qr()), time(|| mat.qr().compute_thin_Q())];
        row(
            format!("QR {m} × {n}"),
            [time(|| dense::qr(&a, &mut q, &mut r)), others[0], others[1]],
        );
    }
    for n in [3, 10, 32, 64, 96, 128, 129] {
        let ((a, columns, mat), mut values, mut v) = (definite(n), vec![0.0; n], random(n, n));
        let others = [
            time(|| columns.eigh(UPLO::Lower)),
            time(|| mat.self_adjoint_eigen(Side::Lower)),
        ];
        row(
            format!("eigh {n}"),
            [
                time(|| dense::eigh(&a, &mut values, &mut v)),
                others[0],
                others[1],
            ],
        );
    }
    for n in [3, 6, 7] {
        let ((a, columns, mat), (b, b_columns, b_mat)) = (definite(n), forms(random(n, n)));
        let ours = time(|| {
            dense::solve_triangular(
                dense::Side::Left,
                &a,
                Triangle::Lower,
                Op::Plain,
                &mut b.clone(),
            )
        });
        let blas = time(|| columns.solve_triangular(UPLO::Lower, Diag::NonUnit, &b_columns));
        row(
            format!("triangular solve {n}"),
            [
                ours,
                blas,
                time(|| mat.solve_lower_triangular_in_place(b_mat.clone())),
            ],
        );
    }
}

fn substitutions() {
    for grid in [&[40, 40][..], &[200, 200], &[20, 20, 20]] {
        let a: sparse::CsMat<f64> = riemopt::eigen::laplacian(grid).unwrap();
        let entries: Vec<_> = a
            .iter()
            .map(|(entry, (i, j))| Triplet::new(i, j, *entry))
            .collect();
        let mat = SparseColMat::try_new_from_triplets(a.rows(), a.cols(), &entries).unwrap();
        let (ours, theirs) = (
            Ldl::new(a.view()).unwrap(),
            mat.sp_cholesky(Side::Lower).unwrap(),
        );
        for p in [1, 4, 8] {
            let (b, _, b_mat) = forms(random(a.rows(), p));
            let times = [
                time(|| ours.solve(&mut b.clone())),
                f64::NAN,
                time(|| theirs.solve(&b_mat)),
            ];
            row(format!("sparse solve {grid:?} × {p}"), times);
        }
    }
}

fn main() {
    println!("| work | riemopt | OpenBLAS | faer | lead |\n|---|--:|--:|--:|--:|");
    products();
    factorizations();
    substitutions();
}
