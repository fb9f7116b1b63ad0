//! The `campplus` preset alone.

use flame_core::template::Template;
use flame_data::calibrate::Count;
use flame_server::api::Collection;
use flame_server::tools::dev::Options;
use serde_json::json;

use super::speakers::{CORPORA, Speaker, speakers};
use crate::command::{flame, run, write};
use crate::support::{Deployment, deploy};

async fn preset() -> (Deployment, Collection) {
    let deployment = deploy(Options::default()).await;
    let request = json!({"id": "voices", "preset": "campplus"});
    let collection = deployment.client.create_collection(&request).await.unwrap();
    (deployment, collection)
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_VOICES_DIR"]
async fn it_is_what_the_command_gives() {
    let (deployment, preset) = preset().await;
    let mut csv = "subject,corpus,embedding\n".to_owned();
    for Speaker { name, corpus, clips, .. } in speakers() {
        csv.extend(clips.iter().map(|clip| format!("{name},{corpus},\"{clip:?}\"\n")));
    }
    let file = write(deployment.dir.path(), "voices.csv", csv);
    let args = ["--group-column", "corpus", "--false-match-rate", "1/1000", "--gallery-size", "20"];
    let calibrated = run(flame("calibrate", &file, &args)).await.json();
    for field in ["dim", "metric", "threshold", "search_threshold", "center", "directions"] {
        assert_eq!(json!(preset)[field], calibrated[field], "{field}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_VOICES_DIR"]
async fn it_takes_every_clip_but_none_at_unit_length() {
    let space = preset().await.1.geometry.space().unwrap();
    for clip in speakers().iter().flat_map(|speaker| &speaker.clips) {
        space.normalise(clip).unwrap();
        let length = clip.iter().map(|value| value * value).sum::<f64>().sqrt();
        let unit: Vec<_> = clip.iter().map(|value| value / length).collect();
        assert!(space.normalise(&unit).is_err());
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_VOICES_DIR"]
async fn in_each_corpus_held_out_strangers_rarely_match_and_owners_mostly_do() {
    let (_deployment, preset) = preset().await;
    let space = preset.geometry.space().unwrap();
    let limit = space.squared_threshold(preset.threshold).unwrap();
    let tally = |count: &mut Count, one: &Template, other: &Template| {
        count.hits += u64::from(one.squared_distance(other) <= limit);
        count.of += 1;
    };
    let speakers = speakers();
    for corpus in CORPORA {
        let own: Vec<_> = speakers.iter().filter(|speaker| speaker.corpus == corpus).collect();
        let templates: Vec<Vec<_>> = own
            .iter()
            .map(|speaker| speaker.clips.iter().map(|it| space.normalise(it).unwrap()).collect())
            .collect();
        let [mut owners, mut strangers, mut fitted_strangers] = [Count::default(); 3];
        for (index, (speaker, clips)) in own.iter().zip(&templates).enumerate() {
            for [one, other] in speaker.genuine_pairs().into_iter().filter(|_| speaker.held_out) {
                tally(&mut owners, &clips[one], &clips[other]);
            }
            for (stranger, rows) in own[..index].iter().zip(&templates) {
                let is_held_out = speaker.held_out || stranger.held_out;
                let count = if is_held_out { &mut strangers } else { &mut fitted_strangers };
                for clip in clips {
                    rows.iter().for_each(|row| tally(count, clip, row));
                }
            }
        }
        println!(
            "{corpus}: owners {owners:?}, strangers {strangers:?}, {fitted_strangers:?} in the fit"
        );
        assert!(owners.of > 200 && owners.rate() >= 0.8);
        assert!(strangers.of > 50_000 && strangers.rate() <= 1e-4);
    }
}
