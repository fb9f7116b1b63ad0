//! What the fuzz targets share.

use std::io::Cursor;
use std::path::PathBuf;

use flame_data::{Embeddings, ReadOptions};

pub struct Decoder {
    /// Valid inputs, from which the fuzzer gets past the first check.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Returns whether the input was taken.
    pub run: fn(&[u8]) -> bool,
}

/// Makes a fuzz target of some decoders. An input's first byte picks one.
#[macro_export]
macro_rules! fuzz {
    ($($decoder:expr),+ $(,)?) => {
        const DECODERS: &[$crate::Decoder] = &[$($decoder),+];
        libfuzzer_sys::fuzz_target!(init: $crate::sow(DECODERS), |data: &[u8]| {
            if let Some((&choice, input)) = data.split_first() {
                (DECODERS[usize::from(choice) % DECODERS.len()].run)(input);
            }
        });
    };
}

/// Checks that every seed is taken, and writes it to the corpus.
pub fn sow(decoders: &[Decoder]) {
    let Some(corpus) = std::env::var_os("FLAME_FUZZ_SEEDS").map(PathBuf::from) else { return };
    for (choice, decoder) in (0u8..).zip(decoders) {
        for (index, seed) in (decoder.seeds)().iter().enumerate() {
            assert!((decoder.run)(seed), "seed {index} of decoder {choice} is refused");
            let path = corpus.join(format!("seed-{choice}-{index}"));
            std::fs::write(path, [&[choice][..], seed].concat()).unwrap();
        }
    }
}

/// Reads a file to its end, and checks what the readers promise of each row and each message.
pub fn read_embeddings(file: &[u8], labels: Option<&[u8]>, options: &ReadOptions) -> bool {
    let cursor = |bytes: &[u8]| Cursor::new(bytes.to_vec());
    let rows =
        Embeddings::from_reader(cursor(file), labels.map(cursor), options).and_then(|rows| {
            rows.layout();
            rows.collect::<Result<Vec<_>, _>>()
        });
    match &rows {
        Ok(rows) => {
            for row in rows {
                assert!((1..=255).contains(&row.subject.len()));
                assert_eq!(row.embedding.len(), rows[0].embedding.len());
                assert!(row.embedding.iter().all(|value| value.is_finite()));
            }
        }
        Err(error) => {
            let message = error.to_string();
            assert!(!message.contains(char::is_control), "{message:?}");
        }
    }
    rows.is_ok()
}
