//! Checks of a problem's derivatives against finite differences.

mod differences;
mod gradient;
mod operator;
mod report;
mod taylor;

pub use report::{DerivativeCheck, DerivativeVerdict};

use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::geometry::random_unit;
use crate::{Callback, FieldIterate, Iterate, Manifold, Objective, PointOf, Result, VectorField};

/// Compares the gradient at `point` with differences of the cost.
///
/// Choose a point without special structure, such as a random one. The check takes about 150 costs.
///
/// ```
/// use riemopt_core::{DerivativeVerdict, Problem, check_gradient, ndarray::array};
/// use riemopt_manifolds::Sphere;
///
/// let a = array![[2.0, 1.0, 0.0], [1.0, 3.0, 0.0], [0.0, 0.0, 5.0]];
/// let sphere = Sphere::new(3)?;
/// let forgot_the_two = Problem::new(&sphere, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| a.dot(x));
///
/// let check = check_gradient(&forgot_the_two, &array![0.6, 0.0, 0.8])?;
/// assert!(matches!(check.verdict, DerivativeVerdict::WrongFactor(f) if (f - 0.5).abs() < 1e-6));
/// println!("{check}");
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub fn check_gradient<P: Objective>(problem: &P, point: &PointOf<P>) -> Result<DerivativeCheck> {
    gradient::check(&mut Iterate::new(problem, point.clone())?)
}

/// Compares the Hessian at `point` with differences of the gradient, and tests that it is linear
/// and symmetric. Any retraction will do, and `point` need not be critical.
///
/// If the gradient is wrong, the result is the check of the gradient.
///
/// ```
/// use riemopt_core::{Problem, check_hessian, ndarray::array};
/// use riemopt_manifolds::Sphere;
///
/// let a = array![[2.0, 1.0, 0.0], [1.0, 3.0, 0.0], [0.0, 0.0, 5.0]];
/// let sphere = Sphere::new(3)?;
/// let problem = Problem::new(&sphere, |x| x.dot(&a.dot(x)))
///     .euclidean_gradient(|x| 2.0 * a.dot(x))
///     .euclidean_hessian(|_, v| 2.0 * a.dot(v));
/// assert!(check_hessian(&problem, &array![0.6, 0.0, 0.8])?.is_correct());
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub fn check_hessian<P: Objective>(problem: &P, point: &PointOf<P>) -> Result<DerivativeCheck> {
    let at = &mut Iterate::new(problem, point.clone())?;
    let of_gradient = gradient::check(at)?;
    if of_gradient.verdict.is_a_fault() {
        return Ok(of_gradient);
    }
    if !at.has_hessian()? {
        return Ok(DerivativeCheck::missing(Callback::Hessian));
    }
    let mut check = operator::check(at, Callback::Hessian, true)?;
    if let Some(direction) = directions(at.dimension()).first() {
        let mut image = direction.clone();
        at.hessian(direction, &mut image)?;
        let normal = problem.normal_part(at.at(), Some(direction))?;
        check.note_normal_part(normal, &image, at.cost() / at.length_scale().powi(2));
        check.fit(taylor::errors(at, direction, Some(&image))?);
    }
    Ok(check)
}

/// Compares the Jacobian at `point` with differences of the field, and tests that it is linear and
/// that its adjoint, if the field has or claims one, is right.
///
/// ```
/// use riemopt_core::{Field, check_jacobian, ndarray::array};
/// use riemopt_manifolds::Euclidean;
///
/// let plane = Euclidean::new(2)?;
/// let field = Field::new(&plane, |x| array![x[0] * x[1], x[1]])
///     .euclidean_jacobian(|x, v| array![v[0] * x[1] + x[0] * v[1], v[1]]);
/// assert!(check_jacobian(&field, &array![1.0, 2.0])?.is_correct());
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub fn check_jacobian<F: VectorField>(
    field: &F,
    point: &<F::Manifold as Manifold>::Point,
) -> Result<DerivativeCheck> {
    let at = &mut FieldIterate::new(field, point.clone())?;
    if !at.has_jacobian()? {
        return Ok(DerivativeCheck::missing(Callback::Jacobian));
    }
    let mut check = operator::check(at, Callback::Jacobian, field.is_self_adjoint())?;
    if check.is_correct() && !field.is_self_adjoint() && at.has_adjoint()? {
        let directions = directions(at.dimension());
        let (mut images, mut adjoints) = (directions.clone(), directions.clone());
        for (index, direction) in directions.iter().enumerate() {
            at.jacobian(direction, &mut images[index])?;
            at.adjoint(direction, &mut adjoints[index])?;
        }
        if !operator::are_adjoint(&directions, &images, &adjoints) {
            check.verdict = DerivativeVerdict::WrongAdjoint;
        }
    }
    Ok(check)
}

/// A few unit vectors without structure, the same in every call.
fn directions(dimension: usize) -> Vec<Vec<f64>> {
    let mut rng = StdRng::seed_from_u64(0);
    let count = if dimension == 0 { 0 } else { 3 };
    (0..count)
        .map(|_| random_unit(dimension, &mut rng))
        .collect()
}
