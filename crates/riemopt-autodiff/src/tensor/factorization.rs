//! The Cholesky and QR factorizations.

use ndarray::{Array2, Axis};
use riemopt_linalg::dense;

use super::Tensor;

impl Tensor {
    /// `(A + Aᵀ)/2`.
    pub(super) fn symmetric_part(self) -> Self {
        0.5 * (self + self.t())
    }

    /// The lower triangle, with its diagonal times `weight`.
    fn weighted_triangle(self, weight: f64) -> Self {
        self.on_matrices("tril", |_, n, _| {
            self * Array2::from_shape_fn(
                (n, n),
                |(i, j)| if i == j { weight } else { f64::from(i > j) },
            )
        })
    }

    /// The lower triangular `L` with `LLᴴ = (A + Aᴴ)/2`. NaN unless that is positive definite.
    pub fn cholesky(self) -> Self {
        self.on_squares(
            "cholesky",
            |_| self,
            |_, n| {
                let n = if self.is_complex() { 2 * n } else { n };
                self.through_reals(|a| {
                    let primitive = Self::for_each_matrix("cholesky", &[a], [n, n], |a, mut l| {
                        dense::cholesky(&a[0], &mut l)
                    });
                    // Murray, "Differentiation of the Cholesky decomposition", equation 6.
                    let primitive = primitive.derivative(0..1, |site| {
                        let (l, inverse) = (site.output, site.output.inv());
                        Some(
                            l.dot(
                                inverse
                                    .dot(site.tangents[0]?.symmetric_part())
                                    .dot(inverse.t())
                                    .weighted_triangle(0.5),
                            ),
                        )
                    });
                    Self::primitive(primitive, &[a], &a.dims())
                })
            },
        )
    }

    /// The thin `Q` and `R`, whose diagonal is real and not negative.
    pub fn qr(self) -> (Self, Self) {
        let [ref batch @ .., m, n] = self.dims()[..] else {
            return (Self::refuse("qr", &[self], "a matrix has two axes"), self);
        };
        let axis = batch.len();
        if self.is_complex() {
            let (q, r) = self.embedded().qr();
            return (q.extracted(), r.extracted());
        } else if m < n {
            let q = self.span(axis + 1, 0, m).qr().0;
            return (q, q.t().dot(self).triu(0));
        }
        let halves = move |both: Self| (both.span(axis, 0, m), both.span(axis, m, n));
        let primitive = Self::for_each_matrix("qr", &[self], [m + n, n], move |a, out| {
            let (mut q, mut r) = out.split_at(Axis(0), m);
            dense::qr(&a[0], &mut q, &mut r)
        });
        // QᵀdQ is skew, and dR R⁻¹ is upper triangular.
        let primitive = primitive.derivative(0..1, move |site| {
            let (q, r) = halves(site.output);
            let change = site.tangents[0]?.dot(r.inv());
            let upper = (2.0 * q.t().dot(change).symmetric_part())
                .weighted_triangle(0.5)
                .t();
            Some(Self::concatenate(
                Axis(axis),
                &[change - q.dot(upper), upper.dot(r)],
            ))
        });
        halves(Self::primitive(
            primitive,
            &[self],
            &[batch, &[m + n, n]].concat(),
        ))
    }
}
