//! Sparse symmetric matrices with a block for each edge of the graph.

use ndarray::Array2;
use riemopt_core::Result;
use riemopt_linalg::krylov::{self, Options};
use riemopt_linalg::sparse::{self, Analysis, CsMat, Ldl};
use riemopt_linalg::{Error, scratch};

use crate::blocks::Block;
use crate::edges::{Edges, grouped};

/// Conjugate gradients are left to well-connected graphs, where they need far fewer iterations.
pub(crate) const MAX_CG_ITERATIONS: usize = 20_000;

/// `D^(−1/2) (Λ − A) D^(−1/2) + σI`, where `D` holds the weighted degrees, `A` the blocks `wᵢⱼRᵢⱼ`,
/// and `Λ` is block diagonal. With `Λ = D` and `σ = 0` it is the normalized connection Laplacian,
/// or for blocks of size 1 that of the graph.
#[derive(Clone, Debug)]
pub(crate) struct Connection {
    size: usize,
    lower: CsMat<f64>,
    /// The place of each edge's block in its row of blocks.
    slots: Vec<usize>,
    /// `D^(−1/2)`.
    pub(crate) scales: Vec<f64>,
    /// The diagonal without the shift.
    diagonal: Vec<f64>,
    shift: f64,
    /// Absent if a factorization would not pay.
    analysis: Option<Analysis>,
    factor: Option<Ldl>,
}

impl Connection {
    /// With the measurements' weights, and blocks of size 1 or d.
    pub(crate) fn new(graph: Edges, size: usize) -> Result<Self> {
        let (lower, slots) = pattern(graph, size);
        let analysis = Analysis::of_blocks(lower.view(), size)?;
        let mut connection = Self {
            size,
            slots,
            scales: vec![0.0; graph.poses],
            diagonal: vec![1.0; lower.rows()],
            shift: 0.0,
            lower,
            analysis: Some(analysis).filter(Analysis::pays),
            factor: None,
        };
        connection.weigh(graph, &|e| graph.list[e].weight);
        Ok(connection)
    }

    /// Resets the matrix to the Laplacian with these weights on the edges.
    pub(crate) fn weigh(&mut self, graph: Edges, weight: &dyn Fn(usize) -> f64) {
        self.scales.fill(0.0);
        for (e, edge) in graph.links() {
            self.scales[edge.from] += weight(e);
            self.scales[edge.to] += weight(e);
        }
        for scale in &mut self.scales {
            // Only a graph of one pose has a degree of zero.
            *scale = if *scale > 0.0 {
                1.0 / scale.sqrt()
            } else {
                1.0
            };
        }
        self.diagonal.fill(1.0);
        self.lower.data_mut().fill(0.0);
        let size = self.size;
        for (e, edge) in graph.links() {
            let rotation = match size {
                1 => Block::of(&[1.0], 0, 1, 1),
                _ if edge.from > edge.to => graph.rotation(e, size),
                _ => graph.rotation(e, size).t(),
            };
            let scaled = weight(e) * self.scales[edge.from] * self.scales[edge.to];
            for i in 0..size {
                let start =
                    self.row_start(edge.from.max(edge.to) * size + i) + self.slots[e] * size;
                for (j, entry) in self.lower.data_mut()[start..][..size]
                    .iter_mut()
                    .enumerate()
                {
                    *entry -= scaled * rotation.at(i, j);
                }
            }
        }
    }

    /// Sets `Λ` to the symmetric parts of these blocks.
    pub(crate) fn set_diagonal(&mut self, blocks: &[f64]) {
        let size = self.size;
        for row in 0..self.diagonal.len() {
            let (block, i) = (Block::of(blocks, row / size, size, size), row % size);
            let (scale, start) = (
                self.scales[row / size].powi(2),
                self.row_start(row + 1) - i - 1,
            );
            for j in 0..i {
                self.lower.data_mut()[start + j] = 0.5 * scale * (block.at(i, j) + block.at(j, i));
            }
            self.diagonal[row] = scale * block.at(i, i);
        }
    }

