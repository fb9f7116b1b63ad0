//! `.npy` arrays, and their labels as a list, a table or another array.

#![no_main]

use flame_data::ReadOptions;
use flame_fuzz::{Decoder, fuzz, read_embeddings};

fn npy(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': {shape}, }} \n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn two_rows() -> Vec<u8> {
    npy("<f4", "False", "(2, 2)", &[63; 16])
}

fuzz! {
    Decoder {
        seeds: || vec![two_rows(), npy(">f8", "True", "(2, 1, 2)", &[63; 32])],
        run: |array| read_embeddings(array, Some(b"a\nb"), &ReadOptions::default()),
    },
    Decoder {
        seeds: || vec![
            b"a\nb\n".into(),
            b"subject;sample\n\"a\";1\nb;2\n".into(),
            npy("<U1", "False", "(2,)", b"a\0\0\0b\0\0\0"),
            npy("|S2", "False", "(2,)", b"a\0bb"),
            npy("<i8", "False", "(2,)", &[1; 16]),
        ],
        run: |labels| read_embeddings(&two_rows(), Some(labels), &ReadOptions::default()),
    },
}
