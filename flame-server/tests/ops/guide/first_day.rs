//! The first day of a service that was deployed as the guide says, ceilings and all.

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use futures_util::{StreamExt, stream};
use serde_json::json;

use super::{Deployed, follow_the_guide};
use crate::harness::{eventually, run};
use crate::link_keys::theft::{alarms, assert_no_alarm_so_far};
use crate::support::People;
use crate::support::device::BrowserKey;

const SIGN_UPS: u64 = 200;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn nothing_is_refused_and_no_alarm_is_raised() {
    let Deployed { site, client } = follow_the_guide().await;
    let settings = json!({"devices": {"mode": "required"}, "unique": true, "learn": true});
    let people = People::create(&client, "users", settings).await;
    let browsers: Vec<_> = (0..SIGN_UPS).map(|_| BrowserKey::generate()).collect();
    let verify = |person| NewSession::of(Kind::Verify, &People::subject(person));
    let log_in = async |session: NewSession, browser: &BrowserKey, shown| {
        let result = people.run_on(&session, browser, shown).await.unwrap();
        (result.outcome, result.reason)
    };
    let accepted = (Outcome::Accepted, None);

    // All of it falls in one hour of the parties' ceilings.
    let sign_up = async |person| drop(people.enrol_on(person, &browsers[person as usize]).await);
    stream::iter(0..SIGN_UPS).for_each_concurrent(4, sign_up).await;
    for (person, browser) in (0..).zip(&browsers) {
        if person % 10 == 0 {
            assert_eq!(log_in(verify(person), browser, 999).await, (Outcome::Rejected, None));
        }
        assert_eq!(log_in(verify(person), browser, person).await, accepted);
        eventually("the face is learned", async || {
            client.subject("users", &People::subject(person)).await.unwrap().templates == 2
        })
        .await;
    }

    let new_phone = BrowserKey::generate();
    let recovery = NewSession { add_device: Some(true), ..verify(7) };
    assert_eq!(log_in(recovery, &new_phone, 7).await, accepted);
    assert_eq!(log_in(verify(7), &new_phone, 7).await, accepted);

    let flame = async |role: Role, args: &[&str]| {
        let certificate = site.dir.path().join("fullchain.pem");
        run(site[role].command(args).env("SSL_CERT_FILE", certificate)).await.ok()
    };
    for role in Role::ALL {
        let report = flame(role, &["doctor"]).await;
        assert!(report.lines().skip(1).all(|line| line.starts_with("ok ")), "{report}");
    }
    assert!(flame(Role::Gateway, &["rotate"]).await.contains("Re-masked 400 rows"));
    assert!(flame(Role::Gateway, &["doctor"]).await.contains(" 400 rows are in step"));
    for (person, browser) in (0..20).zip(&browsers) {
        assert_eq!(log_in(verify(person), browser, person).await, accepted);
    }

    assert!(alarms(&site[Role::Gateway]).is_empty());
    assert_no_alarm_so_far(&site).await;
}
