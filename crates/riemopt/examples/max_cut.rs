//! A maximum cut of the Petersen graph, by a low-rank relaxation and random rounding.
//!
//! Each vertex gets a unit vector in place of a side ±1 (Goemans and Williamson; Burer and Monteiro).

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    let mut adjacency = Array2::zeros((10, 10));
    for i in 0..5 {
        for (a, b) in [(i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5)] {
            (adjacency[[a, b]], adjacency[[b, a]]) = (1.0, 1.0);
        }
    }
    let cut = |y: &Array2<f64>| (adjacency.sum() - (y * &adjacency.dot(y)).sum()) / 4.0;

    let mut rng = StdRng::seed_from_u64(0);
    let elliptope = Elliptope::new(10, 5)?;
    let problem = Traced::new(&elliptope, |y| (y.dot(y.t()) * &adjacency).sum())?;
    let solution = minimize(&problem, elliptope.random_point(&mut rng))?;

    // A random hyperplane sends each vertex to one side.
    let rounded = |_| cut(&solution.point.dot(&gaussian((5, 1), &mut rng)).signum());
    let (best, bound) = (
        (0..50).map(rounded).fold(0.0, f64::max),
        cut(&solution.point),
    );
    println!("{solution}\na cut of {best} edges; none has more than {bound:.6}");

    // The bound is n/4 times the largest eigenvalue of the Laplacian, which is 5.
    assert!(solution.converged() && (bound - 12.5).abs() < 1e-9 && best == 12.0);
    Ok(())
}
