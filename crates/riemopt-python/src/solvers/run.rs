//! One run, with its checkpoint.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use riemopt::{Algorithm, Checkpoint, Options, Result, Solution, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::space::{Space, Vector};

/// The most work that a crash loses, unless one iteration takes longer.
const BETWEEN_CHECKPOINTS: Duration = Duration::from_secs(10);

/// What all runs of a call share.
pub(super) struct Setting {
    pub(super) options: Options,
    pub(super) checkpoint: Option<PathBuf>,
}

impl Setting {
    /// Resumes from the checkpoint if there is one, and leaves one at the end.
    pub(super) fn run<S, P, K>(
        &self,
        solver: &S,
        problem: &P,
        start: Vector,
    ) -> Result<(Solution<Vector>, S::State)>
    where
        S: Algorithm<P, K, State: Serialize + DeserializeOwned> + Serialize,
        P: Source<K, Space = Space>,
    {
        let solver = solver.clone().with_options(self.options.clone());
        let Some(path) = &self.checkpoint else {
            return Ok(solver.start(problem, start)?.finish_with_state());
        };
        let mut run = match path.exists() {
            true => solver.resume(problem, &Checkpoint::load(path)?)?,
            false => solver.start(problem, start)?,
        };
        // The first save shows at once whether the file can be written.
        run.checkpoint()?.save(path)?;
        let (mut saved, mut warning) = (Instant::now(), None);
        loop {
            let reason = run.step();
            // A failed step may have left the state half changed.
            if reason.map_or(saved.elapsed() > BETWEEN_CHECKPOINTS, |reason| {
                reason != riemopt::StopReason::Failed
            }) {
                warning = run
                    .checkpoint()
                    .and_then(|checkpoint| checkpoint.save(path))
                    .err();
                saved = Instant::now();
            }
            if reason.is_some() {
                let (mut solution, state) = run.finish_with_state();
                solution
                    .warnings
                    .extend(warning.map(|error| format!("The checkpoint was not saved: {error}.")));
                return Ok((solution, state));
            }
        }
    }
}
