//! A finite sum that is recorded from its terms.

use std::borrow::Cow;

use ndarray::{ArrayViewD, s};
use riemopt_autodiff::{Function, Symbol, Tensor, Workspace};
use riemopt_core::{At, Error, Manifold, Objective, Result, Traceable};
use riemopt_linalg::vector::Compensated;
use riemopt_linalg::vector::axpy;

use crate::FiniteSum;
use crate::epoch::require_batch;

/// A pass over all the data takes about this many of its entries at a time, which stay in the
/// second-level cache between the cost and the gradient.
const PIECE: usize = 1 << 15;

/// And at most this many rows, because the intermediates of a row may be far larger than it is.
const MOST_ROWS: usize = 512;

/// The mean of one term for each row of the data, with exact derivatives.
///
/// The closure gets the point and some rows of each array, and returns a vector with the term of each row.
/// It runs on [`Tensor`]s, once for each of up to three numbers of rows. The whole cost and its gradient
/// come from one pass over the data.
///
/// ```
/// use riemopt_core::{check_hessian, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_stochastic::TracedSum;
///
/// let inputs = array![[1.0, 2.0], [0.0, 1.0], [3.0, 1.0]].into_dyn();
/// let (circle, targets) = (Sphere::new(2)?, array![2.0, 1.0, 2.5].into_dyn());
/// let fit = TracedSum::new(&circle, &[inputs.view(), targets.view()], 2, |x, batch| {
///     (batch[0].dot(x) - batch[1]).pow2()
/// })?;
/// assert!(check_hessian(&fit, &array![0.6, 0.8])?.is_correct());
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub struct TracedSum<'a, M: Manifold> {
    manifold: &'a M,
    /// In row-major order.
    data: Vec<Cow<'a, [f64]>>,
    terms: usize,
    /// The reals of a point.
    len: usize,
    /// The mean of so many terms: of a batch, of a piece of the data, and of any shorter last piece.
    means: Vec<(usize, Function)>,
}

impl<'a, M: Manifold<Point: Traceable<M::Vector>>> TracedSum<'a, M> {
    /// Records `terms`. The rows of an array run along its first axis, and all arrays have as many.
    /// One that is not in row-major order is copied.
    pub fn new(
        manifold: &'a M,
        data: &[ArrayViewD<'a, f64>],
        batch_size: usize,
        mut terms: impl FnMut(Symbol<M>, &[Tensor]) -> Tensor,
    ) -> Result<Self> {
        let count = count_rows(data)?;
        require_batch(batch_size, count)?;
        let width: usize = data.iter().map(|array| array.len() / count).sum();
        let piece = (PIECE / width.max(1))
            .clamp(1, MOST_ROWS)
            .max(batch_size)
            .min(count);
        let mut means = Vec::new();
        for rows in [batch_size, piece, count % piece]
            .into_iter()
            .filter(|rows| *rows > 0)
        {
            let mut shape = Vec::new();
            let mean = Function::on(manifold, rows * width, true, |x, samples| {
                let each = terms(x, &split(samples, data, rows));
                shape = each.shape();
                each.mean()
            })?;
            Error::require_shape("the vector with a term for each row", &shape, &[rows])?;
            means.push((rows, mean));
        }
        let batch = &means[0].1;
        let in_order = |array: &ArrayViewD<'a, f64>| match array.to_slice() {
            Some(entries) => Cow::Borrowed(entries),
            None => array.iter().copied().collect(),
        };
        Ok(Self {
            manifold,
            data: data.iter().map(in_order).collect(),
            terms: count,
            len: batch.point_mut(&mut batch.workspace()).len() - batch_size * width,
            means,
        })
    }

    /// Puts a point and some rows of the data into the workspace of their mean.
    fn load(
        &self,
        point: &M::Point,
        rows: impl Iterator<Item = usize> + Clone,
        mut room: &mut [f64],
    ) {
        point.write_point(&mut room);
        for entries in &self.data {
            let width = entries.len() / self.terms;
            for row in rows.clone() {
                let place = room.split_off_mut(..width).unwrap_or_default();
                place.copy_from_slice(&entries[row * width..][..width]);
            }
        }
    }

    /// Calls `visit` for each piece of the data, with its mean and its share of the terms.
    fn pass(
        &self,
        point: &M::Point,
        workspaces: &mut [Option<Workspace>; 3],
        mut visit: impl FnMut(&Function, &mut Workspace, f64) -> Result<()>,
    ) -> Result<()> {
        let piece = self.means[1].0;
        for first in (0..self.terms).step_by(piece) {
            let which = if first + piece <= self.terms { 1 } else { 2 };
            let (rows, mean) = &self.means[which];
            let workspace = workspaces[which].get_or_insert_with(|| mean.workspace());
            self.load(point, first..first + rows, mean.point_mut(workspace));
            visit(mean, workspace, *rows as f64 / self.terms as f64)?;
        }
        Ok(())
    }
}

