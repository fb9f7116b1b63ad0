//! CSV and JSON Lines as people save them.

use flame_data::ReadOptions;

use crate::support::{Rows, assert_refused, read, read_with, rows};

const CLEAN: &str = "subject,e0,e1,e2\nZoë,0.5,-1.25,3\n007,0.001,2,-0.75\n";

fn expected() -> Rows {
    rows(&[("Zoë", &[0.5, -1.25, 3.0]), ("007", &[0.001, 2.0, -0.75])])
}

#[test]
fn tables_in_any_dress_give_the_same_rows() {
    for file in [
        CLEAN,
        "Zoë,0.5,-1.25,3\n007,1e-3,2,-0.75",
        "\u{feff}subject,e0,e1,e2\r\nZoë,0.5,-1.25,3\r\n007,1E-03,+2,-.75\r\n",
        "subject,e0,e1,e2\rZoë,0.5,-1.25,3\r007,0.001,2,-0.75\r",
        "subject;e0;e1;e2\nZoë;0,5;-1,25;3\n007;0,001;2;\u{2212}0,75\n",
        "sep=,\n# Exported today\nZoë,0.5,-1.25,3\n007,1e-3,2,-0.75",
        "Zoë;0,5;-1,25;3\n007;0,001;2;-0,75\n",
        "sep=;\nsubject;e0;e1;e2\nZoë;0.5;-1.25;3\n007;0.001;2;-0.75\n",
        "subject\te0\te1\te2\nZoë\t0,5\t-1,25\t3\n007\t0,001\t2\t-0,75\n",
        "subject,e0,e1,e2\nZoë,\"0,5\",\"-1,25\",3\n007,\"0,001\",2,\"-0,75\"\n",
        "\n\nsubject,e0,e1,e2,,\n,,,\nZoë,0.5,-1.25,3,,\n  \n007,0.001,2,-0.75,,\n,,,,,\n\n",
        "Staff gallery,,,\nExported,2026\n\nsubject,e0,e1,e2\nZoë,0.5,-1.25,3\n007,0.001,2,-0.75\n",
        "Name, of the gallery\nUser ID;V 1;V 2;V 3\nZoë;0,5;-1,25;3\n007;0,001;2;-0,75\n",
        "subject , e0 , e1 , e2\n Zoë , 0.5 , -1.25 , 3\n \"007\" , 0.001 , 2 , -0.75\n",
        "subject,sample,e0,e1,e2,note\nZoë,1,0.5,-1.25,3,\"a, \"\"b\"\"\nc\"\n007,2,0.001,2,-0.75,\n",
        ",0,1,2,label\n0,0.5,-1.25,3,Zoë\n1,0.001,2,-0.75,007\n",
        "e2,e0,e1,who\n3,0.5,-1.25,Zoë\n-0.75,0.001,2,007\n",
        "name,x,y,z\nZoë,0.5,-1.25,3\nname,x,y,z\n007,0.001,2,-0.75\n",
        "subject,embedding\nZoë,\"[0.5, -1.25, 3]\"\n007,\"[[0.001,2,-0.75]]\"\n",
        "subject,embedding\nZoë,[0.5, -1.25, 3]\n007,[0.001,2,-0.75]\n",
        "Zoë,\"{0.5,-1.25,3}\"\n007,\"tensor([0.001, 2., -0.75], device='cuda:0')\"\n",
        "subject,vector\nZoë,\"[ 0.5  -1.25\n  3.  ]\"\n007,0.001 2 -0.75\n",
        "subject;embedding\nZoë;[0,5; -1,25; 3]\n007;[0,001 2 -0,75]\n",
        "face,box,name,embedding\n1,\"[1,2,3,4]\",Zoë,\"[0.5,-1.25,3]\"\n2,[],007,\"[0.001,2,-0.75]\"",
        "Zoë 0.5 -1.25 3\n  007   1e-3  2 -0.75 \n",
        "subject e0 e1 e2\nZoë 0.5 -1.25 3\n007 0.001 2 -0.75\n",
        "Zoë [0.5, -1.25, 3]\n007 [0.001, 2, -0.75]\n",
        "name embedding\nZoë \"[0.5, -1.25, 3]\"\n007 \"[0.001, 2, -0.75]\"\n",
        "Zoë,{0.5,-1.25,3}\n007,{0.001,2,-0.75}\n\\.\n",
        "# model: facenet\nZoë 0.5 -1.25 3\n007 0.001 2 -0.75\n# end\n",
        ",0\nZoë,\"[0.5, -1.25, 3]\"\n007,\"[0.001, 2, -0.75]\"\n",
        "name,e0,e1,e2,landmark0,landmark1,landmark2,landmark3\nZoë,0.5,-1.25,3,1,2,3,4\n007,0.001,2,-0.75,1,2,3,4\n",
        "0.5,-1.25,3,Zoë\n0.001,2,-0.75,007\n",
        "0,0,1,2\nZoë,0.5,-1.25,3\n007,0.001,2,-0.75\n",
        "0,0.1,1,2\nZoë,0.5,-1.25,3\n007,0.001,2,-0.75\n",
        "0,1,2,0\n0.5,-1.25,3,Zoë\n0.001,2,-0.75,007\n",
        ",0,0,1,2\n0,Zoë,0.5,-1.25,3\n1,007,0.001,2,-0.75\n",
        "0,1,2,3\nZoë,0.5,-1.25,3\n007,0.001,2,-0.75\n",
        ",0,1,2\nZoë,0.5,-1.25,3\n007,0.001,2,-0.75\n",
        "student,face\nZoë,\"[array([0.5, -1.25,\n 3.], dtype=float32)]\"\n007,\"[[0.001],[2],[-0.75]]\"\n",
        " name | embedding\n------+------\n Zoë  | [0.5,-1.25,3]\n 007  | [0.001,2,-0.75]\n(2 rows)\n",
        "name,found\nZoë,\"[{'embedding': [0.5, -1.25, 3], 'facial_area': {'left_eye': (1, 2), 'x': None}}]\"\n007,\"[{'embedding': [0.001, 2, -0.75]}]\"\n",
        "Zoë,\"[np.float32(0.5), np.float32(-1.25), np.float32(3)]\"\n007,\"(0.001, 2, -0.75)\"\n",
    ] {
        assert_eq!(read(file), Ok(expected()), "{file}");
    }
}

