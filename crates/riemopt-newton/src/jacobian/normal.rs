//! The damped normal equations `(JᵀJ + Λ²)x = b` of a sparse Jacobian.
//!
//! With `J = [F E]` and a block diagonal `V = EᵀE + Λ²`, the unknowns of `F` solve the Schur complement
//! `FᵀF + Λ² − FᵀE V⁻¹EᵀF` (Triggs, McLauchlan, Hartley and Fitzgibbon, "Bundle adjustment: a modern synthesis"). It
//! is formed from `L⁻¹EᵀF` with `V = LLᵀ`, which is a step of Cholesky's method and as stable; an explicit `V⁻¹` is not.

use std::sync::Arc;

use riemopt_core::{Error, Result};
use riemopt_linalg::scratch;
use riemopt_linalg::sparse::{BlockMatrix, SelectedInverse};
use riemopt_linalg::vector::{axpy, vectorized};

use super::SparseJacobian;
use super::kernel::{Columns, add_product};
use super::pattern::Pattern;
use super::reduction::{Reduction, kept_cells};
use crate::operator::column;

/// The least share of the diagonal that is added. It covers the rounding error of a singular matrix.
const LEAST_SHIFT: f64 = 1e-15;

/// The factor of the equations for one Jacobian and one damping, in memory that serves the next too.
#[derive(Clone, Debug)]
pub(crate) struct NormalEquations {
    pattern: Arc<Pattern>,
    reduction: Arc<Reduction>,
    /// The complement at a unit diagonal of `JᵀJ + Λ²`, and the factors that take it there.
    matrix: BlockMatrix,
    scales: Vec<f64>,
    /// `Lᵀ` of each eliminated group by rows, with the reciprocals of its diagonal.
    roots: Vec<f64>,
    /// What was asked to be added to the diagonal, after the least shift; empty if nothing is factored.
    added: Vec<f64>,
    /// Whether the factor needed a greater shift.
    is_raised: bool,
}

impl NormalEquations {
    /// With the independent groups eliminated first. A `spare` of the same pattern lends its memory.
    pub(crate) fn new(jacobian: &SparseJacobian, spare: Option<Self>) -> Result<Self> {
        let pattern = &jacobian.pattern;
        if let Some(mut spare) = spare.filter(|spare| Arc::ptr_eq(&spare.pattern, pattern)) {
            spare.added.clear();
            return Ok(spare);
        }
        let analyse = || Reduction::new(pattern, pattern.first_independent).map(Arc::new);
        Self::reduced(pattern, pattern.reduction.get_or_init(analyse).clone()?)
    }

    /// With all groups in one sparse factor, which [`selected_inverse`](Self::selected_inverse) needs.
    pub(crate) fn whole(jacobian: &SparseJacobian) -> Result<Self> {
        let pattern = &jacobian.pattern;
        match pattern.first_independent == pattern.groups() {
            true => Self::new(jacobian, None),
            false => Self::reduced(
                pattern,
                Arc::new(Reduction::new(pattern, pattern.groups())?),
            ),
        }
    }

    fn reduced(pattern: &Arc<Pattern>, reduction: Arc<Reduction>) -> Result<Self> {
        let sizes =
            Vec::from_iter((0..reduction.kept).map(|group| pattern.columns_of(group).len()));
        let pairs = reduction
            .pairs
            .iter()
            .map(|(pair, _)| pair.map(|k| k as usize));
        Ok(Self {
            pattern: pattern.clone(),
            matrix: BlockMatrix::new(&sizes, pairs)?,
            reduction,
            scales: Vec::new(),
            roots: Vec::new(),
            added: Vec::new(),
            is_raised: false,
        })
    }

