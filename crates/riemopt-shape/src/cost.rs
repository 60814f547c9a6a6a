//! The elastic cost on `SO(n) × R × L`.

use ndarray::{Array1, Array2, Zip, array};
use riemopt_core::{At, Error, Manifold, Objective, Result};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, dot};
use riemopt_manifolds::{Euclidean, Rotations};

use crate::chain::Chain;
use crate::curve::rows;
use crate::spline::Spline;
use crate::{Curve, Warp, Warps};

/// The steps of the spline for each cell. More follow the corners better, but slow the solver.
const SPLINE_STEPS: usize = 6;

type Domain = (Rotations, Euclidean, Warps);
type Point = (Array2<f64>, Array1<f64>, Array1<f64>);

/// The penalized cost of a rotation O, a shift m and a warp `γ = m + ∫l⁴`,
///
/// `‖q₁ − O (q₂∘γ) l²‖² + ω (‖l² − 1‖² + ‖l⁻² − 1‖²)`,
///
/// with the exact gradient of its discrete form and a preconditioner (Huang, *Optimization
/// Algorithms on Riemannian Manifolds with Applications*, (13.5.3)).
///
/// `l` and `q₁` are constant on each cell, so the inner product of the two velocities is a sum of
/// differences of the second curve, for which a spline stands in. No quadrature error remains for
/// a solver to exploit. Open curves ignore the shift. [`Elastic`](crate::Elastic) minimizes this
/// cost from good starts.
///
/// ```
/// use riemopt_core::{Solver, ndarray::{Array2, array}};
/// use riemopt_quasi_newton::Lbfgs;
/// use riemopt_shape::{Curve, ElasticCost, Warp};
///
/// let first = Curve::open(&array![[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]])?;
/// let second = Curve::open(&array![[0.0, 0.0], [3.0, 0.0], [3.0, 1.0]])?;
/// let cost = ElasticCost::new(&first, &second, 1e-4)?;
/// let solution = Lbfgs::new().minimize(&cost, cost.point(Array2::eye(2), &Warp::identity()))?;
/// // The corners meet.
/// assert!((cost.warp(&solution.point)?.at(0.5) - 0.75).abs() < 0.01);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct ElasticCost {
    domain: Domain,
    closed: bool,
    /// Without, the gradient has no part in the rotation, which so stays as it starts.
    pub(crate) rotates: bool,
    penalty: f64,
    /// The bounds of the cells on the first curve.
    bounds: Vec<f64>,
    widths: Vec<f64>,
    /// `q₁` on each cell, one coordinate after another.
    tangents: Vec<f64>,
    /// `‖Δq₁‖²/Δt` at each bound: how firmly the turn there holds the warp.
    turns: Vec<f64>,
    second: Spline,
}

/// What [`ElasticCost`] keeps of one point.
#[derive(Debug, Clone)]
pub struct ElasticCache {
    l: Vec<f64>,
    /// `l⁻²`.
    inverses: Vec<f64>,
    /// γ at the bounds, and there the second curve and its velocity, one coordinate after another.
    nodes: Vec<f64>,
    positions: Vec<f64>,
    velocities: Vec<f64>,
    /// `Δβ₂/l²` on each cell, likewise.
    steps: Vec<f64>,
    /// `∫q₁ ((q₂∘γ) l²)ᵀ`.
    correlation: Array2<f64>,
    vector: Point,
    chain: Chain,
    is_factored: bool,
}

impl ElasticCost {
    /// The cost between two curves, with the weight ω of the penalty on flat and steep warps.
    pub fn new(first: &Curve, second: &Curve, penalty: f64) -> Result<Self> {
        Self::check(first, second, penalty)?;
        let detail = first.edges().max(second.edges()).max(100);
        let (bounds, tangents) = first.cells(detail);
        let widths: Vec<f64> = bounds.windows(2).map(|two| two[1] - two[0]).collect();
        let turn = |k: usize| {
            let before = (k + widths.len() - 1) % widths.len();
            let change = Zip::from(tangents.row(k)).and(tangents.row(before));
            change.fold(0.0, |sum, a, b| sum + (a - b) * (a - b)) * detail as f64
        };
        Ok(Self {
            domain: (
                Rotations::new(first.dimension())?,
                Euclidean::new(1)?,
                Warps::new(&widths)?,
            ),
            closed: first.is_closed(),
            rotates: true,
            penalty,
            turns: (0..widths.len()).map(turn).collect(),
            tangents: tangents.t().iter().copied().collect(),
            second: Spline::new(second, SPLINE_STEPS * detail),
            bounds,
            widths,
        })
    }

