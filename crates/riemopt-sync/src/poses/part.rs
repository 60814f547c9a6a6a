//! The chordal cost of a connected graph of poses, as a function of its rotations.
//!
//! For any rotations the best translations solve a linear system with the graph's Laplacian. Without them the cost is
//! `tr(YQYᵀ)` again (Rosen, Carlone, Bandeira and Leonard, "SE-Sync", Problem 4).

use ndarray::{Array2, Array3};
use riemopt_core::{Error, Result};
use riemopt_linalg::sparse::BlockMatrix;
use riemopt_linalg::vector::Compensated;

use crate::blocks::{flat, flat_mut, unrolled};
use crate::connection::Connection;
use crate::edges::Sets;
use crate::{RelativeRotation, RotationGraph, SyncStart};

/// The term `κ‖Rⱼ − RᵢR‖² + τ‖tⱼ + Rⱼb − tᵢ − Rᵢa‖²`, with the `arms` a and b.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub(super) ends: [usize; 2],
    pub(super) rotation: [[f64; 3]; 3],
    pub(super) arms: [[f64; 3]; 2],
    pub(super) kappa: f64,
    pub(super) tau: f64,
}

/// The derivative of a link's weighted residuals in the variables of one end, by columns.
pub(super) type Columns = [[f64; 6]; 6];

pub(super) struct Part {
    pub(super) d: usize,
    pub(super) count: usize,
    pub(super) links: Vec<Link>,
    /// One node of each set that translations connect, which is held at the origin by a spring of this stiffness.
    pub(super) grounds: Vec<(usize, f64)>,
    laplacian: BlockMatrix,
}

