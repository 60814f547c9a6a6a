//! Gathering by index, and its adjoint.

use std::sync::Arc;

use ndarray::Axis;

use super::Tensor;
use crate::derive::total;
use crate::graph::{Evaluation, Network, Op, Primitive, tape};
use crate::kernel::preferred_order;

/// A matrix product is taken apart if fewer than one in this many of its entries are wanted.
const FEW: usize = 8;

impl Tensor {
    /// The subarrays at these indices of an axis, which may repeat.
    pub fn take(self, axis: Axis, indices: &[usize]) -> Self {
        // An entry that is left out may be NaN, or have no slope.
        tape::with([], |graph, []| graph.absorbs = true);
        self.along("take", axis.0, |shape| {
            match indices.iter().find(|&&index| index >= shape[axis.0]) {
                Some(index) => Self::refuse(
                    "take",
                    &[self],
                    format!("axis {} has no index {index}", axis.0),
                ),
                None => {
                    let indices = Arc::new(indices.to_vec());
                    self.map_parts(|part| part.moved(axis.0, &indices, None))
                }
            }
        })
    }

    /// Takes; or, given the `length` of the axis, adds each subarray to the one at its index.
    fn moved(self, axis: usize, indices: &Arc<Vec<usize>>, length: Option<usize>) -> Self {
        let (own, mut shape) = (self.dims(), self.dims());
        shape[axis] = length.unwrap_or(indices.len());
        if self.size() == 0 {
            return Self::full(&shape, 0.0);
        }
        let order = preferred_order(if length.is_some() { &own } else { &shape });
        let inner: usize = order
            .iter()
            .rev()
            .take_while(|&&other| other != axis)
            .map(|&other| own[other])
            .product();
        let (from, to, list) = (own[axis] * inner, shape[axis] * inner, indices.clone());
        let run = Arc::new(move |inputs: &[&[f64]], out: &mut [f64]| {
            for (from, to) in inputs[0].chunks_exact(from).zip(out.chunks_exact_mut(to)) {
                if length.is_some() {
                    scatter(from, &list, inner, to)
                } else {
                    gather(from, &list, inner, to)
                }
            }
        });
        let evaluation = Evaluation::Kernel {
            operands: 1,
            order: Some(order),
            batch: self.size() / from,
            work: 16 * indices.len() * inner,
            run,
        };
        let (forward, backward) = (indices.clone(), indices.clone());
        let primitive = Primitive::new(
            if length.is_some() { "scatter" } else { "take" },
            evaluation,
        )
        .variant(Arc::as_ptr(indices).addr() + axis)
        .derivative(0..1, move |site| {
            Some(site.tangents[0]?.moved(axis, &forward, length))
        })
        .transpose(move |_, _, cotangent| {
            cotangent.moved(axis, &backward, length.is_none().then_some(own[axis]))
        });
        Self::primitive(primitive, &[self], &shape)
    }

    /// The entries `(rows[k], columns[k])` of each matrix. A product of low rank is not formed for them.
    pub fn entries(self, rows: &[usize], columns: &[usize]) -> Self {
        self.on_matrices("entries", |batch, m, n| {
            if rows.len() != columns.len()
                || rows.iter().any(|&i| i >= m)
                || columns.iter().any(|&j| j >= n)
            {
                return Self::refuse(
                    "entries",
                    &[self],
                    "rows and columns must be equally many, and in range",
                );
            }
            let pairs = rows.iter().zip(columns);
            match self.factors(rows.len()) {
                Some([left, right]) => sampled(
                    [None, Some(left), Some(right)],
                    &Arc::new(pairs.map(|(&i, &j)| [i, j]).collect()),
                    [m, n],
                ),
                None => self.reshape(&[batch, &[m * n]].concat()).take(
                    Axis(batch.len()),
                    &pairs.map(|(i, j)| i * n + j).collect::<Vec<_>>(),
                ),
            }
        })
    }

