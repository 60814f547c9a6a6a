//! The units in which the cost, each constraint and distance are of size 1.

use ndarray::{Array1, Zip};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use riemopt_core::{Error, Iterate, Manifold, Objective, Result};
use riemopt_linalg::vector::norm;
use serde::{Deserialize, Serialize};

use crate::Constraints;

const PROBES: usize = 10;

/// A variable has the unit 1, unless it is larger, or starts smaller by more than this factor.
const SMALL: f64 = 100.0;

/// No unit shrinks below this.
const LEAST_UNIT: f64 = 1e-12;

/// The second, short probes are this share of the first.
const NEARBY: f64 = 1e-4;

/// A slope, or a violation, counts as small below this share of what the long probes find.
const FLATTER: f64 = 0.1;

/// Once a scale has changed by more, the old units are too coarse or too fine.
const UNITS_HOLD: std::ops::Range<f64> = 0.1..10.0;

/// Dividing by these makes the method invariant to the scale of the cost and of each constraint.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Scales {
    pub(crate) length: f64,
    /// How much the cost changes over that length.
    pub(crate) cost: f64,
    /// The same for each constraint of each block.
    pub(crate) constraints: Vec<Array1<f64>>,
    /// The unit of each coordinate, as a fraction of the length.
    #[serde(default)]
    shares: Vec<f64>,
    /// The least unit of each coordinate, from its size at the start.
    #[serde(default)]
    floors: Vec<f64>,
}

