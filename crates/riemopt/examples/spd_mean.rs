//! The mean of covariance matrices: `spd_mean [FILE.npy]`, with a file of shape count × n × n.

use riemopt::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let file = std::env::args_os().nth(1);
    let stack = match &file {
        Some(path) => riemopt::io::read_array(path)?.into_dimensionality()?,
        None => 1e-26 * array![[[1.0, 0.0], [0.0, 4.0]], [[9.0, 0.0], [0.0, 1.0]]],
    };

    let mean = SpdMean::new().compute(&stack)?;
    let trace = mean.point.diag().sum();
    println!("{mean}\ntrace {trace:.10e}");

    // Diagonal matrices have the geometric means of their entries.
    assert!(mean.converged() && (file.is_some() || (trace / 5e-26 - 1.0).abs() < 1e-10));
    Ok(())
}
