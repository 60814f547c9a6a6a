//! The cost of all blocks.

use std::sync::{Arc, OnceLock};

use ndarray::Array1;
use riemopt_core::{At, Error, Iterate, Manifold, Objective, Result, Traceable};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{Compensated, dot};

use super::Blocks;
use super::batch::{Assembly, Batch};
use super::variables::Variables;
use crate::jacobian::{Pattern, SparseJacobian};
use crate::least_squares::{Residuals, SumOfSquares};
use crate::operator::{Matrix, row_mut};

/// The cost `½ Σ ρ(w‖r‖²)` of many blocks of residuals, each of which touches a few variables.
///
/// The manifold is a tuple of factors, or one alone. A `Power` holds that many variables, and any other factor one.
/// [`LevenbergMarquardt`](crate::LevenbergMarquardt) factors the sparse normal equations, and every other minimizer
/// runs on it too.
///
/// ```
/// use riemopt_core::{Solver, ndarray::{Array2, array}};
/// use riemopt_manifolds::{Euclidean, Power};
/// use riemopt_newton::{Blocks, LevenbergMarquardt, SparseLeastSquares};
///
/// // Three heights from their differences, with the first one held.
/// let (heights, rises) = (Power::new(Euclidean::new(1)?, 3)?, array![[1.0], [1.0], [2.3]]);
/// let levelling = Blocks::traced([(0, &[0, 1, 0][..]), (0, &[1, 2, 2])], |x| x[1] - x[0] - &rises);
/// let problem = SparseLeastSquares::new(&heights)?.with(levelling)?.fixed(0, &[0])?;
/// let solution = LevenbergMarquardt::new().minimize(&problem, Array2::zeros((3, 1)))?;
/// assert!((solution.point[[2, 0]] - 2.2).abs() < 1e-9);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub struct SparseLeastSquares<'a, M> {
    pub(super) manifold: &'a M,
    pub(super) variables: Variables,
    batches: Vec<Arc<Batch<'a>>>,
    /// The coordinates that keep their start, and whether each does.
    fixed: Vec<usize>,
    is_fixed: Vec<bool>,
    /// Found at the first gradient.
    pattern: Arc<OnceLock<Result<Sparsity>>>,
    /// That of the surrogates of the truncated losses, during a graduation.
    mu: Option<f64>,
}

/// The pattern of the Jacobian, and the rows that each block of each batch has in it.
type Sparsity = (Arc<Pattern>, Vec<usize>);

/// What a [`SparseLeastSquares`] problem keeps at one point.
#[derive(Default)]
pub struct SparseCache {
    pub(super) flat: Vec<f64>,
    /// The rows of each block of each batch.
    rows: Vec<usize>,
    residuals: Residuals,
}

impl SparseCache {
    pub(super) fn jacobian(&self) -> Arc<SparseJacobian> {
        (self.residuals.jacobian.clone()).expect("the gradient comes first")
    }
}

impl<'a, M: Manifold<Point: Traceable<M::Vector>>> SparseLeastSquares<'a, M> {
    /// A problem with no residuals yet.
    pub fn new(manifold: &'a M) -> Result<Self> {
        Ok(Self {
            manifold,
            variables: Variables::new(&manifold.layout())?,
            batches: Vec::new(),
            fixed: Vec::new(),
            is_fixed: vec![false; manifold.dimension()],
            pattern: Arc::default(),
            mu: None,
        })
    }

    /// Adds a batch of blocks.
    pub fn with(mut self, blocks: Blocks<'a>) -> Result<Self> {
        let batch = Batch::new(&self.variables, blocks)
            .map_err(|error| error.in_item("batch", self.batches.len()))?;
        self.batches.push(Arc::new(batch));
        self.pattern = Arc::default();
        Ok(self)
    }

    /// Holds these variables of a factor at their start.
    pub fn fixed(self, factor: usize, indices: &[usize]) -> Result<Self> {
        let family = self.variables.family(factor, indices)?.clone();
        Ok(self.holding(indices.iter().flat_map(|&index| family.coordinates(index))))
    }

    /// Holds single entries of a factor at their start. `mask` has a flag for each real of that factor, in row-major
    /// order. A variable that is not Euclidean can only be held whole.
    pub fn fixed_entries(self, factor: usize, mask: &[bool]) -> Result<Self> {
        let (family, mut held) = (self.variables.family(factor, &[])?, Vec::new());
        Error::require_shape("the mask", &[mask.len()], &[family.count * family.reals()])?;
        for (index, own) in mask.chunks(family.reals()).enumerate() {
            if !family.is_euclidean && own.contains(&!own[0]) {
                let error = Error::invalid(
                    "the mask",
                    "true for only some entries",
                    "the same for all, on a curved manifold",
                );
                return Err(error.in_item("variable", index).in_item("factor", factor));
            }
            held.extend(
                (family.coordinates(index).zip(own))
                    .filter_map(|(k, is_held)| is_held.then_some(k)),
            );
        }
        Ok(self.holding(held))
    }

