//! Exact integrals along a warp. Between the corners of two polygons and of the warp, the
//! integrand of the elastic cost is constant.

use ndarray::{Array2, ArrayRef2};
use riemopt_core::Result;
use riemopt_linalg::vector::dot;

use crate::curve::rows;
use crate::rotation::best_rotation;
use crate::{Curve, Warp};

/// A stretch of a warp that meets one edge of each curve.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Piece {
    pub(crate) edges: [usize; 2],
    /// The lengths that it covers on the two curves.
    pub(crate) widths: [f64; 2],
}

/// Corners that meet to rounding leave a sliver, whose square root would show in the distance.
const SLIVER: f64 = 1e-13;

/// Opposed edges are best not matched at all, but a warp has to keep increasing.
const LEAST_COSINE: f64 = 0.003;

/// The sweeps of [`Pieces::rebalanced`].
const SWEEPS: usize = 12;

/// A walk through the intervals between knots, which span one lap, round and round.
struct Walk<'a> {
    knots: &'a [f64],
    interval: usize,
    laps: f64,
}

impl<'a> Walk<'a> {
    fn new(knots: &'a [f64], t: f64) -> Self {
        let laps = (t - knots[0]).floor();
        let next = knots.partition_point(|&knot| knot <= t - laps);
        Self {
            knots,
            interval: next.clamp(1, knots.len() - 1) - 1,
            laps,
        }
    }

    fn end(&self) -> f64 {
        self.knots[self.interval + 1] + self.laps
    }

    fn advance(&mut self) {
        self.interval += 1;
        if self.interval + 1 == self.knots.len() {
            (self.interval, self.laps) = (0, self.laps + 1.0);
        }
    }
}

/// Cuts a warp wherever it crosses a knot of either partition.
pub(crate) fn cut(warp: &Warp, partitions: [&[f64]; 2]) -> Vec<Piece> {
    let start = warp.knots()[0];
    let mut walks = [
        Walk::new(partitions[0], start.0),
        Walk::new(partitions[1], start.1),
    ];
    let mut pieces =
        Vec::with_capacity(warp.knots().len() + partitions[0].len() + partitions[1].len());
    for ends in warp.knots().windows(2) {
        let from = [ends[0].0, ends[0].1];
        let span = [ends[1].0 - from[0], ends[1].1 - from[1]];
        let mut done = 0.0;
        while done < 1.0 {
            let crossings = [0, 1].map(|k| (walks[k].end() - from[k]) / span[k]);
            let side = usize::from(crossings[1] < crossings[0]);
            let until = crossings[side].clamp(done, 1.0);
            let widths = span.map(|span| span * (until - done));
            if widths[0] + widths[1] > SLIVER {
                let edges = [walks[0].interval, walks[1].interval];
                pieces.push(Piece { edges, widths });
            }
            if crossings[side] <= 1.0 {
                walks[side].advance();
            }
            done = until;
        }
    }
    pieces
}

/// Two curves cut along a warp.
pub(crate) struct Pieces<'a> {
    curves: [&'a Curve; 2],
    start: (f64, f64),
    pieces: Vec<Piece>,
}

impl<'a> Pieces<'a> {
    pub(crate) fn new(first: &'a Curve, second: &'a Curve, warp: &Warp) -> Self {
        Self {
            curves: [first, second],
            start: warp.knots()[0],
            pieces: cut(warp, [&first.knots, &second.knots]),
        }
    }

    fn tangents(&self, piece: &Piece) -> [&'a [f64]; 2] {
        [0, 1].map(|k| self.curves[k].tangent(piece.edges[k]))
    }

    /// The rotation of the second curve that is best for this warp.
    pub(crate) fn best_rotation(&self) -> Result<Array2<f64>> {
        let n = self.curves[0].dimension();
        let mut sum = vec![0.0; n * n];
        for piece in &self.pieces {
            let ([a, b], weight) = (
                self.tangents(piece),
                (piece.widths[0] * piece.widths[1]).sqrt(),
            );
            for (row, a) in sum.chunks_exact_mut(n).zip(a) {
                row.iter_mut()
                    .zip(b)
                    .for_each(|(x, b)| *x += weight * a * b);
            }
        }
        best_rotation(&rows(sum, n))
    }

