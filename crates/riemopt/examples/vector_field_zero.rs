//! A zero of a vector field that is not a gradient: the stationary distribution of a Markov chain.
//!
//! The field Px − (xᵀPx)x on the sphere vanishes at the real eigenvectors of P.

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    // Column j holds the probabilities of leaving state j for each state.
    let p = array![[0.5, 0.25, 0.0], [0.5, 0.5, 0.5], [0.0, 0.25, 0.5]];
    let sphere = Sphere::new(3)?;
    let field = TracedField::new(&sphere, |x| p.dot(&x) - x * x.dot(&p).dot(x))?;

    let solution = find_zero(&field, Array1::ones(3) / 3f64.sqrt())?;
    let distribution = &solution.point / solution.point.sum();
    println!("{solution}\nstationary distribution {distribution:.6}");

    let error = distribution - array![0.25, 0.5, 0.25];
    assert!(solution.converged() && error.abs().sum() < 1e-7);
    Ok(())
}
