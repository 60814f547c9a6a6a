//! The least-squares cost.

use ndarray::{Array3, ArrayRef3};
use riemopt_core::{At, Manifold, Objective, Result};
use riemopt_manifolds::{Power, Rotations};

use crate::certificate::{self, Certificate};
use crate::connection::Connection;
use crate::edge_cost::{EdgeCost, SyncCache, forward_objective};
use crate::{RotationGraph, SyncStart, blocks};

/// `Σ wᵢⱼ ‖Rⱼ − RᵢRᵢⱼ‖²` on a stack of rotations, with its Hessian and a sparse preconditioner.
///
/// ```
/// use riemopt_core::{Solver, ndarray::array};
/// use riemopt_sync::{Chordal, RelativeRotation, RotationGraph, SyncStart};
/// use riemopt_quasi_newton::Lbfgs;
///
/// let turn = |angle: f64| array![[angle.cos(), -angle.sin()], [angle.sin(), angle.cos()]];
/// let edge = |i| RelativeRotation::new(i, (i + 1) % 3, turn(2.0));
/// let graph = RotationGraph::new((0..3).map(edge))?;
/// let cost = Chordal::new(&graph)?;
/// let solution = Lbfgs::new().minimize(&cost, cost.start(SyncStart::Chordal)?)?;
/// assert!(cost.certify(&solution.point)?.certified);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Chordal<'a>(EdgeCost<'a, Power<Rotations>>);

forward_objective!(Chordal);

impl<'a> Chordal<'a> {
    /// The cost of a graph.
    pub fn new(graph: &'a RotationGraph) -> Result<Self> {
        EdgeCost::new(graph, None).map(Self)
    }

    /// A point near the minimum, from a linear relaxation. It also suits the mixture.
    pub fn start(&self, method: SyncStart) -> Result<Array3<f64>> {
        let graph = self.0.graph;
        method.compute(
            graph,
            &mut Connection::new(graph.indexed(), graph.dimension())?,
        )
    }

    /// Tests whether these rotations are a global minimum. The test needs them to be a stationary
    /// point to about eight digits.
    pub fn certify(&self, rotations: &ArrayRef3<f64>) -> Result<Certificate> {
        let (graph, mut point) = (self.0.graph, rotations.as_standard_layout().into_owned());
        self.0.manifold.frame(&point)?;
        blocks::project(blocks::flat_mut(&mut point), graph.dimension())?;
        let mut matrix = Connection::new(graph.indexed(), graph.dimension())?;
        Ok(certificate::examine(graph, &mut matrix, &point, 0)?.certificate)
    }
}
