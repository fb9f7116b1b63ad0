use std::io::Cursor;

use flame_data::{Embeddings, Error, ReadOptions};

pub type Rows = Vec<(String, Vec<f64>)>;

pub fn rows(rows: &[(&str, &[f64])]) -> Rows {
    rows.iter().map(|(subject, values)| (subject.to_string(), values.to_vec())).collect()
}

pub fn open(
    file: &[u8],
    labels: Option<&[u8]>,
    options: &ReadOptions,
) -> Result<Embeddings, Error> {
    let cursor = |bytes: &[u8]| Cursor::new(bytes.to_vec());
    Embeddings::from_reader(cursor(file), labels.map(cursor), options)
}

pub fn read_with(
    file: &[u8],
    labels: Option<&[u8]>,
    options: &ReadOptions,
) -> Result<Rows, String> {
    let rows = open(file, labels, options).map_err(|error| error.to_string())?;
    rows.map(|row| row.map(|row| (row.subject, row.embedding)).map_err(|error| error.to_string()))
        .collect()
}

pub fn read(file: impl AsRef<[u8]>) -> Result<Rows, String> {
    read_with(file.as_ref(), None, &ReadOptions::default())
}

pub fn npy(descr: &str, fortran_order: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran_order { "True" } else { "False" };
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}  \n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

#[track_caller]
pub fn assert_refused(result: Result<Rows, String>, expected: &str) {
    match result {
        Ok(rows) => panic!("expected {expected:?}, but read {rows:?}"),
        Err(message) => assert!(message.contains(expected), "{message:?} lacks {expected:?}"),
    }
}

pub fn by_column(name: &str) -> ReadOptions {
    ReadOptions { subject_column: Some(name.into()), encoding: None }
}

/// Those of a file that reads to its end.
pub fn warnings(file: impl AsRef<[u8]>) -> Vec<String> {
    let mut rows = open(file.as_ref(), None, &ReadOptions::default()).unwrap();
    rows.by_ref().for_each(|row| drop(row.unwrap()));
    rows.warnings().map(|warning| warning.to_string()).collect()
}
