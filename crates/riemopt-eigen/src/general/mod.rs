//! Eigenvalues of a matrix that is not Hermitian: those of largest modulus, or those nearest to a shift.

mod balance;
mod blocks;
mod sensitivity;

use ndarray::{Array2, Axis};
use riemopt_core::Result;
use riemopt_linalg::{Complex64, Scalar, dense};

use crate::basis::norm;
use crate::conclusion::{Assessed, conclude};
use crate::inverse::Inverse;
use crate::monitor::Monitor;
use crate::system::System;
use crate::{Eigenpairs, Eigs, EigsMethod, Pencil, arnoldi};
use balance::balanced;
use blocks::Blocks;

/// Eigenvalues, and their vectors as columns.
type Pairs = (Vec<Complex64>, Array2<Complex64>);

/// The adjoint is asked for so many more pairs, since it may break a tie in another way.
const SPARE: usize = 4;

pub(crate) fn solve<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    mut monitor: Monitor<'_>,
) -> Result<Eigenpairs<Complex64, Complex64>> {
    let whole = system.a.entries().filter(|_| system.b.is_none());
    let blocks =
        whole.and_then(|entries| Blocks::of(entries.compress(1.0, |_, _| true).into_csr()));
    let diagonal = blocks.as_ref().map(Blocks::diagonal);
    let reduced = diagonal
        .as_ref()
        .map(|matrix| System::new(Pencil::new(matrix)))
        .transpose()?;
    let working = reduced.as_ref().unwrap_or(system);

    let (values, mut vectors) = wanted(eigs, working, &mut monitor)?;
    let estimates = estimates(eigs, working, &(values.clone(), vectors.clone()), &monitor)?;
    let unit = working.value_factor() / system.value_factor();
    let mut assessed = Vec::new();
    for ((value, mut x), (error, condition)) in
        values.into_iter().zip(vectors.columns_mut()).zip(estimates)
    {
        if let Some(blocks) = &blocks {
            blocks.complete(value * working.value_factor(), x.view_mut())?;
        }
        let (value, error) = (value * unit, error * unit);
        let residual = backward_error(system, value, &x.to_vec())?;
        assessed.push(Assessed {
            value,
            residual,
            error,
            condition,
        });
    }
    reduced
        .iter()
        .for_each(|reduced| system.add_counts(reduced));
    let method = match (eigs.goes_dense(system), eigs.near) {
        (true, _) => EigsMethod::Dense,
        (false, Some(_)) => EigsMethod::ShiftInvert,
        (false, None) => EigsMethod::KrylovSchur,
    };
    conclude(
        eigs,
        system,
        monitor,
        (assessed, vectors),
        (method, method == EigsMethod::Dense),
    )
}

/// The error of each value and, for a stored matrix, its condition number.
fn estimates<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    (values, vectors): &Pairs,
    monitor: &Monitor<'_>,
) -> Result<Vec<(f64, Option<f64>)>> {
    if monitor.limit.is_some() {
        return Ok(vec![(system.a.norm, None); values.len()]);
    }
    let count = (eigs.count + SPARE).min(system.order);
    let wider = Eigs {
        count,
        basis_size: None,
        seed: eigs.seed.wrapping_add(1),
        ..eigs.clone()
    };
    let mut aside = monitor.aside();
    let Some(adjoint) = system.a.whole().map(|a| {
        a.transpose_into()
            .map(|entry| entry.conj() / system.a.factor)
    }) else {
        // Without left vectors, a second run from another start shows how much is rounding.
        let (others, _) = wanted(&wider, system, &mut aside)?;
        let gap = |value: &Complex64| {
            others
                .iter()
                .fold(f64::MAX, |gap, other| (other - value).norm().min(gap))
        };
        return Ok(values
            .iter()
            .map(|value| (gap(value) + f64::EPSILON * system.a.norm, None))
            .collect());
    };
    let adjoint = System::new(Pencil {
        matrix: &adjoint,
        mass: system.b.map(|b| b.operator),
        preconditioner: None,
    })?;
    let mut left = wanted(&wider, &adjoint, &mut aside)?;
    (left.0.iter_mut()).for_each(|value| *value *= adjoint.value_factor() / system.value_factor());
    let pairs = values.iter().zip(vectors.columns());
    let estimates =
        pairs.map(|(value, x)| sensitivity::of_pair(system, (*value, &x.to_vec()), &left));
    estimates
        .map(|estimate| estimate.map(|(error, condition)| (error, Some(condition))))
        .collect()
}

