//! Two gateways and two pairs of parties that serve one deployment, on PostgreSQL.

use std::cell::{Cell, RefCell};

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client::{self, Client};
use futures_util::future::join_all;
use serde_json::json;

use crate::harness::{Site, Storage, all_log_in, attempt, enrol_all, eventually, postgres};
use crate::support::People;

async fn two_of_each() -> Site {
    Site::prepare(Storage::Postgres, 2).await.started().await
}

/// The same collection, by way of each gateway.
fn by_gateway(site: &Site, people: People) -> [People; 2] {
    [0, 1].map(|replica| People {
        client: site.replicas[replica][0].client(&site.api_key),
        ..people.clone()
    })
}

#[track_caller]
fn only_one<T>(results: Vec<client::Result<T>>, refusal: Code) -> T {
    let (mut passed, refused): (Vec<_>, Vec<_>) = results.into_iter().partition(Result::is_ok);
    assert_eq!(passed.len(), 1);
    assert!(refused.into_iter().all(|result| result.err().unwrap().code() == Some(refusal)));
    passed.pop().unwrap().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn every_rule_holds_across_all_servers() {
    let site = two_of_each().await;
    let settings = json!({"unique": true, "limits": {"delay_after": 3, "delay_seconds": 3600}});
    let both = by_gateway(&site, People::create(&site.client(), "staff", settings).await);
    let [first, second] = &both;
    let alternately = || both.iter().cycle();
    tokio::join!(enrol_all(first, 0..20), enrol_all(second, 20..40));
    tokio::join!(
        all_log_in(second, Kind::Authenticate, 0..4),
        all_log_in(first, Kind::Authenticate, 20..24)
    );

    // Opened on one gateway, and claimed and redeemed on both at once.
    for person in 0..4 {
        let opened = first
            .client
            .open("staff", &NewSession::of(Kind::Verify, &People::subject(person)))
            .await
            .unwrap();
        assert_eq!(
            second.client.redeem(&opened.id).await.unwrap_err().code(),
            Some(Code::SessionPending)
        );
        let claims = alternately().take(6).map(|people| people.client.claim(&opened.client_token));
        let grant = only_one(join_all(claims).await, Code::TokenUsed);
        let upload = first.template(person, 1).share(&client::mask_seed(&grant).unwrap());
        second.client.upload(&grant, upload).await.unwrap();
        let redemptions = alternately().take(6).map(|people| people.client.redeem(&opened.id));
        assert_eq!(
            only_one(join_all(redemptions).await, Code::AlreadyRedeemed).outcome,
            Outcome::Accepted
        );
    }

    for face in 100..104 {
        let enrolments = alternately().zip(0..4).map(async |(people, shot)| {
            attempt(people, &NewSession::of(Kind::Enroll, &format!("{face} {shot}")), face, shot)
                .await
        });
        let mut outcomes: Vec<_> =
            join_all(enrolments).await.into_iter().map(Outcome::name).collect();
        outcomes.sort();
        assert_eq!(outcomes, ["duplicate", "duplicate", "duplicate", "enrolled"]);
    }

    let guess = NewSession::of(Kind::Verify, "person 5");
    let opened =
        join_all(alternately().take(12).map(|people| people.client.open("staff", &guess))).await;
    let guesses = opened.into_iter().zip(alternately().skip(1)).map(async |(opened, people)| {
        let opened = opened.unwrap();
        people.client.submit_template(&opened.client_token, &people.template(6, 1)).await.unwrap();
        people.client.redeem(&opened.id).await.unwrap().reason
    });
    assert_eq!(join_all(guesses).await.iter().filter(|reason| reason.is_none()).count(), 3);
    for people in &both {
        assert_eq!(
            people.client.open("staff", &guess).await.err().unwrap().code(),
            Some(Code::TooManyAttempts)
        );
    }

    let early = second.client.open("staff", &NewSession::identify(1)).await.unwrap();
    first.client.delete_subject("staff", "person 7").await.unwrap();
    second.client.submit_template(&early.client_token, &second.template(7, 1)).await.unwrap();
    assert_eq!(second.client.redeem(&early.id).await.unwrap().outcome, Outcome::Rejected);
    site.replicas[1][0].flame(&["rotate"]).await.ok();
    for people in alternately().take(4) {
        assert_eq!(attempt(people, &NewSession::identify(1), 7, 1).await, Outcome::Rejected);
        all_log_in(people, Kind::Authenticate, [8]).await;
    }
    site.erasures_done().await;
    site.assert_in_step(43).await;
    for party in site.replicas.iter().flat_map(|replica| &replica[1..]) {
        assert!(
            site.metric(party, r#"flame_party_sessions_total{ending="finished"}"#).await > 10.0
        );
    }
}

/// Sends a request to one gateway, and to the other if that cannot be reached, as a load balancer does.
async fn balanced<T>(
    gateways: [&Client; 2],
    request: impl AsyncFn(&Client) -> client::Result<T>,
) -> client::Result<T> {
    match request(gateways[0]).await {
        Err(client::Error::Transport(_)) => request(gateways[1]).await,
        answer => answer,
    }
}

/// Nothing, if the answer was lost with the gateway that had given it.
async fn balanced_login(
    gateways: [&Client; 2],
    people: &People,
    account: u64,
    shown: u64,
) -> Option<Outcome> {
    let session = NewSession::of(Kind::Verify, &People::subject(account));
    let template = people.template(shown, 1);
    let opened =
        balanced(gateways, async |gateway| gateway.open("staff", &session).await).await.unwrap();
    let others = [gateways[1], gateways[0]];
    let submitted = balanced(others, async |gateway| {
        gateway.submit_template(&opened.client_token, &template).await
    })
    .await;
    let mut answer = None;
    eventually("the session ends", async || {
        answer = match balanced(others, async |gateway| gateway.redeem(&opened.id).await).await {
            Ok(result) => Some(result.outcome),
            Err(error) if error.code() == Some(Code::AlreadyRedeemed) => None,
            // If its claim was lost with a gateway, the browser has failed, and the session just expires.
            Err(error) if error.code() == Some(Code::SessionPending) => return submitted.is_err(),
            Err(error) => panic!("{error:?}"),
        };
        true
    })
    .await;
    answer
}

#[tokio::test(flavor = "multi_thread")]
async fn when_a_gateway_and_a_party_are_killed_only_sessions_under_way_fail() {
    const CLIENTS: u64 = 16;
    let mut site = two_of_each().await;
    let both = by_gateway(&site, site.people("staff", 64).await);
    enrol_all(&both[0], 0..CLIENTS).await;

    let kills = Cell::new(0);
    let right = Cell::new(0);
    let over = Cell::new(false);
    let failed = RefCell::new(Vec::new());
    let clients = (0..CLIENTS).map(async |person| {
        let gateways = [person, person + 1].map(|turn| &both[turn as usize % 2].client);
        for round in (0..).take_while(|_| !over.get()) {
            let (shown, expected) = if round % 4 == 3 {
                (person + 1, Outcome::Rejected)
            } else {
                (person, Outcome::Accepted)
            };
            // Counts up just before a kill and again just after.
            let began = kills.get();
            match balanced_login(gateways, &both[0], person, shown).await {
                Some(outcome) if outcome == expected => right.set(right.get() + 1),
                outcome @ (None | Some(Outcome::Unavailable)) => {
                    assert!(
                        began != kills.get() || began % 2 == 1,
                        "a session that met no kill failed"
                    );
                    failed.borrow_mut().push(outcome);
                }
                Some(outcome) => panic!("{outcome:?} in place of {expected:?}"),
            }
        }
    });
    let traffic = async || {
        let goal = right.get() + 100;
        eventually("logins go on", async || right.get() >= goal).await;
    };
    tokio::join!(join_all(clients), async {
        for (replica, role) in [(0, Role::Gateway), (1, Role::Party0)] {
            traffic().await;
            kills.set(kills.get() + 1);
            site.replicas[replica][role as usize].kill().await;
            kills.set(kills.get() + 1);
        }
        traffic().await;
        over.set(true);
    });
    println!(
        "{} logins were right; those under way at a kill ended as {:?}",
        right.get(),
        failed.borrow()
    );

    both[1].enrol(100).await;
    both[1].client.delete_subject("staff", "person 0").await.unwrap();
    site.replicas[0][0].start();
    site.replicas[1][1].start();
    site.ready().await;
    all_log_in(&both[0], Kind::Authenticate, [100, 100, 1, 1]).await;
    site.assert_in_step(CLIENTS as usize).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn doctor_notices_a_server_with_a_database_of_its_own() {
    let site = Site::prepare(Storage::Postgres, 2).await;
    site.replicas[1][2].configure(|config| config.database = postgres::shared().create_database());
    let site = site.started().await;
    site[Role::Gateway].flame(&["doctor"]).await.fails_with("does not share its database");
}
