//! Real faces, from the folder that `FLAME_LFW_DIR` names.

use std::path::{Path, PathBuf};

use flame_core::plaintext;
use flame_core::template::{Metric, Space, Template};
use flame_data::{Embeddings, ReadOptions};
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::tools::dev::Options;
use serde_json::{Value, json};

use crate::command::{Rows, flame, import, run, write_csv};
use crate::support::deploy;

fn folder() -> PathBuf {
    std::env::var_os("FLAME_LFW_DIR")
        .expect("set FLAME_LFW_DIR to the folder of LFW embeddings")
        .into()
}

/// 62 people with 20 rows each, and 500 with one.
fn read(folder: &Path, file: &str) -> (Rows, Rows) {
    let labels = folder.join("labels.csv");
    let rows = Embeddings::open(&folder.join(file), Some(&labels), &ReadOptions::default());
    let rows = rows.unwrap().map(|row| row.map(|row| (row.subject, row.embedding)).unwrap());
    let (mut regulars, strangers): (Rows, Rows) = rows.partition(|(name, _)| name.starts_with('p'));
    regulars.sort_by(|(a, _), (b, _)| a.cmp(b));
    assert_eq!((regulars.len(), strangers.len()), (1240, 500));
    (regulars, strangers)
}

fn templates(space: &Space, rows: &Rows) -> Vec<Template> {
    rows.iter().map(|(_, embedding)| space.normalise(embedding).unwrap()).collect()
}

