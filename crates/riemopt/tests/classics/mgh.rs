//! The 35 problems of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software".
//!
//! They are written on complex numbers, so that a complex step gives their exact derivatives.

use std::f64::consts::TAU;

use riemopt::linalg::Complex64 as C;

pub(crate) struct Classic {
    pub(crate) name: &'static str,
    pub(crate) residuals: fn(&[C]) -> Vec<C>,
    pub(crate) start: Vec<f64>,
    /// The least sum of squares, and those of the other known local minima.
    pub(crate) minima: &'static [f64],
}

/// A residual for each `i` from 1 to `m`.
fn each(m: usize, residual: impl Fn(f64) -> C) -> Vec<C> {
    (1..=m).map(|i| residual(i as f64)).collect()
}

/// The observations less a model at `i = 1, 2, …`.
fn fit(y: &[f64], model: impl Fn(f64) -> C) -> Vec<C> {
    each(y.len(), |i| y[i as usize - 1] - model(i))
}

/// The variable `i`, counted from 1, and zero outside the range.
fn at(x: &[C], i: f64) -> C {
    if i < 1.0 {
        C::ZERO
    } else {
        x.get(i as usize - 1).copied().unwrap_or_default()
    }
}

fn sum(m: usize, term: impl Fn(f64) -> C) -> C {
    each(m, term).into_iter().sum()
}

fn rosenbrock(x: &[C]) -> Vec<C> {
    x.chunks(2)
        .flat_map(|x| [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]])
        .collect()
}

fn powell(x: &[C]) -> Vec<C> {
    let four = |x: &[C]| {
        let (a, b) = (x[1] - 2.0 * x[2], x[0] - x[3]);
        [
            x[0] + 10.0 * x[1],
            5f64.sqrt() * (x[2] - x[3]),
            a * a,
            10f64.sqrt() * b * b,
        ]
    };
    x.chunks(4).flat_map(four).collect()
}

fn helical_valley(x: &[C]) -> Vec<C> {
    // The complex arctangent and root would lose the tiny imaginary part.
    let square = x[0] * x[0] + x[1] * x[1];
    let angle = C::new(
        (x[1].re / x[0].re).atan(),
        (x[0].re * x[1].im - x[1].re * x[0].im) / square.re,
    );
    let turn = angle / TAU + if x[0].re < 0.0 { 0.5 } else { 0.0 };
    vec![
        10.0 * (x[2] - 10.0 * turn),
        10.0 * (square.sqrt() - 1.0),
        x[2],
    ]
}

fn gulf(x: &[C]) -> Vec<C> {
    each(10, |i| {
        let gap = 25.0 + (-50.0 * (i / 100.0).ln()).powf(2.0 / 3.0) - x[1];
        (-((gap * gap.re.signum()).ln() * x[2]).exp() / x[0]).exp() - i / 100.0
    })
}

fn wood(x: &[C]) -> Vec<C> {
    let root = 10f64.sqrt();
    let pair = |x: &[C], weight: f64| [weight * (x[1] - x[0] * x[0]), 1.0 - x[0]];
    [
        pair(x, 10.0),
        pair(&x[2..], 3.0 * root),
        [root * (x[1] + x[3] - 2.0), (x[1] - x[3]) / root],
    ]
    .concat()
}

fn biggs(x: &[C]) -> Vec<C> {
    each(13, |i| {
        let t = -0.1 * i;
        let y = t.exp() - 5.0 * (10.0 * t).exp() + 3.0 * (4.0 * t).exp();
        x[2] * (t * x[0]).exp() - x[3] * (t * x[1]).exp() + x[5] * (t * x[4]).exp() - y
    })
}

fn watson(x: &[C]) -> Vec<C> {
    let mut residuals = each(29, |i| {
        let t = i / 29.0;
        let value = sum(x.len(), |j| at(x, j) * t.powf(j - 1.0));
        sum(x.len(), |j| (j - 1.0) * at(x, j) * t.powf(j - 2.0)) - value * value - 1.0
    });
    residuals.extend([x[0], x[1] - x[0] * x[0] - 1.0]);
    residuals
}

fn second_penalty(x: &[C]) -> Vec<C> {
    let (n, weight, e) = (x.len(), 1e-5f64.sqrt(), |i: f64| (at(x, i) / 10.0).exp());
    let pairs = each(n - 1, |i| {
        weight * (e(i + 1.0) + e(i) - ((i + 1.0) / 10.0).exp() - (i / 10.0).exp())
    });
    let singles = each(n - 1, |i| weight * (e(i + 1.0) - (-0.1f64).exp()));
    let last = sum(n, |j| (n as f64 - j + 1.0) * at(x, j) * at(x, j)) - 1.0;
    [vec![x[0] - 0.2], pairs, singles, vec![last]].concat()
}

fn integral_equation(x: &[C]) -> Vec<C> {
    let h = 1.0 / (x.len() + 1) as f64;
    each(x.len(), |i| {
        let green = |j: f64| i.min(j) * h * (1.0 - i.max(j) * h);
        at(x, i) + 0.5 * h * sum(x.len(), |j| green(j) * (at(x, j) + j * h + 1.0).powi(3))
    })
}

