//! The thread that makes requests, and a client for each server or bucket.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::http::HttpBuilder;
use object_store::path::Path as Key;
use object_store::{BackoffConfig, ClientConfigKey, ClientOptions, ObjectStore, RetryConfig};
use tokio::runtime::Handle;
use tokio::sync::Semaphore;

use super::object::NO_HOST;
use super::strict::StrictConnector;
use crate::error::shown;
use crate::url::{has_secrets, is_url};
use crate::{Error, Result};

/// The requests for parts that a process has under way, each on a connection of its own.
const MOST_REQUESTS: usize = 128;
/// How long a server may be silent.
pub(super) const SILENCE: Duration = Duration::from_secs(30);
const RETRIES: usize = 6;

/// The scheme with the host or bucket, and the variables that a client was made with.
type Origin = (String, Vec<(OsString, OsString)>);

/// What the requests of a process share. A forked one inherits no thread, and makes its own.
struct Shared {
    process: u32,
    runtime: Handle,
    permits: Arc<Semaphore>,
    stores: BTreeMap<Origin, Arc<dyn ObjectStore>>,
}

static SHARED: Mutex<Option<Shared>> = Mutex::new(None);

/// An object, and all that it takes to ask for it.
#[derive(Clone)]
pub(super) struct Address {
    pub store: Arc<dyn ObjectStore>,
    pub key: Key,
    pub runtime: Handle,
    pub permits: Arc<Semaphore>,
}

fn start_thread() -> std::io::Result<Handle> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    let run = move || runtime.block_on(std::future::pending::<()>());
    std::thread::Builder::new().name("requests".into()).spawn(run)?;
    Ok(handle)
}

fn shared() -> Result<MutexGuard<'static, Option<Shared>>> {
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    if shared.as_ref().is_none_or(|shared| shared.process != process) {
        // A program may have chosen its own.
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds without CMake"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let runtime = start_thread().map_err(|cause| {
            Error::Io(format!("cannot start a thread for requests: {cause}; raise ulimit -u"))
        })?;
        let permits = Arc::new(Semaphore::new(MOST_REQUESTS));
        // The connections of a parent are still its own.
        std::mem::forget(shared.replace(Shared {
            process,
            runtime,
            permits,
            stores: BTreeMap::new(),
        }));
    }
    Ok(shared)
}

/// What a variable sets, if anything.
fn setting_of(name: &OsStr, value: &OsStr) -> Option<(AmazonS3ConfigKey, String)> {
    let key = name.to_str()?.to_ascii_lowercase().parse().ok()?;
    (!value.is_empty()).then(|| (key, value.to_string_lossy().into_owned()))
}

/// What is wrong with the value of a setting. The client would panic at its first request.
fn flaw_of(key: AmazonS3ConfigKey, value: &str) -> Option<&'static str> {
    use AmazonS3ConfigKey::*;
    let url = Path::new(value);
    let is_address = (url.starts_with("http:") || url.starts_with("https:")) && is_url(url);
    let is_in_name = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    match key {
        Client(ClientConfigKey::ProxyCaCertificate) => None,
        _ if value.contains(char::is_control) => {
            Some("holds a line end or another control character")
        }
        Endpoint | S3Endpoint if !is_address || parse(url).is_err() || value.contains(' ') => {
            Some("is no http:// or https:// address")
        }
        Region | DefaultRegion if !value.bytes().all(is_in_name) => Some("is no region's name"),
        AccessKeyId | Token if !value.is_ascii() => Some("holds a character that is not ASCII"),
        _ => None,
    }
}

fn new_store((origin, variables): &Origin) -> object_store::Result<Arc<dyn ObjectStore>> {
    let backoff = BackoffConfig { max_backoff: Duration::from_secs(5), ..BackoffConfig::default() };
    let retry = RetryConfig { backoff, max_retries: RETRIES, retry_timeout: 2 * SILENCE };
    // Only an address that says so gets plain HTTP. A download may take any length of time.
    let options = ClientOptions::new()
        .with_allow_http(!origin.starts_with("https:"))
        .with_timeout_disabled()
        .with_read_timeout(SILENCE);
    let Some(bucket) = origin.strip_prefix("s3://") else {
        let builder = HttpBuilder::new().with_url(origin).with_client_options(options);
        return Ok(Arc::new(
            builder.with_retry(retry).with_http_connector(StrictConnector).build()?,
        ));
    };
    let mut builder = AmazonS3Builder::new().with_client_options(options).with_retry(retry);
    for (name, value) in variables {
        if let Some((key, value)) = setting_of(name, value) {
            builder = builder.with_config(key, value);
        }
    }
    Ok(Arc::new(builder.with_bucket_name(bucket).with_http_connector(StrictConnector).build()?))
}

/// The scheme with the host or bucket, and the key.
fn parse(url: &Path) -> Result<(&str, Key), &'static str> {
    let text = url.to_str().ok_or("it is not UTF-8; write such bytes as %FF")?;
    if has_secrets(url) {
        return Err(
            "a password or a query would be stored and shown; use s3:// with credentials in \
                    the environment, or a proxy",
        );
    }
    let (scheme, rest) = text.split_once("://").expect("it is a URL");
    let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
    let is_in_host = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte);
    if host.is_empty() || !host.bytes().all(is_in_host) {
        return Err(NO_HOST);
    }
    let key = if scheme == "s3" { Key::parse(path) } else { Key::from_url_path(path) };
    let key = key.map_err(
        |_| "its path has an empty part, . or .., or a control character; leave that out",
    )?;
    Ok((&text[..scheme.len() + "://".len() + host.len()], key))
}

impl Address {
    pub fn of(url: &Path) -> Result<Self> {
        let refusal = |cause: &str| Error::Usage(format!("cannot read {}: {cause}", shown(url)));
        let (origin, key) = parse(url).map_err(refusal)?;
        let is_wanted =
            |(name, _): &(OsString, OsString)| name.as_encoded_bytes().starts_with(b"AWS_");
        let origin: Origin = (origin.into(), std::env::vars_os().filter(is_wanted).collect());
        for (name, value) in origin.1.iter().filter(|_| origin.0.starts_with("s3:")) {
            if let Some(flaw) =
                setting_of(name, value).and_then(|(key, value)| flaw_of(key, &value))
            {
                return Err(refusal(&format!("{} {flaw}", name.display())));
            }
        }
        let mut guard = shared()?;
        let Shared { runtime, permits, stores, .. } = guard.as_mut().expect("it was just made");
        if !stores.contains_key(&origin) {
            // Its message could quote the value of a variable.
            let store = new_store(&origin).map_err(|_| {
                refusal(
                    "no client can be made for it; check its host, the AWS_ variables, and that \
                         this host has certificates",
                )
            })?;
            stores.insert(origin.clone(), store);
        }
        Ok(Self {
            store: stores[&origin].clone(),
            key,
            runtime: runtime.clone(),
            permits: permits.clone(),
        })
    }
}
