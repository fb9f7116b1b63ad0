//! Revoking an API key.

use flame_server::api::problem::Code;
use flame_server::base::role::Role;

use super::{ACCEPTED, Scene, adding, code, enrolling, login, rejected};
use crate::support::device::BrowserKey;

pub async fn a_revoked_key_enrols_no_one_but_its_logins_go_on(scene: Scene<'_>) {
    let gateway = &scene.site[Role::Gateway];
    let (secret, id) = scene.limited_key().await;
    let leaked = gateway.client(&secret);
    let open = async |session| leaked.open(&scene.here.id, &session).await.unwrap();
    let strangers = BrowserKey::generate();
    let mut waiting = Vec::new();
    for session in [enrolling(1), adding(1)] {
        let claimed = scene.claim(&open(session.clone()).await, &strangers).await.unwrap();
        waiting.push((open(session).await, claimed));
    }
    let owners = open(login(1)).await;

    gateway.flame(&["keys", "revoke", &id]).await.ok();
    for (opened, claimed) in &waiting {
        assert_eq!(code(scene.claim(opened, &strangers).await), Some(Code::TokenExpired));
        assert_eq!(scene.redeem(&opened.id).await, rejected("revoked"));
        assert_eq!(scene.finish(claimed, 1).await, rejected("revoked"));
    }
    assert_eq!((scene.about(1).await.templates, scene.devices(1).await.len()), (1, 1));
    let claimed = scene.claim(&owners, &scene.own).await.unwrap();
    assert_eq!(scene.finish(&claimed, 1).await, ACCEPTED);
}
