//! A manifold's maps on stacks of flat points.
//!
//! Small points go a tile at a time through a recording of the formulas, whose loops run across the points and so
//! fill the vector registers. Each row that it does not vouch for is then computed by the manifold's own methods,
//! which have the careful cases and the errors.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use ndarray::{
    ArrayD, ArrayView2, ArrayViewD, ArrayViewMut2, CowArray, Ix2, IxDyn, Shape, ShapeBuilder, Zip,
    aview1, s,
};
use riemopt_autodiff::{Function, Tensor, Workspace};
use riemopt_core::{Distance, Error, Exponential, Geometry, Logarithm, Manifold, Result};
use riemopt_linalg::{memory, tasks};

use super::tensors::{TracedFactor, arrays, finished};
use super::{AnyManifold, FlatPoint, GeometricMap};
use crate::formulas::dot;

/// Seven digits, as in single precision, leave a point this far from the manifold, relative to its entries.
const ROUNDED: f64 = 1e-6;

/// A length below this may have lost digits to underflow in its square.
const TINY: f64 = 1e-140;

/// A step so many times as large as its point leaves rounding errors that only the manifold's own methods remove.
const LONG: f64 = 30.0;

/// Fewer points than this do not repay a recording, and larger ones fill the registers alone.
const LEAST_POINTS: usize = 64;
const MOST_REALS: usize = 256;

/// The reals of one argument in a tile, whose intermediates then stay in the second-level cache.
const TILE: usize = 4096;

/// Points of up to so many reals lie along the last axis of a tile, so that each of their entries is a whole vector.
const TINY_POINT: usize = 16;

/// The recordings so far, by the map and the rows of a tile. `None` stands for one that has no formulas.
#[derive(Default)]
pub(super) struct Recordings(Mutex<HashMap<(GeometricMap, usize), Option<Function>>>);

/// The rows of one argument, broadcast to the leading axes of all.
struct Rows<'a> {
    entries: CowArray<'a, f64, IxDyn>,
    width: usize,
    /// The length of each leading axis and the step between its rows, from the last axis. None if the rows are in order.
    steps: Option<Vec<(usize, usize)>>,
}

impl<'a> Rows<'a> {
    fn new(array: &'a ArrayViewD<'_, f64>, leading: &[usize]) -> Result<Self> {
        if !array.is_standard_layout() {
            memory::require("a copy of the stack", &[array.len()])?;
        }
        let (&width, own) = array.shape().split_last().unwrap_or((&1, &[]));
        let mut stride = 1;
        let steps = leading
            .iter()
            .rev()
            .zip(own.iter().rev())
            .map(|(&length, &own)| {
                stride *= own;
                (length, if own == 1 { 0 } else { stride / own })
            });
        Ok(Self {
            entries: array.as_standard_layout(),
            width,
            steps: (own != leading).then(|| steps.collect()),
        })
    }

    fn row(&self, mut index: usize) -> &[f64] {
        let place = self.steps.as_ref().map_or(index, |steps| {
            steps.iter().fold(0, |place, &(length, step)| {
                let along = index % length;
                index /= length;
                place + along * step
            })
        });
        &self.entries.as_slice().unwrap_or_default()[place * self.width..][..self.width]
    }

    /// Fills `out` with some columns of some rows, and then with the last of them again.
    fn gather(&self, rows: Range<usize>, columns: Range<usize>, mut out: ArrayViewMut2<'_, f64>) {
        let mut done = 0;
        if self.steps.is_none() {
            let entries = &self.entries.as_slice().unwrap_or_default()[rows.start * self.width..];
            let all = ArrayView2::from_shape((rows.len(), self.width), entries);
            done = rows.len();
            copy(
                all.expect("they are in range")
                    .slice(s![.., columns.clone()]),
                out.slice_mut(s![..done, ..]),
            );
        }
        for (index, mut out) in (rows.start..).zip(out.rows_mut()).skip(done) {
            out.assign(&aview1(&self.row(index.min(rows.end - 1))[columns.clone()]));
        }
    }
}

/// The shape of so many rows of a factor in a tile.
fn in_tile(rows: usize, reals: usize) -> Shape<Ix2> {
    (rows, reals).set_f(reals <= TINY_POINT)
}

/// Tiny points are copied an entry at a time, since a loop over so few reals is slow.
fn copy(from: ArrayView2<'_, f64>, mut to: ArrayViewMut2<'_, f64>) {
    match from.ncols() <= TINY_POINT {
        true => Zip::from(to.columns_mut())
            .and(from.columns())
            .for_each(|mut to, from| to.assign(&from)),
        false => to.assign(&from),
    }
}

