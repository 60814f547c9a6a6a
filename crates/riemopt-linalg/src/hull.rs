//! The shortest vector in a convex hull.

use ndarray::ArrayRef2;

use crate::check::Check;
use crate::vector::{axpy, dot, norm, scale, scaled_copy};
use crate::{Result, scratch};

/// Minimizes `‖Σ wᵢpᵢ‖` over `w ≥ 0`, `Σ wᵢ = 1`, where the `pᵢ` are the rows of `vectors`.
///
/// It writes the minimizer to `out` and its weights to `weights`, and returns its norm. On entry,
/// positive `weights` name the rows to start from: pass those of a similar problem, or zeros.
///
/// This is Wolfe's active-set method, which ends after finitely many steps, as the nonnegative
/// least-squares problem `min ‖e₀ − Σ uᵢ(1, pᵢ)‖`. It updates a QR factorization and never forms
/// the Gram matrix, so it resolves a shortest vector down to rounding in the `pᵢ`, not just to the
/// square root of that. A step costs `O(rows × columns)`.
///
/// ```
/// use riemopt_linalg::{hull::shortest_vector, ndarray::array};
///
/// let vectors = array![[1.0, 1.0], [-1.0, 1.0], [0.0, 3.0]];
/// let (mut weights, mut shortest) = ([0.0; 3], [0.0; 2]);
/// let length = shortest_vector(&vectors, &mut weights, &mut shortest)?;
/// assert!((length - 1.0).abs() < 1e-15 && (weights[0] - 0.5).abs() < 1e-15);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
pub fn shortest_vector(
    vectors: &ArrayRef2<f64>,
    weights: &mut [f64],
    out: &mut [f64],
) -> Result<f64> {
    let check = Check("shortest_vector");
    let (count, height) = (vectors.nrows(), vectors.ncols() + 1);
    check.len("weights", weights.len(), count)?;
    check.len("out", out.len(), height - 1)?;
    check.finite_matrix(vectors)?;
    if count == 0 {
        return Err(check.domain("the hull of no vectors is empty"));
    }

    let mut lifted = scratch::vector(count * height);
    let mut lengths = scratch::vector(count);
    for (index, column) in lifted.chunks_exact_mut(height).enumerate() {
        (column[1..].iter_mut().zip(vectors.row(index))).for_each(|(to, from)| *to = *from);
        lengths[index] = norm(column);
    }
    // Lifting by the least length keeps the problem scale-free, and the lift no smaller than the answer.
    let nearest = (0..count).fold(0, |k, i| if lengths[i] < lengths[k] { i } else { k });
    let lift = lengths[nearest];
    if lift == 0.0 {
        weights.fill(0.0);
        weights[nearest] = 1.0;
        out.fill(0.0);
        return Ok(0.0);
    }
    for (column, length) in lifted.chunks_exact_mut(height).zip(lengths.iter_mut()) {
        column[0] = lift;
        *length = length.hypot(lift);
        column.iter_mut().for_each(|entry| *entry /= *length);
    }
    check.finite(&lengths)?;

    let mut corral = Corral::new(&lifted, height);
    for (index, weight) in weights.iter().enumerate() {
        if *weight > 0.0 {
            corral.insert(index, weight.min(1.0));
        }
    }
    let mut residual = scratch::vector(height);
    corral.solve(&mut residual);

    weights.fill(0.0);
    for (&index, amount) in corral.members().iter().zip(corral.amounts.iter()) {
        weights[index] = amount * lifted[index * height];
    }
    let total: f64 = weights.iter().sum();
    scale(total.recip(), weights);
    scaled_copy(-lift / total, &residual[1..], out);
    Ok(norm(out))
}

/// The active columns, which are independent, with their QR factorization.
struct Corral<'a> {
    columns: &'a [f64],
    height: usize,
    len: usize,
    members: scratch::Vector<usize>,
    /// The coefficients of the members, all positive.
    amounts: scratch::Vector<f64>,
    /// Column-major, as is `r`, whose columns are `members.len()` apart.
    q: scratch::Vector<f64>,
    r: scratch::Vector<f64>,
}

