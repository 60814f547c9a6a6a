//! A manifold's maps inside a recording.

use ndarray::{ArrayViewD, ArrayViewMutD, Axis};
use riemopt_autodiff::{Operation, Tensor};
use riemopt_core::{Block, Error, Result};

use super::{AnyManifold, GeometricMap, Slot};
use crate::formulas::{Formulas, sum_last};

/// A factor with its formulas.
pub(super) struct TracedFactor<'a> {
    pub(super) formulas: &'a dyn Formulas,
    /// The array of all its copies, as a cost sees it.
    pub(super) block: &'a Block,
    /// The shape that the formulas take: that of one copy, after an axis for the copies if there are several.
    shape: Vec<usize>,
    /// The number of axes of one copy.
    pub(super) axes: usize,
}

impl<'a> TracedFactor<'a> {
    pub(super) fn of(slot: &'a Slot) -> Option<Self> {
        let (formulas, count, one) = slot.factor.formulas()?;
        let copies = Some(count).filter(|&count| count > 1);
        let [block] = &slot.layout.blocks[..] else {
            return None;
        };
        Some(Self {
            formulas,
            block,
            shape: copies.into_iter().chain(one.iter().copied()).collect(),
            axes: one.len(),
        })
    }

    /// The reals of one copy.
    pub(super) fn reals(&self) -> usize {
        let entries: usize = self.shape[self.shape.len() - self.axes..].iter().product();
        entries << usize::from(self.block.is_complex())
    }

    /// Arrays of the block's shape, in that of the formulas.
    pub(super) fn inward(&self, x: Tensor) -> Result<Tensor> {
        let shape = x.shape();
        let (leading, own) = shape.split_at(shape.len().saturating_sub(self.block.shape.len()));
        Error::require_shape("a point or vector", own, &self.block.shape)?;
        let fits = self.block.is_complex() || !x.is_complex();
        Error::require(fits, "a point or vector", "complex", "real")?;
        Ok(x.reshape(&[leading, &self.shape].concat()))
    }

    /// The reverse.
    pub(super) fn outward(&self, x: Tensor) -> Tensor {
        x.reshape(&[&x.shape()[..x.ndim() - self.shape.len()], &self.block.shape].concat())
    }

    /// The sum of a number over the copies.
    pub(super) fn total(&self, numbers: Tensor) -> Tensor {
        sum_last(numbers, self.shape.len() - self.axes)
    }

    /// The arrays of a map, or for each copy its number or the square of its length.
    pub(super) fn formula(&self, map: GeometricMap, arguments: &[Tensor]) -> Option<Tensor> {
        let (formulas, x) = (self.formulas, arguments[0]);
        let tangent = |index: usize| formulas.project(x, arguments[index]);
        match map {
            GeometricMap::Project => Some(tangent(1)),
            GeometricMap::InnerProduct => Some(formulas.inner_product(x, tangent(1), tangent(2))),
            GeometricMap::Norm => Some(formulas.inner_product(x, tangent(1), tangent(1))),
            GeometricMap::RiemannianGradient => formulas.riemannian_gradient(x, arguments[1]),
            GeometricMap::Retract => formulas.retract(x, tangent(1)),
            GeometricMap::Exp => Some(formulas.exp_of_part(x, arguments[1])),
            GeometricMap::Log => formulas.log(x, arguments[1]),
            GeometricMap::Distance => formulas.squared_distance(x, arguments[1]),
            _ => None,
        }
    }
}

/// The result of a scalar map on a product, from the sum of its factors' [`formula`](TracedFactor::formula).
pub(super) fn finished(map: GeometricMap, total: Tensor) -> Tensor {
    match map {
        GeometricMap::InnerProduct => total,
        _ => total.root_of_squares(),
    }
}

