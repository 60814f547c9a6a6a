//! A cost with a known minimum on any embedded manifold, which allocates nothing.

use riemopt::prelude::*;
use riemopt::{Ambient, At, Result};

/// `½ (x − a)ᵀW(x − a)`, where W is the identity plus six random terms of rank one.
pub(crate) struct Fit<M: Manifold> {
    manifold: M,
    pub(crate) target: M::Point,
    terms: Vec<(f64, M::Point)>,
}

impl<V: Ambient, M: Manifold<Point = V, Vector = V>> Fit<M> {
    pub(crate) fn new(manifold: M, rng: &mut StdRng) -> Self {
        let term = |weight| {
            let direction = manifold.random_point(rng);
            (weight / direction.euclidean_inner(&direction), direction)
        };
        let terms = [1.0, 2.0, 4.0, 7.0, 11.0, 16.0].map(term).into();
        Self {
            target: manifold.random_point(rng),
            manifold,
            terms,
        }
    }

    fn weigh(&self, vector: &V, out: &mut V) {
        out.copy_from(vector);
        for (weight, direction) in &self.terms {
            out.add_scaled(weight * direction.euclidean_inner(vector), direction);
        }
    }
}

impl<V: Ambient, M: Manifold<Point = V, Vector = V>> Objective for Fit<M> {
    type Manifold = M;
    /// The Euclidean gradient, and room for a vector and its image.
    type Cache = [V; 3];

    fn manifold(&self) -> &M {
        &self.manifold
    }

    fn cache(&self) -> [V; 3] {
        [(); 3].map(|()| self.manifold.zero_vector())
    }

    fn cost(&self, at: At<'_, M>, [gradient, error, _]: &mut [V; 3]) -> Result<f64> {
        error.copy_from(at.point);
        error.add_scaled(-1.0, &self.target);
        self.weigh(error, gradient);
        Ok(0.5 * error.euclidean_inner(gradient))
    }

    fn gradient(&self, at: At<'_, M>, cache: &mut [V; 3], out: &mut [f64]) -> Result<()> {
        self.manifold.gradient_coordinates(at, &cache[0], out);
        Ok(())
    }

    fn hessian(
        &self,
        at: At<'_, M>,
        [gradient, tangent, image]: &mut [V; 3],
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.manifold.embed(at, direction, tangent);
        self.weigh(tangent, image);
        self.manifold
            .hessian_coordinates(at, gradient, image, tangent, out);
        Ok(())
    }
}