/// The leading axes to which those of all arguments broadcast.
fn leading_axes(arguments: &[ArrayViewD<'_, f64>], width: usize) -> Result<Vec<usize>> {
    let own =
        |array: &ArrayViewD<'_, f64>| array.shape()[..array.ndim().saturating_sub(1)].to_vec();
    let axes = arguments.iter().map(|array| own(array).len()).max();
    let mut leading = vec![1; axes.unwrap_or(0)];
    for array in arguments {
        let shape = own(array);
        Error::require_shape("a flat point", &array.shape()[shape.len()..], &[width])?;
        for (common, &length) in leading.iter_mut().rev().zip(shape.iter().rev()) {
            if *common != length && *common != 1 && length != 1 {
                let shapes =
                    Vec::from_iter(arguments.iter().map(|array| format!("{:?}", own(array))));
                let requirement =
                    "able to broadcast: from the last axis on, lengths are equal or 1";
                return Err(Error::invalid(
                    "the shape of the stacks",
                    shapes.join(" and "),
                    requirement,
                ));
            }
            *common = if length == 1 { *common } else { length };
        }
    }
    Ok(leading)
}

impl AnyManifold {
    /// Applies a map to each row of its arguments, whose last axis holds a flat point or vector and whose other axes
    /// are broadcast. The result has such a last axis too, unless it is a number.
    ///
    /// A point that is valid to single precision stands for the nearest one. An error names the first row at fault.
    pub fn apply(
        &self,
        map: GeometricMap,
        arguments: &[ArrayViewD<'_, f64>],
    ) -> Result<ArrayD<f64>> {
        map.check_arguments(arguments.len())?;
        let leading = leading_axes(arguments, self.len())?;
        let last = match map {
            GeometricMap::CheckPoint => Some(0),
            _ => (!map.is_scalar()).then_some(self.len()),
        };
        let (shape, width) = (
            Vec::from_iter(leading.iter().copied().chain(last)),
            last.unwrap_or(1),
        );
        memory::require(
            format_args!("a result for each of {leading:?} points"),
            &shape,
        )?;
        let count: usize = leading.iter().product();
        let mut out = memory::in_huge_pages(vec![0.0; count * width]);
        if count > 0 {
            let rows = arguments.iter().map(|array| Rows::new(array, &leading));
            let outcome = self.fill(map, &rows.collect::<Result<Vec<_>>>()?, count, &mut out);
            outcome.map_err(|(index, error)| match leading.is_empty() {
                true => error,
                false => error.in_item("point", index),
            })?;
        }
        Ok(ArrayD::from_shape_vec(shape, out).expect("it was sized by the shape"))
    }

    fn fill(
        &self,
        map: GeometricMap,
        rows: &[Rows<'_>],
        count: usize,
        mut out: &mut [f64],
    ) -> Result<(), (usize, Error)> {
        let (width, recording) = (out.len() / count, self.recording(map, count));
        let (tile, work) = match &recording {
            Some((tile, _)) => (*tile, 100 * self.len()),
            None => (1, 200 * self.len() + 10_000),
        };
        let length = tasks::length(count, work, 64).next_multiple_of(tile);
        let parts = (0..count).step_by(length).map(|first| {
            let range = first..count.min(first + length);
            (
                out.split_off_mut(..range.len() * width).unwrap_or_default(),
                range,
            )
        });
        tasks::for_each(&mut Vec::from_iter(parts), |_, (out, range)| {
            let mut workspace = recording.as_ref().map(|(_, function)| function.workspace());
            let mut doubtful = Vec::new();
            for first in range.clone().step_by(tile) {
                let own = first..range.end.min(first + tile);
                let out = &mut out[(first - range.start) * width..][..own.len() * width];
                doubtful.clear();
                let evaluated = (workspace.as_mut()).and_then(|workspace| {
                    self.evaluate(map, workspace, rows, (own.clone(), tile), out)
                });
                match evaluated {
                    Some(faults) => doubtful.extend((0..own.len()).filter(|&k| faults[k] != 0.0)),
                    None => doubtful.extend(0..own.len()),
                }
                for &k in &doubtful {
                    let arguments = rows.iter().map(|rows| rows.row(first + k).to_vec().into());
                    let found = self.apply_once(map, arguments.collect());
                    out[k * width..][..width]
                        .copy_from_slice(&found.map_err(|error| (first + k, error))?);
                }
            }
            Ok(())
        })
    }

    /// Writes the results of one tile, and returns a number for each row that is not 0 if it must be computed again.
    fn evaluate<'w>(
        &self,
        map: GeometricMap,
        workspace: &'w mut Workspace<'_>,
        arguments: &[Rows<'_>],
        (rows, tile): (Range<usize>, usize),
        out: &mut [f64],
    ) -> Option<&'w [f64]> {
        let mut variables = workspace.variables_mut();
        for slot in &*self.0 {
            for argument in arguments {
                let room = variables.split_off_mut(..tile * slot.entries.len())?;
                let room = ArrayViewMut2::from_shape(in_tile(tile, slot.entries.len()), room);
                argument.gather(rows.clone(), slot.entries.clone(), room.ok()?);
            }
        }
        let (faults, mut values) = workspace.value().ok()?.split_at(tile);
        if map.is_scalar() || out.is_empty() {
            out.copy_from_slice(&values[..out.len()]);
            return Some(faults);
        }
        let mut out = ArrayViewMut2::from_shape((rows.len(), self.len()), out).ok()?;
        for slot in &*self.0 {
            let own = values.split_off(..tile * slot.entries.len())?;
            let own = ArrayView2::from_shape(in_tile(tile, slot.entries.len()), own).ok()?;
            copy(
                own.slice(s![..rows.len(), ..]),
                out.slice_mut(s![.., slot.entries.clone()]),
            );
        }
        Some(faults)
    }

    /// The rows of a tile and its recording, if that suits so many rows.
    pub(super) fn recording(&self, map: GeometricMap, count: usize) -> Option<(usize, Function)> {
        let factors = self
            .0
            .iter()
            .map(TracedFactor::of)
            .collect::<Option<Vec<_>>>()?;
        let is_small = |factor: &TracedFactor<'_>| (1..=MOST_REALS).contains(&factor.reals());
        factors.iter().all(is_small).then_some(())?;
        let copies: usize = (factors.iter())
            .map(|factor| factor.block.entries.len() / factor.reals())
            .sum();
        (count.saturating_mul(copies) >= LEAST_POINTS * factors.len()).then_some(())?;
        // Powers of two keep the recordings few. Eigenvalues are found for eight matrices at a time.
        let most = (TILE / self.len()).max((8 * factors.len()).div_ceil(copies));
        let tile = most.min(count).next_power_of_two();
        let recordings = || self.1.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recordings().get(&(map, tile)).cloned();
        let function = known.unwrap_or_else(|| record(map, &factors, tile));
        recordings().insert((map, tile), function.clone());
        Some((tile, function?))
    }

    /// The point if it is valid, or else the nearest one if only rounding to single precision keeps it off the manifold.
    pub fn mended(&self, point: FlatPoint) -> Result<FlatPoint> {
        let Err(error) = self.check_point(&point) else {
            return Ok(point);
        };
        let largest = point.iter().fold(0.0, |most, x| x.abs().max(most));
        let is_near = |nearest: &FlatPoint| {
            (nearest.iter().zip(&*point)).all(|(a, b)| (a - b).abs() <= ROUNDED * largest)
        };
        self.nearest_point(&point).ok().filter(is_near).ok_or(error)
    }

    fn apply_once(&self, map: GeometricMap, mut arguments: Vec<FlatPoint>) -> Result<FlatPoint> {
        let number = |value: f64| FlatPoint::from(vec![value]);
        let attempt = |arguments: &[FlatPoint]| {
            let (x, other, last) = (
                &arguments[0],
                &arguments[1.min(arguments.len() - 1)],
                &arguments[arguments.len() - 1],
            );
            match map {
                GeometricMap::CheckPoint => self.check_point(x).map(|()| Vec::new().into()),
                GeometricMap::NearestPoint => self.nearest_point(x),
                GeometricMap::Project => self.project(x, other),
                GeometricMap::InnerProduct => self.inner_product(x, other, last).map(number),
                GeometricMap::Norm => self.norm(x, other).map(number),
                GeometricMap::RiemannianGradient => self.riemannian_gradient(x, other),
                GeometricMap::Retract => self.retract(x, other),
                GeometricMap::TransportAlong => self.transport_along(x, other, last),
                GeometricMap::Exp => self.exp(x, other),
                GeometricMap::Log => self.log(x, other),
                GeometricMap::Distance => self.distance(x, other).map(number),
            }
        };
        attempt(&arguments).or_else(|error| {
            if matches!(map, GeometricMap::CheckPoint | GeometricMap::NearestPoint) {
                return Err(error);
            }
            for point in &mut arguments[..map.points()] {
                *point = self.mended(point.clone())?;
            }
            attempt(&arguments)
        })
    }
}

/// Records a map on one tile. The variables are the arguments of each factor in turn. The outputs are a number for
/// each row, which is 0 if its result is right, and then the results of each factor.
fn record(map: GeometricMap, factors: &[TracedFactor<'_>], tile: usize) -> Option<Function> {
    let shapes = factors
        .iter()
        .map(|factor| factor.block.entries.len())
        .map(|reals| {
            if reals <= TINY_POINT {
                [reals, tile]
            } else {
                [tile, reals]
            }
        })
        .flat_map(|shape| vec![shape; map.arguments()]);
    let shapes = Vec::from_iter(shapes);
    let mut has_formulas = true;
    let function = Function::record(
        &Vec::from_iter(shapes.iter().map(|shape| &shape[..])),
        &[],
        |variables, _| {
            let parts = (factors.iter().zip(variables.chunks(map.arguments())))
                .map(|(factor, own)| checked_formula(map, factor, own));
            let Some((faults, mut results)): Option<(Vec<_>, Vec<_>)> = parts.collect() else {
                has_formulas = false;
                return vec![Tensor::new(0.0)];
            };
            let mut faults: Tensor = faults.into_iter().sum();
            if map.is_scalar() {
                results = vec![finished(map, results.into_iter().sum())];
                faults +=
                    1.0 - results[0].abs().greater(TINY) * results[0].abs().less(f64::INFINITY);
            }
            // No derivative is wanted, so no intermediate need be stored for one.
            let outputs = [faults].into_iter().chain(results);
            outputs.map(Tensor::detach).collect()
        },
    );
    function.ok().filter(|_| has_formulas)
}

/// The faults and the result of one factor, from its arguments as rows of reals.
fn checked_formula(
    map: GeometricMap,
    factor: &TracedFactor<'_>,
    rows: &[Tensor],
) -> Option<(Tensor, Tensor)> {
    let (formulas, axes, mut faults) = (factor.formulas, factor.axes, Vec::new());
    let mut mend = |x: Tensor| {
        let (mended, outside) = formulas.mend(x)?;
        // The root mean square of the entries is at most the largest, so `mended` takes every point that passes here.
        let (change, size) = (dot(mended - x, mended - x, axes), dot(x, x, axes));
        let allowed = ROUNDED * ROUNDED / factor.reals() as f64 * size;
        let is_measured = change.equal(0.0).maximum(size.less(f64::INFINITY));
        faults.push(outside + (1.0 - change.less_equal(allowed) * is_measured));
        Some(mended)
    };
    let (mut arguments, is_tiny) = (Vec::new(), factor.block.entries.len() <= TINY_POINT);
    for (index, &rows) in rows.iter().enumerate() {
        let rows = if is_tiny { rows.t() } else { rows };
        let x = factor.inward(arrays(factor.block, rows)).ok()?;
        arguments.push(if index < map.points() { mend(x)? } else { x });
    }
    let result = match map {
        GeometricMap::NearestPoint => arguments[0],
        GeometricMap::Exp | GeometricMap::Retract => {
            let (end, step) = (factor.formula(map, &arguments)?, arguments[1]);
            let size = dot(arguments[0], arguments[0], axes).maximum(1.0);
            faults.push(formulas.mend(end)?.1 + dot(step, step, axes).greater(LONG * LONG * size));
            end
        }
        _ => factor.formula(map, &arguments)?,
    };
    if map.points() == 2 {
        faults.extend(formulas.is_ill_conditioned(arguments[0], arguments[1]));
    }
    if map.is_scalar() {
        return Some((factor.total(faults.into_iter().sum()), factor.total(result)));
    }
    faults.push(1.0 - dot(result, result, axes).less(f64::INFINITY));
    let reals = match result.is_complex() {
        true => Tensor::stack(ndarray::Axis(result.ndim()), &[result.re(), result.im()]),
        false => result,
    };
    let reals = reals.reshape(&[result.shape()[0], factor.block.entries.len()]);
    Some((
        factor.total(faults.into_iter().sum()),
        if is_tiny { reals.t() } else { reals },
    ))
}
