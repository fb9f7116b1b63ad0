//! The browser's half of the protocol, for the TypeScript SDK in `sdk/`.
//!
//! Secrets come in as JavaScript arrays rather than slices, because wasm-bindgen would copy a
//! slice into memory that it frees unwiped.

use flame_core::Seed;
use flame_core::template::{self, EmbeddingError, Metric, ScaleError, Space};
use js_sys::{Error, Float64Array, Number, RangeError, TypeError, Uint8Array};
use wasm_bindgen::prelude::*;
use zeroize::Zeroizing;

/// A quantised embedding. `free` wipes it.
#[wasm_bindgen]
pub struct Template(template::Template);

#[wasm_bindgen]
impl Template {
    /// Throws a `TypeError` for unusable settings, and a `RangeError` for a refused embedding.
    /// `directions` holds them one after another.
    #[wasm_bindgen(constructor)]
    pub fn normalise(
        embedding: &Float64Array,
        dim: usize,
        euclidean: bool,
        min_norm: Option<f64>,
        max_norm: Option<f64>,
        center: Option<Vec<f64>>,
        directions: Option<Vec<f64>>,
    ) -> Result<Template, Error> {
        let metric = if euclidean { Metric::Euclidean } else { Metric::Cosine };
        let directions = directions.unwrap_or_default();
        let directions: Vec<_> = directions.chunks(dim.max(1)).map(<[f64]>::to_vec).collect();
        let space = Space::new(dim, metric, min_norm, max_norm, center)
            .and_then(|space| space.removing(&directions))
            // A gateway refuses such settings by name. Here the names would only cost bytes.
            .map_err(|_| TypeError::new("no collection can have them"))?;
        let embedding = Zeroizing::new(embedding.to_vec());
        let template = space.normalise(&embedding).map_err(|error| {
            let cause = space.check_scale(&embedding).map_or_else(wrong_scale, |()| cause(error));
            RangeError::new(&cause)
        });
        Ok(Self(template?))
    }

    /// Extends and masks the template, giving the bytes for both parties. With parts, it gives
    /// the piece of the part at that index.
    pub fn share(&self, seed: &Uint8Array, part: Option<u8>) -> Result<Uint8Array, Error> {
        let upload = self.share_with(seed, part.unwrap_or(0).into());
        wipe_stack();
        // If the SDK withholds these bytes, no copy may stay behind.
        Ok(Uint8Array::from(Zeroizing::new(upload?).as_slice()))
    }

    #[inline(never)]
    fn share_with(&self, seed: &Uint8Array, part: usize) -> Result<Vec<u8>, Error> {
        let mut bytes = [0; 16];
        if seed.length() as usize != bytes.len() {
            return Err(TypeError::new("a mask seed is 16 bytes").into());
        }
        seed.copy_to(&mut bytes);
        Ok(self.0.share_as_part(&Seed::from_bytes(bytes), part))
    }
}

/// 128 random bits in hexadecimal, by which the gateway knows this client's retries.
#[wasm_bindgen(js_name = newClaimId)]
pub fn new_claim_id() -> Result<String, Error> {
    let random = || getrandom::u64().map_err(|_| Error::new("crypto.getRandomValues failed"));
    Ok(format!("{:016x}{:016x}", random()?, random()?))
}

/// Moves leave copies of the seed and its key schedule on the stack, which here is plain memory.
#[inline(never)]
fn wipe_stack() {
    zeroize::zeroize_stack::<{ 16 * 1024 }>();
}

/// `Display` would bring in float formatting, at a third of the size.
fn with_digits(value: f64, digits: u8) -> String {
    Number::from(value).to_precision(digits).map(String::from).unwrap_or_default()
}

/// Completes "The embedding ...".
fn wrong_scale(error: ScaleError) -> String {
    let norm = with_digits(error.norm, 4);
    let center_norm = with_digits(error.center_norm, 4);
    format!("has a norm of {norm} and the collection's center {center_norm}: {}", error.advice())
}

/// Completes "The embedding ...".
fn cause(error: EmbeddingError) -> String {
    let text = |value| with_digits(value, 7);
    let outside =
        |norm, side, limit| format!("has a norm of {}, {side} of {}", text(norm), text(limit));
    match error {
        EmbeddingError::Length { expected, found } => {
            format!("has length {found}, but the collection takes {expected} values")
        }
        EmbeddingError::NotFinite { index } => format!("is not finite at index {index}"),
        EmbeddingError::Zero => {
            "is all zeros once centred and rounded, or lies in the directions that the collection \
             removes"
                .into()
        }
        EmbeddingError::TooShort { norm, min } => {
            outside(norm, "below the collection's min_norm", min)
        }
        EmbeddingError::TooLong { norm, max } => {
            outside(norm, "above the collection's max_norm", max)
        }
    }
}
