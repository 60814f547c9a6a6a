//! Extreme eigenpairs of a Hermitian pencil.
//!
//! Every method seeks the smallest eigenvalues: the largest are those of −A.

mod correction;
mod davidson;
mod lanczos;
mod search;
mod transform;
mod tridiagonal;
mod tuning;

use ndarray::{Array2, ArrayView2};
use riemopt_core::Result;
use riemopt_linalg::{Scalar, dense};

use crate::basis::{Basis, dot};
use crate::monitor::Monitor;
use crate::system::System;
use crate::{Eigenpairs, Eigs, EigsMethod, Which};
use search::Search;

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

struct Attempt<T> {
    found: Locked<T>,
    method: EigsMethod,
    certified: bool,
}

/// Orthonormal vectors that count as converged.
struct Locked<T> {
    vectors: Basis<T>,
    /// The Rayleigh quotient and the backward error of each.
    pairs: Vec<(f64, f64)>,
}

impl<T: Scalar> Locked<T> {
    fn new(order: usize, capacity: usize) -> Self {
        Self {
            vectors: Basis::new(order, capacity),
            pairs: Vec::new(),
        }
    }

    fn len(&self) -> usize {
        self.pairs.len()
    }

    fn push(&mut self, system: &System<'_, T>, x: &[T]) -> Result<()> {
        self.pairs.push(system.assess(x)?);
        self.vectors.push(x);
        Ok(())
    }

    fn values(&self) -> impl Iterator<Item = f64> {
        self.pairs.iter().map(|&(value, _)| value)
    }

    fn count_below(&self, bound: f64) -> usize {
        self.values().filter(|&value| value < bound).count()
    }

    /// Whether the matrix is graded, and errors of ε times its norm leave a value under eight digits.
    fn is_lost_in(&self, system: &System<'_, T>) -> bool {
        let is_lost = |(value, x): (f64, &[T])| value.abs() < 1e-8 * system.a.norm * dot(x, x);
        system.a.is_graded() && self.values().zip(self.vectors.columns()).any(is_lost)
    }

    fn worst_error(&self) -> f64 {
        self.pairs
            .iter()
            .fold(0.0, |worst, &(_, error)| worst.max(error))
    }

    fn ranking(&self, which: Which, system: &System<'_, T>) -> Vec<usize> {
        ranking(&self.values().collect::<Vec<_>>(), which, system)
    }

    fn keep_best(&mut self, count: usize, which: Which, system: &System<'_, T>) {
        while self.len() > count {
            let worst = self.ranking(which, system)[self.len() - 1];
            self.pairs.remove(worst);
            self.vectors.remove(worst);
        }
    }
}

/// The more extreme an eigenvalue, the lower its rank.
fn rank(value: f64, which: Which) -> f64 {
    match which {
        Which::LargestModulus => -value.abs(),
        _ => value,
    }
}

/// The indices of `values`, the most extreme first.
fn ranking<T: Scalar>(values: &[f64], which: Which, system: &System<'_, T>) -> Vec<usize> {
    // Of ±λ, equal to rounding, the positive one comes first.
    let key =
        |value: f64| match which == Which::LargestModulus && value * system.value_factor() > 0.0 {
            true => rank(value, which) * (1.0 + 64.0 * f64::EPSILON),
            false => rank(value, which),
        };
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| key(values[i]).total_cmp(&key(values[j])));
    order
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
