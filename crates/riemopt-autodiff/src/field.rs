//! A vector field that is recorded once.

use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Ambient, At, Callback, Error, Manifold, Part, Result, Traceable, VectorField};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, norm};

use crate::graph::tape;
use crate::{Function, Symbol, Tensor, Workspace};

/// A vector field on a manifold, with its exact Jacobian.
///
/// The closure returns what it is given: a tensor of the point's shape, or a tuple of them. The normal part
/// is dropped. `FixedRank` has no such field.
///
/// ```
/// use riemopt_autodiff::TracedField;
/// use riemopt_core::{check_jacobian, ndarray::array};
/// use riemopt_manifolds::Sphere;
///
/// // Zero at the real eigenvectors.
/// let (circle, a) = (Sphere::new(2)?, array![[2.0, 1.0], [0.0, 3.0]]);
/// let field = TracedField::new(&circle, |x| a.dot(&x))?;
/// assert!(check_jacobian(&field, &array![0.6, 0.8])?.is_correct());
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub struct TracedField<'a, M: Manifold> {
    manifold: &'a M,
    function: Function,
    /// Whether the metric is that of the ambient space.
    is_embedded: bool,
}

impl<'a, M: Manifold<Point: Traceable<M::Vector>>> TracedField<'a, M> {
    /// Records `field`.
    pub fn new(manifold: &'a M, field: impl FnOnce(Symbol<M>) -> Symbol<M>) -> Result<Self> {
        let (zero, point) = (
            manifold.zero_vector(),
            manifold.random_point(&mut StdRng::seed_from_u64(0)),
        );
        let function = Function::on(manifold, 0, false, |x, _| {
            let (mut values, mut flat) = (Vec::new(), Vec::new());
            M::Point::visit(field(x), &mut |value| values.push(value));
            let mut values = values.into_iter();
            M::Point::describe(&zero, &|| point.clone(), &mut |part| {
                flat.push(flatten(values.next(), part))
            });
            Tensor::concatenate(ndarray::Axis(0), &flat)
        })?;
        Ok(Self {
            manifold,
            function,
            is_embedded: is_embedded(manifold, &point)?,
        })
    }
}

fn flatten(value: Option<Tensor>, part: Part<'_>) -> Tensor {
    let what = "the vector field";
    match (value, part) {
        (Some(value), Part::Real(shape) | Part::Complex(shape)) if value.shape() != shape => {
            tape::fail(Error::Shape {
                what,
                expected: shape.into(),
                found: value.shape(),
            })
        }
        (Some(value), Part::Real(_)) if !value.is_complex() => value.to_reals(),
        (Some(value), Part::Complex(_)) => Tensor::complex(value.re(), value.im()).to_reals(),
        _ => tape::fail(Error::invalid(
            what,
            "of another kind than the point",
            "an array like it",
        )),
    }
}

/// Whether `embed` keeps the length of a random vector at a random point.
fn is_embedded<M: Manifold>(manifold: &M, point: &M::Point) -> Result<bool> {
    let (frame, mut vector) = (manifold.frame(point)?, manifold.zero_vector());
    let coordinates: Vec<f64> = (0..manifold.dimension())
        .map(|k| (1.0 + (k * k) as f64).sin())
        .collect();
    manifold.embed(At::new(point, &frame), &coordinates, &mut vector);
    Ok((vector.euclidean_norm() - norm(&coordinates)).abs() <= 1e-12 * norm(&coordinates))
}

pub struct FieldCache<V> {
    workspace: Workspace,
    coordinates: Vec<f64>,
    /// The part of the value that is dropped.
    normal: V,
    tangent: V,
    image: V,
}

impl<M: Manifold<Point: Traceable<M::Vector>>> TracedField<'_, M> {
    /// The covariant derivative, or its adjoint, from the ambient `image` of the `tangent`.
    fn covariant(
        &self,
        at: At<'_, M>,
        cache: &FieldCache<M::Vector>,
        direction: &[f64],
        out: &mut [f64],
    ) {
        if self.is_embedded {
            // The projection turns with the point, as it does in a Hessian.
            return self.manifold.hessian_coordinates(
                at,
                &cache.normal,
                &cache.image,
                &cache.tangent,
                out,
            );
        }
        let mut turn = scratch::vector(out.len());
        self.manifold.hessian_coordinates(
            at,
            &cache.normal,
            &self.manifold.zero_vector(),
            &cache.tangent,
            &mut turn,
        );
        self.manifold.coordinates(at, &cache.image, out);
        self.manifold
            .add_connection(at, direction, &cache.coordinates, out);
        axpy(1.0, &turn, out);
    }
}

impl<M: Manifold<Point: Traceable<M::Vector>>> VectorField for TracedField<'_, M> {
    type Manifold = M;
    type Cache = FieldCache<M::Vector>;

    fn manifold(&self) -> &M {
        self.manifold
    }

    fn cache(&self) -> Self::Cache {
        let [normal, tangent, image] = [(); 3].map(|()| self.manifold.zero_vector());
        FieldCache {
            workspace: self.function.workspace(),
            coordinates: vec![0.0; self.manifold.dimension()],
            normal,
            tangent,
            image,
        }
    }

    fn value(&self, at: At<'_, M>, cache: &mut Self::Cache, out: &mut [f64]) -> Result<()> {
        at.point
            .write_point(&mut self.function.point_mut(&mut cache.workspace));
        at.point.read_gradient(
            &mut self.function.value(&mut cache.workspace),
            &mut cache.normal,
        );
        self.manifold.coordinates(at, &cache.normal, out);
        self.manifold.embed(at, out, &mut cache.tangent);
        cache.normal.add_scaled(-1.0, &cache.tangent);
        cache.coordinates.copy_from_slice(out);
        Ok(())
    }

    fn jacobian(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.manifold.embed(at, direction, &mut cache.tangent);
        at.point.write_direction(
            &cache.tangent,
            &mut self.function.direction_mut(&mut cache.workspace),
        );
        at.point.read_gradient(
            &mut self.function.derivative(&mut cache.workspace)?[0],
            &mut cache.image,
        );
        self.covariant(at, cache, direction, out);
        Ok(())
    }

    /// In another metric, solvers build it from products with the Jacobian.
    fn adjoint(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        if !self.is_embedded {
            return Err(Error::Missing(Callback::Adjoint));
        }
        self.manifold.embed(at, vector, &mut cache.tangent);
        at.point.write_direction(
            &cache.tangent,
            &mut self.function.weights_mut(&mut cache.workspace),
        );
        at.point.read_gradient(
            &mut self.function.adjoint(&mut cache.workspace),
            &mut cache.image,
        );
        self.covariant(at, cache, vector, out);
        Ok(())
    }
}
