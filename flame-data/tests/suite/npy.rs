//! Arrays and their labels.

use flame_data::ReadOptions;

use crate::support::{Rows, assert_refused, npy, read, read_with, rows};

fn labelled(array: &[u8], labels: impl AsRef<[u8]>) -> Result<Rows, String> {
    read_with(array, Some(labels.as_ref()), &ReadOptions::default())
}

pub fn encode(descr: &str, values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    let bytes = |value: f64| match descr {
        "<f4" => (value as f32).to_le_bytes().to_vec(),
        ">f4" => (value as f32).to_be_bytes().to_vec(),
        "<f2" => half::f16::from_f64(value).to_le_bytes().to_vec(),
        "<f8" => value.to_le_bytes().to_vec(),
        _ => value.to_be_bytes().to_vec(),
    };
    values.into_iter().flat_map(bytes).collect()
}

fn two_rows() -> Vec<u8> {
    npy("<f4", false, "(2, 2)", &encode("<f4", [1.0, 2.0, 3.0, 4.0]))
}

#[test]
fn every_float_type_and_order_gives_the_same_rows() {
    let expected = rows(&[("a", &[0.5, -1.25, 3.0]), ("b", &[4.0, 5.0, 6.5])]);
    for descr in ["<f2", "<f4", ">f4", "<f8", ">f8"] {
        for shape in ["(2, 3)", "(2, 1, 3)", "(1, 2, 3)", "(2, 3, 1, 1)"] {
            let by_row = npy(descr, false, shape, &encode(descr, [0.5, -1.25, 3.0, 4.0, 5.0, 6.5]));
            let by_column =
                npy(descr, true, shape, &encode(descr, [0.5, 4.0, -1.25, 5.0, 3.0, 6.5]));
            assert_eq!(labelled(&by_row, "a\nb\n").as_ref(), Ok(&expected));
            assert_eq!(labelled(&by_column, "a\nb\n").as_ref(), Ok(&expected));
        }
    }
}

#[test]
fn a_fortran_array_of_several_blocks_is_read_in_row_order() {
    let count = 300;
    let dim = 4096;
    let value = |row: u32, column: u32| f64::from(1 + row * dim + column);
    let values = (0..dim).flat_map(|column| (0..count).map(move |row| value(row, column)));
    let array = npy("<f8", true, &format!("({count}, {dim})"), &encode("<f8", values));
    let read = labelled(&array, "a\n".repeat(count as usize)).unwrap();
    assert_eq!(read.len(), count as usize);
    for ((_, embedding), row) in read.iter().zip(0..) {
        assert!(embedding.iter().copied().eq((0..dim).map(|column| value(row, column))));
    }
}

#[test]
fn labels_in_any_dress_give_the_same_subjects() {
    let utf32: Vec<u8> = "007Zö\0".chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    for labels in [
        "subject,sample\n007,1\nZö,2\n".into(),
        "007\r\n\r\nZö".into(),
        "\u{feff}Label\n007\nZö\n".into(),
        "subject;\n007;\n;\nZö;\n".into(),
        "Gallery, March\n\nsample;Subject ID\n1;007\n2;\"Zö\"\n".into(),
        "subject\tn\n007\t1\nZö\t2".encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ",0\n0,007\n1,Zö\n".into(),
        "sample,student_no\n1,007\n2,Zö\n".into(),
        "[\"007\", \"Z\\u00f6\"]".into(),
        "[\n  \"007\",\n  \"Zö\"\n]\n".into(),
        "1,./aligned/007/0.png\n2,./aligned/Zö/1.png\n".into(),
        npy("<U3", false, "(2,)", &utf32),
        npy("|S3", false, "(2, 1)", "007Zö".as_bytes()),
    ] {
        let expected = rows(&[("007", &[1.0, 2.0]), ("Zö", &[3.0, 4.0])]);
        assert_eq!(labelled(&two_rows(), &labels), Ok(expected), "{}", labels.escape_ascii());
    }
    let integers = npy("<i2", false, "(2,)", &[7, 0, 255, 255]);
    assert_eq!(
        labelled(&two_rows(), integers),
        Ok(rows(&[("7", &[1.0, 2.0]), ("-1", &[3.0, 4.0])]))
    );
}

#[test]
fn labels_that_do_not_fit_are_refused() {
    assert_refused(read(two_rows()), "give --labels");
    assert_refused(labelled(b"a,1,2", "a"), "--labels goes with a .npy file");
    for (labels, cause) in [
        ("a\n", "labels: it has 1 labels, but the array has 2 rows"),
        ("who\na\nb\n", "it has 3 labels, but the array has 2 rows: if it has a header"),
        ("a,1\nb,1\n", "labels, line 1: there are several columns"),
        ("id,student_id\n1,3\n2,3\n", "labels, line 1: any of \"id\", \"student_id\" could be"),
        ("1,all/a.png\n2,all/b.png\n", "labels, line 2: the folder \"all\" and the number 2"),
        ("a\n\\N\n", "labels, line 2: the subject is missing"),
        ("[\"a\", null]", "labels, row 2: \"subject\" is missing or null"),
        ("subject,sample\na,1\n,2\n", "labels, line 3: the subject is empty"),
        ("subject,sample\na,1\nDoe, J,2\n", "labels, line 3: there are 3 cells"),
    ] {
        assert_refused(labelled(&two_rows(), labels), cause);
    }
}

#[test]
fn damaged_arrays_are_refused_whatever_size_they_claim() {
    let whole = two_rows();
    let huge = "(1000000000000, 4096)";
    for (array, cause) in [
        (whole[..whole.len() - 1].to_vec(), "row 2: the file ends before its 2 rows do"),
        ([&whole[..], &whole].concat(), "more bytes follow the array"),
        (whole[..20].to_vec(), "header is damaged"),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff".to_vec(), "header is damaged"),
        (npy("|O", false, "(2,)", &[]), "Python objects: save it as float32 or float64"),
        (npy("|O", false, "()", &[]), "a pickled Python object"),
        (npy("records", false, "(2,)", &[]), "has named fields"),
        (npy("<f4", false, "(3, 2)", &encode("<f4", [1.0; 6])), "is it transposed?"),
        (npy("<f4", false, "(2, 4097)", &[]), "shape is [2, 4097]"),
        (npy("<f4", false, "(2, 2, 2)", &[]), "shape is [2, 2, 2]"),
        (npy("<f8", false, huge, &[1; 64]), "row 1: the file ends"),
        (npy("<f8", true, huge, &[1; 64]), "row 1: the file ends"),
        (npy("<f4", false, "(2, 1)", &encode("<f4", [1.0, f64::NAN])), "row 2: value 1 is NaN"),
    ] {
        assert_refused(labelled(&array, "a\nb\n"), cause);
    }
}
