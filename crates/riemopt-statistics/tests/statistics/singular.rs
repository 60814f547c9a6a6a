//! Covariances from epochs, and the remedies for singular ones.

use ndarray::{Array2, Array3, Axis, array, s};
use riemopt_linalg::{Complex64, dense};
use riemopt_statistics::{Sample, Shrinkage, SpdMean, SpdPoints, covariances, shrink};
use riemopt_testing::{assert_near, assert_refused, definite, rng, stack};

#[test]
fn shrinkage_follows_its_definition() {
    let epochs =
        dense::gaussian::<f64, _>((1, 4, 30), &mut rng(1)) * array![[3.0], [1.0], [1.0], [0.5]];
    let epoch = epochs.index_axis(Axis(0), 0);
    let x = &epoch - &epoch.mean_axis(Axis(1)).unwrap().insert_axis(Axis(1));
    let plain = x.dot(&x.t()) / 30.0;
    let target = Array2::<f64>::eye(4) * plain.diag().sum() / 4.0;
    let square = |a: Array2<f64>| dense::norm(&a).powi(2);
    let error = |x: ndarray::ArrayView2<'_, f64>| square(x.dot(&x.t()) - &plain) / 900.0;
    let best = x.axis_chunks_iter(Axis(1), 1).map(error).sum::<f64>() / square(&plain - &target);
    for (shrinkage, amount) in [
        (Shrinkage::None, 0.0),
        (Shrinkage::Amount(0.3), 0.3),
        (Shrinkage::LedoitWolf, best),
    ] {
        let expected = &plain * (1.0 - amount) + &target * amount;
        let found = covariances(&(&epochs * 1e-100), shrinkage).unwrap() * 1e200;
        assert_near(&found.index_axis(Axis(0), 0), &expected, 1e-13);
        let turned = covariances(
            &epochs.mapv(|x| Complex64::new(0.6 * x, 0.8 * x)),
            shrinkage,
        );
        assert_near(
            &turned.unwrap().index_axis(Axis(0), 0).mapv(|z| z.re),
            &expected,
            1e-13,
        );
    }
    assert_refused(covariances(&epochs, Shrinkage::Amount(1.5)), "from 0 to 1");
    assert_refused(
        covariances(&(epochs * f64::NAN), Shrinkage::None),
        "epoch 0",
    );
}

#[test]
fn average_referenced_covariances_have_a_mean() {
    let epochs: Array3<f64> = dense::gaussian((9, 5, 40), &mut rng(2));
    let referenced = &epochs - &epochs.mean_axis(Axis(1)).unwrap().insert_axis(Axis(1));
    let units = array![[1e-13], [1e-13], [1e-5], [1.0], [1.0]];
    let singular = covariances(&(referenced * &units), Shrinkage::None).unwrap();
    assert_refused(SpdMean::new().compute(&singular), "common range");

    // Any four channels are a basis of the range.
    let expected = SpdMean::new()
        .compute(&singular.slice(s![.., ..4, ..4]))
        .unwrap();
    let routine = SpdMean::new().common_range(true);
    let found = routine.compute(&singular).unwrap();
    assert!(found.converged() && found.iterations <= 5 && found.warnings.is_empty());
    let (mean, scales) = (&found.point / &units / units.t(), units.slice(s![..4, ..]));
    assert_near(
        &mean.slice(s![..4, ..4]),
        &(expected.point / scales / scales.t()),
        1e-7,
    );
    assert!(mean.sum().abs() < 1e-12 && (found.cost - expected.cost).abs() < 1e-10);
    let complex = routine
        .compute_complex(&singular.mapv(Complex64::from))
        .unwrap();
    assert_near(&complex.point.mapv(|z| z.re), &found.point, 1e-7);
    let single = routine
        .compute(&singular.mapv(|x| f64::from(x as f32)))
        .unwrap();
    assert_near(&single.point, &found.point, 1e-5);

    let shrunk = SpdMean::new().shrinkage(0.1).compute(&singular).unwrap();
    let expected = SpdMean::new()
        .compute(&shrink(&singular, 0.1).unwrap())
        .unwrap();
    assert_eq!(shrunk.point, expected.point);
    assert_refused(routine.shrinkage(0.1).compute(&singular), "one of them");
}

#[test]
fn ranges_that_differ_are_refused() {
    let (first, routine) = (
        array![[1.0, 0.0], [0.0, 0.0]],
        SpdMean::new().common_range(true),
    );
    for other in [
        [[0.0, 0.0], [0.0, 1.0]],
        [[1.0, 0.0], [0.0, -0.5]],
        [[1.0, 1.0], [1.0, 0.0]],
        [[0.0; 2]; 2],
    ] {
        let pair = ndarray::stack![Axis(0), first, ndarray::arr2(&other)];
        assert_refused(routine.compute(&pair), "of another range");
    }
}

#[test]
fn a_channel_of_rounding_noise_is_named() {
    let rng = &mut rng(3);
    let mut matrices = stack(12, 4, || definite(4, 1.0, rng));
    let scales = array![[1.0], [1.0], [1e-15], [1.0]];
    let scales = scales.dot(&scales.t());
    assert!(
        SpdMean::new()
            .compute(&(&matrices * &scales))
            .unwrap()
            .warnings
            .is_empty()
    );
    matrices
        .index_axis_mut(Axis(0), 9)
        .zip_mut_with(&scales, |entry, scale| *entry *= scale);
    let sample = SpdPoints::new(&matrices).unwrap();
    assert!(sample.warnings()[0].starts_with("Channel 2 of matrix 9"));
    // Rounding decides whether a mean is found at all.
    for mean in [
        SpdMean::new().compute(&matrices),
        sample.mean(Some(&[0.0, 1.0].repeat(6))),
    ] {
        match mean {
            Ok(mean) => assert_eq!(mean.warnings, sample.warnings()),
            error => assert_refused(error, "matrix 9: channel 2"),
        }
    }

    // These have an exact mean.
    let diagonal = array![[[1.0, 0.0], [0.0, 1.0]], [[1.0, 0.0], [0.0, 1e-30]]];
    let warnings = SpdMean::new().compute(&diagonal).unwrap().warnings;
    assert!(
        warnings[0].starts_with("Channel 1 of matrix 1"),
        "{warnings:?}"
    );
}
