//! Which inputs valgrind is to follow.

use std::convert::Infallible;

use rand_core::utils::next_word_via_fill;
use rand_core::{TryCryptoRng, TryRng};

use crate::valgrind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Secret {
    Seeds,
    Templates,
    NamedRows,
    Embedding,
}

#[derive(Clone, Copy)]
pub struct Secrets<'a>(pub &'a [Secret]);

impl Secrets<'_> {
    pub const ALL: Self =
        Self(&[Secret::Seeds, Secret::Templates, Secret::NamedRows, Secret::Embedding]);

    pub fn mark<T: ?Sized>(self, kind: Secret, value: &mut T) {
        if self.0.contains(&kind) {
            valgrind::make_secret(value);
        }
    }
}

/// A vector's randomness: BLAKE3's endless output for the vector's name.
pub struct Randomness<'a>(blake3::OutputReader, Secrets<'a>);

impl<'a> Randomness<'a> {
    pub fn new(name: &str, secrets: Secrets<'a>) -> Self {
        Self(blake3::Hasher::new().update(name.as_bytes()).finalize_xof(), secrets)
    }
}

impl TryRng for Randomness<'_> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.fill(bytes);
        self.1.mark(Secret::Seeds, bytes);
        Ok(())
    }
}

impl TryCryptoRng for Randomness<'_> {}
