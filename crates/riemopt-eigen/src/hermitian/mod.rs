//! Extreme eigenpairs of a Hermitian pencil.
//!
//! Every method seeks the smallest eigenvalues: the largest are those of −A.

mod correction;
mod davidson;
mod krylov;
mod lanczos;
mod locked;
mod nearest;
mod search;
mod space;
mod state;
mod transform;
mod tuning;

use ndarray::{Array2, ArrayView2};
use riemopt_core::{Error, Result};
use riemopt_linalg::{Scalar, dense};

use crate::basis::dot;
use crate::centre::Centred;
use crate::conclusion::{Assessed, conclude};
use crate::mass::MassInverse;
use crate::monitor::Monitor;
use crate::system::System;
use crate::{Eigenpairs, Eigs, EigsMethod, Pencil, Which};
use locked::{Attempt, Locked, ranking};
use state::Search;

pub(crate) fn solve<T: Scalar>(
    eigs: &Eigs,
    system: System<'_, T>,
    mut monitor: Monitor<'_>,
    start: Option<ArrayView2<'_, T>>,
) -> Result<Eigenpairs<T>> {
    let Some(centred) = Centred::of(&system, eigs.which)? else {
        return solve_centred(eigs, system, monitor, start);
    };
    let pencil = Pencil {
        matrix: &centred,
        mass: system.b.map(|b| b.operator),
        preconditioner: system.preconditioner,
    };
    let near = eigs.near.map(|target| target - centred.shift);
    monitor.offset = centred.shift;
    solve_centred(
        &Eigs {
            which: centred.which,
            near,
            ..eigs.clone()
        },
        System::new(pencil)?,
        monitor,
        start,
    )
}

fn solve_centred<T: Scalar>(
    eigs: &Eigs,
    mut system: System<'_, T>,
    mut monitor: Monitor<'_>,
    start: Option<ArrayView2<'_, T>>,
) -> Result<Eigenpairs<T>> {
    let mass = MassInverse::or_singular(&system)?;
    let is_singular = matches!(mass, MassInverse::Singular);
    let target = eigs.near.map(|target| target / system.value_factor());
    let attempt = match target {
        Some(_) if eigs.goes_dense(&system) && !is_singular && !system.a.is_graded() => {
            decompose(eigs, &system)?
        }
        Some(_) => nearest::find(eigs, &system, &mut monitor, target)?,
        None if is_singular && eigs.which != Which::Smallest => {
            let requirement =
                "positive definite for the largest eigenvalues, which are infinite otherwise";
            return Err(Error::invalid("the mass matrix", "singular", requirement));
        }
        None if is_singular => nearest::find(eigs, &system, &mut monitor, None)?,
        None => extreme(eigs, &mut system, &mass, &mut monitor, start)?,
    };
    let order = match target {
        Some(_) => (0..eigs.count).collect(),
        None => attempt.found.ranking(eigs.which, &system),
    };
    let assess = |&index: &usize| {
        let (value, residual) = attempt.found.pairs[index];
        let error = error_bound(
            &system,
            &mass,
            (value, residual),
            attempt.found.vectors.column(index),
        )?;
        Ok(Assessed {
            value,
            residual,
            error,
            condition: None,
        })
    };
    let found = (
        order.iter().map(assess).collect::<Result<_>>()?,
        attempt.found.vectors.select(&order),
    );
    conclude(
        eigs,
        &system,
        monitor,
        found,
        (attempt.method, attempt.certified),
    )
}

/// Some eigenvalue lies within the `B⁻¹`-norm of the residual (Parlett, *The Symmetric Eigenvalue
/// Problem*, chapter 15). A singular B has no such norm, and there `|x|ᵀ|r|` holds to first order.
fn error_bound<T: Scalar>(
    system: &System<'_, T>,
    mass: &MassInverse<T>,
    (value, backward_error): (f64, f64),
    x: &[T],
) -> Result<f64> {
    let rounding = 4.0 * f64::EPSILON * (system.a.absolute_form(x) + value.abs());
    if let MassInverse::Identity = mass {
        return Ok(rounding + backward_error * system.size_at(value));
    }
    let mut residual = system.zeros();
    system.apply_shifted(value, x, &mut residual)?;
    if let MassInverse::Singular = mass {
        return Ok(rounding
            + x.iter()
                .zip(&residual)
                .map(|(x, r)| x.abs() * r.abs())
                .sum::<f64>());
    }
    let mut solved = residual.clone();
    mass.solve(system, &mut solved)?;
    Ok(rounding + dot(&residual, &solved).abs().sqrt())
}

fn extreme<T: Scalar>(
    eigs: &Eigs,
    system: &mut System<'_, T>,
    mass: &MassInverse<T>,
    monitor: &mut Monitor<'_>,
    start: Option<ArrayView2<'_, T>>,
) -> Result<Attempt<T>> {
    if eigs.which == Which::Largest {
        system.negate();
    }
    let bound = eigs.error_bound(system);
    let mut attempt = match eigs.goes_dense(system) {
        true => decompose(eigs, system)?,
        false => Search::new(eigs, system, mass, monitor, bound / 4.0)?.run(start)?,
    };
    // Only a factorization resolves the small eigenvalues of a graded matrix.
    if attempt.method != EigsMethod::ShiftInvert && attempt.found.is_lost_in(system) {
        attempt.certified = false;
        if eigs.method == EigsMethod::Automatic
            && monitor.limit.is_none()
            && attempt.method == EigsMethod::Dense
        {
            let (inverting, factor) = (
                eigs.clone().method(EigsMethod::ShiftInvert),
                system.a.factor,
            );
            let second = Search::new(&inverting, system, mass, monitor, bound / 4.0)?.run(start)?;
            match monitor.limit.take().is_none() && second.found.worst_error() <= bound {
                true => attempt = second,
                false => system.a.factor = factor,
            }
        }
    }
    // An ill-conditioned B, or growth in an indefinite factorization, can make true residuals
    // larger than the methods estimate. A second search then works to full precision.
    let shortfall = attempt.found.worst_error();
    if shortfall > bound.max(64.0 * f64::EPSILON)
        && monitor.limit.is_none()
        && eigs.method != EigsMethod::Dense
    {
        let factor = system.a.factor;
        let second = Search::new(eigs, system, mass, monitor, 0.0)?.run(start)?;
        match second.found.worst_error() < shortfall && monitor.limit.is_none() {
            true => attempt = second,
            false => system.a.factor = factor,
        }
    }
    Ok(attempt)
}

fn decompose<T: Scalar>(eigs: &Eigs, system: &System<'_, T>) -> Result<Attempt<T>> {
    let [basis, matrix] = system.reduce_densely()?;
    let (mut values, mut vectors) = (vec![0.0; system.order], Array2::zeros(matrix.dim()));
    dense::eigh(&matrix, &mut values, &mut vectors)?;
    let (mut found, mut x) = (Locked::new(system.order, eigs.count), system.zeros());
    if let Some(target) = eigs.near {
        (values.iter_mut())
            .for_each(|value| *value = (*value - target / system.value_factor()).abs());
    }
    let which = if eigs.near.is_some() {
        Which::Smallest
    } else {
        eigs.which
    };
    for &index in &ranking(&values, which, system)[..eigs.count] {
        dense::mul_vector(&basis, &vectors.column(index).to_vec(), &mut x)?;
        found.push(system, &x)?;
    }
    Ok(Attempt {
        found,
        method: EigsMethod::Dense,
        certified: true,
    })
}
