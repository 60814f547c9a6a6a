//! Newton's method: its iterates and its order of convergence.

use ndarray::{Array2, array, s};
use riemopt_core::{Configure, Record, StopReason};
use riemopt_eigen::{Connection, GrassmannNewton, LinearSolver, Pencil, SphereNewton, laplacian};
use riemopt_linalg::dense;

use crate::input::refuses;
use crate::support::*;

const SOLVERS: [LinearSolver; 2] = [LinearSolver::SaddlePoint, LinearSolver::Krylov];

fn residuals(history: &[Record]) -> Vec<f64> {
    history.iter().map(|record| record.residual).collect()
}

/// The exponent q in `after ≈ C·before^q`, from single steps at two distances from a solution.
fn order(solver: &GrassmannNewton, problem: Pencil<'_>, solution: &Array2<f64>) -> f64 {
    let [far, near] = [1e-3, 1e-4].map(|distance| {
        let start = solution + distance * gaussian::<f64>(solution.nrows(), solution.ncols(), 9);
        let run = solver
            .clone()
            .max_iterations(1)
            .history(true)
            .solve(problem, &start);
        residuals(&run.unwrap().history)
    });
    (far[1] / near[1]).ln() / (far[0] / near[0]).ln()
}

fn spectrum() -> Vec<f64> {
    (0..20).map(|i| f64::from(i).powf(1.2)).collect()
}

#[test]
fn the_sphere_gives_the_rayleigh_quotient_iteration() {
    let a = array![[2.0, 1.0, 1.0], [1.0, 3.0, 1.0], [1.0, 1.0, 4.0]];
    for solver in SOLVERS {
        let run = SphereNewton::new()
            .linear_solver(solver)
            .history(true)
            .solve(&a, &array![1.0, 1.0, 1.0])
            .unwrap();
        let known = [5.0, 5.213114754098, 5.214319743184, 5.214319743378];
        assert_eq!(run.history.len(), known.len());
        assert!(
            (run.history.iter().zip(known))
                .all(|(record, known)| (record.cost - known).abs() < 1e-12)
        );
        assert!(
            (a.dot(&run.point) - run.cost * &run.point)
                .iter()
                .all(|r| r.abs() < 1e-14)
                && run.point[0] > 0.0
        );
    }
}

#[test]
fn symmetric_matrices_converge_cubically() {
    let q = unitary::<f64>(20, 6);
    let a = congruent(&q, &spectrum());
    for (solver, p) in SOLVERS
        .into_iter()
        .flat_map(|solver| [(solver, 1), (solver, 3)])
    {
        let interior = q.slice(s![.., 8..8 + p]).to_owned();
        let order = order(
            &GrassmannNewton::new().linear_solver(solver),
            Pencil::new(&a),
            &interior,
        );
        assert!((order - 3.0).abs() < 0.1, "{order}");
    }
}

#[test]
fn both_connections_solve_a_pencil() {
    let [a, b] = pencil::<f64>(&spectrum(), 4.0);
    let problem = Pencil::new(&a).mass(&b);
    let lowest = riemopt_eigen::Eigs::new(3).solve(problem).unwrap().vectors;
    let start = &lowest + 0.01 * gaussian::<f64>(20, 3, 7);
    let [riemannian, oblique] = [Connection::Riemannian, Connection::Oblique].map(|connection| {
        let [direct, iterative] = SOLVERS.map(|solver| {
            let solver = GrassmannNewton::new()
                .connection(connection)
                .linear_solver(solver)
                .tolerance(1e-12);
            let order = order(&solver, problem, &lowest);
            // With (6.38) the step is not B-orthogonal to the basis, which costs one order.
            let expected = if connection == Connection::Oblique {
                2.0
            } else {
                3.0
            };
            assert!(order > expected - 0.1, "{connection:?}: {order}");
            let run = solver.history(true).solve(problem, &start).unwrap();
            let (x, t) = (&run.point.basis, &run.point.form);
            assert!(run.converged() && run.iterations <= 4, "{run}");
            assert!(dense::norm(&(a.dot(x) - b.dot(x).dot(t))) < 1e-11);
            assert!(dense::norm(&(x.t().dot(&b).dot(x) - Array2::<f64>::eye(3))) < 1e-13);
            assert!(
                (run.point.values.iter().zip(spectrum()))
                    .all(|(found, known)| (found - known).norm() < 1e-12)
            );
            run.history[1].residual
        });
        assert!((direct / iterative - 1.0).abs() < 1e-6);
        direct
    });
    assert!((riemannian / oblique - 1.0).abs() > 1e-3);
}

