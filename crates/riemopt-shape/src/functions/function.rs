//! Real functions of time.

use riemopt_core::{Error, Result};

/// The piecewise linear function through samples at increasing times. It may be constant.
#[derive(Debug, Clone, PartialEq)]
pub struct SampledFunction {
    times: Vec<f64>,
    values: Vec<f64>,
}

impl SampledFunction {
    /// The function with these values at these times.
    ///
    /// It takes at least two different times, which must not decrease. A sample may be repeated,
    /// as in an array that pads its shorter functions.
    pub fn new(
        times: impl IntoIterator<Item = f64>,
        values: impl IntoIterator<Item = f64>,
    ) -> Result<Self> {
        let (times, values) = (Vec::from_iter(times), Vec::from_iter(values));
        Error::require_shape("the list of values", &[values.len()], &[times.len()])?;
        let mut samples: Vec<(f64, f64)> = Vec::with_capacity(times.len());
        for (index, sample) in times.into_iter().zip(values).enumerate() {
            let first = samples.first().unwrap_or(&sample);
            if !((sample.0 - first.0).is_finite() && (sample.1 - first.1).is_finite()) {
                let what = "the time or the value";
                return Err(Error::NonFinite { what }.in_item("sample", index));
            }
            match samples.last() {
                Some(last) if *last == sample => continue,
                Some(&(before, _)) => {
                    let requirement = format_args!("later than the {before} before it");
                    Error::require(sample.0 > before, "the time", sample.0, requirement)
                        .map_err(|error| error.in_item("sample", index))?;
                }
                None => {}
            }
            samples.push(sample);
        }
        let count = samples.len();
        Error::require(count >= 2, "the number of times", count, "at least 2")?;
        let (times, values) = samples.into_iter().unzip();
        Ok(Self { times, values })
    }

    /// The times of the samples, without repeats.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The value at each of the [`times`](Self::times).
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub(super) fn interval(&self) -> (f64, f64) {
        (self.times[0], self.times[self.times.len() - 1])
    }

    /// The time at this fraction of the interval, exactly so at both ends.
    pub(super) fn time(&self, fraction: f64) -> f64 {
        let (start, end) = self.interval();
        match fraction < 1.0 {
            true => start + fraction * (end - start),
            false => end,
        }
    }

    pub(super) fn at(&self, time: f64) -> f64 {
        interpolate(&self.times, &self.values, time)
    }

    /// The square-root slope function `ḟ/√|ḟ|` on equal steps, in an orthonormal basis of step
    /// functions. Its squared norm is the total variation.
    pub(super) fn root_slopes(&self, steps: usize) -> Vec<f64> {
        let value = |k: usize| self.at(self.time(k as f64 / steps as f64));
        let values: Vec<f64> = (0..=steps).map(value).collect();
        let rises = values.windows(2).map(|two| two[1] - two[0]);
        rises.map(|rise| rise.abs().sqrt().copysign(rise)).collect()
    }

    pub(super) fn total_variation(&self) -> f64 {
        let rises = self.values.windows(2).map(|two| two[1] - two[0]);
        rises.map(f64::abs).sum()
    }
}

/// The polygon through `(xs, ys)` at `x`, for increasing `xs`.
pub(super) fn interpolate(xs: &[f64], ys: &[f64], x: f64) -> f64 {
    let next = xs.partition_point(|&knot| knot <= x).max(1);
    let Some(end) = xs.get(next) else {
        return ys[next - 1];
    };
    ys[next - 1] + (ys[next] - ys[next - 1]) * ((x - xs[next - 1]) / (end - xs[next - 1]))
}