    /// `q₁` and `O(q₂∘γ)√γ̇` in an orthonormal basis of step functions, a row for each piece.
    pub(crate) fn velocities(&self, rotation: &ArrayRef2<f64>) -> [Array2<f64>; 2] {
        let n = self.curves[0].dimension();
        let rotation: Vec<f64> = rotation.iter().copied().collect();
        let mut entries = [(); 2].map(|()| Vec::with_capacity(n * self.pieces.len()));
        for piece in &self.pieces {
            let ([a, b], roots) = (self.tangents(piece), piece.widths.map(f64::sqrt));
            entries[0].extend(a.iter().map(|a| roots[0] * a));
            entries[1].extend(rotation.chunks_exact(n).map(|row| roots[1] * dot(row, b)));
        }
        entries.map(|entries| rows(entries, n))
    }

    /// The angle between the two [`velocities`](Self::velocities).
    pub(crate) fn distance(&self, rotation: &ArrayRef2<f64>) -> f64 {
        let [a, b] = self.velocities(rotation);
        angle(&a, &b)
    }

    /// A better warp across the same pairs of edges: each edge is shared out anew among its pieces,
    /// by turns on the two curves.
    ///
    /// Given the widths `Δs` on the other curve and the cosines `w`, the widths `Δt ∝ w²Δs`
    /// maximize `Σ w √(Δt Δs)`, by the Cauchy-Schwarz inequality.
    pub(crate) fn rebalanced(mut self, rotation: &ArrayRef2<f64>) -> Warp {
        let [a, b] = self.velocities(rotation);
        let mut cosines: Vec<f64> = (a.rows().into_iter().zip(b.rows()).zip(&self.pieces))
            .map(|((a, b), piece)| a.dot(&b) / (piece.widths[0] * piece.widths[1]).sqrt())
            .collect();
        for side in [0, 1].into_iter().cycle().take(SWEEPS) {
            cosines.rotate_right(self.join_ends(side));
            let claim = |piece: &Piece, cosine: &f64| {
                cosine.max(LEAST_COSINE).powi(2) * piece.widths[1 - side]
            };
            let mut rest = &cosines[..];
            for edge in self
                .pieces
                .chunk_by_mut(|a, b| a.edges[side] == b.edges[side])
            {
                let own;
                (own, rest) = rest.split_at(edge.len());
                let width: f64 = edge.iter().map(|piece| piece.widths[side]).sum();
                let claims: f64 = edge.iter().zip(own).map(|(piece, w)| claim(piece, w)).sum();
                let share = width / claims;
                for (piece, cosine) in edge.iter_mut().zip(own) {
                    piece.widths[side] = share * claim(piece, cosine);
                }
            }
        }

        let (mut knots, mut at) = (Vec::with_capacity(self.pieces.len()), self.start);
        for (
            Piece {
                widths: [dt, ds], ..
            },
            cosine,
        ) in self.pieces.iter().zip(cosines)
        {
            // Opposed edges lose least if the warp passes over one and then the other.
            if cosine < 0.0 {
                let sliver = LEAST_COSINE * LEAST_COSINE;
                knots.push((at.0 + (1.0 - sliver) * dt, at.1 + sliver * ds));
            }
            at = (at.0 + dt, at.1 + ds);
            knots.push(at);
        }
        Warp::through(self.start, knots)
    }

    /// Moves the last pieces of a lap to the front if they share its edge, and counts them.
    fn join_ends(&mut self, side: usize) -> usize {
        let (edge, mut moved) = (self.pieces[0].edges[side], 0);
        for piece in self.pieces.iter().rev() {
            if piece.edges[side] != edge || !self.curves[side].is_closed() {
                break;
            }
            self.start = (
                self.start.0 - piece.widths[0],
                self.start.1 - piece.widths[1],
            );
            moved += 1;
        }
        self.pieces.rotate_right(moved);
        moved
    }
}

/// The angle between two unit vectors, accurate near 0 and π where the arc cosine is not.
pub(crate) fn angle(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> f64 {
    let (mut apart, mut along) = (0.0, 0.0);
    ndarray::Zip::from(a).and(b).for_each(|a, b| {
        apart += (a - b) * (a - b);
        along += (a + b) * (a + b);
    });
    2.0 * f64::sqrt(apart).atan2(f64::sqrt(along))
}
