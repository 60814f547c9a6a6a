//! Costs of the form `tr(XᵀBXN)`, with `N` diagonal.

mod brockett;
mod rayleigh;

use ndarray::{Array2, ArrayRef2};
use riemopt_core::{At, Manifold, Result};
use riemopt_linalg::dense::PackedSymmetric;

pub use brockett::Brockett;
pub use rayleigh::RayleighQuotient;

use riemopt_core::input;

#[derive(Debug, Clone)]
struct Form {
    matrix: PackedSymmetric,
    weights: Vec<f64>,
}

/// What a quadratic form keeps at a point.
#[derive(Debug)]
pub struct FormCache {
    /// `2BXN`.
    gradient: Array2<f64>,
    /// The diagonal of `XᵀBX`.
    quotients: Vec<f64>,
    direction: Array2<f64>,
    image: Array2<f64>,
}

impl Form {
    fn new(matrix: &ArrayRef2<f64>, n: usize, weights: Vec<f64>) -> Result<Self> {
        input::symmetric(matrix, n)?;
        Ok(Self {
            matrix: PackedSymmetric::new(matrix)?,
            weights,
        })
    }

    fn cache(&self, zero: Array2<f64>) -> FormCache {
        FormCache {
            gradient: zero.clone(),
            quotients: vec![0.0; self.weights.len()],
            direction: zero.clone(),
            image: zero,
        }
    }

    fn cost(&self, x: &Array2<f64>, cache: &mut FormCache) -> Result<f64> {
        self.matrix.mul(x, &mut cache.gradient)?;
        let (x, p) = (x.as_standard_layout(), self.weights.len());
        let rows = x.as_slice().unwrap_or_default().chunks_exact(p);
        let images = cache
            .gradient
            .as_slice()
            .unwrap_or_default()
            .chunks_exact(p);
        cache.quotients.fill(0.0);
        for (row, image) in rows.zip(images) {
            for ((sum, x), y) in cache.quotients.iter_mut().zip(row).zip(image) {
                *sum += x * y;
            }
        }
        self.weigh(&mut cache.gradient);
        Ok(riemopt_linalg::vector::dot(&cache.quotients, &self.weights))
    }

    fn hessian<M: Manifold<Vector = Array2<f64>>>(
        &self,
        manifold: &M,
        at: At<'_, M>,
        cache: &mut FormCache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        manifold.embed(at, direction, &mut cache.direction);
        self.matrix.mul(&cache.direction, &mut cache.image)?;
        self.weigh(&mut cache.image);
        manifold.hessian_coordinates(at, &cache.gradient, &cache.image, &cache.direction, out);
        Ok(())
    }

    /// `Y ← 2YN`, for a row-major `Y`.
    fn weigh(&self, y: &mut Array2<f64>) {
        for row in y
            .as_slice_mut()
            .unwrap_or_default()
            .chunks_exact_mut(self.weights.len())
        {
            (row.iter_mut().zip(&self.weights)).for_each(|(y, weight)| *y *= 2.0 * weight);
        }
    }
}
