//! Bundles against one dense decomposition a matrix.

use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_linalg::bundle::Bundle;
use riemopt_linalg::ndarray::{Array1, Array2, Array3, array};
use riemopt_linalg::{Error, dense};

/// Kinds of matrix that split or converge differently, so that the lanes of a bundle disagree.
fn matrix(kind: usize, n: usize, rng: &mut StdRng) -> Array2<f64> {
    let root: Array2<f64> = dense::gaussian((n, n), rng);
    let full = root.dot(&root.t()) + Array2::<f64>::eye(n);
    match kind {
        1 => Array2::eye(n),
        2 => Array2::from_diag(&Array1::linspace(9.0, 1.0, n)),
        3 => Array2::ones((n, n)) + Array2::<f64>::eye(n),
        4 => Array2::from_shape_fn((n, n), |(i, j)| f64::from(i / 3 == j / 3) * full[[i, j]]),
        5 => 1e-200 * full,
        6 => 1e200 * full,
        _ => full,
    }
}

#[test]
fn spectra_match_dense_decompositions() {
    let rng = &mut StdRng::seed_from_u64(1);
    for (n, mixes) in (1..=13)
        .chain([34, 81])
        .flat_map(|n| [(n, false), (n, true)])
    {
        let width = Bundle::width(n);
        let count = width.min(7);
        let mut stack = Array3::zeros((count, n, n));
        for (kind, mut a) in stack.outer_iter_mut().enumerate() {
            a.assign(&matrix(kind, n, rng));
        }
        let m = Array2::from_shape_fn((n, n), |(i, j)| {
            f64::from(i == j) + 0.1 * f64::from(mixes && j < i)
        });
        let bundle = Bundle::new(&stack).unwrap();
        let mut spectra = bundle.spectra();
        bundle.decompose(&m, &mut spectra).unwrap();
        let s = matrix(0, n, rng);

        for (k, (a, log_determinant)) in stack
            .outer_iter()
            .zip(bundle.log_determinants())
            .enumerate()
        {
            let w = m.dot(&a).dot(&m.t());
            let mut expected = vec![0.0; n];
            dense::eigvalsh(&w, &mut expected).unwrap();
            let mut values: Vec<f64> = spectra.values()[k..]
                .iter()
                .step_by(width)
                .copied()
                .collect();
            let pairs = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
            let only = |value: f64| (0..width).map(move |lane| f64::from(lane == k) * value);
            let sums: Vec<f64> = pairs
                .flat_map(|(i, j)| only(values[i] + values[j]))
                .collect();
            let own: Vec<f64> = values.iter().flat_map(|value| only(*value)).collect();

            let mut sum = -&w;
            spectra.add_function(&own, &mut sum).unwrap();
            assert!(dense::norm(&sum) <= 1e-13 * dense::norm(&w), "{n} {k}");
            let lyapunov = w.dot(&s) + s.dot(&w);
            let mut sum = -&lyapunov;
            spectra.add_hadamard(&sums, &s, &mut sum).unwrap();
            assert!(
                dense::norm(&sum) <= 1e-13 * dense::norm(&lyapunov),
                "{n} {k}"
            );

            values.sort_by(f64::total_cmp);
            let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-13 * expected[n - 1];
            assert!(values.iter().zip(&expected).all(close), "{n} {k}");
            let logs: f64 = expected.iter().map(|value| value.ln()).sum();
            assert!((logs - log_determinant).abs() < 1e-9, "{n} {k}");
        }
    }
}

#[test]
fn bad_bundles_are_errors() {
    let singular = array![[[2.0, 0.0], [0.0, 2.0]], [[1.0, 1.0], [1.0, 1.0]]];
    assert!(matches!(
        Bundle::new(&singular),
        Err(Error::NotPositiveDefinite { .. })
    ));
    assert!(matches!(
        Bundle::new(&array![[[f64::NAN]]]),
        Err(Error::NonFinite { .. })
    ));
    assert!(Bundle::new(&Array3::ones((9, 1, 1))).is_err());
    assert!(Bundle::new(&Array3::ones((0, 1, 1))).is_err());

    let bundle = Bundle::new(&array![[[1e300]]]).unwrap();
    assert!(
        bundle
            .decompose(&array![[1e300]], &mut bundle.spectra())
            .is_err()
    );
    assert!(
        bundle
            .decompose(&Array2::eye(2), &mut bundle.spectra())
            .is_err()
    );
}
