//! Extreme eigenpairs of a Hermitian pencil.
//!
//! Every method seeks the smallest eigenvalues: the largest are those of −A.

mod correction;
mod davidson;
mod lanczos;
mod locked;
mod search;
mod space;
mod state;
mod transform;
mod tuning;

use ndarray::{Array2, ArrayView2};
use riemopt_core::Result;
use riemopt_linalg::{Scalar, dense};

use crate::monitor::Monitor;
use crate::system::System;
use crate::{Eigenpairs, Eigs, EigsMethod, Which};
use locked::{Attempt, Locked, ranking};
use state::Search;

pub(crate) fn solve<T: Scalar>(
    eigs: &Eigs,
    mut system: System<'_, T>,
    mut monitor: Monitor<'_>,
    start: Option<ArrayView2<'_, T>>,
) -> Result<Eigenpairs<T>> {
    if eigs.which == Which::Largest {
        system.negate();
    }
    let bound = eigs.error_bound(&system);
    let mut attempt = match eigs.goes_dense(&system) {
        true => decompose(eigs, &system)?,
        false => Search::new(eigs, &mut system, &mut monitor, bound / 4.0)?.run(start)?,
    };
    // Only a factorization resolves the small eigenvalues of a graded matrix.
    if attempt.method != EigsMethod::ShiftInvert && attempt.found.is_lost_in(&system) {
        attempt.certified = false;
        if eigs.method == EigsMethod::Automatic
            && monitor.limit.is_none()
            && attempt.method == EigsMethod::Dense
        {
            let (inverting, factor) = (
                eigs.clone().method(EigsMethod::ShiftInvert),
                system.a.factor,
            );
            let second =
                Search::new(&inverting, &mut system, &mut monitor, bound / 4.0)?.run(start)?;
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
        let second = Search::new(eigs, &mut system, &mut monitor, 0.0)?.run(start)?;
        match second.found.worst_error() < shortfall && monitor.limit.is_none() {
            true => attempt = second,
            false => system.a.factor = factor,
        }
    }
    let order = attempt.found.ranking(eigs.which, &system);
    let pairs = order
        .iter()
        .map(|&index| attempt.found.pairs[index])
        .collect();
    let vectors = attempt.found.vectors.select(&order);
    eigs.conclude(
        &system,
        monitor,
        (pairs, vectors),
        (attempt.method, attempt.certified),
    )
}

fn decompose<T: Scalar>(eigs: &Eigs, system: &System<'_, T>) -> Result<Attempt<T>> {
    let [basis, matrix] = system.reduce_densely()?;
    let (mut values, mut vectors) = (vec![0.0; system.order], Array2::zeros(matrix.dim()));
    dense::eigh(&matrix, &mut values, &mut vectors)?;
    let (mut found, mut x) = (Locked::new(system.order, eigs.count), system.zeros());
    for &index in &ranking(&values, eigs.which, system)[..eigs.count] {
        dense::mul_vector(&basis, &vectors.column(index).to_vec(), &mut x)?;
        found.push(system, &x)?;
    }
    Ok(Attempt {
        found,
        method: EigsMethod::Dense,
        certified: true,
    })
}
