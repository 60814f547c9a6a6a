//! Tuples of manifolds as product manifolds.
//!
//! Points, vectors and frames are tuples, and coordinates are concatenated in order.

use std::ops::Range;

use ndarray::{ArrayViewMut2, s};
use rand::Rng;
use riemopt_linalg::vector::norm;

use super::transport::within;
use super::{
    At, DifferentiatedRetraction, Distance, Embedded, Exponential, Layout, Logarithm, Manifold,
    Parallel, Segment,
};
use crate::Result;

/// Hands out the coordinate range of each factor in turn.
#[derive(Default)]
pub(crate) struct Ranges(usize);

impl Ranges {
    pub(crate) fn of(&mut self, factor: &impl Manifold) -> Range<usize> {
        self.next(factor.dimension())
    }

    fn next(&mut self, len: usize) -> Range<usize> {
        let start = self.0;
        self.0 += len;
        start..self.0
    }
}

macro_rules! at {
    ($at:expr, $i:tt) => {
        At::new(&$at.point.$i, &$at.frame.$i)
    };
}

macro_rules! segment {
    ($segment:expr, $i:tt, $range:expr) => {
        Segment {
            from: at!($segment.from, $i),
            step: &$segment.step[$range.clone()],
            to: at!($segment.to, $i),
        }
    };
}

/// Runs `$body` for each factor, with `$range` bound to its coordinates.
macro_rules! each {
    ($range:ident: $($factor:expr => $body:expr),+) => {{
        let mut ranges = Ranges::default();
        $(let $range = ranges.of(&$factor); $body;)+
    }};
}

/// A method that maps a batch of vectors along a segment, factor by factor.
macro_rules! along {
    ($method:ident: $($i:tt),+) => {
        fn $method(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
            each!(r: $(self.$i => within(vectors, segment.step.len(), r.clone(), &mut |parts| {
                self.$i.$method(segment!(segment, $i, r), parts)
            })
            .map_err(|error| error.in_item("factor", $i))?),+);
            Ok(())
        }
    };
}

