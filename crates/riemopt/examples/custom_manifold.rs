//! A manifold of one's own: the lowest point of a tilted ellipsoid, by every smooth solver.

use riemopt::ndarray::Ix1;
use riemopt::prelude::*;

/// The points with `Σ wᵢxᵢ² = 1`, for these weights.
struct Ellipsoid(Array1<f64>);

impl Submanifold for Ellipsoid {
    type Axes = Ix1;

    fn dimension(&self) -> usize {
        self.0.len() - 1
    }
    fn defect(&self, x: &Array1<f64>) -> f64 {
        x.dot(&(&self.0 * x)) - 1.0
    }
    fn random_point<R: rand::Rng + ?Sized>(&self, rng: &mut R) -> Array1<f64> {
        self.retract(&Array1::zeros(self.0.len()), &gaussian(self.0.len(), rng))
    }
    fn project(&self, x: &Array1<f64>, v: &Array1<f64>) -> Array1<f64> {
        let normal = &self.0 * x;
        v - normal.dot(v) / normal.dot(&normal) * normal
    }
    fn retract(&self, x: &Array1<f64>, v: &Array1<f64>) -> Array1<f64> {
        (x + v) / (self.defect(&(x + v)) + 1.0).sqrt()
    }
}

fn main() -> riemopt::Result<()> {
    let (weights, up) = (array![1.0, 2.0, 4.0, 8.0], array![1.0, 2.0, 2.0, 4.0]);
    let ellipsoid = Framed::new(Ellipsoid(weights))?;
    let report = Conformance::new(&ellipsoid).run(&mut StdRng::seed_from_u64(1));
    assert!(report.passed(), "{report}");

    let height = Problem::new(&ellipsoid, |x| up.dot(x)).euclidean_gradient(|_| up.clone());
    let start = || array![-1.0, 0.0, 0.0, 0.0];
    for solution in [
        SteepestDescent::new().minimize(&height, start())?,
        BarzilaiBorwein::new().minimize(&height, start())?,
        ConjugateGradient::new().minimize(&height, start())?,
        Bfgs::new().minimize(&height, start())?,
        Lbfgs::new().minimize(&height, start())?,
        TrustRegion::new().minimize(&height, start())?,
        TrustRegion::sr1().minimize(&height, start())?,
        TrustRegion::limited_sr1().minimize(&height, start())?,
        TrustRegion::steepest_descent().minimize(&height, start())?,
        SelfConcordant::new().minimize(&height, start())?,
    ] {
        // The least height is −√(Σ upᵢ²/wᵢ).
        println!("{solution}");
        assert!(solution.converged() && (solution.cost + 6f64.sqrt()).abs() < 1e-10);
    }
    let level = Newton::new().find_zero(&height.gradient_field(), start())?;
    assert!(level.converged() && (up.dot(&level.point) + 6f64.sqrt()).abs() < 1e-10);
    Ok(())
}
