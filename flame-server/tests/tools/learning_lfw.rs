//! What learning does for real faces, through the real protocol.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use flame_data::{Embeddings, ReadOptions};
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::tools::dev::Options;
use serde_json::json;

use crate::support::deploy;
use crate::support::device::{BrowserKey, run_on};

const DAY: Duration = Duration::from_secs(86_400);

struct Rates {
    /// From each account's third login on.
    accepted: f64,
    /// The same with only the enrolled template, by the plaintext rule.
    accepted_without: f64,
    false_matches: usize,
    impostor_pairs: usize,
}

/// Each of 62 people enrols one photo and logs in with another each day. Then every photo of
/// everyone else is tried against every account.
async fn measure(preset: &str) -> Rates {
    let folder = PathBuf::from(std::env::var_os("FLAME_LFW_DIR").expect("set FLAME_LFW_DIR"));
    let labels = folder.join("labels.csv");
    let rows =
        Embeddings::open(&folder.join("sface128.npy"), Some(&labels), &ReadOptions::default());
    let mut rows: Vec<_> = rows.unwrap().map(Result::unwrap).collect();
    rows.sort_by(|a, b| a.subject.cmp(&b.subject));
    let accounts: Vec<_> =
        rows.chunk_by(|a, b| a.subject == b.subject).filter(|photos| photos.len() == 20).collect();
    assert_eq!(accounts.len(), 62);

    let options = Options::default();
    let clock = options.hooks.clock.clone();
    let flame = deploy(options).await;
    let client = &flame.client;
    let limits = json!({"searches_per_minute": 1_000_000, "miss_alarm_per_minute": 1_000_000});
    let settings = json!({"id": "lfw", "preset": preset, "devices": {"mode": "required"}, "learn": true, "limits": limits});
    let collection = client.create_collection(&settings).await.unwrap();
    let space = collection.geometry.space().unwrap();
    let key = BrowserKey::generate();

    let threshold = space.squared_threshold(collection.threshold).unwrap();
    let mut accepted_without = 0;
    let mut accepted = 0;
    for day in 0..20 {
        let kind = if day == 0 { Kind::Enroll } else { Kind::Verify };
        for photos in &accounts {
            let session = NewSession::of(kind, &photos[day].subject);
            let face = space.normalise(&photos[day].embedding).unwrap();
            let outcome = run_on(client, "lfw", &session, &key, &face).await.unwrap().outcome;
            let enrolled = space.normalise(&photos[0].embedding).unwrap();
            accepted_without +=
                usize::from(day >= 3 && face.squared_distance(&enrolled) <= threshold);
            accepted += usize::from(day >= 3 && outcome == Outcome::Accepted);
        }
        flame.no_row_is_pending().await;
        clock.advance(DAY);
    }

    // A search at the login's threshold tries a photo against every account at once.
    let as_a_login =
        json!({"learn": false, "devices": null, "search_threshold": collection.threshold});
    client.update_collection("lfw", &as_a_login).await.unwrap();
    let mut false_matches = 0;
    for row in &rows {
        let face = space.normalise(&row.embedding).unwrap();
        let matches = client.run("lfw", &NewSession::identify(10), &face).await.unwrap().matches;
        assert!(matches.len() < 10, "some matches may have been left out");
        let others: BTreeSet<_> = matches
            .into_iter()
            .map(|found| found.subject)
            .filter(|name| *name != row.subject)
            .collect();
        false_matches += others.len();
    }
    let logins = (17 * accounts.len()) as f64;
    Rates {
        accepted: accepted as f64 / logins,
        accepted_without: accepted_without as f64 / logins,
        false_matches,
        impostor_pairs: (rows.len() - 20) * accounts.len(),
    }
}

async fn check(preset: &str, least_accepted: f64) {
    let Rates { accepted, accepted_without, false_matches, impostor_pairs } = measure(preset).await;
    println!(
        "{preset}: {:.2}% accepted; {false_matches} false matches in {impostor_pairs}",
        100.0 * accepted
    );
    println!("{preset}: {:.2}% accepted without learning", 100.0 * accepted_without);
    assert!(accepted >= least_accepted);
    assert!(10_000 * false_matches <= impostor_pairs);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_LFW_DIR"]
async fn accounts_that_learn_accept_their_owners_and_still_refuse_strangers() {
    check("sface-2", 0.985).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_LFW_DIR"]
async fn so_do_those_of_the_earlier_preset() {
    check("sface", 0.985).await;
}
