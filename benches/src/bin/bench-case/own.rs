//! The costs of `benches/peers/own_costs.py`, line by line, from the cost alone. Recording is timed.

use anyhow::{Result, bail};
use ndarray::{Array, ArrayD, Dimension, NewAxis};
use riemopt::Traceable;
use riemopt::autodiff::Symbol;
use riemopt::prelude::*;
use riemopt_benches::{Case, Measurement, TOLERANCE};

/// The arrays that a cost closes over, and the factors of its start.
struct Arrays(String);

impl Arrays {
    fn real(&self, name: &str) -> Result<ArrayD<f64>> {
        Ok(riemopt_io::read_array(format!("{}:{name}", self.0))?)
    }

    fn complex(&self, name: &str) -> Result<ArrayD<Complex64>> {
        Ok(riemopt_io::read_complex_array(format!(
            "{}:{name}",
            self.0
        ))?)
    }

    fn indices(&self, name: &str) -> Result<Vec<usize>> {
        Ok(self
            .real(name)?
            .iter()
            .map(|&index| index as usize)
            .collect())
    }

    fn start<D: Dimension>(&self, factor: usize) -> Result<Array<f64, D>> {
        Ok(self
            .real(&format!("start{factor}"))?
            .into_dimensionality()?)
    }
}

/// With the solver that `minimize` chooses, or in the family `own_hessian` the trust-region method.
fn solve<M: Manifold<Point: Traceable<M::Vector>>>(
    case: &Case,
    manifold: M,
    start: M::Point,
    cost: impl Fn(Symbol<M>) -> Tensor,
) -> Result<Measurement> {
    let wants_hessian = case.family() == "own_hessian";
    let (solution, timing) = case.time(|| {
        let problem = Traced::new(&manifold, &cost)?;
        match wants_hessian {
            true => TrustRegion::new()
                .tolerance(TOLERANCE)
                .minimize(&problem, start.clone()),
            false => Automatic::new()
                .tolerance(TOLERANCE)
                .minimize(&problem, start.clone()),
        }
    })?;
    parts(
        case,
        Measurement::of(timing, &solution),
        &manifold,
        &start,
        cost,
    )
}

/// Adds the times of recording, of one cost, and of one cost with its gradient.
fn parts<M: Manifold<Point: Traceable<M::Vector>>>(
    case: &Case,
    whole: Measurement,
    manifold: &M,
    point: &M::Point,
    cost: impl Fn(Symbol<M>) -> Tensor,
) -> Result<Measurement> {
    let (problem, recording) = case.time(|| Traced::new(manifold, &cost))?;
    let (frame, mut cache, mut gradient) = (
        manifold.frame(point)?,
        problem.cache(),
        vec![0.0; manifold.dimension()],
    );
    let at = riemopt::At::new(point, &frame);
    let (_, value) = case.time(|| problem.cost(at, &mut cache))?;
    let (_, both) = case.time(|| {
        problem
            .cost(at, &mut cache)
            .and_then(|_| problem.gradient(at, &mut cache, &mut gradient))
    })?;
    Ok(whole
        .with("recording", recording)
        .with("one_cost", value)
        .with("one_gradient", both))
}

/// Rosenbrock's function as a loop of `INSTANCE` scalar operations. The time is that of recording and planning.
pub(crate) fn scalars(case: &Case) -> Result<Measurement> {
    let n = case.sizes::<1>()?[0] / 8;
    let cost = |x: Tensor| {
        (1..n)
            .map(|i| 100.0 * (x.at(i) - x.at(i - 1).pow2()).pow2() + (1.0 - x.at(i - 1)).pow2())
            .sum()
    };
    let space = Euclidean::new(n)?;
    let (_, timing) = case.time(|| Traced::new(&space, cost))?;
    parts(
        case,
        Measurement::new(timing, 0.0, 0.0),
        &space,
        &Array1::zeros(n),
        cost,
    )
}

