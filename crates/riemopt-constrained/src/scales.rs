//! The units in which the cost, each constraint and distance are of size 1.

use ndarray::{Array1, Zip};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use riemopt_core::{Error, Iterate, Objective, Result};
use serde::{Deserialize, Serialize};

use crate::Constraints;

const PROBES: usize = 10;

/// Dividing by these makes the method invariant to the scale of the cost and of each constraint.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Scales {
    pub(crate) length: f64,
    /// How much the cost changes over that length.
    pub(crate) cost: f64,
    /// The same for each constraint of each block.
    pub(crate) constraints: Vec<Array1<f64>>,
}

impl Scales {
    /// Measures the changes along a few random directions. That takes no gradient for each
    /// constraint, and steps of finite length also see a function whose gradient vanishes here.
    pub(crate) fn measure<P: Objective>(
        at: &mut Iterate<'_, P>,
        blocks: &[Constraints<'_, P::Manifold>],
    ) -> Result<Self> {
        let values =
            (blocks.iter().map(|block| block.values(at.at().point))).collect::<Result<Vec<_>>>()?;
        if !values.iter().flatten().all(|value| value.is_finite()) {
            let what = "a constraint at the start";
            return Err(Error::NonFinite { what });
        }
        let length = at.length_scale();
        // Each coordinate moves by about this fraction, and so each function by that of its scale.
        let fraction = 0.05 / (at.dimension().max(1) as f64).sqrt();
        let (cost, mut constraints) = changes(at, blocks, &values, fraction * length)?;
        let (_, nearby) = changes(at, blocks, &values, 1e-4 * fraction * length)?;
        for (change, near) in constraints
            .iter_mut()
            .flatten()
            .zip(nearby.iter().flatten())
        {
            // A constraint that the manifold implies changes by rounding alone, however short the step.
            let is_rounding = *change < 1e-9 && *near > 0.02 * *change;
            *change /= if is_rounding { f64::EPSILON } else { fraction };
        }
        let cost = (cost / fraction).max(at.gradient_norm() * length);
        let mut scales = Self {
            length,
            cost,
            constraints,
        };
        let all = scales.constraints.iter_mut().flatten();
        // A constant has no scale of its own.
        all.chain([&mut scales.cost])
            .filter(|scale| **scale == 0.0)
            .for_each(|scale| *scale = 1.0);
        Ok(scales)
    }
}

/// The largest changes of the cost and of each constraint, over a few random steps.
fn changes<P: Objective>(
    at: &mut Iterate<'_, P>,
    blocks: &[Constraints<'_, P::Manifold>],
    values: &[Array1<f64>],
    reach: f64,
) -> Result<(f64, Vec<Array1<f64>>)> {
    let (mut of_cost, mut of_constraints) = (
        0.0,
        values.iter().map(|block| 0.0 * block).collect::<Vec<_>>(),
    );
    let widen = |largest: &mut f64, change: f64| {
        if change.is_finite() {
            *largest = largest.max(change.abs());
        }
    };
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for _ in 0..PROBES {
        let direction: Vec<f64> = (0..at.dimension())
            .map(|_| rng.random_range(-1.0..1.0))
            .collect();
        let cost = at.try_step(&direction, reach)?;
        if cost.is_finite() {
            widen(&mut of_cost, cost - at.cost());
            for ((block, here), largest) in blocks.iter().zip(values).zip(&mut of_constraints) {
                let near = block.counted_values(at.segment().to.point, here.len())?;
                Zip::from(largest)
                    .and(&(near - here))
                    .for_each(|largest, &change| widen(largest, change));
            }
        }
    }
    Ok((of_cost, of_constraints))
}