impl Part {
    pub(super) fn new(d: usize, count: usize, links: Vec<Link>) -> Result<Self> {
        let mut laplacian = BlockMatrix::new(&vec![1; count], links.iter().map(|link| link.ends))?;
        for link in &links {
            let [i, j] = link.ends;
            for (a, b, sign) in [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)] {
                laplacian.add(a, b, |_, _| sign * link.tau);
            }
        }
        let (degrees, sets) = (
            laplacian.diagonal(),
            Sets::new(
                count,
                links
                    .iter()
                    .filter(|link| link.tau > 0.0)
                    .map(|link| link.ends),
            ),
        );
        let grounds: Vec<_> = sets
            .roots()
            .map(|root| {
                (
                    root,
                    if degrees[root] > 0.0 {
                        degrees[root]
                    } else {
                        1.0
                    },
                )
            })
            .collect();
        grounds
            .iter()
            .for_each(|&(root, stiffness)| laplacian.add(root, root, |_, _| stiffness));
        let is_definite = laplacian.prepare(vec![0.0; count])?;
        Error::require(
            is_definite,
            "the range of the weights of translations",
            "over 16 orders of magnitude",
            "smaller",
        )?;
        Ok(Self {
            d,
            count,
            links,
            grounds,
            laplacian,
        })
    }

    /// The chordal relaxation of the rotations alone. Sets that no rotation connects get any relative turn.
    pub(super) fn start(&self) -> Result<Array3<f64>> {
        let (d, turning) = (self.d, || self.links.iter().filter(|link| link.kappa > 0.0));
        let measured = turning().map(|link| {
            let [from, to] = link.ends.map(|node| node as u64);
            RelativeRotation::new(
                from,
                to,
                Array2::from_shape_fn((d, d), |(i, j)| link.rotation[i][j]),
            )
            .weight(link.kappa.clamp(1e-100, 1e100))
        });
        let (sets, weight) = (
            Sets::new(self.count, turning().map(|link| link.ends)),
            turning().next().map_or(1.0, |link| link.kappa),
        );
        let ties = sets
            .roots()
            .map(|root| RelativeRotation::new(0, root as u64, Array2::eye(d)).weight(weight));
        let graph = RotationGraph::new(measured.chain(ties))?;
        SyncStart::Chordal.compute(&graph, &mut Connection::new(graph.indexed(), d)?)
    }

    /// The cost of frames `y` of any rank. Writes their best translations, and `2YQ`, which is linear in them.
    pub(super) fn apply(
        &self,
        y: &Array3<f64>,
        translations: &mut Array2<f64>,
        out: &mut Array3<f64>,
    ) -> Result<f64> {
        let (shape, y, out) = ((y.dim().1, self.d), flat(y), flat_mut(out));
        unrolled(
            shape,
            #[inline(always)]
            |r, d| {
                // Row `i` of `Yᵢa − Yⱼb`.
                let offset = |link: &Link, i: usize| {
                    let [from, to] = link.ends.map(|node| &y[(node * r + i) * d..][..d]);
                    (0..d)
                        .map(|k| from[k] * link.arms[0][k] - to[k] * link.arms[1][k])
                        .sum::<f64>()
                };
                translations.fill(0.0);
                let pulls = flat_mut(translations);
                for link in &self.links {
                    for i in 0..r {
                        let pull = link.tau * offset(link, i);
                        pulls[link.ends[0] * r + i] -= pull;
                        pulls[link.ends[1] * r + i] += pull;
                    }
                }
                self.laplacian.solve(translations)?;
                let (t, mut sum) = (flat(translations), Compensated::default());
                out.fill(0.0);
                for link in &self.links {
                    let mut term = 0.0;
                    for i in 0..r {
                        let [from, to] = link.ends.map(|node| node * r + i);
                        let (shift, row, mut turn) = (
                            t[to] - t[from] - offset(link, i),
                            &y[from * d..][..d],
                            [0.0; 3],
                        );
                        for j in 0..d {
                            turn[j] = y[to * d + j]
                                - (0..d).map(|k| row[k] * link.rotation[k][j]).sum::<f64>();
                            term += link.kappa * turn[j] * turn[j];
                        }
                        term += link.tau * shift * shift;
                        for j in 0..d {
                            let back = (0..d).map(|k| turn[k] * link.rotation[j][k]).sum::<f64>();
                            out[to * d + j] +=
                                2.0 * (link.kappa * turn[j] + link.tau * shift * link.arms[1][j]);
                            out[from * d + j] -=
                                2.0 * (link.kappa * back + link.tau * shift * link.arms[0][j]);
                        }
                    }
                    sum.add(term);
                }
                Ok(sum.total)
            },
        )
    }

    /// The cost, the translations and the Euclidean gradient.
    pub(super) fn evaluate(&self, y: &Array3<f64>) -> Result<(f64, Array2<f64>, Array3<f64>)> {
        let (mut translations, mut gradient) = (Array2::zeros((self.count, y.dim().1)), y.clone());
        Ok((
            self.apply(y, &mut translations, &mut gradient)?,
            translations,
            gradient,
        ))
    }

    /// `JᵀJ`, with blocks of `size` variables for each node, those from `first_shift` on being its translation.
    pub(super) fn normal_matrix(
        &self,
        size: usize,
        first_shift: usize,
        columns: impl Fn(&Link, usize) -> Columns,
    ) -> Result<BlockMatrix> {
        let mut matrix = BlockMatrix::new(
            &vec![size; self.count],
            self.links.iter().map(|link| link.ends),
        )?;
        for link in &self.links {
            let both = [columns(link, 0), columns(link, 1)];
            for (u, v) in [(0, 0), (1, 1), (0, 1), (1, 0)] {
                matrix.add(link.ends[u], link.ends[v], |a, b| {
                    (0..6).map(|row| both[u][a][row] * both[v][b][row]).sum()
                });
            }
        }
        for &(root, stiffness) in &self.grounds {
            matrix.add(root, root, |a, b| {
                if a == b && a >= first_shift {
                    stiffness
                } else {
                    0.0
                }
            });
        }
        Ok(matrix)
    }
}
