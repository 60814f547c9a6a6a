//! Curvature for any problem, from its own matrix or from products with its Hessian.

use ndarray::Array2;
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{all_finite, fill_generic};

use super::{Curvature, Offer, Preconditioner, Request, SymmetricMatrix, Unknowns, dense_price};
use crate::{Error, Iterate, Manifold, Result, Source};

/// The probes of each round of equilibration. A round halves the logarithm of what is uneven, which leaves a factor 2
/// of 1e36; and the last measures each row to a fifth.
const ROUNDS: [usize; 8] = [2, 2, 2, 2, 2, 2, 4, 24];

/// Coordinates of one curved factor have one unit, so fewer rounds serve, and their scales may differ by this at most.
/// A direction of symmetry would otherwise get that of its rounding error.
const ONE_FACTOR: ([usize; 2], f64) = ([4, 10], 100.0);

/// The test of a solution may spend so many gradients on a preconditioner, or as many as the run has taken.
const EXAMINATION_GRADIENTS: usize = 300;

/// And so many operations more, which take some tens of milliseconds.
const SMALL_WORK: f64 = 1e8;

impl<P: Source<K>, K> Iterate<'_, P, K> {
    /// About the operations of a cost with its gradient and a retraction. For a problem that does not say, it is
    /// the least that they could be.
    pub fn work(&self) -> f64 {
        let (n, known) = (self.dimension() as f64, self.problem().operations());
        let evaluations = if self.approximated().gradient {
            3.0 * n
        } else {
            1.0
        };
        evaluations * (known.unwrap_or(0.0) + 50.0 * n + 4000.0)
    }

    /// The problem's own matrix of second derivatives, or else the whole Hessian from its columns.
    pub fn curvature(&mut self, request: Request) -> Result<Offer> {
        let offer = match self.supplied_curvature(request) {
            Err(Error::Missing(_)) => self.hessian_by_columns(request.allowance)?,
            Ok(Offer::Ready(curvature)) => {
                self.counts_mut().hessians += curvature.products;
                Offer::Ready(curvature)
            }
            other => other?,
        };
        let is_finite = |matrix: &SymmetricMatrix| match matrix {
            SymmetricMatrix::Dense(matrix) => matrix.iter().all(|entry| entry.is_finite()),
            SymmetricMatrix::Sparse(matrix) => all_finite(matrix.data()),
            SymmetricMatrix::Diagonal(entries) | SymmetricMatrix::Columns(_, entries) => {
                all_finite(entries)
            }
        };
        Ok(match offer {
            Offer::Ready(curvature) if !is_finite(&curvature.matrix) => {
                Offer::Price(2.0 * request.allowance)
            }
            offer => offer,
        })
    }

    /// The step of each variable that changes the cost by 1 at its steepest slope nearby, or 0 if it has no slope.
    /// These are the units of a cost with kinks, whose curvature says nothing. It discards the trial.
    pub fn units_of_slopes(&mut self) -> Result<Vec<f64>> {
        Ok(crate::examination::units(&mut crate::iterate::View::new(self, None, None)?)?.to_vec())
    }

    fn hessian_by_columns(&mut self, allowance: f64) -> Result<Offer> {
        let n = self.dimension();
        // A differenced column takes three gradients.
        let work = 3.0 * n as f64 * self.work();
        if work + dense_price(n) > allowance {
            return Ok(Offer::Price(work + dense_price(n)));
        }
        let (mut hessian, mut unit) = (Array2::zeros((n, n)), scratch::vector(n));
        for (j, mut row) in hessian.rows_mut().into_iter().enumerate() {
            unit[j] = 1.0;
            self.meter().check()?;
            self.image(&unit, row.as_slice_mut().unwrap_or_default())?;
            unit[j] = 0.0;
        }
        let matrix = SymmetricMatrix::Dense(0.5 * (&hessian + &hessian.t()));
        Ok(Offer::Ready(Curvature {
            matrix,
            unknowns: Unknowns::default(),
            is_gauss_newton: false,
            products: 0,
            work,
        }))
    }

    /// The diagonal `D` for which the rows of `D^-½ H D^-½` have norm 1, which does not depend on the units of the
    /// variables (Bradley and Murray, "Matrix-free approximate equilibration").
    pub fn equilibration(&mut self, allowance: f64) -> Result<Offer> {
        let (n, layout) = (self.dimension(), self.manifold().layout());
        let (pools, leaders) = (layout.pools(), layout.scale_leaders());
        let rounds: &[usize] = if pools.len() > 1 {
            &ROUNDS
        } else {
            &ONE_FACTOR.0
        };
        let work = match leaders.iter().any(|leader| *leader > 0) {
            true => 2.0 * rounds.iter().sum::<usize>() as f64 * self.work(),
            false => f64::INFINITY,
        };
        if work > allowance || work.is_infinite() {
            return Ok(Offer::Price(work));
        }
        let mut sizes = scratch::vector::<f64>(n);
        leaders.iter().for_each(|&leader| sizes[leader] += 1.0);
        let [mut scales, mut probe, mut image, mut squares] = [(); 4].map(|()| scratch::vector(n));
        self.manifold().magnitudes(self.at(), &mut scales);
        scales
            .iter_mut()
            .filter(|size| !size.is_normal())
            .for_each(|size| *size = 1.0);
        let mut member = 0;
        for &probes in rounds {
            squares.fill(0.0);
            for _ in 0..probes {
                member += 1;
                fill_generic(member, &mut probe);
                probe
                    .iter_mut()
                    .zip(&*scales)
                    .for_each(|(entry, scale)| *entry = scale.copysign(*entry));
                self.meter().check()?;
                self.image(&probe, &mut image)?;
                for (j, &leader) in leaders.iter().enumerate() {
                    squares[leader] +=
                        (scales[j] * image[j]).powi(2) / (probes as f64 * sizes[leader]);
                }
            }
            for (j, &leader) in leaders.iter().enumerate() {
                scales[j] = match leader == j && squares[j].is_normal() {
                    true => scales[j] / squares[j].sqrt().sqrt(),
                    false => scales[leader],
                };
            }
        }
        for pool in pools {
            let own = &mut scales[pool];
            let most = ONE_FACTOR.1 * own.iter().copied().fold(f64::INFINITY, f64::min);
            own.iter_mut().for_each(|scale| *scale = scale.min(most));
        }
        let matrix = SymmetricMatrix::Diagonal(scales.iter().map(|scale| scale.powi(-2)).collect());
        Ok(Offer::Ready(Curvature {
            matrix,
            unknowns: Unknowns::default(),
            is_gauss_newton: false,
            products: 0,
            work,
        }))
    }
}

