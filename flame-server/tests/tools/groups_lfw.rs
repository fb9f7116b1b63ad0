//! The `sface-2` preset on real faces by group, from `FLAME_GROUPS_DIR` and `FLAME_LFW_DIR`.

use std::path::PathBuf;

use flame_core::template::{Metric, Space, Template};
use flame_data::calibrate::Count;
use flame_data::{Embeddings, ReadOptions};
use flame_server::api::{Collection, Kind, NewSession, Outcome};
use flame_server::tools::dev::Options;
use serde_json::json;

use crate::command::{flame, run, write};
use crate::support::{Deployment, deploy};

pub const PRESS_PHOTOS: &str = "LFW";

pub struct Person {
    name: String,
    pub group: String,
    pub photos: Vec<Vec<f64>>,
    pub held_out: bool,
}

fn column(variable: &str, [values, labels]: [&str; 2], name: &str) -> Vec<(String, Vec<f64>)> {
    let folder = PathBuf::from(std::env::var_os(variable).expect(variable));
    let options = ReadOptions { subject_column: Some(name.into()), encoding: None };
    let rows = Embeddings::open(&folder.join(values), Some(&folder.join(labels)), &options);
    rows.unwrap().map(|row| row.map(|row| (row.subject, row.embedding)).unwrap()).collect()
}

/// FairFace's people, and LFW's as one more group. They are in order of group, and held out as
/// `flame calibrate` does it.
pub fn people() -> Vec<Person> {
    let fairface = |name| column("FLAME_GROUPS_DIR", ["fairface.npy", "fairface.csv"], name);
    let person = |name, group, photos| Person { name, group, photos, held_out: false };
    let rows = fairface("subject").into_iter().zip(fairface("group"));
    let mut people: Vec<_> =
        rows.map(|((name, photo), (group, _))| person(name, group, vec![photo])).collect();
    let mut lfw = column("FLAME_LFW_DIR", ["sface128.npy", "labels.csv"], "subject");
    lfw.sort_by(|a, b| a.0.cmp(&b.0));
    for rows in lfw.chunk_by(|a, b| a.0 == b.0) {
        let photos = rows.iter().map(|(_, photo)| photo.clone()).collect();
        people.push(person(rows[0].0.clone(), PRESS_PHOTOS.into(), photos));
    }

    let key = *blake3::hash(&0_u64.to_le_bytes()).as_bytes();
    people.sort_by_cached_key(|person| {
        let hash = *blake3::keyed_hash(&key, person.name.as_bytes()).as_bytes();
        (person.group.clone(), person.photos.len() == 1, hash)
    });
    people.iter_mut().step_by(3).for_each(|person| person.held_out = true);
    people
}

fn groups(people: &[Person]) -> impl Iterator<Item = (&str, &[Person])> {
    people.chunk_by(|a, b| a.group == b.group).map(|group| (&*group[0].group, group))
}

async fn preset() -> (Deployment, Collection) {
    let deployment = deploy(Options::default()).await;
    let request = json!({"id": "faces", "preset": "sface-2"});
    let collection = deployment.client.create_collection(&request).await.unwrap();
    (deployment, collection)
}

/// Each person's templates, and τ.
fn enrolled(preset: &Collection, people: &[Person]) -> (Vec<Vec<Template>>, u64) {
    let space = preset.geometry.space().unwrap();
    let own =
        |person: &Person| person.photos.iter().map(|it| space.normalise(it).unwrap()).collect();
    (people.iter().map(own).collect(), space.squared_threshold(preset.threshold).unwrap())
}

