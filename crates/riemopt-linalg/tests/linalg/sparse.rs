//! Sparse products and factorizations against dense ones.

use ndarray::{Array2, array, s};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::sparse::{self, Analysis, Cholesky, CsMat, Ldl, Lu};
use riemopt_linalg::{Error, Scalar};

use crate::support::*;

real_and_complex!(
    products,
    shifts,
    cholesky,
    inertia,
    lu,
    bad_input_is_refused
);

/// Random entries in about one place of every `spacing`.
fn thinned<T: Scalar>(m: usize, n: usize, spacing: usize) -> Array2<T> {
    let (a, keep) = (random::<T>(m, n, 1), random::<f64>(m, n, 2));
    Array2::from_shape_fn((m, n), |at| match keep[at].to_bits() % spacing as u64 {
        0 => a[at],
        _ => T::ZERO,
    })
}

/// In compressed rows and in compressed columns.
fn compressed<T: Scalar>(a: &Array2<T>) -> [CsMat<T>; 2] {
    let mut rows = CsMat::empty(sprs::CSR, a.ncols());
    for row in a.rows() {
        rows = rows.append_outer(&row.to_vec());
    }
    [rows.to_csc(), rows]
}

/// Sparse and dense enough for both kinds of factor.
fn hermitians<T: Scalar>() -> impl Iterator<Item = Array2<T>> {
    let sizes = [(0, 1), (1, 1), (2, 1), (7, 3), (60, 31), (75, 1), (240, 37)];
    sizes.into_iter().map(|(n, spacing)| {
        let a = thinned::<T>(n, n, spacing);
        &a + &adjoint(&a)
    })
}

fn products<T: Scalar>() {
    for (m, n) in [(0, 3), (3, 0), (1, 1), (9, 14)] {
        let a = thinned::<T>(m, n, 3);
        for (stored, p) in compressed(&a)
            .iter()
            .flat_map(|a| (0..19).map(move |p| (a, p)))
        {
            let (x, mut y) = (random::<T>(n, p, 3), output(m, p, p));
            sparse::mul(stored.view(), &laid_out(&x, p + m), &mut y).unwrap();
            assert_close(&y, &times(&a, &x), 1e-14);
            let mut z = output(n, p, p + 1);
            sparse::adjoint_mul(stored.view(), &y, &mut z).unwrap();
            assert_close(&z, &times(&adjoint(&a), &y), 1e-14);
        }
    }
    // The lines of a slice do not start at zero.
    let (a, x, mut y) = (thinned::<T>(9, 4, 2), random::<T>(4, 1, 1), output(4, 1, 0));
    let [_, rows] = compressed(&a);
    sparse::mul_vector(
        rows.slice_outer(3..7),
        x.as_slice().unwrap(),
        y.as_slice_mut().unwrap(),
    )
    .unwrap();
    assert_close(&y, &times(&a.slice(s![3..7, ..]), &x), 1e-14);
    Lu::new(compressed(&random::<T>(9, 4, 1))[1].slice_outer(3..7)).unwrap();
}

fn shifts<T: Scalar>() {
    let (a, shift) = (thinned::<T>(12, 12, 3), T::from_parts(0.5, 2.0));
    let b = adjoint(&a);
    for left in compressed(&a) {
        let found = sparse::shifted(left.view(), shift, None).unwrap();
        assert_close(
            &found.to_dense(),
            &(&a - Array2::<T>::eye(12) * shift),
            1e-15,
        );
        for right in compressed(&b) {
            let [found, unshifted] = [shift, T::ZERO]
                .map(|shift| sparse::shifted(left.view(), shift, Some(right.view())).unwrap());
            assert_close(&found.to_dense(), &(&a - &b * shift), 1e-15);
            assert_eq!(found.indices(), unshifted.indices());
        }
    }
}

