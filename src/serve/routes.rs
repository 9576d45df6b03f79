//! From an HTTP request to its response.

use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::http::{self, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use dptrie::SharedIndex;
use dptrie::internal::Budget;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::answer::{Answer, answer};
use super::budget::Terms;
use super::files::Files;
use super::guard::Guard;
use super::limits;
use super::queue::Queue;
use super::refusal::Refusal;
use super::request::Request;
use crate::ask::json;

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The path, the type and the content of each file of the page.
const PAGE: [(&str, &str, &str); 7] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    (
        "/style.css",
        "text/css; charset=utf-8",
        concat!(include_str!("../print/colours.css"), include_str!("page/style.css")),
    ),
    ("/hits.js", SCRIPT, include_str!("page/hits.js")),
    ("/overlap.js", SCRIPT, include_str!("page/overlap.js")),
    ("/page.js", SCRIPT, include_str!("page/page.js")),
    ("/search.js", SCRIPT, include_str!("page/search.js")),
    ("/shared.js", SCRIPT, include_str!("page/shared.js")),
];

/// The page loads nothing from anywhere else, and only its own script and style run.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
                      connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'; require-trusted-types-for 'script'";

const JSON: &str = "application/json";

pub struct Routes {
    guard: Guard,
    terms: Terms,
    files: Arc<Files>,
    /// It is `None` if the ranks do not hold the index.
    queue: Option<Arc<Queue>>,
    /// One is held from before a body is read until its answer is there, which bounds the memory.
    places: Arc<Semaphore>,
}

impl Routes {
    pub fn new(guard: Guard, terms: Terms, files: Arc<Files>, queue: Option<Arc<Queue>>) -> Self {
        Self { guard, terms, files, queue, places: Arc::new(Semaphore::new(limits::QUEUE)) }
    }

    pub async fn respond(&self, request: http::Request<Body>) -> Response {
        self.try_respond(request).await.unwrap_or_else(refuse)
    }

    async fn try_respond(&self, request: http::Request<Body>) -> Result<Response, Refusal> {
        let (head, body) = request.into_parts();
        if ![Method::GET, Method::HEAD, Method::POST].contains(&head.method) {
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "use GET or POST"));
        }
        // The page holds nothing of the corpus, and asks for the token itself.
        if let Some(&(_, kind, content)) = PAGE.iter().find(|file| file.0 == head.uri.path()) {
            return Ok(response(StatusCode::OK, kind, content));
        }
        self.guard.check(&head.headers)?;
        let route = head.uri.path().strip_prefix("/v1/").unwrap_or_default();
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
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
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
