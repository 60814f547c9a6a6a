//! The manifold traits of an [`AnyManifold`], factor by factor.

use ndarray::{Array2, ArrayViewMut2, Axis, aview_mut1, aview1};
use rand::Rng;
use riemopt_core::{
    At, Distance, Error, Exponential, Layout, Logarithm, Manifold, ModelPoint, Result, Segment,
};
use riemopt_linalg::vector::norm;

use super::{AnyFrame, AnyManifold, FlatPoint, GeometricMap};

impl Manifold for AnyManifold {
    type Point = FlatPoint;
    type Vector = FlatPoint;
    type Frame = Vec<AnyFrame>;

    fn dimension(&self) -> usize {
        self.0.last().map_or(0, |slot| slot.coordinates.end)
    }

    fn frame(&self, point: &FlatPoint) -> Result<Vec<AnyFrame>> {
        Error::require_shape("the flat point", &[point.len()], &[self.len()])?;
        self.each(|s| s.factor.frame(s.of(point)))
    }

    fn nearest_point(&self, point: &FlatPoint) -> Result<FlatPoint> {
        Error::require_shape("the flat point", &[point.len()], &[self.len()])?;
        let mut nearest = self.zero_vector();
        self.each(|s| s.factor.nearest_point(s.of(point), s.of_mut(&mut nearest)))?;
        Ok(nearest)
    }

    fn random_point<R: Rng + ?Sized>(&self, mut rng: &mut R) -> FlatPoint {
        let mut point = self.zero_vector();
        self.0
            .iter()
            .for_each(|s| s.factor.random_point(&mut rng, s.of_mut(&mut point)));
        point
    }

    fn zero_vector(&self) -> FlatPoint {
        vec![0.0; self.len()].into()
    }

    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut FlatPoint) {
        self.0.iter().for_each(|s| {
            s.factor
                .embed(s.at(at), &coordinates[s.range()], s.of_mut(out))
        });
    }

    fn coordinates(&self, at: At<'_, Self>, vector: &FlatPoint, out: &mut [f64]) {
        self.0.iter().for_each(|s| {
            s.factor
                .coordinates(s.at(at), s.of(vector), &mut out[s.range()])
        });
    }

    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        point: &mut FlatPoint,
        frame: &mut Vec<AnyFrame>,
    ) -> bool {
        self.0.iter().all(|s| {
            s.factor.retract(
                s.at(from),
                &step[s.range()],
                s.of_mut(point),
                &mut frame[s.index],
            )
        })
    }

    fn gradient_coordinates(&self, at: At<'_, Self>, gradient: &FlatPoint, out: &mut [f64]) {
        self.0.iter().for_each(|s| {
            s.factor
                .gradient(s.at(at), s.of(gradient), &mut out[s.range()])
        });
    }

    fn hessian_coordinates(
        &self,
        at: At<'_, Self>,
        gradient: &FlatPoint,
        hessian: &FlatPoint,
        direction: &FlatPoint,
        out: &mut [f64],
    ) {
        for s in &*self.0 {
            s.factor.hessian(
                s.at(at),
                [gradient, hessian, direction].map(|vector| s.of(vector)),
                &mut out[s.range()],
            );
        }
    }

    fn add_connection(&self, at: At<'_, Self>, direction: &[f64], field: &[f64], out: &mut [f64]) {
        for s in &*self.0 {
            s.factor.add_connection(
                s.at(at),
                &direction[s.range()],
                &field[s.range()],
                &mut out[s.range()],
            );
        }
    }

    fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
        self.0
            .iter()
            .for_each(|s| s.factor.velocity(s.segment(segment), &mut out[s.range()]));
    }

    fn transport_is_identity(&self, segment: Segment<'_, Self>) -> bool {
        self.0
            .iter()
            .all(|s| s.factor.transport_is_identity(s.segment(segment)))
    }

    fn transport(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        self.transport_rows(segment, aview_mut1(coordinates).insert_axis(Axis(0)));
    }

    fn transport_rows(&self, segment: Segment<'_, Self>, mut rows: ArrayViewMut2<'_, f64>) {
        for s in &*self.0 {
            let own = rows.slice_axis_mut(Axis(1), s.range().into());
            s.factor.transport_rows(s.segment(segment), own);
        }
    }

    fn transport_back(&self, segment: Segment<'_, Self>, coordinates: &mut [f64]) {
        self.0.iter().for_each(|s| {
            s.factor
                .transport_back(s.segment(segment), &mut coordinates[s.range()])
        });
    }

    fn magnitude(&self, at: At<'_, Self>) -> f64 {
        self.0
            .iter()
            .map(|s| s.factor.magnitude(s.at(at)))
            .fold(0.0, f64::max)
    }

    fn magnitudes(&self, at: At<'_, Self>, out: &mut [f64]) {
        self.0
            .iter()
            .for_each(|s| s.factor.magnitudes(s.at(at), &mut out[s.range()]));
    }

    fn is_bounded(&self) -> bool {
        self.0.iter().any(|s| s.factor.is_bounded())
    }

    fn room(&self, at: At<'_, Self>, out: &mut [[f64; 2]]) {
        self.0
            .iter()
            .filter(|s| s.factor.is_bounded())
            .for_each(|s| s.factor.room(s.at(at), &mut out[s.range()]));
    }

    fn inward(&self, at: At<'_, Self>, out: &mut [f64]) -> f64 {
        self.0
            .iter()
            .map(|s| s.factor.inward(s.at(at), &mut out[s.range()]))
            .fold(0.0, f64::max)
    }

    /// No factor goes further than is typical for it.
    fn typical_length(&self, at: At<'_, Self>, direction: &[f64]) -> f64 {
        let factors = self
            .0
            .iter()
            .map(|s| s.factor.typical_factor(s.at(at), &direction[s.range()]));
        factors.fold(f64::INFINITY, f64::min) * norm(direction)
    }

    fn layout(&self) -> Layout {
        Layout::product(self.0.iter().map(|s| s.layout.clone()))
    }

    fn equivalent_point(&self, at: At<'_, Self>) -> Option<FlatPoint> {
        let mut other = at.point.clone();
        let changed = self
            .0
            .iter()
            .filter(|s| s.factor.equivalent_point(s.at(at), s.of_mut(&mut other)));
        (changed.count() > 0).then_some(other)
    }

    fn longest_step(&self) -> f64 {
        self.0
            .iter()
            .map(|s| s.factor.longest_step())
            .fold(0.0, f64::hypot)
    }
}

