//! The rigid motion that lays one point cloud onto another, by least squares on SE(3).

use riemopt::linalg::dense::polar;
use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    // Each column is a point, with a last entry of 1.
    let (count, mut rng) = (100, StdRng::seed_from_u64(0));
    let motions = RigidMotions::new(3)?;
    let mut source: Array2<f64> = gaussian((4, count), &mut rng);
    source.row_mut(3).fill(1.0);
    let mut target = motions.random_point(&mut rng).dot(&source);
    target
        .slice_mut(s![..3, ..])
        .scaled_add(0.05, &gaussian((3, count), &mut rng));

    let errors = LeastSquares::traced(&motions, |motion| motion.dot(&source) - &target)?;
    let solution = LevenbergMarquardt::new().minimize(&errors, Array2::eye(4))?;
    println!("{solution}\n{:.4}", solution.point);

    // Kabsch's closed form: the polar factor of the centred clouds' covariance.
    let centred = |cloud: &Array2<f64>| {
        let points = cloud.slice(s![..3, ..]);
        &points - &(points.sum_axis(Axis(1)) / count as f64).insert_axis(Axis(1))
    };
    let mut rotation = Array2::zeros((3, 3));
    polar(&centred(&target).dot(&centred(&source).t()), &mut rotation)?;
    let error = (rotation - solution.point.slice(s![..3, ..3])).abs().sum();
    assert!(solution.converged() && solution.iterations <= 20 && error < 1e-6);
    Ok(())
}
