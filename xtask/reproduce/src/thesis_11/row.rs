//! The runs of one method.

use anyhow::Result;
use cpu_time::ThreadTime;
use riemopt::prelude::*;
use riemopt::{Algorithm, PointOf};
use riemopt_reproduce::median;

const TOLERANCE: f64 = 1e-6;

/// iter, nf, ng, nH, nV and nR.
pub(super) type Work = [u32; 6];

pub(super) struct Trial {
    pub(super) work: Work,
    pub(super) seconds: f64,
    pub(super) is_solved: bool,
    pub(super) cost: f64,
}

pub(super) struct Row {
    pub(super) trials: Vec<Trial>,
    /// The seconds and the norm of the gradient at each iterate of the first instance.
    pub(super) curve: Vec<(f64, f64)>,
}

impl Row {
    /// Runs with the thesis's tolerance.
    pub(super) fn new<P: Objective>(
        solver: impl Algorithm<P>,
        instances: &[(P, PointOf<P>)],
    ) -> Result<Self> {
        Self::configured(solver.tolerance(TOLERANCE), instances)
    }

    /// Runs until the gradient meets the thesis's tolerance, or the solver stops by itself.
    pub(super) fn configured<P: Objective>(
        solver: impl Algorithm<P>,
        instances: &[(P, PointOf<P>)],
    ) -> Result<Self> {
        let solver = solver.max_iterations(200_000);
        let (mut trials, mut curve) = (Vec::new(), Vec::new());
        for (problem, start) in instances {
            let clock = ThreadTime::now();
            let mut run = solver.start(problem, start.clone())?;
            let target = TOLERANCE * run.iterate().gradient_norm();
            let mut stop_reason = None;
            let is_solved = loop {
                let norm = run.iterate().gradient_norm();
                if trials.is_empty() {
                    curve.push((clock.elapsed().as_secs_f64(), norm));
                }
                if norm <= target || stop_reason.is_some() {
                    break norm <= target || stop_reason.is_some_and(StopReason::converged);
                }
                stop_reason = run.step();
            };
            let (seconds, counts) = (clock.elapsed().as_secs_f64(), run.iterate().counts());
            let work = [
                run.record().iteration + 1,
                counts.costs,
                counts.gradients,
                counts.hessians + counts.model_products,
                counts.transports,
                counts.retractions,
            ];
            trials.push(Trial {
                work: work.map(|count| count as u32),
                seconds,
                is_solved,
                cost: run.record().cost,
            });
        }
        Ok(Self { trials, curve })
    }

    /// The median of one entry of [`Work`].
    pub(super) fn count(&self, index: usize) -> f64 {
        median(self.trials.iter().map(|trial| trial.work[index].into()))
    }

    pub(super) fn iterations(&self) -> f64 {
        self.count(0)
    }

    pub(super) fn costs(&self) -> f64 {
        self.count(1)
    }

    pub(super) fn gradients(&self) -> f64 {
        self.count(2)
    }

    pub(super) fn seconds(&self) -> f64 {
        median(self.trials.iter().map(|trial| trial.seconds))
    }

    pub(super) fn solved(&self) -> usize {
        self.trials.iter().filter(|trial| trial.is_solved).count()
    }

    pub(super) fn solves_all(&self) -> bool {
        self.solved() == self.trials.len()
    }
}
