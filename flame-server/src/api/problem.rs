//! Errors as `application/problem+json`, each with a stable code.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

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
            | UploadConflict => StatusCode::CONFLICT,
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
