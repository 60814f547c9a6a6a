//! Matrices of second derivatives, from the structure of a recording.
//!
//! | the recording shows | the matrix |
//! |---|---|
//! | few unknowns | whole, from many directions in one pass |
//! | terms that each touch a few variables | sparse, by dependence and colouring, without couplings of low rank |
//! | a large constant in a quadratic form | that constant |
//!
//! Where the cost squares some terms, the first two are Gauss-Newton matrices, which tend to be definite.

mod colouring;
mod dependence;
mod jacobian;
mod sets;
mod sparsity;
mod squares;

pub use dependence::Dependence;
pub(crate) use jacobian::JacobianSparsity;
pub(crate) use sparsity::{Groups, Sparsity};
pub(crate) use squares::{Squares, kinks};

use ndarray::{Array2, ArrayView2, Axis, CowArray};
use riemopt_core::curvature::{
    Curvature, Offer, Request, SymmetricMatrix, Unknowns, dense_price, slowdown,
};
use riemopt_core::{At, Block, Layout, Manifold, Result, Traceable};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::fill_generic;

use crate::{Derivative, Workspace};

/// Up to this many unknowns, the whole matrix takes one pass.
const FEW: usize = 32;

/// A visit to an entry, in the search for the pattern, takes as long as so many operations.
const VISIT: f64 = 25.0;

/// An entry of an intermediate takes as long as so many operations for each direction of a wide pass.
const SPILL: f64 = 40.0;

/// On a curved manifold, a quadratic form takes about so many factorizations until a shift has made it definite.
const SHIFTS: f64 = 4.0;

/// A constant stands for the Hessian if it leaves at most this share of a generic image unexplained.
const UNEXPLAINED: f64 = 0.5;

/// A cost at a point, with the workspace that has evaluated it there.
pub(crate) struct Evaluated<'s, 'a, M: Manifold> {
    pub(crate) manifold: &'s M,
    pub(crate) at: At<'s, M>,
    pub(crate) workspace: &'s mut Workspace<'a>,
}

impl<M: Manifold<Point: Traceable<M::Vector>>> Evaluated<'_, '_, M> {
    pub(crate) fn curvature(&mut self, request: Request) -> Result<Offer> {
        let has_squares = !request.is_exact && self.workspace.path().has_squares();
        let offer = self.offer(
            if has_squares {
                Derivative::GaussNewton
            } else {
                Derivative::Hessian
            },
            request.allowance,
        )?;
        match &offer {
            // Squares that are subtracted, or that a concave function takes, are no residuals.
            Offer::Ready(curvature)
                if has_squares && curvature.matrix.diagonal().iter().sum::<f64>() <= 0.0 =>
            {
                self.offer(Derivative::Hessian, request.allowance)
            }
            _ => Ok(offer),
        }
    }

    fn offer(&mut self, derivative: Derivative, allowance: f64) -> Result<Offer> {
        let (n, path) = (self.manifold.dimension(), self.workspace.path());
        // Directions that share a pass share the traffic to memory.
        let product = 0.5 * path.work() + 30.0 * n as f64;
        let ready = |matrix, unknowns, products, work| {
            Offer::Ready(Curvature {
                matrix,
                unknowns,
                products,
                is_gauss_newton: derivative == Derivative::GaussNewton,
                work,
            })
        };
        // A wide pass multiplies whole matrices, which is faster still, but its intermediates leave the cache.
        let wide = if n > FEW {
            (0.5 * product).max(SPILL * path.varying_entries())
        } else {
            product
        };
        let dense = n as f64 * wide + dense_price(n);
        let mut price = dense;
        if n > FEW {
            let layout = self.manifold.layout();
            if let Some(groups) = Groups::new(self.manifold, self.at, &layout) {
                let limit = (allowance / (VISIT * slowdown(10.0 * n as f64))) as usize;
                let Some(sparsity) = path
                    .sparsity(derivative, groups, limit)?
                    .filter(|sparsity| sparsity.visits <= limit)
                else {
                    return Ok(Offer::Price(3.0 * allowance));
                };
                if let Some(colouring) = &sparsity.colouring {
                    let entries = colouring.pattern.nnz() as f64;
                    let work = (colouring.directions.len() as f64 * product + 10.0 * entries)
                        * slowdown(entries);
                    return Ok(match work <= allowance {
                        true => ready(
                            self.sparse(derivative, &sparsity.groups, colouring)?,
                            sparsity.groups.unknowns.clone(),
                            colouring.directions.len(),
                            work,
                        ),
                        false => Offer::Price(work),
                    });
                }
            }
            if let Some((matrix, block)) = self
                .quadratic_form(&layout)?
                .filter(|(matrix, _)| dense_price(matrix.0.nrows()) < 0.5 * dense)
            {
                let tries = if block.is_euclidean { 1.0 } else { SHIFTS };
                price = tries * dense_price(matrix.0.nrows());
                if price <= allowance {
                    let unknowns = Unknowns::with_entries((!block.is_euclidean).then_some(&block));
                    return Ok(ready(
                        self.columns(matrix, &block)?,
                        unknowns,
                        1,
                        4.0 * product,
                    ));
                }
            }
        }
        Ok(if dense <= allowance {
            ready(
                self.dense(derivative)?,
                Unknowns::default(),
                n,
                n as f64 * wide,
            )
        } else {
            Offer::Price(price)
        })
    }

