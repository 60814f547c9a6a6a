//! The likelihood of the sources, as a cost on the orthogonal group.
//!
//! Each source gets the density `φ(y)(1 + Σₖ mₖFₖ(y))` that fits it best, for the Gaussian density `φ`
//! and the two [`features`] `Fₖ` at variance 1. To second order the fit is `mₖ = E Fₖ(y)`, and it adds
//! `½ Σₖ mₖ²` to the mean log-likelihood (Hyvärinen, "New approximations of differential entropy for
//! independent component analysis and projection pursuit"). So one smooth cost serves sub- and
//! super-Gaussian sources, and none has to be classified.

mod features;
mod start;

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};
use riemopt_core::{At, Manifold, Objective, Options, Result};
use riemopt_manifolds::Orthogonal;

use features::{Means, VARIANCES};
pub(crate) use start::start;

/// The default tolerance, as a share of the gradient that sampling error leaves at the true sources.
/// More digits cost a pass over the samples each, and change no estimate.
const SHARE_OF_SAMPLING_ERROR: f64 = 1e-3;

/// Chance gives a Gaussian source a curvature of about this over the number of samples. The
/// preconditioner trusts no smaller one.
const CHANCE_CURVATURE: f64 = 16.0;

/// `−½ Σⱼ Σₖ (E Fₖ(yⱼ))²` for the sources `y = zX` of the whitened signals `z`.
pub(crate) struct Likelihood<'a> {
    group: Orthogonal,
    signals: &'a ArrayRef2<f64>,
}

/// The densities that fit the sources at a point, through their scores `ψ = Σₖ mₖFₖ′`.
#[derive(Default)]
pub(crate) struct Fit {
    /// `½ Σₖ mₖ²` for each source.
    gains: Array1<f64>,
    /// `−E zψ(y)ᵀ`, the Euclidean gradient.
    gradient: Array2<f64>,
    /// `E ψ′(y)` for each source.
    score_slopes: Array1<f64>,
}

impl Fit {
    fn new(z: &ArrayRef2<f64>, x: &ArrayRef2<f64>) -> Result<Self> {
        let (n, means) = (x.ncols(), Means::new(z, x)?);
        let mut fit = Self {
            gains: Array1::zeros(n),
            gradient: Array2::zeros((n, n)),
            score_slopes: Array1::zeros(n),
        };
        for (k, variance) in VARIANCES.into_iter().enumerate() {
            let columns = s![.., k * n..(k + 1) * n];
            let values = means.values.slice(columns);
            let weights = &values.row(0) / variance;
            fit.gains.scaled_add(0.5, &(&weights * &values.row(0)));
            fit.gradient -= &(&means.slopes.slice(columns) * &weights);
            fit.score_slopes += &(&weights * &values.row(1));
        }
        Ok(fit)
    }
}

impl<'a> Likelihood<'a> {
    pub(crate) fn new(signals: &'a ArrayRef2<f64>) -> Result<Self> {
        let group = Orthogonal::new(signals.ncols())?;
        Ok(Self { group, signals })
    }

    /// The options with the default tolerance, unless they have one.
    pub(crate) fn with_tolerance(&self, mut options: Options) -> Options {
        if options.has_default_tolerance() {
            let error = (self.group.dimension() as f64 / self.signals.nrows() as f64).sqrt();
            options.absolute_tolerance = Some(SHARE_OF_SAMPLING_ERROR * error);
        }
        options
    }
}

impl Objective for Likelihood<'_> {
    type Manifold = Orthogonal;
    type Cache = Fit;

    fn manifold(&self) -> &Orthogonal {
        &self.group
    }

    fn cache(&self) -> Fit {
        Fit::default()
    }

    fn cost(&self, at: At<'_, Orthogonal>, fit: &mut Fit) -> Result<f64> {
        *fit = Fit::new(self.signals, at.point)?;
        Ok(-fit.gains.sum())
    }

    fn gradient(&self, at: At<'_, Orthogonal>, fit: &mut Fit, out: &mut [f64]) -> Result<()> {
        self.group.gradient_coordinates(at, &fit.gradient, out);
        Ok(())
    }

    /// At independent sources the Hessian is diagonal, with `(κᵢ + κⱼ)/2` for the plane of sources `i`
    /// and `j`, where `κ = E yψ(y) − E ψ′(y)` (Ablin, Cardoso and Gramfort, "Faster ICA under
    /// orthogonal constraint").
    fn precondition(
        &self,
        at: At<'_, Orthogonal>,
        fit: &mut Fit,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let least = CHANCE_CURVATURE / self.signals.nrows() as f64;
        let kappa = -(&fit.gradient * at.point).sum_axis(Axis(0)) - &fit.score_slopes;
        let kappa = kappa.mapv(|kappa| kappa.abs().max(least));
        let planes = (0..kappa.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        for ((out, entry), (i, j)) in out.iter_mut().zip(vector).zip(planes) {
            *out = 2.0 * entry / (kappa[i] + kappa[j]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use riemopt_linalg::dense;

    #[test]
    fn the_gradient_agrees_with_differences() {
        let rng = &mut riemopt_testing::rng(1);
        let gaussian: Array2<f64> = dense::gaussian((700, 5), rng);
        let signals = gaussian.mapv(|x| x.exp() / 2.0 - 0.8);
        let problem = Likelihood::new(&signals).unwrap();
        let point = problem.group.random_point(rng);
        let check = riemopt_core::check_gradient(&problem, &point).unwrap();
        assert!(check.is_correct(), "{check}");
    }
}