impl<'a> Corral<'a> {
    fn new(columns: &'a [f64], height: usize) -> Self {
        let capacity = height.min(columns.len() / height);
        Self {
            columns,
            height,
            len: 0,
            members: scratch::vector(capacity),
            amounts: scratch::vector(capacity),
            q: scratch::vector(capacity * height),
            r: scratch::vector(capacity * capacity),
        }
    }

    fn members(&self) -> &[usize] {
        &self.members[..self.len]
    }

    fn solve(&mut self, residual: &mut [f64]) {
        // In exact arithmetic every round shortens the residual. Rounding can hide a small gain,
        // or make the rounds cycle, so a few idle ones are allowed.
        let (mut shortest, mut idle) = (f64::INFINITY, 0);
        loop {
            self.settle(residual);
            let length = norm(residual);
            idle = if length < shortest { 0 } else { idle + 1 };
            shortest = shortest.min(length);
            if length <= f64::EPSILON || idle > 3 {
                return;
            }
            let gains = (self.columns.chunks_exact(self.height)).map(|a| dot(a, residual));
            let best = (gains.enumerate()).max_by(|a, b| a.1.total_cmp(&b.1));
            match best {
                Some((index, gain)) if gain > 8.0 * f64::EPSILON * length => {
                    if !self.insert(index, 0.0) {
                        return;
                    }
                }
                _ => return,
            }
        }
    }

    /// Moves towards the least-squares solution on the members, dropping each whose amount
    /// reaches zero, until that solution is positive.
    fn settle(&mut self, residual: &mut [f64]) {
        let stride = self.members.len();
        let mut target = scratch::vector(stride);
        loop {
            let target = &mut target[..self.len];
            residual.fill(0.0);
            residual[0] = 1.0;
            orthogonalize(&self.q, residual, target);
            for j in (0..self.len).rev() {
                target[j] /= self.r[j * stride + j];
                axpy(-target[j], &self.r[j * stride..][..j], &mut target[..j]);
            }
            let reach = |j: usize| match self.amounts[j] > 0.0 {
                true => self.amounts[j] / (self.amounts[j] - target[j]),
                false => 0.0,
            };
            let blocked = (0..self.len).filter(|&j| target[j] <= 0.0);
            let Some(first) = blocked.min_by(|&i, &j| reach(i).total_cmp(&reach(j))) else {
                return self.amounts[..self.len].copy_from_slice(target);
            };
            let fraction = reach(first);
            for (amount, target) in self.amounts.iter_mut().zip(target.iter()) {
                *amount += fraction * (target - *amount);
            }
            self.remove(first);
        }
    }

    /// Adds a column, unless it depends on the members.
    fn insert(&mut self, index: usize, amount: f64) -> bool {
        let (k, stride) = (self.len, self.members.len());
        if k == stride {
            return false;
        }
        let (basis, rest) = self.q.split_at_mut(k * self.height);
        let new = &mut rest[..self.height];
        new.copy_from_slice(&self.columns[index * self.height..][..self.height]);
        orthogonalize(basis, new, &mut self.r[k * stride..][..k]);
        let length = norm(new);
        if length <= 8.0 * f64::EPSILON {
            return false;
        }
        scale(length.recip(), new);
        self.r[k * stride + k] = length;
        (self.members[k], self.amounts[k]) = (index, amount);
        self.len += 1;
        true
    }

    /// Drops a member, and makes `r` triangular again by Givens rotations.
    fn remove(&mut self, position: usize) {
        let (stride, height, end) = (self.members.len(), self.height, self.len);
        self.members.copy_within(position + 1..end, position);
        self.amounts.copy_within(position + 1..end, position);
        (self.r).copy_within((position + 1) * stride..end * stride, position * stride);
        self.len -= 1;
        for j in position..self.len {
            let (a, b) = (self.r[j * stride + j], self.r[j * stride + j + 1]);
            let length = a.hypot(b);
            let (cos, sin) = (a / length, b / length);
            let rotate = |x: f64, y: f64| (cos * x + sin * y, cos * y - sin * x);
            for column in self.r[j * stride..self.len * stride].chunks_exact_mut(stride) {
                (column[j], column[j + 1]) = rotate(column[j], column[j + 1]);
            }
            let (left, right) = self.q[j * height..(j + 2) * height].split_at_mut(height);
            for (x, y) in left.iter_mut().zip(right) {
                (*x, *y) = rotate(*x, *y);
            }
        }
    }
}

