//! A product that overwrites a long table, so that no second one is needed.

use ndarray::{Array2, ArrayRef2, Axis, s};
use riemopt_core::Result;
use riemopt_linalg::{dense, scratch, tasks};

/// This many rows of the product stay in cache until they are copied back.
const BLOCK: usize = 256;

/// `table · matrix`, row-major, for a row-major table and a matrix that is not wide.
pub(crate) fn multiplied(mut table: Array2<f64>, matrix: &ArrayRef2<f64>) -> Result<Array2<f64>> {
    let ((rows, columns), kept) = (table.dim(), matrix.ncols());
    let length = tasks::length(rows, 2 * matrix.len(), 64).next_multiple_of(BLOCK);
    let mut parts: Vec<_> = table.axis_chunks_iter_mut(Axis(0), length).collect();
    tasks::for_each(&mut parts, |_, part| {
        for mut block in part.axis_chunks_iter_mut(Axis(0), BLOCK) {
            let mut product = scratch::matrix(block.nrows(), kept);
            dense::mul(&block, matrix, &mut product)?;
            block.slice_mut(s![.., ..kept]).assign(&product);
        }
        Result::<()>::Ok(())
    })?;
    if kept == columns {
        return Ok(table);
    }
    let (mut entries, _) = table.into_raw_vec_and_offset();
    (0..rows).for_each(|row| entries.copy_within(row * columns..row * columns + kept, row * kept));
    entries.truncate(rows * kept);
    entries.shrink_to_fit();
    Ok(Array2::from_shape_vec((rows, kept), entries).expect("as many entries"))
}
