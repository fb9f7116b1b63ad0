//! JSON documents, and records with several embeddings.

use crate::support::{Rows, assert_refused, by_column, read, read_with, rows, warnings};

/// `A`, `B` and `C` stand for the three embeddings.
fn filled(shape: &str) -> String {
    shape.replace('A', "[0.5, 1]").replace('B', "[2, -3.5]").replace('C', "[4.5, 5]")
}

fn expected() -> Rows {
    rows(&[("ada", &[0.5, 1.0]), ("ada", &[2.0, -3.5]), ("bo", &[4.5, 5.0])])
}

#[test]
fn every_shape_gives_the_same_rows_on_one_line_or_many() {
    for shape in [
        // face-api.js
        r#"[{"label":"ada","descriptors":[A,B]},{"label":"bo","descriptors":[C]}]"#,
        r#"{"_label":"ada","_descriptors":[{"0":0.5,"1":1},B]} {"_label":"bo","_descriptors":[C]}"#,
        r#"{"ada":{"name":"ada","descriptors":[A,B]},"bo":{"name":"bo","descriptors":[C]}}"#,
        r#"[{"name":"ada","descriptor":A},{"name":"ada","descriptor":B},
            {"name":"bo","angle":{"roll":1},"alignedRect":{"_className":""},"descriptor":C}]"#,
        // MongoDB, canonical
        r#"{"_id":"ada","vectors":[[{"$numberDouble":"0.5"},{"$numberInt":"1"}],B]} {"_id":"bo","vectors":[C]}"#,
        // DeepFace
        r#"[{"name":"ada","results":[{"embedding":A,"face_confidence":NaN},{"embedding":B}]},
            {"name":"bo","results":[{"embedding":C,"facial_area":{"x":1,"left_eye":[2,3]}}]}]"#,
        r#"{"ada":[{"embedding":A},{"embedding":B}],"bo":[{"embedding":C}]}"#,
        // pandas: columns, index, values, split, table, and records with a column for each value
        r#"{"name":{"0":"ada","1":"ada","2":"bo"},"embedding":{"0":A,"1":B,"2":C}}"#,
        r#"{"0":{"name":"ada","emb":A},"1":{"name":"ada","emb":B},"2":{"name":"bo","emb":C}}"#,
        r#"[["ada",A],["ada",B],["bo",C]]"#,
        r#"[["ada",0.5,1],["ada",2,-3.5],["bo",4.5,5]]"#,
        r#"{"columns":["name","face"],"index":[0,1,2],"data":[["ada",A],["ada",B],["bo",C]]}"#,
        r#"{"schema":{"fields":[{"name":"index"}],"primaryKey":["index"]},"data":[
            {"index":0,"name":"ada","v":A},{"index":1,"name":"ada","v":B},{"index":2,"name":"bo","v":C}]}"#,
        r#"[{"name":"ada","e0":0.5,"e1":1},{"name":"ada","e0":2,"e1":-3.5},{"name":"bo","e0":4.5,"e1":5}]"#,
        r#"{"name":"embedding","index":["ada","ada","bo"],"data":[A,B,C]}"#,
        r#"{"index":[0,1,2],"columns":["name","face"],"data":[["ada",A],["ada",B],["bo",C]],
            "index_names":[null],"column_names":[null]}"#,
        // Python's own
        r#"{"known_faces":{"ada":[A,B],"bo":C}}"#,
        r#"{"ada":[A,B],"bo":C}"#,
        r#"{"model":"x","users":{"ada":[A,B],"bo":[C]}}"#,
        r#"{"encodings":[A,B,C],"names":["ada","ada","bo"]}"#,
        r#"{"names":["ada","ada"],"encodings":[A,B]} {"names":["bo"],"encodings":[C]}"#,
        r#"{"staff":[{"who":"ada","faces":[A,B]},{"who":"bo","faces":[C]}]}"#,
        r#"[{"user":{"id":"ada"},"vector":{"face":[A,B]}},{"user":{"id":"bo"},"vector":{"face":C}}]"#,
        r#"[["ada",A],["ada",B]] [["bo",C]]"#,
    ] {
        let file = filled(shape);
        let indented = file.replace(',', ",\r\n  ").replace('{', "{\n").replace('[', "[\n");
        assert_eq!(read(&file), Ok(expected()), "{file}");
        assert_eq!(read(&indented), Ok(expected()), "{indented}");
        let utf16: Vec<u8> = file.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(utf16), Ok(expected()), "{file}");
    }
}

