//! Containers that wipe themselves and cannot be printed.

use alloc::{vec, vec::Vec};
use core::fmt;
use core::hint::black_box;
use core::ops::{Deref, DerefMut};

use bytemuck::Pod;
use rand_core::CryptoRng;
use subtle::Choice;
use zeroize::{Zeroize, optimization_barrier};

/// 128 secret bits that expand to masks or shares.
#[derive(Clone)]
pub struct Seed([u8; Seed::BYTES]);

impl Seed {
    pub const BYTES: usize = 16;

    pub fn from_bytes(bytes: [u8; Self::BYTES]) -> Self {
        Self(bytes)
    }

    pub fn random(rng: &mut impl CryptoRng) -> Self {
        let mut seed = Self([0; Self::BYTES]);
        rng.fill_bytes(&mut seed.0);
        seed
    }

    pub fn as_bytes(&self) -> &[u8; Self::BYTES] {
        &self.0
    }
}

impl Drop for Seed {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for Seed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Seed(..)")
    }
}

/// A buffer of fixed length, wiped on drop at `memset` speed: a session holds megabytes of these.
pub struct Wiped<T: Pod>(Vec<T>);

impl<T: Pod> Wiped<T> {
    pub fn zeroed(len: usize) -> Self {
        Self(vec![T::zeroed(); len])
    }
}

impl<T: Pod> Default for Wiped<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Pod> From<Vec<T>> for Wiped<T> {
    fn from(items: Vec<T>) -> Self {
        Self(items)
    }
}

/// The iterator should know its length, or growing the buffer leaves copies behind.
impl<T: Pod> FromIterator<T> for Wiped<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(items.into_iter().collect())
    }
}

impl<T: Pod> Deref for Wiped<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Pod> DerefMut for Wiped<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T: Pod> AsRef<[T]> for Wiped<T> {
    fn as_ref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Pod> Drop for Wiped<T> {
    fn drop(&mut self) {
        wipe(&mut self.0);
    }
}

impl<T: Pod> fmt::Debug for Wiped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Wiped({} items)", self.0.len())
    }
}

/// Makes public whether a check on secrets passed, so that it may decide a branch.
///
/// The constant-time check in `spec/` allows a branch on a secret in this function alone. It needs
/// the function's name, and a real branch after which the result no longer counts as secret.
#[inline(never)]
pub(crate) fn reveal(passed: Choice) -> bool {
    if bool::from(passed) { black_box(true) } else { black_box(false) }
}

/// Zeroes `items` in a way that the optimiser keeps.
pub fn wipe<T: Pod>(items: &mut [T]) {
    bytemuck::fill_zeroes(items);
    optimization_barrier(items);
}
