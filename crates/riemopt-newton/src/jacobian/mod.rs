//! A sparse Jacobian in dense blocks, and its normal equations.

mod kernel;
mod normal;
mod pattern;
mod reduction;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::Array2;
use riemopt_linalg::scratch;
use riemopt_linalg::sprs::CsMat;
use riemopt_linalg::vector::{axpy, dot, norm, vectorized};

use kernel::{Columns, unrolled};
pub(crate) use normal::NormalEquations;
use pattern::Cell;
pub(crate) use pattern::Pattern;

/// A row with more entries would fill the normal matrix, and stays out of it.
pub(crate) const LONGEST_ROW: usize = 512;

#[derive(Clone, Debug)]
pub(crate) struct SparseJacobian {
    pattern: Arc<Pattern>,
    values: Vec<f64>,
    /// Rows that have no cells, with an entry for each coordinate.
    full_rows: Vec<(usize, Vec<f64>)>,
    /// The squared norm of each column within the cells.
    squares: OnceLock<Vec<f64>>,
}

/// How the entries of a matrix in compressed rows go to the cells.
#[derive(Clone, Debug)]
pub(crate) struct RowImport {
    structure: CsMat<()>,
    pattern: Arc<Pattern>,
    /// For each entry outside the full rows.
    places: Vec<usize>,
    longest_row: usize,
}

impl RowImport {
    /// Adjacent rows with equal columns form a block. A row of more than `longest_row` entries counts as full.
    pub(crate) fn new(matrix: &CsMat<f64>, longest_row: usize) -> Self {
        let columns = |row: usize| {
            Some(&matrix.indices()[matrix.indptr().outer_inds_sz(row)])
                .filter(|columns| columns.len() <= longest_row)
                .unwrap_or_default()
        };
        let rows = Vec::from_iter(0..matrix.rows());
        let blocks = rows.chunk_by(|&a, &b| columns(a) == columns(b));
        let pattern = Pattern::new(
            matrix.cols(),
            &Vec::from_iter((0..matrix.cols()).map(|k| k..k + 1)),
            blocks
                .clone()
                .map(|rows| (rows.len(), columns(rows[0]).iter().copied())),
        );
        let mut places = Vec::with_capacity(matrix.nnz());
        for (block, rows) in blocks.enumerate() {
            for &row in rows {
                let own = columns(row).iter().filter_map(|&k| pattern.place(block, k));
                places.extend(own.map(|(first, stride)| first + (row - rows[0]) * stride));
            }
        }
        Self {
            structure: matrix.map(|_| ()),
            pattern: Arc::new(pattern),
            places,
            longest_row,
        }
    }

    /// The same if `known` is for another pattern, and else that.
    pub(crate) fn reusing(known: Option<Arc<Self>>, matrix: &CsMat<f64>) -> Arc<Self> {
        let fits = |known: &Arc<Self>| {
            known.structure.indptr() == matrix.indptr()
                && known.structure.indices() == matrix.indices()
        };
        known
            .filter(fits)
            .unwrap_or_else(|| Arc::new(Self::new(matrix, LONGEST_ROW)))
    }

    pub(crate) fn jacobian(&self, matrix: &CsMat<f64>) -> SparseJacobian {
        let (mut jacobian, mut places) = (
            SparseJacobian::zeros(self.pattern.clone()),
            self.places.iter(),
        );
        for (index, row) in matrix.outer_iterator().enumerate() {
            if row.nnz() > self.longest_row {
                jacobian.full_rows.push((index, row.to_dense().to_vec()));
            } else {
                (row.data().iter().zip(&mut places))
                    .for_each(|(entry, &place)| jacobian.values[place] = *entry);
            }
        }
        jacobian
    }
}

impl SparseJacobian {
    pub(crate) fn zeros(pattern: Arc<Pattern>) -> Self {
        Self {
            values: vec![0.0; pattern.len],
            pattern,
            full_rows: Vec::new(),
            squares: OnceLock::new(),
        }
    }

    /// What stands in for one whose memory is needed. It must not be applied.
    pub(crate) fn without_values(&self) -> Self {
        Self {
            values: Vec::new(),
            pattern: self.pattern.clone(),
            full_rows: Vec::new(),
            squares: OnceLock::new(),
        }
    }

    /// A dense Jacobian as one cell, from its transpose.
    pub(crate) fn dense(transposed: &Array2<f64>) -> Self {
        let (dimension, rows) = transposed.dim();
        let block = std::iter::once((rows, 0..1));
        let mut jacobian = Self::zeros(Arc::new(Pattern::new(
            dimension,
            std::slice::from_ref(&(0..dimension)),
            block,
        )));
        (jacobian.values.iter_mut().zip(transposed.t())).for_each(|(to, from)| *to = *from);
        jacobian
    }

