//! A public listener on which no slow or abandoned client holds anything for long.
//!
//! It drives hyper itself because `axum::serve` has no setting for timeouts.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use axum::body::{Body, Bytes, HttpBody};
use axum::http::{HeaderMap, HeaderValue, Method, Request, header};
use axum::response::Response;
use axum::routing::get;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;
use tower_http::cors::{Any, CorsLayer};

use super::activity::{Activity, IdleConnections, Watched};
use crate::api::problem::{Code, Problem};
use crate::base::tasks::Tasks;

/// For each of: the TLS handshake, a request's headers, and its body.
const CLIENT_TIME: Duration = Duration::from_secs(10);
/// An idle connection closes at once, unless a request has just begun on it.
const EVICTION_TIME: Duration = Duration::from_secs(1);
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
    let Serving { tls, connections, idle, metrics_listen } = serving;
    match metrics_listen {
        Some(address) => {
            tasks.spawn_work(serve(bind(address)?, None, metrics, 64, idle, tasks.clone()))
        }
        None => routes = routes.merge(guard(metrics)),
    }
    tasks.spawn_work(serve(listener, tls, routes, connections, idle, tasks.clone()));
    Ok(())
}

/// At the limit, a new connection takes the place of the longest idle one.
async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    routes: Router,
    limit: usize,
    idle: Duration,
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
    let places = Arc::new(Semaphore::new(limit));
    let refusals = Arc::new(Semaphore::new(REFUSALS));
    let idle_connections = Arc::<IdleConnections>::default();
    while let Some(socket) = tasks.draining.run_until_cancelled(accept(&listener)).await {
        let (place, routes, idle_list) =
            if let Some(place) = find_place(&places, &idle_connections).await {
                (place, routes.clone(), idle_connections.clone())
            } else if let Ok(place) = refusals.clone().try_acquire_owned() {
                // It has no place to give up.
                (place, refusal.clone(), Arc::default())
            } else {
                continue;
            };
        let activity = Activity::new(idle_list, tasks.draining.child_token());
        let conversation = Conversation { routes, activity, idle };
        let tls = tls.clone();
        tasks.spawn_work(async move {
            conversation.hold(socket, tls).await;
            drop(place);
        });
    }
}

/// The listener waits here for an idle connection to go, or a later one could take its place.
async fn find_place(
    places: &Arc<Semaphore>,
    idle: &IdleConnections,
) -> Option<OwnedSemaphorePermit> {
    if let Ok(place) = places.clone().try_acquire_owned() {
        return Some(place);
    }
    if !idle.evict_one() {
        return None;
    }
    timeout(EVICTION_TIME, places.clone().acquire_owned()).await.ok()?.ok()
}

struct Conversation {
    routes: Router,
    activity: Arc<Activity>,
    idle: Duration,
}

impl Conversation {
    async fn hold(self, socket: TcpStream, tls: Option<TlsAcceptor>) {
        let _ = socket.set_nodelay(true);
        // Drops a client that stops reading its answers.
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&socket).set_tcp_user_timeout(Some(3 * CLIENT_TIME));
        let Some(tls) = tls else { return self.converse(socket).await };
        if let Ok(Ok(stream)) = timeout(CLIENT_TIME, Box::pin(tls.accept(socket))).await {
            Box::pin(self.converse(stream)).await;
        }
    }

    async fn converse(self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let Self { routes, activity, idle } = self;
        let handle = service_fn(|request: Request<Incoming>| {
            activity.handling(routes.clone().oneshot(request))
        });
        let connection = hyper::server::conn::http1::Builder::new()
            .header_read_timeout(None)
            .max_buf_size(64 << 10)
            .serve_connection(TokioIo::new(Watched { stream, activity: activity.clone() }), handle);
        let until_closed = async {
            let mut connection = pin!(connection);
            tokio::select! {
                biased;
                _ = connection.as_mut() => return,
                () = activity.close.cancelled() => {}
                () = activity.idle_for(idle) => {}
            }
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        };
        tokio::select! {
            biased;
            () = until_closed => {}
            () = activity.stalled_for(CLIENT_TIME) => {}
        }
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
