//! Essential matrices.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use ndarray::{Array2, ArrayRef2, aview2, s};
use rand::Rng;
use riemopt_core::{At, Manifold, Result};
use riemopt_linalg::vector::norm;
use riemopt_linalg::{dense, functions, scratch};
use serde::{Deserialize, Serialize};

use crate::columns::orthonormalize;
use crate::matrix::{self, Outcome};
use crate::real::Matrix;
use crate::{check, nearest};

/// The essential matrices `[t]ₓR` of two calibrated cameras, with `‖t‖ = 1`: the 3 × 3 matrices with
/// the singular values 1, 1 and 0, under the metric `tr(UᵀV)` of the space around them.
///
/// Helmke, Hüper, Lee and Moore, *Essential matrix estimation using Gauss-Newton iterations on a
/// manifold*. With `E = UDVᵀ` and `D = diag(1, 1, 0)`, a step leads to `U exp(Ω₁) D exp(−Ω₂) Vᵀ`.
///
/// ```
/// use riemopt_core::{Manifold, ndarray::array};
/// use riemopt_manifolds::Essential;
///
/// let estimate = array![[0.0, -1.1, 0.0], [0.9, 0.0, 0.0], [0.0, 0.0, 0.1]];
/// let e = Essential::new().nearest_point(&estimate)?;
/// assert!((e[[1, 0]] - 1.0).abs() < 1e-15 && e[[2, 2]].abs() < 1e-15);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Essential;

/// The frame of the [`Essential`] manifold: the orthogonal `U` and `V` of `E = UDVᵀ`.
///
/// The coordinates `(a, b, c, d, e)` stand for `U [0, −a/√2, b; a/√2, 0, c; d, e, 0] Vᵀ`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct EssentialFrame {
    u: Array2<f64>,
    v: Array2<f64>,
}

const DIMENSION: usize = 5;

impl EssentialFrame {
    /// The frame at the nearest essential matrix, and the distance to that.
    fn nearest(matrix: &ArrayRef2<f64>) -> Outcome<(Self, f64)> {
        let ([mut u, mut v], mut values) = ([(); 2].map(|()| Array2::zeros((3, 3))), [0.0; 3]);
        dense::svd(matrix, &mut u, &mut values, &mut v)?;
        let distance = norm(&[values[0] - 1.0, values[1] - 1.0, values[2]]);
        Ok((Self { u, v }, distance))
    }

    fn write_point(&self, out: &mut Array2<f64>) {
        let [u, v] = [&self.u, &self.v].map(|basis| basis.slice(s![.., ..2]));
        matrix::update(1.0, &u, &v.t(), 0.0, out);
    }

    /// `UᵀZV`.
    fn rotated(&self, vector: &Array2<f64>) -> Matrix {
        matrix::adjoint_mul(&self.u, &matrix::mul(vector, &self.v))
    }
}

/// `Ω₁D − DΩ₂`.
fn unpack(x: &[f64]) -> [[f64; 3]; 3] {
    let a = x[0] * FRAC_1_SQRT_2;
    [[0.0, -a, x[1]], [a, 0.0, x[2]], [x[3], x[4], 0.0]]
}

fn pack(m: &ArrayRef2<f64>) -> [f64; DIMENSION] {
    let a = (m[[1, 0]] - m[[0, 1]]) * FRAC_1_SQRT_2;
    [a, m[[0, 2]], m[[1, 2]], m[[2, 0]], m[[2, 1]]]
}

/// `Ω₁` and `Ω₂`, which share the turn about the third axis equally.
fn spins(x: &[f64]) -> [[[f64; 3]; 3]; 2] {
    let skew = |a: f64, b: f64, c: f64| [[0.0, -a, -b], [a, 0.0, -c], [b, c, 0.0]];
    let half = 0.5 * FRAC_1_SQRT_2 * x[0];
    [skew(half, x[3], x[4]), skew(-half, x[1], x[2])]
}

impl Essential {
    /// The manifold, which has dimension 5.
    pub fn new() -> Self {
        Self
    }
}

impl Manifold for Essential {
    type Point = Array2<f64>;
    type Vector = Array2<f64>;
    type Frame = EssentialFrame;

    fn dimension(&self) -> usize {
        DIMENSION
    }

    fn frame(&self, point: &Array2<f64>) -> Result<EssentialFrame> {
        check::point(point, &[3, 3])?;
        match EssentialFrame::nearest(point)? {
            (frame, distance) if distance <= check::tolerance(3) => Ok(frame),
            (_, distance) => Err(check::off(
                "the essential manifold",
                format_args!("its singular values differ from 1, 1 and 0 by {distance:.3e}"),
            )),
        }
    }

    fn nearest_point(&self, point: &Array2<f64>) -> Result<Array2<f64>> {
        nearest::by(self, point, |e| {
            EssentialFrame::nearest(e).map(|(frame, _)| frame.write_point(e))
        })
    }

    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Array2<f64> {
        let gaussian = dense::gaussian((3, 3), rng);
        self.nearest_point(&gaussian).unwrap_or(gaussian)
    }

    fn zero_vector(&self) -> Array2<f64> {
        Array2::zeros((3, 3))
    }

    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Array2<f64>) {
        let left = matrix::mul(&at.frame.u, &aview2(&unpack(coordinates)));
        matrix::update(1.0, &left, &at.frame.v.t(), 0.0, out);
    }

    fn coordinates(&self, at: At<'_, Self>, vector: &Array2<f64>, out: &mut [f64]) {
        out.copy_from_slice(&pack(&at.frame.rotated(vector)));
    }

    /// The velocity has the coordinates of the step all along this curve.
    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        point: &mut Array2<f64>,
        frame: &mut EssentialFrame,
    ) -> bool {
        let turn = |basis: &Array2<f64>, spin: &[[f64; 3]; 3], out: &mut Array2<f64>| {
            let mut rotation = scratch::matrix(3, 3);
            functions::exp_skew(&aview2(spin), &mut rotation).is_ok()
                && orthonormalize(&matrix::mul(basis, &rotation), out).is_ok()
        };
        let [left, right] = spins(step);
        let is_valid =
            turn(&from.frame.u, &left, &mut frame.u) && turn(&from.frame.v, &right, &mut frame.v);
        frame.write_point(point);
        is_valid
    }

    /// As the tangent vector `M` turns with the frame, it changes by `Ω₁M − MΩ₂`. So the curvature
    /// term is the tangent part of `NΩ₂ − Ω₁N`, for the normal part `N` of the gradient.
    fn hessian_coordinates(
        &self,
        at: At<'_, Self>,
        gradient: &Array2<f64>,
        hessian: &Array2<f64>,
        direction: &Array2<f64>,
        out: &mut [f64],
    ) {
        let [mut normal, mut sum, direction] =
            [gradient, hessian, direction].map(|vector| at.frame.rotated(vector));
        let (tangent, [left, right]) = (unpack(&pack(&normal)), spins(&pack(&direction)));
        *normal -= &aview2(&tangent);
        matrix::update(-1.0, &aview2(&left), &normal, 1.0, &mut sum);
        matrix::update(1.0, &normal, &aview2(&right), 1.0, &mut sum);
        out.copy_from_slice(&pack(&sum));
    }

    fn longest_step(&self) -> f64 {
        2.0 * PI
    }
}