fn broyden_banded(x: &[C]) -> Vec<C> {
    each(x.len(), |i| {
        let term = |j: f64| at(x, j) * (1.0 + at(x, j));
        at(x, i) * (2.0 + 5.0 * at(x, i) * at(x, i)) + 1.0 - sum(5, |k| term(i - k)) - term(i + 1.0)
    })
}

fn chebyquad(x: &[C]) -> Vec<C> {
    each(x.len(), |i| {
        let polynomial = |x: C| {
            (1..i as usize)
                .fold((C::ONE, x), |(before, now), _| {
                    (now, 2.0 * x * now - before)
                })
                .1
        };
        let integral = if i % 2.0 == 0.0 {
            1.0 / (1.0 - i * i)
        } else {
            0.0
        };
        sum(x.len(), |j| polynomial(2.0 * at(x, j) - 1.0)) / x.len() as f64 - integral
    })
}

const BARD: [f64; 15] = [
    0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39,
];
const GAUSSIAN: [f64; 15] = [
    0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521, 0.3989, 0.3521, 0.2420, 0.1295, 0.0540,
    0.0175, 0.0044, 0.0009,
];
const MEYER: [f64; 16] = [
    34780., 28610., 23650., 19630., 16370., 13720., 11540., 9744., 8261., 7030., 6005., 5147.,
    4427., 3820., 3307., 2872.,
];
const KOWALIK: [[f64; 11]; 2] = [
    [
        0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246,
    ],
    [
        4.0, 2.0, 1.0, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625,
    ],
];
/// In thousandths.
const OSBORNE_1: [f64; 33] = [
    844., 908., 932., 936., 925., 908., 881., 850., 818., 784., 751., 718., 685., 658., 628., 603.,
    580., 558., 538., 522., 506., 490., 478., 467., 457., 448., 438., 431., 424., 420., 414., 411.,
    406.,
];
const OSBORNE_2: [f64; 65] = [
    1366., 1191., 1112., 1013., 991., 885., 831., 847., 786., 725., 746., 679., 608., 655., 616.,
    606., 602., 626., 651., 724., 649., 649., 694., 644., 624., 661., 612., 558., 533., 495., 500.,
    423., 395., 375., 372., 391., 396., 405., 428., 429., 523., 562., 607., 653., 672., 708., 633.,
    668., 645., 632., 591., 559., 597., 625., 739., 710., 729., 720., 636., 581., 428., 292., 162.,
    98., 54.,
];