fn count_rows(data: &[ArrayViewD<'_, f64>]) -> Result<usize> {
    Error::require(
        !data.is_empty(),
        "the number of data arrays",
        0,
        "at least 1",
    )?;
    let count = data[0].shape().first().copied().unwrap_or(0);
    for (index, array) in data.iter().enumerate() {
        let rows = &array.shape()[..array.ndim().min(1)];
        Error::require_shape("the first axis", rows, &[count])
            .map_err(|error| error.in_item("data array", index))?;
    }
    Ok(count)
}

/// Cuts a flat vector into so many rows of each array.
fn split(samples: Tensor, data: &[ArrayViewD<'_, f64>], rows: usize) -> Vec<Tensor> {
    let mut end = 0;
    let next = |array: &ArrayViewD<'_, f64>| {
        let (start, shape) = (end, [&[rows], &array.shape()[1..]].concat());
        end += shape.iter().product::<usize>();
        samples.slice(s![start..end]).reshape(&shape)
    };
    data.iter().map(next).collect()
}

pub struct SumCache<V> {
    workspaces: [Option<Workspace>; 3],
    /// The Euclidean gradient as the recording gives it, and as a vector.
    flat: Vec<f64>,
    gradient: V,
    /// A direction and its image, once they are needed.
    spare: Option<([V; 2], Vec<f64>)>,
}

impl<M: Manifold<Point: Traceable<M::Vector>>> Objective for TracedSum<'_, M> {
    type Manifold = M;
    type Cache = SumCache<M::Vector>;

    fn manifold(&self) -> &M {
        self.manifold
    }

    fn cache(&self) -> Self::Cache {
        SumCache {
            workspaces: [None, None, None],
            flat: vec![0.0; self.len],
            gradient: self.manifold.zero_vector(),
            spare: None,
        }
    }

    fn cost(&self, at: At<'_, M>, cache: &mut Self::Cache) -> Result<f64> {
        let mut cost = Compensated::default();
        cache.flat.fill(0.0);
        self.pass(at.point, &mut cache.workspaces, |mean, workspace, share| {
            cost.add(share * mean.value(workspace)[0]);
            axpy(share, mean.adjoint(workspace), &mut cache.flat);
            Ok(())
        })?;
        Ok(cost.total)
    }

    fn gradient(&self, at: At<'_, M>, cache: &mut Self::Cache, out: &mut [f64]) -> Result<()> {
        at.point
            .read_gradient(&mut &cache.flat[..], &mut cache.gradient);
        self.manifold.gradient_coordinates(at, &cache.gradient, out);
        Ok(())
    }

    fn hessian(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let room = || {
            (
                [(); 2].map(|()| self.manifold.zero_vector()),
                vec![0.0; self.len],
            )
        };
        let ([tangent, image], product) = cache.spare.get_or_insert_with(room);
        self.manifold.embed(at, direction, tangent);
        product.fill(0.0);
        self.pass(at.point, &mut cache.workspaces, |mean, workspace, share| {
            at.point
                .write_direction(tangent, &mut mean.direction_mut(workspace));
            axpy(share, mean.derivative(workspace)?[0], product);
            Ok(())
        })?;
        at.point
            .read_hessian(tangent, &mut &cache.flat[..], &mut &product[..], image);
        self.manifold
            .hessian_coordinates(at, &cache.gradient, image, tangent, out);
        Ok(())
    }

    fn prefers_gradients(&self) -> bool {
        true
    }
}

impl<M: Manifold<Point: Traceable<M::Vector>>> FiniteSum for TracedSum<'_, M> {
    fn terms(&self) -> usize {
        self.terms
    }

    fn batch_size(&self) -> usize {
        self.means[0].0
    }

    fn batch_gradient(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        batch: &[usize],
        out: &mut [f64],
    ) -> Result<()> {
        let (size, mean) = &self.means[0];
        Error::require_shape("the batch", &[batch.len()], &[*size])?;
        let last = batch.iter().copied().max().unwrap_or(0);
        Error::require(
            last < self.terms,
            "the index of a term",
            last,
            format_args!("below {}", self.terms),
        )?;
        let workspace = cache.workspaces[0].get_or_insert_with(|| mean.workspace());
        self.load(at.point, batch.iter().copied(), mean.point_mut(workspace));
        at.point
            .read_gradient(&mut mean.adjoint(workspace), &mut cache.gradient);
        self.manifold.gradient_coordinates(at, &cache.gradient, out);
        Ok(())
    }
}
