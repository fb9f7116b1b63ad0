//! Reading requests. Whatever is wrong with one becomes a problem document that names it.

use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use utoipa::IntoParams;

use crate::api::problem::{Code, Problem};
use crate::base::base64::{from_base64, to_base64};
use crate::gateway::caller::Caller;
use crate::gateway::state::Gateway;
use crate::net::http;
use crate::store::gateway::keys::{self, KeyHash};

pub type Shared = axum::extract::State<Arc<Gateway>>;

/// Room for a `center` of 4,096 numbers, however they are spelt.
const MAX_BODY: usize = 256 << 10;
const MAX_PAGE: usize = 1000;

fn invalid(detail: impl Into<String>) -> Problem {
    Code::InvalidRequest.because(detail)
}

impl FromRequestParts<Arc<Gateway>> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(
        parts: &mut Parts,
        gateway: &Arc<Gateway>,
    ) -> Result<Self, Problem> {
        let absent =
            || Code::Unauthorized.because("send an API key as `Authorization: Bearer <key>`");
        let hash = KeyHash::of(http::bearer(&parts.headers).ok_or_else(absent)?);
        let key = gateway.db.read(move |sql| keys::find_active(sql, hash)).await?;
        let key =
            key.ok_or_else(|| Code::Unauthorized.because("the API key is unknown or revoked"))?;
        Ok(Self { api_key_id: key.id, scope: key.collection })
    }
}

/// The holder of a key that is not limited to a collection.
pub struct Operator;

impl FromRequestParts<Arc<Gateway>> for Operator {
    type Rejection = Problem;

    async fn from_request_parts(
        parts: &mut Parts,
        gateway: &Arc<Gateway>,
    ) -> Result<Self, Problem> {
        Caller::from_request_parts(parts, gateway).await?.allow_everything()?;
        Ok(Self)
    }
}

/// A JSON object.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let bytes = http::read_body(request.into_body(), MAX_BODY).await?;
        parse(&bytes).map(Self)
    }
}

/// A JSON object that may be left out.
pub struct OptionalBody<T>(pub T);

impl<T: DeserializeOwned + Default, S: Sync> FromRequest<S> for OptionalBody<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let bytes = http::read_body(request.into_body(), MAX_BODY).await?;
        Ok(Self(if bytes.is_empty() { T::default() } else { parse(&bytes)? }))
    }
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Problem> {
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let mut value: Value = serde_json::from_slice(text)
        .map_err(|error| invalid(format!("the body is not JSON: {error}")))?;
    align_with_schema(&mut value, "the body")?;
    serde_path_to_error::deserialize(value).map_err(|error| invalid(error.to_string()))
}

/// Makes serde agree with JSON Schema. By itself it would read a list as a struct and an object as
/// an enum, take a number for a tag, and refuse 2.0 for an integer.
fn align_with_schema(object: &mut Value, name: &str) -> Result<(), Problem> {
    let fields = object.as_object_mut();
    for (field, value) in fields.ok_or_else(|| invalid(format!("{name} must be a JSON object")))? {
        if matches!(field.as_str(), "limits" | "devices" | "device") && !value.is_null() {
            align_with_schema(value, field)?;
        } else if value.is_object() {
            return Err(invalid(format!("{field:?} cannot be a JSON object")));
        } else if field == "type" && !value.is_string() {
            return Err(invalid("type must be a string"));
        } else if let Some(number) = value.as_f64()
            && number == f64::from(number as u32)
        {
            *value = (number as u32).into();
        }
    }
    Ok(())
}

pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let path = axum::extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(|rejection| invalid(rejection.body_text()))
    }
}

pub struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        // axum would replace bad bytes, and so name another subject.
        if percent_decode_str(parts.uri.query().unwrap_or_default()).decode_utf8().is_err() {
            return Err(invalid("the query is not UTF-8"));
        }
        let query = axum::extract::Query::try_from_uri(&parts.uri);
        query.map(|query| Self(query.0)).map_err(|rejection| invalid(rejection.body_text()))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// By default 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<usize>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
}

pub struct Page {
    pub after: String,
    limit: usize,
}

impl Paging {
    pub fn page(self) -> Result<Page, Problem> {
        let limit = page_size(self.limit)?;
        let after = from_base64(&self.cursor.unwrap_or_default())
            .and_then(|bytes| String::from_utf8(bytes).ok());
        Ok(Page { after: after.ok_or_else(bad_cursor)?, limit })
    }
}

pub fn page_size(limit: Option<usize>) -> Result<usize, Problem> {
    let limit = limit.unwrap_or(100);
    if !(1..=MAX_PAGE).contains(&limit) {
        return Err(invalid(format!("limit is {limit}, but must be from 1 to {MAX_PAGE}")));
    }
    Ok(limit)
}

pub fn bad_cursor() -> Problem {
    invalid("cursor is not one that this route gave")
}

impl Page {
    /// One more than fits, which tells whether another page follows.
    pub fn to_fetch(&self) -> usize {
        self.limit + 1
    }

    /// Cuts what was fetched down to the page, and returns the next cursor.
    pub fn cut<T>(&self, items: &mut Vec<T>, name: impl Fn(&T) -> &str) -> Option<String> {
        let more = items.len() > self.limit;
        items.truncate(self.limit);
        items.last().filter(|_| more).map(|last| to_base64(name(last)))
    }
}
