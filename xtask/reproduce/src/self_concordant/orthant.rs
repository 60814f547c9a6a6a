//! Example 2, `−Σ ln xᵢ` on the sphere, and its use as a barrier.

use anyhow::Result;
use rand::RngExt;
use riemopt::newton::check_self_concordance;
use riemopt::prelude::*;
use riemopt_reproduce::plot::{Chart, Figure, Series};
use riemopt_reproduce::{Options, Report, Table, median, rng, row, scientific};

const N: usize = 10;

fn sphere(n: usize) -> Result<Sphere> {
    Ok(Sphere::new(n)?.retraction(Retraction::Exponential))
}

fn logarithms(sphere: &Sphere) -> Problem<'_, Sphere> {
    Problem::new(sphere, |x| -x.ln().sum())
        .euclidean_gradient(|x| -1.0 / x)
        .euclidean_hessian(|x, v| v / x / x)
}

fn norm(vector: &Array1<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

fn unit(vector: Array1<f64>) -> Array1<f64> {
    &vector / norm(&vector)
}

pub(super) fn example_2(report: &mut Report) -> Result<()> {
    report.section("Example 2: −Σ ln xᵢ on the sphere, n = 10");
    let (sphere, least) = (sphere(N)?, 0.5 * N as f64 * (N as f64).ln());
    let (problem, start) = (
        logarithms(&sphere),
        unit(Array1::linspace(1.0, N as f64, N)),
    );
    let (solution, bounds) = SelfConcordant::new()
        .history(true)
        .minimize_with_bounds(&problem, start.clone())?;

    let header = ["k", "f", "λ", "lower bound", "f − f*", "upper bound"];
    let (mut table, mut encloses) = (Table::new("From (1, …, 10)/‖·‖", header), true);
    for k in 0..=solution.iterations {
        let solver = SelfConcordant::new().max_iterations(k);
        let (now, bounds) = solver.minimize_with_bounds(&problem, start.clone())?;
        let (gap, most) = (now.cost - least, bounds.greatest_gap);
        encloses &= bounds.least_gap <= gap + 1e-14 && most.is_none_or(|most| gap <= most + 1e-14);
        let [lambda, lower, gap] = [now.residual, bounds.least_gap, gap].map(scientific);
        table.push(row![
            k,
            format!("{:.12}", now.cost),
            lambda,
            lower,
            gap,
            most.map_or("none".into(), scientific)
        ]);
    }
    report.table(table);
    report.claim(
        "the bounds (24) and (28) enclose f − f* to rounding",
        encloses,
    );
    let mut pairs = solution.history.windows(2);
    report.claim(
        "λ₊ ≤ 2λ² at every step (29)",
        pairs.all(|pair| pair[1].residual <= 2.0 * pair[0].residual.powi(2)),
    );
    let most = bounds.max_steps.unwrap_or(0);
    report.claim(
        format!(
            "the {} steps are within the guaranteed {most}",
            solution.iterations
        ),
        solution.converged() && solution.iterations <= most,
    );
    let constant = check_self_concordance(&problem, &start, 1.0, &mut rng(0))?.constant;
    let constant = constant.unwrap_or(f64::INFINITY);
    report.claim(
        format!("the sampled constant {constant:.3} is within the 2 of (35)"),
        constant <= 2.001,
    );
    Ok(())
}

/// The distances to the minimizer of damped Newton on the sphere.
fn on_sphere(start: &Array1<f64>) -> Result<Vec<f64>> {
    let (sphere, answer, mut errors) = (sphere(N)?, unit(Array1::ones(N)), Vec::new());
    let problem = logarithms(&sphere);
    let run = SelfConcordant::new()
        .absolute_tolerance(1e-10)
        .start(&problem, start.clone())?;
    run.observe(|now| errors.push(norm(&(now.at.point - &answer))))
        .finish();
    Ok(errors)
}

/// The same for Newton's method on the gradient of the Lagrangian (36), from this multiplier.
fn in_space(start: &Array1<f64>, multiplier: f64) -> Result<Vec<f64>> {
    let (space, answer, mut errors) = (Euclidean::new(N + 1)?, unit(Array1::ones(N)), Vec::new());
    let split = |z: &Array1<f64>| (z.slice(s![..N]).to_owned(), z[N]);
    let join = |x: Array1<f64>, alpha: f64| Array1::from_iter(x.into_iter().chain([alpha]));
    let field = Field::new(&space, |z| {
        let (x, alpha) = split(z);
        join(-1.0 / &x - 2.0 * alpha * &x, 1.0 - x.dot(&x))
    })
    .euclidean_jacobian(|z, dz| {
        let ((x, alpha), (dx, dalpha)) = (split(z), split(dz));
        join(
            &dx / &x / &x - 2.0 * (alpha * &dx + dalpha * &x),
            -2.0 * x.dot(&dx),
        )
    });
    let newton = Newton::plain()
        .absolute_tolerance(1e-10)
        .max_iterations(100);
    let run = newton.start(&field, join(start.clone(), multiplier))?;
    run.observe(|now| errors.push(norm(&(split(now.at.point).0 - &answer))))
        .finish();
    Ok(errors)
}

pub(super) fn lagrangian(options: &Options, report: &mut Report) -> Result<()> {
    report.section("The comparison with Newton's method on the Lagrangian");
    report.text(
        "The paper gives neither start. Ours have uniform entries on (0, 1), normalized. The \
         multiplier starts at 0, at a positive guess, or at its true value −n/2. The paper finds \
         the Lagrangian inferior. Here it takes fewer steps, but from a poor multiplier it can miss.",
    );
    let multipliers = [0.0, 1.0, -0.5 * N as f64];
    let mut runs: [Vec<Vec<f64>>; 4] = Default::default();
    for seed in options.seeds(200, 200) {
        let rng = &mut rng(seed);
        let start = unit(Array1::from_shape_simple_fn(N, || rng.random()));
        runs[0].push(on_sphere(&start)?);
        for (runs, multiplier) in runs[1..].iter_mut().zip(multipliers) {
            runs.push(in_space(&start, multiplier)?);
        }
    }
    let names = ["damped, on the sphere".into()].into_iter();
    let names: Vec<String> = names
        .chain(multipliers.map(|alpha| format!("Lagrangian, α₀ = {alpha}")))
        .collect();
    let steps = runs.each_ref().map(|runs| -> Vec<Option<f64>> {
        let steps = |errors: &Vec<f64>| errors.iter().position(|&error| error < 1e-9);
        runs.iter()
            .map(|errors| steps(errors).map(|count| count as f64))
            .collect()
    });
    let header = ["method", "reach it", "median steps", "most steps"];
    let mut table = Table::new("Runs that come within 1e-9 of the minimizer", header);
    let mut chart = Chart::new("The first start")
        .x_label("iteration")
        .y_label("‖x − x*‖")
        .log_y();
    for ((name, steps), runs) in names.iter().zip(&steps).zip(&runs) {
        let solved = || steps.iter().flatten().copied();
        let share = format!("{}/{}", solved().count(), steps.len());
        table.push(row![
            name,
            share,
            median(solved()),
            solved().fold(0.0, f64::max)
        ]);
        chart = chart.series(
            Series::sequence(runs[0].iter().copied().take(30))
                .label(name)
                .markers(),
        );
    }
    report.table(table);
    report.claim(
        "on the sphere every start reaches the minimizer",
        steps[0].iter().all(Option::is_some),
    );
    let profile = Chart::performance_profile("Steps, all starts", names.into_iter().zip(steps));
    report.figure(
        "lagrangian",
        "Figures 1 and 2, where the Lagrangian curves nearly coincide, and a profile",
        Figure::grid(2, [chart, profile]),
    );
    Ok(())
}

pub(super) fn barrier(report: &mut Report) -> Result<()> {
    report.section("Beyond the paper: a barrier method");
    report.text(
        "Maximize cᵀx over the unit vectors without negative entries, with cᵢ = ½ + sin i and the cost \
         of Example 2 as the barrier. The answer is the positive part of c, normalized.",
    );
    let header = ["n", "Newton steps", "f − f*", "its bound", "‖x − x*‖"];
    let (mut table, mut holds) = (Table::new("PathFollowing", header), true);
    let mut chart = Chart::new("The central path")
        .x_label("Newton step")
        .y_label("f − f*")
        .log_y();
    for (color, n) in [10, 50, 200].into_iter().enumerate() {
        let (sphere, c) = (sphere(n)?, 0.5 + Array1::linspace(1.0, n as f64, n).sin());
        let positive = c.mapv(|entry| entry.max(0.0));
        let cost = Problem::new(&sphere, |x| -c.dot(x)).euclidean_gradient(|_| -&c);
        let (cost, barrier) = (cost.euclidean_hessian(|_, v| 0.0 * v), logarithms(&sphere));
        let problem = BarrierProblem::new(&cost, &barrier, n as f64)?;
        let solution = PathFollowing::new()
            .history(true)
            .minimize(&problem, unit(Array1::ones(n)))?;

        let gaps = || {
            solution
                .history
                .iter()
                .map(|record| record.cost + norm(&positive))
        };
        let bounds = || solution.history.iter().map(|record| record.residual);
        holds &= solution.converged() && gaps().zip(bounds()).all(|(gap, bound)| gap <= bound);
        let error = norm(&(&solution.point - unit(positive.clone())));
        let [gap, bound, error] =
            [solution.cost + norm(&positive), solution.residual, error].map(scientific);
        table.push(row![n, solution.iterations, gap, bound, error]);
        chart = (chart.series(
            Series::sequence(gaps())
                .label(format!("n = {n}"))
                .color(color),
        ))
        .series(
            Series::sequence(bounds())
                .color(color)
                .dashed()
                .label("its bound"),
        );
    }
    report.table(table);
    report.figure("barrier", "The gap, and its bound in dashes", chart);
    report.claim(
        "every run converges, and the bound holds at every step",
        holds,
    );
    Ok(())
}
