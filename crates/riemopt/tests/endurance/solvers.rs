//! Every solver behind one type.

use riemopt::prelude::*;
use riemopt::{Checkpoint, Result};

use crate::case::Case;

/// How a run ended, and its checkpoint from that moment.
pub(crate) type Outcome = Result<(Solution<Array1<f64>>, Checkpoint)>;

pub(crate) struct Entry {
    pub(crate) name: &'static str,
    /// Starts a run, or resumes one.
    pub(crate) run: fn(&Case, Options, Option<&Checkpoint>) -> Outcome,
}

impl Entry {
    pub(crate) fn solve(&self, case: &Case) -> Solution<Array1<f64>> {
        let outcome = (self.run)(case, Options::new(), None);
        outcome
            .unwrap_or_else(|error| panic!("{}: {error}", self.name))
            .0
    }

    /// How near to the answer a converged run must be. The barrier method bounds the cost, whose
    /// error is the square of the point's, and the nonsmooth methods stop within a radius.
    pub(crate) fn accuracy(&self) -> f64 {
        match self.name {
            "path-following" | "gradient-sampling" | "nonsmooth-bfgs" => 1e-4,
            _ => 1e-7,
        }
    }
}

macro_rules! entries {
    ($case:ident; $($name:literal: $solver:expr, $problem:expr;)*) => {
        vec![$(Entry {
            name: $name,
            run: |$case, options, checkpoint| {
                let solver = $solver.with_options(options);
                // The scrutinee keeps the problem's temporaries alive.
                match &$problem {
                    problem => {
                        let mut run = match checkpoint {
                            Some(checkpoint) => solver.resume(problem, checkpoint)?,
                            None => solver.start(problem, $case.start.clone())?,
                        };
                        while run.step().is_none() {}
                        let checkpoint = run.checkpoint()?;
                        Ok((run.finish(), checkpoint))
                    }
                }
            },
        }),*]
    };
}

pub(crate) fn all() -> Vec<Entry> {
    entries! { case;
        "steepest-descent": SteepestDescent::new(), case.cost();
        "barzilai-borwein": BarzilaiBorwein::new(), case.cost();
        "conjugate-gradient": ConjugateGradient::new(), case.cost();
        "exact-conjugate-gradient": ConjugateGradient::new().line_search(Exact::new()), case.cost();
        "lbfgs": Lbfgs::new(), case.cost();
        "bfgs": Bfgs::new(), case.cost();
        "direct-davidon": Broyden::new().update(BroydenUpdate::Davidon).form(BroydenForm::Direct), case.cost();
        "trust-region": TrustRegion::new(), case.cost();
        "cubic-regularization": CubicRegularization::new(), case.cost();
        "basin-hopping": BasinHopping::new(Lbfgs::new()).hops(3), case.cost();
        "sr1": TrustRegion::sr1(), case.cost();
        "limited-sr1": TrustRegion::limited_sr1(), case.cost();
        "linear-trust-region": TrustRegion::steepest_descent(), case.cost();
        "gradient-sampling": GradientSampling::new(), case.cost();
        "nonsmooth-bfgs": NonsmoothBfgs::new(), case.cost();
        "newton": Newton::new(), case.cost().gradient_field();
        "matrix-free-newton": Newton::new().equation(Equation::matrix_free()), case.cost().gradient_field();
        "plain-newton": Newton::plain(), case.cost().gradient_field();
        "damped-newton": Newton::damped(), case.cost().gradient_field();
        "self-concordant": SelfConcordant::new(), case.cost();
        "path-following": PathFollowing::new(),
            BarrierProblem::new(&case.cost(), &case.barrier(), case.start.len() as f64)?;
        "levenberg-marquardt": LevenbergMarquardt::new(), case.least_squares();
        "augmented-lagrangian": AugmentedLagrangian::new(Lbfgs::new()).subject_to(case.constraints()), case.cost();
    }
}

/// The solvers that go by random samples. They take many more iterations to fewer digits.
pub(crate) fn sampling() -> Vec<Entry> {
    entries! { case;
        "nelder-mead": NelderMead::new(), case.cost();
        "particle-swarm": ParticleSwarm::new(), case.cost();
        "cmaes": Cmaes::new().restarts(1), case.cost();
        "sgd": Sgd::new(), case.sum(&case.rows(), 2)?;
        "adam": Adam::new(), case.sum(&case.rows(), 2)?;
        "svrg": Svrg::new(), case.sum(&case.rows(), 2)?;
    }
}
