//! Many copies of one manifold, in one array.

mod capabilities;

use std::convert::Infallible;

use ndarray::{Array, ArrayViewMut2, Dimension, s};
use rand::Rng;
use riemopt_core::{At, Error, Layout, Manifold, Result, Segment};
use riemopt_linalg::Scalar;
use riemopt_linalg::scratch::{self, Temporary};
use riemopt_linalg::vector::norm;

use crate::check;
use crate::flat::{self, copy};

type Range = std::ops::Range<usize>;

/// The product `Mᵏ` of `k` copies of a manifold whose points are arrays.
///
/// A point is one contiguous array whose first axis runs over the factors, so that of
/// `Power::new(Rotations::new(3)?, k)` is `k × 3 × 3`. The coordinates are the factors' in order.
///
/// ```
/// use riemopt_core::{Distance, ndarray::array};
/// use riemopt_manifolds::{Power, Sphere};
///
/// let torus = Power::new(Sphere::new(2)?, 2)?;
/// let way = torus.distance(&array![[1.0, 0.0], [1.0, 0.0]], &array![[1.0, 0.0], [-1.0, 0.0]])?;
/// assert_eq!(way, std::f64::consts::PI);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Power<M> {
    pub(crate) factor: M,
    /// The count, and then the shape of a factor's point.
    shape: Vec<usize>,
}

/// Room for one factor's part of an array, since a manifold's methods take whole arrays.
struct FactorBuffer<T: Scalar, D: Dimension>(Temporary<T, D>);

impl<T: Scalar, D: Dimension> FactorBuffer<T, D> {
    #[inline(always)]
    fn load(&mut self, all: &[T], index: usize) -> &Array<T, D> {
        let entries = flat::write(&mut self.0);
        copy(&all[index * entries.len()..][..entries.len()], entries);
        &self.0
    }

    #[inline]
    fn store(&self, all: &mut [T], index: usize) {
        let entries = flat::read(&self.0);
        copy(&entries, &mut all[index * entries.len()..][..entries.len()]);
    }
}

fn dimension_of<D: Dimension>(shape: &[usize]) -> D {
    let mut dimension = D::zeros(shape.len());
    dimension.slice_mut().copy_from_slice(shape);
    dimension
}

fn blame(index: usize) -> impl Fn(Error) -> Error {
    move |error| error.in_item("factor", index)
}

