//! The test of a zero, by its componentwise backward error (Oettli and Prager, "Compatibility of
//! approximate solution of linear equations with given error bounds").

use riemopt_linalg::scratch;

use super::{Local, fill_irregular};
use crate::Result;
use crate::spacing::SMALLEST_SIZE;

/// The change of the variables that a zero may be off by: their last three digits.
const BACKWARD_ERROR: f64 = 1e-13;

/// Along one direction the terms of a component may cancel; along three, hardly.
const DIRECTIONS: usize = 3;

/// Whether each component is at most what such a change makes of it.
pub(crate) fn is_zero(at: &mut dyn Local) -> Result<bool> {
    let change = largest_difference(at, (BACKWARD_ERROR, SMALLEST_SIZE), &[(1.0, 1.0)])?;
    Ok((at.vector().iter().zip(&*change)).all(|(value, change)| value.abs() <= *change))
}

/// Whether what is left, where no step reduces it, is the rounding error of the field's own terms.
pub(crate) fn is_rounding_error(at: &mut dyn Local) -> Result<bool> {
    // A fourth difference over so short a distance holds nothing else (Moré and Wild, "Estimating
    // computational noise"). The first-order term is the rounding of a variable of size 1.
    let fourth = [(-2.0, 1.0), (-1.0, -4.0), (1.0, -4.0), (2.0, 1.0)];
    let noise = largest_difference(at, (1e-9, 1e-4), &fourth)?;
    let last_digits = largest_difference(at, (1e-14, 1.0), &[(1.0, 1.0)])?;
    // A jump also has a fourth difference, but is not small beside the field further away.
    let nearby = largest_difference(at, (1e-2, 1.0), &[(1.0, 1.0)])?;
    Ok(at
        .vector()
        .iter()
        .enumerate()
        .all(|(k, value)| value.abs() <= (30.0 * noise[k] + last_digits[k]).min(1e-3 * nearby[k])))
}

/// For each component, the largest `|Σ weight · (X(t·h) − X)|` over a few directions `h`, whose
/// entries are about `relative` times the size of their variable, or times `floor`.
fn largest_difference(
    at: &mut dyn Local,
    (relative, floor): (f64, f64),
    stencil: &[(f64, f64)],
) -> Result<scratch::Vector<f64>> {
    let n = at.vector().len();
    let [mut largest, mut direction, mut near, mut sum] = [(); 4].map(|()| scratch::vector(n));
    for member in 0..DIRECTIONS {
        fill_irregular(member, &mut direction);
        at.magnitudes(&mut near);
        (0..n).for_each(|k| direction[k] *= relative * near[k].max(floor));
        sum.fill(0.0);
        for &(t, weight) in stencil {
            // A zero at the edge of the domain has its neighbours on one side.
            if at.try_step(&direction, t)?.is_infinite() && stencil.len() == 1 {
                at.try_step(&direction, -t)?;
            }
            at.trial_vector(&mut near)?;
            (0..n).for_each(|k| sum[k] += weight * (near[k] - at.vector()[k]));
        }
        (0..n).for_each(|k| largest[k] = sum[k].abs().max(largest[k]));
    }
    Ok(largest)
}