macro_rules! product_of {
    ($($part:ident $i:tt),+) => {
        impl<$($part: Manifold),+> Manifold for ($($part,)+) {
            type Point = ($($part::Point,)+);
            type Vector = ($($part::Vector,)+);
            type Frame = ($($part::Frame,)+);

            fn dimension(&self) -> usize {
                0 $(+ self.$i.dimension())+
            }

            fn frame(&self, point: &Self::Point) -> Result<Self::Frame> {
                Ok(($(self.$i.frame(&point.$i).map_err(|error| error.in_item("factor", $i))?,)+))
            }

            fn nearest_point(&self, point: &Self::Point) -> Result<Self::Point> {
                Ok(($(self.$i.nearest_point(&point.$i).map_err(|error| error.in_item("factor", $i))?,)+))
            }

            fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Self::Point {
                ($(self.$i.random_point(rng),)+)
            }

            fn zero_vector(&self) -> Self::Vector {
                ($(self.$i.zero_vector(),)+)
            }

            fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Self::Vector) {
                each!(r: $(self.$i => self.$i.embed(at!(at, $i), &coordinates[r], &mut out.$i)),+)
            }

            fn coordinates(&self, at: At<'_, Self>, vector: &Self::Vector, out: &mut [f64]) {
                each!(r: $(self.$i => self.$i.coordinates(at!(at, $i), &vector.$i, &mut out[r])),+)
            }

            fn retract_into(
                &self,
                from: At<'_, Self>,
                step: &[f64],
                point: &mut Self::Point,
                frame: &mut Self::Frame,
            ) -> bool {
                let mut ranges = Ranges::default();
                $(self.$i.retract_into(
                    at!(from, $i),
                    &step[ranges.of(&self.$i)],
                    &mut point.$i,
                    &mut frame.$i,
                ))&&+
            }

            fn gradient_coordinates(&self, at: At<'_, Self>, gradient: &Self::Vector, out: &mut [f64]) {
                each!(r: $(self.$i =>
                    self.$i.gradient_coordinates(at!(at, $i), &gradient.$i, &mut out[r])),+)
            }

            fn hessian_coordinates(
                &self,
                at: At<'_, Self>,
                gradient: &Self::Vector,
                hessian: &Self::Vector,
                direction: &Self::Vector,
                out: &mut [f64],
            ) {
                each!(r: $(self.$i => self.$i.hessian_coordinates(
                    at!(at, $i),
                    &gradient.$i,
                    &hessian.$i,
                    &direction.$i,
                    &mut out[r],
                )),+)
            }

            fn add_connection(&self, at: At<'_, Self>, direction: &[f64], field: &[f64], out: &mut [f64]) {
                each!(r: $(self.$i => self.$i.add_connection(
                    at!(at, $i),
                    &direction[r.clone()],
                    &field[r.clone()],
                    &mut out[r],
                )),+)
            }

            fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
                each!(r: $(self.$i => self.$i.velocity(segment!(segment, $i, r), &mut out[r])),+)
            }

            fn transport_is_identity(&self, segment: Segment<'_, Self>) -> bool {
                let mut ranges = Ranges::default();
                $(self.$i.transport_is_identity(segment!(segment, $i, ranges.of(&self.$i))))&&+
            }

            fn transport(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
                each!(r: $(self.$i =>
                    self.$i.transport(segment!(segment, $i, r), &mut coordinates[r])),+)
            }

            fn transport_rows(&self, segment: Segment<'_, Self>, mut rows: ArrayViewMut2<'_, f64>) {
                each!(r: $(self.$i =>
                    self.$i.transport_rows(segment!(segment, $i, r), rows.slice_mut(s![.., r]))),+)
            }

            fn transport_back(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
                each!(r: $(self.$i =>
                    self.$i.transport_back(segment!(segment, $i, r), &mut coordinates[r])),+)
            }

            fn magnitude(&self, at: At<'_, Self>) -> f64 {
                0.0_f64 $(.max(self.$i.magnitude(at!(at, $i))))+
            }

            fn magnitudes(&self, at: At<'_, Self>, out: &mut [f64]) {
                each!(r: $(self.$i => self.$i.magnitudes(at!(at, $i), &mut out[r])),+)
            }

            fn is_bounded(&self) -> bool {
                $(self.$i.is_bounded())||+
            }

            fn room(&self, at: At<'_, Self>, out: &mut [[f64; 2]]) {
                each!(r: $(self.$i => self.$i.room(at!(at, $i), &mut out[r])),+)
            }

            fn inward(&self, at: At<'_, Self>, out: &mut [f64]) -> f64 {
                let mut longest = 0.0_f64;
                each!(r: $(self.$i => longest = longest.max(self.$i.inward(at!(at, $i), &mut out[r]))),+);
                longest
            }

            fn typical_length(&self, at: At<'_, Self>, direction: &[f64]) -> f64 {
                // No factor goes further than is typical for it.
                let mut factor = f64::INFINITY;
                each!(r: $(self.$i => if norm(&direction[r.clone()]) > 0.0 {
                    let part = &direction[r];
                    factor = factor.min(self.$i.typical_length(at!(at, $i), part) / norm(part));
                }),+);
                factor * norm(direction)
            }

            fn layout(&self) -> Layout {
                Layout::product([$(self.$i.layout()),+])
            }

            fn equivalent_point(&self, at: At<'_, Self>) -> Option<Self::Point> {
                let others = ($(self.$i.equivalent_point(at!(at, $i)),)+);
                ($(others.$i.is_some())||+).then(|| ($(others.$i.unwrap_or_else(|| at.point.$i.clone()),)+))
            }

            fn longest_step(&self) -> f64 {
                0.0_f64 $(.hypot(self.$i.longest_step()))+
            }
        }

        impl<$($part: Exponential),+> Exponential for ($($part,)+) {
            fn exp_into(&self, from: At<'_, Self>, step: &[f64], out: &mut Self::Point) -> Result<()> {
                each!(r: $(self.$i => self.$i
                    .exp_into(at!(from, $i), &step[r], &mut out.$i)
                    .map_err(|error| error.in_item("factor", $i))?),+);
                Ok(())
            }
        }

        impl<$($part: Logarithm),+> Logarithm for ($($part,)+) {
            fn log_into(&self, from: At<'_, Self>, to: &Self::Point, out: &mut [f64]) -> Result<()> {
                each!(r: $(self.$i => self.$i
                    .log_into(at!(from, $i), &to.$i, &mut out[r])
                    .map_err(|error| error.in_item("factor", $i))?),+);
                Ok(())
            }

            fn to_model(&self, at: At<'_, Self>, out: &mut super::ModelPoint) -> bool {
                $(self.$i.to_model(at!(at, $i), out))&&+
            }
        }

        impl<$($part: Distance),+> Distance for ($($part,)+) {
            fn distance_from(&self, from: At<'_, Self>, to: &Self::Point) -> Result<f64> {
                Ok(0.0_f64 $(.hypot(self.$i
                    .distance_from(at!(from, $i), &to.$i)
                    .map_err(|error| error.in_item("factor", $i))?))+)
            }
        }

        impl<$($part: DifferentiatedRetraction),+> DifferentiatedRetraction for ($($part,)+) {
            along!(differential: $($i),+);
            along!(cotangent: $($i),+);
        }

        impl<$($part: Parallel),+> Parallel for ($($part,)+) {
            along!(translate: $($i),+);
            along!(translate_back: $($i),+);
        }

        impl<$($part: Embedded),+> Embedded for ($($part,)+) {
            fn codimension(&self) -> usize {
                0 $(+ self.$i.codimension())+
            }

            fn join(&self, at: At<'_, Self>, tangent: &[f64], normal: &[f64], out: &mut [f64]) {
                let mut normals = Ranges::default();
                each!(r: $(self.$i => {
                    let n = normals.next(self.$i.codimension());
                    let out = &mut out[r.start + n.start..r.end + n.end];
                    self.$i.join(at!(at, $i), &tangent[r], &normal[n], out)
                }),+)
            }

            fn split(&self, at: At<'_, Self>, vector: &[f64], tangent: &mut [f64], normal: &mut [f64]) {
                let mut normals = Ranges::default();
                each!(r: $(self.$i => {
                    let n = normals.next(self.$i.codimension());
                    let vector = &vector[r.start + n.start..r.end + n.end];
                    self.$i.split(at!(at, $i), vector, &mut tangent[r], &mut normal[n])
                }),+)
            }
        }
    };
}

product_of!(A 0, B 1);
product_of!(A 0, B 1, C 2);
product_of!(A 0, B 1, C 2, D 3);
product_of!(A 0, B 1, C 2, D 3, E 4);
product_of!(A 0, B 1, C 2, D 3, E 4, F 5);
