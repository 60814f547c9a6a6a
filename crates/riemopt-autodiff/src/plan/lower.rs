//! The step for each kind of node.

use std::sync::Arc;

use ndarray::{ArrayView2, ArrayViewMut2};
use riemopt_core::Result;
use riemopt_linalg::dense::PackedSymmetric;
use riemopt_linalg::sparse;
use smallvec::{SmallVec, smallvec};

use super::schedule::is_map;
use super::{Home, Lowering, Place, memory};
use crate::graph::sort_axes;
use crate::graph::{
    Buffer, Evaluation, Factor, Id, Level, Network, Op, Region, Shape, Storage, UNIT,
};
use crate::kernel::{
    Assemble, Gemm, Kernel, Lanes, Nest, Strides, batched, matrix_product, packed_strides,
    preferred_order, split,
};

/// A packed symmetric matrix halves the traffic of a product with a few columns. Smaller ones stay in cache,
/// and larger ones gain more from threads.
const PACKED_ORDERS: std::ops::RangeInclusive<usize> = 200..=4096;
const PACKED_COLUMNS: usize = 16;

fn row_major(shape: &[usize]) -> Shape {
    (0..shape.len()).collect()
}

impl Lowering<'_> {
    /// Nodes that need no arithmetic get their places when they are read.
    pub(super) fn lower(&mut self, id: Id) -> Result<()> {
        let node = &self.graph[id];
        match &node.op {
            _ if node.size() == 0 => {}
            _ if is_map(self.graph, id) => _ = self.map(id)?,
            Op::Product(_) => self.contraction(id)?,
            Op::Assemble(regions) => self.assemble(id, regions)?,
            Op::Primitive(primitive) => match &primitive.evaluation {
                Evaluation::Kernel {
                    order,
                    batch,
                    work,
                    run,
                    ..
                } => {
                    let order = |id: Id| {
                        order
                            .clone()
                            .unwrap_or_else(|| row_major(&self.graph[id].shape))
                    };
                    let orders: Vec<Shape> = node
                        .operands()
                        .iter()
                        .chain([&id])
                        .map(|&id| order(id))
                        .collect();
                    let inputs = node
                        .operands()
                        .iter()
                        .zip(&orders)
                        .map(|(&input, order)| self.arranged(input, order))
                        .collect::<Result<_>>()?;
                    let sizes: Shape = node
                        .operands()
                        .iter()
                        .map(|&input| self.graph[input].size())
                        .collect();
                    self.emit(
                        id,
                        &orders[sizes.len()],
                        inputs,
                        batched(run, *batch, *work, &sizes, node.size()),
                    )?;
                }
                Evaluation::Alias => _ = self.place(id)?,
            },
            Op::Slice(_) | Op::Reshape => _ = self.place(id)?,
            _ => {}
        }
        Ok(())
    }

    /// Where a node lies, in any layout.
    fn place(&mut self, id: Id) -> Result<Place> {
        if let Some(places) = self.planner.places.get(&id) {
            return Ok(places[0].clone());
        }
        let node = &self.graph[id];
        let packed = |home: Home| Place {
            home,
            start: 0,
            strides: packed_strides(&node.shape, &row_major(&node.shape)),
        };
        let filled = |entries: &mut dyn Iterator<Item = (usize, f64)>| {
            let mut buffer = Buffer::zeros(memory::allowed(node.size())?);
            entries.for_each(|(place, value)| buffer[place] = value);
            Result::<_>::Ok(packed(Home::Constant(Arc::new(buffer))))
        };
        let place = match &node.op {
            _ if node.size() == 0 => filled(&mut std::iter::empty())?,
            &Op::Input(number, _) => packed(Home::Block(number)),
            Op::Identity => {
                filled(&mut (0..node.shape[0]).map(|i| (i * (node.shape[0] + 1), 1.0)))?
            }
            Op::Constant(constant) => match &constant.0.storage {
                Storage::Dense(buffer) => packed(Home::Constant(buffer.clone())),
                Storage::Sparse(matrix) => filled(
                    &mut matrix
                        .iter()
                        .map(|(value, (i, j))| (i * node.shape[1] + j, *value)),
                )?,
            },
            Op::Product(product)
                if product.scale == 1.0 && node.is_view() && !node.inputs.is_empty() =>
            {
                let base = self.place(node.inputs[0])?;
                Place {
                    strides: base.along(&product.labels[0], node.shape.len()).steps,
                    ..base
                }
            }
            Op::Slice(region) => sliced(self.place(node.inputs[0])?, region),
            Op::Reshape => {
                let base = self.arranged(
                    node.inputs[0],
                    &row_major(&self.graph[node.inputs[0]].shape),
                )?;
                Place {
                    start: base.start,
                    ..packed(base.home)
                }
            }
            Op::Primitive(_) => self.place(node.inputs[0])?,
            _ => return self.map(id),
        };
        Ok(self.remember(id, place))
    }

    /// The node without gaps, and with its axes in `order`.
    pub(super) fn arranged(&mut self, id: Id, order: &[usize]) -> Result<Place> {
        let (any, strides) = (
            self.place(id)?,
            packed_strides(&self.graph[id].shape, order),
        );
        match self.planner.places[&id]
            .iter()
            .find(|place| place.strides == strides || self.graph[id].size() == 0)
        {
            Some(place) => Ok(place.clone()),
            None => self.copy(id, any, order),
        }
    }

    /// The node for a loop along its axis `inner`. A copy pays if it is made once, or serves others too.
    pub(super) fn with_unit_stride(&mut self, id: Id, inner: Option<usize>) -> Result<Place> {
        let (any, node) = (self.place(id)?, &self.graph[id]);
        let Some(inner) = inner.filter(|&inner| any.strides[inner] > 1) else {
            return Ok(any);
        };
        if let Some(place) = self.planner.places[&id]
            .iter()
            .find(|place| place.strides[inner] == 1)
        {
            return Ok(place.clone());
        }
        let mut order = preferred_order(&node.shape);
        let is_preferred = packed_strides(&node.shape, &order)[inner] == 1;
        sort_axes(&mut order, |&axis| axis == inner);
        if is_preferred || node.level == Level::Constant {
            self.copy(id, any, &order)
        } else {
            Ok(any)
        }
    }

    fn assemble(&mut self, id: Id, regions: &[Region]) -> Result<()> {
        let node = &self.graph[id];
        let order = preferred_order(&node.shape);
        let whole = Place {
            home: Home::Block(0),
            start: 0,
            strides: packed_strides(&node.shape, &order),
        };
        let inputs: SmallVec<[Place; 2]> = node
            .inputs
            .iter()
            .map(|&input| self.place(input))
            .collect::<Result<_>>()?;
        let pieces = inputs.iter().zip(regions).map(|(piece, region)| {
            let target = sliced(whole.clone(), region);
            let from = Strides {
                start: 0,
                steps: piece.strides.clone(),
            };
            let mut order = order.clone();
            sort_axes(&mut order, |&axis| region[axis].len >= 4);
            (
                Nest {
                    lengths: region.iter().map(|span| span.len).collect(),
                    inputs: vec![from],
                    out: target.strides,
                }
                .arranged(&order, 1),
                target.start,
            )
        });
        let kernel = Box::new(Assemble(pieces.collect()));
        self.emit(id, &order, inputs, kernel).map(drop)
    }

    /// A product of two factors that has rows or columns.
    fn contraction(&mut self, id: Id) -> Result<()> {
        let network = Network::of(self.graph, id);
        for index in 0..2 {
            if self.structured(
                id,
                &network,
                &network.factors[index],
                &network.factors[1 - index],
            )? {
                return Ok(());
            }
        }
        let (shape, loops) = (&self.graph[id].shape, network.lengths.len());
        let order = preferred_order(shape);
        let is_batch = |label: usize| {
            shape[label] >= Lanes::LEAST
                && network
                    .factors
                    .iter()
                    .all(|factor| factor.mask() >> label & 1 == 1)
        };
        let lane = order
            .iter()
            .copied()
            .rfind(|&axis| shape[axis] > 1)
            .filter(|&axis| is_batch(axis));
        let mut inputs = SmallVec::<[Place; 2]>::new();
        for Factor { id, labels } in &network.factors {
            let mut order = preferred_order(&self.graph[*id].shape);
            sort_axes(&mut order, |&axis| Some(usize::from(labels[axis])) == lane);
            let any = self.place(*id)?;
            // A matrix kernel needs a unit stride, and no repeated entries.
            let is_usable = any.strides.contains(&1)
                && any
                    .strides
                    .iter()
                    .zip(labels)
                    .all(|(&stride, &label)| stride != 0 || label == UNIT);
            let is_preferred = packed_strides(&self.graph[*id].shape, &order) == any.strides;
            let keeps = is_preferred
                || lane.is_none()
                    && is_usable
                    && self.graph[*id].level != Level::Constant
                    && labels.len() <= 2;
            inputs.push(if keeps {
                any
            } else {
                self.arranged(*id, &order)?
            });
        }
        let mut out = packed_strides(shape, &order);
        out.resize(loops, 0);
        let strides = inputs
            .iter()
            .zip(&network.factors)
            .map(|(place, factor)| place.along(&factor.labels, loops))
            .collect();
        let kernel = split(
            Nest {
                lengths: network.lengths[..].into(),
                inputs: strides,
                out,
            },
            1,
            true,
            &|nest| match Lanes::new(&nest, network.scale) {
                Some(lanes) => Box::new(lanes),
                None => Box::new(Gemm::new(&nest, network.scale)),
            },
        );
        self.emit(id, &order, inputs, kernel).map(drop)
    }

    /// Plans the product if `matrix` is a sparse or large symmetric constant that acts on one axis of `other`.
    fn structured(
        &mut self,
        id: Id,
        network: &Network,
        matrix: &Factor,
        other: &Factor,
    ) -> Result<bool> {
        let (Op::Constant(constant), &[first, second]) =
            (&self.graph[matrix.id].op, &matrix.labels[..])
        else {
            return Ok(false);
        };
        let (row, term) = (first.min(second), first.max(second));
        let is_plain = term != UNIT
            && usize::from(row) < network.rank
            && other.mask() & matrix.mask() == 1 << term
            && network.lengths.len() == network.rank + 1;
        let Some(axis) = other
            .labels
            .iter()
            .position(|&label| label == term)
            .filter(|_| is_plain && network.scale == 1.0)
        else {
            return Ok(false);
        };
        let (rows, terms) = (
            network.lengths[usize::from(row)],
            network.lengths[usize::from(term)],
        );
        let width = self.graph[other.id].size() / terms;
        // The nest only counts the rows.
        let nest = Nest {
            lengths: smallvec![rows],
            inputs: vec![Strides {
                start: 0,
                steps: smallvec![1],
            }],
            out: smallvec![width],
        };
        let kernel: Box<dyn Kernel> = match &constant.0.storage {
            Storage::Sparse(stored) => {
                let stored = if first == row {
                    stored.clone()
                } else {
                    Arc::new(stored.transpose_view().to_csr())
                };
                let work = self.graph.sparse_work(matrix.id).unwrap_or(0) / rows * width;
                let apply = Arc::new(
                    move |top: usize, x: &ArrayView2<'_, f64>, y: &mut ArrayViewMut2<'_, f64>| {
                        sparse::mul(stored.slice_outer(top..top + y.nrows()), x, y)
                    },
                );
                split(nest, work, true, &|nest| {
                    matrix_product(&nest, terms, apply.clone())
                })
            }
            Storage::Dense(entries)
                if constant.0.is_symmetric
                    && PACKED_ORDERS.contains(&rows)
                    && width <= PACKED_COLUMNS =>
            {
                let pack = || {
                    PackedSymmetric::new(&ArrayView2::from_shape((rows, rows), entries).ok()?)
                        .ok()
                        .map(Arc::new)
                };
                let Some(packed) = constant.0.packed.get_or_init(pack).clone() else {
                    return Ok(false);
                };
                matrix_product(&nest, terms, Arc::new(move |_, x, y| packed.mul(x, y)))
            }
            Storage::Dense(_) => return Ok(false),
        };
        let mut order = row_major(&self.graph[other.id].shape);
        sort_axes(&mut order, |&other| other != axis);
        let operand = self.arranged(other.id, &order)?;
        let mut layout = row_major(&self.graph[id].shape);
        let rank = |label: usize| {
            order
                .iter()
                .position(|&axis| usize::from(other.labels[axis]) == label)
        };
        sort_axes(&mut layout, |&label| rank(label));
        self.emit(id, &layout, smallvec![operand], kernel)
            .map(|_| true)
    }
}

fn sliced(mut place: Place, region: &Region) -> Place {
    for (stride, span) in place.strides.iter_mut().zip(region) {
        place.start += span.start * *stride;
        *stride *= if span.len == 1 { 0 } else { span.step };
    }
    place
}
