//! Sums of products of two arrays.

use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::vector::vectorized;

use super::nest::offset;
use super::{Inputs, Kernel, Nest};
use crate::graph::Shape;
use crate::graph::sort_axes;

/// Which arrays vary along a loop: both operands and the output, or only two of them.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Batch,
    Row,
    Column,
    Term,
}

fn role(nest: &Nest, axis: usize) -> Role {
    match (
        nest.inputs[0].steps[axis],
        nest.inputs[1].steps[axis],
        nest.out[axis],
    ) {
        (_, _, 0) => Role::Term,
        (_, 0, _) => Role::Row,
        (0, _, _) => Role::Column,
        _ => Role::Batch,
    }
}

fn view(
    entries: &[f64],
    shape: (usize, usize),
    strides: (usize, usize),
) -> Option<ArrayView2<'_, f64>> {
    ArrayView2::from_shape(shape.strides(unit_where_free(shape, strides)), entries).ok()
}

/// The stride of an axis of length 1 is free, and the kernels prefer a layout that they know.
fn unit_where_free(
    (rows, columns): (usize, usize),
    (down, right): (usize, usize),
) -> (usize, usize) {
    match (rows, columns) {
        (1, 1) => (1, 1),
        (1, _) => (if right == 1 { columns } else { 1 }, right),
        (_, 1) => (down, if down == 1 { rows } else { 1 }),
        _ => (down, right),
    }
}

/// Matrix products in the last three loops: rows, columns and terms.
pub(crate) struct Gemm {
    nest: Nest,
    scale: f64,
}

impl Gemm {
    /// Each of the three is the longest run of loops that the strides allow. The others stay outside.
    pub(crate) fn new(nest: &Nest, scale: f64) -> Self {
        let mut order: Shape = (0..nest.lengths.len()).collect();
        sort_axes(&mut order, |&axis| {
            (
                role(nest, axis) as u8,
                std::cmp::Reverse((nest.out[axis], nest.inputs[0].steps[axis])),
            )
        });
        let mut nest = nest.arranged(&order, 0);
        for wanted in [Role::Row, Role::Column, Role::Term] {
            let outside = nest.lengths.len() - (wanted as usize - 1);
            let longest = (0..outside)
                .filter(|&axis| role(&nest, axis) == wanted)
                .max_by_key(|&axis| nest.lengths[axis]);
            let lists = nest
                .inputs
                .iter_mut()
                .map(|input| (&mut input.steps, 0))
                .chain([(&mut nest.out, 0), (&mut nest.lengths, 1)]);
            for (list, default) in lists {
                let moved = longest.map_or(default, |axis| list.remove(axis));
                list.push(moved);
            }
        }
        Self { nest, scale }
    }
}

impl Kernel for Gemm {
    fn run(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        let Nest {
            lengths,
            inputs: strides,
            out: steps,
        } = &self.nest;
        let (i, j, l) = (lengths.len() - 3, lengths.len() - 2, lengths.len() - 1);
        let (m, n, k, [left, right]) = (
            lengths[i],
            lengths[j],
            lengths[l],
            [&strides[0], &strides[1]],
        );
        self.nest.for_each(i, |counter| {
            let is_first = counter
                .iter()
                .zip(steps)
                .all(|(&count, &step)| count == 0 || step != 0);
            let a = view(
                &inputs.get(0)[left.at(counter)..],
                (m, k),
                (left.steps[i], left.steps[l]),
            );
            let b = view(
                &inputs.get(1)[right.at(counter)..],
                (k, n),
                (right.steps[l], right.steps[j]),
            );
            let shape = (m, n).strides(unit_where_free((m, n), (steps[i], steps[j])));
            let c = ArrayViewMut2::from_shape(shape, &mut out[offset(steps, counter)..]).ok();
            let done = a.zip(b).zip(c).map(|((a, b), mut c)| {
                dense::gemm(
                    self.scale,
                    &a,
                    Op::Plain,
                    &b,
                    Op::Plain,
                    f64::from(!is_first),
                    &mut c,
                )
            });
            if done.is_none_or(|done| done.is_err()) {
                out.fill(f64::NAN);
            }
        });
    }
}

