//! The normal equations `JᵀWJ`, in which each loss has become a weight. Fixed variables have no rows.

use riemopt_core::{Error, Manifold, Result, Traceable};
use riemopt_linalg::sparse::BlockMatrix;
use riemopt_linalg::vector::{axpy, dot};

use super::SparseLeastSquares;
use super::term::{Slot, Term, Values};

/// Every ordered pair of arguments.
fn pairs<'t>(term: &'t Term<'_>) -> impl Iterator<Item = [&'t Slot; 2]> {
    term.slots
        .iter()
        .flat_map(|first| term.slots.iter().map(move |second| [first, second]))
}

impl<M: Manifold<Point: Traceable<M::Vector>>> SparseLeastSquares<'_, M> {
    /// The coordinate of each row.
    pub(super) fn free_coordinates(&self) -> impl Iterator<Item = usize> {
        self.variables
            .iter()
            .filter(|variable| !variable.is_fixed)
            .flat_map(|variable| variable.coordinates.clone())
    }

    /// Zeros in the right pattern. The first call also checks the problem, at the point of `values`.
    pub(super) fn blank_matrix(&self, values: &mut [Values]) -> Result<BlockMatrix> {
        let analyse = || {
            let mut is_used = vec![false; self.variables.len()];
            for (index, (term, values)) in self.terms.iter().zip(values).enumerate() {
                term.require_separate(values)
                    .map_err(|error| error.in_item("batch", index))?;
                for slot in &term.slots {
                    slot.variables
                        .iter()
                        .zip(&term.weights)
                        .for_each(|(&variable, &weight)| is_used[variable] |= weight > 0.0);
                }
            }
            let sizes: Vec<_> = self
                .variables
                .iter()
                .map(|variable| usize::from(!variable.is_fixed) * variable.coordinates.len())
                .collect();
            if let Some(number) =
                (0..sizes.len()).find(|&number| sizes[number] > 0 && !is_used[number])
            {
                return Err(self.blame(
                    number,
                    Error::invalid("the variable", "unconstrained", "in some block, or fixed"),
                ));
            }
            let slots = self
                .terms
                .iter()
                .flat_map(|term| pairs(term))
                .filter(|[a, b]| a.column < b.column);
            Ok(BlockMatrix::new(
                &sizes,
                slots
                    .flat_map(|[a, b]| a.variables.iter().zip(&b.variables).map(|(&i, &j)| [i, j])),
            )?)
        };
        self.pattern.get_or_init(analyse).clone()
    }

    pub(super) fn assemble(&self, values: &[Values], matrix: &mut BlockMatrix) {
        matrix.clear();
        for (term, values) in self.terms.iter().zip(values) {
            for (block, &slope) in values
                .slopes
                .iter()
                .enumerate()
                .filter(|(_, slope)| **slope > 0.0)
            {
                for [a, b] in pairs(term) {
                    matrix.add(a.variables[block], b.variables[block], |i, j| {
                        let columns = values
                            .column(block, a.column + i)
                            .iter()
                            .zip(values.column(block, b.column + j));
                        slope * columns.map(|(x, y)| x * y).sum::<f64>()
                    });
                }
            }
        }
    }

    /// The product with a vector of all coordinates.
    pub(super) fn normal_product(&self, values: &[Values], vector: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (term, values) in self.terms.iter().zip(values) {
            let mut image = vec![0.0; values.rows];
            for (block, slope) in values.slopes.iter().enumerate() {
                let columns = || {
                    term.slots.iter().flat_map(|slot| {
                        self.variables[slot.variables[block]]
                            .coordinates
                            .clone()
                            .zip(slot.column..)
                    })
                };
                image.fill(0.0);
                columns().for_each(|(place, column)| {
                    axpy(vector[place], values.column(block, column), &mut image)
                });
                columns().for_each(|(place, column)| {
                    out[place] += slope * dot(values.column(block, column), &image)
                });
            }
        }
    }
}

/// The diagonal by which to damp. A coordinate that no residual feels gets 1, and so stays.
pub(super) fn damping_weights(matrix: &BlockMatrix) -> Vec<f64> {
    matrix
        .diagonal()
        .into_iter()
        .map(|entry| if entry > 0.0 { entry } else { 1.0 })
        .collect()
}
