//! Absil, Mahony and Sepulchre, *Optimization Algorithms on Matrix Manifolds*, chapter 6.
//!
//! The chapter prints no experiments, so these test what it proves and claims.

use anyhow::Result;
use ndarray::{Array1, Array2, array, s};
use riemopt::eigen::{
    Connection, GrassmannNewton, JacobiDavidson, LinearSolver, MatrixFree, Operator, Pencil,
    SphereNewton, laplacian,
};
use riemopt::linalg::dense;
use riemopt::linalg::sparse::{self, Cholesky};
use riemopt::{Configure, Record};
use riemopt_reproduce::plot::{Chart, Figure, Series};
use riemopt_reproduce::{Options, Report, Table, median, rng, row, scientific};

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    sphere(report)?;
    orders(options, report)?;
    linear_solvers(options, report)?;
    acceleration(options, report)
}

fn sphere(report: &mut Report) -> Result<()> {
    report.section("Algorithm 6 is Rayleigh quotient iteration");
    let a = array![[2.0, 1.0, 1.0], [1.0, 3.0, 1.0], [1.0, 1.0, 4.0]];
    let run = SphereNewton::new()
        .history(true)
        .solve(&a, &Array1::ones(3))?;
    let caption = "A = [2 1 1; 1 3 1; 1 1 4], from (1, 1, 1)/√3";
    let mut table = Table::new(
        caption,
        ["step", "Newton", "inverse iteration (6.47)", "residual"],
    );
    let (mut x, mut agrees) = (Array2::<f64>::ones((3, 1)), true);
    for record in &run.history {
        x /= dense::norm(&x);
        let value = x.t().dot(&a.dot(&x)).sum();
        agrees &= (value - record.cost).abs() < 1e-12;
        table.push(row![
            record.iteration,
            format!("{:.12}", record.cost),
            format!("{value:.12}"),
            scientific(record.residual)
        ]);
        if record.iteration < run.iterations {
            dense::solve(&(&a - value * Array2::<f64>::eye(3)), &mut x)?;
        }
    }
    report.table(table);
    report.claim(
        "the two iterations have the same Rayleigh quotients",
        agrees,
    );
    Ok(())
}

/// A pencil with the eigenvalues 1 to n, and a basis of an interior invariant subspace.
struct Instance {
    a: Array2<f64>,
    b: Array2<f64>,
    subspace: Array2<f64>,
    offset: Array2<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Symmetric,
    Generalized,
    Nonsymmetric,
}

impl Instance {
    fn new(n: usize, p: usize, kind: Kind, seed: u64) -> Result<Self> {
        let mut rng = rng(seed);
        let mut noise =
            |columns: usize| dense::gaussian::<f64, _>((n, columns), &mut rng) / (n as f64).sqrt();
        let (mut vectors, mut duals) = (Array2::zeros((n, n)), Array2::zeros((n, n)));
        dense::qr(&noise(n), &mut vectors, &mut duals)?;
        if kind != Kind::Symmetric {
            vectors += &(0.2 * noise(n));
        }
        dense::invert(&vectors, &mut duals)?;
        let values = Array1::range(1.0, n as f64 + 0.5, 1.0);
        let (a, b) = match kind {
            Kind::Generalized => ((&duals.t() * &values).dot(&duals), duals.t().dot(&duals)),
            _ => ((&vectors * &values).dot(&duals), Array2::eye(n)),
        };
        let subspace = vectors.slice(s![.., n / 2..n / 2 + p]).to_owned();
        Ok(Self {
            a,
            b,
            subspace,
            offset: noise(p),
        })
    }

    fn residuals(&self, solver: &GrassmannNewton, distance: f64) -> Result<Vec<f64>> {
        let start = &self.subspace + distance * &self.offset;
        let run = solver.solve(Pencil::new(&self.a).mass(&self.b), &start)?;
        Ok(run.history.iter().map(|record| record.residual).collect())
    }
}

