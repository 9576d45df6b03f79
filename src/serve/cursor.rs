//! Versions of an index, and places in a list of hits, as clients see them.

use axum::http::StatusCode;

use super::parameters::Parameters;
use super::refusal::Refusal;

/// Where the next page starts. It holds only for one version of the index.
#[derive(Clone, Copy)]
pub struct Cursor {
    /// `None` for the first page.
    pub stamp: Option<u64>,
    /// The hits on the pages before it.
    pub earlier: u64,
}

pub fn version_of(stamp: u64) -> String {
    format!("{stamp:016x}")
}

fn stamp_of(version: &str) -> Option<u64> {
    u64::from_str_radix(version, 16).ok()
}

/// The stamp of the version that a request wants to be answered from, if it names one.
pub fn wanted_stamp(given: &mut Parameters) -> Result<Option<u64>, Refusal> {
    let Some(version) = given.text("version")? else { return Ok(None) };
    let stamp = str::from_utf8(&version.bytes).ok().and_then(stamp_of);
    stamp
        .map(Some)
        .ok_or_else(|| Refusal::bad_request("version must be one that /v1/about has given"))
}

pub fn outdated() -> Refusal {
    Refusal::new(StatusCode::CONFLICT, "the index has changed meanwhile; start the search again")
}

impl Cursor {
    /// An empty one stands for the first page.
    pub fn given(given: &mut Parameters) -> Result<Option<Self>, Refusal> {
        let Some(text) = given.text("cursor")? else { return Ok(None) };
        if text.bytes.is_empty() {
            return Ok(Some(Self { stamp: None, earlier: 0 }));
        }
        let parse = || {
            let (version, earlier) = str::from_utf8(&text.bytes).ok()?.split_once('-')?;
            Some(Self { stamp: Some(stamp_of(version)?), earlier: earlier.parse().ok()? })
        };
        parse().map(Some).ok_or_else(|| {
            Refusal::bad_request("cursor must be empty, or one that an answer has given")
        })
    }

    /// Adds the cursor of the next page to the line of JSON that has just ended, if the longest list in
    /// it has more than `listed` entries.
    pub fn append(stamp: u64, listed: u64, longest: u64, lines: &mut Vec<u8>) {
        if listed < longest {
            lines.truncate(lines.len() - b"}\n".len());
            lines.extend(format!(",\"cursor\":\"{}-{listed}\"}}\n", version_of(stamp)).bytes());
        }
    }
}
