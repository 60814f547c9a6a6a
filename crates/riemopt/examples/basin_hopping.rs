//! Thomson's problem: the least energy of 32 charges on a sphere, among several local minima.

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    let n = 32;
    let (i, j): (Vec<_>, Vec<_>) = (0..n).flat_map(|i| (0..i).map(move |j| (i, j))).unzip();
    let charges = Oblique::new(3, n)?;
    let energy = Traced::new(&charges, |x| {
        (1.0 / (2.0 - 2.0 * x.t().dot(x).entries(&i, &j)).sqrt()).sum()
    })?;

    let start = charges.random_point(&mut StdRng::seed_from_u64(0));
    let solution = BasinHopping::new(Lbfgs::new())
        .hops(10)
        .minimize(&energy, start)?;
    println!("{solution}");

    // The charges lie at the vertices of an icosahedron and over its faces.
    assert!(solution.converged() && (solution.cost - 412.261_274_65).abs() < 1e-7);
    Ok(())
}
