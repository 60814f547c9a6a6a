//! The dual certificate of the chordal cost.
//!
//! With `Y = [Y₁ … Yₙ]` the cost is `tr(YQYᵀ)`. Let `S = Q − Λ`, where `Λ` has the diagonal blocks of
//! `sym(QYᵀY)`. Then any frames `Z`, of any rank, cost `f(Y) + tr(ZSZᵀ)`. So if `S + σD` is positive
//! semidefinite for the matrix `D` of degrees, nothing costs less than `f(Y) − σ tr D`.

use std::ops::Range;

use ndarray::{Array2, Array3, s};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::Result;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::krylov::{self, Options, Stop};
use riemopt_linalg::vector::{self, dot};
use serde::{Deserialize, Serialize};

use crate::RotationGraph;
use crate::blocks::{Block, flat, flat_mut, unrolled};
use crate::connection::{Connection, MAX_CG_ITERATIONS};

/// The largest gap that is certified, relative to the cost.
pub(crate) const RELATIVE_GAP: f64 = 1e-9;

/// The least shift, and the allowance for rounding in a matrix of norm 2: some 200 ε.
const ROUNDING: f64 = 5e-14;

/// The most that a Gaussian vector may keep along an eigenvector that conjugate gradients missed.
const RISK: f64 = 1e-9;

/// What is proved about the global minimum of the chordal cost.
///
/// The proof is a sparse Cholesky factorization of the dual matrix (Rosen, Carlone, Bandeira and
/// Leonard, "SE-Sync: a certifiably correct algorithm for synchronization over the special
/// Euclidean group"). If the factor would be too large, it is a test with a random vector that
/// passes an indefinite matrix with probability below 1e-9.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Certificate {
    /// Whether the rotations are a global minimum: their cost exceeds the lower bound by at most
    /// `1e-9 · cost + 2e-13 · d · Σw`, where the second term is capped at 1e-5 of the cost plus the
    /// median weight. [`Poses`](crate::Poses) has its own second term. If not, they may still be one.
    pub certified: bool,
    /// No rotations cost less.
    pub lower_bound: f64,
}

impl Certificate {
    /// What a lower bound says of a point with this cost.
    pub(crate) fn new(graph: &RotationGraph, cost: f64, lower_bound: f64) -> Self {
        let weights = graph.links().map(|(_, edge)| edge.weight);
        Self::within(
            cost,
            lower_bound,
            2.0 * ROUNDING * trace_of_degrees(graph),
            median(weights),
        )
    }

    /// The same, given the `rounding` of the proof and the `typical` weight of an edge.
    pub(crate) fn within(cost: f64, lower_bound: f64, rounding: f64, typical: f64) -> Self {
        // The rounding of a few very stiff edges must not excuse an error in all the others.
        let allowed = RELATIVE_GAP * cost + rounding.min(1e-5 * (cost + typical));
        let lower_bound = lower_bound.max(0.0).min(cost);
        Self {
            certified: lower_bound >= cost - allowed,
            lower_bound,
        }
    }
}

/// The middle value, with a zero added for want of any.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.chain([0.0]).collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// A dual matrix `S`, scaled so that its shifts are multiples of the identity.
pub(crate) trait Dual {
    fn order(&self) -> usize;

    /// Factors `S + shift`, and says whether that is definite.
    fn prepare(&mut self, shift: f64) -> Result<bool>;

    fn solve(&self, b: &mut Array2<f64>) -> Result<()>;
}

impl Dual for Connection {
    fn order(&self) -> usize {
        self.order()
    }

    fn prepare(&mut self, shift: f64) -> Result<bool> {
        self.prepare(shift)
    }

    fn solve(&self, b: &mut Array2<f64>) -> Result<()> {
        self.solve(b)
    }
}

pub(crate) struct Verdict {
    pub(crate) certificate: Certificate,
    /// A row for each block, along which a higher rank lowers the cost.
    pub(crate) escape: Option<Vec<f64>>,
}

