//! The nonsmooth term of a cost.

mod norms;
mod term;

use riemopt_core::Result;
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, norm, scale_add};
use serde::{Deserialize, Serialize};

pub use norms::{GroupL1, L1};
pub(crate) use term::Term;

/// A difference of the proximal map over this share of the point keeps half the digits, and seldom
/// crosses a kink.
const SPACING: f64 = 1e-8;

/// A finite convex function `h` of an array, with its proximal map.
///
/// The array comes as its reals in row-major order, each real part before its imaginary part.
///
/// ```
/// use riemopt_core::Result;
/// use riemopt_proximal::{Layout, Penalty};
///
/// /// The sum of the negative parts.
/// struct Hinge;
///
/// impl Penalty for Hinge {
///     fn value(&self, x: &[f64], _: &Layout) -> Result<f64> {
///         Ok(x.iter().map(|x| (-x).max(0.0)).sum())
///     }
///     fn prox(&self, step: f64, x: &mut [f64], _: &Layout) -> Result<()> {
///         x.iter_mut().for_each(|x| *x = x.max((*x + step).min(0.0)));
///         Ok(())
///     }
/// }
/// ```
pub trait Penalty: Send + Sync + 'static {
    /// `h(x)`.
    fn value(&self, x: &[f64], layout: &Layout) -> Result<f64>;

    /// Overwrites `x` with the `z` that minimizes `step · h(z) + ‖z − x‖²/2`.
    fn prox(&self, step: f64, x: &mut [f64], layout: &Layout) -> Result<()>;

    /// Overwrites `direction` with its image under a generalized Jacobian of [`prox`](Self::prox)
    /// at `x`. The default takes a finite difference.
    fn prox_derivative(
        &self,
        step: f64,
        x: &[f64],
        direction: &mut [f64],
        layout: &Layout,
    ) -> Result<()> {
        let spacing = SPACING * norm(x).max(f64::MIN_POSITIVE.sqrt()) / norm(direction);
        if spacing.is_infinite() {
            return Ok(());
        }
        let mut here = scratch::vector(x.len());
        axpy(1.0, x, &mut here);
        scale_add(spacing, direction, 1.0, x);
        self.prox(step, &mut here, layout)?;
        self.prox(step, direction, layout)?;
        (direction.iter_mut().zip(&*here))
            .for_each(|(near, here)| *near = (*near - here) / spacing);
        Ok(())
    }

    /// Checks the penalty's parameters, and that it fits the array, before a run.
    fn validate(&self, layout: &Layout) -> Result<()> {
        let _ = layout;
        Ok(())
    }
}

/// The form of one array of a point.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    pub(crate) shape: Vec<usize>,
    pub(crate) is_complex: bool,
    pub(crate) factor: usize,
}

impl Layout {
    #[doc(hidden)]
    pub fn new(shape: Vec<usize>, is_complex: bool, factor: usize) -> Self {
        Self {
            shape,
            is_complex,
            factor,
        }
    }

    /// The shape of the array.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Whether each entry is two reals.
    pub fn is_complex(&self) -> bool {
        self.is_complex
    }

    /// The place of the array among those of the point, which is 0 unless the manifold is a product.
    pub fn factor(&self) -> usize {
        self.factor
    }

    pub(crate) fn entries(&self) -> usize {
        self.shape.iter().product()
    }

    pub(crate) fn reals(&self) -> usize {
        self.entries() << usize::from(self.is_complex)
    }
}