    fn holding(mut self, coordinates: impl IntoIterator<Item = usize>) -> Self {
        let is_new = |&k: &usize| !std::mem::replace(&mut self.is_fixed[k], true);
        self.fixed.extend(coordinates.into_iter().filter(is_new));
        self.pattern = Arc::default();
        self
    }

    /// For each batch, the weighted norm `√w‖r‖` of each block. Outliers exceed the scale of their loss.
    pub fn residual_norms(&self, point: &M::Point) -> Result<Vec<Array1<f64>>> {
        let (frame, mut cache) = (self.manifold.frame(point)?, self.cache());
        self.cost(At::new(point, &frame), &mut cache)?;
        let squares = self.squares(&cache.rows, &cache.residuals.plain);
        Ok(squares
            .map(|(_, squares)| squares.map(f64::sqrt).collect())
            .collect())
    }

    /// Each batch, with the weighted square of each of its blocks.
    fn squares<'s>(
        &'s self,
        rows: &'s [usize],
        residuals: &'s Array1<f64>,
    ) -> impl Iterator<Item = (&'s Batch<'a>, impl Iterator<Item = f64>)> {
        let mut rest = residuals.as_slice().unwrap_or_default();
        self.batches.iter().zip(rows).map(move |(batch, &rows)| {
            let all = rest.split_off(..batch.count() * rows).unwrap_or_default();
            let square = move |(block, weight): (usize, &f64)| {
                let own = &all[block * rows..][..rows];
                weight * dot(own, own)
            };
            (&**batch, batch.weights.iter().enumerate().map(square))
        })
    }

    /// Checks the problem at the point of `cache`, and finds the pattern of its Jacobian.
    fn analyse(&self, cache: &SparseCache) -> Result<Sparsity> {
        let is_free = |own: &std::ops::Range<usize>| self.is_fixed[own.clone()].contains(&false);
        let variables = Vec::from_iter(
            (self.variables.coordinates()).map(|own| Some(own).filter(is_free).unwrap_or_default()),
        );
        let mut is_used = Vec::from_iter(variables.iter().map(|own| own.is_empty()));
        for (index, batch) in self.batches.iter().enumerate() {
            (batch.require_separate(&cache.flat)).map_err(|error| error.in_item("batch", index))?;
            for argument in &batch.arguments {
                let uses = argument.indices.iter().zip(&batch.weights);
                uses.for_each(|(index, &weight)| {
                    is_used[argument.family.first + index] |= weight > 0.0
                });
            }
        }
        if let Some(number) = is_used.iter().position(|is_used| !is_used) {
            let error = Error::invalid("the variable", "unconstrained", "in some block, or fixed");
            return Err(self.variables.blame(variables[number].start, error));
        }
        let blocks = self
            .batches
            .iter()
            .zip(&cache.rows)
            .flat_map(|(batch, &rows)| {
                let arguments = &batch.arguments;
                (0..batch.count()).map(move |block| {
                    (
                        rows,
                        arguments
                            .iter()
                            .map(move |own| own.family.first + own.indices[block]),
                    )
                })
            });
        let pattern = Pattern::new(self.manifold.dimension(), &variables, blocks);
        Ok((Arc::new(pattern), cache.rows.clone()))
    }
}

