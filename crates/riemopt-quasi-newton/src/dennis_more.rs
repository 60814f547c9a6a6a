//! The measure of superlinear convergence.

use riemopt_core::{Error, FieldIterate, Manifold, Result, Segment, Snapshot, VectorField};
use riemopt_linalg::vector::{axpy, norm};

/// Records `‖X(x) + ∇X(x)[s]‖ / ‖s‖` for each step s of a run, where X is a vector field or the
/// gradient of a cost. Convergence to a regular zero is superlinear exactly if this tends to 0.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, Theorem 5.2.2 and
/// (5.2.11). Each step costs one more evaluation of X and of ∇X, which the run does not count.
///
/// ```
/// use riemopt_core::{Objective, Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_quasi_newton::{Bfgs, DennisMore};
///
/// let a = array![1.0, 2.0, 5.0];
/// let sphere = Sphere::new(3)?;
/// let problem = Problem::new(&sphere, |x| x.dot(&(&a * x))).euclidean_gradient(|x| 2.0 * &a * x);
/// let mut dennis_more = DennisMore::new();
/// let run = Bfgs::new().start(&problem, array![0.48, 0.6, 0.64])?;
/// run.observe(dennis_more.observer(problem.gradient_field())).finish();
/// let ratios = dennis_more.ratios()?;
/// assert!(ratios[ratios.len() - 1] < 0.1 * ratios[0]);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct DennisMore {
    ratios: Vec<f64>,
    error: Option<Error>,
}

impl DennisMore {
    /// An empty record.
    pub fn new() -> Self {
        Self::default()
    }

    /// The function to give to [`Run::observe`](riemopt_core::Run::observe), for a run on `field`
    /// or on the cost whose gradient it is.
    pub fn observer<F: VectorField>(&mut self, field: F) -> impl FnMut(&Snapshot<'_, F::Manifold>) {
        move |snapshot| match snapshot.segment.map(|segment| ratio(&field, segment)) {
            Some(Ok(ratio)) => self.ratios.push(ratio),
            Some(Err(error)) => drop(self.error.get_or_insert(error)),
            None => {}
        }
    }

    /// The ratio of each step that moved the point, or the first error of the field.
    pub fn ratios(&self) -> Result<&[f64]> {
        self.error.clone().map_or(Ok(&self.ratios), Err)
    }
}

fn ratio<F: VectorField>(field: &F, segment: Segment<'_, F::Manifold>) -> Result<f64> {
    let manifold = field.manifold();
    let mut start = FieldIterate::new(field, segment.from.point.clone())?;
    // The new iterate has a frame of its own.
    let (mut ambient, mut step) = (manifold.zero_vector(), segment.step.to_vec());
    manifold.embed(segment.from, segment.step, &mut ambient);
    manifold.coordinates(start.at(), &ambient, &mut step);

    let mut residual = vec![0.0; step.len()];
    start.jacobian(&step, &mut residual)?;
    axpy(1.0, start.value(), &mut residual);
    Ok(norm(&residual) / norm(&step))
}
