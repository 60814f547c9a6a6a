//! A recorded vector, for problems that are stated by closures and so have no cache.

use std::sync::{Mutex, PoisonError};

use ndarray::Array1;
use riemopt_core::{Error, Manifold, Result, Traceable};
use riemopt_linalg::scratch;

use crate::{Function, Symbol, Tensor, Workspace};

/// A line search holds two points, on each thread.
const POINTS: usize = 2;

/// It keeps the workspaces of the latest points, so that derivatives do not repeat the value.
pub struct TracedVector<'a, M: Manifold> {
    manifold: &'a M,
    function: Function,
    len: usize,
    /// The least recently used first.
    pool: Mutex<Vec<Workspace>>,
}

impl<'a, M: Manifold<Point: Traceable<M::Vector>>> TracedVector<'a, M> {
    /// Records `body`, whose result is flattened. A complex entry counts as two.
    pub fn new(manifold: &'a M, body: impl FnOnce(Symbol<M>) -> Tensor) -> Result<Self> {
        let function = Function::on(manifold, 0, false, |x, _| body(x))?;
        let mut workspace = function.workspace();
        Ok(Self {
            manifold,
            len: function.point_mut(&mut workspace).len(),
            function,
            pool: Mutex::new(vec![workspace]),
        })
    }

    fn at<T>(&self, point: &M::Point, work: impl FnOnce(&mut Workspace) -> T) -> T {
        let (mut flat, pool) = (scratch::vector(self.len), || {
            self.pool.lock().unwrap_or_else(PoisonError::into_inner)
        });
        point.write_point(&mut &mut flat[..]);
        let is_here = |workspace: &Workspace| self.function.point(workspace) == Some(&flat);
        let taken = {
            let mut pool = pool();
            pool.iter()
                .position(is_here)
                .or((pool.len() >= POINTS).then_some(0))
                .map(|index| pool.remove(index))
        };
        let mut workspace = taken.unwrap_or_else(|| self.function.workspace());
        if !is_here(&workspace) {
            self.function
                .point_mut(&mut workspace)
                .copy_from_slice(&flat);
        }
        let result = work(&mut workspace);
        pool().push(workspace);
        result
    }

    /// The vector.
    pub fn value(&self, point: &M::Point) -> Array1<f64> {
        self.at(point, |workspace| {
            self.function.value(workspace).to_vec().into()
        })
    }

    /// Its derivative along a tangent vector.
    pub fn jacobian(&self, point: &M::Point, direction: &M::Vector) -> Result<Array1<f64>> {
        self.at(point, |workspace| {
            point.write_direction(direction, &mut self.function.direction_mut(workspace));
            Ok(self.function.derivative(workspace)?[0].to_vec().into())
        })
    }

    /// The Euclidean gradient of its inner product with `weights`.
    pub fn adjoint(&self, point: &M::Point, weights: &Array1<f64>) -> Result<M::Vector> {
        self.at(point, |workspace| {
            let (room, mut gradient) = (
                self.function.weights_mut(workspace),
                self.manifold.zero_vector(),
            );
            Error::require_shape("the weights", weights.shape(), &[room.len()])?;
            ndarray::aview_mut1(room).assign(weights);
            point.read_gradient(&mut self.function.adjoint(workspace), &mut gradient);
            Ok(gradient)
        })
    }
}
