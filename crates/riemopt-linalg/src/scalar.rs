//! The two number types of the dense and sparse routines.

use std::fmt::{Debug, Display};
use std::iter::Sum;
use std::ops::{Div, Mul, MulAssign, Neg};

use ndarray::{LinalgScalar, ScalarOperand};
use num_complex::Complex64;
use num_traits::NumAssign;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::compiled::Routines;
use crate::scratch::Element;

/// `f64` or [`Complex64`]. The trait is sealed.
///
/// For `f64`, read "Hermitian" as symmetric, "unitary" as orthogonal and "adjoint" as transpose.
///
/// ```
/// use riemopt_linalg::{Complex64, Scalar};
///
/// let z = [Complex64::new(1.0, 2.0)];
/// assert_eq!(Complex64::as_reals(&z), [1.0, 2.0]);
/// assert_eq!(z[0].abs_squared(), 5.0);
/// ```
pub trait Scalar:
    Routines
    + Element
    + LinalgScalar
    + ScalarOperand
    + NumAssign
    + Neg<Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
    + MulAssign<f64>
    + From<f64>
    + Sum
    + Debug
    + Display
    + Send
    + Sync
    + Serialize
    + DeserializeOwned
{
    /// The number of reals in one scalar: 1 or 2.
    const REALS: usize;
    /// Whether the type is complex.
    const IS_COMPLEX: bool = Self::REALS == 2;
    /// Zero.
    const ZERO: Self;
    /// One.
    const ONE: Self;

    /// The scalar with these parts. `f64` ignores `im`.
    fn from_parts(re: f64, im: f64) -> Self;
    /// The real part.
    fn re(self) -> f64;
    /// The imaginary part.
    fn im(self) -> f64;
    /// The modulus, free of overflow and underflow.
    fn abs(self) -> f64;
    /// The squared modulus.
    fn abs_squared(self) -> f64;
    /// The reciprocal, without squaring the modulus.
    fn recip(self) -> Self;

    /// The complex conjugate.
    #[inline]
    fn conj(self) -> Self {
        Self::from_parts(self.re(), -self.im())
    }

    /// The scalar of modulus 1 in the same direction, and 1 for zero.
    #[inline]
    fn phase(self) -> Self {
        match self.abs() {
            0.0 => Self::ONE,
            _ if !Self::IS_COMPLEX => Self::from(self.re().signum()),
            modulus => self / modulus,
        }
    }

    /// Whether neither part is NaN or infinite.
    #[inline]
    fn is_finite(self) -> bool {
        self.re().is_finite() && self.im().is_finite()
    }

    /// The same number as a complex one.
    #[inline]
    fn to_complex(self) -> Complex64 {
        Complex64::new(self.re(), self.im())
    }

    /// The scalars as reals, each real part before its imaginary part.
    fn as_reals(values: &[Self]) -> &[f64];
    /// The mutable form of [`as_reals`](Self::as_reals).
    fn as_reals_mut(values: &mut [Self]) -> &mut [f64];
    /// The inverse of [`as_reals`](Self::as_reals). A last real without a partner is left out.
    fn from_reals(reals: &[f64]) -> &[Self];
    /// The mutable form of [`from_reals`](Self::from_reals).
    fn from_reals_mut(reals: &mut [f64]) -> &mut [Self];
}

macro_rules! views_as_reals {
    () => {
        #[inline]
        fn as_reals(values: &[Self]) -> &[f64] {
            bytemuck::cast_slice(values)
        }

        #[inline]
        fn as_reals_mut(values: &mut [Self]) -> &mut [f64] {
            bytemuck::cast_slice_mut(values)
        }

        #[inline]
        fn from_reals(reals: &[f64]) -> &[Self] {
            bytemuck::cast_slice(&reals[..reals.len() / Self::REALS * Self::REALS])
        }

        #[inline]
        fn from_reals_mut(reals: &mut [f64]) -> &mut [Self] {
            let whole = reals.len() / Self::REALS * Self::REALS;
            bytemuck::cast_slice_mut(&mut reals[..whole])
        }
    };
}

impl Scalar for f64 {
    const REALS: usize = 1;
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    #[inline]
    fn from_parts(re: f64, _im: f64) -> Self {
        re
    }

    #[inline]
    fn re(self) -> f64 {
        self
    }

    #[inline]
    fn im(self) -> f64 {
        0.0
    }

    #[inline]
    fn abs(self) -> f64 {
        f64::abs(self)
    }

    #[inline]
    fn abs_squared(self) -> f64 {
        self * self
    }

    #[inline]
    fn recip(self) -> Self {
        1.0 / self
    }

    views_as_reals!();
}

impl Scalar for Complex64 {
    const REALS: usize = 2;
    const ZERO: Self = Self::new(0.0, 0.0);
    const ONE: Self = Self::new(1.0, 0.0);

    #[inline]
    fn from_parts(re: f64, im: f64) -> Self {
        Self::new(re, im)
    }

    #[inline]
    fn re(self) -> f64 {
        self.re
    }

    #[inline]
    fn im(self) -> f64 {
        self.im
    }

    #[inline]
    fn abs(self) -> f64 {
        let squared = self.norm_sqr();
        // `hypot` is slow, and needed only near the ends of the range.
        if (1e-280..1e280).contains(&squared) {
            squared.sqrt()
        } else {
            self.norm()
        }
    }

    #[inline]
    fn abs_squared(self) -> f64 {
        self.norm_sqr()
    }

    #[inline]
    fn recip(self) -> Self {
        let modulus = Scalar::abs(self);
        Scalar::conj(self) / modulus / modulus
    }

    views_as_reals!();
}
