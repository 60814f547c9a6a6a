//! Matrices with orthonormal columns.

use std::f64::consts::PI;

use ndarray::Array2;
use rand::Rng;
use riemopt_core::{At, Layout, Manifold, Result, Segment};
use riemopt_linalg::dense::Op;
use riemopt_linalg::{Complex64, Scalar};
use serde::{Deserialize, Serialize};

use crate::columns::{Basis, Columns, Complement, Metric, capabilities, shared_methods};

/// The matrices `{X : XᴴX = I}` of `n × p` (Huang, *Optimization Algorithms on Riemannian
/// Manifolds with Applications*, sections 10.2 and 10.3).
///
/// A tangent vector is `XΩ + X⊥K` with `Ωᴴ = −Ω`. Its coordinates are the lower triangle of `Ω`
/// row by row, scaled to be orthonormal, and then `K` row by row. Every operation takes `O(np²)`
/// time and `O(np)` memory. The defaults are the embedded metric and the QR retraction.
///
/// The logarithm and the distance come from an iteration. Between points that are far apart it may
/// fail, which is an error, or find a geodesic that is not the shortest.
///
/// ```
/// use riemopt_core::{Geometry, ndarray::array};
/// use riemopt_manifolds::Stiefel;
///
/// let x = array![[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]];
/// let y = Stiefel::new(3, 2)?.retract(&x, &array![[0.0, 0.0], [0.0, 0.0], [0.75, 0.0]])?;
/// assert!((y[[2, 0]] - 0.6).abs() < 1e-15);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stiefel<T = f64> {
    pub(crate) columns: Columns<T>,
}

/// The metric of a [`Stiefel`] manifold.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum StiefelMetric {
    /// `Re tr(UᴴV)`, that of the ambient space.
    #[default]
    Embedded,
    /// `Re tr(Uᴴ(I − XXᴴ/2)V)`, that of the quotient of the unitary group.
    Canonical,
}

/// The frame of a [`Stiefel`] or [`Grassmann`](crate::Grassmann) manifold: the complement `X⊥`.
///
/// It is implicit, a block Householder reflector whose signs are kept from step to step, unless
/// `n ≤ max(16, 3p)`; then it is a matrix that each step carries along.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct StiefelFrame<T: Scalar = f64>(pub(crate) Complement<T>);

impl Stiefel {
    /// Real matrices with `1 ≤ p ≤ n`, a manifold of dimension `np − p(p + 1)/2`.
    pub fn new(n: usize, p: usize) -> Result<Self> {
        Columns::new(n, p, Metric::Embedded).map(|columns| Self { columns })
    }
}

impl Stiefel<Complex64> {
    /// Complex matrices with `1 ≤ p ≤ n`, a manifold of dimension `2np − p²`.
    pub fn complex(n: usize, p: usize) -> Result<Self> {
        Columns::new(n, p, Metric::Embedded).map(|columns| Self { columns })
    }
}

impl<T: Scalar> Stiefel<T> {
    /// Chooses the metric.
    #[must_use]
    pub fn metric(mut self, metric: StiefelMetric) -> Self {
        self.columns.metric = match metric {
            StiefelMetric::Embedded => Metric::Embedded,
            StiefelMetric::Canonical => Metric::Canonical,
        };
        self
    }

    /// Whether the metric is the canonical one.
    pub(crate) fn is_canonical(&self) -> bool {
        self.columns.metric == Metric::Canonical
    }

    /// The shape `(n, p)` of a point.
    pub fn shape(&self) -> (usize, usize) {
        (self.columns.n, self.columns.p)
    }

    #[inline]
    fn basis(at: At<'_, Self>) -> Basis<'_, T> {
        Basis {
            x: at.point,
            complement: &at.frame.0,
        }
    }
}

impl<T: Scalar> Manifold for Stiefel<T> {
    shared_methods!(framed by StiefelFrame);

    fn layout(&self) -> Layout {
        let is_square = self.columns.n == self.columns.p;
        Layout::of_arrays(self).with(|block| {
            block.has_mirror_image = is_square && !T::IS_COMPLEX;
            block.turns_columns = !T::IS_COMPLEX;
        })
    }

    fn frame(&self, point: &Array2<T>) -> Result<StiefelFrame<T>> {
        self.columns.complement(point, "Stiefel").map(StiefelFrame)
    }

    fn nearest_point(&self, point: &Array2<T>) -> Result<Array2<T>> {
        crate::nearest::by(self, point, crate::nearest::orthonormal)
    }

    fn longest_step(&self) -> f64 {
        PI * (self.columns.p as f64).sqrt()
    }
}

capabilities!(Stiefel<T>);
