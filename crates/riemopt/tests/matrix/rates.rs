//! The Dennis-Moré ratio tends to 0 for the superlinear methods, and only for those.

use riemopt::Result;
use riemopt::prelude::*;

use crate::cases::spectrum;

#[test]
fn superlinear_methods_meet_the_condition_of_dennis_and_more() -> Result<()> {
    let stiefel = Stiefel::new(4, 2)?;
    let problem = Brockett::new(stiefel, &spectrum(4)?)?.preconditioned(false);
    let start = stiefel.random_point(&mut StdRng::seed_from_u64(1));
    // The median of the last three ratios. The Hessian's eigenvalues at the minimum run from 1 to 12.
    macro_rules! last_ratio {
        ($solver:expr) => {{
            let mut dennis_more = DennisMore::new();
            let run = $solver.tolerance(1e-13).start(&problem, start.clone())?;
            assert!(
                run.observe(dennis_more.observer(problem.gradient_field()))
                    .finish()
                    .converged()
            );
            let mut last: Vec<f64> = dennis_more
                .ratios()?
                .iter()
                .rev()
                .take(3)
                .copied()
                .collect();
            last.sort_by(f64::total_cmp);
            last[1]
        }};
    }
    assert!(last_ratio!(TrustRegion::new()) < 1e-3);
    assert!(last_ratio!(TrustRegion::sr1()) < 0.25);
    assert!(last_ratio!(Bfgs::new()) < 0.1);
    assert!(last_ratio!(Bfgs::new().ring_wirth()) < 0.1);
    assert!(last_ratio!(SteepestDescent::new()) > 1.0);
    Ok(())
}
