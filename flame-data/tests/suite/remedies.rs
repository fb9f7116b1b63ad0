//! A file that cannot be read is told apart from a damaged one, and comes with a remedy.

use crate::support::{assert_refused, read};

#[test]
fn a_column_of_bytes_is_named() {
    let floats = (1..33_u8).flat_map(|n| (f32::from(n) * 0.137).to_le_bytes());
    let blob: Vec<u8> = floats.filter(|byte| !b"\0\"".contains(byte)).collect();
    let raw = |start: &[u8]| [b"\"", start, &blob, b"\""].concat();
    let cells = [
        raw(b""),
        raw(b"[1"),
        raw(b"\n"),
        raw(b"\0"),
        br"\x3333b33f295c0f3f".into(),
        b"X'3333B33F295C0F3F'".into(),
        br"b'33\xb3?)\\\x0f?'".into(),
        b"MzOzPylcDz/D9ai/zcwMwM3MzD0K1z8+".into(),
    ];
    for cell in cells {
        let file = [b"name,embedding\nada,", &cell[..], b"\nbo,", &cell, b"\n"].concat();
        assert_refused(read(&file), "column holds bytes");
        assert_refused(read(&file), "numpy.frombuffer");
    }
    assert_refused(read("SQLite format 3\0"), "numpy.frombuffer");
}

#[test]
fn printed_python_is_named() {
    for file in [
        "[['ada', array([0.5, 1. ,\n  2. ])], ['bo', array([1.5, 2., 3.])]]",
        "{'ada': array([0.5, 1.], dtype=float32), 'bo': array([1.5, 2.], dtype=float32)}",
        "[{'name': 'ada', 'embedding': tensor([0.5, 1.])}]",
    ] {
        assert_refused(read(file), "this is printed Python");
        assert_refused(read(file), "json.dump");
    }
}

#[test]
fn arrow_is_named() {
    assert_refused(read(b"ARROW1\0\0\xff\xff\xff\xff"), "an Arrow or Feather file");
    assert_refused(read(b"\xff\xff\xff\xff\x40\x03\0\0"), "an Arrow stream");
}

#[test]
fn people_under_a_group_are_to_be_flattened() {
    let people = r#"{"ada":[0.5,1],"bo":[1.5,2]}"#;
    for file in [
        format!(r#"{{"red":{people},"blue":{people}}}"#),
        format!(r#"{{"name":"Staff","embeddings":{people}}}"#),
    ] {
        assert_refused(read(file), "flatten the file to {subject: values}");
    }
}

#[test]
fn an_overlong_embedding_is_refused_before_its_end() {
    // Had it been read to the end, the refusal would be of the missing bracket.
    let file = format!(r#"{{"name":"ada","embedding":[{}"#, "0.123456789,".repeat(500_000));
    assert_refused(read(file), "longer than 4 MiB");
}
