//! Reproductions of the five texts: one module each, behind the feature of its name.

#[cfg(any(
    feature = "demo",
    feature = "damped-newton",
    feature = "modified-armijo"
))]
mod cone;
#[cfg(feature = "damped-newton")]
mod damped_newton;
#[cfg(feature = "demo")]
mod demo;
#[cfg(feature = "modified-armijo")]
mod modified_armijo;
#[cfg(feature = "newton-eigen")]
mod newton_eigen;
#[cfg(feature = "self-concordant")]
mod self_concordant;
#[cfg(feature = "thesis-11")]
mod thesis_11;
#[cfg(feature = "thesis-12")]
mod thesis_12;
#[cfg(feature = "thesis-13")]
mod thesis_13;
#[cfg(feature = "thesis-14")]
mod thesis_14;

use std::process::ExitCode;

use riemopt_reproduce::Reproduction;

/// In the order of the full report.
const REPRODUCTIONS: &[Reproduction] = &[
    #[cfg(feature = "demo")]
    Reproduction {
        name: "demo",
        title: "Newton's method and a mean on the positive definite cone",
        run: demo::run,
    },
    #[cfg(feature = "damped-newton")]
    Reproduction {
        name: "damped-newton",
        title: "Bortoloti, Fernandes, Ferreira and Yuan, Damped Newton's Method on Riemannian Manifolds",
        run: damped_newton::run,
    },
    #[cfg(feature = "modified-armijo")]
    Reproduction {
        name: "modified-armijo",
        title: "Bortoloti and Fernandes, A modified Armijo for damping a Riemannian Newton-type method",
        run: modified_armijo::run,
    },
    #[cfg(feature = "self-concordant")]
    Reproduction {
        name: "self-concordant",
        title: "Jiang, Moore and Ji, Self-concordant functions for optimization on smooth manifolds",
        run: self_concordant::run,
    },
    #[cfg(feature = "newton-eigen")]
    Reproduction {
        name: "newton-eigen",
        title: "Absil, Mahony and Sepulchre, Optimization Algorithms on Matrix Manifolds, chapter 6",
        run: newton_eigen::run,
    },
    #[cfg(feature = "thesis-11")]
    Reproduction {
        name: "thesis-11",
        title: "Huang, chapter 11: quasi-Newton and nonsmooth methods",
        run: thesis_11::run,
    },
    #[cfg(feature = "thesis-12")]
    Reproduction {
        name: "thesis-12",
        title: "Huang, chapter 12: joint diagonalization and rotation synchronization",
        run: thesis_12::run,
    },
    #[cfg(feature = "thesis-13")]
    Reproduction {
        name: "thesis-13",
        title: "Huang, chapter 13: elastic shape analysis",
        run: thesis_13::run,
    },
    #[cfg(feature = "thesis-14")]
    Reproduction {
        name: "thesis-14",
        title: "Huang, chapter 14: secant-based dimension reduction",
        run: thesis_14::run,
    },
];

fn main() -> ExitCode {
    riemopt_reproduce::main(REPRODUCTIONS)
}
