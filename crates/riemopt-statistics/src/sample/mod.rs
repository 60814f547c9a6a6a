//! Lists of points, with what the statistics need of their manifold.

mod points;
mod spd;
mod triangle;

use std::ops::Range;

use ndarray::{Array2, s};
use riemopt_core::{Result, Solution};
use riemopt_linalg::tasks;

pub use points::Points;
pub use spd::SpdPoints;

#[allow(unreachable_pub)]
mod sealed {
    pub trait Sealed {}
    impl<M: riemopt_core::Logarithm> Sealed for super::Points<'_, M> {}
    impl<T: riemopt_linalg::Scalar> Sealed for super::SpdPoints<T> {}
}

/// A checked list of points that is not empty: [`Points`] or [`SpdPoints`].
///
/// The work is shared among the threads, and no result depends on their number. Only this crate
/// implements the trait.
pub trait Sample: sealed::Sealed + Sync {
    /// A point.
    type Point: Clone + Send + Sync;

    /// The number of points.
    fn count(&self) -> usize;

    /// The dimension of the manifold.
    fn dimension(&self) -> usize;

    /// The mean, with equal weights or with one for each point.
    fn mean(&self, weights: Option<&[f64]>) -> Result<Solution<Self::Point>>;

    /// A row for each point: its logarithm at `base`, in an orthonormal basis. The length of a row is
    /// the distance from `base`.
    fn tangent_coordinates(&self, base: &Self::Point) -> Result<Array2<f64>>;

    /// What casts doubt on the points.
    fn warnings(&self) -> &[String] {
        &[]
    }

    /// The distance between each two points.
    fn distances(&self) -> Result<Array2<f64>> {
        let count = self.count();
        let mut distances = Array2::zeros((count, count));
        let mut rows: Vec<_> = distances.rows_mut().into_iter().collect();
        tasks::for_each(&mut rows, |i, row| {
            let lower = self.distances_from(&self.point(i), 0..i)?;
            row.slice_mut(s![..i]).assign(&ndarray::aview1(&lower));
            Result::<()>::Ok(())
        })?;
        for (i, j) in (0..count).flat_map(|i| (0..i).map(move |j| (i, j))) {
            distances[[j, i]] = distances[[i, j]];
        }
        Ok(distances)
    }

    /// A row for each point, with its distance to each of `others`.
    fn distances_to(&self, others: &[Self::Point]) -> Result<Array2<f64>> {
        let (count, length) = (self.count(), task_length(self.count(), self.dimension()));
        let parts = tasks::map((0..count).step_by(length), |first| {
            let column = |(index, other)| {
                (self.distances_from(other, first..count.min(first + length)))
                    .map_err(|error| error.in_item("reference", index))
            };
            others
                .iter()
                .enumerate()
                .map(column)
                .collect::<Result<Vec<_>>>()
        });
        let parts = parts.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(Array2::from_shape_fn((count, others.len()), |(i, j)| {
            parts[i / length][j][i % length]
        }))
    }

    #[doc(hidden)]
    fn point(&self, index: usize) -> Self::Point;

    /// On one thread. `from` is checked.
    #[doc(hidden)]
    fn distances_from(&self, from: &Self::Point, range: Range<usize>) -> Result<Vec<f64>>;
}

/// The points in one task, which are whole bundles of matrices. A logarithm takes some hundred
/// operations for each coordinate.
fn task_length(count: usize, dimension: usize) -> usize {
    tasks::length(count, 200 * dimension + 2000, 64).next_multiple_of(8)
}

/// The point of a mean. If it did not converge, a warning says so of `name`.
pub(crate) fn accept<X>(mean: Solution<X>, name: &str, warnings: &mut Vec<String>) -> X {
    if !mean.converged() {
        warnings.push(format!(
            "The mean of {name} did not converge: it {} with a residual of {:.0e}.",
            mean.stop_reason, mean.residual
        ));
    }
    mean.point
}

/// The column of the least entry in each row.
pub(crate) fn nearest(distances: &Array2<f64>) -> Vec<usize> {
    let least = |row: ndarray::ArrayView1<'_, f64>| {
        (0..row.len()).min_by(|&a, &b| row[a].total_cmp(&row[b]))
    };
    distances.rows().into_iter().filter_map(least).collect()
}