    /// `L` and `R`, if this is `LRᵀ` and `wanted` entries are few.
    fn factors(self, wanted: usize) -> Option<[Self; 2]> {
        let network = tape::with([self], |graph, [id]| {
            let mut network = Network::of(graph, id);
            let base = if graph[id].is_view() {
                network.factors.first()?.id
            } else {
                id
            };
            if base != id && matches!(graph[base].op, Op::Product(_)) {
                network.substitute(0, Network::of(graph, base));
            }
            (graph.factored.contains(&base) || wanted.saturating_mul(FEW) < graph[id].size())
                .then_some(network)
        })?;
        let (&[m, n, k], [a, b]) = (&network.lengths[..], &network.factors[..]) else {
            return None;
        };
        let [left, right] = if a.mask() == 0b101 { [a, b] } else { [b, a] };
        if self.is_complex() || network.rank != 2 || [left.mask(), right.mask()] != [0b101, 0b110] {
            return None;
        }
        let matrix = |factor: &crate::graph::Factor, rows: usize| {
            let labels: Vec<u8> = factor
                .labels
                .iter()
                .map(|&label| u8::from(label == 2))
                .collect();
            tape::tensor(factor.id).relabel(&labels, &[rows, k])
        };
        Some([matrix(left, m) * network.scale, matrix(right, n)])
    }
}

fn gather(from: &[f64], indices: &[usize], inner: usize, to: &mut [f64]) {
    match inner {
        1 => to
            .iter_mut()
            .zip(indices)
            .for_each(|(to, &index)| *to = from[index]),
        _ => to
            .chunks_exact_mut(inner)
            .zip(indices)
            .for_each(|(to, index)| to.copy_from_slice(&from[index * inner..][..inner])),
    }
}

fn scatter(from: &[f64], indices: &[usize], inner: usize, to: &mut [f64]) {
    to.fill(0.0);
    match inner {
        1 => from
            .iter()
            .zip(indices)
            .for_each(|(from, &index)| to[index] += from),
        _ => from
            .chunks_exact(inner)
            .zip(indices)
            .for_each(|(from, index)| add_scaled(1.0, from, &mut to[index * inner..])),
    }
}

#[inline(always)]
fn add_scaled(factor: f64, from: &[f64], to: &mut [f64]) {
    to.iter_mut()
        .zip(from)
        .for_each(|(to, from)| *to += factor * from);
}

/// The gradient of `Σₑ wₑ ⟨L[iₑ], R[jₑ]⟩` with respect to whichever of `w`, `L` and `R` is missing.
fn sampled(slots: [Option<Tensor>; 3], pairs: &Arc<Vec<[usize; 2]>>, rows: [usize; 2]) -> Tensor {
    let missing = slots.iter().position(Option::is_none).unwrap_or(0);
    let inputs: Vec<Tensor> = slots.into_iter().flatten().collect();
    let (k, list) = (inputs[1].dims().last().copied().unwrap_or(0), pairs.clone());
    let shape = if missing == 0 {
        vec![pairs.len()]
    } else {
        vec![rows[missing - 1], k]
    };
    let run = Arc::new(move |inputs: &[&[f64]], out: &mut [f64]| {
        if missing == 0 {
            let entry = |[i, j]: [usize; 2]| {
                inputs[0][i * k..][..k]
                    .iter()
                    .zip(&inputs[1][j * k..])
                    .map(|(a, b)| a * b)
                    .sum()
            };
            return out
                .iter_mut()
                .zip(list.iter())
                .for_each(|(out, &pair)| *out = entry(pair));
        }
        out.fill(0.0);
        for (weight, pair) in inputs[0].iter().zip(list.iter()) {
            add_scaled(
                *weight,
                &inputs[1][pair[2 - missing] * k..][..k],
                &mut out[pair[missing - 1] * k..],
            );
        }
    });
    let place =
        move |inputs: &[Tensor], index: usize, with: Option<Tensor>, output: Option<Tensor>| {
            let mut slots: Vec<_> = inputs.iter().copied().map(Some).collect();
            slots[index] = with;
            slots.insert(missing, output);
            [slots[0], slots[1], slots[2]]
        };
    let (forward, backward) = (pairs.clone(), pairs.clone());
    let primitive = Primitive::new(
        "entries",
        Evaluation::Kernel {
            operands: 2,
            order: None,
            batch: 1,
            work: 0,
            run,
        },
    )
    .variant(Arc::as_ptr(pairs).addr() + missing)
    .derivative(0..2, move |site| {
        total([0, 1].map(|index| {
            Some(sampled(
                place(site.inputs, index, Some(site.tangents[index]?), None),
                &forward,
                rows,
            ))
        }))
    })
    .transpose(move |inputs, index, cotangent| {
        sampled(place(inputs, index, None, Some(cotangent)), &backward, rows)
    });
    Tensor::primitive(primitive, &inputs, &shape)
}
