//! The cost of a subproblem.

use ndarray::{Array1, Zip};
use riemopt_core::{At, Callback, Error, Manifold, Neighbour, Objective, Result};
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

    /// The next multipliers, and whether they have settled: each changes in no more than its
    /// eighth digit, or its constraint holds to rounding.
    pub(crate) fn update(
        &self,
        point: &<P::Manifold as Manifold>::Point,
    ) -> Result<(Vec<Array1<f64>>, bool)> {
        let (mut all, mut has_settled) = (Vec::new(), true);
        for index in 0..self.blocks.len() {
            let defects = self.defects(index, point)?;
            let next = self.next_multipliers(index, &defects);
            has_settled &= (defects.iter().zip(&next)).all(|(defect, next)| {
                defect.abs() <= (1e-8 * next.abs() / self.penalty).max(1e-13)
            });
            all.push(next);
        }
        Ok((all, has_settled))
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

#[allow(unreachable_pub)]
pub struct AugmentedCache<M: Manifold, Cache> {
    objective: Cache,
    /// Those of each block.
    defects: Vec<Array1<f64>>,
    /// Room for finite differences, once they are needed, and the evaluations that they took.
    near: Option<(Neighbour<M>, Cache)>,
    evaluations: usize,
}

impl<P: Objective> Objective for Augmented<'_, P> {
    type Manifold = P::Manifold;
    type Cache = AugmentedCache<P::Manifold, P::Cache>;

    fn manifold(&self) -> &P::Manifold {
        self.objective.manifold()
    }

    fn cache(&self) -> Self::Cache {
        AugmentedCache {
            objective: self.objective.cache(),
            defects: self.multipliers.to_vec(),
            near: None,
            evaluations: 0,
        }
    }

    fn cost(&self, at: At<'_, P::Manifold>, cache: &mut Self::Cache) -> Result<f64> {
        let mut cost = self.objective.cost(at, &mut cache.objective)? / self.scales.cost;
        if cost.is_finite() {
            for (index, defects) in cache.defects.iter_mut().enumerate() {
                *defects = self.defects(index, at.point)?;
                cost += self.multipliers[index].dot(defects)
                    + 0.5 * self.penalty * defects.dot(defects);
            }
        }
        Ok(cost)
    }

    /// That of the Lagrangian at the next multipliers. What has no gradient is differenced in that
    /// form, which is smooth where the penalty is not.
    fn gradient(
        &self,
        at: At<'_, P::Manifold>,
        cache: &mut Self::Cache,
        out: &mut [f64],
    ) -> Result<()> {
        let lacks_gradient = match self.objective.gradient(at, &mut cache.objective, out) {
            Err(Error::Missing(Callback::Gradient)) => true,
            supplied => supplied.map(|()| false)?,
        };
        match lacks_gradient {
            true => out.fill(0.0),
            false => scale(1.0 / self.scales.cost, out),
        }
        let (mut part, mut lacking) = (scratch::vector(out.len()), Vec::new());
        for (index, block) in self.blocks.iter().enumerate() {
            let weights = self.next_multipliers(index, &cache.defects[index])
                / &self.scales.constraints[index];
            match block.gradient(at.point, &weights) {
                Err(Error::Missing(Callback::Gradient)) => lacking.push((block, weights)),
                gradient => {
                    self.manifold()
                        .gradient_coordinates(at, &gradient?, &mut part);
                    axpy(1.0, &part, out);
                }
            }
        }
        if !lacks_gradient && lacking.is_empty() {
            return Ok(());
        }
        let (near, spare) = cache
            .near
            .get_or_insert_with(|| (Neighbour::new(at), self.objective.cache()));
        let mut rest = |at: At<'_, P::Manifold>, value: &mut [f64]| {
            value[0] = if lacks_gradient {
                self.objective.cost(at, spare)? / self.scales.cost
            } else {
                0.0
            };
            for (block, weights) in &lacking {
                value[0] += weights.dot(&block.counted_values(at.point, weights.len())?);
            }
            Ok(())
        };
        let mut here = [0.0];
        rest(at, &mut here)?;
        cache.evaluations +=
            1 + near.derivatives((self.manifold(), at), &mut rest, &here, &mut part)?;
        axpy(1.0, &part, out);
        Ok(())
    }

    fn is_differenced(&self, cache: &Self::Cache) -> bool {
        cache.near.is_some() || self.objective.is_differenced(&cache.objective)
    }

    fn take_evaluations(&self, cache: &mut Self::Cache) -> usize {
        std::mem::take(&mut cache.evaluations)
            + self.objective.take_evaluations(&mut cache.objective)
    }
}
