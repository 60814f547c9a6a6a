//! A start that is a saddle: a first-order method stays there, and cubic regularization leaves.

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    // Every axis is a critical point of Σ aᵢxᵢ² on the sphere.
    let (sphere, a) = (Sphere::new(50)?, Array1::linspace(1.0, 50.0, 50));
    let problem = Traced::new(&sphere, |x| x.pow2().dot(&a))?;
    let saddle = Array2::eye(50).row(1).to_owned();
    assert_eq!(Lbfgs::new().minimize(&problem, saddle.clone())?.cost, 2.0);

    let solution = CubicRegularization::new().minimize(&problem, saddle)?;
    println!("{solution}");
    assert!(solution.converged() && (solution.cost - 1.0).abs() < 1e-13);
    Ok(())
}
