use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::tools::dev::Options;
use serde_json::{Value, json};

use super::files::{BOTH, command, face, rows, voice, write_both, write_part};
use crate::command::{Ran, run, write};
use crate::support::{API_KEY, Deployment, People, deploy};

/// A deployment with the empty collection "users".
struct Users(Deployment);

impl Users {
    /// Without a floor, the collection is unique.
    async fn new(floor: Value) -> Self {
        let deployment = deploy(Options::default()).await;
        let request = json!({"id": "users", "threshold": 0.6, "unique": floor.is_null(), "parts": [
            {"name": "face", "dim": 64, "weight": 3, "floor": floor},
            {"name": "voice", "dim": 48, "weight": 1, "floor": floor},
        ]});
        deployment.client.create_collection(&request).await.unwrap();
        Self(deployment)
    }

    async fn import_into(&self, collection: &str, files: &[&str], args: &[&str]) -> Ran {
        let mut command = command("import", self.0.dir.path(), files, args);
        command.args(["--collection", collection]);
        command.env("FLAME_URL", self.0.client.url.as_str()).env("FLAME_API_KEY", API_KEY);
        run(command).await
    }

    async fn import(&self, files: &[&str], args: &[&str]) -> Ran {
        self.import_into("users", files, args).await
    }

    async fn templates(&self) -> usize {
        self.0.client.collection("users").await.unwrap().templates
    }

    async fn log_in(&self, account: u64, face_of: u64, voice_of: u64) -> Outcome {
        let client = &self.0.client;
        let session = NewSession::of(Kind::Verify, &People::subject(account));
        let opened = client.open("users", &session).await.unwrap();
        let (face, voice) = (face(face_of, 9), voice(voice_of, 9));
        let parts = [("face", &face[..]), ("voice", &voice[..])];
        client.submit_parts(&opened.client_token, &parts).await.unwrap();
        client.redeem(&opened.id).await.unwrap().outcome
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn imported_people_log_in_with_both_parts_and_a_second_run_adds_only_what_is_new() {
    let users = Users::new(json!(0.4)).await;
    let dir = users.0.dir.path();
    write_both(dir, 4, 2);
    let ran = users.import(&BOTH, &["--strict"]).await;
    assert_eq!(ran.succeeded(), "8 enrolled, 0 already there, 0 refused, 0 skipped");
    assert_eq!(users.log_in(3, 3, 3).await, Outcome::Accepted);
    assert_eq!(users.log_in(3, 3, 2).await, Outcome::Rejected);
    assert_eq!(users.log_in(3, 2, 3).await, Outcome::Rejected);

    // More rows, the parts in another order, and one of them with its labels apart.
    write_both(dir, 6, 2);
    let voices = rows(6, 2, voice);
    write(dir, "voices.jsonl", String::from_iter(voices.iter().map(|(_, it)| format!("{it:?}\n"))));
    write(dir, "names.txt", String::from_iter(voices.iter().map(|(name, _)| format!("{name}\n"))));
    let files = ["voice=voices.jsonl", BOTH[0], "--labels", "voice=names.txt"];
    let predicted = users.import(&files, &["--dry-run"]).await;
    assert_eq!(predicted.succeeded(), "4 ready to enrol, 8 already there, 0 refused, 0 skipped");
    let ran = users.import(&files, &[]).await;
    assert_eq!(ran.succeeded(), "4 enrolled, 8 already there, 0 refused, 0 skipped");
    assert_eq!(users.log_in(5, 5, 5).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_faulty_part_is_refused_by_name_before_anything_is_written() {
    let users = Users::new(json!(0.4)).await;
    let dir = users.0.dir.path();
    write_both(dir, 10, 2);
    let mut voices = rows(10, 2, voice);
    write_part(dir, "short.csv", &voices[..19]);
    write_part(dir, "long.csv", &rows(11, 2, voice));
    write_part(dir, "shuffled.csv", &rows(10, 2, |person, shot| voice(person + 20 * shot, shot)));
    write_part(dir, "blank.csv", &rows(10, 2, |_, _| voice(0, 0)));
    voices[19].1.pop();
    write_part(dir, "ragged.csv", &voices);
    voices.swap(17, 18);
    write_part(dir, "swapped.csv", &voices);
    for (arguments, expected) in [
        ("faces.csv", "\"users\" has parts: give face=FILE voice=FILE"),
        ("face=faces.csv", "the part \"voice\" is missing"),
        ("face=faces.csv voice=voices.csv iris=long.csv", "has no part \"iris\""),
        ("face=voices.csv voice=faces.csv --skip-invalid", "no row fits the part \"face\""),
        (
            "face=faces.csv voice=ragged.csv",
            "line 21: the part \"voice\": the embedding has 47 values",
        ),
        ("face=faces.csv voice=short.csv --skip-invalid", "short.csv has no row for \"person 9\""),
        ("face=faces.csv voice=long.csv", "faces.csv has no row for \"person 10\""),
        ("face=faces.csv voice=swapped.csv --skip-invalid", "line 19: the subject is \"person 9\""),
        ("face=faces.csv voice=shuffled.csv --strict", "shuffled.csv: a subject's own rows"),
        ("face=faces.csv voice=blank.csv --strict", "blank.csv: different subjects have the same"),
    ] {
        users.import(&Vec::from_iter(arguments.split(' ')), &[]).await.failed(expected);
    }
    assert_eq!(users.templates().await, 0);
    People::create(&users.0.client, "plain", json!({})).await;
    users.import_into("plain", &BOTH, &[]).await.failed("has no part \"face\", nor any other");

    let ran = users.import(&[BOTH[0], "voice=ragged.csv"], &["--skip-invalid"]).await;
    assert_eq!(ran.succeeded(), "19 enrolled, 0 already there, 0 refused, 1 skipped");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dry_run_foresees_duplicates_by_the_weighted_mean() {
    let users = Users::new(Value::Null).await;
    let dir = users.0.dir.path();
    // Person 2 has the face of person 0, which decides. Person 3 has only the voice of person 1.
    write_part(
        dir,
        "faces.csv",
        &rows(4, 1, |person, _| face([0, 1, 0, 3][person as usize], person)),
    );
    write_part(
        dir,
        "voices.csv",
        &rows(4, 1, |person, _| voice([0, 1, 2, 1][person as usize], person)),
    );
    let predicted = users.import(&BOTH, &["--dry-run"]).await;
    let ran = users.import(&BOTH, &[]).await;
    assert_eq!(ran.stdout, "3 enrolled, 0 already there, 1 refused, 0 skipped\n");
    assert_eq!(predicted.stdout.replace("ready to enrol", "enrolled"), ran.stdout);
    for ran in [predicted, ran] {
        ran.failed("\"person 2\" is refused");
    }
}
