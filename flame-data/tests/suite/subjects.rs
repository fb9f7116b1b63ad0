//! No face goes to the wrong account, and no two people to one, in silence.

use flame_data::ReadOptions;

use crate::support::{assert_refused, by_column, open, read, read_with, rows, warnings};

/// The same fields as a table, and as JSON Lines.
fn both_forms(fields: &[(&str, &str)]) -> [String; 2] {
    let [names, values] = [0, 1].map(|side| -> String {
        fields.iter().map(|&(name, value)| format!("{},", [name, value][side])).collect()
    });
    let members: String =
        fields.iter().map(|(name, value)| format!("\"{name}\":{value},")).collect();
    [
        format!("{names}embedding\n{values}\"[0.5,2]\"\n"),
        format!("{{{members}\"embedding\":[0.5,2]}}"),
    ]
}

fn file_of(subjects: &[&str]) -> String {
    subjects.iter().fold("subject\te0\te1\n".into(), |file, subject| file + subject + "\t0.5\t2\n")
}

#[test]
fn a_rival_for_the_subject_is_asked_about() {
    for [first, second] in [
        [("id", "1"), ("student_id", "3")],
        [("id", "1"), ("personName", "\"ada\"")],
        [("id", "1"), ("matrikel", "3")],
        [("_id", "\"f3\""), ("alumno", "\"ada\"")],
        [("id", "1"), ("path", "\"ada/1.jpg\"")],
        [("name", "\"ada\""), ("employee_no", "3")],
        [("name", "\"1.jpg\""), ("wer", "\"ada\"")],
        [("name", "\"ada\""), ("site_staff_no", "3")],
        [("name", "\"Staff\""), ("photo_owner", "\"ada\"")],
        [("label", "1"), ("celebrity", "\"ada\"")],
        [("department", "\"sales\""), ("empid", "3")],
        [("department", "\"sales\""), ("matrikel", "3")],
    ] {
        for file in both_forms(&[first, second]) {
            assert_refused(read(&file), "could be the subject: choose with --subject-column");
            let chosen = read_with(file.as_bytes(), None, &by_column(second.0));
            assert_eq!(chosen, Ok(rows(&[(second.1.trim_matches('"'), &[0.5, 2.0])])));
        }
    }
}

#[test]
fn what_cannot_be_the_subject_is_no_rival() {
    for fields in [
        &[("subject", "7"), ("id", "1"), ("name", "\"ada\"")][..],
        &[("user_id", "7"), ("image_id", "1"), ("file_name", "\"1.jpg\""), ("city", "\"Oslo\"")],
        &[("id", "7"), ("created_at", "\"2026-01-01\""), ("model_name", "\"x\""), ("yaw", "0.5")],
        &[("student_id", "7"), ("sample", "1"), ("valid", "true")],
        &[("path", "\"7/1.jpg\""), ("label", "7"), ("w", "3")],
        &[("name", "7"), ("x", "1"), ("y", "2"), ("target_w", "3")],
        &[("index", "0"), ("name", "7")],
        &[("name", "7"), ("user_photo", "\"a\"")],
        &[("_id", "7"), ("__v", "0"), ("tenant_id", "1")],
        &[("user_id", "7"), ("tenant_id", "1"), ("session_id", "\"s\""), ("num_faces", "1")],
        &[("name", "7"), ("is_valid", "1"), ("department_name", "\"x\""), ("last_login", "\"x\"")],
    ] {
        for file in both_forms(fields) {
            assert_eq!(read(&file), Ok(rows(&[("7", &[0.5, 2.0])])), "{file}");
        }
    }
}

