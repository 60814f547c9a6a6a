//! What can stand beside a tensor: numbers, arrays, sparse matrices and data.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{ArrayBase, ArrayRef, Dimension};
use riemopt_linalg::sprs::CsMat;
use riemopt_linalg::{Complex64, Scalar};

use super::Tensor;
use crate::graph::{Buffer, Constant, Shape, Storage, tape};

/// A [`Tensor`], or a constant that is copied into the recording.
pub trait Operand {
    /// See [`Tensor::new`].
    fn tensor(self) -> Tensor;
}

impl Operand for Tensor {
    fn tensor(self) -> Tensor {
        self
    }
}

impl Operand for &Tensor {
    fn tensor(self) -> Tensor {
        *self
    }
}

impl Operand for f64 {
    fn tensor(self) -> Tensor {
        Tensor::full(&[], self)
    }
}

impl Operand for Complex64 {
    fn tensor(self) -> Tensor {
        Tensor::complex(self.re, self.im)
    }
}

/// One part of each entry, in row-major order.
pub(crate) fn buffer<T: Copy, D: Dimension>(
    array: &ArrayRef<T, D>,
    part: impl Fn(T) -> f64,
) -> Buffer {
    let (mut buffer, rows) = (Buffer::zeros(array.len()), array.as_standard_layout());
    buffer
        .iter_mut()
        .zip(rows.as_slice().unwrap_or_default())
        .for_each(|(to, from)| *to = part(*from));
    buffer
}

fn parts<T: Scalar>(part: impl Fn(bool) -> Tensor) -> Tensor {
    if T::IS_COMPLEX {
        Tensor::complex(part(false), part(true))
    } else {
        part(false)
    }
}

impl<T: Scalar, D: Dimension> Operand for &ArrayRef<T, D> {
    fn tensor(self) -> Tensor {
        parts::<T>(|is_imaginary| {
            let values = buffer(self, |x| if is_imaginary { x.im() } else { x.re() });
            tape::build([], |graph, []| graph.array(values, self.shape()))
        })
    }
}

impl<T: Scalar, S: ndarray::Data<Elem = T>, D: Dimension> Operand for &ArrayBase<S, D> {
    fn tensor(self) -> Tensor {
        (&**self).tensor()
    }
}

impl<T: Scalar, S: ndarray::Data<Elem = T>, D: Dimension> Operand for ArrayBase<S, D> {
    fn tensor(self) -> Tensor {
        (&*self).tensor()
    }
}

impl<T: Scalar> Operand for &CsMat<T> {
    fn tensor(self) -> Tensor {
        parts::<T>(|is_imaginary| {
            tape::build([], |graph, []| {
                graph.sparse(self.map(|x| if is_imaginary { x.im() } else { x.re() }))
            })
        })
    }
}

/// A real array in a cost whose entries can be replaced later, by [`Traced::set`](crate::Traced::set).
#[derive(Clone)]
pub struct Data {
    key: usize,
    values: Arc<Buffer>,
    shape: Shape,
}

impl Data {
    /// Data with these first entries.
    pub fn new<D: Dimension>(values: &ArrayRef<f64, D>) -> Self {
        static KEYS: AtomicUsize = AtomicUsize::new(0);
        Self {
            key: KEYS.fetch_add(1, Ordering::Relaxed),
            values: Arc::new(buffer(values, |x| x)),
            shape: values.shape().into(),
        }
    }

    pub(crate) fn key(&self) -> usize {
        self.key
    }
}

impl Operand for &Data {
    fn tensor(self) -> Tensor {
        tape::build([], |graph, []| {
            if let Some(&(_, id)) = graph.data.iter().find(|(key, _)| *key == self.key) {
                return id;
            }
            let id = graph.add_constant(
                Constant::new(Storage::Dense(self.values.clone()), false),
                &self.shape,
            );
            graph.data.push((self.key, id));
            id
        })
    }
}
