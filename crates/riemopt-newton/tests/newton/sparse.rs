//! Sparse least squares and robust losses, against the dense solver and closed forms.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array1, Array2, Array3, Axis, array};
use rand::{SeedableRng, rngs::StdRng};
use riemopt_core::{Configure, Manifold, Result, Solver, check_gradient};
use riemopt_linalg::dense;
use riemopt_manifolds::{Euclidean, Power, Sphere};
use riemopt_newton::{Blocks, LeastSquares, LevenbergMarquardt, Loss, SparseLeastSquares};

#[test]
fn mixed_variables_agree_with_the_dense_solver_and_resume() -> Result<()> {
    let (mut rng, solver) = (StdRng::seed_from_u64(0), LevenbergMarquardt::new());
    let manifold = (Power::new(Sphere::new(3)?, 6)?, Euclidean::new(3)?);
    let (truth, noise): (_, Array2<f64>) = (
        manifold.random_point(&mut rng),
        dense::gaussian((18, 3), &mut rng),
    );
    let (from, to): (Vec<usize>, Vec<usize>) = (0..18).map(|k| (k % 6, (k + k / 6) % 6)).unzip();
    let model = |x: &(Array2<f64>, Array1<f64>)| {
        x.0.select(Axis(0), &from) * 2.0 + x.0.select(Axis(0), &to).pow2() + &x.1
    };
    let (seen, weights) = (model(&truth) + 0.05 * noise, Array1::linspace(1.0, 3.0, 18));
    let roots = weights.sqrt().insert_axis(Axis(1));
    let expected = solver.minimize(
        &LeastSquares::new(&manifold, |x| ((model(x) - &seen) * &roots).into_flat()),
        truth.clone(),
    )?;

    let variables = || [(0, &from[..]), (0, &to), (1, &[0; 18])];
    let diagonal = |entry: &dyn Fn(usize, usize) -> f64| {
        Array3::from_shape_fn((18, 3, 3), |(k, i, j)| f64::from(i == j) * entry(k, i))
    };
    let traced = Blocks::traced(variables(), |x| 2.0 * x[0] + x[1].pow2() + x[2] - &seen);
    let given = Blocks::new(
        variables(),
        |x| {
            (&x[0] * 2.0 + x[1].pow2() + &x[2] - &seen)
                .into_dimensionality()
                .unwrap()
        },
        |x| {
            vec![
                diagonal(&|_, _| 2.0),
                diagonal(&|k, i| 2.0 * x[1][[k, i]]),
                diagonal(&|_, _| 1.0),
            ]
        },
    );
    for blocks in [traced, given] {
        let problem = SparseLeastSquares::new(&manifold)?.with(blocks.weights(weights.clone()))?;
        assert!(check_gradient(&problem, &truth)?.is_correct());
        let found = solver.minimize(&problem, truth.clone())?;
        assert!(
            found.converged()
                && found.iterations < 30
                && (found.cost / expected.cost - 1.0).abs() < 1e-10,
            "{found}"
        );
        let mut run = solver.start(&problem, truth.clone())?;
        run.step();
        assert_eq!(
            solver.resume(&problem, &run.checkpoint()?)?.finish().point,
            found.point
        );
    }
    Ok(())
}

#[test]
fn a_truncated_loss_finds_the_inliers_from_a_far_start() -> Result<()> {
    let (plane, t) = (Euclidean::new(2)?, Array1::linspace(0.0, 1.0, 30));
    let y = Array1::from_shape_fn(30, |k| {
        1.0 + 2.0 * t[k] + if k % 3 == 1 { 5.0 + k as f64 } else { 0.0 }
    });
    let (loss, solver, start) = (
        Loss::Truncated(0.1),
        LevenbergMarquardt::new(),
        array![40.0, -30.0],
    );
    let blocks = Blocks::traced([(0, &[0; 30][..])], |x| {
        x[0].t().at(0) + x[0].t().at(1) * &t - &y
    });
    let sparse = SparseLeastSquares::new(&plane)?.with(blocks.loss(loss))?;
    for found in [
        solver.minimize(&sparse, start.clone())?,
        solver.minimize(
            &LeastSquares::new(&plane, |x| x[0] + x[1] * &t - &y).loss(loss),
            start.clone(),
        )?,
        solver.minimize(
            &LeastSquares::traced(&plane, |x| x.at(0) + x.at(1) * &t - &y)?.loss(loss),
            start,
        )?,
    ] {
        assert!(
            found.converged()
                && found.iterations < 20
                && (&found.point - array![1.0, 2.0]).abs().sum() < 1e-7,
            "{found}"
        );
    }
    Ok(())
}

