//! Twenty-two problems of Hock and Schittkowski, *Test Examples for Nonlinear Programming Codes*.

use std::f64::consts::{PI, SQRT_2};

use riemopt::linalg::Complex64 as C;

pub(crate) struct Constrained {
    pub(crate) number: u32,
    /// The cost, then the constraints `= 0`, then those `≥ 0`.
    pub(crate) functions: fn(&[C]) -> Vec<C>,
    pub(crate) equalities: usize,
    pub(crate) start: &'static [f64],
    pub(crate) minimum: f64,
}

fn squares(x: &[C]) -> C {
    x.iter().map(|x| x * x).sum()
}

fn valley(x: &[C]) -> C {
    100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)
}

/// The functions, with the same bounds on every variable.
fn boxed(x: &[C], [lower, upper]: [f64; 2], mut functions: Vec<C>) -> Vec<C> {
    functions.extend(x.iter().flat_map(|x| [x - lower, upper - x]));
    functions
}

#[rustfmt::skip]
pub(crate) fn all() -> Vec<Constrained> {
    let new = |number, start, minimum, equalities, functions| Constrained { number, functions, equalities, start, minimum };
    vec![
        new(1, &[-2.0, 1.0], 0.0, 0, |x| vec![valley(x), x[1] + 1.5]),
        new(3, &[10.0, 1.0], 0.0, 0, |x| vec![x[1] + 1e-5 * (x[1] - x[0]).powi(2), x[1]]),
        new(4, &[1.125, 0.125], 8.0 / 3.0, 0, |x| vec![(x[0] + 1.0).powi(3) / 3.0 + x[1], x[0] - 1.0, x[1]]),
        new(6, &[-1.2, 1.0], 0.0, 1, |x| vec![(1.0 - x[0]).powi(2), 10.0 * (x[1] - x[0] * x[0])]),
        new(7, &[2.0, 2.0], -3f64.sqrt(), 1, |x| vec![
            (1.0 + x[0] * x[0]).ln() - x[1], (1.0 + x[0] * x[0]).powi(2) + x[1] * x[1] - 4.0]),
        new(9, &[0.0, 0.0], -0.5, 1, |x| vec![(PI * x[0] / 12.0).sin() * (PI * x[1] / 16.0).cos(), 4.0 * x[0] - 3.0 * x[1]]),
        new(10, &[-10.0, 10.0], -1.0, 0, |x| vec![x[0] - x[1], 1.0 - 3.0 * x[0] * x[0] + 2.0 * x[0] * x[1] - x[1] * x[1]]),
        new(11, &[4.9, 0.1], -8.498464223, 0, |x| vec![(x[0] - 5.0).powi(2) + x[1] * x[1] - 25.0, x[1] - x[0] * x[0]]),
        new(12, &[0.0, 0.0], -30.0, 0, |x| vec![
            0.5 * x[0] * x[0] + x[1] * x[1] - x[0] * x[1] - 7.0 * (x[0] + x[1]), 25.0 - 4.0 * x[0] * x[0] - x[1] * x[1]]),
        new(14, &[2.0, 2.0], 9.0 - 2.875 * 7f64.sqrt(), 1, |x| vec![
            squares(&[x[0] - 2.0, x[1] - 1.0]), x[0] - 2.0 * x[1] + 1.0, 1.0 - squares(&[0.5 * x[0], x[1]])]),
        new(18, &[2.0, 2.0], 5.0, 0, |x| boxed(x, [0.0, 50.0], vec![
            squares(&[0.1 * x[0], x[1]]), x[0] * x[1] - 25.0, squares(x) - 25.0, x[0] - 2.0])),
        new(26, &[-2.6, 2.0, 2.0], 0.0, 1, |x| vec![
            (x[0] - x[1]).powi(2) + (x[1] - x[2]).powi(4), (1.0 + x[1] * x[1]) * x[0] + x[2].powi(4) - 3.0]),
        new(27, &[2.0; 3], 0.04, 1, |x| vec![0.01 * valley(x), x[0] + x[2] * x[2] + 1.0]),
        new(29, &[1.0; 3], -16.0 * SQRT_2, 0, |x| vec![
            -x[0] * x[1] * x[2], 48.0 - squares(&[x[0], SQRT_2 * x[1], 2.0 * x[2]])]),
        new(39, &[2.0; 4], -1.0, 2, |x| vec![-x[0], x[1] - x[0].powi(3) - x[2] * x[2], x[0] * x[0] - x[1] - x[3] * x[3]]),
        new(40, &[0.8; 4], -0.25, 3, |x| vec![
            -x.iter().product::<C>(), x[0].powi(3) + x[1] * x[1] - 1.0, x[0] * x[0] * x[3] - x[2], x[3] * x[3] - x[1]]),
        new(43, &[0.0; 4], -44.0, 0, |x| vec![
            squares(x) + x[2] * x[2] - 5.0 * (x[0] + x[1]) - 21.0 * x[2] + 7.0 * x[3],
            8.0 - squares(x) - x[0] + x[1] - x[2] + x[3],
            10.0 - squares(x) - squares(&[x[1], x[3]]) + x[0] + x[3],
            5.0 - squares(&x[..3]) - x[0] * x[0] - 2.0 * x[0] + x[1] + x[3]]),
        new(64, &[1.0; 3], 6299.842428, 0, |x| vec![
            5.0 * x[0] + 5e4 / x[0] + 20.0 * x[1] + 7.2e4 / x[1] + 10.0 * x[2] + 1.44e5 / x[2],
            1.0 - 4.0 / x[0] - 32.0 / x[1] - 120.0 / x[2], x[0] - 1e-5, x[1] - 1e-5, x[2] - 1e-5]),
        new(65, &[-5.0, 5.0, 0.0], 0.9535288567, 0, |x| boxed(&x[..2], [-4.5, 4.5], vec![
            squares(&[x[0] - x[1], (x[0] + x[1] - 10.0) / 3.0, x[2] - 5.0]), 48.0 - squares(x), 5.0 - x[2], 5.0 + x[2]])),
        new(71, &[1.0, 5.0, 5.0, 1.0], 17.0140173, 1, |x| boxed(x, [1.0, 5.0], vec![
            x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2], squares(x) - 40.0, x.iter().product::<C>() - 25.0])),
        new(78, &[-2.0, 1.5, 2.0, -1.0, -1.0], -2.91970041, 3, |x| vec![
            x.iter().product(), squares(x) - 10.0, x[1] * x[2] - 5.0 * x[3] * x[4], x[0].powi(3) + x[1].powi(3) + 1.0]),
        new(100, &[1.0, 2.0, 0.0, 4.0, 0.0, 1.0, 1.0], 680.6300573, 0, |x| vec![
            (x[0] - 10.0).powi(2) + 5.0 * (x[1] - 12.0).powi(2) + x[2].powi(4) + 3.0 * (x[3] - 11.0).powi(2)
                + 10.0 * x[4].powi(6) + 7.0 * x[5] * x[5] + x[6].powi(4) - 4.0 * x[5] * x[6] - 10.0 * x[5] - 8.0 * x[6],
            127.0 - 2.0 * x[0] * x[0] - 3.0 * x[1].powi(4) - x[2] - 4.0 * x[3] * x[3] - 5.0 * x[4],
            282.0 - 7.0 * x[0] - 3.0 * x[1] - 10.0 * x[2] * x[2] - x[3] + x[4],
            196.0 - 23.0 * x[0] - x[1] * x[1] - 6.0 * x[5] * x[5] + 8.0 * x[6],
            3.0 * x[0] * x[1] - 4.0 * x[0] * x[0] - x[1] * x[1] - 2.0 * x[2] * x[2] - 5.0 * x[5] + 11.0 * x[6]]),
    ]
}
