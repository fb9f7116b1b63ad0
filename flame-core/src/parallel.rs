//! Threads for large galleries. Small ones stay on the calling thread, so they never queue behind
//! a large one.

use alloc::vec::Vec;

/// The number of rows or gates from which threads pay for themselves.
#[cfg(feature = "threads")]
const LARGE: usize = 4096;

/// Maps `work` over `pieces`, which together hold `size` rows or gates.
pub fn map<T: Send, R: Send>(
    size: usize,
    pieces: impl Iterator<Item = T>,
    work: impl Fn(T) -> R + Send + Sync,
) -> Vec<R> {
    #[cfg(feature = "threads")]
    if size >= LARGE {
        use rayon::prelude::*;
        return pieces.collect::<Vec<_>>().into_par_iter().map(work).collect();
    }
    let _ = size;
    pieces.map(work).collect()
}
