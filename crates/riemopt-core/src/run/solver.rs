//! What a solver is.

use std::time::Instant;

use crate::iterate::Source;
use crate::{
    Configure, Iterate, Manifold, Minimum, Multistart, Objective, PointOf, Result, Run, Solution,
    StopReason, VectorField, Zero,
};

/// The ways to run a solver. Its mathematics is in [`Algorithm`].
pub trait Solver: Configure + Clone {
    /// The name by which a checkpoint knows this solver. It never changes.
    const NAME: &'static str;

    /// Whether the products that it counts are with a Jacobian, although it minimizes.
    #[doc(hidden)]
    const USES_JACOBIAN: bool = false;

    /// Minimizes a cost from `start`.
    ///
    /// An error means that the run could not begin. Once it has begun it gives a [`Solution`],
    /// whose [`stop_reason`](Solution::stop_reason) says how it ended.
    fn minimize<P: Objective>(&self, problem: &P, start: PointOf<P>) -> Result<Solution<PointOf<P>>>
    where
        Self: Algorithm<P>,
    {
        Ok(self.start::<P, Minimum>(problem, start)?.finish())
    }

    /// Seeks a zero of a vector field from `start`. Errors are as for [`minimize`](Self::minimize).
    fn find_zero<F: VectorField>(
        &self,
        field: &F,
        start: <F::Manifold as Manifold>::Point,
    ) -> Result<Solution<<F::Manifold as Manifold>::Point>>
    where
        Self: Algorithm<F, Zero>,
    {
        Ok(self.start::<F, Zero>(field, start)?.finish())
    }

    /// Begins a run, which can then be observed, given stopping rules or driven step by step.
    fn start<'a, P: Source<K>, K>(
        &self,
        problem: &'a P,
        start: <P::Space as Manifold>::Point,
    ) -> Result<Run<'a, Self, P, K>>
    where
        Self: Algorithm<P, K>,
    {
        let clock = Instant::now();
        let frame = problem.space().frame(&start)?;
        let iterate = Iterate::with_frame(problem, start, frame, self.uses_gradient())?;
        Run::new(self.clone(), iterate, clock)
    }

    /// Begins a run at a point that is already evaluated, for a caller that has looked at the
    /// problem in order to choose the solver.
    fn start_from<'a, P: Source<K>, K>(
        &self,
        iterate: Iterate<'a, P, K>,
    ) -> Result<Run<'a, Self, P, K>>
    where
        Self: Algorithm<P, K>,
    {
        Run::new(self.clone(), iterate, Instant::now())
    }

    /// Continues the run that made `checkpoint`, under this solver's tolerances and limits.
    ///
    /// It is an error if the method, one of its parameters or the problem differs.
    #[cfg(feature = "checkpoint")]
    fn resume<'a, P: Source<K>, K>(
        &self,
        problem: &'a P,
        checkpoint: &crate::Checkpoint,
    ) -> Result<Run<'a, Self, P, K>>
    where
        Self: Algorithm<P, K, State: serde::de::DeserializeOwned> + serde::Serialize,
        P::Space: Manifold<Point: serde::de::DeserializeOwned, Frame: serde::de::DeserializeOwned>,
    {
        Run::resume(self.clone(), problem, checkpoint)
    }

    /// Runs from each start, in parallel. The result does not depend on the number of threads,
    /// unless a time limit or a cancellation ends the runs.
    ///
    /// A run that cannot begin ends at its start with [`StopReason::Failed`] and an infinite cost. It is an
    /// error if there is no start, or if no run can begin.
    fn multistart<P: Source<K> + Sync, K>(
        &self,
        problem: &P,
        starts: impl IntoIterator<Item = <P::Space as Manifold>::Point>,
    ) -> Result<Multistart<<P::Space as Manifold>::Point>>
    where
        Self: Algorithm<P, K> + Sync,
    {
        let solve = |start| Ok(self.start::<P, K>(problem, start)?.finish());
        Multistart::run(starts.into_iter().collect(), self.ranks_by_cost(), &solve)
    }
}

/// One iteration of a method, for problems of type `P`.
///
/// `S: Algorithm<P>` says that `S` minimizes the objective `P`, and `S: Algorithm<F, Zero>` that
/// it finds zeros of the field `F`. Stopping, counting and observing are the loop's business.
#[diagnostic::on_unimplemented(
    message = "the solver `{Self}` cannot run on `{P}`",
    note = "minimizers take an `Objective`, zero finders a `VectorField`; some also need a capability of the manifold"
)]
pub trait Algorithm<P: Source<K>, K = Minimum>: Solver {
    /// All that the method remembers between iterations, as plain data in the current frame.
    type State;

    /// Checks the configuration and sets up the state. The dimension and the gradient may be zero.
    fn initialize(&self, at: &mut Iterate<'_, P, K>) -> Result<Self::State>;

    /// One iteration, which does bounded work. The residual is not zero.
    fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, P, K>) -> Result<Step>;

    /// The method's own measure of stationarity, if that is not the norm of the gradient or field.
    fn residual(&self, state: &Self::State) -> Option<f64> {
        let _ = state;
        None
    }

    /// The value at the current point of a term that the method adds to the problem's cost. Records
    /// and solutions report the sum.
    fn penalty(&self, state: &Self::State) -> f64 {
        let _ = state;
        0.0
    }

    /// Checks that a stored state still fits, for a method that holds part of the problem itself.
    /// The loop compares the cost and the gradient.
    fn check_resumed(&self, state: &Self::State, at: &mut Iterate<'_, P, K>) -> Result<()> {
        let _ = (state, at);
        Ok(())
    }

    /// Whether a lower cost makes a point better. If not, as under constraints, a lower residual does.
    fn ranks_by_cost(&self) -> bool {
        true
    }

    /// Whether the method needs the gradient at every point that it accepts.
    ///
    /// If not, the loop evaluates none, and [`Iterate::gradient`] is empty. The method must then have a
    /// [`residual`](Self::residual), and notice by itself when it stalls.
    fn uses_gradient(&self) -> bool {
        true
    }
}

/// The outcome of one iteration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// The iteration is complete, whether or not the point moved.
    Continue,
    /// The method cannot go on. This does not count as an iteration.
    Stop(StopReason),
}
