//! Every outcome is the plaintext matcher's.

use flame_core::plaintext::nearest;
use flame_core::template::{RADIUS, Template};
use flame_server::api::{Kind, Match, NewSession, Outcome};
use flame_server::tools::client::Client;
use serde_json::json;

use crate::helpers::{claim_of, unlimited_tries};
use crate::support::{People, deploy};

const MAX_NORM: f64 = 80.0;

struct Gallery {
    people: People,
    euclidean: bool,
    /// In order of enrolment: the owner, the template, and its id.
    rows: Vec<(u64, Template, String)>,
}

impl Gallery {
    /// Two rows a subject, and every third row the same as an earlier one, so there are ties both
    /// within a subject and between subjects.
    async fn enrol(client: &Client, dim: usize, euclidean: bool, size: u64) -> Self {
        let mut settings = unlimited_tries();
        settings["dim"] = dim.into();
        settings["limits"]["nearer_subject_limit"] = 1_000_000.into();
        if euclidean {
            (settings["metric"], settings["max_norm"]) = ("euclidean".into(), MAX_NORM.into());
        }
        let people = People::create(client, &format!("{dim}-{euclidean}-{size}"), settings).await;
        let mut rows = Vec::new();
        for row in 0..size {
            let template = people.template(if row % 3 == 2 { row - 1 } else { row }, 0);
            let enrolled = people.run(&claim_of(Kind::Enroll, row / 2), &template).await;
            rows.push((row / 2, template, enrolled.template.unwrap()));
        }
        Self { people, euclidean, rows }
    }

    /// Sets the threshold at which exactly this squared distance is the last to match, if there is one.
    async fn set_threshold(&self, squared: u64) -> bool {
        let between = squared as f64 + 0.5;
        let threshold = match self.euclidean {
            true => between.sqrt() * MAX_NORM / RADIUS,
            false => 1.0 - between / (2.0 * RADIUS * RADIUS),
        };
        let Ok(found) = self.people.space.squared_threshold(threshold) else { return false };
        assert_eq!(found, squared);
        self.people.change(json!({"threshold": threshold})).await;
        true
    }

    async fn check_claim(
        &self,
        kind: Kind,
        claimed: u64,
        probe: &Template,
        threshold: u64,
    ) -> Outcome {
        let rows = self.rows.iter().map(|(owner, row, _)| (row, u32::from(*owner == claimed)));
        let alone = outcome(&nearest(probe, rows.clone().filter(|row| row.1 == 1), threshold, 1));
        let among = outcome(&nearest(probe, rows, threshold, 1));
        let expected = if kind == Kind::Authenticate { among } else { alone };
        let reason = (expected != alone).then(|| "nearer_subject".to_owned());
        let result = self.people.run(&claim_of(kind, claimed), probe).await;
        assert_eq!(
            (result.outcome, result.reason, result.matches),
            (expected, reason, vec![]),
            "{kind:?} in {}",
            self.people.id
        );
        expected
    }

    async fn check_search(&self, k: usize, probe: &Template, threshold: u64) -> usize {
        let labels = nearest(probe, self.rows.iter().map(|row| &row.1).zip(1..), threshold, k);
        let rows = labels.iter().map(|&label| &self.rows[label as usize - 1]);
        let expected: Vec<_> = rows
            .map(|(owner, _, id)| Match { subject: People::subject(*owner), template: id.clone() })
            .collect();
        let result = self.people.run(&NewSession::identify(k), probe).await;
        assert_eq!(result.matches, expected, "k = {k} in {}", self.people.id);
        assert_eq!(result.outcome, outcome(&labels));
        assert_eq!(result.subject.as_ref(), expected.first().map(|nearest| &nearest.subject));
        expected.len()
    }
}

fn outcome(labels: &[u32]) -> Outcome {
    if labels.is_empty() { Outcome::Rejected } else { Outcome::Accepted }
}

