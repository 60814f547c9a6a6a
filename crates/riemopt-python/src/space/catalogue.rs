//! The manifolds by name.

use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use riemopt::prelude::*;

use super::Space;
use super::factor::{Factor, Typed};
use crate::convert::{Object, array, build, choice, number, sparse};
use crate::error::Raised;

/// The factor of a manifold with geodesics.
macro_rules! geodesic {
    ($manifold:expr) => {
        Arc::new(Typed::with_geodesics($manifold))
    };
}

/// The manifold of this Rust name, with the attributes of the Python object as its arguments.
pub(super) fn factor(name: &str, source: &Object<'_>) -> Raised<Arc<dyn Factor>> {
    let size = |name| number::<usize>(&source.getattr(name)?, name);
    let is_complex = source.getattr("complex")?.is_truthy()?;
    // The real manifold or its complex twin, with these builders.
    macro_rules! either {
        ($name:ident($($argument:expr),+) $($builder:ident)*) => {
            match is_complex {
                true => geodesic!(build!($name::complex($($argument),+)?, source; $($builder = choice),*)),
                false => geodesic!(build!($name::new($($argument),+)?, source; $($builder = choice),*)),
            }
        };
    }
    macro_rules! generalized {
        ($name:ident) => {{
            let (rows, p) = (source.call_method0("_sparse_rows")?, size("p")?);
            match (rows.is_none(), is_complex) {
                (true, _) => either!($name(&array(&source.getattr("b")?)?, p)),
                (false, false) => geodesic!($name::sparse(&sparse(&rows)?, p)?),
                (false, true) => geodesic!($name::complex_sparse(&sparse(&rows)?, p)?),
            }
        }};
    }
    Ok(match name {
        "Euclidean" => either!(Euclidean(size("_size")?)),
        "Sphere" => either!(Sphere(size("_size")?) retraction),
        "Stiefel" => either!(Stiefel(size("n")?, size("p")?) retraction metric),
        "Grassmann" => either!(Grassmann(size("n")?, size("p")?) retraction),
        "Orthogonal" => either!(Orthogonal(size("n")?) retraction),
        "Oblique" => either!(Oblique(size("n")?, size("m")?)),
        "Spd" => either!(Spd(size("n")?) retraction),
        "SpecialSpd" => either!(SpecialSpd(size("n")?)),
        "FixedRankPsd" => either!(FixedRankPsd(size("n")?, size("k")?)),
        "GeneralizedStiefel" => generalized!(GeneralizedStiefel),
        "GeneralizedGrassmann" => generalized!(GeneralizedGrassmann),
        "SubspaceSphere" => {
            let columns = source.getattr("columns")?;
            match (source.getattr("orthogonal")?.is_truthy()?, is_complex) {
                (false, false) => geodesic!(SubspaceSphere::within(&array(&columns)?)?),
                (true, false) => geodesic!(SubspaceSphere::orthogonal_to(&array(&columns)?)?),
                (false, true) => geodesic!(SubspaceSphere::complex_within(&array(&columns)?)?),
                (true, true) => {
                    geodesic!(SubspaceSphere::complex_orthogonal_to(&array(&columns)?)?)
                }
            }
        }
        "Rotations" => geodesic!(build!(Rotations::new(size("n")?)?, source; retraction = choice)),
        "RigidMotions" => geodesic!(RigidMotions::new(size("n")?)?),
        "ComplexCircle" => geodesic!(ComplexCircle::new(size("n")?)?),
        "SpdLogEuclidean" => geodesic!(SpdLogEuclidean::new(size("n")?)?),
        "SpdBuresWasserstein" => geodesic!(SpdBuresWasserstein::new(size("n")?)?),
        "Hyperboloid" => geodesic!(Hyperboloid::new(size("n")?)?),
        "PoincareBall" => geodesic!(PoincareBall::new(size("n")?)?),
        "Simplex" => geodesic!(Simplex::new(size("n")?)?),
        "Positive" => geodesic!(Positive::new(size("_size")?)?),
        "Symmetric" => geodesic!(Symmetric::new(size("n")?)?),
        "SkewSymmetric" => geodesic!(SkewSymmetric::new(size("n")?)?),
        "Spectrahedron" => geodesic!(Spectrahedron::new(size("n")?, size("k")?)?),
        "DoublyStochastic" => Arc::new(Typed::new(DoublyStochastic::new(size("n")?)?)),
        "Essential" => Arc::new(Typed::new(Essential::new())),
        "Tucker" => {
            let three = |name| number::<[usize; 3]>(&source.getattr(name)?, name);
            Arc::new(Typed::new(Tucker::new(three("shape")?, three("ranks")?)?))
        }
        "Elliptope" => Arc::new(Typed::with_exp(Elliptope::new(size("n")?, size("k")?)?)),
        "FixedRank" => Arc::new(Typed::new(FixedRank::new(
            size("m")?,
            size("n")?,
            size("k")?,
        )?)),
        _ => return Err(PyTypeError::new_err(format!("there is no manifold {name}")).into()),
    })
}

/// The product of the powers of the factors.
pub(super) fn power(space: &Space, count: usize) -> Raised<Space> {
    let powers = space.0.iter().map(|slot| {
        Ok(geodesic!(Power::new(Space::new([slot.factor.clone()]), count)?) as Arc<dyn Factor>)
    });
    powers.collect::<Raised<Vec<_>>>().map(Space::new)
}
