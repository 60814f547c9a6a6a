//! Parallel loops whose results do not depend on the number of threads.
//!
//! Work is cut by its size alone. Each task writes to its own place, and the caller adds the
//! results in order.

use rayon::prelude::*;
use riemopt_core::Result;
use riemopt_linalg::threads;

/// Waking a thread takes about as long as this many floating-point operations.
const LEAST_WORK: usize = 1 << 21;

/// How many of `count` items go into a task, if one item takes `work` operations and there are to
/// be at most `most` tasks.
pub(crate) fn length(count: usize, work: usize, most: usize) -> usize {
    let tasks = (count.saturating_mul(work) / LEAST_WORK).clamp(1, most.max(1));
    count.div_ceil(tasks).max(1)
}

/// Runs `work` on each task with its index. The error is that of the first task that fails.
pub(crate) fn for_each<T: Send>(
    tasks: &mut [T],
    work: impl Fn(usize, &mut T) -> Result<()> + Sync,
) -> Result<()> {
    run(tasks, &work)
}

type Work<'a, T> = dyn Fn(usize, &mut T) -> Result<()> + Sync + 'a;

fn run<T: Send>(tasks: &mut [T], work: &Work<'_, T>) -> Result<()> {
    threads::serial_blas(|| {
        if tasks.len() == 1 || threads::count() == 1 {
            return (tasks.iter_mut().enumerate()).try_for_each(|(index, task)| work(index, task));
        }
        let tasks = tasks.par_iter_mut().enumerate().with_max_len(1);
        let failure = tasks.find_map_first(|(index, task)| work(index, task).err());
        failure.map_or(Ok(()), Err)
    })
}
