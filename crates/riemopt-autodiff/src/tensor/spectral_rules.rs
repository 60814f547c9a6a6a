//! Derivatives of spectral functions that hold at repeated eigenvalues.
//!
//! Eigenvectors have no derivative there, but functions of the spectrum do. So the rules use divided
//! differences, which tend to derivatives as eigenvalues meet (Daleckii and Krein; Bhatia, *Matrix Analysis*,
//! section V.3; Lewis and Sendov, "Twice differentiable spectral functions").

use ndarray::{Array2, Axis};

use super::Tensor;
use crate::derive::{forward, total};
use crate::graph::{Evaluation, Primitive, Site};

pub(super) const VECTORS: &str = "eigenvectors";

/// Eigenvalues closer than this, relative to the largest, differ by rounding.
const NOISE: f64 = 1e-14;
/// Below these relative gaps a first or a second divided difference loses more to rounding than its limit
/// differs from it.
const FIRST_GAP: f64 = 1e-7;
const SECOND_GAP: f64 = 1e-5;

/// `A = V diag(λ) Vᵀ`. Derivatives flow through `λ`, and not through `V`.
#[derive(Clone, Copy)]
pub(super) struct Spectrum {
    pub(super) matrix: Tensor,
    pub(super) values: Tensor,
    pub(super) vectors: Tensor,
}

/// `xᵢ` and `xⱼ` at entry `(i, j)`.
fn spread(x: Tensor) -> [Tensor; 2] {
    [
        x.insert_axis(Axis(x.ndim())),
        x.insert_axis(Axis(x.ndim().saturating_sub(1))),
    ]
}

fn difference(x: Tensor) -> Tensor {
    let [i, j] = spread(x);
    i - j
}

fn both(x: Tensor) -> Tensor {
    let [i, j] = spread(x);
    i + j
}

fn either(a: Tensor, b: Tensor) -> Tensor {
    a.maximum(b)
}

impl Spectrum {
    pub(super) fn new(matrix: Tensor, values: Tensor, vectors: Tensor) -> Self {
        let primitive = Primitive::new("eigenvalues", Evaluation::Alias).derivative(1..2, |site| {
            Some(
                Self {
                    matrix: site.inputs[1],
                    values: site.output,
                    vectors: site.inputs[2],
                }
                .diagonal(site.tangents[1]?),
            )
        });
        Self {
            matrix,
            values: Tensor::primitive(primitive, &[values, matrix, vectors], &values.dims()),
            vectors,
        }
    }

    /// `value`, with the inputs `[value, argument, A, λ, V, more..]`.
    fn alias(
        self,
        primitive: Primitive,
        value: Tensor,
        argument: Tensor,
        more: &[Tensor],
    ) -> Tensor {
        Tensor::primitive(
            primitive,
            &[
                &[value, argument, self.matrix, self.values, self.vectors],
                more,
            ]
            .concat(),
            &value.dims(),
        )
    }

    fn of(inputs: &[Tensor]) -> Self {
        Self {
            matrix: inputs[2],
            values: inputs[3],
            vectors: inputs[4],
        }
    }

    fn in_basis(self, e: Tensor) -> Tensor {
        self.vectors.t().dot(e.symmetric_part()).dot(self.vectors)
    }

    fn out_of_basis(self, e: Tensor) -> Tensor {
        self.vectors.dot(e).dot(self.vectors.t())
    }

    /// The diagonal of `VᵀEV`: the change of the eigenvalues.
    fn diagonal(self, e: Tensor) -> Tensor {
        let primitive = Primitive::new("eigenvalue_change", Evaluation::Alias)
            .derivative(1..2, |site| {
                Some(Self::of(site.inputs).diagonal(site.tangents[1]?))
            });
        let value = Tensor::einsum("...ik,...ij,...jk->...k", &[self.vectors, e, self.vectors]);
        self.alias(
            primitive.transpose(|inputs, _, weights| Self::of(inputs).gradient(weights)),
            value,
            e,
            &[],
        )
    }

    /// `V diag(g) Vᵀ`, where `g` is the gradient of a symmetric function of the eigenvalues.
    fn gradient(self, g: Tensor) -> Tensor {
        let primitive =
            Primitive::new("spectral_gradient", Evaluation::Alias).derivative(1..3, |site| {
                let (spectrum, n) = (
                    Self::of(site.inputs),
                    site.output.dims().last().copied().unwrap_or(0),
                );
                let turn = site.tangents[2].map(|da| {
                    spectrum.first_differences(site.inputs[1])
                        * (1.0 - Tensor::eye(n))
                        * spectrum.in_basis(da)
                });
                Some(spectrum.out_of_basis(total([site.tangents[1].map(Tensor::from_diag), turn])?))
            });
        self.alias(primitive, self.out_of_basis(Tensor::from_diag(g)), g, &[])
    }

    /// `V diag(f) Vᵀ`, where `f` is a function of each eigenvalue alone.
    pub(super) fn function(self, f: Tensor) -> Tensor {
        let primitive = Primitive::new("matrix_function", Evaluation::Alias)
            .derivative(2..3, |site| {
                Some(Self::of(site.inputs).frechet(site.inputs[1], site.tangents[2]?))
            });
        self.alias(primitive, self.out_of_basis(Tensor::from_diag(f)), f, &[])
    }

