//! The feasible sets of gradient projection.

use riemopt_core::{Error, Result};
use serde::Serialize;

/// A closed convex set, known by its projection. A closure `Fn(&mut [f64])` is one.
///
/// A point comes as the reals of all its arrays, each in row-major order.
pub trait ConvexSet: Send + Sync + 'static {
    /// Overwrites `x` with the nearest point of the set.
    fn project(&self, x: &mut [f64]) -> Result<()>;
}

impl<F: Fn(&mut [f64]) + Send + Sync + 'static> ConvexSet for F {
    fn project(&self, x: &mut [f64]) -> Result<()> {
        self(x);
        Ok(())
    }
}

/// The box `lower ≤ xᵢ ≤ upper`. A bound may be infinite.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Bounds {
    /// One number for all reals, or one for each.
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Bounds {
    /// The same bounds on every real.
    pub fn new(lower: f64, upper: f64) -> Self {
        Self::each(&[lower], &[upper])
    }

    /// Bounds for each real, in row-major order. A list of one number applies to all.
    pub fn each(lower: &[f64], upper: &[f64]) -> Self {
        Self {
            lower: lower.to_vec(),
            upper: upper.to_vec(),
        }
    }

    /// The bounds of each real in turn.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (f64, f64)> {
        (self.lower.iter().copied().cycle()).zip(self.upper.iter().copied().cycle())
    }
}

impl ConvexSet for Bounds {
    fn project(&self, x: &mut [f64]) -> Result<()> {
        for list in [&self.lower, &self.upper]
            .into_iter()
            .filter(|list| list.len() != 1)
        {
            Error::require_shape("the list of bounds", &[list.len()], &[x.len()])?;
        }
        for (index, (x, (lower, upper))) in x.iter_mut().zip(self.pairs()).enumerate() {
            if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                let interval = format_args!("[{lower}, {upper}]");
                let error = Error::invalid("the interval", interval, "one that holds a number");
                return Err(error.in_item("entry", index));
            }
            *x = x.clamp(lower, upper);
        }
        Ok(())
    }
}
