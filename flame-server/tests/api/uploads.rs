//! Nothing that a browser sends is trusted.

use flame_core::template::{Template, upload_len};
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::dev::Options;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::helpers::{claim_of, ending, refused, staff, staff_with, unlimited_tries};

#[tokio::test(flavor = "multi_thread")]
async fn dishonest_uploads_are_invalid_and_raise_no_alarm() {
    let mut euclidean = unlimited_tries();
    for (field, value) in [("min_norm", 3), ("max_norm", 6), ("threshold", 3)] {
        euclidean[field] = value.into();
    }
    euclidean["metric"] = "euclidean".into();
    for settings in [unlimited_tries(), euclidean] {
        let (flame, people) = staff_with(Options::default(), settings).await;
        let honest = people.template(1, 1);
        let scaled = |by: f64| {
            Template::from_values(
                honest.values().iter().map(|&v| (f64::from(v) * by) as i16).collect(),
            )
        };
        let mut random = vec![0; upload_len(64)];
        StdRng::seed_from_u64(1).fill_bytes(&mut random);
        let mut tries = 0;
        for session in [
            claim_of(Kind::Enroll, 2),
            claim_of(Kind::Verify, 1),
            claim_of(Kind::Authenticate, 1),
            NewSession::identify(2),
        ] {
            for case in 0..7 {
                let claimed = people.claim(&session).await;
                let mut uploads = [(); 2].map(|()| match case {
                    0..3 => scaled([0.0, 0.5, 3.0][case]).share(&claimed.seed),
                    3 => random.clone(),
                    4 => vec![0; upload_len(64)],
                    _ => honest.share(&claimed.seed),
                });
                match case {
                    5 => uploads.iter_mut().for_each(|upload| upload[2 * 64] ^= 1),
                    6 => uploads[1] = people.template(1, 2).share(&claimed.seed),
                    _ => {}
                }
                for (party, upload) in claimed.grant.parties.iter().zip(uploads) {
                    flame.client.upload_to(party, upload).await.unwrap();
                }
                let result = flame.client.redeem(&claimed.id).await.unwrap();
                let reason = if case == 6 { "uploads_differ" } else { "probe_check" };
                assert_eq!(
                    ending(&result),
                    (Outcome::InvalidSubmission, Some(reason)),
                    "case {case}"
                );
                assert_eq!((result.matches, result.template), (vec![], None));
                let is_login = matches!(session.kind, Kind::Verify | Kind::Authenticate);
                // A party can make the uploads seem to differ, so that costs the user no try.
                tries += i64::from(is_login && case != 6);
            }
        }
        assert_eq!(people.failures(1).await, tries);
        // A result can be redeemed just before it is counted.
        flame.comes_to_rest().await;
        assert_eq!(flame.metric(Role::Gateway, "flame_uploads_differ_total").await, 4);
        assert_eq!(flame.metric(Role::Gateway, "flame_integrity_failures_total").await, 0);
        flame.both_parties_come_to_hold(1).await;
        assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_party_takes_one_upload_of_the_right_length() {
    let (flame, people) = staff().await;
    let claimed = people.claim(&claim_of(Kind::Verify, 1)).await;
    let [stranger, genuine] = [2, 1].map(|person| people.template(person, 1).share(&claimed.seed));
    for party in &claimed.grant.parties {
        let post = |body: &[u8]| {
            flame.client.http.post(&party.url).bearer_auth(&party.ticket).body(body.to_vec())
        };
        for wrong in [&[][..], &stranger[1..], &[&stranger[..], &[0]].concat()] {
            refused(post(wrong), 400, "wrong_length").await.names("144");
        }
        for _retry in 0..2 {
            assert_eq!(post(&stranger).send().await.unwrap().status(), 204);
        }
        refused(post(&genuine), 409, "upload_conflict").await;
    }
    assert_eq!(flame.client.redeem(&claimed.id).await.unwrap().outcome, Outcome::Rejected);
    assert!(flame.client.upload(&claimed.grant, genuine).await.is_err());
    assert_eq!(people.failures(1).await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_upload_recorded_in_one_session_is_worthless_in_another() {
    let (flame, people) = staff().await;
    let mut recorded = None;
    for expected in [Outcome::Accepted, Outcome::InvalidSubmission] {
        let claimed = people.claim(&claim_of(Kind::Verify, 1)).await;
        let upload = recorded.get_or_insert_with(|| people.template(1, 1).share(&claimed.seed));
        flame.client.upload(&claimed.grant, upload.clone()).await.unwrap();
        assert_eq!(flame.client.redeem(&claimed.id).await.unwrap().outcome, expected);
    }
}