    pub(crate) fn check(first: &Curve, second: &Curve, penalty: f64) -> Result<()> {
        first.check_like(second)?;
        Error::require(
            (0.0..=1e6).contains(&penalty),
            "the penalty",
            penalty,
            "from 0 to 10⁶",
        )
    }

    /// The point `(O, m, l)` that stands for a rotation and a warp.
    pub fn point(&self, rotation: Array2<f64>, warp: &Warp) -> Point {
        let nodes: Vec<f64> = self.bounds.iter().map(|&t| warp.at(t)).collect();
        let slopes = nodes
            .windows(2)
            .zip(&self.widths)
            .map(|(two, width)| (two[1] - two[0]) / width);
        let mut l = slopes.map(|slope| slope.max(1e-8).sqrt().sqrt()).collect();
        self.domain.2.normalize(&mut l);
        (rotation, array![nodes[0]], l)
    }

    /// The warp of a point.
    pub fn warp(&self, point: &Point) -> Result<Warp> {
        self.domain.frame(point)?;
        let mut nodes = vec![0.0; self.bounds.len()];
        self.write_nodes(point.1[0], &point.2.to_vec(), &mut nodes);
        let knots = self.bounds.iter().copied().zip(nodes.iter().copied());
        Ok(Warp::through((self.bounds[0], nodes[0]), knots).starting_at(0.0))
    }

    fn write_nodes(&self, shift: f64, l: &[f64], nodes: &mut [f64]) {
        let mut node = if self.closed { shift } else { 0.0 };
        nodes[0] = node;
        for ((out, l), width) in nodes[1..].iter_mut().zip(l).zip(&self.widths) {
            node += width * (l * l) * (l * l);
            *out = node;
        }
    }

    fn tangent_axes(&self) -> impl Iterator<Item = &[f64]> {
        self.tangents.chunks_exact(self.widths.len())
    }
}

impl Objective for ElasticCost {
    type Manifold = Domain;
    type Cache = ElasticCache;

    fn manifold(&self) -> &Domain {
        &self.domain
    }

    fn cache(&self) -> ElasticCache {
        let cells = self.widths.len();
        let n = self.tangents.len() / cells;
        ElasticCache {
            l: vec![0.0; cells],
            inverses: vec![0.0; cells],
            nodes: vec![0.0; cells + 1],
            positions: vec![0.0; n * (cells + 1)],
            velocities: vec![0.0; n * (cells + 1)],
            steps: vec![0.0; n * cells],
            correlation: rows(vec![0.0; n * n], n),
            vector: self.domain.zero_vector(),
            chain: Chain::new(cells, self.closed),
            is_factored: false,
        }
    }

    fn cost(&self, at: At<'_, Domain>, cache: &mut ElasticCache) -> Result<f64> {
        let ((rotation, shift, l), cells) = (at.point, self.widths.len());
        cache.is_factored = false;
        ndarray::aview_mut1(&mut cache.l).assign(l);
        self.write_nodes(shift[0], &cache.l, &mut cache.nodes);
        (self.second).evaluate(&cache.nodes, &mut cache.positions, &mut cache.velocities);

        let mut strains = scratch::vector(cells);
        for ((strain, inverse), l) in strains.iter_mut().zip(&mut cache.inverses).zip(&cache.l) {
            *inverse = 1.0 / (l * l);
            *strain = (l * l - 1.0).powi(2) + (*inverse - 1.0).powi(2);
        }
        let axes = cache
            .steps
            .chunks_exact_mut(cells)
            .zip(cache.positions.chunks_exact(cells + 1));
        for (column, (steps, positions)) in axes.enumerate() {
            let ends = positions.iter().zip(&positions[1..]);
            for ((step, (from, to)), inverse) in steps.iter_mut().zip(ends).zip(&cache.inverses) {
                *step = (to - from) * inverse;
            }
            for (row, tangents) in self.tangent_axes().enumerate() {
                cache.correlation[[row, column]] = dot(tangents, steps);
            }
        }
        // Both velocities have norm 1.
        let inner = Zip::from(rotation)
            .and(&cache.correlation)
            .fold(0.0, |sum, o, c| sum + o * c);
        Ok(2.0 - 2.0 * inner + self.penalty * dot(&strains, &self.widths))
    }

