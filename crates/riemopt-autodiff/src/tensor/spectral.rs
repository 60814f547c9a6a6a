//! Eigenvalues, singular values and functions of Hermitian matrices.

use std::sync::Arc;

use ndarray::{ArrayRef2, Axis};
use riemopt_linalg::{Complex64, Scalar, bundle, dense, scratch};

use super::Tensor;
use super::spectral_rules::{Spectrum, VECTORS};
use crate::graph::{Evaluation, Graph, Id, Level, Network, Op, Primitive, UNIT, tape};

type Decompose<T> = fn(&ArrayRef2<T>, &mut [f64], &mut ArrayRef2<T>) -> riemopt_linalg::Result<()>;

impl Tensor {
    /// The spectrum of real matrices, from a primitive that gives the vectors above the ascending values.
    fn spectrum_by(self, primitive: Primitive, operands: &[Self]) -> Spectrum {
        let mut shape = self.dims();
        let (axis, n) = (
            shape.len().saturating_sub(2),
            shape.last().copied().unwrap_or(0),
        );
        shape
            .iter_mut()
            .rev()
            .skip(1)
            .take(1)
            .for_each(|rows| *rows += 1);
        let both = Self::primitive(primitive, operands, &shape);
        Spectrum::new(self, both.index_axis(Axis(axis), n), both.span(axis, 0, n))
    }

    /// That of the Hermitian part, or of its embedding.
    fn spectrum(self) -> Spectrum {
        if self.is_complex() {
            let primitive = self
                .decomposition("eigh", |a: &ArrayRef2<Complex64>, values, vectors| {
                    dense::eigh(a, values, vectors)
                });
            return self
                .embedded()
                .spectrum_by(primitive, &[self.re(), self.im()]);
        }
        let n = self.dims().last().copied().unwrap_or(0);
        let run =
            Arc::new(move |inputs: &[&[f64]], out: &mut [f64]| bundle::eigh_all(n, inputs[0], out));
        let evaluation = Evaluation::Kernel {
            operands: 1,
            order: None,
            batch: self.size() / (n * n).max(1),
            work: 12 * n * n * n + 4000,
            run,
        };
        self.spectrum_by(Primitive::new("eigh", evaluation), &[self])
    }

    /// The primitive on the real and imaginary parts. It embeds complex vectors, so that each pair of columns
    /// belongs to one eigenvalue even where that is repeated.
    fn decomposition<T: Scalar>(self, name: &'static str, decompose: Decompose<T>) -> Primitive {
        let ([m, n], k) = (
            self.dims().last_chunk().copied().unwrap_or([1, 1]),
            T::REALS,
        );
        Self::for_each_matrix(
            name,
            &[self.re(), self.im()][..k],
            [k * n + 1, k * n],
            move |parts, mut out| {
                let (mut a, mut values, mut vectors) = (
                    scratch::matrix(m, n),
                    scratch::vector(n),
                    scratch::matrix(n, n),
                );
                ndarray::Zip::from(&mut *a)
                    .and(&parts[0])
                    .and(&parts[k - 1])
                    .for_each(|z, &re, &im| *z = T::from_parts(re, im));
                decompose(&a, &mut values, &mut vectors)?;
                for ((i, j), entry) in out.indexed_iter_mut() {
                    *entry = vectors.get([i / k, j / k]).map_or(values[j / k], |z| {
                        [[z.re(), -z.im()], [z.im(), z.re()]][i % k][j % k]
                    });
                }
                Ok(())
            },
        )
    }

    /// The mean of each pair along the last axis, if this is the spectrum of an embedding.
    fn paired(self, is_complex: bool) -> Self {
        let last = self.ndim().saturating_sub(1);
        if is_complex {
            0.5 * (self.every_other(last, 0) + self.every_other(last, 1))
        } else {
            self
        }
    }

    /// The ascending eigenvalues of the Hermitian part of each matrix.
    pub fn eigvalsh(self) -> Self {
        self.on_squares(
            "eigvalsh",
            |_| self.diag().re(),
            |_, _| self.spectrum().values.paired(self.is_complex()),
        )
    }

    /// The same, with the eigenvectors as columns. A cost must not depend on their signs or phases.
    pub fn eigh(self) -> (Self, Self) {
        let vectors = self.on_squares(
            "eigh",
            |_| self,
            |_, _| match self.is_complex() {
                true => self.spectrum().eigenvectors(true).extracted(),
                false => self.spectrum().eigenvectors(false),
            },
        );
        (self.eigvalsh(), vectors)
    }

    /// The spectrum of `AᴴA` for tall matrices. Its values come from `A`, and so keep their digits.
    fn gram_spectrum(self) -> Spectrum {
        fn squared<T: Scalar>(
            a: &ArrayRef2<T>,
            values: &mut [f64],
            vectors: &mut ArrayRef2<T>,
        ) -> riemopt_linalg::Result<()> {
            dense::svd(
                a,
                &mut scratch::matrix(a.nrows(), a.ncols()),
                values,
                &mut vectors.slice_mut(ndarray::s![.., ..;-1]),
            )?;
            values.reverse();
            values.iter_mut().for_each(|value| *value *= *value);
            Ok(())
        }
        let gram = self.adjoint().dot(self);
        match self.is_complex() {
            true => gram.embedded().spectrum_by(
                self.decomposition("svd", squared::<Complex64>),
                &[self.re(), self.im()],
            ),
            false => gram.spectrum_by(self.decomposition("svd", squared::<f64>), &[self]),
        }
    }

    fn reversed(self) -> Self {
        let shape = self.dims();
        self.take(
            Axis(shape.len().saturating_sub(1)),
            &(0..shape.last().copied().unwrap_or(0))
                .rev()
                .collect::<Vec<_>>(),
        )
    }

