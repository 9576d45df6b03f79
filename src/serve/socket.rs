//! One client's socket, as hyper reads and writes it.

use std::cell::Cell;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use axum::http::StatusCode;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::refusal::Refusal;

/// What a connection is waiting for.
#[derive(Clone, Copy)]
pub enum Awaited {
    /// The head of a request, since then.
    Request(Instant),
    /// A request's body or its answer.
    Answer,
    /// The client, to take more of an answer, since then.
    Reader(Instant),
}

pub struct Socket {
    stream: TcpStream,
    awaited: Rc<Cell<Awaited>>,
    /// The unsent part of a response that replaces one of hyper's own.
    replacement: Vec<u8>,
    is_shut_down: bool,
}

impl Socket {
    pub fn new(stream: TcpStream, awaited: Rc<Cell<Awaited>>) -> Self {
        Self { stream, awaited, replacement: Vec::new(), is_shut_down: false }
    }

    fn note(&self, is_blocked: bool) {
        self.awaited.set(match self.awaited.get() {
            Awaited::Request(_) if is_blocked => Awaited::Reader(Instant::now()),
            Awaited::Request(_) | Awaited::Reader(_) if !is_blocked => {
                Awaited::Request(Instant::now())
            }
            unchanged => unchanged,
        });
    }
}

/// Hyper refuses a head that it cannot parse with an empty body, and offers no way to add one. This
/// recognises such a response, and returns the same with JSON. No response of ours is empty, and no
/// body of ours has a carriage return.
fn with_json(response: &[u8]) -> Option<Vec<u8>> {
    let status = StatusCode::from_bytes(response.strip_prefix(b"HTTP/1.1 ")?.get(..3)?).ok()?;
    let message = match status {
        StatusCode::URI_TOO_LONG => "a URL may have 65534 bytes; send long patterns in a POST",
        StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE => {
            "the URL or the headers are too long; send long patterns in a POST"
        }
        StatusCode::BAD_REQUEST => "this is not valid HTTP; percent-encode the URL's parameters",
        _ => return None,
    };
    memchr::memmem::find(response, b"\r\ncontent-length: 0\r\n")?;
    let body = Refusal::new(status, message).to_json();
    let head = "content-type: application/json\r\nconnection: close\r\ncontent-length";
    Some(format!("HTTP/1.1 {status}\r\n{head}: {}\r\n\r\n{body}", body.len()).into_bytes())
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if let [response] = parts
            && let Some(replacement) = with_json(response)
        {
            self.replacement = replacement;
            return Poll::Ready(Ok(response.len()));
        }
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, parts);
        self.note(written.is_pending());
        written
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { stream, replacement, .. } = self.get_mut();
        while !replacement.is_empty() {
            let sent = ready!(Pin::new(&mut *stream).poll_write(context, replacement))?;
            replacement.drain(..sent);
        }
        Poll::Ready(Ok(()))
    }

    /// Reads until the client closes too. A socket that is closed with unread bytes is reset, and
    /// the client may then lose the refusal of the request that it is still sending.
    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !self.is_shut_down {
            ready!(self.as_mut().poll_flush(context))?;
            ready!(Pin::new(&mut self.stream).poll_shutdown(context))?;
            self.is_shut_down = true;
        }
        loop {
            let mut bytes = [0; 4096];
            let mut unread = ReadBuf::new(&mut bytes);
            ready!(self.as_mut().poll_read(context, &mut unread))?;
            if unread.filled().is_empty() {
                return Poll::Ready(Ok(()));
            }
        }
    }
}
