//! The factorizations that go through ndarray-linalg, on compact column-major matrices that are
//! finite and not empty, where none of its layout faults arise.

use ndarray::{ArrayViewMut2, ShapeBuilder};
use ndarray_linalg::{CholeskyInplace, JobSvd, Lapack, QRInto, SVDDCInplace, UPLO};

use crate::check::Check;
use crate::{Result, Scalar, layout};

/// Whether a routine that allocates may serve. From this order on, that takes about a hundredth of
/// the time. A complex workspace must come from [`scratch`](crate::scratch), for its spare room.
pub(super) fn suits<T: Scalar>(order: usize) -> bool {
    order >= 256 && !T::IS_COMPLEX
}

fn columns<T>(a: &mut [T], m: usize, n: usize) -> ArrayViewMut2<'_, T> {
    ArrayViewMut2::from_shape((m, n).f(), &mut a[..m * n]).expect("the slice has the matrix's size")
}

pub(super) fn cholesky<T: Lapack>(a: &mut [T], n: usize) -> bool {
    columns(a, n, n).cholesky_inplace(UPLO::Lower).is_ok()
}

pub(super) fn qr<T: Lapack + Scalar>(a: &mut [T], m: usize, n: usize, r: &mut [T]) -> Result<()> {
    let factors = columns(a, m, n).qr_into();
    let (q, upper) = factors.map_err(|_| Check("qr").too_large())?;
    layout::assign(&q, &mut columns(a, m, m.min(n)));
    layout::assign(&upper, &mut columns(r, m.min(n), n));
    Ok(())
}

pub(super) fn svd<T: Lapack<Real = f64> + Scalar>(
    a: &mut [T],
    values: &mut [f64],
    vectors: Option<[&mut [T]; 2]>,
) -> Result<()> {
    let (m, n) = (a.len() / values.len(), values.len());
    let job = if vectors.is_some() {
        JobSvd::Some
    } else {
        JobSvd::None
    };
    let factors = columns(a, m, n).svddc_inplace(job);
    let (left, sigma, adjoint) = factors.map_err(|_| Check("svd").no_convergence())?;
    (values.iter_mut().zip(sigma)).for_each(|(value, sigma)| *value = sigma);
    if let (Some([u, v]), Some(left), Some(adjoint)) = (vectors, left, adjoint) {
        layout::assign(&left, &mut columns(u, m, n));
        layout::assign(&adjoint.t(), &mut columns(v, n, n));
        layout::conjugate(v);
    }
    Ok(())
}
