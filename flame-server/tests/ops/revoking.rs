//! Taking access back. Each case runs on SQLite, and again on PostgreSQL, where one gateway opens
//! the sessions and another claims, redeems and revokes.

mod events;
mod keys;
mod removals;
mod sessions;
mod versions;

use flame_server::api::problem::Code;
use flame_server::api::{
    Device as Listed, DeviceList, Grant, Kind, NewSession, OpenedSession, Outcome, Subject,
    Terminal,
};
use flame_server::tools::client::{self, Client};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::harness::{Site, Storage, eventually};
use crate::support::People;
use crate::support::device::{BrowserKey, Device, claim_on, upload};

macro_rules! cases {
    ($($module:ident::$case:ident,)*) => {
        mod sqlite {$(
            #[tokio::test(flavor = "multi_thread")]
            async fn $case() {
                let site = super::Site::start(super::Storage::Sqlite).await;
                super::$module::$case(super::Scene::set(&site, "staff").await).await;
            }
        )*}

        #[tokio::test(flavor = "multi_thread")]
        async fn every_case_holds_across_gateways_on_postgresql() {
            let site = Site::prepare(Storage::Postgres, 2).await.started().await;
            let mut collections = (1..).map(|number| format!("case-{number}"));
            $(
                println!("{}", stringify!($case));
                Box::pin($module::$case(Scene::set(&site, &collections.next().unwrap()).await)).await;
            )*
        }
    };
}

cases! {
    versions::one_proof_adds_one_device,
    versions::of_many_uses_at_once_one_succeeds,
    versions::the_version_changes_with_the_devices_and_nothing_else,
    versions::a_stale_version_looks_like_an_unknown_subject,
    versions::a_first_enrolment_loses_to_an_earlier_one,
    keys::a_revoked_key_enrols_no_one_but_its_logins_go_on,
    removals::a_removed_key_cannot_return_through_an_older_session,
    removals::a_new_device_is_added_while_the_old_one_and_its_templates_go,
    removals::a_removed_terminal_is_no_ones_device,
    removals::revoking_ends_sessions_and_keeps_one_device,
    removals::a_revoked_subject_needs_a_device_under_any_name,
    removals::a_concealed_session_does_not_show_a_revocation,
    sessions::a_lock_withdraws_an_acceptance_but_allows_an_enrolment,
    sessions::requiring_devices_withdraws_an_acceptance_without_one,
    sessions::a_session_is_cancelled_wherever_it_has_got_to,
    events::a_limited_key_follows_its_own_collection,
}

type Ending = (Outcome, Option<String>);

const ACCEPTED: Ending = (Outcome::Accepted, None);
const ENROLLED: Ending = (Outcome::Enrolled, None);

fn rejected(reason: &str) -> Ending {
    (Outcome::Rejected, Some(reason.into()))
}

fn code<T>(result: client::Result<T>) -> Option<Code> {
    result.err().map(|error| error.code().unwrap())
}

fn enrolling(person: u64) -> NewSession {
    NewSession::of(Kind::Enroll, &People::subject(person))
}

fn login(person: u64) -> NewSession {
    NewSession::of(Kind::Verify, &People::subject(person))
}

fn adding(person: u64) -> NewSession {
    NewSession { add_device: Some(true), ..login(person) }
}

/// A collection that requires devices, in which person 1 is enrolled on `own`.
struct Scene<'a> {
    site: &'a Site,
    here: People,
    /// The other gateway, if there is one.
    there: Client,
    own: BrowserKey,
    own_id: String,
}

struct Claimed {
    id: String,
    grant: Grant,
}

impl<'a> Scene<'a> {
    async fn set(site: &'a Site, collection: &str) -> Self {
        let settings = json!({"devices": {"mode": "required"}});
        let here = People::create(&site.client(), collection, settings).await;
        let there = site.replicas.last().unwrap()[0].client(&site.api_key);
        let own = BrowserKey::generate();
        let own_id = here.enrol_on(1, &own).await;
        Self { site, here, there, own, own_id }
    }

    fn call(&self, method: Method, path: &[&str]) -> RequestBuilder {
        self.there.request(method, &[&["v1", "collections", &self.here.id], path].concat())
    }

