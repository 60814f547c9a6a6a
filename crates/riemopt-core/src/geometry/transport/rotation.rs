//! Isometries of the ambient space that turn one tangent space into the other.

use ndarray::s;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::scratch;
use serde::{Deserialize, Serialize};

use super::basic::without_options;
use super::{Matrix, Transport, each, entries, images, multiply, rows, undefined};
use crate::{At, Embedded, Result, Segment};

/// The rotation nearest to the identity that turns one tangent space into the other (Davis and
/// Kahan's direct rotation), Huang's (9.2.16) and (9.2.17).
///
/// The two constructors give the same map. One decomposes a square matrix of the manifold's
/// dimension for each segment, and the other one of its codimension.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind")]
pub struct DirectRotation {
    from_normals: bool,
}

impl DirectRotation {
    /// `T = polar(B_yᵀB_x)`, from the bases `B` of the tangent spaces. The default.
    pub const fn tangent() -> Self {
        Self {
            from_normals: false,
        }
    }

    /// `T = I − (N_x + Ñ)(I + N_xᵀÑ)⁻¹Ñᵀ` with `Ñ = N_y polar(N_yᵀN_x)`, from the bases `N` of
    /// the normal spaces. Unlike (9.2.17) as printed, it holds when these spaces intersect.
    pub const fn normal() -> Self {
        Self { from_normals: true }
    }

    fn map<M: Embedded>(
        self,
        manifold: &M,
        segment: Segment<'_, M>,
        op: Op,
        vectors: &mut [f64],
    ) -> Result<()> {
        let dimension = segment.step.len();
        let mut cross = crossing(manifold, segment.from, segment.to);
        if self.from_normals {
            let normals = Normals::new(dimension, manifold.codimension(), &mut cross)?;
            return normals.rotate(manifold, segment, op, vectors);
        }
        let overlap = images(dimension, |vectors| {
            let mut normal = scratch::vector(manifold.codimension());
            for vector in each(vectors, dimension)? {
                normal.fill(0.0);
                cross(vector, &mut normal);
            }
            Ok(())
        })?;
        let mut rotation = scratch::matrix(dimension, dimension);
        dense::polar(&overlap, &mut rotation).map_err(undefined)?;
        multiply(vectors, &rotation, op)
    }
}

without_options! {
    /// Transport by rigging, `T = I − Q_xQ_xᵀ − Q_yQ_xᵀ`, Huang's (9.2.20). `Q_x` is the polar
    /// factor of the part of `N_y`, the normal basis at the end, that is tangent at the start, and
    /// likewise `Q_y`.
    ///
    /// It is computed as a twist within the span of `Q_x` and then the [`DirectRotation`], which
    /// stays an isometry when that part loses rank.
    Rigging
}

impl Rigging {
    fn map<M: Embedded>(
        self,
        manifold: &M,
        segment: Segment<'_, M>,
        op: Op,
        vectors: &mut [f64],
    ) -> Result<()> {
        let dimension = segment.step.len();
        let mut cross = crossing(manifold, segment.from, segment.to);
        let normals = Normals::new(dimension, manifold.codimension(), &mut cross)?;
        let mut cross_back = crossing(manifold, segment.to, segment.from);
        if op == Op::Plain {
            normals.twist(dimension, &mut cross_back, op, vectors)?;
            normals.rotate(manifold, segment, op, vectors)
        } else {
            normals.rotate(manifold, segment, op, vectors)?;
            normals.twist(dimension, &mut cross_back, op, vectors)
        }
    }
}

macro_rules! isometry {
    ($($name:ident),+) => {$(
        impl<M: Embedded> Transport<M> for $name {
            fn is_isometric(&self) -> bool {
                true
            }

            fn apply(&self, manifold: &M, segment: Segment<'_, M>, vectors: &mut [f64]) -> Result<()> {
                self.map(manifold, segment, Op::Plain, vectors)
            }

            fn apply_inverse(
                &self,
                manifold: &M,
                segment: Segment<'_, M>,
                vectors: &mut [f64],
            ) -> Result<()> {
                self.map(manifold, segment, Op::Adjoint, vectors)
            }
        }
    )+};
}

isometry!(DirectRotation, Rigging);

/// Rewrites the tangent and normal coordinates of an ambient vector for another point.
type Crossing<'a> = &'a mut dyn FnMut(&mut [f64], &mut [f64]);

fn crossing<'a, M: Embedded>(
    manifold: &'a M,
    from: At<'a, M>,
    to: At<'a, M>,
) -> impl FnMut(&mut [f64], &mut [f64]) + 'a {
    let mut ambient = scratch::vector(manifold.dimension() + manifold.codimension());
    move |tangent, normal| {
        manifold.join(from, tangent, normal, &mut ambient);
        manifold.split(to, &ambient, tangent, normal);
    }
}

