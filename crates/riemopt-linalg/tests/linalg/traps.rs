//! Inputs on which bindings to LAPACK are known to go wrong, beyond the layouts, empty shapes, signs
//! and NaN that every other module covers.

use ndarray::{Array2, array, s};
use rayon::prelude::*;
use riemopt_linalg::{Error, Scalar, dense, threads};

use crate::support::*;

real_and_complex!(
    both_triangles_count_in_every_layout,
    norms_keep_their_range_and_nan
);

fn both_triangles_count_in_every_layout<T: Scalar>() {
    for (n, layout) in [2, 3, 30]
        .into_iter()
        .flat_map(|n| (0..LAYOUTS).map(move |layout| (n, layout)))
    {
        let (part, other) = (definite::<T>(n, 1), random::<T>(n, n, 2));
        let a = laid_out(&(&part + &other - adjoint(&other)), layout);
        let (mut values, mut out) = (vec![0.0; n], output(n, n, layout));
        dense::eigh(&a, &mut values, &mut out).unwrap();
        assert_close(&composed(&out, &values, &out), &part, 1e-13);
        dense::cholesky(&a, &mut out).unwrap();
        assert_close(&times(&out, &adjoint(&out)), &part, 1e-13);
    }
}

fn norms_keep_their_range_and_nan<T: Scalar>() {
    for layout in 0..LAYOUTS {
        let norm = |a: Array2<f64>| dense::norm(&laid_out(&a.mapv(T::from), layout));
        for scale in [1e-200, 1e200] {
            assert!((norm(array![[3.0, 0.0], [0.0, 4.0]] * scale) / scale - 5.0).abs() < 1e-14);
        }
        assert!(norm(array![[f64::NAN, 1.0]]).is_nan());
    }
}

#[test]
fn a_right_side_may_be_strided_but_not_short() {
    let (a, x, mut l) = (
        definite::<f64>(40, 1),
        random::<f64>(40, 1, 2),
        output(40, 40, 0),
    );
    dense::cholesky(&a, &mut l).unwrap();
    let mut b = laid_out(&times(&a, &x), 3);
    dense::cholesky_solve(&l, &mut b).unwrap();
    assert_close(&b, &x, 1e-12);
    let short = dense::cholesky_solve(&l, &mut b.slice_mut(s![1.., ..]));
    assert!(matches!(short, Err(Error::Shape { .. })));
}

#[test]
fn a_tall_decomposition_stays_thin() {
    // A full U would take 80 GB.
    let (a, mut values) = (random::<f64>(100_000, 2, 1), [0.0; 2]);
    let (mut u, mut v) = (output(100_000, 2, 0), output(2, 2, 0));
    dense::svd(&a, &mut u, &mut values, &mut v).unwrap();
    assert_close(&composed(&u, &values, &v), &a, 1e-12);
}

#[test]
fn many_threads_may_factor_at_once() {
    let a = hermitian::<f64>(80, 1);
    let spectrum = |_| {
        let mut values = vec![0.0; 80];
        dense::eigvalsh(&a, &mut values).map(|()| values).unwrap()
    };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(16)
        .build()
        .unwrap();
    let spectra: Vec<_> =
        pool.install(|| threads::serial_blas(|| (0..32).into_par_iter().map(spectrum).collect()));
    assert!(spectra.iter().all(|values| *values == spectra[0]));
}
