//! The speakers of both corpora.

use std::collections::BTreeMap;
use std::path::PathBuf;

use flame_data::{Embeddings, ReadOptions};

pub const CORPORA: [&str; 2] = ["LibriSpeech", "speechocean762"];

pub struct Speaker {
    pub name: String,
    pub corpus: &'static str,
    pub clips: Vec<Vec<f64>>,
    sessions: Vec<String>,
    pub held_out: bool,
}

impl Speaker {
    /// Clips of one session flatter, so they count only in the corpus that has no others.
    pub fn genuine_pairs(&self) -> Vec<[usize; 2]> {
        let pairs = (0..self.clips.len()).flat_map(|one| (0..one).map(move |other| [other, one]));
        let counts = |&[one, other]: &[usize; 2]| {
            self.corpus == CORPORA[1] || self.sessions[one] != self.sessions[other]
        };
        pairs.filter(counts).collect()
    }
}

/// In order of corpus, and held out as `flame calibrate` does it.
pub fn speakers() -> Vec<Speaker> {
    let folder = PathBuf::from(std::env::var_os("FLAME_VOICES_DIR").expect("FLAME_VOICES_DIR"));
    let [values, labels] = ["campplus192.npy", "labels.csv"].map(|file| folder.join(file));
    let options = ReadOptions { subject_column: Some("speaker".into()), encoding: None };
    let rows = Embeddings::open(&values, Some(&labels), &options).unwrap();
    let labels = std::fs::read_to_string(labels).unwrap();
    assert!(labels.starts_with("speaker,sample,group,sex,session,"));

    let mut speakers = BTreeMap::new();
    for (row, line) in rows.map(Result::unwrap).zip(labels.lines().skip(1)) {
        let cells: Vec<_> = line.split(',').collect();
        let speaker = speakers.entry(row.subject.clone()).or_insert_with(|| Speaker {
            name: row.subject,
            corpus: CORPORA[usize::from(cells[2] == "phones")],
            clips: Vec::new(),
            sessions: Vec::new(),
            held_out: false,
        });
        speaker.clips.push(row.embedding);
        speaker.sessions.push(cells[4].to_owned());
    }

    let mut speakers: Vec<_> = speakers.into_values().collect();
    let key = *blake3::hash(&0_u64.to_le_bytes()).as_bytes();
    speakers.sort_by_cached_key(|speaker| {
        let hash = *blake3::keyed_hash(&key, speaker.name.as_bytes()).as_bytes();
        (speaker.corpus, speaker.clips.len() == 1, hash)
    });
    speakers.iter_mut().step_by(3).for_each(|speaker| speaker.held_out = true);
    speakers
}
