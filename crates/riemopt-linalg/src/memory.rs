//! Hints to the system and the processor, for arrays that outgrow the caches. They change no result.
#![allow(unsafe_code)]

/// Asks for huge pages behind the room of a large vector, before it is written. Faults and misses of
/// the address cache otherwise take a good part of a pass over it.
pub fn in_huge_pages<T>(vector: Vec<T>) -> Vec<T> {
    #[cfg(target_os = "linux")]
    {
        const HUGE: usize = 1 << 21;
        let (start, bytes) = (
            vector.as_ptr().cast::<u8>(),
            vector.capacity() * size_of::<T>(),
        );
        if bytes >= 2 * HUGE {
            let skipped = start.align_offset(HUGE);
            let (start, bytes) = (start.wrapping_add(skipped), (bytes - skipped) / HUGE * HUGE);
            // SAFETY: the range lies in the vector's allocation, and this advice leaves its contents alone.
            unsafe { libc::madvise(start.cast_mut().cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }
    vector
}

/// How many reals before they are needed to ask for those of a stream.
pub(crate) const AHEAD: usize = 512;

/// Begins to load the cache line of `values[index]`, which need not exist.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], index: usize) {
    let address = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
