//! The shares of independent assets that best trade variance against return, by gradient projection.

use riemopt::prelude::*;

/// The nearest point with no negative entry and a sum of 1: a common shift, cut off at zero.
fn onto_simplex(x: &mut [f64]) {
    let mut sorted = x.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let shifts = (1..=x.len()).map(|k| (sorted[..k].iter().sum::<f64>() - 1.0) / k as f64);
    let shift = shifts.fold(f64::MIN, f64::max);
    x.iter_mut().for_each(|x| *x = (*x - shift).max(0.0));
}

fn main() -> riemopt::Result<()> {
    let (variances, returns) = (array![1.0, 2.0, 1.0], array![1.0, 2.0, -1.0]);
    let space = Euclidean::new(3)?;
    let problem = Traced::new(&space, |x| x.pow2().dot(&variances) - x.dot(&returns))?;
    let solution =
        GradientProjection::new(onto_simplex).minimize(&problem, array![0.0, 0.0, 1.0])?;
    println!("{solution}\nshares {}", solution.point);

    // At equal shares of the first two, both have the slope 0, and the third has 1.
    assert!(
        solution.converged() && (solution.point[0] - 0.5).abs() < 1e-7 && solution.point[2] == 0.0
    );
    Ok(())
}
