//! Copies of one manifold, on flat slices.

use std::any::Any;
use std::cell::Cell;
use std::ops::Range;
use std::sync::{Arc, MutexGuard, Weak};

use ndarray::{ArrayViewMut2, s};
use rand::Rng;
use riemopt_core::{
    At, Distance, Error, Exponential, Form, Layout, Logarithm, Manifold, ModelPoint, Result,
    Segment, Traceable,
};
use riemopt_linalg::vector::norm;

use super::Erasable;
use super::frame::{AnyFrame, Copies};
use crate::formulas::{Formulas, HasFormulas};

use super::factor::{ErasedManifold, FlatAt, FlatSegment};

/// A larger point is not worth keeping for the next call.
const MOST_SPARE_REALS: usize = 4096;

type Exp<M> = fn(&M, At<'_, M>, &[f64], &mut <M as Manifold>::Point) -> Result<()>;
type Log<M> = fn(&M, At<'_, M>, &<M as Manifold>::Point, &mut [f64]) -> Result<()>;
type Length<M> = fn(&M, At<'_, M>, &<M as Manifold>::Point) -> Result<f64>;

/// Its frames hold the typed points too, so that no call copies the flat ones.
pub(super) struct Typed<M: Manifold> {
    manifold: Arc<M>,
    count: usize,
    /// Of one copy.
    pub(super) layout: Layout,
    reals: usize,
    dimension: usize,
    /// Whether a flat vector means something only at its point. It then ends with that point, so that it can be
    /// projected at another, and a flat point ends with as many zeros.
    is_relative: bool,
    exp: Exp<M>,
    log: Log<M>,
    distance: Length<M>,
    to_model: fn(&M, At<'_, M>, &mut ModelPoint) -> bool,
    formulas: Option<Arc<dyn Formulas>>,
}

fn lacking<T>(what: &'static str) -> Result<T> {
    Err(Error::Undefined {
        what,
        reason: "this manifold has no formula for it".into(),
    })
}

impl<M: Erasable> Typed<M> {
    pub(super) fn new(manifold: M) -> Self {
        let layout = manifold.layout();
        let is_relative =
            matches!(&layout.blocks[..], [only] if matches!(only.form, Form::Factored { .. }));
        let layout = layout.with(|block| block.entries.end <<= usize::from(is_relative));
        Self {
            count: 1,
            reals: layout.reals(),
            dimension: manifold.dimension(),
            layout,
            is_relative,
            manifold: Arc::new(manifold),
            exp: |_, _, _, _| lacking("the exponential map"),
            log: |_, _, _, _| lacking("the logarithm"),
            distance: |_, _, _| lacking("the distance"),
            to_model: |_, _, _| false,
            formulas: None,
        }
    }

    pub(super) fn with_exp(manifold: M) -> Self
    where
        M: Exponential,
    {
        Self {
            exp: M::exp_into,
            ..Self::new(manifold)
        }
    }

    pub(super) fn with_geodesics(manifold: M) -> Self
    where
        M: Exponential + Logarithm + Distance,
    {
        Self {
            log: M::log_into,
            distance: M::distance_from,
            to_model: M::to_model,
            ..Self::with_exp(manifold)
        }
    }

    pub(super) fn with_formulas(manifold: M) -> Self
    where
        M: Exponential + Logarithm + Distance + HasFormulas,
    {
        Self {
            formulas: Some(manifold.formulas()),
            ..Self::with_geodesics(manifold)
        }
    }

    /// The reals and the coordinates of each copy.
    fn ranges(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> + use<M> {
        let (reals, dimension) = (self.reals, self.dimension);
        (0..self.count).map(move |k| {
            (
                k * reals..(k + 1) * reals,
                k * dimension..(k + 1) * dimension,
            )
        })
    }

    fn blame<T>(&self, index: usize, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| {
            if self.count > 1 {
                error.in_item("factor", index)
            } else {
                error
            }
        })
    }

    fn point(&self, mut flat: &[f64]) -> M::Point {
        let mut point =
            M::Point::blank(&mut self.layout.blocks.iter()).expect("a layout describes its points");
        point.read_point(&mut flat);
        point
    }

    /// Lends `work` a point of the right shape. Each thread keeps the last, since a mean takes millions of logarithms,
    /// and making a small point takes as long as one.
    fn with_spare_point<R>(&self, like: &[f64], work: impl FnOnce(&mut M::Point) -> R) -> R {
        thread_local! {
            static SPARE: Cell<Option<Box<dyn Any>>> = const { Cell::new(None) };
        }
        let kept = SPARE
            .take()
            .and_then(|spare| spare.downcast::<(Weak<M>, M::Point)>().ok());
        let mut spare = kept
            .filter(|spare| spare.0.as_ptr() == Arc::as_ptr(&self.manifold))
            .unwrap_or_else(|| Box::new((Arc::downgrade(&self.manifold), self.point(like))));
        let result = work(&mut spare.1);
        SPARE.set((self.reals <= MOST_SPARE_REALS).then_some(spare));
        result
    }

    fn build(&self, flat: &[f64]) -> Result<Copies<M>> {
        let copy = |(index, (reals, _)): (usize, (Range<usize>, _))| {
            let point = self.point(&flat[reals]);
            self.blame(index, self.manifold.frame(&point))
                .map(|frame| (point, frame))
        };
        self.ranges()
            .enumerate()
            .map(copy)
            .collect::<Result<_>>()
            .map(Copies::new)
    }

    fn copies<'a>(&self, (flat, frame): FlatAt<'a>) -> &'a Copies<M> {
        frame.get(self.count, || {
            self.build(flat).expect("the point was checked")
        })
    }

    /// Each copy, with its reals and its coordinates.
    fn each<'a>(
        &self,
        at: FlatAt<'a>,
    ) -> impl Iterator<Item = (At<'a, M>, (Range<usize>, Range<usize>))> + use<'a, M> {
        self.copies(at)
            .all
            .iter()
            .map(|(point, frame)| At::new(point, frame))
            .zip(self.ranges())
    }

    fn segments<'a>(
        &self,
        (from, step, to): FlatSegment<'a>,
    ) -> impl Iterator<Item = (Segment<'a, M>, Range<usize>)> + use<'a, M> {
        let segment = move |((from, (_, own)), (to, _)): ((_, (_, Range<usize>)), _)| {
            (
                Segment {
                    from,
                    step: &step[own.clone()],
                    to,
                },
                own,
            )
        };
        self.each(from).zip(self.each(to)).map(segment)
    }

    /// Room for at least so many typed vectors.
    fn vectors<'a>(&self, at: FlatAt<'a>, count: usize) -> MutexGuard<'a, Vec<M::Vector>> {
        let mut vectors = self.copies(at).vectors();
        let count = count.max(vectors.len());
        vectors.resize_with(count, || self.manifold.zero_vector());
        vectors
    }
}