/// Heights from their differences, along these edges.
fn levelling<'a>(
    heights: &'a Power<Euclidean>,
    from: &[usize],
    to: &[usize],
) -> Result<SparseLeastSquares<'a, Power<Euclidean>>> {
    let rises = Array2::from_shape_fn((from.len(), 1), |(k, _)| to[k] as f64 - from[k] as f64);
    SparseLeastSquares::new(heights)?.with(Blocks::traced([(0, from), (0, to)], move |x| {
        x[1] - x[0] - &rises
    }))
}

#[test]
fn variances_add_along_a_chain_and_a_free_variable_is_named() -> Result<()> {
    let (heights, start) = (Power::new(Euclidean::new(1)?, 4)?, Array2::zeros((4, 1)));
    let chain = levelling(&heights, &[0, 1, 2], &[1, 2, 3])?.fixed(0, &[0])?;
    let variances = chain.covariances(&start, 0, &[0, 1, 3])?.into_flat();
    assert!((variances - array![0.0, 1.0, 3.0]).abs().sum() < 1e-12);

    let apart = levelling(&heights, &[0, 2], &[1, 3])?.fixed(0, &[0])?;
    let error = apart.covariances(&start, 0, &[1]).unwrap_err().to_string();
    assert!(
        error.contains("variable 2") || error.contains("variable 3"),
        "{error}"
    );
    let unused = levelling(&heights, &[0, 1], &[1, 3])?;
    let error = LevenbergMarquardt::new()
        .minimize(&unused, start.clone())
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("variable 2: the variable is unconstrained"),
        "{error}"
    );

    let mixed = Blocks::traced([(0, &[0, 1, 2, 3][..])], |x| x[0] - x[0].mean() - 1.0);
    let error = LevenbergMarquardt::new()
        .minimize(&SparseLeastSquares::new(&heights)?.with(mixed)?, start)
        .unwrap_err();
    assert!(error.to_string().contains("other blocks"), "{error}");
    assert!(levelling(&heights, &[0], &[4]).is_err());
    Ok(())
}

#[test]
fn a_graph_that_fills_in_is_solved_by_conjugate_gradients() -> Result<()> {
    let n = 8000;
    let (from, to): (Vec<usize>, Vec<usize>) = (0..4 * n)
        .map(|k| (k % n, (k % n * [1, 17, 389, 1201][k / n] + 1) % n))
        .unzip();
    let heights = Power::new(Euclidean::new(1)?, n)?;
    let problem = levelling(&heights, &from, &to)?.fixed(0, &[0])?;
    let found = LevenbergMarquardt::new()
        .max_iterations(20)
        .minimize(&problem, Array2::zeros((n, 1)))?;
    assert!(
        found.converged() && (found.point[[n - 1, 0]] - (n - 1) as f64).abs() < 1e-6,
        "{found}"
    );
    Ok(())
}

#[test]
fn a_trial_without_a_jacobian_leaves_the_current_one_whole() -> Result<()> {
    let (line, calls) = (Power::new(Euclidean::new(1)?, 1)?, AtomicUsize::new(0));
    let blocks = Blocks::new(
        [(0, &[0][..])],
        |x| array![[x[0][[0, 0]].powi(3) - 8.0]],
        |x| match calls.fetch_add(1, Ordering::Relaxed) {
            1 => vec![array![[[f64::NAN]]]],
            _ => vec![array![[[3.0 * x[0][[0, 0]].powi(2)]]]],
        },
    );
    let problem = SparseLeastSquares::new(&line)?.with(blocks)?;
    let found = LevenbergMarquardt::new().minimize(&problem, array![[3.0]])?;
    assert!(
        found.converged() && (found.point[[0, 0]] - 2.0).abs() < 1e-9,
        "{found}"
    );
    Ok(())
}
