//! Dynamic programming over the piecewise linear warps of a square grid (Huang, section 13.3.1).
//!
//! Every sloping edge into a row of the grid starts in an earlier row, so a row is computed in
//! vector registers. Single precision is enough to choose a path, and doubles the lanes.

use ndarray::{Array2, ArrayRef2};
use pulp::{Arch, Simd, WithSimd};
use riemopt_core::Result;

use crate::Warp;
use crate::rotation::best_rotation;

const LANES: usize = 32;

/// A straight step of a path by `(rows, columns)`. Its gain `∫⟨q₁, √γ̇ O q₂∘γ⟩` is a weighted sum
/// of the inner products of the cells that it crosses.
struct Edge {
    rows: usize,
    columns: usize,
    cells: Vec<Cell>,
}

/// A cell that an edge crosses, counted back from the edge's end.
struct Cell {
    rows: usize,
    columns: usize,
    weight: f32,
}

impl Edge {
    fn new(rows: usize, columns: usize) -> Self {
        // In ticks of 1/(rows·columns) of the edge, no tick straddles a line of the grid.
        let weight = ((rows * columns) as f32).sqrt().recip();
        let mut cells: Vec<Cell> = Vec::new();
        for tick in 0..rows * columns {
            let at = (tick / columns + 1, tick / rows + 1);
            match cells.last_mut() {
                Some(cell) if (cell.rows, cell.columns) == at => cell.weight += weight,
                _ => cells.push(Cell {
                    rows: at.0,
                    columns: at.1,
                    weight,
                }),
            }
        }
        Self {
            rows,
            columns,
            cells,
        }
    }
}

/// The best path through a [`Lattice`].
pub(crate) struct Path {
    /// The nodes from `(0, 0)` to `(size, size)`.
    pub(crate) nodes: Vec<(usize, usize)>,
    /// The inner product of the two aligned velocities.
    pub(crate) gain: f64,
    /// `∫q₁ (√γ̇ q₂∘γ)ᵀ`, without the rotation.
    pub(crate) correlation: Array2<f64>,
}

/// The grid between two square-root velocity functions, each constant on `size` equal steps.
pub(crate) struct Lattice {
    size: usize,
    dimension: usize,
    reach: usize,
    skips: bool,
    edges: Vec<Edge>,
    /// Each coordinate of each function over two laps, so that a path may start anywhere.
    velocities: [Vec<f32>; 2],
    /// The inner product of each cell and the best gain up to each node, in padded rows.
    products: Vec<f32>,
    gains: Vec<f32>,
    /// The first and the last column, from 1, that a path may visit in each row. Neither decreases.
    band: Vec<(usize, usize)>,
    /// Where column 0 of each row would lie in `products` and `gains`, once they are laid out.
    origins: Vec<usize>,
}

impl Lattice {
    /// The functions come as from [`root_steps`](crate::curve::root_steps). An edge spans at most
    /// `reach` steps each way, the h of (13.3.2).
    pub(crate) fn new(first: &ArrayRef2<f64>, second: &ArrayRef2<f64>, reach: usize) -> Self {
        let (size, dimension) = first.dim();
        let reach = reach.min(size);
        let is_coprime = |&(a, b): &(usize, usize)| (2..=a).all(|k| a % k != 0 || b % k != 0);
        let spans = (1..=reach).flat_map(|a| (1..=reach).map(move |b| (a, b)));
        let laps = |q: &ArrayRef2<f64>| {
            let mut laps = Vec::with_capacity(dimension * (2 * size + LANES));
            for axis in q.columns() {
                laps.extend(axis.iter().map(|&x| x as f32));
                laps.extend_from_within(laps.len() - size..);
                laps.extend([0.0; LANES]);
            }
            laps
        };
        // Bounds on the slope confine a path to a parallelogram.
        let columns = |row: usize| {
            let low = (row.div_ceil(reach)).max(size.saturating_sub(reach * (size - row)));
            (low, (reach * row).min(size - (size - row).div_ceil(reach)))
        };
        Self {
            size,
            dimension,
            reach,
            skips: false,
            edges: spans
                .filter(is_coprime)
                .map(|(a, b)| Edge::new(a, b))
                .collect(),
            velocities: [laps(first), laps(second)],
            products: Vec::new(),
            gains: Vec::new(),
            band: (0..=size).map(columns).collect(),
            origins: Vec::new(),
        }
    }

