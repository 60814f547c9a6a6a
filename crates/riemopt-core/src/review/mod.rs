//! The test of a solution, which looks at the point alone and not at the run that led there.
//!
//! A small gradient says little: one stiff direction can hide all the others. So a minimum is tested
//! by the Newton step of a quadratic model at the point. It passes if that step promises less than
//! the rounding error of the cost. A step that promises more is tried, and the run goes on from
//! where it leads. A zero is tested by its backward error: no component of the field may exceed what
//! a change in the last digits of the point makes of it.

mod minimum;
mod model;
mod zero;

pub(crate) use minimum::{Finding, Gain, of_minimum};
pub(crate) use zero::{is_rounding_error, is_zero};

use crate::Result;

/// A problem at the current point and at one trial point, free of its type.
pub(crate) trait Local {
    fn cost(&self) -> f64;

    /// The gradient or the field.
    fn vector(&self) -> &[f64];

    /// Whether that comes from finite differences.
    fn is_differenced(&self) -> bool;

    /// How much the cost has been seen to vary.
    fn variation_seen(&self) -> f64;

    /// See [`Manifold::magnitudes`](crate::Manifold::magnitudes).
    fn magnitudes(&self, out: &mut [f64]);

    /// The multiple of `direction` that is a typical step.
    fn typical_factor(&self, direction: &[f64]) -> f64;

    /// The product with the Hessian, which need not be finite.
    fn apply(&mut self, direction: &[f64], out: &mut [f64]) -> Result<()>;

    fn precondition(&mut self, vector: &[f64], out: &mut [f64]) -> Result<bool>;

    /// See [`Iterate::try_step`](crate::Iterate::try_step).
    fn try_step(&mut self, direction: &[f64], factor: f64) -> Result<f64>;

    /// The trial's vector in the current frame; NaN if it has none.
    fn trial_vector(&mut self, out: &mut [f64]) -> Result<()>;

    fn trial_has_run_away(&self) -> bool;

    fn trial_is_on_manifold(&self) -> bool;
}

/// One of a family of vectors without structure, with entries from 0.5 to 1 in modulus. Fixed ones
/// keep runs repeatable.
pub(crate) fn fill_irregular(member: usize, out: &mut [f64]) {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(member as u64);
    for entry in out {
        let draw: f64 = rng.random_range(-0.5..0.5);
        *entry = draw + 0.5_f64.copysign(draw);
    }
}
