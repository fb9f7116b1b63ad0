//! The HTTP API, and the OpenAPI document that is generated from it.

mod browser;
mod collections;
mod devices;
mod events;
mod extract;
mod operations;
mod sessions;
mod subjects;
mod target;
mod terminals;

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::routing::{get, post};
use tokio::net::TcpListener;
use utoipa::OpenApi;
use utoipa::openapi::schema::AdditionalProperties;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, Ref, RefOr, Required, ResponseBuilder, Schema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::state::Gateway;
use crate::api::problem::ProblemDocument;
use crate::config::RoleDir;
use crate::net::http;

#[derive(OpenApi)]
#[openapi(
    info(title = "FLAME gateway", description = "Face login in which no server sees a face."),
    security(("api_key" = [])),
    components(schemas(ProblemDocument))
)]
struct Document;

pub fn serve(
    gateway: &Arc<Gateway>,
    role_dir: &RoleDir,
    listener: TcpListener,
) -> anyhow::Result<()> {
    let (for_browsers, their_document) = OpenApiRouter::new()
        .routes(routes!(browser::describe))
        .routes(routes!(browser::claim))
        .routes(routes!(browser::new_passkey))
        .split_for_parts();
    let (mut router, mut document) = OpenApiRouter::with_openapi(Document::openapi())
        .routes(routes!(collections::create, collections::list))
        .routes(routes!(collections::read, collections::update, collections::delete))
        .routes(routes!(sessions::create))
        .routes(routes!(sessions::redeem))
        .routes(routes!(sessions::cancel))
        .routes(routes!(subjects::list))
        .routes(routes!(subjects::read, subjects::delete))
        .routes(routes!(subjects::delete_template))
        .routes(routes!(subjects::unlock))
        .routes(routes!(subjects::revoke))
        .routes(routes!(subjects::rename))
        .routes(routes!(subjects::merge))
        .routes(routes!(devices::list))
        .routes(routes!(devices::delete))
        .routes(routes!(terminals::create, terminals::list))
        .routes(routes!(terminals::delete))
        .routes(routes!(events::list))
        .routes(routes!(operations::ready))
        .split_for_parts();
    router = router.merge(http::for_browsers(for_browsers));
    document.merge(their_document);
    let document = bytes::Bytes::from(complete(document).to_pretty_json()?);
    router = router.route(
        "/openapi.json",
        get(|| async { ([(header::CONTENT_TYPE, "application/json")], document) }),
    );
    if gateway.hooks.cheat.is_some() {
        router = router.route("/dev/sessions/{id}/cheat", post(sessions::cheat));
    }
    // Counts of outcomes would tell a browser how its own try went.
    let guard = |metrics: Router| {
        metrics.route_layer(axum::middleware::from_extractor_with_state::<extract::Operator, _>(
            gateway.clone(),
        ))
    };
    let metrics =
        Router::new().route("/metrics", get(operations::metrics)).with_state(gateway.clone());
    http::serve_role(
        role_dir.serving()?,
        listener,
        router.with_state(gateway.clone()),
        metrics,
        guard,
        &gateway.tasks,
    )
}

/// Adds what every operation shares.
fn complete(mut document: utoipa::openapi::OpenApi) -> utoipa::openapi::OpenApi {
    let components = document.components.get_or_insert_default();
    for scheme in ["api_key", "client_token"] {
        components
            .add_security_scheme(scheme, SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    }
    close_variants(components.schemas.get_mut("DeviceProof"));
    let problem = |description: &str| {
        let content = Content::new(Some(Ref::from_schema_name("Problem")));
        ResponseBuilder::new()
            .description(description)
            .content("application/problem+json", content)
            .build()
    };
    for path in document.paths.paths.values_mut() {
        for operation in
            [&mut path.get, &mut path.post, &mut path.patch, &mut path.delete].into_iter().flatten()
        {
            // utoipa can make a body optional only by letting it be null.
            if operation.operation_id.as_deref() == Some("revokeSubject")
                && let Some(RefOr::T(body)) = &mut operation.request_body
            {
                body.required = Some(Required::False);
            }
            let responses = &mut operation.responses.responses;
            responses.insert(
                "4XX".into(),
                problem("Refused; `code` says why. A 429 has `Retry-After`.").into(),
            );
            responses.insert(
                "503".into(),
                problem("`unavailable` or `overloaded`, with `Retry-After`.").into(),
            );
        }
    }
    document
}

/// utoipa does not carry an enum's `deny_unknown_fields` over to its variants.
fn close_variants(schema: Option<&mut RefOr<Schema>>) {
    let Some(RefOr::T(Schema::OneOf(variants))) = schema else { return };
    for variant in &mut variants.items {
        if let RefOr::T(Schema::Object(object)) = variant {
            object.additional_properties = Some(Box::new(AdditionalProperties::FreeForm(false)));
        }
    }
}
