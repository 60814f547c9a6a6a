//! The mean shape, by steps along the mean logarithm on the sphere of velocities.

use std::time::Instant;

use ndarray::{Array2, ArrayRef2, ArrayView1};
use riemopt_core::{Error, Record, Result, StopReason};
use riemopt_linalg::{dense, tasks};

use crate::curve::fractions;
use crate::distances::{check, interruption};
use crate::pieces::cut;
use crate::{Align, Alignment, Curve, geodesic};

/// The iteration starts from the most central of this many of the curves.
const CANDIDATES: usize = 12;

/// The result of [`Align::mean`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct MeanShape {
    /// The mean, with length 1 and its centroid at the origin.
    pub curve: Curve,
    /// How each curve, as the second, lies on the mean.
    pub alignments: Vec<Alignment>,
    /// The mean squared distance from the mean to the curves.
    pub variance: f64,
    /// Why the iteration ended.
    pub stop_reason: StopReason,
    /// The number of iterations.
    pub iterations: usize,
    /// The variance, as the cost, and the norm of its half gradient at the start and after every
    /// iteration, if [`Configure::history`](riemopt_core::Configure::history) is on.
    pub history: Vec<Record>,
}

pub(crate) fn karcher(method: &impl Align, curves: &[Curve]) -> Result<MeanShape> {
    let (options, clock) = (method.options(), Instant::now());
    Error::require(!curves.is_empty(), "the number of curves", 0, "at least 1")?;
    check(options, curves)?;
    let mut velocity = central_velocity(method, curves)?;
    let mut best = evaluate(method, curves, &mut velocity)?;
    let (mut history, mut record, mut has_settled) = (Vec::new(), Record::default(), false);
    let stop_reason = loop {
        let step = mean_logarithm(&velocity, curves, &best.alignments);
        let length = dense::norm(&step);
        (record.cost, record.residual) = (best.variance, length);
        record.seconds = clock.elapsed().as_secs_f64();
        options.report(&record);
        history.extend(options.history.then_some(record));
        if has_settled || length < 1e-12 {
            let mut reasons = best
                .alignments
                .iter()
                .map(|alignment| alignment.stop_reason);
            break reasons
                .find(|reason| !reason.converged())
                .unwrap_or(StopReason::Converged);
        } else if let Some(reason) = interruption(options, clock) {
            break reason;
        } else if record.iteration >= options.max_iterations.unwrap_or(100) {
            break StopReason::IterationLimit;
        }

        let mut moved = &velocity * length.cos() + step * (length.sin() / length);
        let next = evaluate(method, curves, &mut moved)?;
        let (decrease, floor) = (best.variance - next.variance, options.absolute_tolerance);
        has_settled = decrease
            <= (options.tolerance.unwrap_or(1e-3) * best.variance).max(floor.unwrap_or(0.0));
        record.iteration += 1;
        record.step_length = if decrease > 0.0 { length } else { 0.0 };
        if decrease > 0.0 {
            (best, velocity) = (next, moved);
        }
    };
    Ok(MeanShape {
        stop_reason,
        iterations: record.iteration,
        history,
        ..best
    })
}

/// The velocity of the most central candidate, on cells fine enough for any of the curves.
fn central_velocity(method: &impl Align, curves: &[Curve]) -> Result<Array2<f64>> {
    let candidates: Vec<_> = curves
        .iter()
        .step_by(curves.len().div_ceil(CANDIDATES))
        .cloned()
        .collect();
    let distances = method.distances(&candidates)?;
    let sums = distances
        .matrix()
        .rows()
        .into_iter()
        .map(|row| row.dot(&row));
    let central = sums.zip(&candidates).min_by(|a, b| a.0.total_cmp(&b.0));
    let density = curves.iter().map(Curve::edges).fold(100, usize::max);
    let (bounds, mut velocity) = central
        .map_or(&curves[0], |(_, curve)| curve)
        .cells(density);
    for (mut row, ends) in velocity.rows_mut().into_iter().zip(bounds.windows(2)) {
        row *= (ends[1] - ends[0]).sqrt();
    }
    Ok(velocity)
}

fn evaluate(
    method: &impl Align,
    curves: &[Curve],
    velocity: &mut Array2<f64>,
) -> Result<MeanShape> {
    let curve = geodesic::integrate(velocity, curves[0].is_closed())?;
    let align = |other| method.align(&curve, other);
    let alignments: Vec<_> = tasks::map(curves, align)
        .into_iter()
        .collect::<Result<_>>()?;
    let squares = alignments
        .iter()
        .map(|alignment| alignment.distance.powi(2));
    Ok(MeanShape {
        variance: squares.sum::<f64>() / curves.len() as f64,
        curve,
        alignments,
        stop_reason: StopReason::Converged,
        iterations: 0,
        history: Vec::new(),
    })
}

/// The mean of the logarithms of the aligned curves, projected onto the cells of `velocity`.
fn mean_logarithm(
    velocity: &ArrayRef2<f64>,
    curves: &[Curve],
    alignments: &[Alignment],
) -> Array2<f64> {
    let widths: Vec<f64> = velocity.rows().into_iter().map(|p| p.dot(&p)).collect();
    let bounds = fractions(&widths);
    let mut sum = Array2::<f64>::zeros(velocity.raw_dim());
    for (curve, alignment) in curves.iter().zip(alignments) {
        let reversed = alignment.reversed.then(|| curve.reversed());
        let curve = reversed.as_ref().unwrap_or(curve);
        let mut aligned = Array2::<f64>::zeros(velocity.raw_dim());
        for piece in cut(&alignment.warp, [&bounds, &curve.knots]) {
            let [cell, edge] = piece.edges;
            let share = (piece.widths[0] / widths[cell]).min(1.0);
            let tangent = ArrayView1::from(curve.tangent(edge));
            aligned
                .row_mut(cell)
                .scaled_add((share * piece.widths[1]).sqrt(), &tangent);
        }
        let angle = alignment.distance.max(f64::MIN_POSITIVE);
        sum.scaled_add(
            angle / angle.sin(),
            &riemopt_linalg::dense::times(&aligned, &alignment.rotation.t()),
        );
    }
    let normal: f64 = sum.iter().zip(velocity).map(|(a, b)| a * b).sum();
    (sum - velocity * normal) / curves.len() as f64
}