pub(crate) fn run(case: &Case) -> Result<Measurement> {
    let arrays = Arrays(case.file("npz")?.display().to_string());
    match case.instance().split('-').next().unwrap_or_default() {
        "brockett" => {
            let (b, weights, start): (_, _, Array2<f64>) =
                (arrays.real("b")?, arrays.real("weights")?, arrays.start(0)?);
            solve(
                case,
                Stiefel::new(start.nrows(), start.ncols())?,
                start,
                |x| x.t().dot(&b).dot(x).dot(&weights).trace(),
            )
        }
        "jointdiag" => {
            let c = arrays.real("c")?;
            solve(case, Stiefel::new(12, 4)?, arrays.start(0)?, |x| {
                -(x * Tensor::new(&c).dot(x))
                    .sum_axis(Axis(1))
                    .pow(2.0)
                    .sum()
            })
        }
        "thomson" => {
            let (i, j) = (arrays.indices("i")?, arrays.indices("j")?);
            solve(case, Oblique::new(3, 100)?, arrays.start(0)?, |x| {
                (1.0 / (2.0 - 2.0 * x.t().dot(x).entries(&i, &j)).sqrt()).sum()
            })
        }
        "correlation" => {
            let target = arrays.real("target")?;
            solve(case, Oblique::new(5, 100)?, arrays.start(0)?, |x| {
                (x.t().dot(x) - &target).pow(2.0).sum()
            })
        }
        "kohn_sham" => {
            let (laplacian, coulomb) = (arrays.real("laplacian")?, arrays.real("coulomb")?);
            solve(case, Grassmann::new(200, 10)?, arrays.start(0)?, |x| {
                let density = x.pow(2.0).sum_axis(Axis(1));
                x.t().dot(&laplacian).dot(x).trace() / 2.0
                    + density.dot(&coulomb).dot(density) / 4.0
            })
        }
        "mixture" => mixture(case, &arrays),
        "reflecting_surface" => {
            let [direct, before, after] = [
                arrays.complex("direct")?,
                arrays.complex("before")?,
                arrays.complex("after")?,
            ];
            solve(
                case,
                ComplexCircle::new(128)?,
                arrays.complex("start0")?.into_dimensionality()?,
                |phases| {
                    let channel = &direct + (&after * phases).dot(&before);
                    -(Tensor::eye(4) + channel.dot(channel.conj().t())).ln_abs_det()
                },
            )
        }
        "karcher" => {
            let (transposed, roots) = (arrays.real("transposed")?, arrays.real("roots")?);
            solve(case, Spd::new(10)?, arrays.start(0)?, |x| {
                Tensor::new(&transposed)
                    .dot(x)
                    .dot(&roots)
                    .eigh()
                    .0
                    .ln()
                    .pow(2.0)
                    .sum()
                    / 100.0
            })
        }
        "rotations" => {
            let (i, j, measured) = (
                arrays.indices("i")?,
                arrays.indices("j")?,
                arrays.real("measured")?,
            );
            solve(
                case,
                Power::new(Rotations::new(3)?, 200)?,
                arrays.start(0)?,
                |r| {
                    (r.take(Axis(0), &j) - r.take(Axis(0), &i).dot(&measured))
                        .pow(2.0)
                        .sum()
                },
            )
        }
        other => bail!("there is no cost {other:?}"),
    }
}

fn mixture(case: &Case, arrays: &Arrays) -> Result<Measurement> {
    let (points, start) = (
        arrays.real("points")?,
        (arrays.start(0)?, arrays.start(1)?, arrays.start(2)?),
    );
    let manifold = (
        Power::new(Spd::new(5)?, 3)?,
        Euclidean::matrices(3, 5)?,
        Euclidean::new(3)?,
    );
    solve(case, manifold, start, |(covariances, means, logits)| {
        let offsets = Tensor::new(&points).slice(s![NewAxis]) - means.slice(s![.., NewAxis, ..]);
        let squares = (offsets.dot(covariances.inv()) * offsets).sum_axis(Axis(2));
        let logs = (logits - logits.exp().sum().ln() - covariances.ln_abs_det() / 2.0)
            .slice(s![.., NewAxis])
            - squares / 2.0;
        let top = logs.max_axis(Axis(0));
        -(top + (logs - top).exp().sum_axis(Axis(0)).ln()).mean()
    })
}