fn cholesky<T: Scalar>() {
    for (a, scale) in hermitians::<T>().zip([1.0, 1e-200, 1e200].into_iter().cycle()) {
        let n = a.nrows();
        let a = (a + Array2::<T>::eye(n) * T::from(60.0)) * T::from(scale);
        let lower = Array2::from_shape_fn((n, n), |(i, j)| a[[i, j]] * f64::from(i >= j));
        for stored in compressed(&a).into_iter().chain(compressed(&lower)) {
            let size = if n % 3 == 0 && stored.is_csr() { 3 } else { 1 };
            let analysis = Analysis::of_blocks(stored.view(), size).unwrap();
            let mut cholesky = Cholesky::with_analysis(&analysis, stored.view()).unwrap();
            let negated = cholesky.refactor(stored.map(|x| -*x).view());
            assert!(n == 0 || matches!(negated, Err(Error::NotPositiveDefinite { .. })));
            assert!(n == 0 || cholesky.solve_vector(&mut vec![T::ONE; n]).is_err());
            cholesky.refactor(stored.view()).unwrap();
            for p in [0, 1, 2, 4, 5, 8, 11] {
                let x = random::<T>(n, p, 4);
                let mut b = laid_out(&times(&a, &x), p);
                cholesky.solve(&mut b).unwrap();
                assert_close(&b, &x, 1e-13);
            }
            assert!(Ldl::new(stored.view()).unwrap().growth() < 1.0 + 1e-13);
        }
    }
}

fn inertia<T: Scalar>() {
    for a in hermitians::<T>() {
        let (n, [stored, _]) = (a.nrows(), compressed(&a));
        let mut values = vec![0.0; n];
        dense::eigvalsh(&a, &mut values).unwrap();
        for shift in [-3.1, 0.37, 1.9] {
            let shifted = sparse::shifted(stored.view(), T::from(shift), None).unwrap();
            let ldl = Ldl::new(shifted.view()).unwrap();
            let below = values.iter().filter(|value| **value < shift).count();
            assert_eq!(
                (ldl.inertia().negative, ldl.inertia().positive),
                (below, n - below)
            );
            let analysis = Analysis::new(shifted.view()).unwrap();
            assert_eq!(
                Ldl::inertia_of(&analysis, shifted.view()).unwrap(),
                ldl.inertia()
            );
            let b = random::<T>(n, 3, 1);
            let mut x = b.clone();
            ldl.solve(&mut x).unwrap();
            let residual = dense::norm(&(times(&shifted.to_dense(), &x) - &b));
            assert!(residual <= 1e-14 * ldl.growth() * dense::norm(&x));
        }
    }
}

fn lu<T: Scalar>() {
    for (n, spacing) in [(0, 1), (1, 1), (8, 3), (60, 31), (150, 3)] {
        // A cyclic shift has no diagonal, so it needs the pivoting.
        let cycle =
            Array2::from_shape_fn((n, n), |(i, j)| T::from(9.0 * f64::from((i + 1) % n == j)));
        let (a, x) = (thinned::<T>(n, n, spacing) + cycle, random::<T>(n, 3, 2));
        for stored in compressed(&a) {
            let mut lu = Lu::new(stored.map(|x| *x * 2.0).view()).unwrap();
            let zero = lu.refactor(stored.map(|_| T::ZERO).view());
            let zero = zero.and_then(|()| lu.solve_vector(Op::Plain, &mut vec![T::ONE; n]));
            assert!(n == 0 || matches!(zero, Err(Error::Singular { .. })));
            lu.refactor(stored.view()).unwrap();
            for op in [Op::Plain, Op::Adjoint] {
                let mut b = laid_out(&times(&applied(&a, op), &x), n + spacing);
                lu.solve(op, &mut b).unwrap();
                assert_close(&b, &x, 1e-11);
            }
        }
    }
}

