//! A solver that does without the gradient.

use riemopt_core::ndarray::{Array1, array};
use riemopt_core::{Algorithm, Error, Iterate, Objective, Options, Problem, Result, Solver, Step};
use riemopt_manifolds::Euclidean;

/// Steps to the right, and halves a step that does not descend.
#[derive(Clone)]
struct Creep {
    options: Options,
    has_residual: bool,
}

riemopt_core::configure!(Creep);

impl Solver for Creep {
    const NAME: &'static str = "Creep";
}

impl<P: Objective> Algorithm<P> for Creep {
    type State = f64;

    fn initialize(&self, _: &mut Iterate<'_, P>) -> Result<f64> {
        Ok(1.0)
    }

    fn step(&self, length: &mut f64, at: &mut Iterate<'_, P>) -> Result<Step> {
        assert!(at.gradient().is_empty());
        if !(at.try_step(&[1.0], *length)? < at.cost() && at.accept()?) {
            *length /= 2.0;
        }
        Ok(Step::Continue)
    }

    fn residual(&self, length: &f64) -> Option<f64> {
        self.has_residual.then_some(*length)
    }

    fn uses_gradient(&self) -> bool {
        false
    }
}

#[test]
fn it_is_given_none_and_must_bring_a_residual() -> Result<()> {
    let line = Euclidean::new(1)?;
    let problem = Problem::new(&line, |x| x[0] * (x[0] - 6.0))
        .euclidean_gradient(|_| Err::<Array1<f64>, _>("no gradient is to be taken"));
    let [honest, silent] = [true, false].map(|has_residual| {
        let options = Options::new();
        Creep {
            options,
            has_residual,
        }
        .minimize(&problem, array![0.0])
    });
    let solution = honest?;
    assert!(solution.converged() && solution.cost == -9.0, "{solution}");
    assert_eq!(solution.counts.costs, solution.iterations + 1);
    assert!(matches!(silent, Err(Error::InvalidArgument { .. })));
    Ok(())
}
