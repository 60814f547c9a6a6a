//! Dividing a large step among the threads. The parts depend on its size alone, and so does the result.

use std::convert::Infallible;
use std::sync::Arc;

use riemopt_linalg::{scratch, tasks};
use smallvec::SmallVec;

use super::{Inputs, Kernel, Nest};
use crate::graph;

const MOST_PARTS: usize = 16;

/// The kernel of a nest that takes `work` operations for each of its points.
pub(crate) fn split(
    nest: Nest,
    work: usize,
    is_sum: bool,
    build: &dyn Fn(Nest) -> Box<dyn Kernel>,
) -> Box<dyn Kernel> {
    let points = nest.lengths.iter().product::<usize>();
    let axes = || 0..nest.lengths.len();
    let (Some(longest), Some(outermost)) = (
        axes().max_by_key(|&axis| (nest.lengths[axis], nest.out[axis])),
        axes().max_by_key(|&axis| nest.out[axis]),
    ) else {
        return build(nest);
    };
    // Unless the parts are side by side in the output, each has room of its own, which must be cheap.
    let size = axes()
        .filter(|&axis| nest.out[axis] != 0)
        .map(|axis| nest.lengths[axis])
        .product::<usize>();
    let room = if nest.out[longest] == 0 {
        MOST_PARTS * size
    } else {
        size
    };
    let axis = if points.saturating_mul(work) / 64 >= room && (is_sum || nest.out[longest] != 0) {
        longest
    } else {
        outermost
    };
    let (whole, stride) = (nest.lengths[axis], nest.out[axis]);
    // Each part reads the other operands again, so it must not be thin.
    let least = if nest.inputs.iter().any(|input| input.steps[axis] == 0) && axis == longest {
        256
    } else {
        1
    };
    let length = tasks::length(whole, (points / whole).saturating_mul(work), MOST_PARTS).max(least);
    let length = if length > 64 {
        length.next_multiple_of(8)
    } else {
        length
    };
    if length >= whole || (stride == 0 && !is_sum) {
        return build(nest);
    }
    let parts = (0..whole).step_by(length).map(|first| {
        let mut part = nest.clone();
        part.lengths[axis] = length.min(whole - first);
        part.inputs
            .iter_mut()
            .for_each(|input| input.start += first * input.steps[axis]);
        let outer = part
            .out
            .iter_mut()
            .filter(|step| stride != 0 && **step > stride);
        outer.for_each(|step| *step = *step / whole * part.lengths[axis]);
        let len = if stride == 0 {
            size
        } else {
            size / whole * part.lengths[axis]
        };
        (build(part), len)
    });
    let rows = if stride == 0 {
        0
    } else {
        size / (stride * whole)
    };
    Box::new(Parts {
        parts: parts.collect(),
        rows,
    })
}

struct Parts {
    /// With the size of each one's output.
    parts: Vec<(Box<dyn Kernel>, usize)>,
    /// In how many rows the outputs lie side by side, or 0 if they are added.
    rows: usize,
}

impl Parts {
    fn run_into(&self, inputs: &Inputs<'_>, mut rest: &mut [f64]) {
        let mut outs: SmallVec<[&mut [f64]; MOST_PARTS]> = self
            .parts
            .iter()
            .filter_map(|(_, len)| rest.split_off_mut(..*len))
            .collect();
        let Ok(()) = tasks::for_each::<_, Infallible>(&mut outs, |index, out| {
            self.parts[index].0.run(inputs, out);
            Ok(())
        });
    }
}

impl Kernel for Parts {
    fn run(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        if self.rows == 1 {
            return self.run_into(inputs, out);
        }
        let mut room = scratch::vector(self.parts.iter().map(|(_, len)| len).sum());
        self.run_into(inputs, &mut room);
        if self.rows == 0 {
            out.fill(0.0);
            return room
                .chunks_exact(out.len())
                .for_each(|part| riemopt_linalg::vector::axpy(1.0, part, out));
        }
        let (width, mut done) = (out.len() / self.rows, 0);
        for (_, len) in &self.parts {
            let rows = room[done * self.rows..][..*len].chunks_exact(len / self.rows);
            out.chunks_exact_mut(width)
                .zip(rows)
                .for_each(|(to, from)| to[done..][..from.len()].copy_from_slice(from));
            done += len / self.rows;
        }
    }
}

/// The kernel of a primitive whose operands and output have these sizes.
pub(crate) fn batched(
    run: &Arc<graph::Kernel>,
    batch: usize,
    work: usize,
    sizes: &[usize],
    out: usize,
) -> Box<dyn Kernel> {
    let length = tasks::length(batch, work, MOST_PARTS);
    let length = if batch > 64 {
        length.next_multiple_of(8)
    } else {
        length
    };
    let part = |first: usize| -> (Box<dyn Kernel>, usize) {
        let count = length.min(batch - first);
        let ranges = sizes
            .iter()
            .map(|size| size / batch * first..size / batch * (first + count))
            .collect();
        (
            Box::new(Batch {
                run: run.clone(),
                ranges,
            }),
            out / batch * count,
        )
    };
    match length >= batch {
        true => part(0).0,
        false => Box::new(Parts {
            parts: (0..batch).step_by(length).map(part).collect(),
            rows: 1,
        }),
    }
}

struct Batch {
    run: Arc<graph::Kernel>,
    ranges: Vec<std::ops::Range<usize>>,
}

impl Kernel for Batch {
    fn run(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        let operands = self
            .ranges
            .iter()
            .enumerate()
            .map(|(index, range)| &inputs.get(index)[range.clone()]);
        (self.run)(&operands.collect::<SmallVec<[_; 8]>>(), out);
    }
}
