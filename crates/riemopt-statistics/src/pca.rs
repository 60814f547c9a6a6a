//! Principal components in the tangent space at the mean.

use ndarray::{Array1, Array2, s};
use riemopt_core::{Error, Result};
use riemopt_linalg::dense::{self, times};
use serde::{Deserialize, Serialize};

use crate::sample::{self, Sample};

/// The principal components of the tangent coordinates at the mean (Fletcher, Lu, Pizer and Joshi,
/// "Principal geodesic analysis for the study of nonlinear statistics of shape").
///
/// Scores times `directions` are tangent coordinates, which `from_tangent` turns into points.
///
/// ```
/// use riemopt_core::ndarray::array;
/// use riemopt_statistics::{SpdPoints, TangentPca};
///
/// let stack = array![[[1.0, 0.0], [0.0, 3.0]], [[2.0, 0.0], [0.0, 3.0]], [[4.0, 0.0], [0.0, 3.0]]];
/// let pca = TangentPca::fit(&SpdPoints::new(&stack)?, 1)?;
/// assert!((pca.variances[0].sqrt() - 2.0_f64.ln()).abs() < 1e-8);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TangentPca<X> {
    /// The mean.
    pub mean: X,
    /// An orthonormal row of tangent coordinates for each component. Its largest entry is positive.
    pub directions: Array2<f64>,
    /// The variance along each, descending. The divisor is one less than the number of points.
    pub variances: Array1<f64>,
    /// The sum of the variances in all directions.
    pub total_variance: f64,
    /// Points × components.
    pub scores: Array2<f64>,
    /// What casts doubt on the result.
    pub warnings: Vec<String>,
}

impl<X> TangentPca<X> {
    /// The strongest `components`: fewer than the points, and no more than the dimension.
    pub fn fit(sample: &impl Sample<Point = X>, components: usize) -> Result<Self> {
        let (count, dimension) = (sample.count(), sample.dimension());
        Error::require(
            (1..=dimension.min(count - 1)).contains(&components),
            "the number of components",
            components,
            format_args!(
                "at least 1, below the {count} points and at most the dimension, {dimension}"
            ),
        )?;
        let mut warnings = sample.warnings().to_vec();
        let mean = sample::accept(sample.mean(None)?, "the points", &mut warnings);
        // At the mean they sum to zero.
        let coordinates = sample.tangent_coordinates(&mean)?;
        let rank = count.min(dimension);
        let (mut left, mut right) = (
            Array2::zeros((count, rank)),
            Array2::zeros((dimension, rank)),
        );
        let mut values = vec![0.0; rank];
        dense::svd(&coordinates, &mut left, &mut values, &mut right)?;
        let mut directions = right
            .slice(s![.., ..components])
            .t()
            .as_standard_layout()
            .into_owned();
        for mut row in directions.rows_mut() {
            row *= row
                .fold(0.0, |a: f64, b| if b.abs() > a.abs() { *b } else { a })
                .signum();
        }
        let variances = values
            .iter()
            .map(|value| value * value / (count - 1) as f64);
        Ok(Self {
            mean,
            scores: times(&coordinates, &directions.t()),
            directions,
            total_variance: variances.clone().sum(),
            variances: variances.take(components).collect(),
            warnings,
        })
    }

    /// The scores of other points.
    pub fn transform(&self, sample: &impl Sample<Point = X>) -> Result<Array2<f64>> {
        let mut scores = Array2::zeros((sample.count(), self.directions.nrows()));
        dense::mul_adjoint(
            &sample.tangent_coordinates(&self.mean)?,
            &self.directions,
            &mut scores,
        )?;
        Ok(scores)
    }
}
