//! CSV and JSON Lines.

#![no_main]

use flame_data::ReadOptions;
use flame_fuzz::{Decoder, fuzz, read_embeddings};

const FILES: [&str; 7] = [
    "title\n\nsubject,e0,e1\n\"a\"\"\",0.5,1\nb,2,-3e-1\n",
    "\u{feff}subject;embedding\r\na;\"[0,5; 1]\"\r\nb;[2 3]\r\n",
    "subject\tembedding\na\t[0.5, 1]\n",
    "subject,embedding\na,\"array([0.5,\n 1.], dtype=float32)\"\n",
    "{\"subject\":\"a\",\"embedding\":[0.5,1]}\n{\"subject\":2,\"embedding\":{\"0\":1,\"1\":2}}",
    "{\"subject\":\"a\",\"embedding\":[[\"0.5\",1]]}\n",
    "a,0.5,1.5\nb,2.5,3.5\n",
];

fn seeds() -> Vec<Vec<u8>> {
    let utf16 = "\u{feff}".encode_utf16().chain(FILES[0].encode_utf16());
    FILES.map(Vec::from).into_iter().chain([utf16.flat_map(u16::to_le_bytes).collect()]).collect()
}

fuzz! {
    Decoder { seeds, run: |file| read_embeddings(file, None, &ReadOptions::default()) },
    Decoder {
        seeds: || vec![b"who,e0,e1\n\xe9,0.5,1\n".into(), br#"{"who":"a","embedding":[1]}"#.into()],
        run: |file| {
            let subject_column = Some("who".into());
            let encoding = Some("windows-1252".into());
            read_embeddings(file, None, &ReadOptions { subject_column, encoding })
        },
    },
}