/// The gallery is 18 rows of each regular and 124 of the singles. No probe is in it.
async fn facenet_outcomes_equal_the_plaintext_matcher(settings: Value) {
    let folder = folder();
    let (regulars, singles) = read(&folder, "facenet512.npy");
    let part = |range: std::ops::Range<usize>| -> Rows {
        regulars.chunks(20).flat_map(|own| own[range.clone()].to_vec()).collect()
    };
    let gallery = [&part(0..18), &singles[..124]].concat();
    let genuine = part(18..20);
    let strangers = singles[124..248].to_vec();

    let deployment = deploy(Options::default()).await;
    let client = &deployment.client;
    let collection = client.create_collection(&settings).await.unwrap();
    let file = write_csv(deployment.dir.path(), &gallery);
    let imported = run(import(&deployment, "lfw", &file, &[])).await;
    assert_eq!(imported.succeeded(), "1240 enrolled, 0 already there, 0 refused, 0 skipped");

    let space = collection.geometry.space().unwrap();
    let threshold = space.squared_threshold(collection.threshold).unwrap();
    let rows = templates(&space, &gallery);
    let nearest = |probe: &Template, threshold, k| -> Vec<&str> {
        let labels = plaintext::nearest(probe, rows.iter().zip(1..), threshold, k);
        labels.iter().map(|&label| &*gallery[label as usize - 1].0).collect()
    };
    let mut accepted = [0, 0];
    for (is_stranger, probes) in [(false, &genuine), (true, &strangers)] {
        for (n, ((name, _), probe)) in probes.iter().zip(templates(&space, probes)).enumerate() {
            // A stranger tries the account that gives them the best chance.
            let account = if is_stranger { nearest(&probe, u64::MAX, 1)[0] } else { name };
            let labels = gallery.iter().map(|(owner, _)| u32::from(owner == account));
            let passes =
                !plaintext::nearest(&probe, rows.iter().zip(labels), threshold, 1).is_empty();
            let session = NewSession::of(Kind::Authenticate, account);
            let outcome = client.run("lfw", &session, &probe).await.unwrap().outcome;
            assert_eq!(
                outcome,
                if passes { Outcome::Accepted } else { Outcome::Rejected },
                "{name}"
            );
            accepted[usize::from(is_stranger)] += usize::from(passes);

            if n % 16 == 0 {
                let found = client.run("lfw", &NewSession::identify(10), &probe).await.unwrap();
                let subjects: Vec<_> = found.matches.iter().map(|found| &found.subject).collect();
                assert_eq!(subjects, nearest(&probe, threshold, 10), "{name}");
            }
        }
    }
    assert!(accepted[0] > 110 && accepted[1] < 14, "of 124 each, {accepted:?} were accepted");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_LFW_DIR"]
async fn facenet_under_cosine() {
    facenet_outcomes_equal_the_plaintext_matcher(json!({
        "id": "lfw", "dim": 512, "metric": "cosine", "threshold": 0.606,
        "limits": {"delay_seconds": 0},
    }))
    .await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_LFW_DIR"]
async fn facenet_under_euclidean() {
    facenet_outcomes_equal_the_plaintext_matcher(json!({
        "id": "lfw", "dim": 512, "metric": "euclidean", "threshold": 19.24, "max_norm": 30,
        "limits": {"delay_seconds": 0},
    }))
    .await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_LFW_DIR"]
async fn the_sface_preset_is_calibrated_and_meets_its_targets() {
    let folder = folder();
    let deployment = deploy(Options::default()).await;
    let request = json!({"id": "lfw", "preset": "sface"});
    let preset = deployment.client.create_collection(&request).await.unwrap();
    let args = ["--labels", "labels.csv", "--false-match-rate", "1/50000"];
    let calibrated = run(flame("calibrate", &folder.join("sface128.npy"), &args)).await.json();
    for field in ["dim", "metric", "threshold", "search_threshold", "center"] {
        assert_eq!(json!(preset)[field], calibrated[field], "{field}");
    }

    let (regulars, singles) = read(&folder, "sface128.npy");
    let rows = [regulars, singles].concat();
    let space = preset.geometry.space().unwrap();
    let threshold = space.squared_threshold(preset.threshold).unwrap();
    let faces: Vec<_> = rows.iter().map(|(name, _)| name).zip(templates(&space, &rows)).collect();
    let mut impostor_pairs = 0;
    let mut false_matches = 0;
    for (n, (name, face)) in faces.iter().enumerate() {
        for (_, other) in faces[..n].iter().filter(|(other, _)| other != name) {
            impostor_pairs += 1;
            false_matches += u64::from(face.squared_distance(other) <= threshold);
        }
    }
    assert!(false_matches * 10_000 <= impostor_pairs, "{false_matches} of {impostor_pairs}");

    // Under 0.1% of 562 accounts is none. An attacker is not held to a browser's checks of length.
    let unchecked = Space::new(128, Metric::Cosine, None, None, None).unwrap();
    let center = preset.geometry.center.as_ref().unwrap();
    for averaged in [&rows[..], &rows[1240..]] {
        let mean = |j| averaged.iter().map(|(_, row): &(_, Vec<f64>)| row[j]).sum::<f64>();
        let centred = |j: usize| mean(j) / averaged.len() as f64 - center[j];
        let average = unchecked.normalise(&(0..128).map(centred).collect::<Vec<f64>>()).unwrap();
        let opened = faces.iter().filter(|(_, face)| average.squared_distance(face) <= threshold);
        assert_eq!(opened.count(), 0);
    }
}

fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

fn at_unit_length(rows: &Rows) -> Rows {
    let unit = |row: &[f64]| {
        let length = length(row);
        row.iter().map(|value| value / length).collect()
    };
    rows.iter().map(|(name, row)| (name.clone(), unit(row))).collect()
}

/// Cosine, with the mean of the rows as its center and no norm bounds.
fn centred_on(rows: &Rows) -> Space {
    let dim = rows[0].1.len();
    let mean = |j: usize| rows.iter().map(|(_, row)| row[j]).sum::<f64>() / rows.len() as f64;
    Space::new(dim, Metric::Cosine, None, None, Some((0..dim).map(mean).collect())).unwrap()
}

#[test]
#[ignore = "needs FLAME_LFW_DIR"]
fn every_model_is_refused_at_unit_length_and_never_at_its_own_scale() {
    let refused = |space: &Space, rows: &Rows| {
        rows.iter().filter(|(_, row)| space.normalise(row).is_err()).count()
    };
    let all = |file| <[Rows; 2]>::from(read(&folder(), file)).concat();
    for file in ["sface128.npy", "facenet512.npy", "dlib128.npy"] {
        let raw = all(file);
        let unit = at_unit_length(&raw);
        assert_eq!(refused(&centred_on(&raw), &raw), 0, "{file}");
        assert_eq!(refused(&centred_on(&unit), &unit), 0, "{file}");
        assert_eq!(refused(&centred_on(&raw), &unit), 1740, "{file}");
    }
    assert_eq!(refused(&centred_on(&all("sface128.npy")), &all("dlib128.npy")), 1740);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_LFW_DIR"]
async fn calibrated_settings_take_their_own_file_without_a_warning() {
    let deployment = deploy(Options::default()).await;
    for (id, metric) in [("sface128", "cosine"), ("dlib128", "euclidean")] {
        let file = folder().join(format!("{id}.npy"));
        let args = ["--labels", "labels.csv", "--metric", metric, "--id", id];
        let settings = run(flame("calibrate", &file, &args)).await.json();
        deployment.client.create_collection(&settings).await.unwrap();
        let args = ["--labels", "labels.csv", "--strict", "--dry-run"];
        let ran = run(import(&deployment, id, &file, &args)).await;
        assert_eq!(ran.succeeded(), "1740 ready to enrol, 0 skipped");
    }
}