#[test]
fn a_rival_is_found_at_any_depth_and_in_any_record() {
    let table = "id,payload,vector\n1,\"{\"\"who\"\": {\"\"name\"\": \"\"a\"\"}}\",\"[0.5,2]\"\n";
    for file in [
        table,
        r#"{"id":1,"payload":{"who":{"name":"a"}},"vector":[0.5,2]}"#,
        r#"{"name":"1","owners":[{"who":{"name":"a"}}],"vector":[0.5,2]}"#,
        r#"{"name":"Staff","people":[{"who":{"name":"a"},"vector":[0.5,2]}]}"#,
        r#"{"name":"1","meta":"{\"who\":{\"name\":\"a\"}}","vector":[0.5,2]}"#,
        r#"{"subject":"Party","faces":[{"name":"b","who":{"name":"a"},"vector":[0.5,2]}]}"#,
        r#"{"1":{"who":{"name":"a"},"vector":[0.5,2]}}"#,
    ] {
        assert_refused(read(file), "could be the subject");
        let chosen = read_with(file.as_bytes(), None, &by_column("who.name"));
        assert_eq!(chosen, Ok(rows(&[("a", &[0.5, 2.0])])), "{file}");
    }
    let gallery = r#"{"name":"Staff","faces":[{"wer":"a","vector":[0.5,2]}]}"#;
    assert_refused(read(gallery), r#"any of "name", "faces.wer" could be the subject"#);
    let later = "{\"id\":1,\"vector\":[0.5,2]}\n{\"id\":2,\"user\":\"a\",\"vector\":[0.5,2]}";
    assert_refused(read(later), "line 2: any of \"id\", \"user\" could be the subject");
}

#[test]
fn neither_a_crowd_nor_a_shuffled_index_is_taken_for_a_person() {
    for file in both_forms(&[("department", "\"sales\"")]) {
        assert_refused(read(&file), "choose among \"department\" with --subject-column");
        assert!(read_with(file.as_bytes(), None, &by_column("department")).is_ok());
    }
    let shuffled = r#"{"alumno":{"7":"a","3":"b"},"vector":{"7":[0.5,2],"3":[1.5,2]}}"#;
    assert_refused(read(shuffled), r#"any of "@key", "alumno" could be the subject"#);
}

#[test]
fn labels_in_another_order_than_a_column_of_both_files_are_refused() {
    let values = b",image,e0,e1\n0,1.jpg,0.5,2\n1,2.jpg,1.5,3\n";
    let labelled = |labels: &str| read_with(values, Some(labels.as_bytes()), &Default::default());
    assert_eq!(
        labelled(",image,name\n7,1.jpg,a\n9,2.jpg,b\n"),
        Ok(rows(&[("a", &[0.5, 2.0]), ("b", &[1.5, 3.0])]))
    );
    assert_refused(
        labelled("image,name\n2.jpg,b\n1.jpg,a\n"),
        r#"labels, line 2: "image" is "2.jpg" here, but "1.jpg" in the same row"#,
    );
}

#[test]
fn without_a_header_the_subject_is_chosen_by_number() {
    for (file, column) in [
        ("1,0.5,1.5,2.5,3.5,a\n2,0.5,1.5,2.5,3.5,b\n", "6"),
        ("0.5 1.5 2.5 3.5 7\n0.5 1.5 2.5 3.5 8\n", "5"),
        ("0,1,2,3,4\n7,0.5,1.5,2.5,3.5\n", "0"),
    ] {
        assert_refused(read(file), "--subject-column");
        let chosen = read_with(file.as_bytes(), None, &by_column(column)).unwrap();
        assert_eq!(chosen[0].1, [0.5, 1.5, 2.5, 3.5]);
    }
    for file in [
        "1\t3\t{0.5,1.5,2.5,3.5}\n2\t3\t{0.5,1.5,2.5,3.5}\n",
        "1,3,0.5,1.5,2.5,3.5\n2,3,0.5,1.5,2.5,3.5\n",
    ] {
        assert_refused(read(file), "as in --subject-column 2");
        let row = ("3", &[0.5, 1.5, 2.5, 3.5][..]);
        assert_eq!(read_with(file.as_bytes(), None, &by_column("2")), Ok(rows(&[row, row])));
    }
}

#[test]
fn what_would_put_several_people_in_one_account_is_refused_unless_it_is_meant() {
    for (subject, cause) in [
        ("\\N", "line 2: the subject is missing"),
        ("#N/A", "line 2: the subject is missing"),
        ("#WERT!", "line 2: the subject is missing"),
        ("#Н/Д", "line 2: the subject is missing"),
        ("Err:502", "line 2: the subject is missing"),
        ("-nan", "line 2: the subject is missing"),
        ("<NA>", "line 2: the subject is missing"),
        ("\" \"", "line 2: the subject is missing"),
        ("NULL", "line 3: the subject is missing"),
        ("nan", "line 3: the subject is missing"),
        ("None", "line 3: the subject is missing"),
        ("undefined", "line 3: the subject is missing"),
        ("1.23457E+11", "a spreadsheet or a float column has rounded the ids"),
        ("1,23457E+11", "has lost digits"),
        ("1E+11", "has lost digits"),
        ("1.234567890123456768e+18", "has lost digits"),
    ] {
        let file = file_of(&[subject, subject]);
        assert_refused(read(&file), cause);
        let mut literal = open(file.as_bytes(), None, &ReadOptions::default()).unwrap();
        literal.take_subjects_literally();
        assert_eq!(literal.by_ref().flatten().count(), 2);
        assert_ne!(literal.warnings().count(), 0);
    }
    assert_refused(read(r#"{"id":1.2345678901234568e+17,"vector":[1]}"#), "has lost digits");
}

#[test]
fn what_is_probably_not_meant_is_warned_of_once() {
    for (subjects, cause) in [
        (&["NULL"][..], "may stand for a missing value"),
        (&["Unknown", "-"], "share an account (2 rows have such subjects)"),
        (
            &["(none)", "no_face", "Unknown 2", "-999", "00000000-0000-0000-0000-000000000000"],
            "(5 rows have such",
        ),
        (&["1001."], "printed as a float"),
        (
            &["1,001", "1.001,00", "12 345 678"],
            "thousands marked: does your app send it so? (3 rows",
        ),
        (&["s3://faces/ada", "db\\ada\\1"], "an account of its own (2 rows"),
        (&["'007", "PosixPath('a')"], "quotes or brackets (2 rows"),
        (&["ada:", "3 bo", "cy 0.25"], "commas or tabs (3 rows"),
        (&["embeddings_1"], "is named like a set of embeddings"),
        (&["007", "7"], "only by spaces, leading zeros or case"),
        (&["Ada Lee", "Ada  Lee"], "only by spaces"),
        (&["1001.0", "1002.0"], "line 2: the subject \"1001.0\" is an id printed as a float"),
        (&["1.000000000000000000e+00"], "printed as a float"),
        (&["1234567890123450000", "2234567890123450000"], "may have rounded them"),
        (&["db/ada/1.JPG"], "is a file path"),
        (&["C:\\faces\\ada"], "is a file path"),
        (&["b'ada'"], "as a program prints it"),
        (&["usera", "bo", "UserA"], "line 4: the subject \"UserA\" differs from \"usera\" only by"),
        (&["ZOË", "Zoë"], "only by case"),
        (&["0", "1", "2"], "count the rows"),
    ] {
        let said = warnings(file_of(subjects));
        assert!(said.len() == 1 && said[0].contains(cause), "{said:?}");
    }
    let real =
        ["Nan", "Nan", "Na", "1", "12e45", "1.2", "10.0.0.1", "EMP/7", "CORP\\ada", "a@b.io"];
    let odd = ["#7", "#A1", "CS/2026/041", "person 1", "Ada Lee Jr.", "Ada (HR)", "-7", "0"];
    let long_ids = ["1234567890123456000", "1234567890123456789"];
    assert_eq!(warnings(file_of(&[&real[..], &odd, &long_ids].concat())), [""; 0]);
}