#[test]
fn a_cell_may_hold_several_embeddings() {
    for cell in [
        "[[0.5, 2], [3, 4]]",
        "[[0.5,2], \\n [3,4]]",
        "\"{{0.5,2},{3,4}}\"",
        "\"{\"\"[0.5,2]\"\",\"\"[3,4]\"\"}\"",
        "\"[[0.5 2. ]\n [3.  4. ]]\"",
        "\"[array([0.5, 2.], dtype=float32), array([3., 4.], dtype=float32)]\"",
        "\"tensor([[0.5, 2.],\n [3., 4.]], device='cuda:0')\"",
    ] {
        let expected = rows(&[("a", &[0.5, 2.0]), ("a", &[3.0, 4.0])]);
        assert_eq!(read(format!("name,embeddings\na,{cell}\n")), Ok(expected), "{cell}");
    }
}

#[test]
fn values_alone_take_their_subjects_from_labels() {
    let labelled = |file: &str| {
        read_with(file.as_bytes(), Some("Zoë\n007\n".as_bytes()), &ReadOptions::default())
    };
    for file in [
        "0.5,-1.25,3\n0.001,2,-0.75\n",
        "# saved today\n5.0e-01 -1.25e+00 3.0e+00\n1.0e-03 2.0e+00 -7.5e-01\n",
        "# model: facenet, dim: 3\n0.5 -1.25 3\n0.001 2 -0.75\n# end\n",
        "    embedding\n-----------------\n {0.5,-1.25,3}\n {0.001,2,-0.75}\n(2 rows)\n",
        "0,5;-1,25;3\n0,001;2;-0,75\n",
        "0,1,2\n0.5,-1.25,3\n0.001,2,-0.75\n",
        ",0,1,2\n0,0.5,-1.25,3\n1,0.001,2,-0.75\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",0.5,-1.25,3\n\"2\",0.001,2,-0.75\n",
        "[0.5, -1.25, 3]\n[0.001, 2, -0.75]\n",
        "embedding\n\"{0.5,-1.25,3}\"\n\"{0.001,2,-0.75}\"\n",
        "[[0.5, -1.25, 3], [0.001, 2, -0.75]]",
        "{\"embeddings\": [[0.5, -1.25, 3], [0.001, 2, -0.75]]}",
        "[[{\"embedding\": [0.5, -1.25, 3]}], [{\"embedding\": [0.001, 2, -0.75]}]]",
    ] {
        assert_eq!(labelled(file), Ok(expected()), "{file}");
    }
    let faceless = r#"[[{"embedding":[0.5,2]}],[],[{"embedding":[3,4]}]]"#;
    assert_refused(labelled(faceless), "row 2: ");
    assert_refused(labelled(CLEAN), "this one has subjects in \"subject\"");
    assert_refused(labelled("{\"a\": [0.5, 2], \"b\": [3, 4.5]}"), "this one has subjects");
    assert_refused(labelled("7,0.5,1.5,2.5,3.5\n8,0.5,1.5,2.5,3.5\n"), "this one has subjects");
    assert_refused(
        labelled(&"0.5,2\n".repeat(4)),
        "it has 2 labels, but the embeddings make 4 rows",
    );
}