/// Removes from `vector` its parts along the first columns of `basis`, and writes their sizes.
/// The second pass makes the rest orthogonal relative to its own length, however short it is.
fn orthogonalize(basis: &[f64], vector: &mut [f64], parts: &mut [f64]) {
    parts.fill(0.0);
    for _ in 0..2 {
        for (part, q) in parts.iter_mut().zip(basis.chunks_exact(vector.len())) {
            let along = dot(q, vector);
            axpy(-along, q, vector);
            *part += along;
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2, array, s};
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::{Error, dense};

    /// Solves, and checks the optimality conditions: `x` is in the hull, and `pᵢᵀx ≥ xᵀx`.
    fn certified(vectors: &Array2<f64>, weights: &mut [f64]) -> f64 {
        let mut x = vec![0.0; vectors.ncols()];
        let length = shortest_vector(vectors, weights, &mut x).unwrap();
        let (x, w) = (Array1::from(x), Array1::from(weights.to_vec()));
        assert!(w.iter().all(|w| *w >= 0.0) && (w.sum() - 1.0).abs() < 1e-14);
        assert!((w.dot(vectors) - &x).iter().all(|gap| gap.abs() < 1e-13));
        assert!(vectors.dot(&x).iter().all(|p| *p >= x.dot(&x) - 1e-13));
        length
    }

    #[test]
    fn meets_the_optimality_conditions_from_cold_and_warm_starts() {
        let rng = &mut StdRng::seed_from_u64(1);
        for (count, dimension) in (1..25).flat_map(|m| (0..14).map(move |d| (m, d))) {
            let mut vectors: Array2<f64> = dense::gaussian((count, dimension), rng);
            vectors += rng.random_range(0.0..1.0);
            if count % 3 == 0 {
                // Small integers give repeated and affinely dependent rows.
                vectors.mapv_inplace(f64::round);
            }
            let mut weights = vec![0.0; count];
            let cold = certified(&vectors, &mut weights);
            assert!((certified(&vectors, &mut weights) - cold).abs() < 1e-13);
            weights.fill_with(|| rng.random_range(-1.0..1.0));
            assert!((certified(&vectors, &mut weights) - cold).abs() < 1e-13);
        }
    }

    #[test]
    fn resolves_a_vector_far_below_the_root_of_rounding_at_any_scale() {
        let mut vectors = Array2::from_elem((12, 7), 0.0);
        for k in 0..6 {
            (vectors[[2 * k, k]], vectors[[2 * k + 1, k]]) = (1.0, -2.0);
        }
        vectors.slice_mut(s![.., 6]).fill(1e-12);
        for scale in [1e-200, 1.0, 1e200] {
            let length = shortest_vector(&(&vectors * scale), &mut [0.0; 12], &mut [0.0; 7]);
            assert!((length.unwrap() / scale - 1e-12).abs() < 1e-15);
        }
    }

    #[test]
    fn bad_input_is_an_error() {
        let solve = |vectors: Array2<f64>, weights| shortest_vector(&vectors, weights, &mut [0.0]);
        let (one, two) = (&mut [0.0], &mut [0.0; 2]);
        assert!(matches!(
            solve(array![[f64::NAN]], one),
            Err(Error::NonFinite { .. })
        ));
        assert!(matches!(
            solve(array![[1.0]], two),
            Err(Error::Shape { .. })
        ));
        assert!(matches!(
            solve(Array2::zeros((0, 1)), &mut []),
            Err(Error::Domain { .. })
        ));
    }
}