impl Preconditioner {
    /// The best that the test of a solution can afford, for the variables at which `free` is not zero.
    pub(crate) fn for_examination<P: Source<K>, K>(
        at: &mut Iterate<'_, P, K>,
        free: &[f64],
    ) -> Result<Option<Self>> {
        let allowance = (at.counts().gradients + at.counts().hessians).max(EXAMINATION_GRADIENTS)
            as f64
            * at.work()
            + SMALL_WORK;
        for is_diagonal in [false, true] {
            let offer = if is_diagonal {
                at.equilibration(allowance)?
            } else {
                at.curvature(Request {
                    allowance,
                    is_exact: true,
                })?
            };
            let Offer::Ready(curvature) = offer else {
                continue;
            };
            // Marquardt's shift, by shares of the diagonal, leaves the units of the variables out of it.
            let diagonal = curvature.matrix.diagonal();
            let largest = diagonal
                .iter()
                .fold(f64::MIN_POSITIVE.sqrt(), |most, entry| {
                    entry.abs().max(most)
                });
            let free = curvature
                .unknowns
                .spread(&Vec::from_iter(free.iter().map(|entry| entry.abs())));
            let weight = |(entry, free): (&f64, &f64)| {
                if *free == 0.0 {
                    f64::INFINITY
                } else if entry.is_normal() {
                    entry.abs()
                } else {
                    largest
                }
            };
            let weights = Vec::from_iter(diagonal.iter().zip(&free).map(weight));
            let mut preconditioner = Self::new(curvature, None);
            if preconditioner.work()?[0] <= allowance {
                for damping in [1e-11, 1e-8, 1e-5, 1e-2, 3.0] {
                    if preconditioner.factor(damping, &weights)? {
                        return Ok(Some(preconditioner));
                    }
                }
            }
        }
        Ok(None)
    }
}
