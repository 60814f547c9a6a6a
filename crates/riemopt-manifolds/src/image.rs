//! A manifold of arrays that is the image of another under an injective linear map, and takes
//! its whole geometry from there.

use ndarray::{Array, Dimension, Ix2};
use riemopt_core::{At, Manifold, Segment};
use riemopt_linalg::Scalar;
use serde::{Deserialize, Serialize};

/// The frame of a manifold that is another in a different form: the point and frame of that other.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(bound(
    serialize = "F: Serialize, D: Serialize",
    deserialize = "F: Deserialize<'de>, D: Deserialize<'de>"
))]
pub struct ImageFrame<T: Scalar, F, D: Dimension = Ix2> {
    pub(crate) point: Array<T, D>,
    pub(crate) frame: F,
}

impl<T: Scalar, F, D: Dimension> ImageFrame<T, F, D> {
    pub(crate) fn at<M: Manifold<Point = Array<T, D>, Frame = F>>(&self) -> At<'_, M> {
        At::new(&self.point, &self.frame)
    }

    pub(crate) fn segment<'a, M: Manifold<Point = Array<T, D>, Frame = F>>(
        &'a self,
        step: &'a [f64],
        to: &'a Self,
    ) -> Segment<'a, M> {
        Segment {
            from: self.at(),
            step,
            to: to.at(),
        }
    }
}

