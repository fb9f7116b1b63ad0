//! A client of the HTTP API, for the commands and the tests. It plays the browser's part too.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::Arc;
use std::time::Duration;

use flame_core::Seed;
use flame_core::template::{EmbeddingError, Template};
use parking_lot::Mutex;
use reqwest::{Method, RequestBuilder, Response, Url, header};
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::api::problem::{Code, Problem};
use crate::api::{
    ClientPart, ClientSession, Collection, Destination, Grant, NewSession, OpenedSession,
    SessionResult, Settings, Subject,
};
use crate::base::base64::{from_base64, to_base64};
use crate::base::random;
use crate::config::is_loopback;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Refused(#[from] Problem),
    #[error(transparent)]
    Embedding(#[from] EmbeddingError),
    #[error("the request failed")]
    Transport(#[from] reqwest::Error),
    #[error("{0}")]
    Unexpected(String),
}

impl Error {
    /// The server's code, if it refused.
    pub fn code(&self) -> Option<Code> {
        if let Error::Refused(problem) = self { Some(problem.code) } else { None }
    }
}

fn unexpected(cause: impl ToString) -> Error {
    Error::Unexpected(cause.to_string())
}

pub type Result<T> = std::result::Result<T, Error>;

/// Suits only URLs at the same origin. A role of release 0.1 closes idle connections after ten
/// seconds, so ours are dropped sooner.
pub fn http_client(for_url: &Url) -> reqwest::Result<reqwest::Client> {
    let _ = crate::base::crypto::provider().as_ref().clone().install_default();
    let mut builder = reqwest::Client::builder()
        .pool_idle_timeout(Duration::from_secs(5))
        .timeout(Duration::from_secs(150));
    if is_loopback(for_url) {
        builder = builder.no_proxy();
        if for_url.scheme() == "http" {
            // Nothing here needs the system's certificates, which are slow to load and may be absent.
            builder = builder.tls_certs_only([]);
        }
    }
    builder.connect_timeout(Duration::from_secs(10)).build()
}

/// Turns a problem document into an error.
pub async fn send(request: RequestBuilder) -> Result<Response> {
    let response = request.send().await?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let retry_after = response
        .headers()
        .get(header::RETRY_AFTER)
        .and_then(|value| value.to_str().ok()?.parse().ok());
    match serde_json::from_slice::<Problem>(&response.bytes().await?) {
        Ok(problem) => Err(Problem { retry_after, ..problem }.into()),
        Err(_) => {
            Err(Error::Unexpected(format!("the server answered {status}, and not as FLAME does")))
        }
    }
}

pub async fn json<T: DeserializeOwned>(request: RequestBuilder) -> Result<T> {
    Ok(send(request).await?.json().await?)
}

#[derive(Clone)]
pub struct Client {
    pub http: reqwest::Client,
    pub url: Url,
    api_key: Zeroizing<String>,
    /// For parties that are not reached as the gateway is, by their origin.
    party_clients: Arc<Mutex<HashMap<url::Origin, reqwest::Client>>>,
}

impl Client {
    pub fn new(url: &str, api_key: &str) -> Result<Self> {
        let parsed = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = parsed
            .ok_or_else(|| Error::Unexpected(format!("{url:?} is not an http or https URL")))?;
        let api_key = Zeroizing::new(api_key.to_owned());
        Ok(Self { http: http_client(&url)?, url, api_key, party_clients: Arc::default() })
    }

    /// Behind a proxy the gateway may be plain HTTP on loopback, while the parties are far and HTTPS.
    fn http_for(&self, party: &Url) -> Result<reqwest::Client> {
        if party.scheme() == self.url.scheme() && is_loopback(party) == is_loopback(&self.url) {
            return Ok(self.http.clone());
        }
        Ok(match self.party_clients.lock().entry(party.origin()) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => new.insert(http_client(party)?).clone(),
        })
    }

    /// The gateway's URL with these segments, percent-encoded, after it.
    pub fn route(&self, segments: &[&str]) -> Url {
        let mut url = self.url.clone();
        url.path_segments_mut().expect("an http URL has a path").pop_if_empty().extend(segments);
        url
    }

    /// A request with the API key.
    pub fn request(&self, method: Method, segments: &[&str]) -> RequestBuilder {
        self.http.request(method, self.route(segments)).bearer_auth(&*self.api_key)
    }

    fn about(
        &self,
        method: Method,
        collection: &str,
        subject: &str,
        rest: &[&str],
    ) -> RequestBuilder {
        let segments = [&["v1", "collections", collection, "subjects", "-"], rest].concat();
        self.request(method, &segments).query(&[("subject", subject)])
    }

    pub async fn ready(&self) -> Result<()> {
        send(self.http.get(self.route(&["readyz"]))).await.map(drop)
    }

    pub async fn wait_until_ready(&self, within: Duration) -> Result<()> {
        let give_up = tokio::time::Instant::now() + within;
        loop {
            match self.ready().await {
                Err(_) if tokio::time::Instant::now() < give_up => {
                    tokio::time::sleep(Duration::from_millis(10)).await
                }
                result => return result,
            }
        }
    }

    pub async fn create_collection(&self, body: &serde_json::Value) -> Result<Collection> {
        json(self.request(Method::POST, &["v1", "collections"]).json(body)).await
    }

    pub async fn collection(&self, id: &str) -> Result<Collection> {
        json(self.request(Method::GET, &["v1", "collections", id])).await
    }

    pub async fn update_collection(
        &self,
        id: &str,
        changes: &serde_json::Value,
    ) -> Result<Collection> {
        json(self.request(Method::PATCH, &["v1", "collections", id]).json(changes)).await
    }

    pub async fn delete_collection(&self, id: &str) -> Result<()> {
        send(self.request(Method::DELETE, &["v1", "collections", id])).await.map(drop)
    }

    pub async fn subject(&self, collection: &str, subject: &str) -> Result<Subject> {
        json(self.about(Method::GET, collection, subject, &[])).await
    }

    pub async fn delete_subject(&self, collection: &str, subject: &str) -> Result<()> {
        send(self.about(Method::DELETE, collection, subject, &[])).await.map(drop)
    }

    pub async fn delete_template(
        &self,
        collection: &str,
        subject: &str,
        template: &str,
    ) -> Result<()> {
        send(self.about(Method::DELETE, collection, subject, &["templates", template]))
            .await
            .map(drop)
    }

    pub async fn unlock(&self, collection: &str, subject: &str) -> Result<()> {
        send(self.about(Method::POST, collection, subject, &["unlock"])).await.map(drop)
    }

    pub async fn open(&self, collection: &str, session: &NewSession) -> Result<OpenedSession> {
        json(
            self.request(Method::POST, &["v1", "collections", collection, "sessions"])
                .json(session),
        )
        .await
    }

    pub async fn redeem(&self, session: &str) -> Result<SessionResult> {
        json(self.request(Method::POST, &["v1", "sessions", session, "redeem"])).await
    }

    /// This and [`Client::claim`] go to this client's gateway, whichever the token names.
    pub async fn describe(&self, token: &str) -> Result<ClientSession> {
        json(self.http.get(self.route(&["v1", "client", "session"])).bearer_auth(token)).await
    }

    pub async fn claim(&self, token: &str) -> Result<Grant> {
        let claim = serde_json::json!({"claim_id": to_base64(random::bytes::<16>())});
        json(self.claiming(token).json(&claim)).await
    }

    /// A claim that lacks only its body.
    pub fn claiming(&self, token: &str) -> RequestBuilder {
        let request = self.http.post(self.route(&["v1", "client", "claim"])).bearer_auth(token);
        request.query(&[("version", Settings::VERSION_WITH_PARTS)])
    }

    pub async fn upload_to(&self, party: &Destination, upload: Vec<u8>) -> Result<()> {
        let url = Url::parse(&party.url)
            .map_err(|_| Error::Unexpected(format!("a party's URL is {:?}", party.url)))?;
        let request = self.http_for(&url)?.post(url).bearer_auth(&party.ticket);
        send(request.header(header::CONTENT_TYPE, "application/octet-stream").body(upload))
            .await
            .map(drop)
    }

    pub async fn upload(&self, grant: &Grant, upload: Vec<u8>) -> Result<()> {
        let [zero, one] = &grant.parties;
        tokio::try_join!(self.upload_to(zero, upload.clone()), self.upload_to(one, upload))
            .map(drop)
    }

    /// All that a browser does.
    pub async fn submit(&self, token: &str, embedding: &[f64]) -> Result<()> {
        let session = self.describe(token).await?;
        if session.parts.is_some() {
            return Err(unexpected("the collection takes an embedding for each of its parts"));
        }
        let space = session.geometry.space().map_err(unexpected)?;
        self.submit_template(token, &space.normalise(embedding)?).await
    }

    /// The same, with an embedding for each part, by name.
    pub async fn submit_parts(&self, token: &str, embeddings: &[(&str, &[f64])]) -> Result<()> {
        let parts = self.describe(token).await?.parts.unwrap_or_default();
        let is_known = |name: &str| parts.iter().any(|part| part.name == name);
        if let Some((name, _)) = embeddings.iter().find(|(name, _)| !is_known(name)) {
            return Err(unexpected(format!("the collection has no part {name:?}")));
        }
        let mut templates = Vec::new();
        for ClientPart { name, geometry, .. } in &parts {
            let Some((_, embedding)) = embeddings.iter().find(|(given, _)| given == name) else {
                return Err(unexpected(format!("the part {name:?} is missing")));
            };
            let template = geometry.space().map_err(unexpected)?.normalise(embedding);
            templates
                .push(template.map_err(|error| unexpected(format!("part {name:?}: {error}")))?);
        }
        self.submit_template(token, &Template::of_parts(&templates).map_err(unexpected)?).await
    }

    /// For a caller that knows the collection's geometry already.
    pub async fn submit_template(&self, token: &str, template: &Template) -> Result<()> {
        let grant = self.claim(token).await?;
        self.upload(&grant, template.share(&mask_seed(&grant)?)).await
    }

    /// Opens a session, submits and redeems.
    pub async fn run(
        &self,
        collection: &str,
        session: &NewSession,
        template: &Template,
    ) -> Result<SessionResult> {
        let opened = self.open(collection, session).await?;
        self.submit_template(&opened.client_token, template).await?;
        self.redeem(&opened.id).await
    }
}

pub fn mask_seed(grant: &Grant) -> Result<Seed> {
    let bytes = Zeroizing::new(from_base64(&grant.mask_seed).unwrap_or_default());
    let seed =
        bytes[..].try_into().map_err(|_| Error::Unexpected("the mask seed is malformed".into()))?;
    Ok(Seed::from_bytes(seed))
}