#[test]
fn a_document_is_not_held_to_the_size_of_a_record() {
    let count = 1100;
    let vector = format!(
        "[{}1.5]",
        "0.12345678901234567890123456789012345678901234567890123456789,".repeat(63)
    );
    let list = |item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<Vec<_>>().join(",");
    let records = list(&|n| format!(r#"{{"name":"p{n}","vector":{vector}}}"#));
    let names = list(&|n| format!("\"p{n}\""));
    for file in [
        format!("[{records}]"),
        format!(r#"{{"data":[{records}],"version":1}}"#),
        format!("{{{}}}", list(&|n| format!("\"p{n}\":{vector}"))),
        format!(r#"{{"vectors":[{}],"names":[{names}]}}"#, list(&|_| vector.clone())),
    ] {
        assert!(file.len() > 4 << 20);
        let subjects = read(file).unwrap().into_iter().map(|(subject, _)| subject);
        assert!(subjects.eq((0..count).map(|n| format!("p{n}"))));
    }
}

#[test]
fn a_nested_subject_is_chosen_by_its_path_or_its_key() {
    let file = filled(r#"{"vectors":[{"id":"v1","values":A,"metadata":{"user":"ada"}}]}"#);
    assert_refused(read(&file), r#"any of "vectors.id", "vectors.metadata.user" could be"#);
    for name in ["vectors.metadata.user", "metadata.user", "user"] {
        let read = read_with(file.as_bytes(), None, &by_column(name));
        assert_eq!(read, Ok(rows(&[("ada", &[0.5, 1.0])])));
    }
}

#[test]
fn wrapped_ids_and_embeddings_are_unwrapped() {
    for (shape, name) in [
        (r#"{"_id":{"$oid":"f3"},"user":{"$oid":"7"},"vector":A}"#, "user"),
        (r#"{"_id":{"$oid":"f3"},"user":{"$numberLong":"7"},"vector":A}"#, "user"),
        (r#"[{"7":A}]"#, "@key"),
        (r#"{"name":"7","descriptor":"{\"0\":0.5,\"1\":1}"}"#, "name"),
    ] {
        let read = read_with(filled(shape).as_bytes(), None, &by_column(name));
        assert_eq!(read, Ok(rows(&[("7", &[0.5, 1.0])])), "{shape}");
    }
}

#[test]
fn people_may_be_called_like_columns() {
    for names in [["ada", "Rep", "bo"], ["user", "user1", "user2"], ["e1", "e2", "e3"]] {
        let members = names.map(|name| format!(r#""{name}":{{"0":0.5,"1":1}}"#));
        let read = read(format!("{{{}}}", members.join(","))).unwrap();
        assert!(read.iter().map(|(subject, _)| subject).eq(names), "{read:?}");
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_its_place_and_cause() {
    let deep = format!("[{{\"name\":\"a\",\"vector\":{}A{}}}]", "[".repeat(20), "]".repeat(20));
    let columns: String = (0..128).map(|n| format!(r#""{n}":{{"0":0.5,"1":1}},"#)).collect();
    let wide = format!(r#"{{{columns}"name":{{"0":"a","1":"b"}}}}"#);
    for (shape, cause) in [
        ("[]", "it holds no embeddings"),
        ("{}", "no key holds an embedding"),
        ("[A,B]", "row 1: the file has no subjects"),
        (r#"{"data":[A,B]}"#, "the file has no subjects"),
        (r#"{"0":A,"1":B}"#, "the file has no subjects"),
        (r#"{"train":[A,B],"test":[C]}"#, r#"any of "train", "test" could hold the embeddings"#),
        (r#"{"names":["a"],"vectors":[A,B]}"#, r#""names" has 1 items, but "vectors" has 2"#),
        (r#"[{"names":["a"],"vectors":[A,B]}]"#, "has 1 subjects, but there are 2 embeddings"),
        (r#"{"name":{"0":"a","1":"b"},"vector":{"0":A,"2":B}}"#, "has other keys"),
        (
            r#"{"id":{"0":7,"1":8},"e0":{"0":0.5,"1":1},"e1":{"0":2,"1":3}}"#,
            "a key for each column",
        ),
        (r#"{"ada":{"front":A,"side":B}}"#, r#"any of "value.front", "value.side" could be"#),
        (r#"[{"name":"a","vector":A},{"name":NaN,"vector":B}]"#, r#"row 2: "name" is missing"#),
        (
            r#"[{"name":"a","vectors":[A]},{"name":"b","vectors":[]}]"#,
            "row 2: there is no embedding",
        ),
        ("[\n{\"name\":\"a\",\"vector\":A},\n{\"vector\":B}\n]", r#"line 3: "name" is missing"#),
        (r#"[{"name":"a","name":"b","vector":A}]"#, r#"the key "name" is there twice"#),
        (r#"[{"name":"a","vector":A}"#, "line 1: a bracket opens and is never closed"),
        (r#"[{"name":"a","vector":A} {"name":"b","vector":B}]"#, "a comma or a closing bracket"),
        (r#"[{"name":a,"vector":A}]"#, "this is not JSON, from \"a,"),
        (r#"{"e0":{"0":0.5,"1":1},"e1":{"0":2,"1":3}}"#, "a key for each column"),
        (r#"{"0":{"ada":0.5,"bo":1},"1":{"ada":2,"bo":3}}"#, "a key for each column"),
        (r#"{"version":1,"ada":A,"bo":B}"#, r#"under "version", no key holds an embedding"#),
        (r#"[{"ada":A},{"bo":B}]"#, r#"or --subject-column @key if "ada" is one"#),
        (" json_agg\n----------\n [{\"name\":\"a\",\"vector\":A}]\n(1 row)", "psql -At"),
        (r#"[{"name":"a","vector":A}, \n {"name":"b","vector":B}]"#, "psql -At"),
        ("row_to_json\n\"{\"\"name\"\":\"\"a\"\",\"\"vector\"\":A}\"", "psql -At"),
        (&wide, "a key for each column"),
        (&deep, "nested more than 16 deep"),
    ] {
        assert_refused(read(filled(shape)), cause);
    }
}

#[test]
fn the_faces_of_one_picture_are_not_taken_for_one_person_in_silence() {
    let face = |values| format!(r#"{{"embedding":{values},"facial_area":{{"x":1}}}}"#);
    let file = |results: String| filled(&format!(r#"{{"name":"ada","results":[{results}]}}"#));
    assert_eq!(warnings(file(face("A"))), [""; 0]);
    let said = warnings(file(format!("{},{}", face("A"), face("B"))));
    assert!(said[0].contains("line 1: several faces"), "{said:?}");
}
