//! What a product asks of each factor, whatever its type.

use std::sync::Arc;

use ndarray::ArrayViewMut2;
use rand::Rng;
use riemopt_core::{ModelPoint, Result};

use super::frame::AnyFrame;
use crate::formulas::Formulas;

/// A flat point with its frame.
pub(super) type FlatAt<'a> = (&'a [f64], &'a AnyFrame);

/// The start, the step and the end of a retraction.
pub(super) type FlatSegment<'a> = (FlatAt<'a>, &'a [f64], FlatAt<'a>);

/// The methods of `Manifold`, `Exponential`, `Logarithm` and `Distance`.
pub(super) trait ErasedManifold: Send + Sync {
    /// So many copies of all its copies.
    fn power(&self, count: usize) -> Arc<dyn ErasedManifold>;
    /// Its formulas on tensors, the number of its copies and the shape of one.
    fn formulas(&self) -> Option<(&dyn Formulas, usize, &[usize])>;
    fn longest_step(&self) -> f64;
    fn frame(&self, point: &[f64]) -> Result<AnyFrame>;
    fn nearest_point(&self, point: &[f64], out: &mut [f64]) -> Result<()>;
    fn random_point(&self, rng: &mut dyn Rng, out: &mut [f64]);
    /// Returns whether it is another than the point.
    fn equivalent_point(&self, at: FlatAt<'_>, out: &mut [f64]) -> bool;
    fn embed(&self, at: FlatAt<'_>, coordinates: &[f64], out: &mut [f64]);
    fn coordinates(&self, at: FlatAt<'_>, vector: &[f64], out: &mut [f64]);
    fn retract(
        &self,
        at: FlatAt<'_>,
        step: &[f64],
        point: &mut [f64],
        frame: &mut AnyFrame,
    ) -> bool;
    fn gradient(&self, at: FlatAt<'_>, gradient: &[f64], out: &mut [f64]);
    /// From the gradient, the product and the direction.
    fn hessian(&self, at: FlatAt<'_>, vectors: [&[f64]; 3], out: &mut [f64]);
    fn add_connection(&self, at: FlatAt<'_>, direction: &[f64], field: &[f64], out: &mut [f64]);
    fn velocity(&self, segment: FlatSegment<'_>, out: &mut [f64]);
    fn transport_is_identity(&self, segment: FlatSegment<'_>) -> bool;
    fn transport_rows(&self, segment: FlatSegment<'_>, rows: ArrayViewMut2<'_, f64>);
    fn transport_back(&self, segment: FlatSegment<'_>, coordinates: &mut [f64]);
    fn magnitude(&self, at: FlatAt<'_>) -> f64;
    fn magnitudes(&self, at: FlatAt<'_>, out: &mut [f64]);
    fn is_bounded(&self) -> bool;
    fn room(&self, at: FlatAt<'_>, out: &mut [[f64; 2]]);
    fn inward(&self, at: FlatAt<'_>, out: &mut [f64]) -> f64;
    /// The multiple of `direction` that is a typical step.
    fn typical_factor(&self, at: FlatAt<'_>, direction: &[f64]) -> f64;
    fn exp(&self, at: FlatAt<'_>, step: &[f64], out: &mut [f64]) -> Result<()>;
    fn log(&self, at: FlatAt<'_>, to: &[f64], out: &mut [f64]) -> Result<()>;
    fn distance(&self, at: FlatAt<'_>, to: &[f64]) -> Result<f64>;
    fn to_model(&self, at: FlatAt<'_>, out: &mut ModelPoint) -> bool;
}