    /// Also lets a path run along a row or a column, with no gain. These are the limits of flat and
    /// steep warps, which pass over a part of one curve that the other lacks.
    pub(crate) fn with_skips(mut self) -> Self {
        let skip = |(rows, columns)| Edge {
            rows,
            columns,
            cells: Vec::new(),
        };
        self.edges.extend([(1, 0), (0, 1)].map(skip));
        self.skips = true;
        self.band.fill((1, self.size));
        self
    }

    /// Keeps the next paths within `margin` steps of a warp, when the functions begin at the
    /// steps `start`. Time and memory are then linear in the size. Without skips the warp has to be a path
    /// of this lattice.
    pub(crate) fn confine(&mut self, guide: &Warp, start: (usize, usize), margin: usize) {
        let (size, steps) = (self.size, self.size as f64);
        let images = guide.at_increasing((0..=size).map(|row| (start.0 + row) as f64 / steps));
        let shift = start.1 as f64 / steps;
        let origin = shift + (images[0] - shift).round();
        let column = |row: usize| ((images[row] - origin) * steps) as usize;
        for (row, band) in self.band.iter_mut().enumerate() {
            // Reaching to the guide's neighbouring columns keeps the rows connected where it is steep.
            let low = if row > 0 {
                column(row - 1).saturating_sub(margin)
            } else {
                0
            };
            let high = if row < size {
                column(row + 1) + margin
            } else {
                size
            };
            *band = (low.clamp(1, size), high.min(size));
        }
        self.origins.clear();
    }

    /// Gives each row room for the columns that the band reads, and marks every node as unreached.
    fn lay_out(&mut self) {
        let mut end = self.reach;
        for row in 0..=self.size {
            let (low, high) = (self.band[row].0, self.last_read(row));
            self.origins.push(end + self.reach - low);
            end += self.reach + (high + LANES - low);
        }
        self.products.resize(end, 0.0);
        self.gains.clear();
        self.gains.resize(end, f32::NEG_INFINITY);
    }