/// The wanted pairs, from the balanced matrix where that is sound.
fn wanted<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    monitor: &mut Monitor<'_>,
) -> Result<Pairs> {
    let entries = system.a.entries().filter(|_| system.b.is_none());
    if let Some((d, matrix)) = entries.and_then(|entries| balanced(entries, 1.0)) {
        let evened = System::new(Pencil::new(&matrix))?;
        let (mut values, mut vectors) = by_projection(eigs, &evened, monitor)?;
        system.add_counts(&evened);
        // Undoing the scaling can spoil the vectors (Watkins, "A case where balancing is harmful").
        let mut is_sound = true;
        for (value, mut vector) in values.iter_mut().zip(vectors.columns_mut()) {
            *value *= evened.value_factor() / system.value_factor();
            vector.zip_mut_with(&d, |entry, d| *entry *= d);
            vector /= Complex64::from(norm(&vector.to_vec()));
            is_sound &=
                backward_error(system, *value, &vector.to_vec())? <= eigs.error_bound(system);
        }
        if is_sound || monitor.limit.is_some() {
            return Ok((values, vectors));
        }
    }
    by_projection(eigs, system, monitor)
}

fn by_projection<T: Scalar>(
    eigs: &Eigs,
    system: &System<'_, T>,
    monitor: &mut Monitor<'_>,
) -> Result<Pairs> {
    let target = eigs.near.map(|shift| shift / system.value_factor());
    let inverse = target
        .filter(|_| !eigs.goes_dense(system))
        .map(|shift| Inverse::new(system, shift, None))
        .transpose()?;
    let inverted = inverse
        .as_ref()
        .map(|inverse| System::new(Pencil::new(inverse)))
        .transpose()?;
    let [basis, projected] = match (eigs.goes_dense(system), inverted.as_ref().unwrap_or(system)) {
        (true, _) => system.reduce_densely()?,
        (false, searched) => {
            let basis = arnoldi::dominant_subspace(eigs, searched, monitor)?;
            [basis.matrix().to_owned(), searched.project(&basis)?]
        }
    };
    let (mut values, mut inner) = (
        vec![Complex64::ZERO; projected.nrows()],
        Array2::zeros(projected.dim()),
    );
    dense::eig(&projected, &mut values, &mut inner)?;
    if let Some((inverse, inverted)) = inverse.as_ref().zip(inverted.as_ref()) {
        (values.iter_mut())
            .for_each(|theta| *theta = inverse.shift + (*theta * inverted.value_factor()).inv());
    }
    // Of a conjugate pair, the upper value comes first.
    let rank = |value: Complex64| target.map_or(-value.norm(), |target| (value - target).norm());
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| {
        rank(values[i])
            .total_cmp(&rank(values[j]))
            .then(values[j].im.total_cmp(&values[i].im))
    });
    order.truncate(eigs.count);
    let vectors = dense::times(&basis.mapv(T::to_complex), &inner.select(Axis(1), &order));
    Ok((order.iter().map(|&i| values[i]).collect(), vectors))
}

fn backward_error<T: Scalar>(
    system: &System<'_, T>,
    value: Complex64,
    x: &[Complex64],
) -> Result<f64> {
    let [residual, _] = sensitivity::residual(system, value, x)?;
    Ok(norm(&residual) / (system.size_at(value.norm()) * norm(x)))
}
