//! Removing devices and terminals, and revoking subjects.

use flame_server::api::problem::Code;
use flame_server::api::{NewSession, Subject};
use flame_server::tools::client;
use reqwest::Method;
use serde_json::json;

use super::{ACCEPTED, ENROLLED, Scene, adding, code, enrolling, events, login, rejected};
use crate::support::device::{BrowserKey, NoDevice};

const NOT_RECOGNISED: Option<Code> = Some(Code::DeviceNotRecognised);

pub async fn a_removed_key_cannot_return_through_an_older_session(scene: Scene<'_>) {
    let stolen = BrowserKey::generate();
    let mut waiting = Vec::new();
    for session in [enrolling(1), adding(1)] {
        waiting.push((scene.open(&session).await, scene.claimed(&session, &stolen).await));
    }
    let someone_elses = scene.open(&enrolling(2)).await;
    let id = scene.here.enrol_on(1, &stolen).await;

    scene.remove(&id).await;
    for (opened, claimed) in &waiting {
        assert_eq!(code(scene.claim(opened, &stolen).await), NOT_RECOGNISED);
        assert_eq!(scene.finish(claimed, 1).await, rejected("device_removed"));
    }
    assert_eq!(scene.devices(1).await.len(), 1);

    let claimed = scene.claim(&someone_elses, &stolen).await.unwrap();
    assert_eq!(scene.finish(&claimed, 2).await, ENROLLED);
    assert_eq!(scene.run(&adding(1), &stolen, 1).await, ACCEPTED, "a new session takes it back");
}

pub async fn a_new_device_is_added_while_the_old_one_and_its_templates_go(scene: Scene<'_>) {
    scene.learn().await;
    let spare = scene.here.run_on(&adding(1), &BrowserKey::generate(), 1).await.unwrap();
    scene.remove(&spare.device.unwrap().id).await;
    assert_eq!(scene.about(1).await.learned_template_ids.len(), 1);

    let phone = BrowserKey::generate();
    let opened = scene.open(&adding(1)).await;
    scene.remove(&scene.own_id).await;
    assert_eq!(scene.about(1).await.templates, 1);
    let claimed = scene.claim(&opened, &phone).await.unwrap();
    assert_eq!(scene.finish(&claimed, 1).await, ACCEPTED);
    assert_eq!(scene.run(&login(1), &phone, 1).await, ACCEPTED);
}

pub async fn a_removed_terminal_is_no_ones_device(scene: Scene<'_>) {
    scene.learn().await;
    scene.here.enrol_on(2, &scene.own).await;
    scene.here.enrol_on(2, &BrowserKey::generate()).await;
    let terminal = scene.add_terminal(&scene.own).await;
    let sign_up = scene.open(&enrolling(3)).await;

    client::send(scene.call(Method::DELETE, &["terminals", &terminal])).await.unwrap();
    assert_eq!((scene.devices(1).await.len(), scene.devices(2).await.len()), (0, 1));
    assert_eq!(scene.about(1).await.templates, 1);
    assert_eq!(scene.refusal(&login(1), &scene.own).await, NOT_RECOGNISED);
    assert_eq!(code(scene.claim(&sign_up, &scene.own).await), NOT_RECOGNISED);
    assert_eq!(events::named(&scene, "device_removed").await.len(), 2);
}

pub async fn revoking_ends_sessions_and_keeps_one_device(scene: Scene<'_>) {
    scene.learn().await;
    let [thiefs, spare, door] = [(); 3].map(|()| BrowserKey::generate());
    scene.run(&adding(1), &thiefs, 1).await;
    scene.add_terminal(&door).await;
    scene.here.enrol_on(2, &spare).await;
    let mut waiting = Vec::new();
    for (session, device) in [(enrolling(1), &spare), (adding(1), &spare), (login(1), &scene.own)] {
        waiting.push((scene.open(&session).await, scene.claimed(&session, device).await, device));
    }
    let accepted = [
        scene.accepted(&login(1), &scene.own).await,
        scene.accepted(&NewSession::identify(1), &door).await,
    ];
    let someone_elses = scene.claimed(&login(2), &spare).await;

    let keeping = |device: &str| scene.revoking().json(&json!({"keep_device": device}));
    assert_eq!(code(client::send(keeping("dev_\0")).await), Some(Code::DeviceNotFound));
    assert_eq!(scene.devices(1).await.len(), 2);
    let subject: Subject = client::json(keeping(&scene.own_id)).await.unwrap();
    assert_eq!((subject.templates, scene.devices(1).await.len()), (1, 1));

    for (opened, claimed, device) in &waiting {
        assert_eq!(code(scene.claim(opened, *device).await), Some(Code::TokenExpired));
        assert_eq!(scene.redeem(&opened.id).await, rejected("revoked"));
        assert_eq!(scene.finish(claimed, 1).await, rejected("revoked"));
    }
    for id in &accepted {
        assert_eq!(scene.redeem(id).await, rejected("revoked"));
    }
    assert_eq!(scene.finish(&someone_elses, 2).await, ACCEPTED);
    assert_eq!(scene.refusal(&login(1), &thiefs).await, NOT_RECOGNISED);
    assert_eq!(scene.run(&login(1), &scene.own, 1).await, ACCEPTED);
    assert_eq!(scene.about(1).await.misses_left, 50);
    assert_eq!(events::named(&scene, "subject_revoked").await[0]["kept_device"], scene.own_id);
}

pub async fn a_revoked_subject_needs_a_device_under_any_name(scene: Scene<'_>) {
    scene.change(json!({"devices": {"mode": "optional"}})).await;
    scene.here.enrol(2).await;
    assert!(!scene.about(2).await.needs_device);
    let subject: Subject = client::json(scene.revoking()).await.unwrap();
    assert!(subject.needs_device && scene.devices(1).await.is_empty());
    assert_eq!(scene.refusal(&login(1), &NoDevice).await, NOT_RECOGNISED);

    scene.move_subject(1, "rename", json!({"to": "person 3"})).await;
    assert_eq!(scene.refusal(&login(3), &NoDevice).await, NOT_RECOGNISED);
    assert_eq!(code(client::send(scene.revoking()).await), Some(Code::SubjectNotFound));
    scene.move_subject(3, "merge", json!({"into": "person 2"})).await;
    assert_eq!(scene.refusal(&login(2), &NoDevice).await, NOT_RECOGNISED);
    assert_eq!(scene.run(&adding(2), &scene.own, 1).await, ACCEPTED);
}

pub async fn a_concealed_session_does_not_show_a_revocation(scene: Scene<'_>) {
    let concealed = |person| NewSession { conceal: Some(true), ..login(person) };
    let sessions = [scene.open(&concealed(1)).await, scene.open(&concealed(2)).await];
    client::send(scene.revoking().json(&json!({"keep_device": scene.own_id}))).await.unwrap();
    for opened in &sessions {
        assert_eq!(code(scene.there.redeem(&opened.id).await), Some(Code::SessionPending));
        assert_eq!(code(scene.claim(opened, &BrowserKey::generate()).await), NOT_RECOGNISED);
    }
    let claimed = scene.claim(&sessions[0], &scene.own).await.unwrap();
    assert_eq!(scene.finish(&claimed, 1).await, rejected("revoked"));
}
