//! Embeds a binary tree in the hyperbolic plane, which keeps its distances better than the flat one.

use riemopt::prelude::*;

const NODES: usize = 15;
const EDGE: f64 = 2.0;

fn main() -> riemopt::Result<()> {
    let hyperbolic = distortion(PoincareBall::new(2)?)?;
    let flat = distortion(Euclidean::new(2)?)?;
    println!("root mean square relative error: hyperbolic {hyperbolic:.3}, flat {flat:.3}");
    assert!(hyperbolic < 0.06 && hyperbolic < 0.5 * flat);
    Ok(())
}

/// The lowest distortion found on any plane that has a logarithm.
fn distortion<M>(plane: M) -> riemopt::Result<f64>
where
    M: Logarithm<Point = Array1<f64>, Vector = Array1<f64>> + Distance + Copy + Sync,
{
    let placements = Power::new(plane, NODES)?;
    let pairs =
        || (0..NODES).flat_map(|i| (0..NODES).filter(move |&j| j != i).map(move |j| (i, j)));
    let row = |x: &Array2<f64>, i| x.row(i).to_owned();
    let problem = Problem::new(&placements, |x| {
        let squared =
            |(i, j)| Ok((plane.distance(&row(x, i), &row(x, j))? / along_tree(i, j) - 1.0).powi(2));
        pairs().map(squared).sum::<riemopt::Result<f64>>()
    })
    .riemannian_gradient(|x| {
        // The gradient of a distance is the unit vector that points away from the other end.
        let mut gradient = Array2::zeros(x.dim());
        for (i, j) in pairs() {
            let (from, to, goal) = (row(x, i), row(x, j), along_tree(i, j));
            let distance = plane.distance(&from, &to)?;
            let weight = -4.0 * (distance / goal - 1.0) / (goal * distance);
            gradient
                .row_mut(i)
                .scaled_add(weight, &plane.log(&from, &to)?);
        }
        Ok::<_, riemopt::Error>(gradient)
    });

    let mut rng = StdRng::seed_from_u64(0);
    let starts = (0..8).map(|_| placements.random_point(&mut rng));
    let best = Lbfgs::new()
        .tolerance(1e-4)
        .multistart(&problem, starts)?
        .into_best();
    assert!(best.converged());
    Ok((best.cost / pairs().count() as f64).sqrt())
}

/// The parent of node i is (i − 1)/2.
fn along_tree(i: usize, j: usize) -> f64 {
    match i == j {
        true => 0.0,
        false => EDGE + along_tree(i.min(j), (i.max(j) - 1) / 2),
    }
}
