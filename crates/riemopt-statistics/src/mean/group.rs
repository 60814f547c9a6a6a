//! The terms of the Karcher cost that one task evaluates.
//!
//! With `X = LLᵀ` and `L⁻¹AL⁻ᵀ = V diag(λ) Vᵀ`, a term is `½ Σ ln²λᵢ` and its gradient is
//! `−V diag(ln λ) Vᵀ`. In the basis `V` its Hessian multiplies entry `(i, j)` by `δ coth δ`, where
//! `2δ = ln λᵢ − ln λⱼ`.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, ArrayRef3};
use riemopt_core::Result;
use riemopt_linalg::bundle::{Bundle, Spectra};
use riemopt_linalg::scratch;

use crate::definite;

#[derive(Debug, Clone, Default)]
pub(super) struct Group {
    order: usize,
    bundles: Vec<Bundle>,
    /// One for each place in a bundle, and 0 for a place that is not filled.
    pub(super) weights: Vec<f64>,
    /// The first matrix that may be singular, if its entries have only seven digits.
    pub(super) doubtful: Option<usize>,
}

/// The lists hold each bundle's values side by side, as [`Spectra`] does.
#[derive(Debug)]
pub(super) struct GroupCache {
    spectra: Vec<Spectra>,
    logs: Vec<f64>,
    /// The weighted `δ coth δ`.
    curvatures: Vec<f64>,
    pub(super) cost: f64,
    pub(super) hessian_trace: f64,
    /// This group's part of the gradient, and later of a Hessian product.
    pub(super) part: Array2<f64>,
}

impl Group {
    /// Checks and factors some matrices of a stack.
    pub(super) fn new(stack: &ArrayRef3<f64>, range: Range<usize>) -> Result<Self> {
        let order = stack.dim().1;
        let width = Bundle::width(order);
        let (bundles, doubtful) = definite::bundles(stack, range)?;
        Ok(Self {
            order,
            weights: vec![0.0; bundles.len() * width],
            bundles,
            doubtful,
        })
    }

    pub(super) fn terms(&self) -> impl Iterator<Item = (f64, f64)> {
        let log_determinants = self.bundles.iter().flat_map(Bundle::log_determinants);
        self.weights.iter().copied().zip(log_determinants)
    }

    pub(super) fn cache(&self) -> GroupCache {
        let (n, places) = (self.order, self.weights.len());
        GroupCache {
            spectra: self.bundles.iter().map(Bundle::spectra).collect(),
            logs: vec![0.0; n * places],
            curvatures: vec![0.0; n * (n + 1) / 2 * places],
            cost: 0.0,
            hessian_trace: 0.0,
            part: Array2::zeros((n, n)),
        }
    }

    /// The cost, and the gradient while the eigenvectors are in cache.
    pub(super) fn evaluate(
        &self,
        whitening: &ArrayRef2<f64>,
        cache: &mut GroupCache,
    ) -> Result<()> {
        let width = Bundle::width(self.order);
        let mut slopes = scratch::vector(self.order * width);
        cache.cost = 0.0;
        cache.part.fill(0.0);
        let terms = self.bundles.iter().zip(self.weights.chunks_exact(width));
        let results = cache
            .spectra
            .iter_mut()
            .zip(cache.logs.chunks_exact_mut(slopes.len()));
        for ((bundle, weights), (spectra, logs)) in terms.zip(results) {
            if bundle.decompose(whitening, spectra).is_err() {
                cache.cost = f64::INFINITY;
                return Ok(());
            }
            (logs.iter_mut().zip(spectra.values())).for_each(|(log, value)| *log = value.ln());
            for (logs, slopes) in logs.chunks_exact(width).zip(slopes.chunks_exact_mut(width)) {
                for ((log, slope), weight) in logs.iter().zip(slopes).zip(weights) {
                    *slope = -weight * log;
                }
            }
            cache.cost -= 0.5 * riemopt_linalg::vector::dot(&slopes, logs);
            spectra.add_function(&slopes, &mut cache.part)?;
        }
        Ok(())
    }

    pub(super) fn prepare_hessian(&self, cache: &mut GroupCache) {
        let (n, width) = (self.order, Bundle::width(self.order));
        let mut curvatures = cache.curvatures.chunks_exact_mut(width);
        let results = cache.spectra.iter().zip(cache.logs.chunks_exact(n * width));
        for ((spectra, logs), weights) in results.zip(self.weights.chunks_exact(width)) {
            let row = |i: usize| {
                (
                    &spectra.values()[i * width..][..width],
                    &logs[i * width..][..width],
                )
            };
            for i in 0..n {
                for (j, out) in (0..=i).zip(&mut curvatures) {
                    let ((value_i, log_i), (value_j, log_j)) = (row(i), row(j));
                    for k in 0..width {
                        let delta = 0.5 * (log_i[k] - log_j[k]);
                        let exact = delta * ((value_i[k] + value_j[k]) / (value_i[k] - value_j[k]));
                        let series = 1.0 + delta * delta * (1.0 / 3.0);
                        out[k] = weights[k] * if delta.abs() < 1e-3 { series } else { exact };
                    }
                }
            }
        }
        cache.hessian_trace = cache.curvatures.iter().sum();
    }
}

impl GroupCache {
    pub(super) fn apply_hessian(&mut self, direction: &ArrayRef2<f64>) -> Result<()> {
        self.part.fill(0.0);
        let curvatures = self
            .curvatures
            .chunks_exact(self.curvatures.len() / self.spectra.len());
        for (spectra, curvatures) in self.spectra.iter().zip(curvatures) {
            spectra.add_hadamard(curvatures, direction, &mut self.part)?;
        }
        Ok(())
    }
}
