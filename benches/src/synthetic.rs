//! The random inputs of the synthetic cases.

use std::path::Path;

use anyhow::Result;
use ndarray::{Array2, Array3, ArrayRef, Axis, Dimension};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use riemopt_linalg::dense;

/// Writes `NAME.data.npy` and `NAME.start.npy` or `NAME.mixing.npy` of every case, and returns the names.
///
/// `scale` multiplies the size of each input: the length of a stack, or the entries of a matrix.
pub fn write_cases(folder: &Path, seed: u64, scale: f64) -> Result<Vec<String>> {
    std::fs::create_dir_all(folder)?;
    let side = |n: usize, least: usize| ((n as f64 * scale.sqrt()).round() as usize).max(least);
    let length = |count: usize| (count as f64 * scale).ceil() as usize;
    let mut draw = Draw(StdRng::seed_from_u64(seed));
    let mut names = Vec::new();

    for (n, p) in [(side(12, 6), 6), (side(1000, 5), 5)] {
        let name = format!("brockett-{n}x{p}");
        save(folder, &name, "data", &draw.symmetric(n))?;
        save(folder, &name, "start", &draw.orthonormal(n, p)?)?;
        names.push(name);
    }
    for (n, p, count) in [(12, 4, length(256)), (64, 16, length(64))] {
        let name = format!("jointdiag-{n}x{p}");
        let diagonal = Array2::from_diag(&ndarray::Array1::linspace(n as f64, 1.0, n));
        let data = stack(count, n, || Ok(0.1 * draw.symmetric(n) + &diagonal))?;
        save(folder, &name, "data", &data)?;
        save(folder, &name, "start", &draw.orthonormal(n, p)?)?;
        names.push(name);
    }
    for (n, count) in [(3, length(1000)), (50, length(100))] {
        let name = format!("karcher-{n}x{count}");
        let data = stack(count, n, || draw.positive_definite(n, 1e4))?;
        save(folder, &name, "data", &data)?;
        save(
            folder,
            &name,
            "start",
            &(data.sum_axis(Axis(0)) / count as f64),
        )?;
        names.push(name);
    }
    let n = side(500, 1);
    let name = format!("logdet-{n}");
    save(folder, &name, "start", &draw.positive_definite(n, 1e2)?)?;
    names.push(name);
    for (samples, n) in [(7680, 32), (50_000, 64)] {
        let samples = length(samples).max(20 * n);
        let (name, mixing) = (format!("ica-{samples}x{n}"), draw.gaussian(n, n));
        save(
            folder,
            &name,
            "data",
            &draw.sources(samples, n).dot(&mixing.t()),
        )?;
        save(folder, &name, "mixing", &mixing)?;
        names.push(name);
    }
    Ok(names)
}

fn save<D: Dimension>(
    folder: &Path,
    name: &str,
    role: &str,
    array: &ArrayRef<f64, D>,
) -> Result<()> {
    Ok(riemopt_io::write_array(
        folder.join(format!("{name}.{role}.npy")),
        array,
    )?)
}

fn stack(
    count: usize,
    n: usize,
    mut next: impl FnMut() -> Result<Array2<f64>>,
) -> Result<Array3<f64>> {
    let mut stack = Array3::zeros((count, n, n));
    for mut matrix in stack.outer_iter_mut() {
        matrix.assign(&next()?);
    }
    Ok(stack)
}

struct Draw(StdRng);

impl Draw {
    fn gaussian(&mut self, rows: usize, columns: usize) -> Array2<f64> {
        let mut matrix = Array2::zeros((rows, columns));
        dense::fill_gaussian(&mut matrix, &mut self.0);
        matrix
    }

    /// Laplace, uniform and exponential columns in turn, of variance 1.
    fn sources(&mut self, samples: usize, n: usize) -> Array2<f64> {
        Array2::from_shape_fn((samples, n), |(_, j)| {
            let [u, v] = [(); 2].map(|()| 1.0 - self.0.random::<f64>());
            match j % 3 {
                0 => (u / v).ln() * 0.5_f64.sqrt(),
                1 => u * 12.0_f64.sqrt(),
                _ => -u.ln(),
            }
        })
    }

    /// G + Gᵀ for a Gaussian G.
    fn symmetric(&mut self, n: usize) -> Array2<f64> {
        let gaussian = self.gaussian(n, n);
        &gaussian + &gaussian.t()
    }

    /// Uniform on the Stiefel manifold.
    fn orthonormal(&mut self, n: usize, p: usize) -> Result<Array2<f64>> {
        let (mut q, mut r) = (Array2::zeros((n, p)), Array2::zeros((p, p)));
        dense::qr(&self.gaussian(n, p), &mut q, &mut r)?;
        Ok(q)
    }

    /// Uniform eigenvectors, and eigenvalues log-uniform between `condition` to the powers ±½.
    fn positive_definite(&mut self, n: usize, condition: f64) -> Result<Array2<f64>> {
        let mut root = self.orthonormal(n, n)?;
        for mut column in root.columns_mut() {
            column *= condition.powf(self.0.random_range(-0.25..0.25));
        }
        let mut matrix = Array2::zeros((n, n));
        dense::mul_adjoint(&root, &root, &mut matrix)?;
        dense::symmetrize(&mut matrix)?;
        Ok(matrix)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Ix3;

    use super::*;

    #[test]
    fn scaled_cases_have_their_sizes_and_spectra() {
        let folder = tempfile::tempdir().unwrap();
        let names = write_cases(folder.path(), 1, 0.01).unwrap();
        assert_eq!(names[1], "brockett-100x5");
        let stack = riemopt_io::read_array(folder.path().join("karcher-3x10.data.npy")).unwrap();
        assert_eq!(stack.shape(), [10, 3, 3]);
        for matrix in stack.into_dimensionality::<Ix3>().unwrap().outer_iter() {
            let mut values = [0.0; 3];
            dense::eigvalsh(&matrix, &mut values).unwrap();
            assert!(
                values.iter().all(|value| (1e-2..1e2).contains(value)),
                "{values:?}"
            );
        }
    }
}
