//! The thread that speaks HTTP. It never touches the index.

use std::io;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{self, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::serve::ListenerExt;
use crossbeam_channel::{Receiver, Sender};
use tokio::sync::{Semaphore, oneshot, watch};

use super::limits;
use super::request::{Refusal, Request};
use crate::cli::query::Kind;

const PAGE: &str = include_str!("page.html");

/// The page loads nothing from anywhere else, and only its own script and style run.
const POLICY: &str = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; \
                      connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'; require-trusted-types-for 'script'";

/// How long a client may take to send its body.
const BODY_TIME: Duration = Duration::from_secs(30);
/// How long open requests may take once the server is told to stop. Launchers wait a second.
const LAST_ANSWERS: Duration = Duration::from_millis(500);

/// Who gets answers.
pub enum Guard {
    /// Whoever names the server by an address or as localhost. That keeps out web pages whose
    /// domain has been pointed at this host.
    Loopback,
    Token(String),
    Open,
}

/// A request on its way to the index. The reply is a JSON line for each pattern.
pub struct Pending {
    pub request: Request,
    pub reply: oneshot::Sender<Result<Bytes, Refusal>>,
}

struct Shared {
    guard: Guard,
    info: String,
    queue: Sender<Pending>,
    /// Held from before a body is read until its answer is there, which bounds the memory.
    places: Semaphore,
}

pub struct Server {
    pub requests: Receiver<Pending>,
    stop: watch::Sender<bool>,
    thread: JoinHandle<()>,
}

impl Server {
    pub fn start(listener: TcpListener, guard: Guard, info: &dptrie::Info) -> io::Result<Self> {
        let (queue, requests) = crossbeam_channel::bounded(limits::QUEUE);
        let shared = Shared {
            guard,
            info: serde_json::to_string(info)?,
            queue,
            places: Semaphore::new(limits::QUEUE),
        };
        let router = Router::new().fallback(handle).with_state(Arc::new(shared));

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        let stop = watch::Sender::new(false);
        let stopped = || {
            let mut stop = stop.subscribe();
            async move { _ = stop.wait_for(|&stop| stop).await }
        };
        let (serving, stopped) =
            (axum::serve(listener, router).with_graceful_shutdown(stopped()), stopped());
        let run = async move {
            let serving = tokio::spawn(serving.into_future());
            stopped.await;
            let _ = tokio::time::timeout(LAST_ANSWERS, serving).await;
        };
        let thread = std::thread::Builder::new().spawn(move || runtime.block_on(run))?;
        Ok(Self { requests, stop, thread })
    }

    pub fn stop_accepting(&self) {
        self.stop.send_replace(true);
    }

    pub fn has_ended(&self) -> bool {
        self.thread.is_finished()
    }
}

fn respond(status: StatusCode, content_type: &'static str, body: impl IntoResponse) -> Response {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (status, headers, body).into_response()
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let hint = match self.0 {
            StatusCode::UNAUTHORIZED => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::METHOD_NOT_ALLOWED => Some([(header::ALLOW, "GET, HEAD, POST")]),
            StatusCode::SERVICE_UNAVAILABLE => Some([(header::RETRY_AFTER, "1")]),
            _ => None,
        };
        respond(
            self.0,
            "application/json",
            (hint, format!("{}\n", serde_json::json!({ "error": self.1 }))),
        )
    }
}

impl Guard {
    fn check(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let header =
            |name: header::HeaderName| headers.get(name).and_then(|value| value.to_str().ok());
        match self {
            Self::Open => Ok(()),
            Self::Token(token) => {
                let given = header(header::AUTHORIZATION).and_then(|value| value.split_once(' '));
                let given = given
                    .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
                    .map_or("", |(_, given)| given.trim());
                // Every byte is compared, so that the time does not tell how many were right.
                let differences = token
                    .bytes()
                    .zip(given.bytes())
                    .fold(token.len() ^ given.len(), |all, (a, b)| {
                        std::hint::black_box(all | usize::from(a ^ b))
                    });
                let refusal = || {
                    Refusal(
                        StatusCode::UNAUTHORIZED,
                        "send the server's token as Authorization: Bearer TOKEN".into(),
                    )
                };
                (differences == 0).then_some(()).ok_or_else(refusal)
            }
            Self::Loopback => {
                let host = header(header::HOST).unwrap_or("localhost").to_ascii_lowercase();
                let name = host
                    .strip_prefix('[')
                    .map_or(host.split(':').next(), |address| address.split(']').next());
                let is_local =
                    name.is_some_and(|name| name == "localhost" || name.parse::<IpAddr>().is_ok());
                let message = "without a token this server answers only as localhost or by its address; start it with --token or --no-auth";
                is_local.then_some(()).ok_or_else(|| Refusal(StatusCode::FORBIDDEN, message.into()))
            }
        }
    }
}

async fn handle(
    State(shared): State<Arc<Shared>>,
    request: extract::Request,
) -> Result<Response, Refusal> {
    let (head, body) = request.into_parts();
    let is_post = head.method == Method::POST;
    if !is_post && head.method != Method::GET && head.method != Method::HEAD {
        return Err(Refusal(StatusCode::METHOD_NOT_ALLOWED, "use GET or POST".into()));
    }
    // The page holds nothing of the corpus, and asks for the token itself.
    if head.uri.path() == "/" {
        return Ok(respond(StatusCode::OK, "text/html; charset=utf-8", PAGE));
    }
    shared.guard.check(&head.headers)?;
    let kind = match head.uri.path() {
        "/v1/info" => {
            return Ok(respond(StatusCode::OK, "application/json", format!("{}\n", shared.info)));
        }
        "/v1/exists" => Kind::Exists,
        "/v1/count" => Kind::Count,
        "/v1/locate" => Kind::Locate,
        "/v1/docs" => Kind::Docs,
        _ => {
            return Err(Refusal(
                StatusCode::NOT_FOUND,
                "no such route; use /v1/exists, count, locate, docs or info".into(),
            ));
        }
    };

    let busy = || {
        Refusal(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("{} requests are waiting already; try again", limits::QUEUE),
        )
    };
    let _place = shared.places.try_acquire().map_err(|_| busy())?;
    let too_slow = |_| {
        Refusal(
            StatusCode::REQUEST_TIMEOUT,
            format!("the body did not arrive within {} s", BODY_TIME.as_secs()),
        )
    };
    let too_long = |_| {
        Refusal(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("a body may have {} bytes; split the request", limits::BODY_BYTES),
        )
    };
    let body =
        tokio::time::timeout(BODY_TIME, axum::body::to_bytes(body, limits::BODY_BYTES)).await;
    let body = body.map_err(too_slow)?.map_err(too_long)?;
    let request =
        Request::parse(kind, head.uri.query().unwrap_or_default(), is_post.then_some(&body))?;

    let (reply, answer) = oneshot::channel();
    shared.queue.try_send(Pending { request, reply }).map_err(|_| busy())?;
    let lines = answer
        .await
        .map_err(|_| Refusal(StatusCode::SERVICE_UNAVAILABLE, "the server is stopping".into()))??;
    if !is_post {
        return Ok(respond(StatusCode::OK, "application/json", lines));
    }
    let objects =
        lines.trim_ascii_end().iter().map(|&byte| if byte == b'\n' { b',' } else { byte });
    let array: Vec<u8> = [b'['].into_iter().chain(objects).chain(*b"]\n").collect();
    Ok(respond(StatusCode::OK, "application/json", array))
}
