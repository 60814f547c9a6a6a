//! Sums, products, extremes and norms.

use ndarray::Axis;

use super::Tensor;
use crate::graph::{Labels, Op};

/// A reduction of all entries, and of one axis, from the form that keeps its axis with length 1.
macro_rules! reductions {
    ($($what:literal, $all:ident, $along:ident, $keeping:ident;)*) => {
        impl Tensor {$(
            #[doc = concat!($what, " along an axis.")]
            pub fn $along(self, axis: Axis) -> Self {
                self.along(stringify!($along), axis.0, |_| self.$keeping(axis.0).index_axis(axis, 0))
            }

            reductions!(@all $what, $all, $along);
        )*}
    };
    (@all $what:literal, sum, $along:ident) => {};
    (@all $what:literal, mean, $along:ident) => {};
    (@all $what:literal, $all:ident, $along:ident) => {
        #[doc = concat!($what, " of all entries.")]
        pub fn $all(self) -> Self {
            self.reshape(&[self.size()]).$along(Axis(0))
        }
    };
}

reductions! {
    "The sum", sum, sum_axis, sum_keeping;
    "The mean", mean, mean_axis, mean_keeping;
    "The product", product, product_axis, product_keeping;
    "The maximum", max, max_axis, max_keeping;
    "The minimum", min, min_axis, min_keeping;
    "`ln Σ eˣ`, without overflow,", log_sum_exp, log_sum_exp_axis, log_sum_exp_keeping;
}

impl Tensor {
    /// The sum of all entries.
    pub fn sum(self) -> Self {
        self.relabel(&(0..self.ndim() as u8).collect::<Labels>(), &[])
    }

    /// The mean of all entries.
    pub fn mean(self) -> Self {
        self.sum() / self.size() as f64
    }

    /// The Euclidean norm of all entries. Its slope at 0 counts as 0.
    pub fn norm(self) -> Self {
        self.abs_squared().sum().guarded_sqrt()
    }

    /// The Euclidean norm along an axis.
    pub fn norm_axis(self, axis: Axis) -> Self {
        self.along("norm_axis", axis.0, |_| {
            self.abs_squared().sum_axis(axis).guarded_sqrt()
        })
    }

    /// The trace of each matrix.
    pub fn trace(self) -> Self {
        self.on_matrices("trace", |batch, _, _| {
            self.diag().sum_axis(Axis(batch.len()))
        })
    }

    pub(crate) fn sum_keeping(self, axis: usize) -> Self {
        self.along("sum_axis", axis, |mut shape| {
            let mut labels: Labels = (0..shape.len() as u8).collect();
            (labels[axis], shape[axis]) = (shape.len() as u8, 1);
            self.relabel(&labels, &shape)
        })
    }

    fn mean_keeping(self, axis: usize) -> Self {
        self.sum_keeping(axis) / self.dims()[axis] as f64
    }

    /// By halves, so that the derivative needs no division and holds at zeros.
    fn product_keeping(self, axis: usize) -> Self {
        self.along("product_axis", axis, |mut shape| {
            match std::mem::replace(&mut shape[axis], 1) {
                0 => Self::full(&shape, 1.0),
                1 => self,
                n if n % 2 == 1 => {
                    self.span(axis, 1, n - 1).product_keeping(axis) * self.span(axis, 0, 1)
                }
                n => (self.span(axis, 0, n / 2) * self.span(axis, n / 2, n / 2))
                    .product_keeping(axis),
            }
        })
    }

    pub(super) fn max_keeping(self, axis: usize) -> Self {
        self.along("max", axis, |mut shape| {
            match std::mem::replace(&mut shape[axis], 1) {
                _ if self.is_complex() => Self::refuse("max", &[self], "the entries must be real"),
                0 => Self::refuse("max", &[self], "there must be an entry"),
                1 => self,
                _ => Self::node(Op::Max(axis), &[self], &shape),
            }
        })
    }

    fn min_keeping(self, axis: usize) -> Self {
        -(-self).max_keeping(axis)
    }

    fn log_sum_exp_keeping(self, axis: usize) -> Self {
        if self.dims()[axis] == 0 {
            return self.sum_keeping(axis).ln();
        }
        // The result does not depend on the shift, which must be finite.
        let shift = self
            .re()
            .max_keeping(axis)
            .maximum(f64::MIN)
            .minimum(f64::MAX)
            .detach();
        (self - shift).exp().sum_keeping(axis).ln() + shift
    }
}