    /// Passes the images of `count` directions to `take`, each with its number. `fill` sets a direction's unknowns.
    fn probe(
        &mut self,
        (derivative, is_cut): (Derivative, bool),
        unknowns: &Unknowns,
        count: usize,
        fill: &dyn Fn(usize, &mut [f64]),
        take: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()> {
        let (manifold, at) = (self.manifold, self.at);
        let (n, reals) = (manifold.dimension(), self.workspace.function().variables());
        // The curvature of the manifold belongs to that of the residuals, which a Gauss-Newton matrix leaves out.
        let mut flat_gradient = self.workspace.gradient()?.to_vec();
        if derivative == Derivative::GaussNewton && self.workspace.path().squares().are_everything {
            flat_gradient.fill(0.0);
        }
        let [mut gradient, mut image] = [(); 2].map(|()| manifold.zero_vector());
        at.point
            .read_gradient(&mut &flat_gradient[..], &mut gradient);
        let most = ((1 << 18) / reals.max(1)).clamp(1, FEW);
        let width = count.div_ceil(count.div_ceil(most).max(1)).max(1);
        let mut tangents = vec![manifold.zero_vector(); width];
        let [mut directions, mut products, mut own, mut coordinates] =
            [width * reals, width * reals, unknowns.count(n), n].map(scratch::vector);
        for first in (0..count).step_by(width) {
            for (index, (tangent, flat)) in
                (first..count).zip(tangents.iter_mut().zip(directions.chunks_exact_mut(reals)))
            {
                own.fill(0.0);
                coordinates.fill(0.0);
                fill(index, &mut own);
                unknowns.scatter(&own, &mut coordinates, flat);
                manifold.embed(at, &coordinates, tangent);
                at.point.write_direction(tangent, &mut &mut flat[..]);
                unknowns.scatter(&own, &mut coordinates, flat);
            }
            self.workspace
                .apply_part((derivative, is_cut), &directions, &mut products)?;
            for (index, (tangent, flat)) in
                (first..count).zip(tangents.iter().zip(products.chunks_exact(reals)))
            {
                at.point
                    .read_hessian(tangent, &mut &flat_gradient[..], &mut &flat[..], &mut image);
                manifold.hessian_coordinates(at, &gradient, &image, tangent, &mut coordinates);
                unknowns.gather(&coordinates, flat, &mut own);
                take(index, &own);
            }
        }
        Ok(())
    }

    fn dense(&mut self, derivative: Derivative) -> Result<SymmetricMatrix> {
        let n = self.manifold.dimension();
        let mut matrix = Array2::zeros((n, n));
        self.probe(
            (derivative, false),
            &Unknowns::default(),
            n,
            &|index, unit| unit[index] = 1.0,
            &mut |index, image| matrix.row_mut(index).assign(&ndarray::aview1(image)),
        )?;
        Ok(SymmetricMatrix::Dense(matrix))
    }

    fn sparse(
        &mut self,
        derivative: Derivative,
        groups: &Groups,
        colouring: &colouring::Colouring,
    ) -> Result<SymmetricMatrix> {
        let mut matrix = colouring.pattern.clone();
        let fill = |index: usize, direction: &mut [f64]| {
            colouring.directions[index]
                .iter()
                .for_each(|&unknown| direction[unknown as usize] = 1.0)
        };
        self.probe(
            (derivative, true),
            &groups.unknowns,
            colouring.directions.len(),
            &fill,
            &mut |index, image| {
                colouring.reads[index].iter().for_each(|&[place, entry]| {
                    matrix.data_mut()[place as usize] = image[entry as usize]
                })
            },
        )?;
        let is_left_out =
            derivative == Derivative::GaussNewton && self.workspace.path().squares().are_everything;
        if !groups.in_entries.is_empty() && !is_left_out {
            let (flat, mut shifts) = (
                self.mean_curvatures(&groups.in_entries)?,
                vec![0.0; matrix.rows()],
            );
            groups
                .unknowns
                .gather(&vec![0.0; self.manifold.dimension()], &flat, &mut shifts);
            for (end, shift) in colouring.pattern.proper_indptr()[1..].iter().zip(shifts) {
                matrix.data_mut()[end - 1] += shift;
            }
        }
        Ok(SymmetricMatrix::Sparse(matrix))
    }

    /// For each real of these arrays, the manifold's term of the Hessian, averaged over its factor or its column. On a
    /// sphere that is the whole term: the Lagrange multiplier.
    fn mean_curvatures(&mut self, blocks: &[Block]) -> Result<Vec<f64>> {
        let (manifold, at, reals) = (
            self.manifold,
            self.at,
            self.workspace.function().variables(),
        );
        let [mut gradient, mut tangent, mut image] = [(); 3].map(|()| manifold.zero_vector());
        let (mut coordinates, [mut probe, mut flat]) = (
            vec![0.0; manifold.dimension()],
            [(); 2].map(|()| vec![0.0; reals]),
        );
        at.point
            .read_gradient(&mut self.workspace.gradient()?, &mut gradient);
        fill_generic(0, &mut coordinates);
        manifold.embed(at, &coordinates, &mut tangent);
        manifold.hessian_coordinates(at, &gradient, &image, &tangent, &mut coordinates);
        manifold.embed(at, &coordinates, &mut image);
        at.point.write_direction(&tangent, &mut &mut probe[..]);
        at.point.write_direction(&image, &mut &mut flat[..]);
        for block in blocks {
            let columns = if block.shape.len() > 1 && block.product_axes.is_empty() {
                block.shape[block.shape.len() - 1]
            } else {
                1
            };
            let pool = |real: usize| {
                block.factor_of(real) + (real >> usize::from(block.is_complex())) % columns
            };
            let mut sums = vec![[0.0; 2]; block.factors() * columns];
            for (real, place) in block.entries.clone().enumerate() {
                let [product, square] = &mut sums[pool(real)];
                (*product, *square) = (
                    *product + probe[place] * flat[place],
                    *square + probe[place].powi(2),
                );
            }
            block
                .entries
                .clone()
                .enumerate()
                .for_each(|(real, place)| flat[place] = sums[pool(real)][0] / sums[pool(real)][1]);
        }
        Ok(flat)
    }

    /// The constant `C` and the weights `w` for which the Hessian takes `V` near to `CV diag(w)`, if there are any.
    fn quadratic_form(&mut self, layout: &Layout) -> Result<Option<(QuadraticForm, Block)>> {
        let [block] = &layout.blocks[..] else {
            return Ok(None);
        };
        let rows = block.shape.first().copied().unwrap_or(1);
        let constants = self.workspace.path().square_constants(rows);
        if constants.is_empty()
            || block.form != riemopt_core::Form::Real
            || !sparsity::has_metric_of_entries(self.manifold, self.at, layout, block)
        {
            return Ok(None);
        }
        let [mut probe, mut image] = [(); 2].map(|()| Array2::zeros((rows, layout.reals() / rows)));
        fill_generic(0, probe.as_slice_mut().unwrap_or_default());
        self.workspace.apply(
            Derivative::Hessian,
            probe.as_slice().unwrap_or_default(),
            image.as_slice_mut().unwrap_or_default(),
        )?;
        let fit = |(entries, is_symmetric): &(crate::Entries<'_>, bool)| {
            let constant = ArrayView2::from_shape((rows, rows), entries).ok()?;
            // A quadratic form sees only the symmetric part.
            let constant: CowArray<'_, f64, _> = match is_symmetric {
                true => constant.into(),
                false => (0.5 * (&constant + &constant.t())).into(),
            };
            let model = riemopt_linalg::dense::times(&constant, &probe);
            let weights = (&model * &image).sum_axis(Axis(0)) / model.pow2().sum_axis(Axis(0));
            let is_fit = (&image - &model * &weights).pow2().sum()
                <= UNEXPLAINED.powi(2) * image.pow2().sum();
            (is_fit && weights.iter().all(|weight| weight * weights[0] > 0.0))
                .then(|| (constant.into_owned(), weights.to_vec()))
        };
        Ok(constants
            .iter()
            .find_map(fit)
            .map(|form| (form, block.clone())))
    }

    fn columns(
        &mut self,
        (mut matrix, weights): QuadraticForm,
        block: &Block,
    ) -> Result<SymmetricMatrix> {
        let (shifts, total) = (
            self.mean_curvatures(std::slice::from_ref(block))?,
            weights.iter().sum::<f64>(),
        );
        matrix *= total.signum();
        matrix
            .diag_mut()
            .iter_mut()
            .zip(shifts.chunks_exact(weights.len()))
            .for_each(|(entry, row)| *entry += row.iter().sum::<f64>() / total.abs());
        Ok(SymmetricMatrix::Columns(
            matrix,
            weights.iter().map(|weight| weight.abs()).collect(),
        ))
    }
}

type QuadraticForm = (Array2<f64>, Vec<f64>);
