use flame_server::api::problem::Code;
use flame_server::api::{Kind, Outcome};
use flame_server::base::role::Role;
use flame_server::config::Limits;
use flame_server::store::gateway::audit;
use flame_server::tools::dev::Options;
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use serde_json::json;

use crate::helpers::{claim_of, code, ending, staff, staff_with, staff_within};

#[tokio::test(flavor = "multi_thread")]
async fn a_duplicate_stores_nothing_and_names_nobody() {
    let (flame, people) = staff_with(Options::default(), json!({"unique": true})).await;
    people.enrol(2).await;
    let result = people.run(&claim_of(Kind::Enroll, 3), &people.template(1, 1)).await;
    let session = serde_json::to_string(&result).unwrap();
    assert_eq!((result.outcome, result.subject.as_deref()), (Outcome::Duplicate, Some("person 3")));
    assert_eq!((result.matches, result.template, result.reason), (vec![], None, None));
    let db = flame.cluster.service(Role::Gateway).db();
    let event = json!(db.read(|sql| audit::list(sql, 0, 100)).await.unwrap().pop());
    assert_eq!(event["outcome"], "duplicate");
    assert!(!format!("{session}{event}").contains("person 1"));

    assert_eq!(code(flame.client.subject("staff", "person 3").await), Some(Code::SubjectNotFound));
    assert_eq!(flame.client.collection("staff").await.unwrap().templates, 2);
    flame.both_parties_come_to_hold(2).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn only_another_subjects_face_within_the_search_threshold_is_a_duplicate() {
    let (flame, people) = staff().await;
    let enrol = async |subject, shown, shot| {
        people.run(&claim_of(Kind::Enroll, subject), &people.template(shown, shot)).await.outcome
    };
    people.enrol(2).await;
    let opened_before = people.open(Kind::Enroll, 5).await;
    people.change(json!({"unique": true})).await;
    assert_eq!(people.finish(&opened_before, 1).await.outcome, Outcome::Duplicate);
    assert_eq!(enrol(1, 1, 1).await, Outcome::Enrolled);
    assert_eq!(enrol(1, 2, 1).await, Outcome::Duplicate);

    flame.client.delete_subject("staff", "person 1").await.unwrap();
    assert_eq!(enrol(3, 1, 1).await, Outcome::Enrolled);
    people.change(json!({"search_threshold": 0.999})).await;
    assert_eq!(enrol(4, 2, 0).await, Outcome::Duplicate);
    assert_eq!(enrol(4, 2, 1).await, Outcome::Enrolled);
}

#[tokio::test(flavor = "multi_thread")]
async fn of_simultaneous_enrolments_of_one_face_exactly_one_succeeds() {
    let (flame, people) = staff_with(Options::default(), json!({"unique": true})).await;
    flame.client.delete_subject("staff", "person 1").await.unwrap();
    // The first round races in an empty collection. Each has three faces, under four names each.
    for round in 0..3 {
        let sessions =
            join_all((0..12).map(|name| people.open(Kind::Enroll, 100 * round + name))).await;
        let racing = sessions
            .iter()
            .zip(0..)
            .map(|(session, name)| people.finish(session, 10 * round + name / 4));
        for face in join_all(racing).await.chunks(4) {
            let count = |outcome| face.iter().filter(|result| result.outcome == outcome).count();
            assert_eq!((count(Outcome::Enrolled), count(Outcome::Duplicate)), (1, 3), "{face:?}");
        }
    }
    flame.both_parties_come_to_hold(9).await;
}

/// With this little memory a piece has under 50 rows, and the searches must wait for each other.
#[tokio::test(flavor = "multi_thread")]
async fn searches_in_pieces_wait_for_memory_and_miss_no_row() {
    const ROWS: u64 = 110;
    let (flame, people) = staff_within(Limits { material_mib: 1, ..Limits::default() }).await;
    let enrol = async |person| drop(people.enrol(person).await);
    stream::iter(2..=ROWS).for_each_concurrent(8, enrol).await;
    people.change(json!({"unique": true, "limits": {"searches_per_minute": 1000}})).await;

    for planted in Vec::from_iter(1..=ROWS).chunks(22) {
        flame.comes_to_rest().await;
        let twins = join_all(planted.iter().map(|person| people.open(Kind::Enroll, ROWS + person)));
        let twins = twins.await;
        let searches = twins.iter().zip(planted).map(|(twin, &shown)| people.finish(twin, shown));
        for (result, shown) in join_all(searches).await.iter().zip(planted) {
            assert_eq!(ending(result), (Outcome::Duplicate, None), "person {shown}");
        }
    }
    people.enrol(0).await;
}
