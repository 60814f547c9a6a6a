//! Orthonormal coordinates of a Hermitian matrix, read from its real form.

use std::f64::consts::SQRT_2;

use ndarray::{Array2, ArrayRef1, ArrayRef2};
use riemopt_linalg::Scalar;

/// The row, the column, whether it is the imaginary part, and the factor of each coordinate.
fn places<T: Scalar>(n: usize) -> impl Iterator<Item = (usize, usize, bool, f64)> {
    let upper = move |imaginary: bool| {
        (0..n).flat_map(move |i| {
            let factor = move |j| if i == j { 1.0 } else { SQRT_2 };
            (i + usize::from(imaginary)..n).map(move |j| (i, j, imaginary, factor(j)))
        })
    };
    upper(false).chain(upper(true).take_while(|_| T::IS_COMPLEX))
}

pub(super) fn pack<T: Scalar>(form: &ArrayRef2<f64>, out: &mut ArrayRef1<f64>) {
    let n = form.nrows() / T::REALS;
    for (out, (i, j, imaginary, factor)) in out.iter_mut().zip(places::<T>(n)) {
        *out = factor * form[[if imaginary { n + i } else { i }, j]];
    }
}

pub(super) fn unpack<T: Scalar>(coordinates: &ArrayRef1<f64>, n: usize) -> Array2<T> {
    let mut matrix = Array2::<T>::zeros((n, n));
    for (value, (i, j, imaginary, factor)) in coordinates.iter().zip(places::<T>(n)) {
        let unit = if imaginary {
            T::from_parts(0.0, 1.0)
        } else {
            T::ONE
        };
        matrix[[i, j]] += unit * (value / factor);
        matrix[[j, i]] = matrix[[i, j]].conj();
    }
    matrix
}
