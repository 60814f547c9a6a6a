//! Example 1: x₁ + x₂ on the hyperbola x₁x₂ = 1.
//!
//! The geodesics (32) are lines in s = ln x₁, so the manifold is the line and the cost 2 cosh s.

use anyhow::Result;
use riemopt::newton::{check_self_concordance, newton_decrement};
use riemopt::prelude::*;
use riemopt_reproduce::{Report, Table, rng, row, scientific};

/// The column x₁ of Table 1.
const PRINTED: [f64; 11] = [
    6.0, 0.2525, 2.9852, 0.4208, 1.9173, 0.6487, 1.2471, 0.9379, 1.0057, 1.0, 1.0,
];

pub(super) fn run(report: &mut Report) -> Result<()> {
    report.section("Example 1: x₁ + x₂ on the hyperbola");
    report.text(
        "The printed Table 1 is not the output of Algorithm 2: its steps were multiplied by 1 + λ, \
         where the algorithm divides. The last two columns show that.",
    );
    let line = Euclidean::new(1)?;
    let problem = Problem::new(&line, |s| 2.0 * s[0].cosh())
        .euclidean_gradient(|s| 2.0 * s.sinh())
        .euclidean_hessian(|s, v| 2.0 * s.cosh() * v);
    let mut multiplied = array![6f64.ln()];
    let mut run = SelfConcordant::new()
        .tolerance(1e-12)
        .start(&problem, multiplied.clone())?;
    let header = ["k", "x₁", "f", "λ", "x₁, multiplied", "x₁, printed"];
    let (mut table, mut explains) = (Table::new("Table 1", header), true);
    for (k, printed) in PRINTED.into_iter().enumerate() {
        let (record, x, wrong) = (run.record(), run.point()[0].exp(), multiplied[0].exp());
        let [x, cost] = [x, record.cost].map(|value| format!("{value:.10}"));
        let [ours, theirs] = [wrong, printed].map(|value| format!("{value:.4}"));
        explains &= ours == theirs;
        table.push(row![k, x, cost, scientific(record.residual), ours, theirs]);
        run.step();
        multiplied[0] -= (1.0 + newton_decrement(&problem, &multiplied)?) * multiplied[0].tanh();
    }
    report.table(table);
    let solution = run.finish();
    report.claim(
        "Algorithm 2 reaches (1, 1) in 10 steps",
        solution.iterations == 10 && solution.point[0].abs() < 1e-12,
    );
    report.claim(
        "multiplying by 1 + λ gives every printed digit of x₁",
        explains,
    );

    report.text(
        "The paper names the metric of the plane, but (32) are the geodesics of dx₁²/x₁² + dx₂²/x₂². \
         By arc length in the plane, the cost is not self-concordant.",
    );
    let by_length = Problem::new(&line, |length| 2.0 * parameter_at(length[0]).cosh());
    let header = ["radius", "geodesics (32)", "arc length"];
    let (mut table, mut constants) = (
        Table::new("The largest |f‴|/(f″)^1.5 around (1, 1)", header),
        [0.0; 2],
    );
    for radius in [2.0, 8.0, 32.0] {
        for (constant, problem) in constants.iter_mut().zip([&problem, &by_length]) {
            let check = check_self_concordance(problem, &array![0.0], radius, &mut rng(0))?;
            *constant = check.constant.unwrap_or(f64::INFINITY);
        }
        table.push(row![
            radius,
            format!("{:.4}", constants[0]),
            format!("{:.2}", constants[1])
        ]);
    }
    report.table(table);
    report.claim(
        "only the first stays below 1, as (33) says",
        constants[0] < 1.0 && constants[1] > 10.0,
    );
    Ok(())
}

/// The s at this arc length from (1, 1), by the classical Runge-Kutta method.
fn parameter_at(length: f64) -> f64 {
    let (h, speed) = (length / 400.0, |s: f64| {
        (2.0 * (2.0 * s).cosh()).sqrt().recip()
    });
    (0..400).fold(0.0, |s, _| {
        let k1 = speed(s);
        let k2 = speed(s + 0.5 * h * k1);
        let k3 = speed(s + 0.5 * h * k2);
        s + h * (k1 + 2.0 * (k2 + k3) + speed(s + h * k3)) / 6.0
    })
}