impl<M: Erasable> ErasedManifold for Typed<M> {
    fn power(&self, count: usize) -> Arc<dyn ErasedManifold> {
        Arc::new(Self {
            manifold: self.manifold.clone(),
            count: count * self.count,
            layout: self.layout.clone(),
            formulas: self.formulas.clone(),
            ..*self
        })
    }

    fn formulas(&self) -> Option<(&dyn Formulas, usize, &[usize])> {
        let shape = &self.layout.blocks[0].shape;
        Some((self.formulas.as_deref()?, self.count, shape))
    }

    fn longest_step(&self) -> f64 {
        self.manifold.longest_step() * (self.count as f64).sqrt()
    }

    fn frame(&self, point: &[f64]) -> Result<AnyFrame> {
        self.build(point).map(AnyFrame::new)
    }

    fn nearest_point(&self, point: &[f64], out: &mut [f64]) -> Result<()> {
        self.ranges()
            .enumerate()
            .try_for_each(|(index, (reals, _))| {
                let nearest = self.blame(
                    index,
                    self.manifold
                        .nearest_point(&self.point(&point[reals.clone()])),
                )?;
                nearest.write_point(&mut &mut out[reals]);
                Ok(())
            })
    }

    fn random_point(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        self.ranges().for_each(|(reals, _)| {
            self.manifold
                .random_point(rng)
                .write_point(&mut &mut out[reals])
        });
    }

    fn equivalent_point(&self, at: FlatAt<'_>, out: &mut [f64]) -> bool {
        self.each(at).all(|(at, (reals, _))| {
            self.manifold
                .equivalent_point(at)
                .map(|other| other.write_point(&mut &mut out[reals]))
                .is_some()
        })
    }

    fn embed(&self, at: FlatAt<'_>, coordinates: &[f64], out: &mut [f64]) {
        let vector = &mut self.vectors(at, 1)[0];
        for (at, (reals, own)) in self.each(at) {
            self.manifold.embed(at, &coordinates[own], vector);
            let flat = &mut &mut out[reals];
            at.point.write_direction(vector, flat);
            if self.is_relative {
                at.point.write_point(flat);
            }
        }
    }

    fn coordinates(&self, at: FlatAt<'_>, flat: &[f64], out: &mut [f64]) {
        let vector = &mut self.vectors(at, 1)[0];
        for (at, (reals, own)) in self.each(at) {
            at.point.read_direction(&mut &flat[reals], vector);
            self.manifold.coordinates(at, vector, &mut out[own]);
        }
    }

    fn retract(
        &self,
        at: FlatAt<'_>,
        step: &[f64],
        flat: &mut [f64],
        frame: &mut AnyFrame,
    ) -> bool {
        let ends = frame.get_mut(|| self.copies(at).clone());
        self.each(at)
            .zip(&mut ends.all)
            .all(|((at, (reals, own)), (point, frame))| {
                let is_valid = self.manifold.retract_into(at, &step[own], point, frame);
                point.write_point(&mut &mut flat[reals]);
                is_valid
            })
    }

    fn gradient(&self, at: FlatAt<'_>, flat: &[f64], out: &mut [f64]) {
        let gradient = &mut self.vectors(at, 1)[0];
        for (at, (reals, own)) in self.each(at) {
            at.point.read_gradient(&mut &flat[reals], gradient);
            self.manifold
                .gradient_coordinates(at, gradient, &mut out[own]);
        }
    }