    /// Factors the equations for the diagonal `damping` of Λ. Returns whether the factor is exactly theirs, and not
    /// that of a more damped matrix or of one without the full rows.
    pub(crate) fn factor(&mut self, jacobian: &SparseJacobian, damping: &[f64]) -> Result<bool> {
        let (squares, coordinates) = (jacobian.cell_squares(), &jacobian.pattern.coordinates);
        let (mut added, mut is_exact) = (
            Vec::with_capacity(squares.len()),
            jacobian.full_rows.is_empty(),
        );
        for (&square, &k) in squares.iter().zip(coordinates) {
            let (wanted, least) = (damping[k as usize].powi(2), LEAST_SHIFT * square);
            is_exact &= wanted >= least;
            added.push(
                Some(wanted.max(least))
                    .filter(|entry| entry.is_normal())
                    .unwrap_or(1.0),
            );
        }
        if added != self.added || added.is_empty() {
            let (mut shift, mut raised) = (LEAST_SHIFT, added.clone());
            self.added.clear();
            while !self.try_factor(jacobian, &raised)? {
                shift *= 100.0;
                if shift > 1.0 {
                    return Err(Error::NonFinite {
                        what: "the normal matrix",
                    });
                }
                (raised.iter_mut().zip(squares))
                    .for_each(|(entry, square)| *entry = entry.max(shift * square));
            }
            (self.added, self.is_raised) = (added, shift > LEAST_SHIFT);
        }
        Ok(is_exact && !self.is_raised)
    }

    /// Returns whether the matrix is definite with this diagonal added.
    fn try_factor(&mut self, jacobian: &SparseJacobian, added: &[f64]) -> Result<bool> {
        // The values of the complement, pair by pair. The factorization then takes over their memory.
        let mut complement = scratch::vector(self.reduction.len);
        let done = vectorized(
            #[inline(always)]
            || self.add_kept_products(jacobian, &mut complement),
        );
        if !vectorized(
            #[inline(always)]
            || self.eliminate(jacobian, added, done, &mut complement),
        ) {
            return Ok(false);
        }
        let (pattern, squares) = (&*self.pattern, jacobian.cell_squares());
        let kept = 0..pattern.first_columns[self.reduction.kept];
        self.scales.clear();
        (self.scales).extend(kept.clone().map(|k| (squares[k] + added[k]).sqrt().recip()));
        self.matrix.clear();
        for &(pair, offset) in &self.reduction.pairs {
            let [i, j] = pair.map(|group| group as usize);
            let [left, right] = [i, j].map(|group| &self.scales[pattern.columns_of(group)]);
            let values = &complement[offset..][..left.len() * right.len()];
            (self.matrix).add(i, j, |a, b| {
                left[a] * values[a * right.len() + b] * right[b]
            });
        }
        drop(complement);
        Ok((self.matrix).prepare(kept.map(|k| added[k] / (squares[k] + added[k])).collect())?)
    }

    /// Adds `FᵀF`, and returns the number of targets that it took.
    #[inline(always)]
    fn add_kept_products(&self, jacobian: &SparseJacobian, complement: &mut [f64]) -> usize {
        let (reduction, mut done) = (&*self.reduction, 0);
        for block in 0..self.pattern.blocks() {
            let cells = kept_cells(self.pattern.cells_of(block), reduction.kept);
            for (place, a) in cells.iter().enumerate() {
                for b in &cells[..=place] {
                    let target =
                        &mut complement[reduction.pairs[reduction.targets[done] as usize].1..];
                    let factors = [jacobian.columns(a), jacobian.columns(b)];
                    add_product(1.0, a.rows as usize, factors, (target, b.columns as usize));
                    done += 1;
                }
            }
        }
        done
    }

