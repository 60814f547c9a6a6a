//! The check that comes before a large allocation, and hints for arrays that outgrow the caches.
#![allow(unsafe_code)]

use std::fmt::Display;

use crate::{Error, Result};

/// No one request may exceed 1 TiB, whatever the system reports.
const MOST_BYTES: f64 = (1_u64 << 40) as f64;

/// Asking the system takes tens of microseconds, so smaller requests pass unasked.
const UNCHECKED_BYTES: f64 = (32 << 20) as f64;

/// Checks that the process can have as many further reals as the product of `lengths`.
///
/// Rust aborts when an allocation fails, and Linux kills a process that touches more than there is. So
/// whatever sizes its arrays by a caller's input asks here first.
///
/// ```
/// use riemopt_linalg::memory;
///
/// assert!(memory::require("a matrix", &[100, 100]).is_ok());
/// let error = memory::require("a matrix", &[1 << 20, 1 << 20]).unwrap_err();
/// assert!(error.to_string().starts_with("a matrix would take 8.0 TiB"));
/// ```
pub fn require(what: impl Display, lengths: &[usize]) -> Result<()> {
    let needed = lengths.iter().fold(8.0, |bytes, &n| bytes * n as f64);
    if needed <= UNCHECKED_BYTES {
        return Ok(());
    }
    match available() {
        available if needed <= available => Ok(()),
        available => Err(Error::Memory {
            what: what.to_string(),
            needed,
            available,
        }),
    }
}

/// The bytes that the process may still have: on Linux the least of the free memory and what its
/// resource limits and its control group leave.
fn available() -> f64 {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let field = |text: &str, name: &str| -> Option<f64> {
        let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let [system, status, limits] =
        ["/proc/meminfo", "/proc/self/status", "/proc/self/limits"].map(read);
    let kilobytes = |text: &str, name: &str| Some(1024.0 * field(text, name)?);
    let left = |limit: Option<f64>, used: &str| Some(limit? - kilobytes(&status, used)?);
    let group = field(&read("/sys/fs/cgroup/memory.max"), "")
        .or_else(|| field(&read("/sys/fs/cgroup/memory/memory.limit_in_bytes"), ""));
    let swap = kilobytes(&system, "SwapFree:").unwrap_or(0.0);
    [
        kilobytes(&system, "MemAvailable:").map(|free| free + swap),
        left(field(&limits, "Max address space"), "VmSize:"),
        left(field(&limits, "Max data size"), "VmData:"),
        left(group, "RssAnon:"),
    ]
    .into_iter()
    .flatten()
    .fold(MOST_BYTES, f64::min)
    .max(0.0)
}

pub(crate) fn in_units(bytes: f64) -> String {
    let power = ((bytes.log2() / 10.0) as i32).clamp(2, 6);
    let unit = ["MiB", "GiB", "TiB", "PiB", "EiB"][power as usize - 2];
    format!("{:.1} {unit}", bytes / 1024_f64.powi(power))
}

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

/// Begins to load these entries into the cache. They need not exist.
#[inline(always)]
pub fn prefetch_all(values: &[f64], entries: std::ops::Range<usize>) {
    entries.step_by(8).for_each(|index| prefetch(values, index));
}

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