impl<M: Manifold<Point: Traceable<M::Vector>>> Objective for SparseLeastSquares<'_, M> {
    type Manifold = M;
    type Cache = SparseCache;

    fn manifold(&self) -> &M {
        self.manifold
    }

    fn cache(&self) -> SparseCache {
        SparseCache {
            flat: vec![0.0; self.manifold.layout().reals()],
            ..SparseCache::default()
        }
    }

    fn cost(&self, at: At<'_, M>, cache: &mut SparseCache) -> Result<f64> {
        at.point.write_point(&mut &mut cache.flat[..]);
        let (residuals, mut sum) = (&mut cache.residuals, Compensated::default());
        let mut plain = std::mem::take(&mut residuals.plain)
            .into_raw_vec_and_offset()
            .0;
        plain.clear();
        cache.rows.clear();
        for batch in &self.batches {
            cache.rows.push(batch.evaluate(&cache.flat, &mut plain)?);
        }
        (residuals.plain, residuals.factor) = (plain.into(), None);
        residuals.roots.clear();
        let is_weighted = self.batches.iter().any(|batch| batch.is_weighted);
        for ((batch, squares), &rows) in
            self.squares(&cache.rows, &residuals.plain).zip(&cache.rows)
        {
            for (square, weight) in squares.zip(&batch.weights) {
                let (value, slope) = batch
                    .loss
                    .map_or((square, 1.0), |loss| loss.at(square, self.mu));
                sum.add(value);
                if is_weighted {
                    (residuals.roots).extend(std::iter::repeat_n((weight * slope).sqrt(), rows));
                }
            }
        }
        Ok(0.5 * sum.total)
    }

    /// From the Jacobian, which the cache keeps.
    fn gradient(&self, at: At<'_, M>, cache: &mut SparseCache, out: &mut [f64]) -> Result<()> {
        let (pattern, rows) = self
            .pattern
            .get_or_init(|| self.analyse(cache))
            .as_ref()
            .map_err(Clone::clone)?;
        Error::require_shape(
            "the list of the residuals in a block of each batch",
            &cache.rows,
            rows,
        )?;
        let (bases, residuals) = (
            self.variables.bases(self.manifold, at),
            &mut cache.residuals,
        );
        let spare = residuals.jacobian.take().and_then(Arc::into_inner);
        let mut jacobian = spare.unwrap_or_else(|| SparseJacobian::zeros(pattern.clone()));
        let (mut values, mut roots, mut first_block) =
            (jacobian.cleared(), &residuals.roots[..], 0);
        for (batch, &rows) in self.batches.iter().zip(rows) {
            let roots = roots.split_off(..batch.count() * rows).unwrap_or_default();
            let assembly = Assembly {
                pattern,
                first_block,
                rows,
                roots,
                bases: &bases,
                is_fixed: &self.is_fixed,
            };
            let len =
                pattern.offset_of(first_block + batch.count()) - pattern.offset_of(first_block);
            batch.differentiate(
                &cache.flat,
                assembly,
                values.split_off_mut(..len).unwrap_or_default(),
            )?;
            first_block += batch.count();
        }
        let mut weighted = scratch::vector(residuals.plain.len());
        residuals.write(&mut weighted);
        jacobian.adjoint(&weighted, out);
        residuals.jacobian = Some(Arc::new(jacobian));
        Ok(())
    }

    fn precondition(
        &self,
        _: At<'_, M>,
        cache: &mut SparseCache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        cache.residuals.precondition(vector, out)
    }

    fn fixed_coordinates(&self) -> &[usize] {
        &self.fixed
    }

    fn kinks(&self) -> Option<bool> {
        let each = self
            .batches
            .iter()
            .map(|batch| batch.loss.and_then(|loss| loss.kinks()).or(batch.kinks()));
        each.max_by_key(|kinks| kinks.map_or(1, |has| 2 * u8::from(has)))?
    }
}

impl<M: Manifold<Point: Traceable<M::Vector>>> SumOfSquares for SparseLeastSquares<'_, M> {
    const IS_SPARSE: bool = true;

    fn residuals(cache: &SparseCache) -> &Residuals {
        &cache.residuals
    }

    fn residuals_mut(cache: &mut SparseCache) -> &mut Residuals {
        &mut cache.residuals
    }

    fn apply(at: &mut Iterate<'_, Self>, vector: &[f64], out: &mut [f64]) -> Result<()> {
        at.counts_mut().hessians += 1;
        at.cached().1.jacobian().apply(vector, out);
        Ok(())
    }

    fn adjoint(at: &mut Iterate<'_, Self>, vector: &[f64], out: &mut [f64]) -> Result<()> {
        at.counts_mut().hessians += 1;
        at.cached().1.jacobian().adjoint(vector, out);
        Ok(())
    }

    fn transposed_jacobian(at: &mut Iterate<'_, Self>) -> Result<Matrix> {
        let jacobian = at.cached().1.jacobian();
        let (rows, dimension) = jacobian.shape();
        let (mut transposed, mut unit) =
            (scratch::matrix(dimension, rows), scratch::vector(dimension));
        for index in 0..dimension {
            unit[index] = 1.0;
            jacobian.apply(&unit, row_mut(&mut transposed, index));
            unit[index] = 0.0;
        }
        Ok(transposed)
    }

    fn sparse_jacobian(at: &mut Iterate<'_, Self>) -> Result<Option<Arc<SparseJacobian>>> {
        if at.cached().1.residuals.jacobian.is_none() {
            let (problem, mut gradient) = (at.problem(), scratch::vector(at.dimension()));
            let (here, cache) = at.cached();
            problem.gradient(here, cache, &mut gradient)?;
        }
        Ok(Some(at.cached().1.jacobian()))
    }

    fn truncated_squares(&self, cache: &SparseCache) -> Vec<f64> {
        let batches = self.squares(&cache.rows, &cache.residuals.plain);
        batches
            .filter_map(|(batch, squares)| Some(batch.loss?.truncated(squares)))
            .flatten()
            .collect()
    }

    fn surrogate(&self, mu: f64) -> Self {
        Self {
            manifold: self.manifold,
            variables: self.variables.clone(),
            batches: self.batches.clone(),
            fixed: self.fixed.clone(),
            is_fixed: self.is_fixed.clone(),
            pattern: self.pattern.clone(),
            mu: Some(mu),
        }
    }
}
