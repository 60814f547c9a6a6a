//! What the costs share: a sum over the edges of a function of `‖Yⱼ − YᵢRᵢⱼ‖²`.

use ndarray::Array3;
use riemopt_core::{At, Callback, Error, Manifold, Objective, Result};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::Compensated;
use riemopt_manifolds::{Power, Rotations};

use crate::blocks::{Block, flat, flat_mut, unrolled};
use crate::graph::RotationGraph;
use crate::laplacian::Laplacian;
use crate::likelihood::Likelihood;

/// Stacks of orthonormal frames, with the metric of their entries.
pub(crate) trait Frames: Manifold<Point = Array3<f64>, Vector = Array3<f64>> {}

impl<M: Manifold<Point = Array3<f64>, Vector = Array3<f64>>> Frames for M {}

/// The chordal cost, or with a likelihood its negative logarithm.
#[derive(Clone, Debug)]
pub(crate) struct EdgeCost<'a, M> {
    pub(crate) graph: &'a RotationGraph,
    pub(crate) manifold: M,
    pub(crate) likelihood: Option<Likelihood>,
    pub(crate) is_preconditioned: bool,
}

impl<'a, M> EdgeCost<'a, M> {
    pub(crate) fn on(
        manifold: M,
        graph: &'a RotationGraph,
        likelihood: Option<Likelihood>,
    ) -> Self {
        Self {
            graph,
            manifold,
            likelihood,
            is_preconditioned: true,
        }
    }
}

impl<'a> EdgeCost<'a, Power<Rotations>> {
    pub(crate) fn new(graph: &'a RotationGraph, likelihood: Option<Likelihood>) -> Result<Self> {
        let manifold = Power::new(Rotations::new(graph.dimension())?, graph.ids().len())?;
        Ok(Self::on(manifold, graph, likelihood))
    }
}

/// What a synchronization cost remembers at a point.
#[derive(Clone, Debug)]
pub struct SyncCache {
    point: Array3<f64>,
    /// `Yⱼ − YᵢRᵢⱼ` for each edge.
    residuals: Vec<f64>,
    /// The first and second derivative of each edge's term in its squared residual.
    slopes: Vec<[f64; 2]>,
    /// `sym(YᵢᵀGᵢ)` for the Euclidean gradient `G`.
    multipliers: Vec<f64>,
    input: Array3<f64>,
    output: Array3<f64>,
    /// A likelihood's preconditioner, and whether it has the slopes of this point.
    laplacian: Option<Laplacian>,
    is_weighed: bool,
}

impl<M: Frames> Objective for EdgeCost<'_, M> {
    type Manifold = M;
    type Cache = SyncCache;

    fn manifold(&self) -> &M {
        &self.manifold
    }

    fn cache(&self) -> SyncCache {
        SyncCache::new(self.graph, self.manifold.zero_vector().dim())
    }

    fn cost(&self, at: At<'_, M>, cache: &mut SyncCache) -> Result<f64> {
        cache.point.assign(at.point);
        Ok(cache.cost(self.graph, self.likelihood.as_ref()))
    }

    fn gradient(&self, at: At<'_, M>, cache: &mut SyncCache, out: &mut [f64]) -> Result<()> {
        cache.gradient(self.graph);
        self.manifold.coordinates(at, &cache.output, out);
        Ok(())
    }

    fn hessian(
        &self,
        at: At<'_, M>,
        cache: &mut SyncCache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.manifold.embed(at, direction, &mut cache.input);
        cache.hessian(self.graph);
        self.manifold.coordinates(at, &cache.output, out);
        Ok(())
    }

    fn precondition(
        &self,
        at: At<'_, M>,
        cache: &mut SyncCache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        if !self.is_preconditioned {
            return Err(Error::Missing(Callback::Preconditioner));
        }
        self.manifold.embed(at, vector, &mut cache.output);
        cache.precondition(self.graph, self.likelihood.as_ref())?;
        self.manifold.coordinates(at, &cache.output, out);
        Ok(())
    }
}

impl SyncCache {
    fn new(graph: &RotationGraph, (n, r, d): (usize, usize, usize)) -> Self {
        let [point, input, output] = [(); 3].map(|()| Array3::zeros((n, r, d)));
        Self {
            point,
            residuals: vec![0.0; graph.edges.len() * r * d],
            slopes: vec![[0.0; 2]; graph.edges.len()],
            multipliers: vec![0.0; n * d * d],
            input,
            output,
            laplacian: None,
            is_weighed: false,
        }
    }

    fn block_shape(&self) -> (usize, usize) {
        (self.point.dim().1, self.point.dim().2)
    }

    fn cost(&mut self, graph: &RotationGraph, likelihood: Option<&Likelihood>) -> f64 {
        self.is_weighed = false;
        unrolled(
            self.block_shape(),
            #[inline(always)]
            |r, d| {
                let (y, mut sum) = (flat(&self.point), Compensated::default());
                for (e, residual) in self.residuals.chunks_exact_mut(r * d).enumerate() {
                    let (square, weight) = (
                        graph.difference(e, y, r, d, residual),
                        graph.edges[e].weight,
                    );
                    let [term, slopes @ ..] = match likelihood {
                        Some(likelihood) => likelihood.term(e, weight, square),
                        None => [weight * square, weight, 0.0],
                    };
                    self.slopes[e] = slopes;
                    sum.add(term);
                }
                sum.total
            },
        )
    }

