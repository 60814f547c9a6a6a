//! The routine.

use ndarray::{Array1, Array2, Array3, ArrayRef2, Axis, s};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Configure, Error, Method, Options, Result, Solution, Solver};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::threads;
use riemopt_manifolds::Stiefel;
use riemopt_quasi_newton::Lbfgs;
use serde::{Deserialize, Serialize};

use crate::{JointDiagonalization, Whitening};

/// Finds independent sources `s = U(x − mean)` in linear mixtures `x`.
///
/// It whitens the signals, and maximizes `Σₖ ‖diag(XᵀCₖX)‖²` over orthonormal `X` with a column for
/// each source (Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, section
/// 12.1). The `Cₖ` are [cumulants](Whitening::cumulants), or [lagged covariances](Self::lags).
///
/// ```
/// use riemopt_core::ndarray::{Array2, array};
/// use riemopt_ica::{Ica, amari_error};
///
/// let wave = |(t, j): (usize, usize)| if j == 0 { (0.05 * t as f64).sin() } else { (t % 7) as f64 / 3.0 };
/// let mixing = array![[1.0, 0.6], [0.5, 1.0]];
/// let signals = Array2::from_shape_fn((2000, 2), wave).dot(&mixing.t());
/// let separation = Ica::new().compute(&signals)?;
/// assert!(amari_error(&separation.unmixing, &mixing)? < 0.01);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Ica {
    options: Options,
    method: Method,
    sources: Option<usize>,
    components: Option<usize>,
    lags: Option<Vec<usize>>,
    seed: u64,
}

/// What [`Ica`] found. The strongest source comes first.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Separation {
    /// Sources × channels. It applies to the channels less their means.
    pub unmixing: Array2<f64>,
    /// Channels × sources: what each source adds to the channels. The largest entry of each column
    /// is positive.
    pub mixing: Array2<f64>,
    /// The mean of each channel.
    pub mean: Array1<f64>,
    /// Samples × sources, uncorrelated, with mean 0 and variance 1.
    pub sources: Array2<f64>,
    /// `Σₖ (xᵀCₖx)²` for each source. With cumulants that is about the square of its excess kurtosis
    /// plus four times the square of its skewness. Sources near 0 cannot be told apart.
    pub strengths: Vec<f64>,
    /// The number of linearly independent channels.
    pub rank: usize,
    /// The run of the solver. Its point has a column for each source, in whitened coordinates.
    pub solution: Solution<Array2<f64>>,
}

impl Ica {
    /// All sources, from cumulants, by the trust-region method.
    pub fn new() -> Self {
        Self::default()
    }

    /// Extracts only this many sources, the strongest. They are sought in all components.
    #[must_use]
    pub fn sources(mut self, count: usize) -> Self {
        self.sources = Some(count);
        self
    }

    /// Keeps only this many principal components. The default is the rank of the signals.
    #[must_use]
    pub fn components(mut self, count: usize) -> Self {
        self.components = Some(count);
        self
    }

    /// Uses the covariances at these lags, in samples, in place of cumulants.
    #[must_use]
    pub fn lags(mut self, lags: impl IntoIterator<Item = usize>) -> Self {
        self.lags = Some(lags.into_iter().collect());
        self
    }