    /// The descending singular values of each matrix. The slope of one that is 0 to rounding counts as 0.
    pub fn singular_values(self) -> Self {
        self.on_matrices("singular_values", |_, m, n| match m < n {
            _ if self.size() == 0 => self.diag().re(),
            true => self.t().singular_values(),
            false => {
                // The vectors of a value at the level of rounding are noise, and so would its slope be.
                let squares = self.gram_spectrum().values;
                let is_noise = squares.less_equal(
                    (8.0 * f64::EPSILON).powi(2) * squares.max_keeping(squares.ndim() - 1),
                );
                let values = squares.guarded_sqrt();
                is_noise
                    .select(values.detach(), values)
                    .paired(self.is_complex())
                    .reversed()
            }
        })
    }

    /// `V f(Λ) Vᴴ` for the Hermitian part of each matrix, where `f` acts on each eigenvalue alone.
    /// Its derivatives hold at repeated eigenvalues.
    pub fn matrix_function(self, f: impl FnOnce(Self) -> Self) -> Self {
        self.on_squares(
            "matrix_function",
            |_| self,
            |_, _| {
                let spectrum = self.spectrum();
                let image = f(spectrum.values);
                if image.is_complex()
                    || image.dims() != spectrum.values.dims()
                    || !tape::with([image, spectrum.values], |graph, [image, values]| {
                        is_separable(graph, image, values)
                    })
                {
                    return Self::refuse(
                        "matrix_function",
                        &[self],
                        "the function must be real, and of each eigenvalue alone",
                    );
                }
                if self.is_complex() {
                    spectrum.function(image).extracted()
                } else {
                    spectrum.function(image)
                }
            },
        )
    }

    /// The logarithm of each Hermitian positive definite matrix.
    pub fn matrix_ln(self) -> Self {
        self.matrix_function(Self::ln)
    }

    /// The square root of each Hermitian positive definite matrix.
    pub fn matrix_sqrt(self) -> Self {
        self.matrix_function(Self::sqrt)
    }
}

/// Whether each entry of `image` depends on the same entry of `values`, and on no other variable.
fn is_separable(graph: &Graph, image: Id, values: Id) -> bool {
    let lengths = |id: Id| graph[id].shape.iter().filter(|&&length| length != 1);
    let is_alike = |id: Id| lengths(id).eq(lengths(values));
    let (mut pending, mut seen) = (vec![image], vec![values]);
    while let Some(id) = pending.pop() {
        let node = &graph[id];
        if seen.contains(&id) || node.level == Level::Constant {
            continue;
        }
        let is_in_place = |labels: &[u8]| long(labels).is_sorted_by(|a, b| a < b);
        let is_entrywise = match &node.op {
            Op::Product(product) => {
                (node.inputs.iter().zip(&product.labels)).all(|(&input, labels)| {
                    graph[input].level == Level::Constant || is_in_place(labels)
                }) && !product.sums(node.shape.len())
            }
            op => matches!(op, Op::Entrywise(_)),
        };
        if !is_entrywise || !is_alike(id) {
            return false;
        }
        seen.push(id);
        pending.extend(&node.inputs);
    }
    is_alike(image)
}

fn long(labels: &[u8]) -> impl Iterator<Item = &u8> {
    labels.iter().filter(|&&label| label != UNIT)
}

/// Finds `V diag(f(λ)) Vᵀ` written out in a network, and gives it the derivatives of a matrix function.
pub(crate) fn recognize_function(mut network: Network) -> Network {
    let found = tape::with([], |graph, []| {
        let is_vectors = |id: Id| matches!(&graph[id].op, Op::Primitive(primitive) if primitive.name == VECTORS && primitive.variant == 0);
        let first = network
            .factors
            .iter()
            .find(|factor| is_vectors(factor.id))?;
        let ((&term, rest), inputs) = (first.labels.split_last()?, graph[first.id].inputs.clone());
        let (batch, row) = rest.split_at(rest.len() - 1);
        let (touching, others): (Vec<_>, Vec<_>) = network
            .factors
            .iter()
            .cloned()
            .partition(|factor| factor.labels.contains(&term));
        let (vectors, weights): (Vec<_>, Vec<_>) = touching
            .into_iter()
            .partition(|factor| factor.id == first.id);
        let [_, second] = &vectors[..] else {
            return None;
        };
        let (labels, column) = ([batch, &[term]].concat(), second.labels[batch.len()]);
        let fits = term != UNIT
            && usize::from(term) >= network.rank
            && second.labels[..] == [batch, &[column, term]].concat()
            && ![row[0], column].contains(&term);
        let is_function = weights.iter().all(|weight| {
            long(&weight.labels).eq(long(&labels))
                && graph[weight.id].level != Level::Constant
                && is_separable(graph, weight.id, inputs[2])
        });
        (fits && is_function).then(|| {
            (
                inputs,
                weights,
                others,
                [batch, &[row[0], column]].concat(),
                term,
            )
        })
    });
    let Some((inputs, weights, others, labels, term)) = found else {
        return network;
    };
    let spectrum = Spectrum {
        matrix: tape::tensor(inputs[1]),
        values: tape::tensor(inputs[2]),
        vectors: tape::tensor(inputs[0]),
    };
    let image = weights.iter().fold(
        Tensor::full(&spectrum.values.dims(), 1.0),
        |image, weight| image * tape::tensor(weight.id).reshape(&image.dims()),
    );
    (network.factors, network.lengths[usize::from(term)]) = (others.into(), 1);
    tape::with([spectrum.function(image)], |graph, [id]| {
        network.times(graph, id, &labels)
    })
}
