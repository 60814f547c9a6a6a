//! No iteration allocates, once the thread's pool of temporaries is warm.

use riemopt::Result;
use riemopt::prelude::*;

use crate::cases::{self, Case};
use crate::solvers;

#[test]
fn no_solver_allocates_in_an_iteration_on_the_main_manifolds() -> Result<()> {
    let (solvers, mut faults) = (solvers::all(), String::new());
    for Case {
        name,
        problem,
        start,
        ..
    } in cases::main()?
    {
        for solver in &solvers {
            let count = |iterations| {
                let options = Options::new().tolerance(1e-6).max_iterations(iterations);
                allocation_counter::measure(|| drop(solver.solve(&problem, &start, options)))
                    .count_total
            };
            let allocations = || count(30).saturating_sub(count(1));
            // Buffers change places in the pool, so it takes a few runs until each is large enough.
            if (0..4).all(|_| allocations() > 0) {
                faults += &format!("{} on {name}: {}\n", solver.name, allocations());
            }
        }
    }
    assert!(faults.is_empty(), "{faults}");
    Ok(())
}
