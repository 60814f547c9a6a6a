//! The cost `½ Σ rᵀIr` with whole information matrices, where r is the logarithm on SE(d) of a measurement's error.

use ndarray::{Array2, Array3, Axis, s};
use riemopt_autodiff::Tensor;
use riemopt_core::{Configure, Options, Result, Solution, Solver};
use riemopt_manifolds::{Euclidean, Power, RigidMotions};
use riemopt_newton::{Blocks, LevenbergMarquardt, Loss, SparseLeastSquares};

use super::graph::Graph;
use super::information;
use super::measurement::Motion;

/// Below this squared angle, two terms of a series are exact to rounding, and the closed forms cancel.
const SMALL: f64 = 1e-6;

/// What χ² exceeds once in a thousand times, for 2, 3 and 6 degrees of freedom.
pub(super) fn limit(freedom: usize) -> f64 {
    match freedom {
        2 => 13.82,
        3 => 16.27,
        _ => 22.46,
    }
}

/// The translation part and then the rotation vector of the logarithm, each blocks × entries × 1.
fn logarithm(rotation: Tensor, translation: Tensor, d: usize) -> Tensor {
    let each = |x: Tensor| x.insert_axis(Axis(1)).insert_axis(Axis(1));
    let cosine = each(0.5 * (rotation.trace() - (d - 2) as f64));
    // A half turn has no skew part to give its axis, so it is given any.
    let hint = Array2::from_shape_fn((d, d), |(i, j)| 1e-14 * (i as f64 - j as f64));
    let skew = 0.5 * (rotation - rotation.t()) + cosine.less(0.0) * &hint;
    let square = each(0.5 * skew.pow2().sum_axis(Axis(2)).sum_axis(Axis(1)));
    let (sine, is_small) = (square.sqrt(), square.less(SMALL) * cosine.greater(0.0));
    let angle = sine.atan2(cosine);
    let turn = skew * is_small.select(1.0 + square / 6.0, angle / sine);
    let bend = is_small.select(
        1.0 / 12.0 + square / 720.0,
        (1.0 - 0.5 * angle / (0.5 * angle).tan()) / angle.pow2(),
    );
    let turned = turn.dot(translation);
    let vector = if d == 2 {
        turn.entries(&[1], &[0])
    } else {
        turn.entries(&[2, 0, 1], &[1, 2, 0])
    };
    Tensor::concatenate(
        Axis(1),
        &[
            translation - 0.5 * turned + bend * turn.dot(turned),
            vector.insert_axis(Axis(2)),
        ],
    )
}

