//! Newton's method for invariant subspaces (Absil, Mahony and Sepulchre, *Optimization Algorithms on
//! Matrix Manifolds*, sections 6.4 and 6.5).

mod equation;
mod grassmann;
mod iteration;
mod quotient;
mod sphere;

pub use equation::{Connection, LinearSolver};
pub use grassmann::{GrassmannNewton, InvariantSubspace};
pub use sphere::SphereNewton;
