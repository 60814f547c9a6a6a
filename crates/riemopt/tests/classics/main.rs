//! Classic test problems: no false success, and at least as many solved as by SciPy.
//!
//! The counts to reach are those of SciPy 1.17.1 on these same functions, by the better of its methods
//! at tolerances of 1e-12 or less: BFGS and L-BFGS-B, `lm` and `trf`, `hybr` and `lm`, and SLSQP.

mod hs;
mod mgh;
mod scaled;
mod searches;
mod units;

use riemopt::linalg::Complex64 as C;
use riemopt::prelude::*;
use riemopt::{Result, Solution};

type Functions = fn(&[C]) -> Vec<C>;

fn values(functions: Functions, x: &Array1<f64>) -> Array1<f64> {
    let x: Vec<_> = x.iter().map(|x| C::from(*x)).collect();
    functions(&x).iter().map(|value| value.re).collect()
}

/// The derivative along `v`, by a complex step.
fn derivative(functions: Functions, x: &Array1<f64>, v: &Array1<f64>) -> Array1<f64> {
    let z: Vec<_> = x
        .iter()
        .zip(v)
        .map(|(x, v)| C::new(*x, 1e-100 * v))
        .collect();
    functions(&z).iter().map(|value| 1e100 * value.im).collect()
}

/// The gradient of the functions from `first` on, with these weights.
fn gradient(
    functions: Functions,
    x: &Array1<f64>,
    first: usize,
    weights: &Array1<f64>,
) -> Array1<f64> {
    let slope = |axis| {
        derivative(functions, x, &axis)
            .slice(s![first..first + weights.len()])
            .dot(weights)
    };
    Array2::eye(x.len())
        .rows()
        .into_iter()
        .map(|axis| slope(axis.to_owned()))
        .collect()
}

/// How many of the problems, from 1, 10 and 100 times their starts, `solve` brings to a known minimum.
/// Whatever it calls converged, a tight run of another method must not improve.
fn solved(
    solve: impl Fn(&Euclidean, Functions, Array1<f64>) -> Option<Result<Solution<Array1<f64>>>>,
) -> usize {
    let (mut count, mut false_successes) = (0, Vec::new());
    for (problem, factor) in mgh::all()
        .iter()
        .flat_map(|problem| [1.0, 10.0, 100.0].map(|factor| (problem, factor)))
    {
        let (space, r) = (
            Euclidean::new(problem.start.len()).unwrap(),
            problem.residuals,
        );
        let start = match problem.start.iter().all(|x| *x == 0.0) {
            true => Array1::from_elem(problem.start.len(), if factor > 1.0 { factor } else { 0.0 }),
            false => factor * Array1::from(problem.start.clone()),
        };
        let Some(Ok(found)) = solve(&space, r, start) else {
            continue;
        };
        let squares = values(r, &found.point).pow2().sum();
        let is_known =
            (problem.minima.iter()).any(|known| (squares - known).abs() <= 1e-5 * known + 1e-14);
        count += usize::from(found.converged() && is_known);
        let exact =
            LeastSquares::new(&space, |x| values(r, x)).jacobian(|x, v| derivative(r, x, v));
        let tight = LevenbergMarquardt::new().tolerance(0.0).max_iterations(100);
        let better = 2.0 * tight.minimize(&exact, found.point.clone()).unwrap().cost;
        if found.converged() && squares - better > 1e-6 * squares + 1e-14 {
            false_successes.push(format!(
                "{} × {factor}: {squares:e} for {better:e}",
                problem.name
            ));
        }
    }
    assert!(false_successes.is_empty(), "{false_successes:#?}");
    count
}

#[test]
fn sums_of_squares_are_minimized_with_and_without_a_gradient() {
    for is_exact in [true, false] {
        let count = solved(|space, r, start| {
            let problem = Problem::new(space, move |x| values(r, x).pow2().sum());
            let slope = move |x: &_| gradient(r, x, 0, &(2.0 * values(r, x)));
            Some(minimize(
                &if is_exact {
                    problem.euclidean_gradient(slope)
                } else {
                    problem
                },
                start,
            ))
        });
        assert!(count >= if is_exact { 90 } else { 47 }, "{count}");
    }
}

#[test]
fn least_squares_are_solved_with_and_without_a_jacobian() {
    for is_exact in [true, false] {
        let count = solved(|space, r, start| {
            let problem = LeastSquares::new(space, move |x| values(r, x));
            let problem = if is_exact {
                problem.jacobian(move |x, v| derivative(r, x, v))
            } else {
                problem
            };
            Some(LevenbergMarquardt::new().minimize(&problem, start))
        });
        assert!(count >= 94, "{count}");
    }
}

#[test]
fn square_systems_are_solved_with_and_without_a_jacobian() {
    for is_exact in [true, false] {
        let count = solved(|space, r, start| {
            let field = Field::new(space, move |x| values(r, x));
            let field = if is_exact {
                field.euclidean_jacobian(move |x, v| derivative(r, x, v))
            } else {
                field
            };
            let found = (values(r, &start).len() == start.len()).then(|| find_zero(&field, start));
            assert!(
                found
                    .iter()
                    .flatten()
                    .all(|found| !found.converged() || found.residual < 1e-9)
            );
            found
        });
        assert!(count >= 32, "{count}");
    }
}

#[test]
fn constrained_problems_are_solved_with_and_without_gradients() -> Result<()> {
    for (problem, is_exact) in hs::all()
        .iter()
        .flat_map(|problem| [(problem, true), (problem, false)])
    {
        let (space, all, split) = (
            Euclidean::new(problem.start.len())?,
            problem.functions,
            1 + problem.equalities,
        );
        let mut cost = Problem::new(&space, |x| values(all, x)[0]);
        let mut equal =
            Constraints::equal_to_zero(&space, |x| values(all, x).slice_move(s![1..split]));
        let mut below =
            Constraints::at_most_zero(&space, |x| -values(all, x).slice_move(s![split..]));
        if is_exact {
            cost = cost.euclidean_gradient(|x| gradient(all, x, 0, &array![1.0]));
            equal = equal.euclidean_gradient(|x, w| gradient(all, x, 1, w));
            below = below.euclidean_gradient(|x, w| -gradient(all, x, split, w));
        }
        let solver = AugmentedLagrangian::new(Lbfgs::new())
            .subject_to(equal)
            .subject_to(below);
        let found = solver.minimize(&cost, problem.start.to_vec().into())?;
        let is_right =
            (found.cost - problem.minimum).abs() <= 1e-7 * problem.minimum.abs().max(1.0);
        let is_solved = found.converged()
            && is_right
            && found.kkt.infeasibility < 1e-7
            && found.iterations < 40;
        assert!(is_solved, "problem {}: {found}", problem.number);
    }
    Ok(())
}