    /// The rows and the coordinates.
    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.pattern.rows, self.pattern.dimension)
    }

    /// Zeros, to be written at the places of the pattern.
    pub(crate) fn cleared(&mut self) -> &mut [f64] {
        self.squares.take();
        self.values.fill(0.0);
        &mut self.values
    }

    #[inline(always)]
    fn columns(&self, cell: &Cell) -> Columns<'_> {
        let count = cell.columns as usize;
        Columns {
            values: &self.values[cell.offset..],
            count,
            stride: count,
        }
    }

    /// Calls `work` with each row of each cell of these groups: its number, its first column and its entries.
    #[inline(always)]
    fn for_each_row(&self, groups: &Range<usize>, mut work: impl FnMut(usize, usize, &[f64])) {
        vectorized(
            #[inline(always)]
            || {
                for cell in &self.pattern.cells {
                    if groups.contains(&(cell.group as usize)) {
                        unrolled!(cell.columns as usize, n => for k in 0..cell.rows as usize {
                            let entries = &self.values[cell.offset + k * n..][..n];
                            work(cell.row as usize + k, cell.column as usize, entries);
                        });
                    }
                }
            },
        );
    }

    /// `image ← image + Jx` for the columns of these groups.
    fn add_image(&self, groups: &Range<usize>, x: &[f64], image: &mut [f64]) {
        self.for_each_row(
            groups,
            #[inline(always)]
            |row, column, entries| {
                let terms = entries.iter().zip(&x[column..][..entries.len()]);
                image[row] += terms.map(|(entry, x)| entry * x).sum::<f64>();
            },
        );
    }

    /// `x ← x + sign · Jᵀ image` for the columns of these groups.
    fn add_adjoint(&self, groups: &Range<usize>, sign: f64, image: &[f64], x: &mut [f64]) {
        self.for_each_row(
            groups,
            #[inline(always)]
            |row, column, entries| {
                let (weight, own) = (sign * image[row], &mut x[column..][..entries.len()]);
                (own.iter_mut().zip(entries)).for_each(|(x, entry)| *x += weight * entry);
            },
        );
    }

    /// `y ← y − BᵀAx` for the columns `A` and `B` of two ranges of groups.
    fn subtract_coupling(&self, [from, to]: [&Range<usize>; 2], x: &[f64], y: &mut [f64]) {
        let mut image = scratch::vector(self.pattern.rows);
        self.add_image(from, x, &mut image);
        self.add_adjoint(to, -1.0, &image, y);
    }

    fn all_groups(&self) -> Range<usize> {
        0..self.pattern.groups()
    }

    /// `out ← J vector`.
    pub(crate) fn apply(&self, vector: &[f64], out: &mut [f64]) {
        let mut x = scratch::vector(self.pattern.coordinates.len());
        self.pattern.gather(vector, &mut x);
        out.fill(0.0);
        self.add_image(&self.all_groups(), &x, out);
        (self.full_rows.iter()).for_each(|(row, entries)| out[*row] = dot(entries, vector));
    }

    /// `out ← Jᵀ vector`.
    pub(crate) fn adjoint(&self, vector: &[f64], out: &mut [f64]) {
        let mut x = scratch::vector(self.pattern.coordinates.len());
        self.add_adjoint(&self.all_groups(), 1.0, vector, &mut x);
        self.pattern.scatter(&x, out);
        (self.full_rows.iter()).for_each(|(row, entries)| axpy(vector[*row], entries, out));
    }

    fn cell_squares(&self) -> &[f64] {
        self.squares.get_or_init(|| {
            let mut squares = vec![0.0; self.pattern.coordinates.len()];
            self.for_each_row(
                &self.all_groups(),
                #[inline(always)]
                |_, column, entries| {
                    let own = &mut squares[column..][..entries.len()];
                    (own.iter_mut().zip(entries)).for_each(|(sum, entry)| *sum += entry * entry);
                },
            );
            squares
        })
    }

    /// The norm of each column.
    pub(crate) fn column_norms(&self, out: &mut [f64]) {
        self.pattern.scatter(self.cell_squares(), out);
        for (_, entries) in &self.full_rows {
            (out.iter_mut().zip(entries)).for_each(|(sum, entry)| *sum += entry * entry);
        }
        out.iter_mut().for_each(|sum| *sum = sum.sqrt());
    }

    /// For each coordinate, the norm of `vector` in the rows that depend on it.
    pub(crate) fn local_norms(&self, vector: &[f64], out: &mut [f64]) {
        let full = norm(&Vec::from_iter(
            self.full_rows.iter().map(|(row, _)| vector[*row]),
        ));
        let mut sums = scratch::vector::<f64>(self.pattern.groups());
        for cell in &self.pattern.cells {
            let own = &vector[cell.row as usize..][..cell.rows as usize];
            sums[cell.group as usize] += dot(own, own);
        }
        out.fill(full);
        for (group, sum) in sums.iter().enumerate() {
            let (coordinates, local) = (
                &self.pattern.coordinates[self.pattern.columns_of(group)],
                (sum + full * full).sqrt(),
            );
            coordinates.iter().for_each(|&k| out[k as usize] = local);
        }
    }
}
