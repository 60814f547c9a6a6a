//! Workspace for faer's routines.
#![allow(unsafe_code)]

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};

use crate::check::Check;
use crate::{Result, scratch};

/// From the pool, for work that repeats.
pub(crate) fn with_stack<R>(size: StackReq, work: impl FnOnce(&mut MemStack) -> R) -> R {
    let mut memory = scratch::vector::<f64>(size.unaligned_bytes_required().div_ceil(8));
    let bytes = size_of_val(&*memory);
    // SAFETY: the bytes are borrowed exclusively. The pool zeroes them before they are read again.
    work(MemStack::new(unsafe {
        std::slice::from_raw_parts_mut(memory.as_mut_ptr().cast(), bytes)
    }))
}

/// From the heap, for large work that is done once.
pub(crate) fn with_heap<R>(
    check: Check,
    size: StackReq,
    work: impl FnOnce(&mut MemStack) -> R,
) -> Result<R> {
    let mut memory = MemBuffer::try_new(size).map_err(|_| check.too_large())?;
    Ok(work(MemStack::new(&mut memory)))
}
