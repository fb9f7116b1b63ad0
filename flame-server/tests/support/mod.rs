//! What the test programs share.

#![allow(dead_code, reason = "each test program uses a part")]

pub mod device;

use std::time::Duration;

use flame_core::template::{Space, Template};
use flame_server::api::{Kind, NewSession, Outcome, SessionResult};
use flame_server::base::role::Role;
use flame_server::tools::client::{self, Client};
use flame_server::tools::dev::{Cluster, Options};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tempfile::TempDir;

use self::device::Device;

pub const API_KEY: &str = "a key that only tests use";

/// The three roles in this process, on real sockets, in a folder that goes when this does.
pub struct Deployment {
    pub cluster: Cluster,
    pub client: Client,
    pub dir: TempDir,
}

pub async fn deploy(options: Options) -> Deployment {
    let dir = tempfile::tempdir().unwrap();
    let options = Options { api_key: Some(API_KEY.into()), ..options };
    let cluster = Cluster::start(dir.path(), options).await.unwrap();
    Deployment { client: cluster.client(), cluster, dir }
}

impl Deployment {
    /// Waits until every probe that the parties stored has become a template or is to be erased.
    pub async fn no_row_is_pending(&self) {
        let db = self.cluster.service(Role::Gateway).db();
        let waiting = async {
            while db.read(|sql| sql.exists("SELECT 1 FROM pending_rows", &[])).await.unwrap() {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(90), waiting).await.expect("a row stays pending");
    }
}

/// A synthetic person. Two photos of one have a cosine near 0.96; strangers, near 0.
pub fn photo(dim: usize, person: u64, shot: u64) -> Vec<f64> {
    let [mut face, mut light] = [person, !(person << 20 | shot)].map(StdRng::seed_from_u64);
    (0..dim).map(|_| face.random_range(-1.0..1.0) + light.random_range(-0.2..0.2)).collect()
}

/// A collection of synthetic people, in which person 7 is the subject "person 7".
#[derive(Clone)]
pub struct People {
    pub client: Client,
    pub id: String,
    /// With parts, the first part's.
    pub space: Space,
    /// Empty without parts.
    pub parts: Vec<Space>,
}

impl People {
    /// `settings` are laid over a 64-d cosine collection with a threshold of 0.8. Any `parts`
    /// take the place of the 64 dimensions.
    pub async fn create(client: &Client, id: &str, settings: Value) -> Self {
        let mut body = json!({"id": id, "dim": 64, "metric": "cosine", "threshold": 0.8});
        body.as_object_mut().unwrap().extend(settings.as_object().unwrap().clone());
        if settings.get("parts").is_some() {
            body["dim"] = settings["dim"].clone();
        }
        let made = client.create_collection(&body).await.unwrap();
        let parts = made.parts.iter().flatten().map(|part| part.geometry.space().unwrap());
        let parts: Vec<_> = parts.collect();
        let space = parts.first().cloned().unwrap_or_else(|| made.geometry.space().unwrap());
        Self { client: client.clone(), id: id.into(), space, parts }
    }

    pub fn subject(person: u64) -> String {
        format!("person {person}")
    }

    pub fn template(&self, person: u64, shot: u64) -> Template {
        if !self.parts.is_empty() {
            return self.mixed(&vec![person; self.parts.len()], shot);
        }
        self.space.normalise(&photo(self.space.dim(), person, shot)).unwrap()
    }

    /// A template whose parts come from these people, in order.
    pub fn mixed(&self, people: &[u64], shot: u64) -> Template {
        let part = |((space, &person), at): ((&Space, &u64), u64)| {
            space.normalise(&photo(space.dim(), person + (at << 32), shot)).unwrap()
        };
        let parts: Vec<_> = self.parts.iter().zip(people).zip(0..).map(part).collect();
        Template::of_parts(&parts).unwrap()
    }

    pub async fn run(&self, session: &NewSession, template: &Template) -> SessionResult {
        self.client.run(&self.id, session, template).await.unwrap()
    }

    /// Enrols the person's first photo, and returns the template's id.
    pub async fn enrol(&self, person: u64) -> String {
        let session = NewSession::of(Kind::Enroll, &Self::subject(person));
        let result = self.run(&session, &self.template(person, 0)).await;
        assert_eq!(result.outcome, Outcome::Enrolled, "{result:?}");
        result.template.unwrap()
    }

    /// A session on a device, in which the person `shown` is before the camera.
    pub async fn run_on(
        &self,
        session: &NewSession,
        device: &dyn Device,
        shown: u64,
    ) -> client::Result<SessionResult> {
        let shot = u64::from(session.kind != Kind::Enroll);
        device::run_on(&self.client, &self.id, session, device, &self.template(shown, shot)).await
    }

    /// Returns the device's id.
    pub async fn enrol_on(&self, person: u64, device: &dyn Device) -> String {
        let session = NewSession::of(Kind::Enroll, &Self::subject(person));
        let result = self.run_on(&session, device, person).await.unwrap();
        assert_eq!(result.outcome, Outcome::Enrolled, "{result:?}");
        result.device.unwrap().id
    }

    /// The person `shown` logs in as `account`, with a second photo.
    pub async fn log_in(&self, kind: Kind, account: u64, shown: u64) -> Outcome {
        let session = NewSession::of(kind, &Self::subject(account));
        self.run(&session, &self.template(shown, 1)).await.outcome
    }
}

/// A photo of the size and length that the presets take.
pub fn sface_photo(person: u64) -> Vec<f64> {
    let face = photo(128, person, 0);
    let length = face.iter().map(|value| value * value).sum::<f64>().sqrt();
    face.iter().map(|value| value * 11.0 / length).collect()
}