    async fn change(&self, changes: Value) {
        self.there.update_collection(&self.here.id, &changes).await.unwrap();
    }

    async fn about(&self, person: u64) -> Subject {
        self.there.subject(&self.here.id, &People::subject(person)).await.unwrap()
    }

    async fn devices(&self, person: u64) -> Vec<Listed> {
        let request = self.call(Method::GET, &["subjects", &People::subject(person), "devices"]);
        client::json::<DeviceList>(request).await.unwrap().devices
    }

    async fn remove(&self, device: &str) {
        let request = self.call(Method::DELETE, &["subjects", "person 1", "devices", device]);
        client::send(request).await.unwrap();
    }

    fn revoking(&self) -> RequestBuilder {
        self.call(Method::POST, &["subjects", "person 1", "revoke"])
    }

    /// `route` is `rename` or `merge`.
    async fn move_subject(&self, person: u64, route: &str, body: Value) {
        let request = self.call(Method::POST, &["subjects", &People::subject(person), route]);
        client::send(request.json(&body)).await.unwrap();
    }

    async fn add_terminal(&self, key: &BrowserKey) -> String {
        let body = json!({"name": "door", "public_key": key.public_key()});
        let request = self.call(Method::POST, &["terminals"]).json(&body);
        client::json::<Terminal>(request).await.unwrap().id
    }

    /// A new API key, and its id.
    async fn limited_key(&self) -> (String, String) {
        let gateway = &self.site.replicas[0][0];
        let id = &self.here.id;
        let secret = gateway.flame(&["keys", "create", "--collection", id]).await.ok();
        let listed = gateway.flame(&["keys", "list", "--json"]).await.ok();
        let keys: Vec<Value> = serde_json::from_str(&listed).unwrap();
        let key = keys.iter().find(|key| key["collection"] == *id).unwrap();
        (secret, key["id"].as_str().unwrap().into())
    }

    async fn open(&self, session: &NewSession) -> OpenedSession {
        self.here.client.open(&self.here.id, session).await.unwrap()
    }

    async fn claim(&self, opened: &OpenedSession, device: &dyn Device) -> client::Result<Claimed> {
        let grant = claim_on(&self.there, &opened.client_token, device).await?;
        Ok(Claimed { id: opened.id.clone(), grant })
    }

    async fn claimed(&self, session: &NewSession, device: &dyn Device) -> Claimed {
        self.claim(&self.open(session).await, device).await.unwrap()
    }

    async fn show(&self, claimed: &Claimed, shown: u64) {
        upload(&self.there, &claimed.grant, &self.here.template(shown, 1)).await.unwrap();
    }

    /// Waits for the judge, since a redemption could end the session first.
    async fn judge(&self, claimed: &Claimed, shown: u64) {
        self.show(claimed, shown).await;
        let is_decided = async || {
            events::all(&self.there, None)
                .await
                .0
                .iter()
                .any(|event| event["session"] == claimed.id)
        };
        eventually("it is decided", is_decided).await;
    }

    /// The id of a session that has accepted person 1, and is not redeemed.
    async fn accepted(&self, session: &NewSession, device: &dyn Device) -> String {
        let claimed = self.claimed(session, device).await;
        self.judge(&claimed, 1).await;
        claimed.id
    }

    async fn redeem(&self, id: &str) -> Ending {
        let result = self.there.redeem(id).await.unwrap();
        (result.outcome, result.reason)
    }

    async fn finish(&self, claimed: &Claimed, shown: u64) -> Ending {
        self.judge(claimed, shown).await;
        self.redeem(&claimed.id).await
    }

    async fn run(&self, session: &NewSession, device: &dyn Device, shown: u64) -> Ending {
        let claimed = self.claimed(session, device).await;
        self.show(&claimed, shown).await;
        self.redeem(&claimed.id).await
    }

    async fn refusal(&self, session: &NewSession, device: &dyn Device) -> Option<Code> {
        code(self.claim(&self.open(session).await, device).await)
    }

    /// Has person 1 learn a template on `own`.
    async fn learn(&self) {
        self.change(json!({"learn": true})).await;
        assert_eq!(self.run(&login(1), &self.own, 1).await, ACCEPTED);
        eventually("it is learned", async || self.about(1).await.templates == 2).await;
    }
}