impl Exponential for AnyManifold {
    fn exp_into(&self, from: At<'_, Self>, step: &[f64], out: &mut FlatPoint) -> Result<()> {
        self.each(|s| s.factor.exp(s.at(from), &step[s.range()], s.of_mut(out)))
            .map(drop)
    }
}

impl Logarithm for AnyManifold {
    fn log_into(&self, from: At<'_, Self>, to: &FlatPoint, out: &mut [f64]) -> Result<()> {
        self.each(|s| s.factor.log(s.at(from), s.of(to), &mut out[s.range()]))
            .map(drop)
    }

    fn log_lengths(&self, from: At<'_, Self>, to: &[FlatPoint], out: &mut [f64]) -> Result<()> {
        if self.recording(GeometricMap::Distance, to.len()).is_some() {
            let rows = Array2::from_shape_fn((to.len(), self.len()), |(i, j)| to[i][j]).into_dyn();
            let found = self.apply(
                GeometricMap::Distance,
                &[aview1(from.point).into_dyn(), rows.view()],
            )?;
            out.copy_from_slice(found.as_slice().unwrap_or_default());
            return Ok(());
        }
        for (index, (to, out)) in to.iter().zip(out).enumerate() {
            *out = (self.distance_from(from, to)).map_err(|error| error.in_item("point", index))?;
        }
        Ok(())
    }

    fn to_model(&self, at: At<'_, Self>, out: &mut ModelPoint) -> bool {
        self.0.iter().all(|s| s.factor.to_model(s.at(at), out))
    }
}

impl Distance for AnyManifold {
    fn distance_from(&self, from: At<'_, Self>, to: &FlatPoint) -> Result<f64> {
        let distances = self.each(|s| s.factor.distance(s.at(from), s.of(to)))?;
        Ok(distances.into_iter().fold(0.0, f64::hypot))
    }
}
