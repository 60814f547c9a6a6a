//! Single steps against their formulas, on a sum that is written by hand.

use std::cell::RefCell;

use ndarray::array;
use riemopt_core::{At, Configure, Objective, Result, Solver};
use riemopt_manifolds::Euclidean;
use riemopt_stochastic::{Adam, FiniteSum, Schedule, Sgd};

/// Twelve terms that are all −3x, and the batches that were asked for.
struct Slope(Euclidean, RefCell<Vec<usize>>);

impl Objective for Slope {
    type Manifold = Euclidean;
    type Cache = ();

    fn manifold(&self) -> &Euclidean {
        &self.0
    }

    fn cache(&self) {}

    fn cost(&self, at: At<'_, Euclidean>, (): &mut ()) -> Result<f64> {
        Ok(-3.0 * at.point[0])
    }

    fn gradient(&self, _: At<'_, Euclidean>, (): &mut (), out: &mut [f64]) -> Result<()> {
        out[0] = -3.0;
        Ok(())
    }
}

impl FiniteSum for Slope {
    fn terms(&self) -> usize {
        12
    }

    fn batch_size(&self) -> usize {
        3
    }

    fn batch_gradient(
        &self,
        at: At<'_, Euclidean>,
        (): &mut (),
        batch: &[usize],
        out: &mut [f64],
    ) -> Result<()> {
        self.1.borrow_mut().extend(batch);
        self.gradient(at, &mut (), out)
    }
}

fn slope() -> Slope {
    Slope(Euclidean::new(1).unwrap(), RefCell::default())
}

#[test]
fn each_epoch_takes_every_term_once_in_a_new_order() -> Result<()> {
    let problem = slope();
    Sgd::new()
        .step_size(1.0)
        .max_iterations(2)
        .minimize(&problem, array![0.0])?;
    let mut taken = problem.1.take();
    assert_ne!(taken[..12], taken[12..]);
    for epoch in taken.chunks_mut(12) {
        epoch.sort_unstable();
        assert!(epoch.iter().copied().eq(0..12));
    }
    Ok(())
}

#[test]
fn the_schedules_follow_their_formulas() -> Result<()> {
    // The factors at t = 0, 1 and 2.
    for (schedule, sum) in [
        (Schedule::Constant, 3.0),
        (Schedule::InverseTime(1.0), 1.0 + 1.0 / 2.0 + 1.0 / 3.0),
        (
            Schedule::InverseRoot(1.0),
            1.0 + 0.5_f64.sqrt() + 3.0_f64.sqrt().recip(),
        ),
        (Schedule::Exponential(1.0), 1.75),
        (Schedule::Cosine(2.0), 2.5),
    ] {
        let solver = Sgd::new().momentum(0.0).step_size(0.1).schedule(schedule);
        let solution = solver
            .steps_per_epoch(1)
            .max_iterations(3)
            .minimize(&slope(), array![0.0])?;
        assert!(
            (solution.point[0] - 0.3 * sum).abs() < 1e-15,
            "{schedule:?}: {solution}"
        );
    }
    Ok(())
}

#[test]
fn momentum_adds_up_and_adam_steps_by_its_step_size() -> Result<()> {
    let heavy = Sgd::new()
        .momentum(0.5)
        .step_size(1.0)
        .max_iterations(1)
        .minimize(&slope(), array![0.0])?;
    assert_eq!(heavy.point[0], 3.0 * (1.0 + 1.5 + 1.75 + 1.875));
    let adam = Adam::new()
        .step_size(0.25)
        .max_iterations(1)
        .minimize(&slope(), array![0.0])?;
    assert!((adam.point[0] - 1.0).abs() < 2e-8, "{adam}");
    Ok(())
}
