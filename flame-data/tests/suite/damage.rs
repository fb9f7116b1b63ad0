//! No input makes a reader panic, hoard memory, or yield a row that breaks its promises.

use std::io::{self, Read, Seek, SeekFrom};

use flame_data::{Embeddings, ReadOptions};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::support::{npy, read_with};

const PIECES: [&str; 26] = [
    ",",
    ";",
    "\t",
    "\"",
    "[",
    "]",
    "{",
    "}",
    "(",
    ")",
    "\n",
    "\r",
    " ",
    "é",
    "\u{a0}",
    "\u{feff}",
    "0",
    "-1.5",
    "99999999999",
    "e1",
    "subject",
    "embedding",
    ":",
    "'",
    "array(",
    "\0",
];

fn samples() -> Vec<Vec<u8>> {
    vec![
        "title\nsubject,e0,e1\n\"a\",0.5,1\nb,2,3\n".into(),
        "subject;embedding\na;\"[0,5; 1]\"\nb;[2 3]\n".into(),
        "{\"subject\":\"a\",\"embedding\":[0.5,1]}\n{\"subject\":2,\"embedding\":{\"0\":1,\"1\":2}}".into(),
        "[{\"label\":\"a\",\"descriptors\":[[0.5,1],[2,3]]}]".into(),
        "{\"names\":[\"a\",\"b\"],\"vectors\":[[0.5,1],[2,3]]}".into(),
        "{\"a\":[0.5,1],\"b\":{\"0\":2,\"1\":3}}".into(),
        r#"{"name":"a","meta":"{\"n\":[1]}","vector":[{"$numberDouble":"0.5"},1]}"#.into(),
        r#"{"name":"x","index":["a","b"],"data":[[0.5,1],[2,3]]}"#.into(),
        r#"{"e0":{"a":0.5,"b":1},"e1":{"a":2,"b":3}}"#.into(),
        "# a: 1\n#É/É 0.5 1\n1,001 2 3\n# end\n".into(),
        "0,0,1,2\na,0.5,1,2\n".into(),
        "0.5 1\n2 3\n".into(),
        "subject,sample\na,1\nb,2\n".into(),
        npy("<f4", false, "(2, 2)", &[63; 16]),
        npy(">f8", true, "(2, 1, 2)", &[63; 32]),
        npy("<U1", false, "(2,)", b"a\0\0\0b\0\0\0"),
    ]
}

fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        4 => select(&PIECES[..]).prop_map(Vec::from),
        1 => prop::collection::vec(any::<u8>(), 0..3),
    ];
    let edits = prop::collection::vec((any::<Index>(), 0..4_usize, piece), 0..6);
    (select(samples()), edits).prop_map(|(mut file, edits)| {
        for (at, removed, piece) in edits {
            let at = at.index(file.len() + 1);
            file.splice(at..file.len().min(at + removed), piece);
        }
        file
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damaged_files_give_sound_rows_or_a_message(file in damaged(), labels in damaged()) {
        let array = &npy("<f4", false, "(2, 2)", &[63; 16]);
        for (file, labels) in [(&file, None), (&file, Some(&b"a\nb"[..])), (array, Some(&labels[..]))] {
            match read_with(file, labels, &ReadOptions::default()) {
                Ok(rows) => for (subject, embedding) in &rows {
                    prop_assert!((1..=255).contains(&subject.len()));
                    prop_assert_eq!(embedding.len(), rows[0].1.len());
                    prop_assert!(embedding.iter().all(|value| value.is_finite()));
                },
                Err(message) => prop_assert!(!message.contains(['\n', '\r', '\0']), "{message:?}"),
            }
        }
    }
}

/// A file that starts one way and then repeats itself for ever.
struct Endless(Box<dyn Iterator<Item = u8> + Send>);

impl Read for Endless {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(buffer.iter_mut().zip(&mut self.0).map(|(slot, byte)| *slot = byte).count())
    }
}

impl Seek for Endless {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[test]
fn an_endless_file_is_streamed_or_refused() {
    let second_row = |start: &'static str, again: &'static str| {
        let file = Endless(Box::new(start.bytes().chain(again.bytes().cycle())));
        let rows = Embeddings::from_reader(file, None, &ReadOptions::default());
        rows.and_then(|mut rows| rows.nth(1).unwrap())
            .map(|row| row.subject)
            .map_err(|e| e.to_string())
    };
    assert_eq!(second_row("a,1,5\n", "b,2,5\n").unwrap(), "b");
    assert!(second_row("a,1,5\n", "b").unwrap_err().contains("line 2: the line is longer"));
    assert!(second_row("a,1,5\n\"", "b,2,5\n").unwrap_err().contains("line 2: a quote opens"));
    assert_eq!(second_row("[", r#"{"name":"b","vector":[2,5]},"#).unwrap(), "b");
    assert!(second_row("[{\"vector\":[", "1,").unwrap_err().contains("longer than 4 MiB"));
    assert!(second_row("[", "[").unwrap_err().contains("longer than 4 MiB"));
}