impl Scales {
    /// Measures the changes along a few random directions. That takes no gradient for each
    /// constraint, and steps of finite length also see a function whose gradient vanishes here.
    pub(crate) fn measure<P: Objective>(
        at: &mut Iterate<'_, P>,
        blocks: &[Constraints<'_, P::Manifold>],
        earlier: Option<&Self>,
    ) -> Result<Self> {
        let values =
            (blocks.iter().map(|block| block.values(at.at().point))).collect::<Result<Vec<_>>>()?;
        if !values.iter().flatten().all(|value| value.is_finite()) {
            let what = "a constraint at the start";
            return Err(Error::NonFinite { what });
        }
        let mut sizes = vec![0.0; at.dimension()];
        at.manifold().magnitudes(at.at(), &mut sizes);
        let first = |&size: &f64| {
            if size > 0.0 {
                (SMALL * size).min(1.0)
            } else {
                1.0
            }
        };
        let mut floors: Vec<f64> = earlier
            .filter(|earlier| !earlier.floors.is_empty())
            .map_or_else(
                || sizes.iter().map(first).collect(),
                |earlier| earlier.floors.clone(),
            );
        loop {
            let (scales, hides_violation) = Self::in_units(at, blocks, &values, &sizes, &floors)?;
            let mut has_shrunk = false;
            for (floor, size) in floors.iter_mut().zip(&sizes) {
                if *floor > 10.0 * size.max(LEAST_UNIT) {
                    (*floor, has_shrunk) = (0.1 * *floor, true);
                }
            }
            if !(hides_violation && has_shrunk && earlier.is_some()) {
                return Ok(scales);
            }
        }
    }

    /// Also returns whether a violation looks small only because its constraint is far steeper a unit away than here,
    /// as a volume is that should be tiny. The units are then too coarse.
    fn in_units<P: Objective>(
        at: &mut Iterate<'_, P>,
        blocks: &[Constraints<'_, P::Manifold>],
        values: &[Array1<f64>],
        sizes: &[f64],
        floors: &[f64],
    ) -> Result<(Self, bool)> {
        let sizes = Vec::from_iter(
            sizes
                .iter()
                .zip(floors)
                .map(|(size, floor)| size.max(*floor)),
        );
        let length = sizes.iter().copied().reduce(f64::max).unwrap_or(1.0);
        let shares: Vec<f64> = sizes.iter().map(|size| size / length).collect();
        // Each coordinate moves by about this fraction, and so each function by that of its scale.
        let fraction = 0.05 / (at.dimension().max(1) as f64).sqrt();
        let (cost, mut constraints) = changes(at, blocks, values, &shares, fraction * length)?;
        let (_, nearby) = changes(at, blocks, values, &shares, NEARBY * fraction * length)?;
        let violations = blocks.iter().zip(values).flat_map(|(block, values)| {
            let violation = |value: &f64| {
                if block.are_equalities {
                    value.abs()
                } else {
                    *value
                }
            };
            values.iter().map(violation)
        });
        let mut hides_violation = false;
        for ((change, near), violation) in (constraints.iter_mut().flatten())
            .zip(nearby.iter().flatten())
            .zip(violations)
        {
            hides_violation |= *near < FLATTER * NEARBY * *change
                && violation > 0.0
                && violation < FLATTER * *change;
            // A constraint that the manifold implies changes by rounding alone, however short the step.
            let is_rounding = *change < 1e-9 && *near > 0.02 * *change;
            *change /= if is_rounding { f64::EPSILON } else { fraction };
        }
        let mut scales = Self {
            length,
            cost,
            constraints,
            shares,
            floors: floors.to_vec(),
        };
        scales.cost = (cost / fraction).max(scales.variation(at.gradient()));
        let all = scales.constraints.iter_mut().flatten();
        // A constant has no scale of its own.
        all.chain([&mut scales.cost])
            .filter(|scale| **scale == 0.0)
            .for_each(|scale| *scale = 1.0);
        Ok((scales, hides_violation))
    }

    /// How much a function with this gradient changes over the units of the coordinates.
    pub(crate) fn variation(&self, gradient: &[f64]) -> f64 {
        let shares = self.shares.iter().chain(std::iter::repeat(&1.0));
        self.length
            * norm(
                &gradient
                    .iter()
                    .zip(shares)
                    .map(|(slope, share)| slope * share)
                    .collect::<Vec<_>>(),
            )
    }

    /// Whether these units still serve, given those of the current point. The cost flattens as the run
    /// converges, so only its growth counts.
    pub(crate) fn hold(&self, now: &Self) -> bool {
        let units = |scales: &Self| {
            scales
                .shares
                .iter()
                .map(|share| share * scales.length)
                .chain(scales.constraints.iter().flatten().copied())
                .collect::<Vec<_>>()
        };
        self.shares.len() == now.shares.len()
            && now.cost < UNITS_HOLD.end * self.cost
            && units(self)
                .iter()
                .zip(units(now))
                .all(|(old, new)| UNITS_HOLD.contains(&(new / old)))
    }
}

/// The largest changes of the cost and of each constraint, over a few random steps.
fn changes<P: Objective>(
    at: &mut Iterate<'_, P>,
    blocks: &[Constraints<'_, P::Manifold>],
    values: &[Array1<f64>],
    shares: &[f64],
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
    let (mut point, mut frame) = (at.at().point.clone(), at.at().frame.clone());
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for _ in 0..PROBES {
        let direction: Vec<f64> = shares
            .iter()
            .map(|share| share * rng.random_range(-1.0..1.0))
            .collect();
        let cost = at.try_step(&direction, reach)?;
        // That step leaves a variable where a bound holds it, but a constraint may pull it away.
        let mut step = Vec::from_iter(direction.iter().map(|entry| reach * entry));
        (step.iter_mut().zip(at.room()))
            .for_each(|(entry, &[down, up])| *entry = entry.clamp(down, up));
        if cost.is_finite() && (at.manifold()).retract_into(at.at(), &step, &mut point, &mut frame)
        {
            widen(&mut of_cost, cost - at.cost());
            for ((block, here), largest) in blocks.iter().zip(values).zip(&mut of_constraints) {
                let near = block.counted_values(&point, here.len())?;
                Zip::from(largest)
                    .and(&(near - here))
                    .for_each(|largest, &change| widen(largest, change));
            }
        }
    }
    Ok((of_cost, of_constraints))
}
