//! Newton's method on the sphere.

use ndarray::{Array1, ArrayRef1, Axis};
use riemopt_core::{Configure, Options, Result, Solution};
use serde::{Deserialize, Serialize};

use super::{GrassmannNewton, LinearSolver};
use crate::Pencil;

/// Newton's method for the Rayleigh quotient `xᵀAx` on the unit sphere.
///
/// It solves `(I − xxᵀ)(A − ρI)η = −(A − ρI)x` for `η ⊥ x`, with `ρ = xᵀAx`, and normalizes `x + η`
/// (Absil, Mahony and Sepulchre, *Optimization Algorithms on Matrix Manifolds*, Algorithm 6). The
/// iterates are those of Rayleigh quotient iteration, and converge cubically for symmetric A.
///
/// It is [`GrassmannNewton`] for one column, and likewise goes to an eigenvector near the start. The
/// solution's cost is the eigenvalue. For a pencil the sphere is `xᵀBx = 1`.
///
/// ```
/// use ndarray::array;
/// use riemopt_eigen::SphereNewton;
///
/// let a = array![[2.0, 1.0, 1.0], [1.0, 3.0, 1.0], [1.0, 1.0, 4.0]];
/// let solution = SphereNewton::new().solve(&a, &array![1.0, 1.0, 1.0])?;
/// assert!(solution.iterations == 3 && (solution.cost - 5.214319743378).abs() < 1e-12);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SphereNewton(GrassmannNewton);

impl SphereNewton {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How the Newton equation is solved. The default is [`LinearSolver::Automatic`].
    #[must_use]
    pub fn linear_solver(self, solver: LinearSolver) -> Self {
        Self(self.0.linear_solver(solver))
    }

    /// Iterates from the direction of `start`. The result lies in the same hemisphere.
    pub fn solve<'a>(
        &self,
        pencil: impl Into<Pencil<'a>>,
        start: &ArrayRef1<f64>,
    ) -> Result<Solution<Array1<f64>>> {
        let solution = self.0.solve(pencil, &start.view().insert_axis(Axis(1)))?;
        Ok(solution.map(|line| {
            let x = line.basis.column(0);
            &x * 1.0_f64.copysign(x.dot(start))
        }))
    }
}

impl Configure for SphereNewton {
    fn options(&self) -> &Options {
        self.0.options()
    }

    fn options_mut(&mut self) -> &mut Options {
        self.0.options_mut()
    }
}
