//! A Hessian or Jacobian against differences of the gradient or field.

use riemopt_linalg::vector::{axpy, dot, norm, scale_add};

use super::differences::{Comparison, derivative};
use super::{DerivativeCheck, DerivativeVerdict, directions};
use crate::iterate::Source;
use crate::{Callback, Iterate, Manifold, Result};

pub(super) fn check<P: Source<K>, K>(
    at: &mut Iterate<'_, P, K>,
    subject: Callback,
    is_symmetric: bool,
) -> Result<DerivativeCheck> {
    let directions = directions(at.dimension());
    let mut images = directions.clone();
    let (length, noise) = (at.length_scale(), 4.0 * f64::EPSILON * at.vector_norm());
    let mut comparison = Comparison::default();
    for (direction, image) in directions.iter().zip(&mut images) {
        at.derivative(direction, image)?;
        let mut nearby = |t| {
            at.try_step(direction, t)?;
            let vector = at.trial_vector()?.map(<[f64]>::to_vec);
            Ok(vector.map(|vector| seen_from_start(at, vector)))
        };
        let mut measured = derivative(&mut nearby, length, noise)?;
        if let Some(measured) = &mut measured {
            (at.manifold()).add_connection(at.at(), direction, at.vector(), &mut measured.value);
        }
        comparison.add(image, measured);
    }

    let mut check = DerivativeCheck::new(subject, comparison.judge());
    if let ([u, v, ..], [of_u, of_v, ..]) = (&directions[..], &images[..]) {
        let (mut sum, mut defect) = (u.clone(), u.clone());
        scale_add(2.0, &mut sum, -3.0, v);
        at.derivative(&sum, &mut defect)?;
        axpy(-2.0, of_u, &mut defect);
        axpy(3.0, of_v, &mut defect);
        if check.verdict == DerivativeVerdict::Inconclusive {
            // The images are rounding, and need be neither linear nor symmetric.
        } else if norm(&defect) > 1e-5 * (norm(of_u) + norm(of_v)) {
            check.verdict = DerivativeVerdict::NotLinear;
        } else if is_symmetric && !are_adjoint(&directions, &images, &images) {
            check.verdict = DerivativeVerdict::NotSymmetric;
        }
    }
    Ok(check)
}

/// The tangent part, at the current point, of a vector at the trial point.
pub(super) fn seen_from_start<P: Source<K>, K>(
    at: &Iterate<'_, P, K>,
    mut vector: Vec<f64>,
) -> Vec<f64> {
    let (manifold, segment) = (at.manifold(), at.segment());
    let mut ambient = manifold.zero_vector();
    manifold.embed(segment.to, &vector, &mut ambient);
    manifold.coordinates(segment.from, &ambient, &mut vector);
    vector
}

/// Whether `⟨Auᵢ, uⱼ⟩ = ⟨uᵢ, Buⱼ⟩` for all the unit vectors `u`, given their images under A and B.
pub(super) fn are_adjoint(units: &[Vec<f64>], first: &[Vec<f64>], second: &[Vec<f64>]) -> bool {
    let size = first.iter().map(|image| norm(image)).fold(0.0, f64::max);
    units.iter().zip(first).all(|(u, of_u)| {
        let agrees =
            |(v, of_v): (&Vec<f64>, &Vec<f64>)| (dot(of_u, v) - dot(u, of_v)).abs() <= 1e-6 * size;
        units.iter().zip(second).all(agrees)
    })
}
