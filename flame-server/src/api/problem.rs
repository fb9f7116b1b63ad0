//! Errors as `application/problem+json`, each with a stable code.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Why a request was refused, by HTTP status.
///
/// - 400 `invalid_request`: a bad body, path or query.
/// - 400 `wrong_length`: an upload of the wrong size.
/// - 401 `unauthorized`: a missing, unknown or revoked API key, or a missing ticket.
/// - 401 `invalid_token`: an unknown client token.
/// - 403 `forbidden`: the API key is limited to another collection.
/// - 403 `origin_not_allowed`: the page is not in the collection's allowed origins.
/// - 403 `device_not_recognised`: the claim lacks a device that may run the session. The token
///   stays good.
/// - 404 `not_found`: there is no such route.
/// - 404 `collection_not_found`, `subject_not_found`, `template_not_found`, `session_not_found`,
///   `device_not_found`, `terminal_not_found`: there is no such thing.
/// - 405 `method_not_allowed`: the route does not take this method.
/// - 408 `request_timeout`: the body came too slowly.
/// - 409 `collection_exists`, `subject_exists`, `terminal_exists`: the id, name or key is taken.
/// - 409 `already_redeemed`: the result has been given.
/// - 409 `session_pending`: there has been no upload yet. Ask again.
/// - 409 `template_limit`: the subject would have more than 32 templates.
/// - 409 `already_enrolled`: the subject has a template with this reference.
/// - 409 `gallery_too_large`: the collection is larger than the operator allows for a search.
/// - 409 `token_used`: the token has been claimed.
/// - 409 `devices_changed`: the session's `if_devices_version` is not the subject's.
/// - 409 `upload_conflict`: the party has had other bytes for this session.
/// - 410 `token_expired`: the session has expired or was revoked, or its collection is gone.
/// - 413 `body_too_large`: a JSON body is over 256 KiB, or an upload over 16 KiB.
/// - 429 `too_many_attempts`: the subject or the visitor must wait.
/// - 429 `subject_locked`: the subject, or its authenticate, is locked until you unlock it.
/// - 429 `too_many_searches`: the collection's searches for this minute are spent.
/// - 503 `unavailable`: a party or the database cannot be reached.
/// - 503 `overloaded`: the limit of sessions, memory or connections is reached.
///
/// A request that is not valid HTTP gets a bare 400. Headers of over about 64 KiB, or 100 lines,
/// get a bare 431.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    InvalidRequest,
    WrongLength,
    Unauthorized,
    InvalidToken,
    Forbidden,
    OriginNotAllowed,
    DeviceNotRecognised,
    NotFound,
    CollectionNotFound,
    SubjectNotFound,
    TemplateNotFound,
    SessionNotFound,
    DeviceNotFound,
    TerminalNotFound,
    MethodNotAllowed,
    RequestTimeout,
    CollectionExists,
    SubjectExists,
    TerminalExists,
    AlreadyRedeemed,
    SessionPending,
    TemplateLimit,
    AlreadyEnrolled,
    GalleryTooLarge,
    TokenUsed,
    DevicesChanged,
    UploadConflict,
    TokenExpired,
    BodyTooLarge,
    TooManyAttempts,
    SubjectLocked,
    TooManySearches,
    Unavailable,
    Overloaded,
}

impl Code {
    pub fn status(self) -> StatusCode {
        use Code::*;
        match self {
            InvalidRequest | WrongLength => StatusCode::BAD_REQUEST,
            Unauthorized | InvalidToken => StatusCode::UNAUTHORIZED,
            Forbidden | OriginNotAllowed | DeviceNotRecognised => StatusCode::FORBIDDEN,
            NotFound | CollectionNotFound | SubjectNotFound | TemplateNotFound
            | SessionNotFound | DeviceNotFound | TerminalNotFound => StatusCode::NOT_FOUND,
            MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            RequestTimeout => StatusCode::REQUEST_TIMEOUT,
            CollectionExists | SubjectExists | TerminalExists | AlreadyRedeemed
            | SessionPending | TemplateLimit | AlreadyEnrolled | GalleryTooLarge | TokenUsed
            | DevicesChanged | UploadConflict => StatusCode::CONFLICT,
            TokenExpired => StatusCode::GONE,
            BodyTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            TooManyAttempts | SubjectLocked | TooManySearches => StatusCode::TOO_MANY_REQUESTS,
            Unavailable | Overloaded => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    pub fn because(self, detail: impl Into<String>) -> Problem {
        let retry_after = (self.status() == StatusCode::SERVICE_UNAVAILABLE).then_some(1);
        Problem { code: self, detail: detail.into(), retry_after }
    }
}

#[derive(Clone, Debug, Deserialize, thiserror::Error)]
#[error("{detail}")]
pub struct Problem {
    pub code: Code,
    pub detail: String,
    /// In seconds.
    #[serde(skip)]
    pub retry_after: Option<u64>,
}

impl Problem {
    pub fn retry_after(self, seconds: u64) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }
}

/// An error. Programs should act on `code`; `detail` names the cause for people.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct ProblemDocument {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    code: Code,
    detail: String,
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = self.code.status();
        let document = ProblemDocument {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code: self.code,
            detail: self.detail,
        };
        let content_type = [(header::CONTENT_TYPE, "application/problem+json")];
        let mut response = (status, content_type, Json(document)).into_response();
        if let Some(seconds) = self.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        if status == StatusCode::UNAUTHORIZED {
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
