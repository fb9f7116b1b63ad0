use std::sync::Arc;

use flame_server::api::{Kind, Outcome};
use flame_server::party::Outgoing;
use flame_server::tools::dev::Options;
use serde_json::{Value, json};

use crate::command::{Ran, Rows, import, photos, run, write, write_csv};
use crate::support::{Deployment, People, deploy, photo};

/// A deployment with the empty collection "staff".
pub struct Staff {
    pub deployment: Deployment,
    pub people: People,
}

impl Staff {
    pub async fn new(settings: Value) -> Self {
        Self::of(deploy(Options::default()).await, settings).await
    }

    async fn of(deployment: Deployment, settings: Value) -> Self {
        Self { people: People::create(&deployment.client, "staff", settings).await, deployment }
    }

    pub fn command(&self, rows: &Rows, args: &[&str]) -> tokio::process::Command {
        import(&self.deployment, "staff", &write_csv(self.deployment.dir.path(), rows), args)
    }

    pub async fn import(&self, rows: &Rows, args: &[&str]) -> Ran {
        run(self.command(rows, args)).await
    }

    /// Also holds a dry run to the same counts, the same refusals and the same exit status.
    async fn import_as_predicted(&self, rows: &Rows) -> Ran {
        let before = self.templates().await;
        let predicted = self.import(rows, &["--dry-run"]).await;
        assert_eq!(self.templates().await, before);
        let ran = self.import(rows, &[]).await;
        let refusals = |ran: &Ran| -> Vec<String> {
            ran.stderr.lines().filter(|line| line.contains("is refused")).map(Into::into).collect()
        };
        assert_eq!(predicted.stdout.replace("ready to enrol", "enrolled"), ran.stdout);
        assert_eq!((predicted.code, refusals(&predicted)), (ran.code, refusals(&ran)));
        ran
    }

    pub async fn templates(&self) -> usize {
        self.deployment.client.collection("staff").await.unwrap().templates
    }
}

/// Column after column, in 64-bit floats.
fn fortran_npy(rows: &Rows) -> Vec<u8> {
    let header = format!("{{'descr':'<f8','fortran_order':True,'shape':({},64)}}\n", rows.len());
    let values = (0..64).flat_map(|j| rows.iter().flat_map(move |(_, row)| row[j].to_le_bytes()));
    let length = (header.len() as u16).to_le_bytes();
    [b"\x93NUMPY\x01\0", &length[..], header.as_bytes(), &values.collect::<Vec<_>>()].concat()
}