#[test]
fn nonsymmetric_matrices_converge_quadratically() {
    let mut t =
        Array2::from_diag(&ndarray::Array1::from(spectrum())) + 0.3 * gaussian::<f64>(20, 20, 8);
    t.indexed_iter_mut()
        .filter(|((i, j), _)| i > j)
        .for_each(|(_, entry)| *entry = 0.0);
    t.slice_mut(s![1..3, 1..3])
        .assign(&array![[1.0, -2.0], [2.0, 1.0]]);
    let q = unitary::<f64>(20, 6);
    let (a, invariant) = (q.dot(&t).dot(&q.t()), q.slice(s![.., ..4]).to_owned());
    for solver in SOLVERS {
        let solver = GrassmannNewton::new()
            .linear_solver(solver)
            .tolerance(1e-12);
        let order = order(&solver, Pencil::new(&a), &invariant);
        assert!((order - 2.0).abs() < 0.1, "{order}");
        let run = solver
            .solve(&a, &(&invariant + 0.02 * gaussian::<f64>(20, 4, 7)))
            .unwrap();
        assert!(run.converged() && run.iterations <= 5, "{run}");
        assert!(
            run.point
                .values
                .iter()
                .any(|value| (value.re - 1.0).hypot(value.im - 2.0) < 1e-11)
        );
    }
}

#[test]
fn olsen_preconditioning_changes_the_work_but_not_the_iterates() {
    let a = laplacian(&[80]).unwrap();
    let mut inverse = Array2::zeros((80, 80));
    dense::invert(&a.to_dense(), &mut inverse).unwrap();
    let start = Array2::from_shape_fn((80, 2), |(i, j)| {
        ((i + 1) * (80 - i)) as f64 * (i as f64 - 30.0).powi(j as i32)
    });
    let (operator, solver) = (hidden(&a), GrassmannNewton::new().history(true));
    let problems = [
        Pencil::new(&a),
        Pencil::new(&operator),
        Pencil::new(&operator).preconditioner(&inverse),
    ];
    let [direct, plain, olsen] = problems.map(|problem| solver.solve(problem, &start).unwrap());
    for run in [&plain, &olsen] {
        assert!(
            run.converged()
                && (run.history[1].residual / direct.history[1].residual - 1.0).abs() < 1e-6
        );
    }
    assert!(
        2 * olsen.counts.hessians < plain.counts.hessians,
        "{:?} {:?}",
        olsen.counts,
        plain.counts
    );
}

#[test]
fn hard_starts_and_scales() {
    for scale in [1e-200, 1e-12, 1.0, 1e12, 1e200] {
        let a = diagonal(&[scale, 2.0 * scale, 3.0 * scale]);
        let exact = SphereNewton::new()
            .solve(&a, &array![0.0, 1.0, 0.0])
            .unwrap();
        assert!(exact.converged() && exact.iterations == 0 && exact.cost == 2.0 * scale);
        for start in [array![1.0, 0.2, 0.1], array![1.0, 1e-13, 0.0]] {
            let run = SphereNewton::new().solve(&a, &start).unwrap();
            assert!(
                run.converged() && run.iterations <= 3 && (run.cost / scale - 1.0).abs() < 1e-14,
                "{run}"
            );
        }
        let whole = GrassmannNewton::new()
            .solve(&a, &gaussian(3, 3, 0))
            .unwrap();
        assert!(whole.converged() && whole.iterations == 0);
    }
}

#[test]
fn a_singular_equation_and_an_unreachable_tolerance_end_quickly() {
    // The Hessian vanishes half-way between two eigenvectors.
    let run = SphereNewton::new()
        .max_iterations(20)
        .solve(&diagonal(&[-1.0, 1.0]), &array![1.0, 1.0])
        .unwrap();
    assert!(
        run.point.iter().all(|x| x.is_finite())
            && (!run.converged() || (run.cost.abs() - 1.0).abs() < 1e-12)
    );
    let a = congruent(&unitary::<f64>(20, 6), &spectrum());
    let run = GrassmannNewton::new()
        .tolerance(0.0)
        .solve(&a, &gaussian(20, 2, 1))
        .unwrap();
    assert!(
        run.stop_reason == StopReason::Stalled && run.residual < 1e-13 && run.iterations < 20,
        "{run}"
    );
}

#[test]
fn bad_input_is_refused() {
    let (a, solver) = (diagonal(&[1.0, 2.0, 3.0]), GrassmannNewton::new());
    refuses(solver.solve(&a, &Array2::ones((3, 2))), "rank");
    refuses(solver.solve(&a, &Array2::ones((2, 1))), "start has shape");
    refuses(
        solver.solve(&a, &Array2::from_elem((3, 1), f64::NAN)),
        "NaN",
    );
    refuses(
        solver.solve(
            Pencil::new(&a).mass(&diagonal(&[1.0, 1.0, -1.0])),
            &Array2::ones((3, 1)),
        ),
        "positive definite",
    );
    refuses(
        solver
            .linear_solver(LinearSolver::SaddlePoint)
            .solve(&hidden(&a), &Array2::ones((3, 1))),
        "only by its products",
    );
}