    fn gradient(
        &self,
        at: At<'_, Domain>,
        cache: &mut ElasticCache,
        out: &mut [f64],
    ) -> Result<()> {
        let cells = self.widths.len();
        // The inner product on each cell, and its derivative by γ at each bound.
        let [mut inners, mut turned] = [(); 2].map(|()| scratch::vector(cells));
        let mut pulls = scratch::vector::<f64>(cells + 1);
        let axes = cache
            .steps
            .chunks_exact(cells)
            .zip(cache.velocities.chunks_exact(cells + 1));
        for (column, (steps, velocities)) in at.point.0.columns().into_iter().zip(axes) {
            turned.fill(0.0);
            for (&entry, tangents) in column.iter().zip(self.tangent_axes()) {
                axpy(entry, tangents, &mut turned);
            }
            add_products(1.0, &turned, steps, &mut inners);
            turned
                .iter_mut()
                .zip(&cache.inverses)
                .for_each(|(x, inverse)| *x *= inverse);
            add_products(-1.0, &turned, velocities, &mut pulls);
            add_products(1.0, &turned, &velocities[1..], &mut pulls[1..]);
        }
        // A change of l on one cell moves all later bounds.
        let mut later = 0.0;
        for pull in pulls.iter_mut().rev() {
            later += *pull;
            *pull = later;
        }
        let (by_rotation, by_shift, by_l) = &mut cache.vector;
        let factor = if self.rotates { -2.0 } else { 0.0 };
        by_rotation.zip_mut_with(&cache.correlation, |g, c| *g = factor * c);
        by_shift[0] = if self.closed { -2.0 * later } else { 0.0 };
        let terms = Zip::from(by_l)
            .and(&cache.l)
            .and(&cache.inverses)
            .and(&self.widths);
        (terms.and(&inners[..]).and(&pulls[1..])).for_each(|g, l, inverse, width, inner, later| {
            let strain = l * l - 1.0 - (inverse - 1.0) * inverse * inverse;
            *g =
                4.0 * l * (inner * inverse + width * (self.penalty * strain - 2.0 * l * l * later));
        });
        self.domain.gradient_coordinates(at, &cache.vector, out);
        Ok(())
    }

    /// The Gauss-Newton matrix is tridiagonal in the values of γ at the bounds: cells resist
    /// stretching, and turns resist sliding.
    fn precondition(
        &self,
        at: At<'_, Domain>,
        cache: &mut ElasticCache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let cells = self.widths.len();
        let mut work = scratch::vector(cells + 1);
        if !std::mem::replace(&mut cache.is_factored, true) {
            for ((link, inverse), width) in work.iter_mut().zip(&cache.inverses).zip(&self.widths) {
                let flatness = inverse * inverse;
                *link =
                    flatness * (1.0 + self.penalty * (1.0 + flatness * flatness)) / (2.0 * width);
            }
            cache.chain.factor(&work[..cells], &self.turns);
        }
        let (warps, shift) = (&self.domain.2, self.domain.0.dimension());
        let (at, v) = (At::new(&at.point.2, &at.frame.2), &mut cache.vector.2);
        out.copy_from_slice(vector);

        // δγₖ₊₁ − δγₖ = 4 Δtₖ lₖ³ δlₖ links the two sets of variables.
        warps.embed(at, &vector[shift + 1..], v);
        Zip::from(&mut *v)
            .and(&cache.l)
            .and(&cache.inverses)
            .for_each(|v, l, i| *v *= 0.25 * l * i * i);
        work[0] = vector[shift] + v[cells - 1] - v[0];
        Zip::from(&mut work[1..cells])
            .and(v.slice(ndarray::s![..-1]))
            .and(v.slice(ndarray::s![1..]))
            .for_each(|force, before, after| *force = before - after);
        cache.chain.solve(&mut work[..cells]);
        work[cells] = work[0];
        let terms = Zip::from(&mut *v)
            .and(&cache.l)
            .and(&cache.inverses)
            .and(&self.widths);
        (terms.and(&work[..cells]).and(&work[1..]))
            .for_each(|v, l, i, width, from, to| *v = 0.25 * l * i * i * (to - from) / width);
        warps.coordinates(at, v, &mut out[shift + 1..]);
        if self.closed {
            out[shift] = work[0];
        }
        Ok(())
    }
}

fn add_products(sign: f64, a: &[f64], b: &[f64], sums: &mut [f64]) {
    for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
        *sum += sign * a * b;
    }
}