/// The two normal spaces, through `N_xᵀN_y = UΣVᵀ`.
struct Normals {
    /// `UVᵀ`.
    alignment: Matrix,
    /// `U(I + Σ)⁻¹Vᵀ`.
    kernel: Matrix,
}

impl Normals {
    fn new(dimension: usize, codimension: usize, cross: Crossing<'_>) -> Result<Self> {
        let overlap = images(codimension, |normals| {
            let mut tangent = scratch::vector(dimension);
            for normal in each(normals, codimension)? {
                tangent.fill(0.0);
                cross(&mut tangent, normal);
            }
            Ok(())
        })?;
        let [mut u, mut v, mut alignment, mut kernel] =
            [(); 4].map(|()| scratch::matrix(codimension, codimension));
        let mut cosines = scratch::vector(codimension);
        dense::svd(&overlap, &mut u, &mut cosines, &mut v).map_err(undefined)?;
        dense::mul_adjoint(&u, &v, &mut alignment).map_err(undefined)?;
        for (mut column, cosine) in u.columns_mut().into_iter().zip(cosines.iter()) {
            column /= 1.0 + cosine;
        }
        dense::mul_adjoint(&u, &v, &mut kernel).map_err(undefined)?;
        Ok(Self { alignment, kernel })
    }

    /// The direct rotation, or its inverse. `Ñ` is normal at the end, so only `N_x` contributes.
    fn rotate<M: Embedded>(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        op: Op,
        vectors: &mut [f64],
    ) -> Result<()> {
        let mut cross = match op {
            Op::Plain => crossing(manifold, segment.from, segment.to),
            _ => crossing(manifold, segment.to, segment.from),
        };
        let mut tangent = scratch::vector(segment.step.len());
        let [mut normal, mut weights] = [(); 2].map(|()| scratch::vector(self.kernel.nrows()));
        for vector in each(vectors, segment.step.len())? {
            tangent.copy_from_slice(vector);
            normal.fill(0.0);
            cross(&mut tangent, &mut normal);
            dense::gemv(-1.0, &self.kernel, op, &normal, 0.0, &mut weights).map_err(undefined)?;
            cross(vector, &mut weights);
        }
        Ok(())
    }

    /// `I + Q(W − I)Qᵀ` or its inverse, for `B_xᵀN_y = Q sin(Θ) Vᵀ` and `W = UᵀV`.
    fn twist(
        &self,
        dimension: usize,
        cross_back: Crossing<'_>,
        op: Op,
        vectors: &mut [f64],
    ) -> Result<()> {
        let codimension = self.kernel.nrows();
        let mut tangent_parts = scratch::matrix(codimension, dimension);
        let mut normal = scratch::vector(codimension);
        for (i, tangent) in each(entries(&mut tangent_parts), dimension)?.enumerate() {
            normal.fill(0.0);
            normal[i] = 1.0;
            cross_back(tangent, &mut normal);
        }
        let mut vectors = rows(vectors, dimension)?;
        let mut turn = || -> riemopt_linalg::Result<()> {
            let most = dimension.min(codimension);
            let (mut v, mut q) = (
                scratch::matrix(codimension, most),
                scratch::matrix(dimension, most),
            );
            let mut sines = scratch::vector(most);
            dense::svd(&tangent_parts, &mut v, &mut sines, &mut q)?;
            // Directions in which the normal spaces agree to rounding are left alone.
            let rank = sines.iter().take_while(|sine| **sine > 1e-12).count();
            let (v, q) = (v.slice(s![.., ..rank]), q.slice(s![.., ..rank]));
            let mut u = scratch::matrix(codimension, rank);
            let [mut overlap, mut w] = [(); 2].map(|()| scratch::matrix(rank, rank));
            dense::mul(&self.alignment, &v, &mut u)?;
            dense::adjoint_mul(&v, &u, &mut overlap)?;
            dense::polar(&overlap, &mut w)?;
            w.diag_mut().map_inplace(|entry| *entry -= 1.0);
            let [mut parts, mut change] = [(); 2].map(|()| scratch::matrix(vectors.nrows(), rank));
            dense::mul(&vectors, &q, &mut parts)?;
            dense::gemm(1.0, &parts, Op::Plain, &w, op, 0.0, &mut change)?;
            dense::gemm(1.0, &change, Op::Plain, &q, Op::Adjoint, 1.0, &mut vectors)
        };
        turn().map_err(undefined)
    }
}
