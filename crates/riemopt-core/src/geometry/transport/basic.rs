//! The transports that a manifold computes itself.

use ndarray::ArrayViewMut2;
use serde::{Deserialize, Serialize};

use super::{Transport, each};
use crate::{DifferentiatedRetraction, Manifold, Parallel, Result, Segment};

macro_rules! without_options {
    ($(#[$docs:meta])* $name:ident) => {
        $(#[$docs])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(tag = "kind")]
        #[non_exhaustive]
        pub struct $name {}

        impl $name {
            /// The transport. It has no options.
            pub const fn new() -> Self {
                Self {}
            }
        }
    };
}
pub(super) use without_options;

without_options! {
    /// `T = B_y B_x♭` for the frames `B` at the two ends, Huang's (9.2.19): the manifold's own
    /// [`transport`](Manifold::transport). It keeps the coordinates, so it is almost always free.
    Parallelization
}

impl<M: Manifold> Transport<M> for Parallelization {
    fn is_isometric(&self) -> bool {
        true
    }

    fn is_identity(&self, manifold: &M, segment: Segment<'_, M>) -> bool {
        manifold.transport_is_identity(segment)
    }

    fn apply(&self, manifold: &M, segment: Segment<'_, M>, vectors: &mut [f64]) -> Result<()> {
        let shape = (each(vectors, segment.step.len())?.len(), segment.step.len());
        let rows = ArrayViewMut2::from_shape(shape, vectors).expect("they were counted");
        manifold.transport_rows(segment, rows);
        Ok(())
    }

    fn apply_inverse(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        let vectors = each(vectors, segment.step.len())?;
        if !manifold.transport_is_identity(segment) {
            vectors.for_each(|vector| manifold.transport_back(segment, vector));
        }
        Ok(())
    }
}

without_options! {
    /// The tangent part at the end of the same ambient vector, Huang's (10.2.5) and (10.6.13).
    ///
    /// Each call allocates one ambient vector.
    Projection
}

impl<M: Manifold> Transport<M> for Projection {
    fn is_isometric(&self) -> bool {
        false
    }

    fn apply(&self, manifold: &M, segment: Segment<'_, M>, vectors: &mut [f64]) -> Result<()> {
        let mut ambient = manifold.zero_vector();
        for vector in each(vectors, segment.step.len())? {
            manifold.embed(segment.from, vector, &mut ambient);
            manifold.coordinates(segment.to, &ambient, vector);
        }
        Ok(())
    }
}

without_options! {
    /// The differential of the retraction at the step, `Tv = DR_x(step)[v]`.
    Differentiated
}

impl<M: DifferentiatedRetraction> Transport<M> for Differentiated {
    fn is_isometric(&self) -> bool {
        false
    }

    fn apply(&self, manifold: &M, segment: Segment<'_, M>, vectors: &mut [f64]) -> Result<()> {
        manifold.differential(segment, vectors)
    }

    fn apply_adjoint(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        manifold.cotangent(segment, vectors)
    }
}

without_options! {
    /// Parallel translation along a geodesic between the two ends.
    ///
    /// It meets the locking condition when the retraction is the exponential map.
    ParallelTranslation
}

impl<M: Parallel> Transport<M> for ParallelTranslation {
    fn is_isometric(&self) -> bool {
        true
    }

    fn apply(&self, manifold: &M, segment: Segment<'_, M>, vectors: &mut [f64]) -> Result<()> {
        manifold.translate(segment, vectors)
    }

    fn apply_inverse(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        manifold.translate_back(segment, vectors)
    }
}