    /// The last column of a row at which an edge into the band may start.
    #[inline(always)]
    fn last_read(&self, row: usize) -> usize {
        self.band[self.size.min(row + self.reach)].1
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    fn index(&self, row: usize, column: usize) -> usize {
        self.origins[row] + column
    }

    /// Each coordinate of one function from `start` on.
    #[inline(always)]
    fn axes(&self, function: usize, start: usize) -> impl Iterator<Item = &[f32]> {
        let axes = self.velocities[function].chunks_exact(2 * self.size + LANES);
        axes.map(move |axis| &axis[start..])
    }

    /// The rotation that is best without a warp, when the functions begin at the steps `start`.
    pub(crate) fn rigid_rotation(&self, start: (usize, usize)) -> Result<Array2<f64>> {
        let cells = (0..self.size).map(|k| (k, k, 1.0));
        best_rotation(&self.correlation(start, &cells.collect::<Vec<_>>()))
    }

    /// The best path when the functions begin at the steps `start` and the second is rotated.
    pub(crate) fn best_path(&mut self, start: (usize, usize), rotation: &ArrayRef2<f64>) -> Path {
        // ⟨q₁, Oq₂⟩ = ⟨Oᵀq₁, q₂⟩.
        let mut turned = vec![0.0; self.dimension * self.size];
        for (out, column) in turned.chunks_exact_mut(self.size).zip(rotation.columns()) {
            for (axis, &entry) in self.axes(0, start.0).zip(column) {
                out.iter_mut()
                    .zip(axis)
                    .for_each(|(x, q)| *x += entry as f32 * q);
            }
        }
        if self.origins.is_empty() {
            self.lay_out();
        }
        Arch::new().dispatch(Fill(self, &turned, start.1));
        self.trace_back(start)
    }

    #[inline(always)]
    fn fill_products(&mut self, turned: &[f32], start: usize) {
        for row in 0..self.size {
            // These cells lie under the edges that end within the band.
            let low = self.band[row + 1].0.saturating_sub(self.reach);
            for column in (low..self.last_read(row)).step_by(LANES) {
                let mut sum = [0.0; LANES];
                for axis in 0..self.dimension {
                    let at = axis * (2 * self.size + LANES) + start + column;
                    add(
                        &mut sum,
                        turned[axis * self.size + row],
                        &self.velocities[1],
                        at,
                    );
                }
                let at = self.index(row, column);
                self.products[at..at + LANES].copy_from_slice(&sum);
            }
        }
    }

    #[inline(always)]
    fn fill_gains(&mut self) {
        let (start, free) = (
            self.index(0, 0),
            if self.skips { self.band[0].1 } else { 0 },
        );
        self.gains[start..=start + free].fill(0.0);
        for row in 1..=self.size {
            let (low, high) = self.band[row];
            for column in (low..high + 1).step_by(LANES) {
                let at = self.index(row, column);
                let mut best = [f32::NEG_INFINITY; LANES];
                for edge in self
                    .edges
                    .iter()
                    .filter(|edge| (1..=row).contains(&edge.rows))
                {
                    let mut sum = *lanes(
                        &self.gains,
                        self.index(row - edge.rows, column) - edge.columns,
                    );
                    for cell in &edge.cells {
                        add(
                            &mut sum,
                            cell.weight,
                            &self.products,
                            self.index(row - cell.rows, column) - cell.columns,
                        );
                    }
                    for k in 0..LANES {
                        best[k] = if best[k] > sum[k] { best[k] } else { sum[k] };
                    }
                }
                self.gains[at..at + LANES].copy_from_slice(&best);
            }
            // The last register ran past the band, over cells that were not computed.
            let at = self.index(row, 0);
            self.gains[at + high + 1..][..LANES - 1].fill(f32::NEG_INFINITY);
            if self.skips {
                // Column 0 is all skips.
                if low == 1 {
                    self.gains[at] = 0.0;
                }
                let mut most = self.gains[at + low - 1];
                for gain in &mut self.gains[at + low..=at + high] {
                    most = if most > *gain { most } else { *gain };
                    *gain = most;
                }
            }
        }
    }

    /// Finding each edge of the one path again is cheaper than recording one at every node.
    fn trace_back(&self, start: (usize, usize)) -> Path {
        let (mut row, mut column) = (self.size, self.size);
        let mut nodes = Vec::with_capacity(self.size + 1);
        let mut cells = Vec::with_capacity(2 * self.size);
        nodes.push((row, column));
        while row + column > 0 {
            let gain_by = |edge: &Edge| {
                let before = self.gains[self.index(row - edge.rows, column - edge.columns)];
                edge.cells.iter().fold(before, |sum, cell| {
                    sum + cell.weight
                        * self.products[self.index(row - cell.rows, column - cell.columns)]
                })
            };
            let gain = self.gains[self.index(row, column)];
            let mut edges =
                (self.edges.iter()).filter(|edge| edge.rows <= row && edge.columns <= column);
            let edge = edges.find(|edge| gain_by(edge) == gain);
            let edge = edge.expect("the same sums in the same order give the same maximum");
            cells.extend(
                (edge.cells.iter())
                    .map(|cell| (row - cell.rows, column - cell.columns, cell.weight)),
            );
            (row, column) = (row - edge.rows, column - edge.columns);
            nodes.push((row, column));
        }
        nodes.reverse();
        Path {
            nodes,
            gain: self.gains[self.index(self.size, self.size)].into(),
            correlation: self.correlation(start, &cells),
        }
    }

    fn correlation(&self, start: (usize, usize), cells: &[(usize, usize, f32)]) -> Array2<f64> {
        let mut sums = Vec::with_capacity(self.dimension.pow(2));
        for a in self.axes(0, start.0) {
            sums.extend(self.axes(1, start.1).map(|b| {
                let terms = cells.iter().map(|&(i, j, weight)| weight * a[i] * b[j]);
                f64::from(terms.sum::<f32>())
            }));
        }
        crate::curve::rows(sums, self.dimension)
    }
}

/// The work on the whole grid, compiled for each instruction set.
struct Fill<'a>(&'a mut Lattice, &'a [f32], usize);

impl WithSimd for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(lattice, turned, start) = self;
        lattice.fill_products(turned, start);
        lattice.fill_gains();
    }
}

#[inline(always)]
fn lanes(values: &[f32], at: usize) -> &[f32; LANES] {
    values[at..].first_chunk().expect("rows are padded")
}

/// No fused multiply-add: the path must not depend on the instruction set.
#[inline(always)]
fn add(sum: &mut [f32; LANES], weight: f32, values: &[f32], at: usize) {
    let values = lanes(values, at);
    for k in 0..LANES {
        sum[k] += weight * values[k];
    }
}
