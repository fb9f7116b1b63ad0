use std::path::Path;

use flame_core::plaintext::parts_match;
use flame_core::template::Template;
use flame_server::api::{Collection, Kind, NewSession, Outcome, core_parts};
use flame_server::tools::dev::Options;
use serde_json::json;

use super::files::{BOTH, command, face, rows, voice, write_both, write_part};
use crate::command::{Ran, run, write};
use crate::support::{deploy, photo};

async fn calibrate(dir: &Path, files: &[&str], args: &[&str]) -> Ran {
    run(command("calibrate", dir, files, args)).await
}

fn template(collection: &Collection, embeddings: &[Vec<f64>]) -> Template {
    let parts = collection.parts.iter().flatten().zip(embeddings);
    let parts = parts.map(|(part, it)| part.geometry.space().unwrap().normalise(it).unwrap());
    Template::of_parts(&parts.collect::<Vec<_>>()).unwrap()
}

/// The share of pairs of 100 people from outside the file that match, if the probe is made so.
fn share_passing(
    collection: &Collection,
    row: impl Fn(u64) -> [Vec<f64>; 2],
    is_copied: [bool; 2],
) -> f64 {
    let parts = core_parts(collection.parts.as_ref().unwrap()).unwrap();
    let limit = parts.squared_threshold(collection.threshold).unwrap();
    let people: Vec<_> = (2000..2100).map(|person| template(collection, &row(person))).collect();
    let mut passed = 0;
    for (index, owner) in people.iter().enumerate() {
        for stranger in &people[..index] {
            let source = |part: usize| if is_copied[part] { owner } else { stranger };
            let probe = [0, 1].map(|part| Template::from_values(source(part).part(part).into()));
            passed +=
                u32::from(parts_match(&parts, &Template::of_parts(&probe).unwrap(), owner, limit));
        }
    }
    f64::from(passed) / 4950.0
}