    /// Writes the Euclidean gradient to `output`.
    fn gradient(&mut self, graph: &RotationGraph) {
        unrolled(
            self.block_shape(),
            #[inline(always)]
            |r, d| {
                let (y, gradient) = (flat(&self.point), flat_mut(&mut self.output));
                gradient.fill(0.0);
                for (e, residual) in self.residuals.chunks_exact(r * d).enumerate() {
                    spread(
                        graph,
                        e,
                        2.0 * self.slopes[e][0],
                        Block::of(residual, 0, r, d),
                        (r, d),
                        gradient,
                    );
                }
                for (pose, multiplier) in self.multipliers.chunks_exact_mut(d * d).enumerate() {
                    let (y, g) = (Block::of(y, pose, r, d), Block::of(gradient, pose, r, d));
                    for i in 0..d {
                        for j in 0..d {
                            multiplier[i * d + j] =
                                0.5 * (y.t().times_at(g, i, j) + y.t().times_at(g, j, i));
                        }
                    }
                }
            },
        );
    }

    /// Writes `DG[V] − V sym(YᵀG)` for `V` in `input` to `output`. Its tangent part is the Hessian's.
    fn hessian(&mut self, graph: &RotationGraph) {
        unrolled(
            self.block_shape(),
            #[inline(always)]
            |r, d| {
                let (v, out) = (flat(&self.input), flat_mut(&mut self.output));
                let mut change = scratch::vector::<f64>(r * d);
                let change = &mut change[..r * d];
                out.fill(0.0);
                for (e, residual) in self.residuals.chunks_exact(r * d).enumerate() {
                    let [slope, bend] = self.slopes[e];
                    graph.difference(e, v, r, d, change);
                    spread(
                        graph,
                        e,
                        2.0 * slope,
                        Block::of(change, 0, r, d),
                        (r, d),
                        out,
                    );
                    if bend != 0.0 {
                        let along: f64 = residual.iter().zip(&*change).map(|(x, y)| x * y).sum();
                        spread(
                            graph,
                            e,
                            4.0 * bend * along,
                            Block::of(residual, 0, r, d),
                            (r, d),
                            out,
                        );
                    }
                }
                for pose in 0..graph.ids().len() {
                    Block::of(v, pose, r, d).add_times(
                        Block::of(&self.multipliers, pose, d, d),
                        -1.0,
                        out,
                        pose,
                    );
                }
            },
        );
    }

    /// Preconditions `output`.
    fn precondition(
        &mut self,
        graph: &RotationGraph,
        likelihood: Option<&Likelihood>,
    ) -> Result<()> {
        let (shape, mut laplacian) = (self.block_shape(), graph.laplacian()?);
        if let Some(likelihood) = likelihood {
            let own = self.laplacian.get_or_insert_with(|| laplacian.clone());
            if !self.is_weighed {
                // Outliers keep a little weight, or the graph could fall apart.
                let least = 1e-3 * likelihood.inlier_slope();
                own.weigh(graph.indexed(), &|e| {
                    self.slopes[e][0].max(least * graph.edges[e].weight)
                })?;
                self.is_weighed = true;
            }
            laplacian = own;
        }
        laplacian.precondition(flat(&self.point), shape, flat_mut(&mut self.output))
    }
}

/// Adds `weight` times the adjoint of `Y ↦ Yⱼ − YᵢRᵢⱼ`, applied to `block`.
#[inline(always)]
fn spread(
    graph: &RotationGraph,
    e: usize,
    weight: f64,
    block: Block,
    (r, d): (usize, usize),
    out: &mut [f64],
) {
    let edge = graph.edges[e];
    let to = &mut out[edge.to * r * d..][..r * d];
    for i in 0..r {
        for j in 0..d {
            to[i * d + j] += weight * block.at(i, j);
        }
    }
    block.add_times(
        Block::of(&graph.rotations, e, d, d).t(),
        -weight,
        out,
        edge.from,
    );
}

/// Implements [`Objective`] for a wrapper of an [`EdgeCost`] on rotations.
macro_rules! forward_objective {
    ($cost:ident) => {
        impl $cost<'_> {
            /// Whether solvers get the graph's Laplacian as a preconditioner. By default they do.
            #[must_use]
            pub fn preconditioned(mut self, preconditioned: bool) -> Self {
                self.0.is_preconditioned = preconditioned;
                self
            }
        }

        impl Objective for $cost<'_> {
            type Manifold = Power<Rotations>;
            type Cache = SyncCache;

            fn manifold(&self) -> &Self::Manifold {
                self.0.manifold()
            }

            fn cache(&self) -> SyncCache {
                self.0.cache()
            }

            fn cost(&self, at: At<'_, Self::Manifold>, cache: &mut SyncCache) -> Result<f64> {
                self.0.cost(at, cache)
            }

            fn gradient(
                &self,
                at: At<'_, Self::Manifold>,
                cache: &mut SyncCache,
                out: &mut [f64],
            ) -> Result<()> {
                self.0.gradient(at, cache, out)
            }

            fn hessian(
                &self,
                at: At<'_, Self::Manifold>,
                cache: &mut SyncCache,
                direction: &[f64],
                out: &mut [f64],
            ) -> Result<()> {
                self.0.hessian(at, cache, direction, out)
            }

            fn precondition(
                &self,
                at: At<'_, Self::Manifold>,
                cache: &mut SyncCache,
                vector: &[f64],
                out: &mut [f64],
            ) -> Result<()> {
                self.0.precondition(at, cache, vector, out)
            }
        }
    };
}
pub(crate) use forward_objective;
