use flame_server::api::{Kind, NewSession, Outcome};
use serde_json::json;

use crate::support::{People, deploy};

#[tokio::test(flavor = "multi_thread")]
async fn the_only_person_enrolled_gets_in_and_a_stranger_does_not() {
    let flame = deploy(Default::default()).await;
    let people = People::create(&flame.client, "staff", json!({})).await;
    people.enrol(1).await;
    for kind in [Kind::Verify, Kind::Authenticate] {
        assert_eq!(people.log_in(kind, 1, 1).await, Outcome::Accepted);
        assert_eq!(people.log_in(kind, 1, 2).await, Outcome::Rejected);
    }
    let known = people.run(&NewSession::identify(1), &people.template(1, 1)).await;
    assert_eq!((known.outcome, known.subject), (Outcome::Accepted, Some(People::subject(1))));
    let stranger = people.run(&NewSession::identify(1), &people.template(2, 1)).await;
    assert_eq!((stranger.outcome, stranger.subject), (Outcome::Rejected, None));
    assert!(stranger.matches.is_empty());
}