fn orders(options: &Options, report: &mut Report) -> Result<()> {
    report.section("The order of convergence (Theorems 6.3.2 and 6.5.1)");
    let n = options.pick(40, 200);
    let cases = [
        (
            "sphere, Algorithm 6",
            1,
            Kind::Symmetric,
            Connection::Riemannian,
            3.0,
        ),
        (
            "Grassmann, Algorithm 7",
            4,
            Kind::Symmetric,
            Connection::Riemannian,
            3.0,
        ),
        (
            "pencil, Algorithm 8",
            4,
            Kind::Generalized,
            Connection::Riemannian,
            3.0,
        ),
        (
            "pencil, (6.39)",
            4,
            Kind::Generalized,
            Connection::Oblique,
            2.0,
        ),
        (
            "nonsymmetric, (6.41)",
            4,
            Kind::Nonsymmetric,
            Connection::Riemannian,
            2.0,
        ),
    ];
    let caption =
        format!("The exponent q in r₁ ≈ C r₀^q, from one step at distances 1e-3 and 1e-4; n = {n}");
    let mut table = Table::new(caption, ["method", "p", "median q", "expected"]);
    let mut runs = Chart::new("From a distance of 0.2")
        .x_label("step")
        .y_label("residual")
        .log_y();
    let mut steps = Chart::new("One step")
        .x_label("residual before")
        .y_label("residual after")
        .log_x()
        .log_y();
    let mut holds = true;
    for (name, p, kind, connection, expected) in cases {
        let solver = GrassmannNewton::new()
            .connection(connection)
            .tolerance(1e-13)
            .history(true);
        let step = |instance: &Instance, distance| {
            let residuals = instance.residuals(&solver.clone().max_iterations(1), distance)?;
            anyhow::Ok((residuals[0], residuals[1]))
        };
        let exponent = |seed| {
            let instance = Instance::new(n, p, kind, seed)?;
            let (far, near) = (step(&instance, 1e-3)?, step(&instance, 1e-4)?);
            Ok((far.1 / near.1).ln() / (far.0 / near.0).ln())
        };
        let order = median(
            options
                .seeds(5, 20)
                .map(exponent)
                .collect::<Result<Vec<_>>>()?,
        );
        holds &= (order - expected).abs() < 0.1;
        table.push(row![name, p, format!("{order:.2}"), expected]);

        let instance = Instance::new(n, p, kind, 0)?;
        runs = runs.series(
            Series::sequence(instance.residuals(&solver, 0.2)?)
                .label(name)
                .markers(),
        );
        let points = [1e-1, 1e-2, 1e-3, 1e-4].map(|distance| step(&instance, distance));
        steps = steps.series(
            Series::line(points.into_iter().collect::<Result<Vec<_>>>()?)
                .label(name)
                .markers(),
        );
    }
    report.table(table);
    let caption =
        "Residuals near an interior invariant subspace. The slope on the right is the order.";
    report.figure("orders", caption, Figure::grid(2, [runs, steps]));
    report.claim(
        "convergence is cubic for a symmetric matrix with the Riemannian connection, and otherwise quadratic",
        holds,
    );
    Ok(())
}