    /// Another solver.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Seeds the small perturbation of the start. The default is 0.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Separates samples × channels.
    pub fn compute(&self, signals: &ArrayRef2<f64>) -> Result<Separation> {
        self.options.validate()?;
        threads::serial_blas(|| {
            let mut whitening = Whitening::new(signals)?;
            if let Some(components) = self.components {
                whitening = whitening.truncated(components)?;
            }
            let n = whitening.signals().ncols();
            let k = self.sources.unwrap_or(n);
            let limit = if n == whitening.rank() {
                "the rank of the signals"
            } else {
                "the number of components"
            };
            let requirement = format_args!("from 1 to {n}, {limit}");
            Error::require(
                (1..=n).contains(&k),
                "the number of sources",
                k,
                requirement,
            )?;

            let mut stack = match &self.lags {
                Some(lags) => whitening.lagged_covariances(lags)?,
                None => whitening.cumulants_until(&|| self.options.is_cancelled())?,
            };
            if self.options.is_cancelled() {
                // The solver returns its start, which one cheap matrix gives.
                stack = whitening.lagged_covariances(&[1])?;
            }
            let problem = JointDiagonalization::new(Stiefel::new(n, k)?, &stack)?;
            let (start, options) = (start(&stack, k, self.seed)?, self.options.clone());
            let solution = match self.method {
                Method::Lbfgs => Lbfgs::new().with_options(options).minimize(&problem, start),
                _ => problem
                    .solver()
                    .with_options(options)
                    .minimize(&problem, start),
            };
            separation(&whitening, &stack, solution?)
        })
    }
}

riemopt_core::configure!(Ica);

/// The matrices one above the other.
fn stacked(stack: &Array3<f64>) -> ndarray::ArrayView2<'_, f64> {
    let (count, n, _) = stack.dim();
    stack
        .view()
        .into_shape_with_order((count * n, n))
        .expect("row-major")
}

/// Near the leading eigenvectors of `Σ Cₖ²`, which are the strongest sources if strengths differ.
/// Symmetric data can put those vectors on a saddle, so they are perturbed.
fn start(stack: &Array3<f64>, k: usize, seed: u64) -> Result<Array2<f64>> {
    let n = stack.dim().1;
    let (mut squares, mut vectors) = (Array2::zeros((n, n)), Array2::zeros((n, n)));
    dense::rank_update(1.0, &stacked(stack), Op::Adjoint, 0.0, &mut squares)?;
    dense::eigh(&squares, &mut vec![0.0; n], &mut vectors)?;
    let noise: Array2<f64> = dense::gaussian((n, k), &mut StdRng::seed_from_u64(seed));
    let near = noise * (0.05 / (n as f64).sqrt()) + vectors.slice(s![.., n - k..]);
    let mut start = Array2::zeros((n, k));
    dense::qr(&near, &mut start, &mut Array2::zeros((k, k)))?;
    Ok(start)
}

/// Fixes the order and the signs of the sources, and expresses them in the channels.
fn separation(
    whitening: &Whitening,
    stack: &Array3<f64>,
    mut solution: Solution<Array2<f64>>,
) -> Result<Separation> {
    let product = |a: &ArrayRef2<f64>, b: &ArrayRef2<f64>| {
        let mut product = Array2::zeros((a.nrows(), b.ncols()));
        dense::mul(a, b, &mut product).map(|()| product)
    };
    let mut strengths = Array1::zeros(solution.point.ncols());
    for matrix in stack.outer_iter() {
        let diagonal = (product(&matrix, &solution.point)? * &solution.point).sum_axis(Axis(0));
        strengths += &(&diagonal * &diagonal);
    }
    let mut order: Vec<usize> = (0..strengths.len()).collect();
    order.sort_by(|&a, &b| f64::total_cmp(&strengths[b], &strengths[a]));
    let mut x = solution.point.select(Axis(1), &order);

    let mut mixing = product(&whitening.inverse, &x)?;
    let largest = mixing.fold_axis(
        Axis(0),
        0.0,
        |a: &f64, b| if b.abs() > a.abs() { *b } else { *a },
    );
    let signs = largest.mapv(f64::signum);
    x *= &signs;
    mixing *= &signs;
    solution.warnings.extend_from_slice(&whitening.warnings);
    solution.point = x.as_standard_layout().into_owned();
    Ok(Separation {
        unmixing: product(&x.t(), whitening.matrix())?,
        mixing,
        mean: whitening.mean().clone(),
        sources: product(whitening.signals(), &x)?,
        strengths: order.iter().map(|&j| strengths[j]).collect(),
        rank: whitening.rank(),
        solution,
    })
}
