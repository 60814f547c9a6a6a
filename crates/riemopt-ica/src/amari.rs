//! How well an unmixing matrix undoes a known mixing.

use ndarray::{Array2, ArrayRef2, Axis};
use riemopt_core::{Error, Result};
use riemopt_linalg::dense;

/// The Amari error of `P = unmixing · mixing`: the mean, over the rows and the columns of `|P|`, of
/// `(sum / largest − 1) / (n − 1)`.
///
/// It is 0 if `P` only scales and reorders the `n` sources, and at most 1. With fewer rows than
/// sources, only the rows count. Give the sources equal variance, so that no column dominates.
///
/// ```
/// use riemopt_core::ndarray::{Array2, array};
/// use riemopt_ica::amari_error;
///
/// assert_eq!(amari_error(&array![[0.0, -3.0], [2.0, 0.0]], &Array2::eye(2))?, 0.0);
/// assert_eq!(amari_error(&array![[1.0, 1.0], [1.0, -1.0]], &Array2::eye(2))?, 1.0);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub fn amari_error(unmixing: &ArrayRef2<f64>, mixing: &ArrayRef2<f64>) -> Result<f64> {
    let ((k, channels), n) = (unmixing.dim(), mixing.ncols());
    Error::require_shape("the mixing matrix", mixing.shape(), &[channels, n])?;
    let requirement = format_args!("from 1 to the {n} sources");
    Error::require(
        (1..=n).contains(&k),
        "the number of unmixed signals",
        k,
        requirement,
    )?;
    let mut p = Array2::zeros((k, n));
    dense::mul(unmixing, mixing, &mut p)?;
    if !p.iter().all(|entry| entry.is_finite()) {
        return Err(Error::NonFinite {
            what: "the product of the matrices",
        });
    }
    let spread = |axis: usize| {
        let of_lane = p.lanes(Axis(axis)).into_iter().map(|lane| {
            match lane.fold(0.0, |largest: f64, x| largest.max(x.abs())) {
                0.0 => 1.0,
                largest => {
                    (lane.fold(0.0, |sum, x| sum + x.abs() / largest) - 1.0) / (n - 1).max(1) as f64
                }
            }
        });
        of_lane.sum::<f64>() / k as f64
    };
    Ok(if k == n {
        spread(0).midpoint(spread(1))
    } else {
        spread(1)
    })
}
