//! The eigenpairs nearest to a shift, and the smallest ones under a singular mass matrix.

use ndarray::{Array2, Axis};
use riemopt_core::{Error, Result};
use riemopt_linalg::Scalar;
use riemopt_linalg::dense::{self};

use super::locked::{Attempt, Locked};
use crate::arnoldi;
use crate::basis::Basis;
use crate::factor::Factorizer;
use crate::inverse::Inverse;
use crate::monitor::Monitor;
use crate::system::System;
use crate::{Eigs, EigsMethod, Operator, Pencil};

/// If one eigenvalue is nearer to the shift than another by this factor, it swamps that other.
const SWAMPS: f64 = 1e4;

/// A shift below every finite eigenvalue, by inertia.
fn below_all<T: Scalar>(system: &System<'_, T>, factorizer: &mut Factorizer<T>) -> Result<f64> {
    let shifts = (-4..8).map(|k| -system.a.small_row * 1e2_f64.powi(k));
    for shift in [0.0].into_iter().chain(shifts) {
        if factorizer
            .stable_factor(system, shift)?
            .is_some_and(|factor| factor.inertia().negative == 0)
        {
            return Ok(shift);
        }
    }
    let requirement = "positive definite, or the matrix must be so on its null space";
    Err(Error::invalid("the mass matrix", "singular", requirement))
}

/// The nearest first. `target` is in the units of the system; without one, the smallest are found.
pub(super) fn find<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    monitor: &mut Monitor<'_>,
    target: Option<f64>,
) -> Result<Attempt<T>> {
    let factorizer = &mut Factorizer::required(system)?;
    let target = target.map_or_else(|| below_all(system, factorizer), Ok)?;
    let mut found = around(eigs, system, factorizer, monitor, [target; 2], eigs.count)?;
    let distances: Vec<f64> = found.values().map(|value| (value - target).abs()).collect();
    let reach = distances.last().copied().unwrap_or(f64::INFINITY);
    if found.len() < eigs.count || SWAMPS * distances[0] < reach {
        // From a shift beside the target, two more pairs cover those that it puts in another order.
        let step = if found.len() < eigs.count {
            1e-6 * system.a.small_row
        } else {
            // The copies of an eigenvalue at the target differ by rounding, which is no distance.
            (1e-2 * reach).max(1e-12 * system.a.small_row)
        };
        found = around(
            eigs,
            system,
            factorizer,
            monitor,
            [target - step, target],
            (eigs.count + 2).min(system.order),
        )?;
    }
    let range = format_args!("at most {}, the number of finite eigenvalues", found.len());
    Error::require(
        found.len() >= eigs.count,
        "the number of eigenpairs k",
        eigs.count,
        range,
    )?;
    let certified = eigs.certifies
        && monitor.limit.is_none()
        && is_complete(system, factorizer, &found, target)?;
    Ok(Attempt {
        found,
        method: EigsMethod::ShiftInvert,
        certified,
    })
}

/// The Ritz pairs nearest to `target`, from the dominant subspace of the inverse at `shift`.
fn around<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    factorizer: &mut Factorizer<T>,
    monitor: &mut Monitor<'_>,
    [shift, target]: [f64; 2],
    count: usize,
) -> Result<Locked<T>> {
    let inverse = Inverse::new(system, shift, Some(factorizer))?;
    let wider = Eigs {
        count,
        basis_size: eigs.basis_size.or(Some(2 * count + 20)),
        ..eigs.clone()
    };
    let span = arnoldi::dominant_subspace(&wider, &System::new(Pencil::new(&inverse))?, monitor)?;
    // One more solve removes the errors along large and infinite eigenvalues.
    let (mut basis, mut image, mut dual) = (
        Basis::new(system.order, span.len()),
        system.zeros(),
        system.zeros(),
    );
    let mut largest = 0.0_f64;
    for x in span.columns() {
        inverse.apply(x, &mut image)?;
        let length = system
            .orthonormalize(&[&basis], &mut image, &mut dual)
            .unwrap_or(0.0);
        largest = largest.max(length);
        if length > 1e3 * f64::EPSILON * largest {
            basis.push(&image);
        }
    }
    let (mut values, mut inner) = (
        vec![0.0; basis.len()],
        Array2::zeros((basis.len(), basis.len())),
    );
    dense::eigh(&system.project(&basis)?, &mut values, &mut inner)?;
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| {
        (values[i] - target)
            .abs()
            .total_cmp(&(values[j] - target).abs())
    });
    order.truncate(eigs.count);
    basis.rotate(&inner.select(Axis(1), &order))?;
    let mut found = Locked::new(system.order, eigs.count);
    basis.columns().try_for_each(|x| found.push(system, x))?;
    Ok(found)
}

/// Whether the inertia counts as many eigenvalues nearer than the farthest found as were found.
fn is_complete<T: Scalar>(
    system: &System<'_, T>,
    factorizer: &mut Factorizer<T>,
    found: &Locked<T>,
    target: f64,
) -> Result<bool> {
    let farthest = found
        .values()
        .fold(0.0, |reach, value| (value - target).abs().max(reach));
    // Further copies of the farthest lie beyond this radius, and need not be found.
    let radius = farthest * (1.0 - 1e-7) - 1e3 * f64::EPSILON * target.abs();
    let inside = found
        .values()
        .filter(|value| (value - target).abs() < radius)
        .count();
    let mut below = |shift| {
        Result::<_>::Ok(
            factorizer
                .stable_factor(system, shift)?
                .map(|factor| factor.inertia().negative),
        )
    };
    Ok(radius <= 0.0
        || below(target + radius)?
            .zip(below(target - radius)?)
            .is_some_and(|(upper, lower)| upper == lower + inside))
}