    /// Its derivative along `e`, a self-adjoint map.
    fn frechet(self, f: Tensor, e: Tensor) -> Tensor {
        let primitive = Primitive::new("frechet", Evaluation::Alias).derivative(1..3, |site| {
            let (spectrum, f) = (Self::of(site.inputs), site.inputs[5]);
            total([
                site.tangents[1].map(|de| spectrum.frechet(f, de)),
                site.tangents[2].map(|da| spectrum.second_derivative(f, site.inputs[1], da)),
            ])
        });
        let value = self.out_of_basis(self.first_differences(f) * self.in_basis(e));
        self.alias(
            primitive
                .transpose(|inputs, _, cotangent| Self::of(inputs).frechet(inputs[5], cotangent)),
            value,
            e,
            &[f],
        )
    }

    /// The derivative of each entry of `f` with respect to its own eigenvalue. Sums over all eigenvalues
    /// stay fixed, since they cancel in a divided difference.
    fn slope(self, f: Tensor) -> Tensor {
        let (shape, size) = (self.values.dims(), self.values.size());
        let least = size / shape.last().copied().unwrap_or(1).max(2) + 1;
        forward(f, self.values, Tensor::full(&shape, 1.0), least.min(size))
    }

    /// Where two eigenvalues agree to this relative gap.
    fn is_near(self, relative: f64) -> Tensor {
        let size = self.values.abs();
        let noise = NOISE * size.max_keeping(size.ndim().saturating_sub(1));
        difference(self.values)
            .abs()
            .less_equal(both(relative * size + noise))
    }

    /// Where the mean slope gives the difference of `f` to within its rounding.
    fn is_linear(self, f: Tensor) -> Tensor {
        (difference(f) - 0.5 * difference(self.values) * both(self.slope(f)))
            .abs()
            .less_equal(4.0 * f64::EPSILON * both(f.abs()))
    }

    /// `f[λᵢ, λⱼ]`.
    fn first_differences(self, f: Tensor) -> Tensor {
        either(self.is_near(FIRST_GAP), self.is_linear(f)).select(
            0.5 * both(self.slope(f)),
            difference(f) / difference(self.values),
        )
    }

    /// `Σₖ f[λᵢ, λₖ, λⱼ](CᵢₖEₖⱼ + EᵢₖCₖⱼ)` in the basis, from matrix products.
    fn second_derivative(self, f: Tensor, c: Tensor, e: Tensor) -> Tensor {
        let (c, e, gap, first, slope) = (
            self.in_basis(c),
            self.in_basis(e),
            difference(self.values),
            self.first_differences(f),
            self.slope(f),
        );
        let is_flat = (gap.abs() * both(slope.abs())).less_equal(SECOND_GAP * both(f.abs()))
            * self.is_linear(f);
        let (is_near, [bend_i, bend_j]) = (
            either(self.is_near(SECOND_GAP), is_flat),
            spread(self.slope(slope)),
        );
        // `f[λᵢ, λᵢ, λₖ]`.
        let second = is_near.select(
            (2.0 * bend_i + bend_j) / 6.0,
            (spread(slope)[0] - first) / gap,
        );
        let [near, far] =
            [second, first].map(|weights| (weights * c).dot(e) + (weights * e).dot(c));
        self.out_of_basis(is_near.select(near.symmetric_part(), (far - far.t()) / gap))
    }

    /// `V`, with a derivative. `is_paired` says that it is the embedding of complex vectors.
    pub(super) fn eigenvectors(self, is_paired: bool) -> Tensor {
        let primitive = Primitive::new(VECTORS, Evaluation::Alias)
            .variant(is_paired.into())
            .derivative(1..2, move |site| Self::turn(site, is_paired));
        Tensor::primitive(
            primitive,
            &[self.vectors, self.matrix, self.values],
            &self.vectors.dims(),
        )
    }

    /// Within an eigenspace the vectors do not turn. That is right for a cost of that space. A cost that also
    /// uses the eigenvalues may have a limit there that the vectors cannot give, and gets NaN.
    fn turn(site: &Site<'_>, is_paired: bool) -> Option<Tensor> {
        let spectrum = Self {
            matrix: site.inputs[1],
            values: site.inputs[2],
            vectors: site.output,
        };
        let (n, width) = (
            site.output.dims().last().copied()?,
            1 + usize::from(is_paired),
        );
        let at_ties = Array2::from_shape_fn((n, n), |(i, j)| {
            if i / width == j / width {
                0.0
            } else {
                f64::NAN
            }
        });
        let is_tie = spectrum.is_near(0.0);
        let inverse_gaps = is_tie.select(0.0, -(difference(spectrum.values) + is_tie).recip());
        let change = spectrum.in_basis(site.tangents[1]?);
        // In a matrix product, unlike an entrywise one, no zero absorbs the NaN.
        let doubt = site.tangents[2].map(|_| is_tie.select(at_ties, 0.0).dot(change));
        Some(
            site.output
                .dot(total([Some(inverse_gaps * change), doubt])?),
        )
    }
}
