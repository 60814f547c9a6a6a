//! The residuals and Jacobians of one batch of blocks.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayD, ArrayView3, ArrayViewMut2, s};
use riemopt_autodiff::Blockwise;
use riemopt_core::{Error, Result};
use riemopt_linalg::tasks;
use riemopt_linalg::vector::dot;

use super::blocks::{Batched, Blocks, Source};
use super::variables::{Family, Variables};
use crate::Loss;
use crate::jacobian::Pattern;

/// The most tasks among which a batch is divided.
const MOST_TASKS: usize = 16;

/// One argument of the formula.
pub(super) struct Argument {
    pub(super) family: Family,
    /// For each block, the index of its variable in the family.
    pub(super) indices: Vec<usize>,
}

enum Formula<'a> {
    Recorded(Blockwise),
    Given(Batched<'a, Array2<f64>>, Batched<'a, Vec<Array3<f64>>>),
}

pub(super) struct Batch<'a> {
    pub(super) arguments: Vec<Argument>,
    /// One for each block.
    pub(super) weights: Vec<f64>,
    pub(super) loss: Option<Loss>,
    /// Whether it has a loss, or a weight other than 1.
    pub(super) is_weighted: bool,
    formula: Formula<'a>,
}

/// What takes the derivatives of a batch in the entries of its variables to the weighted ones in their coordinates.
#[derive(Clone, Copy)]
pub(super) struct Assembly<'a> {
    pub(super) pattern: &'a Pattern,
    /// The number of the batch's first block among all, and the rows of each of its blocks.
    pub(super) first_block: usize,
    pub(super) rows: usize,
    /// The root of the weight of each of its rows; empty if all are 1.
    pub(super) roots: &'a [f64],
    /// See [`Variables::bases`].
    pub(super) bases: &'a [Vec<f64>],
    pub(super) is_fixed: &'a [bool],
}

impl<'a> Batch<'a> {
    pub(super) fn new(variables: &Variables, blocks: Blocks<'a>) -> Result<Self> {
        let first = (blocks.variables.first())
            .ok_or_else(|| Error::invalid("the number of arguments", 0, "at least 1"))?;
        let (count, mut arguments) = (first.1.len(), Vec::new());
        for (factor, indices) in blocks.variables {
            Error::require_shape("a list of variables", &[indices.len()], &[count])?;
            let family = variables.family(factor, &indices)?.clone();
            arguments.push(Argument { family, indices });
        }
        let weights = blocks.weights.unwrap_or_else(|| vec![1.0; count]);
        Error::require_shape("the weights", &[weights.len()], &[count])?;
        if let Some(weight) = weights
            .iter()
            .find(|weight| !(0.0..f64::INFINITY).contains(*weight))
        {
            return Err(Error::invalid("a weight", weight, "finite and at least 0"));
        }
        blocks.loss.map_or(Ok(()), Loss::validate)?;
        let formula = match blocks.source {
            Source::Given(residuals, jacobians) => Formula::Given(residuals, jacobians),
            Source::Traced(body) => {
                let arrays = Vec::from_iter(
                    arguments
                        .iter()
                        .map(|argument| argument.family.array.clone()),
                );
                Formula::Recorded(Blockwise::record(count, &arrays, body)?)
            }
        };
        Ok(Self {
            arguments,
            is_weighted: blocks.loss.is_some() || weights.iter().any(|weight| *weight != 1.0),
            weights,
            loss: blocks.loss,
            formula,
        })
    }

    pub(super) fn count(&self) -> usize {
        self.weights.len()
    }

    pub(super) fn kinks(&self) -> Option<bool> {
        match &self.formula {
            Formula::Recorded(formula) => formula.kinks(),
            Formula::Given(..) => None,
        }
    }

    /// Writes the variables of these blocks, as entries × blocks.
    fn gather(&self, flat: &[f64], blocks: Range<usize>, mut out: ArrayViewMut2<'_, f64>) {
        let mut rows = out.rows_mut().into_iter();
        for Argument { family, indices } in &self.arguments {
            for (entry, row) in family.entries(0).zip(&mut rows) {
                let (own, stride) = (row.into_slice().unwrap_or_default(), family.reals());
                (own.iter_mut().zip(&indices[blocks.clone()]))
                    .for_each(|(to, index)| *to = flat[entry + index * stride]);
            }
        }
    }

    /// Calls a formula that was given by hand.
    fn call<T>(&self, flat: &[f64], formula: &Batched<'a, T>) -> T {
        let stack = |Argument { family, indices }: &Argument| {
            let parts: &[usize] = if family.array.is_complex() { &[2] } else { &[] };
            let mut entries = Vec::with_capacity(indices.len() * family.reals());
            indices
                .iter()
                .for_each(|&index| entries.extend_from_slice(&flat[family.entries(index)]));
            ArrayD::from_shape_vec(
                [&[indices.len()], &family.array.shape[..], parts].concat(),
                entries,
            )
            .expect("one variable for each block")
        };
        let stacks = Vec::from_iter(self.arguments.iter().map(stack));
        formula(&Vec::from_iter(stacks.iter().map(|stack| stack.view())))
    }

