//! The manifold trait.

use ndarray::ArrayViewMut2;
use rand::Rng;
use riemopt_linalg::vector::{axpy, norm, scale};

use super::{Ambient, Layout, PointData};
use crate::Result;

/// A Riemannian manifold with a retraction and an orthonormal frame at each point.
///
/// These methods are what solvers call. They work in *coordinates*, the
/// [`dimension`](Self::dimension) components of a tangent vector in the frame; they write into
/// their last argument, do not allocate, and trust the shapes that they are given. Arrays may have
/// any memory layout. [`Geometry`](crate::Geometry) offers the same operations on plain points and
/// vectors, with checks.
pub trait Manifold: Sized {
    /// A point.
    type Point: PointData;

    /// An ambient vector: a tangent vector or a Euclidean gradient as a user writes it.
    type Vector: Ambient;

    /// What, with the point, fixes an orthonormal basis of its tangent space: Householder
    /// reflectors on the Stiefel manifold, a Cholesky factor on the positive definite cone.
    type Frame: Clone + Send + Sync;

    /// The real dimension.
    fn dimension(&self) -> usize;

    /// Checks that `point` has the right shape and lies on the manifold, and builds a frame there.
    fn frame(&self, point: &Self::Point) -> Result<Self::Frame>;

    /// The point of the manifold that is nearest to `point`, for data that is nearly valid, such as
    /// rotations that were stored in single precision.
    ///
    /// The default mends nothing: it returns a valid point, and the error of any other.
    fn nearest_point(&self, point: &Self::Point) -> Result<Self::Point> {
        self.frame(point).map(|_| point.clone())
    }

    /// A random point: uniformly distributed, if the manifold is compact.
    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Self::Point;

    /// The zero of the ambient space.
    fn zero_vector(&self) -> Self::Vector;

    /// The tangent vector that has these coordinates.
    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Self::Vector);

    /// The coordinates of the tangent part of `vector`: linear, and a left inverse of
    /// [`embed`](Self::embed).
    fn coordinates(&self, at: At<'_, Self>, vector: &Self::Vector, out: &mut [f64]);

    /// Moves from a point by `step`, overwriting `point` and `frame`, which have the right shapes.
    ///
    /// The new frame continues the old one: it tends to it as the step shrinks. Returns `false` if
    /// the result is not a valid point in floating point, and solvers then try a shorter step.
    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        point: &mut Self::Point,
        frame: &mut Self::Frame,
    ) -> bool;

    /// The coordinates of the Riemannian gradient, from the Euclidean one: the adjoint of
    /// [`embed`](Self::embed).
    ///
    /// The default is right when the metric is that of the ambient space.
    fn gradient_coordinates(&self, at: At<'_, Self>, gradient: &Self::Vector, out: &mut [f64]) {
        self.coordinates(at, gradient, out);
    }

    /// The coordinates of the Riemannian Hessian applied to the tangent vector `direction`, from
    /// the Euclidean gradient and the Euclidean Hessian applied to `direction`.
    ///
    /// The default takes the curvature term from central differences, and allocates.
    fn hessian_coordinates(
        &self,
        at: At<'_, Self>,
        gradient: &Self::Vector,
        hessian: &Self::Vector,
        direction: &Self::Vector,
        out: &mut [f64],
    ) {
        self.gradient_coordinates(at, hessian, out);
        add_differenced_curvature(self, at, gradient, direction, out);
    }

    /// Adds the Christoffel term that makes a directional derivative covariant:
    /// `∇ᵥX = coordinates(DX[v]) + Γ(v, X)`, with `direction` = v and `field` = X in coordinates.
    ///
    /// The default adds nothing, which is right when the metric is that of the ambient space.
    fn add_connection(&self, at: At<'_, Self>, direction: &[f64], field: &[f64], out: &mut [f64]) {
        let _ = (at, direction, field, out);
    }

    /// The velocity of `t ↦ retract(from, t·step)` at `t = 1`, in coordinates at the segment's end.
    ///
    /// Line searches take their slopes from it. The default, the transported step, is exact only
    /// in the limit of short steps.
    fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
        out.copy_from_slice(segment.step);
        self.transport(segment, out);
    }

    /// Whether [`transport`](Self::transport) leaves coordinates unchanged along this segment,
    /// which lets solvers skip it. A manifold that overrides one overrides the other.
    fn transport_is_identity(&self, segment: Segment<'_, Self>) -> bool {
        let _ = segment;
        true
    }

    /// The manifold's own isometric vector transport, from the segment's start to its end.
    ///
    /// The default keeps the coordinates (transport by parallelization). Where the frame has to
    /// jump, as it must somewhere on a sphere, this map undoes the jump.
    fn transport(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        let _ = (segment, coordinates);
    }

    /// [`transport`](Self::transport) of each row. A product overrides it, to visit each factor once.
    fn transport_rows(&self, segment: Segment<'_, Self>, mut rows: ArrayViewMut2<'_, f64>) {
        if !self.transport_is_identity(segment) {
            for row in rows.rows_mut() {
                self.transport(segment, row.into_slice().expect("rows are contiguous"));
            }
        }
    }

    /// The inverse of [`transport`](Self::transport), from the segment's end to its start.
    fn transport_back(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        let _ = (segment, coordinates);
    }

    /// The size of the point in the metric: rounding moves it by about this times machine epsilon.
    ///
    /// It sets first steps and rounding floors. The default, 1, suits compact and
    /// scale-invariant manifolds; in a vector space it is the norm of the point.
    fn magnitude(&self, at: At<'_, Self>) -> f64 {
        let _ = at;
        1.0
    }

    /// The [`magnitude`](Self::magnitude) in each coordinate. Override it where coordinates are
    /// variables with sizes of their own, as in a vector space.
    fn magnitudes(&self, at: At<'_, Self>, out: &mut [f64]) {
        out.fill(self.magnitude(at));
    }

    /// The length of a typical step along `direction`, which is not zero. Finite differences take
    /// their spacing from it.
    ///
    /// The default is the [`magnitude`](Self::magnitude), or 1 if that is larger. Override it where
    /// some coordinates are far larger than others, as a translation may be beside a rotation.
    fn typical_length(&self, at: At<'_, Self>, direction: &[f64]) -> f64 {
        let _ = direction;
        self.magnitude(at).max(1.0)
    }

    /// The length beyond which a step is pointless: about the diameter, or infinity.
    fn longest_step(&self) -> f64 {
        f64::INFINITY
    }

    /// Whether some coordinates have bounds. Solvers then stop each step at its [`room`](Self::room), and hold a
    /// coordinate at a bound while the gradient pushes against it.
    fn is_bounded(&self) -> bool {
        false
    }

    /// The least and the greatest step of each coordinate that has bounds. It leaves the others as they are.
    fn room(&self, at: At<'_, Self>, out: &mut [[f64; 2]]) {
        let _ = (at, out);
    }

    /// Writes the step to the centre of each factor that has a rim, as hyperbolic space has, and returns the length of
    /// the longest. It leaves the other coordinates as they are.
    fn inward(&self, at: At<'_, Self>, out: &mut [f64]) -> f64 {
        let _ = (at, out);
        0.0
    }

    /// The arrays of a point, and what is known of their geometry. The default knows only their shapes.
    fn layout(&self) -> Layout {
        Layout::of_arrays(self)
    }

    /// On a quotient manifold, another representative of the same point, at which a cost must be the same.
    fn equivalent_point(&self, at: At<'_, Self>) -> Option<Self::Point> {
        let _ = at;
        None
    }
}

