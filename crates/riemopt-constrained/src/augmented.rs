//! The cost of a subproblem.

use ndarray::{Array1, Zip};
use riemopt_core::{At, Manifold, Objective, Result};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, scale};

use crate::Constraints;
use crate::scales::Scales;

/// `f + Σ (λᵢ cᵢ + ρ cᵢ²/2)` in scaled units, where an inequality's `cᵢ` is cut off below at `−λᵢ/ρ`.
///
/// It has no Hessian of its own: differences of its gradient include the constraints' curvature,
/// which no caller is asked for.
#[allow(unreachable_pub)] // It appears in the bound on the inner solver.
pub struct Augmented<'a, P: Objective> {
    pub(crate) objective: &'a P,
    pub(crate) blocks: &'a [Constraints<'a, P::Manifold>],
    pub(crate) scales: &'a Scales,
    pub(crate) multipliers: &'a [Array1<f64>],
    pub(crate) penalty: f64,
}

impl<P: Objective> Augmented<'_, P> {
    /// The scaled values of a block, cut off. They are zero exactly where the constraints and
    /// complementarity hold, and the next multipliers are `λ + ρ` times them.
    pub(crate) fn defects(
        &self,
        index: usize,
        point: &<P::Manifold as Manifold>::Point,
    ) -> Result<Array1<f64>> {
        let (block, scales) = (&self.blocks[index], &self.scales.constraints[index]);
        let mut defects = block.counted_values(point, scales.len())? / scales;
        if !block.are_equalities {
            // `max` would drop a NaN.
            Zip::from(&mut defects)
                .and(&self.multipliers[index])
                .for_each(|defect, multiplier| {
                    if *defect < -multiplier / self.penalty {
                        *defect = -multiplier / self.penalty;
                    }
                });
        }
        Ok(defects)
    }

    /// `λ + ρc`, which rounding must not make negative for an inequality.
    pub(crate) fn next_multipliers(&self, index: usize, defects: &Array1<f64>) -> Array1<f64> {
        let is_free = self.blocks[index].are_equalities;
        Zip::from(defects)
            .and(&self.multipliers[index])
            .map_collect(|&defect, &multiplier| {
                match is_free || defect > -multiplier / self.penalty {
                    true => multiplier + self.penalty * defect,
                    false => 0.0,
                }
            })
    }
}

impl<P: Objective> Objective for Augmented<'_, P> {
    type Manifold = P::Manifold;
    /// The objective's cache, and the defects of each block.
    type Cache = (P::Cache, Vec<Array1<f64>>);

    fn manifold(&self) -> &P::Manifold {
        self.objective.manifold()
    }

    fn cache(&self) -> Self::Cache {
        (self.objective.cache(), self.multipliers.to_vec())
    }

    fn cost(&self, at: At<'_, P::Manifold>, (cache, defects): &mut Self::Cache) -> Result<f64> {
        let mut cost = self.objective.cost(at, cache)? / self.scales.cost;
        if cost.is_finite() {
            for (index, defects) in defects.iter_mut().enumerate() {
                *defects = self.defects(index, at.point)?;
                cost += self.multipliers[index].dot(defects)
                    + 0.5 * self.penalty * defects.dot(defects);
            }
        }
        Ok(cost)
    }

    fn gradient(
        &self,
        at: At<'_, P::Manifold>,
        (cache, defects): &mut Self::Cache,
        out: &mut [f64],
    ) -> Result<()> {
        self.objective.gradient(at, cache, out)?;
        scale(1.0 / self.scales.cost, out);
        let mut part = scratch::vector(out.len());
        for (index, block) in self.blocks.iter().enumerate() {
            let weights =
                self.next_multipliers(index, &defects[index]) / &self.scales.constraints[index];
            let gradient = block.gradient(at.point, &weights)?;
            self.manifold()
                .gradient_coordinates(at, &gradient, &mut part);
            axpy(1.0, &part, out);
        }
        Ok(())
    }
}