    fn hessian(&self, at: FlatAt<'_>, flat: [&[f64]; 3], out: &mut [f64]) {
        let [gradient, product, direction, ..] = &mut self.vectors(at, 3)[..] else {
            return;
        };
        for (at, (reals, own)) in self.each(at) {
            let [g, mut h, mut v] = flat.map(|vector| &vector[reals.clone()]);
            at.point.read_direction(&mut v, direction);
            at.point
                .read_hessian(direction, &mut { g }, &mut h, product);
            at.point.read_gradient(&mut { g }, gradient);
            self.manifold
                .hessian_coordinates(at, gradient, product, direction, &mut out[own]);
        }
    }

    fn add_connection(&self, at: FlatAt<'_>, direction: &[f64], field: &[f64], out: &mut [f64]) {
        for (at, (_, own)) in self.each(at) {
            self.manifold.add_connection(
                at,
                &direction[own.clone()],
                &field[own.clone()],
                &mut out[own],
            );
        }
    }

    fn velocity(&self, segment: FlatSegment<'_>, out: &mut [f64]) {
        self.segments(segment)
            .for_each(|(segment, own)| self.manifold.velocity(segment, &mut out[own]));
    }

    fn transport_is_identity(&self, segment: FlatSegment<'_>) -> bool {
        self.segments(segment)
            .all(|(segment, _)| self.manifold.transport_is_identity(segment))
    }

    fn transport_rows(&self, segment: FlatSegment<'_>, mut rows: ArrayViewMut2<'_, f64>) {
        self.segments(segment)
            .filter(|(segment, _)| !self.manifold.transport_is_identity(*segment))
            .for_each(|(segment, own)| {
                self.manifold
                    .transport_rows(segment, rows.slice_mut(s![.., own]))
            });
    }

    fn transport_back(&self, segment: FlatSegment<'_>, coordinates: &mut [f64]) {
        self.segments(segment).for_each(|(segment, own)| {
            self.manifold.transport_back(segment, &mut coordinates[own])
        });
    }

    fn magnitude(&self, at: FlatAt<'_>) -> f64 {
        self.each(at)
            .map(|(at, _)| self.manifold.magnitude(at))
            .fold(0.0, f64::max)
    }

    fn magnitudes(&self, at: FlatAt<'_>, out: &mut [f64]) {
        self.each(at)
            .for_each(|(at, (_, own))| self.manifold.magnitudes(at, &mut out[own]));
    }

    fn is_bounded(&self) -> bool {
        self.manifold.is_bounded()
    }

    fn room(&self, at: FlatAt<'_>, out: &mut [[f64; 2]]) {
        self.each(at)
            .for_each(|(at, (_, own))| self.manifold.room(at, &mut out[own]));
    }

    fn inward(&self, at: FlatAt<'_>, out: &mut [f64]) -> f64 {
        self.each(at)
            .map(|(at, (_, own))| self.manifold.inward(at, &mut out[own]))
            .fold(0.0, f64::max)
    }

    fn typical_factor(&self, at: FlatAt<'_>, direction: &[f64]) -> f64 {
        let moving = self
            .each(at)
            .map(|(at, (_, own))| (at, &direction[own]))
            .filter(|(_, part)| norm(part) > 0.0);
        moving
            .map(|(at, part)| self.manifold.typical_length(at, part) / norm(part))
            .fold(f64::INFINITY, f64::min)
    }

    fn exp(&self, at: FlatAt<'_>, step: &[f64], out: &mut [f64]) -> Result<()> {
        let mut end = self.point(at.0);
        self.each(at)
            .enumerate()
            .try_for_each(|(index, (at, (reals, own)))| {
                self.blame(index, (self.exp)(&self.manifold, at, &step[own], &mut end))?;
                end.write_point(&mut &mut out[reals]);
                Ok(())
            })
    }

    fn log(&self, at: FlatAt<'_>, to: &[f64], out: &mut [f64]) -> Result<()> {
        self.with_spare_point(to, |end| {
            self.each(at)
                .enumerate()
                .try_for_each(|(index, (at, (reals, own)))| {
                    end.read_point(&mut &to[reals]);
                    self.blame(index, (self.log)(&self.manifold, at, end, &mut out[own]))
                })
        })
    }

    fn distance(&self, at: FlatAt<'_>, to: &[f64]) -> Result<f64> {
        self.with_spare_point(to, |end| {
            self.each(at)
                .enumerate()
                .try_fold(0.0, |total: f64, (index, (at, (reals, _)))| {
                    end.read_point(&mut &to[reals]);
                    Ok(total.hypot(self.blame(index, (self.distance)(&self.manifold, at, end))?))
                })
        })
    }

    fn to_model(&self, at: FlatAt<'_>, out: &mut ModelPoint) -> bool {
        self.each(at)
            .all(|(at, _)| (self.to_model)(&self.manifold, at, out))
    }
}
