//! Hints to the cache.

#![allow(unsafe_code)]

const CACHE_LINE: usize = 64;

/// Asks for memory that will soon be read.
#[inline(always)]
pub fn prefetch<T>(items: &[T]) {
    (0..size_of_val(items)).step_by(CACHE_LINE).for_each(|offset| hint(items, offset));
}

/// Asks for the line that holds item `at`. Past the end it does no harm.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn prefetch_line<T>(items: &[T], at: usize) {
    hint(items, at * size_of::<T>());
}

#[inline(always)]
fn hint<T>(items: &[T], offset: usize) {
    let address = items.as_ptr().cast::<i8>().wrapping_add(offset);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch reads nothing and cannot fault.
    unsafe {
        core::arch::x86_64::_mm_prefetch::<{ core::arch::x86_64::_MM_HINT_T0 }>(address);
    }
    let _ = address;
}