pub(crate) fn cost(graph: &RotationGraph, point: &Array3<f64>) -> f64 {
    let terms = graph.squared_residuals(point).into_iter().zip(&graph.edges);
    terms.map(|(square, edge)| edge.weight * square).sum()
}

fn trace_of_degrees(graph: &RotationGraph) -> f64 {
    2.0 * graph.dimension() as f64 * graph.links().map(|(_, edge)| edge.weight).sum::<f64>()
}

/// Examines a point of any rank. `matrix` has blocks of size d and the measurements' weights.
pub(crate) fn examine(
    graph: &RotationGraph,
    matrix: &mut Connection,
    point: &Array3<f64>,
    seed: u64,
) -> Result<Verdict> {
    let (cost, trace) = (cost(graph, point), trace_of_degrees(graph));
    let bound = |shift: f64| Certificate::new(graph, cost, cost - (shift + ROUNDING) * trace);
    if trace == 0.0 || Certificate::new(graph, cost, 0.0).certified {
        // Either the cost is constant, or it is zero to rounding.
        return Ok(Verdict {
            certificate: bound(ROUNDING),
            escape: None,
        });
    }
    matrix.set_diagonal(&diagonal_blocks(graph, point));
    // Half of the gap is left for rounding to rotations.
    let least = ROUNDING + 0.5 * RELATIVE_GAP * cost / trace;
    let mut rng = StdRng::seed_from_u64(seed);
    let (shift, direction) = match matrix.can_factor() {
        true => by_factorization(matrix, least..ENOUGH, &mut rng)?,
        false => by_conjugate_gradients(matrix, point, least, &mut rng)?,
    };
    let escape = match direction {
        Some(direction) => escape(matrix, point, direction)?,
        None => None,
    };
    Ok(Verdict {
        certificate: bound(shift),
        escape,
    })
}

/// The diagonal blocks of `S`, before they are made symmetric.
fn diagonal_blocks(graph: &RotationGraph, point: &Array3<f64>) -> Vec<f64> {
    let ((n, r, d), y) = (point.dim(), flat(point));
    let (mut pulls, mut blocks) = (vec![0.0; n * r * d], vec![0.0; n * d * d]);
    unrolled(
        (r, d),
        #[inline(always)]
        |r, d| {
            for (e, edge) in graph.links() {
                let rotation = Block::of(&graph.rotations, e, d, d);
                Block::of(y, edge.from, r, d).add_times(rotation, edge.weight, &mut pulls, edge.to);
                Block::of(y, edge.to, r, d).add_times(
                    rotation.t(),
                    edge.weight,
                    &mut pulls,
                    edge.from,
                );
            }
            for pose in 0..n {
                Block::of(y, pose, r, d).t().add_times(
                    Block::of(&pulls, pose, r, d),
                    1.0,
                    &mut blocks,
                    pose,
                );
            }
        },
    );
    blocks
}

/// A shift that makes the matrix definite and, unless it is the least, a direction of low curvature.
type Finding = (f64, Option<Vec<f64>>);

/// The normalized matrix has no eigenvalue below −2.
const ENOUGH: f64 = 2.5;

/// Searches these shifts, the last of which makes the matrix definite.
pub(crate) fn by_factorization(
    matrix: &mut dyn Dual,
    shifts: Range<f64>,
    rng: &mut StdRng,
) -> Result<Finding> {
    let (mut low, mut high) = (shifts.start, shifts.end);
    if matrix.prepare(low)? {
        return Ok((low, None));
    }
    while high > 4.0 * low {
        let middle = (low * high).sqrt();
        *(if matrix.prepare(middle)? {
            &mut high
        } else {
            &mut low
        }) = middle;
    }
    matrix.prepare(high)?;
    // Each solve favours the lowest eigenvector over those of zero by at least 4/3.
    let mut x = dense::gaussian::<f64, _>((matrix.order(), 1), rng);
    for _ in 0..40 {
        matrix.solve(&mut x)?;
        x /= dense::norm(&x);
    }
    Ok((high, Some(flat(&x).to_vec())))
}

