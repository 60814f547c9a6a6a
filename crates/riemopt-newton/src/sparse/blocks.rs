//! A batch of residual blocks, as a user states it.

use ndarray::{Array2, Array3, ArrayViewD};
use riemopt_autodiff::Tensor;

use crate::Loss;

pub(super) type Batched<'a, T> = Box<dyn Fn(&[ArrayViewD<'_, f64>]) -> T + Send + Sync + 'a>;
type Body<'a> = Box<dyn FnOnce(&[Tensor]) -> Tensor + 'a>;

pub(super) enum Source<'a> {
    Traced(Body<'a>),
    Given(Batched<'a, Array2<f64>>, Batched<'a, Vec<Array3<f64>>>),
}

/// Blocks of residuals that share one formula, for [`SparseLeastSquares`](crate::SparseLeastSquares).
///
/// `variables` has a pair for each argument of the formula: the number of a factor of the manifold, and for each
/// block the index of its variable in that factor. The formula gets each argument with a first axis over the
/// blocks, and returns the residuals in the same way. Blocks must not mix.
pub struct Blocks<'a> {
    pub(super) variables: Vec<(usize, Vec<usize>)>,
    pub(super) source: Source<'a>,
    pub(super) weights: Option<Vec<f64>>,
    pub(super) loss: Option<Loss>,
}

impl<'a> Blocks<'a> {
    /// Blocks whose formula is recorded, so that their Jacobians are exact.
    pub fn traced<'v>(
        variables: impl IntoIterator<Item = (usize, &'v [usize])>,
        residuals: impl FnOnce(&[Tensor]) -> Tensor + 'a,
    ) -> Self {
        Self::of(variables, Source::Traced(Box::new(residuals)))
    }

    /// Blocks with derivatives by hand. A complex argument has a last axis for its two parts.
    ///
    /// `residuals` is blocks × residuals. `jacobians` has an array for each argument, blocks × residuals × entries
    /// of the variable, written as if there were no constraint.
    pub fn new<'v>(
        variables: impl IntoIterator<Item = (usize, &'v [usize])>,
        residuals: impl Fn(&[ArrayViewD<'_, f64>]) -> Array2<f64> + Send + Sync + 'a,
        jacobians: impl Fn(&[ArrayViewD<'_, f64>]) -> Vec<Array3<f64>> + Send + Sync + 'a,
    ) -> Self {
        Self::of(
            variables,
            Source::Given(Box::new(residuals), Box::new(jacobians)),
        )
    }

    fn of<'v>(
        variables: impl IntoIterator<Item = (usize, &'v [usize])>,
        source: Source<'a>,
    ) -> Self {
        let variables = variables
            .into_iter()
            .map(|(factor, indices)| (factor, indices.to_vec()));
        Self {
            variables: variables.collect(),
            source,
            weights: None,
            loss: None,
        }
    }

    /// A factor for the squared norm of each block, at least 0. A loss sees the weighted square.
    #[must_use]
    pub fn weights(mut self, weights: impl IntoIterator<Item = f64>) -> Self {
        self.weights = Some(weights.into_iter().collect());
        self
    }

    /// A robust loss on the squared norm of each block.
    #[must_use]
    pub fn loss(mut self, loss: Loss) -> Self {
        self.loss = Some(loss);
        self
    }
}
