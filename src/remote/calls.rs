//! The requests themselves. The client tries again after a status of 429 or 5xx and a lost connection.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use dptrie_rma::wait_outside;
use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt};
use object_store::{GetOptions, GetRange, ObjectMeta, ObjectStoreExt};
use tokio::task::JoinHandle;
use xxhash_rust::xxh3::xxh3_64;

use super::client::{Address, SILENCE};
use super::failure::{failure, too_slow};
use super::object::{Object, Part};
use crate::error::shown;
use crate::{Error, Result};

/// The client takes up a reply that is cut short only if it has an ETag. This many tries are for the others.
const TRIES_OF_A_BODY: u32 = 4;
/// The bytes that a part must bring in a second. Many parts may share a slow link.
const SLOWEST_RATE: u64 = 1 << 10;
/// The chunks of a download that wait to be read. Each has up to some hundred kilobytes.
const WAITING_CHUNKS: usize = 16;

fn object_of(meta: &ObjectMeta) -> Object {
    // A listing and a reply spell the same tag with and without quotes.
    let version = match &meta.e_tag {
        Some(tag) => xxh3_64(tag.trim_matches('"').as_bytes()),
        None => meta.last_modified.timestamp() as u64,
    };
    Object { len: meta.size, version }
}

/// Waits for `work`, which runs on the thread for requests.
fn wait_for<T: Send + 'static>(
    url: &Path,
    address: &Address,
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let (reply, outcome) = mpsc::sync_channel(1);
    address.runtime.spawn(async move { reply.send(work.await).is_ok() });
    wait_outside(move || outcome.recv()).unwrap_or_else(|_| {
        Err(Error::Io(format!(
            "cannot read {}: no request can be made; check the AWS_ variables",
            shown(url)
        )))
    })
}

pub(crate) fn describe(url: &Path) -> Result<Object> {
    let address = Address::of(url)?;
    let Address { store, key, .. } = address.clone();
    let head = wait_for(url, &address, async move { Ok(store.head(&key).await) })?;
    head.map(|meta| object_of(&meta)).map_err(|error| failure(url, &error))
}

/// All objects below a URL of S3, each with the rest of its URL. The listing may have any number of pages.
pub(crate) fn list(url: &Path) -> Result<Vec<(PathBuf, Object)>> {
    let address = Address::of(url)?;
    let Address { store, key, .. } = address.clone();
    let listed = wait_for(url, &address, async move {
        let entry = |meta: ObjectMeta| {
            let rest = meta.location.as_ref()[key.as_ref().len()..].trim_start_matches('/');
            (PathBuf::from(rest), object_of(&meta))
        };
        Ok(store.list(Some(&key)).map_ok(entry).try_collect::<Vec<_>>().await)
    })?;
    listed.map_err(|error| failure(url, &error))
}

async fn fetch_part(
    url: PathBuf,
    address: Address,
    options: GetOptions,
) -> Result<(Object, Vec<u8>)> {
    let _permit = address.permits.acquire().await;
    let mut tries = 1;
    loop {
        let reply = address.store.get_opts(&address.key, options.clone()).await;
        let reply = reply.map_err(|error| failure(&url, &error))?;
        let object = object_of(&reply.meta);
        let has_tag = reply.meta.e_tag.is_some();
        let len = reply.range.end - reply.range.start;
        let patience = 2 * SILENCE + Duration::from_secs(len / SLOWEST_RATE);
        match tokio::time::timeout(patience, reply.bytes()).await.map_err(|_| too_slow(&url))? {
            Ok(bytes) => return Ok((object, bytes.into())),
            Err(error) if has_tag || tries == TRIES_OF_A_BODY => return Err(failure(&url, &error)),
            Err(_) => tokio::time::sleep(Duration::from_millis(50 << tries)).await,
        }
        tries += 1;
    }
}

/// Asks for all parts at once. One that reaches past the end of its object is cut off there.
pub(crate) fn fetch(parts: &[Part<'_>]) -> Result<Vec<(Object, Vec<u8>)>> {
    let Some(first) = parts.first() else { return Ok(Vec::new()) };
    let mut requests = Vec::with_capacity(parts.len());
    for of_object in parts.chunk_by(|a, b| a.url == b.url) {
        let address = Address::of(of_object[0].url)?;
        for Part { url, bytes } in of_object {
            let options = GetOptions::default().with_range(Some(bytes.clone()));
            requests.push(fetch_part(url.into(), address.clone(), options));
        }
    }
    wait_for(first.url, &Address::of(first.url)?, try_join_all(requests))
}

/// The bytes of an object from some offset on, which arrive a little ahead of their reader.
pub(super) struct Body {
    url: PathBuf,
    chunks: tokio::sync::mpsc::Receiver<object_store::Result<bytes::Bytes>>,
    task: JoinHandle<()>,
}

impl Body {
    /// The offset is 0, or lies inside the object.
    pub fn start(url: &Path, offset: u64) -> Result<(Object, Self)> {
        let address = Address::of(url)?;
        let Address { store, key, .. } = address.clone();
        let options =
            GetOptions::default().with_range((offset > 0).then_some(GetRange::Offset(offset)));
        let reply =
            wait_for(url, &address, async move { Ok(store.get_opts(&key, options).await) })?;
        let reply = reply.map_err(|error| failure(url, &error))?;
        let object = object_of(&reply.meta);
        let (sender, chunks) = tokio::sync::mpsc::channel(WAITING_CHUNKS);
        let task = address.runtime.spawn(async move {
            let mut stream = reply.into_stream();
            while let Some(chunk) = stream.next().await
                && sender.send(chunk).await.is_ok()
            {}
        });
        Ok((object, Self { url: url.into(), chunks, task }))
    }

    /// The next bytes, or `None` at the end.
    pub fn next(&mut self) -> Result<Option<Vec<u8>>> {
        // Tokio's own wait would panic if the caller runs in a task.
        let chunk = wait_outside(|| {
            futures_executor::block_on(tokio::task::unconstrained(self.chunks.recv()))
        })
        .transpose();
        Ok(chunk.map_err(|error| failure(&self.url, &error))?.map(Vec::from))
    }
}

impl Drop for Body {
    fn drop(&mut self) {
        self.task.abort();
    }
}