fn false_matches(preset: &Collection, group: &[Person], counts: fn(bool, bool) -> bool) -> Count {
    let (templates, limit) = enrolled(preset, group);
    let mut count = Count::default();
    for (one, other) in (0..group.len()).flat_map(|one| (0..one).map(move |other| (one, other))) {
        if !counts(group[one].held_out, group[other].held_out) {
            continue;
        }
        for probe in &templates[one] {
            let matches =
                templates[other].iter().filter(|row| probe.squared_distance(row) <= limit);
            count.hits += matches.count() as u64;
            count.of += templates[other].len() as u64;
        }
    }
    count
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_GROUPS_DIR and FLAME_LFW_DIR"]
async fn the_preset_is_what_the_command_gives() {
    let (deployment, preset) = preset().await;
    let mut csv = "subject,group,embedding\n".to_owned();
    for Person { name, group, photos, .. } in people() {
        csv.extend(photos.iter().map(|photo| format!("{name},{group},\"{photo:?}\"\n")));
    }
    let file = write(deployment.dir.path(), "faces.csv", csv);
    let args = ["--group-column", "group", "--false-match-rate", "1/1800", "--gallery-size", "20"];
    let calibrated = run(flame("calibrate", &file, &args)).await.json();
    for field in ["dim", "metric", "threshold", "search_threshold", "center", "directions"] {
        assert_eq!(json!(preset)[field], calibrated[field], "{field}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_GROUPS_DIR and FLAME_LFW_DIR"]
async fn held_out_strangers_rarely_match_in_any_group_and_owners_mostly_do() {
    let (_deployment, preset) = preset().await;
    let people = people();
    let both: fn(bool, bool) -> bool = |one, other| one && other;
    let either: fn(bool, bool) -> bool = |one, other| one || other;
    // With either held out, one group is at 1 in 2,400.
    for (pairs, counts, one_in) in [("both", both, 2500), ("either", either, 2400)] {
        let mut adults = Count::default();
        for (name, group) in groups(&people).filter(|(name, _)| *name != "age 0-2") {
            let Count { hits, of } = false_matches(&preset, group, counts);
            println!("{name}, {pairs} held out: {hits} of {of}");
            assert!(hits * one_in <= of, "{name}");
            if name != PRESS_PHOTOS && !name.starts_with("age") {
                adults = Count { hits: adults.hits + hits, of: adults.of + of };
            }
        }
        println!("adults, {pairs} held out: {adults:?}");
        assert!(adults.of > 50_000 && adults.hits * 8000 <= adults.of);
    }

    let (templates, limit) = enrolled(&preset, &people);
    for (who, fitted_too) in [("held out", false), ("all", true)] {
        let mut accepted = Count::default();
        let owners = people.iter().zip(&templates).filter(|(it, _)| it.held_out || fitted_too);
        for (_, own) in owners {
            for (index, probe) in own.iter().enumerate() {
                let matches =
                    own[..index].iter().filter(|row| probe.squared_distance(row) <= limit);
                accepted.hits += matches.count() as u64;
                accepted.of += index as u64;
            }
        }
        println!("genuine pairs, {who}: {accepted:?}");
        assert!(accepted.rate() >= 0.94);
    }
}

fn mean<'a>(photos: impl Iterator<Item = &'a Vec<f64>> + Clone) -> Vec<f64> {
    let count = photos.clone().count() as f64;
    (0..128).map(|at| photos.clone().map(|photo| photo[at]).sum::<f64>() / count).collect()
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_GROUPS_DIR and FLAME_LFW_DIR"]
async fn no_average_face_and_no_removed_direction_opens_an_account() {
    let (_deployment, preset) = preset().await;
    let people = people();
    let (templates, limit) = enrolled(&preset, &people);
    let center = preset.geometry.center.as_ref().unwrap();
    let directions = preset.geometry.directions.as_ref().unwrap();
    // An attacker is not held to a browser's checks, and need not remove the directions.
    let unchecked = Space::new(128, Metric::Cosine, None, None, None).unwrap();
    let removing = unchecked.clone().removing(directions).unwrap();
    let opened = |probe: Template, among: &dyn Fn(&Person) -> bool| {
        let accounts = people.iter().zip(&templates).filter(|(person, _)| among(person));
        accounts.flat_map(|(_, own)| own).filter(|row| probe.squared_distance(row) <= limit).count()
    };

    // The average of each group's held-out people, and of all, against everyone else.
    for (name, group) in groups(&people).chain([("all", &people[..])]) {
        let known = group.iter().filter(|person| person.held_out);
        let average = mean(known.flat_map(|person| &person.photos[..1]));
        let centred: Vec<_> =
            average.iter().zip(center).map(|(value, mean)| value - mean).collect();
        let probe = removing.normalise(&centred).unwrap();
        let count = opened(probe, &|person| !person.held_out);
        assert_eq!(count, 0, "{name}");
    }

    let space = preset.geometry.space().unwrap();
    for (direction, factor) in directions.iter().flat_map(|it| [(it, 10.0), (it, -10.0)]) {
        let along: Vec<_> = direction.iter().map(|value| factor * value).collect();
        let from_center: Vec<_> = along.iter().zip(center).map(|(a, b)| a + b).collect();
        assert!(space.normalise(&along).is_err() && space.normalise(&from_center).is_err());
        assert_eq!(opened(unchecked.normalise(&along).unwrap(), &|_| true), 0);
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_GROUPS_DIR and FLAME_LFW_DIR"]
async fn unit_length_and_another_model_are_refused() {
    let (_deployment, preset) = preset().await;
    let space = preset.geometry.space().unwrap();
    for photo in people().iter().flat_map(|person| &person.photos) {
        let length = photo.iter().map(|value| value * value).sum::<f64>().sqrt();
        let unit: Vec<_> = photo.iter().map(|value| value / length).collect();
        assert!(space.check_scale(&unit).is_err() && space.normalise(&unit).is_err());
    }
    let dlib = column("FLAME_LFW_DIR", ["dlib128.npy", "labels.csv"], "subject");
    assert!(dlib.iter().all(|(_, photo)| space.normalise(photo).is_err()));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_GROUPS_DIR and FLAME_LFW_DIR"]
async fn few_newcomers_of_any_group_are_refused_as_duplicates() {
    let deployment = deploy(Options::default()).await;
    let client = &deployment.client;
    let people = people();
    for (preset, group, expected) in [
        ("sface", "Southeast Asian Female", 27..=270),
        ("sface-2", "Southeast Asian Female", 0..=5),
        ("sface-2", "White Female", 0..=5),
    ] {
        let request = json!({"id": "unique", "preset": preset, "unique": true});
        let space = client.create_collection(&request).await.unwrap().geometry.space().unwrap();
        let mut refused = Count::default();
        for person in people.iter().filter(|person| person.group == group) {
            let session = NewSession::of(Kind::Enroll, &person.name);
            let face = space.normalise(&person.photos[0]).unwrap();
            let outcome = client.run("unique", &session, &face).await.unwrap().outcome;
            assert!(matches!(outcome, Outcome::Enrolled | Outcome::Duplicate));
            refused.hits += u64::from(outcome == Outcome::Duplicate);
            refused.of += 1;
        }
        println!("{preset}, {group}: {refused:?}");
        assert!(expected.contains(&refused.hits));
        client.delete_collection("unique").await.unwrap();
    }
}
