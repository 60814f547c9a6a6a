//! The smooth cost.

use ndarray::{Array2, ArrayRef2};
use riemopt_core::{At, Error, Manifold, Objective, Result};
use riemopt_linalg::{dense, scratch, threads};
use riemopt_manifolds::Grassmann;

use crate::Secants;
use crate::kernel::{self, Columns};
use riemopt_linalg::tasks;

/// Broomhead and Kirby's smooth cost `F(U) = mean 1 / ‖Uᵀk‖` over the unit secants `k`, with its
/// gradient and Hessian.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, (14.2.4). A
/// minimizer need not separate the points well: [`WorstSecant`](crate::WorstSecant) measures that.
///
/// ```
/// use riemopt_core::{Solver, ndarray::array};
/// use riemopt_manifolds::Grassmann;
/// use riemopt_reduce::{MeanSecant, Secants};
/// use riemopt_trust_region::TrustRegion;
///
/// // Points on a line project onto it without loss.
/// let secants = Secants::new(&array![[0.0, 0.0], [3.0, 4.0], [6.0, 8.0]])?;
/// let problem = MeanSecant::new(Grassmann::new(2, 1)?, &secants)?;
/// let solution = TrustRegion::new().minimize(&problem, array![[1.0], [0.0]])?;
/// assert!((solution.cost - 1.0).abs() < 1e-12);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct MeanSecant<'a> {
    grassmann: Grassmann,
    secants: &'a Secants,
}

/// What [`MeanSecant`] keeps at a point.
#[derive(Debug)]
pub struct MeanSecantCache {
    projected: Array2<f64>,
    /// In the ambient space. It costs little more than the cost, so the two share a pass.
    gradient: Array2<f64>,
    /// Each task's share of the cost, and of a derivative in the projected points.
    shares: Vec<(f64, Array2<f64>)>,
}

impl<'a> MeanSecant<'a> {
    /// The cost of projecting onto the subspaces of `grassmann`.
    pub fn new(grassmann: Grassmann, secants: &'a Secants) -> Result<Self> {
        let (n, p) = grassmann.shape();
        Error::require_shape("the basis", &[n, p], &[secants.dimension(), p])?;
        Ok(Self { grassmann, secants })
    }

    /// Returns the cost. Writes the ambient gradient, or the ambient Hessian applied to the
    /// direction that moves the projected points by `motion`.
    fn pass(
        &self,
        projected: &ArrayRef2<f64>,
        motion: Option<&ArrayRef2<f64>>,
        shares: &mut [(f64, Array2<f64>)],
        out: &mut ArrayRef2<f64>,
    ) -> Result<f64> {
        let (count, stride) = (projected.ncols(), shares.len());
        let (y, z) = (Columns::of(projected), motion.map(Columns::of));
        tasks::for_each(shares, |first, (cost, sums)| {
            let mut buffer = scratch::vector(count);
            let sums = sums.as_slice_mut().unwrap_or_default();
            sums.fill(0.0);
            // Later points have more secants, so the tasks take turns.
            *cost = (first..count)
                .step_by(stride)
                .map(|i| kernel::inverse_norms(y, z, i, self.secants.squares(i, &mut buffer), sums))
                .sum();
            Result::<()>::Ok(())
        })?;
        let weight = 1.0 / self.secants.count() as f64;
        let mut total = scratch::matrix(projected.nrows(), count);
        shares
            .iter()
            .for_each(|(_, sums)| total.scaled_add(weight, sums));
        threads::serial_blas(|| dense::mul_adjoint(self.secants.points(), &total, out))?;
        Ok(weight * shares.iter().map(|(cost, _)| cost).sum::<f64>())
    }
}

impl Objective for MeanSecant<'_> {
    type Manifold = Grassmann;
    type Cache = MeanSecantCache;

    fn manifold(&self) -> &Grassmann {
        &self.grassmann
    }

    fn cache(&self) -> MeanSecantCache {
        let (count, p) = (self.secants.distinct_points(), self.grassmann.shape().1);
        let projected = Array2::zeros((p, count));
        let tasks = count.div_ceil(tasks::length(count, count * (2 * p + 8), 32));
        let shares = vec![(0.0, projected.clone()); tasks];
        MeanSecantCache {
            projected,
            gradient: self.grassmann.zero_vector(),
            shares,
        }
    }

    fn cost(&self, at: At<'_, Grassmann>, cache: &mut MeanSecantCache) -> Result<f64> {
        self.secants.project(at.point, &mut cache.projected)?;
        let cost = self.pass(
            &cache.projected,
            None,
            &mut cache.shares,
            &mut cache.gradient,
        )?;
        // A secant that is projected to zero gives ∞ · 0.
        Ok(if cost.is_nan() { f64::INFINITY } else { cost })
    }

    fn gradient(
        &self,
        at: At<'_, Grassmann>,
        cache: &mut MeanSecantCache,
        out: &mut [f64],
    ) -> Result<()> {
        self.grassmann
            .gradient_coordinates(at, &cache.gradient, out);
        Ok(())
    }

    fn hessian(
        &self,
        at: At<'_, Grassmann>,
        cache: &mut MeanSecantCache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (n, p) = self.grassmann.shape();
        let (mut tangent, mut image) = (scratch::matrix(n, p), scratch::matrix(n, p));
        let mut motion = scratch::matrix(p, self.secants.distinct_points());
        self.grassmann.embed(at, direction, &mut tangent);
        self.secants.project(&tangent, &mut motion)?;
        self.pass(
            &cache.projected,
            Some(&motion),
            &mut cache.shares,
            &mut image,
        )?;
        self.grassmann
            .hessian_coordinates(at, &cache.gradient, &image, &tangent, out);
        Ok(())
    }
}