    /// Ties the first pose to a fixed frame, which makes a Laplacian definite.
    pub(crate) fn ground(&mut self) {
        self.diagonal[..self.size]
            .iter_mut()
            .for_each(|entry| *entry += 1.0);
    }

    pub(crate) fn can_factor(&self) -> bool {
        self.analysis.is_some()
    }

    pub(crate) fn order(&self) -> usize {
        self.diagonal.len()
    }

    /// Sets `σ`, which completes the matrix for products.
    pub(crate) fn set_shift(&mut self, shift: f64) {
        self.shift = shift;
        for row in 0..self.diagonal.len() {
            let last = self.row_start(row + 1) - 1;
            self.lower.data_mut()[last] = self.diagonal[row] + shift;
        }
    }

    /// Sets `σ` and factors, if that pays. Returns false if the factors show a matrix that is not
    /// definite.
    pub(crate) fn prepare(&mut self, shift: f64) -> Result<bool> {
        self.set_shift(shift);
        let lower = self.lower.view();
        let factored = match (&self.analysis, &mut self.factor) {
            (None, _) => return Ok(true),
            (_, Some(factor)) => factor.refactor(lower).map(|()| &*factor),
            (Some(analysis), empty) => {
                Ldl::with_analysis(analysis, lower).map(|new| &*empty.insert(new))
            }
        };
        match factored {
            Ok(factor) => Ok(factor.inertia().negative == 0),
            Err(Error::Singular { .. }) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    /// The product with a vector.
    pub(crate) fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()> {
        let mut upper = scratch::vector::<f64>(x.len());
        sparse::mul_vector(self.lower.view(), x, out)?;
        sparse::mul_vector(self.lower.transpose_view(), x, &mut upper)?;
        for (i, out) in out.iter_mut().enumerate() {
            *out += upper[i] - (self.diagonal[i] + self.shift) * x[i];
        }
        Ok(())
    }

    /// Solves for each column, after [`prepare`](Self::prepare).
    pub(crate) fn solve(&self, b: &mut Array2<f64>) -> Result<()> {
        if let Some(factor) = &self.factor {
            return Ok(factor.solve(b)?);
        }
        let options = Options::new()
            .tolerance(1e-10)
            .max_iterations(MAX_CG_ITERATIONS);
        for mut column in b.columns_mut() {
            let mut x = vec![0.0; column.len()];
            krylov::cg(
                |x, out| self.apply(x, out),
                None,
                &column.to_vec(),
                &mut x,
                &options,
            )?;
            column.assign(&ndarray::aview1(&x));
        }
        Ok(())
    }

    fn row_start(&self, row: usize) -> usize {
        self.lower.indptr().index(row)
    }
}

/// The lower triangle with zeros, and the place of each edge in its row of blocks.
fn pattern(graph: Edges, size: usize) -> (CsMat<f64>, Vec<usize>) {
    let (n, column) = (graph.poses, |e: usize| {
        graph.list[e].from.min(graph.list[e].to)
    });
    let (bounds, mut edges) = grouped(
        n,
        graph.links().map(|(e, edge)| (edge.from.max(edge.to), e)),
    );
    let (mut slots, mut neighbours) = (vec![0; graph.list.len()], Vec::new());
    let (mut starts, mut indices) = (vec![0], Vec::with_capacity((n + edges.len()) * size * size));
    for pose in 0..n {
        let row = &mut edges[bounds[pose]..bounds[pose + 1]];
        row.sort_unstable_by_key(|e| column(*e));
        neighbours.clear();
        for &e in &*row {
            if neighbours.last() != Some(&column(e)) {
                neighbours.push(column(e));
            }
            slots[e] = neighbours.len() - 1;
        }
        for i in 0..size {
            neighbours
                .iter()
                .for_each(|j| indices.extend(j * size..(j + 1) * size));
            indices.extend(pose * size..pose * size + i + 1);
            starts.push(indices.len());
        }
    }
    let zeros = vec![0.0; indices.len()];
    (
        CsMat::new((n * size, n * size), starts, indices, zeros),
        slots,
    )
}
