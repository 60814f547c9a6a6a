//! The secants that may be the worst, and the smooth cost that they give.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayRef2, Axis};
use riemopt_core::{At, Manifold, Objective, Result};
use riemopt_linalg::{dense, scratch};
use riemopt_manifolds::Grassmann;

use crate::Secants;
use crate::secants::Pair;

/// The augmented Lagrangian of `max θ` subject to `φₖ(U) = ‖Uᵀk‖² ≥ θ` over some secants `k`:
///
/// `min over θ of −θ + (ρ/2) Σₖ max(0, θ − φₖ + λₖ/ρ)²`.
///
/// Its gradient is that of `−Σ wₖ φₖ`, where the weights `wₖ = max(0, λₖ + ρ(θ − φₖ))` sum to 1.
pub(crate) struct WorkingSet {
    grassmann: Grassmann,
    /// The ends of the secants, one a row.
    points: Array2<f64>,
    terms: Vec<Term>,
    penalty: f64,
}

struct Term {
    /// Rows of `points`.
    ends: [usize; 2],
    inverse_square: f64,
    multiplier: f64,
}

/// The intermediates at one point.
pub(crate) struct Weighted {
    projected: Array2<f64>,
    /// φₖ, wₖ and θ.
    pub(crate) norms: Vec<f64>,
    pub(crate) weights: Vec<f64>,
    pub(crate) level: f64,
}

impl WorkingSet {
    pub(crate) fn new(
        grassmann: &Grassmann,
        secants: &Secants,
        multipliers: &BTreeMap<Pair, f64>,
        penalty: f64,
    ) -> Self {
        let mut used: Vec<_> = multipliers
            .keys()
            .flat_map(|pair| [pair.from, pair.to])
            .collect();
        used.sort_unstable();
        used.dedup();
        let points = secants.points().t().select(Axis(0), &used);
        let points = points.as_standard_layout().into_owned();
        let term = |(pair, &multiplier): (&Pair, &f64)| {
            let ends = [pair.from, pair.to].map(|end| used.partition_point(|&i| i < end));
            let inverse_square = squared_distance(&points, ends).recip();
            Term {
                ends,
                inverse_square,
                multiplier,
            }
        };
        let terms = multipliers.iter().map(term).collect();
        Self {
            grassmann: *grassmann,
            points,
            terms,
            penalty,
        }
    }

    /// The cost, with the norms, the weights and the level.
    pub(crate) fn weigh(&self, basis: &ArrayRef2<f64>, out: &mut Weighted) -> Result<f64> {
        dense::mul(&self.points, basis, &mut out.projected)?;
        for ((term, norm), shifted) in self.terms.iter().zip(&mut out.norms).zip(&mut out.weights) {
            *norm = squared_distance(&out.projected, term.ends) * term.inverse_square;
            *shifted = *norm - term.multiplier / self.penalty;
        }
        out.level = water_level(&out.weights, self.penalty.recip());
        for weight in &mut out.weights {
            *weight = self.penalty * (out.level - *weight).max(0.0);
        }
        let squares: f64 = out.weights.iter().map(|weight| weight * weight).sum();
        Ok(squares / (2.0 * self.penalty) - out.level)
    }
}

fn squared_distance(rows: &Array2<f64>, ends: [usize; 2]) -> f64 {
    let (entries, width) = (rows.as_slice().unwrap_or_default(), rows.ncols());
    let [x, y] = ends.map(|end| &entries[end * width..][..width]);
    x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum()
}

/// The θ with `Σ max(0, θ − hₖ) = volume`. Newton's method falls to it in finitely many steps.
fn water_level(heights: &[f64], volume: f64) -> f64 {
    let mut level = heights.iter().copied().fold(f64::INFINITY, f64::min) + volume;
    loop {
        let submerged = heights.iter().filter(|&&height| height <= level);
        let (count, sum) = submerged.fold((0.0, 0.0), |(count, sum), height| {
            (count + 1.0, sum + height)
        });
        match (sum + volume) / count {
            lower if lower < level => level = lower,
            _ => return level,
        }
    }
}

impl Objective for WorkingSet {
    type Manifold = Grassmann;
    type Cache = Weighted;

    fn manifold(&self) -> &Grassmann {
        &self.grassmann
    }

    fn cache(&self) -> Weighted {
        Weighted {
            projected: Array2::zeros((self.points.nrows(), self.grassmann.shape().1)),
            norms: vec![0.0; self.terms.len()],
            weights: vec![0.0; self.terms.len()],
            level: 0.0,
        }
    }

    fn cost(&self, at: At<'_, Grassmann>, cache: &mut Weighted) -> Result<f64> {
        self.weigh(at.point, cache)
    }

    fn gradient(&self, at: At<'_, Grassmann>, cache: &mut Weighted, out: &mut [f64]) -> Result<()> {
        let (n, p) = self.grassmann.shape();
        let mut forces = scratch::matrix(self.points.nrows(), p);
        for (term, weight) in self
            .terms
            .iter()
            .zip(&cache.weights)
            .filter(|(_, w)| **w > 0.0)
        {
            let [i, j] = term.ends;
            for c in 0..p {
                let difference = cache.projected[[i, c]] - cache.projected[[j, c]];
                let force = 2.0 * weight * term.inverse_square * difference;
                forces[[i, c]] -= force;
                forces[[j, c]] += force;
            }
        }
        let mut gradient = scratch::matrix(n, p);
        dense::adjoint_mul(&self.points, &forces, &mut gradient)?;
        self.grassmann.gradient_coordinates(at, &gradient, out);
        Ok(())
    }
}
