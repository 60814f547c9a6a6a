//! The partly smooth cost.

use ndarray::{Array2, aview1};
use riemopt_core::{At, Error, Manifold, Objective, Result};
use riemopt_linalg::scratch;
use riemopt_manifolds::Grassmann;

use crate::Secants;
use crate::secants::{Pair, Survey};

/// The partly smooth cost `−φ(U)`, where `φ(U) = min ‖Uᵀk‖²` over the unit secants `k`.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, (14.2.3). The gradient
/// is that of the worst secant. At a minimizer several secants tie, so use a nonsmooth solver.
///
/// ```
/// use riemopt_core::{Solver, ndarray::array};
/// use riemopt_manifolds::Grassmann;
/// use riemopt_nonsmooth::NonsmoothBfgs;
/// use riemopt_reduce::{Secants, WorstSecant};
///
/// // The best line through a right triangle bisects the right angle from outside.
/// let secants = Secants::new(&array![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])?;
/// let problem = WorstSecant::new(Grassmann::new(2, 1)?, &secants)?;
/// let solution = NonsmoothBfgs::new().minimize(&problem, array![[0.6], [-0.8]])?;
/// assert!((solution.cost + 0.5).abs() < 1e-4);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct WorstSecant<'a> {
    grassmann: Grassmann,
    secants: &'a Secants,
}

/// What [`WorstSecant`] keeps at a point.
#[derive(Debug)]
pub struct WorstSecantCache {
    survey: Survey,
    worst: Pair,
    gradient: Array2<f64>,
}

impl<'a> WorstSecant<'a> {
    /// The cost of projecting onto the subspaces of `grassmann`.
    pub fn new(grassmann: Grassmann, secants: &'a Secants) -> Result<Self> {
        let (n, p) = grassmann.shape();
        Error::require_shape("the basis", &[n, p], &[secants.dimension(), p])?;
        Ok(Self { grassmann, secants })
    }

    pub(crate) fn secants(&self) -> &'a Secants {
        self.secants
    }

    /// How many secants an iteration may add to a working set. As a rule, at most one more than
    /// the dimension bind.
    pub(crate) fn batch(&self) -> usize {
        2 * self.grassmann.dimension() + 64
    }

    /// A batch of bad secants at the point of `cache`, the worst among them.
    pub(crate) fn worst_few(&self, cache: &WorstSecantCache) -> impl Iterator<Item = Pair> + use<> {
        self.secants
            .worst_few(&cache.survey, self.batch())
            .into_iter()
    }
}

impl Objective for WorstSecant<'_> {
    type Manifold = Grassmann;
    type Cache = WorstSecantCache;

    fn manifold(&self) -> &Grassmann {
        &self.grassmann
    }

    fn cache(&self) -> WorstSecantCache {
        WorstSecantCache {
            survey: self.secants.empty_survey(self.grassmann.shape().1),
            worst: Pair::default(),
            gradient: self.grassmann.zero_vector(),
        }
    }

    fn cost(&self, at: At<'_, Grassmann>, cache: &mut WorstSecantCache) -> Result<f64> {
        let (least, pair) = self.secants.survey(at.point, &mut cache.survey)?;
        cache.worst = pair;
        Ok(-least)
    }

    fn gradient(
        &self,
        at: At<'_, Grassmann>,
        cache: &mut WorstSecantCache,
        out: &mut [f64],
    ) -> Result<()> {
        let mut secant = scratch::vector(self.secants.dimension());
        self.secants.unit(cache.worst, &mut secant);
        let secant = aview1(&secant);
        for (mut column, axis) in cache
            .gradient
            .columns_mut()
            .into_iter()
            .zip(at.point.columns())
        {
            let factor = -2.0 * secant.dot(&axis);
            column.zip_mut_with(&secant, |entry, k| *entry = factor * k);
        }
        self.grassmann
            .gradient_coordinates(at, &cache.gradient, out);
        Ok(())
    }
}