/// Implements the traits for a type with a field `inner` and, for the map φ from the inner
/// manifold, the methods `push` (φ), `pull` (φ⁻¹), `pull_gradient` (φ*), `shape` and `name`.
///
/// The long form gives the axes of the outer and the inner points and, where φ is not onto, the
/// method that checks that a point lies in its range.
macro_rules! image_of {
    ($outer:ident, $inner:ty) => {
        image_of!($outer: Ix2, $inner: Ix2);
    };
    ($outer:ident: $axes:ident, $inner:ty: $inner_axes:ident $(, $check_range:ident)?) => {
        const _: () = {
            use ::ndarray::{Array, Dimension, IntoDimension};
            use ::riemopt_core::{
                At, Distance, Error, Exponential, Layout, Logarithm, Manifold, Result, Segment,
            };
            use ::riemopt_linalg::{Scalar, scratch};

            use $crate::ImageFrame;

            type Outer<T> = Array<T, ::ndarray::$axes>;

            impl<T: Scalar> Manifold for $outer<T> {
                type Point = Outer<T>;
                type Vector = Outer<T>;
                type Frame = ImageFrame<T, <$inner as Manifold>::Frame, ::ndarray::$inner_axes>;

                fn dimension(&self) -> usize {
                    self.inner.dimension()
                }

                fn frame(&self, point: &Outer<T>) -> Result<Self::Frame> {
                    $crate::check::point(point, self.shape().into_dimension().slice())?;
                    $(self.$check_range(point)?;)?
                    let point = self.pull(point).clone();
                    let frame = self.inner.frame(&point).map_err(|error| match error {
                        Error::NotOnManifold { reason, .. } => Error::not_on(self.name(), reason),
                        other => Error::not_on(self.name(), other),
                    })?;
                    Ok(ImageFrame { point, frame })
                }

                fn nearest_point(&self, point: &Outer<T>) -> Result<Outer<T>> {
                    $crate::check::point(point, self.shape().into_dimension().slice())?;
                    let mut mended = self.zero_vector();
                    self.push(
                        &Manifold::nearest_point(&self.inner, &self.pull(point))?,
                        &mut mended,
                    );
                    Ok(mended)
                }

                fn random_point<R: ::rand::Rng + ?Sized>(&self, rng: &mut R) -> Outer<T> {
                    let mut point = self.zero_vector();
                    self.push(&self.inner.random_point(rng), &mut point);
                    point
                }

                fn zero_vector(&self) -> Outer<T> {
                    Array::zeros(self.shape())
                }

                fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Outer<T>) {
                    let mut inner = scratch::array(at.frame.point.raw_dim());
                    self.inner.embed(at.frame.at(), coordinates, &mut inner);
                    self.push(&inner, out);
                }

                fn coordinates(&self, at: At<'_, Self>, vector: &Outer<T>, out: &mut [f64]) {
                    self.inner
                        .coordinates(at.frame.at(), &self.pull(vector), out);
                }

                fn retract_into(
                    &self,
                    from: At<'_, Self>,
                    step: &[f64],
                    point: &mut Outer<T>,
                    to: &mut Self::Frame,
                ) -> bool {
                    let valid = self.inner.retract_into(
                        from.frame.at(),
                        step,
                        &mut to.point,
                        &mut to.frame,
                    );
                    self.push(&to.point, point);
                    valid
                }

                fn gradient_coordinates(
                    &self,
                    at: At<'_, Self>,
                    gradient: &Outer<T>,
                    out: &mut [f64],
                ) {
                    self.inner.gradient_coordinates(
                        at.frame.at(),
                        &self.pull_gradient(gradient),
                        out,
                    );
                }

                fn hessian_coordinates(
                    &self,
                    at: At<'_, Self>,
                    gradient: &Outer<T>,
                    hessian: &Outer<T>,
                    direction: &Outer<T>,
                    out: &mut [f64],
                ) {
                    let (gradient, hessian) =
                        (self.pull_gradient(gradient), self.pull_gradient(hessian));
                    self.inner.hessian_coordinates(
                        at.frame.at(),
                        &gradient,
                        &hessian,
                        &self.pull(direction),
                        out,
                    );
                }

                fn velocity(&self, Segment { from, step, to }: Segment<'_, Self>, out: &mut [f64]) {
                    self.inner.velocity(from.frame.segment(step, to.frame), out);
                }

                fn transport_is_identity(
                    &self,
                    Segment { from, step, to }: Segment<'_, Self>,
                ) -> bool {
                    self.inner
                        .transport_is_identity(from.frame.segment(step, to.frame))
                }

                fn transport(
                    &self,
                    Segment { from, step, to }: Segment<'_, Self>,
                    coordinates: &mut [f64],
                ) {
                    self.inner
                        .transport(from.frame.segment(step, to.frame), coordinates);
                }

                fn transport_rows(
                    &self,
                    Segment { from, step, to }: Segment<'_, Self>,
                    rows: ndarray::ArrayViewMut2<'_, f64>,
                ) {
                    self.inner
                        .transport_rows(from.frame.segment(step, to.frame), rows);
                }

                fn transport_back(
                    &self,
                    Segment { from, step, to }: Segment<'_, Self>,
                    coordinates: &mut [f64],
                ) {
                    self.inner
                        .transport_back(from.frame.segment(step, to.frame), coordinates);
                }

                fn layout(&self) -> Layout {
                    let inner = self.inner.layout().blocks.remove(0);
                    Layout::of_arrays(self).with(|block| {
                        block.has_mirror_image = inner.has_mirror_image;
                        // The copies of a power become columns.
                        block.product_axes.extend(inner.copies.map(|_| 1));
                    })
                }

                fn equivalent_point(&self, at: At<'_, Self>) -> Option<Outer<T>> {
                    let mut outer = self.zero_vector();
                    self.push(&self.inner.equivalent_point(at.frame.at())?, &mut outer);
                    Some(outer)
                }

                fn longest_step(&self) -> f64 {
                    self.inner.longest_step()
                }
            }

            impl<T: Scalar> Exponential for $outer<T> {
                fn exp_into(
                    &self,
                    from: At<'_, Self>,
                    step: &[f64],
                    out: &mut Outer<T>,
                ) -> Result<()> {
                    let mut end = scratch::array(from.frame.point.raw_dim());
                    self.inner.exp_into(from.frame.at(), step, &mut end)?;
                    self.push(&end, out);
                    Ok(())
                }
            }

            impl<T: Scalar> Logarithm for $outer<T> {
                fn log_into(
                    &self,
                    from: At<'_, Self>,
                    to: &Outer<T>,
                    out: &mut [f64],
                ) -> Result<()> {
                    self.inner.log_into(from.frame.at(), &self.pull(to), out)
                }

                fn to_model(&self, at: At<'_, Self>, out: &mut ::riemopt_core::ModelPoint) -> bool {
                    self.inner.to_model(at.frame.at(), out)
                }
            }

            impl<T: Scalar> Distance for $outer<T> {
                fn distance_from(&self, from: At<'_, Self>, to: &Outer<T>) -> Result<f64> {
                    self.inner.distance_from(from.frame.at(), &self.pull(to))
                }
            }
        };
    };
}

pub(crate) use image_of;
