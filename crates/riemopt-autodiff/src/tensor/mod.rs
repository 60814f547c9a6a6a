//! Symbolic arrays, and all their operations.
//!
//! A complex tensor is a pair of real nodes, so the graph and its rules know only reals.

mod arithmetic;
mod complex;
mod contraction;
mod custom;
mod elementary;
mod exponential;
mod factorization;
mod gather;
mod layout;
mod operand;
mod reduction;
mod solve;
mod spectral;
mod spectral_rules;

use std::sync::Arc;

use riemopt_core::Error;

pub(crate) use arithmetic::{ADD, DIVIDE, SELECT, larger};
pub use custom::Operation;
pub(crate) use operand::buffer;
pub use operand::{Data, Operand};
pub(crate) use spectral::recognize_function;

use crate::graph::{Id, Ids, Op, Primitive, Shape, tape};

/// An array that has a shape and no values, inside a closure that is being recorded.
///
/// It is real or complex, and `Copy`. Operations broadcast as NumPy's do, and those on matrices take any
/// leading axes as a batch. Their other argument is any [`Operand`], such as a number or a reference to an
/// array. A shape that does not fit is an [`Error::Operands`] from the constructor that records.
///
/// # Panics
/// If one is used while no closure is being recorded.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Tensor {
    pub(crate) re: u32,
    pub(crate) im: Option<u32>,
    pub(crate) epoch: u32,
}

impl Tensor {
    /// The tensor of a number, an array, a sparse matrix or [`Data`].
    pub fn new(operand: impl Operand) -> Self {
        operand.tensor()
    }

    /// One with the same value in every entry.
    pub fn full(shape: &[usize], value: f64) -> Self {
        tape::build([], |graph, []| graph.fill(value, shape))
    }

    /// The identity matrix.
    pub fn eye(n: usize) -> Self {
        tape::build([], |graph, []| {
            if n == 1 {
                graph.fill(1.0, &[1, 1])
            } else {
                graph.add(Op::Identity, &[], &[n, n])
            }
        })
    }

    /// The length of each axis.
    pub fn shape(self) -> Vec<usize> {
        self.dims().to_vec()
    }

    /// The number of axes.
    pub fn ndim(self) -> usize {
        tape::with([self], |graph, [id]| graph[id].shape.len())
    }

    /// Whether it has an imaginary part.
    pub fn is_complex(self) -> bool {
        self.im.is_some()
    }

    pub(crate) fn dims(self) -> Shape {
        tape::with([self], |graph, [id]| graph[id].shape.clone())
    }

    pub(crate) fn size(self) -> usize {
        tape::with([self], |graph, [id]| graph[id].size())
    }

    pub(crate) fn id(self) -> Id {
        tape::with([self], |_, [id]| id)
    }

    /// Fails the recording.
    fn refuse(operation: &'static str, operands: &[Self], requirement: impl Into<String>) -> Self {
        let shapes = operands.iter().map(|operand| operand.shape()).collect();
        tape::fail(Error::Operands {
            operation,
            shapes,
            requirement: requirement.into(),
        })
    }

    /// The node of an operation on the real parts of `inputs`.
    fn node(op: Op, inputs: &[Self], shape: &[usize]) -> Self {
        let inputs: Ids = inputs.iter().map(|input| input.id()).collect();
        tape::build([], |graph, []| graph.add(op, &inputs, shape))
    }

    fn primitive(primitive: Primitive, inputs: &[Self], shape: &[usize]) -> Self {
        Self::node(Op::Primitive(Arc::new(primitive)), inputs, shape)
    }
}
