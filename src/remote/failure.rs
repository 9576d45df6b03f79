//! Words for a request that has failed.
//!
//! None is taken from the server's reply, which may quote a credential.

use std::error::Error as _;
use std::path::Path;

use object_store::client::{HttpError, HttpErrorKind};

use super::strict::UnaskedPart;
use crate::Error;
use crate::error::{NOT_FOUND_REMEDY, shown};

/// The status of the reply. The client keeps it to itself, but for its message.
fn status_of(error: &object_store::Error) -> Option<u16> {
    match error {
        object_store::Error::NotFound { .. } => Some(404),
        other => other.to_string().split_once("status code: ")?.1.get(..3)?.parse().ok(),
    }
}

/// What has gone wrong below HTTP, if anything.
fn of_transport(error: &object_store::Error) -> Option<&HttpError> {
    std::iter::successors(error.source(), |&cause| cause.source())
        .find_map(|cause| cause.downcast_ref())
}

pub(super) fn failure(url: &Path, error: &object_store::Error) -> Error {
    let is_s3 = url.starts_with("s3:");
    let message = error.to_string();
    let cause = match (status_of(error), of_transport(error)) {
        (Some(404), _) => format!("it is not there; {NOT_FOUND_REMEDY}"),
        (Some(status @ (400 | 401 | 403)), _) if is_s3 => format!(
            "access is refused with the status {status}, or the object is missing; check \
             AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION"
        ),
        (Some(status @ (401 | 403)), _) => {
            format!("access is refused with the status {status}; check the address, and who may read it")
        }
        (Some(416), _) => return replaced(url),
        (Some(status @ (408 | 429 | 500..)), _) => {
            format!("the server still answers with the status {status} after several tries; try later")
        }
        (Some(status), _) => format!("the server answers with the status {status}; check the address"),
        (None, Some(transport)) => {
            let innermost = std::iter::successors(transport.source(), |&cause| cause.source()).last();
            let detail = innermost.map_or(String::new(), |cause| format!(" ({cause})"));
            let has_keys = !is_s3 || ["AWS_ACCESS_KEY_ID", "AWS_SKIP_SIGNATURE"].iter().any(|it| std::env::var_os(it).is_some());
            match transport.kind() {
                _ if innermost.is_some_and(|cause| cause.is::<UnaskedPart>()) => format!("{UnaskedPart}; copy it here"),
                _ if detail.contains("redirects") => "the server redirects without end; check the address".into(),
                _ if !has_keys => format!(
                    "no credentials were found, or there is no connection{detail}; set \
                     AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_SKIP_SIGNATURE=true for a public bucket"
                ),
                HttpErrorKind::Connect => format!("there is no connection{detail}; check the address and the network"),
                HttpErrorKind::Timeout => "the server does not answer; try later".into(),
                _ => format!("the reply is still cut short after several tries{detail}; try later"),
            }
        }
        _ if matches!(error, object_store::Error::NotSupported { .. }) || message.contains("non-partial") => {
            "the server ignores Range, and would send the whole file; use one that does not, or copy the \
             files here"
                .into()
        }
        _ if message.contains("redirect without LOCATION") => "the bucket is in another region; set AWS_REGION".into(),
        _ if matches!(error, object_store::Error::InvalidPath { .. }) => {
            "a key in it has an empty part, . or .., or a control character; rename that, or name a folder without it".into()
        }
        _ if message.contains("Content-Length") => "the server does not tell its length; copy it here".into(),
        _ => "the server's reply makes no sense; check the address".into(),
    };
    Error::Io(format!("cannot read {}: {cause}", shown(url)))
}

pub(super) fn too_slow(url: &Path) -> Error {
    Error::Io(format!("cannot read {}: the server sends too slowly; try later", shown(url)))
}

fn replaced(url: &Path) -> Error {
    Error::Io(format!("{} was cut short or replaced while it was in use; try again", shown(url)))
}
