//! From square-root velocity functions back to curves.
//!
//! A function is a row `p` for each edge `p‖p‖` of a polygon, so its norm is the Frobenius norm.

use ndarray::{Array1, Array2, ArrayRef2, Axis};
use riemopt_core::{Error, Result};
use riemopt_linalg::dense;

use crate::Curve;
use crate::pieces::angle;

/// The point at `fraction` of the great circle between two unit vectors.
pub(crate) fn between(
    from: &ArrayRef2<f64>,
    to: &ArrayRef2<f64>,
    fraction: f64,
) -> Result<Array2<f64>> {
    let angle = angle(from, to);
    if angle > std::f64::consts::PI - 1e-8 {
        return Err(Error::Undefined {
            what: "the geodesic",
            reason: "the two velocities are opposite".into(),
        });
    }
    let weight = |part: f64| {
        if angle > 1e-8 {
            (part * angle).sin() / angle.sin()
        } else {
            part
        }
    };
    Ok(from * weight(1.0 - fraction) + to * weight(fraction))
}

/// The centred curve of length 1 with this velocity, which is first normalized and, if need be,
/// closed in place.
pub(crate) fn integrate(velocity: &mut Array2<f64>, closed: bool) -> Result<Curve> {
    *velocity /= dense::norm(velocity);
    if closed {
        close(velocity)?;
    }
    let mut points = Array2::zeros((velocity.nrows() + usize::from(!closed), velocity.ncols()));
    for (p, mut point) in velocity
        .rows()
        .into_iter()
        .zip(points.rows_mut().into_iter().skip(1))
    {
        point.scaled_add(p.dot(&p).sqrt(), &p);
    }
    points.accumulate_axis_inplace(Axis(0), |before, point| *point += before);
    let centroid = Curve::new(&points, closed)?.centroid().clone();
    Curve::new(&(points - centroid), closed)
}

/// Newton's method, with the shortest steps, on the closure condition `Σ p‖p‖ = 0`.
fn close(velocity: &mut Array2<f64>) -> Result<()> {
    let n = velocity.ncols();
    for _ in 0..100 {
        let sizes: Array1<f64> = velocity.map_axis(Axis(1), |p| p.dot(&p).sqrt());
        let mut gap = dense::times(&velocity.t(), &sizes.view().insert_axis(Axis(1)));
        if dense::norm(&gap) < 1e-12 {
            return Ok(());
        }
        // The Jacobian of an edge is ‖p‖I + ppᵀ/‖p‖, and its square ‖p‖²I + 3ppᵀ.
        let normal = Array2::eye(n) + 3.0 * dense::times(&velocity.t(), velocity);
        if dense::solve(&normal, &mut gap).is_err() {
            break;
        }
        let multiplier = gap.column(0);
        for (mut p, &size) in velocity.rows_mut().into_iter().zip(&sizes) {
            p *= 1.0 - p.dot(&multiplier) / size.max(f64::MIN_POSITIVE);
            p.scaled_add(-size, &multiplier);
        }
        *velocity /= dense::norm(velocity);
    }
    Err(Error::Undefined {
        what: "the closed shape",
        reason: "no closed curve lies near this velocity".into(),
    })
}
