//! `devices_version`.

use std::collections::HashSet;

use flame_server::api::NewSession;
use flame_server::api::problem::Code;
use flame_server::tools::client;
use futures_util::future::join_all;
use serde_json::json;

use super::{ACCEPTED, ENROLLED, Scene, adding, code, enrolling, login, rejected};
use crate::support::device::{BrowserKey, CLAIM_ID, Device, claiming};

const RANDOM: &str = "0123456789abcdef";

fn only_if(version: &str, session: NewSession) -> NewSession {
    NewSession { if_devices_version: Some(version.into()), ..session }
}

pub async fn one_proof_adds_one_device(scene: Scene<'_>) {
    let named = NewSession { device_name: Some("Tür \0 <b>".into()), ..adding(1) };
    let link = only_if(&scene.about(1).await.devices_version, named);
    let [phone, thiefs] = [(); 2].map(|()| BrowserKey::generate());
    let opened = scene.open(&link).await;
    let claimed = scene.claimed(&link, &thiefs).await;

    // A failed attempt leaves the proof good. A success spends it, but is still redeemed.
    assert_ne!(scene.run(&link, &phone, 2).await, ACCEPTED);
    assert_eq!(scene.run(&link, &phone, 1).await, ACCEPTED);
    assert_eq!(code(scene.claim(&opened, &thiefs).await), Some(Code::DevicesChanged));
    assert_eq!(scene.finish(&claimed, 2).await, rejected("devices_changed"));
    assert_eq!(scene.about(1).await.misses_left, 49);

    let devices = scene.devices(1).await;
    let names: Vec<_> = devices.iter().map(|device| device.name.as_deref()).collect();
    assert_eq!(names, [None, Some("Tür \0 <b>")]);
    scene.remove(&devices[1].id).await;
    assert_eq!(scene.refusal(&link, &phone).await, Some(Code::DevicesChanged));
}

pub async fn of_many_uses_at_once_one_succeeds(scene: Scene<'_>) {
    let link = only_if(&scene.about(1).await.devices_version, adding(1));
    let mut uses = vec![scene.claimed(&link, &scene.own).await];
    for _ in 0..7 {
        uses.push(scene.claimed(&link, &BrowserKey::generate()).await);
    }
    let endings = join_all(uses.iter().map(|claimed| scene.finish(claimed, 1))).await;
    let count = |wanted| endings.iter().filter(|ending| **ending == wanted).count();
    assert_eq!((count(ACCEPTED), count(rejected("devices_changed"))), (1, 7));
    assert!(scene.devices(1).await.len() <= 2);
}

pub async fn the_version_changes_with_the_devices_and_nothing_else(scene: Scene<'_>) {
    let mut seen = HashSet::new();
    let mut is_new = async || seen.insert(scene.about(1).await.devices_version);
    assert!(is_new().await);
    scene.run(&login(1), &scene.own, 1).await;
    scene.run(&enrolling(1), &scene.own, 1).await;
    scene.run(&adding(1), &BrowserKey::generate(), 2).await;
    assert!(!is_new().await);

    scene.run(&adding(1), &scene.own, 1).await;
    assert!(is_new().await, "add_device on a known device");
    scene.run(&enrolling(1), &BrowserKey::generate(), 1).await;
    assert!(is_new().await, "an enrolment on a new device");
    scene.remove(&scene.own_id).await;
    assert!(is_new().await, "a removal");
    scene.here.enrol(2).await;
    scene.move_subject(2, "merge", json!({"into": "person 1"})).await;
    assert!(is_new().await, "a merge");
    for _ in 0..2 {
        client::send(scene.revoking()).await.unwrap();
        assert!(is_new().await, "a revocation, with or without devices");
        scene.there.delete_subject(&scene.here.id, "person 1").await.unwrap();
        scene.here.enrol(1).await;
        assert!(is_new().await, "a new subject of the same name");
    }
}

pub async fn a_stale_version_looks_like_an_unknown_subject(scene: Scene<'_>) {
    let mut answers = HashSet::new();
    for person in [1, 2] {
        for device in [&scene.own, &BrowserKey::generate()] {
            let session = NewSession { conceal: Some(true), ..only_if(RANDOM, adding(person)) };
            let opened = scene.open(&session).await;
            let token = &opened.client_token;
            scene.there.describe(token).await.unwrap();
            let claim = claiming(&scene.there, token, device.proof(token, CLAIM_ID));
            let answer = claim.send().await.unwrap();
            assert_eq!(answer.status(), 409);
            answers.insert(answer.text().await.unwrap());
            assert_eq!(code(scene.there.redeem(&opened.id).await), Some(Code::SessionPending));
        }
    }
    assert_eq!(answers.len(), 1);
}

pub async fn a_first_enrolment_loses_to_an_earlier_one(scene: Scene<'_>) {
    let first = only_if(RANDOM, enrolling(2));
    let thiefs = scene.claimed(&first, &BrowserKey::generate()).await;
    assert_eq!(scene.run(&first, &scene.own, 2).await, ENROLLED);
    assert_eq!(scene.finish(&thiefs, 9).await, rejected("devices_changed"));
    let further = only_if(&scene.about(2).await.devices_version, enrolling(2));
    assert_eq!(scene.run(&further, &scene.own, 2).await, ENROLLED);
    assert_eq!((scene.about(2).await.templates, scene.devices(2).await.len()), (2, 1));
}
