//! Points on any manifold with a logarithm.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, ArrayView1, Axis};
use riemopt_core::{At, Error, Exponential, Logarithm, Result, Solution};
use riemopt_linalg::tasks;
use riemopt_linalg::vector::{all_finite, norm};

use super::{Sample, task_length};
use crate::Mean;

/// A [`Sample`] on any manifold with a logarithm. Its tangent coordinates are those of the manifold's frame.
///
/// ```
/// use riemopt_core::ndarray::array;
/// use riemopt_manifolds::Sphere;
/// use riemopt_statistics::{Points, Sample};
///
/// let (circle, points) = (Sphere::new(2)?, [array![1.0, 0.0], array![0.0, 1.0]]);
/// let distances = Points::new(&circle, &points)?.distances()?;
/// assert!((distances[[0, 1]].to_degrees() - 90.0).abs() < 1e-12);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Points<'a, M: Logarithm> {
    manifold: &'a M,
    points: &'a [M::Point],
}

impl<'a, M: Logarithm> Points<'a, M> {
    /// Checks that the points lie on the manifold.
    pub fn new(manifold: &'a M, points: &'a [M::Point]) -> Result<Self> {
        Error::require(!points.is_empty(), "the number of points", 0, "at least 1")?;
        for (index, point) in points.iter().enumerate() {
            manifold
                .frame(point)
                .map_err(|error| error.in_item("point", index))?;
        }
        Ok(Self { manifold, points })
    }

    /// The points that have these [tangent coordinates](Sample::tangent_coordinates) at `base`.
    pub fn from_tangent(
        manifold: &M,
        base: &M::Point,
        coordinates: &ArrayRef2<f64>,
    ) -> Result<Vec<M::Point>>
    where
        M: Exponential,
    {
        let shape = [coordinates.nrows(), manifold.dimension()];
        Error::require_shape("the table of coordinates", coordinates.shape(), &shape)?;
        let frame = manifold.frame(base)?;
        let end = |row: ArrayView1<'_, f64>| {
            let (step, mut end) = (row.to_vec(), base.clone());
            if !all_finite(&step) {
                return Err(Error::NonFinite {
                    what: "a coordinate",
                });
            }
            manifold
                .exp_into(At::new(base, &frame), &step, &mut end)
                .map(|()| end)
        };
        let rows = coordinates.outer_iter().enumerate();
        rows.map(|(index, row)| end(row).map_err(|error| error.in_item("row", index)))
            .collect()
    }

    fn log(&self, at: At<'_, M>, index: usize, out: &mut [f64]) -> Result<()> {
        (self.manifold.log_into(at, &self.points[index], out))
            .map_err(|error| error.in_item("point", index))
    }
}

impl<M: Logarithm + Sync> Sample for Points<'_, M> {
    type Point = M::Point;

    fn count(&self) -> usize {
        self.points.len()
    }

    fn dimension(&self) -> usize {
        self.manifold.dimension()
    }

    fn mean(&self, weights: Option<&[f64]>) -> Result<Solution<M::Point>> {
        match weights {
            Some(weights) => Mean::new().weights(weights.iter().copied()),
            None => Mean::new(),
        }
        .compute(self.manifold, self.points)
    }

    fn tangent_coordinates(&self, base: &M::Point) -> Result<Array2<f64>> {
        let (frame, length) = (
            self.manifold.frame(base)?,
            task_length(self.count(), self.dimension()),
        );
        let mut coordinates = Array2::zeros((self.count(), self.dimension()));
        let mut parts: Vec<_> = coordinates.axis_chunks_iter_mut(Axis(0), length).collect();
        tasks::for_each(&mut parts, |task, part| {
            (task * length..)
                .zip(part.outer_iter_mut())
                .try_for_each(|(index, mut row)| {
                    self.log(
                        At::new(base, &frame),
                        index,
                        row.as_slice_mut().unwrap_or_default(),
                    )
                })
        })?;
        Ok(coordinates)
    }

    fn point(&self, index: usize) -> M::Point {
        self.points[index].clone()
    }

    fn distances_from(&self, from: &M::Point, range: Range<usize>) -> Result<Vec<f64>> {
        let (frame, mut log) = (self.manifold.frame(from)?, vec![0.0; self.dimension()]);
        range
            .map(|index| {
                self.log(At::new(from, &frame), index, &mut log)
                    .map(|()| norm(&log))
            })
            .collect()
    }
}