impl AnyManifold {
    /// Records a map. Each argument has a tensor for each array of a point, and so has the result unless it is a
    /// number. Their leading axes are broadcast. The points are taken to lie on the manifold.
    pub fn record(&self, map: GeometricMap, arguments: &[&[Tensor]]) -> Result<Vec<Tensor>> {
        map.check_arguments(arguments.len())?;
        let lacking = || Error::Undefined {
            what: "the derivative",
            reason: "this manifold has no closed form for the map".into(),
        };
        let parts = self.each(|slot| {
            let factor = TracedFactor::of(slot).ok_or_else(lacking)?;
            let own = arguments.iter().map(|arrays| {
                Error::require_shape("the list of arrays", &[arrays.len()], &[self.0.len()])?;
                factor.inward(arrays[slot.index])
            });
            let own = own.collect::<Result<Vec<_>>>()?;
            // Some formulas do not use the point, whose leading axes count all the same.
            let origin: Tensor = own.iter().map(|x| Tensor::full(&x.shape(), 0.0)).sum();
            let shape = origin.shape();
            match (factor.formula(map, &own), map) {
                _ if shape.len() < factor.shape.len() => Ok(origin),
                (Some(numbers), _) if map.is_scalar() => {
                    Ok(factor.total(numbers.broadcast(&shape[..shape.len() - factor.axes])))
                }
                (Some(arrays), _) => Ok(factor.outward(arrays.broadcast(&shape))),
                (None, GeometricMap::Distance) => {
                    let ends = [own[0], own[1]].map(|x| factor.outward(x.broadcast(&shape)));
                    let space = Self::of_factors([(slot.factor.clone(), slot.layout.clone())]);
                    Ok(Numerical(space, map).of(ends))
                }
                (None, _) => Err(lacking()),
            }
        })?;
        Ok(match map.is_scalar() {
            true => vec![finished(map, parts.into_iter().sum())],
            false => parts,
        })
    }
}

/// The logarithm or the squared distance of one factor that has no closed form for them, from its own methods. The
/// gradient of the squared distance is −2 times the logarithm, so only second derivatives come from differences.
struct Numerical(AnyManifold, GeometricMap);

impl Numerical {
    fn block(&self) -> &Block {
        &self.0.0[0].layout.blocks[0]
    }

    /// Points as rows of reals.
    fn rows(&self, x: Tensor) -> Tensor {
        let (block, shape) = (self.block(), x.shape());
        let reals = match block.is_complex() {
            true => Tensor::stack(Axis(shape.len()), &[x.re(), x.im()]),
            false => x,
        };
        let leading = &shape[..shape.len() - block.shape.len()];
        reals.reshape(&[leading, &[block.entries.len()]].concat())
    }

    fn of(self, ends: [Tensor; 2]) -> Tensor {
        let rows = ends.map(|x| self.rows(x));
        let shape = rows[0].shape();
        Tensor::apply(self, &rows, &[&shape[..shape.len() - 1]])[0]
    }
}

/// The arrays of a block, from its reals in the last axis.
pub(super) fn arrays(block: &Block, rows: Tensor) -> Tensor {
    let shape = [&rows.shape()[..rows.ndim() - 1], &block.shape].concat();
    if !block.is_complex() {
        return rows.reshape(&shape);
    }
    let (pairs, last) = (
        rows.reshape(&[&shape[..], &[2]].concat()),
        Axis(shape.len()),
    );
    Tensor::complex(pairs.index_axis(last, 0), pairs.index_axis(last, 1))
}

impl Operation for Numerical {
    /// Where the logarithm fails, a solver backs off from NaN.
    fn value(
        &self,
        ends: &[ArrayViewD<'_, f64>],
        outputs: &mut [ArrayViewMutD<'_, f64>],
    ) -> Result<()> {
        let power = if self.1.is_scalar() { 2 } else { 1 };
        match self.0.apply(self.1, ends) {
            Ok(found) => outputs[0].zip_mut_with(&found, |out, value| *out = value.powi(power)),
            Err(_) => outputs[0].fill(f64::NAN),
        }
        Ok(())
    }

    fn derivative(&self, ends: &[Tensor], _: &[Tensor], changes: &[Tensor]) -> Option<Vec<Tensor>> {
        let slope = |(from, to): (usize, usize)| {
            let (log, shape) = (Self(self.0.clone(), GeometricMap::Log), ends[0].shape());
            let log = Tensor::apply(log, &[ends[from], ends[to]], &[&shape])[0];
            let [x, u, v] =
                [ends[from], log, changes[from]].map(|rows| [arrays(self.block(), rows)]);
            Some(
                -2.0 * self
                    .0
                    .record(GeometricMap::InnerProduct, &[&x, &u, &v])
                    .ok()?[0],
            )
        };
        (self.1 == GeometricMap::Distance).then_some(())?;
        Some(vec![slope((0, 1))? + slope((1, 0))?])
    }
}
