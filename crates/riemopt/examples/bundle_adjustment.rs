//! Cameras and points from where each camera sees each point, with the uncertainty of a point.

use riemopt::prelude::*;

const NOISE: f64 = 1e-3;

fn main() -> riemopt::Result<()> {
    let (cameras, points, mut rng) = (5, 40, StdRng::seed_from_u64(0));
    let scene = (
        Power::new(RigidMotions::new(3)?, cameras)?,
        Power::new(Euclidean::new(3)?, points)?,
    );
    // Each camera looks at the cloud from a distance of 10.
    let mut truth = scene.random_point(&mut rng);
    truth.0.slice_mut(s![.., 2, 3]).fill(10.0);
    let (camera, point): (Vec<usize>, Vec<usize>) = (0..cameras * points)
        .map(|k| (k / points, k % points))
        .unzip();
    let mut images: Array2<f64> = NOISE * gaussian::<f64, _>((camera.len(), 2), &mut rng);
    for (k, mut image) in images.rows_mut().into_iter().enumerate() {
        let pose = truth.0.index_axis(Axis(0), camera[k]);
        let local: Array1<f64> =
            pose.slice(s![..3, ..3]).dot(&truth.1.row(point[k])) + pose.slice(s![..3, 3]);
        image += &(&local.slice(s![..2]) / local[2]);
    }

    let reprojection = Blocks::traced([(0, &camera[..]), (1, &point)], |x| {
        let local = Tensor::einsum("kij,kj->ki", &[x[0].slice(s![.., ..3, ..3]), x[1]])
            + x[0].slice(s![.., ..3, 3]);
        (local.slice(s![.., ..2]) / local.slice(s![.., 2..]) - &images) / NOISE
    });
    // Two known cameras fix the place and the scale of the scene.
    let problem = SparseLeastSquares::new(&scene)?
        .with(reprojection.loss(Loss::Huber(3.0)))?
        .fixed(0, &[0, 1])?;
    let mut nudge = scene.random_tangent(&truth, &mut rng)?;
    nudge.0.slice_mut(s![..2, .., ..]).fill(0.0);
    let solution = LevenbergMarquardt::new().minimize(&problem, scene.retract(&truth, &nudge)?)?;

    let every: Vec<usize> = (0..points).collect();
    let variance: f64 = problem
        .covariances(&solution.point, 1, &every)?
        .outer_iter()
        .map(|block| block.diag().sum())
        .sum();
    let error = (&solution.point.1 - &truth.1).pow2().sum();
    println!("{solution}\nsquared error of the points {error:.2e}, predicted {variance:.2e}");
    assert!(
        solution.converged()
            && solution.iterations <= 20
            && (0.5..2.0).contains(&(error / variance))
    );
    Ok(())
}
