//! A public listener on which no slow or abandoned client holds anything for long.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use axum::body::{Body, Bytes, HttpBody};
use axum::http::{HeaderMap, HeaderValue, Method, header};
use axum::response::Response;
use axum::routing::get;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tower_http::cors::{Any, CorsLayer};

use crate::api::problem::{Code, Problem};
use crate::base::tasks::Tasks;

/// For each of: the TLS handshake, a request's headers (or an idle connection), and its body.
const CLIENT_TIME: Duration = Duration::from_secs(10);
/// Connections past the limit that are told why. Any more are just closed.
const REFUSALS: usize = 64;

pub fn bind(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(4096)
    };
    bind().with_context(|| format!("cannot listen on {address}"))
}

/// The next connection. Running out of file descriptors is waited out.
pub async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((socket, _)) => return socket,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

/// How a role faces browsers and backends.
pub struct Serving {
    pub tls: Option<TlsAcceptor>,
    pub connections: usize,
    /// How long a connection may wait between requests.
    pub idle: Duration,
    pub metrics_listen: Option<SocketAddr>,
}

/// Serves a role's routes. Its metrics go on their own listener if there is one; otherwise they go
/// beside the routes, behind whatever `guard` adds.
pub(crate) fn serve_role(
    serving: Serving,
    listener: TcpListener,
    routes: Router,
    metrics: Router,
    guard: impl FnOnce(Router) -> Router,
    tasks: &Tasks,
) -> anyhow::Result<()> {
    let mut routes = routes.route("/healthz", get(|| async { "ok\n" }));
    match serving.metrics_listen {
        Some(address) => tasks.spawn_work(serve(bind(address)?, None, metrics, 64, tasks.clone())),
        None => routes = routes.merge(guard(metrics)),
    }
    tasks.spawn_work(serve(listener, serving.tls, routes, serving.connections, tasks.clone()));
    Ok(())
}

async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    routes: Router,
    limit: usize,
    tasks: Tasks,
) {
    let routes = routes
        .fallback(|| async { Code::NotFound.because("there is no such route") })
        .method_not_allowed_fallback(wrong_method)
        .layer(tower::util::MapResponseLayer::new(|mut response: Response| {
            response
                .headers_mut()
                .insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
            response
        }));
    let refusal = for_browsers(Router::new().fallback(move || async move {
        let problem =
            Code::Overloaded.because(format!("the limit of {limit} connections is reached"));
        ([(header::CONNECTION, "close")], problem)
    }));
    let tiers = [(limit, routes), (REFUSALS, refusal)]
        .map(|(places, routes)| (Arc::new(Semaphore::new(places)), routes));
    while let Some(socket) = tasks.draining.run_until_cancelled(accept(&listener)).await {
        let admitted = tiers.iter().find_map(|(places, routes)| {
            Some((places.clone().try_acquire_owned().ok()?, routes.clone()))
        });
        let Some((place, routes)) = admitted else { continue };
        let _ = socket.set_nodelay(true);
        // Drops a client that stops reading its answers.
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&socket).set_tcp_user_timeout(Some(3 * CLIENT_TIME));
        let tls = tls.clone();
        let draining = tasks.draining.clone();
        tasks.spawn_work(async move {
            match tls {
                None => converse(socket, routes, draining).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = timeout(CLIENT_TIME, Box::pin(tls.accept(socket))).await
                    {
                        Box::pin(converse(stream, routes, draining)).await;
                    }
                }
            }
            drop(place);
        });
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    routes: Router,
    draining: CancellationToken,
) {
    let connection = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_TIME)
        .max_buf_size(64 << 10)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes));
    let mut connection = pin!(connection);
    if draining.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }
}

async fn wrong_method(method: Method) -> Problem {
    Code::MethodNotAllowed.because(format!("this route does not take {method}"))
}

/// Adds CORS to routes. A token or ticket authorises each request, never a cookie, so
/// any origin may ask; a collection's `allowed_origins` are checked where the token is known.
pub fn for_browsers<S: Clone + Send + Sync + 'static>(routes: Router<S>) -> Router<S> {
    let cors = CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers([header::AUTHORIZATION, header::CONTENT_TYPE])
        .expose_headers([header::RETRY_AFTER])
        .max_age(Duration::from_secs(7200));
    // A preflight goes to this fallback, and one set later would be outside the layer.
    routes.method_not_allowed_fallback(wrong_method).layer(cors)
}

pub fn bearer(headers: &HeaderMap) -> Option<&[u8]> {
    let (scheme, credential) =
        headers.get(header::AUTHORIZATION)?.as_bytes().split_at_checked(7)?;
    scheme.eq_ignore_ascii_case(b"Bearer ").then(|| credential.trim_ascii())
}

pub async fn read_body(body: Body, limit: usize) -> Result<Bytes, Problem> {
    let too_large = || Code::BodyTooLarge.because(format!("the body is over {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let Ok(read) = timeout(CLIENT_TIME, axum::body::to_bytes(body, limit)).await else {
        let seconds = CLIENT_TIME.as_secs();
        return Err(Code::RequestTimeout.because(format!("the body took over {seconds} seconds")));
    };
    read.map_err(|error| match error.into_inner().is::<http_body_util::LengthLimitError>() {
        true => too_large(),
        false => Code::InvalidRequest.because("the body was cut short"),
    })
}