#[rustfmt::skip]
pub(crate) fn all() -> Vec<Classic> {
    let new = |name, start: &[f64], minima, residuals| Classic { name, residuals, start: start.to_vec(), minima };
    let by = |n: usize, entry: fn(f64) -> f64| (1..=n).map(|j| entry(j as f64)).collect::<Vec<_>>();
    let parabola = by(10, |j| j / 11.0 * (j / 11.0 - 1.0));
    vec![
        new("Rosenbrock", &[-1.2, 1.0], &[0.0], rosenbrock),
        new("Freudenstein-Roth", &[0.5, -2.0], &[0.0, 48.9842], |x| vec![
            x[0] - 13.0 + ((5.0 - x[1]) * x[1] - 2.0) * x[1], x[0] - 29.0 + ((x[1] + 1.0) * x[1] - 14.0) * x[1]]),
        new("Powell badly scaled", &[0.0, 1.0], &[0.0], |x| vec![
            1e4 * x[0] * x[1] - 1.0, (-x[0]).exp() + (-x[1]).exp() - 1.0001]),
        new("Brown badly scaled", &[1.0, 1.0], &[0.0], |x| vec![x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2.0]),
        new("Beale", &[1.0, 1.0], &[0.0], |x| fit(&[1.5, 2.25, 2.625], |i| x[0] * (1.0 - x[1].powi(i as i32)))),
        new("Jennrich-Sampson", &[0.3, 0.4], &[124.362], |x| each(10, |i| {
            2.0 + 2.0 * i - (i * x[0]).exp() - (i * x[1]).exp()})),
        new("helical valley", &[-1.0, 0.0, 0.0], &[0.0], helical_valley),
        new("Bard", &[1.0; 3], &[8.21487e-3, 17.4286], |x| fit(&BARD, |u| {
            x[0] + u / ((16.0 - u) * x[1] + u.min(16.0 - u) * x[2])})),
        new("Gaussian", &[0.4, 1.0, 0.0], &[1.12793e-8], |x| fit(&GAUSSIAN, |i| {
            x[0] * (-0.5 * x[1] * (4.0 - 0.5 * i - x[2]).powi(2)).exp()})),
        new("Meyer", &[0.02, 4000.0, 250.0], &[87.9458], |x| fit(&MEYER, |i| x[0] * (x[1] / (45.0 + 5.0 * i + x[2])).exp())),
        new("Gulf", &[5.0, 2.5, 0.15], &[0.0], gulf),
        new("Box", &[0.0, 10.0, 20.0], &[0.0], |x| each(10, |i| {
            (-0.1 * i * x[0]).exp() - (-0.1 * i * x[1]).exp() - x[2] * ((-0.1 * i).exp() - (-i).exp())})),
        new("Powell singular", &[3.0, -1.0, 0.0, 1.0], &[0.0], powell),
        new("Wood", &[-3.0, -1.0, -3.0, -1.0], &[0.0], wood),
        new("Kowalik-Osborne", &[0.25, 0.39, 0.415, 0.39], &[3.07505e-4, 1.02734e-3], |x| fit(&KOWALIK[0], |i| {
            let u = KOWALIK[1][i as usize - 1];
            x[0] * (u * u + u * x[1]) / (u * u + u * x[2] + x[3])})),
        new("Brown-Dennis", &[25.0, 5.0, -5.0, -1.0], &[85822.2], |x| each(20, |i| {
            let t = i / 5.0;
            (x[0] + t * x[1] - t.exp()).powi(2) + (x[2] + x[3] * t.sin() - t.cos()).powi(2)})),
        new("Osborne 1", &[0.5, 1.5, -1.0, 0.01, 0.02], &[5.46489e-5], |x| fit(&OSBORNE_1.map(|y| y / 1e3), |i| {
            x[0] + x[1] * (10.0 * (1.0 - i) * x[3]).exp() + x[2] * (10.0 * (1.0 - i) * x[4]).exp()})),
        new("Biggs", &[1.0, 2.0, 1.0, 1.0, 1.0, 1.0], &[0.0, 5.65565e-3], biggs),
        new("Osborne 2", &[1.3, 0.65, 0.65, 0.7, 0.6, 3.0, 5.0, 7.0, 2.0, 4.5, 5.5], &[4.01377e-2], |x| {
            fit(&OSBORNE_2.map(|y| y / 1e3), |i| {
                let t = (i - 1.0) / 10.0;
                let bump = |k: usize| x[k] * (-(t - x[k + 7]).powi(2) * x[k + 4]).exp();
                x[0] * (-t * x[4]).exp() + bump(1) + bump(2) + bump(3)})}),
        new("Watson", &[0.0; 9], &[1.39976e-6], watson),
        new("extended Rosenbrock", &[-1.2, 1.0].repeat(15), &[0.0], rosenbrock),
        new("extended Powell", &[3.0, -1.0, 0.0, 1.0].repeat(3), &[0.0], powell),
        new("penalty 1", &by(10, |j| j), &[7.08765e-5], |x| {
            [each(10, |i| 1e-5f64.sqrt() * (at(x, i) - 1.0)), vec![sum(10, |j| at(x, j).powi(2)) - 0.25]].concat()}),
        new("penalty 2", &[0.5; 10], &[2.93660e-4], second_penalty),
        new("variably dimensioned", &by(10, |j| 1.0 - j / 10.0), &[0.0], |x| {
            let total = sum(10, |j| j * (at(x, j) - 1.0));
            [each(10, |i| at(x, i) - 1.0), vec![total, total * total]].concat()}),
        new("trigonometric", &[0.1; 10], &[0.0, 2.79506e-5, 4.21863e-5], |x| each(10, |i| {
            10.0 - sum(10, |j| at(x, j).cos()) + i * (1.0 - at(x, i).cos()) - at(x, i).sin()})),
        new("Brown almost linear", &[0.5; 10], &[0.0, 1.0], |x| {
            [each(9, |i| at(x, i) + x.iter().sum::<C>() - 11.0), vec![x.iter().product::<C>() - 1.0]].concat()}),
        new("boundary value", &parabola, &[0.0], |x| each(10, |i| {
            2.0 * at(x, i) - at(x, i - 1.0) - at(x, i + 1.0) + (at(x, i) + i / 11.0 + 1.0).powi(3) / 242.0})),
        new("integral equation", &parabola, &[0.0], integral_equation),
        new("Broyden tridiagonal", &[-1.0; 10], &[0.0], |x| each(10, |i| {
            (3.0 - 2.0 * at(x, i)) * at(x, i) - at(x, i - 1.0) - 2.0 * at(x, i + 1.0) + 1.0})),
        new("Broyden banded", &[-1.0; 10], &[0.0], broyden_banded),
        new("linear", &[1.0; 10], &[10.0], |x| each(20, |i| at(x, i) - 0.1 * x.iter().sum::<C>() - 1.0)),
        new("linear of rank 1", &[1.0; 10], &[380.0 / 82.0], |x| each(20, |i| i * sum(10, |j| j * at(x, j)) - 1.0)),
        new("linear with zero rows", &[1.0; 10], &[454.0 / 74.0], |x| each(20, |i| {
            (if i < 20.0 { i - 1.0 } else { 0.0 }) * sum(8, |j| (j + 1.0) * at(x, j + 1.0)) - 1.0})),
        new("Chebyquad", &by(8, |j| j / 9.0), &[3.51687e-3], chebyquad),
    ]
}