#[tokio::test(flavor = "multi_thread")]
async fn imported_people_log_in_as_themselves_only() {
    let staff = Staff::new(json!({})).await;
    let rows = photos(20, 1);
    assert_eq!(
        staff.import(&rows, &["--dry-run"]).await.succeeded(),
        "20 ready to enrol, 0 skipped"
    );
    assert_eq!(staff.templates().await, 0);

    let ran = staff.import(&rows, &[]).await;
    assert_eq!(ran.succeeded(), "20 enrolled, 0 already there, 0 refused, 0 skipped");
    for person in 0..20 {
        let log_in = |shown| staff.people.log_in(Kind::Authenticate, person, shown);
        assert_eq!(log_in(person).await, Outcome::Accepted);
        assert_eq!(log_in(person + 1).await, Outcome::Rejected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_same_rows_in_another_format_are_already_there() {
    let staff = Staff::new(json!({})).await;
    let rows = photos(3, 2);
    let dir = staff.deployment.dir.path();
    staff.import(&rows, &[]).await.succeeded();

    let lines = |line: &dyn Fn(&String, &Vec<f64>) -> String| -> String {
        rows.iter().map(|(subject, values)| line(subject, values) + "\r\n").collect()
    };
    let jsonl = lines(&|name, values| json!({"name": name, "vector": values}).to_string());
    let sheet = lines(&|name, values| {
        values.iter().fold(name.clone(), |line, value| format!("{line};{value}")).replace('.', ",")
    });
    let header: String = (0..64).map(|column| format!(";e{column}")).collect();
    let sheet = format!("\u{feff}Staff faces\r\n\r\nsubject{header}\r\n{sheet}");
    let utf16: Vec<u8> = sheet.encode_utf16().flat_map(u16::to_le_bytes).collect();
    write(dir, "labels.txt", lines(&|name, _| name.clone()));
    for (file, args) in [
        (write(dir, "faces.jsonl", jsonl), &[][..]),
        (write(dir, "sheet.csv", utf16), &[]),
        (write(dir, "faces.npy", fortran_npy(&rows)), &["--labels", "labels.txt"]),
    ] {
        let ran = run(import(&staff.deployment, "staff", &file, args)).await;
        assert_eq!(ran.succeeded(), "0 enrolled, 6 already there, 0 refused, 0 skipped");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_missing_label_enrols_nobody_under_the_wrong_name() {
    let staff = Staff::new(json!({})).await;
    let dir = staff.deployment.dir.path();
    write(dir, "labels.txt", "person 1\nperson 2\n");
    let file = write(dir, "faces.npy", fortran_npy(&photos(3, 1)));
    let ran = run(import(&staff.deployment, "staff", &file, &["--labels", "labels.txt"])).await;
    ran.failed("labels.txt: it has 2 labels, but the array has 3 rows");
    assert_eq!(staff.templates().await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn invalid_rows_are_all_named_and_can_be_skipped_or_corrected() {
    let staff = Staff::new(json!({"max_norm": 10})).await;
    let mut rows = photos(7, 1);
    rows[0].1.pop();
    rows[2].1.fill(0.0);
    rows[3].1[4] = f64::NAN;
    rows[6].1[0] = 100.0;
    let ran = staff.import(&rows, &[]).await;
    ran.failed("cannot take 4 of the 7 rows, so nothing was enrolled")
        .said("faces.csv, line 2: the embedding has 63 values, but the collection takes 64")
        .said("faces.csv, line 4: the embedding is all zeros")
        .said("faces.csv, line 5: value 5 is NaN")
        .said("faces.csv, line 8: the embedding's length 100.");
    assert_eq!(staff.templates().await, 0);

    let ran = staff.import(&rows, &["--skip-invalid"]).await;
    assert_eq!(ran.succeeded(), "3 enrolled, 0 already there, 0 refused, 4 skipped");
    let ran = staff.import(&photos(7, 1), &[]).await;
    assert_eq!(ran.succeeded(), "4 enrolled, 3 already there, 0 refused, 0 skipped");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_unique_collection_keeps_the_earlier_of_two_subjects_with_one_face() {
    let staff = Staff::new(json!({"unique": true})).await;
    let mut rows = photos(3, 2);
    rows.insert(2, ("impostor".into(), photo(64, 0, 9)));
    let ran = staff.import_as_predicted(&rows).await;
    ran.failed("faces.csv, line 4: \"impostor\" is refused: the face is a duplicate");
    assert_eq!(ran.stdout, "6 enrolled, 0 already there, 1 refused, 0 skipped\n");
    assert!(staff.deployment.client.subject("staff", "impostor").await.is_err());

    // What is already there wins, wherever it stands.
    rows.swap(0, 2);
    let ran = staff.import_as_predicted(&rows).await;
    assert_eq!(ran.stdout, "0 enrolled, 6 already there, 1 refused, 0 skipped\n");
    let ran = staff.import(&photos(4, 1), &["--dry-run"]).await;
    ran.said("holds 3 templates that are not in this file").succeeded();
}

#[tokio::test(flavor = "multi_thread")]
async fn repeated_rows_count_once_and_a_full_subject_is_reported() {
    let staff = Staff::new(json!({})).await;
    let mut rows = photos(1, 34);
    rows.extend(vec![("person 5".to_owned(), photo(64, 5, 0)); 3]);
    let ran = staff.import_as_predicted(&rows).await;
    ran.failed("line 34: \"person 0\" is refused: a subject holds at most 32").said("line 35: ");
    assert_eq!(ran.stdout, "33 enrolled, 2 already there, 2 refused, 0 skipped\n");
    assert_eq!(staff.templates().await, 33);

    rows.reverse();
    rows.push(("person 5".to_owned(), photo(64, 5, 1)));
    let ran = staff.import_as_predicted(&rows).await;
    assert_eq!(ran.stdout, "1 enrolled, 35 already there, 2 refused, 0 skipped\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn unit_length_embeddings_are_refused_by_the_preset_with_the_true_cause() {
    let deployment = deploy(Options::default()).await;
    let preset = json!({"id": "staff", "preset": "sface"});
    deployment.client.create_collection(&preset).await.unwrap();
    let unit = |person| {
        let face = photo(128, person, 0);
        let norm = face.iter().map(|value| value * value).sum::<f64>().sqrt();
        (People::subject(person), face.iter().map(|value| value / norm).collect())
    };
    let file = write_csv(deployment.dir.path(), &[unit(1), unit(2)]);
    let ran = run(import(&deployment, "staff", &file, &["--skip-invalid"])).await;
    ran.failed("normalised to unit length: give the raw output").said("SFace");
    assert_eq!(deployment.client.collection("staff").await.unwrap().templates, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_notice_is_shown_and_does_not_fail_strict() {
    let deployment = deploy(Options::default()).await;
    deployment.client.create_collection(&json!({"id": "staff", "preset": "sface"})).await.unwrap();
    let file = write_csv(deployment.dir.path(), &[("ada".into(), crate::support::sface_photo(1))]);
    let ran = run(import(&deployment, "staff", &file, &["--strict"])).await;
    ran.said("notice: the collection \"staff\": Under the sface preset").succeeded();
}

#[tokio::test(flavor = "multi_thread")]
async fn every_kind_of_warning_is_shown_and_is_fatal_only_if_strict() {
    let deployment = deploy(Options::default()).await;
    let with = |subject: &str, person| {
        [photos(3, 1), vec![(subject.into(), photo(64, person, 1))]].concat()
    };
    let mut mixed = photos(60, 1);
    for (row, (subject, _)) in mixed.iter_mut().enumerate() {
        *subject = format!("class {}", row / 4);
    }
    for (id, threshold, rows, warning) in [
        ("mixed", 0.8, mixed, "a subject's own rows seldom match"),
        ("pair", 0.8, with("person 0", 9), "as unlike as strangers'"),
        ("lax", 0.07, photos(1, 1), "warning: the collection \"lax\": "),
        ("open", 0.26, photos(60, 1), "a similarity, not a distance"),
        ("twins", 0.8, with("twin", 1), "they have one face"),
        ("case", 0.8, with("Person 1", 9), "only by case"),
    ] {
        People::create(&deployment.client, id, json!({"threshold": threshold})).await;
        let file = write_csv(deployment.dir.path(), &rows);
        for args in [&["--strict"][..], &["--strict", "--dry-run"]] {
            run(import(&deployment, id, &file, args))
                .await
                .failed("nothing was enrolled")
                .said(warning);
        }
        assert_eq!(deployment.client.collection(id).await.unwrap().templates, 0);
        run(import(&deployment, id, &file, &[])).await.said(warning).succeeded();
    }
    let file = write_csv(deployment.dir.path(), &photos(20, 2));
    run(import(&deployment, "case", &file, &["--strict"])).await.succeeded();
}

#[tokio::test(flavor = "multi_thread")]
async fn it_says_whom_it_found_and_subjects_stay_text() {
    let staff = Staff::new(json!({})).await;
    let mut rows = photos(6, 2);
    rows.insert(0, ("\x1b[2Jeve".into(), photo(64, 9, 0)));
    for args in [&["--dry-run"][..], &[]] {
        let ran = staff.import(&rows, args).await;
        ran.said("Found 13 rows of 7 subjects:\n  line 2 is \"\\u{1b}[2Jeve\", who has 1 row\n")
            .said("  line 3 is \"person 0\", who has 2 rows\n")
            .said("  and 2 more subjects\n");
        assert!(!ran.stderr.contains('\x1b'));
        assert_eq!(ran.succeeded().lines().count(), 1);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_missing_subject_stops_it_unless_it_is_meant() {
    let staff = Staff::new(json!({})).await;
    let rows: Rows = (0..2).map(|shot| ("NULL".to_owned(), photo(64, 1, shot))).collect();
    staff.import(&rows, &["--skip-invalid"]).await.failed("line 3: the subject is missing");
    assert_eq!(staff.templates().await, 0);
    staff.import(&rows, &["--literal-subjects"]).await.said("warning: ").succeeded();
    assert_eq!(staff.templates().await, 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_key_collection_or_model_is_named() {
    let staff = Staff::new(json!({"dim": 128})).await;
    let rows = photos(30, 1);
    let ran = staff.import(&rows, &["--skip-invalid"]).await;
    ran.failed("another model?").said("has 64 values, but the collection takes 128");
    for (key, expected) in [("", "set FLAME_API_KEY"), ("not the key", "API key")] {
        let mut command = staff.command(&rows, &[]);
        command.env("FLAME_API_KEY", key);
        run(command).await.failed(expected);
    }
    let file = write_csv(staff.deployment.dir.path(), &rows);
    let ran = run(import(&staff.deployment, "stuff", &file, &[])).await;
    ran.failed("cannot read the collection \"stuff\"");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cheating_party_stops_the_import() {
    let lie = Arc::new(|_, what, message: &mut Vec<u8>| {
        if what == (Outgoing::ToPeer { round: 2 }) {
            message[flame_core::message::HEADER_LEN] ^= 1;
        }
    });
    let options = Options { tampers: [None, Some(lie)], ..Options::default() };
    let staff = Staff::of(deploy(options).await, json!({})).await;
    staff.import(&photos(3, 1), &[]).await.failed("integrity_failure");
    assert_eq!(staff.templates().await, 0);
}
