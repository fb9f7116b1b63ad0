//! Cancelling sessions, and withdrawing acceptances.

use flame_server::api::NewSession;
use flame_server::api::problem::Code;
use flame_server::base::role::Role;
use flame_server::tools::client;
use reqwest::Method;
use serde_json::json;

use super::{ACCEPTED, ENROLLED, Scene, adding, code, enrolling, events, login, rejected};
use crate::harness::{Site, Storage, eventually};
use crate::support::device::{BrowserKey, NoDevice};

async fn cancel(scene: &Scene<'_>, id: &str) -> Option<Code> {
    code(client::send(scene.there.request(Method::DELETE, &["v1", "sessions", id])).await)
}

pub async fn a_lock_withdraws_an_acceptance_but_allows_an_enrolment(scene: Scene<'_>) {
    scene.change(json!({"limits": {"delay_after": 1, "lock_after": 2}})).await;
    let door = BrowserKey::generate();
    scene.add_terminal(&door).await;
    let during_a_wait = scene.accepted(&login(1), &scene.own).await;
    let during_a_lock = [
        scene.accepted(&login(1), &scene.own).await,
        scene.accepted(&NewSession::identify(1), &door).await,
    ];

    scene.run(&login(1), &scene.own, 2).await;
    assert_eq!(scene.redeem(&during_a_wait).await, ACCEPTED);
    scene.change(json!({"limits": {"delay_seconds": 0}})).await;
    scene.run(&login(1), &scene.own, 2).await;
    for id in &during_a_lock {
        assert_eq!(scene.redeem(id).await, rejected("subject_locked"));
    }
    assert_eq!(scene.run(&enrolling(1), &BrowserKey::generate(), 1).await, ENROLLED);
}

pub async fn requiring_devices_withdraws_an_acceptance_without_one(scene: Scene<'_>) {
    let with_one = scene.accepted(&login(1), &scene.own).await;
    scene.change(json!({"devices": null})).await;
    let early = scene.accepted(&login(1), &NoDevice).await;
    let late = scene.accepted(&login(1), &NoDevice).await;

    scene.change(json!({"devices": {"mode": "optional"}})).await;
    assert_eq!(scene.redeem(&early).await, ACCEPTED);
    scene.change(json!({"devices": {"mode": "required"}})).await;
    assert_eq!(scene.redeem(&late).await, rejected("device_not_recognised"));
    assert_eq!(scene.redeem(&with_one).await, ACCEPTED);
}

pub async fn a_session_is_cancelled_wherever_it_has_got_to(scene: Scene<'_>) {
    let strangers = BrowserKey::generate();
    let opened = scene.open(&adding(1)).await;
    let claimed = scene.claimed(&enrolling(1), &strangers).await;
    let accepted = scene.accepted(&login(1), &scene.own).await;
    let ids = [&opened.id, &claimed.id, &accepted];
    for id in ids.repeat(2) {
        assert_eq!(cancel(&scene, id).await, None);
    }
    assert_eq!(code(scene.claim(&opened, &strangers).await), Some(Code::TokenExpired));
    // The parties take it only if it runs at the other gateway.
    let upload = scene.here.template(9, 0).share(&client::mask_seed(&claimed.grant).unwrap());
    let _ = scene.there.upload(&claimed.grant, upload).await;
    for id in ids {
        assert_eq!(scene.redeem(id).await, rejected("revoked"));
        assert_eq!(cancel(&scene, id).await, Some(Code::AlreadyRedeemed));
    }
    assert_eq!(events::named(&scene, "session_cancelled").await.len(), 3);
    assert_eq!(cancel(&scene, "ses_1").await, Some(Code::SessionNotFound));

    let enrolled = scene.accepted(&enrolling(1), &scene.own).await;
    assert_eq!(cancel(&scene, &enrolled).await, None);
    assert_eq!(scene.redeem(&enrolled).await, ENROLLED);
    assert_eq!((scene.about(1).await.templates, scene.devices(1).await.len()), (2, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cancelled_session_gives_up_its_place_at_every_role() {
    let site = Site::start(Storage::Sqlite).await;
    let scene = Scene::set(&site, "staff").await;
    for session in [login(1), enrolling(2)] {
        assert_eq!(cancel(&scene, &scene.open(&session).await.id).await, None);
    }
    for role in Role::ALL {
        let is_idle = async || site.metric(&site[role], "flame_open_sessions").await == 0.0;
        eventually("no session is open", is_idle).await;
    }
}
