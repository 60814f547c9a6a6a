//! The mean of covariance matrices from single crates, with a solver and a start of one's own:
//! `karcher [FILE.npy]`, with a file of shape count × n × n.

use ndarray::{Axis, array};
use riemopt_core::{Configure, Solver};
use riemopt_quasi_newton::Lbfgs;
use riemopt_statistics::Karcher;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let file = std::env::args_os().nth(1);
    let stack = match &file {
        Some(path) => riemopt_io::read_array(path)?.into_dimensionality()?,
        None => 1e-26 * array![[[1.0, 0.0], [0.0, 4.0]], [[9.0, 0.0], [0.0, 1.0]]],
    };

    let problem = Karcher::new(&stack)?;
    let start = stack.mean_axis(Axis(0)).ok_or("no matrices")?;
    let mean = Lbfgs::new().tolerance(1e-9).minimize(&problem, start)?;
    let trace = mean.point.diag().sum();
    println!("{mean}\ntrace {trace:.10e}");

    // Diagonal matrices have the geometric means of their entries.
    assert!(mean.converged() && (file.is_some() || (trace / 5e-26 - 1.0).abs() < 1e-8));
    Ok(())
}