/// Runs `experiment` on a 2D Laplacian, its products alone, and the inverse of a shifted copy.
fn with_laplacian<R>(
    side: usize,
    experiment: impl FnOnce([Pencil<'_>; 3]) -> Result<R>,
) -> Result<R> {
    let matrix = laplacian(&[side, side])?;
    let factor = Cholesky::new(sparse::shifted(matrix.view(), -0.02, None)?.view())?;
    let products = MatrixFree::new(side * side, |x: &[f64], out| {
        matrix.apply(x, out).expect("equal lengths")
    });
    let inverse = MatrixFree::new(side * side, |x: &[f64], out| {
        out.copy_from_slice(x);
        factor.solve_vector(out).expect("equal lengths");
    });
    experiment([
        Pencil::new(&matrix),
        Pencil::new(&products),
        Pencil::new(&products).preconditioner(&inverse),
    ])
}

fn linear_solvers(options: &Options, report: &mut Report) -> Result<()> {
    report.section("Solving the Newton equation (section 6.5.2)");
    let side = options.pick(40, 150);
    let start = Array2::from_shape_fn((side * side, 3), |(i, j)| {
        let [x, y] = [i / side, i % side].map(|k| 2.0 * (k + 1) as f64 / (side + 1) as f64 - 1.0);
        (1.0 - x * x) * (1.0 - y * y) * [1.0, x, y][j]
    });
    let names = [
        "saddle point (6.45)",
        "MINRES on (6.44)",
        "GMRES on (6.51), Olsen",
    ];
    let caption = format!(
        "The three lowest modes of the {side} × {side} Laplacian from polynomials; K = A + 0.02 I"
    );
    let mut table = Table::new(
        caption,
        [
            "solver",
            "steps",
            "products",
            "solves",
            "sum of eigenvalues",
        ],
    );
    let solvers = [
        LinearSolver::SaddlePoint,
        LinearSolver::Krylov,
        LinearSolver::Krylov,
    ];
    let runs = with_laplacian(side, |pencils| {
        let solve = |(pencil, solver)| {
            Ok(GrassmannNewton::new()
                .linear_solver(solver)
                .solve(pencil, &start)?)
        };
        pencils
            .into_iter()
            .zip(solvers)
            .map(solve)
            .collect::<Result<Vec<_>>>()
    })?;
    for (name, run) in names.iter().zip(&runs) {
        table.push(row![
            name,
            run.iterations,
            run.counts.hessians,
            run.counts.preconditioners,
            format!("{:.12}", run.cost)
        ]);
    }
    report.table(table);
    let agree = (runs.iter()).all(|run| {
        run.converged()
            && run.iterations == runs[0].iterations
            && (run.cost / runs[0].cost - 1.0).abs() < 1e-11
    });
    report.claim("all three take the same steps to the same subspace", agree);
    report.claim(
        "Olsen preconditioning saves products",
        runs[2].counts.hessians < runs[1].counts.hessians,
    );
    Ok(())
}

fn acceleration(options: &Options, report: &mut Report) -> Result<()> {
    report.section("Subspace acceleration: Jacobi-Davidson (Algorithm 9)");
    let (side, seeds) = (options.pick(30, 100), options.seeds(5, 20));
    let lowest = 8.0
        * (std::f64::consts::FRAC_PI_2 / (side + 1) as f64)
            .sin()
            .powi(2);
    let is_lowest = |value: f64| (value / lowest - 1.0).abs() < 1e-9;
    with_laplacian(side, |[stored, products, preconditioned]| {
        let (mut newton, mut davidson, total) = (0, 0, seeds.end);
        for seed in seeds {
            let start = dense::gaussian::<f64, _>((side * side, 1), &mut rng(seed));
            newton += u64::from(is_lowest(
                SphereNewton::new().solve(stored, &start.column(0))?.cost,
            ));
            davidson += u64::from(is_lowest(
                JacobiDavidson::new(1).solve_from(products, &start)?.values[0],
            ));
        }
        report.text(format!(
            "Of {total} random starts on the {side} × {side} Laplacian, Newton's method reaches the lowest eigenvalue from {newton} and Jacobi-Davidson from {davidson}."
        ));
        report.claim(
            "Jacobi-Davidson always reaches the lowest eigenvalue",
            davidson == total,
        );

        let solver = JacobiDavidson::new(4).history(true);
        let variants = [
            ("no preconditioner", solver.clone(), products),
            ("Olsen", solver.clone(), preconditioned),
            ("Olsen, block of 4", solver.clone().block(4), preconditioned),
            (
                "Olsen, restart at 8",
                solver.clone().basis_size(8),
                preconditioned,
            ),
            (
                "Olsen, no inner steps",
                solver.inner_iterations(0),
                preconditioned,
            ),
        ];
        let caption =
            "The four lowest eigenpairs, two of them equal, with the search for skipped ones";
        let mut table = Table::new(
            caption,
            [
                "variant",
                "iterations",
                "products",
                "solves",
                "largest residual",
            ],
        );
        let (mut charts, mut finds_both) = (Vec::new(), true);
        for (name, solver, pencil) in variants {
            let pairs = solver.solve(pencil)?;
            finds_both &=
                pairs.converged() && (pairs.values[1] / pairs.values[2] - 1.0).abs() < 1e-10;
            let worst = pairs.residuals.iter().copied().fold(0.0, f64::max);
            table.push(row![
                name,
                pairs.iterations,
                pairs.counts.hessians,
                pairs.counts.preconditioners,
                scientific(worst)
            ]);
            let point = |record: &Record| (record.counts.hessians as f64, record.residual);
            let chart = Chart::new(name)
                .x_label("products with A")
                .y_label("relative residual")
                .log_y();
            charts.push(chart.series(Series::line(pairs.history.iter().map(point)).markers()));
        }
        report.table(table);
        let caption = "The residual of the pair at work. It jumps when a pair is locked.";
        report.figure("jacobi-davidson", caption, Figure::grid(3, charts));
        report.claim(
            "every variant finds both copies of the double eigenvalue",
            finds_both,
        );
        Ok(())
    })
}
