//! `riemopt eigs`: extreme eigenpairs.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use riemopt::eigen::{Eigenpairs, Eigs, EigsMethod, Pencil, Which};
use riemopt_core::Configure;
use riemopt_io::plot::{Chart, Figure, Series};
use riemopt_io::{Entries, Matrix};
use riemopt_linalg::sprs::CsMat;
use riemopt_linalg::{Complex64, Scalar};

use crate::context::Context;
use crate::input::Layout;
use crate::outcome::Outcome;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A square matrix A, in Matrix Market, Harwell-Boeing, delimited text or any format of arrays
    file: PathBuf,
    #[command(flatten)]
    layout: Layout,
    /// A positive semidefinite matrix B, for Ax = λBx
    #[arg(long, value_name = "FILE")]
    mass: Option<PathBuf>,
    /// The number of eigenpairs
    #[arg(short, default_value_t = 1)]
    k: usize,
    /// The end of the spectrum; a matrix that is not symmetric needs largest-modulus or --near
    #[arg(long, value_enum, default_value = "smallest")]
    which: End,
    /// Find the eigenvalues nearest to this shift, in place of an end of the spectrum
    #[arg(
        long,
        value_name = "SIGMA",
        conflicts_with = "which",
        allow_hyphen_values = true
    )]
    near: Option<f64>,
    /// Skip the proof that no eigenvalue was missed
    #[arg(long)]
    no_certificate: bool,
    /// The method
    #[arg(long, value_enum, default_value = "automatic")]
    solver: Solver,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum End {
    Smallest,
    Largest,
    LargestModulus,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Solver {
    Automatic,
    Dense,
    Lanczos,
    ShiftInvert,
    JacobiDavidson,
    KrylovSchur,
}

type Pairs = Eigenpairs<Complex64, Complex64>;

pub(crate) fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let read = |path: &Path| {
        (arguments.layout.reader().read_matrix(path))
            .inspect(|matrix| context.warn_of(path, &matrix.warnings))
    };
    let matrix = read(&arguments.file)?;
    let mass = arguments.mass.as_deref().map(read).transpose()?;
    let is_real = |matrix: &Matrix| matches!(matrix.entries, Entries::Real(_));
    let is_real = is_real(&matrix) && mass.as_ref().is_none_or(is_real);
    let pairs = match is_real {
        true => solve(
            arguments,
            context,
            &matrix.into_real()?,
            mass.map(Matrix::into_real).transpose()?,
        ),
        false => solve(
            arguments,
            context,
            &matrix.into_complex(),
            mass.map(Matrix::into_complex),
        ),
    };
    let files = match &arguments.mass {
        Some(mass) => format!("{} with mass {}", arguments.file.display(), mass.display()),
        None => arguments.file.display().to_string(),
    };
    let pairs = pairs.context(files)?;
    context.warn(&pairs.warnings);
    Ok(describe(pairs, arguments.which, is_real))
}

fn solve<T: Scalar>(
    arguments: &Arguments,
    context: &Context,
    matrix: &CsMat<T>,
    mass: Option<CsMat<T>>,
) -> riemopt_core::Result<Pairs> {
    let which = match arguments.which {
        End::Smallest => Which::Smallest,
        End::Largest => Which::Largest,
        End::LargestModulus => Which::LargestModulus,
    };
    let method = match arguments.solver {
        Solver::Automatic => EigsMethod::Automatic,
        Solver::Dense => EigsMethod::Dense,
        Solver::Lanczos => EigsMethod::Lanczos,
        Solver::ShiftInvert => EigsMethod::ShiftInvert,
        Solver::JacobiDavidson => EigsMethod::JacobiDavidson,
        Solver::KrylovSchur => EigsMethod::KrylovSchur,
    };
    let eigs = Eigs::new(arguments.k)
        .which(which)
        .method(method)
        .certificate(!arguments.no_certificate)
        .seed(context.seed())
        .with_options(context.options());
    let eigs = arguments.near.into_iter().fold(eigs, Eigs::near);
    let pencil = Pencil::new(matrix);
    let pencil = mass.as_ref().map_or(pencil, |mass| pencil.mass(mass));
    context.compute(|| eigs.solve_general(pencil))
}

fn describe(pairs: Pairs, which: End, is_real: bool) -> Outcome {
    let has_real_values = pairs.values.iter().all(|value| value.im == 0.0);
    let figure = figure(&pairs, has_real_values);
    let spell = |(j, value): (usize, &Complex64)| {
        let (residual, error) = (pairs.residuals[j], pairs.errors[j]);
        let imaginary = format!(" {:>20}", format!("{:+.12e}i", value.im));
        let imaginary = if has_real_values { "" } else { &imaginary };
        format!(
            "{:>19}{imaginary}  residual {residual:.1e}  error {error:.1e}",
            format!("{:.12e}", value.re)
        )
    };
    let lines: Vec<_> = pairs.values.iter().enumerate().map(spell).collect();
    let vectors = pairs.vectors;
    let write = move |path: &Path| match is_real && has_real_values {
        true => riemopt_io::write_array(path, &vectors.mapv(|x| x.re)),
        false => riemopt_io::write_complex_array(path, &vectors),
    };
    let outcome = Outcome::with_writer(pairs.stop_reason, write);
    let outcome = match which == End::LargestModulus || !has_real_values {
        true => outcome.field("eigenvalues", pairs.values.to_vec()),
        false => outcome.field("eigenvalues", pairs.values.mapv(|value| value.re).to_vec()),
    };
    let certified = if pairs.certified {
        "yes: no eigenvalue was skipped"
    } else {
        "no"
    };
    outcome
        .field("residuals", pairs.residuals.to_vec())
        .field("errors", pairs.errors.to_vec())
        .field(
            "conditions",
            pairs.conditions.map(|conditions| conditions.to_vec()),
        )
        .field("certified", pairs.certified)
        .field("method", pairs.method)
        .field("iterations", pairs.iterations)
        .line("method", pairs.method)
        .line("certified", certified)
        .line("eigenvalues", lines.join("\n"))
        .history(pairs.history)
        .figure(figure)
}

fn figure(pairs: &Pairs, has_real_values: bool) -> Figure {
    let spectrum = Chart::new("Eigenvalues");
    let spectrum = match has_real_values {
        true => {
            let points = pairs
                .values
                .iter()
                .zip(1..)
                .map(|(value, index)| (f64::from(index), value.re));
            spectrum
                .x_label("index")
                .y_label("eigenvalue")
                .series(Series::scatter(points))
        }
        false => {
            let points = pairs.values.iter().map(|value| (value.re, value.im));
            spectrum
                .x_label("real part")
                .y_label("imaginary part")
                .series(Series::scatter(points))
        }
    };
    let progress = (pairs.history.len() > 1).then(|| riemopt::history::chart(&pairs.history));
    let charts: Vec<_> = [spectrum].into_iter().chain(progress).collect();
    Figure::grid(charts.len(), charts)
}
