//! CSV, JSON Lines and JSON documents.

#![no_main]

use flame_data::ReadOptions;
use flame_fuzz::{Decoder, fuzz, read_embeddings};

const FILES: [&str; 21] = [
    "title\n\nsubject,e0,e1\n\"a\"\"\",0.5,1\nb,2,-3e-1\n",
    "\u{feff}subject;embedding\r\na;\"[0,5; 1]\"\r\nb;[2 3]\r\n",
    "subject\tembedding\na\t[0.5, 1]\n",
    "subject,embedding\na,\"array([0.5,\n 1.], dtype=float32)\"\n",
    "{\"subject\":\"a\",\"embedding\":[0.5,1]}\n{\"subject\":2,\"embedding\":{\"0\":1,\"1\":2}}",
    "{\"subject\":\"a\",\"embedding\":[[\"0.5\",1]]}\n",
    "a,0.5,1.5\nb,2.5,3.5\n",
    "a 0.5  1.5\n1001.0 2.5 3.5\n",
    "0,0,1,2\na,0.5,1,2\nA,3,4,5\n",
    "name,embeddings\na,\"[array([0.5, 1.]), array([2., 3.])]\"\nb,\"{{0.5,1},{2,3}}\"\n",
    "name,found\na,\"[{'embedding': [0.5, 1], 'facial_area': {'eye': (1, 2), 'x': None}}]\"\n",
    " name | embedding\n-----+-----\n a    | [0.5,1]\n(1 row)\n",
    r#"[{"label":"a","descriptors":[[0.5,1],{"0":2,"1":3}]},{"label":"b","descriptors":[[4,5]]}]"#,
    r#"{"name":"a","results":[{"embedding":[0.5,1],"facial_area":{"x":1},"score":NaN}]}"#,
    r#"{"a":[0.5,1],"b\u00e9":[[2,3.5],[4,5]]}"#,
    r#"{"model":"x","data":[{"user":{"id":7},"vector":[0.5,1]}]}"#,
    r#"{"encodings":[[0.5,1],[2,3]],"names":["a","b"]}"#,
    r#"{"name":{"0":"a","1":"b"},"embedding":{"0":[0.5,1],"1":[2,3]}}"#,
    r#"{"columns":["name","face"],"index":[0],"data":[["a",[0.5,1]]]}"#,
    r#"[["a",0.5,1],["b",2,3]]"#,
    r#"[{"name":"a","e0":0.5,"e1":1}]"#,
];

const VALUES_ALONE: [&str; 4] =
    ["0.5 1\n2 3\n", ",0,1\n0,0.5,1\n1,2,3\n", "[0.5,1]\n[2,3]\n", "[[0.5,1],[2,3]]"];

fn seeds() -> Vec<Vec<u8>> {
    let utf16 = "\u{feff}".encode_utf16().chain(FILES[0].encode_utf16());
    FILES.map(Vec::from).into_iter().chain([utf16.flat_map(u16::to_le_bytes).collect()]).collect()
}

fuzz! {
    Decoder { seeds, run: |file| read_embeddings(file, None, &ReadOptions::default()) },
    Decoder {
        seeds: || VALUES_ALONE.map(Vec::from).into(),
        run: |file| read_embeddings(file, Some(b"a\nb"), &ReadOptions::default()),
    },
    Decoder {
        seeds: || vec![b"who,e0,e1\n\xe9,0.5,1\n".into(), br#"{"who":"a","embedding":[1]}"#.into()],
        run: |file| {
            let subject_column = Some("who".into());
            let encoding = Some("windows-1252".into());
            read_embeddings(file, None, &ReadOptions { subject_column, encoding })
        },
    },
}