/// The percentages on the report's last line that begins so.
fn percentages(ran: &Ran, start: &str) -> Vec<f64> {
    let line = ran.stderr.lines().rfind(|line| line.trim_start().starts_with(start)).unwrap();
    line.split(' ').filter_map(|word| word.strip_suffix('%')?.parse().ok()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_settings_can_be_posted_and_need_both_parts() {
    let deployment = deploy(Options::default()).await;
    let (dir, client) = (deployment.dir.path(), &deployment.client);
    write_both(dir, 150, 2);
    let ran = calibrate(dir, &BOTH, &["--id", "users"]).await;
    ran.said("300 rows of 112 values. Fitted on 100 subjects, measured on 50 held out")
        .said("face alone")
        .said("voice alone")
        .said("warning: the data is too small for the rate asked of threshold");
    assert_eq!(percentages(&ran, "with floors"), [0.0]);
    let collection = client.create_collection(&ran.json()).await.unwrap();
    assert_eq!(collection.warnings, [""; 0]);
    let parts = collection.parts.as_ref().unwrap();
    assert!(parts[0].weight > parts[1].weight, "the clearer part weighs more");

    let outcome = async |kind, face_of, voice_of, shot| {
        let probe = template(&collection, &[face(face_of, shot), voice(voice_of, shot)]);
        client.run("users", &NewSession::of(kind, "ada"), &probe).await.unwrap().outcome
    };
    assert_eq!(outcome(Kind::Enroll, 900, 900, 0).await, Outcome::Enrolled);
    assert_eq!(outcome(Kind::Verify, 900, 900, 1).await, Outcome::Accepted);
    assert_eq!(outcome(Kind::Verify, 900, 901, 0).await, Outcome::Rejected);
    assert_eq!(outcome(Kind::Verify, 901, 900, 0).await, Outcome::Rejected);

    // The report foretells what copies do to other people, with the floors and without.
    let open =
        json!({"parts": [{"name": "face", "floor": null}, {"name": "voice", "floor": null}]});
    let mean_alone = client.update_collection("users", &open).await.unwrap();
    let row = |person| [face(person, 0), voice(person, 0)];
    for (name, is_copied) in [("face", [true, false]), ("voice", [false, true])] {
        let [by_mean, with_floors] = percentages(&ran, name)[..] else { panic!("{ran:?}") };
        let passing = |collection| 100.0 * share_passing(collection, row, is_copied);
        assert!((passing(&mean_alone) - by_mean).abs() < 5.0, "{name}: {ran:?}");
        assert!((passing(&collection) - with_floors).abs() < 0.6, "{name}: {ran:?}");
        assert!(with_floors < 1.5, "{name}: {ran:?}");
    }
    assert!(share_passing(&mean_alone, row, [false; 2]) < 0.001);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_part_keeps_its_preset_beside_others_that_are_fitted() {
    let deployment = deploy(Options::default()).await;
    let dir = deployment.dir.path();
    write_both(dir, 12, 2);
    write_part(dir, "clips.csv", &rows(12, 2, |person, shot| photo(192, 500 + person, shot)));
    let files = [BOTH[0], BOTH[1], "speech=clips.csv"];
    let ran = calibrate(dir, &files, &["--preset", "speech=campplus"]).await;
    ran.said("the weights are equal, since too few subjects have two rows")
        .said("too small for the rate asked of each floor");
    let settings = ran.json();
    let floor = &settings["parts"][2]["floor"];
    let expected = json!({"name": "speech", "preset": "campplus", "weight": 1, "floor": floor});
    assert_eq!(settings["parts"][2], expected);
    let collection = deployment.client.create_collection(&settings).await.unwrap();
    assert_eq!(collection.geometry.dim, 64 + 48 + 192);
    assert!(collection.notices.concat().contains("Run `flame calibrate`"), "{collection:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn by_group_each_part_is_balanced_and_its_floor_holds_in_each_group() {
    let deployment = deploy(Options::default()).await;
    let dir = deployment.dir.path();
    let accented = |person: u64, accent: u64| -> Vec<f64> {
        voice(person, 0).iter().zip(voice(9000 + accent, 0)).map(|(own, all)| own + all).collect()
    };
    let accent_of = |person: u64| u64::from(person >= 150);
    let values = |rows: Vec<(String, Vec<f64>)>| -> String {
        rows.iter().map(|(_, values)| format!("{values:?}\n")).collect()
    };
    write(dir, "faces.jsonl", values(rows(240, 1, face)));
    write(
        dir,
        "voices.jsonl",
        values(rows(240, 1, |person, _| accented(person, accent_of(person)))),
    );
    let labels = (0..240).map(|n| format!("p{n},{}\n", ["north", "south"][accent_of(n) as usize]));
    write(dir, "labels.csv", format!("subject,accent\n{}", labels.collect::<String>()));

    let args = ["--labels", "labels.csv", "--group-column", "accent"];
    let ran = calibrate(dir, &["face=faces.jsonl", "voice=voices.jsonl"], &args).await;
    ran.said("Within each group, with floors").said("these groups are too small to judge");
    assert!(percentages(&ran, "south")[0] < 2.0, "{ran:?}");
    let collection = deployment.client.create_collection(&ran.json()).await.unwrap();
    assert_eq!(
        collection.parts.as_ref().unwrap()[1].geometry.directions.iter().flatten().count(),
        1
    );
    let southerner = |person| [face(person, 0), accented(person, 1)];
    assert!(share_passing(&collection, southerner, [true, false]) < 0.02);
}

#[tokio::test]
async fn a_repeated_embedding_is_told_of() {
    let dir = tempfile::tempdir().unwrap();
    write_both(dir.path(), 20, 2);
    write_part(dir.path(), "faces.csv", &rows(20, 2, |person, _| face(person, 0)));
    let ran = calibrate(dir.path(), &BOTH, &[]).await;
    ran.said("the part \"face\" repeats an embedding").said("the weights are equal").succeeded();
}

#[tokio::test]
async fn files_that_do_not_correspond_and_bad_arguments_are_refused_with_the_cause() {
    let dir = tempfile::tempdir().unwrap();
    let dir = dir.path();
    write_both(dir, 20, 2);
    let mut voices = rows(20, 2, voice);
    write_part(dir, "short.csv", &voices[..38]);
    voices.swap(1, 2);
    write_part(dir, "swapped.csv", &voices);
    write_part(dir, "shuffled.csv", &rows(20, 2, |person, shot| voice(person + shot, shot)));
    write_part(dir, "wide.csv", &rows(20, 2, |person, shot| photo(4090, person, shot)));
    for (second, args, expected) in [
        ("voice=short.csv", "", "faces.csv, line 40: short.csv has no row for \"person 19\""),
        (
            "voice=swapped.csv",
            "",
            "swapped.csv, line 3: the subject is \"person 1\", but in faces.csv, line 3 it is \"person 0\"",
        ),
        (
            "voice=shuffled.csv",
            "",
            "the part \"voice\": a subject's own rows are hardly more alike",
        ),
        ("voice=faces.csv", "", "the embedding is the same as in faces.csv, line 2"),
        ("voice=wide.csv", "", "4154 values in all, and may have 4096"),
        ("voice=absent.csv", "", "absent.csv: "),
        ("voices.csv", "", "voices.csv names no part"),
        ("face=voices.csv", "", "the part \"face\" has two files"),
        ("--seed=1", "", "2 to 4 parts"),
        (BOTH[1], "c=short.csv d=wide.csv e=swapped.csv", "2 to 4 parts"),
        (
            BOTH[1],
            "--preset voice=campplus",
            "\"voice\": its preset refuses most rows: the embedding has 48",
        ),
        (BOTH[1], "--preset iris=campplus", "the part \"iris\", which has no file"),
        (BOTH[1], "--preset voice=other", "campplus"),
        (BOTH[1], "--preset campplus", "write PART=PRESET"),
        (BOTH[1], "--labels iris=labels.csv", "the part \"iris\", which has no file"),
        (BOTH[1], "--labels a.csv --labels voice=b.csv", "voices.csv has two files of labels"),
        (BOTH[1], "--metric euclidean", "under the cosine metric"),
        (BOTH[1], "--no-center", "with a center"),
        (BOTH[1], "--plot plot.svg", "not for parts"),
    ] {
        let args: Vec<_> = args.split_whitespace().collect();
        assert_eq!(calibrate(dir, &[BOTH[0], second], &args).await.failed(expected).stdout, "");
    }
    calibrate(dir, &["faces.csv"], &["--floor-rate", "1%"]).await.failed("are for parts");
    run(command("accuracy", dir, &BOTH, &[])).await.failed("takes one file, and no parts");
}

#[tokio::test]
async fn a_lone_file_may_have_an_equals_sign_in_its_name() {
    let dir = tempfile::tempdir().unwrap();
    write_part(dir.path(), "model=ours.csv", &rows(10, 1, face));
    assert_eq!(calibrate(dir.path(), &["model=ours.csv"], &[]).await.json()["dim"], 64);
}