    /// Subtracts the term of each eliminated group, and returns whether its block is definite.
    #[inline(always)]
    fn eliminate(
        &mut self,
        jacobian: &SparseJacobian,
        added: &[f64],
        mut done: usize,
        complement: &mut [f64],
    ) -> bool {
        let (pattern, reduction) = (&*self.pattern, &*self.reduction);
        // The panel is `[V EᵀF]`, and `places` has the first column of each group in it.
        let (mut panel, mut places) = (Vec::new(), vec![0; reduction.kept + 1]);
        self.roots.clear();
        for (index, (blocks, neighbours)) in reduction
            .blocks
            .iter()
            .zip(reduction.neighbours.iter())
            .enumerate()
        {
            let own = pattern.columns_of(reduction.kept + index);
            let (size, mut width) = (own.len(), own.len());
            for &group in neighbours {
                places[group as usize] = width;
                width += pattern.columns_of(group as usize).len();
            }
            panel.clear();
            panel.resize(size * width, 0.0);
            for &block in blocks {
                let cells = pattern.cells_of(block as usize);
                let eliminated = jacobian.columns(&cells[cells.len() - 1]);
                for cell in cells {
                    let target = &mut panel[places[reduction.kept.min(cell.group as usize)]..];
                    add_product(
                        1.0,
                        cell.rows as usize,
                        [eliminated, jacobian.columns(cell)],
                        (target, width),
                    );
                }
            }
            for i in 0..size {
                let (row, later) = panel[i * width..].split_at_mut(width);
                let pivot = row[i] + added[own.start + i];
                if !(pivot > 0.0 && pivot.is_finite()) {
                    return false;
                }
                let reciprocal = pivot.sqrt().recip();
                row.iter_mut().for_each(|entry| *entry *= reciprocal);
                row[i] = reciprocal;
                self.roots.extend_from_slice(&row[..size]);
                for k in i + 1..size {
                    let (other, weight) = (&mut later[(k - i - 1) * width..][..width], row[k]);
                    (other.iter_mut().zip(&*row)).for_each(|(entry, term)| *entry -= weight * term);
                }
            }
            let part = |group: u32| Columns {
                values: &panel[places[group as usize]..],
                count: pattern.columns_of(group as usize).len(),
                stride: width,
            };
            for (place, &i) in neighbours.iter().enumerate() {
                let left = part(i);
                for &j in &neighbours[..=place] {
                    let target =
                        &mut complement[reduction.pairs[reduction.targets[done] as usize].1..];
                    let right = part(j);
                    add_product(-1.0, size, [left, right], (target, right.count));
                    done += 1;
                }
            }
        }
        true
    }

    /// `x ← V⁻¹x` in the eliminated columns.
    fn solve_eliminated(&self, x: &mut [f64]) {
        let mut roots = &self.roots[..];
        for group in self.reduction.kept..self.pattern.groups() {
            let x = &mut x[self.pattern.columns_of(group)];
            let (n, root) = (
                x.len(),
                roots.split_off(..x.len().pow(2)).unwrap_or_default(),
            );
            for i in 0..n {
                x[i] = (0..i).fold(x[i], |rest, k| rest - root[k * n + i] * x[k]) * root[i * n + i];
            }
            for i in (0..n).rev() {
                x[i] = (i + 1..n).fold(x[i], |rest, k| rest - root[i * n + k] * x[k])
                    * root[i * n + i];
            }
        }
    }

    /// Solves the factored equations, in coordinates.
    pub(crate) fn solve(
        &self,
        jacobian: &SparseJacobian,
        right_side: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (pattern, split) = (&*self.pattern, self.scales.len());
        let (kept, eliminated) = (
            0..self.reduction.kept,
            self.reduction.kept..pattern.groups(),
        );
        let [mut x, mut work] = [(); 2].map(|()| scratch::vector(pattern.coordinates.len()));
        pattern.gather(right_side, &mut x);
        if !eliminated.is_empty() {
            work.copy_from_slice(&x);
            self.solve_eliminated(&mut work);
            jacobian.subtract_coupling([&eliminated, &kept], &work, &mut x);
        }
        let scale = |x: &mut [f64]| {
            x.iter_mut()
                .zip(&self.scales)
                .for_each(|(x, scale)| *x *= scale)
        };
        scale(&mut x);
        self.matrix.solve(&mut column(&mut x[..split]))?;
        scale(&mut x);
        if !eliminated.is_empty() {
            work.fill(0.0);
            jacobian.subtract_coupling([&kept, &eliminated], &x, &mut work);
            axpy(1.0, &work, &mut x);
            self.solve_eliminated(&mut x);
        }
        pattern.scatter(&x, out);
        Ok(())
    }

    /// The inverse of the [`whole`](Self::whole) equations at two coordinates that share a row. `None` if the matrix
    /// fills in too much to be factored.
    pub(crate) fn selected_inverse(&self) -> Result<Option<impl Fn(usize, usize) -> f64>> {
        let mut columns = vec![usize::MAX; self.pattern.dimension];
        (self.pattern.coordinates.iter().enumerate())
            .for_each(|(column, &k)| columns[k as usize] = column);
        let entry = move |inverse: &SelectedInverse, i: usize, j: usize| {
            let (i, j) = (columns[i], columns[j]);
            inverse
                .get(i, j)
                .map_or(0.0, |entry| self.scales[i] * entry * self.scales[j])
        };
        Ok((self.matrix.selected_inverse()?).map(|inverse| move |i, j| entry(&inverse, i, j)))
    }
}