async fn on_and_beside_the_threshold(euclidean: bool) {
    let flame = deploy(Default::default()).await;
    let (mut accepted, mut rejected, mut outranked) = (0, 0, 0);
    for (dim, size) in [(1, 3), (2, 8), (7, 1), (33, 7), (128, 16), (512, 5), (4096, 2)] {
        let gallery = Gallery::enrol(&flame.client, dim, euclidean, size).await;
        let last = size as usize - 1;
        for (shown, row) in [(1, 1.min(last)), (0, 0), (1000, last)] {
            let (probe, (owner, row, _)) = (gallery.people.template(shown, 1), &gallery.rows[row]);
            let distance = probe.squared_distance(row);
            for threshold in [distance, distance.saturating_sub(1)] {
                if !gallery.set_threshold(threshold).await {
                    continue;
                }
                let alone = gallery.check_claim(Kind::Verify, *owner, &probe, threshold).await;
                let among =
                    gallery.check_claim(Kind::Authenticate, *owner, &probe, threshold).await;
                gallery.check_search(1, &probe, threshold).await;
                accepted += usize::from(among == Outcome::Accepted);
                rejected += usize::from(alone == Outcome::Rejected);
                outranked += usize::from(alone != among);
            }
        }
    }
    assert!(accepted >= 10 && rejected >= 10 && outranked > 0, "{accepted} {rejected} {outranked}");
}

#[tokio::test(flavor = "multi_thread")]
async fn cosine_on_and_beside_the_threshold() {
    on_and_beside_the_threshold(false).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn euclidean_on_and_beside_the_threshold() {
    on_and_beside_the_threshold(true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn top_k_gives_the_nearest_in_order_with_ties_to_the_later_enrolment() {
    let flame = deploy(Default::default()).await;
    for (euclidean, size) in [(false, 0), (true, 1), (false, 4), (true, 15), (false, 37)] {
        let gallery = Gallery::enrol(&flame.client, 16, euclidean, size).await;
        let probe = gallery.people.template(1, 1);
        let mut distances: Vec<_> =
            gallery.rows.iter().map(|row| probe.squared_distance(&row.1)).collect();
        distances.sort_unstable();
        let all = distances.last().copied().unwrap_or(1);
        assert!(gallery.set_threshold(all).await);
        for k in 1..=10 {
            assert_eq!(gallery.check_search(k, &probe, all).await, k.min(distances.len()));
        }
        for &cut in distances.iter().take(6) {
            assert!(gallery.set_threshold(cut - 1).await);
            assert!(gallery.check_search(10, &probe, cut - 1).await < 6);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn identify_alone_uses_the_search_threshold_and_sees_only_its_collection() {
    let flame = deploy(Default::default()).await;
    let strict = People::create(&flame.client, "strict", json!({"search_threshold": 0.999})).await;
    let empty = People::create(&flame.client, "empty", json!({})).await;
    strict.enrol(1).await;
    let identify = async |people: &People, shot| {
        people.run(&NewSession::identify(1), &people.template(1, shot)).await.outcome
    };
    assert_eq!(strict.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
    assert_eq!(identify(&strict, 1).await, Outcome::Rejected);
    assert_eq!(identify(&strict, 0).await, Outcome::Accepted);
    assert_eq!(identify(&empty, 0).await, Outcome::Rejected);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_browser_is_told_the_center_and_subtracts_it() {
    let flame = deploy(Default::default()).await;
    let people =
        People::create(&flame.client, "staff", json!({"dim": 2, "center": [10, 10]})).await;
    for (kind, embedding, expected) in [
        (Kind::Enroll, [11.0, 10.0], Outcome::Enrolled),
        (Kind::Verify, [10.0, 11.0], Outcome::Rejected),
        (Kind::Verify, [90.0, 10.0], Outcome::Accepted),
    ] {
        let session = people.open(kind, 1).await;
        flame.client.submit(&session.client_token, &embedding).await.unwrap();
        assert_eq!(flame.client.redeem(&session.id).await.unwrap().outcome, expected);
    }
}