    /// The blocks of each task, with its part of `out`. `offset` says where the part of a block begins.
    fn divide<'o>(
        &self,
        formula: &Blockwise,
        mut out: &'o mut [f64],
        offset: impl Fn(usize) -> usize,
    ) -> Vec<(Range<usize>, &'o mut [f64])> {
        // No sum spans two tasks, so their number does not change the result.
        let most = if tasks::width() > 1 { MOST_TASKS } else { 1 };
        let step = formula.tile()
            * tasks::length(
                self.count().div_ceil(formula.tile()),
                formula.work() as usize,
                most,
            );
        let task = |first: usize| {
            let end = self.count().min(first + step);
            (
                first..end,
                out.split_off_mut(..offset(end) - offset(first))
                    .unwrap_or_default(),
            )
        };
        (0..self.count()).step_by(step).map(task).collect()
    }

    /// Appends the residuals at the flat point, block after block, and returns how many each block has.
    pub(super) fn evaluate(&self, flat: &[f64], out: &mut Vec<f64>) -> Result<usize> {
        match &self.formula {
            Formula::Given(residuals, _) => {
                let residuals = self.call(flat, residuals);
                Error::require_shape(
                    "the residuals",
                    residuals.shape(),
                    &[self.count(), residuals.ncols()],
                )?;
                out.extend(&residuals);
                Ok(residuals.ncols())
            }
            Formula::Recorded(formula) => {
                let (start, rows) = (out.len(), formula.rows());
                out.resize(start + self.count() * rows, 0.0);
                let mut parts = self.divide(formula, &mut out[start..], |block| block * rows);
                tasks::for_each(&mut parts, |_, (blocks, part)| {
                    formula.values(
                        blocks.clone(),
                        &|tile, out| self.gather(flat, tile, out),
                        &mut |tile, values| {
                            let own = &mut part[(tile.start - blocks.start) * rows..];
                            for (row, lanes) in values.rows().into_iter().enumerate() {
                                let lanes = lanes.to_slice().unwrap_or_default();
                                (own.chunks_exact_mut(rows).zip(lanes))
                                    .for_each(|(block, value)| block[row] = *value);
                            }
                        },
                    )
                })?;
                Ok(rows)
            }
        }
    }

    /// Adds the weighted Jacobian at the flat point to the `values` of this batch.
    pub(super) fn differentiate(
        &self,
        flat: &[f64],
        assembly: Assembly<'_>,
        values: &mut [f64],
    ) -> Result<()> {
        let offset = |block: usize| assembly.pattern.offset_of(assembly.first_block + block);
        match &self.formula {
            Formula::Given(_, jacobians) => {
                let jacobians = self.call(flat, jacobians);
                Error::require_shape(
                    "the list of Jacobians",
                    &[jacobians.len()],
                    &[self.arguments.len()],
                )?;
                for (argument, jacobian) in self.arguments.iter().zip(jacobians) {
                    let shape = [self.count(), assembly.rows, argument.family.reals()];
                    Error::require_shape("a Jacobian", jacobian.shape(), &shape)?;
                    assembly.add(
                        argument,
                        0..self.count(),
                        jacobian.view().permuted_axes([1, 2, 0]),
                        (values, offset(0)),
                    );
                }
                Ok(())
            }
            Formula::Recorded(formula) => tasks::for_each(
                &mut self.divide(formula, values, offset),
                |_, (blocks, part)| {
                    formula.jacobians(
                        blocks.clone(),
                        &|tile, out| self.gather(flat, tile, out),
                        &mut |tile, all| {
                            let mut first = 0;
                            for argument in &self.arguments {
                                let own =
                                    all.slice(s![.., first..first + argument.family.reals(), ..]);
                                assembly.add(
                                    argument,
                                    tile.clone(),
                                    own,
                                    (part, offset(blocks.start)),
                                );
                                first += argument.family.reals();
                            }
                        },
                    )
                },
            ),
        }
    }

    /// Refuses a recorded formula in which a block depends on the variables of another.
    pub(super) fn require_separate(&self, flat: &[f64]) -> Result<()> {
        match &self.formula {
            Formula::Recorded(formula) => {
                formula.require_separate(&|tile, out| self.gather(flat, tile, out))
            }
            Formula::Given(..) => Ok(()),
        }
    }
}

impl Assembly<'_> {
    /// Adds the `derivatives` of these blocks in one argument, as rows × entries × blocks, to `values`, which begin
    /// at `origin` among all.
    fn add(
        &self,
        argument: &Argument,
        blocks: Range<usize>,
        derivatives: ArrayView3<'_, f64>,
        (values, origin): (&mut [f64], usize),
    ) {
        let family = &argument.family;
        let mut gradient = vec![0.0; family.reals()];
        for (lane, block) in blocks.enumerate() {
            let index = argument.indices[block];
            let Some((first, stride)) = self
                .pattern
                .place(self.first_block + block, family.first + index)
            else {
                continue;
            };
            let is_fixed = &self.is_fixed[family.coordinates(index)];
            let root = self.roots.get(block * self.rows).unwrap_or(&1.0);
            // A block without weight may have any derivative.
            for row in (0..self.rows).filter(|_| *root != 0.0) {
                let own = &mut values[first - origin + row * stride..][..family.dimension];
                if family.is_euclidean {
                    for (k, (sum, &is_fixed)) in own.iter_mut().zip(is_fixed).enumerate() {
                        *sum += if is_fixed {
                            0.0
                        } else {
                            root * derivatives[[row, k, lane]]
                        };
                    }
                } else {
                    (gradient.iter_mut().enumerate())
                        .for_each(|(k, entry)| *entry = derivatives[[row, k, lane]]);
                    for (sum, basis) in own.iter_mut().zip(self.bases) {
                        *sum += root * dot(&gradient, &basis[family.entries(index)]);
                    }
                }
            }
        }
    }
}
