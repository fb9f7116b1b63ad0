//! Archives of arrays.

use std::io::{Cursor, Write};

use flame_data::ReadOptions;
use zip::CompressionMethod::{self, Deflated, Stored};
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::npy::encode;
use crate::support::{Rows, assert_refused, by_column, npy, read, read_with, rows};

fn npz(method: CompressionMethod, arrays: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, array) in arrays {
        let options = SimpleFileOptions::default().compression_method(method).large_file(true);
        archive.start_file(format!("{name}.npy"), options).unwrap();
        archive.write_all(array).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn floats(shape: &str, values: &[f64]) -> Vec<u8> {
    npy("<f4", false, shape, &encode("<f4", values.iter().copied()))
}

fn matrix() -> Vec<u8> {
    floats("(2, 2)", &[1.0, 2.0, 3.0, 4.0])
}

fn letters() -> Vec<u8> {
    npy("|S1", false, "(2,)", b"ab")
}

fn expected() -> Rows {
    rows(&[("a", &[1.0, 2.0]), ("b", &[3.0, 4.0])])
}

#[test]
fn every_arrangement_gives_the_same_rows() {
    let by_column = npy("<f2", true, "(2, 2)", &encode("<f2", [1.0, 3.0, 2.0, 4.0]));
    let scores = floats("(2,)", &[0.9, 0.8]);
    for arrays in [
        vec![("arr_0", matrix()), ("arr_1", letters())],
        vec![("y", letters()), ("X", by_column)],
        vec![
            ("boxes", matrix()),
            ("embeddings", matrix()),
            ("names", letters()),
            ("scores", scores),
        ],
        vec![("a", floats("(2,)", &[1.0, 2.0])), ("b", floats("(1, 2)", &[3.0, 4.0]))],
    ] {
        for method in [Stored, Deflated] {
            assert_eq!(read(npz(method, &arrays)), Ok(expected()), "{}", arrays[0].0);
        }
    }
    let pickled = npz(Stored, &[("feats", matrix()), ("names", npy("|O", false, "(2,)", b"."))]);
    assert_refused(read(&pickled), "Python objects: save labels with .astype(str)");
    assert_eq!(read_with(&pickled, Some(b"a\nb"), &ReadOptions::default()), Ok(expected()));
}

#[test]
fn no_array_is_guessed() {
    let numbers = npy("|u1", false, "(2,)", &[0, 1]);
    let two = npz(Stored, &[("x", matrix()), ("ids", numbers), ("names", letters())]);
    assert_refused(read(&two), r#"any of "ids", "names" could be the subject"#);
    assert_eq!(read_with(&two, None, &by_column("names")), Ok(expected()));
    for (arrays, cause) in [
        (vec![("train", matrix()), ("test", matrix())], r#"any of "train", "test" could be"#),
        (vec![("arr_0", matrix()), ("arr_1", matrix())], "could be the embeddings"),
        (
            vec![
                ("x", matrix()),
                ("y", npy("|u1", false, "(2,)", &[2, 1])),
                ("lookup", npy("|S1", false, "(3,)", b"abc")),
            ],
            r#"any of "y", "lookup" could be the subject"#,
        ),
        (
            vec![("a", matrix()), ("b", floats("(0,)", &[])), ("c", matrix())],
            "row 3: there is no embedding",
        ),
        (vec![("staff", matrix())], "the file has no subjects"),
        (vec![("x", matrix()), ("y", npy("|S1", false, "(3,)", b"abc"))], "it has 3 labels"),
    ] {
        assert_refused(read(npz(Stored, &arrays)), cause);
    }
}

#[test]
fn damage_and_bombs_are_refused() {
    let whole = npz(Stored, &[("x", matrix()), ("y", letters())]);
    assert_refused(read(&whole[..whole.len() - 30]), "damaged or cut short");
    for (array, name) in [(matrix(), "x"), (letters(), "y")] {
        let start = whole.windows(array.len()).position(|bytes| bytes == array).unwrap();
        let mut changed = whole.clone();
        changed[start + array.len() - 1] ^= 1;
        assert_refused(read(changed), &format!("the array \"{name}\" is damaged"));
    }
    let zeros = npy("<f4", false, "(260, 4096)", &vec![0; 260 * 4096 * 4]);
    assert_refused(read(npz(Deflated, &[("x", zeros)])), "more than 100 times its size");
}
