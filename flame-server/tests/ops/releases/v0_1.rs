//! Schema 1: both metrics, a locked subject, rotated rows and outstanding erasures.

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::tools::client::Client;

use super::{face, open_move_and_rotate};
use crate::harness::Site;

const COLLECTIONS: [&str; 2] = ["cosine", "euclidean"];
const SUBJECTS: [&str; 4] = ["rotated", "ünï\0cödé", "locked", "not rotated"];

async fn outcome(client: &Client, collection: &str, session: NewSession, shown: &str) -> Outcome {
    client.run(collection, &session, &face(client, collection, shown).await).await.unwrap().outcome
}

async fn everyone_is_still_there(site: &Site) {
    let old = &site.client();
    for collection in COLLECTIONS {
        for subject in SUBJECTS.into_iter().filter(|&subject| subject != "locked") {
            for session in [
                NewSession::of(Kind::Verify, subject),
                NewSession::of(Kind::Authenticate, subject),
                NewSession::identify(1),
            ] {
                assert_eq!(
                    outcome(old, collection, session.clone(), "a stranger").await,
                    Outcome::Rejected
                );
                assert_eq!(outcome(old, collection, session, subject).await, Outcome::Accepted);
            }
            // With a lock_after of 3, the budget of misses would not last a second visit.
            old.unlock(collection, subject).await.unwrap();
        }
        assert!(old.subject(collection, "locked").await.unwrap().locked);
        assert_eq!(
            old.subject(collection, "deleted").await.unwrap_err().code(),
            Some(Code::SubjectNotFound)
        );
    }
    site.erasures_done().await;
    site.assert_in_step(COLLECTIONS.len() * SUBJECTS.len()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn its_databases_open_rotate_and_move_to_postgresql() {
    open_move_and_rotate("0.1", everyone_is_still_there).await;
}