/// Records of one kind: relative poses, or positions of poses, or positions of landmarks.
fn blocks(graph: &Graph<'_>, chosen: &[usize], first_landmark: usize) -> Result<Blocks<'static>> {
    let (d, record) = (graph.d, |k: usize| &graph.records[chosen[k]]);
    let (has_rotation, is_landmark) = (
        record(0).source.rotation.is_some(),
        record(0).ends[1] >= first_landmark,
    );
    let order = if has_rotation { d * (d + 1) / 2 } else { d };
    let mut roots =
        Array3::from_shape_fn((chosen.len(), order, order), |(_, i, j)| f64::from(i == j));
    for (k, mut root) in roots.outer_iter_mut().enumerate() {
        if let Some(matrix) = &record(k).source.information {
            root.assign(&information::root(matrix)?);
        }
    }
    let turns = Array3::from_shape_fn((chosen.len(), d, d), |(k, i, j)| {
        record(k).motion.rotation[j][i]
    });
    let shifts = Array3::from_shape_fn((chosen.len(), d, 1), |(k, i, _)| {
        record(k).motion.translation[i]
    });
    let end = |k: usize| record(k).ends[1] - if is_landmark { first_landmark } else { 0 };
    let (from, to): (Vec<_>, Vec<_>) = (0..chosen.len())
        .map(|k| (record(k).ends[0], end(k)))
        .unzip();
    Ok(Blocks::traced(
        [(0, &from[..]), (usize::from(is_landmark), &to)],
        move |x| {
            let (rotation, position) = (
                |x: Tensor| x.slice(s![.., ..d, ..d]),
                |x: Tensor| x.slice(s![.., ..d, d..]),
            );
            let seen = if is_landmark {
                x[1].insert_axis(Axis(2))
            } else {
                position(x[1])
            };
            let (back, turns) = (rotation(x[0]).t(), Tensor::new(&turns));
            let gap = back.dot(seen - position(x[0])) - &shifts;
            Tensor::new(&roots).dot(if has_rotation {
                logarithm(turns.dot(back.dot(rotation(x[1]))), turns.dot(gap), d)
            } else {
                gap
            })
        },
    ))
}

/// Minimizes over these records from `poses`. Returns the records that a `robust` run rejects too.
pub(super) fn minimize(
    graph: &Graph<'_>,
    records: &[usize],
    poses: &[Motion],
    robust: bool,
    options: Options,
) -> Result<(Solution<Vec<Motion>>, Vec<usize>)> {
    let (d, first_landmark) = (graph.d, 1 + graph.ids.len());
    let kind = |&k: &usize| {
        let record = &graph.records[k];
        (
            record.source.rotation.is_some(),
            record.ends[1] >= first_landmark,
            robust && !record.is_trusted,
        )
    };
    let mut records = records.to_vec();
    records.sort_by_key(kind);
    let batches: Vec<_> = records.chunk_by(|a, b| kind(a) == kind(b)).collect();
    let scale = |batch: &[usize]| {
        let (has_rotation, _, is_doubted) = kind(&batch[0]);
        is_doubted.then(|| limit(if has_rotation { d * (d + 1) / 2 } else { d }).sqrt())
    };

    // A power has at least one member, so there is a spare landmark.
    let landmarks = graph.landmark_ids.len();
    let manifold = (
        Power::new(RigidMotions::new(d)?, first_landmark)?,
        Power::new(Euclidean::new(d)?, landmarks + 1)?,
    );
    let mut problem = SparseLeastSquares::new(&manifold)?.fixed(1, &[landmarks])?;
    for node in graph
        .sets(&records)
        .roots()
        .chain((0..poses.len()).filter(|&node| graph.is_fixed[node]))
    {
        problem = if node < first_landmark {
            problem.fixed(0, &[node])
        } else {
            problem.fixed(1, &[node - first_landmark])
        }?;
    }
    for batch in &batches {
        problem = problem.with(
            scale(batch)
                .map(Loss::Truncated)
                .into_iter()
                .fold(blocks(graph, batch, first_landmark)?, Blocks::loss),
        )?;
    }
    let start = (
        Array3::from_shape_fn((first_landmark, d + 1, d + 1), |(node, i, j)| {
            poses[node].entry(d, i, j)
        }),
        Array2::from_shape_fn((landmarks + 1, d), |(k, i)| {
            poses
                .get(first_landmark + k)
                .map_or(0.0, |pose| pose.translation[i])
        }),
    );
    let found = LevenbergMarquardt::new()
        .with_options(options)
        .minimize(&problem, start)?;
    let mut rejected = Vec::new();
    for (batch, norms) in batches.iter().zip(problem.residual_norms(&found.point)?) {
        rejected.extend(
            batch
                .iter()
                .zip(norms)
                .filter(|(_, norm)| scale(batch).is_some_and(|scale| *norm > scale))
                .map(|(k, _)| k),
        );
    }
    rejected.sort_unstable();
    let found = found.map(|(motions, positions)| {
        let positions = positions
            .outer_iter()
            .take(landmarks)
            .map(|position| Motion::of(Array2::eye(d).view(), &position));
        motions
            .outer_iter()
            .map(|matrix| Motion::of_matrix(&matrix))
            .chain(positions)
            .collect()
    });
    Ok((found, rejected))
}
