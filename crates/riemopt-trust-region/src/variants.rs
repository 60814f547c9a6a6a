//! The trust-region methods that need no Hessian.

use riemopt_core::transport::Parallelization;
use riemopt_step::TruncatedCg;

use crate::{LimitedSr1Model, LinearModel, Sr1Model, TrustRegion};

impl TrustRegion {
    /// RTR-SR1: `B ← B + rrᵀ/sᵀr` with `r = y − Bs`, after every trial step s along which the
    /// gradient changes by y.
    ///
    /// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, Algorithm 1. B
    /// is dense, so the dimension can be at most 10,000. It may be indefinite, and does without the
    /// problem's preconditioner.
    ///
    /// ```
    /// use riemopt_core::{Problem, Solver, ndarray::array};
    /// use riemopt_manifolds::Sphere;
    /// use riemopt_trust_region::TrustRegion;
    ///
    /// let a = array![[2.0, 1.0], [1.0, 2.0]];
    /// let circle = Sphere::new(2)?;
    /// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
    /// let solver = TrustRegion::sr1();
    /// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
    /// assert!((solution.cost - 1.0).abs() < 1e-14);
    /// # Ok::<(), riemopt_core::Error>(())
    /// ```
    pub fn sr1() -> TrustRegion<Sr1Model> {
        Self::new().subproblem(rough()).model(Sr1Model {
            transport: Parallelization::new(),
        })
    }

    /// LRTR-SR1: B is the [SR1](Self::sr1) update of `γI` by the latest four pairs, where γ is
    /// 1.3 times the largest `yᵀy / sᵀy` among them.
    ///
    /// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, Algorithm 2.
    ///
    /// ```
    /// use riemopt_core::{Problem, Solver, ndarray::array};
    /// use riemopt_manifolds::Sphere;
    /// use riemopt_trust_region::TrustRegion;
    ///
    /// let a = array![[2.0, 1.0], [1.0, 2.0]];
    /// let circle = Sphere::new(2)?;
    /// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
    /// let solver = TrustRegion::limited_sr1().memory(8);
    /// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
    /// assert!((solution.cost - 1.0).abs() < 1e-14);
    /// # Ok::<(), riemopt_core::Error>(())
    /// ```
    pub fn limited_sr1() -> TrustRegion<LimitedSr1Model> {
        Self::new().subproblem(rough()).model(LimitedSr1Model {
            memory: 4,
            transport: Parallelization::new(),
        })
    }

    /// RTR-SD: `s = −Δ grad f / ‖grad f‖`, so the radius rule takes the place of a line search.
    ///
    /// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, section 11.3.
    ///
    /// ```
    /// use riemopt_core::{Problem, Solver, ndarray::array};
    /// use riemopt_manifolds::Sphere;
    /// use riemopt_trust_region::TrustRegion;
    ///
    /// let a = array![[2.0, 1.0], [1.0, 2.0]];
    /// let circle = Sphere::new(2)?;
    /// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
    /// let solver = TrustRegion::steepest_descent();
    /// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
    /// assert!((solution.cost - 1.0).abs() < 1e-14);
    /// # Ok::<(), riemopt_core::Error>(())
    /// ```
    pub fn steepest_descent() -> TrustRegion<LinearModel> {
        Self::new().model(LinearModel {})
    }
}

/// A quasi-Newton model is not worth an accurate solution. The constants are those of section 11.3.
fn rough() -> TruncatedCg {
    TruncatedCg::new().forcing(0.9, 0.1)
}

impl<T> TrustRegion<Sr1Model<T>> {
    /// Another [`Transport`](riemopt_core::Transport) than the manifold's own.
    #[must_use]
    pub fn transport<N>(self, transport: N) -> TrustRegion<Sr1Model<N>> {
        self.model(Sr1Model { transport })
    }
}

impl<T> TrustRegion<LimitedSr1Model<T>> {
    /// The number of pairs to keep, from 1 to 1000.
    #[must_use]
    pub fn memory(mut self, pairs: usize) -> Self {
        self.model.memory = pairs;
        self
    }

    /// Another [`Transport`](riemopt_core::Transport) than the manifold's own.
    #[must_use]
    pub fn transport<N>(self, transport: N) -> TrustRegion<LimitedSr1Model<N>> {
        let memory = self.model.memory;
        self.model(LimitedSr1Model { memory, transport })
    }
}
