//! `.npy` arrays and `.npz` archives, and their labels as a list, a table or another array.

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

fn crc32(bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
    !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}

/// A zip archive. What is deflated is one block that is not compressed.
fn npz(arrays: &[(&str, &[u8])], is_deflated: bool) -> Vec<u8> {
    let short = |value: usize| (value as u16).to_le_bytes();
    let long = |value: usize| (value as u32).to_le_bytes();
    let mut file = Vec::new();
    let mut directory = Vec::new();
    for &(name, array) in arrays {
        let block = [&[1][..], &short(array.len()), &short(!array.len()), array].concat();
        let data = if is_deflated { &block[..] } else { array };
        let fields = [
            &[20, 0, 0, 0, 8 * u8::from(is_deflated), 0, 0, 0, 33, 0][..],
            &crc32(array).to_le_bytes(),
            &long(data.len()),
            &long(array.len()),
            &short(name.len()),
            &[0, 0],
        ]
        .concat();
        let name = name.as_bytes();
        directory.extend(
            [&b"PK\x01\x02\x14\0"[..], &fields, &[0; 10], &long(file.len()), name].concat(),
        );
        file.extend([&b"PK\x03\x04"[..], &fields, name, data].concat());
    }
    let count = short(arrays.len());
    let end = [
        &b"PK\x05\x06\0\0\0\0"[..],
        &count,
        &count,
        &long(directory.len()),
        &long(file.len()),
        &[0, 0],
    ];
    [file, directory, end.concat()].concat()
}

fn letters() -> Vec<u8> {
    npy("|S2", "False", "(2,)", b"a\0bb")
}

fuzz! {
    Decoder {
        seeds: || vec![
            npz(&[("x.npy", &two_rows()), ("y.npy", &letters())], false),
            npz(&[("a.npy", &two_rows()), ("b.npy", &two_rows())], true),
        ],
        run: |archive| read_embeddings(archive, None, &ReadOptions::default()),
    },
    // With a checksum that fits, so that changes to the array get past it.
    Decoder {
        seeds: || vec![two_rows(), npy("<f2", "True", "(2, 2)", &[63; 8])],
        run: |array| {
            let archive = npz(&[("x.npy", array), ("y.npy", &letters())], true);
            read_embeddings(&archive, None, &ReadOptions::default())
        },
    },
    Decoder {
        seeds: || vec![two_rows(), npy(">f8", "True", "(2, 1, 2)", &[63; 32])],
        run: |array| read_embeddings(array, Some(b"a\nb"), &ReadOptions::default()),
    },
    Decoder {
        seeds: || vec![
            b"a\nb\n".into(),
            b"subject;sample\n\"a\";1\nb;2\n".into(),
            npy("<U1", "False", "(2,)", b"a\0\0\0b\0\0\0"),
            b",0\n0,a\n1,b\n".into(),
            b"[\"a\", 7]".into(),
            b"1,./a/0.png\n2,./b/0.png\n".into(),
            letters(),
            npy("<i8", "False", "(2,)", &[1; 16]),
        ],
        run: |labels| read_embeddings(&two_rows(), Some(labels), &ReadOptions::default()),
    },
}
