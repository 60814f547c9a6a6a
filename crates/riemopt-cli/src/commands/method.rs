//! The `--solver` of the commands whose routine takes a [`Method`].

use riemopt::Method;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(crate) enum Solver {
    /// The trust-region method with the exact Hessian
    #[default]
    TrustRegion,
    /// Limited-memory BFGS
    Lbfgs,
}

impl From<Solver> for Method {
    fn from(solver: Solver) -> Self {
        match solver {
            Solver::TrustRegion => Self::TrustRegion,
            Solver::Lbfgs => Self::Lbfgs,
        }
    }
}