/// A point with its frame.
pub struct At<'a, M: Manifold> {
    /// The point.
    pub point: &'a M::Point,
    /// The frame of its tangent space.
    pub frame: &'a M::Frame,
}

impl<'a, M: Manifold> At<'a, M> {
    /// Pairs a point with a frame that was built for it.
    pub fn new(point: &'a M::Point, frame: &'a M::Frame) -> Self {
        Self { point, frame }
    }
}

impl<M: Manifold> Clone for At<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Manifold> Copy for At<'_, M> {}

/// One retraction: `to` is where `step` leads from `from`.
pub struct Segment<'a, M: Manifold> {
    /// The start.
    pub from: At<'a, M>,
    /// The step, in coordinates at the start.
    pub step: &'a [f64],
    /// The end, as [`Manifold::retract_into`] wrote it.
    pub to: At<'a, M>,
}

impl<M: Manifold> Clone for Segment<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Manifold> Copy for Segment<'_, M> {}

/// The curvature term is the Riemannian Hessian of the linear function `⟨gradient, ·⟩`.
fn add_differenced_curvature<M: Manifold>(
    manifold: &M,
    at: At<'_, M>,
    gradient: &M::Vector,
    direction: &M::Vector,
    out: &mut [f64],
) {
    let [mut along, mut field] = [(); 2].map(|()| vec![0.0; out.len()]);
    manifold.coordinates(at, direction, &mut along);
    let length = norm(&along);
    if length == 0.0 {
        return;
    }
    manifold.gradient_coordinates(at, gradient, &mut field);
    manifold.add_connection(at, &along, &field, out);

    let size = manifold
        .typical_length(at, &along)
        .min(manifold.longest_step());
    let spacing = f64::EPSILON.cbrt() * size;
    scale(spacing / length, &mut along);
    let (mut point, mut frame) = (at.point.clone(), at.frame.clone());
    let mut vector = manifold.zero_vector();
    for sign in [1.0, -1.0] {
        if !manifold.retract_into(at, &along, &mut point, &mut frame) {
            return out.fill(f64::NAN);
        }
        let near = At::new(&point, &frame);
        manifold.gradient_coordinates(near, gradient, &mut field);
        manifold.embed(near, &field, &mut vector);
        manifold.coordinates(at, &vector, &mut field);
        axpy(sign * length / (2.0 * spacing), &field, out);
        scale(-1.0, &mut along);
    }
}
