//! The loops that compute values.

mod contract;
mod map;
mod nest;
mod split;

use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use contract::{Gemm, Lanes, matrix_product};
pub(crate) use map::{Fold, Instruction, Map};
pub(crate) use nest::{Nest, Strides, packed_strides, preferred_order};
pub(crate) use split::{batched, split};

use crate::graph::Buffer;

pub(crate) trait Kernel: Send + Sync {
    /// Overwrites all of `out`.
    fn run(&self, inputs: &Inputs<'_>, out: &mut [f64]);
}

/// Where an array begins.
#[derive(Clone)]
pub(crate) enum Address {
    Constant(Arc<Buffer>, usize),
    Workspace(usize),
}

/// The operands of a step, on both sides of its output.
pub(crate) struct Inputs<'a> {
    addresses: &'a [Address],
    before: &'a [f64],
    after: &'a [f64],
    after_start: usize,
}

impl<'a> Inputs<'a> {
    /// An operand, and whatever follows it.
    #[inline]
    fn get(&self, index: usize) -> &'a [f64] {
        match &self.addresses[index] {
            Address::Constant(buffer, offset) => &buffer[*offset..],
            &Address::Workspace(offset) if offset < self.before.len() => &self.before[offset..],
            &Address::Workspace(offset) => &self.after[offset - self.after_start..],
        }
    }
}

pub(crate) struct Step {
    pub(crate) kernel: Box<dyn Kernel>,
    pub(crate) inputs: SmallVec<[Address; 2]>,
    pub(crate) start: usize,
    pub(crate) len: usize,
}

impl Step {
    pub(crate) fn run(&self, workspace: &mut [f64]) {
        let (before, rest) = workspace.split_at_mut(self.start);
        let (out, after) = rest.split_at_mut(self.len);
        self.kernel.run(
            &Inputs {
                addresses: &self.inputs,
                before,
                after,
                after_start: self.start + self.len,
            },
            out,
        );
    }
}

/// Zeros, plus each operand in its place. A nest has the strides of the operand, and the output begins at `.1`.
pub(crate) struct Assemble(pub(crate) Vec<(Nest, usize)>);

impl Kernel for Assemble {
    fn run(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        out.fill(0.0);
        for (index, (nest, start)) in self.0.iter().enumerate() {
            let (piece, inner) = (inputs.get(index), nest.lengths.len() - 1);
            let (len, from_step, to_step) = (
                nest.lengths[inner],
                nest.inputs[0].steps[inner],
                nest.out[inner],
            );
            nest.for_each(inner, |counter| {
                let (from, to) = (
                    &piece[nest.inputs[0].at(counter)..],
                    &mut out[start + nest::offset(&nest.out, counter)..],
                );
                match (from_step, to_step) {
                    (1, 1) => to[..len]
                        .iter_mut()
                        .zip(from)
                        .for_each(|(to, from)| *to += from),
                    _ => (0..len).for_each(|k| to[k * to_step] += from[k * from_step]),
                }
            });
        }
    }
}
