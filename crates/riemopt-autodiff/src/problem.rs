//! A cost that is recorded once.

use ndarray::{ArrayRef, Dimension};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{At, Manifold, Objective, Part, Result, Traceable};

use crate::{Data, Function, Tensor, Workspace};

/// What stands for a point of `M` while a closure is recorded: a [`Tensor`], or a tuple of them on a product.
pub type Symbol<M> = <<M as Manifold>::Point as Traceable<<M as Manifold>::Vector>>::Of<Tensor>;

/// A cost on a manifold, with its exact gradient and Hessian.
///
/// The closure runs once, on a [`Symbol`]. On `FixedRank` that is the whole matrix, which is not formed
/// for its [`entries`](Tensor::entries), its products or sums of them.
///
/// ```
/// use riemopt_autodiff::Traced;
/// use riemopt_core::{check_gradient, ndarray::array};
/// use riemopt_manifolds::{Euclidean, Sphere};
///
/// let both = (Sphere::new(2)?, Euclidean::new(2)?);
/// let problem = Traced::new(&both, |(u, v)| (u - v).pow2().sum().ln_1p())?;
/// assert!(check_gradient(&problem, &(array![0.6, 0.8], array![1.0, 2.0]))?.is_correct());
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub struct Traced<'a, M: Manifold> {
    manifold: &'a M,
    function: Function,
}

impl Function {
    /// Records a function of a point and of `samples` further reals.
    pub fn on<M>(
        manifold: &M,
        samples: usize,
        is_cost: bool,
        body: impl FnOnce(Symbol<M>, Tensor) -> Tensor,
    ) -> Result<Self>
    where
        M: Manifold<Point: Traceable<M::Vector>>,
    {
        let (zero, sample) = (manifold.zero_vector(), || {
            manifold.random_point(&mut StdRng::seed_from_u64(0))
        });
        let (mut len, mut body) = (0, Some(body));
        M::Point::describe(&zero, &sample, &mut |part| len += part.reals());
        Self::record(len, samples, is_cost, &mut |mut rest| {
            let symbol = M::Point::describe(&zero, &sample, &mut |part| symbol(&mut rest, part));
            body.take().map_or(rest, |body| body(symbol, rest))
        })
    }

    /// The array that begins at `start` in a flat vector.
    pub fn part(flat: Tensor, start: usize, part: Part<'_>) -> Tensor {
        symbol(&mut flat.span(0, start, part.reals()), part)
    }
}

/// Takes a part from the front of a flat vector.
fn symbol(rest: &mut Tensor, part: Part<'_>) -> Tensor {
    let mut take = |shape: &[usize]| {
        let (len, all) = (shape.iter().product(), *rest);
        *rest = all.span(0, len, all.size() - len);
        all.span(0, 0, len).reshape(shape)
    };
    match part {
        Part::Real(shape) => take(shape),
        Part::Complex(shape) => take(&[shape, &[2]].concat()).into_complex(),
        Part::Factors {
            rows,
            columns,
            rank,
        } => Tensor::factored(take(&[rows, rank]), take(&[columns, rank])),
    }
}

impl<'a, M: Manifold<Point: Traceable<M::Vector>>> Traced<'a, M> {
    /// Records `cost`, which must give one real number.
    pub fn new(manifold: &'a M, cost: impl FnOnce(Symbol<M>) -> Tensor) -> Result<Self> {
        Ok(Self {
            manifold,
            function: Function::on(manifold, 0, true, |x, _| cost(x))?,
        })
    }

    /// Gives `data` other entries of the same shape, without recording again.
    pub fn set<D: Dimension>(&mut self, data: &Data, values: &ArrayRef<f64, D>) -> Result<()> {
        self.function.set(data, values)
    }
}

pub struct TracedCache<V> {
    workspace: Workspace,
    gradient: V,
    /// A direction and its image, once they are needed.
    spare: Option<[V; 2]>,
}

impl<M: Manifold<Point: Traceable<M::Vector>>> Objective for Traced<'_, M> {
    type Manifold = M;
    type Cache = TracedCache<M::Vector>;

    fn manifold(&self) -> &M {
        self.manifold
    }

    fn cache(&self) -> Self::Cache {
        TracedCache {
            workspace: self.function.workspace(),
            gradient: self.manifold.zero_vector(),
            spare: None,
        }
    }

    fn cost(&self, at: At<'_, M>, cache: &mut Self::Cache) -> Result<f64> {
        at.point
            .write_point(&mut self.function.point_mut(&mut cache.workspace));
        Ok(self.function.value(&mut cache.workspace)[0])
    }

    fn gradient(&self, at: At<'_, M>, cache: &mut Self::Cache, out: &mut [f64]) -> Result<()> {
        at.point.read_gradient(
            &mut self.function.adjoint(&mut cache.workspace),
            &mut cache.gradient,
        );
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
        let [tangent, image] = cache
            .spare
            .get_or_insert_with(|| [(); 2].map(|()| self.manifold.zero_vector()));
        self.manifold.embed(at, direction, tangent);
        at.point.write_direction(
            tangent,
            &mut self.function.direction_mut(&mut cache.workspace),
        );
        let [mut product, mut gradient] = self.function.derivative(&mut cache.workspace)?;
        at.point
            .read_hessian(tangent, &mut gradient, &mut product, image);
        self.manifold
            .hessian_coordinates(at, &cache.gradient, image, tangent, out);
        Ok(())
    }

    fn prefers_gradients(&self) -> bool {
        true
    }
}
