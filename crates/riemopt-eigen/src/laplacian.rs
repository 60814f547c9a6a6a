//! A test matrix whose spectrum is known.

use riemopt_core::{Error, Result};
use riemopt_linalg::sprs::CsMat;

/// The negative Laplacian by second differences on a grid with these sides, unit spacing and zero
/// boundary values.
///
/// Its eigenvalues are the sums, with one term for each side n, of `2 − 2 cos(jπ/(n + 1))` for
/// j = 1, …, n. Equal sides give multiple eigenvalues.
///
/// ```
/// let matrix = riemopt_eigen::laplacian(&[2])?;
/// assert_eq!(matrix.to_dense(), ndarray::array![[2.0, -1.0], [-1.0, 2.0]]);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub fn laplacian(sides: &[usize]) -> Result<CsMat<f64>> {
    let n = (sides.iter()).fold(1_usize, |n, &side| n.saturating_mul(side));
    Error::require(
        (1..=100_000_000).contains(&n),
        "the number of grid points",
        n,
        "between 1 and 10⁸",
    )?;
    let next_axis =
        |stride: &mut usize, &side: &usize| Some((std::mem::replace(stride, *stride * side), side));
    let axes: Vec<(usize, usize)> = sides.iter().scan(1, next_axis).collect();
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in 0..n {
        let before = (axes.iter().rev()).filter(|(stride, side)| row / stride % side > 0);
        let after = (axes.iter()).filter(|(stride, side)| row / stride % side + 1 < *side);
        columns.extend(before.map(|(stride, _)| row - stride));
        columns.push(row);
        columns.extend(after.map(|(stride, _)| row + stride));
        let entry = |&column| {
            if column == row {
                2.0 * sides.len() as f64
            } else {
                -1.0
            }
        };
        values.extend(columns[values.len()..].iter().map(entry));
        starts.push(columns.len());
    }
    Ok(CsMat::new((n, n), starts, columns, values))
}
