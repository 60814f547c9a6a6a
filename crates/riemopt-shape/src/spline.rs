//! A twice differentiable stand-in for a polygon.

use crate::Curve;

/// The uniform cubic B-spline whose control points lie on a curve at equal steps from its anchor
/// (Huang, section 13.5.1).
///
/// It rounds the corners and is nowhere faster than the curve. An interpolating spline overshoots
/// there, and a solver would seek out the overshoots.
#[derive(Debug, Clone)]
pub(crate) struct Spline {
    anchor: f64,
    steps: usize,
    closed: bool,
    /// For each coordinate and each step, a cubic in the fraction of the step.
    cubics: Vec<[f64; 4]>,
}

impl Spline {
    pub(crate) fn new(curve: &Curve, steps: usize) -> Self {
        let mut cubics = Vec::with_capacity(steps * curve.dimension());
        for axis in curve.sample_evenly(steps).columns() {
            let (before, after) = match curve.is_closed() {
                true => (axis[steps - 1], axis[1]),
                false => (2.0 * axis[0] - axis[1], 2.0 * axis[steps] - axis[steps - 1]),
            };
            let controls = [&[before], &axis.to_vec()[..], &[after]].concat();
            cubics.extend(controls.windows(4).map(|p| {
                let (sixth, third) = (1.0 / 6.0, p[3] - p[0] + 3.0 * (p[1] - p[2]));
                let second = p[0] - 2.0 * p[1] + p[2];
                [
                    p[1] + sixth * second,
                    0.5 * (p[2] - p[0]),
                    0.5 * second,
                    sixth * third,
                ]
            }));
        }
        Self {
            anchor: curve.anchor(),
            steps,
            closed: curve.is_closed(),
            cubics,
        }
    }

    /// The position and the velocity at each parameter, one coordinate after another.
    pub(crate) fn evaluate(
        &self,
        parameters: &[f64],
        positions: &mut [f64],
        velocities: &mut [f64],
    ) {
        let (count, steps) = (parameters.len(), self.steps as f64);
        // The parameters increase through one lap, so one whole number of laps serves them all.
        let origin = match self.closed {
            true => self.anchor + (parameters[0] - self.anchor).floor(),
            false => 0.0,
        };
        for (k, t) in parameters.iter().enumerate() {
            let mut x = (t - origin) * steps;
            if self.closed && x >= steps {
                x -= steps;
            }
            let step = (x as u32).min(self.steps as u32 - 1);
            let x = x - f64::from(step);
            let (mut from, mut to) = (step as usize, k);
            while let Some([a, b, c, d]) = self.cubics.get(from) {
                positions[to] = a + x * (b + x * (c + x * d));
                velocities[to] = steps * (b + x * (2.0 * c + 3.0 * x * d));
                (from, to) = (from + self.steps, to + count);
            }
        }
    }
}
