//! The loops that touch every word of a gallery or a key. Each has a portable form and x86-64
//! forms, chosen at run time.

#[cfg(target_arch = "x86_64")]
mod aes_x86;
#[cfg(target_arch = "x86_64")]
mod avx2;
mod cipher;
mod descent;
#[cfg(target_arch = "x86_64")]
mod descent_x86;
mod form;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod portable;
mod prefetch;
mod shapes;
mod unit;
mod weighted_sum;

pub use self::cipher::Cipher;
pub use self::descent::{TREES, sigma};
pub use self::form::Form;
pub use self::prefetch::prefetch;
pub use self::shapes::{GROUP, MaskProduct};
pub use self::unit::Unit;
pub use self::weighted_sum::WeightedSum;