/// If conjugate gradients meet no negative curvature, their residual polynomial has positive roots,
/// so it shrinks no component along an eigenvalue at or below zero. A residual below `RISK` then
/// leaves no room for one. The rows of `Y` are near the null space, and are split off first.
fn by_conjugate_gradients(
    matrix: &mut Connection,
    point: &Array3<f64>,
    least: f64,
    rng: &mut StdRng,
) -> Result<Finding> {
    matrix.set_shift(0.0);
    let basis = row_space(matrix, point)?;
    let image = images(matrix, &basis)?;
    let mut compressed = Array2::zeros((basis.nrows(), basis.nrows()));
    dense::mul_adjoint(&basis, &image, &mut compressed)?;
    // The Schur complement of that block lowers the rest by no more than this.
    let margin = least - dense::norm(&compressed);
    let shift = if margin > 0.0 {
        least - dense::norm(&image).powi(2) / margin
    } else {
        least
    };
    let (mut direction, mut along) = (vec![0.0; matrix.order()], vec![0.0; basis.nrows()]);
    let operator = |x: &[f64], out: &mut [f64]| -> Result<()> {
        direction.copy_from_slice(x);
        dense::mul_vector(&basis, x, &mut along)?;
        dense::gemv(-1.0, &basis, Op::Adjoint, &along, 1.0, &mut direction)?;
        matrix.apply(&direction, out)?;
        vector::axpy(shift, &direction, out);
        dense::gemv(-1.0, &basis, Op::Plain, out, 1.0, &mut along)?;
        Ok(dense::gemv(1.0, &basis, Op::Adjoint, &along, 1.0, out)?)
    };
    let b = dense::gaussian::<f64, _>((matrix.order(), 1), rng);
    let options = Options::new()
        .tolerance(RISK / dense::norm(&b))
        .max_iterations(MAX_CG_ITERATIONS);
    let outcome = krylov::cg(operator, None, flat(&b), &mut vec![0.0; b.len()], &options)?;
    Ok(match outcome.stop {
        Stop::Converged if margin > 0.0 => (least, None),
        Stop::NegativeCurvature => (ENOUGH, Some(direction)),
        _ => (ENOUGH, None),
    })
}

/// Orthonormal rows that span those of `Y D^(1/2)`, but for negligible ones.
fn row_space(matrix: &Connection, point: &Array3<f64>) -> Result<Array2<f64>> {
    let (n, r, d) = point.dim();
    let rows = Array2::from_shape_fn((n * d, r), |(k, i)| {
        point[[k / d, i, k % d]] / matrix.scales[k / d]
    });
    let (mut u, mut values) = (
        Array2::zeros((n * d, r.min(n * d))),
        vec![0.0; r.min(n * d)],
    );
    let mut v = Array2::zeros((r, values.len()));
    dense::svd(&rows, &mut u, &mut values, &mut v)?;
    let rank = values.partition_point(|value| *value > 1e-3 * values[0]);
    Ok(u.slice(s![.., ..rank])
        .t()
        .as_standard_layout()
        .into_owned())
}

fn images(matrix: &Connection, rows: &Array2<f64>) -> Result<Array2<f64>> {
    let (mut images, len) = (Array2::zeros(rows.dim()), rows.ncols());
    for (row, image) in flat(rows)
        .chunks_exact(len)
        .zip(flat_mut(&mut images).chunks_exact_mut(len))
    {
        matrix.apply(row, image)?;
    }
    Ok(images)
}

/// The direction without the normalization, if its curvature is negative by more than the
/// gradient at the point can explain.
fn escape(
    matrix: &mut Connection,
    point: &Array3<f64>,
    mut direction: Vec<f64>,
) -> Result<Option<Vec<f64>>> {
    matrix.set_shift(0.0);
    let mut image = direction.clone();
    matrix.apply(&direction, &mut image)?;
    let curvature = dot(&direction, &image) / dot(&direction, &direction);
    let gradient = dense::norm(&images(matrix, &row_space(matrix, point)?)?);
    for (row, scale) in direction
        .chunks_exact_mut(point.dim().2)
        .zip(&matrix.scales)
    {
        vector::scale(*scale, row);
    }
    Ok((curvature < -gradient).then_some(direction))
}
