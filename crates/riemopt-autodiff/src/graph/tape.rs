//! The graph that this thread is recording into.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU32, Ordering};

use riemopt_core::{Error, Result};

use super::{Graph, Id};
use crate::Tensor;

/// The most nodes in a graph, with its derivatives. They take about 2 GB.
const MOST_NODES: usize = 8_000_000;

/// The most axes of an array.
pub(crate) const MOST_AXES: usize = 12;

struct Tape {
    graph: Graph,
    /// Tells this recording's tensors from those of any other.
    epoch: u32,
    /// The first one. Recording goes on with NaN in place of the result.
    error: Option<Error>,
}

thread_local! {
    static TAPES: RefCell<Vec<Tape>> = const { RefCell::new(Vec::new()) };
}

/// Lets operations on tensors add to `graph` during `work`.
pub(crate) fn record<T>(graph: &mut Graph, work: impl FnOnce() -> T) -> Result<T> {
    /// Takes the graph back, also after a panic.
    struct Guard<'a>(&'a mut Graph);

    impl Drop for Guard<'_> {
        fn drop(&mut self) {
            *self.0 = TAPES
                .with_borrow_mut(Vec::pop)
                .map(|tape| tape.graph)
                .unwrap_or_default();
        }
    }

    static EPOCHS: AtomicU32 = AtomicU32::new(1);
    let tape = Tape {
        graph: std::mem::take(graph),
        epoch: EPOCHS.fetch_add(1, Ordering::Relaxed),
        error: None,
    };
    TAPES.with_borrow_mut(|tapes| tapes.push(tape));
    let _guard = Guard(graph);
    let result = work();
    take_error().map_or(Ok(result), Err)
}

pub(crate) fn is_open() -> bool {
    TAPES.with_borrow(|tapes| !tapes.is_empty())
}

pub(crate) fn take_error() -> Option<Error> {
    TAPES.with_borrow_mut(|tapes| tapes.last_mut()?.error.take())
}

/// Runs `work` on the graph and the nodes of the real parts of `tensors`.
///
/// # Panics
/// Outside a recording.
pub(crate) fn with<T, const N: usize>(
    tensors: [Tensor; N],
    work: impl FnOnce(&mut Graph, [Id; N]) -> T,
) -> T {
    TAPES.with_borrow_mut(|tapes| {
        let tape = tapes
            .last_mut()
            .expect("a Tensor exists only inside the closure that is traced");
        let ids = tensors.map(|tensor| {
            if tensor.epoch == tape.epoch {
                return tensor.re as Id;
            }
            tape.error.get_or_insert_with(|| {
                Error::invalid("a tensor", "from another recording", "from this one")
            });
            tape.graph.fill(f64::NAN, &[])
        });
        work(&mut tape.graph, ids)
    })
}

/// The tensor of the node that `work` adds.
pub(crate) fn build<const N: usize>(
    tensors: [Tensor; N],
    work: impl FnOnce(&mut Graph, [Id; N]) -> Id,
) -> Tensor {
    tensor(with(tensors, work))
}

pub(crate) fn tensor(id: Id) -> Tensor {
    let (epoch, axes) = TAPES.with_borrow(|tapes| {
        tapes
            .last()
            .map_or((0, 0), |tape| (tape.epoch, tape.graph[id].shape.len()))
    });
    if id > MOST_NODES {
        let advice = "at most 8,000,000 with their derivatives; use operations on whole arrays in place of loops";
        fail(Error::invalid(
            "the number of operations",
            "too large",
            advice,
        ))
    } else if axes > MOST_AXES {
        fail(Error::invalid("the number of axes", axes, "at most 12"))
    } else {
        Tensor {
            re: id as u32,
            im: None,
            epoch,
        }
    }
}

pub(crate) fn fail(error: Error) -> Tensor {
    let re = with([], |graph, []| graph.fill(f64::NAN, &[])) as u32;
    TAPES.with_borrow_mut(|tapes| {
        let epoch = tapes.last_mut().map_or(0, |tape| {
            tape.error.get_or_insert(error);
            tape.epoch
        });
        Tensor {
            re,
            im: None,
            epoch,
        }
    })
}
