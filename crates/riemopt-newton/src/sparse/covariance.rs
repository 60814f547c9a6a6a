//! Marginal covariances.

use ndarray::{Array2, Array3, ArrayView1, Axis, s};
use rand::SeedableRng;
use riemopt_core::{Error, Iterate, Manifold, Result, Traceable};
use riemopt_linalg::dense;
use riemopt_linalg::sparse::BlockMatrix;

use super::SparseLeastSquares;
use super::normal::damping_weights;
use super::term::numbers;

/// At a unit diagonal, rounding leaves a zero eigenvalue below the first of these, and one of the second has
/// hardly a digit.
const SHIFT: f64 = 1e-14;
const SINGULAR: f64 = 1e-13;

impl<M: Manifold<Point: Traceable<M::Vector>>> SparseLeastSquares<'_, M> {
    /// The marginal covariances of some variables of a factor, at a minimum: blocks of `(JᵀWJ)⁻¹`, which is right
    /// if the weighted residuals have variance 1.
    ///
    /// The result is variables × entries × entries, over the flat entries of each variable. It is zero for a fixed
    /// one. If the residuals leave some variable free to move, the error names it.
    pub fn covariances(
        &self,
        point: &M::Point,
        factor: usize,
        indices: &[usize],
    ) -> Result<Array3<f64>> {
        let numbers = numbers(&self.factors, factor, indices)?;
        let mut at = Iterate::new(self, point.clone())?;
        let cache = at.cached().1;
        let mut matrix = self.blank_matrix(&mut cache.values)?;
        self.assemble(&cache.values, &mut matrix);
        self.factor_definite(&mut matrix)?;
        let (order, reals) = (
            self.free_coordinates().count(),
            self.factors[factor].reals(),
        );
        let mut covariances = Array3::zeros((numbers.len(), reals, reals));
        for (number, mut covariance) in numbers.into_iter().zip(covariances.outer_iter_mut()) {
            let (rows, first) = (matrix.range(number), self.variables[number].entries.start);
            let mut columns = Array2::zeros((order, rows.len()));
            columns.slice_mut(s![rows.clone(), ..]).diag_mut().fill(1.0);
            matrix.solve(&mut columns)?;
            let basis = Array2::from_shape_fn((reals, rows.len()), |(entry, k)| {
                cache.bases[k][first + entry]
            });
            covariance.assign(&dense::times(
                &dense::times(&basis, &columns.slice(s![rows, ..])),
                &basis.t(),
            ));
        }
        Ok(covariances)
    }

    /// Factors the matrix, unless inverse iteration finds a direction that the residuals do not feel.
    fn factor_definite(&self, matrix: &mut BlockMatrix) -> Result<()> {
        let (weights, mut shift) = (damping_weights(matrix), SHIFT);
        while !matrix.prepare(weights.iter().map(|weight| shift * weight).collect())? {
            shift *= 10.0;
        }
        let roots = ArrayView1::from(&weights).sqrt().insert_axis(Axis(1));
        let (mut x, mut growth) = (
            dense::gaussian(roots.dim(), &mut rand::rngs::StdRng::seed_from_u64(0)),
            1.0,
        );
        for _ in 0..4 {
            x *= &(&roots / growth);
            matrix.solve(&mut x)?;
            x *= &roots;
            growth = dense::norm(&x);
        }
        if growth.recip() - shift > SINGULAR && matrix.prepare(vec![0.0; weights.len()])? {
            return Ok(());
        }
        let share = |&number: &usize| dense::norm(&x.slice(s![matrix.range(number), ..]));
        let freest = (0..self.variables.len())
            .max_by(|a, b| share(a).total_cmp(&share(b)))
            .unwrap_or(0);
        Err(self.blame(
            freest,
            Error::invalid(
                "the variable",
                "unconstrained in some direction",
                "determined; fix a variable, or add a prior",
            ),
        ))
    }
}
