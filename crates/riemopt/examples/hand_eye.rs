//! Where a camera sits on a robot's hand, from motions of both, some of which are false: AX = XB.

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    let (count, mut rng, motions) = (30, StdRng::seed_from_u64(0), RigidMotions::new(3)?);
    let (truth, stack) = (motions.random_point(&mut rng), Power::new(motions, count)?);
    // One camera motion in three stays random, and the others get noise.
    let (mut hand, camera) = (stack.random_point(&mut rng), stack.random_point(&mut rng));
    let mut inverse = Array2::eye(4);
    riemopt::linalg::dense::solve(&truth, &mut inverse)?;
    for k in (0..count).filter(|k| k % 3 != 0) {
        let exact = truth.dot(&camera.index_axis(Axis(0), k)).dot(&inverse);
        let noisy = motions.retract(&exact, &(0.01 * motions.random_tangent(&exact, &mut rng)?))?;
        hand.index_axis_mut(Axis(0), k).assign(&noisy);
    }

    let errors = Blocks::traced([(0, &vec![0; count][..])], |x| {
        Tensor::new(&hand).dot(x[0]) - x[0].dot(&camera)
    });
    let problem = SparseLeastSquares::new(&motions)?.with(errors.loss(Loss::Truncated(0.1)))?;
    let solution = LevenbergMarquardt::new().minimize(&problem, Array2::eye(4))?;
    let outliers = problem.residual_norms(&solution.point)?[0]
        .iter()
        .filter(|&&norm| norm > 0.1)
        .count();
    println!("{solution}\n{outliers} of {count} motions are false");

    assert!(
        solution.converged()
            && outliers == count / 3
            && motions.distance(&solution.point, &truth)? < 0.01
    );
    Ok(())
}
