//! The unchecked view of a real matrix that the product kernels share.
#![allow(unsafe_code)]

use ndarray::ArrayRef2;
use pulp::Simd;

use crate::Scalar;

/// A pointer and the steps to the next row and the next column.
#[derive(Clone, Copy)]
pub(super) struct Strided {
    start: *mut f64,
    pub(super) down: isize,
    pub(super) right: isize,
}

impl Strided {
    /// A view that is only read. `T` must be real.
    #[inline]
    pub(super) fn new<T: Scalar>(a: &ArrayRef2<T>) -> Self {
        // An axis of length 1 may have any stride. Call it contiguous.
        let step = |axis: usize| {
            if a.shape()[axis] == 1 {
                1
            } else {
                a.strides()[axis]
            }
        };
        Self {
            start: a.as_ptr().cast_mut().cast(),
            down: step(0),
            right: step(1),
        }
    }

    #[inline]
    pub(super) fn new_mut<T: Scalar>(a: &mut ArrayRef2<T>) -> Self {
        let steps = Self::new(a);
        Self {
            start: a.as_mut_ptr().cast(),
            ..steps
        }
    }

    #[inline]
    pub(super) fn row_major(start: *mut f64, columns: usize) -> Self {
        Self {
            start,
            down: columns as isize,
            right: 1,
        }
    }

    #[inline(always)]
    pub(super) fn transposed(self) -> Self {
        Self {
            down: self.right,
            right: self.down,
            ..self
        }
    }

    /// The block whose first entry is `(i, j)`.
    #[inline(always)]
    pub(super) fn block(self, i: usize, j: usize) -> Self {
        Self {
            start: self.at(i, j),
            ..self
        }
    }

    /// The same view, with the unit step between columns known to the compiler.
    #[inline(always)]
    pub(super) fn contiguous(self) -> Self {
        Self { right: 1, ..self }
    }

    #[inline(always)]
    pub(super) fn at(self, i: usize, j: usize) -> *mut f64 {
        self.start
            .wrapping_offset(i as isize * self.down + j as isize * self.right)
    }

    /// The vector of entries from `(i, j)` on.
    ///
    /// # Safety
    /// The row is contiguous and has a full vector there.
    #[inline(always)]
    pub(super) unsafe fn load<S: Simd>(self, i: usize, j: usize) -> S::f64s {
        unsafe { (*self.at(i, j).cast::<Unaligned<S::f64s>>()).0 }
    }

    /// # Safety
    /// As for [`load`](Self::load), and the view is writable.
    #[inline(always)]
    pub(super) unsafe fn store<S: Simd>(self, i: usize, j: usize, values: S::f64s) {
        unsafe { *self.at(i, j).cast() = Unaligned(values) }
    }
}

#[repr(C, packed)]
struct Unaligned<V>(V);

/// `C ← αAB + βC` with `A` of `m × k` and `B` of `k × n`, none empty. With `β = 0`, `C` is not read.
///
/// It is *valid* if the views have those shapes, and `C` is writable and overlaps neither factor.
#[derive(Clone, Copy)]
pub(super) struct Product {
    pub(super) m: usize,
    pub(super) n: usize,
    pub(super) k: usize,
    pub(super) alpha: f64,
    pub(super) beta: f64,
    pub(super) a: Strided,
    pub(super) b: Strided,
    pub(super) c: Strided,
}

impl Product {
    /// `Cᵀ ← αBᵀAᵀ + βCᵀ`.
    #[inline]
    pub(super) fn transposed(self) -> Self {
        let (a, b, c) = (
            self.b.transposed(),
            self.a.transposed(),
            self.c.transposed(),
        );
        Self {
            m: self.n,
            n: self.m,
            a,
            b,
            c,
            ..self
        }
    }

    /// The share of at most `depth` terms of the sum, from `start` on.
    #[inline(always)]
    pub(super) fn terms(self, start: usize, depth: usize) -> Self {
        Self {
            k: depth.min(self.k - start),
            beta: if start == 0 { self.beta } else { 1.0 },
            a: self.a.block(0, start),
            b: self.b.block(start, 0),
            ..self
        }
    }
}
