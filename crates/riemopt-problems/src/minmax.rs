//! Two partly smooth test problems on the sphere.

use ndarray::Array1;
use riemopt_core::{At, Manifold, Objective, Result};
use riemopt_linalg::scratch;
use riemopt_manifolds::Sphere;

/// The largest of `n` smooth functions on the unit sphere in `Rⁿ` (Huang, *Optimization Algorithms
/// on Riemannian Manifolds with Applications*, sections 11.2.3 and 11.2.4).
///
/// All `n` pieces meet at the minimizer, where the cost has no gradient. Where pieces tie, the
/// gradient is that of the first.
///
/// ```
/// use riemopt_core::{Iterate, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_problems::Minmax;
///
/// let problem = Minmax::lipschitz(Sphere::new(2)?);
/// assert_eq!(Iterate::new(&problem, array![0.6, -0.8])?.cost(), 0.8);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Minmax {
    sphere: Sphere,
    is_lipschitz: bool,
}

impl Minmax {
    /// `maxᵢ |xᵢ|`, least where every entry is `±1/√n`.
    pub fn lipschitz(sphere: Sphere) -> Self {
        Self {
            sphere,
            is_lipschitz: true,
        }
    }

    /// `maxᵢ |xᵢ − 1/√n|^⅓`, zero where every entry is `1/√n`. The gradient is unbounded there.
    pub fn non_lipschitz(sphere: Sphere) -> Self {
        Self {
            sphere,
            is_lipschitz: false,
        }
    }

    /// The least cost.
    pub fn minimum(&self) -> f64 {
        if self.is_lipschitz { self.level() } else { 0.0 }
    }

    fn level(&self) -> f64 {
        ((self.sphere.dimension() + 1) as f64).sqrt().recip()
    }

    /// The index and the signed deviation of the largest piece.
    fn largest(&self, x: &Array1<f64>) -> (usize, f64) {
        let centre = if self.is_lipschitz { 0.0 } else { self.level() };
        let deviations = x.iter().map(|x| x - centre).enumerate();
        deviations.fold((0, 0.0), |a, b| if b.1.abs() > a.1.abs() { b } else { a })
    }
}

impl Objective for Minmax {
    type Manifold = Sphere;
    type Cache = ();

    fn manifold(&self) -> &Sphere {
        &self.sphere
    }

    fn cache(&self) {}

    fn cost(&self, at: At<'_, Sphere>, (): &mut ()) -> Result<f64> {
        let size = self.largest(at.point).1.abs();
        Ok(if self.is_lipschitz { size } else { size.cbrt() })
    }

    fn gradient(&self, at: At<'_, Sphere>, (): &mut (), out: &mut [f64]) -> Result<()> {
        let (index, deviation) = self.largest(at.point);
        let mut gradient = scratch::array(at.point.len());
        if self.is_lipschitz {
            gradient[index] = deviation.signum();
        } else if deviation != 0.0 {
            gradient[index] = deviation.abs().cbrt() / (3.0 * deviation);
        }
        self.sphere.gradient_coordinates(at, &gradient, out);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::{SeedableRng, rngs::StdRng};
    use riemopt_core::Iterate;

    use super::*;

    #[test]
    fn gradients_match_differences_and_the_minimum_is_attained() -> Result<()> {
        let sphere = Sphere::new(4)?;
        for problem in [Minmax::lipschitz(sphere), Minmax::non_lipschitz(sphere)] {
            let start = sphere.random_point(&mut StdRng::seed_from_u64(1));
            let mut at = Iterate::new(&problem, start)?;
            for (k, direction) in [[1., 0., 0.], [0., 1., 0.], [0., 0., 1.]]
                .iter()
                .enumerate()
            {
                let rise = at.try_step(direction, 1e-6)? - at.try_step(direction, -1e-6)?;
                assert!((rise / 2e-6 - at.gradient()[k]).abs() < 1e-8);
            }
            let best = Iterate::new(&problem, Array1::from_elem(4, 0.5))?;
            assert_eq!(best.cost(), problem.minimum());
        }
        Ok(())
    }
}
