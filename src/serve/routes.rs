//! From an HTTP request to its response.

use std::cell::RefCell;
use std::net::IpAddr;
use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::http::{self, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use dptrie::SharedIndex;
use dptrie::internal::Budget;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::answer::{Answer, about, answer};
use super::budget::Terms;
use super::files::Files;
use super::guard::Guard;
use super::log::Log;
use super::metrics::{self, Metrics};
use super::queue::Queue;
use super::refusal::Refusal;
use super::request::Request;
use super::visit::Visit;
use super::{limits, page};
use crate::ask::json;

/// What the metrics and the log call the routes that are not the page's.
const ROUTES: [&str; 11] = [
    "/health",
    "/metrics",
    "/v1/about",
    "/v1/count",
    "/v1/docs",
    "/v1/exists",
    "/v1/extract",
    "/v1/info",
    "/v1/locate",
    "/v1/next",
    "/v1/overlap",
];

const JSON: &str = "application/json";

/// How clients reach the server.
pub struct Front {
    pub guard: Guard,
    /// What all paths start with. It is empty, or has a slash at its start and none at its end.
    pub prefix: String,
    pub log: Option<Log>,
}

pub struct Routes {
    front: Front,
    metrics: RefCell<Metrics>,
    terms: Terms,
    files: Arc<Files>,
    /// It is `None` if the ranks do not hold the index.
    queue: Option<Arc<Queue>>,
    /// One is held from before a body is read until its answer is there, which bounds the memory.
    places: Arc<Semaphore>,
}

impl Routes {
    pub fn new(front: Front, terms: Terms, files: Arc<Files>, queue: Option<Arc<Queue>>) -> Self {
        Self {
            front,
            metrics: RefCell::default(),
            terms,
            files,
            queue,
            places: Arc::new(Semaphore::new(limits::QUEUE)),
        }
    }

    pub async fn respond(&self, request: http::Request<Body>, client: IpAddr) -> Response {
        let path = request.uri().path().strip_prefix(&self.front.prefix).unwrap_or("?");
        let other = if page::file(path).is_some() { "page" } else { "other" };
        let route = ROUTES.into_iter().find(|&known| known == path).unwrap_or(other);
        let visit =
            Visit::begin(&self.metrics, self.front.log.as_ref(), client, request.method(), route);
        let response = self.try_respond(request).await.unwrap_or_else(refuse);
        visit.end(&response);
        response
    }

    async fn try_respond(&self, request: http::Request<Body>) -> Result<Response, Refusal> {
        let (head, body) = request.into_parts();
        if ![Method::GET, Method::HEAD, Method::POST].contains(&head.method) {
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "use GET or POST"));
        }
        let prefix = &self.front.prefix;
        let path = head.uri.path().strip_prefix(prefix).ok_or_else(|| {
            Refusal::new(
                StatusCode::NOT_FOUND,
                format!("all paths of this server start with {prefix}/"),
            )
        })?;
        if path.is_empty() {
            // The page names its files from its own folder on.
            let folder = [(header::LOCATION, format!("{prefix}/"))];
            return Ok((StatusCode::TEMPORARY_REDIRECT, folder).into_response());
        }
        // These hold nothing of the corpus. The page asks for the token itself.
        if let Some((kind, content)) = page::file(path) {
            return Ok(response(StatusCode::OK, kind, content));
        }
        if path == "/health" {
            return Ok(response(StatusCode::OK, JSON, "{\"status\":\"ok\"}\n"));
        }
        self.front.guard.check(&head.headers)?;
        if path == "/metrics" {
            let open = limits::QUEUE - self.places.available_permits();
            let text = self.metrics.borrow().to_text(open, &self.files.last().index.info());
            return Ok(response(StatusCode::OK, metrics::CONTENT_TYPE, text));
        }
        let route = path.strip_prefix("/v1/").unwrap_or_default();
        let place = self.places.clone().try_acquire_owned().map_err(|_| {
            let message = format!("{} requests are waiting already; try again", limits::QUEUE);
            Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message)
        })?;
        if route == "info" {
            let info = |index: SharedIndex, _: Budget<'_>| {
                Ok(format!("{}\n", json::info(&index.info())).into())
            };
            return Ok(response(StatusCode::OK, JSON, self.on_files(place, info).await?));
        }
        if route == "about" {
            let about = |index: SharedIndex, _: Budget<'_>| Ok(about(&index));
            return Ok(response(StatusCode::OK, JSON, self.on_files(place, about).await?));
        }

        let body = read_body(body).await?;
        let body = (head.method == Method::POST).then_some(&body[..]);
        let request = Request::parse(route, head.uri.query().unwrap_or_default(), body)?;
        let is_list = request.is_list;
        let lines = self.answer(request, place).await?;
        let json = if is_list { into_array(lines) } else { lines };
        Ok(response(StatusCode::OK, JSON, self.terms.hold(json)?))
    }

    async fn answer(&self, mut request: Request, place: OwnedSemaphorePermit) -> Answer {
        if let Some(queue) = &self.queue {
            match queue.ask(request, limits::PATIENCE).await {
                Ok(answer) => return answer,
                Err(unanswered) => request = unanswered,
            }
        }
        self.on_files(place, move |index, budget| answer(&request, budget, &|_| index.queries()))
            .await
    }

    /// Runs `work` on a thread of its own, which keeps the place until it notices that the client has left.
    async fn on_files(
        &self,
        place: OwnedSemaphorePermit,
        work: impl FnOnce(SharedIndex, Budget<'_>) -> Answer + Send + 'static,
    ) -> Answer {
        let files = self.files.clone();
        let terms = self.terms.clone();
        // A client that leaves takes this future, and so the receiver, with it.
        let (reply, answer) = oneshot::channel();
        tokio::task::spawn_blocking(move || {
            let answer = terms.run(&|| reply.is_closed(), |budget| {
                (budget.go_on)()?;
                work(files.current().index, budget)
            });
            drop(place);
            let _ = reply.send(answer);
        });
        answer.await.unwrap_or_else(|_| Err(Refusal::unanswered()))
    }
}

async fn read_body(body: Body) -> Result<Bytes, Refusal> {
    let (time, bytes) = (limits::BODY_TIME, limits::BODY_BYTES);
    match tokio::time::timeout(time, axum::body::to_bytes(body, bytes)).await {
        Ok(Ok(body)) => Ok(body),
        Ok(Err(_)) => Err(Refusal::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("a body may have {bytes} bytes; split the request"),
        )),
        Err(_) => Err(Refusal::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("the body did not arrive within {} s", time.as_secs()),
        )),
    }
}

/// Turns lines of JSON into one array.
fn into_array(mut lines: Vec<u8>) -> Vec<u8> {
    lines.truncate(lines.trim_ascii_end().len());
    for byte in lines.iter_mut().filter(|byte| **byte == b'\n') {
        *byte = b',';
    }
    lines.reserve_exact(3);
    lines.insert(0, b'[');
    lines.extend_from_slice(b"]\n");
    lines
}

fn response(status: StatusCode, content_type: &'static str, body: impl IntoResponse) -> Response {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CONTENT_SECURITY_POLICY, page::POLICY),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    (status, headers, body).into_response()
}

fn refuse(refusal: Refusal) -> Response {
    let hint = match refusal.status {
        StatusCode::UNAUTHORIZED => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
        StatusCode::METHOD_NOT_ALLOWED => Some([(header::ALLOW, "GET, HEAD, POST")]),
        StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS => {
            Some([(header::RETRY_AFTER, "1")])
        }
        _ => None,
    };
    response(refusal.status, JSON, (hint, refusal.to_json()))
}
