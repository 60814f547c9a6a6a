//! Linear systems, inverses and determinants, from one LU factorization.

use std::sync::Arc;

use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::{Complex64, Result, scratch};
use smallvec::SmallVec;

use super::arithmetic::common_shape;
use super::{Operand, Tensor};
use crate::derive::total;
use crate::graph::{Evaluation, Primitive};

impl Tensor {
    /// A primitive that maps each matrix of the batch of `operands` to one of `shape`.
    pub(super) fn for_each_matrix(
        name: &'static str,
        operands: &[Self],
        shape: [usize; 2],
        each: impl Fn(&[ArrayView2<'_, f64>], ArrayViewMut2<'_, f64>) -> Result<()>
        + Send
        + Sync
        + 'static,
    ) -> Primitive {
        let last_two = |operand: &Self| operand.dims().last_chunk::<2>().copied().unwrap_or([1, 1]);
        let shapes: Vec<[usize; 2]> = operands.iter().map(last_two).collect();
        let ([m, n], count) = (shapes[0], shapes.len());
        let run = Arc::new(move |inputs: &[&[f64]], out: &mut [f64]| {
            for (index, out) in out.chunks_exact_mut(shape[0] * shape[1]).enumerate() {
                let matrices = inputs.iter().zip(&shapes).filter_map(|(input, &[m, n])| {
                    ArrayView2::from_shape([m, n], &input[index * m * n..][..m * n]).ok()
                });
                if ArrayViewMut2::from_shape(shape, &mut *out)
                    .is_ok_and(|out| each(&matrices.collect::<SmallVec<[_; 2]>>(), out).is_err())
                {
                    out.fill(f64::NAN);
                }
            }
        });
        Primitive::new(
            name,
            Evaluation::Kernel {
                operands: count,
                order: None,
                batch: operands[0].size() / (m * n).max(1),
                work: 8 * m * n * n + 4000,
                run,
            },
        )
    }

    /// Runs `work` on the batch and the order, unless the matrices are empty: then the result is `empty`.
    pub(super) fn on_squares(
        self,
        name: &'static str,
        empty: impl FnOnce(&[usize]) -> Self,
        work: impl FnOnce(&[usize], usize) -> Self,
    ) -> Self {
        self.on_matrices(name, |batch, m, n| match m == n {
            false => Self::refuse(name, &[self], "the matrices must be square"),
            true if self.size() == 0 => empty(batch),
            true => work(batch, n),
        })
    }

    /// The factors of real square matrices, above a row of pivots.
    fn lu(self) -> Self {
        self.on_matrices("solve", |batch, n, _| {
            let primitive = Self::for_each_matrix("lu", &[self], [n + 1, n], move |a, out| {
                let ((mut factors, mut pivots), mut swaps) =
                    (out.split_at(Axis(0), n), scratch::vector(n));
                dense::lu_factor(&a[0], &mut factors, &mut swaps)?;
                pivots
                    .iter_mut()
                    .zip(swaps.iter())
                    .for_each(|(pivot, &swap)| *pivot = swap as f64);
                Ok(())
            });
            Self::primitive(primitive, &[self], &[batch, &[n + 1, n]].concat())
        })
    }

    /// `op(A)⁻¹B` for real operands with the same batch.
    fn solved(a: Self, lu: Self, op: Op, b: Self) -> Self {
        b.on_matrices("solve", |_, n, columns| {
            let primitive =
                Self::for_each_matrix("solve", &[lu, b], [n, columns], move |inputs, mut out| {
                    let ((factors, pivots), mut swaps) =
                        (inputs[0].split_at(Axis(0), n), scratch::vector(n));
                    swaps
                        .iter_mut()
                        .zip(pivots)
                        .for_each(|(swap, &pivot)| *swap = pivot as usize);
                    out.assign(&inputs[1]);
                    dense::lu_substitute(&factors, &swaps, op, &mut out)
                });
            let primitive =
                primitive
                    .variant(usize::from(op == Op::Plain))
                    .derivative(1..3, move |site| {
                        let change = site.tangents[2]
                            .map(|da| -if op == Op::Plain { da } else { da.t() }.dot(site.output));
                        Some(Self::solved(
                            site.inputs[2],
                            site.inputs[0],
                            op,
                            total([site.tangents[1], change])?,
                        ))
                    });
            let opposite = if op == Op::Plain {
                Op::Adjoint
            } else {
                Op::Plain
            };
            Self::primitive(
                primitive.transpose(move |inputs, _, cotangent| {
                    Self::solved(inputs[2], inputs[0], opposite, cotangent)
                }),
                &[lu, b, a],
                &b.dims(),
            )
        })
    }

    /// `A⁻¹B`, where `B` is one vector or a batch of matrices. A singular matrix gives NaN.
    pub fn solve(self, b: impl Operand) -> Self {
        let b = b.tensor();
        let (own, theirs) = (
            self.dims(),
            if b.ndim() == 1 {
                b.insert_axis(Axis(1))
            } else {
                b
            }
            .dims(),
        );
        let (batch, n, columns) = match (&own[..], &theirs[..]) {
            ([left @ .., m, n], [right @ .., rows, columns]) if m == n && n == rows => {
                (common_shape([left, right]), *n, *columns)
            }
            _ => (None, 0, 0),
        };
        let Some(batch) = batch else {
            return Self::refuse(
                "solve",
                &[self, b],
                "the first must be square, with as many rows as the second",
            );
        };
        let fit = |x: Self, shape: [usize; 2]| x.broadcast(&[&batch[..], &shape].concat());
        if b.ndim() == 1 {
            self.solve(b.insert_axis(Axis(1)))
                .index_axis(Axis(batch.len() + 1), 0)
        } else if self.is_complex() {
            self.embedded().solve(b.embedded()).extracted()
        } else {
            b.map_parts(|b| {
                Self::solved(
                    fit(self, [n, n]),
                    fit(self.lu(), [n + 1, n]),
                    Op::Plain,
                    fit(b, [n, columns]),
                )
            })
        }
    }

    /// The inverse of each matrix. A singular one gives NaN.
    pub fn inv(self) -> Self {
        self.on_squares(
            "inv",
            |_| self,
            |_, _| {
                self.through_reals(|a| {
                    let identity = a.on_matrices("inv", |_, n, _| Self::eye(n));
                    let primitive = Primitive::new("inv", Evaluation::Alias)
                        .derivative(1..2, |site| {
                            Some(-site.output.dot(site.tangents[1]?).dot(site.output))
                        });
                    Self::primitive(primitive, &[a.solve(identity), a], &a.dims())
                })
            },
        )
    }

    /// `ln |det A|` of each matrix.
    pub fn ln_abs_det(self) -> Self {
        self.on_squares(
            "ln_abs_det",
            |batch| Self::full(batch, 0.0),
            |batch, n| {
                if self.is_complex() {
                    return 0.5 * self.embedded().ln_abs_det();
                }
                let value = self
                    .lu()
                    .span(batch.len(), 0, n)
                    .diag()
                    .abs()
                    .ln()
                    .sum_axis(Axis(batch.len()));
                let primitive = Primitive::new("ln_abs_det", Evaluation::Alias)
                    .derivative(1..2, |site| {
                        Some(site.inputs[1].inv().dot(site.tangents[1]?).trace())
                    });
                Self::primitive(primitive, &[value, self], batch)
            },
        )
    }

    /// `det A / |det A|` of each matrix, and 0 for a singular real one.
    pub fn det_sign(self) -> Self {
        self.on_squares(
            "det_sign",
            |batch| Self::full(batch, 1.0),
            |batch, n| {
                if !self.is_complex() {
                    let (lu, axis) = (self.lu(), batch.len());
                    let is_kept = lu
                        .index_axis(Axis(axis), n)
                        .equal(ndarray::Array1::range(0.0, n as f64, 1.0));
                    return (lu.span(axis, 0, n).diag().sign() * (2.0 * is_kept - 1.0))
                        .product_axis(Axis(axis));
                }
                let primitive = Self::for_each_matrix(
                    "det_sign",
                    &[self.re(), self.im()],
                    [1, 1],
                    move |parts, mut out| {
                        let (mut a, mut factors, mut swaps) = (
                            scratch::matrix(n, n),
                            scratch::matrix(n, n),
                            scratch::vector(n),
                        );
                        ndarray::Zip::from(&mut *a)
                            .and(&parts[0])
                            .and(&parts[1])
                            .for_each(|z, &re, &im| *z = Complex64::new(re, im));
                        dense::lu_factor(&a, &mut factors, &mut swaps)?;
                        out.fill(
                            (0..n)
                                .map(|i| {
                                    if swaps[i] == i {
                                        factors[[i, i]]
                                    } else {
                                        -factors[[i, i]]
                                    }
                                    .arg()
                                })
                                .sum(),
                        );
                        Ok(())
                    },
                );
                let primitive = primitive.derivative(0..2, |site| {
                    let inverse = Self::complex(site.inputs[0], site.inputs[1]).inv();
                    total(
                        [(0, inverse.im()), (1, inverse.re())]
                            .map(|(index, part)| Some(part.dot(site.tangents[index]?).trace())),
                    )
                });
                Self::phase(Self::primitive(primitive, &[self.re(), self.im()], batch))
            },
        )
    }

    /// The determinant of each matrix. Above order 3, a singular one has no derivative.
    pub fn det(self) -> Self {
        self.on_squares(
            "det",
            |batch| Self::full(batch, 1.0),
            |batch, n| {
                let entry = |i: usize, j: usize| {
                    self.index_axis(Axis(batch.len()), i)
                        .index_axis(Axis(batch.len()), j)
                };
                let minor = |i: usize, j: usize, k: usize| {
                    entry(i, j) * entry(i + 1, k) - entry(i, k) * entry(i + 1, j)
                };
                match n {
                    1 => entry(0, 0),
                    2 => minor(0, 0, 1),
                    3 => (0..3)
                        .map(|j| entry(0, j) * minor(1, (j + 1) % 3, (j + 2) % 3))
                        .sum(),
                    _ => self.det_sign() * self.ln_abs_det().exp(),
                }
            },
        )
    }
}
