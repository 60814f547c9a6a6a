//! Descent that trusts the preconditioner for the length of a step.

use riemopt_core::{
    Algorithm, Configure, Iterate, Objective, Options, Result, Solver, Step, StopReason,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::scale;
use riemopt_step::{Armijo, LineSearch};

/// `x ← retract(x, −t P grad f)`, where an Armijo search for `t` starts from 1 every time.
#[derive(Debug, Clone, Default)]
pub(super) struct UnitDescent(Options);

impl Configure for UnitDescent {
    fn options(&self) -> &Options {
        &self.0
    }

    fn options_mut(&mut self) -> &mut Options {
        &mut self.0
    }
}

impl Solver for UnitDescent {
    const NAME: &'static str = "UnitDescent";
}

impl<P: Objective> Algorithm<P> for UnitDescent {
    type State = ();

    fn initialize(&self, _: &mut Iterate<'_, P>) -> Result<()> {
        Ok(())
    }

    fn step(&self, memory: &mut (), at: &mut Iterate<'_, P>) -> Result<Step> {
        let [mut downhill, mut direction] = [(); 2].map(|()| scratch::vector(at.dimension()));
        downhill.copy_from_slice(at.gradient());
        scale(-1.0, &mut downhill);
        at.precondition(&downhill, &mut direction)?;
        Ok(match Armijo::new().advance(memory, at, &direction, 1.0)? {
            Some(_) => Step::Continue,
            None => Step::Stop(StopReason::Stalled),
        })
    }
}