fn bad_input_is_refused<T: Scalar>() {
    let of = |a: Array2<f64>| compressed(&a.mapv(T::from))[1].clone();
    let (wide, nan) = (of(array![[1.0, 2.0]]), of(array![[f64::NAN]]));
    assert!(matches!(
        Ldl::new(wide.view()),
        Err(Error::NotSquare { .. })
    ));
    assert!(matches!(Lu::new(wide.view()), Err(Error::NotSquare { .. })));
    assert!(matches!(
        Cholesky::new(nan.view()),
        Err(Error::NonFinite { .. })
    ));
    assert!(matches!(Lu::new(nan.view()), Err(Error::NonFinite { .. })));
    for singular in [of(Array2::ones((3, 3))), of(Array2::zeros((3, 3)))] {
        assert!(matches!(
            Ldl::new(singular.view()),
            Err(Error::Singular { .. })
        ));
        assert!(matches!(
            Cholesky::new(singular.view()),
            Err(Error::NotPositiveDefinite { .. })
        ));
        let solved =
            Lu::new(singular.view()).and_then(|lu| lu.solve_vector(Op::Plain, &mut [T::ONE; 3]));
        assert!(matches!(solved, Err(Error::Singular { .. })));
    }
    let mut ldl = Ldl::new(of(array![[1e-9, 1.0], [1.0, 1e-9]]).view()).unwrap();
    assert!(ldl.growth() > 1e9);
    assert!(matches!(
        ldl.solve_vector(&mut [T::ONE; 3]),
        Err(Error::Shape { .. })
    ));
    assert!(matches!(
        ldl.refactor(of(Array2::eye(2)).view()),
        Err(Error::Domain { .. })
    ));
}

#[test]
fn the_analysis_counts_the_fill_of_a_good_order() {
    // An arrow fills completely if its hub comes first, and not at all if it comes last.
    let arrow = Array2::from_shape_fn((50, 50), |(i, j)| f64::from(i == j || i * j == 0));
    assert_eq!(
        Analysis::new(compressed(&arrow)[0].view())
            .unwrap()
            .factor_entries(),
        99
    );
    let [full, _] = compressed(&Array2::<f64>::ones((60, 60)));
    for size in [1, 3] {
        let analysis = Analysis::of_blocks(full.view(), size).unwrap();
        assert_eq!(analysis.factor_entries(), 60 * 61 / 2);
        assert!((analysis.flops() / 72_000.0 - 1.0).abs() < 0.1);
    }
}

/// Large enough for nested dissection, for parallel subtrees, and for fronts of several strips.
#[test]
fn a_cubic_grid_has_the_inertia_of_its_closed_form() {
    let side: usize = 32;
    let (n, mut entries) = (side.pow(3), sprs::TriMat::new((side.pow(3), side.pow(3))));
    for i in 0..n {
        entries.add_triplet(i, i, 6.0);
        for stride in [1, side, side * side]
            .into_iter()
            .filter(|stride| i / stride % side > 0)
        {
            entries.add_triplet(i, i - stride, -1.0);
            entries.add_triplet(i - stride, i, -1.0);
        }
    }
    let mode = |k: usize| {
        2.0 - 2.0 * (std::f64::consts::PI * (k % side + 1) as f64 / (side + 1) as f64).cos()
    };
    let below = (0..n)
        .filter(|i| mode(*i) + mode(i / side) + mode(i / side / side) < 0.2)
        .count();

    let a: CsMat<f64> = entries.to_csr();
    let (analysis, shifted) = (
        Analysis::new(a.view()).unwrap(),
        sparse::shifted(a.view(), 0.2, None).unwrap(),
    );
    assert_eq!(
        Ldl::inertia_of(&analysis, shifted.view()).unwrap().negative,
        below
    );
    let (x, mut b) = (random::<f64>(n, 2, 1), Array2::zeros((n, 2)));
    sparse::mul(a.view(), &x, &mut b).unwrap();
    let (factor, mut first) = (
        Cholesky::with_analysis(&analysis, a.view()).unwrap(),
        b.column(0).to_vec(),
    );
    let mut alone = b.clone();
    factor.solve(&mut b).unwrap();
    assert_close(&b, &x, 1e-11);
    factor.solve_vector(&mut first).unwrap();
    assert!((first.iter().zip(x.column(0))).all(|(found, exact)| (found - exact).abs() < 1e-11));

    let serial =
        riemopt_linalg::tasks::on_this_thread(|| Cholesky::with_analysis(&analysis, a.view()));
    serial.unwrap().solve(&mut alone).unwrap();
    assert_eq!(alone, b, "the threads changed the rounding");
}
