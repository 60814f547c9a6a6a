//! Eight reals that move in step, one from each matrix of a bundle.
#![allow(unsafe_code)]

use std::ops::{Add, Div, Mul, Sub};

use pulp::{Arch, Simd, WithSimd};

pub(super) const LANES: usize = 8;

/// One entry of every matrix, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Entry(pub(super) [f64; LANES]);

// SAFETY: eight reals fill the 64 bytes, and any bits are a real.
unsafe impl bytemuck::Zeroable for Entry {}
unsafe impl bytemuck::Pod for Entry {}

/// An [`Entry`] in vector registers. A value proves that its instruction set is present.
pub(super) trait Wide:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    fn splat(self, value: f64) -> Self;
    fn load(self, reals: &[f64; LANES]) -> Self;
    fn cast(self, entries: &[Entry]) -> &[Self];
    fn cast_mut(self, entries: &mut [Entry]) -> &mut [Self];
    /// `self + a·b`.
    fn plus(self, a: Self, b: Self) -> Self;
    /// `self − a·b`.
    fn minus(self, a: Self, b: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    /// In each lane, `then` if `self ≤ bound`, and otherwise `other`.
    fn if_at_most(self, bound: Self, then: Self, other: Self) -> Self;
    fn sum(self) -> f64;
}

/// Work to be compiled for each instruction set. `run` and all it calls must be inlined.
pub(super) trait Kernel {
    type Output;

    fn run<W: Wide>(self, zero: W) -> Self::Output;
}

pub(super) fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    Arch::new().dispatch(Dispatched(kernel))
}

struct Dispatched<K>(K);

impl<K: Kernel> WithSimd for Dispatched<K> {
    type Output = K::Output;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> K::Output {
        if const { S::F64_LANES == 8 } {
            self.0.run(Registers::<S, 1>::zero(simd))
        } else if const { S::F64_LANES == 4 } {
            self.0.run(Registers::<S, 2>::zero(simd))
        } else if const { S::F64_LANES == 2 } {
            self.0.run(Registers::<S, 4>::zero(simd))
        } else {
            self.0.run(Registers::<_, LANES>::zero(pulp::Scalar))
        }
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Registers<S: Simd, const N: usize>([S::f64s; N], S);

impl<S: Simd, const N: usize> Registers<S, N> {
    #[inline(always)]
    fn zero(simd: S) -> Self {
        assert!(size_of::<Self>() == size_of::<Entry>());
        assert!(align_of::<Self>() <= align_of::<Entry>());
        Self([simd.splat_f64s(0.0); N], simd)
    }
}

/// Sets each register of `$this` to an expression in its index.
macro_rules! each {
    ($this:ident, $simd:ident, $i:ident => $value:expr) => {{
        let ($simd, mut result) = ($this.1, $this);
        for $i in 0..N {
            result.0[$i] = $value;
        }
        result
    }};
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd, const N: usize> $name for Registers<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(self, simd, i => simd.$instruction(self.0[i], other.0[i]))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd, const N: usize> Wide for Registers<S, N> {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self([self.1.splat_f64s(value); N], self.1)
    }

    #[inline(always)]
    fn load(self, reals: &[f64; LANES]) -> Self {
        let registers = S::as_simd_f64s(reals).0;
        each!(self, _simd, i => registers[i])
    }

    #[inline(always)]
    fn cast(self, entries: &[Entry]) -> &[Self] {
        // SAFETY: `zero` checked the layout, so the token has no size; `self` proves that it holds.
        unsafe { std::slice::from_raw_parts(entries.as_ptr().cast(), entries.len()) }
    }

    #[inline(always)]
    fn cast_mut(self, entries: &mut [Entry]) -> &mut [Self] {
        // SAFETY: as in `cast`.
        unsafe { std::slice::from_raw_parts_mut(entries.as_mut_ptr().cast(), entries.len()) }
    }

    #[inline(always)]
    fn plus(self, a: Self, b: Self) -> Self {
        each!(self, simd, i => simd.mul_add_e_f64s(a.0[i], b.0[i], self.0[i]))
    }

    #[inline(always)]
    fn minus(self, a: Self, b: Self) -> Self {
        each!(self, simd, i => simd.negate_mul_add_e_f64s(a.0[i], b.0[i], self.0[i]))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        each!(self, simd, i => simd.abs_f64s(self.0[i]))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        each!(self, simd, i => simd.sqrt_f64s(self.0[i]))
    }

    #[inline(always)]
    fn if_at_most(self, bound: Self, then: Self, other: Self) -> Self {
        each!(self, simd, i => {
            let holds = simd.less_than_or_equal_f64s(self.0[i], bound.0[i]);
            simd.select_f64s(holds, then.0[i], other.0[i])
        })
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        let mut total = self.0[0];
        for i in 1..N {
            total = self.1.add_f64s(total, self.0[i]);
        }
        self.1.reduce_sum_f64s(total)
    }
}
