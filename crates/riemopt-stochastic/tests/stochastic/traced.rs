//! The recorded sum.

use ndarray::{Array1, Array2, ArrayViewD, Axis, array};
use riemopt_core::{At, Iterate, Manifold, Objective, Result};
use riemopt_linalg::dense::gaussian;
use riemopt_manifolds::{Euclidean, FixedRank};
use riemopt_stochastic::{FiniteSum, TracedSum};
use riemopt_testing::{assert_derivatives, assert_refused, rng};

#[test]
fn the_whole_and_a_batch_are_the_means_of_their_terms() -> Result<()> {
    let (space, x) = (Euclidean::new(3)?, array![0.3, -1.0, 2.0]);
    // One piece, two whole pieces, and a short last one; the inputs are in column-major order.
    for count in [7, 1024, 1100] {
        let a = gaussian::<f64, _>((3, count), &mut rng(0)).reversed_axes();
        let b: Array1<f64> = gaussian(count, &mut rng(1));
        let data = [a.view().into_dyn(), b.view().into_dyn()];
        let problem = TracedSum::new(&space, &data, 2, |x, batch| {
            (batch[0].dot(x) - batch[1]).pow2()
        })?;
        let (errors, whole) = (a.dot(&x) - &b, Iterate::new(&problem, x.clone())?);
        assert!((whole.cost() - errors.pow2().mean().unwrap()).abs() < 1e-13);
        assert_derivatives(&problem, &x);

        let (frame, mut found) = (space.frame(&x)?, [0.0; 3]);
        let mut gradient = |batch| {
            problem.batch_gradient(At::new(&x, &frame), &mut problem.cache(), batch, &mut found)
        };
        assert_refused(gradient(&[0]), "batch");
        assert_refused(gradient(&[0, 2000]), "index");
        gradient(&[5, 2])?;
        let expected = errors[5] * &a.row(5) + errors[2] * &a.row(2);
        assert!((expected - ndarray::aview1(&found)).abs().sum() < 1e-13);
    }
    Ok(())
}

#[test]
fn derivatives_hold_on_a_product_with_a_low_rank_factor() -> Result<()> {
    let (both, rows): (_, Array2<f64>) = (
        (FixedRank::new(4, 3, 2)?, Euclidean::new(3)?),
        gaussian((600, 4), &mut rng(0)),
    );
    let problem = TracedSum::new(&both, &[rows.view().into_dyn()], 8, |(w, bias), batch| {
        (batch[0].dot(w) + bias).tanh().pow2().sum_axis(Axis(1))
    })?;
    assert_derivatives(&problem, &both.random_point(&mut rng(1)));
    Ok(())
}

#[test]
fn bad_data_and_terms_are_refused() -> Result<()> {
    let line = Euclidean::new(1)?;
    let [none, three, four] = [0, 3, 4].map(|count| Array1::<f64>::ones(count).into_dyn());
    let sum = |data: &[ArrayViewD<'_, f64>], size| {
        let data: Vec<_> = data.iter().map(|array| array.view()).collect();
        TracedSum::new(&line, &data, size, |x, batch| x * batch[0]).map(drop)
    };
    assert_refused(sum(&[], 1), "data arrays");
    assert_refused(sum(&[none.view()], 1), "number of terms");
    assert_refused(
        sum(&[ndarray::arr0(1.0).into_dyn().view()], 1),
        "first axis",
    );
    assert_refused(sum(&[three.view(), four.view()], 1), "first axis");
    assert_refused(sum(&[three.view()], 0), "batch size");
    assert_refused(sum(&[three.view()], 4), "batch size");
    assert_refused(
        TracedSum::new(&line, &[three.view()], 2, |x, batch| (x * batch[0]).sum()),
        "a term for each row",
    );
    Ok(())
}
