//! The data and the parameters of section 11.3.

use std::ops::Range;

use anyhow::Result;
use riemopt::linalg::dense;
use riemopt::prelude::*;
use riemopt::transport::Parallelization;
use riemopt::{PointOf, Transport};
use riemopt_reproduce::rng;

pub(super) type Seeds = Range<u64>;

/// One problem and start for each seed.
pub(super) type Instances<P> = Vec<(P, PointOf<P>)>;

/// A transport chosen at run time, so that each solver is compiled once.
pub(super) type AnyTransport<M = Stiefel> = &'static dyn Transport<M>;

pub(super) const OWN: AnyTransport = &Parallelization::new();

/// `R + Rᵀ` for a Gaussian R, and a start, which depend on the seed and the size alone.
pub(super) fn data(n: usize, p: usize, seed: u64) -> Result<(Array2<f64>, Array2<f64>)> {
    let rng = &mut rng(seed);
    let root: Array2<f64> = dense::gaussian((n, n), rng);
    Ok((&root + &root.t(), Stiefel::new(n, p)?.random_point(rng)))
}

pub(super) fn brockett(
    n: usize,
    p: usize,
    retraction: Retraction,
    seeds: &Seeds,
) -> Result<Instances<Brockett>> {
    let instance = |seed| {
        let (matrix, start) = data(n, p, seed)?;
        let problem = Brockett::new(Stiefel::new(n, p)?.retraction(retraction), &matrix)?;
        Ok((problem.preconditioned(false), start))
    };
    seeds.clone().map(instance).collect()
}

pub(super) fn wolfe() -> Wolfe {
    Wolfe::weak().curvature(0.999)
}

pub(super) fn bfgs<M: Manifold>(transport: AnyTransport<M>) -> Broyden<Wolfe, AnyTransport<M>> {
    Bfgs::new()
        .line_search(wolfe())
        .initial_inverse_hessian([1.0])
        .transport(transport)
}