/// Many small products at once, with one from each in a vector lane.
pub(crate) struct Lanes {
    /// The length of the batch, which has stride 1 in all three arrays.
    lanes: usize,
    /// For each entry of one product, where it begins in the operands and in the output.
    entries: Vec<[usize; 3]>,
    /// The further offsets of its terms.
    terms: Vec<[usize; 2]>,
    scale: f64,
}

impl Lanes {
    pub(crate) const LEAST: usize = 8;

    /// `None` without such a batch.
    pub(crate) fn new(nest: &Nest, scale: f64) -> Option<Self> {
        let is_lane = |&axis: &usize| {
            nest.lengths[axis] >= Self::LEAST
                && [
                    nest.inputs[0].steps[axis],
                    nest.inputs[1].steps[axis],
                    nest.out[axis],
                ] == [1; 3]
        };
        let lane = (0..nest.lengths.len()).find(is_lane)?;
        let offsets = |is_term: bool| {
            let axes: Shape = (0..nest.lengths.len())
                .filter(|&axis| axis != lane && (nest.out[axis] == 0) == is_term)
                .collect();
            let (part, mut list) = (nest.arranged(&axes, 0), Vec::new());
            part.for_each(part.lengths.len(), |counter| {
                list.push([
                    offset(&part.inputs[0].steps, counter),
                    offset(&part.inputs[1].steps, counter),
                    offset(&part.out, counter),
                ])
            });
            list.into_iter()
        };
        let entries = offsets(false)
            .map(|[a, b, c]| [a + nest.inputs[0].start, b + nest.inputs[1].start, c])
            .collect();
        Some(Self {
            lanes: nest.lengths[lane],
            entries,
            terms: offsets(true).map(|[a, b, _]| [a, b]).collect(),
            scale,
        })
    }

    /// `WIDTH` lanes from `first` on.
    #[inline(always)]
    fn strip<const WIDTH: usize>(&self, [a, b]: [&[f64]; 2], first: usize, out: &mut [f64]) {
        for entry in &self.entries {
            let (a, b, mut sums) = (&a[first + entry[0]..], &b[first + entry[1]..], [0.0; WIDTH]);
            for term in &self.terms {
                let (a, b) = (&a[term[0]..term[0] + WIDTH], &b[term[1]..term[1] + WIDTH]);
                for lane in 0..WIDTH {
                    sums[lane] += a[lane] * b[lane];
                }
            }
            for (out, sum) in out[first + entry[2]..][..WIDTH].iter_mut().zip(sums) {
                *out = self.scale * sum;
            }
        }
    }
}

impl Kernel for Lanes {
    fn run(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        let operands = [inputs.get(0), inputs.get(1)];
        vectorized(
            #[inline(always)]
            || {
                // The last strip ends with the batch, and overlaps the one before.
                let mut done = 0;
                while done < self.lanes {
                    let left = self.lanes - done;
                    done += if left > 24 && self.lanes >= 32 {
                        self.strip::<32>(operands, done.min(self.lanes - 32), out);
                        32
                    } else if left > 16 && self.lanes >= 24 {
                        self.strip::<24>(operands, done.min(self.lanes - 24), out);
                        24
                    } else {
                        self.strip::<8>(operands, done.min(self.lanes - 8), out);
                        8
                    };
                }
            },
        );
    }
}

type Apply = dyn Fn(usize, &ArrayView2<'_, f64>, &mut ArrayViewMut2<'_, f64>) -> riemopt_linalg::Result<()>
    + Send
    + Sync;

/// A structured matrix times the one operand, which has `terms` rows. Both it and the output are row-major.
/// `apply` computes the rows of the output from the given one on.
pub(crate) fn matrix_product(
    nest: &Nest,
    terms: usize,
    apply: std::sync::Arc<Apply>,
) -> Box<dyn Kernel> {
    struct Structured(usize, usize, usize, std::sync::Arc<Apply>);

    impl Kernel for Structured {
        fn run(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
            let Self(first, terms, width, ref apply) = *self;
            let x = ArrayView2::from_shape((terms, width), &inputs.get(0)[..terms * width]).ok();
            let y = ArrayViewMut2::from_shape((out.len() / width, width), &mut *out).ok();
            if x.zip(y)
                .is_none_or(|(x, mut y)| apply(first, &x, &mut y).is_err())
            {
                out.fill(f64::NAN);
            }
        }
    }
    Box::new(Structured(nest.inputs[0].start, terms, nest.out[0], apply))
}