impl<T: Scalar, D: Dimension, M> Power<M>
where
    M: Manifold<Point = Array<T, D>, Vector = Array<T, D>>,
{
    /// `count` copies of `factor`, at least one.
    pub fn new(factor: M, count: usize) -> Result<Self> {
        Error::require(count >= 1, "count", count, "at least 1")?;
        let shape = [&[count], factor.zero_vector().shape()].concat();
        check::size_of::<T>(&shape)?;
        Ok(Self { factor, shape })
    }

    /// The manifold that is repeated.
    pub fn factor(&self) -> &M {
        &self.factor
    }

    /// The number of factors.
    pub fn count(&self) -> usize {
        self.shape[0]
    }

    fn buffer(&self) -> FactorBuffer<T, D> {
        FactorBuffer(scratch::array(dimension_of::<D>(&self.shape[1..])))
    }

    /// Visits the factors of a point in turn, each with its index and its range of coordinates.
    #[inline]
    fn visit<E>(
        &self,
        at: At<'_, Self>,
        mut visit: impl FnMut(usize, Range, At<'_, M>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (points, mut point) = (flat::read(at.point), self.buffer());
        let dimension = self.factor.dimension();
        for (i, frame) in at.frame.iter().enumerate() {
            visit(
                i,
                i * dimension..(i + 1) * dimension,
                At::new(point.load(&points, i), frame),
            )?;
        }
        Ok(())
    }

    #[inline]
    fn each(&self, at: At<'_, Self>, mut visit: impl FnMut(usize, Range, At<'_, M>)) {
        let Ok(()) = self.visit::<Infallible>(at, |i, range, at| {
            visit(i, range, at);
            Ok(())
        });
    }

    #[inline]
    fn visit_segments<E>(
        &self,
        segment: Segment<'_, Self>,
        mut visit: impl FnMut(usize, Range, Segment<'_, M>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (ends, mut end) = (flat::read(segment.to.point), self.buffer());
        self.visit(segment.from, |i, range, from| {
            let (step, to) = (
                &segment.step[range.clone()],
                At::new(end.load(&ends, i), &segment.to.frame[i]),
            );
            visit(i, range, Segment { from, step, to })
        })
    }

    #[inline]
    fn each_segment(
        &self,
        segment: Segment<'_, Self>,
        out: &mut [f64],
        map: impl Fn(&M, Segment<'_, M>, &mut [f64]),
    ) {
        let Ok(()) = self.visit_segments::<Infallible>(segment, |_, range, segment| {
            map(&self.factor, segment, &mut out[range]);
            Ok(())
        });
    }
}

impl<T: Scalar, D: Dimension, M> Manifold for Power<M>
where
    M: Manifold<Point = Array<T, D>, Vector = Array<T, D>>,
{
    type Point = Array<T, D::Larger>;
    type Vector = Array<T, D::Larger>;
    type Frame = Vec<M::Frame>;

    fn dimension(&self) -> usize {
        self.count() * self.factor.dimension()
    }

    fn frame(&self, point: &Self::Point) -> Result<Self::Frame> {
        Error::require_shape("the point", point.shape(), &self.shape)?;
        let (points, mut point) = (flat::read(point), self.buffer());
        (0..self.count())
            .map(|i| self.factor.frame(point.load(&points, i)).map_err(blame(i)))
            .collect()
    }

    fn nearest_point(&self, point: &Self::Point) -> Result<Self::Point> {
        Error::require_shape("the point", point.shape(), &self.shape)?;
        let (points, mut mended, mut point) =
            (flat::read(point), self.zero_vector(), self.buffer());
        for i in 0..self.count() {
            let nearest = self
                .factor
                .nearest_point(point.load(&points, i))
                .map_err(blame(i))?;
            point.0.assign(&nearest);
            point.store(flat::write(&mut mended), i);
        }
        Ok(mended)
    }

    fn magnitudes(&self, at: At<'_, Self>, out: &mut [f64]) {
        self.each(at, |_, range, at| {
            self.factor.magnitudes(at, &mut out[range])
        });
    }

    fn is_bounded(&self) -> bool {
        self.factor.is_bounded()
    }

    fn room(&self, at: At<'_, Self>, out: &mut [[f64; 2]]) {
        self.each(at, |_, range, at| self.factor.room(at, &mut out[range]));
    }

    fn inward(&self, at: At<'_, Self>, out: &mut [f64]) -> f64 {
        let mut longest = 0.0_f64;
        self.each(at, |_, range, at| {
            longest = longest.max(self.factor.inward(at, &mut out[range]))
        });
        longest
    }

    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Self::Point {
        let (mut points, mut point) = (self.zero_vector(), self.buffer());
        for i in 0..self.count() {
            point.0.assign(&self.factor.random_point(rng));
            point.store(flat::write(&mut points), i);
        }
        points
    }

    fn zero_vector(&self) -> Self::Vector {
        Array::zeros(dimension_of::<D::Larger>(&self.shape))
    }

    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Self::Vector) {
        let (out, mut vector) = (flat::write(out), self.buffer());
        self.each(at, |i, range, at| {
            self.factor.embed(at, &coordinates[range], &mut vector.0);
            vector.store(out, i);
        });
    }

    fn coordinates(&self, at: At<'_, Self>, vector: &Self::Vector, out: &mut [f64]) {
        let (vectors, mut vector) = (flat::read(vector), self.buffer());
        self.each(at, |i, range, at| {
            self.factor
                .coordinates(at, vector.load(&vectors, i), &mut out[range])
        });
    }

    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        point: &mut Self::Point,
        frame: &mut Self::Frame,
    ) -> bool {
        let (ends, mut end) = (flat::write(point), self.buffer());
        let moved = self.visit(from, |i, range, from| {
            let valid = self
                .factor
                .retract_into(from, &step[range], &mut end.0, &mut frame[i]);
            end.store(ends, i);
            valid.then_some(()).ok_or(())
        });
        moved.is_ok()
    }

    fn gradient_coordinates(&self, at: At<'_, Self>, gradient: &Self::Vector, out: &mut [f64]) {
        let (gradients, mut gradient) = (flat::read(gradient), self.buffer());
        self.each(at, |i, range, at| {
            self.factor
                .gradient_coordinates(at, gradient.load(&gradients, i), &mut out[range]);
        });
    }

    fn hessian_coordinates(
        &self,
        at: At<'_, Self>,
        gradient: &Self::Vector,
        hessian: &Self::Vector,
        direction: &Self::Vector,
        out: &mut [f64],
    ) {
        let all = (
            flat::read(gradient),
            flat::read(hessian),
            flat::read(direction),
        );
        let (mut g, mut h, mut v) = (self.buffer(), self.buffer(), self.buffer());
        self.each(at, |i, range, at| {
            let (g, h, v) = (g.load(&all.0, i), h.load(&all.1, i), v.load(&all.2, i));
            self.factor
                .hessian_coordinates(at, g, h, v, &mut out[range]);
        });
    }

    fn add_connection(&self, at: At<'_, Self>, direction: &[f64], field: &[f64], out: &mut [f64]) {
        self.each(at, |_, range, at| {
            self.factor.add_connection(
                at,
                &direction[range.clone()],
                &field[range.clone()],
                &mut out[range],
            );
        });
    }

    fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
        self.each_segment(segment, out, M::velocity);
    }

    fn transport_is_identity(&self, segment: Segment<'_, Self>) -> bool {
        let all = self.visit_segments(segment, |_, _, segment| {
            self.factor
                .transport_is_identity(segment)
                .then_some(())
                .ok_or(())
        });
        all.is_ok()
    }

    fn transport(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        self.each_segment(segment, coordinates, M::transport);
    }

    fn transport_rows(&self, segment: Segment<'_, Self>, mut rows: ArrayViewMut2<'_, f64>) {
        let Ok(()) = self.visit_segments::<Infallible>(segment, |_, range, segment| {
            if !self.factor.transport_is_identity(segment) {
                self.factor
                    .transport_rows(segment, rows.slice_mut(s![.., range]));
            }
            Ok(())
        });
    }

    fn transport_back(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        self.each_segment(segment, coordinates, M::transport_back);
    }

    fn magnitude(&self, at: At<'_, Self>) -> f64 {
        let mut largest = 0.0_f64;
        self.each(at, |_, _, at| {
            largest = largest.max(self.factor.magnitude(at))
        });
        largest
    }

    fn typical_length(&self, at: At<'_, Self>, direction: &[f64]) -> f64 {
        let mut factor = f64::INFINITY;
        self.each(at, |_, range, at| {
            let (part, length) = (&direction[range.clone()], norm(&direction[range]));
            if length > 0.0 {
                factor = factor.min(self.factor.typical_length(at, part) / length);
            }
        });
        factor * norm(direction)
    }

    fn layout(&self) -> Layout {
        self.factor.layout().power(self.count())
    }

    fn equivalent_point(&self, at: At<'_, Self>) -> Option<Self::Point> {
        let (mut all, mut other) = (at.point.as_standard_layout().into_owned(), self.buffer());
        let each = self.visit(at, |i, _, at| {
            other.0.assign(&self.factor.equivalent_point(at).ok_or(())?);
            other.store(flat::write(&mut all), i);
            Ok::<_, ()>(())
        });
        each.ok().map(|()| all)
    }

    fn longest_step(&self) -> f64 {
        self.factor.longest_step() * (self.count() as f64).sqrt()
    }
}
