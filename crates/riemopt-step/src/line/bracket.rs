//! Where to try next, given two points of a line.

/// A point of a line. Its slope is NaN if unknown.
#[derive(Debug, Clone, Copy)]
pub(super) struct Probe {
    pub(super) t: f64,
    pub(super) cost: f64,
    pub(super) slope: f64,
}

/// The next trial between `low`, whose slope is negative, and a later `high`. It keeps a tenth
/// of the interval from either end, so that the interval shrinks whatever the model says.
pub(super) fn interpolate(low: Probe, high: Probe, noise: f64) -> f64 {
    let fraction = match minimizer(low, high, noise) {
        _ if high.cost.is_infinite() => 0.2,
        fraction if fraction.is_finite() => fraction.clamp(0.1, 0.9),
        _ => 0.5,
    };
    low.t + fraction * (high.t - low.t)
}

/// The next trial beyond `last`, where the line still descends.
pub(super) fn extrapolate(before: Probe, last: Probe, noise: f64) -> f64 {
    let fraction = match minimizer(before, last, noise) {
        fraction if fraction > 1.0 => fraction.clamp(1.5, 10.0),
        _ => 5.0,
    };
    before.t + fraction * (last.t - before.t)
}

/// The minimizer of the interpolant, as a fraction of the way from `a` to `b`; NaN if it has none.
pub(super) fn minimizer(a: Probe, b: Probe, noise: f64) -> f64 {
    // In units of the first slope, nothing overflows and the scale of the cost drops out.
    let unit = -a.slope * (b.t - a.t);
    let (rise, end) = ((b.cost - a.cost) / unit, b.slope / -a.slope);
    if end.is_nan() {
        return 0.5 / (rise + 1.0);
    }
    if unit <= 1e3 * noise {
        // The costs have few digits left, so use the secant of the slopes.
        return 1.0 / (1.0 + end);
    }
    // The cubic −u + quadratic·u² + cubic·u³ has its minimum at this root of its derivative.
    let cubic = end - 1.0 - 2.0 * rise;
    let quadratic = rise + 1.0 - cubic;
    1.0 / (quadratic + (quadratic * quadratic + 3.0 * cubic).sqrt())
}