#[test]
fn json_lines_in_any_dress_give_the_same_rows() {
    for (key, first, second) in [
        ("embedding", "[0.5,-1.25,3]", "[1e-3, 2, -0.75]"),
        ("descriptor", r#"{"0":0.5,"1":-1.25,"2":3}"#, r#"{"2":-0.75,"0":0.001,"1":2}"#),
        ("face", "[[0.5,-1.25,3]]", r#"["0.001","2","-0.75"]"#),
        ("vector", r#""[0.5, -1.25, 3]""#, r#""0.001 2 -0.75""#),
    ] {
        let file = format!(
            "\u{feff}\r\n{{\"subject\":\"Zo\\u00eb\",\"id\":1,\"{key}\":{first}}}\r\n\r\n \
             {{\"{key}\": {second}, \"subject\": \"007\"}}"
        );
        assert_eq!(read(&file), Ok(expected()), "{file}");
    }
}

#[test]
fn utf16_is_read_with_or_without_its_mark() {
    for mark in ["", "\u{feff}"] {
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let file: Vec<u8> = format!("{mark}{CLEAN}").encode_utf16().flat_map(bytes).collect();
            assert_eq!(read(file), Ok(expected()));
        }
    }
}

#[test]
fn a_code_page_is_never_guessed() {
    let file: Vec<u8> = CLEAN.chars().map(|c| c as u8).collect();
    assert_refused(read(&file), "line 2: the subject \"Zo\u{fffd}\" is not valid");
    let options = ReadOptions { encoding: Some("windows-1252".into()), ..Default::default() };
    assert_eq!(read_with(&file, None, &options), Ok(expected()));
}

#[test]
fn subjects_stay_the_text_that_they_are() {
    let subjects = |file| read(file).unwrap().into_iter().map(|row| row.0).collect::<Vec<_>>();
    assert_eq!(
        subjects(
            "subject,e0,e1\n007,1,2\n7,1,2\n7.0,1,2\nNaN,1,2\n\" a \",1,2\n\"b,\"\"c\"\"\",1,2\n[x] \"y\",1,2\n#1,1,2\nname,1,2"
        ),
        ["007", "7", "7.0", "NaN", " a ", "b,\"c\"", "[x] \"y\"", "#1", "name"]
    );
    let long_id = r#"{"user_id": 123456789012345678901234567890, "embedding": [1]}"#;
    assert_eq!(subjects(long_id), ["123456789012345678901234567890"]);
}

#[test]
fn the_subject_is_never_guessed_between_two_columns() {
    let file = "id,name,e0,e1\n1,a,0.5,2\n";
    assert_refused(read(file), "line 1: any of \"id\", \"name\" could be the subject");
    let column = |name: &str| ReadOptions { subject_column: Some(name.into()), encoding: None };
    assert_eq!(read_with(file.as_bytes(), None, &column("name")), Ok(rows(&[("a", &[0.5, 2.0])])));
    assert_refused(read_with(file.as_bytes(), None, &column("who")), "nothing is named \"who\"");
}

#[test]
fn what_cannot_be_read_is_refused_with_its_line_and_cause() {
    let after_clean = [
        ("a,1,2", "line 4: column \"e2\": the number is missing"),
        ("a,1,,2", "line 4: column \"e1\": the number is missing"),
        ("a,1,x,2", "line 4: column \"e1\": \"x\" is not a number"),
        ("a,1,nan,2", "line 4: value 2 is NaN"),
        ("a,1,1e999,2", "line 4: value 2 is inf"),
        ("a,0,0,0", "line 4: the embedding is all zeros"),
        ("\r\n\r\na,0,5,1,2", "line 6: there are 5 cells, but the header on line 1 has 4"),
        ("a,\"1,234\",1,2", "line 4: column \"e0\": \"1,234\" has another decimal mark"),
        (",1,2,3", "line 4: the subject is empty"),
        ("a ,1,2,3", "line 4: the subject \"a\" has spaces around it"),
        ("\"a,1,2,3\nb,1,2,3", "line 4: a quote opens and is never closed"),
        (&format!("{},1,2,3", "é".repeat(128)), "line 4: the subject has 256 bytes"),
    ];
    for (row, cause) in after_clean {
        assert_refused(read(format!("{CLEAN}{row}")), cause);
    }
    for (file, cause) in [
        ("", "the file is empty"),
        ("subject,e0,e1\n", "it holds no embeddings"),
        ("Dear reader,\nhello", "line 1: found no table"),
        ("PK\x03\x04", "zip archive"),
        ("--\n-- PostgreSQL database dump\n", "a PostgreSQL dump"),
        ("-[ RECORD 1 ]---\nname | a\n", "psql's expanded output"),
        ("Nombre;Rostro\na;[0.5, 2]\n", "If this is a header, give --subject-column"),
        ("a,x,y\nb,0.5,2\n", "line 1: column 2: \"x\" is not a number"),
        ("a,0.5\nb,0.5,2,3\n", "line 2: the embedding has 3 values, but that of line 1 has 1"),
        ("subject,e0,e1\na,,\nb,0.5,2\n", "line 2: column \"e0\""),
        ("subject,e0,e2\na,0.5,2\n", "line 1: the column after \"e0\" is \"e2\""),
        ("sample,e0,e1\n1,0.5,2\n", "line 1: nothing is named \"subject\""),
        ("0.5,1.5,2\n", "line 1: the first cell is a value"),
        (&format!("a,1{}", ",0.5".repeat(20)), "line 1: the second cell is a whole number"),
        ("subject,embedding\na,[0.5 0.25 ... 0.75]\n", "line 2: the list was shortened"),
        ("subject,embedding\na,\"[0.5, 0.25\"\n", "line 2: the list's bracket is never closed"),
        ("subject;embedding\na;[-0,5,0,025]\n", "line 2: commas seem to be both"),
        ("subject;embedding\na;\"[[1,2],3,[4,5]]\"\n", "line 2: \"3\" stands between the lists"),
        ("subject;embedding\na;\"[[1,2],...,[4,5]]\"\n", "line 2: the list was shortened"),
        ("subject\tembedding\na\t{1,2}\nb\t\\N\n", "line 3: there is no embedding"),
        ("0,1,2,3\n0.5,1.5,2.5,3.5\n", "line 1: the file has no subjects"),
        (",0,1,2,3\n0,0.5,1.5,2.5,3.5\n", "line 1: the file has no subjects"),
        ("embedding\n\"[0.5, 1.5]\"\n", "line 1: the file has no subjects"),
        ("[0.5, 1.5]\n[2.5, 3.5]\n", "the file has no subjects"),
        ("0.5 1.5\n2.5 3.5\n", "the file has no subjects"),
        (r#"{"subject":"a","embedding":[1,null]}"#, "line 1: value 2: \"null\" is not a number"),
        (r#"{"subject":"a","embedding":[1,NaN]}"#, "line 1: value 2 is NaN"),
        (r#"{"subject":null,"embedding":[1]}"#, "line 1: \"subject\" is missing or null"),
        (r#"{"subject":1.5,"embedding":[1]}"#, "line 1: the subject \"1.5\" is not a string"),
        (r#"{"subject":"a","embedding":[1,"#, "line 1: a bracket opens and is never closed"),
    ] {
        assert_refused(read(file), cause);
    }
}

#[test]
fn a_file_longer_than_the_part_looked_at_keeps_its_line_numbers() {
    let file = format!("subject,e0,e1\r\n{}", "a,0.5,2\r\n".repeat(20_000));
    assert_eq!(read(&file).unwrap().len(), 20_000);
    assert_refused(read(file + "b,x,1"), "line 20002:");
}

#[test]
fn a_doubtful_subject_is_kept_and_warned_of() {
    for (subject, feature) in [
        ("Zoë O'Neil 王", None),
        ("Zoe\u{308}", Some("an accent stored apart")),
        ("Ana\u{a0}Lee", Some("an unusual space")),
        ("O\u{2019}Neil", Some("a curly quote")),
        ("Ana\u{200b}", Some("an invisible character")),
        ("Ana\0", Some("a control character")),
        (" Ana", Some("spaces around it")),
        ("Total", Some("remove it if it is a summary")),
    ] {
        let line = |subject| serde_json::json!({"subject": subject, "embedding": [1, 2]});
        let file = format!("{}\n{}\n", line("Bo"), line(subject));
        let mut rows = crate::support::open(file.as_bytes(), None, &Default::default()).unwrap();
        assert_eq!(rows.by_ref().last().unwrap().unwrap().subject, subject);
        match (rows.warnings().next().map(|warning| warning.to_string()), feature) {
            (Some(said), Some(feature)) => {
                assert!(said.contains("line 2") && said.contains(feature), "{said}")
            }
            (said, feature) => assert_eq!(said.as_deref(), feature),
        }
    }
}
