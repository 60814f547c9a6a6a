//! No iteration allocates, once the thread's pool of temporaries is warm.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use riemopt::Result;
use riemopt::prelude::*;

use crate::cases::{self, Case};
use crate::solvers;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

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
            let allocations = || {
                let (mut first, mut last) = (None, 0);
                let options = Options::new().tolerance(1e-6).max_iterations(30);
                solver.watch(&problem, &start, options, &mut |record| {
                    last = ALLOCATIONS.get();
                    // The run boxes its observer after the call for the start.
                    if record.iteration == 1 {
                        first = Some(last);
                    }
                });
                last - first.unwrap()
            };
            // Buffers change places in the pool, so it takes a few runs until each is large enough.
            if (0..4).all(|_| allocations() > 0) {
                faults += &format!("{} on {name}: {}\n", solver.name, allocations());
            }
        }
    }
    assert!(faults.is_empty(), "{faults}");
    Ok(())
}
